"""A kernel of one variable, cut into pieces on each of which a polynomial matches it.

Bisection closes in on kinks, jumps and narrow peaks, so quadrature by pieces is accurate whatever
the mesh is.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from workbench.arrays import Array

POINTS = 12  # of interpolation and quadrature on a piece
_FIRST_PIECES = 64  # with their samples they find a peak of a ten-thousandth of the extent
_ACCURACY = 1e-14  # of a piece's integral, as a share of that of |K|
_SHORTEST = 2.0**-48  # of the extent: no shorter piece has points that rounding keeps apart
_SINGULAR_SHARE = 1e-5  # of the integral: what the shortest piece may hold, as for |x|^(−1/2)
_MOST_PIECES = 20_000  # that are bisected at once; beyond it the kernel's own noise is being chased

Function = Callable[[Array], Array]  # from offsets to values, with one more axis in front


def gauss(count: int) -> tuple[Array, Array]:
    """The points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def lagrange(count: int, places: Array) -> Array:
    """The polynomials that interpolate at so many Gauss points of [0, 1]: (..., count)."""
    nodes = legendre.legvander(2 * gauss(count)[0] - 1, count - 1)
    return np.asarray(legendre.legvander(2 * places - 1, count - 1) @ np.linalg.inv(nodes))


NODES, WEIGHTS = gauss(POINTS)
_CHECKS = np.concatenate([[_SHORTEST], gauss(POINTS - 1)[0], [1 - _SHORTEST]])
_AT_CHECKS = lagrange(POINTS, _CHECKS)


@np.errstate(all="ignore")
def fit(kernels: Function, low: Array, high: Array) -> tuple[Array, Array]:
    """For each kernel and interval, the error of its interpolant and its values at the nodes."""
    widths = (high - low)[:, None]
    values, exact = (kernels(low[:, None] + widths * at) for at in (NODES, _CHECKS))
    errors = np.abs(values @ _AT_CHECKS.T - exact)
    return np.where(np.isfinite(exact), errors, 0).max(axis=-1), values


class Partition:
    """The pieces of [−extent, extent] for a kernel and some of its derivatives together."""

    def __init__(self, kernels: Function, extent: float) -> None:
        edges = np.linspace(-extent, extent, _FIRST_PIECES + 1)
        low, high = edges[:-1], edges[1:]
        done: list[Array] = []
        settled = 0.0
        while len(low):
            errors, values = fit(kernels, low, high)
            widths = high - low
            masses = np.abs(values) @ WEIGHTS * widths
            rough = (errors * widths > _ACCURACY * (settled + masses.sum(axis=1))[:, None]).any(0)
            rough &= (widths > _SHORTEST * extent) & (len(low) < _MOST_PIECES)
            details = widths if done else np.full(len(low), np.inf)
            done.append(np.vstack([low, details, np.abs(values).max(axis=-1)])[:, ~rough])
            settled = settled + masses[:, ~rough].sum(axis=1)
            middle = (low + high)[rough] / 2
            low, high = np.append(low[rough], middle), np.append(middle, high[rough])
        table = np.hstack(done)
        starts, self._details, *peaks = table[:, np.argsort(table[0])]
        self.edges: Array = np.append(starts, extent)
        self.masses: Array = np.asarray(settled)  # the integral of each |K|
        closest = np.array(peaks[0]) * np.diff(self.edges) * (self._details <= _SHORTEST * extent)
        self.integrable = bool(closest.max() <= _SINGULAR_SHARE * self.masses[0])
        self._peaks = self.relative(np.array(peaks))

    def relative(self, sizes: Array) -> Array:
        """The greatest of the kernels' sizes, each divided by its integral."""
        return np.asarray((sizes / np.where(self.masses > 0, self.masses, 1)[:, None]).max(axis=0))

    def peak(self, low: Array, high: Array) -> Array:
        """The greatest relative size in each of some intervals, or next to it."""
        return self._over(np.maximum, self._peaks, low, high)

    def detail(self, low: Array, high: Array) -> Array:
        """The shortest piece there that had to be bisected."""
        return self._over(np.minimum, self._details, low, high)

    def _over(self, reduction: np.ufunc, values: Array, low: Array, high: Array) -> Array:
        first = np.clip(np.searchsorted(self.edges, low) - 1, 0, len(values) - 1)
        last = np.clip(np.searchsorted(self.edges, high, "right"), first + 1, len(values))
        bounds = np.column_stack([first, last]).ravel()
        return np.asarray(reduction.reduceat(np.append(values, 0), bounds)[::2])

    def rule(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Gauss points and weights on the pieces of some intervals, and each piece's interval."""
        first = np.searchsorted(self.edges, low, "right")
        counts = np.maximum(np.searchsorted(self.edges, high) - first, 0) + 1
        owners = np.repeat(np.arange(len(low)), counts)
        place = first[owners] + np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        edges = np.concatenate([[-np.inf], self.edges, [np.inf]])
        start = np.maximum(edges[place], low[owners])
        widths = (np.minimum(edges[place + 1], high[owners]) - start)[:, None]
        return start[:, None] + widths * NODES, widths * WEIGHTS, owners
