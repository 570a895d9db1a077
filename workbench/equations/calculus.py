"""Derivatives of expressions, and their weak form.

A term a div f is integrated by parts as div(a f) − ∇a·f, so an equation's right-hand side becomes
s + div q, where the source s and the flux q hold first derivatives at most.
"""

from collections.abc import Callable, Iterable, Sequence

import sympy

from workbench.equations.functions import FUNCTIONS
from workbench.equations.symbols import (
    VALUE,
    Expression,
    Quantity,
    depends_on,
    field,
    has_gradient,
    meaning,
    symbol,
)

ZERO, ONE = sympy.Integer(0), sympy.Integer(1)
Divergence = sympy.Function("_divergence")  # of the vector of its arguments; not yet carried out

# A longer product is differentiated by halves. Its k-th derivative then grows as n logᵏ n with
# the number of factors, where one term a factor would give nᵏ⁺¹.
_MAX_PRODUCT_TERMS = 4


class NoWeakForm(Exception):
    """Continuous elements cannot represent the expression. The message says what to do."""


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
            return ZERO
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
        partials = FUNCTIONS[expression.name].partials(*parts)
        return sympy.Add(*(partials[k] * change for k, change in changes))

    return derive


def partial(by: Quantity) -> Callable[[Expression], Expression]:
    """The partial derivative by one quantity."""
    return derivation(lambda quantity: ONE if quantity == by else ZERO)


class SpaceCalculus:
    """Derivatives in space, where the fields numbered `varying` and up are constants.

    With `axisymmetric`, the first coordinate is a radius r, and div q gains the term q₀/r.
    """

    def __init__(self, dimension: int, varying: int, axisymmetric: bool = False) -> None:
        self._curvature = 1 / symbol(Quantity("coordinate", 0)) if axisymmetric else ZERO
        self.dimension = dimension
        self.varying = varying

    def derivative(self, expression: Expression, axis: int) -> Expression:
        """∂/∂x: by the chain rule if that gives first derivatives, and else as a divergence."""
        if has_gradient(expression):
            flux = [expression * int(k == axis) for k in range(self.dimension)]
            return self.divergence(flux) - self._curvature * flux[0]

        def rule(quantity: Quantity) -> Expression:
            if quantity.kind == "field" and quantity.number < self.varying:
                return field(quantity.number, axis)
            return ONE if quantity == Quantity("coordinate", axis) else ZERO

        _require_first_order([expression])
        return derivation(rule)(expression)

    def divergence(self, flux: Sequence[Expression]) -> Expression:
        """div q, which is carried out at once if q is a known function."""
        _require_first_order(flux)
        if any(depends_on(component, "field") for component in flux):
            return Divergence(*flux)
        slopes = (self.derivative(q, axis) for axis, q in enumerate(flux))
        return sympy.Add(*slopes, self._curvature * flux[0])

    def weak_form(self, expression: Expression) -> dict[int, Expression]:
        """The factors of a test function (at VALUE) and of its derivatives (at each axis)."""
        divergences, source = linear_part(
            expression, lambda e: e.func == Divergence, lambda e: not e.has(Divergence)
        )
        if source.has(Divergence):
            raise NoWeakForm(
                "They must enter linearly. Give them a field of their own, with mass 0."
            )
        terms = {VALUE: source} | dict.fromkeys(range(self.dimension), ZERO)
        for divergence, factor in divergences.items():
            if has_gradient(factor):
                raise NoWeakForm(
                    "Their coefficient holds derivatives. Write the term as div(...), or give "
                    "the second derivatives a field of their own, with mass 0."
                )
            for axis, flux in enumerate(divergence.args):
                terms[axis] -= factor * flux
                terms[VALUE] -= self.derivative(factor, axis) * flux
        return terms


def _require_first_order(expressions: Iterable[Expression]) -> None:
    if any(expression.has(Divergence) for expression in expressions):
        raise NoWeakForm(
            "Write a system of second order: add a field w with the equation 'laplace(u) - w' "
            "and mass={'w': 0}."
        )


def linear_part(
    expression: Expression,
    is_variable: Callable[[Expression], bool],
    is_coefficient: Callable[[Expression], bool],
) -> tuple[dict[Expression, Expression], Expression]:
    """Split into Σ coefficient × variable and a remainder, without expanding any product."""
    if is_variable(expression):
        return {expression: ONE}, ZERO
    if expression.is_Add:
        total: dict[Expression, Expression] = {}
        remainders = []
        for term in expression.args:
            linear, remainder = linear_part(term, is_variable, is_coefficient)
            remainders.append(remainder)
            for variable, coefficient in linear.items():
                total[variable] = total.get(variable, ZERO) + coefficient
        return total, sympy.Add(*remainders)
    if expression.is_Mul:
        others = [factor for factor in expression.args if not is_coefficient(factor)]
        if len(others) == 1:
            scale = sympy.Mul(*(factor for factor in expression.args if factor != others[0]))
            linear, remainder = linear_part(others[0], is_variable, is_coefficient)
            return {variable: scale * c for variable, c in linear.items()}, scale * remainder
    return {}, expression
