"""The spectral Galerkin method: the weak form, tested with functions that span the whole domain.

The unknowns are still values at the vertices of a mesh, but the function between them is the
Fourier or Chebyshev interpolant along each axis. So conditions, symmetries and pictures are those
of finite elements, and only the basis, the quadrature and the error estimate differ.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from workbench.arrays import Array
from workbench.equations.symbols import VALUE
from workbench.errors import ModelError
from workbench.fem.lagrange import Space
from workbench.fem.pattern import Pairing
from workbench.fem.regions import Region
from workbench.mesh.mesh import Domain
from workbench.mesh.spectral import Axis, axes_of, is_spectral_grid

_TAIL = 8  # the last such part of the modes, and at least two, stand for those that were cut off


@dataclass(frozen=True, eq=False)
class SpectralSpace(Space):
    """Products of one interpolating function for each axis."""

    @classmethod
    def on(cls, domain: Domain) -> Space:
        if not is_spectral_grid(domain):
            raise ModelError(
                "The mesh is marked as spectral, but its vertices are not the nodes of a spectral "
                "grid. Make it with domains.interval or domains.rectangle, and spectral=True."
            )
        return cls.lagrange(domain, 1)

    @cached_property
    def axes(self) -> list[Axis]:
        return axes_of(self.domain)

    @property
    def cell_coefficients(self) -> Array:
        return np.broadcast_to(np.arange(self.size), (len(self.domain.cells), self.size))

    def global_basis(self, points: Array, axis: int = VALUE) -> Array:
        table = np.ones((len(points), 1))
        for k, (own, x) in enumerate(zip(self.axes, points.T, strict=True)):
            distinct, places = np.unique(x, return_inverse=True)
            factor = own.table(distinct, k == axis)[places]
            table = (table[:, :, None] * factor[:, None]).reshape(len(points), -1)
        return table

    def square_errors(self, values: Array) -> tuple[Array, Array]:
        """For (nodes, columns) values: each cell's equal share of the squared errors, and the
        squared norms. The modes that were cut off are taken to be as large as the last ones."""
        modes = values[self.originals].reshape(*(len(a.to_modes.T) for a in self.axes), -1)
        error = np.zeros(values.shape[1])
        for k, axis in enumerate(self.axes):
            squares = np.abs(np.tensordot(axis.to_modes, modes, (1, k))) ** 2
            squares = squares.reshape(len(squares), -1, len(error)).mean(axis=1)
            error += [_tail(column) for column in squares.T]
        count = len(self.domain.cells)
        return np.tile(error / count, (count, 1)), np.mean(values[self.originals] ** 2, axis=0)


def _tail(squares: Array) -> float:
    """The sum over the last modes. A pattern may hold only every so many modes, so a mode that
    exceeds all later ones also counts as last if the next of its series is cut off."""
    numbers = np.arange(len(squares))
    peaks = numbers[squares >= np.maximum.accumulate(squares[::-1])[::-1]]
    following = peaks + np.diff(peaks, prepend=-peaks[0])
    last = numbers >= max(1, len(squares) - max(2, len(squares) // _TAIL))
    last[peaks[following >= len(squares)]] = True
    return float(squares[last].sum())


def at_points(domain: Domain, points: Array, weights: Array) -> Region:
    """Any points (count, dimension) of a spectral grid, each in the cell that holds it."""
    lines = [axis.lines for axis in axes_of(domain)]
    index = [np.searchsorted(line[1:-1], x) for line, x in zip(lines, points.T, strict=True)]
    reference = [
        (x - line[k]) / np.diff(line)[k] for line, x, k in zip(lines, points.T, index, strict=True)
    ]
    cells = np.asarray(np.ravel_multi_index(index, [len(line) - 1 for line in lines]))
    region = Region(domain, cells, np.array(reference).T[:, None], lambda _: weights[:, None])
    region.coordinates = points.T.copy()[:, :, None]  # exactly, so that equal ones stay equal
    return region


def grid_points(lines: list[Array]) -> Array:
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))


def interior_rule(domain: Domain) -> Region:
    """The product of the axes' rules."""
    points, weights = zip(*(axis.quadrature() for axis in axes_of(domain)), strict=True)
    return at_points(domain, grid_points(list(points)), grid_points(list(weights)).prod(axis=1))


class SpectralPairing(Pairing):
    """Dense blocks, summed over one axis at a time. Either space may be the constants."""

    def __init__(self, test: Space, trial: Space) -> None:
        self.test, self.trial, self.size = test, trial, test.size * trial.size
        self.rows, self.columns = np.divmod(np.arange(self.size), trial.size)
        self.unit = cache(self._unit)
        self._grid: Callable[[Region], tuple[list[Array], Array]] = cache(_distinct_coordinates)
        self._factors: Callable[[Region, Space, int], list[Array]] = cache(self._tables)

    def entries(self, region: Region, test_axis: int, trial_axis: int, values: Array) -> Array:
        return self._by_cells(region, test_axis, trial_axis, values)

    def _tables(self, region: Region, space: Space, axis: int) -> list[Array]:
        """The basis functions' factors in x and in y; an interval has the factor 1 in y."""
        lines = self._grid(region)[0]
        tables = [np.full((len(x), 1), float(k != axis)) for k, x in enumerate(lines)]
        if isinstance(space, SpectralSpace):
            for k, own in enumerate(space.axes):
                tables[k] = own.table(lines[k], k == axis)
        return tables

    def _by_cells(self, region: Region, test_axis: int, trial_axis: int, values: Array) -> Array:
        if values.dtype.kind == "c":
            parts = np.ascontiguousarray(values).view(float)
            return self._by_cells(region, test_axis, trial_axis, parts).view(complex)
        test_x, test_y = self._factors(region, self.test, test_axis)
        trial_x, trial_y = self._factors(region, self.trial, trial_axis)
        places, grid = self._grid(region)[1], (len(test_x), 1, len(test_y))
        result = np.empty((values.shape[1], self.size))
        for row, column in zip(result, values.T, strict=True):
            weighted = np.bincount(places, column * region.weights.ravel(), np.prod(grid))
            in_y = (test_y.T * weighted.reshape(grid)) @ trial_y
            terms = in_y[:, :, None] * trial_x[:, None, :, None]
            row[:] = (test_x.T @ terms.reshape(len(terms), -1)).ravel()
        return result.T


def _distinct_coordinates(region: Region) -> tuple[list[Array], Array]:
    """The values of x and of y among the points, and each point's place in their grid."""
    x, y = [*region.coordinates[:, :, 0], np.zeros(region.size)][:2]
    (xs, i), (ys, j) = (np.unique(values, return_inverse=True) for values in (x, y))
    return [xs, ys], i * len(ys) + j


def check_spectral(pressures: Mapping[int, object], discontinuous: object) -> None:
    if pressures or discontinuous:
        raise ModelError(
            "A spectral grid gives all fields the same nodes, on which a pressure has spurious "
            "modes and no field can be discontinuous. Leave out spectral=True."
        )
