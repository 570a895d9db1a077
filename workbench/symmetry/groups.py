"""Finite groups of motions, their real irreducible representations, and symmetry-adapted bases.

An operator that commutes with the group is block diagonal in the basis given by the projections
P = (d/|G|) Σ ρ₁₁(g) g, with one block for each representation ρ of dimension d (Serre, Linear
Representations of Finite Groups; used for continuation by Aghor, Dwivedi and Mohan).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Array, Sparse
from workbench.errors import ModelError
from workbench.modelling.model import Model
from workbench.symmetry.actions import Motion, action

MOST_ELEMENTS = 512
# Those of a generic matrix differ by far more, unless symmetry joins them.
SAME_REPRESENTATION = 1e-9
CHARACTER_DIGITS = 6  # characters are sums of a few cosines, known far better than this
SAME_CHARACTER = 10.0**-CHARACTER_DIGITS
COUPLED = 1e-10  # a larger entry of a projection joins two unknowns in one orbit
ZERO_ENTRY = 1e-13  # of a unit vector: rounding, which would only fill the sparse basis


@dataclass(frozen=True, eq=False)
class Group:
    """The elements, from the identity on, and their matrices on the unknowns."""

    motions: Sequence[Motion]
    matrices: Sequence[Sparse]

    @classmethod
    def generated(cls, model: Model, generators: Sequence[Motion]) -> "Group":
        actions = [action(model, motion) for motion in generators]
        identity = Motion(np.eye(model.dimension), np.eye(len(model.field_names)))
        return cls.closed(identity, generators, actions, model.size)

    @classmethod
    def closed(
        cls, identity: Motion, generators: Sequence[Motion], actions: Sequence[Sparse], size: int
    ) -> "Group":
        """All products of the generators, whose matrices on so many unknowns are given."""
        motions, matrices, seen = [identity], [sparse.eye_array(size, format="csr")], {identity.key}
        for motion, matrix in zip(motions, matrices, strict=True):  # both grow meanwhile
            for generator, step in zip(generators, actions, strict=True):
                if (product := generator @ motion).key not in seen:
                    seen.add(product.key)
                    motions.append(product)
                    matrices.append(step @ matrix)
            if len(motions) > MOST_ELEMENTS:
                raise ModelError(
                    f"The symmetries generate over {MOST_ELEMENTS} elements. Declare fewer."
                )
        return cls(motions, matrices)


@dataclass(frozen=True, eq=False)
class Block:
    """One representation's part. Each partner basis gives the same block, and so a copy of it."""

    name: str
    partners: list[Sparse]  # each (n, size), orthonormal

    @property
    def basis(self) -> Sparse:
        return self.partners[0]

    def of(self, matrix: Sparse) -> Sparse:
        """The block of a matrix that commutes with the group."""
        return sparse.csr_array(self._left_inverse @ matrix @ self.basis)

    @cached_property
    def _left_inverse(self) -> Sparse:
        """Where each basis vector has an unknown to itself, that one gives its coefficient."""
        basis = self.basis
        alone = np.flatnonzero(np.diff(basis.indptr) == 1)
        alone = alone[np.argsort(-np.abs(basis.data[basis.indptr[alone]]), kind="stable")]
        columns, first = np.unique(basis.indices[basis.indptr[alone]], return_index=True)
        if len(columns) < basis.shape[1]:
            return sparse.csr_array(basis.T)
        rows = alone[first]
        entries = 1 / basis.data[basis.indptr[rows]], (columns, rows)
        return sparse.csr_array(entries, basis.shape[::-1])

    def sizes(self, sizes: Array) -> Array:
        return np.asarray(np.sqrt(self.basis.multiply(self.basis).T @ sizes**2))

    def share(self, vector: Array) -> float:
        """How much of the vector's square lies in this representation."""
        parts = sum(np.linalg.norm(basis.T @ vector) ** 2 for basis in self.partners)
        return float(parts / np.linalg.norm(vector) ** 2)


def blocks(model: Model, group: Group) -> list[Block]:
    """The fixed-point block first. Representations that do not occur are left out."""
    found, order = [], len(group.motions)
    for matrices in irreducible(group.motions):
        dimension, character = matrices.shape[1], np.trace(matrices, axis1=1, axis2=2)
        norm = round(character @ character / order)  # more than 1 if it splits over the complex
        rows = matrices[:, :, 0].T if norm == 1 else [character / norm]
        maps = [
            sum(dimension / order * c * g for c, g in zip(row, group.matrices, strict=True))
            for row in rows
        ]
        basis = _range(maps[0])
        if basis.shape[1]:
            partners = [basis, *(_pruned(other @ basis) for other in maps[1:])]
            found.append(Block(_name(model, group.motions, character), partners))
    return found


