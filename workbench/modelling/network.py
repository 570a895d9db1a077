"""Networks and lattices: the same equations at each node, coupled by indices and by matrices.

Each term is differentiated once and evaluated for all nodes or links together, so the symbolic work
does not grow with the network. A sum that enters linearly is a term on its links. Any other sum,
and any mean, is an algebraic unknown after the fields, which keeps the Jacobian sparse.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Parameters, Sparse
from workbench.equations.calculus import linear_part
from workbench.equations.forms import Forms, Test
from workbench.equations.indices import NetworkScope, NetworkSystem
from workbench.equations.kernel import Kernel
from workbench.equations.reduced_order import solved_system
from workbench.equations.symbols import VALUE, Expression, Quantity, field, quantities
from workbench.equations.system import named
from workbench.equations.tables import numbers
from workbench.equations.text import Text, canonical, is_name
from workbench.errors import ModelError
from workbench.fem.slices import MatrixStack, Slices, Variation, extent
from workbench.modelling.coupling import (
    Layout,
    Links,
    NetworkObserver,
    NetworkValues,
    coupling_matrix,
)
from workbench.modelling.symbolic import SymbolicModel
from workbench.modelling.symmetries import Symmetry

MAX_NODES = 10**7  # a larger number is a slip, and would exhaust the memory
AT_NODES = -1  # the `region` of a term that belongs to no sum; otherwise it is the sum's number


class Network(SymbolicModel):
    """The same ordinary differential equations at each node of a network or a lattice.

    In an expression `u` is the value at the node i, and `u[i + 1]` or `u[0]` that at another.
    `sum(A, u[j] - u)` is Σⱼ Aᵢⱼ (uⱼ − uᵢ), and `mean(u)` is the mean over all nodes.

    Parameters
    ----------
    nodes : int
        Their number. They are counted from 0, and a field has a value at each.
    equations, parameters, where, mass, observables, symmetries, guess, complex_fields, angles
        As for `ODE`. An observable is one number, such as `mean(u)`, `max(u)` or `u[0]`.
    coupling : dict, optional
        Named matrices, dense or sparse, whose row i holds the weights of what acts on the node i.
        A networkx graph serves too, with its nodes in their own order; an edge j → i acts on i.
    data : dict, optional
        Named arrays with a value for each node.
    periodic : bool, optional
        Whether `i + 1` wraps round. Otherwise a node beyond an end has that end's value.

    Raises
    ------
    ModelError
        If a text cannot be read, or a matrix or an array does not fit the number of nodes.

    Examples
    --------
    >>> chain = Network(4, {"u": "d*(u[i-1] - 2*u + u[i+1])"}, {"d": 1})
    >>> chain.residual(chain.state({"u": "i^2"}, {}), {}).tolist()
    [1.0, 2.0, 2.0, -5.0]
    """

    _nodes: int
    _periodic: bool
    _coupling: dict[str, dict[str, Array]]
    _data: dict[str, Array]
    _auxiliary: list[int]  # the numbers of the sums that are unknowns
    _layout: Layout
    _sums: NetworkValues
    _observers: list[NetworkObserver]

    def __init__(
        self,
        nodes: int,
        equations: Mapping[str, str | float],
        parameters: Mapping[str, float] | None = None,
        where: Mapping[str, str | float] | None = None,
        mass: Mapping[str, str | float | Mapping[str, str | float]] | None = None,
        observables: Mapping[str, str | float] | None = None,
        symmetries: Sequence[Symmetry] | None = None,
        *,
        coupling: Mapping[str, Any] | None = None,
        data: Mapping[str, Any] | None = None,
        periodic: bool = False,
        guess: Mapping[str, str | complex] | None = None,
        complex_fields: str | Sequence[str] = (),
        angles: str | Sequence[str] = (),
    ) -> None:
        if not (isinstance(nodes, Integral) and 2 <= nodes <= MAX_NODES):
            raise ModelError(f"A network has from 2 to {MAX_NODES:,} nodes, not {nodes!r:.60}.")
        if periodic not in (True, False):
            raise ModelError(f"`periodic` is True or False, not {periodic!r:.60}.")
        self._nodes, self._periodic = int(nodes), bool(periodic)
        self._coupling = {
            n: coupling_matrix(n, m, self._nodes) for n, m in named(coupling, "coupling").items()
        }
        self._data = {n: _nodal(n, a, self._nodes) for n, a in named(data, "data").items()}
        typed: Any = equations  # a system already, in a variant that the library makes
        if not isinstance(typed, NetworkSystem):
            typed = NetworkSystem.of(equations, parameters, where, mass, observables, 0)
            names = {"matrices": tuple(self._coupling), "arrays": tuple(self._data)}
            typed = replace(typed.declaring(complex_fields, angles), nodes=self._nodes, **names)
            _check_names(typed)
        system: Any = solved_system(typed)
        scope = system.scope()
        terms, self._auxiliary = _terms(system, scope)
        super().__init__(typed, system, Forms(terms), symmetries)
        self._layout = self._layout_of(scope)
        self._lay_out_unknowns()
        self._sums = NetworkValues(scope, self._layout, self._field_blocks)
        self._observers = [self._observer(text, ()) for text in system.observables.values()]
        for text, observer in zip(system.observables.values(), self._observers, strict=True):
            if observer.varies_in_space:
                advice = "Make it one number, as in mean(u), max(u) or u[0]."
                raise text.error("A value for each node", 0, len(text.content), advice)
        self._compiled: dict[Any, list[tuple[Links, Kernel, list[Sparse]]]] = {}
        self._finish(guess)

    def _lay_out_unknowns(self) -> None:
        count = len(self.field_names)
        widths = dict.fromkeys(range(count), self._nodes)
        widths |= {count + k: self._layout.of_sum(k).width for k in self._auxiliary}
        ends = np.cumsum(list(widths.values())).tolist()
        self._spans = {k: slice(end - widths[k], end) for k, end in zip(widths, ends, strict=True)}
        names = [*self.field_names, *(f"sum {k + 1}" for k in self._auxiliary)]
        self.size, self.blocks = ends[-1], dict(zip(names, self._spans.values(), strict=True))
        self._field_blocks = list(self._spans.values())[:count]
        entries = [
            self._places(test, q)
            for test, term in self._forms.terms.items()
            for q in quantities(term)
            if q.kind == "field"
        ]
        self._entries = np.unique(np.concatenate([np.zeros(0, np.int64), *entries]))
        starts = np.searchsorted(self._entries, np.arange(self.size + 1) * self.size)
        self._indptr = starts.astype(np.int32)
        self._indices = (self._entries % self.size).astype(np.int32)

    def _links(self, region: int) -> Links:
        return self._layout.nodes if region == AT_NODES else self._layout.of_sum(region)

    def _places(self, test: Test, trial: Quantity | None) -> Array:
        """For each link, the term's row, or with a `trial` its entry of the matrix laid flat."""
        links = self._links(test.region)

        def unknowns(number: int, nodes: Array) -> Array:
            span = self._spans[number]
            return np.asarray(np.minimum(span.start + nodes.astype(np.int64), span.stop - 1))

        rows = unknowns(test.number, links.targets)
        if trial is None:
            return rows
        columns = unknowns(trial.number, self._layout.where(trial.axis, links))
        return np.asarray(rows * self.size + columns)

    def _compile(self, terms: Mapping[Any, Expression]) -> list[tuple[Links, Kernel, list[Sparse]]]:
        """For each set of links its kernel, and the matrices that add up the kernel's results.

        A key is a test function, and the quantity of a derivative or else None.
        """
        compiled = []
        for region in sorted({test.region for test, _ in terms}):
            own, links = [key for key in terms if key[0].region == region], self._links(region)
            adding = []
            for test, trial in own:
                places, width = self._places(test, trial), self.size
                if trial is not None:
                    places, width = np.searchsorted(self._entries, places), len(self._entries)
                # A mean's own unknown is subtracted once, not at every node.
                span = self._spans[test.number]
                once = region == AT_NODES and span.stop - span.start == 1
                weights = links.weights / (self._nodes if once else 1)
                entries = weights, (places, np.arange(len(places)))
                adding.append(sparse.csc_array(entries, (width, len(places))))
            compiled.append((links, Kernel(terms[key] for key in own), adding))
        return compiled

    @np.errstate(all="ignore")
    def _assemble(self, key: Any, width: int, at: Slices, along: Sequence[Variation]) -> Array:
        def fields(q: Quantity) -> Array:
            holder = at if q.source.variation is None else along[q.source.variation]
            vectors: Any = holder.rate if q.source.rate else holder.u
            return np.atleast_2d(vectors)[:, self._spans[q.number]].T

        count, dtype = extent(at, along)
        total: Array = np.zeros((width, count), dtype)
        constants = self._parameter_values(at.parameters)
        for links, kernel, adding in self._compiled[key]:
            values = self._layout.run(kernel, links, fields, list(constants), at.t)
            for matrix, value in zip(adding, values, strict=True):
                total += matrix @ np.broadcast_to(value, (len(links.own), count))
        return np.ascontiguousarray(total.T)

    def evaluate(self, at: Slices, *variations: Variation) -> Array:
        form = self._directions(variations), at.rate is None
        if (key := ("vector", form)) not in self._compiled:
            terms = self._forms.varied(*form).items()
            self._compiled[key] = self._compile({(test, None): term for test, term in terms})
        return self._assemble(key, self.size, at, variations)

    def jacobians(self, at: Slices, *variations: Variation) -> MatrixStack:
        form = self._directions(variations), at.rate is None
        if (key := ("matrix", form)) not in self._compiled:
            self._compiled[key] = self._compile(self._forms.jacobian(*form))
        data = self._assemble(key, len(self._entries), at, variations)
        return MatrixStack(self._indptr, self._indices, data)

    def masses(self, at: Slices) -> MatrixStack:
        if "mass" not in self._compiled:
            self._compiled["mass"] = self._compile(self._forms.masses())
        data = self._assemble("mass", len(self._entries), at, ())
        return MatrixStack(self._indptr, self._indices, data)

    @np.errstate(all="ignore")
    def state(self, guess: Mapping[str, Any] | None, p: Parameters, t: float = 0.0) -> Array:
        u, count = super().state(guess, p, t), len(self.field_names)
        found = self._sums(self._slice(u, p, t), list(self._parameter_values(p)))
        for k in self._auxiliary:
            u[self._spans[count + k]] = found[count + k][:, 0]
        return u

    def observe(self, at: Slices) -> dict[str, Array]:
        pairs = zip(self.observable_names, self._observers, strict=True)
        return {name: observer(at, ()) for name, observer in pairs}

    def arguments(self) -> dict[str, Any]:
        return self._structure() | super().arguments()

    def _solved_arguments(self) -> dict[str, Any]:
        return super()._solved_arguments() | self._structure()

    def _structure(self) -> dict[str, Any]:
        links = {"coupling": dict(self._coupling), "periodic": self._periodic}
        return {"nodes": self._nodes, "data": dict(self._data), **links}

    def __repr__(self) -> str:
        links = [f"{n}: {len(m['rows']):,} links" for n, m in self._coupling.items()]
        title = f"Network of {self._nodes:,} nodes" + ", periodic" * self._periodic
        return "\n  ".join([title, *self._summary(), *links])

    def _region_shares(self, field: str) -> Sequence[Array]:
        return [np.arange(float(self._nodes)), *self._data.values()]

    def _layout_of(self, scope: NetworkScope) -> Layout:
        coupling = {canonical(name): links for name, links in self._coupling.items()}
        return Layout(scope, coupling, self._region_shares(""), self._periodic)

    def _scope(self) -> Any:
        return self.system.scope()

    def _observer(self, text: Text, given: Sequence[str]) -> NetworkObserver:
        scope: Any = self._system_with(given).scope()
        layout = self._layout_of(scope)
        return NetworkObserver(text, scope, self.parameters, layout, self._field_blocks)

    @property
    def _linear_laws(self) -> None:
        return None


