"""Models whose mesh moves with the solution: its place, its distortion, and the fields' sizes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters, Sparse
from workbench.fem.slices import Slices
from workbench.fem.unknowns import KernelInputs
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE, mesh_motion, unknowns_of

# Of its volume at rest: a cell that has shrunk further somewhere is about to invert.
MIN_CELL_VOLUME = 0.02
# Of the domain's thickness for a displacement, and of what the others could cause for any field.
MIN_SIZE_SHARE = 0.1
_SWEEPS = 2  # a displacement sizes the forces, and these the velocities


def deformed(model: Model, p: Parameters, fields: Mapping[str, Array]) -> Model:
    """As `model.placed(p)`, but with a moving mesh where these nodal values put it.

    The result serves for its nodes and cells only.
    """
    motion = mesh_motion(model)
    if motion is None or not isinstance(model, PDE):
        return model.placed(p)

    def values(number: int, points: Array) -> Array:
        name = model.field_names[number]
        probe = model.probe(name, points.reshape(-1, model.dimension), extrapolate=True)
        return np.reshape(probe @ np.ravel(fields[name]), points.shape[:-1])

    mesh = motion.geometry.placed(model.domain, _values(model, p), values)
    changes: dict[str, Any] = {"domain": mesh, "shape": {}, "symmetries": None}
    changes["parameters"] = {**model.parameters, **p}
    return PDE(**(model.arguments() | changes))


def least_volume(model: Model, at: Slices) -> float:
    """The least local volume of the mesh, as a share of that at rest."""
    motion = mesh_motion(model)
    if motion is None or not isinstance(model, PDE):
        return 1.0
    own = Slices(at.u[:, : model.size], at.parameters, t=at.t)
    sample = KernelInputs(unknowns_of(model), own, _values(model, at.parameters))
    return float(motion.least_volumes(sample).min())


def with_least_sizes(model: Model, p: Parameters, jacobian: Sparse, sizes: Array) -> Array:
    """The sizes of the blocks, raised to those that a visible displacement would give them.

    A fluid at rest has velocities, displacements and multipliers that are errors of rounding or of
    the mesh. They balance one another, so nothing but the domain tells that they are small.
    """
    source = getattr(model, "source", model)
    motion = mesh_motion(source)
    if motion is None or not isinstance(source, PDE):
        return sizes
    points = motion.geometry.positions(source.domain.points, _values(source, p))
    moving = np.isin(np.arange(len(sizes)), motion.geometry.moving)
    sizes = np.where(
        moving, np.maximum(sizes, MIN_SIZE_SHARE * np.ptp(points, axis=0).min()), sizes
    )
    member = np.zeros((model.size, len(sizes)))
    for column, block in enumerate(model.blocks.values()):
        member[block, column] = 1
    coupling = np.nan_to_num(member.T @ (abs(jacobian) @ member), posinf=0.0)
    labels = list(model.blocks)
    for k in np.tile(np.flatnonzero(~moving), _SWEEPS):
        rows = [k] if coupling[k, k] else []
        if not rows or labels[k] in source.system.surface_fields:  # it is a force in another's
            rows.append(np.where(np.arange(len(sizes)) == k, 0, coupling[:, k]).argmax())
        for row in (row for row in rows if coupling[row, k]):
            others = np.delete(coupling[row] * sizes, k).sum()
            sizes[k] = max(sizes[k], MIN_SIZE_SHARE * others / coupling[row, k])
    return sizes


def _values(model: PDE, p: Parameters) -> Array:
    return np.array([p.get(name, value) for name, value in model.parameters.items()], float)
