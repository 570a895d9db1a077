"""Tangential derivatives: on a domain that is a surface, and on a part of a domain's boundary.

With the unit normal n and P = I − n nᵀ, the gradient is P∇f and the divergence is tr(P∇q), whatever
f and q are off the surface. Only a tangential q can be integrated by parts without the curvature,
which a mesh knows poorly. Any other is differentiated by the chain rule, or refused.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from workbench.deferred import sympy
from workbench.equations.algebra import Undefined
from workbench.equations.auxiliary import MixedCalculus
from workbench.equations.calculus import Discontinuous, derivation, placeholders
from workbench.equations.jumps import Regularity
from workbench.equations.symbols import (
    SURFACE_NORMAL,
    VALUE,
    Expression,
    Quantity,
    depends_on,
    has_gradient,
    quantities,
    symbol,
)

WHOLE_BOUNDARY = "boundary"  # as the name of a part, unless the mesh has its own of that name


class Surfaces(NamedTuple):
    """Where derivatives are tangential."""

    everywhere: bool = False  # the domain is a surface
    parts: Mapping[int, str] = {}  # of the boundary, by the number of the field that lives there


class NeedsCurvature(Discontinuous):
    FAULT = "A derivative that needs the surface's curvature"

    def __init__(self, advice: str = "") -> None:
        super().__init__(
            advice
            or "On a surface, second derivatives can stand only as the div of a tangential vector, "
            "and `normal` cannot be differentiated. Write laplace(u) or div(D*grad(u)), or take "
            "the tangential part of a vector q, which is q - dot(q, normal)*normal."
        )


def projection(vector: Sequence[Expression], normal: Sequence[Expression]) -> list[Expression]:
    """The tangential part of a vector."""
    across = sympy.Add(*(q * n for q, n in zip(vector, normal, strict=True)))
    return [q - across * n for q, n in zip(vector, normal, strict=True)]


def _has_normal(expression: Expression) -> bool:
    return any(q.kind == "facet" or q in SURFACE_NORMAL for q in quantities(expression))


class TangentialCalculus(MixedCalculus):
    """On a surface, a field's gradient is tangential as it is. On a part of the boundary it is
    that of an extension into the cells, and is projected here.

    `part` is set while the equation of a field on that part is read.
    """

    surfaces = Surfaces()
    part: str | None = None

    @property
    def normal(self) -> list[Expression]:
        facet = [Quantity("facet", k) for k in range(self.dimension)]
        return list(map(symbol, SURFACE_NORMAL if self.surfaces.everywhere else facet))

    def parts_of(self, *expressions: Expression) -> tuple[str, ...]:
        """The parts of the boundary on which the fields in these expressions live."""
        if not (parts := self.surfaces.parts):
            return ()
        fields = (q.number for q in quantities(*expressions) if q.kind == "field")
        return tuple(sorted({parts[k] for k in fields if k in parts}))

    def _place(self, *expressions: Expression) -> tuple[str, ...]:
        return self.parts_of(*expressions) if self.part is None else (self.part,)

    def _is_tangential(self, *expressions: Expression) -> bool:
        return self.surfaces.everywhere or bool(self._place(*expressions))

    def derivative(self, expression: Expression, axis: int) -> Expression:
        if not self._is_tangential(expression):
            return super().derivative(expression, axis)
        expression = self.lowered(self.carried_out(expression))
        if has_gradient(expression):
            return super().derivative(expression, axis)
        if self.regularity(expression, outside=False) == Regularity.ABRUPT:
            raise Discontinuous("On a surface, write div(D*grad(u)), or smooth the jump.")
        return self.chain_rule(expression, axis)

    def chain_rule(self, expression: Expression, axis: int) -> Expression:
        flat = super().chain_rule
        if not self._is_tangential(expression):
            return flat(expression, axis)
        if _has_normal(expression):
            raise NeedsCurvature
        normal = self.normal
        if not self.surfaces.everywhere:
            return projection([flat(expression, k) for k in range(self.dimension)], normal)[axis]

        def across(quantity: Quantity) -> Expression:
            return normal[quantity.number] if quantity.kind == "coordinate" else sympy.S.Zero

        return flat(expression, axis) - normal[axis] * derivation(across)(expression)

    def divergence(self, flux: Sequence[Expression]) -> Expression:
        if not self._is_tangential(*flux):
            return super().divergence(flux)
        flux, place = [self.lowered(self.carried_out(q)) for q in flux], self._place(*flux)
        whole = sympy.Tuple(*flux)
        if (depends_on(whole, "field") or _has_normal(whole)) and self._lies_along(flux, place):
            return placeholders.Divergence(*flux)
        plain = [
            sympy.Add(
                *(t for t in sympy.Add.make_args(q) if not (has_gradient(t) or _has_normal(t)))
            )
            for q in flux
        ]
        rest = [q - own for q, own in zip(flux, plain, strict=True)]
        if not self._lies_along(rest, place):
            raise NeedsCurvature
        slopes = (self.derivative(q, axis) for axis, q in enumerate(plain))
        weak = placeholders.Divergence(*rest) if any(q != 0 for q in rest) else sympy.S.Zero
        return sympy.Add(weak, *slopes, self.curvature * plain[0])

    def _lies_along(self, flux: Sequence[Expression], place: tuple[str, ...]) -> bool:
        if self.judge is None or all(q == 0 for q in flux):
            return True
        normal, changes = self.normal, {}
        for q in quantities(*flux) if self.surfaces.everywhere else ():
            if q.axis != VALUE:
                gradient = [symbol(q._replace(axis=k)) for k in range(self.dimension)]
                changes[symbol(q)] = projection(gradient, normal)[q.axis]
        return self.judge.is_tangential([q.xreplace(changes) for q in flux], normal, place)

    def lowered(self, expression: Expression) -> Expression:
        if expression.has(placeholders.Divergence) and self._place(expression):
            raise Undefined(
                "A derivative of third or higher order on the boundary",
                "Give the inner laplace(...) a field of its own in `surface_fields`, with mass 0.",
            )
        return super().lowered(expression)

    def convolution(self, kernel: Expression, operand: Expression) -> Expression:
        if self._is_tangential(operand):
            raise Undefined("A convolution on a surface", "Only integral(...) and mean(...) work.")
        return super().convolution(kernel, operand)
