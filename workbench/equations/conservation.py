"""Linear conservation laws, found from the equations term by term.

If the right-hand sides, with factors cᵢ that are constant in space and time, add up to a divergence
that carries nothing through the boundary, then the integral of Σ cᵢ Mᵢⱼ uⱼ is conserved. Every
monomial of the equations gives one linear condition on c, as a column of the stoichiometric matrix
does in a reaction network. Terms of different sizes never meet, so the units do not matter.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import permutations
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array, irregular
from workbench.deferred import sympy
from workbench.equations.calculus import partial
from workbench.equations.functions import call, number
from workbench.equations.jumps import may_jump
from workbench.equations.kernel import Kernel
from workbench.equations.monomials import Expander
from workbench.equations.symbols import (
    RATE,
    STATE,
    VALUE,
    Expression,
    Quantity,
    meaning,
    quantities,
    symbol,
)

_CANCELLED = 16 * np.finfo(float).eps  # share of its terms' sizes at which a sum is rounding
_MAX_DENOMINATOR = 1000  # a factor within rounding of such a fraction is that fraction
_PERIODIC = 1e-12  # relative difference of a coefficient between two glued ends that is rounding


class Balance(NamedTuple):
    """One equation, as inertia = source + div flux, with what enters through the boundary."""

    inertia: Expression
    source: Expression
    flux: tuple[Expression, ...] = ()
    inflow: tuple[tuple[Hashable, Expression], ...] = ()  # by part of the boundary
    known: bool = True  # False if the inflow is not given, as under a Dirichlet condition


class _Entry(NamedTuple):
    """A function of the parameters: its values at a few samples, and its formula if wanted."""

    values: Array
    formula: Expression | None


_Vector = dict[Hashable, _Entry]  # c by the equations' numbers, and the density by its monomials
_Rows = dict[Hashable, dict[int, Expression]]  # for each monomial, its factor in each equation

DensityTerms = dict[
    Expression, Expression
]  # the coefficient of each monomial, in the fields' order


class LinearLaws:
    """The first `fields` balances are the fields'; further ones define constants, such as means.

    `periodic` gives the ends of the axes along which any derivative integrates to zero.
    """

    def __init__(
        self, balances: Sequence[Balance], fields: int, periodic: Mapping[int, Sequence[Expression]]
    ) -> None:
        self._expand, self._fields, self._periodic = Expander("parameter"), fields, periodic
        self._densities: dict[int, DensityTerms] = {}
        self._rows: _Rows = {}
        self._transport: _Rows = {}  # what vanishes in the integral, but not at each point
        for k, balance in enumerate(balances):
            if balance.known and (density := self._density(balance.inertia)) is not None:
                self._densities[k] = density
                self._enter(k, balance)
        tables = (*self._rows.values(), *self._transport.values(), *self._densities.values())
        self._formulas = list({c: None for t in tables for c in t.values() if not c.is_Number})
        self._kernel = Kernel(self._formulas)

    def densities(
        self, p: Array, varied: Collection[int], pointwise: bool = False
    ) -> list[DensityTerms]:
        """A basis of the laws that hold while the parameters with these numbers change.

        With `pointwise`, of those that hold at each point of space by itself.
        """
        rows = [*self._rows.values(), *(self._transport.values() if pointwise else ())]
        values = self._values(p, varied)
        found = self._null_space(rows, values, self._densities, symbolic=False)
        if not all(_is_constant(entry.values) for vector in found for entry in vector.values()):
            used = [k for k in self._densities if any(k in vector for vector in found)]
            found = self._null_space(rows, values, used, symbolic=True)
        if len(varied) < len(p):
            found = [vector for vector in found if _cancels(vector, rows, p)]
        return [_normalised(vector) for vector in _simplest(found)]

    def _density(self, inertia: Expression) -> DensityTerms | None:
        """The expression whose rate the inertia is, if that is linear in the fields."""
        density = {}
        for monomial, coefficient in self._expand(sympy.sympify(inertia)).items():
            changing = [q for q in quantities(monomial) if q.kind in ("field", "time")]
            if len(changing) != 1 or changing[0].source != RATE:
                return None
            state = symbol(changing[0]._replace(source=STATE))
            density[monomial.xreplace({symbol(changing[0]): state})] = coefficient
        return density

    def _enter(self, k: int, balance: Balance) -> None:
        def add(rows: _Rows, place: Hashable, term: Expression) -> None:
            for monomial, coefficient in self._expand(term).items():
                row = rows.setdefault((place, monomial), {})
                row[k] = row.get(k, sympy.S.Zero) + coefficient

        for monomial, coefficient in self._expand(balance.source).items():
            for place, term in self._integrands(monomial):
                add(
                    self._transport if place == "transport" else self._rows,
                    place,
                    coefficient * term,
                )
        for part, inflow in balance.inflow:
            add(self._rows, ("boundary", part), inflow)
        for axis, flux in enumerate(balance.flux if k < self._fields else (sympy.S.One,)):
            add(self._transport, (axis, max(k, self._fields - 1)), flux)

    def _integrands(self, monomial: Expression) -> Iterator[tuple[Hashable, Expression]]:
        """Terms that must cancel, each at its place, if the monomial's integral is to cancel."""
        slopes = [q for q in quantities(monomial) if q.axis != VALUE] if self._periodic else []
        if len(slopes) != 1 or slopes[0].axis not in self._periodic:
            yield "cells", monomial
            return
        (slope,), factor = slopes, monomial / symbol(slopes[0])
        inputs, along = quantities(factor), Quantity("coordinate", slope.axis)
        fields = [q for q in inputs if q.kind == "field" and q.number < self._fields]
        if slope in inputs or may_jump(factor) or (fields and along in inputs):
            yield "cells", monomial
            return
        yield "transport", monomial
        for other in fields:  # Σ gⱼ(u) ∂uⱼ/∂x is a derivative if g has no curl
            if other.number != slope.number:
                pair = sorted((other.number, slope.number))
                sign = 1 if pair[0] == slope.number else -1
                yield (slope.axis, *pair), sign * partial(other)(factor)
        if along in inputs:  # by parts, if the factor is periodic too
            yield "cells", -partial(along)(factor) * symbol(slope._replace(axis=VALUE))
            yield ("ends", monomial), self._differs_at_ends(factor, along)

    def _differs_at_ends(self, factor: Expression, along: Quantity) -> Expression:
        """1 or 0, as a function of the parameters."""
        others = sorted(q for q in quantities(factor) if q.kind != "parameter")
        anywhere = dict(zip(map(symbol, others), irregular(len(others)).tolist(), strict=True))
        low, high = self._periodic[along.number]
        first, last, between = (
            factor.xreplace(anywhere | {symbol(along): x})
            for x in (low, high, low + (high - low) * irregular(1)[0])
        )
        size = call("abs", sympy.sympify(first)) + call("abs", sympy.sympify(between))
        return call("_positive", call("abs", sympy.sympify(last - first)) - _PERIODIC * size)

    def _values(self, p: Array, varied: Collection[int]) -> dict[Expression, Array]:
        """Each coefficient, with the varied parameters near their values and far from them."""
        shares = irregular(3 * len(p)).reshape(3, -1)
        near = p + shares[0] * (np.abs(p) + (p == 0)) / 100
        samples = np.column_stack([near, shares[1], 30 * shares[2]])
        samples = np.where(np.isin(np.arange(len(p)), list(varied))[:, None], samples, p[:, None])
        found = self._kernel.run(*(samples[q.number] for q in self._kernel.inputs))
        table = np.reshape([value * np.ones(3) for value in found], (-1, 3))
        table = np.where(np.isfinite(table).all(axis=0), table, table[:, :1])
        return dict(zip(self._formulas, table, strict=True))

    def _null_space(
        self,
        rows: list[dict[int, Expression]],
        values: Mapping[Expression, Array],
        equations: Iterable[int],
        symbolic: bool,
    ) -> list[_Vector]:
        def entry(c: Expression) -> _Entry:
            return _Entry(
                np.full(3, float(c)) if c.is_Number else values[c], c if symbolic else None
            )

        basis: list[_Vector] = [
            {k: entry(sympy.S.One)} | {m: entry(c) for m, c in self._densities[k].items()}
            for k in equations
        ]
        for row in sorted(rows, key=len):  # in most models the first few leave nothing
            sums = [_sum([_times(entry(c), v[k]) for k, c in row.items() if k in v]) for v in basis]
            basis = _eliminated(basis, sums)
        return basis