def irreducible(motions: Sequence[Motion]) -> list[Array]:
    """Each real representation as (element, d, d) matrices; the trivial one first.

    They are the eigenspaces of a generic symmetric matrix that commutes with the regular one.
    """
    order, number = len(motions), {motion.key: k for k, motion in enumerate(motions)}
    products = np.array([[number[(a @ b).key] for b in motions] for a in motions])
    commuting = np.zeros((order, order))
    commuting[products, np.arange(order)[:, None]] = np.random.default_rng(0).normal(size=order)
    values, vectors = np.linalg.eigh(commuting + commuting.T)
    found: dict[tuple[float, ...], Array] = {}
    for space in np.split(
        vectors, np.flatnonzero(np.diff(values) > SAME_REPRESENTATION) + 1, axis=1
    ):
        matrices = space[products].transpose(0, 2, 1) @ space
        character = np.trace(matrices, axis1=1, axis2=2).round(CHARACTER_DIGITS)
        # In the eigenvectors of a mirror, the basis vectors have the fewest entries.
        mirrors = [m for m in matrices if np.allclose(m, m.T) and abs(np.trace(m)) < len(m) - 0.5]
        if mirrors:
            axes = np.linalg.eigh(mirrors[0])[1]
            matrices = axes.T @ matrices @ axes
        found.setdefault((character[0], *-character), matrices)
    return [found[key] for key in sorted(found)]


def _range(projection: Sparse) -> Sparse:
    """An orthonormal basis of the range, each vector on one orbit of unknowns."""
    labels = connected_components(abs(projection) > COUPLED, directed=False)[1]
    order, lengths = np.argsort(labels, kind="stable"), np.bincount(labels)
    parts = []
    for length in np.unique(lengths):
        members = order[lengths[labels[order]] == length].reshape(-1, length)
        rows, columns = np.broadcast_arrays(members[:, :, None], members[:, None, :])
        small = np.asarray(projection[rows.ravel(), columns.ravel()]).reshape(rows.shape)
        values, vectors = np.linalg.eigh(small)
        orbit, which = np.nonzero(values > 0.5)
        data = vectors[orbit, :, which]
        entries = data.ravel(), (members[orbit].ravel(), np.repeat(np.arange(len(orbit)), length))
        parts.append(sparse.csr_array(entries, (len(labels), len(orbit))))
    return _pruned(sparse.hstack(parts))


def _pruned(matrix: Sparse) -> Sparse:
    basis = sparse.csr_array(matrix)
    basis.data[np.abs(basis.data) < ZERO_ENTRY] = 0
    basis.eliminate_zeros()
    return basis


def _name(model: Model, motions: Sequence[Motion], character: Array) -> str:
    dimension = round(character[0])
    if dimension == 1 and (character > 0).all():
        return "symmetric"
    parts = []
    for k in _generators(model, motions):
        name, value = motions[k].name(model), character[k] / dimension
        if abs(abs(value) - 1) < SAME_CHARACTER:
            parts.append(f"{'even' if value > 0 else 'odd'} under {name}")
        elif type(motions[k]) is not Motion:  # of which only the matrix is known
            parts.append(
                f"character {round(character[k], CHARACTER_DIGITS) + 0.0:.3g} under {name}"
            )
        elif name.startswith("turn") or (name.count("→") > 1 and abs(value) > SAME_CHARACTER):
            angle = min(motions[k].angle, 360 - motions[k].angle) if model.dimension > 1 else 90
            parts.append(f"wave number {np.degrees(np.arccos(value)) / (angle or 90):.3g}")
    return "; ".join([f"{dimension}-dimensional"] * (dimension > 1) + parts)


def _generators(model: Model, motions: Sequence[Motion]) -> list[int]:
    chosen, reached = [], {motions[0].key: motions[0]}
    # Rotations first, then the mirrors with the shortest names.
    ranks = [
        ((m @ m).key == motions[0].key, len(m.name(model)) * ((m @ m).key == motions[0].key))
        for m in motions
    ]
    for k in sorted(range(len(motions)), key=ranks.__getitem__):
        if motions[k].key not in reached:
            chosen.append(k)
            pending = list(reached.values())
            for known in pending:
                for product in (motions[j] @ known for j in chosen):
                    if reached.setdefault(product.key, product) is product:
                        pending.append(product)
    return chosen
