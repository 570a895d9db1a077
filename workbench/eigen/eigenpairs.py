"""Eigenvalues with their right and left vectors, and the error of each.

With yᴴMx = 1, changes δJ and δM move an eigenvalue by yᴴ(δJ − λ δM)x, to first order. Rounding
changes each entry in proportion to itself, which gives the error

    ε |y|ᵀ(|J| + |λ||M|)|x|,        with |·| taken entry by entry.

It does not depend on the units of any unknown or equation, and a fast mode adds nothing to it
unless the eigenvector takes part in that mode. The residual Jx − λMx gives the solver's own share.
"""

from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Array
from workbench.eigen.pencil import Pencil
from workbench.eigen.spectrum import Spectrum

ENTRY_ERROR = 8 * np.finfo(float).eps  # an assembled entry has been rounded several times
EIGENVALUE_SAFETY = 4.0  # on estimates that hold to leading order only
NO_ESTIMATE = 1e150  # stands for an infinite error, and can still be squared
NEAR_AXIS = 1e-7  # of the slow rates: nearer than this, the state's own error can decide a sign
MARGINAL_ERROR = 1e-5  # relative: what rounding makes of a double eigenvalue in a stiff system
TARGET_ERROR = 1e-7  # relative: a leading eigenvalue with a larger error is worth more work
# Stable eigenvalues whose accuracy matters; of the others, only the sign does.
ACCURATE_EIGENVALUES = 6


@dataclass(frozen=True)
class Eigenpairs:
    """A column of `right` and of `left` for each value, scaled so that leftᵀ M right = I."""

    values: Array
    right: Array
    left: Array  # the complex conjugates of the left eigenvectors
    errors: Array
    rounding: Array  # the part of each error that no solver can avoid

    def __len__(self) -> int:
        return len(self.values)

    def select(self, which: Array) -> "Eigenpairs":
        return Eigenpairs(
            self.values[which],
            self.right[:, which],
            self.left[:, which],
            self.errors[which],
            self.rounding[which],
        )

    def joined(self, other: "Eigenpairs") -> "Eigenpairs":
        return Eigenpairs(
            np.append(self.values, other.values),
            np.hstack([self.right, other.right]),
            np.hstack([self.left, other.left]),
            np.append(self.errors, other.errors),
            np.append(self.rounding, other.rounding),
        )

    def conjugate(self) -> "Eigenpairs":
        return replace(
            self, values=self.values.conj(), right=self.right.conj(), left=self.left.conj()
        )

    @property
    def on_axis(self) -> Array:
        return np.asarray(np.abs(self.values.real) <= self.errors)

    @property
    def undetermined(self) -> Array:
        """Which values are within their error of the axis, and that error is not negligible.

        A value that cannot be told from zero has no size of its own to compare with. It is held
        to the slowest rate that can, or to the model's unit of time if that is stricter.
        """
        on_axis = self.on_axis
        if not on_axis.any():
            return on_axis
        moduli = np.abs(self.values)
        nonzero = moduli > self.errors
        sizes = np.where(nonzero, moduli, moduli[nonzero].min(initial=1.0))
        return np.asarray(on_axis & (self.errors > MARGINAL_ERROR * sizes))

    @property
    def doubtful(self) -> Array:
        return self.less_accurate_than(TARGET_ERROR)

    def less_accurate_than(self, target: float, count: int = ACCURATE_EIGENVALUES) -> Array:
        """Which values are undetermined, or lead the spectrum with a larger relative error."""
        moduli = np.abs(self.values)
        if (self.errors <= target * moduli).all():
            return np.zeros(len(self), bool)
        stable = np.sort(self.values.real[self.values.real < -self.errors])[-count:]
        leading = self.values.real >= stable.min(initial=0.0) - self.errors
        # One that passes through zero at a bifurcation is measured by its neighbour.
        sizes = np.maximum(moduli, np.sort(moduli)[:2].max())
        return np.asarray(self.undetermined | (leading & (self.errors > target * sizes)))

    @property
    def worst_error(self) -> float:
        """The largest among the doubtful values, by which two attempts are compared."""
        return float(self.errors[self.doubtful].max(initial=0.0))

    def spectrum(self) -> Spectrum:
        found = ties_by_frequency(Spectrum.of(self.values, self.errors, self.right))
        if not (on_axis := self.on_axis).any():
            return found
        least_open = self.errors[self.undetermined].min(initial=np.inf)
        return replace(found, resolution=float(min(self.errors[on_axis].max(), least_open / 2)))


def ties_by_frequency(spectrum: Spectrum) -> Spectrum:
    """Where only rounding orders the real parts, as on a vertical line, low frequencies lead."""
    if len(spectrum) < 4:
        return spectrum
    errors, frequencies = spectrum.errors, spectrum.exponents.imag
    slack = np.minimum(errors, MARGINAL_ERROR * np.abs(frequencies))
    sides = np.sign(spectrum.growth) * (np.abs(spectrum.growth) > errors)
    apart = (-np.diff(spectrum.growth) > np.minimum(slack[1:], slack[:-1])) | (np.diff(sides) != 0)
    if (apart[1:] | apart[:-1]).all():
        return spectrum
    ranks = np.append(0, np.cumsum(apart))
    return spectrum.select(np.lexsort((-frequencies, np.abs(frequencies), ranks)))


