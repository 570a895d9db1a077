"""Auxiliary fields, which reduce typed equations to first order in time and second in space.

This is the mixed method: where Δu is differentiated again, it becomes a field w with the algebraic
equation Δu − w = 0. A velocity, and the operand and result of a convolution, are fields likewise.
An expression that needs such a field raises `Missing`; the model adds it and reads its texts again.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

from workbench.deferred import sympy
from workbench.equations.algebra import Undefined
from workbench.equations.calculus import (
    NoWeakForm,
    SpaceCalculus,
    derivation,
    linear_part,
    placeholders,
)
from workbench.equations.jumps import Regularity, calls, may_jump
from workbench.equations.symbols import (
    RATE,
    STATE,
    VALUE,
    Expression,
    Quantity,
    Source,
    depends_on,
    field,
    has_gradient,
    has_rate,
    meaning,
    quantities,
    symbol,
)
from workbench.errors import ModelError

MAX_ORDER = 8  # in space; the rounding error of a residual grows with each pair of derivatives

Role = Literal["velocity", "laplacian", "divergence", "operand", "convolution", "multiplier"]
SECOND_DERIVATIVES = ("laplacian", "divergence")


class Auxiliary(NamedTuple):
    """What a field stands for.

    | role        | the field is                                            |
    |-------------|---------------------------------------------------------|
    | velocity    | the time derivative of `parent`                         |
    | laplacian   | `expression` × Δ`parent`, where that factor may jump    |
    | divergence  | `expression`, which is a divergence but no Laplacian    |
    | operand     | `expression`                                            |
    | convolution | that of the kernel `expression` with `parent`           |
    | multiplier  | the unknown flux at the boundary in `parent`'s equation |
    """

    role: Role
    parent: int | None
    expression: Expression  # 1 for a role that needs none


class Missing(ModelError):
    """An expression needs an auxiliary field that the model does not have yet."""

    def __init__(self, auxiliary: Auxiliary, place: str = "this expression") -> None:
        what = "Second derivatives" if auxiliary.role in SECOND_DERIVATIVES else "A convolution"
        super().__init__(
            f"{what} in {place}. Outside the equations and the boundary conditions, only those "
            "can be used for which the equations have an auxiliary field."
        )
        self.auxiliary = auxiliary


class MixedCalculus(SpaceCalculus):
    """Derivatives of any order. The auxiliary fields are the last of the `varying` ones."""

    def __init__(
        self,
        dimension: int,
        varying: int,
        axisymmetric: bool = False,
        auxiliaries: Sequence[Auxiliary] = (),
        lumped: Collection[int] = (),
    ) -> None:
        super().__init__(dimension, varying, axisymmetric, lumped)
        self.auxiliaries = dict(enumerate(auxiliaries, start=varying - len(auxiliaries)))

    def number(self, auxiliary: Auxiliary) -> int:
        for k, known in self.auxiliaries.items():
            if known == auxiliary:
                return k
        raise Missing(auxiliary)

    def children(self, parent: int, *roles: str) -> list[int]:
        return [k for k, a in self.auxiliaries.items() if a.parent == parent and a.role in roles]

    def origin(self, number: int, *roles: str) -> int | None:
        """The parent of a field that has one of these roles."""
        own = self.auxiliaries.get(number)
        return own.parent if own and own.role in roles else None

    def rate(self, expression: Expression) -> Expression:
        """∂/∂t."""

        def rule(quantity: Quantity) -> Expression:
            if quantity.kind != "field":
                return sympy.S.One if quantity.kind == "time" else sympy.S.Zero
            if quantity.source == RATE:
                raise Undefined("Too high a time derivative", "Give u_tt under the key \"u''\".")
            velocities = self.children(quantity.number, "velocity")
            if velocities:
                return field(velocities[0], quantity.axis)
            return symbol(quantity._replace(source=RATE))

        return derivation(rule)(self.carried_out(expression))

    def convolution(self, kernel: Expression, operand: Expression) -> Expression:
        if depends_on(kernel, "field", "time", "region", "facet"):
            advice = "A kernel can depend on the coordinates, as the offset, and on parameters."
            raise Undefined("A field, a region or t in a kernel", advice)
        operand = self.carried_out(self.lowered(operand))
        if kernel == 0 or operand == 0:
            return sympy.S.Zero
        self._check_local(operand)
        source = self.number(Auxiliary("operand", None, operand))
        return field(self.number(Auxiliary("convolution", source, self.carried_out(kernel))))

    def lowered(self, expression: Expression) -> Expression:
        if not expression.has(placeholders.Divergence):
            return expression
        terms = []
        for term in sympy.Add.make_args(expression):
            # In a stepped beam it is the moment EI w_xx that is continuous, and not w_xx.
            steps = [f for f in sympy.Mul.make_args(term) if may_jump(f)]
            scale = sympy.Mul(*(f for f in steps if not depends_on(f, "field", "time")))
            found = sorted(calls(term, ("_divergence",)), key=str)
            terms.append(term.xreplace({d: self._lowered(d, scale) for d in found}))
        return sympy.Add(*terms)

    def known(self, expression: Expression) -> Expression:
        """With fields in place of the second derivatives, if the model has them all."""
        with suppress(Missing, NoWeakForm, Undefined):
            return self.lowered(expression)
        return expression

    def _lowered(self, divergence: Expression, scale: Expression) -> Expression:
        slopes = {q.number for q in quantities(divergence) if q.axis != VALUE}
        parent = slopes.pop() if len(slopes) == 1 else None
        general, flux = Auxiliary("divergence", parent, divergence), divergence.args
        if general not in self.auxiliaries.values():
            if self.dimension == 1 and self.regularity(flux[0], outside=False) < Regularity.ABRUPT:
                return self._along_line(flux[0], scale)
            if (factors := self._laplacians(flux)) is not None:
                return sympy.Add(*(c * self._laplacian(*key, scale) for key, c in factors.items()))
        self._check_local(divergence)
        self._check_order(parent)
        return field(self.number(general))

    def _along_line(self, flux: Expression, scale: Expression) -> Expression:
        def rule(quantity: Quantity) -> Expression:
            if quantity.axis == VALUE:
                return self.chain_rule(symbol(quantity), 0)
            laplacian = self._laplacian(quantity.number, quantity.source, scale)
            return laplacian - self.curvature * symbol(quantity)

        return derivation(rule)(flux) + self.curvature * flux

    def _laplacians(
        self, flux: Sequence[Expression]
    ) -> dict[tuple[int, Source], Expression] | None:
        """The constants c, if the flux is Σ c ∇u."""
        rows = []
        for axis, component in enumerate(flux):
            factors, rest = linear_part(
                component, lambda e: bool(e.is_Symbol) and has_gradient(e), self.is_uniform
            )
            if rest != 0 or any(meaning(slope).axis != axis for slope in factors):
                return None
            rows.append({(meaning(s).number, meaning(s).source): c for s, c in factors.items()})
        return rows[0] if all(row == rows[0] for row in rows) else None

    def _laplacian(self, number: int, source: Source, scale: Expression) -> Expression:
        if source == STATE and (moving := self.origin(number, "velocity")) is not None:
            number, source = moving, RATE
        self._check_order(number)
        known = self.children(number, "laplacian")
        child = known[0] if known else self.number(Auxiliary("laplacian", number, scale))
        return field(child, source=source) / self.auxiliaries[child].expression

    def _check_order(self, parent: int | None) -> None:
        order = 2
        while parent is not None:
            parent, order = self.origin(parent, *SECOND_DERIVATIVES), order + 2
        if order > MAX_ORDER:
            raise Undefined("Too high a derivative", f"The limit is order {MAX_ORDER}.")

    def _check_local(self, expression: Expression) -> None:
        means = any(q.kind == "field" and q.number >= self.varying for q in quantities(expression))
        if means or has_rate(expression) or depends_on(expression, "facet"):
            raise Undefined(
                "An integral, a value at a point, dt or a normal under this operator",
                "Move it outside, or give it a field of its own with mass 0.",
            )
