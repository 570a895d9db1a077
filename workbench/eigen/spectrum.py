"""Growth exponents with their accuracy: eigenvalues, or logarithms of Floquet multipliers."""

from dataclasses import dataclass, field, replace

import numpy as np

from workbench.arrays import Array


@dataclass(frozen=True)
class Spectrum:
    """The leading exponents, largest real part first. None to the right of the last is missing."""

    exponents: Array
    errors: Array  # of the real parts: an exponent within its error of the axis counts as neutral
    vectors: Array | None = None  # a column an exponent; never stored
    neutral: Array = field(default_factory=lambda: np.zeros(0, complex))  # removed by symmetry
    converged: bool = True  # if not, the count of unstable exponents is not to be trusted
    whole: bool = False  # there are no others

    @classmethod
    def of(cls, exponents: Array, errors: Array | float, vectors: Array | None) -> "Spectrum":
        """Sort the exponents, with the upper of a conjugate pair first."""
        exponents = np.asarray(exponents, complex)
        order = np.lexsort((-exponents.imag, -exponents.real))
        errors = np.broadcast_to(errors, exponents.shape)
        return cls(exponents[order], errors[order], None if vectors is None else vectors[:, order])

    def __len__(self) -> int:
        return len(self.exponents)

    @property
    def growth(self) -> Array:
        return self.exponents.real

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.growth > self.errors))

    @property
    def marginal(self) -> int:
        """How many exponents lie on the imaginary axis, as far as can be told."""
        return int(np.count_nonzero(np.abs(self.growth) <= self.errors))

    def are_real(self, which: Array) -> Array:
        """Which of these exponents are real, allowing for a double one that rounding has split."""
        real: Array = np.abs(self.exponents.imag[which]) <= 10 * self.errors[which]
        return real

    def by_frequency(self, which: Array) -> list[tuple[float, int]]:
        """The distinct non-negative imaginary parts among these exponents, each with its count."""
        groups: list[tuple[float, int]] = []
        for frequency in np.sort(np.where(self.are_real(which), 0, self.exponents.imag[which])):
            slack = 1e-6 * frequency + 10 * self.errors[which].max()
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
        return replace(self, errors=errors)
