"""What the boundary conditions add to a weak form."""

from collections.abc import Sequence
from typing import NamedTuple

from workbench.arrays import Array
from workbench.deferred import sympy
from workbench.equations.auxiliary import SECOND_DERIVATIVES
from workbench.equations.scope import Scope
from workbench.equations.symbols import SURFACE_NORMAL, Expression, depends_on, field, quantities
from workbench.errors import ModelError
from workbench.fem.boundary import Condition, Dirichlet, Flux
from workbench.fem.closure import Closure, Row, patches
from workbench.mesh.mesh import Domain

Term = tuple[int, str | None, Expression]  # a field's number, a part of the boundary, and a value


class Support(NamedTuple):
    """A multiplier lives on this part, except at nodes where one of `unless` is prescribed."""

    multiplier: int
    part: str
    unless: tuple[int, int]


class BoundaryTerms:
    """The inflows and the Dirichlet values. `parts` are further parts that these refer to.

    `passive` are the equations that can take no Flux.
    """

    def __init__(
        self,
        domain: Domain,
        scope: Scope,
        names: Sequence[str],
        rows: Sequence[Row],
        passive: Sequence[int],
        conditions: Sequence[Condition],
    ) -> None:
        self._scope, self._names, self._rows, self._passive = scope, names, rows, passive
        self.inflows: list[Term] = []
        self.values: list[Term] = []
        self.supports: list[Support] = []
        self._rate_fields: dict[int, int] = {}  # by Laplacian, where a condition needs its rate
        self.parts: dict[str, Array] = {}
        linked = list(dict.fromkeys(c.field for c in conditions if self._links(c, conditions)))
        pieces = patches(domain, conditions) if linked else {}
        self.parts = {label: patch.facets for label, patch in pieces.items()}
        for c in (c for c in conditions if c.field not in linked):
            # What one field loses to another must enter on the same parts, to be seen as conserved.
            within = [label for label, patch in pieces.items() if c.part in patch.parts]
            self._add_plain(c, within or [c.part])
        ranked: list[tuple[int, Term]] = []
        for label, patch in pieces.items():
            closure = Closure(scope, names, rows, [c for c in conditions if c.part in patch.parts])
            self.inflows += [(row, label, g) for row, g in closure.inflows(linked).items()]
            entries = [entry for name in linked for entry in closure.values(name)]
            eliminated = [link for _, link, _, row in entries if row is None]
            for c, link, value, row in entries:
                if row is None:
                    ranked += [(conditions.index(c), t) for t in self._held(link, label, value)]
                    continue
                self._add_multiplier(closure.multiplier(row), row, label, link, value)
                k = names.index(c.field)
                moves = scope.calculus.children(k, "velocity") and k not in eliminated
                if moves and closure.on_position(c):
                    # On w alone it would give w_tt = f the index 3, so its time derivative is
                    # imposed too, in w_t = v: the stabilisation of Gear, Gupta and Leimkuhler.
                    rate = self._rate_field(link), scope.calculus.rate(value)
                    self._add_multiplier(closure.multiplier(k), k, label, *rate)
        self.values += [term for _, term in sorted(ranked, key=lambda pair: pair[0])]
        for terms in (self.inflows, self.values):
            terms += [
                (self._rate_fields[k], part, scope.calculus.rate(term))
                for k, part, term in terms
                if k in self._rate_fields
            ]

    def _rate_field(self, link: int) -> int:
        """The field that is a link's time derivative: the velocity, or one of its Laplacians."""
        calculus = self._scope.calculus
        if (parent := calculus.origin(link, "laplacian")) is None:
            return calculus.children(link, "velocity")[0]
        own = calculus.auxiliaries[link]._replace(parent=self._rate_field(parent))
        return self._rate_fields.setdefault(link, calculus.number(own))

    def _links(self, c: Condition, conditions: Sequence[Condition]) -> bool:
        """Whether it is more than the value or the flux of one equation of second order."""
        calculus, number = self._scope.calculus, self._names.index(c.field)
        if not calculus.is_spread(number):
            raise ModelError(f"'{c.field}' is lumped, so it takes no boundary condition.")
        value = self._dirichlet_value(c) if c.kind is Dirichlet else sympy.S.Zero
        return (
            c.kind not in (Dirichlet, Flux)
            or depends_on(value, "field")
            or bool(calculus.children(number, "velocity", *SECOND_DERIVATIVES))
            or sum(other[:2] == c[:2] for other in conditions) > 1
        )

    def _dirichlet_value(self, c: Condition) -> Expression:
        value = self._scope.scalar(c.text)
        fields = [q.number for q in quantities(value) if q.kind == "field"]
        known = quantities(value).isdisjoint(SURFACE_NORMAL)
        known &= not depends_on(value, "facet", "region")
        if any(map(self._scope.calculus.is_spread, fields)) or not known:
            fault = "A region" if depends_on(value, "region") else "A field or a normal"
            advice = (
                "A Dirichlet value can depend on coordinates, parameters and time, and on what is "
                "one number for the whole domain."
            )
            raise c.text.error(fault, 0, len(c.text.content), advice)
        return value

    def _add_plain(self, c: Condition, parts: Sequence[str | None]) -> None:
        k = self._names.index(c.field)
        if c.kind is Dirichlet:
            self.values.append((k, c.part, self._scope.scalar(c.text)))
        elif (value := self._scope.scalar(c.text, rates=True)) != 0:
            if k in self._passive:
                raise ModelError(
                    f"A Flux is given for '{c.field}', but its equation has no div or laplace "
                    "term. Write the transport as div(...), or use Dirichlet."
                )
            self.inflows += [(k, part, value / self._rows[k].divisor) for part in parts]

    def _held(self, link: int, part: str, value: Expression) -> list[Term]:
        calculus = self._scope.calculus
        moving = calculus.children(link, "velocity")
        return [(link, part, value), *((k, part, calculus.rate(value)) for k in moving)]

    def _add_multiplier(
        self, multiplier: Expression, row: int, part: str, link: int, value: Expression
    ) -> None:
        (number,) = (q.number for q in quantities(multiplier))
        self.inflows += [(row, part, multiplier), (number, part, field(link) - value)]
        self.supports.append(Support(number, part, (row, link)))
