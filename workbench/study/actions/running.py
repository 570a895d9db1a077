"""A run: it takes steps from the continuation loop, and records their points in the study."""

import logging
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from workbench.continuation.marks import ParameterMark
from workbench.continuation.newton import converge, parameter_row, tangent_at
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.trace import USER, AcceptedStep, first_state, reversed_state
from workbench.errors import OutOfMemoryError
from workbench.linear.factor import SingularMatrix
from workbench.solution import operations
from workbench.solution.adaptation import adaptive_trace
from workbench.solution.problem import Solution, SolutionProblem
from workbench.study.journal import joining
from workbench.study.journal.archive import Entry
from workbench.study.journal.ledger import Ledger, change
from workbench.study.journal.payloads import pack, point_key
from workbench.study.journal.recording import point_entry
from workbench.study.journal.records import BranchRecord
from workbench.study.runtime.activity import Activity, Stopped
from workbench.study.runtime.progress_bar import ProgressBar

MAX_PARAMETER_DRIFT = 1e6  # times the range asked for: from so far, a branch will not come back
MAX_FIELD_GROWTH = 1e15  # the same for a field, against its size when the run began
AT_PARENT = 1e-3  # of the gap to the first point: a value so near the bifurcation is its own
MOST_STEPS_BACK = 40  # within that gap, where steps shrink with the distance that is left
STUCK = (StopReason.CORNER, StopReason.NO_CONVERGENCE)
STALE = 100  # times the tolerance: a point that Newton moves so far solved other equations


@dataclass(frozen=True)
class Goal:
    to: float | None = None
    bounds: tuple[float, float] | None = None
    steps: int | None = None
    at: Sequence[float] = ()
    single: bool = False  # stop at the first new point

    def arguments(self) -> Mapping[str, Any]:
        bounds = self.bounds and [float(b) if np.isfinite(b) else None for b in self.bounds]
        given = {"to": self.to, "bounds": bounds, "steps": self.steps, "at": list(self.at) or None}
        return {} if self.single else given


