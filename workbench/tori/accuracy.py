"""The discretisation error of a torus, and the grid that holds it to a tolerance.

The error in time is relative to the whole oscillation, as for an orbit. That in the angle is
relative to the radius of the tube, since the rotation number and the stability depend on it.
"""

from functools import cached_property
from math import ceil

import numpy as np

from workbench.arrays import EPSILON, Array
from workbench.tori.grid import MIN_ANGLES, Grid, tails
from workbench.tori.torus import Torus

TAIL_HARMONICS = 2  # the last two stand for all beyond, since symmetry may remove every other
AIM = 0.1  # of the tolerance, on a new grid
RENEW = 0.5  # of the tolerance: a larger error asks for a new grid before the next step
AMPLE = 0.5  # the share of its points that a grid needs, below which it is coarsened
ANGLE_GROWTH = 1.5  # a spectral method gains digits fast, so it need not double
MAX_ANGLES = 255  # a smooth curve needs far fewer; one that does not is losing its smoothness
MAX_INTERVALS = 400
MAX_SECTION_UNKNOWNS = 40_000  # angles times unknowns; memory for the factors grows with them


def tube(values: Array) -> Array:
    """The torus less the curve through the middle of its tube."""
    return np.asarray(values - values.mean(axis=1, keepdims=True))


def _radius(values: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(values**2, axis=2))))


class Accuracy:
    def __init__(self, torus: Torus, sizes: Array) -> None:
        self._grid, self._tolerance = torus.grid, torus.tolerance
        values = torus.values / sizes
        floor = EPSILON * _radius(values) / self._tolerance / AIM  # below it, all is rounding
        oscillation = _radius(values - values.mean(axis=(0, 1)))
        self._in_time = self._grid.time_errors(values / max(oscillation, floor))
        ends = values[:: self._grid.degree] / max(_radius(tube(values)), floor)
        self._in_angle = np.maximum(tails(ends), tails(torus.turns[None, :, None]))
        self._most_angles = max(min(MAX_ANGLES, MAX_SECTION_UNKNOWNS // len(sizes)), MIN_ANGLES) | 1

    @cached_property
    def _angle_error(self) -> float:
        return float(self._in_angle[-TAIL_HARMONICS])

    @property
    def error(self) -> float:
        return max(self._angle_error, float(self._in_time.max()))

    @property
    def exhausted(self) -> bool:
        """Whether the error is about to pass its tolerance on the finest grid."""
        return self.error > RENEW * self._tolerance and self.better_grid() is None

    def better_grid(self) -> Grid | None:
        grid, aim, limit = self._grid, AIM * self._tolerance, RENEW * self._tolerance
        count = grid.count
        enough = 2 * (int(np.count_nonzero(self._in_angle > AIM * aim)) + TAIL_HARMONICS) + 1
        if self._angle_error > limit:
            count = min(ceil(ANGLE_GROWTH * count) | 1, self._most_angles)
        elif enough < AMPLE * count:
            count = max(enough, MIN_ANGLES)
        mesh = grid.equidistributed(self._in_time, aim, MAX_INTERVALS)
        coarse = self._in_time.max() > limit and len(grid.widths) < MAX_INTERVALS
        if coarse or len(mesh) < AMPLE * len(grid.mesh):
            return Grid(mesh, grid.degree, count)
        return None if count == grid.count else Grid(grid.mesh, grid.degree, count)
