"""What a study can do with periodic orbits, and where they begin and end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.continuation.relocation import relocated
from workbench.continuation.settings import Settings
from workbench.orbits import shape
from workbench.orbits.dynamics import OrbitDynamics
from workbench.orbits.forced import forced_directions
from workbench.orbits.problem import OrbitProblem
from workbench.orbits.start import restarted
from workbench.orbits.switching import hopf_predictor, orbit_kernel, orbit_predictor, rediscretised
from workbench.orbits.time_mesh import TimeOptions
from workbench.solution import operations
from workbench.solution.operations import Direction
from workbench.solution.problem import Solution
from workbench.steady.forced import ForcedSteadyProblem
from workbench.steady.problem import SteadyProblem

NEAR_ONE = 0.2  # the logarithm of a multiplier that may reach 1 within a step or two
# The angle by which terms of higher order may turn a branch's first point.
MAX_FIRST_POINT_ANGLE = 0.05
ERROR_REDUCTION = 100  # that refining an orbit asks of its time error
REFINED_ERRORS = (1e-12, 1e-3)  # the least that rounding allows, and the most to start from
SAME_PARAMETERS = 1e-9  # relative: the fixed parameters of two branches that meet


def _directions(state: State[OrbitProblem]) -> list[Direction]:
    assert state.special is not None
    if state.special.multiplicity > 1:
        rows = np.eye(state.special.multiplicity).tolist()
        return [Direction(f"mode {k}", tuple(row)) for k, row in enumerate(rows, 1)]
    return [Direction("doubled orbit" if state.kind == "period_doubling" else "orbit", (1.0,))]


def _kernel(state: State[OrbitProblem]) -> list[Array]:
    base, basis = (state, state.tangent[:, None]) if state.kind == "fold" else orbit_kernel(state)
    shown = base.problem.scheme.basis(base.problem.scheme.times)
    return [shown @ base.problem.unknowns(vector) for vector in basis.T]


def _landing(state: State[OrbitProblem], first: State[OrbitProblem], z: Array) -> Array | None:
    (base, basis), new = orbit_kernel(state), first.problem
    old, size = base.problem, base.problem.source.size
    shown, root = old.scheme.basis(old.scheme.times), np.sqrt(old.mode_weights()[:size])

    def values(vector: Array) -> Array:
        return np.ravel((shown @ old.unknowns(vector))[:, :size] * root)

    change = (new.scheme.basis(old.scheme.times) @ new.unknowns(first.x))[:, :size] * root
    columns = np.transpose([values(vector) for vector in (*basis.T, base.tangent)])
    found = np.linalg.lstsq(columns, change.ravel() - values(base.x), rcond=None)[0][:-1]
    unit: Array = found / np.linalg.norm(found)
    return None if abs(unit @ z) > np.cos(MAX_FIRST_POINT_ANGLE) else unit


def _restart(
    state: State[OrbitProblem],
    parameter: str,
    free: str | None,
    options: TimeOptions,
    settings: Settings,
    critical: Sequence[complex],
) -> Solution:
    exact = not replace(options, phase=None).given()
    return restarted(rediscretised(state, options), parameter, free, settings, exact, critical)


def _refine(coarse: State[OrbitProblem], options: TimeOptions, settings: Settings) -> Solution:
    if not options.given():
        least, most = REFINED_ERRORS
        tolerance = max(min(coarse.problem.time_error(coarse.x), most) / ERROR_REDUCTION, least)
        options = TimeOptions(time_tolerance=tolerance)
    state = rediscretised(coarse, options)
    is_it = (lambda other: other.kind == coarse.kind) if coarse.located else None
    for _ in range(8):
        state = relocated(state.problem, state.x, state.tangent, settings, is_it)
        finer = state.problem.remeshed(state.x) if state.problem.excess(state.x) > 1 else None
        if finer is None:
            break
        x, tangent = (finer.transfer(state.problem, v) for v in (state.x, state.tangent))
        state = replace(state, problem=finer, x=x, tangent=tangent)
    return state


def _ends_in(state: State[OrbitProblem], known: Solution, allowed: float) -> bool:
    """Orbits end in a Hopf point, or in the period doubling of an orbit half as long."""
    problem, other = state.problem, known.problem
    assert known.special is not None
    orbit, weights = problem.orbit(state.x), problem.mode_weights()
    if isinstance(other, OrbitProblem):
        period = 2 * other.period(known.x)
        half = orbit.scheme.basis(other.scheme.nodes / 2) @ orbit.coefficients
        shorter = other.orbit(known.x)
        halved = replace(shorter, coefficients=other.scheme.fit(half))
        apart = shape.distance(shorter, halved, weights, problem.model.autonomous)
    else:
        period = 2 * np.pi / (known.special.frequency or np.inf)
        apart = np.sqrt((orbit.mean - other.unknowns(known.x)[0, : len(weights)]) ** 2 @ weights)
    others = problem.parameter_distance(np.append(state.x[:-1], known.x[-1]), other, known.x)
    return bool(max(apart, abs(period / orbit.period - 1)) < allowed and others < SAME_PARAMETERS)


def _caution(state: State[OrbitProblem]) -> str | None:
    """A time mesh of fixed size may be about to hide a pitchfork."""
    problem, spectrum, trend = state.problem, state.spectrum, state.trend
    if spectrum is None or trend is None:
        return None
    now, before = (np.abs(e).min(initial=np.inf) for e in (spectrum.exponents, trend.exponents))
    turns = problem.lacks_turns(state.x) if now < min(before, NEAR_ONE) else None
    if turns is None:
        return None
    multiple = turns * problem.scheme.size // len(problem.scheme.widths)
    return (
        f"A multiplier is nearing 1 on orbits that are symmetric under a shift by 1/{turns} of the "
        "period, which this time mesh is not: the branch may turn off at a pitchfork unnoticed. "
        f"Leave time_points out, or give a multiple of {multiple}."
    )


def _dynamics(state: State[OrbitProblem]) -> OrbitDynamics:
    problem, orbit = state.problem, state.problem.orbit(state.x)
    neutral = problem.neutral(orbit, np.zeros(1)).directions[0]
    return OrbitDynamics(
        orbit.model, orbit.at, problem.sizes, neutral, orbit.period, problem.scheme.times
    )


operations.dynamics.register(OrbitProblem, _dynamics)
operations.predictor.register(SteadyProblem, hopf_predictor, "hopf")
operations.predictor.register(OrbitProblem, orbit_predictor, "branch", "period_doubling")
operations.directions.register(OrbitProblem, _directions, "branch", "period_doubling")
operations.directions.register(ForcedSteadyProblem, forced_directions, "branch", "hopf")
operations.kernel.register(OrbitProblem, _kernel, "fold", "branch", "period_doubling")
operations.landing.register(OrbitProblem, _landing, "branch", "period_doubling")
operations.restart.register(OrbitProblem, _restart)
operations.refine_in_time.register(OrbitProblem, _refine)
operations.ends_in.register(OrbitProblem, _ends_in)
operations.caution.register(OrbitProblem, _caution)
