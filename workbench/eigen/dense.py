"""All finite eigenvalues of a small pencil J v = λ M v, where M may be singular.

Infinite eigenvalues are removed exactly, by restricting to the constraints that the algebraic
equations impose, and to the hidden ones behind them (a staircase reduction; Van Dooren, Linear
Algebra Appl. 27, 1979). Where the QR algorithm leaves an eigenvalue in doubt, four remedies follow
in turn: the inverse pencil, for the slow modes of a stiff system; a diagonal similarity, for
advection; the diagonal blocks, for a chain without feedback; and the subspace of a cluster.
"""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import eig, lapack
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Array
from workbench.deferred import optimize
from workbench.eigen.balancing import best_balanced, restored
from workbench.eigen.clusters import refine_clusters
from workbench.eigen.eigenpairs import Eigenpairs, corrected, estimated
from workbench.eigen.pencil import Pencil
from workbench.eigen.plain import plain_spectrum
from workbench.eigen.spectrum import Spectrum
from workbench.linear.factor import SingularMatrix, factorise_nudged

log = logging.getLogger("workbench")

RANK_TOLERANCE = 1e-11  # of an equilibrated mass matrix, whose other singular values are near 1
# A larger reciprocal condition number spares it the test of its rank.
MIN_RECIPROCAL_CONDITION = 1e-7
AVOIDABLE = 10.0  # an error of so many times its rounding part is the solver's own doing
ALWAYS_CORRECTED = 30  # unknowns; beyond, the first-order estimate is cheaper and often enough
FULL_ACCURACY = 1e-12  # relative: a smaller error is left as it is, avoidable or not
STIFF_RATIO = 1e-4  # to the largest eigenvalue: one that is not so slow gains little by inversion
MAX_INVERSIONS = 6  # each resolves about eight more decades of slow rates
MIN_RELATIVE_GAP = 1e-3  # between the eigenvalues taken from the inverse pencil and the others
OFF_SPECTRUM = 1.137  # an odd factor, which keeps a shift off round eigenvalues
DOMINANT_ROW_SUM = 1.999  # times the diagonal: below, a matrix is diagonally dominant, so regular


@np.errstate(all="ignore")  # parallel eigenvectors overflow, and get an infinite error
def whole_spectrum(pencil: Pencil) -> Spectrum:
    """Every finite eigenvalue, with its own error."""
    dense = pencil.dense()
    if len(pencil) <= ALWAYS_CORRECTED and (plain := plain_spectrum(dense)) is not None:
        return plain
    return replace(_all_eigenpairs(dense, pencil).spectrum(), whole=True)


def _all_eigenpairs(pencil: Pencil, as_sparse: Pencil | None = None) -> Eigenpairs:
    pairs = _qr_and_inverse(pencil, as_sparse)
    if not pairs.doubtful.any():
        return pairs
    log.debug("Dense eigenvalues of %d unknowns err by %.1e", len(pencil), pairs.worst_error)
    pairs, weights = best_balanced(pencil, pairs, _qr_and_inverse)
    balanced = pencil if weights is None else pencil.similar(weights)
    if pairs.doubtful.any():
        pairs = _by_diagonal_blocks(balanced, pairs)
    if (doubtful := pairs.doubtful).any():
        pairs = refine_clusters(balanced, pairs, doubtful)
    return restored(pairs, weights)


def _qr_and_inverse(pencil: Pencil, as_sparse: Pencil | None = None) -> Eigenpairs:
    pairs = _by_qr(pencil, as_sparse)
    for _ in range(MAX_INVERSIONS):
        moduli = np.abs(pairs.values)
        if (pairs.errors <= FULL_ACCURACY * moduli).all():
            break
        swamped = pairs.errors > np.maximum(AVOIDABLE * pairs.rounding, FULL_ACCURACY * moduli)
        swamped &= moduli < STIFF_RATIO * moduli.max(initial=0.0)
        if not swamped.any():
            break
        typical = np.median(np.maximum(moduli, np.finfo(float).eps * pairs.errors)[swamped])
        improved = _by_inverse(pencil, pairs, OFF_SPECTRUM * typical)
        if improved is None:
            break
        pairs = improved
    return pairs


def _by_qr(pencil: Pencil, as_sparse: Pencil | None) -> Eigenpairs:
    column = pencil.scales[:, None]
    jacobian, mass = pencil.jacobian * pencil.scales, pencil.mass * pencil.scales
    operator, basis = _reduce(jacobian, mass)
    if not len(operator):
        empty = np.zeros((len(pencil), 0))
        return Eigenpairs(np.zeros(0), empty, empty, np.zeros(0), np.zeros(0))
    if not np.isfinite(operator).all():
        raise SingularMatrix
    values, vectors = np.linalg.eig(operator)
    if basis is None:
        right = column * vectors
        if as_sparse is not None and len(values) > ALWAYS_CORRECTED:
            with suppress(np.linalg.LinAlgError):
                pairs = estimated(as_sparse, values, right)
                if (pairs.errors <= AVOIDABLE * pairs.rounding).all() and not pairs.doubtful.any():
                    return pairs
        return corrected(pencil, values, right, np.zeros(0))
    # The left eigenvectors obey the constraints of the transposed pencil.
    inertia = np.abs(mass).max(axis=1)
    rows = 1 / np.where(inertia > 0, inertia, np.abs(jacobian).max(axis=1))
    left = _reduce(jacobian.T * rows, mass.T * rows)[1]
    if left is None or left.shape != basis.shape:  # a rank on the edge of its tolerance
        shifted = jacobian - OFF_SPECTRUM * np.median(np.abs(values)) * mass
        left = factorise_nudged(shifted).transposed().solve(basis) / rows[:, None]
    return corrected(pencil, values, column * (basis @ vectors), rows[:, None] * left)


