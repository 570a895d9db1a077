"""The Floquet multiplier of an autonomous system of two unknowns, by Liouville's formula.

The product of all multipliers is exp ∫ tr(M⁻¹J) dt, and that of the shift in time is 1. So the
other needs no time steps, however fast its mode decays.
"""

import numpy as np

from workbench.arrays import EPSILON, Array
from workbench.eigen.periodic_schur import logarithms
from workbench.eigen.spectrum import Spectrum
from workbench.orbits.multiplier_errors import MULTIPLIER_SAFETY, displaced_for
from workbench.orbits.neutral import MatrixSteps, Neutral, checked
from workbench.orbits.orbit import Orbit
from workbench.orbits.propagators import DEGREE, stage_matrices
from workbench.orbits.rules import quadrature, radau_points
from workbench.orbits.schemes import Radau

# Relative. With a larger error, steps that are shorter than the orbit's own may do better.
MAX_LIOUVILLE_ERROR = 1e-6
ADJUGATE_SIGNS = np.array([1, -1, -1, 1])


def planar_spectrum(
    orbit: Orbit, orbit_error: float, neutral: Neutral, sizes: Array
) -> Spectrum | None:
    """None for any other system, or if the orbit's own mesh is too coarse for the integral."""
    scheme = orbit.scheme
    if len(sizes) != 2 or not isinstance(scheme, Radau) or orbit_error > MAX_LIOUVILLE_ERROR:
        return None
    modes = neutral(orbit, scheme.mesh)
    if not modes.autonomous or modes.directions.shape[2] + modes.gradients.shape[2] != 1:
        return None
    growth, rounding = _trace_integral(orbit, scheme.rule)
    if not np.isfinite(growth):
        return None
    try:
        removed = checked(MatrixSteps(orbit.blocks(sizes).step_maps()), modes, orbit_error)
    except np.linalg.LinAlgError:
        return None
    error = max(removed.miss, orbit_error)
    other = displaced_for(orbit, sizes, error, abs(growth))
    second = _trace_integral(other, radau_points(max(scheme.degree, DEGREE) + 1))[0]
    error = error * (1 + abs(growth)) + rounding + abs(second - growth)
    if not error <= MAX_LIOUVILLE_ERROR * (1 + abs(growth)):
        return None
    along = removed.directions[0, :, 0]
    across = np.array([[-along[1]], [along[0]]]) / np.hypot(*along)
    exponents, errors = np.array([growth], complex), np.array([MULTIPLIER_SAFETY * error])
    return Spectrum(exponents, errors, across, logarithms(removed.multipliers))


def _trace_integral(orbit: Orbit, rule: Array) -> tuple[float, float]:
    """By that rule on each interval, and its rounding error. It is not finite if M is singular."""
    stacks = stage_matrices(orbit, orbit.scheme.mesh, rule)
    jacobians, masses = (stack.dense().reshape(-1, 4) for stack in stacks)
    weights = (orbit.period * orbit.scheme.widths[:, None] * quadrature(rule)).ravel()
    # The entries of M's adjugate, transposed, are its own in reverse order, with signs.
    terms = jacobians * masses[:, ::-1]
    with np.errstate(all="ignore"):
        diagonal, off = masses[:, 0] * masses[:, 3], masses[:, 1] * masses[:, 2]
        weights /= diagonal - off
        conditions = (np.abs(diagonal) + np.abs(off)) / np.abs(diagonal - off)
        rounding = EPSILON * np.abs(weights * conditions).dot(np.abs(terms)).sum()
        return float(weights.dot(terms).dot(ADJUGATE_SIGNS)), float(rounding)
