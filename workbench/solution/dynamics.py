"""A solution as a motion of M(u) u̇ = F(u, p, t), which is all that an outside check needs."""

from collections.abc import Callable
from dataclasses import dataclass

from workbench.arrays import Array
from workbench.fem.slices import Slices
from workbench.modelling.model import Model


@dataclass(frozen=True)
class Dynamics:
    """The equations in the frame in which the solution is steady or periodic.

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
    period : float, optional
        None for a steady state.
    phases : array, optional
        Fractions of the period, from 0, that resolve an orbit.
    """

    model: Model
    at: Callable[[Array], Slices]
    sizes: Array
    neutral: Array
    period: float | None = None
    phases: Array | None = None
