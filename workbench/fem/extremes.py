"""The greatest value of a spectral function, which mostly lies between its few nodes.

The highest peaks on a finer grid are each closed in on by quadratic interpolation.
"""

from collections.abc import Callable

import numpy as np

from workbench.arrays import Array
from workbench.fem.regions import Region
from workbench.fem.spectral import at_points, grid_points
from workbench.mesh.mesh import Domain
from workbench.mesh.spectral import axes_of

_SAMPLES = 2  # for each cell and axis, in the first search
_PEAKS = 4  # that are closed in on, since the samples may rank peaks of like height wrongly
_SHRINKAGE, _ROUNDS = 8, 7  # the last stencil is 4e-6 of the first, and the error is its square
_STENCIL = np.array([-1.0, 0.0, 1.0])
_TRIALS = np.linspace(-1, 1, 4 * _SHRINKAGE + 1)  # where the interpolant is looked at


class Maximiser:
    """For functions that give (points, slices) on any region of one spectral grid."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._lines = [
            np.interp(np.arange(_SAMPLES * a.cells + 1) / _SAMPLES, range(a.cells + 1), a.lines)
            for a in axes_of(domain)
        ]
        self._samples = self._region(grid_points(self._lines))
        self._gaps = grid_points([np.gradient(line) for line in self._lines])
        self._stencil, self._trials = (
            grid_points([along] * domain.dimension) for along in (_STENCIL, _TRIALS)
        )
        quadratic = np.vander(_TRIALS, 3) @ np.linalg.inv(np.vander(_STENCIL))
        self._interpolation = np.kron(quadratic, quadratic if domain.dimension > 1 else 1)

    def _region(self, points: Array) -> Region:
        return at_points(self._domain, points, np.ones(len(points)))

    def __call__(self, function: Callable[[Region], Array]) -> Array:
        values = function(self._samples)
        best, slices = values.max(axis=0), np.arange(values.shape[1])
        peaks = np.argsort(np.where(self._is_peak(values), -values, np.inf), axis=0)[:_PEAKS].T
        centres, widths = self._samples.coordinates[:, :, 0].T[peaks], self._gaps[peaks]
        low, high = self._domain.points.min(axis=0), self._domain.points.max(axis=0)
        for _ in range(_ROUNDS):
            centres = np.clip(centres, low + widths, high - widths)
            points = centres[:, :, None] + widths[:, :, None] * self._stencil
            found = function(self._region(points.reshape(-1, len(low))))
            found = found.reshape(*points.shape[:3], -1)[slices, :, :, slices]
            best = np.maximum(best, found.max(axis=(1, 2)))
            centres = (
                centres + widths * self._trials[(found @ self._interpolation.T).argmax(axis=2)]
            )
            widths = widths / _SHRINKAGE
        return np.asarray(best)

    def _is_peak(self, values: Array) -> Array:
        grid = values.reshape(*map(len, self._lines), -1)
        peak = np.ones(grid.shape, bool)
        for axis in range(len(self._lines)):
            rise = np.diff(grid, axis=axis, prepend=-np.inf, append=-np.inf)
            peak &= (np.delete(rise, -1, axis) > 0) & (np.delete(rise, 0, axis) <= 0)
        return peak.reshape(values.shape)
