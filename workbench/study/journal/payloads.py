"""A continuation state as plain data and arrays, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import Special, State, Trend
from workbench.eigen.spectrum import Spectrum
from workbench.errors import StorageError
from workbench.modelling.adapted import mesh_record, on_recorded_mesh
from workbench.modelling.columns import column
from workbench.modelling.model import Model
from workbench.solution.problem import Solution, SolutionProblem
from workbench.study.journal.archive import Payload


def point_key(point: int) -> str:
    return f"point/{point}"


def trajectory_key(index: int) -> str:
    return f"trajectory/{index}"


def pack(state: Solution) -> Payload:
    problem = state.problem
    arrays: dict[str, Array] = {"x": state.x, "tangent": state.tangent}
    if state.bend is not None:
        arrays["bend"] = state.bend
    if (mesh := mesh_record(problem.source)) is not None:
        arrays["mesh"] = mesh
    described: dict[str, Any] = {}
    for name, value in problem.to_data().items():
        if isinstance(value, np.ndarray):
            arrays[f"problem.{name}"] = value
        else:
            described[name] = value
    data = {
        "tag": problem.tag,
        "problem": described,
        "step": state.step,
        "tests": dict(state.tests),
    }
    if state.space_error is not None:
        data["space_error"] = state.space_error
    if (spectrum := state.spectrum) is not None:
        data["converged"] = bool(spectrum.converged)
        data["resolution"] = float(spectrum.resolution)
        data |= {"band": float(spectrum.band)} if spectrum.band < np.inf else {}
        data |= {"unrefined_error": spectrum.unrefined_error} if spectrum.unrefined_error else {}
        arrays |= {
            "exponents": spectrum.exponents,
            "errors": spectrum.errors,
            "neutral": spectrum.neutral,
        }
    if (trend := state.trend) is not None:
        data["trend"] = {"distance": trend.distance, "tests": dict(trend.tests)}
        arrays["trend"] = trend.exponents
    return Payload(data, arrays)


def unpack_spectrum(payload: Payload) -> Spectrum | None:
    if "converged" not in payload.data:
        return None
    exponents, errors, neutral = (payload.arrays[n] for n in ("exponents", "errors", "neutral"))
    converged, resolution = payload.data["converged"], payload.data.get("resolution", np.inf)
    optional = {n: payload.data[n] for n in ("band", "unrefined_error") if n in payload.data}
    return Spectrum(exponents, errors, None, neutral, converged, resolution=resolution, **optional)


def problem_class(payload: Payload) -> type[SolutionProblem]:
    if (tag := payload.data["tag"]) not in SolutionProblem.by_tag:
        raise StorageError(
            f"This point is a solution of the type {tag!r:.60}, which an extension adds. Import "
            "the module that defines it, and try again."
        )
    return SolutionProblem.by_tag[tag]


def unpack(payload: Payload, model: Model, special: Special | None) -> Solution:
    data, arrays = payload.data, payload.arrays
    described = dict(data["problem"])
    described |= {
        n.removeprefix("problem."): a for n, a in arrays.items() if n.startswith("problem.")
    }
    model = on_recorded_mesh(model, arrays.get("mesh"))
    problem = problem_class(payload).from_data(model, described, arrays["x"])
    trend = Trend(exponents=arrays["trend"], **data["trend"]) if "trend" in data else None
    return State(
        problem,
        arrays["x"],
        arrays["tangent"],
        data["step"],
        unpack_spectrum(payload),
        data["tests"],
        trend,
        special,
        arrays.get("bend"),
        data.get("space_error"),
    )


def summary(state: Solution) -> Mapping[str, Any]:
    """What the ledger keeps of a point."""
    problem, spectrum = state.problem, state.spectrum
    parameters = problem.parameters(state.x)
    measures = {column(problem.source, n): v for n, v in problem.measures(state.x).items()}
    if state.space_error is not None:
        mesh = {"space_error": state.space_error, "unknowns": problem.source.size}
        measures |= {column(problem.source, name): value for name, value in mesh.items()}
    measures |= problem.observed(state.x)
    stability = None
    if spectrum is not None:
        critical = problem.critical_exponents(state.x)
        stability = (spectrum.including(critical) if len(critical) else spectrum).stability
        spectral = problem.spectral_measures(state.x, spectrum)
        measures |= {column(problem.source, name): value for name, value in spectral.items()}
    values = {name: parameters[name] for name in problem.free}
    values |= {name: value for name, value in measures.items() if name not in parameters}
    return {
        "values": values,
        "unstable": None if spectrum is None else spectrum.unstable,
        "stability": stability,
        "special": None if state.special is None else asdict(state.special),
    }
