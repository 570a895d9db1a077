"""A real subspace onto which the pencils along a branch are projected, as in Davidson's method.

It grows by preconditioned residuals, and shrinks to what the last few pencils needed. Rayleigh–Ritz
in the span of their eigenvectors extrapolates them to the next pencil.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workbench.arrays import Array, Sparse

REMEMBERED_PENCILS = 4  # whose solutions are kept: the extrapolation is cubic
NEGLIGIBLE_SHARE = 0.1  # of a tolerance: a direction that changes a residual by less is dropped
SLACK_DIMENSION = 16  # by which the subspace grows before it is compressed again
LEAST_KEPT = 50  # a smaller subspace costs too little to be worth compressing
CORRECTED_SHARE = 0.2  # of a tolerance: correcting down to here often saves the next pencil's turn
CORRECTED_RANGE = 0.02  # of the largest residual: smaller ones wait for the next iteration
GRAM_RANGE = 1e-7  # of the largest singular value: a Gram matrix resolves no smaller ones
DEPENDENT = 1e-11  # of its length: what is left of a vector that lies in the subspace


class SearchSpace:
    """An orthonormal basis V with JV, MV, VᵀJV and VᵀMV. Long vectors are rows throughout."""

    def __init__(self, mass: Sparse, capacity: int) -> None:
        self.mass, self.jacobian, self.capacity, self.dimension = mass, mass, capacity, 0
        # Only the rows that are used take memory.
        self._rows = np.empty((3, capacity, mass.shape[0]))
        self._projections = np.empty((2, capacity, capacity))
        self._kept = LEAST_KEPT
        self._needed: deque[Array] = deque(maxlen=REMEMBERED_PENCILS)

    @property
    def basis(self) -> Array:
        return self._rows[0, : self.dimension]

    @property
    def projections(self) -> Array:
        """VᵀJV and VᵀMV."""
        return self._projections[:, : self.dimension, : self.dimension]

    def project(self, jacobian: Sparse, mass: Sparse) -> None:
        """Take another pencil."""
        limit = min(self._kept + SLACK_DIMENSION, 2 * self.capacity // 3)
        if self._needed and self.dimension > limit:
            self._compress(self.capacity // 2)
        size, changed = self.dimension, (True, mass is not self.mass)
        self.jacobian, self.mass = jacobian, mass
        columns = np.ascontiguousarray(self.basis.T)
        for k, matrix in enumerate((jacobian, mass)):
            if changed[k]:
                self._rows[k + 1, :size] = (matrix @ columns).T
                self._projections[k, :size, :size] = self.basis @ self._rows[k + 1, :size].T

    def extend(self, vectors: Array) -> bool:
        """Add these rows. False if they add nothing, or there is no room for them."""
        vectors = vectors / lengths(vectors)[:, None]
        for least in (DEPENDENT, 0.5):
            vectors -= (vectors @ self.basis.T) @ self.basis
            vectors = _principal_directions(vectors, least)
        old, new = self.dimension, self.dimension + len(vectors)
        if not old < new <= self.capacity:
            return False
        self._rows[0, old:new], self.dimension = vectors, new
        columns = np.ascontiguousarray(vectors.T)
        for k, matrix in enumerate((self.jacobian, self.mass)):
            images = self._rows[k + 1, :new]
            images[old:] = (matrix @ columns).T
            self._projections[k, :new, old:new] = self.basis @ images[old:].T
            self._projections[k, old:new, :old] = vectors @ images[:old].T
        return True

    def residuals(self, coordinates: Array, shifts: Array) -> Array:
        """(J − zM)Vc for each column c and its shift z, in the layout of `real_parts`."""
        size = self.dimension
        found: Array = real_parts(coordinates, shifts) @ self._rows[1, :size]
        found -= real_parts(coordinates * shifts, shifts) @ self._rows[2, :size]
        return found

    def remember(self, parts: "Sequence[Residuals]") -> None:
        """Keep these vectors for the next few pencils, as accurately as they were needed."""
        rows = [real_parts(part.coordinates / part.allowed, part.shifts) for part in parts]
        self._needed.append(np.vstack(rows))

    def _compress(self, most: int) -> None:
        """Keep the directions that matter most to the residuals of what is remembered."""
        size = self.dimension
        needed = np.vstack([np.pad(c, ((0, 0), (0, size - c.shape[1]))) for c in self._needed])
        # A rough vector changes a residual by more than a smooth one does.
        images, rates = self._rows[1, :size], np.abs(self.projections[0].diagonal())
        squares, axes = np.linalg.eigh(images @ images.T)
        metric = axes * np.sqrt(np.maximum(squares, 0) + rates.min() ** 2)
        mixtures, weights, _ = np.linalg.svd(needed @ metric, full_matrices=False)
        kept = min(most, int(np.count_nonzero(weights > NEGLIGIBLE_SHARE)))
        rotation = np.linalg.qr(needed.T @ mixtures[:, :kept])[0]
        for k in (0, 2):  # JV is formed again for the next pencil
            self._rows[k, :kept] = rotation.T @ self._rows[k, :size]
        self._projections[1, :kept, :kept] = rotation.T @ self.projections[1] @ rotation
        for index, coordinates in enumerate(list(self._needed)):
            self._needed[index] = coordinates @ rotation[: coordinates.shape[1]]
        self.dimension, self._kept = kept, max(kept, LEAST_KEPT)


@dataclass(frozen=True)
class Residuals:
    """Those of some vectors of the subspace, each at its own shift, with what is allowed."""

    shifts: Array
    coordinates: Array  # a column for each
    rows: Array  # in the layout of `real_parts`
    allowed: Array

    @cached_property
    def excess(self) -> Array:
        return np.asarray(complex_lengths(self.rows, self.shifts) / self.allowed)

    def directions(self, among: Array) -> Array:
        """The few orthonormal rows that make up most of the large residuals among these."""
        owner = _owners(self.shifts)
        chosen = (among & (self.excess > CORRECTED_SHARE))[owner]
        rows = self.rows[chosen] / self.allowed[owner[chosen], None]
        return _principal_directions(rows, CORRECTED_SHARE, CORRECTED_RANGE)


def real_parts(columns: Array, shifts: Array) -> Array:
    """As rows: the real part of each column, then the imaginary parts for the complex shifts."""
    return np.vstack([columns.real.T, columns.imag.T[shifts.imag != 0]])


def _owners(shifts: Array) -> Array:
    """The index of the shift to which each row of `real_parts` belongs."""
    return np.append(np.arange(len(shifts)), np.flatnonzero(shifts.imag))


def complex_columns(rows: Array, shifts: Array) -> Array:
    """The inverse of `real_parts`."""
    columns = rows[: len(shifts)].astype(complex)
    columns.imag[shifts.imag != 0] = rows[len(shifts) :]
    return columns.T


def lengths(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows)))


def complex_lengths(rows: Array, shifts: Array) -> Array:
    """Those of the complex vectors whose `real_parts` these are."""
    return np.asarray(np.sqrt(np.bincount(_owners(shifts), lengths(rows) ** 2, len(shifts))))


def _principal_directions(rows: Array, least: float, span: float = GRAM_RANGE) -> Array:
    """Orthonormal rows for the singular values above `least`, and above `span` of the largest."""
    squares, axes = np.linalg.eigh(rows @ rows.T)
    kept = squares > max(least**2, span**2 * squares.max(initial=0.0))
    return np.asarray((axes[:, kept] / np.sqrt(squares[kept])).T @ rows)
