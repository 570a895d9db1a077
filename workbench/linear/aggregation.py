"""The coarse spaces of algebraic multigrid, by smoothed aggregation.

They are made from the diffusion within each field alone, so that neither the reactions, which make
the matrix indefinite, nor the units of the fields disturb them. Two unknowns belong to one field if
a chain of strong couplings joins them.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from pyamg.aggregation import standard_aggregation
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Array, Sparse, csr

# Of a row's strongest coupling. On hexahedra, cubes have couplings of ½ and 1, and stretched cells
# have ¼ across the weak direction.
STRONG_COUPLING = 0.4
STRONG_COARSE_COUPLING = 0.1  # coarse stencils are wide, and their couplings vary by chance
MIN_COUPLING = 1e-3  # of the diagonal: where all are weaker, smoothing alone will do
COARSEST_SIZE = 600  # unknowns, for which a direct solve costs nothing beside the finer levels
MIN_COARSENING = 1.5  # a further level must shrink by this factor
JACOBI_WEIGHT = 0.8  # 4/3 over the spectral radius of D⁻¹A, which lies between 1.5 and 2
SAME_DIAGONAL = 0.25  # relative: a matrix that differs by less has about the same diffusion


@dataclass(frozen=True)
class CoarseSpaces:
    diagonal: Array  # the magnitudes on that of the matrix for which they were made
    fields: Array  # a label for each unknown; those that do not diffuse share one
    prolongations: list[Sparse]  # the finest first


_recent: deque[CoarseSpaces] = deque(maxlen=3)


def coarse_spaces(matrix: Sparse) -> CoarseSpaces:
    """For a CSR matrix with no zero on its diagonal. Those of a similar matrix are used again."""
    diagonal = np.abs(matrix.diagonal())
    for known in tuple(_recent):
        if len(known.diagonal) == len(diagonal) and np.allclose(
            known.diagonal, diagonal, SAME_DIAGONAL, 0
        ):
            return known
    diffusion, fields = _diffusion(matrix)
    prolongations: list[Sparse] = []
    graph = diffusion
    while diffusion.shape[0] > COARSEST_SIZE or not prolongations:
        aggregates = sparse.csr_array(standard_aggregation(graph)[0], dtype=float)
        if not aggregates.nnz or MIN_COARSENING * aggregates.shape[1] > aggregates.shape[0]:
            break
        damping = JACOBI_WEIGHT / np.maximum(diffusion.diagonal(), np.finfo(float).tiny)
        smoothed = aggregates - sparse.diags_array(damping) @ (diffusion @ aggregates)
        prolongations.append(narrow(smoothed))
        diffusion = narrow(smoothed.T.tocsr() @ (diffusion @ smoothed))
        graph = _strong(diffusion, STRONG_COARSE_COUPLING)
    _recent.append(spaces := CoarseSpaces(diagonal, fields, prolongations))
    return spaces


def narrow(matrix: Sparse) -> Sparse:
    """In CSR form with 32-bit indices, as pyamg wants."""
    matrix = matrix if isinstance(matrix, sparse.csr_array) else sparse.csr_array(matrix)
    indices, indptr = (a.astype(np.int32, copy=False) for a in (matrix.indices, matrix.indptr))
    return csr(matrix.data, indices, indptr, matrix.shape)


def _by_entry(matrix: Sparse, values: Array) -> Array:
    return np.repeat(values, np.diff(matrix.indptr))


def _strong(matrix: Sparse, share: float) -> Sparse:
    """The strong ones of √(aᵢⱼ aⱼᵢ / aᵢᵢ aⱼⱼ), where both entries oppose their diagonals."""
    diagonal = matrix.diagonal()
    relative = -(matrix.data / _by_entry(matrix, np.where(diagonal == 0, np.inf, diagonal))).real
    pulls = csr(np.maximum(relative, 0), matrix.indices.copy(), matrix.indptr.copy(), matrix.shape)
    pulls.eliminate_zeros()
    mutual = narrow(pulls.multiply(pulls.T))
    mutual.data = np.sqrt(mutual.data)
    least = np.maximum(share * mutual.max(axis=1).toarray().ravel(), MIN_COUPLING)
    mutual.data[mutual.data < np.minimum(_by_entry(mutual, least), least[mutual.indices])] = 0
    mutual.eliminate_zeros()
    return mutual


def _diffusion(matrix: Sparse) -> tuple[Sparse, Array]:
    """A graph Laplacian of the strong couplings, with the losses to walls and to decay."""
    strong, diagonal = _strong(matrix, STRONG_COUPLING), matrix.diagonal()
    labels = connected_components(strong, directed=False)[1]
    labels = np.unique(np.where(np.diff(strong.indptr) > 0, labels, -1), return_inverse=True)[1]
    within = matrix.data * (_by_entry(matrix, labels.astype(np.int32)) == labels[matrix.indices])
    losses = (np.add.reduceat(within, matrix.indptr[:-1]) / diagonal).real * np.abs(diagonal)
    roots = np.sqrt(np.abs(diagonal))
    strong.data *= _by_entry(strong, roots) * roots[strong.indices]
    degrees = strong @ np.ones(len(roots)) + np.maximum(losses, 0)
    return narrow(sparse.diags_array(degrees) - strong), labels
