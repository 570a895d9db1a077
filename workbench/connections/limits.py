"""The connection in which a branch of periodic orbits ends, as its period grows without bound.

The last orbit is cut where it passes a steady state, and each leg is solved for as a connection,
with the branch's parameter as an unknown. A verdict needs one that converges next to the orbit.
In a large model, and on a circle with several folds, the law by which the period grows decides.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.arrays import chirp
from workbench.connections.curves import ConnectionCurve, heteroclinic_facts, homoclinic_facts
from workbench.connections.ends import End
from workbench.connections.level_sets import is_level_set
from workbench.connections.paths import Path, Visit, solution_path
from workbench.connections.start import FAILURES, codimension, converged, guessed
from workbench.continuation.newton import FORCING
from workbench.continuation.problem import State
from workbench.continuation.reasons import StopReason
from workbench.continuation.settings import Settings
from workbench.modelling.angles import whole_turns
from workbench.orbits.problem import OrbitProblem
from workbench.symmetry.orbits import FramedOrbitProblem

PASSES_WITHIN = 0.05  # of its extent: so near, a long orbit has passed its steady state
MAX_REMAINDER = 0.05  # of the parameter's range: a limit further off is not that of these orbits
ERROR_REDUCTION = 100  # of the tolerance, for the second solution that gives the error
LEAST_TOLERANCE = 1e-11  # that rounding errors allow
# Of the parameter's range, for an error of the orbit's size. Above, the leg does not determine it.
MAX_SENSITIVITY = 1e4
MAX_LAW_ERROR = 0.25  # of the exponent in T ∼ |p − p*|^(−1/2), by which a fold ends the orbits
MAX_SOLVED_SIZE = 2000  # unknowns; beyond, a connection would take longer than the whole branch
REASONS = {
    "homoclinic": StopReason.HOMOCLINIC,
    "SNIC": StopReason.SNIC,
    "heteroclinic": StopReason.HETEROCLINIC,
}


@dataclass(frozen=True)
class Limit:
    facts: dict[str, Any]  # as `Point.connection` gives them
    ends: list[End]  # the steady states that the orbits meet
    problem: ConnectionCurve | None  # with the connection as its reference

    @property
    def reason(self) -> StopReason:
        return REASONS[self.facts["type"]]


def limit_of(state: State[OrbitProblem], settings: Settings, solve: bool = False) -> Limit | None:
    """None if no connection is found next to the orbit. `solve` does so in a large model too."""
    problem, x = state.problem, state.x
    frame = problem.frame if isinstance(problem, FramedOrbitProblem) else None
    if frame is not None and not is_level_set(problem.model, frame):
        return None
    given = problem.parameters(x), problem.parameter, problem.scales, *solution_path(problem, x)
    path = Path.on_level_set(problem.model, frame, *given)
    solve, slope = (
        solve or path.model.size <= MAX_SOLVED_SIZE,
        state.tangent[-1] / state.tangent[-2],
    )
    for folds in (False, True):
        with suppress(*FAILURES):
            legs = path.legs(PASSES_WITHIN, folds)
            if not legs or path.distances(legs[0][0].end.u)[0] > PASSES_WITHIN * path.extent:
                continue  # the slowest place is not explained
            ends = _distinct(path, [first for first, _ in legs])
            if solve and (found := _tightest(path, legs, settings)) is not None:
                return _refined(found, ends, settings)
            if folds:
                return _at_fold(path, ends, slope, settings)
            if not solve and (limit := _extrapolated(path, ends, slope)):
                return limit
    return None


def _at_fold(path: Path, ends: list[End], slope: float, settings: Settings) -> Limit | None:
    """By the law of the period, dp / d log T = −2 (p − p*), where the orbit is not solved for."""
    value = ends[0].parameters[path.parameter]
    if not abs(slope + 2 * (path.parameters[path.parameter] - value)) < MAX_LAW_ERROR * abs(slope):
        return None
    facts = {"type": "SNIC", "steady_state": "saddle-node", "parameter": value}
    return Limit(facts | {"error": settings.tolerance * path.scales.parameter}, ends, None)


def _extrapolated(path: Path, ends: list[End], slope: float) -> Limit | None:
    """By dp/dT = −λ (p − p*), with λ the slower of a saddle's leading rates.

    Beside a focus p oscillates, so the error is no less than the square of the nearest distance.
    """
    if not all(0 < end.unstable < len(end.eigenvalues) for end in ends):
        return None
    rate = min(np.abs(end.eigenvalues.real).min() for end in ends)
    remainder = slope / (rate * np.ptp(path.times))
    approach = min(path.distances(end.u).min() for end in ends) / path.extent
    error = max(abs(remainder), approach**2 * path.scales.parameter)
    facts = homoclinic_facts(ends[0], ends[0].unstable)
    if len(ends) > 1:
        facts = heteroclinic_facts(*((end, end.unstable) for end in ends[:2]))
    value = path.parameters[path.parameter] + remainder
    return Limit(facts | {"parameter": float(value), "error": float(error)}, ends, None)


def _distinct(path: Path, visits: list[Visit]) -> list[End]:
    ends: list[End] = []
    for new in (visit.end for visit in visits):
        if not any(path.same(e.u + whole_turns(path.model, new.u - e.u), new.u) for e in ends):
            ends.append(new)
    return ends


def _tightest(
    path: Path, legs: list[tuple[Visit, Visit]], settings: Settings
) -> ConnectionCurve | None:
    """The leg that determines the parameter best. One in an invariant plane exists at any value."""
    name, size = path.parameter, path.scales.parameter
    best, least = None, MAX_SENSITIVITY
    for first, last in legs:
        if codimension(first, last) != 1:
            continue
        with suppress(*FAILURES):
            problem = converged(guessed(path, first, last, {name: size}), None, settings)
            near = abs(problem.reference[-1] - path.parameters[name]) < MAX_REMAINDER * size
            if near and (sensitivity := _sensitivity(problem)) < least:
                best, least = problem, sensitivity
    return best


def _sensitivity(problem: ConnectionCurve) -> float:
    """The relative change of the parameter that makes up for errors of the size of the rate."""
    x, size = problem.reference, problem.model.size
    at, rhs = problem.collocated(x), np.zeros(len(problem.residual(x)) + 1)
    assert at.rate is not None
    speeds = np.linalg.norm(at.rate / problem.sizes, axis=1, keepdims=True)
    errors = problem.ends(x)[0].matrices[1] @ (problem.sizes * chirp(size))
    rhs[: at.u.size] = (speeds * errors).ravel()
    change = problem.linearise(x).solve(np.ones(len(x)), rhs, FORCING)
    return float(abs(change[-1]) / problem.scales.parameter)


def tightened(problem: ConnectionCurve, tolerance: float | None = None) -> ConnectionCurve:
    """By default, with a tolerance that makes its error negligible beside the present one."""
    present = min(problem.tolerance, problem.accuracy(problem.reference).error)
    return replace(problem, tolerance=tolerance or max(present / ERROR_REDUCTION, LEAST_TOLERANCE))


def _refined(problem: ConnectionCurve, ends: list[End], settings: Settings) -> Limit:
    finer = converged(tightened(problem), None, settings)
    x, size = finer.reference, problem.scales.parameter
    error = abs(x[-1] - problem.reference[-1]) + settings.tolerance * size
    facts = finer.facts(x) | {"parameter": float(x[-1]), "error": float(error)}
    return Limit(facts, finer.ends(x) if len(ends) == finer.end_count else ends, problem)
