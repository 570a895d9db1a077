"""From the free unknowns to the coefficients of all fields, Dirichlet values included."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.equations.calculus import partial
from workbench.equations.kernel import Kernel
from workbench.equations.symbols import Expression, Quantity, Source, quantities
from workbench.fem.lagrange import Space
from workbench.fem.regions import Region, product
from workbench.fem.slices import Slices, Variation


class Prescribed(NamedTuple):
    """A Dirichlet condition. Where two meet, the later one holds."""

    number: int  # of the field
    nodes: Array
    value: Expression


class Unknowns:
    """The layout of the full vector: each field's coefficients in turn, free or prescribed."""

    def __init__(self, spaces: Sequence[Space], prescribed: Sequence[Prescribed]) -> None:
        self.spaces = spaces
        ends = list(accumulate((space.size for space in spaces), initial=0))
        self.spans = [slice(*pair) for pair in pairwise(ends)]
        self.full_size = ends[-1]
        self.prescribed = prescribed
        self._rows = [ends[k] + spaces[k].node_coefficients[nodes] for k, nodes, _ in prescribed]
        self._points = [spaces[k].nodes[nodes].T[:, :, None] for k, nodes, _ in prescribed]
        self._kernels: dict[Source, list[tuple[int, Kernel]]] = {}
        is_free = np.ones(self.full_size, bool)
        for rows in self._rows:
            is_free[rows] = False
        self.free = np.flatnonzero(is_free)
        self.blocks = [slice(*pair) for pair in pairwise(np.searchsorted(self.free, ends).tolist())]
        needs = {(k, q) for k, _, value in prescribed for q in quantities(value)}
        self.lifted = {(k, q.number) for k, q in needs if q.kind == "parameter"}
        self.timed = any(q.kind == "time" for _, q in needs)

    def expand(self, vectors: Array | None, columns: int = 1) -> Array:
        """(m, n) vectors as columns of full vectors, with 0 where a value is prescribed."""
        if vectors is None:
            return np.zeros((self.full_size, columns))
        dtype = complex if vectors.dtype.kind == "c" else float
        if len(self.free) == self.full_size:
            return np.ascontiguousarray(vectors.T, dtype)
        full: Array = np.zeros((self.full_size, max(columns, len(vectors))), dtype)
        full[self.free] = vectors.T
        return full

    def complete(self, vectors: Array | None, source: Source, p: Array, t: Array) -> Array:
        """The same with the Dirichlet values, or their derivative that `source` names."""
        full = self.expand(vectors, t.size if self.timed else 1)
        for k, kernel in self._value_kernels(source):
            known = {"parameter": p, "time": t[None], "coordinate": self._points[k]}
            full[self._rows[k]] = kernel.run(*(known[q.kind][q.number] for q in kernel.inputs))[0]
        return full

    def _value_kernels(self, source: Source) -> list[tuple[int, Kernel]]:
        if source not in self._kernels:
            values = [condition.value for condition in self.prescribed]
            by = [Quantity("parameter", k) for k in source.by] + [Quantity("time")] * source.rate
            for quantity in by:
                values = list(map(partial(quantity), values))
            needed = any(value != 0 for value in values)
            self._kernels[source] = [(k, Kernel([v])) for k, v in enumerate(values) if needed]
        return self._kernels[source]


class KernelInputs:
    """Some of the slices and variations, from which kernels take their inputs."""

    def __init__(
        self,
        unknowns: Unknowns,
        at: Slices,
        p: Array,
        variations: Sequence[Variation] = (),
        rows: slice = slice(None),
    ) -> None:
        self.unknowns = unknowns
        self.p = p
        self.t = np.zeros((1, 1)) if at.t is None else _rows(at.t[:, None], rows).T
        self.reductions: dict[int, Array] = {}  # constant fields that are not among the unknowns
        self._at, self._variations, self._chosen = at, variations, rows
        self._full: dict[Source, Array] = {}

    def full(self, source: Source) -> Array:
        """The coefficients of all fields: (full size, slices or 1)."""
        if source not in self._full:
            holder = self._at if source.variation is None else self._variations[source.variation]
            given = None if source.by else holder.rate if source.rate else holder.u
            vectors = None if given is None else _rows(given, self._chosen)
            if source.variation is None:
                self._full[source] = self.unknowns.complete(vectors, source, self.p, self.t)
            else:
                self._full[source] = self.unknowns.expand(vectors)
        return self._full[source]

    def run(self, kernel: Kernel, region: Region) -> tuple[Any, ...]:
        """A kernel's results, each of which broadcasts against (points, slices)."""
        return kernel.run(*[self._input(quantity, region) for quantity in kernel.inputs])

    def _input(self, quantity: Quantity, region: Region) -> Any:
        kind, number, axis, source = quantity
        if kind == "parameter":
            return self.p[number]
        if kind != "field":
            return self.t if kind == "time" else region.known(quantity)
        if number in self.reductions:
            return self.reductions[number]
        space = self.unknowns.spaces[number]
        coefficients = self.full(source)[self.unknowns.spans[number]]
        if space.order == 0:
            return coefficients
        return product(region.interpolation(space, axis), coefficients)


def _rows(array: Array, rows: slice) -> Array:
    """Those rows of an array that may stand for all slices at once."""
    if array.ndim == 1:
        return array[None]
    return array if len(array) == 1 else array[rows]
