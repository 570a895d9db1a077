"""Many states at once: where a model is evaluated, and the matrices that come back."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Parameters, Sparse


@dataclass(frozen=True)
class Slices:
    """The m states at which G(u, u̇, p, t) = F(u, p, t) − M(u, p) u̇ is evaluated."""

    u: Array  # (m, n)
    parameters: Parameters
    rate: Array | None = None  # u̇, (m, n); None is zero
    t: Array | None = None  # (m,); None is zero


@dataclass(frozen=True)
class Variation:
    """A direction in which to differentiate G: the sum of the parts that are given.

    Arrays are real or complex, and broadcast against (m, n).
    """

    u: Array | None = None
    rate: Array | None = None
    parameter: str | None = None  # a unit change of this parameter


@dataclass(frozen=True)
class MatrixStack:
    """m square matrices in CSR form that share one pattern, with sorted indices."""

    indptr: Array
    indices: Array
    data: Array  # (m, entries)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, index: int) -> Sparse:
        return self.matrix(self.data[index])

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    @property
    def rows(self) -> Array:
        """The row of each entry."""
        return np.repeat(np.arange(self.size), np.diff(self.indptr))

    def matrix(self, entries: Array) -> Sparse:
        """The matrix with this pattern and those entries."""
        shape = (self.size, self.size)
        return sparse.csr_array((entries, self.indices, self.indptr), shape=shape)

    def block_diagonal(self) -> Sparse:
        """All m matrices as one, which acts on an (m, n) array laid flat."""
        count, entries = self.data.shape
        offsets = np.arange(count)[:, None]
        indptr = np.append((self.indptr[:-1] + entries * offsets).ravel(), count * entries)
        indices = (self.indices + self.size * offsets).ravel()
        shape = (count * self.size, count * self.size)
        return sparse.csr_array((self.data.ravel(), indices, indptr), shape=shape)
