"""Onto orbits: from a Hopf point, and from a branch point or a period doubling of orbits."""

from dataclasses import replace

import numpy as np

from workbench.arrays import GOLDEN_SECTION, Array, Parameters
from workbench.continuation.problem import State
from workbench.eigen.spectrum import Spectrum
from workbench.errors import ConvergenceError
from workbench.fem.slices import Slices
from workbench.linear.factor import SingularMatrix
from workbench.modelling.model import Model
from workbench.orbits import rotations
from workbench.orbits.period import Timing
from workbench.orbits.problem import OrbitProblem
from workbench.orbits.schemes import Scheme
from workbench.orbits.time_mesh import TimeMesh, TimeOptions
from workbench.solution.switch_predictor import SwitchPredictor
from workbench.steady.expansion import Expansion
from workbench.steady.normal_forms import HopfForm, hopf_form
from workbench.steady.problem import SteadyProblem

DRIFT = 0.1  # of the multiplier that leaves 1; further, and the next doubling may have been skipped
# Of the orbit's size; a larger multiple of a Floquet mode is no guess for an orbit.
MAX_MODE_AMPLITUDE = 0.03
OFFSET = 1e-5  # along the parent, so that the matrix for inverse iteration is not quite singular
MODE_ACCURACY = 1e-6  # of a solve in inverse iteration; the mode serves only as a predictor


def first_mesh(
    model: Model, u: Array, parameters: Parameters, options: TimeOptions
) -> tuple[Scheme, TimeMesh]:
    mass = model.masses(Slices(u[None], parameters))[0]
    algebraic = not abs(mass).sum(axis=1).all()
    spatial = model.dimension > 0 or model.size > 100
    return options.first_mesh(spatial, algebraic, model.diffuses_backward(u, parameters))


def hopf_predictor(
    state: State[SteadyProblem], z: Array, side: int, options: TimeOptions
) -> SwitchPredictor[OrbitProblem]:
    steady, special, spectrum = state.problem, state.special, state.spectrum
    assert special and special.frequency and spectrum
    at, frequency = steady.expansion(state.x), special.frequency
    form = hopf_form(at, frequency, at.kernel_of(special), z)
    return expanded_orbit(at, form, frequency, spectrum, side, options)


def expanded_orbit(
    at: Expansion,
    form: HopfForm,
    frequency: float,
    spectrum: Spectrum,
    side: int,
    options: TimeOptions,
) -> SwitchPredictor[OrbitProblem]:
    """The small orbits that the normal form predicts."""
    scheme, policy = first_mesh(at.model, at.u, at.parameters, options)
    wave = np.exp(2j * np.pi * scheme.nodes)[:, None]

    def vector(values: Array, log_period: float, parameter: float) -> Array:
        coefficients = scheme.fit(np.broadcast_to(values.real, (scheme.size, len(at.u))))
        return np.concatenate([coefficients.ravel(), [log_period, parameter]])

    origin = vector(at.u, np.log(2 * np.pi / frequency), at.parameters[at.parameter])
    linear = vector(2 * side * form.first * wave, 0.0, 0.0)
    quadratic = vector(
        form.mean + 2 * form.second * wave**2,
        -form.frequency_shift / frequency,
        form.parameter_shift,
    )
    timing = Timing(phase=options.phase or "integral")
    problem = OrbitProblem(
        at.model, at.parameters, at.parameter, at.scales, scheme, policy, timing, origin
    )
    least, most = spectrum.unstable, spectrum.unstable + spectrum.marginal - 1
    if spectrum.marginal == 2 and form.criticality != "degenerate":
        least = most = least + (form.criticality == "subcritical")
    return SwitchPredictor(
        problem,
        origin,
        linear,
        quadratic,
        natural=form.natural,
        unstable=range(least, most + 1),
        drift=DRIFT,
    )


def rediscretised(state: State[OrbitProblem], options: TimeOptions) -> State[OrbitProblem]:
    """The same orbit, interpolated onto what the options ask for."""
    problem = state.problem
    problem = replace(problem, reference=state.x)
    new = replace(
        problem, timing=replace(problem.timing, phase=options.phase or problem.timing.phase)
    )
    if replace(options, phase=None).given():
        options = replace(options, time=options.time or problem.scheme.name)
        u, parameters = problem.unknowns(state.x)[0], problem.parameters(state.x)
        scheme, policy = first_mesh(problem.model, u, parameters, options)
        if scheme.name != "fourier":  # keep the distribution of the points
            old = problem.scheme.mesh
            scheme = replace(scheme, mesh=np.interp(scheme.mesh, np.linspace(0, 1, len(old)), old))
        if policy.tolerance is not None and scheme.size < problem.scheme.size:
            scheme = policy.multiplied(scheme, min(problem.scheme.size, 1000) / scheme.size)
        new = replace(new, policy=policy).on(scheme)
    x, tangent = (new.transfer(problem, vector) for vector in (state.x, state.tangent))
    return replace(state, problem=new, x=x, tangent=tangent)


