"""Algebraic multigrid for reaction–diffusion systems: GMRES, preconditioned by a V-cycle.

The coarse matrices are Galerkin products of the whole matrix, reactions included, and the coarsest
is factored. It takes the few smooth modes that make the matrix indefinite on an unstable branch,
and GMRES takes those that are nearly singular at a fold. Gauss–Seidel sweeps diverge on a grid too
coarse for these modes, so the levels end above it.
"""

import logging
from functools import cached_property

import numpy as np
from pyamg.amg_core import gauss_seidel
from scipy import sparse

from workbench.arrays import Array, Sparse, irregular
from workbench.linear.aggregation import coarse_spaces, narrow
from workbench.linear.backends import factoring
from workbench.linear.factor import factorise_nudged, is_positive_definite
from workbench.linear.interface import (
    BACKWARD_ERROR,
    Factor,
    SolverFailure,
    by_parts,
    magnitudes,
)
from workbench.linear.progress import report_progress

log = logging.getLogger("workbench")

MAX_ITERATIONS = 80  # between restarts; a singular system needs about three times the usual 16
MAX_RESTARTS = 4
RESTART_GAIN = 0.03  # a whole run of GMRES that gains less has stalled
AIM = 0.03 * BACKWARD_ERROR  # for the mean of a residual whose largest entry is then judged
MIN_BLOCK = 4  # columns, below which SciPy multiplies them faster one by one
TRIAL_SWEEPS = 6  # by which the smoother of a coarse level is tested
MAX_SWEEP_GROWTH = 1.1  # of the error in one of them; the unstable modes always grow a little


def solver(matrix: Sparse) -> Factor:
    if not matrix.diagonal().all():
        raise SolverFailure("the diagonal has zeros, as that of a flow or a constraint has")
    matrix = narrow(matrix.astype(np.result_type(matrix.dtype, float), copy=False))
    spaces = coarse_spaces(matrix)
    return Multigrid(Cycle.of(matrix, spaces.prolongations), spaces.fields)


def _sweep(matrix: Sparse, x: Array, rhs: Array, forward: bool) -> None:
    order = (0, len(x), 1) if forward else (len(x) - 1, -1, -1)
    gauss_seidel(matrix.indptr, matrix.indices, matrix.data, x, rhs, *order)


def _smooths(matrix: Sparse) -> bool:
    error = (irregular(matrix.shape[0]) - 0.5).astype(matrix.dtype)
    for sweep in range(TRIAL_SWEEPS):
        before = error.copy()
        _sweep(matrix, error, np.zeros_like(error), sweep % 2 == 0)
    with np.errstate(all="ignore"):
        growth = np.linalg.norm(error) / np.linalg.norm(before)
    return bool(matrix.diagonal().all() and growth <= MAX_SWEEP_GROWTH)


class Cycle:
    """One V-cycle, a fixed linear operator. It is symmetric if the matrix is.

    Without a `prolongation` it only smooths, which is enough for a matrix that a mass dominates.
    """

    rough = True

    def __init__(self, matrix: Sparse, prolongation: Sparse | None, coarse: Factor | None) -> None:
        self.matrix, self.prolongation, self.coarse = matrix, prolongation, coarse
        self.entries = int(matrix.nnz) + (0 if coarse is None else coarse.entries)

    @classmethod
    def of(cls, matrix: Sparse, prolongations: list[Sparse]) -> "Cycle":
        if not prolongations:
            return cls(matrix, None, None)
        first, *rest = prolongations
        coarse = narrow(first.T.tocsr() @ (matrix @ first))
        if rest and _smooths(coarse):
            return cls(matrix, first, cls.of(coarse, rest))
        with factoring():
            return cls(matrix, first, factorise_nudged(coarse))

    @property
    def is_definite(self) -> bool:
        """For a symmetric matrix: whether the cycle is positive definite, as CG requires."""
        if not (self.matrix.diagonal() > 0).all():
            return False
        if isinstance(self.coarse, Cycle):
            return self.coarse.is_definite
        if self.prolongation is None:
            return True
        with factoring():
            return is_positive_definite(self.prolongation.T @ (self.matrix @ self.prolongation))

    def shallower(self) -> "Cycle | None":
        """With the last level that is smoothed factored instead. None if that is the finest."""
        if not isinstance(self.coarse, Cycle):
            return None
        with factoring():
            coarse = self.coarse.shallower() or factorise_nudged(self.coarse.matrix)
        return Cycle(self.matrix, self.prolongation, coarse)

    def solve(self, rhs: Array) -> Array:
        if self.matrix.dtype.kind != "c":
            return by_parts(self._columns, rhs)
        return self._columns(rhs.reshape(len(rhs), -1)).reshape(rhs.shape)

    def _columns(self, columns: Array) -> Array:
        matrix = self.matrix
        rhs = np.ascontiguousarray(columns.T, matrix.dtype)
        rows = np.zeros_like(rhs)
        for x, b in zip(rows, rhs, strict=True):
            _sweep(matrix, x, b, forward=True)
        if self.coarse is not None and self.prolongation is not None:
            few = len(rows) < MIN_BLOCK
            images = np.array([matrix @ x for x in rows]).T if few else matrix @ rows.T
            defects = self.prolongation.T @ (columns - images)
            rows += (self.prolongation @ self.coarse.solve(defects)).T
        for x, b in zip(rows, rhs, strict=True):
            _sweep(matrix, x, b, forward=False)
        return rows.T

    @cached_property
    def _transposed(self) -> "Cycle":
        coarse = self.coarse and self.coarse.transposed()
        return Cycle(narrow(sparse.csr_array(self.matrix.T)), self.prolongation, coarse)

    def transposed(self) -> "Cycle":
        return self._transposed