def rounding_terms(pencil: Pencil, values: Array, right: Array) -> Array:
    """How far J x − λ M x can be from zero for exact eigenpairs, since J and M are not exact."""
    (jacobian, mass), sizes, moduli = pencil.magnitudes, np.abs(right), np.abs(values)
    terms: Array = ENTRY_ERROR * (jacobian @ sizes + mass @ sizes * moduli)
    if pencil.uncertainty is not None and len(values):
        slow = np.sort(moduli)[min(len(values) - 1, 2)]
        near = np.abs(values.real) <= NEAR_AXIS * np.maximum(moduli, slow)
        if near.any():
            terms[:, near] += pencil.jacobian_error @ sizes[:, near]
    return terms


def finite(errors: Array) -> Array:
    return np.asarray(np.maximum(np.fmin(errors, NO_ESTIMATE), 1 / NO_ESTIMATE))


def estimated(pencil: Pencil, values: Array, right: Array) -> Eigenpairs:
    """All eigenpairs of a real pencil with a regular M, in LAPACK's order, to first order.

    With sparse matrices, this costs little more than one real inverse. The left vectors are not
    kept, so the result serves only where none of it needs to be improved.
    """
    upper = np.flatnonzero(values.imag > 0)
    lower, spins = upper + 1, values.imag[upper]

    def moduli(real_form: Array) -> Array:
        sizes = np.abs(real_form)
        sizes[:, upper] = sizes[:, lower] = np.hypot(sizes[:, upper], sizes[:, lower])
        return sizes

    # A conjugate pair of columns stands here as the real and the imaginary part of the first.
    vectors = np.array(right.real)
    vectors[:, lower] = right.imag[:, upper]
    moved = pencil.mass @ vectors
    residuals = pencil.jacobian @ vectors - moved * values.real
    residuals[:, upper] += moved[:, lower] * spins
    residuals[:, lower] -= moved[:, upper] * spins
    left = np.linalg.inv(moved.T)
    sizes, halved = moduli(left), np.where(values.imag == 0, 1, 0.5)
    terms = rounding_terms(pencil, values, moduli(vectors))
    rounding = halved * np.einsum("ij,ij->j", sizes, terms)
    errors = rounding + 2 * halved * np.einsum("ij,ij->j", sizes, moduli(residuals))
    return Eigenpairs(values, right, np.zeros((0, len(values))), finite(errors), finite(rounding))


def corrected(pencil: Pencil, values: Array, right: Array, left: Array) -> Eigenpairs:
    """Improve the values by the two-sided Rayleigh quotient, and estimate their errors.

    The columns of `left` must span the left invariant subspace that belongs to those of `right`;
    it is empty if that is the whole space.

    On these subspaces the pencil is diag(values) + E, where E holds the projected residuals. Its
    diagonal is the correction, and the rest of it moves the values only at second order, or by
    the geometric mean of two entries where they are close together.
    """
    moved = pencil.mass @ right
    try:
        dual = np.linalg.solve(left.T @ moved, left.T) if len(left) else np.linalg.inv(moved)
    except np.linalg.LinAlgError:  # defective, so exactly that two vectors are the same
        dual = np.full(right.T.shape, np.nan)
    residuals, sizes = pencil.jacobian @ right - moved * values, np.abs(dual)
    projected, noise = dual @ residuals, sizes @ rounding_terms(pencil, values, right)
    shifts, bounds = projected.diagonal(), np.abs(projected) + noise
    products = bounds * bounds.T
    np.fill_diagonal(products, 0)
    gaps = np.maximum(np.abs(values[:, None] - values), np.sqrt(products) + 1 / NO_ESTIMATE)
    errors = noise.diagonal() + EIGENVALUE_SAFETY * (products / gaps).sum(axis=1)
    if len(left):  # the subspaces themselves are not exact
        errors += EIGENVALUE_SAFETY * np.einsum(
            "ij,ji->i", sizes, np.abs(residuals - moved @ projected)
        )
    # Where the correction is lost in the error, the solver's own value is at least as good.
    useful = np.abs(shifts) > errors / EIGENVALUE_SAFETY
    errors = errors + np.abs(shifts) * np.where(useful, np.sqrt(ENTRY_ERROR), 1)
    improved = np.where(useful, values + np.where(values.imag == 0, shifts.real, shifts), values)
    if np.iscomplexobj(values) and _in_conjugate_pairs(values, pairs := values.imag.nonzero()[0]):
        improved[pairs[1::2]] = improved[pairs[::2]].conj()
        errors[pairs] = np.repeat(np.maximum(errors[pairs[::2]], errors[pairs[1::2]]), 2)
    return Eigenpairs(improved, right, dual.T, finite(errors), finite(noise.diagonal()))


def _in_conjugate_pairs(values: Array, which: Array) -> bool:
    return not len(which) % 2 and bool((values[which[::2]] == values[which[1::2]].conj()).all())