def _doubled(state: State[OrbitProblem]) -> State[OrbitProblem]:
    problem = state.problem
    scheme = problem.policy.repeated(problem.scheme)
    timing = replace(problem.timing, winding=rotations.doubled(problem.timing.winding))

    def twice(vector: Array) -> Array:
        old = problem.unknowns(vector)
        new = scheme.fit(problem.scheme.basis(2 * scheme.nodes) @ old)
        return np.concatenate([new.ravel(), vector[old.size :]])

    x = twice(state.x)
    if timing.period is None:
        x[-2] += np.log(2)
    else:
        timing = replace(timing, turns=2 * timing.turns)
    doubled = replace(problem, scheme=scheme, timing=timing, reference=x)
    return replace(state, problem=doubled, x=x, tangent=twice(state.tangent))


def orbit_kernel(state: State[OrbitProblem]) -> tuple[State[OrbitProblem], Array]:
    """The orbit that is left, twice round at a period doubling, and the directions that leave it.

    They come from inverse iteration on the Newton system itself, so they include the change of the
    period. They are orthonormal, and orthogonal to the tangent.
    """
    assert state.special is not None
    flip = state.special.kind == "period_doubling"
    state = _doubled(state) if flip else state
    problem, count = state.problem, state.special.multiplicity if state.special else 1
    problem = replace(problem, reference=state.x, peaks=(0.0, 0.0))
    scheme, root = problem.scheme, np.sqrt(problem.weights)
    linearisation = problem.linearise(state.x + OFFSET * state.tangent)
    masses = problem.orbit(state.x).system.masses.block_diagonal()
    row = problem.weights * state.tangent
    basis = np.random.default_rng(0).standard_normal((count, len(root))) / root
    for _ in range(3):
        for vector in basis:
            load = masses @ (scheme.values @ problem.unknowns(vector)).ravel()
            try:
                vector[:] = linearisation.solve(
                    row, np.pad(load, (0, len(root) - len(load))), MODE_ACCURACY
                )
            except SingularMatrix:
                raise ConvergenceError(
                    "The critical mode could not be computed. Try time='radau' or a coarser mesh."
                ) from None
            if flip:
                odd = problem.unknowns(vector)
                odd -= scheme.fit(scheme.basis(scheme.nodes + 0.5) @ odd)
                vector[odd.size :] = 0
        basis = np.linalg.qr((basis * root).T)[0].T / root
    return replace(state, problem=problem), _canonical(basis, problem).T


def _canonical(basis: Array, problem: OrbitProblem) -> Array:
    """Order and sign the directions by their values, not by the random start."""
    root = np.sqrt(problem.weights)
    place = np.zeros_like(root)
    problem.unknowns(place)[:] = np.linspace(0, 1, problem.model.size) ** 2
    scaled = basis * root
    scaled = np.linalg.eigh((scaled * place) @ scaled.T)[1].T @ scaled
    sizes = np.abs(scaled)
    anchors = np.argmax(sizes > GOLDEN_SECTION * sizes.max(axis=1, keepdims=True), axis=1)
    canonical: Array = scaled * np.sign(scaled[np.arange(len(scaled)), anchors])[:, None] / root
    return canonical


def orbit_predictor(
    state: State[OrbitProblem], z: Array, side: int, options: TimeOptions
) -> SwitchPredictor[OrbitProblem]:
    spectrum = state.spectrum
    assert spectrum is not None
    state, kernel = orbit_kernel(state)
    problem = state.problem
    linear = side * kernel @ z
    target = rediscretised(state, options)
    return SwitchPredictor(
        replace(target.problem, fixed=problem.parameters(state.x)),
        target.x,
        target.problem.transfer(problem, linear),
        np.zeros_like(target.x),
        parent=target.tangent,
        unstable=range(spectrum.unstable, spectrum.unstable + spectrum.marginal + 1),
        drift=DRIFT,
        reach=MAX_MODE_AMPLITUDE,
    )
