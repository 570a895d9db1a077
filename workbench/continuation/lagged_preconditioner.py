"""Newton systems solved by GMRES, with the factors of an earlier Jacobian as preconditioner.

On a fine mesh in 2D or 3D a factorisation costs dozens of solves, and a step changes the Jacobian
so little that a few iterations make up for it.
"""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.continuation.direct import DirectLinearisation
from workbench.linear.factor import Bordered, Factor
from workbench.linear.gmres import gmres

LARGE = 5000  # unknowns, below which a factorisation is too cheap to be worth keeping
FILL_A_SOLVE = 5.0  # a factorisation costs one solve for every so many entries in a row of it
WORTH_KEEPING = 20.0  # solves that a factorisation must cost, for iterations to beat it
ITERATION_BUDGET = 0.25  # of that cost, since a step has about four Newton systems
MAX_ITERATIONS = 20  # the factors are too old if more are needed
FRESH_ITERATIONS = 2  # what factors from the last few steps need
MAGNIFIED = 10.0  # old factors that overshoot by more were nearly singular, and hide errors


@dataclass
class LaggedPreconditioner:
    """The last costly factorisation along a branch, with its matrix."""

    kept: tuple[Sparse, Factor] | None = None
    wasted: int = 0  # iterations since then, beyond those that new factors would have needed


def _cost(matrix: Sparse, factor: Factor) -> float:
    return float(factor.entries / matrix.shape[0] / FILL_A_SOLVE)


class LaggedLinearisation(DirectLinearisation):
    """It factors its own matrix, and hands that on, only when the old factors no longer serve."""

    def __init__(
        self, x: Array, matrix: Sparse, columns: Array, weights: Array, lagged: LaggedPreconditioner
    ) -> None:
        super().__init__(x, matrix, columns)
        self._sizes, self._lagged = weights**-0.5, lagged
        self.direct = lagged.kept is None or lagged.kept[0].shape != matrix.shape

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        if not self.direct and (solution := self._iterate(row, rhs, accuracy)) is not None:
            return solution
        self.direct, self._lagged.kept, self._lagged.wasted = True, None, 0
        factor = self._factor
        if factor is not None and _cost(self._matrix, factor) > WORTH_KEEPING:
            self._lagged.kept = self._matrix, factor
        return super().solve(row, rhs, accuracy)

    def _iterate(self, row: Array, rhs: Array, accuracy: float) -> Array | None:
        if self._lagged.kept is None:
            return None
        (matrix, factor), sizes = self._lagged.kept, self._sizes
        if self._lagged.wasted > _cost(matrix, factor):
            return None
        old = Bordered(matrix, self._columns, row[None], factor)

        def apply(scaled: Array) -> Array:
            direction = scaled[0] * sizes
            image: Array = old.eliminate(np.append(self.apply(direction), row @ direction)) / sizes
            return image[None]

        start = old.eliminate(rhs) / sizes
        limit = int(min(_cost(matrix, factor) * ITERATION_BUDGET, MAX_ITERATIONS))
        scaled, used = gmres(apply, start[None], accuracy, limit)
        self._lagged.wasted += max(used - FRESH_ITERATIONS, 0)
        if scaled is None or not np.linalg.norm(start) <= MAGNIFIED * np.linalg.norm(scaled):
            return None
        solution: Array = scaled[0] * sizes
        return solution
