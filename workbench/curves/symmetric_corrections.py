"""Newton's corrections that keep the symmetry of a state and of its critical vectors.

Where a curve of symmetric folds meets a pitchfork, its Newton system is singular twice over in the
modes that break the symmetry, and magnifies their rounding errors until no step converges.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.continuation.newton import ROUNDING_MARGIN
from workbench.curves.block_elimination import BlockElimination, Level

GATHERED_ROUNDING = 1e6  # in rounding errors: the asymmetry that a point and its tangent may bring


class SymmetricElimination(BlockElimination):
    """Each level begins with the model's equations. `basis` spans the symmetric states."""

    def __init__(self, x: Array, levels: Sequence[Level], seeds: Array, basis: Sparse) -> None:
        super().__init__(x, levels, seeds)
        self._basis = basis

    def _asymmetry(self, vector: Array) -> Array:
        return np.asarray(vector - self._basis @ (self._basis.T @ vector))

    def _stray(self, values: Array) -> Array:
        """The part of the equations' values that breaks the symmetry."""
        stray = np.zeros(self._joints[-1])
        for first in (0, *self._joints[:-1]):
            equations = slice(first, first + self._basis.shape[0])
            stray[equations] = self._asymmetry(values[equations])
        return stray

    @cached_property
    def _parameters_keep_it(self) -> bool:
        forces = map(self.apply, self._seeds.T[:-1])  # the last seed is a state
        return all(self.is_rounding(self._stray(force) / ROUNDING_MARGIN) for force in forces)

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        solution = super().solve(row, rhs, accuracy)
        if self._parameters_keep_it and self.is_rounding(self._stray(rhs) / GATHERED_ROUNDING):
            for level in self._levels:
                solution[level.unknowns] -= self._asymmetry(solution[level.unknowns])
        return solution
