"""PETSc's and SLEPc's objects, and what all MPI ranks do with them together.

The public functions are for `ranks.together`: their first argument exists on the first rank alone,
and so does their result. Each rank holds a range of rows.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from workbench.arrays import Array, Sparse
from workbench.linear.ranks import communicator

RELATIVE_RESIDUAL = 1e-12
MAX_ITERATIONS = 200  # without a restart, which would lose a nearly singular mode
EIGENVECTOR_RESIDUAL = 1e-10
MAX_EIGENSOLVER_RESTARTS = 20
FORCED_LU = "lu_"  # the prefix of the options for the factorisation that replaces an iteration
# MUMPS's room for delayed pivots, in percent, and hypre's advice for three dimensions.
DEFAULT_OPTIONS = {
    "mat_mumps_icntl_14": 100,
    f"{FORCED_LU}mat_mumps_icntl_14": 100,
    "pc_hypre_boomeramg_strong_threshold": 0.5,
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": 4,
}

if np.dtype(PETSc.ScalarType) != np.float64:
    raise ImportError("PETSc is not built for real numbers of double precision")


@dataclass
class _System:
    solver: Any
    rhs: Any
    solution: Any
    counts: Array  # of each rank's rows

    def scatter(self, whole: Array | None, vector: Any) -> None:
        communicator().Scatterv(None if whole is None else (whole, self.counts), vector.array)

    def gather(self, vector: Any) -> Array:
        first = not communicator().rank
        whole = np.empty(self.counts.sum() if first else 0)
        communicator().Gatherv(vector.array_r, (whole, self.counts) if first else None)
        return whole


_systems: dict[int, _System] = {}


def _spread(matrix: Sparse | None, counts: Array) -> Any:
    ranks, ends = communicator(), np.append(0, np.cumsum(counts))
    if matrix is None:
        own = ranks.recv(source=0)
    else:
        for rank in range(1, ranks.size):
            ranks.send(matrix[ends[rank] : ends[rank + 1]], dest=rank)
        own = matrix[: ends[1]]
    rows = own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data
    sizes = (own.shape[0], int(ends[-1]))
    return PETSc.Mat().createAIJ((sizes, sizes), csr=rows, comm=ranks)


def create(
    matrix: Sparse | None, key: int, size: int, method: str, finished: list[int]
) -> tuple[str, int]:
    """Set up "hypre" or "lu", which PETSc's options may change, or `FORCED_LU`.

    Returns the types of the solver and the preconditioner, and the entries of an exact factor.
    """
    for old in finished:
        if (system := _systems.pop(old, None)) is not None:
            for part in (
                system.solver.getOperators()[0],
                system.solver,
                system.rhs,
                system.solution,
            ):
                part.destroy()
    options, ranks = PETSc.Options(), communicator()
    for name, value in DEFAULT_OPTIONS.items():
        if name not in options:
            options[name] = value
    counts = np.diff(np.linspace(0, size, ranks.size + 1).astype(int))
    operator, solver = _spread(matrix, counts), PETSc.KSP().create(ranks)
    solution, rhs = operator.createVecs()
    _systems[key] = _System(solver, rhs, solution, counts)
    solver.setOperators(operator)
    solver.setTolerances(RELATIVE_RESIDUAL, 0.0, max_it=MAX_ITERATIONS)
    solver.setType("gmres")
    solver.setGMRESRestart(MAX_ITERATIONS)
    solver.setOptionsPrefix(FORCED_LU if method == FORCED_LU else None)
    preconditioner = solver.getPC()
    if method == FORCED_LU or "pc_type" not in options:
        if method == "hypre":
            preconditioner.setType("hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg")
        else:
            solver.setType("preonly")
            preconditioner.setType("lu")
            preconditioner.setFactorSolverType("mumps")
    solver.setFromOptions()
    solver.setUp()
    if reason := preconditioner.getFailedReason():
        raise ArithmeticError(f"PETSc's preconditioner cannot be set up (reason {reason})")
    exact = preconditioner.getType() == "lu"
    entries = preconditioner.getFactorMatrix().getInfo()["nz_used"] if exact else 0
    return f"{solver.getType()} with {preconditioner.getType()}", max(int(entries), exact)


def solve(rows: Array | None, key: int, count: int, operation: str) -> Array:
    """Apply "solve", "solveTranspose" or, of the preconditioner, "apply" to each of the rows."""
    system, solutions = _systems[key], []
    owner = system.solver.getPC() if operation == "apply" else system.solver
    for index in range(count):
        system.scatter(None if rows is None else rows[index], system.rhs)
        getattr(owner, operation)(system.rhs, system.solution)
        solutions.append(system.gather(system.solution))
    return np.array(solutions)


class _ShiftInvert:
    def __init__(self, system: _System, mass: Any) -> None:
        self._system, self._mass = system, mass

    def mult(self, _: Any, vector: Any, image: Any) -> None:
        self._mass.mult(vector, self._system.rhs)
        self._system.solver.solve(self._system.rhs, image)


def dominant(mass: Sparse | None, key: int, count: int) -> tuple[Array, Array]:
    """The largest eigenvalues of A⁻¹M, with a row for each vector, by SLEPc's Krylov–Schur."""
    system, ranks = _systems[key], communicator()
    inertia = _spread(mass, system.counts)
    context = _ShiftInvert(system, inertia)
    operator = PETSc.Mat().createPython(inertia.getSizes(), context, comm=ranks)
    operator.setUp()
    search, (real, imaginary) = SLEPc.EPS().create(ranks), inertia.createVecs()
    search.setOperators(operator)
    search.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    search.setDimensions(count)
    search.setTolerances(EIGENVECTOR_RESIDUAL, MAX_EIGENSOLVER_RESTARTS)
    search.setFromOptions()
    search.solve()
    values, vectors = [], []
    for index in range(min(search.getConverged(), count + 1)):
        values.append(search.getEigenpair(index, real, imaginary))
        vectors.append(system.gather(real) + 1j * system.gather(imaginary))
    for part in (search, operator, inertia, real, imaginary):
        part.destroy()
    return np.array(values, complex), np.array(vectors)
