"""Estimates of the errors of Floquet exponents.

They have three sources: the eigensolver, the time steps of the variational equation, and the error
of the orbit itself. A Radau step of degree s errs by about twice the square of the coefficient of
Legendre's P_s in the mode's polynomial: for exp(λt) that is the leading term of Padé's remainder.
"""

from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Array
from workbench.eigen.products import PRODUCT_ROUNDING, Eigenvalues
from workbench.linear import small
from workbench.orbits.fast_modes import on_circle
from workbench.orbits.neutral import Removed
from workbench.orbits.orbit import Orbit
from workbench.orbits.propagators import SparseChain
from workbench.orbits.rules import radau_highest_coefficient
from workbench.orbits.stages import STAGE_ACCURACY

MULTIPLIER_SAFETY = 3.0  # on every estimate
LEAST_ERROR = 1e-11  # of an orbit, which Newton's method converges no further
RESOLUTION = 1e-5  # a multiplier on the unit circle with no larger error is marginal
LARGEST_DISPLACEMENT = 1e-2  # relative; a larger one might leave the equations' domain
MOST_AMPLIFICATION = 30.0  # of an orbit's error by a multiplier near 1; then it moves the branch
PHASES = (1.0, 3.1, 5.2)  # of the uneven factor in a displacement: a third of a turn apart
PROBE = 1e-6  # a displacement whose effect is linear, and still far above rounding
PROBED_STEPS = 4  # one in so many steps of a large system is asked what that effect is
# Once rounding moves an eigenvalue by this share, its computed condition number is itself wrong.
FIRST_ORDER_LIMIT = 1e-3
# A generator that misses by more than this many errors of the time mesh does so for the space mesh.
MOST_ASYMMETRY_IN_TIME = 10.0


def displaced(orbit: Orbit, sizes: Array, error: float, phase: float = PHASES[0]) -> Orbit:
    """The orbit changed by that share of its oscillation, and of its period.

    As a real error does, the change follows the orbit's curvature from one interval to the next, so
    it does not depend on the choice of variables. An uneven factor keeps it from averaging out.
    """
    u, stride = orbit.coefficients, max(min(orbit.scheme.degree, orbit.scheme.size // 6), 1)
    error = min(error, LARGEST_DISPLACEMENT)
    wrapped = np.concatenate((u[-stride:], u, u[:stride]))
    bends, weights = wrapped[: len(u)] - 2 * u + wrapped[-len(u) :], sizes**-2
    bend, swing = (np.sqrt((v * v).dot(weights).max()) for v in (bends, u - orbit.mean))
    factors = error * swing / (bend or 1.0) * (1 + np.sin(2 * np.pi * orbit.scheme.nodes + phase))
    period = orbit.period * (1 + error * orbit.model.autonomous)
    return replace(orbit, coefficients=u + factors[:, None] * bends, period=period)


def displaced_for(
    orbit: Orbit, sizes: Array, error: float, least: float, phase: float = PHASES[0]
) -> Orbit:
    """Displaced by as much as that error moves an orbit whose smallest |log μ| is `least`."""
    return displaced(orbit, sizes, error / min(max(least, 1 / MOST_AMPLIFICATION), 1), phase)


@dataclass(frozen=True)
class ModeErrors:
    """What one period of each Schur vector of a large system shows."""

    steps: Array  # the error of log μ that the time steps cause
    sensitivities: Array  # of log μ to a relative error of the orbit
    shears: Array  # how strongly the mode drives the generators


def along_modes(
    orbit: Orbit, sizes: Array, chain: SparseChain, removed: Removed, found: Eigenvalues
) -> ModeErrors:
    schur, known = found.schur, removed.directions.shape[2]
    sums, weights = np.zeros((3, schur.shape[1])), radau_highest_coefficient(chain.degree)
    other, probed = displaced(orbit, sizes, PROBE), range(1, len(chain.maps), PROBED_STEPS)
    phases = np.concatenate([chain.phases(k) for k in probed])
    jacobians = orbit.model.jacobians(other.at_steps(phases))
    changed = dict(zip(probed, np.split(jacobians.data, len(probed)), strict=True))
    earlier = np.triu(np.ones((known + schur.shape[1], schur.shape[1])), 1 - known)
    for k, step in enumerate(chain.maps):
        stages = step.stages(schur)
        highest = weights[0] * schur + weights[1:].dot(stages.reshape(len(stages), -1)).reshape(
            schur.shape
        )
        basis, triangle = small.qr(np.concatenate((removed.directions[k + 1], stages[-1]), 1))
        # What lies along the earlier vectors moves only their multipliers.
        highest -= basis @ (earlier * (basis.T @ highest))
        schur = basis[:, known:]
        gains = np.maximum(np.abs(triangle.diagonal()[known:]), PRODUCT_ROUNDING)
        sums[0] += 2 * np.vecdot(highest.T, highest.T) / gains
        if k in probed:
            response = step.response(stages, replace(jacobians, data=changed[k]))
            share = len(chain.maps) / len(probed) / PROBE
            sums[1] += share * np.abs(np.sum(schur * response, axis=0)) / gains
        sums[2] += np.abs(triangle[removed.generators, known:]).sum(axis=0) / gains
    # The two Schur vectors of a conjugate pair speak for both multipliers.
    growth = found.logarithms.real
    return ModeErrors(*np.where(growth[:, None] == growth, sums[:, None], 0).max(axis=2))


def combined(
    found: Eigenvalues, modes: ModeErrors, removed: Removed, orbit_error: float, iterative: bool
) -> Array:
    """The whole error of each logarithm of a large system."""
    growth, exponents = found.logarithms.real, found.logarithms
    errors = max(removed.miss, orbit_error) * (1 + np.abs(growth) + modes.sensitivities)
    errors += modes.steps + STAGE_ACCURACY * iterative
    # These errors do not depend on the choice of variables, so a bad condition number magnifies
    # them only where two multipliers are about to merge.
    gaps = np.abs(on_circle(exponents[:, None] - exponents)) + np.diag(np.full(len(growth), np.inf))
    gains = np.minimum(found.conditions, 1 / np.maximum(gaps.min(axis=1), np.sqrt(errors)))
    errors *= np.maximum(gains, 1)
    # A generator that is no exact mode disturbs those multipliers whose modes drive it.
    apart = np.clip(np.abs(exponents), LEAST_ERROR, 1)
    errors += removed.asymmetry * np.minimum(modes.shears / apart, 1)
    errors = MULTIPLIER_SAFETY * errors + np.log1p(MULTIPLIER_SAFETY * found.noise)
    lost = found.conditions * PRODUCT_ROUNDING > FIRST_ORDER_LIMIT
    return np.asarray(errors + lost * np.abs(growth))


def owed_to_time(
    found: Eigenvalues, modes: ModeErrors, removed: Removed, orbit_error: float, iterative: bool
) -> Array:
    """The same without what the mesh in space adds by having its symmetries only approximately."""
    most = MOST_ASYMMETRY_IN_TIME * max(removed.miss, orbit_error)
    symmetric = replace(removed, asymmetry=min(removed.asymmetry, most))
    return combined(found, modes, symmetric, orbit_error, iterative)
