"""What a study can do with steady states."""

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.solution import operations
from workbench.solution.switch_predictor import SwitchPredictor
from workbench.steady.dynamics import SteadyDynamics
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


operations.dynamics.register(SteadyProblem, _dynamics)
operations.kernel.register(SteadyProblem, _kernel, "fold", "branch", "hopf")
operations.predictor.register(SteadyProblem, _predictor, "branch")
operations.with_modes.register(SteadyProblem, with_modes, "branch", "hopf")
operations.unfolding.register(SteadyProblem, unfolding, "branch", "hopf")
