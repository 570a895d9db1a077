"""The stage equations of a 1D problem as a band matrix, ordered node by node.

LAPACK factors it in less time than SuperLU takes to look at its pattern. If no rows need be
exchanged, the factors keep the band's width, and a solve takes half as long.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from workbench.arrays import Array, all_true
from workbench.fem.slices import MatrixStack
from workbench.linear.banded import band_places
from workbench.linear.interface import SingularMatrix, row_scales

Solve = Callable[[Array], Array]

WIDEST = 80  # diagonals on either side; beyond, the zeros in the band cost more than is saved
# LAPACK has no threshold for pivoting. A similarity by the powers of this number, which is exact,
# makes it prefer the diagonal by so much to the next row.
DIAGONAL_PREFERENCE = 64.0
MAX_FACTOR_GROWTH = 1e4  # of |L| |U| without exchanges, over the equilibrated rows: digits lost


class Band:
    """Where each entry of the stages' matrices goes."""

    def __init__(self, indptr: Array, indices: Array, stages: int) -> None:
        size = len(indptr) - 1
        pattern = sparse.csr_array((np.ones(len(indices)), indices, indptr), (size, size))
        place = band_places(pattern)
        self.places = stages * place + np.arange(stages)[:, None]
        self.order = np.argsort(self.places.ravel())
        self.rows = np.repeat(np.arange(size), np.diff(indptr))
        self.width = stages * (int(np.abs(place[self.rows] - place[indices]).max()) + 1) - 1
        if self.width <= WIDEST:
            rows, columns = self.places[:, None, self.rows], self.places[None, :, indices]
            self.targets = columns * (3 * self.width + 1) + 2 * self.width + rows - columns
            self._similarity = DIAGONAL_PREFERENCE ** (columns - rows)
            self._powers = DIAGONAL_PREFERENCE ** np.arange(-self.width, self.width + 1)

    def factor(self, jacobians: MatrixStack, masses: MatrixStack, derivative: Array) -> "StageLU":
        entries = -derivative[:, :, None] * masses.data[:, None]
        entries.reshape(-1, entries.shape[2])[:: len(derivative) + 1] += jacobians.data
        scales = row_scales(np.add.reduceat(np.abs(entries).sum(1), jacobians.indptr[:-1], axis=1))
        entries *= scales[:, None, self.rows]
        solve = self._without_exchanges(entries) or self._with_exchanges(entries)
        return StageLU(self, scales.ravel()[self.order, None], solve)

    def _factored(self, entries: Array) -> tuple[Array, Array, int]:
        band = np.zeros((len(self.order), 3 * self.width + 1))
        band.ravel()[self.targets] = entries
        lu, pivots, info = lapack.dgbtrf(band.T, self.width, self.width, overwrite_ab=1)
        return lu, pivots, info

    @np.errstate(all="ignore")
    def _without_exchanges(self, entries: Array) -> Solve | None:
        lu, pivots, info = self._factored(entries * self._similarity)
        if info or not all_true(pivots == np.arange(len(pivots))):
            return None
        width = self.width
        lower = (lu.T[:, 2 * width :] * self._powers[width:]).T
        upper = (lu.T[:, width : 2 * width + 1] * self._powers[: width + 1]).T
        lower[0] = 1
        if not _largest(lower) * _largest(upper) < MAX_FACTOR_GROWTH:
            return None
        return lambda rhs: lapack.dtbtrs(upper, lapack.dtbtrs(lower, rhs, "L", "N", "U")[0])[0]

    def _with_exchanges(self, entries: Array) -> Solve:
        lu, pivots, info = self._factored(entries)
        if info:
            raise SingularMatrix
        return lambda rhs: lapack.dgbtrs(lu, self.width, self.width, rhs, pivots)[0]


def _largest(matrix: Array) -> float:
    return float(max(matrix.max(), -matrix.min(), 1.0))


class StageLU:
    def __init__(self, layout: Band, scales: Array, solve: Solve) -> None:
        self._order, self._places = layout.order, layout.places.ravel()
        self._scales, self._solve = scales, solve

    def solve(self, rhs: Array) -> Array:
        """For (stage, unknown, column) arrays."""
        ordered = rhs.reshape(len(self._order), -1).take(self._order, 0) * self._scales
        solution: Array = self._solve(ordered).take(self._places, 0)
        return solution.reshape(rhs.shape)


def stage_band(jacobians: MatrixStack, masses: MatrixStack, stages: int) -> Band | None:
    """None unless the two share a pattern that fits a narrow band."""
    starts = jacobians.indptr
    if stages * starts[-1] > 2 * WIDEST * jacobians.size or not all_true(starts[1:] > starts[:-1]):
        return None
    if not (
        jacobians.indices is masses.indices or np.array_equal(jacobians.indices, masses.indices)
    ):
        return None
    indptr, indices = (a.astype(np.int32).tobytes() for a in (jacobians.indptr, jacobians.indices))
    band = _band(indptr, indices, stages)
    return band if band.width <= WIDEST else None


@lru_cache(maxsize=8)
def _band(indptr: bytes, indices: bytes, stages: int) -> Band:
    return Band(
        np.frombuffer(indptr, np.int32).copy(), np.frombuffer(indices, np.int32).copy(), stages
    )
