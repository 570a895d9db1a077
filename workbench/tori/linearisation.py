"""Newton's system for a torus, condensed onto its Poincaré section.

The unknowns are the values, a turn for each angle, in an autonomous system the logarithm of each
segment's duration, and the parameter. Sweeping the segments leaves a dense system for these
scalars and for the surviving disturbances of the section. Its solution is refined iteratively.
"""

import warnings
from functools import cached_property

import numpy as np
from scipy import linalg

from workbench.arrays import Array
from workbench.continuation.direct import RESIDUAL_ROUNDING
from workbench.linear.factor import SingularMatrix
from workbench.tori.gauge import Gauge
from workbench.tori.segments import Segments

REFINEMENTS = 3  # each gains the digits that the sweeps of an unstable torus lose


class TorusLinearisation:
    """`column` is the collocation equations' derivative by the parameter."""

    direct = True

    def __init__(
        self, x: Array, segments: Segments, gauge: Gauge, column: Array, weights: Array
    ) -> None:
        self._x, self._segments, self._gauge, self._weights = x, segments, gauge, weights
        torus = segments.torus
        self._shape, self._count = torus.values.shape, torus.grid.count
        self._arrivals = torus.arrivals()
        self._slopes = torus.arrivals(1) @ torus.values[-1]
        self._free_period = len(gauge.couplings) == 2
        assert torus.collocated.rate is not None
        stretch = segments.masses @ torus.collocated.rate.ravel() * self._free_period
        self._columns = np.stack([stretch, column], axis=-1).reshape(-1, *self._shape[1:], 2)
        self._solver: tuple[Array, tuple[Array, Array], Array] | None = None

    def _split(self, vector: Array) -> tuple[Array, Array, Array]:
        """The values, the turns, and for each angle the factors of the two `_columns`."""
        values, rest = np.split(vector, [np.prod(self._shape)])
        logs = rest[self._count : -1] if self._free_period else np.zeros(self._count)
        factors = np.column_stack([logs, np.full(self._count, rest[-1])])
        return values.reshape(self._shape), rest[: self._count], factors

    def apply(self, direction: Array) -> Array:
        values, turns, factors = self._split(direction)
        forced = np.einsum("tjac,jc->tja", self._columns, factors).ravel()
        closure = values[0] - self._arrivals @ values[-1] + self._slopes * turns[:, None]
        gauge = self._gauge(values[-1], direction[values.size : -1].reshape(-1, self._count))
        return np.concatenate([self._segments.apply(values) + forced, closure, gauge], axis=None)

    def is_rounding(self, residual: Array) -> bool:
        values = np.abs(self._split(self._x)[0])
        closure = values[0] + np.abs(self._arrivals) @ values[-1]
        gauge = np.einsum("jca,ja->cj", np.abs(self._gauge.covectors), values[-1])
        terms = np.concatenate([self._segments.apply(values, True), closure, gauge], axis=None)
        return bool((np.abs(residual) <= RESIDUAL_ROUNDING * terms).all())

    @cached_property
    def _responses(self) -> Array:
        """Of the segments' ends: to the surviving disturbances, and to the two `_columns`."""
        driven = self._segments.sweep(np.zeros((*self._shape[1:], 2)), -self._columns)[-1]
        return np.concatenate([self._segments.propagators[0], driven], axis=2)

    @cached_property
    def _condensed(self) -> Array:
        """Each angle has the unknowns: disturbances, log T if it is free, turn. Then comes p."""
        kept, count = self._segments.propagators[1], self._count
        own, rank, width = np.arange(count), len(kept), len(kept) + len(self._gauge.couplings)
        coupled = np.zeros((count, width, count, rank + 2))
        coupled[:, :rank] = np.einsum("jl,lac->jalc", self._arrivals, kept @ self._responses)
        coupled[own, rank:, own] = self._gauge.covectors @ self._responses
        matrix = np.zeros((count, width, count, width))
        matrix[..., :-1] = coupled[..., : width - 1]
        matrix[own, :rank, own, -1] = -self._slopes @ kept.T
        for condition, coupling in enumerate(self._gauge.couplings):
            matrix[:, rank + condition, :, -1 - condition] += coupling
        matrix[own, :rank, own, :rank] -= np.eye(rank)
        return np.column_stack([matrix.reshape(count * width, -1), coupled[..., -1].sum(2).ravel()])

    def _expanded(self, condensed: Array, rhs: Array, offset: Array) -> Array:
        """The whole solution, from that of the condensed system."""
        scalars, rank = condensed[:-1].reshape(self._count, -1), self._responses.shape[2] - 2
        turns, logs = scalars[:, -1], scalars[:, rank:-1]
        factors = np.column_stack([logs.sum(axis=1), np.full(self._count, condensed[-1])])
        ends = np.einsum("jac,jc->ja", self._responses, np.hstack([scalars[:, :rank], factors]))
        start = offset + self._arrivals @ ends - self._slopes * turns[:, None]
        loads = rhs - np.einsum("tjac,jc->tja", self._columns, factors)
        values = self._segments.sweep(start[..., None], loads[..., None])
        return np.concatenate([values, turns, logs, condensed[-1:]], axis=None)

    def _prepare(self, row: Array) -> tuple[Array, tuple[Array, Array], Array]:
        """The factors with the row's part on the section for a border, and the null vector."""
        values, turns, factors = self._split(row)
        share = self._split(self._weights)[0]
        section = values[0] * (share.sum(axis=0) / share[0])
        disturbances = section * self._segments.sizes**2 @ self._segments.propagators[1].T
        scalars = [factors[:, :1]] * self._free_period + [turns[:, None]]
        matrix = np.vstack(
            [self._condensed, np.append(np.hstack([disturbances, *scalars]), row[-1])]
        )
        if not np.isfinite(matrix).all():
            raise SingularMatrix
        with warnings.catch_warnings(action="error", category=linalg.LinAlgWarning):
            try:
                lu = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
            except linalg.LinAlgWarning:
                raise SingularMatrix from None
        last = np.arange(len(matrix)) == len(matrix) - 1
        null = linalg.lu_solve(lu, last.astype(float), check_finite=False)
        nothing = np.zeros(self._shape)
        return row, lu, self._expanded(null, nothing[1:], nothing[0])

    def _solved(self, rhs: Array) -> Array:
        assert self._solver is not None
        row, lu, null = self._solver
        equations, gauge = np.split(rhs[:-1], [np.prod(self._shape)])
        loads, closure = np.split(equations.reshape(self._shape), [-1])
        ends = self._segments.sweep(np.zeros((*self._shape[1:], 1)), loads[..., None])[-1, ..., 0]
        offset = closure[0] + self._arrivals @ ends
        held = gauge.reshape(-1, self._count).T - np.einsum(
            "jca,ja->jc", self._gauge.covectors, ends
        )
        wanted = np.hstack([-offset @ self._segments.propagators[1].T, held])
        condensed = linalg.lu_solve(lu, np.append(wanted, 0.0), check_finite=False)
        solution = self._expanded(condensed, loads, offset)
        return np.asarray(solution + null * (rhs[-1] - row @ solution) / (row @ null))

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        if self._solver is None or self._solver[0] is not row:
            self._solver = self._prepare(row)
        solution = self._solved(rhs)
        for _ in range(REFINEMENTS):
            change = self._solved(rhs - np.append(self.apply(solution), row @ solution))
            solution += change
            if change**2 @ self._weights <= accuracy**2 * (solution**2 @ self._weights):
                break
        return solution
