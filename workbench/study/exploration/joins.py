"""The joins that a run does not make: onto a branch that it retraces, and up to symmetry.

They follow from the recorded points alone. So an exploration with a budget of no points makes them
again, and that is the call by which a study's script replays them.
"""

from workbench.continuation.marks import SAME_POINT, mesh_allowance
from workbench.continuation.reasons import StopReason
from workbench.solution.bifurcations import point_kind
from workbench.study.exploration.known_branches import KnownBranches, Match
from workbench.study.exploration.tasks import Bounds, end_state, has_left, sides
from workbench.study.journal import joining
from workbench.study.journal.archive import Entry
from workbench.study.journal.ledger import Ledger, change
from workbench.study.journal.records import BranchRecord

UNEXPLAINED = (StopReason.NOT_RUN, StopReason.STEPS, StopReason.STOPPED)


class Joiner:
    def __init__(
        self, ledger: Ledger, known_branches: KnownBranches, parameter: str, bounds: Bounds
    ) -> None:
        self._ledger = ledger
        self._known_branches = known_branches
        self._parameter = parameter
        self._bounds = bounds
        self._examined: set[int] = set()
        self._seen: dict[int, tuple[int, StopReason]] = {}  # each branch when last examined
        self.retraced: dict[int, Match] = {}  # by the end that was joined

    def joined(self, point: int) -> bool:
        """Whether the point has arrived at another that the study still has."""
        ledger = self._ledger
        return any(
            arrival == point and not ledger.branches[ledger.points[known].branch].removed
            for arrival, known in ledger.joins
        )

    def join(self, branches: list[BranchRecord]) -> None:
        ledger = self._ledger
        entries: list[Entry] = []
        for branch in branches:
            if self._seen.get(branch.id) == (now := (len(branch.points), branch.stop_reason)):
                continue
            self._seen[branch.id] = now
            ends = {branch.end(side): side for side in sides(branch)}
            special = [i for i in branch.points if point_kind(ledger.points[i].kind).switchable]
            arrived = set()
            for point in sorted({*special, *ends} - self._examined):
                if not self.joined(point):
                    known = (
                        self._twin(point) if point in special else self._end(branch, ends[point])
                    )
                    if known is not None:
                        entries.append({"op": "join", "arrival": point, "known": known})
                        arrived.add(point)
                self._examined.add(point)
            if branch.stop_reason in UNEXPLAINED and (reason := self._reason(branch, arrived)):
                entries.append(change("branch", branch.id, stop_reason=reason.name))
        if entries:
            given = {"bounds": list(self._bounds), "parameter": self._parameter, "points": 0}
            with ledger.lock:
                ledger.commit([ledger.action(("study", 0), "explore", given), *entries])

    def _reason(self, branch: BranchRecord, arrived: set[int]) -> StopReason | None:
        """Why the branch has no open end, if it has none."""
        inside = [
            branch.end(side)
            for side in sides(branch)
            if not has_left(end_state(self._ledger, branch, side), self._bounds)
        ]
        if not all(point in arrived or self.joined(point) for point in inside):
            return None
        return StopReason.JOINED if inside else StopReason.BOUNDS

    def _twin(self, point: int) -> int | None:
        """An earlier special point of which this one is an image."""
        ledger, state = self._ledger, self._ledger.state(point)
        kind = ledger.points[point].kind
        settings = ledger.branches[ledger.points[point].branch].settings
        least = joining.SAME_BRANCH_POINT if kind == "branch" else SAME_POINT
        reach = least + state.problem.resolution + mesh_allowance(settings)
        for index in joining.candidates(ledger, state, kind, reach):
            if index < point and index != ledger.points[point].previous:
                known = ledger.state(index)
                allowed = least + joining.uncertainty(state, known, settings)
                if any(self._known_branches.same(state, known, allowed)):
                    return index
        return None

    def _end(self, branch: BranchRecord, side: int) -> int | None:
        point, state = branch.end(side), end_state(self._ledger, branch, side)
        if ending := state.problem.ending(state):
            found = (
                joining.end_point(self._ledger, image.of(state), ending)
                for image in self._known_branches.images(state)
            )
            return next((index for index in found if index is not None), None)
        if match := self._known_branches.retraced(point):
            self.retraced[point] = match
        return match.point if match else None
