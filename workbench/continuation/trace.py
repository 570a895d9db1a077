"""The continuation loop: an iterator that saving, plotting and stopping consume."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Generic

import numpy as np

from workbench.arrays import Array
from workbench.continuation.events import SAME_CROSSING, Finding, Scan, unresolved
from workbench.continuation.kinks import has_kink
from workbench.continuation.lone_crossing import lone_crossing
from workbench.continuation.marks import ParameterMark, passages
from workbench.continuation.merging import merged
from workbench.continuation.newton import correct, parameter_row, tangent_at
from workbench.continuation.problem import Event, P, P_co, Special, State, Trend
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.settings import Settings
from workbench.continuation.span import TURN, Sample, Span, read
from workbench.continuation.stepping import (
    CORNER_STEP,
    TrialStep,
    attempt,
    next_length,
    prepared,
    realigned,
)
from workbench.deferred import optimize
from workbench.errors import ConvergenceError
from workbench.linear.backends import using
from workbench.linear.factor import SingularMatrix

logger = logging.getLogger("workbench")

USER = Special("user")
STALLED_STEPS = 100  # so many must add up to one of full length, where the Jacobian is singular
STALE_TANGENT = 2  # rejections in a row, after which the tangent itself is in doubt
BESIDE_START = 0.1  # of the first step: where a start on the axis is seen to be a crossing
CLEAR_OF_AXIS = 100.0  # times its error: how far the exponent must have moved by then
SLOPE_AT_FOLD = 1e-6  # of the parameter: a start with less lies on a turn, to Newton's accuracy
DODGE = 0.3  # the share by which a step changes that would end with an exponent on the axis
AT_END = SAME_CROSSING / 50  # an event this near to the end of a step is that end, to its accuracy
MIN_CURVATURE_STEP = 100 * CORNER_STEP  # over a shorter step, two tangents differ by their errors
TREND_SHARES = (0.01, 0.8)  # a look back needs so much of the step, and a sample so far behind
TREND_EXPONENTS = 12  # stable ones kept for it; those further left cannot cross within a step


@dataclass(frozen=True)
class AcceptedStep(Generic[P_co]):
    """The points of one step in order: special and marked ones, then its end."""

    states: list[State[P_co]]
    stop: StopReason | None = None
    length: float = 0.0
    rejections: int = 0  # the longer steps that were tried first


def trace(
    start: State[P],
    settings: Settings,
    marks: Sequence[ParameterMark] = (),
    last: int | None = None,
) -> Iterator[AcceptedStep[P]]:
    """Yield the steps along the curve, until one has a reason to stop.

    If the caller will stop after `last` steps, the spectrum there gets a full scan.
    """
    steps = merged(_steps(start, settings, marks, last))
    while True:
        with using(settings.linear_solver):  # not across the yield, where the caller's holds
            step = next(steps, None)
        if step is None:
            return
        yield step


def _steps(
    start: State[P], settings: Settings, marks: Sequence[ParameterMark], last: int | None
) -> Iterator[AcceptedStep[P]]:
    state, lengths = _with_spectrum(start, settings), deque[float](maxlen=STALLED_STEPS)
    for number in count(1):
        is_last = last is not None and number >= last
        ending = state.problem.ending(state) or state.problem.mesh_ending(state)
        stalled = len(lengths) == STALLED_STEPS and sum(lengths) < settings.max_step
        if stalled and state.problem.singular:  # rounding errors keep the steps short for ever
            ending = ending or StopReason.NO_CONVERGENCE
        accepted: AcceptedStep[P] = (
            AcceptedStep([], ending) if ending else _advance(state, settings, marks, is_last)
        )
        if logger.isEnabledFor(logging.INFO):
            logger.info(_summary(state, accepted))
        yield accepted
        if accepted.stop:
            return
        state = accepted.states[-1]
        lengths.append(accepted.length)


def _with_spectrum(state: State[P], settings: Settings) -> State[P]:
    """Where stability has just been switched on, the first step needs a spectrum at its start."""
    if state.spectrum is not None or not settings.stability:
        return state
    spectrum, tests = read(state.problem, state.x, state.tangent, settings, None)
    if spectrum is None:
        return state
    if state.kind == "fold":
        spectrum = spectrum.with_critical(np.argsort(np.abs(spectrum.exponents))[:1])
    return replace(state, spectrum=spectrum, tests=tests | dict(state.tests))


def _summary(start: State, accepted: AcceptedStep) -> str:
    """The step's line in the solver log."""
    end = (accepted.states or [start])[-1]
    parts = [f"{'step to' if accepted.states else 'no step from'} {end.problem.describe(end.x)}"]
    if accepted.states:
        parts.append(f"length {accepted.length:.3g}")
    if accepted.rejections:
        parts.append(f"{accepted.rejections} rejected")
    if end.spectrum is not None:
        parts.append(f"{end.spectrum.unstable} unstable")
    parts += [
        f"{state.special.kind} point at {state.problem.describe(state.x)}"
        for state in accepted.states
        if state.special is not None and state.special.kind != "regular"
    ]
    if accepted.stop:
        parts.append(f"stop: {accepted.stop.name}")
    return "; ".join(parts)


