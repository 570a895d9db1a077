"""What every linear solver offers, be it a factorisation or an iteration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse, all_true, csr

BACKWARD_ERROR = 1e-12  # what a checked solve must reach: some thousand rounding errors
ROW_TERMS_FLOOR = 1e-3  # of the largest row's terms: the least against which a defect is judged
MIN_ROW_SUM = 1e-200  # a smaller row cannot be scaled without overflow


class SingularMatrix(ArithmeticError):
    """The matrix has no inverse, or has entries that are not finite."""


class SolverFailure(ArithmeticError):
    """One back end cannot solve a system, which another still may. The text gives the reason."""


class Factor(Protocol):
    entries: int  # stored by the factorisation: a measure of its cost

    def solve(self, rhs: Array) -> Array:
        """Solve for one right-hand side, or for each column."""

    def transposed(self) -> "Factor":
        """The same factors, for solving with the transposed matrix (not the conjugate)."""


@dataclass
class Transposed:
    entries: int
    original: Factor
    solver: Callable[[Array], Array]

    def solve(self, rhs: Array) -> Array:
        return self.solver(rhs)

    def transposed(self) -> Factor:
        return self.original


def preconditioner(factor: Factor) -> Factor:
    """The cheapest fixed approximation of the inverse: a multigrid cycle, or an unchecked solve."""
    approximation: Factor | None = getattr(factor, "approximation", None)
    return factor if approximation is None else preconditioner(approximation)


def is_iterative(factor: Factor) -> bool:
    """Whether `preconditioner` gives only a rough inverse, at a fraction of a solve's cost."""
    return bool(getattr(preconditioner(factor), "rough", False))


def magnitudes(matrix: Sparse) -> Sparse:
    """The absolute values of the entries, on the same pattern."""
    if isinstance(matrix, sparse.csr_array) and matrix.has_canonical_format:
        return csr(np.abs(matrix.data), matrix.indices, matrix.indptr, matrix.shape)
    return abs(matrix)


def row_scales(sums: Array) -> Array:
    """What equilibrates rows with these sums of magnitudes."""
    if not all_true(np.isfinite(sums) & (sums > MIN_ROW_SUM)):
        raise SingularMatrix
    return 1 / sums


def scale_rows(scales: Array, rhs: Array) -> Array:
    scaled: Array = scales * rhs if rhs.ndim == 1 else scales[:, None] * rhs
    return scaled


def by_parts(solve: Callable[[Array], Array], rhs: Array) -> Array:
    """Apply a real solver of columns to a vector or columns, real or complex."""
    columns = rhs.reshape(len(rhs), -1)
    if rhs.dtype.kind != "c":
        return solve(columns).reshape(rhs.shape)
    parts = solve(np.ascontiguousarray(columns, complex).view(float))
    return np.ascontiguousarray(parts).view(complex).reshape(rhs.shape)
