"""The right and left eigenvectors of the eigenvalues nearest a known one.

Block inverse iteration finds those of one eigenvalue, however multiple. Where the eigenvalues are
only close together, subspace iteration with Rayleigh–Ritz extraction takes over.
"""

import numpy as np
from scipy.linalg import eigvals

from workbench.arrays import Array, Sparse
from workbench.linear.factor import Factor, factorise_nudged

SWEEPS = 3  # each gains the eight or more digits to which the eigenvalue is known
FAINTEST = 1e-30  # of the largest equation's terms: a row that vanishes must not overflow
SETTLED = 1e-11  # the sine of the angle by which a converged basis turns in a sweep
GUARD_VECTORS = 8  # beyond those wanted, so that the next eigenvalues do not slow the iteration
MOST_SWEEPS = 200
SHIFT_OFFSET = 1e-2  # of the cluster's radius: a shift on one member would drown the others


def eigenspaces(
    jacobian: Sparse, mass: Sparse, value: complex, multiplicity: int, scales: Array
) -> tuple[Array, Array]:
    """Bases V and W of the right and left invariant subspaces of the eigenvalues nearest `value`.

    V is orthonormal in units of `scales`.
    """
    shifted = jacobian - (value if value.imag else value.real) * mass
    terms = abs(shifted) @ scales
    rows = 1 / np.maximum(terms, FAINTEST * (terms.max() or 1))
    right, settled = _inverse_iteration(shifted, mass, multiplicity, scales)
    left, left_settled = _inverse_iteration(shifted.conj().T, mass.T, multiplicity, rows)
    if multiplicity == 1 or (settled and left_settled):
        return right, left
    offsets = np.abs(eigvals(left.conj().T @ (shifted @ right), left.conj().T @ (mass @ right)))
    offset = SHIFT_OFFSET * offsets[np.isfinite(offsets)].max(initial=0.0)
    return (
        _subspace_iteration(shifted, mass, offset, multiplicity, scales),
        _subspace_iteration(shifted.conj().T, mass.T, offset, multiplicity, rows),
    )


def _sweep(factor: Factor, mass: Sparse, basis: Array, scales: Array) -> Array:
    image: Array = factor.solve(mass @ (scales[:, None] * basis)) / scales[:, None]
    return image


def _turned(before: Array, after: Array) -> float:
    """How far one orthonormal basis lies outside the span of another."""
    return float(np.linalg.norm(after - before @ (before.conj().T @ after)))


def _inverse_iteration(
    matrix: Sparse, mass: Sparse, count: int, scales: Array
) -> tuple[Array, bool]:
    factor = factorise_nudged(matrix)
    before = basis = np.random.default_rng(0).standard_normal((len(scales), count))
    for _ in range(SWEEPS):
        before, basis = basis, np.linalg.qr(_sweep(factor, mass, basis, scales))[0]
    return scales[:, None] * basis, _turned(before, basis) < SETTLED


def _subspace_iteration(
    matrix: Sparse, mass: Sparse, offset: float, count: int, scales: Array
) -> Array:
    """For the `count` eigenvalues nearest 0, with the shift at `offset`."""
    factor, size = factorise_nudged(matrix - offset * mass), len(scales)
    start = np.random.default_rng(0).standard_normal((size, min(count + GUARD_VECTORS, size)))
    space = np.linalg.qr(start)[0]
    basis = np.zeros((size, count))
    for _ in range(MOST_SWEEPS):
        image = _sweep(factor, mass, space, scales)
        before, basis = basis, space @ _nearest(space.conj().T @ image, offset, count)
        if _turned(before, basis) < SETTLED:
            break
        space = np.linalg.qr(image)[0]
    return scales[:, None] * basis


def _nearest(inverse: Array, offset: float, count: int) -> Array:
    """A basis for the eigenvalues θ of a shifted inverse with the least |offset + 1/θ|."""
    values, vectors = np.linalg.eig(inverse)
    nearness = np.abs(values) / np.maximum(np.abs(1 + offset * values), FAINTEST)
    chosen = vectors[:, np.argsort(-nearness)[:count]]
    if inverse.dtype.kind != "c":
        chosen = np.hstack([chosen.real, chosen.imag])
    basis: Array = np.linalg.svd(chosen, full_matrices=False)[0][:, :count]
    return basis
