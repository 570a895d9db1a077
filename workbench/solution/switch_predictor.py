"""The first point on a branch that leaves a bifurcation point.

The corrector holds the component of the solution that the parent's tangent lacks. The amplitude is
lowered until that keeps it off the parent, and nothing has been skipped on the way.
"""

from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from workbench.arrays import Array
from workbench.continuation.newton import converge, tangent_at
from workbench.continuation.problem import State
from workbench.continuation.reasons import Rejected
from workbench.continuation.scales import Scales, block_sizes
from workbench.continuation.settings import Settings
from workbench.continuation.span import read
from workbench.continuation.stepping import moved
from workbench.continuation.trace import labelled
from workbench.errors import ConvergenceError
from workbench.linear.factor import SingularMatrix
from workbench.solution.problem import S, Solution, SolutionProblem

FRACTION = 3.0  # the first amplitude, in first steps: large enough for its stability to be clear
SHRINK = 3.0
CLEAR = 10.0  # times the blur of a point that is only nearly multiple: where its branches begin
TRIES = 12
ISOLATING_AMPLITUDES = 0.3, 0.5  # of the scale: terms of high order count, and do not yet dominate
GRAZING = 0.5  # the sine of an angle between two branches that the parent's curvature may bridge
LINEAR = 1.4  # the held component grows with power 1 on the new branch, and 2 on a curved parent
UNMOVED = 1e-9  # of the mode: its share in the fields of known size is only rounding
ABSENT_FIELD = 1e-7  # of the mode's largest field: a smaller part is the eigenvector's error
MIN_BALANCE = 1e-6  # of the size at which a field would balance the others: less does not count


@dataclass(frozen=True)
class SwitchPredictor(Generic[S]):
    """The branch is origin + a·linear + a²·quadratic + O(a³)."""

    problem: S
    origin: Array
    linear: Array
    quadratic: Array
    parent: Array | None = None  # the parent's tangent, if it solves the same problem
    natural: float = np.inf  # the amplitude a at which the nonlinear terms take over
    unstable: range | None = None  # the counts that are possible next to the origin
    drift: float = np.inf  # how far the critical exponent may have moved from zero there
    blur: float = 0.0  # the distance in the parameter within which the branch is not yet itself
    reach: float = np.inf  # the largest first amplitude, relative, whatever the first step is
    # Whether only terms of high order may isolate the branch, so that it is singular further in.
    weakly_isolated: bool = False

    def predict(self, amplitude: float) -> Array:
        return self.origin + amplitude * self.linear + amplitude**2 * self.quadratic

    def amplitude_of(self, norm: float) -> float:
        """The a at which the first-order change has this root mean square."""
        sizes = block_sizes(self.problem.model, self.problem.unknowns(self.linear))
        return norm / (float(np.linalg.norm(sizes)) or abs(self.linear[-1]))

    def clear_amplitude(self) -> float:
        """The a at which the parameter has left the blur behind, unless that is far out."""
        b, c, distance = abs(self.linear[-1]), abs(self.quadratic[-1]), CLEAR * self.blur
        divisor = b + np.sqrt(b**2 + 4 * c * distance)
        return min(float(2 * distance / divisor), SHRINK * self.scale()) if divisor else 0.0

    def scale(self) -> float:
        """The a at which the branch has left the origin behind."""
        problem = self.problem
        sizes = block_sizes(problem.model, problem.unknowns(self.linear)) / problem.scales.sizes
        inverse = max(
            np.linalg.norm(sizes[np.array(problem.scales.known)]),
            abs(self.linear[-1]) / problem.scales.parameter,
            np.sqrt(abs(self.quadratic[-1]) / problem.scales.parameter),
            1 / self.natural,
        )
        plain = np.linalg.norm(sizes)
        return float(1 / (inverse if inverse > UNMOVED * plain else plain))


def first_on_branch(
    predictor: SwitchPredictor, settings: Settings, norm: float | None = None
) -> Solution:
    """`norm` prescribes the root mean square of the first change; otherwise it is chosen."""
    predictor = _unnarrowed(predictor)
    fraction = min(FRACTION * settings.first_step, predictor.reach)
    if norm is not None:
        amplitude = predictor.amplitude_of(norm)
        state = _point(predictor, max(predictor.scale(), amplitude), amplitude, settings)
        if state is None:
            raise ConvergenceError(
                f"No solution was found at amplitude {norm:g}. Leave the amplitude out, so that "
                "it is chosen for you, or lower it."
            )
        return _read(state, settings)
    scale, fallback, larger = predictor.scale(), None, None
    for clear in predictor.clear_amplitude() / SHRINK ** np.arange(2):
        if clear > fraction * scale and (
            state := _point(predictor, max(scale, clear), clear, settings)
        ):
            return _read(state, settings)
    if predictor.weakly_isolated and not _point(predictor, scale, fraction * scale, settings):
        for amplitude in scale * np.array(ISOLATING_AMPLITUDES):
            if state := _point(predictor, scale, amplitude, settings):
                return _read(state, settings)
    for _ in range(TRIES):
        state = _point(predictor, scale, fraction * scale, settings)
        # A coarse discretisation moves the origin. Then a larger orbit shows where it is.
        anchors = [(predictor.origin, 0.0), *([larger] if larger else [])]
        larger = state and (state.x, fraction * scale)
        if state and any(
            _is_near(predictor, state, fraction * scale, a, fraction) for a in anchors
        ):
            state = _read(state, settings)
            if _is_consistent(predictor, state):
                return _decided(predictor, state, scale, fraction * scale, settings)
            fallback = fallback or state
        scale /= SHRINK
    if fallback is not None:
        return fallback
    raise ConvergenceError(
        f"No branch leaves in this direction: Newton's method found none at {TRIES} amplitudes "
        f"from {fraction:g} down to {fraction / SHRINK ** (TRIES - 1):.0e} of the solution's size. "
        "At a multiple point, try another z or one of directions()."
    )


