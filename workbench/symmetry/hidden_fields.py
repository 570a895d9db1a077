"""How a symmetry acts on auxiliary fields, which the user cannot name in a declaration.

A velocity, a Laplacian or a multiplier transforms as its parent does. For the others, such as the
operand of a convolution, the map is fitted to one irregular state and its image.
"""

from collections.abc import Callable

import numpy as np

from workbench.arrays import Array
from workbench.fem.slices import Slices
from workbench.modelling.model import Model
from workbench.modelling.symbolic import SymbolicModel

_INHERITING = ("velocity", "laplacian", "multiplier")
_FIT_ROUNDING = 1e-6  # below which an entry of the fitted map is that far from a whole number


def with_hidden(model: Model, fields: Array, preimages: Callable[[str, str], Array]) -> Array:
    """The map of all fields, from that of the typed ones. `preimages` gives, for a field's nodes,
    the nodes of another field that the motion takes there."""
    if not isinstance(model, SymbolicModel) or not model.hidden_fields:
        return fields
    first = len(fields) - len(model.hidden_fields)
    roles = {k: a[:2] for k, a in enumerate(model.system.auxiliaries, start=first)}
    fields = fields.copy()

    def inherit() -> None:
        for i, (role, parent) in roles.items():
            if role in _INHERITING:
                fields[i] = 0
                for j, (other, source) in roles.items():
                    fields[i, j] = fields[parent, source] if other == role else 0

    inherit()
    if fitted := [k for k, (role, _) in roles.items() if role not in _INHERITING]:
        free = [k for k in range(len(fields)) if k < first or roles[k][0] == "velocity"]
        fields[np.ix_(fitted, fitted)] = _fitted(model, fields, free, fitted, preimages)
        inherit()
    return fields


def _fitted(
    model: Model,
    fields: Array,
    free: list[int],
    fitted: list[int],
    preimages: Callable[[str, str], Array],
) -> Array:
    names, p = model.field_names, model.parameters

    def nodal(u: Array) -> list[Array]:
        return [values[0] for values in model.fields(Slices(u[None], p)).values()]

    def moved(values: list[Array], i: int, j: int) -> Array:
        return np.asarray(values[j][preimages(names[i], names[j])])

    sample = nodal(model.sample_states(1)[0])
    before = nodal(model.state({names[k]: sample[k] for k in free}, p))
    images = {
        names[i]: sum(fields[i, j] * moved(before, i, j) for j in map(int, fields[i].nonzero()[0]))
        for i in free
    }
    after = nodal(model.state(images, p))
    result = np.zeros((len(fitted), len(fitted)))
    for row, i in zip(result, fitted, strict=True):
        alike = [k for k, j in enumerate(fitted) if len(before[j]) == len(before[i])]
        sources = np.column_stack([moved(before, i, fitted[k]) for k in alike])
        sizes = np.linalg.norm(sources, axis=0) + ~sources.any(axis=0)
        # Fields may be proportional, so the fit is the least change from keeping or negating one.
        sign = -1.0 if after[i] @ moved(before, i, i) < 0 else 1.0
        change = after[i] - sign * moved(before, i, i)
        row[alike] = np.linalg.lstsq(sources / sizes, change, rcond=_FIT_ROUNDING)[0] / sizes
        row[fitted.index(i)] += sign
    return np.where(np.abs(result - result.round()) < _FIT_ROUNDING, result.round(), result)
