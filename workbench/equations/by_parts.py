"""Integration by parts, which leaves first derivatives at most.

A term a div q becomes div(a q) − ∇a·q. That needs the gradient of a. If a jumps, or has a layer
that is thinner than a cell, the whole equation is divided by a first, which leaves div q. The
first derivative of such a function is moved onto the test function too, and the boundary term
is kept, so that it does not count as a flux.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from workbench.deferred import sympy
from workbench.equations.calculus import (
    Discontinuous,
    NoWeakForm,
    SpaceCalculus,
    linear_part,
    placeholders,
)
from workbench.equations.jumps import Regularity
from workbench.equations.monomials import Expander, ratio
from workbench.equations.symbols import VALUE, Expression, Quantity, has_gradient, symbol

_SHARED = (
    "All second derivatives of the equation must then share that coefficient. If a flux is meant "
    "to be continuous, write div(D*grad(u)). Otherwise give laplace(u) a field w of its own, with "
    "the equation 'laplace(u) - w' and mass={'w': 0}, and write D*w."
)
_VANISHES = (
    "The equation must be divided by it, so it must be finite and never 0. If a flux is meant to "
    "be continuous, write div(D*grad(u)), where D may vanish."
)


class WeakTerms(NamedTuple):
    """The right-hand side of an equation, after it has been divided by `divisor`."""

    inside: dict[int, Expression]  # factors of a test function (at VALUE) and of its derivatives
    on_boundary: Expression
    divisor: Expression


def by_parts(expression: Expression, calculus: SpaceCalculus) -> WeakTerms:
    """A coefficient that is resolved now, but may not stay so, gets the safe form if it has one."""
    plainer = calculus.carried_out(expression, keep_abrupt=True)
    for form in dict.fromkeys(
        [expression, plainer] if expression.has(placeholders.Divergence) else [plainer]
    ):
        with suppress(NoWeakForm):
            return _terms(form, calculus, Regularity.SWITCHING)
    return _terms(plainer, calculus, Regularity.ABRUPT)


def _terms(expression: Expression, calculus: SpaceCalculus, rough: Regularity) -> WeakTerms:
    """Coefficients that are at least so `rough` are not differentiated."""
    factors, source = linear_part(
        expression,
        lambda e: e.func in (placeholders.Divergence, placeholders.Slope),
        lambda e: not e.has(placeholders.Divergence, placeholders.Slope),
    )
    if source.has(placeholders.Slope) or any(
        d.func == placeholders.Slope and has_gradient(c) for d, c in factors.items()
    ):
        raise Discontinuous
    if source.has(placeholders.Divergence):
        raise NoWeakForm("They must enter linearly. Give them a field of their own, with mass 0.")
    if any(map(has_gradient, factors.values())):
        raise NoWeakForm(
            "Their coefficient holds derivatives. Write the term as div(...), or give "
            "the second derivatives a field of their own, with mass 0."
        )
    divisor, factors = _divided(factors, calculus, rough)
    terms = {VALUE: source / divisor} | dict.fromkeys(range(calculus.dimension), sympy.S.Zero)
    on_boundary = sympy.S.Zero
    for derivative, factor in factors.items():
        fluxes = dict(enumerate(derivative.args))
        if derivative.func == placeholders.Slope:
            function, along = derivative.args[0], int(derivative.args[1])
            fluxes = {along: function}
            on_boundary += factor * function * symbol(Quantity("facet", along))
            terms[VALUE] -= calculus.curvature * factor * function * int(along == 0)
        for axis, flux in fluxes.items():
            terms[axis] -= factor * flux
            terms[VALUE] -= calculus.chain_rule(factor, axis) * flux
    return WeakTerms(terms, on_boundary, divisor)


def _divided(
    factors: Mapping[Expression, Expression], calculus: SpaceCalculus, rough: Regularity
) -> tuple[Expression, dict[Expression, Expression]]:
    """The rough part that all the coefficients share, and what is left of each."""

    def is_rough(factor: Expression) -> bool:
        return calculus.regularity(factor, outside=True) >= rough

    parts = {}
    for derivative, factor in factors.items():
        found = (
            list(filter(is_rough, sympy.Mul.make_args(factor)))
            if is_rough(factor)
            else [sympy.S.One]
        )
        parts[derivative] = sympy.Mul(*found) if found else factor
    divisor = next((part for part in parts.values() if part != 1), sympy.S.One)
    if divisor == 1:
        return sympy.S.One, dict(factors)
    if any(derivative.func == placeholders.Slope for derivative in parts):
        raise Discontinuous
    expand, left = Expander(), {}
    for derivative, part in parts.items():
        multiple = 1 if part == divisor else ratio(expand(part), expand(divisor))
        if multiple is None:
            raise Discontinuous(_SHARED)
        left[derivative] = multiple * (factors[derivative] / part)
    if not calculus.can_divide(divisor):
        raise Discontinuous(_VANISHES)
    return divisor, left
