"""Derivatives of expressions.

Second derivatives in space are left standing, as divergences, to be integrated by parts. So are
the first derivatives of functions that jump.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Protocol

from workbench.deferred import sympy
from workbench.equations import jumps
from workbench.equations.functions import FUNCTIONS, STEPPED_PREFIX, call
from workbench.equations.jumps import Regularity, calls
from workbench.equations.symbols import (
    Expression,
    Quantity,
    depends_on,
    field,
    has_gradient,
    meaning,
    quantities,
    symbol,
)

# A longer product is differentiated by halves. Its k-th derivative then grows as n logᵏ n with
# the number of factors, where one term a factor would give nᵏ⁺¹.
_MAX_PRODUCT_TERMS = 4


class _Placeholders:
    """SymPy functions for derivatives that are not yet carried out, made on first use."""

    @cached_property
    def Divergence(self) -> Expression:
        """Of the vector of its arguments."""
        return sympy.Function("_divergence")

    @cached_property
    def Slope(self) -> Expression:
        """Of a function along an axis, with its regularity."""
        return sympy.Function("_slope")


placeholders = _Placeholders()


class NoWeakForm(Exception):
    """Continuous elements cannot represent the expression. The message says what to do."""


class Discontinuous(NoWeakForm):
    """A function that jumps stands where it would have to be differentiated."""

    FAULT = "A coefficient that jumps, or changes within less than a cell,"

    def __init__(self, advice: str = "") -> None:
        super().__init__(
            advice
            or "Its derivative can stand only by itself in an equation, times a continuous factor. "
            "For diffusion write div(D*grad(u)), not dx(D)*dx(u). For laplace(D*u), where u itself "
            "jumps, solve for w = D*u: the equation is 'laplace(w)', with mass={'w': '1/D'}. "
            "Otherwise smooth the jump over several cells."
        )


def derivation(rule: Callable[[Quantity], Expression]) -> Callable[[Expression], Expression]:
    """The chain rule, for the derivative that takes each quantity to `rule(quantity)`."""
    known: dict[Expression, Expression] = {}

    def derive(expression: Expression) -> Expression:
        if expression not in known:
            known[expression] = compute(expression)
        return known[expression]

    def compute(expression: Expression) -> Expression:
        if expression.is_Symbol:
            return rule(meaning(expression))
        parts = expression.args
        changes = [(k, change) for k, part in enumerate(parts) if (change := derive(part)) != 0]
        if not changes:
            return sympy.S.Zero
        if expression.is_Add:
            return sympy.Add(*(change for _, change in changes))
        if expression.is_Mul and len(changes) > _MAX_PRODUCT_TERMS:
            middle = changes[len(changes) // 2][0]
            first, second = sympy.Mul(*parts[:middle]), sympy.Mul(*parts[middle:])
            return derive(first) * second + first * derive(second)
        if expression.is_Mul:
            return sympy.Add(*(sympy.Mul(*parts[:k], d, *parts[k + 1 :]) for k, d in changes))
        if expression.is_Pow:  # whole exponents only; the others are calls of pow
            return sympy.Mul(parts[1], parts[0] ** (parts[1] - 1), changes[0][1])
        if expression.func == placeholders.Divergence:  # a derivative in time passes through it
            return placeholders.Divergence(*map(derive, parts))
        if expression.name in ("_either", "_if"):
            first, second = derive(parts[1]), derive(parts[2])
            return first if first == second else call(expression.name, parts[0], first, second)
        partials = FUNCTIONS[expression.name].partials(*parts)
        return sympy.Add(*(partials[k] * change for k, change in changes))

    return derive


def partial(by: Quantity) -> Callable[[Expression], Expression]:
    """The partial derivative by one quantity."""
    return derivation(lambda quantity: sympy.S.One if quantity == by else sympy.S.Zero)


class Judge(Protocol):
    """What a mesh can tell of a coefficient."""

    def regularity(self, expression: Expression, outside: bool) -> int: ...
    def can_divide(self, coefficient: Expression) -> bool: ...
    def is_tangential(
        self, vector: Sequence[Expression], normal: Sequence[Expression], parts: tuple[str, ...]
    ) -> bool: ...


class SpaceCalculus:
    """Derivatives in space, where the fields numbered `varying` and up are constants, as are the
    `lumped` ones.

    With `axisymmetric`, the first coordinate is a radius r, and div q gains the term q₀/r.
    Without a `judge`, every function is taken to be smooth.
    """

    def __init__(
        self, dimension: int, varying: int, axisymmetric: bool = False, lumped: Collection[int] = ()
    ) -> None:
        self.lumped = lumped
        self.curvature = 1 / symbol(Quantity("coordinate", 0)) if axisymmetric else sympy.S.Zero
        self.dimension = dimension
        self.varying = varying
        self.judge: Judge | None = None

    def regularity(self, expression: Expression, outside: bool) -> int:
        return self.judge.regularity(expression, outside) if self.judge else Regularity.SMOOTH

    def can_divide(self, coefficient: Expression) -> bool:
        return self.judge is not None and self.judge.can_divide(coefficient)

    def is_spread(self, number: int) -> bool:
        """Whether the field with this number varies in space."""
        return number < self.varying and number not in self.lumped

    def is_uniform(self, expression: Expression) -> bool:
        """Whether it is the same everywhere in space."""
        return not any(
            self.is_spread(q.number) if q.kind == "field" else q.kind not in ("parameter", "time")
            for q in quantities(expression)
        )

    def lowered(self, expression: Expression) -> Expression:
        """The same without second derivatives, so that it can be differentiated again."""
        if expression.has(placeholders.Divergence):
            raise NoWeakForm("Only the equations of a model can hold one.")
        return expression

    def derivative(self, expression: Expression, axis: int) -> Expression:
        """∂/∂x: by the chain rule if that gives first derivatives, and else as a divergence."""
        expression = self.lowered(self.carried_out(expression))
        if has_gradient(expression):
            flux = [expression * int(k == axis) for k in range(self.dimension)]
            return self.divergence(flux) - self.curvature * flux[0]
        if not (regularity := self.regularity(expression, outside=False)):
            return self.chain_rule(expression, axis)
        return placeholders.Slope(expression, axis, int(regularity))

    def chain_rule(self, expression: Expression, axis: int) -> Expression:
        """∂/∂x of a smooth expression that holds no derivatives."""
        names = [part.name for part in jumps.parts(expression) if part.is_Function]
        if any(name.startswith(STEPPED_PREFIX) for name in names):
            raise Discontinuous("The slope of a linear table jumps. Interpolate it as a cubic.")

        def rule(quantity: Quantity) -> Expression:
            if quantity.kind == "field" and self.is_spread(quantity.number):
                return field(quantity.number, axis, quantity.source)
            return sympy.S.One if quantity == Quantity("coordinate", axis) else sympy.S.Zero

        return derivation(rule)(expression)

    def carried_out(self, expression: Expression, keep_abrupt: bool = False) -> Expression:
        """With the chain rule applied to the slopes that were left standing."""
        done = {}
        for slope in calls(expression, ("_slope",)) if self.judge else ():
            function, axis, regularity = slope.args
            if int(regularity) < Regularity.ABRUPT:
                done[slope] = self.chain_rule(function, int(axis))
            elif not keep_abrupt:
                raise Discontinuous
        return expression.xreplace(done) if done else expression

    def divergence(self, flux: Sequence[Expression]) -> Expression:
        """div q, which is carried out at once if q is a known function."""
        flux = [self.lowered(self.carried_out(component)) for component in flux]
        if any(depends_on(component, "field") for component in flux):
            return placeholders.Divergence(*flux)
        slopes = (self.derivative(q, axis) for axis, q in enumerate(flux))
        return sympy.Add(*slopes, self.curvature * flux[0])


def linear_part(
    expression: Expression,
    is_variable: Callable[[Expression], bool],
    is_coefficient: Callable[[Expression], bool],
) -> tuple[dict[Expression, Expression], Expression]:
    """Split into Σ coefficient × variable and a remainder, without expanding any product."""
    if is_variable(expression):
        return {expression: sympy.S.One}, sympy.S.Zero
    if expression.is_Add:
        total: dict[Expression, Expression] = {}
        remainders = []
        for term in expression.args:
            linear, remainder = linear_part(term, is_variable, is_coefficient)
            remainders.append(remainder)
            for variable, coefficient in linear.items():
                total[variable] = total.get(variable, sympy.S.Zero) + coefficient
        return total, sympy.Add(*remainders)
    if expression.is_Mul:
        others = [factor for factor in expression.args if not is_coefficient(factor)]
        if len(others) == 1:
            scale = sympy.Mul(*(factor for factor in expression.args if factor != others[0]))
            linear, remainder = linear_part(others[0], is_variable, is_coefficient)
            return {variable: scale * c for variable, c in linear.items()}, scale * remainder
    return {}, expression
