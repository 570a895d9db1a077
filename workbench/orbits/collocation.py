"""The linearised collocation equations J v − M v̇ = r of a small system, interval by interval.

A polynomial of degree d is given by its value at the interval's start and those at the d Radau
points. So the equations on one interval form a dense block of dn rows and (d + 1)n columns. All
intervals are treated in the same NumPy calls, in unknowns that are divided by their sizes.
"""

from functools import cached_property

import numpy as np

from workbench.arrays import TINY, Array
from workbench.fem.slices import MatrixStack
from workbench.linear.batched import BatchedLU
from workbench.orbits.rules import collocation_matrices


class CollocationBlocks:
    """From the matrices at all points of all intervals, as (point, row, column) arrays.

    Their columns have been multiplied by the sizes. `rule` holds the points on the unit interval.
    """

    def __init__(self, jacobians: Array, masses: Array, durations: Array, rule: Array) -> None:
        count, degree, self.size = len(durations), len(rule), jacobians.shape[-1]
        values, slopes = collocation_matrices(tuple(rule.tolist()))
        # With the intervals last, NumPy's inner loops are long even for two unknowns.
        shape = count, degree, self.size, self.size
        parts = np.empty((2, degree, self.size, self.size, count))
        parts[0] = jacobians.reshape(shape).transpose(1, 2, 3, 0)
        parts[1] = masses.reshape(shape).transpose(1, 2, 3, 0) / durations
        moduli = np.abs(parts).sum(axis=3)
        terms = moduli[0] + degree**2 * moduli[1] + TINY  # the slopes are of the order of d²
        parts /= terms[:, :, None]
        blocks = values[:, None, :, None, None] * parts[0, :, :, None]
        blocks -= slopes[:, None, :, None, None] * parts[1, :, :, None]
        rows = degree * self.size
        self.matrices = np.ascontiguousarray(blocks.reshape(rows, -1, count).transpose(2, 0, 1))
        self.row_sizes = np.ascontiguousarray(terms.reshape(rows, count).T)[:, :, None]

    @classmethod
    def of(
        cls, stacks: tuple[MatrixStack, MatrixStack], sizes: Array, durations: Array, rule: Array
    ) -> "CollocationBlocks":
        return cls(stacks[0].dense() * sizes, stacks[1].dense() * sizes, durations, rule)

    @cached_property
    def factors(self) -> BatchedLU:
        """For the values at the Radau points, given the one at the start."""
        return BatchedLU(self.matrices[:, :, self.size :])

    @cached_property
    def responses(self) -> Array:
        """The values at the Radau points that a unit value at the start leads to."""
        return -self.factors.solve(self.matrices[:, :, : self.size])

    def step_maps(self) -> Array:
        """The matrices that take a perturbation from each interval's start to its end."""
        size, matrices = self.size, self.matrices
        if "factors" in self.__dict__:
            return self.responses[:, -size:]
        return -np.linalg.solve(matrices[:, :, size:], matrices[:, :, :size])[:, -size:]
