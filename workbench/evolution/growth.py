"""How a small disturbance of a solution grows under the full, nonlinear equations."""

from collections import deque
from itertools import islice

import numpy as np

from workbench.arrays import Array
from workbench.errors import ConvergenceError
from workbench.evolution.integrator import integrate
from workbench.modelling.angles import wrapped
from workbench.solution.dynamics import Dynamics

DISTURBANCE_ERROR = 1e-4  # of the disturbance's size
MAX_CHECK_STEPS = 5000  # a check must end, also where fast waves keep the steps short
LARGEST_DRIFT = 0.01  # relative: trajectories that end further off have left the solution
REAL_MODE_RANK = 1e-7  # a singular value below this is the imaginary part of a real mode


def amplification(dynamics: Dynamics, mode: Array, duration: float, size: float) -> complex | None:
    """The factor by which the mode is multiplied in that time; None if the solution is left.

    Disturbances of both signs are stepped, so that their difference has no quadratic term. What
    they gain along the neutral directions is a mere shift, and is left out.
    """
    start, sizes = dynamics.at(np.zeros(1)), dynamics.sizes
    u, mode = start.u[0], mode / mode[np.argmax(np.abs(mode / sizes))]
    mode = mode * size / np.linalg.norm(mode / sizes)

    def final(state: Array) -> Array:
        model, p = dynamics.model, start.parameters
        time_steps = integrate(
            model, state, p, 0, duration, DISTURBANCE_ERROR * size, consistent=True
        )
        (last,) = deque(islice(time_steps, MAX_CHECK_STEPS), maxlen=1)
        if next(time_steps, None) is not None:
            raise ConvergenceError(f"Time stepping takes more than {MAX_CHECK_STEPS} steps.")
        return np.asarray(last.values[-1])

    plus, minus = final(u + mode.real), final(u - mode.real)
    if np.linalg.norm(wrapped(dynamics.model, (plus + minus) / 2 - u) / sizes) > LARGEST_DRIFT:
        return None
    neutral = dynamics.neutral * size / np.linalg.norm(dynamics.neutral / sizes[:, None], axis=0)
    basis = np.column_stack([mode.real, -mode.imag, neutral]) / sizes[:, None]
    real, imaginary = np.linalg.lstsq(basis, (plus - minus) / 2 / sizes, rcond=REAL_MODE_RANK)[0][
        :2
    ]
    return complex(real, imaginary)
