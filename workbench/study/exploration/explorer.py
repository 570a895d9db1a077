"""The search: extend every branch, then switch at its special points, breadth first.

Branches are recorded one after another in a fixed order, whoever traces them. So the diagram does
not depend on the number of workers, and all that remains to do can be read from the study itself.
"""

from bisect import insort
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain, count
from typing import TYPE_CHECKING, Any, NamedTuple

from workbench.continuation.reasons import StopReason
from workbench.continuation.trace import AcceptedStep
from workbench.solution import operations
from workbench.solution.bifurcations import point_kind
from workbench.solution.problem import SolutionProblem
from workbench.study.exploration import tasks
from workbench.study.exploration.budget import Budget
from workbench.study.exploration.extension import FAILURES, Extension
from workbench.study.exploration.joins import Joiner
from workbench.study.exploration.known_branches import KnownBranches, Match
from workbench.study.exploration.recording import is_taken, record_half_branch
from workbench.study.exploration.result import Exploration, Omission
from workbench.study.exploration.tasks import Bounds, HalfBranch
from workbench.study.exploration.tracers import Tracer, TracerPlan
from workbench.study.handle import ledger_of
from workbench.study.journal.records import BranchRecord
from workbench.study.runtime.activity import Stopped
from workbench.symmetry.directions import MAX_KERNEL_MODES

if TYPE_CHECKING:
    from workbench.study.study import Study

TRIAL_STEPS = 2  # beyond its first point, in which a new branch may still prove to be a known one


class QueueEntry(NamedTuple):
    order: tuple[int, int, int]
    subject: int | HalfBranch  # a branch to extend, or one to start