class Multigrid:
    """Each field's residual is judged against the largest terms in that field's equations."""

    def __init__(self, cycle: Cycle, fields: Array) -> None:
        self.approximation, self._fields, self._matrix = cycle, fields, cycle.matrix
        self.entries = cycle.entries

    @cached_property
    def _magnitudes(self) -> tuple[Sparse, Array]:
        return magnitudes(self._matrix), np.abs(self._matrix.diagonal())

    def transposed(self) -> Factor:
        return Multigrid(self.approximation.transposed(), self._fields)

    def solve(self, rhs: Array) -> Array:
        if self._matrix.dtype.kind != "c":
            return by_parts(self._columns, rhs)
        return self._columns(rhs.reshape(len(rhs), -1)).reshape(rhs.shape)

    def _columns(self, columns: Array) -> Array:
        rows = np.array(columns.T, self._matrix.dtype, order="C")
        for row in rows:
            if row.any() and np.isfinite(row).all():
                row[:] = self._solved(row)
        return rows.T

    def _solved(self, rhs: Array) -> Array:
        while True:
            with np.errstate(all="ignore"):
                solution, error = self._restarted(rhs)
            if error <= BACKWARD_ERROR:
                return solution
            if (cycle := self.approximation.shallower()) is None:
                raise SolverFailure(f"GMRES stalls at a backward error of {error:.0e}")
            log.debug("    Multigrid stalls at %.0e: trying a finer coarsest grid", error)
            self.approximation = cycle

    def _terms(self, x: Array, rhs: Array) -> Array:
        sizes, diagonal = self._magnitudes
        largest = np.zeros(self._fields.max() + 1)
        np.maximum.at(largest, self._fields, (sizes @ np.abs(x) + np.abs(rhs)) / diagonal)
        return np.asarray(diagonal * np.where(largest > 0, largest, largest.max())[self._fields])

    def _restarted(self, rhs: Array) -> tuple[Array, float]:
        x, previous = np.zeros_like(rhs), np.inf
        terms, residual = self._terms(self.approximation.solve(rhs), rhs), rhs
        for _ in range(MAX_RESTARTS + 1):
            change, iterations = self._gmres(residual, terms, fresh=not x.any())
            x = x + change
            terms, residual = self._terms(x, rhs), rhs - self._matrix @ x
            error = float((np.abs(residual) / terms).max())
            log.debug("    Multigrid: %d cycles to a backward error of %.0e", iterations, error)
            stalled = iterations == MAX_ITERATIONS and error > RESTART_GAIN * previous
            if stalled or not error > BACKWARD_ERROR:
                break
            previous = error
        return x, error

    def _gmres(self, rhs: Array, terms: Array, fresh: bool) -> tuple[Array, int]:
        """Preconditioned from the right, until the residual is small beside the terms.

        Those grow with the solution, which is how the solve of a nearly singular system ends.
        """
        size, diagonal = len(rhs), self._magnitudes[1]
        basis, directions = np.empty((2, MAX_ITERATIONS + 1, size), rhs.dtype)
        hessenberg = np.zeros((MAX_ITERATIONS + 1, MAX_ITERATIONS), rhs.dtype)
        target, units = np.zeros(MAX_ITERATIONS + 1), diagonal / terms
        target[0] = np.linalg.norm(rhs / terms)
        basis[0] = rhs / terms / target[0]
        aim = AIM * np.sqrt(size) if fresh else min(AIM * np.sqrt(size), RESTART_GAIN * target[0])
        for k in range(1, MAX_ITERATIONS + 1):
            report_progress()
            directions[k - 1] = self.approximation.solve(basis[k - 1] * terms)
            vector = self._matrix @ directions[k - 1] / terms
            for _ in range(2):
                overlaps = (basis[:k] @ vector.conj()).conj()
                vector -= overlaps @ basis[:k]
                hessenberg[:k, k - 1] += overlaps
            hessenberg[k, k - 1] = length = np.linalg.norm(vector)
            if not np.isfinite(length):
                return np.full_like(rhs, np.nan), k
            q, r = np.linalg.qr(hessenberg[: k + 1, :k], "complete")
            weights = np.linalg.lstsq(r[:k], target[0] * q[0, :k].conj(), rcond=0)[0]
            x = weights @ directions[:k]
            if target[0] * abs(q[0, k]) <= aim * max(1, np.abs(x * units).max()) or not length:
                break
            basis[k] = vector / length
        return x, k
