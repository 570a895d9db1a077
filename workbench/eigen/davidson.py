"""The rightmost eigenvalues of J v = λ M v by block Davidson, with no factorisation and no solve.

Each iteration adds T r to a subspace, for the residuals r of the leading Ritz pairs and a multigrid
cycle T ≈ (J − σM)⁻¹ with the pole σ to their right. Behind the wanted pairs, guards that began as
random vectors must converge too. They end on the rightmost eigenvalues that remain, and so show
that none nearer to σ, and no further copy, was missed.

With the left Ritz vector y and its residual s, an eigenvalue's error is sᵀ(x − x̃) / yᵀMx exactly,
and T r measures the error x − x̃ of the right vector.
"""

import logging
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from workbench.arrays import EPSILON, Array, irregular
from workbench.eigen.eigenpairs import (
    EIGENVALUE_SAFETY,
    ENTRY_ERROR,
    Eigenpairs,
    finite,
    rounding_terms,
)
from workbench.eigen.pencil import Pencil
from workbench.fem.memory import require_memory
from workbench.linear.factor import Factor, factorise_nudged, preconditioner
from workbench.linear.progress import report_progress

log = logging.getLogger("workbench")

GUARDS = 3  # a mode escapes them with a probability of about GUARD_ERROR to this power
GUARD_ERROR = 1e-2  # relative, of a guard's vector, and of a left vector
VECTOR_ERROR = 1e-5  # of a wanted right vector
GROWTH_ERROR = 1e-8  # relative, of a wanted real part
AXIS_ERROR = 1e-12  # of the spread of the leading values: what is asked of one on the axis
TIE = 1e-3  # of that spread: a value so near to the last wanted one is wanted too
POLE_OFFSET = 0.3  # of that spread: how far right of the first value the pole lies
POLE_SLACK = 4.0  # the factor by which that offset may be off before the pole is moved
TRIAL_POLE = 1e-7  # of the fastest rate: below the leading eigenvalues, and not at zero
MAX_FREQUENCIES = 3  # of complex poles, each of which has its own hierarchy
MAX_BLOCK = 64
BLOCKS_KEPT = 5  # in the subspace, before a restart
MAX_ITERATIONS = 80
PATIENCE = 25  # iterations spent on stable values, which a field without diffusion packs densely
MAX_STABLE_TIES = 8
MAX_CONDITION = 1e3  # of an eigenvalue: beyond, T r no longer measures a vector's error
INDEPENDENT = 1e-6  # of a new unit vector, or of its like: with less, it adds nothing


class NotFound(Exception):
    """The iteration cannot vouch for a spectrum. The text gives the reason."""


@dataclass(frozen=True)
class _Ritz:
    """The block's pairs in the closed upper half-plane, rightmost first, in coordinates."""

    values: Array
    right: Array  # a row each, of unit length
    left: Array  # with left · M right = 1
    wanted: int
    rough: bool  # the last wanted one is stable, and need only be shown to be so
    spare: Array  # real coordinates of some pairs behind the block

    @property
    def spread(self) -> float:
        return _spread(self.values)


def _spread(values: Array) -> float:
    """That of the real parts and the axis. A pole amid a dense stable cluster would see no more."""
    return float(np.ptp(np.append(values.real, 0)))


def _real(rows: Array, values: Array) -> Array:
    """Real rows with the span of these and of their conjugates."""
    return np.vstack([rows.real, rows.imag[values.imag != 0]])


def _complex(rows: Array, values: Array) -> Array:
    """The inverse of `_real`."""
    if len(rows) == len(values):
        return rows
    joined = rows[: len(values)].astype(complex)
    joined.imag[values.imag != 0] = rows[len(values) :]
    return joined


def _lengths(rows: Array) -> Array:
    return np.array([np.sqrt(np.vdot(row, row).real) for row in rows])


def _orthonormal(rows: Array) -> Array:
    """A basis of the span of rows of about unit length, without its faint directions."""
    squares, rotation = np.linalg.eigh(rows @ rows.T)
    kept = squares > INDEPENDENT**2
    return np.asarray((rotation[:, kept] / np.sqrt(squares[kept])).T @ rows)


