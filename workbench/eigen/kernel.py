"""The right and left eigenvectors of the eigenvalues nearest a known one.

Block inverse iteration finds those of one eigenvalue, however multiple. Where the eigenvalues are
only close together, subspace iteration with Rayleigh–Ritz extraction takes over.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvals

from workbench.arrays import Array, Sparse
from workbench.eigen.balancing import (
    MAX_REWEIGHTINGS,
    eigenvector_weights,
    is_steep,
    symmetrising_weights,
    unweighted,
)
from workbench.eigen.eigenpairs import ENTRY_ERROR, NO_ESTIMATE
from workbench.eigen.pencil import Pencil
from workbench.linear.factor import Bordered, Factor, SingularMatrix, factorise_nudged

# Each sweep gains the eight or more digits to which the eigenvalue is known. Their number is odd,
# since two sweeps undo each other on a Jordan block that is split symmetrically.
INVERSE_SWEEPS = 3
MAX_CONDITION = 1e4  # of an eigenvalue: beyond, it may be defective or in need of a similarity
SAME_ORDER = 10.0  # a second eigenvalue within this multiple of the first one's offset joins it
FAINTEST = 1e-30  # of the largest equation's terms: a row that vanishes must not overflow
CONVERGED_SINE = 1e-11  # the sine of the angle by which a converged basis turns in a sweep
LEAST_GAIN = 1e-16  # of the largest vector's growth in a sweep
GUARD_VECTORS = 8  # beyond those wanted, so that the next eigenvalues do not slow the iteration
MOST_SWEEPS = 200
SHIFT_OFFSET = 1e-2  # of the cluster's radius: a shift on one member would drown the others


class Eigenspaces(NamedTuple):
    right: Array
    left: Array
    defective: bool = False  # each vector heads a Jordan chain, so that Wᴴ M V = 0
    settled: bool = False  # inverse iteration alone has converged


def eigenspaces(
    jacobian: Sparse, mass: Sparse, value: complex, multiplicity: int, scales: Array
) -> Eigenspaces:
    """Bases V and W of the right and left invariant subspaces of the eigenvalues nearest `value`.

    For a defective eigenvalue they span the eigenvectors alone.
    """
    pencil = Pencil(jacobian - (value if value.imag else value.real) * mass, mass, scales)
    try:
        found = _eigenspaces(pencil, multiplicity)
    except np.linalg.LinAlgError:  # a solve has overflowed
        found = None
    condition = np.inf if found is None else _condition(pencil, found)
    if found is not None and condition < MAX_CONDITION:
        return found
    best, current = None, pencil
    for attempt in range(MAX_REWEIGHTINGS):
        if not attempt:
            change = symmetrising_weights(pencil)
        elif found is not None and condition >= MAX_CONDITION:
            change = eigenvector_weights(current, found.right, found.left)
        else:
            break
        weights = change if best is None else best + change
        if is_steep(current, change):
            similar = pencil.similar(weights)
            again = _eigenspaces(similar, multiplicity)
            # A similarity can also make a split Jordan block look normal, but not make it settle.
            disguised = found is not None and found.defective and not again.settled
            if (new := _condition(similar, again)) < condition and not disguised:
                found, condition, best, current = again, new, weights, similar
        if found is not None and found.defective:
            break
    if found is None:
        raise SingularMatrix
    if best is None:
        return found
    return found._replace(right=unweighted(found.right, best), left=unweighted(found.left, -best))


def generalised_vectors(
    shifted: Sparse, mass: Sparse, right: Array, left: Array, scales: Array
) -> Array:
    """G with (J − λM) G = M V, as nearly as that can be solved, and orthogonal to V."""
    count = right.shape[1]
    columns = left / left_scales(shifted, mass, scales)[:, None] ** 2
    rows = np.pad((right / scales[:, None] ** 2).conj().T, ((0, 0), (0, count)))
    padded = np.pad(mass @ right, ((0, count), (0, 0)))
    return Bordered(shifted, columns, rows).solve(padded)[:-count]


def left_scales(shifted: Sparse, mass: Sparse, scales: Array) -> Array:
    """The sizes of a left vector's entries at which all time derivatives count equally."""
    inertia = abs(mass) @ scales
    return np.asarray(1 / np.where(inertia > 0, inertia, 1 / _equation_scales(shifted, scales)))


def _equation_scales(shifted: Sparse, scales: Array) -> Array:
    terms = abs(shifted) @ scales
    return np.asarray(1 / np.maximum(terms, FAINTEST * (terms.max() or 1)))


