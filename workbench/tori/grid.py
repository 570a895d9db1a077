"""The grid of a torus: trigonometric polynomials in the angle θ, and Radau collocation in time τ.

Both run over [0, 1]. The torus is a bundle of trajectory segments, one from each of an odd number
of equidistant angles, which share their mesh in τ. Values have the axes (time, angle, unknown).
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from workbench.arrays import Array
from workbench.orbits.rules import (
    error_constant,
    lagrange,
    quadrature,
    radau_derivative,
    radau_points,
)

MIN_ANGLES = 9  # four harmonics, so that the strong resonances are seen from the start
MIN_INTERVALS = 4
MIN_SEGMENT_DENSITY = 0.2  # of the mean: intervals stay finite where the error vanishes


def resampled(values: Array, count: int, axis: int = 0) -> Array:
    """A trigonometric polynomial's values at another number of equidistant angles."""
    return np.fft.irfft(np.fft.rfft(values, axis=axis, norm="forward"), count, axis, "forward")


@dataclass(frozen=True, eq=False)
class Grid:
    mesh: Array  # the ends of the intervals in τ
    degree: int
    count: int  # of angles

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.mesh)

    @cached_property
    def angles(self) -> Array:
        return np.arange(self.count) / self.count

    @cached_property
    def times(self) -> Array:
        """0, and then the collocation points, the last of which is 1."""
        points = self.mesh[:-1, None] + self.widths[:, None] * radau_points(self.degree)
        return np.append(0.0, points)

    @cached_property
    def quadrature(self) -> Array:
        """The weights of the collocation points."""
        return np.outer(self.widths, quadrature(radau_points(self.degree))).ravel()

    @cached_property
    def _stencils(self) -> Array:
        """The indices of each interval's times, its start included."""
        return self.degree * np.arange(len(self.widths))[:, None] + np.arange(self.degree + 1)

    def rates(self, values: Array) -> Array:
        """∂/∂τ at the collocation points."""
        pieces = values[self._stencils].reshape(*self._stencils.shape, -1)
        # Differences of a large constant would lose the digits of a small oscillation.
        rates = radau_derivative(self.degree) @ (pieces - pieces[:, :1])
        return np.reshape(rates / self.widths[:, None, None], values[1:].shape)

    def time_basis(self, times: Array, derivative: int = 0) -> tuple[Array, Array]:
        """For each time, the indices of the values that make up a derivative, and their weights."""
        index = np.searchsorted(self.mesh[1:-1], times)
        widths = self.widths[index]
        nodes = np.append(0.0, radau_points(self.degree))
        weights = lagrange(nodes, (times - self.mesh[index]) / widths, derivative)
        return self._stencils[index], weights / widths[:, None] ** derivative

    def at(self, values: Array, times: Array, derivative: int = 0) -> Array:
        """Every segment, or a derivative of it, at those times."""
        rows, weights = self.time_basis(times, derivative)
        return np.asarray(np.einsum("tk,tk...->t...", weights, values[rows]))

    def transferred(self, values: Array, source: "Grid") -> Array:
        return resampled(source.at(values, self.times), self.count, axis=1)

    def halved(self) -> "Grid":
        mesh = np.union1d(self.mesh, self.mesh[:-1] + self.widths / 2)
        return Grid(mesh, self.degree, self.count)

    def time_errors(self, values: Array) -> Array:
        """C h^(d+1) |u^(d+1)| on each interval, from the jumps of the d-th derivative."""
        widths, degree = self.widths, self.degree
        top = self.at(values, self.mesh[:-1] + widths / 2, degree)
        jumps = np.linalg.norm(np.diff(top, axis=0), axis=2).max(axis=1)
        beyond = np.pad(2 * jumps / (widths[1:] + widths[:-1]), 1)
        constant = error_constant(tuple(radau_points(degree).tolist()))
        return np.asarray(constant * widths ** (degree + 1) * np.maximum(beyond[1:], beyond[:-1]))

    def equidistributed(self, errors: Array, aim: float, most: int) -> Array:
        """The mesh, of at most so many intervals, on which each of those errors would be `aim`."""
        shares = (errors / aim) ** (1 / (self.degree + 1))
        shares = np.maximum(shares, MIN_SEGMENT_DENSITY * shares.sum() * self.widths)
        total = np.append(0.0, np.cumsum(shares))
        count = min(max(ceil(total[-1]), MIN_INTERVALS), most)
        return np.asarray(np.interp(np.linspace(0, total[-1], count + 1), total, self.mesh))


def tails(values: Array) -> Array:
    """For each k, the size of the harmonics in θ from the k-th on, at the worst of the times."""
    harmonics = np.linalg.norm(np.fft.rfft(values, axis=1, norm="forward"), axis=2).max(axis=0)
    return np.cumsum(2 * harmonics[::-1])[::-1]
