"""What a study can do with invariant tori, and where they begin and end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.continuation.relocation import relocated
from workbench.continuation.settings import Settings
from workbench.continuation.trace import first_at
from workbench.errors import ModelError
from workbench.fem.slices import Slices
from workbench.orbits.problem import OrbitProblem
from workbench.orbits.registration import ERROR_REDUCTION, REFINED_ERRORS
from workbench.orbits.time_mesh import TimeOptions
from workbench.solution import operations
from workbench.solution.operations import Direction
from workbench.solution.problem import Solution
from workbench.tori.problem import TorusProblem
from workbench.tori.switching import locked_predictor, torus_predictor, torus_tolerance

MAX_REFINEMENTS = 10  # enough to go from the fewest angles to the most
SECTION_POINTS = 256  # angles at which a section is given: as many as the finest grid has


def _directions(state: Solution) -> list[Direction]:
    assert state.special is not None
    name = "torus" if state.kind == "torus" else "locked orbit"
    return [Direction(name, (1.0,), state.special.criticality)]


def _refine(coarse: State[TorusProblem], options: TimeOptions, settings: Settings) -> Solution:
    problem = coarse.problem
    finer = max(problem.tolerance / ERROR_REDUCTION, REFINED_ERRORS[0])
    problem = replace(problem, tolerance=torus_tolerance(options, finer)).referring_to(coarse.x)
    grid = replace(problem.grid, degree=options.degree or problem.grid.degree)
    state, target = replace(coarse, problem=problem), problem.on(grid)
    is_it = (lambda other: other.kind == coarse.kind) if coarse.located else None
    for _ in range(MAX_REFINEMENTS):
        x, tangent = (target.transfer(state.problem, v) for v in (state.x, state.tangent))
        state = relocated(target.referring_to(x), x, tangent, settings, is_it)
        better = state.problem.remeshed(state.x) if state.problem.excess(state.x) > 1 else None
        if better is None:
            break
        target = better
    return state


def _restart(
    state: State[TorusProblem],
    parameter: str,
    free: str | None,
    options: TimeOptions,
    settings: Settings,
    critical: Sequence[complex],
) -> Solution:
    if free is not None:
        raise ModelError("A torus has no period to hold fixed, so free= does not apply.")
    start = _refine(state, options, settings) if options.given() else state
    return first_at(*start.problem.towards(parameter, start.x), settings)


def _section(state: State[TorusProblem], phase: float) -> Slices:
    angles = np.arange(SECTION_POINTS) / SECTION_POINTS
    return state.problem.torus(state.x).at(np.full(SECTION_POINTS, phase), angles)


def _ends_in(state: State[TorusProblem], known: Solution, allowed: float) -> bool:
    """Tori shrink into a torus point of orbits."""
    problem, other, torus = state.problem, known.problem, state.problem.torus(state.x)
    if not isinstance(other, OrbitProblem) or known.special is None:
        return False
    orbit = other.orbit(known.x)
    turn = abs((torus.circle_map.rotation[0] + 0.5) % 1 - 0.5)
    differences: Array = np.array(
        [
            np.linalg.norm((torus.moments[0] - orbit.mean) / problem.sizes),
            torus.period / orbit.period - 1,
            turn - known.special.details["rotation_number"],
            problem.parameter_distance(state.x, other, known.x),
        ]
    )
    return bool(np.abs(differences).max() < allowed)


operations.predictor.register(OrbitProblem, torus_predictor, "torus")
operations.predictor.register(TorusProblem, locked_predictor, "locking")
operations.directions.register(OrbitProblem, _directions, "torus")
operations.directions.register(TorusProblem, _directions, "locking")
operations.restart.register(TorusProblem, _restart)
operations.refine_in_time.register(TorusProblem, _refine)
operations.section.register(TorusProblem, _section)
operations.ends_in.register(TorusProblem, _ends_in)
