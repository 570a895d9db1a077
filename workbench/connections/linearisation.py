"""The Newton system of a connection.

The derivatives of the invariant subspaces are left out: they are multiplied by the distance of the
ends from the steady states, which is small.

A sweep reduces the orbit to coordinates c. The further unknowns g are the start's coordinates in
the subspace that it leaves along, one border for each steady state (whose Jacobian is singular at a
saddle-node), and the parameters. What remains is a small dense system for c and g.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from workbench.arrays import Array, irregular
from workbench.connections.ends import MAX_DENSE_SIZE, End
from workbench.connections.sweeps import Condensation, Marching, Sweep
from workbench.fem.slices import Variation
from workbench.linear.factor import Bordered, Factor, factorise

if TYPE_CHECKING:
    from workbench.connections.problem import ConnectionProblem

MAX_CONDENSED_SIZE = 600  # of the reduced system; beyond, marching is the faster


class ConnectionLinearisation:
    """`factored` holds the last one that was factored for this problem, if any."""

    direct = True

    def __init__(
        self, problem: "ConnectionProblem", x: Array, factored: list["ConnectionLinearisation"]
    ) -> None:
        self.x, self._problem, self._factored_last = x, problem, factored
        self._ends, self._at = problem.ends(x), problem.collocated(x)
        model, self._size = problem.model, problem.model.size
        self._orbit = self._size * len(problem.mesh.nodes)
        states = problem.with_steady_states(x, self._at)
        slopes = np.array(
            [model.evaluate(states, Variation(parameter=name)).ravel() for name in problem.free]
        ).T
        self._columns = slopes[: self._at.u.size]
        self._slopes = slopes[self._at.u.size :].reshape(len(self._ends), self._size, -1)
        self._scalar_rows = np.array(problem.scalar_rows(x))
        self._solver: tuple[Array, Array, Factor] | None = None
        self._applied = False

    def is_rounding(self, residual: Array) -> bool:
        return False

    def apply(self, direction: Array) -> Array:
        problem = self._problem
        u, states = problem.unknowns(direction), problem.steady_states(direction)
        change = direction[-len(problem.free) :]
        along = problem.model.evaluate(self._at, Variation(*problem.mesh.collocated(u)))
        steady = [
            end.matrices[0] @ state + slopes @ change
            for end, state, slopes in zip(self._ends, states, self._slopes, strict=True)
        ]
        conditions = problem.projections(self._ends, u[0] - states[0], u[-1] - states[-1])
        scalars = self._scalar_rows @ direction
        self._applied = True
        return np.concatenate(
            [along.ravel() + self._columns @ change, *steady, *conditions, scalars]
        )

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        """A tangent's defect is small, so the corrector's factors are mostly good enough for it."""
        problem = self._problem
        if self._applied and self._solver is None and self._factored_last:
            [other] = self._factored_last
            solution = other.eliminate(row, rhs)
            apart = problem.norm(self.x - other.x) / problem.amplitude(self.x)
            if apart * problem.norm(solution) < accuracy:
                return solution
        self._factored_last[:] = [self]
        return self.eliminate(row, rhs)

    @cached_property
    def _leaving(self) -> Array:
        first = self._ends[0]
        return np.asarray(first.sizes[:, None] * first.basis(self._problem.leaving))

    @cached_property
    def _arrival(self) -> Array:
        """The rows of the condition at the end, for the offset from the steady state."""
        last = self._ends[-1]
        return np.asarray(last.basis(self._problem.excluded, adjoint=True).T / last.sizes)

    @cached_property
    def _rows(self) -> Array:
        rows, last = np.zeros((len(self._arrival), len(self.x))), -len(self._problem.free)
        rows[:, self._orbit - self._size : self._orbit] = self._arrival
        rows[:, last - self._size : last] = -self._arrival
        return np.concatenate([rows, self._scalar_rows])

    @cached_property
    def _sweep(self) -> Sweep:
        problem, model, sizes = self._problem, self._problem.model, self._problem.sizes
        given = problem.mesh, model.jacobians(self._at), model.masses(self._at), sizes
        if model.size <= min(MAX_DENSE_SIZE, MAX_CONDENSED_SIZE / len(problem.mesh.edges)):
            return Condensation(*given)
        return Marching(*given, self._leaving / sizes[:, None])

    @cached_property
    def _bordered(self) -> list[Bordered]:
        return [_bordered(end, self._problem.mesh.duration) for end in self._ends]

    def _response(
        self, forcing: Array, steady: list[Array], start: Array, change: Array
    ) -> tuple[Array, Array]:
        """For right-hand sides in columns: the reduced ones, and x where the coordinates vanish."""
        sizes, count = self._problem.sizes[:, None], start.shape[1]
        solved = [border.solve(rhs) for border, rhs in zip(self._bordered, steady, strict=True)]
        coordinates, rest = self._sweep.particular(
            (start + solved[0][:-1]) / sizes,
            forcing.reshape(len(self._problem.mesh.widths), -1, count),
        )
        orbit = (rest.reshape(-1, self._size, count) * sizes).reshape(-1, count)
        reduced = np.concatenate([coordinates.reshape(-1, count), *(s[-1:] for s in solved)])
        return reduced, np.concatenate([orbit, *(s[:-1] for s in solved), change])

    @cached_property
    def _further(self) -> tuple[Array, Array]:
        """The response to each of the unknowns g."""
        leaving, ends, free = self._leaving.shape[1], len(self._ends), self._columns.shape[1]
        unit = np.eye(leaving + ends + free)
        change = unit[-free:] / np.sqrt(self._problem.weights[-free:, None])
        steady = [
            np.concatenate([-slopes @ change, unit[leaving + k, None]])
            for k, slopes in enumerate(self._slopes)
        ]
        start = self._leaving @ unit[:leaving]
        return self._response(-self._columns @ change, steady, start, change)

    def _factored(self, row: Array) -> tuple[Array, Factor]:
        """The dense rows and the reduced system. An isolated connection has no use for `row`."""
        sweep, (reduced, further), size = self._sweep, self._further, self._size
        intervals, k = sweep.transitions.shape[:2]
        count = (intervals + 1) * k
        total = count + further.shape[1]
        rows = np.concatenate([self._rows, row[None]])[: total - len(reduced)]
        matrix = np.eye(total)
        matrix[count:] = 0
        places = np.arange(count).reshape(-1, k)
        matrix[places[1:, :, None], places[:-1, None]] = -sweep.transitions
        matrix[: len(reduced), count:] = -reduced
        scaled = rows[:, : self._orbit].reshape(len(rows), -1, size) * self._problem.sizes
        inner = scaled[:, 1:].reshape(len(rows), intervals, 1, -1) @ sweep.homogeneous
        dense = matrix[len(reduced) :]
        dense[:, : count - k] = inner.reshape(len(rows), -1)
        dense[:, :k] += scaled[:, 0] @ sweep.first
        dense[:, count:] = rows @ further
        return rows, factorise(matrix)

    def eliminate(self, row: Array, rhs: Array) -> Array:
        if self._solver is None or self._solver[0] is not row:
            self._solver = row, *self._factored(row)
        (_, rows, factor), sweep, size = self._solver, self._sweep, self._size
        length, ends = len(self._columns), len(self._ends)
        parts = rhs[length : length + (ends + 2) * size].reshape(-1, size, 1)
        steady = [np.concatenate([part, [[0.0]]]) for part in parts[:ends]]
        unchanged = np.zeros((self._columns.shape[1], 1))
        reduced, x = (a[:, 0] for a in self._response(rhs[:length], steady, parts[-2], unchanged))
        dense = np.concatenate([self._arrival @ parts[-1, :, 0], rhs[length + parts.size :]])
        solution = factor.solve(np.concatenate([reduced, dense[: len(rows)] - rows @ x]))
        intervals, k = sweep.transitions.shape[:2]
        coordinates = solution[: intervals * k].reshape(intervals, k, 1)
        orbit = np.append(sweep.first @ coordinates[0], sweep.homogeneous @ coordinates)
        x[: self._orbit] += (orbit.reshape(-1, size) * self._problem.sizes).ravel()
        return np.asarray(x + self._further[1] @ solution[(intervals + 1) * k :])


def _bordered(end: End, duration: float) -> Bordered:
    """J with a border in general position, which is regular at a saddle-node too."""
    (jacobian, mass), pattern = end.matrices, irregular(len(end.u))
    column = pattern * (abs(jacobian) @ end.sizes + abs(mass) @ end.sizes / duration)
    return Bordered(jacobian, column[:, None], np.append(pattern / end.sizes, 0.0)[None])
