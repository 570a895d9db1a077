"""Decompositions of one real matrix by LAPACK itself.

On a few rows, NumPy's checks and conversions take ten times as long as the arithmetic.
"""

import numpy as np
from scipy.linalg import lapack

from workbench.arrays import Array, all_true

MAX_DIRECT_SIZE = 32  # beyond, LAPACK wants the larger workspace that NumPy asks it about


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """As `numpy.linalg.eig`: real arrays if all the eigenvalues are real."""
    if not 0 < len(matrix) <= MAX_DIRECT_SIZE or not all_true(np.isfinite(matrix)):
        return np.linalg.eig(matrix)
    real, imaginary, _, vectors, failed = lapack.dgeev(matrix, compute_vl=0)
    if failed:
        raise np.linalg.LinAlgError("Eigenvalues did not converge")
    upper = [k for k, part in enumerate(imaginary.tolist()) if part > 0]
    if not upper:
        return real, vectors
    right = vectors.astype(complex)
    for k in upper:  # LAPACK gives the real and the imaginary part of the first of each pair
        right.imag[:, k] = vectors[:, k + 1]
        right[:, k + 1] = right[:, k].conj()
    return real + 1j * imaginary, right


def qr(columns: Array) -> tuple[Array, Array]:
    """Q, and a square matrix with R on and above its diagonal. Below it, that is not zero."""
    count = columns.shape[1]
    if not 0 < count <= min(MAX_DIRECT_SIZE, len(columns)):
        return np.linalg.qr(columns)
    packed, reflectors, _, _ = lapack.dgeqrf(columns)
    return lapack.dorgqr(packed, reflectors)[0], packed[:count]
