"""All eigenvalues of a very small pencil that needs no remedy, in as few calls as possible.

Most points of an ODE's branch have a regular mass matrix and well-conditioned eigenvalues far from
the axis. The first-order estimate of `eigenpairs` shows whether this one does.
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from workbench.arrays import all_true
from workbench.eigen.eigenpairs import ENTRY_ERROR, NEAR_AXIS, ties_by_frequency
from workbench.eigen.pencil import Pencil
from workbench.eigen.spectrum import Spectrum
from workbench.linear.small import eigenpairs

PLAIN_ERROR = 1e-11  # relative: a value with no larger error is not worth a correction

_identity = cache(np.eye)


def plain_spectrum(pencil: Pencil) -> Spectrum | None:
    """For dense matrices. None if any eigenvalue deserves more care."""
    jacobian, mass, scales = pencil.jacobian, pencil.mass, pencil.scales
    if not len(scales) or jacobian.dtype.kind == "c":
        return None
    _, _, operator, singular = lapack.dgesv(mass * scales, jacobian * scales)
    if singular or not all_true(np.isfinite(operator)):
        return None
    values, vectors = eigenpairs(operator)
    right, growth = scales[:, None] * vectors, values.real
    moved, moduli, sizes = mass.dot(right), np.abs(values), np.abs(right)
    solve = lapack.zgesv if right.dtype.kind == "c" else lapack.dgesv
    _, _, dual, singular = solve(moved, _identity(len(scales)))
    terms = ENTRY_ERROR * (np.abs(jacobian).dot(sizes) + np.abs(mass).dot(sizes) * moduli)
    terms += 2 * np.abs(jacobian.dot(right) - moved * values)
    errors = np.abs(dual).dot(terms).diagonal()
    if singular or not all_true(errors < PLAIN_ERROR * moduli):
        return None
    if min(np.abs(growth).tolist()) <= NEAR_AXIS * max(moduli.tolist()):
        return None
    order = np.lexsort((-values.imag, -growth))
    exponents = values[order].astype(complex)
    return ties_by_frequency(Spectrum(exponents, errors[order], right.take(order, 1), whole=True))
