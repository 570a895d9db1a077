"""An invariant torus as a function of its angle and of time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.fem.slices import Slices
from workbench.modelling.model import Model
from workbench.orbits.rules import trigonometric_basis
from workbench.tori.circle_map import CircleMap
from workbench.tori.grid import Grid, resampled

OVERSAMPLING = 2  # of the angles, since a function of the fields has more harmonics than they have
# Each round narrows the bracket of an extreme fourfold, and so its error sixteenfold.
BRACKET_POINTS, ROUNDS = 9, 6
PEAKS = 4  # are refined; where more compete they are alike, by symmetry or by rounding


@dataclass(frozen=True, eq=False)
class Torus:
    """The segment from the angle θ takes the time T(θ), and ends where that from g(θ) begins."""

    model: Model
    parameters: Parameters
    grid: Grid
    values: Array  # (time, angle, unknown)
    turns: Array  # θ − g⁻¹(θ)
    durations: Array  # T(θ)
    tolerance: float

    @cached_property
    def circle_map(self) -> CircleMap:
        return CircleMap(self.turns, self.tolerance)

    @cached_property
    def collocated(self) -> Slices:
        """The states at the collocation points, with the angle varying fastest."""
        size = self.model.size
        rates = self.grid.rates(self.values) / self.durations[:, None]
        times = np.outer(self.grid.times[1:], self.durations).ravel()
        states = self.values[1:].reshape(-1, size)
        return Slices(states, self.parameters, rates.reshape(-1, size), times)

    def arrivals(self, derivative: int = 0) -> Array:
        """The matrix from the segments' ends to the ends that arrive at the grid's angles."""
        return trigonometric_basis(self.grid.count, self.grid.angles - self.turns, derivative)

    def tangents(self, autonomous: bool) -> Array:
        """Of the torus at the end of each segment, as (angle, unknown, direction)."""
        grid = self.grid
        along = trigonometric_basis(grid.count, grid.angles, 1) @ self.values[-1]
        return np.stack([along, *[grid.rates(self.values)[-1]] * autonomous], axis=-1)

    def on(self, grid: Grid) -> "Torus":
        turns, durations = (resampled(v, grid.count) for v in (self.turns, self.durations))
        values = grid.transferred(self.values, self.grid)
        return Torus(self.model, self.parameters, grid, values, turns, durations, self.tolerance)

    def at(self, phases: Array, angles: Array) -> Slices:
        """The states at pairs of τ and θ."""
        distinct, which = np.unique(angles, return_inverse=True)
        across = trigonometric_basis(self.grid.count, distinct)[which]
        rows, weights = self.grid.time_basis(phases)
        states = np.zeros((len(phases), self.model.size))
        for first in np.unique(rows[:, 0]):  # interval by interval, so that memory stays small
            inside = rows[:, 0] == first
            mixed = weights[inside, :, None] * across[inside, None, :]
            states[inside] = np.tensordot(mixed, self.values[rows[inside][0]], axes=2)
        return Slices(states, self.parameters, t=phases * (across @ self.durations))

    def flowed(self, angles: Array, times: Array) -> Slices:
        """The states at those times after the section, within a return of their own segments."""
        distinct, which = np.unique(angles, return_inverse=True)
        earlier, later = (self.circle_map.iterates(distinct, 1, back)[1] for back in (True, False))
        places = np.array([earlier, distinct, later])
        spans = (trigonometric_basis(self.grid.count, places.ravel()) @ self.durations).reshape(
            3, -1
        )
        starts = np.array([-spans[0], 0 * spans[1], spans[1]])
        part = (times >= 0).astype(int) + (times > spans[1, which]), which
        return self.at((times - starts[part]) / spans[part], places[part])

    def returns(self, count: int, backward: bool = False) -> tuple[Array, Array]:
        """The angles and the times at which the trajectory from θ = 0 meets the section."""
        angles = self.circle_map.iterates(np.zeros(1), count, backward)[:, 0]
        angles = angles[::-1] if backward else angles
        times = np.append(
            0.0, np.cumsum(trigonometric_basis(self.grid.count, angles[:-1]) @ self.durations)
        )
        return angles, times - backward * times[-1]

    def trajectory(self, times: Array) -> Slices:
        """The solution that starts at θ = 0, at any times."""
        shortest = self.durations.min() / 2  # the interpolant may be shorter between the angles
        before, after = (int(max(t, 0) / shortest) + 1 for t in (-times.min(), times.max()))
        past, future = self.returns(before, backward=True), self.returns(after)
        angles, starts = (np.append(a[:-1], b) for a, b in zip(past, future, strict=True))
        index = np.searchsorted(starts, times, side="right") - 1
        phases = (times - starts[index]) / np.diff(starts)[index]
        return Slices(self.at(phases, angles[index]).u, self.parameters, t=times)

    @cached_property
    def _oversampled(self) -> tuple["Torus", Array]:
        """The torus with more angles, and each angle's share of the returns."""
        grid = self.grid
        fine = self.on(Grid(grid.mesh, grid.degree, OVERSAMPLING * grid.count | 1))
        return fine, self.circle_map.measure(fine.grid.count)

    @property
    def period(self) -> float:
        """The mean time between two returns."""
        fine, shares = self._oversampled
        constant = not np.ptp(self.durations)
        return float(self.durations[0] if constant else shares @ fine.durations)

    @cached_property
    def moments(self) -> Array:
        """The long-time mean of each unknown, and its standard deviation, as two rows."""
        fine, shares = self._oversampled
        weights = np.outer(self.grid.quadrature, shares * fine.durations).ravel() / self.period
        mean = weights @ fine.collocated.u
        return np.array([mean, np.sqrt(np.abs(weights @ (fine.collocated.u - mean) ** 2))])

    def over_time(self, function: Callable[[Slices], Array]) -> "OverTorus":
        return OverTorus(self, function, *self._oversampled)


