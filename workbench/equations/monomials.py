"""Expressions as sums of monomials with constant coefficients.

Products of sums are multiplied out. Function calls and denominators stay whole, as the variables
of the monomials, so two expressions can be compared term by term, at any scale.
"""

from workbench.deferred import sympy
from workbench.equations.symbols import Expression, meaning

MAX_TERMS = 200  # a product that would give more stays whole, so that the cost stays bounded
# Constants that differ by this share were meant to be equal, as 0.1*55 and 5.5.
SAME_CONSTANT = 1e-14

Monomials = dict[Expression, Expression]  # the coefficient of each monomial


class Expander:
    """Expands expressions in which numbers, and quantities of the given kinds, are constant."""

    def __init__(self, *constant_kinds: str) -> None:
        self._kinds = constant_kinds
        self._constant: dict[Expression, bool] = {}
        self._known: dict[Expression, Monomials] = {}

    def is_constant(self, expression: Expression) -> bool:
        if expression not in self._constant:
            self._constant[expression] = (
                meaning(expression).kind in self._kinds
                if expression.is_Symbol
                else all(map(self.is_constant, expression.args))
            )
        return self._constant[expression]

    def __call__(self, expression: Expression) -> Monomials:
        if expression not in self._known:
            self._known[expression] = self._expanded(expression)
        return self._known[expression]

    def _expanded(self, expression: Expression) -> Monomials:
        if self.is_constant(expression):
            return {sympy.S.One: expression} if expression != 0 else {}
        if expression.is_Add:
            return _collected([pair for term in expression.args for pair in self(term).items()])
        if expression.is_Mul:
            return self._product(expression.args)
        if expression.is_Pow and expression.base.is_Add and expression.exp > 0:
            return self._product((expression.base,) * int(expression.exp))
        return {expression: sympy.S.One}

    def _product(self, factors: tuple[Expression, ...]) -> Monomials:
        sizes, count = [len(self(factor)) for factor in factors], 1
        for size in sizes:
            count *= size
        if count > max(MAX_TERMS, *sizes):
            constant = sympy.Mul(*filter(self.is_constant, factors))
            return {sympy.Mul(*(f for f in factors if not self.is_constant(f))): constant}
        total = self(factors[0])
        for factor in factors[1:]:
            others = self(factor).items()
            total = _collected([(m * n, a * b) for m, a in total.items() for n, b in others])
        return total


def ratio(terms: Monomials, others: Monomials) -> float | None:
    """The number by which the first is a multiple of the second, if it is one."""
    if not terms or terms.keys() != others.keys():
        return None
    first, *rest = (float(terms[m] / others[m]) for m in terms)
    return (
        first if all(abs(other - first) <= SAME_CONSTANT * abs(first) for other in rest) else None
    )


def _collected(pairs: list[tuple[Expression, Expression]]) -> Monomials:
    groups: dict[Expression, list[Expression]] = {}
    for monomial, coefficient in pairs:
        groups.setdefault(monomial, []).append(coefficient)
    sums = {monomial: sympy.Add(*group) for monomial, group in groups.items()}
    return {monomial: total for monomial, total in sums.items() if not _is_zero(total)}


def _is_zero(coefficient: Expression) -> bool:
    return bool(coefficient.is_Number and coefficient.is_zero)