class _Subspace:
    """Orthonormal rows V, with J V and M V, for a pencil that is scaled to a unit diagonal of M."""

    def __init__(self, pencil: Pencil, units: Array) -> None:
        root, mass = np.sqrt(pencil.mass.diagonal()), sparse.csr_array(pencil.mass, copy=True)
        mass.eliminate_zeros()
        self.rows, self.columns = 1 / (units * root), units / root
        self._matrices = pencil.jacobian, mass
        self._stores = np.empty((3, 0, len(units)))
        self.projections = np.empty((2, 0, 0))
        self.dimension = 0

    @property
    def basis(self) -> Array:
        return np.asarray(self._stores[0, : self.dimension])

    def products(self, vectors: Array, transposed: bool = False) -> list[Array]:
        """J and M times real rows."""
        before, after = (self.rows, self.columns) if transposed else (self.columns, self.rows)
        columns = np.ascontiguousarray((vectors * before).T)
        return [((a.T if transposed else a) @ columns).T * after for a in self._matrices]

    def reserve(self, room: int) -> None:
        if room > self._stores.shape[1]:
            size = self._stores.shape[2]
            require_memory(3 * 8 * room * size, f"Finding eigenvalues of {size:,} unknowns")
            old, self._stores = self._stores, np.empty((3, room, size))
            self._stores[:, : self.dimension] = old[:, : self.dimension]

    def extend(self, vectors: Array) -> int:
        lengths = _lengths(vectors)
        if not np.isfinite(lengths).all():
            raise NotFound("a correction is not finite")
        vectors = vectors / np.maximum(lengths, np.finfo(float).tiny)[:, None]
        for _ in range(2):
            vectors -= vectors @ self.basis.T @ self.basis
            vectors = _orthonormal(vectors)
        old, new = self.dimension, self.dimension + len(vectors)
        self.reserve(new)
        for store, part in zip(self._stores, [vectors, *self.products(vectors)], strict=True):
            store[old:new] = part
        self.dimension = new
        self.projections = np.pad(self.projections, ((0, 0), (0, new - old), (0, new - old)))
        for projection, images in zip(self.projections, self._stores[1:], strict=True):
            projection[:, old:] = self.basis @ images[old:new].T
            projection[old:, :old] = vectors @ images[:old].T
        return new - old

    def shrink(self, coordinates: Array) -> Array:
        """To the span of these real rows. Returns the new basis in the old coordinates."""
        rotation = np.linalg.qr(coordinates.T)[0].T
        for store in self._stores:
            store[: len(rotation)] = rotation @ store[: self.dimension]
        self.projections, self.dimension = rotation @ self.projections @ rotation.T, len(rotation)
        return np.asarray(rotation)

    def vectors(self, coordinates: Array, values: Array) -> Array:
        return _complex(_real(coordinates, values) @ self.basis, values)

    def residuals(self, coordinates: Array, values: Array) -> Array:
        jacobian, mass = self._stores[1:, : self.dimension]
        moved = _real(coordinates * values[:, None], values)
        return _complex(_real(coordinates, values) @ jacobian - moved @ mass, values)

    def left_residuals(self, coordinates: Array, values: Array) -> Array:
        products = self.products(_real(coordinates, values) @ self.basis, transposed=True)
        jacobian, mass = (_complex(rows, values) for rows in products)
        return np.asarray(jacobian - (values if values.imag.any() else values.real)[:, None] * mass)

    def is_symmetric(self) -> bool:
        probe = irregular(len(self.rows))[None]
        pairs = zip(self.products(probe), self.products(probe, transposed=True), strict=True)
        return all(np.abs(a - b).max() <= EPSILON**0.75 * np.abs(a).max() for a, b in pairs)


