"""A model's Jacobian against central differences of its residual."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from scipy import sparse

from workbench.arrays import TINY, Array, Parameters, Sparse
from workbench.errors import ModelError

JACOBIAN_TOLERANCE = 1e-6  # relative to a row's size; the differences are good to about 1e-9
_STEPS = (6e-6, 1e-3, 1e-8)  # ε^(1/3) first; the others serve offset or steep residuals
_ALL_COLUMNS = 300  # up to this size each column is compared; above it, random directions


class Differentiable(Protocol):
    size: int

    @property
    def blocks(self) -> Mapping[str, slice]: ...
    def residual(self, u: Array, p: Parameters, t: float) -> Array: ...
    def jacobian(self, u: Array, p: Parameters, t: float) -> Sparse: ...


def jacobian_error(model: Differentiable, u: Array, p: Parameters) -> float:
    """The largest error relative to its row, or a ModelError that names the entry."""
    residual = np.asarray(model.residual(u, p, 0.0))
    given = model.jacobian(u, p, 0.0)
    if residual.shape != (model.size,) or np.shape(given) != (model.size, model.size):
        raise ModelError(
            f"For {model.size} unknowns, the residual has shape {residual.shape} and the "
            f"Jacobian {np.shape(given)}."
        )
    jacobian = sparse.csr_array(given)
    if not (np.isfinite(residual).all() and np.isfinite(jacobian.data).all()):
        raise ModelError("The model is not finite at this state. Give check() a guess where it is.")
    scale = np.maximum(np.abs(u), 1.0)
    row_sizes = abs(jacobian) @ scale

    def compare(direction: Array) -> tuple[Array, Array]:
        """The error in each row, and the differences."""
        exact, best, closest = jacobian @ direction, np.full(model.size, np.inf), 0 * residual
        for h in _STEPS:
            ahead, behind = (model.residual(u + s * direction, p, 0.0) for s in (h, -h))
            slope = (np.asarray(ahead) - behind) / (2 * h)
            error = np.abs(slope - exact) / np.maximum(row_sizes + np.abs(slope), TINY)
            if h != _STEPS[0]:  # agreement with a difference lost in rounding proves nothing
                error[(slope == 0) & (closest != 0)] = np.inf
            best, closest = np.fmin(best, error), np.where(error < best, slope, closest)
            if best.max() < JACOBIAN_TOLERANCE / 100:
                break
        return best, closest

    if model.size <= _ALL_COLUMNS:
        directions = np.diag(scale)
    else:
        directions = np.random.default_rng(0).uniform(-1, 1, (4, model.size)) * scale
    errors = np.array([compare(direction)[0] for direction in directions])
    if errors.max() <= JACOBIAN_TOLERANCE:
        return float(errors.max())
    worst, row = np.unravel_index(errors.argmax(), errors.shape)
    direction = directions[worst]
    while len(columns := np.flatnonzero(direction)) > 1:  # keep the half with the larger error
        first = np.where(np.arange(model.size) < columns[len(columns) // 2], direction, 0.0)
        direction = max(first, direction - first, key=lambda half: compare(half)[0][row])
    column = int(columns[0])
    expected = compare(direction)[1][row] / direction[column]
    raise ModelError(
        f"The Jacobian does not match the residual. The worst entry is [{row}, {column}], the "
        f"derivative of the equation for {_label(model, int(row))} by {_label(model, column)}: "
        f"it is {jacobian[row, column]:.8g}, but differences give {expected:.8g}."
    )


def _label(model: Differentiable, index: int) -> str:
    for name, block in model.blocks.items():
        if index in (members := range(model.size)[block]):
            return f"'{name}'" if len(members) == 1 else f"'{name}'[{members.index(index)}]"
    return f"unknown {index}"
