"""A scaling of a pencil by one unit for each field, in which it is as nearly normal as may be.

It keeps M and the diffusion symmetric, and balances the terms by which two fields drive each other
(Osborne's iteration). The numerical range is then about as small as such a scaling can make it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Array, Sparse
from workbench.eigen.pencil import Pencil

MAX_FIELDS = 64  # more groups of unknowns than this are no fields, but the nodes of a diagonal M
SWEEPS = 8


def balanced_units(pencil: Pencil, units: Array, rate: float) -> Array:
    """A field is a group of unknowns that M couples. Terms far slower than `rate` do not count."""
    jacobian, mass = pencil.magnitudes
    count, fields = connected_components(mass > 0, directed=False)
    if not 1 < count <= MAX_FIELDS:
        return units
    members = sparse.csr_array((np.ones(len(units)), (np.arange(len(units)), fields)))
    coupling = (members.T @ scaled(jacobian, 1 / units, units) @ members).toarray()
    coupling /= np.bincount(fields, mass.sum(axis=1))[:, None]
    np.fill_diagonal(coupling, 0)
    factors = np.ones(count)
    for k in np.tile(np.arange(count), SWEEPS):
        driven, driving = coupling[k] @ factors, coupling[:, k] @ (1 / factors)
        factors[k] *= np.sqrt((driven / factors[k] + rate) / (driving * factors[k] + rate))
    return np.asarray(units * factors[fields])


def scaled(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    """diag(rows) · matrix · diag(columns)."""
    matrix = sparse.csr_array(matrix)
    data = matrix.data * columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