def _is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= _CANCELLED * np.abs(values).max())


def _entry(values: Array, formula: Expression | None) -> _Entry:
    """With a constant made exact, so that rounding does not pile up."""
    if not _is_constant(values):
        return _Entry(values, formula)
    value = float(values[0])
    simple = float(Fraction(value).limit_denominator(_MAX_DENOMINATOR))
    value = simple if abs(simple - value) <= _CANCELLED * abs(value) else value
    return _Entry(np.full(3, value), None if formula is None else number(value))


def _times(a: _Entry, b: _Entry) -> _Entry:
    return _Entry(a.values * b.values, None if a.formula is None else a.formula * b.formula)


def _sum(terms: Sequence[_Entry]) -> _Entry | None:
    """None if it vanishes at all the samples."""
    if not terms:
        return None
    values = np.array([term.values for term in terms])
    total = values.sum(axis=0)
    total[np.abs(total) <= _CANCELLED * np.abs(values).sum(axis=0)] = 0
    formula = None if terms[0].formula is None else sympy.Add(*(term.formula for term in terms))
    return _Entry(total, formula) if total.any() else None


@np.errstate(all="ignore")
def _quotient(a: _Entry, b: _Entry) -> _Entry | None:
    values = a.values / b.values
    values[(a.values == 0) & (b.values == 0)] = values[np.argmax(b.values != 0)]
    if not np.isfinite(values).all():
        return None
    return _entry(values, None if a.formula is None else a.formula / b.formula)


