"""All finite eigenvalues of a small pencil J v = λ M v, where M may be singular.

Infinite eigenvalues are removed exactly, by restricting to the constraints that the algebraic
equations impose, and to the hidden ones behind them (a staircase reduction; Van Dooren, Linear
Algebra Appl. 27, 1979).
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import matrix_balance

from workbench.arrays import Array
from workbench.eigen.spectrum import ROUNDING_LEVEL, Spectrum
from workbench.linear.factor import SingularMatrix

RANK_TOLERANCE = 1e-11  # of an equilibrated mass matrix, whose other singular values are near 1
ROUNDING = 200 * np.finfo(float).eps  # an eigenvalue's error, relative to the matrix norm


def whole_spectrum(jacobian: Array, mass: Array, scales: Array) -> Spectrum:
    """`scales` holds each unknown's typical size; it serves only to judge ranks."""
    operator, basis = _reduce(jacobian * scales, mass * scales)
    if not len(operator):
        return Spectrum.of(np.zeros(0), 0.0, np.zeros((len(mass), 0)))
    if not np.isfinite(operator).all():
        raise SingularMatrix
    values, vectors = np.linalg.eig(operator)
    with np.errstate(invalid="ignore"):  # SciPy casts scales that it does not use, and may overflow
        norm = np.linalg.norm(matrix_balance(operator, permute=False)[0], 1)
    vectors = vectors if basis is None else basis @ vectors
    spectrum = Spectrum.of(values, float(ROUNDING * norm), scales[:, None] * vectors)
    return replace(spectrum, whole=True, resolution=ROUNDING_LEVEL * np.median(np.abs(values)))


def _reduce(jacobian: Array, mass: Array) -> tuple[Array, Array | None]:
    """M⁻¹J on the space where the dynamics lives, and a basis of that space (None: all of it)."""
    basis = None
    while len(mass):
        sizes = np.abs(mass).max(axis=1)
        if basis is not None:  # a row that the restriction annihilated is left with rounding errors
            sizes[sizes < RANK_TOLERANCE] = 0
        divisors = np.where(sizes > 0, sizes, np.inf)[:, None]
        mass = mass / divisors
        jacobian = jacobian / np.where(sizes > 0, sizes, 1)[:, None]
        if (np.abs(mass).sum(axis=1) < 1.999 * np.abs(np.diag(mass))).all():
            return np.linalg.solve(mass, jacobian), basis  # diagonally dominant, hence regular
        columns = np.abs(mass).max(axis=0) if basis is None else np.ones(len(mass))
        left, singular, _ = np.linalg.svd(mass / np.where(columns > 0, columns, 1))
        rank = int(np.count_nonzero(singular > RANK_TOLERANCE))
        if rank == len(mass):
            return np.linalg.solve(mass, jacobian), basis
        if rank == np.count_nonzero(sizes):  # whole rows vanish: do not mix their units
            left = np.eye(len(mass))[:, np.argsort(sizes == 0, kind="stable")]
        constraints = left[:, rank:].T @ jacobian
        lengths = np.linalg.norm(constraints, axis=1)
        if not (np.isfinite(lengths).all() and lengths.all()):
            raise SingularMatrix
        free = np.linalg.svd(constraints / lengths[:, None])[2][len(constraints) :].T
        jacobian, mass = (left[:, :rank].T @ matrix @ free for matrix in (jacobian, mass))
        basis = free if basis is None else basis @ free
    return mass, basis
