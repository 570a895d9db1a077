"""Recognising a model again, in another process or on another machine.

Typed equations are known by a digest of their tokens and of the mesh's connections. Whatever
rounding can change, the mesh's coordinates or a hand-written model's values, is reduced to a few
weighted sums, which are compared with a tolerance. Default parameter values do not count.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from workbench.arrays import PROBE_TIMES, Array, Parameters, irregular
from workbench.equations.text import Text
from workbench.fem.boundary import Derivative
from workbench.fem.slices import Slices
from workbench.fem.traces import facet_codes
from workbench.modelling import pde
from workbench.modelling.data import table_arrays
from workbench.modelling.model import Model
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE

# Relative to the sum of magnitudes: far above rounding, far below an edit.
FINGERPRINT_TOLERANCE = 1e-9

_LABELS = {"size": "number of unknowns", "fields": "fields", "parameters": "parameters"}


def fingerprint(model: Model) -> dict[str, Any]:
    """A small dict that JSON can hold, for `mismatch` to compare a model with."""
    values = {name: float(value) for name, value in model.parameters.items()}
    return _outline(model) | {"digest": _digest(model), "at": values, "sums": _sums(model, values)}


def mismatch(known: Mapping[str, Any], model: Model) -> str | None:
    """How the model differs from the one with that fingerprint, as a sentence; None if not."""
    for key, value in _outline(model).items():
        if known[key] != value:
            return f"The {_LABELS[key]} changed from {known[key]} to {value}."
    if known["digest"] != _digest(model):
        return "The equations, the boundary conditions or the mesh changed."
    before, now = np.array(known["sums"], float), np.array(_sums(model, known["at"]), float)
    if before.shape != now.shape or (
        now.size and (abs(now - before) > FINGERPRINT_TOLERANCE * now[:, 1:]).any()
    ):
        if isinstance(model, ODE | PDE) and model.typed.data:
            return "The data changed, or the mesh moved."
        return "The mesh moved." if isinstance(model, PDE) else "The residual or the mass changed."
    return None


def _outline(model: Model) -> dict[str, Any]:
    names = {"fields": list(model.field_names), "parameters": sorted(model.parameters)}
    return {"size": int(model.size), **names}


def _digest(model: Model) -> str | None:
    if not isinstance(model, ODE | PDE):
        return None

    def spelt(texts: Mapping[str, Text]) -> dict[str, list[str]]:
        return {name: _tokens(text) for name, text in texts.items()}

    system = model.typed
    content: list[Any] = [spelt(system.equations), spelt(system.where)]
    content.append({name: spelt(row) for name, row in system.mass.items()})
    if system.complex_fields or system.angles:
        content.append([system.complex_fields, system.angles])
    if system.second_order or system.lumped or system.data:
        kinds = {n: [t.values.shape, t.interpolation, t.outside] for n, t in system.data.items()}
        content.append([system.second_order, system.lumped, kinds])
    content += [dict(system.surface_fields)] * bool(system.surface_fields)
    indices = []
    if isinstance(model, PDE):
        conditions = sorted(model.typed_conditions, key=lambda condition: condition.field)
        content += [
            [c.field, c.part, c.kind.__name__, *map(_tokens, (*c.factors, c.text))]
            + [c.order] * (c.kind is Derivative)
            for c in conditions
        ]
        content += [model.typed_orders, model.domain.periodic] + [
            "spectral"
        ] * model.domain.spectral
        if options := pde.options(model):
            content.append(options | {"shape": spelt(model.shape)})
        indices = [model.domain.cells, *(model.domain.part(c.part) for c in conditions)]
        indices += pde.used_regions(model)
        indices += [facet_codes(model.domain, part) for part in system.surface_fields.values()]
    digest = hashlib.sha256(json.dumps(content, sort_keys=True).encode())
    for array in indices:
        digest.update(array.astype("<i8").tobytes())
    return digest.hexdigest()


def _tokens(text: Text) -> list[str]:
    """The same for texts that differ only in layout, comments or the spelling of symbols."""
    words = []
    for kind, value, *_ in text.tokens():
        words += ["**"] * (kind == "exponent")
        words.append(repr(float(value)) if kind in ("number", "exponent") else value)
    return words


def _sums(model: Model, p: Parameters) -> list[list[float]]:
    if isinstance(model, ODE | PDE):
        arrays = [x for name in model.field_names for x in model.nodes(name).T]
        arrays += [a for _, table in sorted(model.typed.data.items()) for a in table_arrays(table)]
        return [_weighted(array.ravel()) for array in arrays]
    # Moving the parameters shows the terms that a value of 0 hides.
    shifts = zip(sorted(p), irregular(len(p)).tolist(), strict=True)
    moved = {name: p[name] * (1 + shift / 8) or shift / 8 for name, shift in shifts}
    u, rate, other = model.sample_states(3)
    probes = [Slices(u[None], p), Slices(other[None], moved, t=np.array(PROBE_TIMES[:1]))]
    values = [model.evaluate(at)[0] for at in probes] + [model.masses(probes[1])[0] @ rate]
    return [_weighted(value[block]) for value in values for block in model.blocks.values()]


def _weighted(values: Array) -> list[float]:
    """An irregularly weighted sum of the finite values, and the sum of their magnitudes."""
    finite = np.where(np.isfinite(values), values, 0.0)
    return [float(finite @ (irregular(len(finite)) - 0.5)), float(np.abs(finite).sum())]
