"""The links of a network, and the evaluation of expressions along them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Parameters, Sparse
from workbench.deferred import nx
from workbench.equations.indices import NEIGHBOUR, NetworkScope
from workbench.equations.kernel import Kernel
from workbench.equations.symbols import VALUE, Quantity, quantities
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.fem.slices import Slices
from workbench.modelling.observers import Observer, Place

LINK_KEYS = ("rows", "columns", "weights")


def coupling_matrix(name: str, given: Any, nodes: int) -> dict[str, Array]:
    """A matrix, a graph or a dict of `LINK_KEYS`, as the last. Row i holds what acts on node i."""
    try:
        if isinstance(given, Mapping):
            rows, columns = (np.asarray(given[key]) for key in LINK_KEYS[:2])
            if any(a.size and a.dtype.kind not in "iu" for a in (rows, columns)):
                raise ValueError("its rows and columns are not whole numbers")
            weights = np.broadcast_to(given.get("weights", 1.0), rows.shape)
            given = sparse.coo_array((weights, (rows, columns)), (nodes, nodes))
        elif hasattr(given, "adj"):
            given = nx.to_scipy_sparse_array(given).T
        matrix = sparse.csr_array(given).astype(float, casting="same_kind").tocoo()
        if matrix.shape != (nodes, nodes) or not np.isfinite(matrix.data).all():
            raise ValueError(f"it has shape {matrix.shape}, or entries that are not finite")
    except (KeyError, TypeError, ValueError) as fault:
        raise ModelError(
            f"The coupling '{name}' must be a real {nodes} × {nodes} matrix, a networkx graph of "
            f"{nodes} nodes, or a dict of rows, columns and weights ({fault})."
        ) from None
    return dict(zip(LINK_KEYS, (matrix.row, matrix.col, matrix.data), strict=True))


@dataclass(frozen=True, eq=False)
class Links:
    """Pairs of nodes (i, j). A term on a pair is added, with its weight, to the row `targets`."""

    own: Array
    neighbours: Array
    weights: Array
    targets: Array
    width: int  # the number of those rows

    @cached_property
    def summing(self) -> Sparse:
        entries = self.weights, (self.targets, np.arange(len(self.own)))
        return sparse.csr_array(entries, (self.width, len(self.own)))


class Layout:
    """Where the quantities of one scope's expressions are found."""

    def __init__(
        self,
        scope: NetworkScope,
        coupling: Mapping[str, Mapping[str, Array]],
        arrays: Sequence[Array],
        periodic: bool,
    ) -> None:
        """The first of the `arrays` numbers the nodes."""
        self._scope, self._arrays, self._periodic = scope, arrays, periodic
        every = np.arange(len(arrays[0]))
        self.nodes = Links(every, every, np.ones(len(every)), every, len(every))
        self._mean = Links(every, every, np.full(len(every), 1 / len(every)), 0 * every, 1)
        self._matrices = {
            name: Links(m["rows"], m["columns"], m["weights"], m["rows"], len(every))
            for name, m in coupling.items()
        }

    def of_sum(self, number: int) -> Links:
        return self._matrices.get(self._scope.sums[number].matrix, self._mean)

    def where(self, axis: int, links: Links) -> Array:
        """The node at which a quantity is taken, for each link."""
        if axis in (VALUE, NEIGHBOUR):
            return links.own if axis == VALUE else links.neighbours
        (offset, relative), count = self._scope.indices[axis - 1], self.nodes.width
        nodes: Array = links.own * relative + offset
        return nodes % count if self._periodic or not relative else nodes.clip(0, count - 1)

    def run(
        self,
        kernel: Kernel,
        links: Links,
        fields: Callable[[Quantity], Array],
        constants: Sequence[Any],
        t: Array | None,
    ) -> tuple[Any, ...]:
        """Values that broadcast to (links, slices). `fields` gives (nodes or 1, slices)."""

        def value(q: Quantity) -> Any:
            if q.kind == "parameter":
                return constants[q.number]
            if q.kind == "time":
                return np.float64(0) if t is None else t
            values = fields(q) if q.kind == "field" else self._arrays[q.number][:, None]
            own = q.axis == VALUE and links is self.nodes
            return values if own or len(values) == 1 else values[self.where(q.axis, links)]

        return kernel.run(*map(value, kernel.inputs))


class NetworkValues:
    """The sums of a scope, computed from the fields in the order in which they were met."""

    def __init__(self, scope: NetworkScope, layout: Layout, blocks: Sequence[slice]) -> None:
        self._sums = [(each.kind, Kernel([each.operand])) for each in scope.sums]
        self._layout, self._blocks = layout, blocks

    def __call__(self, at: Slices, constants: Sequence[Any]) -> list[Array]:
        """(nodes or 1, slices) for each field, and then for each sum."""
        found = [at.u[:, block].T for block in self._blocks]
        for number, (kind, kernel) in enumerate(self._sums):
            links = self._layout.of_sum(number)
            (terms,) = self._layout.run(kernel, links, lambda q: found[q.number], constants, at.t)
            terms = np.broadcast_to(terms, (len(links.own), len(at.u)))
            extreme = kind in ("max", "min")
            found.append(getattr(terms, kind)(axis=0)[None] if extreme else links.summing @ terms)
        return found


class NetworkObserver(Observer):
    def __init__(
        self,
        text: Text,
        scope: NetworkScope,
        parameters: Parameters,
        layout: Layout,
        blocks: Sequence[slice],
    ) -> None:
        super().__init__(text, scope, parameters)
        self.inputs |= quantities(*(each.operand for each in scope.sums))
        self._scope, self._layout, self._kernel = scope, layout, Kernel([self.expression])
        self._values = NetworkValues(scope, layout, blocks)

    @property
    def varies_in_space(self) -> bool:
        def varies(q: Quantity) -> bool:
            if q.axis > NEIGHBOUR and not self._scope.indices[q.axis - 1].relative:
                return False
            is_sum = q.kind == "field" and q.number >= self._fields
            return self._scope.sums[q.number - self._fields].kind == "sum" if is_sum else True

        return any(varies(q) for q in quantities(self.expression) if q.kind in ("field", "region"))

    @np.errstate(all="ignore")
    def __call__(self, at: Slices, given: Sequence[Any], place: Place | None = None) -> Array:
        constants, nodes = self._constants(at, given), self._layout.nodes
        found = self._values(at, constants)
        (value,) = self._layout.run(self._kernel, nodes, lambda q: found[q.number], constants, at.t)
        first: Array = np.broadcast_to(value, (nodes.width, len(at.u)))[0]
        return first
