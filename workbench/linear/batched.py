"""Many small dense systems at once, as (system, row, column) arrays."""

import numpy as np
from scipy.linalg import lapack

from workbench.arrays import Array

MAX_INVERTED_SIZE = 24  # beyond, the arithmetic of an inverse costs more than a call for each LU


class BatchedLU:
    """Real matrices whose rows are equilibrated. Raises `LinAlgError` if one is singular."""

    def __init__(self, matrices: Array) -> None:
        self._inverses: Array | None = None
        if matrices.shape[1] <= MAX_INVERTED_SIZE:
            self._inverses = np.linalg.inv(matrices)
            return
        self._factors = [lapack.dgetrf(matrix) for matrix in matrices]
        if any(info for _, _, info in self._factors):
            raise np.linalg.LinAlgError("Singular matrix")

    def solve(self, rhs: Array) -> Array:
        if self._inverses is not None:
            solutions: Array = self._inverses @ rhs
            return solutions
        pairs = zip(self._factors, rhs, strict=True)
        return np.array([lapack.dgetrs(lu, pivots, part)[0] for (lu, pivots, _), part in pairs])
