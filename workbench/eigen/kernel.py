"""The right and left eigenvectors of a known eigenvalue, by block inverse iteration."""

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.linear.factor import factorise_nudged

SWEEPS = 3  # each gains the eight or more digits to which the eigenvalue is known
FAINTEST = 1e-30  # of the largest equation's terms: a row that vanishes must not overflow


def eigenspaces(
    jacobian: Sparse, mass: Sparse, value: complex, multiplicity: int, scales: Array
) -> tuple[Array, Array]:
    """Bases V and W with J V = λ M V and Wᴴ J = λ Wᴴ M; V is orthonormal in units of `scales`."""
    shifted = jacobian - (value if value.imag else value.real) * mass
    start = np.random.default_rng(0).standard_normal((len(scales), multiplicity))
    right = _iterate(shifted, mass, start, scales)
    terms = abs(shifted) @ scales
    left = _iterate(
        shifted.conj().T, mass.T, start, 1 / np.maximum(terms, FAINTEST * (terms.max() or 1))
    )
    return right, left


def _iterate(matrix: Sparse, mass: Sparse, start: Array, scales: Array) -> Array:
    factor = factorise_nudged(matrix)
    column = scales[:, None]
    basis: Array = column * start
    for _ in range(SWEEPS):
        basis = column * np.linalg.qr(factor.solve(mass @ basis) / column)[0]
    return basis
