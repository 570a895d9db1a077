"""PETSc, on one process or over MPI: MUMPS, or GMRES with hypre for diffusion in 3D.

PETSc's own options, as in the variable PETSC_OPTIONS, replace these defaults. A complex matrix is
written as a real one of twice the size.
"""

import logging
import weakref
from collections import deque
from functools import cached_property, partial
from itertools import count

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from workbench.arrays import Array, Sparse
from workbench.linear import distributed
from workbench.linear.checked import Checked
from workbench.linear.interface import Factor, Transposed, by_parts
from workbench.linear.ranks import rank_count, together
from workbench.linear.structure import suits_multigrid

log = logging.getLogger("workbench")

_keys = count()
_finished: deque[int] = deque()  # the garbage collector cannot call on the other ranks


def solver(matrix: Sparse) -> Factor:
    iterative = matrix.dtype.kind != "c" and suits_multigrid(matrix)
    return Checked(matrix, _solver(matrix, "hypre" if iterative else "lu"))


def second_solver(matrix: Sparse) -> Factor:
    """A distributed factorisation, for a matrix on which the first has failed."""
    return Checked(matrix, _solver(matrix, distributed.FORCED_LU))


def _solver(matrix: Sparse, method: str) -> Factor:
    if matrix.dtype.kind != "c":
        return _Real(matrix, method)
    rotation = np.array([[0.0, -1.0], [1.0, 0.0]])
    real = sparse.kron(matrix.real, sparse.eye_array(2)) + sparse.kron(
        matrix.imag, sparse.csr_array(rotation)
    )
    return _Complex(_Real(sparse.csr_array(real), method))


class _Real:
    """Rows change sign for a positive diagonal, and are ordered so that a rank's are neighbours."""

    def __init__(self, matrix: Sparse, method: str) -> None:
        self._matrix, self._method, size = matrix, method, matrix.shape[0]
        self._signs = np.where(matrix.diagonal() < 0, -1.0, 1.0)
        self._order = np.arange(size) if rank_count() == 1 else reverse_cuthill_mckee(matrix, True)
        self._places, self._key = np.argsort(self._order), next(_keys)
        finished = [_finished.popleft() for _ in range(len(_finished))]
        weakref.finalize(self, _finished.append, self._key)
        arguments = self._key, size, method, finished
        kind, entries = together(distributed.create, *arguments, own=self._arranged(matrix))
        log.debug("    PETSc: %s, for %d unknowns on %d ranks", kind, size, rank_count())
        self.exact, self.entries = bool(entries), max(entries, matrix.nnz)

    def _arranged(self, matrix: Sparse) -> Sparse:
        """With every diagonal entry stored, as PETSc's preconditioners want."""
        entries, everyone = sparse.coo_array(matrix), np.arange(matrix.shape[0])
        data = np.append(entries.data * self._signs[entries.row], np.zeros(len(everyone)))
        places = (np.append(self._places[part], everyone) for part in entries.coords)
        return sparse.csr_array((data, tuple(places)), matrix.shape)

    def applied(self, operation: str, rhs: Array) -> Array:
        def apply(columns: Array) -> Array:
            before, after = (1, self._signs) if "Transpose" in operation else (self._signs, 1)
            rows = np.ascontiguousarray((columns.T * before)[:, self._order], float)
            rows = together(distributed.solve, self._key, len(rows), operation, own=rows)
            return np.asarray(rows[:, self._places] * after).T

        return by_parts(apply, rhs) if rhs.size else rhs

    def solve(self, rhs: Array) -> Array:
        return self.applied("solve", rhs)

    @property
    def approximation(self) -> Factor | None:
        return None if self.exact else _Preconditioner(self)

    @cached_property
    def mirrored(self) -> "_Real":
        """The transposed matrix, set up anew, since few preconditioners have a transpose."""
        return _Real(sparse.csr_array(self._matrix.T), self._method)

    def transposed(self) -> Factor:
        if not self.exact:
            return self.mirrored
        return Transposed(self.entries, self, partial(self.applied, "solveTranspose"))

    def dominant(self, mass: Sparse, count: int) -> tuple[Array, Array]:
        """The largest eigenvalues of A⁻¹M that SLEPc converges, with their vectors as columns."""
        values, rows = together(distributed.dominant, self._key, count, own=self._arranged(mass))
        log.debug("    SLEPc: %d eigenvalues on %d ranks", len(values), rank_count())
        return values, rows.reshape(len(values), len(self._places))[:, self._places].T


class _Preconditioner:
    rough = True

    def __init__(self, owner: _Real) -> None:
        self._owner, self.entries = owner, owner.entries

    def solve(self, rhs: Array) -> Array:
        return self._owner.applied("apply", rhs)

    def transposed(self) -> Factor:
        return _Preconditioner(self._owner.mirrored)


class _Complex:
    """The transpose of the real form is that of the conjugate transpose."""

    def __init__(self, real: Factor, conjugated: bool = False) -> None:
        self._real, self._conjugated, self.entries = real, conjugated, real.entries // 2

    def solve(self, rhs: Array) -> Array:
        sign = -1 if self._conjugated else 1
        parts = np.stack([rhs.real, sign * rhs.imag], axis=1).reshape(2 * len(rhs), *rhs.shape[1:])
        solution = self._real.solve(parts)
        return np.asarray(solution[::2] + sign * 1j * solution[1::2])

    def transposed(self) -> Factor:
        return _Complex(self._real.transposed(), not self._conjugated)
