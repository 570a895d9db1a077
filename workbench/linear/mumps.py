"""MUMPS, a multifrontal LU factorisation, through python-mumps."""

import threading
from functools import partial

import mumps
import numpy as np

from workbench.arrays import Array, Sparse
from workbench.fem.memory import require_memory
from workbench.linear.checked import Checked
from workbench.linear.interface import Factor, SingularMatrix, SolverFailure, Transposed, by_parts
from workbench.linear.structure import dense_lines, is_three_dimensional

SINGULAR, NO_MEMORY = (-6, -10), (-5, -7, -13)  # its error codes
TRANSPOSITION = 9  # the index in ICNTL
MEGABYTE = 1e6

_lock = threading.Lock()  # the library keeps global state


def solver(matrix: Sparse) -> Factor:
    return Checked(matrix, _MumpsLU(matrix))


def _ordering(matrix: Sparse) -> str:
    """In a plane, nested dissection takes longer to find than the factorisation that it saves.

    Minimum fill leaves smaller factors there than minimum degree, but dense lines slow it down.
    """
    if is_three_dimensional(matrix):
        return "auto"
    return "qamd" if dense_lines(matrix).any() else "amf"


class _MumpsLU:
    def __init__(self, matrix: Sparse) -> None:
        self._context, self._complex = mumps.Context(), matrix.dtype.kind == "c"
        try:
            with _lock:
                self._context.analyze(matrix, _ordering(matrix))
                needed = self._context.analysis_stats.est_mem_incore * MEGABYTE
                require_memory(needed, f"Factoring {matrix.shape[0]:,} unknowns with MUMPS")
                self._context.factor(reuse_analysis=True)
        except mumps.MUMPSError as fault:
            if fault.error in SINGULAR:
                raise SingularMatrix from fault
            if fault.error in NO_MEMORY:
                raise MemoryError("MUMPS could not allocate its factors") from fault
            raise SolverFailure(str(fault)) from fault
        self.entries = int(self._context.factor_stats.nonzeros)

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        with _lock:
            self._context.mumps_instance.icntl[TRANSPOSITION] = 0 if transposed else 1
            return self._solve(rhs) if self._complex else by_parts(self._solve, rhs)

    def _solve(self, rhs: Array) -> Array:
        own = np.array(rhs, complex if self._complex else float, order="F")
        return np.asarray(self._context.solve(own, overwrite_b=True))

    def transposed(self) -> Factor:
        return Transposed(self.entries, self, partial(self.solve, transposed=True))
