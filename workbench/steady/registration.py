"""What a study can do with steady states."""

from typing import NoReturn

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.errors import ModelError
from workbench.solution import operations
from workbench.solution.switch_predictor import SwitchPredictor
from workbench.steady.dynamics import SteadyDynamics
from workbench.steady.forced import ForcedSteadyProblem
from workbench.steady.nearby_modes import unfolding, with_modes
from workbench.steady.problem import SteadyProblem
from workbench.steady.switching import steady_predictor


def _kernel(state: State[SteadyProblem]) -> list[Array]:
    special = state.special
    assert special is not None
    found = state.problem.expansion(state.x).kernel_of(special)
    return [vector[None] for vector in found.basis.T]


def _predictor(state: State[SteadyProblem], z: Array, side: int, _: object) -> SwitchPredictor:
    return steady_predictor(state, z, side)


def _dynamics(state: State[SteadyProblem]) -> SteadyDynamics:
    at = state.problem.expansion(state.x)
    return SteadyDynamics(at.model, lambda _: at.at, at.sizes, np.zeros((len(at.u), 0)))


def _no_curve(*_: object) -> NoReturn:
    raise ModelError(
        "The equations depend on t, so the normal forms along a curve would not hold. Set the "
        "forcing to a constant, and follow this point in that model."
    )


operations.follow.register(ForcedSteadyProblem, _no_curve)
operations.landing.register(ForcedSteadyProblem, lambda *_: None)  # no bifurcation equations
operations.dynamics.register(SteadyProblem, _dynamics)
operations.kernel.register(SteadyProblem, _kernel, "fold", "branch", "hopf")
operations.predictor.register(SteadyProblem, _predictor, "branch")
operations.with_modes.register(SteadyProblem, with_modes, "branch", "hopf")
operations.unfolding.register(SteadyProblem, unfolding, "branch", "hopf")