class Run:
    def __init__(
        self, ledger: Ledger, activity: Activity, branch: BranchRecord, goal: Goal, progress: bool
    ) -> None:
        self.ledger, self.activity, self.branch, self.goal = ledger, activity, branch, goal
        self.parameter = branch.free[-1]
        self.origin = branch.parameters[self.parameter]
        self.attached = branch.relation == "switch"  # its first point is no open end
        self.steps, self._warned = 0, False
        self._progress = progress

    def execute(self) -> None:
        ledger, branch, goal = self.ledger, self.branch, self.goal
        fresh = not self.attached and len(branch.ahead) + len(branch.behind) == 1
        heading = branch.heading
        if fresh and goal.to is not None and goal.to != self.origin:
            rising = ledger.state(branch.ahead[0]).tangent[-1] >= 0
            heading = 1 if (goal.to > self.origin) == rising else -1
        ends = [
            end for end in (goal.to, *(goal.bounds or ())) if end is not None and np.isfinite(end)
        ]
        reach = max(branch.reach, float(np.ptp([self.origin, *ends])))
        call = ("branch", branch.id), "step" if goal.single else "run", goal.arguments()
        with ledger.lock:
            self._action = ledger.counts["action"]
            prepared = change("branch", branch.id, heading=heading, reach=reach)
            ledger.commit([ledger.action(*call, finished=False), prepared])
        both = goal.bounds is not None and goal.to is None and not self.attached
        self._bar = ProgressBar(goal.steps, self._progress)
        reasons: list[StopReason] = []
        try:
            for side in (heading, -heading)[: 1 + both]:
                self._last_end = side != heading or not both
                reasons.append(self._extend(side))
                if reasons[-1] in (StopReason.STEPS, StopReason.CLOSED):
                    break
        except (Stopped, KeyboardInterrupt, MemoryError) as interruption:
            why = StopReason.STOPPED
            if isinstance(interruption, MemoryError):
                why = StopReason.MEMORY
                if isinstance(interruption, OutOfMemoryError):  # a refusal, with its estimate
                    logging.getLogger("workbench").warning("%s", str(interruption))
                traceback.clear_frames(interruption.__traceback__)  # they hold the step's arrays
            ledger.commit([change("branch", branch.id, stop_reason=why.name)])
            if isinstance(interruption, KeyboardInterrupt):
                raise
            return
        finally:
            self._bar.close()
        # Of two ends, the one that did not simply reach its bound has the more to say.
        reason = next((r for r in reversed(reasons) if r is not StopReason.BOUNDS), reasons[0])
        ledger.commit(self._ending(reason))

    def _ending(self, reason: StopReason) -> list[Entry]:
        ended = change("branch", self.branch.id, stop_reason=reason.name)
        return [ended, change("action", self._action, finished=True)]

    def end_state(self, side: int) -> Solution:
        index = self.branch.end(side)
        latest, self.ledger.latest, record = self.ledger.latest, None, self.ledger.points[index]
        state = latest[1] if latest and latest[0] == index else self.ledger.state(index)
        state = reversed_state(state) if side < 0 and record.side == 0 else state
        problem = state.problem
        fresh = record.side == 0 and self.branch.parent is None
        reach = self.branch.reach or problem.scales.parameter
        return replace(state, problem=problem.spanning(reach, state.x, state.tangent, fresh))

    def _marks(self) -> list[ParameterMark]:
        goal = self.goal
        marks = [ParameterMark(value) for value in dict.fromkeys(goal.at)]
        if goal.to is not None:
            marks.append(ParameterMark(goal.to, StopReason.TARGET))
        for bound, direction in zip(goal.bounds or (), (-1, 1), strict=False):
            if np.isfinite(bound):
                marks.append(ParameterMark(bound, StopReason.BOUNDS, direction))
        return marks

    def _extend(self, side: int) -> StopReason:
        goal = self.goal
        if self.branch.closed:
            return StopReason.CLOSED
        self._catch_up()
        start = self.end_state(side)
        value, slope = start.x[-1], start.tangent[-1]
        if value == goal.to:
            return StopReason.TARGET
        low, high = goal.bounds or (-np.inf, np.inf)
        if (value >= high and slope > 0) or (value <= low and slope < 0):
            return StopReason.BOUNDS
        marks, watching = self._marks(), self.attached
        last = None if goal.steps is None else goal.steps - self.steps
        accepted_steps: Iterator[AcceptedStep[SolutionProblem]] = adaptive_trace(
            start, self.branch.settings, marks, last
        )
        while goal.steps is None or self.steps < goal.steps:
            if self.activity.stopping:
                raise Stopped
            # Not before it has left: a new time mesh may shift the first point across itself.
            if not watching and len(self.branch.ahead) + len(self.branch.behind) > 2:
                other, watching = self.ledger.state(self.branch.end(-side)), True
                marks.insert(0, ParameterMark(float(other.x[-1]), StopReason.CLOSED, only_at=other))
            accepted = next(accepted_steps)
            stuck = not self.steps and not accepted.states and accepted.stop in STUCK
            if stuck and (solved := self._solved_again(start)):
                start, accepted_steps = (
                    solved,
                    adaptive_trace(solved, self.branch.settings, marks, last),
                )
                accepted = next(accepted_steps)
            if stop := self.record(accepted, side) or self.runaway(start, accepted.states[-1]):
                return stop
        return StopReason.STEPS

    def _solved_again(self, state: Solution) -> Solution | None:
        """The solution near a stored point that an earlier release discretised otherwise."""
        problem, settings, row = state.problem, self.branch.settings, parameter_row(len(state.x))
        if state.located:
            return None
        with suppress(Rejected, SingularMatrix):
            x = converge(problem, state.x, row, settings.tolerance)
            if (moved := problem.norm(x - state.x)) > STALE * settings.tolerance:
                warnings.warn(
                    "The stored points of this branch solve another discretisation of the "
                    "equations, as those of the first release do for a coefficient with a jump or "
                    f"a layer. The new points differ from them by {moved:.1g} of their size.",
                    stacklevel=2,
                )
                tangent = tangent_at(problem, x, problem.weights * state.tangent)
                return first_state(problem, x, tangent, settings)
        return None

    def _catch_up(self) -> None:
        """Go back for a value that lies between a bifurcation and the first point after it."""
        branch, goal = self.branch, self.goal
        if not self.attached or len(branch.ahead) > 1 or branch.parent is None or goal.steps == 0:
            return
        parent = self.ledger.points[branch.parent].values.get(self.parameter, self.origin)
        low, high = sorted((parent, self.origin))
        wanted = [
            v for v in (goal.to, *goal.at, *(goal.bounds or ())) if v is not None and low < v < high
        ]
        wanted = [value for value in wanted if abs(value - parent) > AT_PARENT * (high - low)]
        if not wanted:
            return
        value = min(wanted, key=lambda value: abs(value - parent))
        back = adaptive_trace(
            reversed_state(self.end_state(1)),
            branch.settings,
            [ParameterMark(value, StopReason.TARGET)],
        )
        *_, last = islice(back, MOST_STEPS_BACK)
        if last.stop is StopReason.TARGET:
            state = reversed_state(last.states[-1])
            self.record(
                AcceptedStep([replace(state, special=USER) if value in goal.at else state]), 1
            )

    def runaway(self, start: Solution, state: Solution) -> StopReason | None:
        first, last = start.problem, state.problem
        far = abs(state.x[-1] - self.origin) > MAX_PARAMETER_DRIFT * first.scales.extent
        ratio = last.scales.parameter / first.scales.parameter
        power_law = max(ratio, 1 / ratio) ** 2  # growth by such a power is no blow-up
        sizes = zip(last.scales.sizes, first.scales.sizes, strict=True)
        large = any(now > MAX_FIELD_GROWTH * power_law * then for now, then in sizes)
        return StopReason.DIVERGED if far or large else None

    def record(self, accepted: AcceptedStep[SolutionProblem], side: int) -> StopReason | None:
        ledger, branch, states, stop = self.ledger, self.branch, accepted.states, accepted.stop
        if self.goal.single and states:  # points that coincide come together, or one would be lost
            first = [state for state in states if np.array_equal(state.x, states[0].x)]
            states, stop = first, stop if len(first) == len(states) else None
        known = branch.end(-side) if stop is StopReason.CLOSED else None
        met: list[int] = []
        for place, state in enumerate(states):
            if arrived := joining.arrival(ledger, branch, state):
                states, (known, stop) = states[: place + 1], arrived
                break
        if stop and known is None:
            last = states[-1] if states else ledger.state(branch.end(side))
            end = operations.conclusion(last, stop, branch.settings)
            states, stop = [*states, end.last] if end.last else states, end.reason
            known = joining.end_point(ledger, last, stop)
            met = joining.steady_points(ledger, last, end)
        self.steps += bool(states)
        with ledger.lock:
            entries: list[Entry] = [change("action", self._action, steps=self.steps)]
            payloads, previous = {}, branch.end(side)
            for index, state in enumerate(states, ledger.counts["point"]):
                entries.append(point_entry(index, branch.id, side, previous, state))
                payloads[point_key(index)], previous = pack(state), index
            for other in met if known is None else [known]:
                if (previous, other) not in ledger.joins:
                    entries.append({"op": "join", "arrival": previous, "known": other})
            if stop is StopReason.CLOSED:
                entries.append(change("branch", branch.id, closed=True))
            if stop is StopReason.JOINED and self._last_end:
                entries += self._ending(stop)  # or a kill now would let the run resume through it
            ledger.commit(entries, payloads)
        if states:
            ledger.latest = previous, states[-1]
            if not self._warned and (caution := operations.caution(states[-1])):
                warnings.warn(caution, stacklevel=5)
                self._warned = True
            self.activity.steps = self.steps
            self._bar.show(self.steps, f"{self.parameter} = {states[-1].x[-1]:.6g}")
        return stop
