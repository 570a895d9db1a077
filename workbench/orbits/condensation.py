"""The Newton system of a small system's orbit, solved by condensation, as AUTO does.

The values inside each interval are eliminated, which leaves z_{i+1} = Φ_i z_i + P_i q + g_i for the
values z at the mesh points and the k further unknowns q. The period and the k dense rows would fill
that system. So z_0 and q are carried along as constants, and the rows as running sums. The boundary
conditions are then separated, the matrix is a narrow band, and elimination with partial pivoting
is stable on unstable orbits too.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack

from workbench.arrays import EPSILON, TINY, Array
from workbench.continuation.direct import RESIDUAL_ROUNDING
from workbench.continuation.problem import Linearisation
from workbench.orbits.collocation import CollocationBlocks

# Of a perturbation within one interval. More marks a pole of the rule, and costs as many digits.
MAX_INTERVAL_GROWTH = 1e6


class CondensedLinearisation:
    """The blocks, k dense columns and k − 1 dense rows. `sizes` holds those of all the unknowns.

    `whole` gives the same system without condensation, for blocks that cannot be eliminated.
    """

    direct = True

    def __init__(
        self,
        blocks: CollocationBlocks,
        x: Array,
        columns: Array,
        rows: Array,
        sizes: Array,
        whole: Callable[[], Linearisation],
    ) -> None:
        self._blocks, self._x, self._rows, self._sizes = blocks, x, rows, sizes
        self._size, self._make_whole = len(columns), whole
        self._shape = *blocks.row_sizes.shape[:2], -1
        self._columns = columns
        self._solver: tuple[Array, _MeshPointSystem] | None = None

    def apply(self, direction: Array) -> Array:
        upper = self._product(self._blocks.matrices, direction)
        upper += self._columns.dot(direction[self._size :])
        return np.concatenate((upper, self._rows.dot(direction)))

    def is_rounding(self, residual: Array) -> bool:
        size, count = np.abs(self._x), self._size
        upper = self._product(np.abs(self._blocks.matrices), size)
        upper += np.abs(self._columns).dot(size[count:])
        terms = np.concatenate((upper, np.abs(self._rows).dot(size)))
        return bool((np.abs(residual) <= RESIDUAL_ROUNDING * terms).all())

    def _product(self, matrices: Array, vector: Array) -> Array:
        count, size = self._size, self._blocks.size
        inner = (vector[:count] / self._sizes[:count])[_local_unknowns(*self._shape[:2], size)]
        product: Array = (matrices @ inner * self._blocks.row_sizes).ravel()
        return product

    @cached_property
    def _responses(self) -> Array | None:
        """The values in each interval, for a unit value at its start or of a further unknown."""
        blocks = self._blocks
        columns = (self._columns * self._sizes[self._size :]).reshape(self._shape)
        with suppress(np.linalg.LinAlgError):
            if np.abs(blocks.responses).max() < MAX_INTERVAL_GROWTH:
                driven = blocks.factors.solve(columns / blocks.row_sizes)
                return np.concatenate((blocks.responses, -driven), axis=2)
        return None

    @cached_property
    def _whole(self) -> Linearisation:
        return self._make_whole()

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        if self._responses is None:
            return self._whole.solve(row, rhs, accuracy)
        if self._solver is None or self._solver[0] is not row:
            rows = np.concatenate((self._rows, row[None])) * self._sizes
            self._solver = row, _MeshPointSystem(self._responses, rows)
        blocks = self._blocks
        local = blocks.factors.solve(rhs[: self._size].reshape(self._shape) / blocks.row_sizes)
        solution: Array = self._solver[1].solve(local, rhs[self._size :]) * self._sizes
        return solution


@lru_cache(maxsize=4)
def _local_unknowns(count: int, rows: int, size: int) -> Array:
    """The unknown that goes with each column of each block; the first start is the last end."""
    return (rows * np.arange(count)[:, None] + np.arange(-size, rows))[:, :, None]


class _MeshPointSystem:
    """The condensed equations. Each mesh point has the unknowns z, the sums, z_0 and q."""

    def __init__(self, responses: Array, rows: Array) -> None:
        count, inner, half = responses.shape
        size, self._responses = half - len(rows), responses
        self._layout = layout = _layout(size, len(rows))
        self._lengths = np.sqrt((rows * rows).sum(axis=1)) + TINY
        rows = rows / self._lengths[:, None]
        self._rows = rows[:, : count * inner].reshape(-1, count, inner).transpose(1, 0, 2)
        steps = np.concatenate((responses[:, -size:], self._rows @ responses), axis=1)
        band = np.empty((count + 1, len(layout.middle)))
        band[0], band[1:-1], band[-1] = layout.first, layout.middle, layout.last
        band[:-1, layout.steps] = -steps
        band[-1, layout.corner] = rows[:, count * inner :]
        packed = band.reshape(-1, layout.height).T
        self._lu, self._pivots, info = lapack.dgbtrf(packed, *layout.widths, overwrite_ab=1)
        if info:  # exactly singular, as at a branch point: take a neighbour within rounding
            diagonal = self._lu[sum(layout.widths)]
            diagonal[diagonal == 0] = EPSILON

    def solve(self, local: Array, targets: Array) -> Array:
        """`local` solves each interval's equations from a zero start; the rows get `targets`."""
        count, _, half = self._responses.shape
        size, layout = half - len(targets), self._layout
        rhs = np.zeros((count + 1, 2 * half))
        rhs[:-1, half : half + size] = local[:, -size:, 0]
        rhs[:-1, half + size :] = (self._rows @ local)[:, :, 0]
        rhs[-1, half + size :] = targets / self._lengths
        solved = lapack.dgbtrs(self._lu, *layout.widths, rhs.ravel(), self._pivots)[0]
        starts = solved.reshape(rhs.shape)[:-1, layout.starts]
        values = local + self._responses @ starts[:, :, None]
        return np.concatenate((values.ravel(), starts[0, size:]))


class _Layout:
    """The columns of one mesh point in LAPACK's band storage, laid flat.

    The first half of its rows carry z_0 and q from the point before, and the others take z and the
    sums on to the next. At the two ends, the boundary conditions stand in their place.
    """

    def __init__(self, size: int, further: int) -> None:
        half = size + further
        self.widths = 2 * half - 1, half
        self.height = 2 * self.widths[0] + self.widths[1] + 1
        each, z, sums = np.arange(2 * half), np.arange(size), np.arange(size, half)
        self.starts = np.append(z, half + sums)
        self.steps = self._place(half + each[:half, None], self.starts)
        self.corner = self._place(half + sums[:, None], half + sums)
        self.first, self.middle, self.last = np.zeros((3, 2 * half * self.height))
        for columns in (self.middle, self.last):
            columns[self._place(each - half, each)] = 1
        for columns in (self.first, self.middle):
            columns[self._place(each[size:] + half, each[size:])] = -1
        self.first[self._place(each[:half], each[:half])] = 1
        self.last[self._place(each[:half] + half, each[:half])] = 1
        self.first[self._place(z, half + z)] = self.last[self._place(half + z, half + z)] = -1

    def _place(self, rows: Array, columns: Array) -> Array:
        """Of the entries in these rows and columns, both counted from the mesh point's first."""
        places: Array = columns * self.height + sum(self.widths) + rows - columns
        return places


_layout = lru_cache(maxsize=16)(_Layout)