def _unnarrowed(predictor: SwitchPredictor) -> SwitchPredictor:
    """On a zero state the fields' sizes are stand-ins, by which the parameter may have been sized
    far too small. Where the nonlinear terms give a scale of their own, it gets its range back."""
    problem, scales = predictor.problem, predictor.problem.scales
    if any(scales.known) or scales.narrowing == 1 or not np.isfinite(predictor.natural):
        return predictor
    scales = replace(scales, parameter=scales.extent, narrowing=1.0)
    return replace(predictor, problem=replace(problem, scales=scales))


def _decided(
    predictor: SwitchPredictor, state: Solution, scale: float, amplitude: float, settings: Settings
) -> Solution:
    """Go further out if the exponent that leaves the axis is still within its error of it."""
    for factor in (SHRINK, SHRINK**2):
        if state.spectrum is None or not state.spectrum.marginal:
            break
        further = _point(predictor, scale, factor * amplitude, settings)
        further = further and _read(further, settings)
        if further is None or further.spectrum is None or not _is_consistent(predictor, further):
            break
        if further.spectrum.marginal < state.spectrum.marginal:
            state = further
    return state


def _point(
    predictor: SwitchPredictor, scale: float, amplitude: float, settings: Settings
) -> Solution | None:
    problem = predictor.problem
    sizes = [
        block_sizes(problem.model, problem.unknowns(change))
        for change in (scale * predictor.linear, scale**2 * predictor.quadratic)
    ]
    fresh = np.where(problem.scales.known, 0.0, np.maximum(*sizes))
    units = problem.scales.sizes
    fresh[np.maximum(*sizes) / units < ABSENT_FIELD * np.max(sizes[0] / units)] = 0
    guess = predictor.predict(amplitude)
    scales = problem.scales.admitting(fresh)
    if not any(problem.scales.known):
        # Whatever the units, the largest field of the critical mode is no rounding error.
        leading = np.arange(len(fresh)) == np.argmax(sizes[0] / units)
        scales = scales.admitting(np.where(leading, fresh, 0.0))
        scales = _related(problem, scales, guess, np.maximum(*sizes))
    problem = replace(problem, scales=scales).centred(guess, 1.0)
    held = predictor.linear
    if predictor.parent is not None:
        parent = predictor.parent / problem.norm(predictor.parent)
        held = held - problem.inner(held, parent) * parent
    try:
        x = converge(problem, guess, problem.weights * held, settings.tolerance, iterations=15)
        tangent = tangent_at(problem, x, held / problem.norm(held))
    except (Rejected, SingularMatrix):
        return None
    if problem.norm(held) < GRAZING * problem.norm(predictor.linear):
        chord = x - predictor.origin
        power = problem.inner(held, tangent) / problem.inner(held, chord) * problem.norm(chord)
        if not power < LINEAR * problem.inner(tangent, chord) / problem.norm(chord):
            return None
    distance = problem.norm(guess - predictor.origin)
    return State(problem, x, tangent, min(distance / 2, settings.max_step))


def _related(problem: SolutionProblem, scales: Scales, guess: Array, wanted: Array) -> Scales:
    """Admit the fields that seemed negligible only for their units, which a zero state hides.

    Each is compared with the size at which it would balance those that are admitted already.
    """
    model = problem.model
    while not all(scales.known):
        known, u = np.array(scales.known), problem.unknowns(guess).copy()
        for block, admitted in zip(model.blocks.values(), known, strict=True):
            u[:, block] *= admitted
        balance = np.array(Scales.of(model, u, problem.parameters(guess), 1.0).sizes)
        new = ~known & (wanted > MIN_BALANCE * balance)
        sizes = np.where(known, scales.sizes, np.where(new, wanted, balance))
        scales = replace(scales, sizes=tuple(sizes.tolist()), known=tuple((known | new).tolist()))
        if not new.any():
            break
    return scales


def _is_near(
    predictor: SwitchPredictor,
    state: Solution,
    amplitude: float,
    anchor: tuple[Array, float],
    fraction: float,
) -> bool:
    """Whether the expansion holds between the state and another point, at its own amplitude."""
    problem, change = state.problem, state.x - anchor[0]
    if problem.norm(change) > (5 + 5 * bool(anchor[1])) * fraction:
        return False
    predicted = predictor.predict(amplitude)[-1] - predictor.predict(anchor[1])[-1]
    return bool(abs(change[-1] - predicted) * np.sqrt(problem.weights[-1]) < fraction / 3)


def _read(state: Solution, settings: Settings) -> Solution:
    for _ in range(5):
        finer = state.problem.remeshed(state.x) if state.problem.excess(state.x) > 1 else None
        if finer is None:
            break
        try:
            state = moved(state, finer, settings)
        except Rejected:
            break  # the point carries its error estimate
    spectrum, tests = read(state.problem, state.x, state.tangent, settings, None)
    return labelled(replace(state, spectrum=spectrum, tests=tests))


def _is_consistent(predictor: SwitchPredictor, state: Solution) -> bool:
    spectrum = state.spectrum
    if spectrum is None or predictor.unstable is None:
        return True
    if np.abs(spectrum.exponents).min(initial=np.inf) > predictor.drift:
        return False
    possible = range(spectrum.unstable, spectrum.unstable + spectrum.marginal + 1)
    return any(count in predictor.unstable for count in possible)
