"""Recognising a point that the study already has."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from workbench.continuation.marks import SAME_POINT
from workbench.continuation.problem import State
from workbench.continuation.reasons import StopReason
from workbench.orbits import shape
from workbench.orbits.problem import OrbitProblem
from workbench.solution.problem import SolutionProblem
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord

TOUCH = 1e-4  # the distance to which a branch point is located from the branch that turns there
LAST_ORBIT = 0.05  # the distance of an orbit branch's last point from the point where it ends


def _candidates(ledger: Ledger, state: State, kind: str, reach: float) -> Iterator[int]:
    """The special points of that kind at nearly the same parameter, nearest first."""
    problem = state.problem
    assert isinstance(problem, SolutionProblem)
    offsets = []
    for index in list(ledger.specials.get(kind, [])):
        record = ledger.points[index]
        branch = ledger.branches[record.branch]
        if not branch.removed and branch.free[-1] == problem.parameter:
            offsets.append((abs(record.values[problem.parameter] - state.x[-1]), index))
    return (
        index for offset, index in sorted(offsets) if offset <= reach * problem.scales.parameter
    )


def arrival(ledger: Ledger, branch: BranchRecord, state: State) -> tuple[int, StopReason] | None:
    """The known point, if any, at which the branch stops with this special point.

    A branch that merely runs along another, as with other settings, is left to do so.
    """
    problem, special = state.problem, state.special
    if special is None or not state.located:
        return None
    for index in _candidates(ledger, state, special.kind, TOUCH + problem.resolution):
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


def _along(state: State, known: State) -> bool:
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


def terminus(ledger: Ledger, state: State, reason: StopReason) -> int | None:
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
            *(_candidates(ledger, state, k, LAST_ORBIT / 5) for k in ("hopf", "branch"))
        ):
            known = ledger.state(index)
            if 0 < problem.distance(state.x, known.problem, known.x) < LAST_ORBIT:
                return index
    if not isinstance(problem, OrbitProblem):
        return None
    kinds = {StopReason.HOPF: "hopf", StopReason.PERIOD_HALVED: "period_doubling"}
    orbit, weights = problem.orbit(state.x), problem.mode_weights()
    for index in _candidates(ledger, state, kinds.get(reason, ""), LAST_ORBIT / 5):
        known = ledger.state(index)
        other = known.problem
        assert isinstance(other, SolutionProblem) and known.special is not None
        if other.source is not problem.source:
            continue
        if isinstance(other, OrbitProblem):
            period = 2 * other.period(known.x)
            half = orbit.scheme.basis(other.scheme.nodes / 2) @ orbit.coefficients
            shorter = other.orbit(known.x)
            halved = replace(shorter, coefficients=other.scheme.fit(half))
            apart = shape.distance(shorter, halved, weights, problem.model.autonomous)
        else:
            period = 2 * np.pi / (known.special.frequency or np.inf)
            apart = float(
                np.sqrt((orbit.mean - other.unknowns(known.x)[0, : len(weights)]) ** 2 @ weights)
            )
        others = problem.parameter_distance(np.append(state.x[:-1], known.x[-1]), other, known.x)
        if max(apart, abs(period / orbit.period - 1)) < LAST_ORBIT and others < 1e-9:
            return index
    return None
