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
    """Compute the largest ratio of the response to a forcing exp(zt).

    Both are measured by the root mean square of the fields that have a time derivative: for a flow,
    by the kinetic energy. The ε-pseudospectrum is where the result exceeds 1/ε.

    Parameters
    ----------
    point : Point
        A steady state at rest.
    z : complex or array of complex
        The exponents of the forcing.

    Returns
    -------
    ndarray
        The norm of the resolvent, in the shape of z.

    Raises
    ------
    ModelError
        If the point is an orbit or a wave, or z is not finite.

    Examples
    --------
    >>> from workbench import ODE, Study
    >>> from workbench.fluids import resolvent_norm
    >>> point = Study(ODE({"u": "-a*u"}, {"a": 3})).start("a")[0]
    >>> resolvent_norm(point, [4j]).round(6).tolist()  # 1/|z + a|
    [0.2]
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
