"""Matrices that fit a narrow band once their unknowns are ordered, as those of 1D problems do.

LAPACK factors such a band in less time than SuperLU takes to look at its pattern.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import dijkstra, reverse_cuthill_mckee

from workbench.arrays import Array, Sparse
from workbench.linear.interface import Factor, SingularMatrix, Transposed, row_scales, scale_rows

MAX_BAND_WIDTH = 12  # diagonals on either side; beyond, SuperLU's solves are the faster
SMOOTHINGS = 4  # orders that are tried; later ones hardly differ


@dataclass(frozen=True)
class BandLayout:
    """Where the unknowns and the entries go in LAPACK's band storage."""

    width: int
    order: Array  # the unknown at each place
    places: Array  # the place of each unknown
    rows: Array  # the row of each entry
    targets: Array  # the place of each entry

    def packed(self, entries: Array) -> Array:
        """With the further diagonals that pivoting fills."""
        band = np.zeros((len(self.order), 3 * self.width + 1), np.result_type(entries, float))
        band.ravel()[self.targets] = entries
        return band.T


def band_layout(matrix: Sparse) -> BandLayout | None:
    """For a CSR matrix; None if its band is too wide."""
    if np.diff(matrix.indptr).max() > 2 * MAX_BAND_WIDTH + 1 or not matrix.has_canonical_format:
        return None
    return _layout(*(a.astype(np.int32).tobytes() for a in (matrix.indptr, matrix.indices)))


def band_places(pattern: Sparse) -> Array:
    """The place of each unknown in an order that makes the band narrow.

    SciPy's reverse Cuthill–McKee starts from an unknown of least degree. With quadratic elements
    that lies inside the interval, which doubles the width. So the unknowns are also ordered by
    their distance from where it ends, and then by the mean place of their neighbours.
    """
    graph = sparse.csr_array(pattern + pattern.T + sparse.eye_array(pattern.shape[0]))
    graph.data[:] = 1
    degrees, (rows, columns) = np.diff(graph.indptr), graph.nonzero()
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    candidates = [np.argsort(order)]
    keys = dijkstra(graph, indices=order[0], unweighted=True)
    for _ in range(SMOOTHINGS):
        candidates.append(np.argsort(np.lexsort((degrees, keys))))
        keys = graph @ candidates[-1] / degrees
    return min(candidates, key=lambda places: np.abs(places[rows] - places[columns]).max())


@lru_cache(maxsize=12)
def _layout(indptr: bytes, indices: bytes) -> BandLayout | None:
    starts, columns = (np.frombuffer(part, np.int32).copy() for part in (indptr, indices))
    size = len(starts) - 1
    pattern = sparse.csr_array((np.ones(len(columns)), columns, starts), (size, size))
    places = band_places(pattern)
    order = np.argsort(places)
    own_rows = np.repeat(np.arange(size), np.diff(starts))
    rows, columns = places[own_rows], places[columns]
    width = int(np.abs(rows - columns).max(initial=0))
    if width > MAX_BAND_WIDTH:
        return None
    targets = columns * (3 * width + 1) + 2 * width + rows - columns
    return BandLayout(width, order, places, own_rows, targets)


class BandLU:
    """With partial pivoting, on equilibrated rows."""

    def __init__(self, matrix: Sparse, layout: BandLayout) -> None:
        self._layout, self._complex = layout, matrix.dtype.kind == "c"
        self._scales = row_scales(np.bincount(layout.rows, np.abs(matrix.data), matrix.shape[0]))
        band = layout.packed(matrix.data * self._scales[layout.rows])
        gbtrf, self._gbtrs = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        self._lu, self._pivots, info = gbtrf(band, layout.width, layout.width, overwrite_ab=1)
        if info:
            raise SingularMatrix
        self.entries = matrix.shape[0] * (2 * layout.width + 1)

    def solve(self, rhs: Array) -> Array:
        return self._substitute(scale_rows(self._scales, rhs), 0)

    def transposed(self) -> Factor:
        return Transposed(
            self.entries, self, lambda rhs: scale_rows(self._scales, self._substitute(rhs, 1))
        )

    def _substitute(self, rhs: Array, trans: int) -> Array:
        if rhs.dtype.kind == "c" and not self._complex:
            return self._substitute(rhs.real, trans) + 1j * self._substitute(rhs.imag, trans)
        if not rhs.size:
            return np.zeros(rhs.shape, self._lu.dtype)
        layout = self._layout
        ordered = rhs.take(layout.order, axis=0)
        solved = self._gbtrs(self._lu, layout.width, layout.width, ordered, self._pivots, trans)[0]
        solution: Array = solved.take(layout.places, axis=0)
        return solution
