"""Areas, inverses and normals from Jacobians ∂x/∂X, which on a surface are not square."""

import numpy as np

from workbench.arrays import Array


def measures(jacobians: Array) -> Array:
    """The factor by which a cell's length, area or volume exceeds that of the reference cell."""
    if jacobians.shape[-1] == jacobians.shape[-2]:
        return np.asarray(np.abs(np.linalg.det(jacobians)))
    return np.asarray(np.sqrt(np.abs(np.linalg.det(jacobians.swapaxes(-1, -2) @ jacobians))))


def inverses(jacobians: Array) -> Array:
    """∂X/∂x. On a surface this is (JᵀJ)⁻¹Jᵀ, which makes gradients tangential."""
    if jacobians.shape[-1] == jacobians.shape[-2]:
        return np.linalg.inv(jacobians)
    transposed = jacobians.swapaxes(-1, -2)
    return np.linalg.solve(transposed @ jacobians, transposed)


def unit_normals(jacobians: Array) -> Array:
    """Of a surface in space or of a curve in the plane: (..., dimension)."""
    if jacobians.shape[-1] == 2:
        normals = np.cross(jacobians[..., 0], jacobians[..., 1])
    else:
        normals = jacobians[..., ::-1, 0] * [1, -1]
    return np.asarray(normals / np.linalg.norm(normals, axis=-1, keepdims=True))
