"""The states that a simulation keeps, and the period with which they recur."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from workbench.arrays import Array
from workbench.deferred import interpolate, optimize
from workbench.errors import ConvergenceError
from workbench.modelling import angles
from workbench.modelling.model import Model

MOST_VALUES = 25_000_000  # 200 MB; beyond, every other state is let go
RETURNS = 32  # to the section through the final state, among which the period is sought
MAX_RETURN_MISS = 0.3  # of the oscillation's size: a return that misses by more is none
FEWEST_STATES = 100  # are kept, however large
TIME_ROUNDING = 1e-9  # of a step: a requested time so far beyond its end still belongs to it
MIN_OSCILLATION = 1e-5  # relative: less is the integrator's own error about a steady state
EQUAL_MISS = 2e-3  # of the oscillation's size: returns that miss by so little are equally good
MAX_SAMPLE_ANGLE = 0.3  # between two states, so that a spline through their sines is accurate


class Step(Protocol):
    """A time step, whose first and last `values` are the states at its ends."""

    @property
    def start(self) -> float: ...

    @property
    def duration(self) -> float: ...

    @property
    def values(self) -> Array | Sequence[Array]: ...

    def at(self, times: Array) -> Array: ...


@dataclass(frozen=True)
class History:
    times: Array
    states: Array

    @classmethod
    def of(cls, time_steps: Iterable[Step], times: Array | None = None) -> History:
        """Keep the states at the given times, or else at the ends of the steps."""
        kept: list[tuple[float, Array]] = []
        stride, last = 1, None
        for count, last in enumerate(time_steps, 1):
            end = last.start + last.duration
            if times is not None:
                due = times[
                    len(kept) : np.searchsorted(times, end + TIME_ROUNDING * last.duration, "right")
                ]
                if len(due):
                    kept += zip(due, last.at(due), strict=True)
                continue
            if not kept:
                kept.append((last.start, last.values[0].copy()))
            if count % stride == 0:
                kept.append((end, last.values[-1].copy()))
            if len(kept) * len(kept[0][1]) > MOST_VALUES and len(kept) > FEWEST_STATES:
                kept, stride = kept[::2], 2 * stride
        if times is None and last is not None and kept[-1][0] < last.start + last.duration:
            kept.append((last.start + last.duration, last.values[-1]))
        return cls(np.array([t for t, _ in kept]), np.array([u for _, u in kept]))

    def since(self, start: float) -> interpolate.CubicSpline:
        first = max(int(np.searchsorted(self.times, start)) - 4, 0)
        return interpolate.CubicSpline(self.times[first:], self.states[first:])

    def period(self, weights: Array) -> float:
        """The time since the state was last nearest to the final one, and heading the same way."""
        offsets = self.states - self.states[-1]
        distances = np.sqrt(offsets**2 @ weights)
        heights = offsets @ (weights * self.since(self.times[-1])(self.times[-1], 1))
        rising = np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1][:RETURNS]
        returns = []
        for index in rising:
            near = slice(max(index - 3, 0), index + 5)
            time = optimize.brentq(
                interpolate.CubicSpline(self.times[near], heights[near]), *self.times[index:][:2]
            )
            miss = np.sqrt(
                interpolate.CubicSpline(self.times[near], offsets[near])(time) ** 2 @ weights
            )
            extent = distances[index:].max()
            if extent > MIN_OSCILLATION:
                returns.append((self.times[-1] - time, miss / extent))
        best = min((miss for _, miss in returns), default=np.inf)
        if best > MAX_RETURN_MISS:
            raise ConvergenceError(
                "The trajectory does not come back to its final state, so it shows no period. It "
                "may have settled to a steady state, or be too short: simulate for longer."
            )
        return float(next(period for period, miss in returns if miss <= 2 * best + EQUAL_MISS))


def recurrence(model: Model, history: History, weights: Array) -> float:
    """The period of a trajectory, whose angles need come back only modulo 2π."""
    if not model.angle_fields:
        return history.period(weights)
    # A steady rotation is easy to integrate, so one step may take several turns.
    moves = np.abs(np.diff(history.states[:, angles.places(model)], axis=0)).max(axis=1)
    counts = np.append(0, np.cumsum(1 + moves // MAX_SAMPLE_ANGLE))
    times = np.interp(np.arange(counts[-1] + 1), counts, history.times)
    points, unknowns = angles.embedded(model, history.since(times[0])(times))
    return History(times, points).period(weights[unknowns])