class Davidson:
    """A search for all unstable eigenvalues near the pole, and for `count` stable ones.

    `units` holds the size of each unknown's field, and M must have a positive diagonal.
    """

    def __init__(self, pencil: Pencil, units: Array, count: int) -> None:
        self._pencil, self._count = pencil, count
        self._space = _Subspace(pencil, units)
        self._symmetric = self._space.is_symmetric()
        self._random = np.random.default_rng(1)
        self._known = np.zeros((0, len(pencil)))
        self._guessed = self._fresh = self._cycles = 0  # vectors given, random ones, and work
        self._rough: int | None = None  # the place of the first stable value that will not converge
        self._place(TRIAL_POLE * pencil.fastest_rate)

    def aim(self, values: Array) -> None:
        """Place the pole for eigenvalues about like these."""
        if spread := _spread(values):
            self._place(values.real.max() + POLE_OFFSET * spread)

    def guess(self, values: Array, vectors: Array) -> None:
        """Add approximate eigenvectors, as columns."""
        upper = values.imag >= 0
        rows = _real(vectors.T[upper], values[upper]) / self._space.columns
        self._space.reserve(BLOCKS_KEPT * (len(rows) + GUARDS))
        added = self._space.extend(rows)
        self._guessed += added
        self._known = np.vstack([self._known, self._space.basis[self._space.dimension - added :]])

    def eigenpairs(self) -> Eigenpairs:
        """Raises `NotFound`."""
        self._add_random(max(self._count - self._guessed, 0) + GUARDS - self._fresh)
        space, previous, waiting = self._space, np.zeros((0, 0)), None
        for iteration in range(MAX_ITERATIONS):
            report_progress()
            ritz = self._ritz_pairs()
            self._follow(ritz)
            everyone = np.arange(len(ritz.values))
            which = everyone if waiting is None else np.intersect1d(everyone, waiting)
            corrections, waiting, errors = self._examine(ritz, which)
            if not len(waiting) and len(which) < len(everyone):
                corrections, waiting, errors = self._examine(ritz, everyone)
            if iteration >= PATIENCE and len(waiting) and self._rough is None:
                self._rough = int(waiting.min())
            current = _real(ritz.right, ritz.values)
            if (lacking := self._lacking_guards(ritz, not len(waiting))) > 0:
                self._add_random(lacking)
                waiting = None
            elif not len(waiting):
                log.debug(
                    "Davidson at the pole %.3g: %d cycles in %d iterations give %d eigenvalues",
                    *(self.pole, self._cycles, iteration + 1, ritz.wanted),
                )
                return self._with_errors(ritz, errors[: ritz.wanted])
            if space.dimension + len(corrections) > BLOCKS_KEPT * self._block:
                kept = [current, previous, ritz.spare]
                kept += [] if self._symmetric else [_real(ritz.left, ritz.values)]
                padded = [np.pad(c, ((0, 0), (0, space.dimension - c.shape[1]))) for c in kept]
                current = padded[0] @ space.shrink(np.vstack(padded)).T
            if not space.extend(corrections) and waiting is not None:
                raise NotFound("its corrections add nothing new")
            previous = current
        raise NotFound("it converges too slowly")

    @property
    def _block(self) -> int:
        return self._guessed + self._fresh

    def _place(self, pole: float) -> None:
        self.pole = float(pole)
        self._preconditioners: dict[float, Factor] = {}  # by the frequency of their poles

    def _follow(self, ritz: _Ritz) -> None:
        """Keep the pole right of the values. It goes left of zero only by halves."""
        first, offset = ritz.values.real[0], POLE_OFFSET * ritz.spread
        if self.pole - first < offset / POLE_SLACK:
            self._place(first + offset)
        elif self.pole - first > POLE_SLACK * offset:
            self._place(first + max(offset, (self.pole - first) / POLE_SLACK))

    def preconditioner(self, frequency: float = 0.0) -> Factor:
        """T, for the pole moved up to that frequency."""
        if frequency not in self._preconditioners:
            pole = complex(self.pole, frequency) if frequency else self.pole
            shifted = self._pencil.jacobian - pole * self._pencil.mass
            self._preconditioners[frequency] = preconditioner(factorise_nudged(shifted))
        return self._preconditioners[frequency]

    def _frequencies(self, ritz: _Ritz) -> Array:
        """That of each value's pole: zero, unless the value lies far up."""
        reach, known = self.pole - ritz.values.real[-1], list({0.0, *self._preconditioners})
        for frequency in ritz.values.imag:
            if np.abs(frequency - np.array(known)).min() > reach and len(known) <= MAX_FREQUENCIES:
                known.append(frequency)
        return np.asarray(np.take(known, np.abs(ritz.values.imag[:, None] - known).argmin(axis=1)))

    def _smoothed(self, rows: Array, frequencies: Array, transposed: bool = False) -> Array:
        space = self._space
        before, after = (space.columns, space.rows) if transposed else (space.rows, space.columns)
        result = np.empty_like(rows)
        for frequency in np.unique(frequencies):
            cycle, own = self.preconditioner(frequency), frequencies == frequency
            cycle = cycle.transposed() if transposed else cycle
            result[own] = cycle.solve((rows[own] / before).T).T / after
        self._cycles += len(rows)
        return result

    def _add_random(self, count: int) -> None:
        if count <= 0:
            return
        if self._block + count > MAX_BLOCK:
            raise NotFound("too many eigenvalues lead, or lie together")
        rows = self._random.standard_normal((count, len(self._pencil)))
        self._space.reserve(BLOCKS_KEPT * (self._block + count))
        for _ in range(2):  # both are kept, lest a pole on an eigenvalue drown the others
            rows = self._smoothed(rows, np.zeros(count))
            self._space.extend(rows)
        self._fresh += count

    def _ritz_pairs(self) -> _Ritz:
        jacobian, mass = self._space.projections
        if self._symmetric:
            root = np.linalg.inv(np.linalg.cholesky(mass))
            values, right = np.linalg.eigh(root @ (jacobian + jacobian.T) @ root.T / 2)
            right = root.T @ right
        else:
            values, right = np.linalg.eig(np.linalg.solve(mass, jacobian))
        right = right / np.linalg.norm(right, axis=0)
        left = np.linalg.inv(mass @ right)
        order = np.lexsort((-values.imag, -values.real))
        values, right, left = values[order].astype(complex), right.T[order], left[order]
        block, upper = min(self._block, len(values)), np.flatnonzero(values.imag >= 0)
        growth = values.real[:block]
        wanted = min(int(np.count_nonzero(growth >= -TIE * np.ptp(growth))) + self._count, block)
        most = min(block, wanted + MAX_STABLE_TIES)
        while wanted < most and growth[wanted - 1] - growth[wanted] <= TIE * np.ptp(growth):
            wanted += 1
        own, spare = upper[upper < block], upper[(upper >= block) & (upper < block + GUARDS)]
        behind = _real(right[spare], values[spare])
        wanted, last = int(np.sum(upper < wanted)), len(own)
        if self._rough is not None:
            last = max(self._rough, int(np.sum(values.real[own] >= -TIE * np.ptp(growth))))
        rough, wanted = last < wanted, min(wanted, last + 1)
        return _Ritz(values[own], right[own], left[own], wanted, rough, behind)

    def _lacking_guards(self, ritz: _Ritz, converged: bool) -> int:
        """A random vector that has become a wanted eigenvector guards no longer."""
        values = ritz.values[: ritz.wanted]
        coordinates = _real(ritz.right[: ritz.wanted], values)
        lacking = len(coordinates) + GUARDS - self._block
        if not converged or lacking > 0 or not len(self._known):
            return lacking
        found = np.linalg.qr(coordinates.T)[0].T @ self._space.basis
        new = len(found) - np.linalg.norm(found @ self._known.T) ** 2
        return round(float(new)) + GUARDS - self._fresh

    def _examine(self, ritz: _Ritz, which: Array) -> tuple[Array, Array, Array]:
        """The corrections for these pairs, those of them that need any, and the values' errors."""
        space, values, wanted = self._space, ritz.values[which], which < ritz.wanted
        frequencies = self._frequencies(ritz)[which]
        residuals = space.residuals(ritz.right[which], values)
        right = self._smoothed(residuals, frequencies)
        offsets, conditions = _lengths(right), _lengths(ritz.left[which])
        defects = _lengths(residuals) * conditions
        waiting = np.zeros(len(which), bool)
        corrections = []
        # T sees an error along the first mode behind the block as smaller by this factor.
        last = ritz.values.real[-1]
        gaps = np.maximum(values.real - last, TIE * ritz.spread)
        magnified = offsets * np.hypot(self.pole - last, values.imag - frequencies) / gaps
        if not self._symmetric and wanted.any():
            own = values[wanted]
            residuals = space.left_residuals(ritz.left[which][wanted], own)
            defects[wanted] = _lengths(residuals)
            # A small residual needs no cycle to show that its vector is good.
            doubtful = (defects > GUARD_ERROR * conditions * gaps)[wanted]
            left = self._smoothed(residuals[doubtful], frequencies[wanted][doubtful], True)
            poor = _lengths(left) > GUARD_ERROR * conditions[wanted][doubtful]
            waiting[np.flatnonzero(wanted)[doubtful][poor]] = True
            corrections.append(_real(left[poor], own[doubtful][poor]))
        errors = EIGENVALUE_SAFETY * defects * magnified
        floor = max(AXIS_ERROR * ritz.spread, ENTRY_ERROR * self._pencil.fastest_rate)
        inexact = errors > np.maximum(GROWTH_ERROR * np.abs(values.real), floor * conditions)
        poor = (offsets > np.where(wanted, VECTOR_ERROR, GUARD_ERROR)) | (wanted & inexact)
        if ritz.rough:  # its error is taken to first order, which needs no gap
            rough = which == ritz.wanted - 1
            errors[rough] = (offsets * conditions * np.abs(self.pole - values))[rough]
            errors[rough] *= EIGENVALUE_SAFETY
            poor[rough] = ((offsets > GUARD_ERROR) | (2 * errors > -values.real))[rough]
        corrections.append(_real(right[poor], values[poor]))
        return np.vstack(corrections), which[waiting | poor], errors

    def _with_errors(self, ritz: _Ritz, errors: Array) -> Eigenpairs:
        pencil, space, own = self._pencil, self._space, slice(0, ritz.wanted)
        values = ritz.values[own]
        if _lengths(ritz.left[own]).max() > MAX_CONDITION:
            raise NotFound("the eigenvalues are ill-conditioned")
        right = (space.vectors(ritz.right[own], values) * space.columns).T
        left = (space.vectors(ritz.left[own], values) * space.rows).T
        rounding = np.einsum("ij,ij->j", np.abs(left), rounding_terms(pencil, values, right))
        # What the restarts' rounding has left in the Rayleigh quotient.
        stiff, inert = (
            np.einsum("ij,ij->j", left, a @ right) for a in (pencil.jacobian, pencil.mass)
        )
        errors = errors + rounding + EIGENVALUE_SAFETY * np.abs(stiff - values * inert)
        pairs = Eigenpairs(values, right, left, finite(errors), finite(rounding))
        return pairs.joined(pairs.select(values.imag > 0).conjugate())
