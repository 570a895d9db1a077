"""Block Davidson on the pencils along a branch, in a subspace that is carried from one to the next.

Old factors precondition the corrections, so that a point needs no factorisation. Tracking alone
would miss an eigenvalue that comes from far away. The same subspace must therefore satisfy the
bound of `exclusion` as well, on the whole region in which an eigenvalue could lead the spectrum.
"""

import logging
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.eigen.arnoldi import Arnoldi
from workbench.eigen.eigenpairs import (
    EIGENVALUE_SAFETY,
    ENTRY_ERROR,
    TARGET_ERROR,
    Eigenpairs,
    finite,
    rounding_terms,
)
from workbench.eigen.exclusion import MISS_PROBABILITY, NumericalRange, boundary_points
from workbench.eigen.field_scaling import balanced_units, scaled
from workbench.eigen.lagged_poles import LaggedPoles
from workbench.eigen.pencil import Pencil
from workbench.eigen.search_space import (
    Residuals,
    SearchSpace,
    complex_columns,
    complex_lengths,
    real_parts,
)
from workbench.eigen.spectrum import Spectrum
from workbench.linear.progress import report_progress

log = logging.getLogger("workbench")

DIMENSION_PER_POLE = 85  # of the subspace: about what the bound needs for each pole's range
DIMENSION_PER_EIGENVALUE = 8
SPARE_EIGENVALUES = 4  # the list may be so much longer, in order to end at a wide gap
NARROW_GAP = 1 / 8  # of the widest: the list keeps its length until its gap is narrower
EDGE_SHARE = 0.3  # of that gap: where the region ends
EDGE_MARGIN = 0.25  # of the spread, by which the region exceeds the numerical range
SCAN_STEPS = 10  # of Arnoldi's method at each pole, with which the search from a new vector begins
MAX_CORRECTIONS = 40
SLOW_CORRECTIONS = 3  # after so many, the age of the factors is checked
VECTOR_RESIDUAL = 1e-5  # of the spread: the most that is left in a right eigenvector
LEFT_ERROR = 0.03  # relative: a left eigenvector serves only to estimate the error
LEAST_ERROR = 1e-11  # of the spread: what is asked of an eigenvalue on the axis
MAX_CONDITION = 1e3  # of an eigenvalue: beyond, its error needs the methods of the full search
MAX_ERROR_EXCESS = 10.0  # times the target or the rounding error, for the same reason
SAME_SUBSPACE = 0.8  # the least cosine between the tracked eigenvectors and the last ones


class TrackingLost(Exception):
    """Tracking cannot vouch for this spectrum. The message says why."""


@dataclass(frozen=True)
class _RitzPairs:
    """The tracked ones of the closed upper half-plane, in coordinates; leftᵀ M right = 1."""

    values: Array
    right: Array
    left: Array
    following: float  # the real part of the next Ritz value
    all_values: Array

    @property
    def edge(self) -> float:
        last = self.values.real[-1]
        return float(last + EDGE_SHARE * (self.following - last))

    @property
    def spread(self) -> float:
        return float(self.values.real[0] - self.following)

    @property
    def conditions(self) -> Array:
        return np.asarray(np.linalg.norm(self.left, axis=0))

    @property
    def target_errors(self) -> Array:
        least = LEAST_ERROR * self.spread
        return np.asarray(np.maximum(TARGET_ERROR * np.abs(self.values.real), least))


