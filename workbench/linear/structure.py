"""What the graph of a sparse matrix says about the cost of solving with it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from workbench.arrays import Array, Sparse, csr, irregular

FEW_ROWS = 0.01  # the share of rows that may lack a diagonal pivot without a change of ordering
MIN_MULTIGRID_SIZE = 10_000  # unknowns
DENSE_ROW = 10  # times the median number of entries
CORE_DENSITY = 0.2  # of the block of long lines: a grid's moments and far field fill a quarter
SAMPLED_NODES = 5
SAMPLED_ENTRIES = 500
MIN_MUTUAL_SHARE = 0.2  # of the entries: a tree has 0.1, and a chain of fields on a mesh 0.5
# From distance 2 to 4, a shell of neighbours doubles in a plane and nearly quadruples in a solid.
SOLID_SHELL_GROWTH = 2.6
STENCIL = 27  # entries in a row of one field, with linear elements on hexahedra
DISSECTION_FILL = 10  # times k⁴: fewer entries than any ordering gives the factors of a k³ grid

_solid: dict[tuple[int, int], bool] = {}  # by size and number of entries


def is_saddle(matrix: Sparse) -> bool:
    """Whether many rows are constraints, with a zero on the diagonal."""
    return bool(np.count_nonzero(matrix.diagonal() == 0) > FEW_ROWS * matrix.shape[0])


def _line_lengths(matrix: Sparse) -> Array:
    columns = np.bincount(matrix.indices, minlength=matrix.shape[0])
    return np.asarray(np.maximum(np.diff(matrix.indptr), columns))


def dense_core(matrix: Sparse) -> Array:
    """Mark the long lines if they are too many for a border, and full among themselves, as those
    of a convolution's grid are."""
    root = np.sqrt(matrix.shape[0])
    core: Array = _line_lengths(matrix) > 3 * root
    count = np.count_nonzero(core)
    many = root < count < len(core) / 2
    return core & (many and matrix[core][:, core].nnz > CORE_DENSITY * count**2)


def dense_lines(matrix: Sparse) -> Array:
    """Mark the unknowns whose row or column is far fuller than the rest, as an integral's is."""
    counts = _line_lengths(matrix)
    border: Array = counts > 3 * np.sqrt(len(counts))
    return border & (counts > DENSE_ROW * np.median(counts)) if border.any() else border


def _local(matrix: Sparse) -> Sparse:
    """Without the unknowns of dense rows, as of a mean, which would make all others neighbours."""
    matrix = sparse.csr_array(matrix)
    counts = np.diff(matrix.indptr)
    kept = counts <= DENSE_ROW * np.median(counts)
    return matrix if kept.all() else matrix[kept][:, kept]


def is_three_dimensional(matrix: Sparse) -> bool:
    """Whether neighbourhoods grow as in a solid. A thin plate counts as a plane."""
    size = matrix.shape[0]
    if (key := (size, matrix.nnz)) not in _solid:
        matrix, shells = _local(matrix), np.zeros(4)
        size = matrix.shape[0]
        places = (np.arange(SAMPLED_NODES) + irregular(SAMPLED_NODES)) / SAMPLED_NODES
        for start in (places * size).astype(int):
            seen, shell = np.arange(size) == start, np.array([start])
            for distance in range(len(shells)):
                new = np.bincount(matrix[shell].indices, minlength=size).astype(bool) & ~seen
                seen, shell = seen | new, np.flatnonzero(new)
                shells[distance] += len(shell)
        _solid[key] = bool(shells[3] > SOLID_SHELL_GROWTH * shells[1]) and _is_mutual(matrix)
    return _solid[key]


def _is_mutual(matrix: Sparse) -> bool:
    """Whether unknowns mostly feel those that feel them, as on a mesh. Neighbourhoods also grow
    fast in the tree of a convolution, but its links go one way, and its factors are small."""

    def row(k: int) -> Array:
        return np.asarray(matrix.indices[matrix.indptr[k] : matrix.indptr[k + 1]])

    entries = np.linspace(0, matrix.nnz - 1, SAMPLED_ENTRIES).astype(int)
    rows = np.searchsorted(matrix.indptr, entries, "right") - 1
    mutual = [i in row(j) for i, j in zip(rows, matrix.indices[entries], strict=True)]
    return bool(np.mean(mutual) > MIN_MUTUAL_SHARE)


def suits_multigrid(matrix: Sparse) -> bool:
    """Whether it is that of diffusion in 3D, and so large that an iteration beats its factors."""
    large = matrix.shape[0] >= MIN_MULTIGRID_SIZE
    return large and is_three_dimensional(matrix) and not is_saddle(matrix)


def least_factor_entries(matrix: Sparse) -> float:
    """A low estimate in 3D, from the mean width of the levels of a breadth-first search."""
    matrix = _local(matrix)
    size = matrix.shape[0]
    graph = csr(np.ones(matrix.nnz), matrix.indices, matrix.indptr, matrix.shape)
    farthest = breadth_first_order(graph, 0, return_predecessors=False)[-1]
    order, parents = breadth_first_order(graph, farthest)
    node, depth = order[-1], 1
    while node != farthest:
        node, depth = parents[node], depth + 1
    fields = max(matrix.nnz / size / STENCIL, 1.0)
    return float(DISSECTION_FILL * size * np.sqrt(len(order) / depth * fields))
