"""Diagonal similarities D⁻¹JD that bring a pencil nearer to a normal one.

Under advection the eigenvectors grow exponentially downstream and the left ones upstream, so that
an eigensolver loses all its digits. Balancing row and column norms, as LAPACK does, changes nothing
there. A weight that grows like the eigenvectors does; it is kept as its logarithm, since it may
span more than floating point can hold.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from workbench.arrays import Array
from workbench.eigen.eigenpairs import Eigenpairs
from workbench.eigen.pencil import Pencil
from workbench.linear.factor import SingularMatrix, factorise

log = logging.getLogger("workbench")

ANCHOR = 1e-13  # ties the fit to the unknowns' own sizes, where no entry says otherwise
ONE_WAY_WEIGHT = 1e-4  # an entry without a mirror image only asks to stay as it is
MIN_SPREAD = 3.0  # of the logarithms: a flatter weight gains about a digit, which is not worth it
MAX_REWEIGHTINGS = 5
TRUSTED_RANGE = 1e-13  # of an eigenvector's largest entry: smaller ones are rounding


def symmetrising_weights(pencil: Pencil) -> Array:
    """Fit log dⱼ − log dᵢ to ½ log |Jⱼᵢ / Jᵢⱼ| by least squares: a solve with a graph Laplacian."""
    scales = pencil.scales
    entries = sparse.csr_array(pencil.magnitudes[0] * scales / scales[:, None]).tocoo()
    sums = np.bincount(entries.row, entries.data, len(scales))
    off = (entries.row != entries.col) & (entries.data > 0)
    rows, columns, forward = entries.row[off], entries.col[off], entries.data[off]
    if not len(rows):
        return np.asarray(np.log(scales))
    backward = entries.tocsr()[columns, rows]
    mirrored = backward > 0
    backward = np.where(mirrored, backward, forward)
    weights = np.where(
        mirrored,
        np.sqrt(forward / sums[rows] * backward / np.where(mirrored, sums[columns], 1)),
        ONE_WAY_WEIGHT * forward / sums[rows],
    )
    edges = np.tile(np.arange(len(rows)), 2)
    signs = np.repeat([1.0, -1.0], len(rows))
    shape = len(rows), len(scales)
    incidence = sparse.csr_array((signs, (edges, np.append(columns, rows))), shape)
    laplacian = incidence.T @ (incidence * weights[:, None])
    degrees = laplacian.diagonal()
    laplacian = laplacian + sparse.diags_array(np.where(degrees > 0, ANCHOR * degrees, 1))
    targets = incidence.T @ (weights * (np.log(backward) - np.log(forward)) / 2)
    return np.asarray(np.log(scales) + factorise(sparse.csr_array(laplacian)).solve(targets))


def eigenvector_weights(pencil: Pencil, right: Array, left: Array) -> Array:
    """The weight in which the right and left eigenvectors are equally large.

    Where fields are advected at different speeds, the entries of J do not show it.
    """
    pattern = sparse.csr_array((pencil.magnitudes[0] + pencil.magnitudes[1]) > 0).astype(float)
    pattern = pattern + pattern.T

    def envelope(vectors: Array) -> Array:
        sizes = np.abs(vectors)
        sizes = np.nan_to_num(sizes / sizes.max(axis=0)).sum(axis=1)
        smooth = pattern @ sizes / pattern.sum(axis=1)
        return np.asarray(np.log(smooth + TRUSTED_RANGE))

    right = envelope(right / pencil.scales[:, None])
    left = envelope(left * (pencil.magnitudes[0] @ pencil.scales)[:, None])
    return np.asarray(np.log(pencil.scales) + (right - left) / 2)


def is_steep(pencil: Pencil, logarithms: Array) -> bool:
    return bool(np.ptp(logarithms - np.log(pencil.scales)) > MIN_SPREAD)


def best_balanced(
    pencil: Pencil, pairs: Eigenpairs, solve: Callable[[Pencil], Eigenpairs]
) -> tuple[Eigenpairs, Array | None]:
    """Solve similar pencils while that lowers the errors. Returns the best and its weights."""
    weights: Array | None = None
    current = pencil
    for attempt in range(MAX_REWEIGHTINGS + 1):
        if not (doubtful := pairs.doubtful).any():
            break
        if attempt:
            rightmost = np.flatnonzero(doubtful)[np.argsort(-pairs.values.real[doubtful])[:6]]
            change = eigenvector_weights(
                current, pairs.right[:, rightmost], pairs.left[:, rightmost]
            )
        else:
            change = symmetrising_weights(pencil)
        better = False
        if is_steep(current, change):
            total = change if weights is None else weights + change
            similar = pencil.similar(total)
            try:
                found = solve(similar)
            except (SingularMatrix, np.linalg.LinAlgError):
                found = pairs
            log.debug(
                "A diagonal similarity over %.0f decades takes the error from %.1e to %.1e",
                *(np.ptp(total) / np.log(10), pairs.worst_error, found.worst_error),
            )
            if better := _lost_digits(found) < _lost_digits(pairs):
                pairs, weights, current = found, total, similar
        if attempt and not better:
            break
    return pairs, weights


def _lost_digits(pairs: Eigenpairs) -> tuple[bool, float]:
    """For comparing attempts: first whether a sign is open, then the error of the leading value."""
    doubtful = pairs.doubtful
    errors = pairs.errors[doubtful][np.argsort(-pairs.values.real[doubtful])[:6]]
    mean = float(np.log(errors + np.finfo(float).tiny).mean()) if len(errors) else -np.inf
    return bool(pairs.undetermined.any()), mean


def unweighted(vectors: Array, logarithms: Array) -> Array:
    """D times each column, scaled so that its largest entry has modulus 1."""
    sizes = np.abs(vectors)
    with np.errstate(divide="ignore"):
        powers = np.log(sizes) + logarithms[:, None]
    phases = vectors / np.where(sizes > 0, sizes, 1)
    return np.asarray(phases * np.exp(powers - powers.max(axis=0)))


def restored(pairs: Eigenpairs, logarithms: Array | None) -> Eigenpairs:
    """With the right eigenvectors of the original pencil."""
    return (
        pairs if logarithms is None else replace(pairs, right=unweighted(pairs.right, logarithms))
    )
