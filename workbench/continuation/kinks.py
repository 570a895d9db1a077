"""Whether the equations are smooth where a run has stopped, so that its reason is a true one."""

from contextlib import suppress

import numpy as np

from workbench.arrays import Array, chirp
from workbench.continuation.newton import STALLED_CORRECTION
from workbench.continuation.problem import State
from workbench.continuation.reasons import Rejected
from workbench.linear.factor import SingularMatrix

KINK_WINDOW = 16.0  # failed steps either way, which encloses the cause of the failure
NARROWEST = 1e-12  # relative arclength: a change within less is a jump, as far as rounding can tell
CONCENTRATED = 0.1  # of the change across the window, which a jump keeps however narrow it gets


def has_kink(state: State, failed_length: float) -> bool:
    """Whether the residual or the Jacobian jumps nearby along the tangent, by bisection."""
    problem = state.problem
    direction = chirp(len(state.x), 1) / np.sqrt(problem.weights)

    def values(s: float) -> Array:
        x = state.x + s * state.tangent
        return np.array([problem.linearise(x).apply(direction), problem.residual(x)])

    with suppress(Rejected, SingularMatrix), np.errstate(all="ignore"):
        low, high = -KINK_WINDOW * failed_length, KINK_WINDOW * failed_length
        left, right = values(low), values(high)
        sizes = np.abs(left[0]) + np.abs(right[0]) + np.finfo(float).tiny

        def change(a: Array, b: Array) -> float:
            return float(np.max(np.abs(a - b) / sizes))

        least = max(CONCENTRATED * change(left, right), STALLED_CORRECTION)
        while high - low > NARROWEST:
            if not change(left, right) > least:
                return False
            middle = (low + high) / 2
            between = values(middle)
            if change(left, between) > change(between, right):
                high, right = middle, between
            else:
                low, left = middle, between
        return True
    return False