class OverTorus:
    """The long-time mean of a function of the state, and its extremes on the torus."""

    def __init__(
        self, torus: Torus, function: Callable[[Slices], Array], fine: Torus, shares: Array
    ) -> None:
        self._torus, self._function, self._grid = torus, function, fine.grid
        self._values = function(fine.collocated).reshape(-1, fine.grid.count)
        self._durations = fine.durations
        self._weights = shares * fine.durations / (shares @ fine.durations)

    @property
    def mean(self) -> float:
        return float(self._grid.quadrature @ self._values @ self._weights)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        if not np.isfinite(self._values).all():
            return float(self._values.min()), float(self._values.max())
        return -self._greatest(-1.0), self._greatest(1.0)

    def _greatest(self, sign: float) -> float:
        grid, values = self._grid, sign * self._values
        tops = values.max(axis=1)
        peaks = np.flatnonzero(tops >= np.maximum(np.roll(tops, 1), np.roll(tops, -1)))
        best = float(tops.max())
        for row in peaks[np.argsort(-tops[peaks])[:PEAKS]]:
            phase, angle = grid.times[row + 1], grid.angles[values[row].argmax()]
            offsets, duration = (
                np.linspace(-1, 1, BRACKET_POINTS),
                self._durations[values[row].argmax()],
            )
            width = np.ptp(grid.times[max(row - 1, 0) : row + 4])
            for _ in range(ROUNDS):
                phases, angles = np.meshgrid(phase + width * offsets, angle + offsets / grid.count)
                found = sign * self._function(
                    self._torus.flowed(angles.ravel(), phases.ravel() * duration)
                )
                best = max(best, float(found.max()))
                phase, angle = phases.flat[found.argmax()], angles.flat[found.argmax()]
                offsets = offsets * 2 / (BRACKET_POINTS - 1)
        return best
