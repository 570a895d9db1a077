"""A path in phase space, the steady states that it passes, and its legs from one to the next.

The path is a guess, a trajectory, or a periodic orbit of long period.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from workbench.arrays import TINY, Array, Parameters
from workbench.connections.collocation import subdivided
from workbench.connections.ends import End, is_real
from workbench.connections.level_sets import restricted
from workbench.continuation.newton import converge, parameter_row
from workbench.continuation.reasons import Rejected
from workbench.continuation.scales import Scales
from workbench.continuation.settings import Settings
from workbench.fem.slices import Slices
from workbench.linear.factor import Bordered, SingularMatrix
from workbench.modelling.angles import wrapped
from workbench.modelling.model import Model
from workbench.solution.problem import SolutionProblem
from workbench.steady.problem import SteadyProblem
from workbench.symmetry.structure import Frame

NEAR = 0.25  # of the path's extent: a steady state further from it is not passed
ROUGHLY_NEAR = 0.6  # the same for a return, where the path passes none so near
AWAY = 0.3  # the same: between two visits to a steady state, the path has been so far from it
SAME_STATE = 1e-5  # the same: two steady states so close are one
SLOW = 0.5  # of the greatest speed: steady states are sought from slower places only
MOST_SEARCHES = 24  # from the slowest of those places
FOLD_ITERATIONS = 12  # of Newton's method, from a place beside the fold
SAMPLES = 4  # of a solution between two of its nodes


def solution_path(problem: SolutionProblem, x: Array) -> tuple[Array, Array]:
    """The times and states of a connection, or of one period of an orbit from its slowest place.

    On an orbit, time is 0 where it is furthest from there.
    """
    nodes, size = np.asarray(problem.slices(x).t), problem.source.size
    if not problem.solution_type().periodic:
        times = subdivided(nodes, SAMPLES)
        return times, problem.slices_at(x, times).u[:, :size]
    period, weights = problem.measures(x)["period"], problem.mode_weights()
    times = subdivided(np.append(nodes, period), SAMPLES)[:-1]
    rates = np.asarray(problem.slices_at(x, times).rate)
    slowest = int(np.argmin(rates**2 @ weights))
    times = np.concatenate([times[slowest:], period + times[: slowest + 1]])
    states = problem.slices_at(x, times).u
    furthest = np.argmax(wrapped(problem.model, states - states[0]) ** 2 @ weights)
    return times - times[furthest], states[:, :size]


@dataclass(frozen=True)
class Visit:
    index: int  # of the path's nearest state
    end: End
    fold: bool = False  # the steady state is a saddle-node, at another value of the parameter


@dataclass(frozen=True, eq=False)
class Path:
    model: Model
    parameters: Parameters
    parameter: str  # the one that may move a saddle-node onto the path
    scales: Scales
    times: Array
    states: Array

    @classmethod
    def on_level_set(
        cls,
        model: Model,
        frame: Frame | None,
        parameters: Parameters,
        parameter: str,
        scales: Scales,
        times: Array,
        states: Array,
    ) -> "Path":
        model, scales, states = restricted(model, frame, parameters, scales, times, states)
        return cls(model, parameters, parameter, scales, times, states)

    @cached_property
    def sizes(self) -> Array:
        return np.asarray(1 / np.sqrt(self.scales.weights(self.model)))

    def distances(self, u: Array) -> Array:
        return np.asarray(np.linalg.norm((self.states - u) / self.sizes, axis=1))

    @cached_property
    def extent(self) -> float:
        return float(self.distances(self.states[0]).max())

    @cached_property
    def speeds(self) -> Array:
        rates = np.gradient((self.states - self.states[0]) / self.sizes, self.times, axis=0)
        return np.asarray(np.linalg.norm(rates, axis=1))

    def part(self, first: int, last: int) -> "Path":
        rows = slice(first, last + 1)
        return replace(self, times=self.times[rows], states=self.states[rows])

    def _slow_places(self) -> Array:
        speeds = np.concatenate([[np.inf], self.speeds, [np.inf]])
        least = (self.speeds <= speeds[:-2]) & (self.speeds < speeds[2:])
        least &= self.speeds < SLOW * self.speeds.max()
        inner = 1 + np.flatnonzero(least[1:-1])
        inner = inner[np.argsort(self.speeds[inner])[:MOST_SEARCHES]]
        return np.unique([0, *inner, len(self.times) - 1])

    def visits(self, within: float = NEAR, folds: bool = False) -> list[Visit]:
        """In their order. With `folds`, the path may also pass where a saddle-node is near."""
        found: list[Visit] = []
        for index in self._slow_places().tolist() if self.extent else ():
            end = (self._saddle_node if folds else self._steady_state)(self.states[index])
            if end is None or (distances := self.distances(end.u))[index] > within * self.extent:
                continue
            if found and self.same(found[-1].end.u, end.u):
                since = distances[found[-1].index : index + 1]
                if since.max() < AWAY * self.extent:
                    nearest = found[-1].index + int(np.argmin(since))
                    found[-1] = replace(found[-1], index=nearest)
                    continue
            found.append(Visit(index, end, folds))
        return found

    def same(self, a: Array, b: Array) -> bool:
        return bool(np.linalg.norm((a - b) / self.sizes) < SAME_STATE * self.extent)

    def legs(self, within: float = NEAR, folds: bool = False) -> list[tuple[Visit, Visit]]:
        return list(pairwise(self.visits(within, folds)))

    def first_return(self) -> list[tuple[Visit, Visit]]:
        """The leg, if any, on which the path comes back towards its first steady state at all."""
        for first in self.visits()[:1]:
            distances = self.distances(first.end.u)
            away = np.maximum.accumulate(distances * (np.arange(len(distances)) >= first.index))
            back = (away > AWAY * self.extent) & (distances < ROUGHLY_NEAR * away)
            turns = np.flatnonzero(back & (np.diff(distances, append=np.inf) > 0))
            return [(first, replace(first, index=int(index))) for index in turns[:1]]
        return []

    def _steady_state(self, u: Array) -> End | None:
        problem = SteadyProblem(self.model, self.parameters, self.parameter, self.scales)
        x = np.append(u, self.parameters[self.parameter])
        try:
            x = converge(problem, x, parameter_row(len(x)), Settings.tolerance)
        except (Rejected, SingularMatrix):
            return None
        return End(self.model, x[:-1], self.parameters, self.sizes)

    def _saddle_node(self, u: Array) -> End | None:
        """By Newton's method for F = 0 and λ = 0, with λ the eigenvalue that is nearest to zero."""
        free, values = (self.parameter,), dict(self.parameters)
        for _ in range(FOLD_ITERATIONS):
            end = End(self.model, u, values, self.sizes)
            try:
                with np.errstate(all="ignore"):
                    rank = centre_rank(end)
                    if not is_real(end.eigenvalues[rank]):
                        return None
                    row = np.concatenate(end.gradient(rank, free))
                    residual = self.model.evaluate(Slices(u[None], values))
                    rhs = np.append(residual, end.eigenvalues[rank].real)
                    change = Bordered(end.matrices[0], end.slopes(free), row[None]).solve(-rhs)
            except SingularMatrix:
                return None
            u, values = u + change[:-1], {**values, free[0]: values[free[0]] + float(change[-1])}
            size = np.linalg.norm(change / np.append(self.sizes, self.scales.parameter + TINY))
            if size < Settings.tolerance:
                return End(self.model, u, values, self.sizes)
            if not size < self.extent + 1:
                break
        return None


def centre_rank(end: End) -> int:
    """That of the eigenvalue which is nearest to zero."""
    return int(np.argmin(np.abs(end.eigenvalues)))