def _by_inverse(pencil: Pencil, pairs: Eigenpairs, shift: float) -> Eigenpairs | None:
    """Replace the values nearest to the shift by those of (J − σM)⁻¹M, as far as that is a gain."""
    column = pencil.scales[:, None]
    try:
        factor = factorise_nudged(pencil.jacobian - shift * pencil.mass)
        operator = factor.solve(pencil.mass * pencil.scales) / column
        inverses, left, right = eig(operator, left=True)
    except (SingularMatrix, ValueError, np.linalg.LinAlgError):
        return None
    order = np.argsort(-np.abs(inverses), kind="stable")[: len(pairs)]
    order = order[np.abs(inverses[order]) > FULL_ACCURACY * np.abs(inverses).max()]
    if not len(order):
        return None
    left = factor.transposed().solve(left[:, order].conj() / column)
    slow = corrected(pencil, shift + 1 / inverses[order], column * right[:, order], left)
    pairs = pairs.select(np.argsort(np.abs(pairs.values - shift), kind="stable"))
    old, new = np.abs(pairs.values - shift), np.abs(slow.values - shift)
    # Both lists must have the same eigenvalues before the cut, so it has to fall into a gap.
    beyond = np.minimum.accumulate(np.append(old - pairs.errors, np.inf)[::-1])[::-1]
    clear = beyond[1 : len(slow) + 1] > (1 + MIN_RELATIVE_GAP) * new + slow.errors
    clear &= np.append(new[1:] > (1 + MIN_RELATIVE_GAP) * new[:-1], True)
    tiny = np.finfo(float).tiny
    gains = np.cumsum(np.log(pairs.errors[: len(slow)] + tiny) - np.log(slow.errors + tiny))
    count = int(np.argmax(np.where(clear, gains, -np.inf))) + 1
    if not (clear[count - 1] and gains[count - 1] > np.log(2)):
        return None
    log.debug("Took %d slow eigenvalues from the inverse pencil, shifted by %.1e", count, shift)
    return slow.select(np.arange(count)).joined(pairs.select(np.arange(count, len(pairs))))


def _by_diagonal_blocks(pencil: Pencil, pairs: Eigenpairs) -> Eigenpairs:
    """A block triangular pencil has its blocks' eigenvalues, since its zeros are exact."""
    pattern = (pencil.jacobian != 0) | (pencil.mass != 0)
    count, labels = connected_components(pattern, connection="strong")
    if count == 1:
        return pairs
    try:
        parts = [_all_eigenpairs(pencil.diagonal_block(labels == k)) for k in range(count)]
    except SingularMatrix:
        return pairs
    values = np.concatenate([part.values for part in parts])
    if len(values) != len(pairs):
        return pairs
    log.debug("The pencil is block triangular, with %d blocks", count)
    order = optimize.linear_sum_assignment(np.sqrt(np.abs(pairs.values[:, None] - values)))[1]
    errors = np.concatenate([part.errors for part in parts])[order]
    rounding = np.concatenate([part.rounding for part in parts])[order]
    return replace(pairs, values=values[order], errors=errors, rounding=rounding)


def _reduce(jacobian: Array, mass: Array) -> tuple[Array, Array | None]:
    """M⁻¹J on the space where the dynamics lives, and a basis of that space (None: all of it)."""
    basis = None
    while len(mass):
        sizes = np.abs(mass).max(axis=1)
        if basis is not None:  # a row that the restriction annihilated is left with rounding errors
            sizes[sizes < RANK_TOLERANCE] = 0
        mass = mass / np.where(sizes > 0, sizes, np.inf)[:, None]
        jacobian = jacobian / np.where(sizes > 0, sizes, 1)[:, None]
        if not sizes.all():  # whole rows vanish: do not mix their units
            constraints, jacobian, mass = jacobian[sizes == 0], jacobian[sizes > 0], mass[sizes > 0]
        elif (left_null := _left_null_space(mass, basis is None)) is None:
            return np.linalg.solve(mass, jacobian), basis
        else:
            rest = _complement(left_null.T)
            constraints, jacobian, mass = left_null.T @ jacobian, rest.T @ jacobian, rest.T @ mass
        lengths = np.linalg.norm(constraints, axis=1)
        if not (np.isfinite(lengths).all() and lengths.all()):
            raise SingularMatrix
        free = _complement(constraints / lengths[:, None])
        jacobian, mass = jacobian @ free, mass @ free
        basis = free if basis is None else basis @ free
    return mass, basis


def _left_null_space(mass: Array, scale_columns: bool) -> Array | None:
    """None if the matrix, whose rows are equilibrated, is regular."""
    magnitudes = np.abs(mass)
    if (magnitudes.sum(axis=1) < DOMINANT_ROW_SUM * magnitudes.diagonal()).all():
        return None
    if scale_columns:
        columns = magnitudes.max(axis=0)
        mass = mass / np.where(columns > 0, columns, 1)
    lu, _, singular_pivot = lapack.dgetrf(mass)
    if not singular_pivot and lapack.dgecon(lu, 1.0)[0] > MIN_RECIPROCAL_CONDITION:
        return None
    left, singular, _ = np.linalg.svd(mass)
    return None if singular[-1] > RANK_TOLERANCE else left[:, singular <= RANK_TOLERANCE]


def _complement(rows: Array) -> Array:
    """An orthonormal basis of the vectors that these independent rows annihilate."""
    return np.asarray(np.linalg.qr(rows.T, mode="complete")[0][:, len(rows) :])
