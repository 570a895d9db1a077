"""Fixed sparsity patterns, and the maps from values at quadrature points to matrix entries."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.fem.lagrange import Space
from workbench.fem.regions import Region, equal_rows, product
from workbench.fem.unknowns import Unknowns

# A stored map takes 12 bytes an entry. Above this, as for quadratic elements in 3D, products of
# small dense matrices do the same work nearly as fast with no such store.
MAX_MAP_ENTRIES = 3_000_000


class Pairing:
    """The entries ∫ c Dφᵢ Dψⱼ between two spaces, where D is a derivative or the identity."""

    def __init__(self, test: Space, trial: Space) -> None:
        self.test, self.trial = test, trial
        pairs = test.cell_coefficients[:, :, None] * trial.size + trial.cell_coefficients[:, None]
        distinct, entries = np.unique(pairs.ravel(), return_inverse=True)
        self.rows, self.columns = np.divmod(distinct, trial.size)
        self.size = len(distinct)
        self._cell_entries = entries.astype(np.int32).reshape(len(pairs), -1)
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
        test = region.table(self.test, test_axis).swapaxes(1, 2)
        trial = region.table(self.trial, trial_axis)
        entries = self._cell_entries[region.cells].ravel()
        result = np.empty((self.size, values.shape[1]))
        for k, column in enumerate(values.T):
            weighted = column.reshape(region.weights.shape) * region.weights
            local = (test * weighted[:, None]) @ trial
            result[:, k] = np.bincount(entries, local.ravel(), self.size)
        return result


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
        self.order = inside[np.argsort(rows[inside], kind="stable")]
        self.indices = columns[self.order].astype(np.int32)
        self.indptr = np.searchsorted(rows[self.order], np.arange(len(kept) + 1)).astype(np.int32)