def _terms(system: NetworkSystem, scope: NetworkScope) -> tuple[dict[Test, Expression], list[int]]:
    """The terms of G, and the numbers of the sums that need unknowns of their own."""
    count, terms = len(system.equations), {}

    def sums_in(*expressions: Expression) -> set[int]:
        numbers = (q.number - count for q in quantities(*expressions) if q.kind == "field")
        return {number for number in numbers if number >= 0}

    for k, (name, text) in enumerate(system.equations.items()):
        whole = scope.scalar(text) - system.inertia(name, scope)
        linked = {field(count + n): n for n, each in enumerate(scope.sums) if each.matrix}
        if any(each.kind in ("max", "min") for each in scope.sums):
            advice = "It can stand only in an observable."
            raise text.error("An extreme over the nodes", 0, len(text.content), advice)
        free_of_sums = linked.keys().isdisjoint
        factors, terms[Test(AT_NODES, k, VALUE)] = linear_part(
            whole,
            linked.__contains__,
            lambda e, free=free_of_sums: free(e.free_symbols),  # type: ignore[misc]
        )
        for variable, factor in factors.items():
            terms[Test(linked[variable], k, VALUE)] = factor * scope.sums[linked[variable]].operand
    auxiliary = []
    for n in reversed(range(len(scope.sums))):  # an operand holds only earlier sums
        if n in sums_in(*terms.values()):
            auxiliary.append(n)
            terms[Test(n, count + n, VALUE)] = scope.sums[n].operand
            terms[Test(AT_NODES, count + n, VALUE)] = -field(count + n)
    return terms, auxiliary[::-1]


def _nodal(name: str, given: object, nodes: int) -> Array:
    values = numbers(given, f"The data '{name}'")
    if values.shape != (nodes,):
        raise ModelError(
            f"The data '{name}' has shape {values.shape}, but there are {nodes} nodes."
        )
    return values


def _check_names(system: NetworkSystem) -> None:
    taken = {*map(canonical, (*system.equations, *system.parameters, *system.where, "t", "pi"))}
    for name in (*system.matrices, *system.arrays):
        if not is_name(name) or canonical(name) in taken | {"i"}:
            raise ModelError(f"{name!r} cannot name a coupling or data. Choose a name not in use.")
        taken.add(canonical(name))
