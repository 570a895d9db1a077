"""How strongly a steady state answers a forcing, which its eigenvalues alone do not tell."""

from typing import Any

import numpy as np
from scipy import sparse

from workbench.arrays import Array
from workbench.eigen.pseudospectra import resolvent_norms
from workbench.errors import ModelError
from workbench.fem.slices import Slices
from workbench.mesh.mesh import COINCIDENT
from workbench.modelling.pde import PDE
from workbench.study.handle import ledger_of
from workbench.study.point import Point


def resolvent_norm(point: Point, z: Any) -> Array:
    """The largest ratio of response to forcing exp(zt), for complex numbers z of any shape.

    Both are measured by the root mean square of the fields that have a time derivative: for a
    flow, by the kinetic energy. The ε-pseudospectrum is where the result exceeds 1/ε.
    """
    if not isinstance(point, Point) or point.solution_type.time_dependent:
        raise ModelError(f"A resolvent belongs to a steady state, not to {point!r:.60}.")
    if any(abs(speed) > COINCIDENT for speed in point.speeds.values()):
        raise ModelError("This solution travels or turns. A resolvent needs one that is at rest.")
    points = np.asarray(z)
    if points.dtype.kind not in "iufc" or not np.isfinite(points).all():
        raise ModelError(f"z must hold finite complex numbers, not {z!r:.60}.")
    state, model = ledger_of(point).state(point.id), point.model
    at = Slices(state.problem.slices(state.x).u[:, : model.size], point.parameters)
    jacobian, mass = model.jacobians(at)[0], model.masses(at)[0]
    moving = sparse.diags_array(1.0 * (abs(mass).sum(axis=0) > 0))
    gram = (
        model.gram_matrix(at.parameters)
        if isinstance(model, PDE)
        else sparse.diags_array(model.weights)
    )
    return resolvent_norms(jacobian, mass, sparse.csr_array(moving @ gram @ moving), points)
