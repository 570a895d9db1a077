"""The mean and the extremes of a periodic function that is smooth between given times."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from workbench.arrays import Array

FEWEST_INTERVALS = 32  # a few Fourier modes have few nodes, yet functions of them have more modes
GAUSS_POINTS = 3  # an interval
# Each round narrows a peak's bracket eightfold, and so its error 64-fold: four rounds take a
# sampling error of a part in a thousand below the accuracy of any orbit.
BRACKET_POINTS, ROUNDS = 17, 4
MOST_PEAKS = 4  # are refined; where more compete they are alike, by symmetry or by rounding
BATCH_VALUES = 2**16  # unknowns times states that are evaluated at once, so that memory stays small


class TimeStatistics(Protocol):
    @property
    def mean(self) -> float: ...

    @property
    def extremes(self) -> tuple[float, float]: ...


class OverPeriod:
    """`function` takes an array of times; `nodes` are those of the time mesh, in [0, period)."""

    def __init__(self, function: Callable[[Array], Array], nodes: Array, period: float) -> None:
        self._function, self._period = function, period
        parts = -(-FEWEST_INTERVALS // len(nodes))
        steps = np.arange(parts * len(nodes) + 1) / parts
        edges = np.interp(steps, np.arange(len(nodes) + 1), np.append(nodes, nodes[0] + period))
        points, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
        halves = np.diff(edges)[:, None] / 2
        self._times = (edges[:-1, None] + halves * (1 + points)).ravel()
        self._weights = (halves * weights).ravel() / period
        self._values = function(self._times % period)

    @property
    def mean(self) -> float:
        return float(self._weights @ self._values)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest value."""
        if not np.isfinite(self._values).all():
            return float(self._values.min()), float(self._values.max())
        troughs, peaks = _peaks(-self._values), _peaks(self._values)
        signs = np.repeat([-1.0, 1.0], [len(troughs), len(peaks)])
        found = np.append(troughs, peaks)
        best = signs * self._values[found]
        around = np.r_[self._times[-1] - self._period, self._times, self._times[0] + self._period]
        left, right, rows = around[found], around[found + 2], np.arange(len(found))
        for _ in range(ROUNDS):
            times = np.linspace(left, right, BRACKET_POINTS, axis=1)
            values = self._function(times.ravel() % self._period).reshape(times.shape)
            top = (signs[:, None] * values).argmax(axis=1)
            best = np.maximum(best, signs * values[rows, top])
            middle = top.clip(1, BRACKET_POINTS - 2)
            left, right = times[rows, middle - 1], times[rows, middle + 1]
        return float(-best[signs < 0].max()), float(best[signs > 0].max())


def _peaks(values: Array) -> Array:
    """The local maxima that could, between the samples, rise above the greatest of them."""
    lower = np.minimum(np.roll(values, 1), np.roll(values, -1))
    higher = np.maximum(np.roll(values, 1), np.roll(values, -1))
    found = np.flatnonzero((values >= higher) & (2 * values - lower >= values.max()))
    chosen: Array = found[np.argsort(-values[found])[:MOST_PEAKS]]
    return chosen
