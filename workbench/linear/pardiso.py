"""Pardiso, from Intel's MKL, which pypardiso installs and finds.

The library is called directly, since pypardiso has neither complex matrices nor transposed solves.
"""

import weakref
from ctypes import POINTER, byref, c_int32, c_int64
from functools import partial

import numpy as np
from pypardiso import ps

from workbench.arrays import Array, Sparse
from workbench.fem.memory import require_memory
from workbench.linear.checked import Checked
from workbench.linear.interface import (
    Factor,
    SingularMatrix,
    SolverFailure,
    Transposed,
    by_parts,
    magnitudes,
    row_scales,
    scale_rows,
)
from workbench.linear.structure import is_saddle

ANALYSE, FACTOR, SOLVE, RELEASE = 11, 22, 33, -1  # its phases
REAL, COMPLEX = 11, 13  # its types of unsymmetric matrix
SINGULAR, NO_MEMORY = (-4, -7), (-2, -9)  # its error codes
# By their places in iparm: no defaults, METIS, pivots perturbed at 1e-13, scaling, weighted
# matching, a count of the factors' entries, and indices from zero.
OPTIONS = {0: 1, 1: 2, 9: 13, 10: 1, 12: 1, 17: -1, 34: 1}
PERTURBATION, TRANSPOSITION, FACTOR_KILOBYTES, ENTRIES = 9, 11, 16, 17
# A saddle point meets zero pivots, and refinement cannot mend their replacement by less than 1e-8.
SADDLE_PERTURBATION = 8
KILOBYTE = 1024


def solver(matrix: Sparse) -> Factor:
    return Checked(matrix, _PardisoLU(matrix))


class _Handle:
    """The library's state for one matrix, which must have sorted indices."""

    def __init__(self, matrix: Sparse) -> None:
        self._data, self._size = matrix.data, matrix.shape[0]
        self._pattern = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self._pointers, self.options = np.zeros(64, np.int64), np.zeros(64, np.int32)
        self.options[list(OPTIONS)] = list(OPTIONS.values())

    def call(self, phase: int, columns: Array | None = None) -> Array:
        rhs = np.asfortranarray(np.zeros((1, 1)) if columns is None else columns, self._data.dtype)
        solution, error, integers = np.empty_like(rhs), c_int32(), POINTER(c_int32)
        kind = COMPLEX if self._data.dtype.kind == "c" else REAL
        ps.libmkl.pardiso(
            self._pointers.ctypes.data_as(POINTER(c_int64)),
            *(byref(c_int32(value)) for value in (1, 1, kind, phase, self._size)),
            self._data.ctypes.data,
            *(part.ctypes.data_as(integers) for part in self._pattern),
            None,
            byref(c_int32(rhs.shape[1])),
            self.options.ctypes.data_as(integers),
            byref(c_int32(0)),
            rhs.ctypes.data,
            solution.ctypes.data,
            byref(error),
        )
        if error.value in SINGULAR:
            raise SingularMatrix
        if error.value in NO_MEMORY:
            raise MemoryError("Pardiso could not allocate its factors")
        if error.value:
            raise SolverFailure(f"it gives the error code {error.value}")
        return solution


class _PardisoLU:
    def __init__(self, matrix: Sparse) -> None:
        self._scales = row_scales(magnitudes(matrix) @ np.ones(matrix.shape[1]))
        self._complex = matrix.dtype.kind == "c"
        scaled = matrix.astype(complex if self._complex else float)
        scaled.sum_duplicates()
        scaled.data *= np.repeat(self._scales, np.diff(scaled.indptr))
        scaled.eliminate_zeros()  # the matching would take them for pivots
        self._handle = handle = _Handle(scaled)
        weakref.finalize(self, handle.call, RELEASE)
        if is_saddle(matrix):
            handle.options[PERTURBATION] = SADDLE_PERTURBATION
        handle.call(ANALYSE)
        needed = float(handle.options[FACTOR_KILOBYTES]) * KILOBYTE
        require_memory(needed, f"Factoring {matrix.shape[0]:,} unknowns with Pardiso")
        handle.call(FACTOR)
        self.entries = int(handle.options[ENTRIES])

    def _solve(self, rhs: Array, transposed: bool) -> Array:
        self._handle.options[TRANSPOSITION] = 2 * transposed
        solve = partial(self._handle.call, SOLVE)
        if not rhs.size:
            return rhs
        if self._complex:
            return solve(rhs.reshape(len(rhs), -1)).reshape(rhs.shape)
        return by_parts(solve, rhs)

    def solve(self, rhs: Array) -> Array:
        return self._solve(scale_rows(self._scales, rhs), False)

    def transposed(self) -> Factor:
        return Transposed(
            self.entries, self, lambda rhs: scale_rows(self._scales, self._solve(rhs, True))
        )
