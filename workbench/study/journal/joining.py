"""Recognising a point that the study already has."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from workbench.continuation.marks import SAME_POINT
from workbench.continuation.reasons import StopReason
from workbench.solution import operations
from workbench.solution.problem import Solution
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord

TOUCH = 1e-4  # the distance to which a branch point is located from the branch that turns there
LAST_ORBIT = 0.05  # the distance of an orbit branch's last point from the point where it ends


def candidates(ledger: Ledger, state: Solution, kind: str, reach: float) -> Iterator[int]:
    """The special points of that kind at nearly the same parameter, nearest first."""
    problem = state.problem
    offsets = []
    for index in list(ledger.specials.get(kind, [])):
        record = ledger.points[index]
        branch = ledger.branches[record.branch]
        if not branch.removed and branch.free[-1] == problem.parameter:
            offsets.append((abs(record.values[problem.parameter] - state.x[-1]), index))
    return (
        index for offset, index in sorted(offsets) if offset <= reach * problem.scales.parameter
    )


def arrival(ledger: Ledger, branch: BranchRecord, state: Solution) -> tuple[int, StopReason] | None:
    """The known point, if any, at which the branch stops with this special point.

    A branch that merely runs along another, as with other settings, is left to do so.
    """
    problem, special = state.problem, state.special
    if special is None or not state.located:
        return None
    for index in candidates(ledger, state, special.kind, TOUCH + problem.resolution):
        known = ledger.state(index)
        own = ledger.points[index].branch == branch.id
        if not (own or special.kind == "branch"):
            continue
        allowed = (TOUCH if special.kind == "branch" else SAME_POINT) + problem.resolution
        if problem.distance(state.x, known.problem, known.x) > allowed:
            continue
        if index == branch.parent and branch.relation == "switch":
            return index, StopReason.CLOSED
        if own and index == branch.ahead[0] and len(branch.ahead) + len(branch.behind) > 3:
            return index, StopReason.CLOSED
        if not own and not _along(state, known):
            return index, StopReason.JOINED
    return None


def _along(state: Solution, known: Solution) -> bool:
    """Whether the two tangents are parallel, also on different meshes and up to symmetry."""
    step = 10 * (TOUCH + state.problem.resolution)
    tangent = state.tangent / state.problem.norm(state.tangent)
    beyond = known.x + step * known.tangent / known.problem.norm(known.tangent)
    length = state.problem.distance(state.x, known.problem, beyond)
    apart = min(
        state.problem.distance(state.x + sign * length * tangent, known.problem, beyond)
        for sign in (1, -1)
    )
    return apart < 0.45 * length


def terminus(ledger: Ledger, state: Solution, reason: StopReason) -> int | None:
    """The known point, if any, in which a branch ends for this reason."""
    problem = state.problem
    if reason is StopReason.END_OF_CURVE and state.special is not None:
        for index in list(ledger.specials.get(state.special.kind, [])):
            known = ledger.state(index)
            live = not ledger.branches[ledger.points[index].branch].removed
            other_point = not np.array_equal(known.x, state.x)
            if (
                live
                and other_point
                and problem.distance(state.x, known.problem, known.x) < SAME_POINT
            ):
                return index
    if reason is StopReason.SYMMETRIC:
        for index in chain(
            *(candidates(ledger, state, k, LAST_ORBIT / 5) for k in ("hopf", "branch"))
        ):
            known = ledger.state(index)
            if 0 < problem.distance(state.x, known.problem, known.x) < LAST_ORBIT:
                return index
    kinds = {StopReason.HOPF: "hopf", StopReason.PERIOD_HALVED: "period_doubling"}
    for index in candidates(ledger, state, kinds.get(reason, ""), LAST_ORBIT / 5):
        known = ledger.state(index)
        if known.problem.source is problem.source and operations.ends_in(state, known, LAST_ORBIT):
            return index
    return None
