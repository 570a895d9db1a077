"""What the checks of an orbit's stability need: its multipliers by another rule, and its period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.eigen.cross_check import Estimate, monodromy_eigenvalues
from workbench.eigen.spectrum import Spectrum
from workbench.solution.dynamics import NEARLY_CRITICAL, Dynamics

JACOBIANS_AT_ONCE = 24  # that are assembled together


@dataclass(frozen=True)
class OrbitDynamics(Dynamics):
    period: float
    phases: Array  # fractions of the period, from 0, that resolve the orbit

    def growth_rates(self, spectrum: Spectrum, critical: int) -> tuple[Estimate, float] | None:
        if self.ill_posed:
            return None
        times, count = self.period * np.append(self.phases, 1.0), len(spectrum.neutral)
        wanted = spectrum.unstable + critical + count
        estimate = monodromy_eigenvalues(self._coefficients, times, self.sizes, wanted)
        order = np.argsort(np.abs(estimate.values - 1))
        kept, neutral = order[count:], order[:count]
        # The neutral multipliers are 1, so their distance from it is this method's error too.
        missed = np.abs(estimate.values[neutral] - 1).max(initial=0.0)
        growth, errors = np.abs(estimate.values[kept]) - 1, estimate.errors[kept] + missed
        return replace(estimate, values=growth, errors=errors), NEARLY_CRITICAL

    def leading_growth(self, spectrum: Spectrum, critical: int) -> tuple[float, complex]:
        return self.period, complex(spectrum.exponents[0])

    def _coefficients(self, times: Array) -> Iterator[tuple[Sparse, Sparse]]:
        for first in range(0, len(times), JACOBIANS_AT_ONCE):
            at = self.at(times[first : first + JACOBIANS_AT_ONCE] / self.period)
            jacobians, masses = self.model.jacobians(at), self.model.masses(at)
            yield from ((jacobians[k], masses[k]) for k in range(len(at.u)))
