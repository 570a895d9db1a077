"""Discretisations of one period, τ in [0, 1), behind one interface.

Each is a space of periodic functions with m coefficients, and m points at which the equations are
collocated. So an orbit U, a row a coefficient, solves G(E U, D U / T) = 0.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from workbench.arrays import Array, Sparse, csr
from workbench.deferred import interpolate
from workbench.orbits.rules import (
    error_constant,
    gauss_points,
    lagrange,
    quadrature,
    radau_points,
    trigonometric_basis,
)

EQUIDISTANT_TIMES = 120  # at which an orbit's symmetry is read; it has many divisors
RECENT_BASES = 8  # as many as one computation of the multipliers uses
TIME_ROUNDING = 1e-15  # of the period: a time so near to a node belongs to the interval before it
NODE_ROUNDING = 1e-9  # a basis function so near to 0 or 1 is at a node, even on a short interval


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    name: ClassVar[str]

    mesh: Array  # the ends of the intervals, from 0 to 1
    degree: int

    @cached_property
    def widths(self) -> Array:
        return self.mesh[1:] - self.mesh[:-1]

    @cached_property
    def size(self) -> int:
        return len(self.points)

    @property
    @abstractmethod
    def points(self) -> Array:
        """Where the equations hold."""

    @property
    def nodes(self) -> Array:
        """Where values determine a function."""
        return self.points

    @property
    def times(self) -> Array:
        """Where the orbit is shown, from 0."""
        return self.mesh[:-1]

    @property
    def weights(self) -> Array:
        """Of the quadrature at the points."""
        return self.widths

    @abstractmethod
    def basis(self, times: Array, derivative: int = 0) -> Sparse:
        """The matrix from coefficients to a derivative at those times, from the left at a joint."""

    @cached_property
    def values(self) -> Sparse:
        """E."""
        return self.basis(self.points)

    @cached_property
    def rates(self) -> Sparse:
        """D."""
        return self.basis(self.points, 1)

    @cached_property
    def transposed_values(self) -> Sparse:
        return self.values.T

    @cached_property
    def half_turn(self) -> Sparse:
        """From coefficients to the values half a period after the points."""
        return self.basis(self.points + 0.5)

    def recent_basis(self, times: Array, derivative: int = 0) -> Sparse:
        """`basis`, remembered: the multipliers ask for the same times at step after step."""
        known, key = self.__dict__.setdefault("_recent", {}), (times.tobytes(), derivative)
        known[key] = known.pop(key) if key in known else self.basis(times, derivative)
        if len(known) > RECENT_BASES:
            known.pop(next(iter(known)), None)
        return known[key]

    def equidistant(self, count: int = EQUIDISTANT_TIMES) -> Sparse:
        """From coefficients to the values at so many times."""
        known = self.__dict__.setdefault("_equidistant", {})
        if count not in known:
            known[count] = self.basis(np.arange(count) / count)
        return known[count]

    @cached_property
    def _top_derivative(self) -> Sparse:
        return self.basis(self.mesh[:-1] + self.widths / 2, self.degree)

    def fit(self, values: Array) -> Array:
        """The coefficients of the function with these values at the nodes."""
        return values

    @property
    def order(self) -> int:
        """That of `error`."""
        return self.degree + 1

    def error(self, coefficients: Array, gains: Array | float = 1.0) -> float:
        """An estimate of the largest error over the period, in the rows' 2-norm.

        `gains` magnify the errors, by interval and column, in the schemes that have local ones.
        """
        return self.total(self.local_errors(coefficients, gains))

    def global_error(self, error: float) -> float:
        """The part of that `error` which does not average out, and so reaches the multipliers."""
        return error

    def total(self, local: Array) -> float:
        return float(local.max())

    def local_errors(self, coefficients: Array, gains: Array | float = 1.0) -> Array:
        """C h^(d+1) |u^(d+1)| on each interval, from the jumps of the d-th derivative."""
        before, after, left, right = self._error_weights
        top = self._top_derivative @ coefficients
        gains = np.minimum(gains, gains[before]) if isinstance(gains, np.ndarray) else gains
        jumps = gains * (top - top[before])
        jumps = np.sqrt((jumps * jumps).sum(axis=1))
        local: Array = np.maximum(left * jumps, right * jumps[after])
        return local

    @cached_property
    def _error_weights(self) -> tuple[Array, Array, Array, Array]:
        """Each interval's neighbours, and the factors of the jumps at its two ends."""
        widths, count = self.widths, len(self.widths)
        before, after = np.arange(-1, count - 1), np.arange(1 - count, 1)
        # A jump beside a far shorter interval mostly tells of that one.
        left, right = (
            2 * np.minimum(1, widths[side] / widths) / (widths + widths[side])
            for side in (before, after)
        )
        factors = self._constant * widths ** (self.degree + 1)
        return before, after, factors * left, factors * right

    @property
    def _constant(self) -> float:
        return 1.0

    def _locate(self, times: Array) -> tuple[Array, Array]:
        """Each time's interval, and the time brought into (0, 1]."""
        times = 1 - np.mod(1 - times + TIME_ROUNDING, 1) + TIME_ROUNDING
        index = np.searchsorted(self.mesh, times - 10 * TIME_ROUNDING) - 1
        return np.minimum(np.maximum(index, 0), len(self.mesh) - 2), times


