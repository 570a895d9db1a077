"""Whether a symmetric matrix is positive definite, by conjugate gradients and no factorisation.

While every direction has positive curvature, the residual's part along an eigenvector of a negative
eigenvalue cannot shrink. A random residual that vanishes therefore shows that there is none.
"""

import numpy as np

from workbench.arrays import Sparse
from workbench.linear.interface import Factor
from workbench.linear.progress import report_progress

# A random vector of a million entries has a smaller part along a given one once in 100,000 times.
VANISHED = 1e-8
MAX_ITERATIONS = 60


def is_definite_by_iteration(matrix: Sparse, cycle: Factor) -> bool:
    """False also where it cannot be shown, as with a preconditioner that is not itself definite."""
    if not getattr(cycle, "is_definite", False):
        return False
    residual = np.random.default_rng(0).standard_normal(matrix.shape[0])
    residual *= np.sqrt(matrix.diagonal())
    direction = cycle.solve(residual)
    first = square = residual @ direction
    for _ in range(MAX_ITERATIONS):
        report_progress()
        image = matrix @ direction
        if not (curvature := direction @ image) > 0:
            return False
        residual = residual - square / curvature * image
        smoothed = cycle.solve(residual)
        previous, square = square, residual @ smoothed
        if square <= VANISHED**2 * first:
            return True
        direction = smoothed + square / previous * direction
    return False
