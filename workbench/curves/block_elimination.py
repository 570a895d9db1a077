"""The Newton system of an extended problem, solved level by level.

Its matrix is block triangular: first the state, then the critical vectors. Each diagonal block is
singular on the curve, so it is solved with a border, which leaves a few slacks. The directions
that no level determines, such as the parameters, are then combined so that all slacks vanish
(Moore and Spence, SIAM J. Numer. Anal. 17, 1980; Govaerts, Numerical Methods for Bifurcations of
Dynamical Equilibria, 2000). Nothing larger than one level is ever factored.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.continuation.direct import RESIDUAL_ROUNDING
from workbench.linear.factor import Bordered, factorise_nudged

SEED_ACCURACY = 1e-6  # of iterative solves for the free directions, which serve many corrections

Terms: TypeAlias = list[tuple[Sparse, slice | Array]]  # matrices, and the parts of x they act on


class Level(Protocol):
    """Some of the equations. They involve their own unknowns and those of earlier levels."""

    @property
    def unknowns(self) -> slice | Array: ...

    @property
    def equations(self) -> int: ...

    def apply(self, directions: Array) -> Array:
        """Their derivative along each column."""

    def lift(self, rhs: Array, accuracy: float) -> tuple[Array, Array]:
        """For each column, the change of the own unknowns and the slacks that it leaves."""

    def magnitudes(self, x: Array) -> Array:
        """The size of the terms in each equation, or zeros if it is not known."""


class MatrixLevel:
    """Σ matrix · x[part], followed by normalising `rows` that act on the own unknowns."""

    def __init__(
        self,
        unknowns: slice,
        terms: Terms,
        rows: Array,
        bordered: Bordered,
        held: int = 0,  # further rows of `bordered`, whose directions are left to the seeds
    ) -> None:
        self.unknowns = unknowns
        self.equations = terms[0][0].shape[0] + len(rows)
        self._terms, self._rows, self._bordered, self._held = terms, rows, bordered, held

    def apply(self, directions: Array) -> Array:
        upper = np.sum([matrix @ directions[part] for matrix, part in self._terms], axis=0)
        return np.vstack([upper, self._rows @ directions[self.unknowns]])

    def lift(self, rhs: Array, accuracy: float) -> tuple[Array, Array]:
        solution = self._bordered.solve(np.vstack([rhs, np.zeros((self._held, rhs.shape[1]))]))
        return solution[: self._rows.shape[1]], solution[self._rows.shape[1] :]

    def magnitudes(self, x: Array) -> Array:
        upper = np.sum([abs(matrix) @ np.abs(x[part]) for matrix, part in self._terms], axis=0)
        return np.concatenate([upper, np.abs(self._rows) @ np.abs(x[self.unknowns])])


class BlockElimination:
    """The derivative at x. `seeds` has a column for each slack, and one more."""

    def __init__(
        self, x: Array, levels: Sequence[Level], seeds: Array, direct: bool = True
    ) -> None:
        self._x, self._levels, self._seeds, self.direct = x, levels, seeds, direct
        self._joints = np.cumsum([level.equations for level in levels])

    def apply(self, direction: Array) -> Array:
        return np.concatenate([level.apply(direction[:, None])[:, 0] for level in self._levels])

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        free, slacks = self._free
        particular, left = self._sweep(np.zeros((len(row), 1)), rhs[:-1, None], accuracy)
        wanted = np.append(-left, rhs[-1] - row @ particular)
        amounts = factorise_nudged(np.vstack([slacks, row @ free])).solve(wanted)
        solution: Array = particular[:, 0] + free @ amounts
        return solution

    def is_rounding(self, residual: Array) -> bool:
        return bool((np.abs(residual) <= RESIDUAL_ROUNDING * self._magnitudes).all())

    @cached_property
    def _magnitudes(self) -> Array:
        return np.concatenate([level.magnitudes(self._x) for level in self._levels])

    def null_vector(self) -> Array:
        """A tangent, where no heading is known."""
        free, slacks = self._free
        lengths = np.linalg.norm(slacks, axis=1, keepdims=True)
        vector: Array = free @ np.linalg.svd(slacks / np.where(lengths > 0, lengths, 1))[2][-1]
        return vector

    @cached_property
    def _free(self) -> tuple[Array, Array]:
        rhs = np.zeros((self._joints[-1], self._seeds.shape[1]))
        return self._sweep(self._seeds.copy(), rhs, SEED_ACCURACY)

    def _sweep(self, directions: Array, rhs: Array, accuracy: float) -> tuple[Array, Array]:
        slacks = []
        for level, part in zip(self._levels, np.split(rhs, self._joints[:-1]), strict=True):
            defect = part - level.apply(directions) if directions.any() else part
            change, slack = level.lift(defect, accuracy)
            directions[level.unknowns] += change
            slacks.append(slack)
        return directions, np.vstack(slacks)
