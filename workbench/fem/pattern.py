"""Fixed sparsity patterns, and the maps from values at quadrature points to matrix entries."""

from collections.abc import Callable, Iterable
from functools import cache, reduce

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.fem.lagrange import Space
from workbench.fem.regions import Region, equal_rows, product
from workbench.fem.unknowns import Unknowns

# A stored map takes 12 bytes an entry. Above this, as for quadratic elements in 3D, products of
# small dense matrices do the same work nearly as fast with no such store.
MAX_MAP_ENTRIES = 3_000_000
MAX_KEPT_TABLES = 100_000_000  # in the same measure; beyond, gradients are computed anew each time
_CHUNK = 2**21  # products in one pass, so that the cells' matrices stay in cache


class Pairing:
    """The entries ∫ c Dφᵢ Dψⱼ between two spaces, where D is a derivative or the identity."""

    def __init__(self, test: Space, trial: Space) -> None:
        self.test, self.trial = test, trial
        supports = [space.support for space in (test, trial) if space.support is not None]
        cells = reduce(np.intersect1d, supports) if supports else slice(None)
        rows, columns = test.cell_coefficients[cells], trial.cell_coefficients[cells]
        pairs = rows[:, :, None] * trial.size + columns[:, None]
        distinct, entries = np.unique(pairs.ravel(), return_inverse=True)
        self.rows, self.columns = (
            part.astype(np.int32) for part in np.divmod(distinct, trial.size)
        )
        self.size = len(distinct)
        shape = len(test.domain.cells), rows.shape[1] * columns.shape[1]
        self._cell_entries = np.zeros(shape, np.int32)
        self._cell_entries[cells] = entries.reshape(-1, shape[1])
        self._map = cache(self._build_map)
        self.unit: Callable[[Region, int, int], Array] = cache(self._unit)

    def entries(self, region: Region, test_axis: int, trial_axis: int, values: Array) -> Array:
        """From c as (points, slices) to (entries, slices)."""
        if region.size * self._cell_entries.shape[1] > MAX_MAP_ENTRIES:
            return self._by_cells(region, test_axis, trial_axis, values)
        result: Array = product(self._map(region, test_axis, trial_axis), values)
        return result

    def matrix(self, entries: Array) -> Sparse:
        shape = (self.test.size, self.trial.size)
        return sparse.csr_array((entries, (self.rows, self.columns)), shape=shape)

    def _unit(self, region: Region, test_axis: int, trial_axis: int) -> Array:
        """The entries for c = 1, as one column."""
        return self._by_cells(region, test_axis, trial_axis, np.ones((region.size, 1)))

    def _build_map(self, region: Region, test_axis: int, trial_axis: int) -> Sparse:
        test = region.table(self.test, test_axis) * region.weights[:, :, None]
        products = test[:, :, :, None] * region.table(self.trial, trial_axis)[:, :, None]
        products = products.reshape(*region.weights.shape, -1)
        entries = np.broadcast_to(self._cell_entries[region.cells, None], products.shape)
        return equal_rows(products, entries, self.size).T.tocsr()

    def _by_cells(self, region: Region, test_axis: int, trial_axis: int, values: Array) -> Array:
        if values.dtype.kind == "c":
            parts = np.ascontiguousarray(values).view(float)
            return self._by_cells(region, test_axis, trial_axis, parts).view(complex)
        count, points = region.weights.shape
        step = max(1, _CHUNK // (points * self._cell_entries.shape[1]))
        kept = region.size * self._cell_entries.shape[1] <= MAX_KEPT_TABLES
        result = np.zeros((values.shape[1], self.size))
        for cells in (slice(start, start + step) for start in range(0, count, step)):
            test, trial = (
                region.table(space, axis)[cells] if kept else region.table_of(space, axis, cells)
                for space, axis in ((self.test, test_axis), (self.trial, trial_axis))
            )
            entries = self._cell_entries[region.cells[cells]].ravel()
            alike = not (test.strides[0] or trial.strides[0])  # as are values, in all cells
            products = (test[0, :, :, None] * trial[0, :, None]).reshape(points, -1)
            for total, column in zip(result, values.T, strict=True):
                weighted = column.reshape(count, points)[cells] * region.weights[cells]
                if alike:
                    local = weighted @ products
                else:
                    local = (test.swapaxes(1, 2) * weighted[:, None]) @ trial
                np.add.at(total, entries, local.ravel())
        return np.ascontiguousarray(result.T)


class Pattern:
    """A CSR pattern made of pairings between fields, with or without prescribed coefficients.

    Entries are assembled pairing by pairing, each in its `span`; `order` then picks and sorts them.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        couplings: Iterable[tuple[int, int]],
        pairing: Callable[[Space, Space], Pairing],
        kept: Array,
    ) -> None:
        numbers = np.full(unknowns.full_size, -1)
        numbers[kept] = np.arange(len(kept))
        self.pairings: dict[tuple[int, int], Pairing] = {}
        self.spans: dict[tuple[int, int], slice] = {}
        self.length = 0
        row_parts, column_parts = [numbers[:0]], [numbers[:0]]
        for i, j in sorted(couplings):
            block = self.pairings[i, j] = pairing(unknowns.spaces[i], unknowns.spaces[j])
            self.spans[i, j] = slice(self.length, self.length + block.size)
            self.length += block.size
            row_parts.append(numbers[unknowns.spans[i]][block.rows])
            column_parts.append(numbers[unknowns.spans[j]][block.columns])
        rows, columns = np.concatenate(row_parts), np.concatenate(column_parts)
        inside = np.flatnonzero((rows >= 0) & (columns >= 0))
        # Within a row the pairings already come by ascending column.
        self.order = inside[np.argsort(rows[inside], kind="stable")].astype(np.int32)
        self.indices = columns[self.order].astype(np.int32)
        self.indptr = np.searchsorted(rows[self.order], np.arange(len(kept) + 1)).astype(np.int32)
