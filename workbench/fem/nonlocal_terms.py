"""The convolutions of a model, as a linear term A(p) u that is added to its pointwise ones.

Each acts on a field of its own, its operand, and enters the equation of another, its result. So
every nonlinearity stays pointwise, and A depends on nothing but the parameters.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from workbench.arrays import Array, Parameters, Sparse
from workbench.equations.system import System
from workbench.errors import ModelError
from workbench.fem.convolution import By, Convolution
from workbench.fem.geometry import Geometry
from workbench.fem.lagrange import Space
from workbench.fem.regions import Region, product
from workbench.fem.slices import MatrixStack, Slices, Variation

_REMEMBERED = 8  # as for the matrices of a single convolution
# Far fields jump when a parameter moves a pair of boxes between the near and the far part, though
# the convolution does not. So they have this weight beside the moments, and steer no step.
_FAR_FIELD_WEIGHT = 1e-12


class Term(NamedTuple):
    convolution: Convolution
    operand: int  # the numbers of two fields
    result: int
    blocks: tuple[int, ...]  # the number of the one with its moments and far fields, if any


def convolutions(
    system: System, spaces: Sequence[Space], cells: Region, geometry: Geometry
) -> list[Term]:
    """Their further blocks are numbered on from the spaces."""
    terms, count = [], len(spaces)
    first = len(system.equations) - len(system.auxiliaries)
    for k, (role, operand, kernel) in enumerate(system.auxiliaries, start=first):
        if role == "convolution" and operand is not None:
            if not geometry.plain:
                raise ModelError(
                    "convolve cannot stand in a model that has a `shape` or is axisymmetric. To "
                    "vary the domain's size, scale the kernel instead."
                )
            p = np.array([*system.parameters.values()], float)
            convolution = Convolution(kernel, spaces[k], cells, p)
            blocks = (count,) if convolution.moments else ()
            terms.append(Term(convolution, operand, k, blocks))
            count += len(blocks)
    return terms


class NonlocalTerms:
    """On the free unknowns. The pattern grows if a kernel comes to reach further."""

    def __init__(self, terms: Sequence[Term], blocks: Sequence[slice], system: System) -> None:
        self.terms, self._blocks, self._size = terms, blocks, blocks[-1].stop
        self._numbers = {name: k for k, name in enumerate(system.parameters)}
        self._defaults = system.parameters
        self._moments = self._indices([k for term in terms for k in term.blocks])
        self.moment_count = len(self._moments)  # they are the last unknowns
        self._kept = lru_cache(maxsize=_REMEMBERED)(self._assembled)
        self._keys: Array = np.zeros(0, np.int64)  # row × size + column, ascending
        self._covered: object = None
        self._layout: tuple[Array, Array, Array] | None = None
        self._entries = lru_cache(maxsize=_REMEMBERED)(self._on_pattern)
        self._used = sorted({k for term in terms for k in term.convolution.parameters})
        if not np.isfinite(self._kept(self._key({}), ()).data).all():
            raise ModelError("A kernel of convolve is not finite, or too singular, at some offset.")

    def _indices(self, numbers: Sequence[int]) -> Array:
        own = (np.arange(self._blocks[k].start, self._blocks[k].stop) for k in numbers)
        return np.concatenate([np.zeros(0, np.int64), *own])

    def _key(self, p: Parameters) -> tuple[float, ...]:
        """The parameters, with 0 for those that no kernel has."""
        pairs = enumerate(self._defaults.items())
        return tuple(float(p.get(n, value)) if k in self._used else 0.0 for k, (n, value) in pairs)

    def _placed(self, parts: Sequence[tuple[Term, Sparse]]) -> Sparse:
        total = sparse.csr_array((self._size, self._size))
        for term, matrix in parts:
            own = matrix.tocoo()
            rows, columns = (self._indices([k, *term.blocks]) for k in (term.result, term.operand))
            total += sparse.csr_array((own.data, (rows[own.row], columns[own.col])), total.shape)
        return total

    def _assembled(self, p: tuple[float, ...], by: By) -> Sparse:
        felt = [term for term in self.terms if set(by) <= set(term.convolution.parameters)]
        return self._placed([(term, term.convolution.matrix(np.array(p), by)) for term in felt])

    def _by(self, variations: Sequence[Variation]) -> By | None:
        """The parameters of these variations; None if the derivative along them all is 0."""
        numbers = [self._numbers.get(v.parameter or "", -1) for v in variations]
        return tuple(sorted(numbers)) if set(numbers) <= set(self._used) else None

    def _products(
        self, at: Slices, along: Sequence[Variation]
    ) -> Iterator[tuple[By | None, Array]]:
        yield self._by(along), at.u
        for k, variation in enumerate(along):
            if variation.u is not None:
                yield self._by([*along[:k], *along[k + 1 :]]), variation.u

    def added(self, data: Array, at: Slices, along: Sequence[Variation]) -> Array:
        """A residual, or its derivative along the variations, with these terms."""
        for by, vectors in self._products(at, along):
            if by is not None:
                data += product(
                    self._kept(self._key(at.parameters), by), np.atleast_2d(vectors).T
                ).T
        return data

    def merged(
        self, local: MatrixStack, at: Slices, along: Sequence[Variation] | None
    ) -> MatrixStack:
        """Jacobians with these terms, or with `along` None, masses on the same pattern."""
        key, by = self._key(at.parameters), None if along is None else self._by(along)
        if key != self._covered:
            self._grow(
                self._placed([(t, t.convolution.pattern(np.array(key))) for t in self.terms])
            )
            self._covered = key
        if self._layout is None:
            own = local.rows.astype(np.int64) * self._size + local.indices
            self._keys = _union(self._keys, own)
            rows, columns = np.divmod(self._keys, self._size)
            starts = np.searchsorted(rows, np.arange(self._size + 1)).astype(np.int32)
            self._layout = starts, columns.astype(np.int32), np.searchsorted(self._keys, own)
        indptr, indices, places = self._layout
        data = np.zeros((len(local), len(indices)), local.data.dtype)
        if by is not None:
            data[:] = self._entries(key, by)
        data[:, places] += local.data
        return MatrixStack(indptr, indices, data)

    def _keys_of(self, matrix: Sparse) -> Array:
        own = matrix.tocoo()
        return np.asarray(own.row.astype(np.int64) * self._size + own.col)

    def _grow(self, matrix: Sparse) -> None:
        keys = _union(self._keys, self._keys_of(matrix))
        if len(keys) > len(self._keys):
            self._keys, self._layout = keys, None
            self._entries.cache_clear()

    def _on_pattern(self, p: tuple[float, ...], by: By) -> Array:
        """Only a higher derivative can have entries beyond the pattern, in a negligible tail."""
        matrix, entries = self._kept(p, by), np.zeros(len(self._keys))
        keys = self._keys_of(matrix)
        places = np.minimum(np.searchsorted(self._keys, keys), len(entries) - 1)
        inside = self._keys[places] == keys
        entries[places[inside]] = matrix.data[inside]
        return entries

    def fill_moments(self, vectors: Array, p: Parameters) -> None:
        """Make the moments and far fields of (m, n) vectors those of their operands."""
        if len(self._moments):
            rows = self._kept(self._key(p), ())[self._moments]
            change = spsolve(rows[:, self._moments].tocsc().astype(vectors.dtype), rows @ vectors.T)
            vectors[:, self._moments] -= change.reshape(len(self._moments), -1).T

    def reweigh(self, weights: Array) -> None:
        """Lower the far fields' weights in the norm of the unknowns."""
        for k in (k for term in self.terms for k in term.blocks):
            np.split(weights[self._blocks[k]], 2)[1][:] *= _FAR_FIELD_WEIGHT

    def moment_map(self, fields: Array, motion: Array) -> Sparse | None:
        """How a map of the fields, with a mirror or turn, acts on moments and far fields, if so."""
        terms, rows = [term for term in self.terms if term.blocks], []
        for a in terms:
            if (order := a.convolution.permutation(motion)) is None:
                return None
            moved, row = sparse.eye_array(len(order), format="csr")[order], []
            for b in terms:
                block = sparse.csr_array((a.convolution.moments, b.convolution.moments))
                if own := fields[a.result, b.result]:
                    if a.convolution.moments != b.convolution.moments:
                        return None
                    block = sparse.kron(np.diag([fields[a.operand, b.operand], own]), moved, "csr")
                row.append(block)
            rows.append(row)
        return sparse.block_array(rows, format="csr")

    def symbol(self, p: Array, wavenumber: float, fields: int) -> Array:
        """The matrix by which these terms act on the fields' amplitudes in a wave along x."""
        matrix = np.zeros((fields, fields), complex)
        for convolution, operand, result, _ in self.terms:
            matrix[result, operand] = convolution.transform(p, wavenumber)
        return matrix


def _union(first: Array, second: Array) -> Array:
    """Of two sequences that ascend, or nearly so, which a stable sort merges quickly."""
    both = np.sort(np.concatenate([first, second]), kind="stable")
    return np.asarray(both[np.append(True, np.diff(both) > 0)[: len(both)]])
