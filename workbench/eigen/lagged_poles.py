"""Old factors of J − σM at a few real poles σ, which precondition J − zM for any z near enough."""

import numpy as np

from workbench.arrays import Array
from workbench.eigen.search_space import SearchSpace
from workbench.linear.factor import Factor, factorise_nudged, preconditioner

POLE_OFFSET = 0.2137  # of the leading eigenvalues' spread: how far right of them the first pole is
POLE_RATIO = 24.0  # from one pole to the next
MAX_DEFECT = 0.3  # of a solve with the old factors, beyond which new ones are cheaper


class LaggedPoles:
    """Each pole is factored when it is first needed, for the pencil that the subspace then has."""

    def __init__(self, space: SearchSpace, leading: float, spread: float) -> None:
        self._space, self._leading, self._spread = space, leading, spread
        self._factors: dict[int, Factor] = {}

    def rungs(self, shifts: Array) -> Array:
        """The number of the pole that suits each shift."""
        distances = np.maximum(np.abs(shifts - self._leading) / self._spread, 1)
        return np.asarray(np.round(np.log(distances) / np.log(POLE_RATIO)), int)

    def solve(self, rung: int, rows: Array, transposed: bool = False) -> Array:
        if not len(rows):
            return rows
        if rung not in self._factors:
            shifted = self._space.jacobian - self._pole(rung) * self._space.mass
            self._factors[rung] = preconditioner(factorise_nudged(shifted))
        factor = self._factors[rung].transposed() if transposed else self._factors[rung]
        return factor.solve(rows.T).T

    def are_stale(self, vector: Array, leading: float, spread: float) -> bool:
        """Whether the pencil has changed much on this vector, or its spectrum has moved away."""
        image = self._space.jacobian @ vector - self._pole(0) * (self._space.mass @ vector)
        defect = np.linalg.norm(self.solve(0, image[None])[0] - vector) / np.linalg.norm(vector)
        moved = abs(leading - self._leading) + abs(spread - self._spread)
        return bool(defect > MAX_DEFECT or moved > 2 * min(spread, self._spread))

    def _pole(self, rung: int) -> float:
        return self._leading + POLE_OFFSET * self._spread * POLE_RATIO**rung
