"""A branch traced again with other steps, to see what the first run may have stepped over."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from workbench.continuation.problem import NO_BIFURCATION
from workbench.continuation.settings import Settings
from workbench.continuation.trace import reversed_state
from workbench.solution.adaptation import adaptive_trace
from workbench.solution.problem import Solution
from workbench.study.actions.verification.claims import Claim
from workbench.study.journal.joining import uncertainty
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord
from workbench.study.queries.verification import Check

CHECK_NAME = "traced again"
SHORTER = 0.7  # the factor on the steps, so that they end in other places
STEP_REACH = 1.1  # times a step's length: a point that near to both of its ends lies within it
SAME_SPECIAL_POINT = 1e-3  # the relative distance within which a special point is a recorded one
POINTS_AHEAD = 3  # recorded points, in case the next one was missed
MAX_IDLE_STEPS = 300  # steps without passing a recorded point


def retraced(ledger: Ledger, branch: BranchRecord) -> list[Check]:
    """One check that holds, or one for each finding."""
    halves = (1, branch.ahead), (-1, branch.ahead[:1] + branch.behind)
    walked = [(side, points) for side, points in halves if len(points) > 1]
    findings = [check for side, points in walked for check in _half(ledger, branch, side, points)]
    if findings or not walked:
        return findings
    count = sum(Claim.recorded(ledger.points[index]).located for index in branch.points)
    claim = f"{count} special point{'s' * (count != 1)}, and the stability between"
    return [Check(CHECK_NAME, "holds", claim, "no further special point, and the same counts")]


def _distance(a: Solution, b: Solution) -> float:
    return a.problem.distance_across_meshes(a.x, b.problem, b.x)


def _within(point: Solution, start: Solution, end: Solution, share: float = STEP_REACH) -> bool:
    reach = share * _distance(end, start)
    return _distance(end, point) <= reach and _distance(start, point) <= reach


def _half(
    ledger: Ledger, branch: BranchRecord, side: int, points: Sequence[int]
) -> Iterator[Check]:
    start, second = ledger.state(points[0]), ledger.state(points[1])
    backward = (second.x[-1] - start.x[-1]) * start.tangent[-1] < 0 and not second.located
    if branch.relation == "switch" and backward:  # a run went back towards the bifurcation
        start, points = second, points[1:]
    start = start if side > 0 else reversed_state(start)
    stability = all(ledger.points[index].unstable is not None for index in points)
    settings = replace(branch.settings, stability=stability, natural=False)
    settings = replace(settings, max_step=max(SHORTER * settings.max_step, settings.min_step))
    reach = branch.reach or start.problem.scales.parameter
    problem = start.problem.spanning(reach, start.x, start.tangent, branch.parent is None)
    start = replace(start, problem=problem, step=SHORTER * start.step, spectrum=None)
    known = [ledger.state(i) for i in branch.points if ledger.points[i].kind not in NO_BIFURCATION]
    waiting, idle, wrong = list(points[1:]), 0, []
    previous, last = start, ledger.state(points[-1])
    recorded = lru_cache(POINTS_AHEAD + 1)(ledger.state)
    for step in adaptive_trace(start, settings) if waiting else ():
        for state in step.states:
            before = len(waiting)
            for index in _passed(recorded, waiting, previous, state):
                claim = Claim.recorded(ledger.points[index])
                if _contradicted(claim, previous, state):
                    wrong.append((index, claim, Claim.of(state)))
            beyond = not waiting and not _within(state, previous, last, 1.0)
            if (
                state.located
                and not beyond
                and not any(_is(state, other, settings) for other in known)
            ):
                place = f"{Claim.of(state)}, at {problem.parameter} = {state.x[-1]:.8g}"
                yield Check(CHECK_NAME, "fails", "no special point there", place)
            previous, idle = state, (idle + 1) * (len(waiting) == before)
            if not waiting:
                break
        if not waiting or idle > MAX_IDLE_STEPS:
            break
    if wrong:
        index, claim, found = wrong[0]
        others = f", and {len(wrong) - 1} more points up to {wrong[-1][0]}" * (len(wrong) > 1)
        yield Check(CHECK_NAME, "fails", f"{claim} at point {index}{others}", str(found))
    # A branch that ends by itself, as on a Hopf point, may do so a little earlier this time.
    if waiting and step.stop is not branch.stop_reason:
        why = f"it stopped with {step.stop.name}" if step.stop else "it lost the branch"
        yield Check(CHECK_NAME, "inconclusive", f"the branch from point {waiting[0]} on", why)


def _passed(
    recorded: Callable[[int], Solution], waiting: list[int], start: Solution, end: Solution
) -> Iterator[int]:
    """Take the recorded points that lie within this step off the list."""
    place = 0
    while place < min(POINTS_AHEAD, len(waiting)):
        if _within(recorded(waiting[place]), start, end):
            yield waiting[place]
            del waiting[: place + 1]
            place = 0
        else:
            place += 1


def _contradicted(claim: Claim, start: Solution, end: Solution) -> bool:
    """Whether both ends of a plain step disagree with the regular point between them."""
    if claim.located or start.located or end.located or start.spectrum is None:
        return False
    return all(claim.against(Claim.of(state)) == "fails" for state in (start, end))


def _is(found: Solution, recorded: Solution, settings: Settings) -> bool:
    alike = recorded.kind in (found.kind, "unresolved")
    allowed = SAME_SPECIAL_POINT + uncertainty(found, recorded, settings)
    return alike and _distance(found, recorded) <= allowed
