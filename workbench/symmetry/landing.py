"""The direction in which a new branch has really left a multiple point of steady states."""

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.solution.problem import Solution
from workbench.steady.problem import SteadyProblem
from workbench.symmetry.reduced import Reduced

SAME_DIRECTION = 0.01  # the angle within which a branch is the one that was asked for
BENT = 0.3  # the angle by which terms of higher order may have turned a branch at its first point
HARMONIC_TIMES = 16  # over a period, for the first harmonic


def angle(a: Array, b: Array) -> float:
    """Between the lines of two unit vectors."""
    return float(np.arccos(min(float(abs(np.vdot(a, b))), 1.0)))


def landing(state: State[SteadyProblem], first: Solution, z: Array) -> Array | None:
    """The unit z of the branch that begins with `first`, unless that is the given one."""
    special, size = state.special, state.problem.source.size
    assert special is not None
    at, frequency = state.problem.expansion(state.x), special.frequency or 0.0
    kernel, phases = at.kernel_of(special), np.arange(HARMONIC_TIMES) / HARMONIC_TIMES
    if first.problem.solution_type().time_dependent:
        period = first.problem.measures(first.x)["period"]
        values = first.problem.slices_at(first.x, period * phases).u[:, :size]
        change = np.exp(-2j * np.pi * phases) @ values
    else:
        change = first.x[:size] - at.u[:size]
    found = kernel.rows(at.mass)[:, :size] @ change
    found = found / np.linalg.norm(found)
    allowed = SAME_DIRECTION + kernel.mesh_error
    if angle(found, z) <= allowed:
        return None
    # The first point has a finite amplitude. Its limit solves the bifurcation equations.
    reduced = Reduced.of(at, kernel, frequency)
    root = reduced.solve(found, rank=2 * reduced.blur)
    if root is not None and angle(root.z, found) < BENT:
        found = root.z
    return None if angle(found, z) <= allowed else found
