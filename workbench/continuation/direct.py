"""A linearisation [[A, columns], [rows]] that is solved by factoring A."""

from functools import cached_property

import numpy as np

from workbench.arrays import Array, Sparse, all_true
from workbench.linear.factor import DENSE_SIZE, Bordered, Factor, factorise_nudged

RESIDUAL_ROUNDING = 4 * np.finfo(float).eps


class DenseLinearisation:
    """The derivative at x of a few equations, as one dense matrix."""

    direct = True

    def __init__(self, x: Array, matrix: Array) -> None:
        self._x, self._matrix = x, matrix
        self._solver: tuple[Array, Factor] | None = None

    def apply(self, direction: Array) -> Array:
        image: Array = self._matrix.dot(direction)
        return image

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        if self._solver is None or self._solver[0] is not row:
            self._solver = row, factorise_nudged(np.concatenate((self._matrix, row[None])))
        return self._solver[1].solve(rhs)

    def is_rounding(self, residual: Array) -> bool:
        terms = np.abs(self._matrix).dot(np.abs(self._x))
        return all_true(np.abs(residual) <= RESIDUAL_ROUNDING * terms)


class DirectLinearisation:
    """The derivative at x: a sparse matrix, k dense columns and k − 1 dense rows."""

    direct = True

    def __init__(self, x: Array, matrix: Sparse, columns: Array, rows: Array | None = None) -> None:
        self._x, self._columns = x, columns
        self._size = matrix.shape[0]
        self._matrix = matrix.toarray() if self._size <= DENSE_SIZE else matrix
        self._rows = np.zeros((0, len(x))) if rows is None else rows
        self._solver: tuple[Array, Bordered] | None = None

    @cached_property
    def _factor(self) -> Factor | None:
        return None if self._size <= DENSE_SIZE else factorise_nudged(self._matrix)

    def apply(self, direction: Array) -> Array:
        inner, outer = direction[: self._size], direction[self._size :]
        upper = self._matrix @ inner + self._columns @ outer
        return np.concatenate([upper, self._rows @ direction])

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        if self._solver is None or self._solver[0] is not row:
            rows = np.vstack([self._rows, row])
            self._solver = row, Bordered(self._matrix, self._columns, rows, self._factor)
        return self._solver[1].solve(rhs)

    def is_rounding(self, residual: Array) -> bool:
        size = np.abs(self._x)
        upper = abs(self._matrix) @ size[: self._size] + abs(self._columns) @ size[self._size :]
        terms = np.concatenate([upper, abs(self._rows) @ size])
        return bool((np.abs(residual) <= RESIDUAL_ROUNDING * terms).all())
