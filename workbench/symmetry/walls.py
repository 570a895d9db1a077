"""How far the ends of an interval break a declared translation."""

from typing import TypeGuard

import numpy as np

from workbench.arrays import Array
from workbench.equations.scope import AXES
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE
from workbench.modelling.symmetries import Symmetry, Translation

EDGE = 0.05  # of the interval: the part at each end in which a front should have levelled off


def has_walls(symmetry: Symmetry, model: Model) -> TypeGuard[Translation]:
    """Whether the symmetry is only approximate, even without the mesh's error."""
    return (
        isinstance(symmetry, Translation)
        and isinstance(model, PDE)
        and symmetry.axis not in model.domain.periodic
    )


def wall_rates(
    model: Model, symmetry: Translation, modes: Array, defects: Array, momenta: Array
) -> Array:
    """Roughly by how much the walls change the growth rate of the mode ξu, at each of some times.

    It is the part of the Rayleigh quotient that comes from near the walls. The rows of `modes` hold
    ξu, `defects` its residual in the linearised equations and `momenta` M ξu, each divided by the
    size of its field.
    """
    rates, residuals = np.zeros(len(modes)), model.mode_fields(defects)
    for name, values in model.mode_fields(modes).items():
        along = model.nodes(name)[:, AXES.index(symmetry.axis)]
        # On a coarse mesh the strip must still hold more than the wall, where ξu may vanish.
        inward = np.minimum(along - along.min(), along.max() - along)
        outer = inward <= max(EDGE * np.ptp(along), np.sort(inward[inward > 0])[0])
        rates += np.abs(values[:, outer]).max(axis=1) * np.abs(residuals[name][:, outer]).sum(
            axis=1
        )
    return np.asarray(rates / np.abs(modes * momenta).sum(axis=1))