def first_state(
    problem: P, x: Array, tangent: Array, settings: Settings, critical: Sequence[complex] = ()
) -> State[P]:
    """The state that a branch begins with. A start may itself lie on a bifurcation.

    `critical` holds exponents that are known to lie on the axis, as they do along a curve.
    """
    return labelled(_first_state(problem, x, tangent, settings, critical))


def first_at(
    problem: P, x: Array, settings: Settings, critical: Sequence[complex] = ()
) -> State[P]:
    """The first state at a solution, facing the way in which the parameter grows."""
    row = parameter_row(len(x))
    try:
        tangent = tangent_at(problem, x, row / problem.norm(row))
        return first_state(problem, x, tangent, settings, critical)
    except (Rejected, SingularMatrix):
        raise ConvergenceError(
            "The solution has no tangent or no spectrum: the Jacobian is singular or not finite "
            "there. Start from a neighbouring point."
        ) from None


def _first_state(
    problem: P, x: Array, tangent: Array, settings: Settings, known: Sequence[complex]
) -> State[P]:
    spectrum, tests = read(problem, x, tangent, settings, None)
    if spectrum is not None and len(known):
        offsets = np.abs(spectrum.exponents[:, None] - np.array(known))
        spectrum = spectrum.with_critical(optimize.linear_sum_assignment(offsets)[0])
    state = State(problem, x, tangent, settings.first_step, spectrum, tests)
    turned = abs(tests[TURN]) < SLOPE_AT_FOLD
    if spectrum is None:
        if turned and 0 in known:
            return replace(state, special=Special("fold"), tests=tests | {TURN: 0.0})
        return state
    if not spectrum.converged:
        return replace(state, special=unresolved("The spectrum did not converge."))
    if not spectrum.marginal:
        return state
    try:
        guess = x + BESIDE_START * settings.first_step * tangent
        beside = correct(problem, guess, problem.weights * tangent, settings.tolerance)
    except Rejected:
        return state
    there = problem.spectrum(beside, settings.eigenvalues, spectrum)
    critical = np.flatnonzero(np.abs(spectrum.growth) <= spectrum.errors)
    if (
        there is None
        or np.abs(there.growth).min() < CLEAR_OF_AXIS * spectrum.errors[critical].max()
    ):
        return state
    specials = problem.identify(Event(x, tangent, spectrum, critical, turned))
    return replace(
        state, special=next(iter(specials), None), tests=tests | {TURN: 0.0} if turned else tests
    )


def reversed_state(state: State[P]) -> State[P]:
    """The same point, facing the other way."""
    tests = {**state.tests, TURN: -state.tests.get(TURN, 0.0)}
    return replace(state, tangent=-state.tangent, tests=tests, trend=None)


def _advance(
    state: State, settings: Settings, marks: Sequence[ParameterMark], is_last: bool
) -> AcceptedStep[Any]:
    try:
        start = prepared(state, settings)
    except Rejected:  # the old mesh still serves, and the step will ask again for a better one
        start = state
    longest = start.problem.longest_step(start.x, start.tangent)
    length, dodged = min(start.step, settings.max_step, longest), False
    rejections = 0
    while True:
        try:
            step = attempt(start, length, settings, marks)
            start = step.start
            end = _with_reading(step, settings, is_last or step.landed)
            if _newly_marginal(start, end) and not (dodged or step.landed):
                length = length * (1 + DODGE if (1 + DODGE) * length < longest else 1 - DODGE)
                dodged = True
                continue  # a crossing can be located only from clear of the axis
            states, stop = _examined(step, end, settings, marks)
            return AcceptedStep(states, stop, length, rejections)
        except Rejected as rejection:
            reason, why = rejection.reason, rejection.why
        except (SingularMatrix, np.linalg.LinAlgError):
            reason, why = StopReason.NO_CONVERGENCE, "a matrix is singular"
        logger.debug("  rejected a step of length %.3g: %s", length, why)
        rejections += 1
        if rejections == 1 and (other := start.problem.regularised(start.x)) is not None:
            logger.debug("  the Jacobian is singular to rounding: regularising it")
            start = replace(start, problem=other)
            continue
        if rejections == STALE_TANGENT and (better := realigned(start)) is not None:
            logger.debug("  the tangent was out of date")
            start = better
        length /= 2
        if length < settings.min_step:
            if reason in (StopReason.CORNER, StopReason.NO_CONVERGENCE):
                kinked = has_kink(start, 2 * length)
                reason = StopReason.CORNER if kinked else StopReason.NO_CONVERGENCE
            return AcceptedStep([], reason, rejections=rejections)


