"""The integrals ∫∫ φᵢ(x) K(x − y) g(y) of a wide kernel in 2D and 3D, through a coarse grid.

With the grid's B-splines, K(x − y) ≈ Σ Bₐ(x) c(a − b) B_b(y). The moments ∫ B_b g and the far
field c ∗ moments are further unknowns, as in `multipole`. Pairs of nodes within a radius, which is
0 for a smooth kernel, are corrected to their own quadrature. The coefficients c are fitted to the
kernel beyond that radius, and the misfit there bounds the error of the convolution.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from workbench.arrays import Array, Sparse
from workbench.deferred import interpolate, spatial
from workbench.equations.symbols import VALUE
from workbench.fem.lagrange import Space
from workbench.fem.regions import Region, equal_rows

MAX_ERROR = 1e-3  # of the fit, as a share of the integral of |K|; a worse one is refused
SMOOTH_ERROR = 1e-5  # the same share, at which no finer grid is tried
_HEADROOM = 2  # by which the error may grow, at least, when the kernel's parameters change
_SIZES = (150, 300, 600, 1300)  # splines; the factors have a dense block of twice as many rows
_RADII = (0.0, 1.01, 1.51, 2.01, 2.51, 3.01)  # in spacings, and off the distances between nodes
_MAX_NEAR_ENTRIES = 5_000_000  # their factors have some ten times as many
_ORDER = 6  # of the splines, which are quintic
_SAMPLES = 3  # offsets in each spacing
_MIDPOINTS = (0.0, 0.25, 0.5)  # of x and y, in spacings: the fit is even and periodic in it
_DAMPING = 1e-5  # keeps the fit bounded within the radius, where nothing else holds it
_SMOOTHING_ACCURACY = 1e-12  # so that the fit is linear in the kernel, as its derivatives assume
_CUTOFF = 1e-7  # of singular values: splines that barely reach the offsets are not fitted
_TILE_NODES = 48  # whose near pairs are integrated at once
_SAME_PLACE = 1e-8  # in spacings

Function = Callable[[Sequence[Array]], Array]  # a kernel, of the offsets along each axis


class Axis:
    """`count` splines, placed symmetrically about the middle of the domain."""

    def __init__(self, extent: float, wraps: bool, count: int) -> None:
        self.count, self.wraps = count, wraps
        self._cells = count if wraps else count - _ORDER + 1
        self.spacing = extent / self._cells
        self.centres = np.arange(count) - (count - 1) / 2  # in spacings
        lags = np.subtract.outer(np.arange(count), np.arange(count))
        self.lags = lags % count if wraps else lags + count - 1  # the place of a − b in c
        reach = _SAMPLES * self._cells // (2 if wraps else 1)
        steps = np.arange(-reach, reach + 1) / _SAMPLES
        offsets, middles = (part.ravel() for part in np.meshgrid(steps, _MIDPOINTS))
        (a, left), (b, right) = (_splines(middles + sign * offsets / 2) for sign in (1, -1))
        places = (a[:, :, None] - b[:, None] + (0 if wraps else count - 1)) % (self.lags.max() + 1)
        self.offsets = offsets * self.spacing
        self.sampled = np.zeros((len(offsets), self.lags.max() + 1))  # from c to the fit at those
        rows = np.arange(len(offsets))[:, None, None]
        np.add.at(self.sampled, (rows, places), left[:, :, None] * right[:, None])
        self.fitting = np.linalg.pinv(self.sampled, _CUTOFF)

    def splines(self, x: Array) -> tuple[Array, Array]:
        """The numbers and values of those that are not 0 at places measured from the middle."""
        numbers, values = _splines(x / self.spacing - self.centres[0])
        return numbers % self.count, values  # beyond a wall, the values are 0


class Fit(NamedTuple):
    coefficients: Array
    error: float  # as a share of the integral of |K|


class Grid:
    """Rows are the test functions, the moments and the far field; columns likewise, from g on."""

    def __init__(self, space: Space, cells: Region, axes: Sequence[Axis], radius: float) -> None:
        self._space, self._cells, self._axes = space, cells, axes
        self._spacings = np.array([axis.spacing for axis in axes])
        self.radius = radius * self._spacings.max()
        self.size = int(np.prod([axis.count for axis in axes]))  # the number of moments

    def fit(self, kernel: Function) -> Fit:
        offsets = np.meshgrid(*(axis.offsets for axis in self._axes), indexing="ij")
        values = np.array(kernel(offsets), float)
        total, near = np.abs(values).sum(), sum(z**2 for z in offsets) < self.radius**2
        if self.radius and np.isfinite(total):
            values[near] += self._smoothing(near, self._fitted(values)[1][near] - values[near])
        coefficients, fitted = self._fitted(values)
        misfit = np.abs(values - fitted)[~near].sum()
        return Fit(coefficients, float(misfit / total) if total else 0.0)

    def _fitted(self, values: Array) -> tuple[Array, Array]:
        coefficients = _along_axes([axis.fitting for axis in self._axes], values)
        return coefficients, _along_axes([axis.sampled for axis in self._axes], coefficients)

    def _smoothing(self, near: Array, misfit: Array) -> Array:
        """The change of the near values after which they no longer pull at the fit."""
        windows = [np.abs(axis.offsets) < self.radius for axis in self._axes]
        projections = [
            axis.sampled[own] @ axis.fitting[:, own]
            for axis, own in zip(self._axes, windows, strict=True)
        ]
        inside = near[np.ix_(*windows)]

        def unfitted(change: Array) -> Array:
            values = np.zeros(inside.shape)
            values[inside] = change
            return (1 + _DAMPING) * change - _along_axes(projections, values)[inside]

        operator = LinearOperator((len(misfit),) * 2, unfitted, dtype=float)
        return np.asarray(cg(operator, misfit, rtol=_SMOOTHING_ACCURACY)[0])

    def matrix(self, kernel: Function, fit: Fit) -> Sparse:
        """The part that is linear in the kernel."""
        places = np.indices([axis.count for axis in self._axes]).reshape(len(self._axes), -1)
        lags = (axis.lags[np.ix_(k, k)] for axis, k in zip(self._axes, places, strict=True))
        far = fit.coefficients[tuple(lags)]
        entries = [self._correction(kernel, far, *tile) for tile in self._tiles]
        return self._joined(entries, far * self._spacings.prod())

    def pattern(self) -> Sparse:
        entries = [np.ones(np.count_nonzero(near)) for _, _, near in self._tiles]
        return self._joined(entries, np.ones((self.size, self.size))) + abs(self.transfers())

    def transfers(self) -> Sparse:
        """The part that is the same for every kernel."""
        identity, moments = sparse.eye_array(self.size), self._tested.T / self._spacings.prod()
        rows = [[None, None, self._tested], [moments, -identity, None], [None, None, -identity]]
        return sparse.block_array(rows, format="csr")

    def permutation(self, motion: Array) -> Array | None:
        """For each spline, the one that a mirror or turn takes to it, if there always is one."""
        centres = np.meshgrid(*(axis.centres for axis in self._axes), indexing="ij")
        places = np.reshape(centres, (len(centres), -1)).T * self._spacings
        gaps, numbers = spatial.KDTree(places).query(places @ motion)
        return np.asarray(numbers) if gaps.max() < _SAME_PLACE * self._spacings.min() else None

    def near_entries(self) -> int:
        return int(self._nodes.count_neighbors(self._nodes, self.radius)) if self.radius else 0

    @cached_property
    def _tested(self) -> Sparse:
        """The integrals of each basis function against each spline."""
        corners = self._space.domain.points
        points = self._cells.coordinates[:, :, 0].T - (corners.min(0) + corners.max(0)) / 2
        numbers, values = np.zeros((len(points), 1), np.int32), np.ones((len(points), 1))
        for axis, x in zip(self._axes, points.T, strict=True):
            own, factors = axis.splines(x)
            numbers = (axis.count * numbers[:, :, None] + own[:, None]).reshape(len(x), -1)
            values = (values[:, :, None] * factors[:, None]).reshape(len(x), -1)
        return self._cells.integration(self._space, VALUE) @ equal_rows(values, numbers, self.size)

    @cached_property
    def _nodes(self) -> "spatial.KDTree":
        corners = self._space.domain.points
        periods = np.ptp(corners, axis=0) * [1 if axis.wraps else 3 for axis in self._axes]
        places = np.abs(self._space.nodes[self._space.originals] - corners.min(axis=0))
        return spatial.KDTree(places % periods, _TILE_NODES, boxsize=periods)

    @cached_property
    def _tiles(self) -> list[tuple[Array, Array, Array]]:
        """Neighbouring nodes, all that are near one of them, and which of these pairs are near."""
        tiles, tree = [], self._nodes
        for start in range(0, tree.n if self.radius else 0, _TILE_NODES):
            rows = tree.indices[start : start + _TILE_NODES]
            lists = tree.query_ball_point(tree.data[rows], self.radius)
            columns, places = np.unique(np.concatenate(lists), return_inverse=True)
            near = np.zeros((len(rows), len(columns)), bool)
            near[np.repeat(np.arange(len(rows)), list(map(len, lists))), places] = True
            tiles.append((rows, columns, near))
        return tiles

    def _correction(
        self, kernel: Function, far: Array, rows: Array, columns: Array, near: Array
    ) -> Array:
        """For the near pairs, their quadrature less what the grid gives them."""
        integration = self._cells.integration(self._space, VALUE)
        (left, x), (right, y) = _used(integration[rows]), _used(integration[columns])
        values = kernel([z[x, None] - z[y] for z in self._cells.coordinates[:, :, 0]])
        exact = right @ (left @ values).T
        return np.asarray((exact - self._tested[columns] @ (self._tested[rows] @ far).T).T[near])

    def _joined(self, entries: Sequence[Array], far: Array) -> Sparse:
        near = sparse.csr_array((self._space.size,) * 2)
        if entries:
            pairs = [(i[a], j[b]) for i, j, mask in self._tiles for a, b in [np.nonzero(mask)]]
            near = sparse.csr_array((np.concatenate(entries), tuple(np.hstack(pairs))), near.shape)
        empty = sparse.csr_array(far.shape)
        rows = [[near, None, None], [None, None, empty], [None, sparse.csr_array(far), None]]
        return sparse.block_array(rows, format="csr")


def grid_for(kernel: Function, space: Space, cells: Region, wraps: Sequence[bool]) -> Grid | None:
    """The coarsest that fits a smooth kernel, or else the finest, with the least radius."""
    extents = np.ptp(space.domain.points, axis=0)
    for axes in _ever_finer(extents, wraps):
        if (grid := Grid(space, cells, axes, 0.0)).fit(kernel).error <= SMOOTH_ERROR:
            return grid
    for radius in _RADII:
        if (grid := Grid(space, cells, axes, radius)).near_entries() > _MAX_NEAR_ENTRIES:
            break
        if grid.fit(kernel).error <= MAX_ERROR / _HEADROOM:
            return grid
    return None


def _ever_finer(extents: Array, wraps: Sequence[bool]) -> Iterator[list[Axis]]:
    """Grids with nearly one spacing along all axes."""
    cells = np.outer(np.arange(1, _SIZES[-1]), extents / extents.max()).round().astype(int)
    counts = np.maximum(cells, 1) + np.where(wraps, 0, _ORDER - 1)
    for size in _SIZES:
        for own in counts[counts.prod(axis=1) <= size][-1:]:
            yield [Axis(*each) for each in zip(extents, wraps, own, strict=True)]


def _splines(x: Array) -> tuple[Array, Array]:
    """Of those that are centred on the integers."""
    numbers = np.floor(x).astype(np.int32)[:, None] + np.arange(_ORDER) - (_ORDER // 2 - 1)
    knots = np.arange(_ORDER + 1) - _ORDER / 2
    element = interpolate.BSpline.basis_element(knots, extrapolate=False)
    return numbers, np.nan_to_num(element(x[:, None] - numbers))


def _along_axes(matrices: Sequence[Array], values: Array) -> Array:
    return reduce(lambda done, matrix: np.tensordot(done, matrix, (0, 1)), matrices, values)


def _used(matrix: Sparse) -> tuple[Sparse, Array]:
    """Without its empty columns, and the numbers of the others."""
    columns = np.unique(matrix.indices)
    return matrix[:, columns], columns
