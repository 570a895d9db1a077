"""Growth exponents with their accuracy: eigenvalues, or logarithms of Floquet multipliers."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from workbench.arrays import Array, all_true

Stability = Literal["stable", "unstable", "marginal", "undetermined"]

# Half the digits of a double. An error below this share of an exponent's modulus is rounding: two
# eigenvalues that meet on the axis, as they do in a conservative system, are known no better.
ROUNDING_LEVEL = float(np.sqrt(np.finfo(float).eps))
SPLITTING = 10.0  # in errors: how far apart the copies of a multiple exponent may come out
SAME_FREQUENCY = 1e-6  # relative: the copies at a multiple point are located no better


def is_stable(stability: Stability | None) -> bool | None:
    """True for "stable", False for "unstable", and None for any other verdict."""
    return {"stable": True, "unstable": False}.get(stability or "")


@dataclass(frozen=True)
class Spectrum:
    """The leading exponents, largest real part first. None to the right of the last is missing."""

    exponents: Array
    errors: Array  # of the real parts: an exponent within its error of the axis counts as neutral
    vectors: Array | None = None  # a column an exponent; never stored
    neutral: Array = field(default_factory=lambda: np.zeros(0, complex))  # removed by symmetry
    converged: bool = True  # if not, the count of unstable exponents is not to be trusted
    whole: bool = False  # there are no others
    resolution: float = 0.0  # an exponent on the axis with a larger error than this is undetermined
    band: float = np.inf  # exponents of higher frequency were only sampled, and may be missing
    similarity: Array | None = None  # logarithms of the weights that balanced it; never stored
    slow_rate: float = 0.0  # as a hint: the modulus of the slowest modes, if known; never stored
    clearance: float = 0.0  # as a hint within a step: how far one of its ends is from the axis
    unrefined_error: float = 0.0  # what left a sign open before the orbit was refined in time
    limited_by_space: bool = False  # no finer time mesh would settle the open signs; never stored
    ends_run: bool = False  # as a hint: the next spectrum is a run's last, and gets a full scan
    tracking: object = None  # what the eigensolver carries along the branch; never stored

    @classmethod
    def of(cls, exponents: Array, errors: Array | float, vectors: Array | None) -> "Spectrum":
        """Sort the exponents, with the upper of a conjugate pair first."""
        exponents = np.asarray(exponents, complex)
        order = np.lexsort((-exponents.imag, -exponents.real))
        if not (isinstance(errors, np.ndarray) and errors.shape == exponents.shape):
            errors = np.broadcast_to(errors, exponents.shape)
        return cls(exponents[order], errors[order], None if vectors is None else vectors[:, order])

    def __len__(self) -> int:
        return len(self.exponents)

    @cached_property
    def growth(self) -> Array:
        return self.exponents.real

    @cached_property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.growth > self.errors))

    @cached_property
    def marginal(self) -> int:
        """How many exponents lie on the imaginary axis, as far as can be told."""
        return int(np.count_nonzero(np.abs(self.growth) <= self.errors))

    @property
    def undetermined(self) -> Array:
        """Which exponents have an error that leaves their sign open and is more than rounding."""
        allowed = np.maximum(self.resolution, ROUNDING_LEVEL * np.abs(self.exponents))
        decided = (np.abs(self.growth) > self.errors) | (self.errors <= allowed)
        return np.asarray(~decided)

    @cached_property
    def stability(self) -> Stability:
        """The verdict. Only exponents left of the axis by more than their errors are stable."""
        if not self.converged:
            return "undetermined"
        if self.unstable:
            return "unstable"
        if not all_true(self.growth < -self.errors) and self.undetermined.any():
            return "undetermined"
        return "marginal" if self.marginal else "stable"

    def are_real(self, which: Array) -> Array:
        """Which of these exponents are real, allowing for a double one that rounding has split."""
        real: Array = np.abs(self.exponents.imag[which]) <= SPLITTING * self.errors[which]
        return real

    def by_frequency(self, which: Array) -> list[tuple[float, int]]:
        """The distinct non-negative imaginary parts among these exponents, each with its count."""
        groups: list[tuple[float, int]] = []
        for frequency in np.sort(np.where(self.are_real(which), 0, self.exponents.imag[which])):
            slack = SAME_FREQUENCY * frequency + SPLITTING * self.errors[which].max()
            if (
                groups
                and (groups[-1][0] > 0 or frequency == 0)
                and frequency - groups[-1][0] <= slack
            ):
                groups[-1] = groups[-1][0], groups[-1][1] + 1
            elif frequency >= 0:
                groups.append((float(frequency), 1))
        return groups

    def select(self, which: Array | slice) -> "Spectrum":
        vectors = None if self.vectors is None else self.vectors[:, which]
        return replace(
            self, exponents=self.exponents[which], errors=self.errors[which], vectors=vectors
        )

    def leading(self, count: int) -> "Spectrum":
        """The first `count` exponents, and those that tie with the last, as its conjugate does."""
        if count >= len(self):
            return self
        last = self.growth[count - 1] - self.errors[count - 1]
        return self.select(slice(0, int(np.count_nonzero(self.growth >= last))))

    def with_critical(self, critical: Array) -> "Spectrum":
        """The spectrum of a bifurcation point: the exponents at these indices count as neutral."""
        errors = self.errors.copy()
        errors[critical] = np.maximum(errors[critical], 2 * np.abs(self.growth[critical]))
        resolution = float(errors[critical].max(initial=self.resolution))
        return replace(self, errors=errors, resolution=resolution)

    def including(self, critical: Array) -> "Spectrum":
        """With these exponents added, as those that a curve of special points keeps critical."""
        errors = np.append(self.errors, 2 * np.abs(critical.real))
        joined = Spectrum.of(np.append(self.exponents, critical), errors, None)
        resolution = float(errors[len(self) :].max(initial=self.resolution))
        return replace(
            self,
            exponents=joined.exponents,
            errors=joined.errors,
            vectors=None,
            resolution=resolution,
        )
