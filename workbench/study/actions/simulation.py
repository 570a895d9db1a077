"""Time stepping from a guess or a point, recorded in the study."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.settings import Settings
from workbench.equations.text import real_number
from workbench.errors import ModelError
from workbench.evolution.explicit import explicit_history
from workbench.evolution.freezing import freeze
from workbench.evolution.history import MOST_VALUES, History
from workbench.evolution.integrator import integrate
from workbench.modelling.adapted import detached
from workbench.modelling.model import Model
from workbench.solution.problem import Solution
from workbench.study.actions import arguments
from workbench.study.journal import guesses
from workbench.study.journal.archive import Payload
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.payloads import trajectory_key
from workbench.study.journal.recording import model_entries
from workbench.study.queries import spectra

TOLERANCE = 1e-6  # of each step; the method's order makes the result better than that
TOLERANCES = (1e-13, 0.1)  # below, rounding defeats the error estimate; above, it is not asymptotic
MOST_SAMPLED_VALUES = 10 * MOST_VALUES  # a user who asks for samples may take more memory
PERTURBATION = 0.01  # of the solution's size, along the critical mode of a special point


def from_guess(ledger: Ledger, duration: Any, guess: Any, parameters: Any, **options: Any) -> int:
    model = ledger.models[0]
    changed = arguments.overrides(model, parameters)
    values = {**model.parameters, **changed}
    u = model.state(guess, values)
    kept, payloads = guesses.recorded(model, guess, u, values)
    given = {"guess": kept, "parameters": changed or None}
    return _simulate(ledger, ("study", 0), model, u, values, duration, given, payloads, options)


def from_point(ledger: Ledger, point: int, duration: Any, perturb: Any, **options: Any) -> int:
    state = ledger.state(point)
    problem = state.problem
    model, values = problem.source, problem.parameters(state.x)
    u = problem.slices(state.x).u[0, : model.size]
    payloads: dict[str, Payload] = {}
    if isinstance(perturb, Mapping):
        zero = dict.fromkeys(model.default_guess, 0.0)
        change = model.state({**zero, **perturb}, values) - model.state(zero, values)
        perturb, payloads = guesses.recorded(model, {**zero, **perturb}, change, values)
    else:
        perturb = None if perturb is None else real_number(perturb, "perturb", "a number or fields")
        change = _along_mode(state, perturb)
    changed = arguments.overrides(model, options.pop("parameters", None))
    given = {"perturb": perturb, "parameters": changed or None}
    return _simulate(
        ledger,
        ("point", point),
        model,
        u + change,
        values | changed,
        duration,
        given,
        payloads,
        options,
    )


def _along_mode(state: Solution, size: float | None) -> Array:
    problem = state.problem
    special = state.located
    if size == 0 or (size is None and not special):
        return np.zeros(problem.source.size)
    stored = state.spectrum
    spectrum = (
        spectra.computed(state, Settings().eigenvalues)
        if stored is None
        else spectra.with_critical(state, stored)
    )
    index = min(spectrum.unstable, len(spectrum) - 1) if special else 0
    mode: Array = spectra.mode(state, spectrum, index).real
    return mode * (size or PERTURBATION / np.sqrt(mode**2 @ problem.mode_weights()[: len(mode)]))


def _simulate(
    ledger: Ledger,
    target: tuple[str, int],
    model: Model,
    u: Array,
    parameters: Parameters,
    duration: Any,
    given: Mapping[str, Any],
    payloads: Mapping[str, Payload],
    options: Mapping[str, Any],
) -> int:
    duration = arguments.positive(duration, "duration")
    chosen = _checked(model, options)
    call = target, "simulate", {"duration": duration, **given, **chosen}
    if (recalled := ledger.recall(*call)) is not None:
        return recalled
    tolerance = chosen.get("tolerance", TOLERANCE)
    times = np.linspace(0, duration, chosen["samples"]) if "samples" in chosen else None
    if chosen.get("freeze"):
        speeds, time_steps = freeze(model, u, parameters, duration, tolerance)
        history = History.of(time_steps, times)
    else:
        speeds, time_steps = (), integrate(model, u, parameters, 0.0, duration, tolerance)
        quick = explicit_history(model, u, parameters, duration, tolerance, times)
        history = quick or History.of(time_steps, times)
    with ledger.lock:
        index = ledger.counts["trajectory"]
        # On an adapted mesh, the trajectory has a model of its own.
        model_index, entries, models = model_entries(ledger, detached(model))
        record = {
            "op": "trajectory",
            "id": index,
            "model": model_index,
            "parameters": dict(parameters),
            "parent": target[1] if target[0] == "point" else None,
        }
        payload = Payload(
            {"speeds": list(speeds)}, {"times": history.times, "states": history.states}
        )
        entries += [record, ledger.action(*call, result=("trajectory", index))]
        ledger.commit(entries, {**payloads, trajectory_key(index): payload}, models)
    return index


def _checked(model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
    chosen = {name: value for name, value in options.items() if value is not None}
    if unknown := set(chosen) - {"tolerance", "samples", "freeze"}:
        raise ModelError(
            f"Unknown option {unknown.pop()!r}. There are tolerance, samples and freeze."
        )
    if chosen.pop("freeze", False):
        chosen["freeze"] = True
    if "tolerance" in chosen:
        chosen["tolerance"] = arguments.positive(chosen["tolerance"], "tolerance")
        if not TOLERANCES[0] <= chosen["tolerance"] <= TOLERANCES[1]:
            raise ModelError(
                f"tolerance must lie in {list(TOLERANCES)}, not {chosen['tolerance']:g}."
            )
    if "samples" in chosen:
        chosen["samples"] = arguments.count(chosen["samples"], "samples", 2)
        if chosen["samples"] * model.size > MOST_SAMPLED_VALUES:
            most = MOST_SAMPLED_VALUES // model.size
            raise ModelError(
                f"{chosen['samples']} samples would not fit in memory. Take {most} at most."
            )
    return chosen
