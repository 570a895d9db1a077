"""The pointwise terms of G = F − M u̇, and their derivatives along variations.

A field is the sum of its free part and its Dirichlet values g(p, t). So a change of a parameter
also moves the field, by ∂g/∂p, and its rate, by ∂²g/∂p∂t.
"""

from collections.abc import Mapping, Set
from typing import NamedTuple

from workbench.deferred import sympy
from workbench.equations.calculus import derivation, partial
from workbench.equations.symbols import (
    RATE,
    STATE,
    Expression,
    Quantity,
    Source,
    field,
    quantities,
    symbol,
)


class VariationParts(NamedTuple):
    """Which parts a variation has."""

    u: bool
    rate: bool
    parameter: int | None


class Test(NamedTuple):
    """What a term multiplies: a field's test function or its derivative, in a region."""

    region: int
    number: int
    axis: int


class Forms:
    """Terms by test function. `lifted` holds (field, parameter) where g depends on p."""

    def __init__(
        self, terms: Mapping[Test, Expression], lifted: Set[tuple[int, int]] = frozenset()
    ) -> None:
        self.terms = {test: term for test, term in terms.items() if term != 0}
        self._lifted = lifted
        self._varied: dict[tuple[VariationParts, ...], dict[Test, Expression]] = {(): self.terms}
        self.autonomous = Quantity("time") not in quantities(*self.terms.values())
        masses = quantities(*self.masses().values())
        self.constant_mass = not any(q.kind in ("field", "time") for q in masses)

    def couplings(self) -> set[tuple[int, int]]:
        """The pairs (equation, field) at which any Jacobian or mass matrix can be nonzero."""
        return {
            (test.number, quantity.number)
            for test, term in self.terms.items()
            for quantity in quantities(term)
            if quantity.kind == "field"
        }

    def varied(
        self, directions: tuple[VariationParts, ...], at_rest: bool
    ) -> dict[Test, Expression]:
        """The multilinear derivative of each term; `at_rest` says that u̇ = 0."""
        terms = self._derivative(directions)
        if at_rest:
            rates = {
                symbol(q): sympy.S.Zero for q in quantities(*terms.values()) if q.source == RATE
            }
            terms = {test: term.xreplace(rates) for test, term in terms.items()}
        return {test: term for test, term in terms.items() if term != 0}

    def jacobian(
        self, directions: tuple[VariationParts, ...], at_rest: bool
    ) -> dict[tuple[Test, Quantity], Expression]:
        """The partial derivatives of those terms by the fields and their gradients."""
        return _partials(self.varied(directions, at_rest), STATE)

    def masses(self) -> dict[tuple[Test, Quantity], Expression]:
        """The coefficients of M = −∂G/∂u̇."""
        return {pair: -term for pair, term in _partials(self.terms, RATE).items()}

    def _derivative(self, directions: tuple[VariationParts, ...]) -> dict[Test, Expression]:
        if directions not in self._varied:
            variation = len(directions) - 1
            derive = derivation(lambda q: self._change(q, directions[-1], variation))
            terms = self._derivative(directions[:-1])
            self._varied[directions] = {test: derive(term) for test, term in terms.items()}
        return self._varied[directions]

    def _change(self, quantity: Quantity, direction: VariationParts, variation: int) -> Expression:
        kind, number, axis, source = quantity
        if kind == "parameter" and number == direction.parameter:
            return sympy.S.One
        if kind != "field" or source.variation is not None:
            return sympy.S.Zero
        changes = []
        if not source.by and (direction.rate if source.rate else direction.u):
            changes.append(field(number, axis, Source(source.rate, variation)))
        if direction.parameter is not None and (number, direction.parameter) in self._lifted:
            by = tuple(sorted((*source.by, direction.parameter)))
            changes.append(field(number, axis, Source(source.rate, by=by)))
        return sympy.Add(*changes)


def _partials(
    terms: Mapping[Test, Expression], source: Source
) -> dict[tuple[Test, Quantity], Expression]:
    partials = {}
    for test, term in terms.items():
        for trial in sorted(
            q for q in quantities(term) if q.kind == "field" and q.source == source
        ):
            if (coefficient := partial(trial)(term)) != 0:
                partials[test, trial] = coefficient
    return partials
