"""A solution as a motion of M(u) u̇ = F(u, p, t), which is all that an outside check needs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array
from workbench.eigen.cross_check import Estimate
from workbench.eigen.spectrum import Spectrum
from workbench.fem.slices import Slices
from workbench.modelling.model import Model

NEARLY_CRITICAL = 1e-3  # of the exponents' size: how near the axis a critical one must be found


@dataclass(frozen=True)
class Dynamics(ABC):
    """The equations in the frame in which the solution is steady or periodic.

    The methods take the solution's `spectrum`, and the number of its exponents that are `critical`.

    Parameters
    ----------
    model : Model
        The equations.
    at : callable
        From fractions of the period to the states there, with their rates and parameters.
    sizes : array
        Each unknown's size: a vector divided by it has the relative 2-norm.
    neutral : array
        The directions at time 0 along which a symmetry or a shift in time moves the solution, as
        columns.
    """

    model: Model
    at: Callable[[Array], Slices]
    sizes: Array
    neutral: Array

    @property
    def ill_posed(self) -> bool:
        """Whether the equations diffuse backward, so that they cannot be stepped in time."""
        start = self.at(np.zeros(1))
        return self.model.diffuses_backward(start.u[0], start.parameters)

    @abstractmethod
    def growth_rates(self, spectrum: Spectrum, critical: int) -> tuple[Estimate, float] | None:
        """The growth of each mode by a second eigensolver, if one applies; positive is unstable.

        The number beside the estimate is how far from 0 a critical mode's growth may be found.
        """

    @abstractmethod
    def leading_growth(self, spectrum: Spectrum, critical: int) -> tuple[float, complex] | None:
        """A duration that shows the leading mode's growth, and the logarithm of that growth."""
