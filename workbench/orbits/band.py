"""The stage equations of a 1D problem as a band matrix, ordered node by node.

LAPACK factors it in less time than SuperLU takes to look at its pattern.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from workbench.arrays import Array
from workbench.fem.slices import MatrixStack
from workbench.linear.factor import SingularMatrix

WIDEST = 32  # diagonals on either side; beyond, the zeros in the band cost more than is saved


class Band:
    """Where each entry of the stages' matrices goes."""

    def __init__(self, indptr: Array, indices: Array, stages: int) -> None:
        size = len(indptr) - 1
        pattern = sparse.csr_array((np.ones(len(indices)), indices, indptr), (size, size))
        place = np.argsort(reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True))
        self.places = stages * place + np.arange(stages)[:, None]
        self.order = np.argsort(self.places.ravel())
        self.rows = np.repeat(np.arange(size), np.diff(indptr))
        self.width = stages * (int(np.abs(place[self.rows] - place[indices]).max()) + 1) - 1
        if self.width <= WIDEST:
            rows, columns = self.places[:, None, self.rows], self.places[None, :, indices]
            self.targets = columns * (3 * self.width + 1) + 2 * self.width + rows - columns

    def factor(self, jacobians: MatrixStack, masses: MatrixStack, derivative: Array) -> "BandLU":
        entries = -derivative[:, :, None] * masses.data[:, None]
        entries[np.diag_indices(len(derivative))] += jacobians.data
        sums = np.add.reduceat(np.abs(entries).sum(axis=1), jacobians.indptr[:-1], axis=1)
        if not (np.isfinite(sums).all() and sums.all()):
            raise SingularMatrix
        band = np.zeros((len(self.order), 3 * self.width + 1))
        band.ravel()[self.targets] = entries / sums[:, None, self.rows]
        return BandLU(self, band.T, 1 / sums.ravel()[self.order, None])


class BandLU:
    def __init__(self, layout: Band, band: Array, scales: Array) -> None:
        self._layout, self._scales, self.entries = layout, scales, band.size
        self._lu, self._pivots, info = lapack.dgbtrf(
            band, layout.width, layout.width, overwrite_ab=1
        )
        if info:
            raise SingularMatrix

    def solve(self, rhs: Array) -> Array:
        layout = self._layout
        scaled = self._scales * rhs[layout.order]
        solved = lapack.dgbtrs(self._lu, layout.width, layout.width, scaled, self._pivots)[0]
        solution: Array = solved[layout.places.ravel()]
        return solution


def stage_band(jacobians: MatrixStack, masses: MatrixStack, stages: int) -> Band | None:
    """None unless the two share a pattern that fits a narrow band."""
    if len(jacobians.indices) > WIDEST * jacobians.size or not np.diff(jacobians.indptr).all():
        return None
    if not np.array_equal(jacobians.indices, masses.indices):
        return None
    indptr, indices = (a.astype(np.int32).tobytes() for a in (jacobians.indptr, jacobians.indices))
    band = _band(indptr, indices, stages)
    return band if band.width <= WIDEST else None


@lru_cache(maxsize=8)
def _band(indptr: bytes, indices: bytes, stages: int) -> Band:
    return Band(
        np.frombuffer(indptr, np.int32).copy(), np.frombuffer(indices, np.int32).copy(), stages
    )
