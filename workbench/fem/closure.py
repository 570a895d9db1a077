"""Conditions on derivatives, as the fluxes and values that the weak form takes.

A field u of order 2m is a chain u, Δu, … of m fields. Each link has an equation whose flux holds
its gradient: that of the next link, or for the last link the typed equation. So a condition on an
odd derivative gives one equation's flux, once the normal slopes in that flux are written out.

A condition on an even derivative gives a link's value. Where the equation in that link's row has an
unknown flux, the row is dropped, as for any Dirichlet condition. Otherwise some other row has one.
That flux becomes a Lagrange multiplier on the boundary, whose equation is the condition.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.deferred import sympy
from workbench.equations.auxiliary import SECOND_DERIVATIVES, Auxiliary
from workbench.equations.calculus import linear_part
from workbench.equations.conservation import Balance
from workbench.equations.scope import Scope
from workbench.equations.symbols import (
    RATE,
    STATE,
    VALUE,
    Expression,
    Quantity,
    depends_on,
    field,
    has_gradient,
    meaning,
    quantities,
    symbol,
)
from workbench.errors import ModelError
from workbench.fem.boundary import Condition
from workbench.fem.well_posed import check_conditions
from workbench.mesh.mesh import Domain

_Link = tuple[int, bool]  # a field's number, and whether its rate is meant


class Row(NamedTuple):
    """An equation as it meets the boundary, after it was divided by `divisor`."""

    flux: tuple[Expression, ...]
    entered: Expression  # the part of flux · n that is on the boundary already, and is no inflow
    divisor: Expression


class Patch(NamedTuple):
    """Facets that lie in the same parts, and so have the same conditions."""

    parts: frozenset[str | None]
    facets: Array


def patches(domain: Domain, conditions: Sequence[Condition]) -> dict[str, Patch]:
    """The boundary, and any inner parts with conditions, divided by the parts that are named."""
    named = {part: domain.part(part) for part in dict.fromkeys(c.part for c in conditions)}
    facets = np.unique(np.vstack([domain.boundary, *named.values()]), axis=0)
    codes = np.array([len(domain.shape.facets), 1])
    inside = np.array([np.isin(facets @ codes, own @ codes) for own in (facets, *named.values())])
    kinds, numbers = np.unique(inside.T, axis=0, return_inverse=True)
    return {
        f"#{k}": Patch(
            frozenset(part for part, found in zip(named, kind[1:], strict=True) if found),
            facets[numbers.ravel() == k],
        )
        for k, kind in enumerate(kinds)
    }


class Closure:
    """The conditions of all fields on one patch."""

    def __init__(
        self, scope: Scope, names: Sequence[str], rows: Sequence[Row], given: Sequence[Condition]
    ) -> None:
        self._scope, self._calculus, self._names, self._rows = scope, scope.calculus, names, rows
        self._normal = [symbol(Quantity("facet", k)) for k in range(scope.dimension)]
        self._chains = {name: self._chain(names.index(name)) for name in names}
        self._given: dict[str, list[Condition]] = {}
        for c in given:  # where parts overlap, the later one holds
            earlier = self._given.get(c.field, [])
            self._given[c.field] = [*(other for other in earlier if other.part == c.part), c]
        self._by_row: dict[int, Condition] = {}  # those that give an equation's flux
        self._by_value: dict[int, Condition] = {}
        self._unknown: dict[str, list[int]] = {}  # the rows whose flux is not given
        self._needed: set[int] = set()  # those of them whose flux another flux holds
        self._open: set[int] = set()
        for name, own in self._given.items():
            chain = self._chains[name]
            check_conditions(own, len(chain), scope.dimension)
            for c in own:
                self._check_derivative(c, chain)
                link = chain[-1 if c.order is None else c.order // 2]
                if c.order is None or c.order % 2:
                    self._by_row[self._governing(link)] = c
                else:
                    self._by_value[link] = c
            rows_of_chain = map(self._governing, chain)
            self._unknown[name] = [row for row in rows_of_chain if row not in self._by_row]

    def _chain(self, number: int) -> list[int]:
        children = self._calculus.children(number, *SECOND_DERIVATIVES)
        return [number, *(self._chain(children[0]) if children else ())]

    def _own_row(self, link: int) -> int:
        """The row that a Dirichlet value drops: for w_tt = f, that which holds f."""
        return next(iter(self._calculus.children(link, "velocity")), link)

    def _governing(self, link: int) -> int:
        """The equation whose flux holds this link's gradient."""
        if children := self._calculus.children(link, *SECOND_DERIVATIVES):
            return children[0]
        while (parent := self._calculus.origin(link, *SECOND_DERIVATIVES)) is not None:
            link = parent
        return self._own_row(link)

    def _check_derivative(self, c: Condition, chain: Sequence[int]) -> None:
        links = [self._calculus.auxiliaries[k] for k in chain[1 : 1 + (c.order or 0) // 2]]
        if any(a.role != "laplacian" for a in links) or any(a.expression != 1 for a in links[:-1]):
            raise ModelError(
                f"Derivative({c.order}, …) needs a Laplacian of '{c.field}' as an unknown, but its "
                "equation differentiates another second derivative. Use Dirichlet, Neumann, Robin "
                "or Flux, or give that second derivative a field of its own, with mass 0."
            )

    def inflows(self, fields: Sequence[str]) -> dict[int, Expression]:
        """The fluxes that the conditions of these fields give, by equation. Call this first."""
        return {row: self._inflow(row) for row, c in self._by_row.items() if c.field in fields}

    def values(self, name: str) -> list[tuple[Condition, int, Expression, int | None]]:
        """Each condition on a link's value: the link, the value, and any multiplier's row."""
        own = {k: self._set(c, k) for k, c in self._by_value.items() if c.field == name}
        unknown, plain = self._unknown.get(name, []), {}
        for link, value in own.items():
            row = self._own_row(link)
            free = row in unknown and row not in self._needed
            if free and not depends_on(value, "field", "facet", "region"):
                plain[link] = row
        left = iter(row for row in unknown if row not in plain.values())
        return [
            (self._by_value[link], link, value, None if link in plain else next(left))
            for link, value in own.items()
        ]

    def on_position(self, c: Condition) -> bool:
        """Whether a condition on a link's value constrains the field itself. Each Laplacian below
        takes up one condition, so it does if it leaves more over than those before it."""
        orders = [other.order for other in self._given[c.field] if other.order is not None]
        spare = [sum(n <= 2 * k for n in orders) - k for k in range((c.order or 0) // 2 + 1)]
        return spare[-1] > max([0, *spare[:-1]])

    def _set(self, c: Condition, link: int) -> Expression:
        """What a condition sets: the link's value or its normal slope."""
        value = self._scope.scalar(c.text, rates=bool(c.order))
        if c.factors:
            a, b = map(self._scope.scalar, c.factors)
            if b == 0:
                raise c.factors[1].error("A factor 0", 0, 1, "Write Dirichlet(value).")
            return (value - a * field(link)) / b
        if (c.order or 0) < 2:
            return value
        scale = self._calculus.auxiliaries[link].expression
        if (c.order or 0) % 2 == 0:
            return scale * value
        slope = self._along_normal(
            [self._calculus.chain_rule(scale, axis) for axis in range(len(self._normal))]
        )
        return scale * value + slope * field(link) / scale

    def _along_normal(self, vector: Sequence[Expression]) -> Expression:
        return sympy.Add(*(v * n for v, n in zip(vector, self._normal, strict=True)))

    def _inflow(self, row: int) -> Expression:
        c, (flux, entered, divisor) = self._by_row[row], self._rows[row]
        if not any(map(has_gradient, flux)):
            raise ModelError(
                f"{c.kind.__name__} is given for '{c.field}', but its equation has no second "
                "derivative. Write the transport as div(...), or use Dirichlet."
            )
        if c.order is None:
            return self._scope.scalar(c.text, rates=True) / divisor
        factors, rest = self._split(flux)
        self._open.add(row)
        inflow = rest + sum(a * self._slope(link) for link, a in factors.items()) - entered
        inflow = self._with_slopes(inflow)
        self._open.discard(row)
        return inflow

    def _split(self, flux: Sequence[Expression]) -> tuple[dict[_Link, Expression], Expression]:
        """flux · n as Σ a ∂u/∂n and a rest, which holds whatever is not isotropic."""

        def is_factor(part: Expression) -> bool:
            return bool(part.is_Pow or part.is_Function) or not has_gradient(part)

        parts = [linear_part(q, lambda e: e.is_Symbol and has_gradient(e), is_factor) for q in flux]
        factors: dict[_Link, Expression] = {}
        for first, a in parts[0][0].items():
            gradient = [symbol(meaning(first)._replace(axis=k)) for k in range(len(flux))]
            if all(part[0].get(s) == a for part, s in zip(parts, gradient, strict=True)):
                factors[meaning(first).number, meaning(first).source.rate] = a
                for part, s in zip(parts, gradient, strict=True):
                    del part[0][s]
                return self._rest(factors, parts)
        return factors, self._along_normal(flux)

    def _rest(
        self,
        factors: dict[_Link, Expression],
        parts: Sequence[tuple[dict[Expression, Expression], Expression]],
    ) -> tuple[dict[_Link, Expression], Expression]:
        more, rest = self._split([r + sum(a * s for s, a in own.items()) for own, r in parts])
        return factors | more, rest

    def _gradient(self, link: _Link) -> list[Expression]:
        return [field(link[0], k, RATE if link[1] else STATE) for k in range(len(self._normal))]

    def _with_slopes(self, expression: Expression) -> Expression:
        """With the normal component of each gradient replaced, where the conditions tell it."""
        changes = {}
        for link in {(q.number, q.source.rate) for q in quantities(expression) if q.axis != VALUE}:
            gradient, slope = self._gradient(link), self._slope(link)
            if has_gradient(slope) and slope == self._along_normal(gradient):
                continue
            excess = slope - self._along_normal(gradient)
            for g, n in zip(gradient, self._normal, strict=True):
                changes[g] = n * slope if len(gradient) == 1 else g + n * excess
        return expression.xreplace(changes)

    def _slope(self, link: _Link) -> Expression:
        """∂u/∂n as the conditions give it, and else as the cell at the boundary has it."""
        number, is_rate = link
        in_cell = self._along_normal(self._gradient(link))
        if (moving := self._calculus.origin(number, "velocity")) is not None and not is_rate:
            number, is_rate = moving, True
        if is_rate:
            slope = self._slope((number, False))
            return in_cell if has_gradient(slope) else self._calculus.rate(slope)
        row = self._governing(number)
        if row in self._by_row and self._by_row[row].order is not None:
            return self._set(self._by_row[row], number)
        factors, rest = self._split(self._rows[row].flux)
        if row in self._open or (own := factors.pop(link, None)) is None or has_gradient(own):
            return in_cell
        inflow = self._inflow(row) if row in self._by_row else sympy.S.Zero
        if any(row in rows for rows in self._unknown.values()):
            if row not in self._calculus.children(number, *SECOND_DERIVATIVES):
                return in_cell
            self._needed.add(row)
            inflow = self.multiplier(row)
        self._open.add(row)
        rest += sum(a * self._slope(other) for other, a in factors.items())
        self._open.discard(row)
        return (inflow + self._rows[row].entered - rest) / own

    def multiplier(self, row: int) -> Expression:
        return field(self._calculus.number(Auxiliary("multiplier", row, sympy.S.One)))


def _of_velocity(scope: Scope, link: int) -> bool:
    parent = scope.calculus.origin(link, "laplacian")
    if parent is None:
        return scope.calculus.origin(link, "velocity") is not None
    return _of_velocity(scope, parent)


def check_orders(scope: Scope, names: Sequence[str], rows: Sequence[Balance]) -> None:
    """On a domain with a boundary, each chain must be that of an elliptic operator."""
    calculus = scope.calculus
    in_fluxes = {q.number for row in rows for q in quantities(*row.flux) if q.axis != VALUE}
    for k, (role, parent, expression) in calculus.auxiliaries.items():
        if role not in SECOND_DERIVATIVES or _of_velocity(scope, k):
            continue
        along_own_axes = role == "laplacian" or all(
            any(q.axis == axis for q in quantities(component))
            for axis, component in enumerate(expression.args)
        )
        if (
            parent is None
            or not along_own_axes
            or calculus.children(parent, *SECOND_DERIVATIVES) != [k]
        ):
            raise ModelError(
                "On a domain with a boundary, a derivative of third or higher order can be taken "
                "only of laplace(u), or of one div(D*grad(u)) for each field, since others have no "
                "standard boundary conditions. Rewrite it so, or give the inner derivative a field "
                "of its own, with mass 0."
            )
        if k not in in_fluxes:
            raise ModelError(
                f"The highest derivative in space of '{names[parent]}' is of odd order, or is a "
                "second derivative that does not enter linearly. That is supported only on a "
                "domain that is periodic all round. Otherwise write a system of second order: add "
                "a field w with the equation 'laplace(u) - w' and mass={'w': 0}."
            )
