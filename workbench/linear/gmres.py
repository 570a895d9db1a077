"""GMRES without restarts (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 1986)."""

import logging
from collections.abc import Callable

import numpy as np

from workbench.arrays import Array, all_true
from workbench.linear.progress import report_progress

logger = logging.getLogger("workbench")
BREAKDOWN = 1e-100  # the least length of a new direction; its square and inverse stay finite


def _lengths(rows: Array) -> Array:
    lengths: Array = np.sqrt(np.vecdot(rows, rows).real)
    return lengths


def gmres(
    apply: Callable[[Array], Array], rhs: Array, accuracy: float, limit: int
) -> tuple[Array | None, int]:
    """Solve apply(x) = rhs for each row of `rhs`, all rows in step, to a relative residual.

    Returns the solutions, or None if `limit` iterations were not enough, and the iterations used.
    SciPy's version takes one right-hand side at a time; several share each pass over the factors.
    """
    count, size = rhs.shape
    norms = _lengths(rhs)
    if not norms.any():
        return np.zeros_like(rhs), 0
    basis = np.empty((count, limit + 1, size), rhs.dtype)  # only the pages touched take memory
    hessenberg = np.zeros((count, limit + 1, limit), rhs.dtype)
    # The left null vector of the Hessenberg matrix gives the residual without any rotations.
    null = np.zeros((count, limit + 1), rhs.dtype)
    null[:, 0] = 1
    tiny = np.finfo(float).tiny
    basis[:, 0] = rhs / np.maximum(norms, tiny)[:, None]
    used = np.where(norms > 0, -1, 0)
    for k in range(1, limit + 1):
        report_progress()
        vector, known = apply(basis[:, k - 1]), basis[:, :k]
        if not all_true(np.isfinite(vector)):
            return None, k
        column = hessenberg[:, :k, k - 1]
        for _ in range(2):
            overlaps = (known @ vector.conj()[:, :, None]).conj()
            vector = vector - (overlaps.transpose(0, 2, 1) @ known)[:, 0]
            column += overlaps[:, :, 0]
        hessenberg[:, k, k - 1] = length = np.maximum(_lengths(vector), BREAKDOWN)
        np.divide(vector, length[:, None], basis[:, k])
        going = used < 0
        null[:, k] = np.where(going, np.add.reduce(null[:, :k] * column, 1) / -length, 0)
        used[going & (accuracy * _lengths(null[:, : k + 1]) >= 1)] = k
        if all_true(used >= 0):
            break
    else:
        logger.debug("    GMRES: short of %.0e after %d iterations", accuracy, limit)
        return None, limit
    logger.debug("    GMRES: %d iterations to reach %.0e", k, accuracy)
    solutions = np.zeros_like(rhs)
    for row, steps in enumerate(used):
        if steps:
            target = np.zeros(steps + 1)
            target[0] = norms[row]
            weights = np.linalg.lstsq(hessenberg[row, : steps + 1, :steps], target, rcond=0)[0]
            solutions[row] = weights @ basis[row, :steps]
    return solutions, int(used.max())
