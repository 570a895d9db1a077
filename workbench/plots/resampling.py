"""Spectral fields on a fine, even mesh. Straight lines between their few nodes would show corners
that the solution does not have."""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np

from workbench.arrays import Array
from workbench.mesh.grids import tensor_mesh
from workbench.mesh.spectral import axes_of
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE, options

# By dimension: the cells to draw for each of the grid's, and the fewest along an axis.
_DENSITY = {1: (4, 256), 2: (3, 48)}

_drawn: WeakKeyDictionary[Model, tuple[Model, Array]] = WeakKeyDictionary()


def resampled(model: Model, fields: Mapping[str, Array]) -> tuple[Model, Mapping[str, Array]]:
    """The model whose nodes are to be drawn, and the fields (times, nodes) on these."""
    if not (isinstance(model, PDE) and model.domain.spectral):
        return model, fields
    if model not in _drawn:
        factor, least = _DENSITY[model.dimension]
        axes = axes_of(model.domain)
        lines = [np.linspace(a.low, a.high, max(factor * a.cells, least) + 1) for a in axes]
        mesh, equations = tensor_mesh(lines, model.domain.periodic), dict.fromkeys(fields, "0")
        fine = PDE(mesh, equations, model.parameters, **options(model))
        _drawn[model] = fine, model.probe(model.field_names[0], fine.nodes()).toarray().T
    drawn, interpolation = _drawn[model]
    return drawn, {name: values @ interpolation for name, values in fields.items()}
