"""What a study can do with solutions that have symmetry."""

from workbench.continuation.problem import State
from workbench.continuation.settings import Settings
from workbench.continuation.trace import first_at
from workbench.solution import operations
from workbench.solution.problem import Solution, SolutionProblem
from workbench.steady.forced import ForcedSteadyProblem
from workbench.steady.problem import SteadyProblem
from workbench.symmetry.directions import steady_directions
from workbench.symmetry.group_orbit import GroupOrbitProblem
from workbench.symmetry.landing import landing
from workbench.symmetry.meshes import mesh_isometries
from workbench.symmetry.orbits import FramedOrbitProblem
from workbench.symmetry.steady import SymmetricProblem
from workbench.symmetry.switching import (
    framed_forced_predictor,
    framed_predictor,
    symmetric_predictor,
)


def _along(state: State[SymmetricProblem], speed: str, settings: Settings) -> Solution | None:
    if speed not in state.problem.frame.speeds:
        return None
    return first_at(*GroupOrbitProblem.of(state.problem, state.x, speed), settings)


# A multiple point nearly always comes from a symmetry, whether or not it is declared.
operations.directions.register(SteadyProblem, steady_directions, "branch", "hopf")
operations.landing.register(SteadyProblem, landing, "branch", "hopf")
operations.predictor.register(SymmetricProblem, symmetric_predictor, "branch", "hopf")
operations.predictor.register(FramedOrbitProblem, framed_predictor, "branch", "period_doubling")
operations.predictor.register(ForcedSteadyProblem, framed_forced_predictor, "branch", "hopf")
operations.along_symmetry.register(SymmetricProblem, _along)
operations.mesh_isometries.register(SolutionProblem, mesh_isometries)
