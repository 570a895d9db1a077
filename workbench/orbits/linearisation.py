"""The Newton system of an orbit. A PDE's space-time matrix is applied, never factored.

GMRES is preconditioned from the left, so that its residual is measured in the solution's own norm.
Only if it stalls with every preconditioner does a direct solve take over.
"""

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.continuation.direct import DirectLinearisation
from workbench.continuation.problem import Linearisation
from workbench.fem.slices import MatrixStack
from workbench.orbits.condensation import CondensedLinearisation
from workbench.orbits.orbit import Orbit
from workbench.orbits.preconditioners import Preconditioner, SpaceTime
from workbench.orbits.schemes import Radau
from workbench.orbits.stages import MassProduct
from workbench.orbits.workspace import FALLBACK_SIZE, Workspace

DIRECT_SIZE = 24  # unknowns a time slice up to which a direct solve is the faster
MAX_BLOCK_ENTRIES = 1e7  # of all intervals' dense blocks; beyond, a sparse matrix saves memory
MOST_MAGNIFICATION = 1e8  # of a residual by a sweep, whose rounding errors then spoil the solution
HIDDEN_ERROR = 1e-2  # a magnified residual above this says nothing of the solution's error
BEST_ACCURACY = 1e-13  # that GMRES can reach in double precision


def direct(orbit: Orbit, x: Array, columns: Array, rows: Array, sizes: Array) -> Linearisation:
    """For a few unknowns a time slice, which have these sizes; then come the further unknowns."""
    scheme, size = orbit.scheme, orbit.model.size
    whole = partial(assembled, orbit.system, x, columns, rows)
    if not isinstance(scheme, Radau) or len(columns) * scheme.degree * size > MAX_BLOCK_ENTRIES:
        return whole()
    return CondensedLinearisation(orbit.blocks(sizes[:size]), x, columns, rows, sizes, whole)


def assembled(system: SpaceTime, x: Array, columns: Array, rows: Array) -> DirectLinearisation:
    scheme, size = system.scheme, system.scheme.size * system.jacobians.size
    parts = (
        _entries(system.jacobians, scheme.values, scheme.values.data),
        _entries(system.masses, scheme.rates, scheme.rates.data * (-1 / system.period)),
    )
    data, *places = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.csr_array((data, tuple(places)), (size, size))
    return DirectLinearisation(x, matrix, columns, rows)


def _entries(stack: MatrixStack, pattern: Sparse, factors: Array) -> tuple[Array, Array, Array]:
    """The values, rows and columns in diag(stack) (A ⊗ I), where A has these entries."""
    used = np.flatnonzero(stack.data.any(axis=0))
    times = np.repeat(np.arange(len(stack)), np.diff(pattern.indptr))
    data = stack.data[:, used][times] * factors[:, None]
    rows = stack.size * times[:, None] + stack.rows[used]
    columns = stack.size * pattern.indices[:, None] + stack.indices[used]
    return data.ravel(), rows.ravel(), columns.ravel()


class KrylovLinearisation:
    direct = False

    def __init__(
        self,
        system: SpaceTime,
        x: Array,
        columns: Array,
        rows: Array,
        weights: Array,
        workspace: Workspace,
        backward: bool,
    ) -> None:
        self._system, self._x, self._columns, self._rows = system, x, columns, rows
        self._sizes = 1 / np.sqrt(weights)
        self._workspace, self._backward = workspace, backward
        self._shape = system.scheme.size, system.jacobians.size
        self._jacobian = system.jacobians.block_diagonal()
        self._mass = MassProduct(system.masses)

    @cached_property
    def _assembled(self) -> DirectLinearisation:
        return assembled(self._system, self._x, self._columns, self._rows)

    def apply(self, direction: Array) -> Array:
        scheme, size = self._system.scheme, len(self._columns)
        orbit = direction[:size].reshape(self._shape)
        image = (
            self._jacobian @ (orbit if scheme.name == "radau" else scheme.values @ orbit).ravel()
        )
        image -= self._mass((scheme.rates @ orbit)[:, :, None] / self._system.period).ravel()
        return np.concatenate(
            [image + self._columns.dot(direction[size:]), self._rows.dot(direction)]
        )

    def is_rounding(self, residual: Array) -> bool:
        return False

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        while True:
            preconditioner = self._workspace.preconditioner(self._system, self._backward)
            if preconditioner is None:
                return self._assembled.solve(row, rhs, accuracy)
            solution = self._iterate(preconditioner, row, rhs, accuracy)
            if solution is not None:
                return solution
            self._workspace.failed(self._system)

    def _iterate(
        self, preconditioner: Preconditioner, row: Array, rhs: Array, accuracy: float
    ) -> Array | None:
        size, sizes = len(self._columns), self._sizes
        lengths = np.linalg.norm(np.vstack([self._rows, row]) * sizes, axis=1)

        def precondition(residual: Array) -> Array:
            orbit = preconditioner(residual[:size].reshape(self._shape)).ravel()
            return np.concatenate([orbit / sizes[:size], residual[size:] / lengths])[None]

        def apply(scaled: Array) -> Array:
            direction = scaled[0] * sizes
            return precondition(np.concatenate((self.apply(direction), [row.dot(direction)])))

        start = precondition(rhs)
        recycler = self._workspace.recycler(self._system.scheme.mesh, sizes)
        for _ in range(3):
            scaled, iterations = recycler.solve(apply, start, accuracy, self._workspace.patience)
            if scaled is None:
                return None
            # On an unstable orbit the sweep magnifies the residual, which then hides the error.
            magnification = np.linalg.norm(start) / (np.linalg.norm(scaled) or np.inf)
            if magnification * accuracy < HIDDEN_ERROR or accuracy <= BEST_ACCURACY:
                break
            accuracy = max(HIDDEN_ERROR**2 / magnification, BEST_ACCURACY)
        assert scaled is not None
        solution: Array = scaled[0] * sizes
        if magnification > MOST_MAGNIFICATION and size <= FALLBACK_SIZE:
            return None
        self._workspace.succeeded(iterations, accuracy)
        return solution
