"""An order of elimination for saddle-point matrices in which diagonal pivots work.

Each unknown with a zero on the diagonal, such as a pressure, is matched with one that it constrains
and eliminated just after it, when its pivot has filled in. Minimum degree orders the pairs as
single vertices (Duff and Pralet, SIAM J. Matrix Anal. Appl. 27, 2005).
"""

from hashlib import blake2b

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.sparse.linalg import spilu

from workbench.arrays import Array, Sparse
from workbench.linear.superlu import memory_errors

STRONG = 0.2  # of a constraint's largest entry: a weaker partner would make a poor pivot
REMEMBERED = 12  # patterns; finding an order costs about as much as a factorisation

_orders: dict[bytes, Array | None] = {}


def saddle_order(matrix: Sparse, last: Array) -> Array | None:
    """For a CSR matrix, with the unknowns of the mask `last` at the end. None if none is found."""
    constraints = (matrix.diagonal() == 0) & ~last
    key = _key(matrix, last)
    order = _orders.pop(key) if key in _orders else _paired_order(matrix, constraints, last)
    _orders[key] = order
    for stale in list(_orders)[:-REMEMBERED]:
        _orders.pop(stale, None)
    return order


def abandon_order(matrix: Sparse, last: Array) -> None:
    """Give none for this pattern from now on: its pivots failed."""
    _orders[_key(matrix, last)] = None


def _key(matrix: Sparse, last: Array) -> bytes:
    parts = matrix.indptr, matrix.indices, matrix.diagonal() == 0, last
    return blake2b(b"".join(part.tobytes() for part in parts)).digest()


def _paired_order(matrix: Sparse, constraints: Array, last: Array) -> Array | None:
    size, main = matrix.shape[0], np.flatnonzero(~constraints & ~last)
    if not (len(main) and constraints.any()):
        return None
    ties = sparse.csr_array(abs(matrix[np.flatnonzero(constraints)][:, main]))
    largest = ties.max(axis=1).toarray().ravel()
    ties.data[ties.data < STRONG * np.repeat(largest, np.diff(ties.indptr))] = 0
    ties.eliminate_zeros()
    partners = maximum_bipartite_matching(ties, perm_type="column")
    if (partners < 0).any():
        return None
    vertex, kept = np.zeros(size, int), np.flatnonzero(~last)
    vertex[main], vertex[constraints] = np.arange(len(main)), partners
    merge = sparse.csr_array((np.ones(len(kept)), (kept, vertex[kept])), (size, len(main)))
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    places = _minimum_degree(merge.T @ pattern @ merge + size**2 * sparse.eye_array(len(main)))
    return np.argsort(np.where(last, np.inf, places[vertex] + constraints / 2), kind="stable")


def order_with_last(matrix: Sparse, last: Array) -> Array:
    """Minimum degree, which long lines would slow down and mislead, for all but the mask `last`."""
    main = np.flatnonzero(~last)
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    places = _minimum_degree(pattern[main][:, main] + len(main) ** 2 * sparse.eye_array(len(main)))
    return np.concatenate([main[np.argsort(places)], np.flatnonzero(last)])


def _minimum_degree(graph: Sparse) -> Array:
    """The place of each vertex, for a matrix with a dominant diagonal."""
    # SciPy gives SuperLU's ordering only with a factorisation; this one drops all that it can.
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    with memory_errors():
        factor = spilu(graph.tocsc(), drop_tol=1, fill_factor=1, diag_pivot_thresh=0, **options)
    return np.asarray(factor.perm_c)
