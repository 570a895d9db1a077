"""Freezing: time stepping in the frame in which the solution changes least (Beyn and Thümmler).

Each step keeps the solution orthogonal to the group orbit of the step's start, and the speeds
follow from that.
"""

from collections.abc import Iterator

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.scales import Scales
from workbench.errors import ModelError
from workbench.evolution.integrator import STAGES, TimeStep, integrate
from workbench.modelling.model import Model
from workbench.orbits.rules import radau_derivative
from workbench.symmetry import checks
from workbench.symmetry.framed import FramedModel
from workbench.symmetry.start import broken_by, fitted_speeds
from workbench.symmetry.structure import Frame


def freeze(
    model: Model, u: Array, p: Parameters, duration: float, tolerance: float
) -> tuple[tuple[str, ...], Iterator[TimeStep]]:
    """The names of the speeds, and steps whose values are u, the speeds and their integrals."""
    checks.verify(model, p)
    scales = Scales.of(model, u, p, 1.0)
    frame, weights = (
        Frame(broken_by(model, u, p, scales) if model.symmetries else (), ()),
        scales.weights(model),
    )
    if not frame.speeds:
        raise ModelError(
            "There is nothing to freeze: the model must declare a Translation, Rotation or Gauge, "
            "and the first state must not have that symmetry itself."
        )

    if sum(name.startswith("speed_rotation_") for name in frame.speeds) > 1:
        raise ModelError(
            "Rotations about several axes cannot be frozen, as their angles do not add up. "
            "Simulate without freezing, or declare only Rotation('z')."
        )

    def framed(state: Array) -> Model:
        return FramedModel(model, frame, state[: model.size], p, weights, conditions=[])

    def time_steps() -> Iterator[TimeStep]:
        shift = np.zeros(len(frame.speeds))
        integral = np.linalg.inv(radau_derivative(STAGES)[:, 1:])
        start = np.append(u, list(fitted_speeds(model, frame, u, p, weights).values()))
        for time_step in integrate(framed(u), start, p, 0.0, duration, tolerance, framed):
            shifts = np.vstack(
                [shift, shift + time_step.duration * integral @ time_step.values[1:, model.size :]]
            )
            shift = shifts[-1]
            yield TimeStep(
                time_step.start, time_step.duration, np.hstack([time_step.values, shifts])
            )

    return frame.speeds, time_steps()
