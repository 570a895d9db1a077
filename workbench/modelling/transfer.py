"""Moving states from one mesh to another."""

from weakref import WeakKeyDictionary, ref

import numpy as np

from workbench.arrays import Array, Parameters, Sparse
from workbench.errors import ModelError
from workbench.fem.slices import Slices
from workbench.modelling.model import Model

_probes: WeakKeyDictionary[Model, tuple[ref[Model], dict[str, Sparse]]] = WeakKeyDictionary()


def transfer(
    u_slices: Array, from_model: Model, to_model: Model, p: Parameters, t: Array | None = None
) -> Array:
    """Interpolate (m, n) states, or one state, at the nodes of another model of the same fields.

    The times matter only for Dirichlet values and means that depend on them.
    """
    if set(from_model.field_names) != set(to_model.field_names):
        raise ModelError(
            f"States with the fields {', '.join(from_model.field_names)} cannot be moved to a "
            f"model with the fields {', '.join(to_model.field_names)}."
        )
    at = Slices(np.atleast_2d(u_slices), p, t=t)
    moved = {
        name: _probe(from_model, to_model, name) @ values.T
        for name, values in from_model.fields(at).items()
    }
    times = np.zeros(len(at.u)) if t is None else t
    guesses = ({name: values[:, k] for name, values in moved.items()} for k in range(len(times)))
    states = np.array([to_model.state(g, p, time) for g, time in zip(guesses, times, strict=True)])
    return states.reshape(*np.shape(u_slices)[:-1], to_model.size)


def _probe(from_model: Model, to_model: Model, field: str) -> Sparse:
    """A state, its tangent and its modes move in turn, and locating the nodes is costly."""
    source, probes = _probes.get(to_model, (None, {}))
    if source is None or source() is not from_model:
        _, probes = _probes[to_model] = ref(from_model), {}
    if field not in probes:
        probes[field] = from_model.probe(field, to_model.nodes(field), extrapolate=True)
    return probes[field]
