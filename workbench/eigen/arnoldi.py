"""Block Arnoldi with Krylov–Schur restarts (Stewart, SIAM J. Matrix Anal. Appl. 23, 2001).

A block of b vectors finds up to b copies of a multiple eigenvalue, where ARPACK may find one. The
caller decides when enough Ritz values have converged.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.linalg import lapack, schur

from workbench.arrays import Array
from workbench.linear.progress import report_progress

KEPT_LENGTH = 0.5  # a vector that one Gram–Schmidt sweep shortens further needs another
ORTHOGONAL = 2e-14  # a cosine so small is rounding, and not worth a pass over the basis
BREAKDOWN = 1e-14  # of its length: no more than rounding is left of a vector in the subspace


@dataclass(frozen=True)
class Ritz:
    values: Array
    residuals: Array
    coordinates: Array  # of the Ritz vectors in the Arnoldi basis

    def conditions(self) -> Array:
        """The condition number of each value, as an eigenvalue of the projected matrix."""
        try:
            return np.asarray(np.linalg.norm(np.linalg.inv(self.coordinates), axis=1))
        except np.linalg.LinAlgError:
            return np.full(len(self.values), np.inf)


class Arnoldi:
    """The decomposition A V = V H + (next block) R of an operator A.

    It is complex if the start is, and then cannot be restarted.
    """

    def __init__(self, apply: Callable[[Array], Array], start: Array) -> None:
        """`apply` maps columns to columns; `start` holds the first block."""
        self._apply = apply
        self._length, self.block = start.shape
        self._random = np.random.default_rng(0)
        kind = np.result_type(start, float)
        self._basis = np.empty((8 * self.block + 64, self._length), kind)
        self._hessenberg = np.zeros((len(self._basis), len(self._basis)), kind)
        self.dimension = 0
        self.applications = 0
        self._append(start, 0)

    @property
    def basis(self) -> Array:
        """Orthonormal rows that span the Krylov space, with the next block."""
        return self._basis[: self.dimension + self.block]

    @property
    def exhausted(self) -> bool:
        """Whether another block would not fit into the whole space."""
        return bool(self.dimension + 2 * self.block > self._length)

    def extend(self, vectors: int) -> None:
        """Grow the subspace by whole blocks, and by at least so many vectors."""
        goal = self.dimension + vectors
        while self.dimension < goal and not self.exhausted:
            report_progress()
            first, last = self.dimension, self.dimension + self.block
            if last + self.block > len(self._basis):
                self._hessenberg = np.pad(self._hessenberg, (0, len(self._basis)))
                self._basis = np.concatenate([self._basis, np.empty_like(self._basis)])
            images = self._apply(self._basis[first:last].T)
            self._hessenberg[: last + self.block, first:last] = self._append(images, last)
            self.dimension = last
            self.applications += self.block

    def ritz(self) -> Ritz:
        size = self.dimension
        values, coordinates = np.linalg.eig(self._hessenberg[:size, :size])
        coupling = self._hessenberg[size : size + self.block, :size]
        residuals = np.linalg.norm(coupling @ coordinates, axis=0)
        return Ritz(values.astype(complex), residuals, coordinates.astype(complex))

    def shifted_residual(self, shift: complex) -> float:
        """That of GMRES for (A − shift)x = the first start vector, if there has been no restart.

        An eigenvalue there would keep it above its own share of that vector.
        """
        rows, size = self.dimension + self.block, self.dimension
        shifted = self._hessenberg[:rows, :size] - shift * np.eye(rows, size)
        return float(np.linalg.norm(np.linalg.qr(shifted, "complete")[0][0, size:]))

    def vectors(self, coordinates: Array) -> Array:
        basis = self._basis[: self.dimension].T
        combined: Array = basis @ coordinates.real + 1j * (basis @ coordinates.imag)
        return combined

    def remainders(self, coordinates: Array) -> Array:
        """A v − θ v for these Ritz vectors."""
        following = slice(self.dimension, self.dimension + self.block)
        coupling = self._hessenberg[following, : self.dimension]
        return np.asarray(self._basis[following].T @ (coupling @ coordinates))

    def restart(self, rank: Callable[[Array], Array], keep: int) -> None:
        """Shrink the subspace to the Ritz values that `rank` puts highest."""
        size = self.dimension
        triangle, rotation = schur(self._hessenberg[:size, :size])
        values = np.diag(triangle).astype(complex)
        for i in np.flatnonzero(np.diag(triangle, -1)):
            values[i : i + 2] += 1j * np.sqrt(abs(triangle[i, i + 1] * triangle[i + 1, i]))
        chosen = np.zeros(size, dtype=np.int32)
        chosen[np.argsort(-rank(values), kind="stable")[:keep]] = 1
        triangle, rotation, _, _, keep, _, _, info = lapack.dtrsen(
            chosen, triangle, rotation, job="N"
        )
        if info:  # two eigenvalues too close to be swapped: go on with the larger subspace
            return
        rotation = rotation[:, :keep]
        coupling = self._hessenberg[size : size + self.block, :size] @ rotation
        self._basis[:keep] = rotation.T @ self._basis[:size]
        self._basis[keep : keep + self.block] = self._basis[size : size + self.block].copy()
        self._hessenberg[:] = 0
        self._hessenberg[:keep, :keep] = triangle[:keep, :keep]
        self._hessenberg[keep : keep + self.block, :keep] = coupling
        self.dimension = keep

    def _append(self, columns: Array, at: int) -> Array:
        """Orthonormalise the columns into the basis, and return their coordinates there."""
        coordinates = np.zeros((at + self.block, self.block), self._basis.dtype)
        vectors = np.array(columns.T, order="C")
        lengths = [_length(vector) for vector in vectors]
        coordinates[:at] = (self._basis[:at] @ vectors.T.conj()).conj()
        vectors -= coordinates[:at].T @ self._basis[:at]
        for j, vector in enumerate(vectors):
            known = self._basis[: at + j]
            if j:
                coordinates[at : at + j, j] = (known[at:] @ vector.conj()).conj()
                vector -= coordinates[at : at + j, j] @ known[at:]
            for _ in range(3):
                length = before = _length(vector)
                overlaps = (known @ vector.conj()).conj()
                if _length(overlaps) <= ORTHOGONAL * length:
                    break
                vector -= overlaps @ known
                coordinates[: at + j, j] += overlaps
                length = _length(vector)
                if length > KEPT_LENGTH * before:
                    break
            if length > BREAKDOWN * lengths[j]:
                coordinates[at + j, j] = length
            else:  # an invariant subspace: go on in a new direction
                vector[:] = self._random.standard_normal(self._length)
                for _ in range(2):
                    vector -= (known @ vector.conj()).conj() @ known
            self._basis[at + j] = vector / _length(vector)
        return coordinates


def _length(vector: Array) -> float:
    return sqrt(np.vdot(vector, vector).real)


def most_copies(values: Array, tolerance: float | Array) -> int:
    """The size of the largest cluster of equal values."""
    close = np.abs(values[:, None] - values) <= tolerance
    return int(close.sum(axis=1).max(initial=0))
