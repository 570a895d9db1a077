"""The eigenvalue problem at a steady state, with what the state's own error does to it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.eigen.eigenpairs import EIGENVALUE_SAFETY, ENTRY_ERROR
from workbench.eigen.pencil import Pencil
from workbench.fem.slices import MatrixStack, Slices
from workbench.linear.factor import SingularMatrix, factorise_nudged
from workbench.steady.expansion import Expansion

CORRECTION_DAMPING = 1e-6  # of each equation's terms: it keeps Newton's correction finite at a fold
MAX_STATE_ERROR = 1e-10  # relative: a larger residual is that of an interpolant, not of a point


def pencil_of(at: Expansion) -> Pencil:
    return Pencil(at.jacobian, at.mass, at.sizes, partial(_jacobian_change, at, _sparse))


def dense_error(at: Expansion) -> Array:
    """A pencil's `uncertainty` for a few unknowns, on which sparse matrices would take long."""
    return np.asarray(_jacobian_change(at, _dense))


def _sparse(stack: MatrixStack) -> Sparse:
    return stack[0]


def _dense(stack: MatrixStack) -> Array:
    return np.asarray(stack.dense()[0])


def _jacobian_change(at: Expansion, matrix: Callable[[MatrixStack], Sparse]) -> Sparse:
    """Over Newton's next correction and the rounding of the state and the parameter.

    In a conservative system this is all that there is of the real parts.
    """
    units, jacobian, mass = at.units, matrix(at.jacobians), matrix(at.masses)
    rates = (abs(jacobian) @ units) / np.maximum(abs(mass) @ units, np.finfo(float).tiny)
    try:
        shifted = jacobian - CORRECTION_DAMPING * np.nan_to_num(rates, posinf=0.0)[:, None] * mass
        correction = factorise_nudged(shifted).solve(at.derivative())
    except SingularMatrix:
        correction = np.zeros(len(units))
    correction *= MAX_STATE_ERROR / max(np.abs(correction / units).max(), MAX_STATE_ERROR)
    rounding = ENTRY_ERROR * at.u * np.random.default_rng(0).uniform(0.5, 1.5, len(units))
    rounded = {**at.parameters, at.parameter: at.parameters[at.parameter] * (1 - ENTRY_ERROR)}
    first, second = (
        abs(matrix(at.model.jacobians(Slices((at.u + change)[None], parameters))) - jacobian)
        for change, parameters in (
            (EIGENVALUE_SAFETY * correction, at.parameters),
            (rounding, rounded),
        )
    )
    return first + second
