"""Starting a branch: from a guess, from a trajectory or from a point."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.scales import Scales
from workbench.deferred import interpolate
from workbench.equations.text import Text
from workbench.errors import ConvergenceError, ModelError
from workbench.evolution.history import History, recurrence
from workbench.evolution.integrator import integrate
from workbench.mesh.guesses import guess_kernel
from workbench.modelling.angles import whole_turns
from workbench.modelling.model import Model, guess_scope
from workbench.modelling.presentation import parted, with_velocities
from workbench.modelling.symmetries import Continuous
from workbench.orbits import rotations
from workbench.orbits.period import Timing, period_value
from workbench.orbits.start import orbit_start
from workbench.orbits.time_mesh import TimeOptions
from workbench.solution import operations
from workbench.solution.problem import Solution, SolutionProblem
from workbench.solution.start import plain_start
from workbench.steady.start import steady_start
from workbench.study.actions import arguments
from workbench.study.actions.diagnosis import diagnosed
from workbench.study.journal import guesses
from workbench.study.journal.archive import Payload
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.recording import record_branch
from workbench.study.queries.recordings import Recording
from workbench.symmetry import checks
from workbench.symmetry.conservation import found_laws
from workbench.symmetry.generators import speed_name
from workbench.symmetry.start import framed_orbit, symmetric_start

STUDY = ("study", 0)
SETTLING = 12  # periods of time stepping for a guess from which Newton fails
SETTLING_TOLERANCE = 1e-5  # of those steps, which only improve a guess
SAME_PHASE = 1e-9  # of a period: times closer than this would make an interval of length 0
DIAGNOSED_SAMPLES = 16  # states of a guess that are tested for a symmetry that was not declared
GUESS_SAMPLES = 256  # a guess in time is a function; it is kept, and used, by so many values


def steady(
    ledger: Ledger, parameter: Any, guess: Any, parameters: Any, tag: str | None = None
) -> int:
    """With a `tag`, the solution is of that type from an extension, and no steady state."""
    model, settings = ledger.models[0], ledger.settings
    name, changed = (
        arguments.parameter_name(model, parameter),
        arguments.overrides(model, parameters),
    )
    values = {**model.parameters, **changed}
    u = model.state(guess, values)
    kept, payloads = guesses.recorded(model, guess, u, values)
    given = {"tag": tag, "parameter": name, "guess": kept, "parameters": changed or None}
    call = STUDY, "start" if tag is None else "start_branch", given
    if (recalled := ledger.recall(*call)) is not None:
        return recalled
    if tag is None:
        start = (
            symmetric_start if model.symmetries or found_laws(model, values, name) else steady_start
        )
        state = diagnosed(lambda: start(model, u, values, name, settings), model, u[None], values)
    else:
        state = plain_start(SolutionProblem.by_tag[tag], model, u, values, name, settings)
    return record_branch(ledger, state, settings, call, payloads=payloads)


def orbit(
    ledger: Ledger,
    parameter: Any,
    guess: Any,
    period: Any,
    parameters: Any,
    free: Any,
    options: TimeOptions,
) -> int:
    traced = guess if isinstance(guess, Recording) else None
    model = traced.model if traced else ledger.models[0]
    name = arguments.parameter_name(model, parameter)
    changed = arguments.overrides(model, parameters)
    values = {**(traced.parameters if traced else model.parameters), **changed}
    freed = _freed(model, name, free)
    if period is not None and not isinstance(period, str):
        period = arguments.positive(period, "period")
    length = period_value(model, period, values) if isinstance(period, str) else period
    if length is None and not (traced and model.autonomous):
        what = "a guess that is no trajectory" if model.autonomous else "equations that depend on t"
        raise ModelError(f"Give period= for {what}.")
    knots = None
    payloads: dict[str, Payload] = {}
    if traced:
        if traced.ledger is not ledger:
            raise ModelError("The trajectory belongs to another study. Simulate in this one.")
        kept: Any = {"$trajectory": traced.id}
        length = length or _last_period(model, traced.history, values, None)[1]
        function, _, knots = _last_period(model, traced.at_mean_speeds(length), values, length)
    else:
        times = length * np.arange(GUESS_SAMPLES) / GUESS_SAMPLES
        states = _sampled(model, guess, values, times)
        kept, payloads = guesses.recorded(model, guess, states, values, times)
        function = _periodic(rotations.closed(model, states))
    given = {"guess": kept, "period": period, "parameters": changed or None, "free": freed}
    call = STUDY, "start_orbit", {"parameter": name, **given, **options.given()}
    if (recalled := ledger.recall(*call)) is not None:
        return recalled
    prescribed = None if model.autonomous and freed is None else period or length
    timing = Timing(prescribed, 1, freed, options.phase or "integral")
    speeds = {} if traced is None else traced.mean_speeds(length)
    laws = found_laws(model, values, name, freed)
    start = partial(
        orbit_start,
        model,
        parameters=values,
        parameter=name,
        timing=timing,
        options=options,
        settings=ledger.settings,
        framed=partial(framed_orbit, speeds=speeds, laws=laws)
        if model.symmetries or laws
        else None,
    )
    if model.symmetries:
        checks.verify(model, values)
        checks.lasting(model, values, name, ())

    def begin() -> Solution:
        try:
            return start(function, length, knots=knots)
        except ConvergenceError as failure:
            u = function(np.zeros(1))[0]
            if traced or model.diffuses_backward(u, values):
                raise
            try:  # the dynamics improves the guess, if the orbit is stable
                history = History.of(
                    integrate(model, u, values, 0.0, SETTLING * length, SETTLING_TOLERANCE)
                )
                better = _last_period(model, history, values, None if model.autonomous else length)
                return start(
                    better[0], better[1] if prescribed is None else length, knots=better[2]
                )
            except ConvergenceError:
                advice = f"Stepping in time for {SETTLING} periods first did not help."
                raise ConvergenceError(f"{failure} {advice}") from None

    state = diagnosed(
        begin, model, function(np.arange(DIAGNOSED_SAMPLES) / DIAGNOSED_SAMPLES), values
    )
    return record_branch(ledger, state, ledger.settings, call, payloads=payloads)


def _freed(model: Model, parameter: str, free: Any) -> str | None:
    freed = None if free is None else arguments.parameter_name(model, free)
    if freed == parameter:
        others = ", ".join(name for name in model.parameters if name != parameter)
        raise ModelError(f"{freed!r} is continued already. Free another parameter: {others}.")
    return freed


def _periodic(loop: Array) -> Callable[[Array], Array]:
    """Through equidistant states whose last is the first, but for whole turns of angles."""
    knots, advance = np.linspace(0, 1, len(loop)), loop[-1] - loop[0]
    periodic = np.vstack([loop[:-1] - np.outer(knots[:-1], advance), loop[:1]])
    spline = interpolate.CubicSpline(knots, periodic, bc_type="periodic")
    return lambda phases: spline(phases) + np.outer(phases, advance)


def _resampled(given: Any, count: int, is_angle: bool) -> Array:
    rows = np.reshape(given, (len(given), -1))
    loop = np.vstack([rows, rows[:1]])
    return _periodic(np.unwrap(loop, axis=0) if is_angle else loop)(np.arange(count) / count)


def _sampled(model: Model, guess: Any, parameters: Parameters, times: Array) -> Array:
    if callable(guess):
        return np.array([model.state(guess(float(t)), parameters, t) for t in times])
    if not isinstance(guess, Mapping):
        raise ModelError(
            "The guess for an orbit is a trajectory, a function from time to fields, or a dict of "
            f"expressions in t or of arrays over equidistant times; not {guess!r:.60}."
        )
    guess = parted(model, with_velocities(model, guess))
    if not model.dimension:  # where compiling an expression anew at each time would take longest
        guess |= {
            name: guess_kernel(Text.of(given, f"the guess for '{name}'"), guess_scope(model))
            for name, given in guess.items()
            if isinstance(given, str) and name in model.field_names
        }
    series = {
        name: _resampled(given, len(times), name in model.angle_fields)
        for name, given in guess.items()
        if guesses.is_series(model, name, given)
    }
    return np.array(
        [
            model.state(
                {**guess, **{name: rows[k] for name, rows in series.items()}}, parameters, t
            )
            for k, t in enumerate(times)
        ]
    )


def _last_period(
    model: Model, history: History, parameters: Parameters, period: float | None
) -> tuple[Callable[[Array], Array], float, Array]:
    if period is None:
        late = history.states[len(history.states) // 2 :]
        weights = Scales.of(model, late, parameters, 1.0).weights(model)
        period = recurrence(model, history, weights)
    end = history.times[-1]
    if period > (end - history.times[0]) * (1 + SAME_PHASE):
        raise ModelError(
            f"The trajectory is shorter than the period {period:g}. Simulate for longer."
        )
    spline = history.since(end - period)
    # Forcing fixes the phase: time 0 of the orbit is a multiple of the period.
    offset = 0.0 if model.autonomous else end / period % 1
    inner = ((history.times[history.times > end - period] - end) / period + offset) % 1
    knots = np.unique(
        np.concatenate([[0.0, 1.0], inner[(inner > SAME_PHASE) & (inner < 1 - SAME_PHASE)]])
    )
    advance = whole_turns(model, spline(end) - spline(end - period))

    def states(phases: Array) -> Array:
        periods, share = np.divmod(offset - phases, 1)
        return np.asarray(spline(end - period * share) - np.outer(periods, advance))

    return states, period, knots


def from_point(ledger: Ledger, point: int, parameter: Any, free: Any, options: TimeOptions) -> int:
    state = ledger.state(point)
    settings = ledger.branches[ledger.points[point].branch].settings
    problem = state.problem
    if isinstance(parameter, Continuous):
        parameter = speed_name(parameter).replace("speed", "shift")
    if str(parameter).startswith("shift_") and parameter not in problem.model.parameters:
        return _along_group_orbit(ledger, point, parameter)
    name = arguments.parameter_name(problem.model, parameter)
    freed = _freed(problem.model, name, free)
    call = ("point", point), "start", {"parameter": name, "free": freed, **options.given()}
    if (recalled := ledger.recall(*call)) is not None:
        return recalled
    critical = problem.critical_exponents(state.x).tolist()
    problem, x = problem.underlying(state.x)
    plain = replace(state, problem=problem, x=x, tangent=np.zeros_like(x))
    first = operations.restart(plain, name, freed, options, settings, critical)
    return record_branch(ledger, first, settings, call, "start")


def _along_group_orbit(ledger: Ledger, point: int, shift: str) -> int:
    call = ("point", point), "start", {"parameter": shift}
    if (recalled := ledger.recall(*call)) is not None:
        return recalled
    settings = ledger.branches[ledger.points[point].branch].settings
    first = operations.along_symmetry(
        ledger.state(point), shift.replace("shift", "speed"), settings
    )
    if first is None:
        raise ModelError(
            f"Point {point} has no group orbit for {shift!r}. It must be a steady state that is "
            "moved by a declared Translation, Rotation or Gauge."
        )
    return record_branch(ledger, first, settings, call, "start")
