"""Recording traced steps as the ordinary calls `switch` and `run`, so that they replay."""

from collections.abc import Callable

import numpy as np

from workbench.continuation.reasons import StopReason
from workbench.solution.problem import Solution
from workbench.study.actions import switching
from workbench.study.actions.running import Goal, Run
from workbench.study.exploration.tasks import Bounds, HalfBranch
from workbench.study.journal.ledger import Ledger, change
from workbench.study.journal.recording import record_branch
from workbench.study.journal.records import BranchRecord, encode_z
from workbench.study.runtime.activity import Activity, Stopped


class ExplorationRun(Run):
    """`Branch.run(bounds=)`, whose ends are extended by the exploration.

    To end it where a plain run would go on, `extend` raises `Stopped`: the script then has the
    number of steps.
    """

    def __init__(
        self,
        ledger: Ledger,
        activity: Activity,
        branch: BranchRecord,
        bounds: Bounds,
        extend: Callable[["ExplorationRun", int], StopReason],
    ) -> None:
        super().__init__(ledger, activity, branch, Goal(bounds=bounds), progress=False)
        self._extend_end = extend

    def _extend(self, side: int) -> StopReason:
        self._catch_up()
        try:
            return self._extend_end(self, side)
        except Stopped:
            if not self.activity.stopping:  # so that nobody is said to have stopped it
                self.ledger.commit([change("action", self._action, note="left by the exploration")])
            raise


def record_half_branch(ledger: Ledger, half: HalfBranch, first: Solution) -> int:
    """Record the branch as `Point.switch` would. Returns its id."""
    z = encode_z(np.asarray(half.z, complex)) if len(half.z) > 1 else None
    given = {"z": z, "side": -1 if half.side < 0 else None, **half.time}
    parent = ledger.state(half.point)
    details = {**switching.direction_details(parent, first, z, half.side), **half.time}
    settings = ledger.branches[ledger.points[half.point].branch].settings
    call = ("point", half.point), "switch", given
    return record_branch(ledger, first, settings, call, "switch", details)


def is_taken(ledger: Ledger, half: HalfBranch) -> bool:
    """Whether a branch was started there, with whatever discretisation in time."""
    begun = [
        branch
        for branch in ledger.live_branches()
        if branch.parent == half.point and branch.relation == "switch"
    ]
    z, kind = half.side * half.unit, ledger.points[half.point].kind
    asked = encode_z(np.asarray(half.z, complex)), half.side
    return any(
        (branch.details.get("asked_z"), branch.details.get("side")) == asked
        or switching.taken(ledger, half.point, kind, z, switching.time_options(branch)) is not None
        for branch in begun
    )