def _condition(pencil: Pencil, found: Eigenspaces) -> float:
    """That of the eigenvalue, in units of the scales: 1 for a normal pencil."""
    column = pencil.scales[:, None]
    with np.errstate(all="ignore"):
        tests, modes = column * (pencil.mass.T @ found.left.conj()), found.right / column
        if not (np.isfinite(tests).all() and np.isfinite(modes).all()):
            return NO_ESTIMATE
        least = np.linalg.svd(tests.T @ modes, compute_uv=False).min()
        return float(np.fmin(np.linalg.norm(tests) * np.linalg.norm(modes) / least, NO_ESTIMATE))


def _is_defective(pencil: Pencil, right: Array, left: Array) -> bool:
    """Whether a second eigenvalue is as near as the first, as at a conservative bifurcation.

    Near it the eigenvalues μ of the shifted pencil solve δ = α μ + β μ², with δ = WᴴJV, α = WᴴMV
    and β = WᴴMG. The second is about −α/β, unless the linear term does not count.
    """
    shifted, mass, tests = pencil.jacobian, pencil.mass, left.conj().T
    try:
        chains = generalised_vectors(shifted, mass, right, left, pencil.scales)
    except SingularMatrix:
        return False
    alpha = np.linalg.norm(tests @ (mass @ right))
    beta = np.linalg.svd(tests @ (mass @ chains), compute_uv=False).min()
    residuals = np.abs(shifted @ right) + ENTRY_ERROR * (abs(shifted) @ np.abs(right))
    delta = np.linalg.norm(np.abs(tests) @ residuals)
    return bool(beta > 0 and alpha**2 <= SAME_ORDER**2 * beta * delta)


def _eigenspaces(pencil: Pencil, multiplicity: int) -> Eigenspaces:
    shifted, mass, scales = pencil.jacobian, pencil.mass, pencil.scales
    rows = left_scales(shifted, mass, scales)
    with np.errstate(all="ignore"):
        factor = factorise_nudged(shifted)
        right, settled = _inverse_iteration(factor, mass, multiplicity, scales)
        left, left_settled = _inverse_iteration(factor.transposed(), mass.T, multiplicity, rows)
    left = left.conj()
    del factor  # what follows may need the room for another
    if not (np.isfinite(right).all() and np.isfinite(left).all()):
        raise np.linalg.LinAlgError
    suspect = _condition(pencil, Eigenspaces(right, left)) >= MAX_CONDITION
    if suspect and _is_defective(pencil, right, left):
        return Eigenspaces(right, left, True)
    if multiplicity == 1 or (settled and left_settled):
        return Eigenspaces(right, left, settled=settled and left_settled)
    offsets = np.abs(eigvals(left.conj().T @ (shifted @ right), left.conj().T @ (mass @ right)))
    offset = SHIFT_OFFSET * offsets[np.isfinite(offsets)].max(initial=0.0)
    factor = factorise_nudged(shifted - offset * mass)
    return Eigenspaces(
        _subspace_iteration(factor, mass, offset, multiplicity, scales),
        _subspace_iteration(factor.transposed(), mass.T, offset, multiplicity, rows).conj(),
    )


def _sweep(factor: Factor, mass: Sparse, basis: Array, scales: Array) -> Array:
    image: Array = factor.solve(mass @ (scales[:, None] * basis)) / scales[:, None]
    return image


def _turned(before: Array, after: Array) -> float:
    """How far one orthonormal basis lies outside the span of another."""
    return float(np.linalg.norm(after - before @ (before.conj().T @ after)))


def _inverse_iteration(
    factor: Factor, mass: Sparse, count: int, scales: Array
) -> tuple[Array, bool]:
    before = basis = np.random.default_rng(0).standard_normal((len(scales), count))
    for _ in range(INVERSE_SWEEPS):
        before, image = basis, _sweep(factor, mass, basis, scales)
        # Unlike a Householder reflection, a division keeps the relative accuracy of small entries.
        basis = image / np.linalg.norm(image) if count == 1 else np.linalg.qr(image)[0]
    # Where one eigenvalue is by far the nearest, rounding alone may have chosen the other vectors.
    gains = np.abs(np.einsum("ij,ij->j", basis.conj(), image))
    spanned = gains.min() > LEAST_GAIN * gains.max()
    return scales[:, None] * basis, bool(spanned) and _turned(before, basis) < CONVERGED_SINE


def _subspace_iteration(
    factor: Factor, mass: Sparse, offset: float, count: int, scales: Array
) -> Array:
    """For the `count` eigenvalues nearest 0, with factors for the shift `offset`."""
    size = len(scales)
    start = np.random.default_rng(0).standard_normal((size, min(count + GUARD_VECTORS, size)))
    space = np.linalg.qr(start)[0]
    basis = np.zeros((size, count))
    for _ in range(MOST_SWEEPS):
        image = _sweep(factor, mass, space, scales)
        before, basis = basis, space @ _nearest(space.conj().T @ image, offset, count)
        if _turned(before, basis) < CONVERGED_SINE:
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