class Tracker:
    """It starts from the eigenvectors of a full search, and scales M to a unit diagonal."""

    def __init__(self, pencil: Pencil, units: Array, near: Spectrum, capacity: int) -> None:
        assert near.vectors is not None
        self._leading, self._spread = near.growth[0], np.ptp(near.growth) or abs(near.exponents[0])
        units, root = balanced_units(pencil, units, self._spread), np.sqrt(pencil.mass.diagonal())
        self._units, self._rows, self._columns = units, 1 / (units * root), units / root
        self._mass = pencil.mass
        self._space = SearchSpace(self._scaled_mass(), capacity)
        self._poles = LaggedPoles(self._space, self._leading, self._spread)
        self._range: NumericalRange | None = None
        self._random, self._probe = np.random.default_rng(3), np.zeros(0)
        upper = near.exponents.imag >= 0
        self._extend(real_parts(near.vectors[:, upper], near.exponents[upper]) / self._columns)
        self._known = self._space.basis.copy()  # spans eigenvectors of which no copy is missing

    def __len__(self) -> int:
        return len(self._units)

    @property
    def dimension(self) -> int:
        return self._space.dimension

    def eigenpairs(self, pencil: Pencil, count: int, scan: bool) -> Eigenpairs:
        """All unstable and at least `count` stable ones. Raises `TrackingLost`.

        To `scan` is to search the whole region again, from a new random vector.
        """
        self._project(pencil)
        corner, scan = self._corner(pencil), scan or not len(self._probe)
        if scan:
            self._begin_scan(corner)
        for turn in range(MAX_CORRECTIONS):
            report_progress()
            ritz = self._ritz_pairs(count)
            left = self._left_residuals(ritz)
            right, errors = self._right_residuals(ritz, left, pencil)
            parts = right, self._probe_residuals(ritz, corner), left
            if not all((part.excess <= 1).all() for part in parts):
                if turn == SLOW_CORRECTIONS:
                    self._renew_poles(ritz)
                self._correct(*parts)
            elif self._has_newcomer(ritz):
                scan = True
                self._begin_scan(corner)
            else:
                self._space.remember(parts)
                self._leading, self._spread = ritz.values[0].real, ritz.spread
                log.debug(
                    "%s: after %d corrections in %d vectors, no other eigenvalue is right of %.3g",
                    *("Full scan" if scan else "Tracking", turn, self._space.dimension, ritz.edge),
                )
                return self._with_errors(pencil, ritz, errors)
        raise TrackingLost("the corrections converge too slowly")

    def _scaled_mass(self) -> Sparse:
        mass = scaled(self._mass, self._rows, self._columns).copy()
        mass.eliminate_zeros()
        return mass

    def _project(self, pencil: Pencil) -> None:
        mass = self._space.mass
        if (pencil.mass != self._mass).nnz:
            self._mass, self._range = pencil.mass, None
            mass = self._scaled_mass()
        self._space.project(scaled(pencil.jacobian, self._rows, self._columns), mass)

    def _corner(self, pencil: Pencil) -> complex:
        """No eigenvalue has a larger real or imaginary part."""
        corner = None if self._range is None else self._range.corner(pencil)
        if corner is None:
            jacobian, mass = self._space.projections
            reached = np.linalg.eigvals(np.linalg.solve(mass, jacobian + jacobian.T)).real.max() / 2
            self._range = NumericalRange(pencil, self._units, reached, self._spread)
            corner = complex(self._range.right, self._range.top)
        corner += EDGE_MARGIN * self._spread * (1 + 1j)
        if not np.isfinite(corner) or self._poles.rungs(np.array(corner)) >= self._most_poles:
            raise TrackingLost("eigenvalues may lie too far from those that are tracked")
        return complex(corner)

    @property
    def _most_poles(self) -> int:
        return self._space.capacity // DIMENSION_PER_POLE

    def _begin_scan(self, corner: complex) -> None:
        self._probe = self._random.standard_normal(len(self))
        for rung in range(int(self._poles.rungs(np.array(corner))) + 1):

            def apply(columns: Array, rung: int = rung) -> Array:
                return self._poles.solve(rung, (self._space.mass @ columns).T).T

            arnoldi = Arnoldi(apply, self._poles.solve(rung, self._probe[None]).T)
            arnoldi.extend(SCAN_STEPS)
            self._extend(arnoldi.basis)

    def _renew_poles(self, ritz: _RitzPairs) -> None:
        vector = real_parts(ritz.right, ritz.values).sum(axis=0) @ self._space.basis
        if self._poles.are_stale(vector, self._leading, self._spread):
            self._poles = LaggedPoles(self._space, self._leading, self._spread)

    def _extend(self, rows: Array) -> None:
        if not (np.isfinite(rows).all() and self._space.extend(rows)):
            raise TrackingLost("the subspace cannot grow")

    def _ritz_pairs(self, count: int) -> _RitzPairs:
        jacobian, mass = self._space.projections
        values, right = np.linalg.eig(np.linalg.solve(mass, jacobian))
        order = np.argsort(-values.real, kind="stable")
        values, right = values[order].astype(complex), right[:, order].astype(complex)
        # One that may be on the axis is not counted among the stable.
        fewest = int(np.count_nonzero(values.real >= -TARGET_ERROR * self._spread)) + count
        gaps = -np.diff(values.real[fewest - 1 : fewest + SPARE_EIGENVALUES + 1])
        if fewest * DIMENSION_PER_EIGENVALUE > self._space.capacity or not gaps.any():
            raise TrackingLost("too many eigenvalues lead")
        spare = len(self._known) - fewest
        if not (0 <= spare < len(gaps) and gaps[spare] >= NARROW_GAP * gaps.max()):
            spare = int(np.argmax(gaps >= gaps.max() / 2))
        upper = np.flatnonzero(values.imag[: fewest + spare] >= 0)
        left = np.linalg.inv(mass @ right)[upper].T
        return _RitzPairs(values[upper], right[:, upper], left, values.real[fewest + spare], values)

    def _left_residuals(self, ritz: _RitzPairs) -> Residuals:
        space, values = self._space, ritz.values
        vectors = real_parts(ritz.left, values) @ space.basis
        moved = real_parts(ritz.left * values, values) @ space.basis
        rows = vectors @ space.jacobian - moved @ space.mass
        allowed = LEFT_ERROR * ritz.conditions * (values.real - ritz.following)
        return Residuals(values, ritz.left, rows, allowed)

    def _right_residuals(
        self, ritz: _RitzPairs, left: Residuals, pencil: Pencil
    ) -> tuple[Residuals, Array]:
        """With the errors, each the product of the right and the left residual over the gap."""
        values = ritz.values
        rows = self._space.residuals(ritz.right, values)
        gains = EIGENVALUE_SAFETY * LEFT_ERROR * ritz.conditions * np.minimum(left.excess, 1)
        targets = np.maximum(ritz.target_errors, ENTRY_ERROR * pencil.fastest_rate)
        allowed = targets / np.maximum(gains, targets / (VECTOR_RESIDUAL * ritz.spread))
        return Residuals(values, ritz.right, rows, allowed), gains * complex_lengths(rows, values)

    def _probe_residuals(self, ritz: _RitzPairs, corner: complex) -> Residuals:
        shifts = boundary_points(ritz.edge, corner, ritz.all_values)
        if shifts is None:
            raise TrackingLost("eigenvalues line the edge of the region")
        (jacobian, mass), projected = self._space.projections, self._space.basis @ self._probe
        solutions = np.array([np.linalg.solve(jacobian - z * mass, projected) for z in shifts]).T
        rows = self._space.residuals(solutions, shifts)
        rows[: len(shifts)] -= self._probe
        return Residuals(shifts, solutions, rows, np.full(len(shifts), MISS_PROBABILITY))

    def _correct(self, *parts: Residuals) -> None:
        """Extend the subspace by the preconditioned residuals. The last part holds left ones."""
        corrections = []
        for rung in range(self._most_poles):
            *right, left = (
                part.directions(
                    np.minimum(self._poles.rungs(part.shifts), self._most_poles - 1) == rung
                )
                for part in parts
            )
            corrections.append(self._poles.solve(rung, np.vstack(right)))
            corrections.append(self._poles.solve(rung, left, transposed=True))
        self._extend(np.vstack(corrections))

    def _has_newcomer(self, ritz: _RitzPairs) -> bool:
        """Whether the eigenvectors leave the span of the known ones. They are then the known."""
        coordinates = np.linalg.qr(real_parts(ritz.right, ritz.values).T)[0]
        known, self._known = self._known, coordinates.T @ self._space.basis
        cosines = np.linalg.svd(known @ self._known.T, compute_uv=False)
        return len(cosines) < len(self._known) or bool(cosines.min() < SAME_SUBSPACE)

    def _with_errors(self, pencil: Pencil, ritz: _RitzPairs, errors: Array) -> Eigenpairs:
        values, basis = ritz.values, self._space.basis
        right, left = (
            complex_columns(real_parts(coordinates, values) @ basis * scales, values)
            for coordinates, scales in ((ritz.right, self._columns), (ritz.left, self._rows))
        )
        rounding = np.einsum("ij,ij->j", np.abs(left), rounding_terms(pencil, values, right))
        # The projected problem has rounding errors of its own, which show in the Rayleigh quotient.
        defects = left * (pencil.jacobian @ right - pencil.mass @ right * values)
        errors = errors + rounding + EIGENVALUE_SAFETY * np.abs(defects.sum(axis=0))
        pairs = Eigenpairs(values, right, left, finite(errors), finite(rounding))
        pairs = pairs.joined(pairs.select(values.imag > 0).conjugate())
        accurate = errors <= MAX_ERROR_EXCESS * np.maximum(ritz.target_errors, rounding)
        if ritz.conditions.max() > MAX_CONDITION or not accurate.all() or pairs.undetermined.any():
            raise TrackingLost("the eigenvalues are ill-conditioned")
        return pairs
