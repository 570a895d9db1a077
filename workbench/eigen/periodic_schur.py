"""Eigenvalues of a product A_K ⋯ A_1 that is never formed, by a periodic Schur decomposition.

Orthogonal iteration, Q_k R_k = A_k Q_{k−1}, makes every factor triangular, and after a few sweeps
Q_K equals Q_0 up to a block diagonal matrix, with a block for each group of eigenvalues of similar
modulus (Lust, Int. J. Bifurcation Chaos 11, 2001). Only these blocks are multiplied out, with
their scale kept apart, so that the logarithms are right far beyond the range of floating point.
"""

import itertools

import numpy as np
from scipy import sparse

from workbench.arrays import TINY, Array
from workbench.linear import small
from workbench.linear.factor import factorise_nudged
from workbench.linear.progress import report_progress

COUPLING = 1e-11  # between blocks, below which they count as separate
SPREAD = np.log(1e5)  # of the moduli in one block, whose smallest then keeps eleven digits
SCHUR_SWEEPS = 60  # enough to separate moduli that differ by a factor of 2


def log_eigenvalues(factors: Array) -> Array:
    """The complex logarithms of the eigenvalues of factors[-1] @ … @ factors[0]."""
    return periodic_schur(factors)[0]


def periodic_schur(factors: Array, start: Array | None = None) -> tuple[Array, Array]:
    """The logarithms, and an orthogonal matrix with a Schur vector for each, in the same order.

    `start` holds the Schur vectors of a nearby product, which saves sweeps.
    """
    size = factors.shape[-1]
    start = np.eye(size) if start is None else start
    if size == 1:
        signs = np.prod(np.sign(factors), axis=0)[0]
        return np.asarray(logarithms(factors).real.sum() + 1j * np.pi * (signs < 0)), start
    triangles = np.empty_like(factors)
    for _ in range(SCHUR_SWEEPS):
        basis = start
        for k, factor in enumerate(factors):
            report_progress()
            basis, triangles[k] = small.qr(factor.dot(basis))
        closing = start.T @ basis
        cuts = [i for i in range(1, size) if np.abs(closing[i:, :i]).max() < COUPLING]
        blocks = [slice(*ends) for ends in itertools.pairwise([0, *cuts, size])]
        growth = logarithms(np.diagonal(triangles, axis1=1, axis2=2)).real.sum(axis=0)
        if all(np.ptp(growth[block]) < SPREAD for block in blocks):
            break
        start = basis
    triangles = np.triu(triangles)
    found = [_block_logarithms(triangles[:, b, b], closing[b, b]) for b in blocks]
    return np.concatenate([part[np.argsort(-part.real, kind="stable")] for part in found]), basis


def partial_products(factors: Array) -> Array:
    """factors[k] @ … @ factors[0] for every k, in a logarithmic number of batched products."""
    products, reach = factors.copy(), 1
    while reach < len(products):
        products[reach:] = products[reach:] @ products[:-reach]
        reach *= 2
    return products


def _block_logarithms(triangles: Array, closing: Array) -> Array:
    if len(closing) == 1:
        return log_eigenvalues(np.concatenate([triangles, closing[None]]))
    product, scale = np.eye(len(closing)), 0.0
    for triangle in triangles:
        product = triangle @ product
        size = max(np.abs(product).max(), TINY)
        product, scale = product / size, scale + np.log(size)
    return logarithms(np.linalg.eigvals(closing @ product)) + scale


def logarithms(values: Array) -> Array:
    """Principal logarithms, finite also at 0, and with imaginary part +π on the negative axis."""
    angles = np.where(values.imag == 0, np.pi * (values.real < 0), np.angle(values))
    result: Array = np.log(np.maximum(np.abs(values), TINY)) + 1j * angles
    return result


def product_eigenvector(factors: Array, logarithm: complex) -> Array:
    """The product's eigenvector for a known eigenvalue, by inverse iteration on the cycle."""
    count, size = factors.shape[:2]
    shift = sparse.kron(
        sparse.eye_array(count, k=1) + sparse.eye_array(count, k=1 - count), sparse.eye_array(size)
    )
    cycle = factorise_nudged(
        sparse.csr_array(sparse.block_diag(list(factors)) - np.exp(logarithm / count + 0j) * shift)
    )
    vector: Array = np.random.default_rng(0).standard_normal(count * size) + 0j
    for _ in range(3):
        vector = cycle.solve(shift @ vector)
        vector /= np.abs(vector).max()
    return vector[:size]