@dataclass(frozen=True, eq=False)
class Radau(Scheme):
    """Continuous piecewise polynomials, given by their values at the Radau points."""

    name = "radau"

    @property
    def rule(self) -> Array:
        return radau_points(self.degree)

    def _spread(self, rule: Array) -> Array:
        spread: Array = (self.mesh[:-1, None] + self.widths[:, None] * rule).ravel()
        return spread

    @cached_property
    def points(self) -> Array:
        return self._spread(self.rule)

    @cached_property
    def nodes(self) -> Array:
        return self._spread(radau_points(self.degree))

    @property
    def times(self) -> Array:
        return np.append(0.0, self.nodes[:-1])

    @cached_property
    def weights(self) -> Array:
        return np.outer(self.widths, quadrature(self.rule)).ravel()

    def basis(self, times: Array, derivative: int = 0) -> Sparse:
        index, times = self._locate(times)
        local = (times - self.mesh[index]) / self.widths[index]
        degree, entries = self.degree, lagrange(_nodes(self.degree), local, derivative)
        if derivative:
            entries = entries / self.widths[index, None] ** derivative
        else:  # exact zeros and ones at the nodes, whatever the rounding of the times
            whole = entries.round()
            entries = np.where(np.abs(entries - whole) < NODE_ROUNDING, whole, entries)
        columns = (degree * index[:, None] + np.arange(-1, degree)) % self.size
        starts = np.arange(0, entries.size + 1, degree + 1)
        matrix = csr(entries.ravel(), columns.ravel(), starts, (len(index), self.size))
        matrix.eliminate_zeros()
        return matrix

    def global_error(self, error: float) -> float:
        # Superconvergence: the order at the mesh points is 2d − 1 at least, and d + 1 between them.
        return float(error ** max((2 * self.degree - 1) / self.order, 1))

    @property
    def _constant(self) -> float:
        return error_constant(tuple(self.rule.tolist()))


@cache
def _nodes(degree: int) -> Array:
    return np.append(0.0, radau_points(degree))


@dataclass(frozen=True, eq=False)
class Gauss(Radau):
    """The same polynomials, collocated at the Gauss points."""

    name = "gauss"

    @property
    def rule(self) -> Array:
        return gauss_points(self.degree)


@dataclass(frozen=True, eq=False)
class Spline(Scheme):
    """Periodic B-splines of the greatest smoothness.

    Even degrees are collocated at the knots and odd ones midway: the other way round, a sawtooth
    would have no derivative at any point, and would pass as a steady solution.
    """

    name = "bspline"

    @property
    def points(self) -> Array:
        return np.asarray(self.mesh[:-1] + self.degree % 2 * self.widths / 2)

    @property
    def nodes(self) -> Array:
        return np.asarray(self.mesh[:-1] + (1 - self.degree % 2) * self.widths / 2)

    @property
    def weights(self) -> Array:
        return self.widths if self.degree % 2 else (self.widths + np.roll(self.widths, 1)) / 2

    def basis(self, times: Array, derivative: int = 0) -> Sparse:
        degree, size = self.degree, self.size
        knots = np.concatenate(
            [self.mesh[-degree - 1 : -1] - 1, self.mesh, self.mesh[1 : degree + 1] + 1]
        )
        # Coefficient j belongs to the spline that is centred near node j.
        count = size + degree
        columns = (np.arange(count) - degree // 2) % size
        matrix = sparse.csr_array((np.ones(count), (np.arange(count), columns)))
        for lower in range(degree, degree - derivative, -1):
            spans = (knots[lower + 1 : -1] - knots[1 : -lower - 1]) / lower
            matrix = sparse.diags_array(1 / spans) @ (matrix[1:] - matrix[:-1])
            knots = knots[1:-1]
        inside = np.clip(self._locate(times)[1], 0, 1)
        return sparse.csr_array(
            interpolate.BSpline.design_matrix(inside, knots, degree - derivative) @ matrix
        )

    def fit(self, values: Array) -> Array:
        fitted: Array = spsolve(self.basis(self.nodes).tocsc(), values).reshape(values.shape)
        return fitted

    @property
    def order(self) -> int:
        return self.degree + self.degree % 2

    def total(self, local: Array) -> float:
        # At an even degree the local errors do not cancel, but add up over the period.
        return float(local.max() if self.degree % 2 else local.sum())

    @property
    def _constant(self) -> float:
        return float(3 / (2 * np.pi) ** self.degree)


@dataclass(frozen=True, eq=False)
class Trapezoid(Spline):
    """The trapezoid rule, which is collocation of quadratic splines at their knots."""

    name = "trapezoid"


@dataclass(frozen=True, eq=False)
class Fourier(Scheme):
    """Trigonometric polynomials, given by their values at an odd number of equidistant times."""

    name = "fourier"

    @property
    def points(self) -> Array:
        return self.mesh[:-1]

    def basis(self, times: Array, derivative: int = 0) -> Sparse:
        if not derivative and np.array_equal(times, self.points):
            return sparse.eye_array(self.size, format="csr")
        return sparse.csr_array(trigonometric_basis(self.size, times, derivative))

    def harmonics(self, coefficients: Array) -> Array:
        """The amplitude of each."""
        sizes: Array = np.linalg.norm(np.fft.rfft(coefficients, axis=0), axis=1) * 2 / self.size
        return sizes

    def error(self, coefficients: Array, gains: Array | float = 1.0) -> float:
        harmonics = self.harmonics(coefficients)[1:]
        return float(harmonics[-max(2, len(harmonics) // 8) :].sum())


SCHEMES: dict[str, type[Scheme]] = {
    scheme.name: scheme for scheme in (Radau, Gauss, Fourier, Spline, Trapezoid)
}
