"""What the checks of a steady state's stability need: a second eigensolver and a time scale."""

from dataclasses import replace

import numpy as np

from workbench.eigen.cross_check import Estimate, pencil_eigenvalues
from workbench.eigen.spectrum import Spectrum
from workbench.solution.dynamics import NEARLY_CRITICAL, Dynamics

NEARLY_ZERO = 1e-5  # of the leading exponents' size
TIME_SCALE_CANDIDATES = 4  # eigenvalues beside the critical ones


class SteadyDynamics(Dynamics):
    def growth_rates(self, spectrum: Spectrum, critical: int) -> tuple[Estimate, float]:
        at = self.at(np.zeros(1))
        matrices = self.model.jacobians(at)[0], self.model.masses(at)[0]
        expected = spectrum.exponents[: spectrum.unstable + critical + 2]
        estimate = pencil_eigenvalues(*matrices, self.sizes, expected)
        # A double zero, as at a Bogdanov–Takens point, is split by the root of the point's error.
        split = np.sort(np.abs(spectrum.growth))[:critical].max(initial=0.0)
        slack = NEARLY_CRITICAL * np.abs(expected).max() + 2 * split
        return replace(estimate, values=estimate.values.real), slack

    def leading_growth(self, spectrum: Spectrum, critical: int) -> tuple[float, complex] | None:
        """Over the leading eigenvalue's time scale, or the next one's if that eigenvalue is 0."""
        leading = spectrum.leading(critical + TIME_SCALE_CANDIDATES)
        rates, noise = np.abs(leading.exponents), 2 * leading.errors
        on_axis = np.argsort(np.abs(leading.growth))[:critical]
        noise[on_axis] += np.abs(leading.growth[on_axis]) / NEARLY_ZERO
        usable = rates[rates > noise + NEARLY_ZERO * rates.max()]
        if not len(usable):
            return None
        duration = float(1 / usable[0])
        return duration, complex(spectrum.exponents[0]) * duration
