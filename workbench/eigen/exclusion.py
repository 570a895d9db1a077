"""A bound that rules out eigenvalues which a search has not found.

Let b have independent standard normal entries, and let x(z) solve (J − zM)x = b in a subspace, with
the residual r(z). If λ is an eigenvalue with the unit left vector w, then wᴴr(λ) = wᴴb, whatever x
is. This is a standard normal number, so ‖r(λ)‖ < τ has a probability below τ. Away from the Ritz
values r is analytic, and so it is largest on the boundary of a region. A small residual along that
boundary therefore shows that the region holds no other eigenvalues. Nothing is assumed about
normality, nor about how far the eigenvalues have moved since the last point.

One vector b shows only one copy of a multiple eigenvalue. A new one must be drawn after each find.
"""

import numpy as np

from workbench.arrays import Array
from workbench.eigen.enclosure import Enclosure
from workbench.eigen.pencil import Pencil

MISS_PROBABILITY = 1e-4  # τ: at the far edge of the region; near the axis the residual is smaller
MAX_BOUNDARY_POINTS = 40
LOOSE_BOUND = 8.0  # a bound on Re λ that may be so many times too large is worth a factorisation


def boundary_points(left: float, corner: complex, poles: Array) -> Array | None:
    """Points on the upper half of a rectangle's boundary, no further apart than from a pole.

    A rational function with these poles varies little between them. None if too many are needed.
    """
    corners = np.array([left, complex(left, corner.imag), corner, corner.real])
    arcs = np.append(0, np.cumsum(np.abs(np.diff(corners))))
    points: list[complex] = []
    arc = 0.0
    while arc < arcs[-1]:
        if len(points) == MAX_BOUNDARY_POINTS:
            return None
        points.append(complex(np.interp(arc, arcs, corners)))
        arc += np.abs(poles - points[-1]).min()
    return np.array([*points, corner.real], complex)


class NumericalRange:
    """Bounds on Re λ and Im λ along a branch: those of one pencil, widened for the later ones."""

    def __init__(self, pencil: Pencil, units: Array, reached: float, spread: float) -> None:
        """The bound on Re λ is known to be at least `reached`; `spread` is a small rate."""
        self._enclosure = Enclosure(pencil.jacobian, pencil.mass, units)
        self.right, self.top = self._enclosure.bounds
        margin = max(spread, self.top)
        while np.inf > self.right > reached + LOOSE_BOUND * margin:  # as for quadratic elements
            if self._enclosure.is_left_of(reached + margin):
                self.right = reached + margin
            margin *= LOOSE_BOUND
        self._slack = max(spread, self.top, self.right - reached) / 2

    def corner(self, pencil: Pencil) -> complex | None:
        """The bounds for a pencil with the same M. None if new ones would be much tighter."""
        widening = self._enclosure.widening(pencil.jacobian)
        corner = complex(self.right + widening, self.top + widening)
        return corner if widening <= self._slack else None
