"""How fast neighbouring solutions leave an orbit, by interval of its time mesh.

Radau's rule damps every mode that an interval does not resolve, even a growing one. A canard is
smooth while it follows a repelling slow manifold, so the error estimate allows long intervals
there. On those the manifold would attract, and the discrete branch would fold and break up.
"""

import numpy as np

from workbench.arrays import Array
from workbench.fem.slices import Slices
from workbench.orbits.orbit import Orbit, once_per_orbit

GROWTH_PER_DEGREE = (
    2.0  # Radau's stability function exceeds 1 in modulus up to hλ of twice its degree
)
ALGEBRAIC = 1e-6  # a smaller eigenvalue of (M − hJ)⁻¹M is a constraint's, blurred by rounding
MAX_UNKNOWNS = 24  # beyond, the eigenvalues at each interval would cost more than the step
MAX_INTERVALS = 2500  # that growth alone may ask for; an orbit that lingers longer goes without


@once_per_orbit
def unresolved_growth(orbit: Orbit) -> Array | None:
    """Each interval's length, as a share of the longest that keeps a growing mode growing."""
    scheme, model = orbit.scheme, orbit.model
    if scheme.name != "radau" or model.size > MAX_UNKNOWNS:
        return None
    at, middles = orbit.collocated, slice(scheme.degree // 2, None, scheme.degree)
    assert at.t is not None
    at = Slices(at.u[middles], at.parameters, t=at.t[middles])
    jacobians, masses = (stack.dense() for stack in orbit.matrices(at))
    lengths = orbit.period * scheme.widths[:, None, None]
    try:
        inverted = np.linalg.eigvals(np.linalg.solve(masses - lengths * jacobians, masses))
    except np.linalg.LinAlgError:
        return None
    growth = (1 - 1 / np.where(np.abs(inverted) > ALGEBRAIC, inverted, 1.0)).real.max(axis=1)
    shares: Array = growth.clip(0) / (GROWTH_PER_DEGREE * scheme.degree)
    return shares if shares.sum() < MAX_INTERVALS else None
