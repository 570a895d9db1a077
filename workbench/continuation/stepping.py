"""One pseudo-arclength step (Keller, 1977): predict, correct, and judge the result.

A step is judged by its geometry alone, not by iteration counts, so that neither the linear solver
nor a restart changes where the points fall.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import asin, floor, log2, sqrt

import numpy as np

from workbench.arrays import Array
from workbench.continuation.marks import ParameterMark
from workbench.continuation.newton import (
    FORCING,
    MAX_NEUTRAL_CORRECTION,
    STALLED_CORRECTION,
    correct,
    parameter_row,
    tangent_at,
)
from workbench.continuation.problem import P, Problem, State, Trend
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.settings import Settings
from workbench.continuation.span import TURN, parameter_slope

logger = logging.getLogger("workbench")

TARGET_ANGLE = 0.15  # radians by which the tangent should turn in a step
MAX_ANGLE = 0.35  # beyond this the corrector may have reached another branch
MAX_CHORD_OFFSET = 0.01  # of the chord from the mean of the tangents; a jump sideways shows here
MAX_EXPONENT_CURVATURE = (
    0.5  # of the exponents nearest to the axis, relative to their distance from it
)
CORNER_STEP = 1e-6  # a bend that is still sharp at this step length is a corner of the equations
SMOOTH_ANGLE = 1e-3  # radians between the tangents of one smooth piece, over so short a step
MAX_REMAINDER = 1e-3  # of a step's length: the most that may be left of Newton's correction
MAX_REMESHINGS = 5  # within a step; each may triple the mesh
OFFSET_PER_ANGLE = 0.15  # the further offset that a changing curvature explains
MIN_STEEPNESS = 1e-3  # of the parameter in the tangent, for a corrector that holds the parameter
LANDING_STRETCH = 1.2  # a step grows so far to land on a target, and leave no sliver before it
CORNER_REACH = 20.0  # steps, which the corrector may go round a corner of nearly a right angle
CORNER_CLEARANCE = 3.0  # steps beyond a corner, at which the next piece is sought
MAX_STEP_RATIO = 2.0  # between one step and the next
MIN_SPECTRAL_STEP = 1 / 30  # of the longest: colliding exponents bend without limit, so no less
ROUND_UP = 0.3  # of a quarter of an octave; not 0, or a ratio of exactly 1 would lie on an edge


@dataclass(frozen=True)
class TrialStep:
    start: State  # on the mesh of the end
    end: State  # still without its spectrum
    length: float
    error_ratio: float  # 1 if the step was as long as it should be
    landed: bool  # on a mark


def prepared(state: State, settings: Settings) -> State:
    """The state with its problem centred on it, on a new mesh if that is due."""
    problem = state.problem.centred(state.x, state.step)
    tangent = problem.rephased(state.x, state.tangent)
    stretch = problem.norm(tangent)  # lengths change with the scales
    finer = problem.narrowed(state.x, tangent / stretch, min(state.step, settings.max_step))
    if finer is not problem:
        problem, stretch = finer, finer.norm(tangent)
    tangent, tests, trend = tangent / stretch, dict(state.tests), state.trend
    if tests.get(TURN):
        tests[TURN] = parameter_slope(problem, tangent)
    state = replace(
        state,
        problem=problem,
        tangent=tangent,
        tests=tests,
        trend=trend and Trend(trend.distance * stretch, trend.exponents, trend.tests),
        bend=None if state.bend is None else state.bend / stretch**2,
    )
    better = problem.remeshed(state.x)
    return state if better is None else moved(state, better, settings)


def realigned(state: State) -> State | None:
    """The state with its tangent computed again, if its problem has changed since in earnest.

    No step is short enough to make up for a tangent that belongs to other phase conditions.
    """
    if state.located:  # the tangent may not be unique
        return None
    with suppress(Rejected):
        tangent = tangent_at(state.problem, state.x, state.tangent)
        if MAX_CHORD_OFFSET / 2 < _angle(state.problem, tangent, state.tangent) < MAX_ANGLE:
            return replace(state, tangent=tangent, bend=None)
    return None


def moved(state: State[P], problem: P, settings: Settings) -> State[P]:
    """The same point on another mesh. Its spectrum is kept: it holds to within its errors."""
    logger.debug("  new mesh: %d unknowns in place of %d", len(problem.weights), len(state.x))
    x, heading = (problem.transfer(state.problem, v) for v in (state.x, state.tangent))
    problem, state = problem.centred(x, state.step), replace(state, bend=None)
    heading = heading / problem.norm(heading)
    if state.special is not None and state.special.kind == "branch":
        return replace(state, problem=problem, x=x, tangent=heading)  # Newton cannot work here
    x = correct(problem, x, problem.weights * heading, settings.tolerance)
    return replace(state, problem=problem, x=x, tangent=tangent_at(problem, x, heading))


def attempt(
    start: State, length: float, settings: Settings, marks: Sequence[ParameterMark]
) -> TrialStep:
    """A step of that length, or shorter if it lands on a mark. Raises `Rejected`."""
    for _ in range(MAX_REMESHINGS):
        step = _attempt(start, length, settings, marks)
        if start.problem.excess(step.end.x) <= 1:
            return step
        finer = start.problem.remeshed(step.end.x)
        if finer is None:
            break
        start = moved(start, finer, settings)
    raise Rejected(StopReason.TIME_MESH, "no mesh resolves the end of the step")


def _attempt(
    start: State, length: float, settings: Settings, marks: Sequence[ParameterMark]
) -> TrialStep:
    problem, slope = start.problem, start.tangent[-1]
    steepness = abs(parameter_slope(problem, start.tangent))
    if settings.natural and steepness < MIN_STEEPNESS:
        raise Rejected(StopReason.FOLD, "the parameter stands still")
    reach = length / steepness if settings.natural else length
    ahead = [
        ((mark.value - start.x[-1]) / slope, mark.value)
        for mark in marks
        if steepness > MIN_STEEPNESS
        and mark.stop
        and not mark.only_at
        and mark.direction * slope >= 0
    ]
    landing = min((item for item in ahead if 0 < item[0] <= LANDING_STRETCH * reach), default=None)
    guess = start.x + (landing[0] if landing else reach) * start.tangent
    if landing:
        guess[-1] = landing[1]
    fixed = landing or settings.natural
    row = parameter_row(len(guess)) if fixed else problem.weights * start.tangent
    if length <= CORNER_STEP and not settings.natural:
        return _round_corner(start, guess, row, length, settings, bool(landing))
    if start.bend is not None:  # a closer guess on the same plane, which leads to the same point
        bend = start.bend - start.tangent * (row.dot(start.bend) / row.dot(start.tangent))
        bend[-1] *= not fixed
        guess = guess + (landing[0] if landing else reach) ** 2 * bend
    x = _corrected(problem, guess, row, length, settings)
    if not problem.admissible(start.x, x):
        raise Rejected(StopReason.NO_CONVERGENCE, "the corrector reached another kind of solution")
    chord = x - start.x
    distance = problem.norm(chord)
    chord = chord / distance
    # The tangent turns about twice as far as the chord; a bad step need not pay for it.
    swing = 2 * _angle(problem, start.tangent, chord, x) if distance > CORNER_STEP else 0.0
    # The corrector may move a nearly neutral mode by a fixed amount, however short the step.
    scatter = MAX_NEUTRAL_CORRECTION / distance if problem.singular else 0.0
    swing = max(swing - 2 * scatter, 0.0)
    if swing > MAX_ANGLE:
        reason = StopReason.FOLD if settings.natural else StopReason.CORNER
        raise Rejected(reason, f"the chord leaves the tangent by {swing / 2:.2g} rad")
    expected = 2 * problem.inner(chord, start.tangent) * chord - start.tangent
    tangent = tangent_at(problem, x, expected if distance > CORNER_STEP else start.tangent)
    if landing and _angle(problem, tangent, expected) > MAX_ANGLE and swing < TARGET_ANGLE / 2:
        tangent = expected  # the mark lies on a branch point, where any tangent solves the system
    turn = _angle(problem, start.tangent, tangent, x)
    offset = _angle(problem, expected, tangent, x) / 2 if distance > CORNER_STEP else 0.0
    offset = max(offset - scatter, 0.0)
    allowed = MAX_CHORD_OFFSET + OFFSET_PER_ANGLE * turn
    if turn > MAX_ANGLE or offset > allowed:
        why = f"the tangent turns by {turn:.2g} rad, and the chord is {offset:.2g} rad off its arc"
        raise Rejected(StopReason.CORNER, why)
    if settings.natural and tangent[-1] * slope <= 0:
        raise Rejected(StopReason.FOLD, "the parameter turns back")
    error_ratio = max(turn / TARGET_ANGLE, swing / TARGET_ANGLE, sqrt(2 * offset / allowed))
    if landing:
        error_ratio *= min(reach / landing[0], MAX_STEP_RATIO)
    return TrialStep(start, State(problem, x, tangent, length), length, error_ratio, bool(landing))


def _round_corner(
    start: State, guess: Array, row: Array, length: float, settings: Settings, landed: bool
) -> TrialStep:
    """A step so short that any turn is taken, even one that leads back in the parameter."""
    problem, reason = start.problem, StopReason.CORNER
    for condition in (row, parameter_row(len(guess))):
        try:
            x = _corrected(problem, guess, condition, length, settings)
        except Rejected as rejection:
            reason = rejection.reason
            continue
        distance = problem.norm(x - start.x)
        if 0 < distance <= CORNER_REACH * length and problem.admissible(start.x, x):
            tangent = tangent_at(problem, x, (x - start.x) / distance)
            return TrialStep(start, State(problem, x, tangent, length), length, 0.0, landed)
    if reason is StopReason.NOT_FINITE:
        raise Rejected(reason)
    # The guess lies beyond the kink, so its Jacobian gives the line along which the branch leaves.
    beyond = tangent_at(problem, guess, start.tangent)
    for heading in (
        (beyond, -beyond) if _angle(problem, beyond, start.tangent) > SMOOTH_ANGLE else ()
    ):
        with suppress(Rejected):
            ahead = guess + CORNER_CLEARANCE * length * heading
            x = _corrected(problem, ahead, problem.weights * heading, length, settings)
            tangent = tangent_at(problem, x, heading)
            near = problem.norm(x - start.x) <= CORNER_REACH * length and problem.admissible(
                start.x, x
            )
            if near and _angle(problem, tangent, heading) < SMOOTH_ANGLE / 2:
                return TrialStep(start, State(problem, x, tangent, length), length, 0.0, False)
    raise Rejected(reason)


def _corrected(
    problem: Problem, guess: Array, row: Array, length: float, settings: Settings
) -> Array:
    """In a very short step a stall is no convergence: Newton may be hopping across a kink."""
    x, allowed = correct(problem, guess, row, settings.tolerance), MAX_REMAINDER * length
    if allowed >= STALLED_CORRECTION:
        return x
    linearisation, residual = problem.linearise(x), problem.residual(x)
    if not linearisation.is_rounding(residual):
        remainder = linearisation.solve(row, np.append(residual, 0.0), FORCING)
        if not problem.norm(remainder) <= max(allowed, settings.tolerance):
            raise Rejected(StopReason.CORNER, "Newton's method stalls")
    return x


def next_length(step: TrialStep, bend: float, settings: Settings) -> float:
    """Rounded to a quarter of an octave, so that rounding errors do not move the points."""
    factor = 1 / max(step.error_ratio, 1 / MAX_STEP_RATIO)
    if step.length > MIN_SPECTRAL_STEP * settings.max_step and bend > 0:
        factor = min(factor, sqrt(MAX_EXPONENT_CURVATURE / bend))
    factor = 2 ** (floor(4 * log2(max(factor, 1 / MAX_STEP_RATIO)) + ROUND_UP) / 4)
    return float(min(step.length * factor, settings.max_step))


def _angle(problem: Problem, a: Array, b: Array, at: Array | None = None) -> float:
    """Between unit vectors. With `at`, only the part that counts as a bend of the branch there."""
    apart = problem.norm(a - b) if at is None else problem.bending(at, a - b)
    return 2 * asin(min(apart / 2, 1.0))
