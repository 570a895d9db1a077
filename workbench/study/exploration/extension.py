"""Extending one branch until each end leaves the bounds, ends, or runs into what is known."""

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.trace import AcceptedStep
from workbench.errors import ConvergenceError, ModelError
from workbench.linear.factor import SingularMatrix
from workbench.solution.bifurcations import point_kind
from workbench.solution.problem import SolutionProblem
from workbench.study.exploration.recording import ExplorationRun
from workbench.study.exploration.tasks import end_state, has_left, sides
from workbench.study.journal.records import BranchRecord
from workbench.study.runtime.activity import Stopped

if TYPE_CHECKING:
    from workbench.study.exploration.explorer import Explorer

# These end one branch, and are listed. Any other error ends the exploration.
FAILURES = (ConvergenceError, ModelError, Rejected, SingularMatrix, np.linalg.LinAlgError)
FINISHED_HALF = (StopReason.BOUNDS, StopReason.CLOSED)


class Extension:
    def __init__(
        self,
        explorer: "Explorer",
        branch: BranchRecord,
        begun: Iterator[AcceptedStep[SolutionProblem]] | None = None,
    ) -> None:
        """`begun` are the steps from the branch's end, if they are under way."""
        self._explorer, self._ledger, self._branch = explorer, explorer.ledger, branch
        # By the point that they go on from, and the side.
        self._accepted_steps = {} if begun is None else {self._tip(branch.heading): begun}
        self._steps = dict.fromkeys(sides(branch), 0)
        # Why each end is done with; None where a plain run would go on.
        self._ended: dict[int, StopReason | None] = {}

    def complete(self) -> None:
        explorer, branch, heading = self._explorer, self._branch, self._branch.heading
        if not branch.settings.stability:
            explorer.omit(branch.ahead[0], "With stability=False, no bifurcation is detected.")
        if branch.stop_reason is StopReason.DIVERGED:  # a new run would only go further out
            for side in sides(branch):
                if not self._has_left(side):
                    self._end(side, StopReason.DIVERGED)
        new = branch.relation == "switch" and branch.stop_reason is StopReason.NOT_RUN
        if new and self._has_left(heading):
            self._execute()  # a run goes back for a bound that the first point has passed
        try:
            while side := next((side for side in sides(branch) if self._is_open(side)), 0):
                if side != branch.heading and self._ended[branch.heading] is None:
                    self._face(side)
                self._execute()
                if len(self._ended) < len(sides(branch)):
                    explorer.budget.check()
        finally:
            self._face(heading)
        explorer.queue_special_points(branch)

    def _execute(self) -> None:
        activity, branch = self._ledger.activity, self._branch
        with activity.doing(f"exploring branch {branch.id}"):
            ExplorationRun(
                self._ledger, activity, branch, self._explorer.bounds, self._run
            ).execute()
            if branch.stop_reason is StopReason.MEMORY:  # the other branches need no less
                raise MemoryError

    def _tip(self, side: int) -> tuple[int, int]:
        return self._branch.end(side), side

    def _face(self, side: int) -> None:
        while self._branch.heading != side:  # a reopened study first recalls its earlier turns
            self._explorer.study.branch(self._branch.id).reverse()

    def _has_left(self, side: int) -> bool:
        return has_left(end_state(self._ledger, self._branch, side), self._explorer.bounds)

    def _is_open(self, side: int) -> bool:
        """Look one step ahead, so that a branch that is complete gets no further call."""
        explorer, branch, end = self._explorer, self._branch, self._branch.end(side)
        if side in self._ended:
            return False
        joined = explorer.joiner.joined(end)
        if branch.closed or self._has_left(side):
            self._ended[side] = StopReason.CLOSED if branch.closed else StopReason.BOUNDS
        elif joined and not point_kind(self._ledger.points[end].kind).switchable:
            self._ended[side] = None
        else:
            explorer.budget.check()
            self._look_ahead(side, joined)
        return side not in self._ended

    def _look_ahead(self, side: int, joined: bool) -> None:
        explorer, branch = self._explorer, self._branch
        accepted_steps = self._accepted_steps.get(
            self._tip(side)
        ) or explorer.tracer.accepted_steps(explorer.end_plan(branch, side))
        if (accepted := self._next(side, accepted_steps)) is None:
            return
        self._accepted_steps[self._tip(side)] = chain([accepted], accepted_steps)
        if not accepted.states:
            if accepted.stop is branch.stop_reason:
                self._end(side, branch.stop_reason)
        elif joined and (match := explorer.known_branches.locate(accepted.states[-1])):
            explorer.recognise(branch.end(side), match)
            self._ended[side] = None

    def _next(
        self, side: int, accepted_steps: Iterator[AcceptedStep[SolutionProblem]]
    ) -> AcceptedStep[SolutionProblem] | None:
        try:
            return next(accepted_steps)
        except FAILURES as failure:
            self._explorer.omit(self._branch.end(side), str(failure))
            self._ended[side] = None
            return None

    def _run(self, run: ExplorationRun, side: int) -> StopReason:
        if self._is_open(side):
            reason = self._record(run, side, self._accepted_steps.pop(self._tip(side)))
            if reason is StopReason.JOINED:  # the next run passes through, if that is new
                return reason
            if reason is not None:
                self._end(side, reason)
        if (reason := self._ended.setdefault(side, None)) is None:
            raise Stopped
        return reason

    def _record(
        self,
        run: ExplorationRun,
        side: int,
        accepted_steps: Iterator[AcceptedStep[SolutionProblem]],
    ) -> StopReason | None:
        explorer, branch, start = self._explorer, self._branch, run.end_state(side)
        while self._steps[side] != explorer.budget.steps:
            explorer.budget.check()
            if (accepted := self._next(side, accepted_steps)) is None:
                return None
            stop = run.record(accepted, side) or run.runaway(start, accepted.states[-1])
            self._steps[side] += 1
            if not explorer.budget.spent:
                explorer.queue_special_points(branch)
            if stop:
                return stop
            if has_left(accepted.states[-1], explorer.bounds):
                return None  # it began outside, and has turned away
            if explorer.known_branches.retraced(branch.end(side)):
                return None
        explorer.cut_short = True
        explorer.omit(branch.end(side), "The branch has had its steps. Explore again to go on.")
        return None

    def _end(self, side: int, reason: StopReason) -> None:
        self._ended[side] = reason
        if reason not in FINISHED_HALF:
            self._explorer.dead_ends[self._branch.end(side)] = reason
