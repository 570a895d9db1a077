"""Modes that are nearly critical, taken as critical.

Their eigenvalues unfold the multiple point that they would form. Its branches then exist beyond an
amplitude at which the nonlinear terms outweigh the differences between the eigenvalues.
"""

from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.errors import ModelError
from workbench.fem.slices import Variation
from workbench.linear.factor import factorise_nudged
from workbench.steady.expansion import EQUAL_EIGENVALUES
from workbench.steady.normal_forms import regular_solver
from workbench.steady.problem import SteadyProblem

SPARE_EIGENVALUES = 6  # computed beyond those asked for, to see that the next is a different one


def with_modes(state: State[SteadyProblem], count: int) -> State[SteadyProblem]:
    """The point as if the `count` modes nearest to critical were all critical."""
    special = state.special
    assert special is not None
    spin = 1j * (special.frequency or 0.0)
    spectrum = state.problem.spectrum(state.x, 2 * count + SPARE_EIGENVALUES, None)
    distances = np.sort(np.abs(spectrum.exponents - spin))
    nearest = spectrum.exponents[np.argsort(np.abs(spectrum.exponents - spin))]
    usable = int(np.append(nearest.imag > 0, False).argmin()) if spin else len(nearest)
    if count > usable:
        raise ModelError(
            f"This point has multiplicity {special.multiplicity}, and no more than {usable} of its "
            f"modes can be taken as critical. Give that many or fewer, not {count}."
        )
    equal = np.flatnonzero(distances <= (1 + EQUAL_EIGENVALUES) * distances[count - 1])
    if len(equal) > count:
        raise ModelError(
            f"This point has multiplicity {special.multiplicity}. Taking {count} modes would part "
            f"those of the eigenvalue {nearest[count - 1]:.3g}. Take {len(equal)}, or fewer."
        )
    offsets = np.abs(spectrum.growth + 1j * np.abs(spectrum.exponents.imag) - spin)
    critical = np.argsort(offsets)[: count * (2 if spin else 1)]
    details = {**special.details, "critical_modes": special.multiplicity}
    special = replace(special, multiplicity=count, criticality=None, details=details)
    return replace(state, special=special, spectrum=spectrum.with_critical(critical))


def unfolding(state: State[SteadyProblem], z: Array) -> tuple[float, float]:
    """The shift of the parameter at which the mode z is critical, and how far that is blurred."""
    special = state.special
    assert special is not None
    split = "split_gap" in special.details
    if not (split or "critical_modes" in special.details):
        return 0.0, 0.0
    at, frequency = state.problem.expansion(state.x), special.frequency or 0.0
    kernel, push = at.kernel_of(special), at.derivative(Variation(parameter=at.parameter))
    drift = (
        factorise_nudged(at.jacobian).solve(-push)
        if frequency
        else regular_solver(at, kernel)(push)
    )
    speeds = at.speeds(kernel.basis, kernel.adjoint, frequency, drift)
    offsets, speed = at.offsets(kernel, frequency), np.vdot(z, speeds @ z).real
    if not speed:
        return 0.0, 0.0
    shift = -np.vdot(z, offsets @ z).real / speed
    there = offsets + shift * speeds
    there = there - np.vdot(z, there @ z) * np.eye(len(z))
    # What the mesh has split, it also surrounds with secondary bifurcations that are not real.
    blur = np.linalg.norm(there if split else there @ z)
    return float(shift), float(blur / abs(speed))
