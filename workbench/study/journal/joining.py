"""Recognising a point that the study already has."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.marks import SAME_POINT, mesh_allowance
from workbench.continuation.problem import PLAIN_KINDS
from workbench.continuation.reasons import StopReason
from workbench.continuation.settings import Settings
from workbench.modelling.adapted import root_of
from workbench.modelling.angles import wrapped
from workbench.solution import operations
from workbench.solution.mesh_change import alongside
from workbench.solution.problem import Solution
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord

SAME_BRANCH_POINT = 1e-4  # how well a branch point is located from the branch that turns there
END_DISTANCE = 0.05  # of a branch's last point from the bifurcation into which the branch shrinks
END_OFFSET = END_DISTANCE / 5  # the same in the parameter, which changes with the amplitude squared
FEWEST_IN_LOOP = 4  # points: a branch with fewer is still at its start, and has not come back to it
PROBE_DISTANCES = 10  # times the uncertainty of a point: so far along a tangent, its angle shows
PARALLEL = 0.45  # the chord between two unit tangents below which they are one branch's (26°)
SHRINKING_KINDS = ["bogdanov_takens", "zero_hopf", "cusp"]  # in which connections may be born
MAX_DETOUR = 1.2  # of a step's chord: the way by a state that lies on that step is no longer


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
    reach = SAME_BRANCH_POINT + problem.resolution + mesh_allowance(branch.settings)
    for index in candidates(ledger, state, special.kind, reach):
        own = ledger.points[index].branch == branch.id
        if not (own or special.kind == "branch"):
            continue
        known = ledger.state(index)
        blur = uncertainty(state, known, branch.settings)
        allowed = (SAME_BRANCH_POINT if special.kind == "branch" else SAME_POINT) + blur
        if problem.distance_across_meshes(state.x, known.problem, known.x) > allowed:
            continue
        if index == branch.parent and branch.relation == "switch":
            return index, StopReason.CLOSED
        if own and index == branch.ahead[0] and len(branch.points) >= FEWEST_IN_LOOP:
            return index, StopReason.CLOSED
        if not own and not _along(state, alongside(known, state), blur):
            return index, StopReason.JOINED
    return None


def uncertainty(state: Solution, known: Solution, settings: Settings) -> float:
    """How far apart their discretisations may put two copies of one solution."""
    same_mesh = state.problem.source is known.problem.source
    return state.problem.resolution + (0.0 if same_mesh else mesh_allowance(settings))


def _along(state: Solution, known: Solution, blur: float) -> bool:
    """Whether the two tangents are parallel, also on different meshes and up to symmetry."""
    step = PROBE_DISTANCES * (SAME_BRANCH_POINT + blur)
    tangent = state.tangent / state.problem.norm(state.tangent)
    beyond = known.x + step * known.tangent / known.problem.norm(known.tangent)
    length = state.problem.distance(state.x, known.problem, beyond)
    apart = min(
        state.problem.distance(state.x + sign * length * tangent, known.problem, beyond)
        for sign in (1, -1)
    )
    return apart < PARALLEL * length


def steady_points(ledger: Ledger, last: Solution, end: operations.Conclusion) -> list[int]:
    """For each steady state in which a branch ends, the known point that stands for it.

    That is the fold or the point of codimension two itself. A saddle is no special point of its
    branch, so there it is the nearest regular point.
    """
    found = (_steady_point(ledger, last, end.reason, *state) for state in end.meets)
    return list(dict.fromkeys(index for index in found if index is not None))


def _steady_point(
    ledger: Ledger, last: Solution, reason: StopReason, u: Array, values: Parameters
) -> int | None:
    problem = last.problem
    model, name, size = problem.source, problem.parameter, problem.source.size
    root = np.sqrt(problem.mode_weights()[:size])

    def place(index: int) -> Array:
        """Relative to the steady state."""
        known = alongside(ledger.state(index), last)
        change = wrapped(model, known.problem.unknowns(known.x)[0, :size] - u[:size]) * root
        offset = ledger.points[index].values[name] - values[name]
        return np.append(change, offset / problem.scales.parameter)

    branches = [
        branch
        for branch in ledger.live_branches()
        if ledger.models[branch.model] is root_of(model)
        and set(branch.free) == set(problem.free)
        and all(v == values[n] for n, v in branch.parameters.items() if n not in branch.free)
        and not ledger.solution_type(branch.id).time_dependent
    ]
    if kinds := {StopReason.SNIC: ["fold"], StopReason.SHRUNK: SHRINKING_KINDS}.get(reason):
        special = [i for b in branches for i in b.points if ledger.points[i].kind in kinds]
        nearest = min(special, key=lambda i: np.linalg.norm(place(i)), default=None)
        return None if nearest is None or np.linalg.norm(place(nearest)) > END_DISTANCE else nearest
    for step in chain.from_iterable(pairwise(branch.points) for branch in branches):
        before, after = (ledger.points[i].values[name] - values[name] for i in step)
        if before * after <= 0:
            a, b = map(place, step)
            if np.linalg.norm(a) + np.linalg.norm(b) <= MAX_DETOUR * np.linalg.norm(a - b):
                ordered = step if np.linalg.norm(a) < np.linalg.norm(b) else step[::-1]
                return next((i for i in ordered if ledger.points[i].kind in PLAIN_KINDS), None)
    return None


def end_point(ledger: Ledger, state: Solution, reason: StopReason) -> int | None:
    """The known point, if any, in which a branch ends for this reason."""
    problem = state.problem
    if reason is StopReason.END_OF_CURVE and state.special is not None:
        for index in list(ledger.specials.get(state.special.kind, [])):
            known = ledger.state(index)
            branch = ledger.branches[ledger.points[index].branch]
            allowed = SAME_POINT + mesh_allowance(branch.settings)
            if (
                not (branch.removed or np.array_equal(known.x, state.x))
                and problem.distance_across_meshes(state.x, known.problem, known.x) < allowed
            ):
                return index
    if reason is StopReason.SYMMETRIC:
        for index in chain(*(candidates(ledger, state, k, END_OFFSET) for k in ("hopf", "branch"))):
            known = ledger.state(index)
            if 0 < problem.distance_across_meshes(state.x, known.problem, known.x) < END_DISTANCE:
                return index
    kinds = {
        StopReason.HOPF: "hopf",
        StopReason.PERIOD_HALVED: "period_doubling",
        StopReason.TORUS_POINT: "torus",
    }
    for index in candidates(ledger, state, kinds.get(reason, ""), END_OFFSET):
        known = alongside(ledger.state(index), state)
        if known.problem.source is problem.source and operations.ends_in(
            state, known, END_DISTANCE
        ):
            return index
    return None
