"""A periodic orbit as a function of time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from workbench.arrays import Array, Parameters, Sparse
from workbench.fem.slices import Slices
from workbench.modelling.model import Model
from workbench.orbits.preconditioners import SpaceTime
from workbench.orbits.schemes import Scheme


@dataclass(frozen=True, eq=False)
class Orbit:
    model: Model
    parameters: Parameters
    period: float
    scheme: Scheme
    coefficients: Array

    def at(self, phases: Array) -> Slices:
        """The states and their rates at fractions of the period."""
        return self._slices(self.scheme.basis(phases), self.scheme.basis(phases, 1), phases)

    def at_steps(self, phases: Array) -> Slices:
        """The same, at phases that will be asked for again."""
        basis = self.scheme.recent_basis
        return self._slices(basis(phases, 0), basis(phases, 1), phases)

    def rates_at(self, phases: Array) -> Array:
        return self._rates(self.scheme.recent_basis(phases, 1))

    @cached_property
    def collocated(self) -> Slices:
        return self._slices(self.scheme.values, self.scheme.rates, self.scheme.points)

    def _rates(self, rates: Sparse) -> Array:
        # Differences of a large constant would lose the digits of a small oscillation or a trough.
        least = np.take_along_axis(self.coefficients, np.abs(self.coefficients).argmin(0)[None], 0)
        return np.asarray(rates @ (self.coefficients - least) / self.period)

    def _slices(self, values: Sparse, rates: Sparse, phases: Array) -> Slices:
        rate = self._rates(rates)
        return Slices(values @ self.coefficients, self.parameters, rate, self.period * phases)

    @cached_property
    def system(self) -> SpaceTime:
        """The linearised equations."""
        at = self.collocated
        jacobians = self.model.jacobians(at)
        if not (self.model.constant_mass and self.model.autonomous):
            return SpaceTime(self.scheme, self.period, jacobians, self.model.masses(at))
        one = self.model.masses(Slices(at.u[:1], at.parameters))
        masses = replace(one, data=np.broadcast_to(one.data, (len(at.u), len(one.indices))))
        return SpaceTime(self.scheme, self.period, jacobians, masses)

    @cached_property
    def mean(self) -> Array:
        mean: Array = self.scheme.weights @ self.collocated.u
        return mean

    def size(self, values: Array, weights: Array) -> float:
        """The root mean square of values at the collocation points."""
        return float(np.sqrt(self.scheme.weights @ values**2 @ weights))
