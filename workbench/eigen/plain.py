"""All eigenvalues of a very small pencil that needs no remedy, in as few calls as possible.

Most points of an ODE's branch have a regular mass matrix and well-conditioned eigenvalues far from
the axis. The first-order estimate of `eigenpairs` shows whether this one does.
"""

import numpy as np
from scipy.linalg import lapack

from workbench.arrays import all_true
from workbench.eigen.eigenpairs import ENTRY_ERROR, NEAR_AXIS, ties_by_frequency
from workbench.eigen.pencil import Pencil
from workbench.eigen.spectrum import Spectrum

PLAIN_ERROR = 1e-11  # relative: a value with no larger error is not worth a correction


def plain_spectrum(pencil: Pencil) -> Spectrum | None:
    """For dense matrices. None if any eigenvalue deserves more care."""
    jacobian, mass, scales = pencil.jacobian, pencil.mass, pencil.scales
    if not len(scales) or jacobian.dtype.kind == "c":
        return None
    _, _, operator, singular = lapack.dgesv(mass * scales, jacobian * scales)
    if singular or not all_true(np.isfinite(operator)):
        return None
    growth, frequencies, _, vectors, failed = lapack.dgeev(operator, compute_vl=0)
    if failed:
        return None
    values, right = growth, scales[:, None] * vectors
    upper = [k for k, frequency in enumerate(frequencies.tolist()) if frequency > 0]
    if upper:  # LAPACK gives the real and the imaginary part of the first of each pair
        values, right = growth + 1j * frequencies, right.astype(complex)
        for k in upper:
            right[:, k] += 1j * right[:, k + 1]
            right[:, k + 1] = right[:, k].conj()
    moved, moduli, sizes = mass.dot(right), np.abs(values), np.abs(right)
    _, _, dual, singular = (lapack.zgesv if upper else lapack.dgesv)(moved, np.eye(len(scales)))
    terms = ENTRY_ERROR * (np.abs(jacobian).dot(sizes) + np.abs(mass).dot(sizes) * moduli)
    terms += 2 * np.abs(jacobian.dot(right) - moved * values)
    errors = np.abs(dual).dot(terms).diagonal()
    if singular or not all_true(errors < PLAIN_ERROR * moduli):
        return None
    if min(np.abs(growth).tolist()) <= NEAR_AXIS * max(moduli.tolist()):
        return None
    order = np.lexsort((-frequencies, -growth))
    exponents = values[order].astype(complex)
    return ties_by_frequency(Spectrum(exponents, errors[order], right.take(order, 1), whole=True))
