"""Many states at once: where a model is evaluated, and the matrices that come back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array, Parameters, Sparse, csr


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


def extent(at: Slices, variations: Sequence[Variation]) -> tuple[int, type]:
    """The number of slices after broadcasting, and whether results are float or complex."""
    count, is_complex = 1, False
    for holder in (at, *variations):
        for part in (holder.u, holder.rate):  # type: ignore[attr-defined]
            if part is not None:
                is_complex = is_complex or part.dtype.kind == "c"
                if part.ndim == 2 and len(part) != 1:
                    count = len(part)
    if at.t is not None and len(at.t) != 1:
        count = len(at.t)
    return count, complex if is_complex else float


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
        return np.arange(self.size).repeat(self.indptr[1:] - self.indptr[:-1])

    def matrix(self, entries: Array) -> Sparse:
        """The matrix with this pattern and those entries."""
        return csr(entries, self.indices, self.indptr, (self.size, self.size))

    def detached(self, index: int) -> Sparse:
        """One matrix with its own copy of the pattern, which is safe to change in place."""
        pattern = (self.indices.copy(), self.indptr.copy())
        return csr(self.data[index], *pattern, (self.size, self.size))

    def dense(self) -> Array:
        """All m matrices as an (m, n, n) array."""
        count, size = len(self.data), self.size
        if len(self.indices) == size * size:
            return self.data.astype(float).reshape(count, size, size)
        matrices = np.zeros((count, size, size))
        matrices[:, self.rows, self.indices] = self.data
        return matrices

    def repeated(self, count: int) -> "MatrixStack":
        """So many copies of a single matrix, which share its memory."""
        shape = count, len(self.indices)
        return MatrixStack(self.indptr, self.indices, np.broadcast_to(self.data, shape))

    def times(self, vectors: Array) -> Array:
        """Each matrix times its own row of an (m, n) array."""
        if not self.data.strides[0]:
            return np.asarray(self[0] @ vectors.T).T
        return np.asarray(self.block_diagonal() @ vectors.ravel()).reshape(vectors.shape)

    def block_diagonal(self) -> Sparse:
        """All m matrices as one, which acts on an (m, n) array laid flat."""
        count, entries = self.data.shape
        offsets = np.arange(count)[:, None]
        indptr = np.append((self.indptr[:-1] + entries * offsets).ravel(), count * entries)
        indices = (self.indices + self.size * offsets).ravel()
        shape = (count * self.size, count * self.size)
        return csr(self.data.ravel(), indices, indptr, shape)