def _with_reading(step: TrialStep, settings: Settings, ends_run: bool) -> State:
    end, near = step.end, step.start.spectrum
    if ends_run and near is not None:
        near = replace(near, ends_run=True)
    spectrum, tests = read(end.problem, end.x, end.tangent, settings, near)
    return State(end.problem, end.x, end.tangent, end.step, spectrum, tests)


def _newly_marginal(start: State, end: State) -> bool:
    if start.spectrum is None or end.spectrum is None:
        return False
    return end.spectrum.marginal > (0 if start.located else start.spectrum.marginal)


def _examined(
    step: TrialStep, end: State, settings: Settings, marks: Sequence[ParameterMark]
) -> tuple[list[State], StopReason | None]:
    """The points of a step whose end has been read, and the reason to stop among them."""
    span = Span(step.start, end, settings)
    last = span.samples[-1]
    if step.length <= CORNER_STEP:
        findings, curving = _across_corner(span), 0.0
    else:
        scan = Scan(span, step.landed)
        lone = lone_crossing(span)
        findings, curving = scan.findings([lone] if lone else scan.locate()), scan.bend
    length = next_length(step, curving, settings)
    # An event that falls on the end of the step takes its place.
    findings = [
        Finding(replace(f.sample, s=1.0, x=last.x), f.special)
        if (1 - f.sample.s) * span.length < AT_END
        else f
        for f in findings
    ]
    passed = sorted(passages(span, [f.sample for f in findings], marks), key=lambda p: p[0].s)
    final, stop = next(((sample, mark.stop) for sample, mark in passed if mark.stop), (last, None))
    points: list[tuple[Sample, Special | None]] = [
        (replace(f.sample, x=final.x) if f.sample.s == final.s else f.sample, f.special)
        for f in findings
    ]
    points += [(sample, USER) for sample, mark in passed if not mark.stop]
    points = sorted((p for p in points if p[0].s <= final.s), key=lambda point: point[0].s)
    if not points or points[-1][0].s < final.s:
        points.append((final, None))
    states = [_state(span, sample, special, length) for sample, special in points]
    for kept, state in enumerate(states, 1):
        if state.located and (ending := span.problem.ending(state)):
            return states[:kept], ending
    if step.length > MIN_CURVATURE_STEP:
        bend = (last.tangent - step.start.tangent) / (2 * span.length)
        states[-1] = replace(states[-1], bend=bend)
    return states, stop


def _across_corner(span: Span) -> list[Finding]:
    first, last = span.samples
    counts = [None if s.spectrum is None else s.spectrum.unstable for s in (first, last)]
    if counts[0] == counts[1] and first.tests[TURN] * last.tests[TURN] >= 0:
        return []
    why = "Stability or direction changes within a step too short to look into, as at a corner."
    return [Finding(last, unresolved(why))]


def _state(span: Span, sample: Sample, special: Special | None, length: float) -> State:
    behind = [other for other in span.samples if other.s <= TREND_SHARES[1] * sample.s]
    trend = None
    if behind and behind[-1].spectrum is not None and sample.s > TREND_SHARES[0]:
        past = behind[-1].spectrum
        distance = (sample.s - behind[-1].s) * span.length
        trend = Trend(distance, past.exponents[: past.unstable + TREND_EXPONENTS], behind[-1].tests)
    state = State(
        span.problem,
        sample.x,
        sample.tangent,
        length,
        sample.spectrum,
        sample.tests,
        trend,
        special,
    )
    return labelled(state)


def labelled(state: State[P]) -> State[P]:
    """The state with its problem's label, unless it is a special point."""
    if state.special not in (None, USER):
        return state
    label = state.problem.label(state.x, state.spectrum)
    if label is None:
        return state
    return replace(state, special=replace(label, kind="user" if state.special else "regular"))
