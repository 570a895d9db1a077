"""Starting a curve of homoclinic or heteroclinic orbits from a guess, a trajectory or a point."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.connections.collocation import subdivided
from workbench.connections.level_sets import is_level_set, level_set_of
from workbench.connections.paths import Path, solution_path
from workbench.connections.start import connection_start
from workbench.continuation.scales import Scales
from workbench.deferred import interpolate
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.mesh.guesses import guess_kernel
from workbench.modelling.model import Model, guess_scope
from workbench.orbits.time_mesh import TimeOptions
from workbench.study.actions import arguments
from workbench.study.actions.starting import STUDY
from workbench.study.journal import guesses
from workbench.study.journal.archive import Payload
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.recording import record_branch
from workbench.study.queries.recordings import Recording
from workbench.symmetry.conservation import found_laws

GUESS_SAMPLES = 601  # a guess in time is a function; it is kept, and used, by so many values
FEWEST_SAMPLES = 4  # that a spline needs


class StoredPoint(NamedTuple):
    ledger: Ledger
    id: int


class _Guess(NamedTuple):
    model: Model
    values: Parameters
    times: Array
    states: Array
    kept: Any  # as the journal has it
    payloads: Mapping[str, Payload] = {}


def start(
    ledger: Ledger,
    parameter: Any,
    guess: Any,
    span: Any,
    parameters: Any,
    free: Any,
    options: TimeOptions,
) -> int:
    model = ledger.models[0]
    name = arguments.parameter_name(model, parameter)
    several = [] if free is None else free if isinstance(free, list | tuple) else [free]
    freed = tuple(arguments.parameter_name(model, given) for given in several)
    if len({name, *freed}) <= len(freed):
        raise ModelError(f"`free` must name parameters other than {name!r}, and each only once.")
    if not model.autonomous:
        raise ModelError("The equations depend on t, so they have no steady states to connect.")
    span = None if span is None else list(arguments.interval(span, "span"))
    changed = arguments.overrides(model, parameters)
    read = _read(ledger, guess, span, changed)
    given = {"guess": read.kept, "span": span, "parameters": changed or None}
    given["free"] = freed[0] if len(freed) == 1 else list(freed) or None
    call = STUDY, "start_connection", {"parameter": name, **given, **options.given()}
    if (recalled := ledger.recall(*call)) is not None:
        return recalled
    tuned = (*freed, name)[0]
    scales = Scales.of(read.model, read.states, read.values, abs(read.values[tuned]) or 1.0)
    laws = found_laws(read.model, read.values, name, *freed[:1])
    frame = level_set_of(read.model, laws, read.states, read.values)
    if frame is not None and not is_level_set(read.model, frame):
        raise ModelError("A model with a Constraint has no connections. Solve it in `where`.")
    path = Path.on_level_set(read.model, frame, read.values, tuned, scales, read.times, read.states)
    state = connection_start(path, name, freed, options.time_tolerance, ledger.settings)
    return record_branch(ledger, state, ledger.settings, call, payloads=read.payloads)


def _read(ledger: Ledger, guess: Any, span: list[float] | None, changed: Parameters) -> _Guess:
    if not isinstance(guess, Recording | StoredPoint):
        return _written(ledger.models[0], guess, span, changed)
    if guess.ledger is not ledger:
        raise ModelError("The guess belongs to another study. Give its fields as arrays.")
    read = _simulated(guess) if isinstance(guess, Recording) else _stored(ledger, guess.id)
    first, last = span or (-np.inf, np.inf)
    kept = (read.times >= first) & (read.times <= last)
    if np.count_nonzero(kept) < FEWEST_SAMPLES:
        raise ModelError(
            f"The guess has too few states in that span. Its times run from {read.times[0]:g} to "
            f"{read.times[-1]:g}."
        )
    values = {**read.values, **changed}
    return read._replace(values=values, times=read.times[kept], states=read.states[kept])


def _simulated(recording: Recording) -> _Guess:
    history = recording.history
    times = subdivided(history.times, -(-GUESS_SAMPLES // len(history.times)))
    states = history.since(times[0])(times)
    return _Guess(
        recording.model, recording.parameters, times, states, {"$trajectory": recording.id}
    )


def _stored(ledger: Ledger, point: int) -> _Guess:
    state = ledger.state(point)
    problem = state.problem
    if not problem.solution_type().time_dependent:
        raise ModelError(
            f"Point {point} is a steady state. Give a periodic orbit that passes one, or a "
            "trajectory from this one: point.simulate(duration, perturb=1e-4)."
        )
    times, states = solution_path(problem, state.x)
    place = [point, ledger.branches[ledger.points[point].branch].heading, ledger.counts["point"]]
    return _Guess(problem.source, problem.parameters(state.x), times, states, {"$point": place})


def _written(model: Model, guess: Any, span: list[float] | None, changed: Parameters) -> _Guess:
    if not (callable(guess) or isinstance(guess, Mapping)):
        raise ModelError(
            "The guess for a connection is a trajectory, a point, a function from time to fields, "
            f"or a dict of expressions in t or of arrays over equidistant times; not {guess!r:.60}."
        )
    if span is None or not np.isfinite(span).all():
        raise ModelError("Give span=(first, last), the finite times that the guess covers.")
    values, times = {**model.parameters, **changed}, np.linspace(span[0], span[1], GUESS_SAMPLES)
    series = {
        name: interpolate.CubicSpline(np.linspace(span[0], span[1], len(given)), given)(times)
        for name, given in ({} if callable(guess) else guess).items()
        if guesses.is_series(model, name, given) and len(given) > 1
    }
    fixed = {} if callable(guess) else {n: _compiled(model, n, v) for n, v in guess.items()}

    def fields(index: int, time: float) -> Any:
        return guess(time) if callable(guess) else fixed | {n: series[n][index] for n in series}

    states = np.array([model.state(fields(k, t), values, t) for k, t in enumerate(times.tolist())])
    return _Guess(
        model, values, times, states, *guesses.recorded(model, guess, states, values, times)
    )


def _compiled(model: Model, name: Any, given: Any) -> Any:
    """Once for all times. Text for a complex field, or whose rate is needed too, stays as it is."""
    if isinstance(given, str) and name in model.field_names and not model.hidden_fields:
        return guess_kernel(Text.of(given, f"the guess for '{name}'"), guess_scope(model))
    return given