class Explorer:
    def __init__(
        self,
        study: "Study",
        parameter: str,
        bounds: Bounds,
        depth: int,
        budget: Budget,
        time: Mapping[str, Any],
    ) -> None:
        self.study, self.ledger, self.bounds, self.budget = study, ledger_of(study), bounds, budget
        self.parameter, self._depth, self._time = parameter, depth, time
        self.known_branches = KnownBranches(self.ledger, parameter, bounds)
        self.joiner = Joiner(self.ledger, self.known_branches, parameter, bounds)
        self.tracer = Tracer()
        self.unfollowed: list[Omission] = []
        self.dead_ends: dict[int, StopReason] = {}  # by the last point
        self.cut_short = False  # by the limit on one branch's steps
        self._equivalent: list[Omission] = []
        self._deeper: list[int] = []
        self._queue: list[QueueEntry] = []
        self._numbers = count()
        self._queued: set[int] = set()
        self._before = dict(self.ledger.counts)

    def run(self, select: Callable[[], list[BranchRecord]]) -> Exploration:
        """`select` gives the branches that are to be explored, the new ones included."""
        try:
            with suppress(Stopped):
                self.joiner.join(select())
                for branch in select():
                    self._add(branch.id, 0)
                for branch in select():
                    self.queue_special_points(branch)
                while self._queue:
                    self._do(self._queue.pop(0), select)
                return self._result(finished=not self.cut_short)
        finally:
            self.tracer.close()
        with suppress(Stopped):
            self.joiner.join(select())
        return self._result(finished=False)

    def _do(self, entry: QueueEntry, select: Callable[[], list[BranchRecord]]) -> None:
        self.budget.check()
        self._announce()
        if isinstance(entry.subject, HalfBranch):
            self._leave(entry.subject)
        else:
            Extension(self, self.ledger.branches[entry.subject]).complete()
        self.joiner.join(select())

    def _add(self, subject: int | HalfBranch, depth: int) -> None:
        """Second halves wait for all first ones, which most of them prove to be images of."""
        second = isinstance(subject, HalfBranch) and subject.side < 0
        insort(self._queue, QueueEntry((depth, second, next(self._numbers)), subject))

    def _announce(self) -> None:
        """Orbits take longest, so at each depth they are begun first, and no worker ends alone."""
        entries = sorted(
            self._queue, key=lambda entry: (entry.order[:2], self._is_steady(entry.subject))
        )
        self.tracer.expect([self._plan(entry.subject) for entry in entries])

    def _is_steady(self, subject: int | HalfBranch) -> bool:
        if isinstance(subject, HalfBranch):
            point = self.ledger.points[subject.point]
            return point.kind == "branch" and self._is_steady(point.branch)
        return not self.ledger.solution_type(subject).time_dependent

    def _plan(self, subject: int | HalfBranch) -> TracerPlan:
        if isinstance(subject, HalfBranch):
            return subject, partial(tasks.leaving, self.ledger, subject, self.bounds)
        branch = self.ledger.branches[subject]
        return self.end_plan(branch, branch.heading)

    def end_plan(self, branch: BranchRecord, side: int) -> TracerPlan:
        name = branch.end(side), branch.end(-side), side
        return name, partial(tasks.extending, self.ledger, branch, side, self.bounds)

    def _level(self, branch: BranchRecord) -> int:
        """The number of switches since the start."""
        if branch.relation != "switch" or branch.parent is None:
            return 0
        return 1 + self._level(self.ledger.branches[self.ledger.points[branch.parent].branch])

    def queue_special_points(self, branch: BranchRecord) -> None:
        """Take note of the branch's special points that are new."""
        for point in (self.ledger.points[index] for index in branch.points):
            inside = self.bounds[0] <= point.values[self.parameter] <= self.bounds[1]
            if point.special is None or not inside or point.id in self._queued:
                continue
            self._queued.add(point.id)
            if point.kind == "unresolved":
                self.omit(point.id, f"A bifurcation may hide here. {point.special.details['why']}")
            elif point.kind == "torus":
                self.omit(
                    point.id, "A torus is born here. Exploring leaves tori out: switch() here."
                )
            elif point.special.multiplicity == 1 and self.joiner.joined(point.id):
                continue  # the only other branch here is the one that it has arrived at
            elif point_kind(point.kind).switchable and self._level(branch) >= self._depth:
                self._deeper.append(point.id)
            elif point_kind(point.kind).switchable:
                self.budget.check()
                for half in self._half_branches(point.id, branch):
                    self._add(half, self._level(branch) + 1)
                self._announce()

    def _half_branches(self, point: int, branch: BranchRecord) -> list[HalfBranch]:
        record = self.ledger.points[point]
        try:
            directions = operations.directions(self.ledger.state(point))
        except FAILURES as failure:
            self.omit(point, f"The directions could not be computed. {failure}")
            return []
        assert record.special is not None
        if record.special.multiplicity > (MAX_KERNEL_MODES if self._is_steady(branch.id) else 1):
            self.omit(point, "Only the kernel's basis is tried here. Give switch() other z.")
        elif not directions:
            self.omit(point, "The bifurcation equations show no branch. Give switch() your own z.")
        time = {} if record.kind == "branch" and self._is_steady(branch.id) else self._time
        return [HalfBranch(point, direction.name, direction.z, 1, time) for direction in directions]

    def _leave(self, half: HalfBranch) -> None:
        ledger = self.ledger
        if not is_taken(ledger, half):
            self._start(half)
        # At a Hopf point or a period doubling, the other half is the same orbits, later in time.
        if half.side > 0 and ledger.points[half.point].kind == "branch":
            level = self._level(ledger.branches[ledger.points[half.point].branch]) + 1
            self._add(HalfBranch(half.point, half.name, half.z, -1, half.time), level)

    def _start(self, half: HalfBranch) -> None:
        accepted_steps = self.tracer.accepted_steps(self._plan(half))
        try:
            tried, match = self._tried(half, accepted_steps)
        except FAILURES as failure:
            self.omit(half.point, str(failure), half)
            return
        if match:
            self.recognise(half.point, match, half)
            return
        branch = self.ledger.branches[record_half_branch(self.ledger, half, tried[0].states[0])]
        Extension(self, branch, chain(tried[1:], accepted_steps)).complete()

    def _tried(
        self, half: HalfBranch, accepted_steps: Iterator[AcceptedStep[SolutionProblem]]
    ) -> tuple[list[AcceptedStep[SolutionProblem]], Match | None]:
        """The first point may lie in the gap between a known branch and its bifurcation point."""
        tried = []
        for accepted in accepted_steps:
            tried.append(accepted)
            if any(state.special and state.special.kind == "branch" for state in accepted.states):
                break  # from there on, a new branch may run along a known one
            if accepted.states and (
                match := self.known_branches.locate(accepted.states[-1], half.point)
            ):
                return tried, match
            if accepted.stop or len(tried) > TRIAL_STEPS:
                break
        return tried, None

    def omit(self, point: int, reason: str, half: HalfBranch | None = None) -> None:
        way = (half.name, half.side) if half else (None, 1)
        self.unfollowed.append(Omission(self.study.point(point), reason, *way))

    def recognise(self, point: int, match: Match, half: HalfBranch | None = None) -> None:
        known = self.study.point(match.point).branch
        how = f"the image of branch {known.id} under {match.symmetry}"
        reason = f"{'It is' if half else 'Beyond, it is'} "
        reason += f"{how}." if match.symmetry else f"branch {known.id}."
        name, side = (half.name, half.side) if half else (None, 1)
        self._equivalent.append(Omission(self.study.point(point), reason, name, side, known))

    def _result(self, finished: bool) -> Exploration:
        for point, reason in self.dead_ends.items():
            if not self.joiner.joined(point):
                self.omit(point, str(reason))
        for point, match in self.joiner.retraced.items():
            self.recognise(point, match)
        unexplored = {point.id for point in self.study.unexplored()}
        return Exploration(
            [branch for branch in self.study.branches if branch.id >= self._before["branch"]],
            self.ledger.counts["point"] - self._before["point"],
            finished,
            self._equivalent,
            self.unfollowed,
            [self.study.point(point) for point in self._deeper if point in unexplored],
        )
