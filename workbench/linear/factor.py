"""LU factorisations, with dense borders kept out of the sparse factor.

A bordered system [[A, B], [C, D]] is solved by block elimination and iterative refinement, which
stays accurate where A is singular (Govaerts and Pryce, BIT 30, 1990).
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from workbench.arrays import Array, Sparse, csr
from workbench.fem.memory import require_memory
from workbench.linear import backends
from workbench.linear.banded import BandLU, band_layout
from workbench.linear.checked import Candidate, Checked, Fallback
from workbench.linear.definiteness import is_definite_by_iteration
from workbench.linear.gmres import gmres
from workbench.linear.interface import (
    BACKWARD_ERROR,
    ROW_TERMS_FLOOR,
    Factor,
    SingularMatrix,
    Transposed,
    is_iterative,
    magnitudes,
    preconditioner,
    row_scales,
    scale_rows,
)
from workbench.linear.ordering import abandon_order, order_with_last, saddle_order
from workbench.linear.structure import (
    FEW_ROWS,
    dense_core,
    dense_lines,
    is_saddle,
    is_three_dimensional,
    least_factor_entries,
)
from workbench.linear.superlu import memory_errors

__all__ = ["Factor", "SingularMatrix", "is_iterative", "magnitudes", "preconditioner"]

DENSE_SIZE = 64  # below this, LAPACK beats SuperLU's overhead
DENSE_ROW_SCALE = 1e-5  # scales a dense row, which as an early pivot would fill the whole factor
MOST_EXCHANGES = 0.05  # share of pivots off the diagonal beyond which an order has failed
NUDGE = 1e-13  # moves an exactly singular matrix just far enough to be factored
WEAK_PIVOT = 1e-3  # of its equilibrated row: a smaller diagonal entry is no pivot
BORDERED_ACCURACY = 1e-8  # of GMRES on a bordered system, so that one refinement reaches rounding
MAX_BORDERED_ITERATIONS = 150
ENTRY_BYTES = 10  # of SuperLU's factors, with their indices
EMPTY_ROW = 1e-150  # a nudge relative to a smaller row would come near to overflow
# Of a column's largest entry. An ordering that counts on diagonal pivots leaves them last.
PIVOT_THRESHOLDS = {"NATURAL": 1e-3, "MMD_AT_PLUS_A": 0.01, "COLAMD": 0.1}
_DENSE_ROUTINES = (lapack.dgetrf, lapack.dgetrs), (lapack.zgetrf, lapack.zgetrs)


def factorise(matrix: Sparse) -> Factor:
    """Factor a square matrix, real or complex, with the back end in use: perhaps an iteration."""
    if isinstance(matrix, np.ndarray):
        return _DenseLU(matrix)
    if matrix.shape[0] <= DENSE_SIZE:
        return _DenseLU(matrix.toarray())
    if not isinstance(matrix, sparse.csr_array):
        matrix = sparse.csr_array(matrix)
    if backends.is_plain(matrix.shape[0]) and (layout := band_layout(matrix)) is not None:
        return BandLU(matrix, layout)
    border = dense_lines(matrix)
    if backends.is_plain(len(border)):
        return _by_superlu(matrix, border)
    if (core := dense_core(matrix)).any() and not is_saddle(matrix):
        return _by_backends(matrix, lambda a: _SparseLU(a, order_with_last(a, core)))
    if border.any() and not is_saddle(matrix):
        return _Split(matrix, border)
    return _by_backends(matrix, partial(_by_superlu, border=border))


def _by_backends(matrix: Sparse, superlu: Callable[[Sparse], Factor]) -> Factor:
    """The preferred back ends, then SuperLU, and last SuperLU with partial pivoting."""
    size = matrix.shape[0]
    row_scales(magnitudes(matrix) @ np.ones(size))  # no back end can mend an empty row

    def fitting(matrix: Sparse) -> Sparse:
        if is_three_dimensional(matrix):
            needed = ENTRY_BYTES * least_factor_entries(matrix)
            require_memory(needed, f"Factoring {size:,} unknowns with SuperLU")
        return matrix

    own = [
        Candidate("superlu", lambda a: Checked(a, superlu(fitting(a)), trusting=True)),
        Candidate("superlu with partial pivoting", lambda a: _SparseLU(fitting(a), careful=True)),
    ]
    return Fallback(matrix, backends.candidates(matrix) + own, partial(backends.report, size))


def _by_superlu(matrix: Sparse, border: Array) -> Factor:
    if is_saddle(matrix):
        order = saddle_order(matrix, border)
        if order is not None:
            factor = _SparseLU(matrix, order, border)
            if factor.exchanges <= MOST_EXCHANGES * len(order):
                return factor
            abandon_order(matrix, border)
    return _Split(matrix, border) if border.any() else _SparseLU(matrix)


def factorise_nudged(matrix: Sparse) -> Factor:
    """Factor the matrix or, if it is exactly singular, a neighbour within rounding error."""
    try:
        return factorise(matrix)
    except SingularMatrix:
        sizes = np.asarray(abs(matrix).sum(axis=1)).ravel()
        sizes[sizes < EMPTY_ROW] = sizes.max() if sizes.max() >= EMPTY_ROW else 1.0
        return factorise(sparse.csr_array(matrix) + sparse.diags_array(NUDGE * sizes))


def is_positive_definite(matrix: Sparse) -> bool:
    """For a symmetric matrix: whether elimination down the diagonal meets only positive pivots."""
    if not (matrix.diagonal() > 0).all() or dense_lines(sparse.csr_array(matrix)).any():
        return False
    if backends.is_multigrid(matrix):
        return is_definite_by_iteration(matrix, preconditioner(factorise(matrix)))
    try:
        options = {"SymmetricMode": True}
        with memory_errors():
            lu = splu(
                sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options
            )
    except RuntimeError:
        return False
    return np.array_equal(lu.perm_r, lu.perm_c) and bool((lu.U.diagonal() > 0).all())


class _DenseLU:
    def __init__(self, matrix: Array) -> None:
        self.entries = matrix.size
        self._scales = row_scales(np.add.reduce(np.abs(matrix), 1))
        scaled = self._scales[:, None] * matrix
        getrf, self._getrs = _DENSE_ROUTINES[scaled.dtype.kind == "c"]
        self._lu, self._pivots, info = getrf(scaled)
        if info:
            raise SingularMatrix

    def solve(self, rhs: Array) -> Array:
        if rhs.dtype.kind == "c" and self._lu.dtype.kind != "c":
            return self.solve(rhs.real) + 1j * self.solve(rhs.imag)
        solution: Array = self._getrs(self._lu, self._pivots, scale_rows(self._scales, rhs))[0]
        return solution

    def transposed(self) -> Factor:
        return Transposed(self.entries, self, self._solve_transposed)

    def _solve_transposed(self, rhs: Array) -> Array:
        if rhs.dtype.kind == "c" and self._lu.dtype.kind != "c":
            return self._solve_transposed(rhs.real) + 1j * self._solve_transposed(rhs.imag)
        return scale_rows(self._scales, self._getrs(self._lu, self._pivots, rhs, trans=1)[0])


class _SparseLU:
    """With an `order`: diagonal pivots in that order, as long as they are not tiny.

    If `careful`, each pivot is the largest of its column, whatever that costs in fill.
    """

    def __init__(
        self,
        matrix: Sparse,
        order: Array | None = None,
        border: Array | bool = False,
        careful: bool = False,
    ) -> None:
        sums = magnitudes(matrix) @ np.ones(matrix.shape[1])
        self._scales = row_scales(sums) * np.where(border, DENSE_ROW_SCALE, 1)
        self._order, self._complex = order, matrix.dtype.kind == "c"
        data = matrix.data * np.repeat(self._scales, np.diff(matrix.indptr))
        scaled = csr(data, matrix.indices, matrix.indptr, matrix.shape)
        if order is not None:
            scaled = scaled.copy()
            scaled.eliminate_zeros()
            scaled, method = scaled[order][:, order], "NATURAL"
        elif not careful and (
            np.mean(np.abs(scaled.diagonal()) < WEAK_PIVOT) < FEW_ROWS
        ):  # diagonal pivots suit diffusion
            method = "MMD_AT_PLUS_A"
        else:  # a saddle point's zero diagonal would ruin that ordering
            method = "COLAMD"
        options = {} if method == "COLAMD" else {"SymmetricMode": True}
        try:
            with memory_errors():
                self._lu = splu(
                    scaled.tocsc(),
                    method,
                    diag_pivot_thresh=1.0 if careful else PIVOT_THRESHOLDS[method],
                    options=options,
                )
        except RuntimeError as error:
            raise SingularMatrix from error
        self.entries = int(self._lu.nnz)

    @property
    def exchanges(self) -> int:
        return int(np.count_nonzero(self._lu.perm_r != self._lu.perm_c))

    def solve(self, rhs: Array) -> Array:
        if rhs.dtype.kind == "c" and not self._complex:
            return self.solve(rhs.real) + 1j * self.solve(rhs.imag)
        scaled = scale_rows(self._scales, rhs)
        solution: Array = self._lu.solve(scaled if self._order is None else scaled[self._order])
        if self._order is not None:
            solution[self._order] = solution.copy()
        return solution

    def transposed(self) -> Factor:
        return Transposed(self.entries, self, self._solve_transposed)

    def _solve_transposed(self, rhs: Array) -> Array:
        if rhs.dtype.kind == "c" and not self._complex:
            return self._solve_transposed(rhs.real) + 1j * self._solve_transposed(rhs.imag)
        solution: Array = self._lu.solve(rhs if self._order is None else rhs[self._order], "T")
        if self._order is not None:
            solution[self._order] = solution.copy()
        return scale_rows(self._scales, solution)


class Bordered:
    """[[matrix, columns], [rows, corner]], given the k columns and the k full rows [rows, corner].

    `factor` is the matrix's own factorisation, if the caller has one. If that is an iteration, its
    errors would differ from solve to solve and ruin the elimination where the matrix is singular.
    GMRES then solves the whole system, and the elimination by single cycles preconditions it.
    """

    def __init__(
        self, matrix: Sparse, columns: Array, rows: Array, factor: Factor | None = None
    ) -> None:
        self._matrix, self._columns, self._rows = matrix, columns, rows
        self._size = matrix.shape[0]
        self._whole: Factor | None = None
        if self._size <= DENSE_SIZE:
            self.entries = self._factor_whole().entries
            return
        self._factor = factor or factorise_nudged(matrix)
        self._iterative = is_iterative(self._factor)
        if self._iterative:
            self._factor = preconditioner(self._factor)
        self.entries = self._factor.entries
        self._eliminated = self._factor.solve(columns)
        complement = rows[:, self._size :] - rows[:, : self._size] @ self._eliminated
        self._complement = factorise_nudged(complement)

    @cached_property
    def _magnitudes(self) -> tuple[Sparse, Array, Array]:
        return magnitudes(self._matrix), np.abs(self._columns), np.abs(self._rows)

    def solve(self, rhs: Array) -> Array:
        if self._whole is not None:
            return self._whole.solve(rhs)
        correction = self._iterated if self._iterative else self.eliminate
        solution = correction(rhs)
        for _ in range(4):
            defect = rhs - self._multiply(self._matrix, self._columns, self._rows, solution)
            terms = self._multiply(*self._magnitudes, np.abs(solution)) + np.abs(rhs)
            # Rows whose terms all vanish are judged against the others.
            allowed = BACKWARD_ERROR * (terms + ROW_TERMS_FLOOR * terms.max(axis=0))
            if (np.abs(defect) <= allowed).all():
                return solution
            if not np.isfinite(defect).all():
                break
            solution = solution + correction(defect)
        return self._factor_whole().solve(rhs)

    def _iterated(self, rhs: Array) -> Array:
        """Not finite if GMRES stalls."""
        sums = self._multiply(*self._magnitudes, np.ones(len(rhs)))[:, None]

        def apply(rows: Array) -> Array:
            solved = self.eliminate(rows.T * sums)
            return np.asarray(
                self._multiply(self._matrix, self._columns, self._rows, solved) / sums
            ).T

        kind = np.result_type(rhs, self._eliminated, self._rows)
        start = (rhs.reshape(len(rhs), -1) / sums).T.astype(kind)
        rows, _ = gmres(apply, start, BORDERED_ACCURACY, MAX_BORDERED_ITERATIONS)
        if rows is None:
            return np.full(rhs.shape, np.nan)
        return self.eliminate(rows.T * sums).reshape(rhs.shape)

    def transposed(self) -> Factor:
        if self._whole is not None:
            return self._whole.transposed()
        rows = np.hstack([self._columns.T, self._rows[:, self._size :].T])
        columns = self._rows[:, : self._size].T
        return Bordered(self._matrix.T, columns, rows, self._factor.transposed())

    def eliminate(self, rhs: Array) -> Array:
        """Without refinement, and only for a matrix that is too large to be dense."""
        inner = self._factor.solve(rhs[: self._size])
        outer = self._complement.solve(rhs[self._size :] - self._rows[:, : self._size] @ inner)
        return np.concatenate([inner - self._eliminated @ outer, outer])

    def _multiply(self, matrix: Sparse, columns: Array, rows: Array, x: Array) -> Array:
        return np.concatenate([matrix @ x[: self._size] + columns @ x[self._size :], rows @ x])

    def _factor_whole(self) -> Factor:
        if self._size <= DENSE_SIZE:
            matrix = self._matrix.toarray() if sparse.issparse(self._matrix) else self._matrix
            whole = np.vstack([np.hstack([matrix, self._columns]), self._rows])
            self._whole = factorise_nudged(whole)
        else:
            upper = sparse.hstack([sparse.csr_array(self._matrix), sparse.csr_array(self._columns)])
            whole = sparse.vstack([upper, sparse.csr_array(self._rows)])
            whole = sparse.csr_array(whole)
            with backends.factoring():
                plain = backends.is_plain(self._size)
                self._whole = _SparseLU(whole) if plain else _by_backends(whole, _SparseLU)
        return self._whole


class _Split:
    """A sparse matrix whose dense lines are treated as a border."""

    def __init__(self, matrix: Sparse, border: Array) -> None:
        inner, outer = np.flatnonzero(~border), np.flatnonzero(border)
        self._order = np.concatenate([inner, outer])
        upper = matrix[inner]
        rows = matrix[outer].toarray()[:, self._order]
        self._bordered = Bordered(upper[:, inner], upper[:, outer].toarray(), rows)
        self.entries = self._bordered.entries

    def solve(self, rhs: Array) -> Array:
        return self._solve_with(self._bordered, rhs)

    def transposed(self) -> Factor:
        return Transposed(
            self.entries, self, partial(self._solve_with, self._bordered.transposed())
        )

    def _solve_with(self, bordered: Factor, rhs: Array) -> Array:
        permuted = bordered.solve(rhs[self._order])
        solution = np.empty_like(permuted)
        solution[self._order] = permuted
        return solution
