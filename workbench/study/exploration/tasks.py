"""A stretch of continuation that needs no study, so that any process can trace it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.continuation.marks import ParameterMark
from workbench.continuation.reasons import StopReason
from workbench.continuation.settings import Settings
from workbench.continuation.trace import AcceptedStep, reversed_state
from workbench.linear.backends import using
from workbench.orbits.time_mesh import SwitchOptions
from workbench.solution.adaptation import adapted_start, adaptive_trace
from workbench.solution.problem import Solution, SolutionProblem
from workbench.solution.switch_predictor import first_on_branch
from workbench.study.actions import switching
from workbench.study.actions.diagnosis import diagnosed
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord

Bounds = tuple[float, float]


@dataclass(frozen=True)
class HalfBranch:
    """One half of a branch that leaves a special point."""

    point: int
    name: str
    z: tuple[complex, ...]
    side: int
    time: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @property
    def unit(self) -> Array:
        z = np.asarray(self.z, complex)
        unit: Array = (z if z.imag.any() else z.real) / np.linalg.norm(z)
        return unit


@dataclass(frozen=True)
class ContinuationTask:
    """The steps that `Branch.run(bounds=)` would take from a state."""

    start: Solution
    settings: Settings
    bounds: Bounds
    half: HalfBranch | None = None  # if given, the first step is the first point of that branch
    other_end: Solution | None = None  # where the branch would close
    points: int = 0  # that the branch has

    def accepted_steps(self) -> Iterator[AcceptedStep[SolutionProblem]]:
        start = self.start
        if self.half is not None:
            with using(self.settings.linear_solver):
                first = adapted_start(self._departed(self.half), self.settings, hold=False)
            yield AcceptedStep([first])
            start = self.after([first]).start
        low, high = self.bounds
        marks = [
            ParameterMark(low, StopReason.BOUNDS, -1),
            ParameterMark(high, StopReason.BOUNDS, 1),
        ]
        steps, other, points = (
            adaptive_trace(start, self.settings, marks),
            self.other_end,
            self.points,
        )
        while True:
            if other is not None and points > 2:
                marks.insert(0, ParameterMark(float(other.x[-1]), StopReason.CLOSED, only_at=other))
                other = None
            accepted = next(steps)
            points += len(accepted.states)
            yield accepted
            if accepted.stop:
                return

    def after(self, states: list[Solution]) -> "ContinuationTask":
        """What remains once these states have been reached."""
        start = states[-1]
        if self.half is not None:
            start = _spanning(start, float(np.ptp([states[0].x[-1], *self.bounds])), fresh=False)
        return replace(self, start=start, half=None, points=self.points + len(states))

    def _departed(self, half: HalfBranch) -> Solution:
        z = switching.coefficients(self.start, None, half.z)
        predictor = switching.predictor_at(
            self.start, z, half.side, SwitchOptions.of(dict(half.time))
        )
        guess = predictor.problem.unknowns(predictor.predict(predictor.scale()))
        return diagnosed(
            lambda: first_on_branch(predictor, self.settings),
            predictor.problem.source,
            guess,
            predictor.problem.fixed,
        )


def leaving(ledger: Ledger, half: HalfBranch, bounds: Bounds) -> ContinuationTask:
    settings = ledger.branches[ledger.points[half.point].branch].settings
    return ContinuationTask(ledger.state(half.point), settings, bounds, half)


def extending(ledger: Ledger, branch: BranchRecord, side: int, bounds: Bounds) -> ContinuationTask:
    fresh = ledger.points[branch.end(side)].side == 0 and branch.parent is None
    reach = max(branch.reach, float(np.ptp([branch.parameters[branch.free[-1]], *bounds])))
    start = _spanning(end_state(ledger, branch, side), reach, fresh)
    other = None if branch.relation == "switch" else ledger.state(branch.end(-side))
    return ContinuationTask(start, branch.settings, bounds, None, other, len(branch.points))


def end_state(ledger: Ledger, branch: BranchRecord, side: int) -> Solution:
    """The state at that end, facing outward."""
    index = branch.end(side)
    state = ledger.state(index)
    return reversed_state(state) if side < 0 and ledger.points[index].side == 0 else state


def sides(branch: BranchRecord) -> tuple[int, ...]:
    """The ends at which a branch can go on, in the order in which a run takes them."""
    return (branch.heading,) if branch.relation == "switch" else (branch.heading, -branch.heading)


def has_left(state: Solution, bounds: Bounds) -> bool:
    value, slope = state.x[-1], state.tangent[-1]
    return bool((value >= bounds[1] and slope > 0) or (value <= bounds[0] and slope < 0))


def _spanning(state: Solution, reach: float, fresh: bool) -> Solution:
    return replace(state, problem=state.problem.spanning(reach, state.x, state.tangent, fresh))
