"""Newton's method in the fixed-point block, and spectra block by block."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.continuation.direct import DirectLinearisation
from workbench.eigen.enclosure import Enclosure
from workbench.eigen.pencil import Pencil
from workbench.eigen.rightmost import WHOLE_AS_LAST_RESORT
from workbench.eigen.spectrum import Spectrum
from workbench.eigen.tracking import tracked_spectrum
from workbench.steady.expansion import Expansion
from workbench.steady.linear_stability import pencil_of
from workbench.symmetry.groups import Block

MAX_COUPLING = 1e-9  # of a row's terms: so much between two blocks is rounding in the assembly
MIN_ROW_TERMS = 1e-6  # of the largest row's: a row that vanishes is judged against the others


class FixedLinearisation(DirectLinearisation):
    """Corrections keep the solution's symmetry, so no point that breaks it is singular here."""

    def __init__(self, x: Array, matrix: Sparse, column: Array, block: Block) -> None:
        super().__init__(x, matrix, column)
        self._basis = block.basis
        self._reduced = DirectLinearisation(
            self._restricted(x), block.of(matrix), block.basis.T @ column
        )
        self._row: tuple[Array, Array] | None = None

    def _restricted(self, vector: Array) -> Array:
        return np.append(self._basis.T @ vector[:-1], vector[-1])

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        if self._row is None or self._row[0] is not row:
            self._row = row, self._restricted(row)
        solution = self._reduced.solve(self._row[1], self._restricted(rhs), accuracy)
        return np.append(self._basis @ solution[:-1], solution[-1])


def commutes(matrix: Sparse, blocks: Sequence[Block], sizes: Array) -> bool:
    """Whether the matrix keeps the blocks apart. A parameter may have broken the symmetry."""
    random, terms = np.random.default_rng(0), abs(matrix) @ sizes
    for block in blocks:
        vector = block.basis @ (block.sizes(sizes) * random.standard_normal(block.basis.shape[1]))
        image = matrix @ vector
        stray = np.abs(image - block.basis @ (block.basis.T @ image))
        if (stray > MAX_COUPLING * (terms + MIN_ROW_TERMS * terms.max())).any():
            return False
    return True


def blockwise_spectrum(
    at: Expansion, count: int, near: Spectrum | None, blocks: Sequence[Block]
) -> Spectrum:
    """As `leading_spectrum`. A block with partners is solved once, and counted for each."""
    parts, cut, sizes = [], -np.inf, at.sizes
    whole = Enclosure(at.jacobian, at.mass, at.units)
    pencil = pencil_of(at)
    carried: dict[str, Spectrum] = {}
    for block in blocks:
        share = block.basis.shape[1] / len(sizes)
        wanted = max(min(count, 2), min(count, ceil(2 * count * share)))
        matrices = block.of(at.jacobian), block.of(at.mass)
        enclosure = Enclosure(*matrices, block.sizes(at.units), whole)
        own = Pencil(*matrices, block.sizes(sizes), partial(_uncertainty, pencil, block))
        part = tracked_spectrum(own, wanted, _within(block, near), enclosure)
        if len(own) > WHOLE_AS_LAST_RESORT:
            carried[block.name] = part
        if len(part) and not part.whole and part.band == np.inf:
            cut = max(cut, part.growth[-1] - part.errors[-1])
        parts += [(part, basis @ part.vectors) for basis in block.partners]
    merged = Spectrum.of(
        np.concatenate([part.exponents for part, _ in parts]),
        np.concatenate([part.errors for part, _ in parts]),
        np.hstack([vectors for _, vectors in parts]),
    )
    open_errors = np.concatenate([part.errors[part.undetermined] for part, _ in parts])
    resolution = max(part.resolution for part, _ in parts)
    return replace(
        merged.select(merged.growth + merged.errors >= cut),
        converged=all(part.converged for part, _ in parts),
        resolution=min(resolution, open_errors.min(initial=np.inf) / 2),
        band=min(part.band for part, _ in parts),
        tracking=carried,
    )


def _uncertainty(pencil: Pencil, block: Block) -> Sparse:
    return abs(block.basis).T @ pencil.jacobian_error @ abs(block.basis)


def _within(block: Block, near: Spectrum | None) -> Spectrum | None:
    """The nearby spectrum as a hint: the block's own, or the values and the vectors in it."""
    if near is None:
        return None
    if isinstance(near.tracking, dict) and block.name in near.tracking:
        own: Spectrum = near.tracking[block.name]
        return replace(own, ends_run=near.ends_run)
    vectors = None
    if near.vectors is not None and len(near.vectors) == block.basis.shape[0]:
        vectors = block.basis.T @ near.vectors
        vectors = vectors[
            :, np.linalg.norm(vectors, axis=0) > 0.5 * np.linalg.norm(near.vectors, axis=0)
        ]
    size, part = block.basis.shape
    values = np.unique(near.exponents) * np.sqrt(size / part)  # a block's are further apart
    return Spectrum(values, np.zeros(len(values)), vectors, band=near.band)
