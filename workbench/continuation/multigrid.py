"""Newton systems solved by GMRES on the bordered matrix, preconditioned by a multigrid cycle.

That matrix stays regular at a fold, and Newton's method needs only a few digits from it.
"""

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.continuation.direct import DirectLinearisation
from workbench.linear.factor import Bordered, is_iterative
from workbench.linear.gmres import gmres

MAX_ITERATIONS = 40  # beyond, the accurate solves take over, which have their own remedies
MAX_MAGNIFICATION = 10.0  # a cycle that overshoots by more was nearly singular, and hides errors


class MultigridLinearisation(DirectLinearisation):
    direct = False

    def __init__(self, x: Array, matrix: Sparse, columns: Array, weights: Array) -> None:
        super().__init__(x, matrix, columns)
        self._sizes = weights**-0.5

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        if self._factor is None or not is_iterative(self._factor):
            return super().solve(row, rhs, accuracy)
        rough = Bordered(self._matrix, self._columns, row[None], self._factor)
        sizes = self._sizes

        def apply(scaled: Array) -> Array:
            direction = scaled[0] * sizes
            image = rough.eliminate(np.append(self.apply(direction), row @ direction))
            return np.asarray(image / sizes)[None]

        start = rough.eliminate(rhs) / sizes
        scaled, _ = gmres(apply, start[None], accuracy / MAX_MAGNIFICATION, MAX_ITERATIONS)
        if scaled is None or not (
            np.linalg.norm(start) <= MAX_MAGNIFICATION * np.linalg.norm(scaled)
        ):
            return super().solve(row, rhs, accuracy)
        return np.asarray(scaled[0] * sizes)
