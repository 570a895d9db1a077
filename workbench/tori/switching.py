"""Onto tori from a torus point, and off them onto the orbits that a strong resonance locks."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import linalg

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.errors import ModelError
from workbench.modelling.symmetries import Continuous
from workbench.orbits.problem import OrbitProblem
from workbench.orbits.rules import trigonometric_basis
from workbench.orbits.switching import MAX_MODE_AMPLITUDE, first_mesh
from workbench.orbits.time_mesh import TimeOptions
from workbench.solution.switch_predictor import SwitchPredictor
from workbench.tori.circle_map import LOCKING_SAMPLES
from workbench.tori.grid import MIN_ANGLES, MIN_INTERVALS, Grid
from workbench.tori.problem import TorusProblem

DEFAULT_DEGREE = 5
# For ODEs and for PDEs. The rotation number and the means are far more accurate than the shape.
DEFAULT_TOLERANCES = (1e-5, 1e-4)
MAX_UNKNOWNS = 2000  # in space: each segment's propagator is computed as a dense matrix
ANGLE_STEP = 1e-4  # along the section, for the direction in which a locked orbit unfolds


def torus_tolerance(options: TimeOptions, default: float) -> float:
    if options.time not in (None, "radau") or options.time_points or options.phase:
        raise ModelError(
            "A torus is computed by Radau collocation on a grid that adapts. Give only "
            "time_tolerance or degree."
        )
    return float(options.time_tolerance or default)


def _check_supported(state: State[OrbitProblem]) -> None:
    problem, advice = state.problem, "point.simulate() steps along the critical mode instead."
    assert state.special is not None
    extras = len(state.x) - problem.unknowns(state.x).size - problem.timing.extra - 1
    if extras or any(isinstance(symmetry, Continuous) for symmetry in problem.model.symmetries):
        raise ModelError(
            f"Tori are not continued with a continuous symmetry or a constraint. {advice}"
        )
    if state.special.multiplicity > 1:
        raise ModelError(f"Tori are continued only where one pair of multipliers crosses. {advice}")
    if problem.timing.freed:
        raise ModelError("A torus has no period to hold fixed. Continue the orbits without free=.")
    if problem.timing.winding:
        raise ModelError(f"Tori are not continued from a rotation of an angle. {advice}")
    if problem.backward:
        raise ModelError("Tori are not continued in equations that diffuse backward.")
    if problem.model.size > MAX_UNKNOWNS:
        raise ModelError(
            f"Tori are continued with up to {MAX_UNKNOWNS} unknowns in space, and this model has "
            f"{problem.model.size}. Use a coarser mesh; or {advice}"
        )


def torus_predictor(
    state: State[OrbitProblem], z: Array, side: int, options: TimeOptions
) -> SwitchPredictor[TorusProblem]:
    """The tube Re(v(τ) exp(2πiθ)) round the orbit, where v is the critical Floquet solution."""
    _check_supported(state)
    assert state.special is not None and state.spectrum is not None
    source, orbit = state.problem, state.problem.orbit(state.x)
    tolerance = torus_tolerance(options, DEFAULT_TOLERANCES[source.model.dimension > 0])
    count = max(len(orbit.scheme.widths), MIN_INTERVALS)
    places = np.linspace(0, 1, len(orbit.scheme.mesh))
    mesh = np.interp(np.linspace(0, 1, count + 1), places, orbit.scheme.mesh)
    grid = Grid(mesh, options.degree or DEFAULT_DEGREE, MIN_ANGLES)
    rotation = state.special.details["rotation_number"]

    def vector(values: Array, turn: float, log_period: float, parameter: float) -> Array:
        scalars = [turn, log_period] if source.timing.period is None else [turn]
        return np.concatenate([values, np.repeat(scalars, grid.count), [parameter]], axis=None)

    middle = np.repeat(orbit.at(grid.times).u[:, None], grid.count, axis=1)
    origin = vector(middle, rotation, np.log(orbit.period), state.x[-1])
    problem = TorusProblem(
        source.model,
        orbit.parameters,
        source.parameter,
        source.scales,
        grid,
        tolerance,
        source.timing,
        origin,
    )
    solution = _floquet_solution(problem, origin, np.exp(2j * np.pi * rotation))
    wave = side * solution[:, None] * np.exp(2j * np.pi * grid.angles)[:, None]
    least = state.spectrum.unstable
    return SwitchPredictor(
        problem,
        origin,
        vector(wave.real, 0.0, 0.0, 0.0),
        np.zeros_like(origin),
        unstable=range(least, least + 2),
        reach=MAX_MODE_AMPLITUDE,
    )


def _floquet_solution(problem: TorusProblem, x: Array, multiplier: complex) -> Array:
    segments = problem.segments(x)
    responses, kept = segments.propagators
    values, vectors = linalg.eig(kept @ responses[0])
    start = responses[0] @ vectors[:, np.abs(values - multiplier).argmin()]
    scaled = start / segments.sizes
    start = start / scaled[np.abs(scaled).argmax()]
    starts = np.tile(np.column_stack([start.real, start.imag]), (problem.grid.count, 1, 1))
    parts = segments.sweep(starts, np.zeros((len(problem.grid.times) - 1, *starts.shape)))[:, 0]
    return np.asarray(parts @ [1, 1j])


def locked_predictor(
    state: State[TorusProblem], z: Array, side: int, options: TimeOptions
) -> SwitchPredictor[OrbitProblem]:
    """The orbits of q returns that are born in a fold where the torus locks at p/q."""
    assert state.special is not None and state.spectrum is not None
    source, torus = state.problem, state.problem.torus(state.x)
    returns = state.special.details["returns"]
    ratio = Fraction(round(returns * state.special.details["rotation_number"]), returns)
    first = np.abs(torus.circle_map.mismatch(ratio)).argmin() / LOCKING_SAMPLES
    scheme, policy = first_mesh(source.model, torus.values[0, 0], torus.parameters, options)
    if policy.tolerance is not None:
        scheme = policy.multiplied(scheme, returns * len(source.grid.times) / scheme.size)
    timing = replace(
        source.timing, turns=source.timing.turns * (1 if source.autonomous else returns)
    )

    def vector(angle: float) -> Array:
        angles = torus.circle_map.iterates(np.array([angle]), returns - 1)[:, 0]
        durations = trigonometric_basis(source.grid.count, angles) @ torus.durations
        places = np.interp(
            scheme.nodes * durations.sum(), np.append(0, durations.cumsum()), np.arange(returns + 1)
        )
        index = np.minimum(places.astype(int), returns - 1)
        values = scheme.fit(torus.at(places - index, angles[index]).u)
        period = [np.log(durations.sum())] * source.autonomous
        return np.concatenate([values, period, state.x[-1:]], axis=None)

    origin = vector(first)
    linear = side * (vector(first + ANGLE_STEP) - vector(first - ANGLE_STEP)) / (2 * ANGLE_STEP)
    problem = OrbitProblem(
        source.model,
        torus.parameters,
        source.parameter,
        source.scales,
        scheme,
        policy,
        timing,
        origin,
    )
    linear = problem.rephased(origin, linear)
    least = state.spectrum.unstable
    return SwitchPredictor(
        problem,
        origin,
        linear,
        np.zeros_like(origin),
        natural=1 / returns,
        unstable=range(least, least + 2),
        reach=MAX_MODE_AMPLITUDE,
    )