def _less(vector: _Vector, factor: _Entry, other: _Vector) -> _Vector:
    """vector − factor × other."""
    opposite = _Entry(-factor.values, None if factor.formula is None else -factor.formula)
    result = dict(vector)
    for key, entry in other.items():
        total = _sum([_times(opposite, entry), *([result.pop(key)] if key in result else [])])
        if total is not None:
            result[key] = _entry(*total)
    return result


def _eliminated(basis: list[_Vector], sums: list[_Entry | None]) -> list[_Vector]:
    """A basis of the combinations on which a linear form vanishes, given its values `sums`."""
    active = [(vector, s) for vector, s in zip(basis, sums, strict=True) if s is not None]
    kept = [vector for vector, s in zip(basis, sums, strict=True) if s is None]
    active.sort(key=lambda pair: (not pair[1].values.all(), len(pair[0])))
    for vector, total in active[1:]:
        if (factor := _quotient(total, active[0][1])) is not None:
            kept.append(_less(vector, factor, active[0][0]))
    return kept


def _formula(entry: _Entry) -> Expression:
    return number(float(entry.values[0])) if entry.formula is None else entry.formula


def _cancels(vector: _Vector, rows: list[dict[int, Expression]], p: Array) -> bool:
    """Whether a law of special parameter values is no effect of rounding, as in 1e20 + leak."""
    expand = Expander()
    for row in rows:
        terms = [
            (monomial, factor)
            for k, coefficient in row.items()
            if k in vector
            for monomial, factor in expand(coefficient * _formula(vector[k])).items()
        ]
        left = []
        for monomial in dict(terms):
            factors = [float(factor) for other, factor in terms if other == monomial]
            if abs(sum(factors)) > _CANCELLED * sum(map(abs, factors)):
                left.append(sum(factors) * monomial)
        if left:
            kernel = Kernel(left)
            values = np.array(kernel.run(*(p[q.number] for q in kernel.inputs)), float)
            if abs(values.sum()) > _CANCELLED * np.abs(values).sum():
                return False
    return True


def _field_of(monomial: Expression) -> int:
    return next(meaning(s).number for s in monomial.free_symbols if meaning(s).kind == "field")


def _ordered(vector: _Vector) -> list[Expression]:
    return sorted(vector, key=lambda monomial: (_field_of(monomial), str(monomial)))


def _simplest(vectors: list[_Vector]) -> list[_Vector]:
    """Independent densities, with as few negative terms as pairs of them allow, then few terms.

    In a reaction network these are the totals of its moieties. A small total is then not held as
    the difference of two large ones.
    """
    rest = [{key: e for key, e in v.items() if not isinstance(key, int)} for v in vectors]
    basis = []
    while rest := [vector for vector in rest if vector]:
        basis.append(rest[0])
        key = _ordered(rest[0])[0]
        factors = [_quotient(v[key], rest[0][key]) if key in v else None for v in rest[1:]]
        pairs = zip(rest[1:], factors, strict=True)
        rest = [v if factor is None else _less(v, factor, basis[-1]) for v, factor in pairs]

    def cost(vector: _Vector) -> tuple[int, int]:
        negative = sum(entry.values[0] < 0 for entry in vector.values())
        return min(negative, len(vector) - negative), len(vector)

    improved = True
    while improved:
        improved = False
        for i, j in permutations(range(len(basis)), 2):
            for key in [key for key in basis[j] if key in basis[i]]:
                factor = _quotient(basis[i][key], basis[j][key]) if key in basis[i] else None
                trial = basis[i] if factor is None else _less(basis[i], factor, basis[j])
                if trial and cost(trial) < cost(basis[i]):
                    basis[i], improved = trial, True
    return sorted(basis, key=lambda vector: list(map(_field_of, _ordered(vector))))


def _normalised(vector: _Vector) -> DensityTerms:
    """The first factor is 1, unless it takes more to clear the parameters from denominators."""
    keys = _ordered(vector)
    ratios = [_quotient(vector[key], vector[keys[0]]) or vector[key] for key in keys]
    factors = [sympy.together(_formula(ratio)) for ratio in ratios]
    for k in range(len(factors)):
        denominator = sympy.fraction(factors[k])[1]
        factors = factors if denominator.is_Number else [f * denominator for f in factors]
    return dict(zip(keys, factors, strict=True))
