"""What a study can do with connections, and where they are met."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.connections import switching
from workbench.connections.approach import concluded
from workbench.connections.curves import ConnectionCurve, HomoclinicCurve, SnicCurve
from workbench.connections.ends import End
from workbench.connections.level_sets import is_level_set
from workbench.connections.limits import REASONS, limit_of, tightened
from workbench.connections.start import FAILURES, converged, first_on_curve
from workbench.continuation.problem import Special, State
from workbench.continuation.reasons import StopReason
from workbench.continuation.relocation import relocated
from workbench.continuation.settings import Settings
from workbench.curves.folds import FoldCurve
from workbench.curves.hopf import HopfCurve
from workbench.curves.orbits import OrbitCurve
from workbench.curves.problem import CurveProblem
from workbench.errors import ConvergenceError, ModelError
from workbench.orbits.problem import OrbitProblem
from workbench.solution import operations
from workbench.solution.bifurcations import CONNECTION, connection_facts
from workbench.solution.operations import Conclusion, CurveStart, Direction, Options
from workbench.solution.problem import Solution

NOT_FOUND = "No homoclinic or heteroclinic orbit was found next to the last periodic orbit."


def _time_tolerance(options: Options) -> float | None:
    given = options.given()
    tolerance: float | None = given.pop("time_tolerance", None)
    if given:
        raise ModelError(
            f"The mesh and the rule of a connection adapt, so {', '.join(given)} cannot be given. "
            "Give time_tolerance."
        )
    return tolerance


def _meets(ends: list[End]) -> list[tuple[Array, Parameters]]:
    return [(end.u, end.parameters) for end in ends]


def _conclude_orbits(
    state: State[OrbitProblem], reason: StopReason, settings: Settings
) -> Conclusion:
    if reason is not StopReason.HOMOCLINIC:
        return Conclusion(reason)
    if facts := connection_facts(state.special):  # it was concluded before
        return Conclusion(REASONS.get(facts["type"], StopReason.INFINITE_PERIOD))
    limit, last = concluded(state, settings)
    facts = limit.facts if limit else {"type": "unresolved", "why": NOT_FOUND}
    details = {CONNECTION + name: value for name, value in facts.items()}
    last = replace(last, special=Special("regular", details=details))
    if limit is None:
        return Conclusion(StopReason.INFINITE_PERIOD, last)
    return Conclusion(limit.reason, last, _meets(limit.ends))


def _conclude_orbit_curve(
    state: State[OrbitCurve], reason: StopReason, settings: Settings
) -> Conclusion:
    if reason is not StopReason.HOMOCLINIC:
        return Conclusion(reason)
    base, y = state.problem.underlying(state.x)
    limit = limit_of(State(base, y, state.tangent[: len(y)], state.step), settings)
    return Conclusion(limit.reason if limit else StopReason.INFINITE_PERIOD)


def _conclude_connections(
    state: State[ConnectionCurve], reason: StopReason, settings: Settings
) -> Conclusion:
    shrunk = reason is StopReason.SHRUNK
    return Conclusion(reason, None, _meets(state.problem.ends(state.x)) if shrunk else [])


def _is_last_orbit(state: State[OrbitProblem]) -> bool:
    problem = state.problem
    if state.located:
        return False
    return bool(connection_facts(state.special)) or problem.ending(state) is StopReason.HOMOCLINIC


def _follow_limit(state: State[OrbitProblem], parameter: str, settings: Settings) -> Solution:
    limit = limit_of(state, settings, solve=True)
    if limit is None:
        raise ConvergenceError(f"{NOT_FOUND} Try Study.start_connection with a guess.")
    if limit.problem is None:
        raise ModelError(
            "These orbits end on a fold, but no single loop was found there: the circle may have "
            "several saddle-nodes. It exists along the curve of that fold, so follow() the fold."
        )
    found = limit.problem
    value = found.fixed[parameter]
    curve = replace(
        found,
        parameter=parameter,
        scales=replace(found.scales, parameter=abs(value) or 1.0),
        freed={found.parameter: found.scales.parameter},
        reference=np.append(found.reference, value),
        known_ends={},
    )
    return first_on_curve(curve, settings)


def _from_takens_point(
    state: State[CurveProblem[Any]], amplitude: float | None, options: Options, settings: Settings
) -> Solution:
    return switching.from_takens_point(state, amplitude, _time_tolerance(options), settings)


def _at_takens_point(state: State[CurveProblem[Any]]) -> dict[str, CurveStart]:
    """Without a quadratic term, as with a symmetry, the connections nearby are of other kinds."""
    assert state.special is not None
    generic = state.special.details.get("quadratic") and state.special.multiplicity == 1
    frame = getattr(state.problem.model, "frame", None)
    if not generic or (frame and not is_level_set(state.problem.source, frame)):
        return {}
    return {HomoclinicCurve.tag: partial(_from_takens_point, state)}


def _from_noncentral_point(
    state: State[ConnectionCurve], amplitude: float | None, options: Options, settings: Settings
) -> Solution:
    if amplitude is not None:
        raise ModelError("The other curve begins with this very orbit, so leave the amplitude out.")
    return switching.from_noncentral_point(state, _time_tolerance(options), settings)


def _at_noncentral_point(state: State[ConnectionCurve]) -> dict[str, CurveStart]:
    other = HomoclinicCurve if isinstance(state.problem, SnicCurve) else SnicCurve
    return {other.tag: partial(_from_noncentral_point, state)}


def _directions(state: State[ConnectionCurve]) -> list[Direction]:
    return [Direction(name, (1.0,)) for name in operations.connection_curves(state)]


def _refine(state: State[ConnectionCurve], options: Options, settings: Settings) -> Solution:
    coarse = replace(state.problem, reference=state.x)
    problem = tightened(coarse, _time_tolerance(options))
    with suppress(*FAILURES):
        if not state.located:
            return first_on_curve(converged(problem, None, settings), settings)
        # The search for the point begins beside it, on the side that the curve came from.
        behind = state.x - settings.first_step**2 * state.tangent
        problem = converged(replace(problem, reference=behind), state.tangent, settings)
        tangent = problem.transfer(coarse, state.tangent)
        return relocated(
            problem, problem.reference, tangent, settings, lambda other: other.kind == state.kind
        )
    raise ConvergenceError("The connection was not found again. Ask for a looser time_tolerance.")


operations.conclusion.register(OrbitProblem, _conclude_orbits)
operations.conclusion.register(OrbitCurve, _conclude_orbit_curve)
operations.conclusion.register(ConnectionCurve, _conclude_connections)
operations.follow.register(OrbitProblem, _follow_limit, where=_is_last_orbit)
operations.connection_curves.register(FoldCurve, _at_takens_point, "bogdanov_takens")
operations.connection_curves.register(HopfCurve, _at_takens_point, "bogdanov_takens")
operations.connection_curves.register(
    ConnectionCurve, _at_noncentral_point, "noncentral_homoclinic"
)
operations.directions.register(ConnectionCurve, _directions)
operations.refine_in_time.register(ConnectionCurve, _refine)
