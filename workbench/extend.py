"""The names for those who add a type of solution or a solver. docs/contributing.md shows how."""

from collections.abc import Mapping
from typing import Any

from workbench.continuation.direct import DirectLinearisation
from workbench.continuation.problem import Event, Linearisation, Problem, Special, State
from workbench.continuation.trace import first_at, trace
from workbench.eigen.spectrum import Spectrum
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.fem.slices import Slices, Variation
from workbench.orbits.problem import OrbitProblem
from workbench.solution import operations
from workbench.solution.bifurcations import PointKind, register_kind
from workbench.solution.operations import Direction
from workbench.solution.problem import SolutionProblem, SolutionType
from workbench.solution.switch_predictor import SwitchPredictor
from workbench.steady.problem import SteadyProblem
from workbench.study.actions import starting
from workbench.study.branch import Branch
from workbench.study.handle import ledger_of
from workbench.study.study import Study

__all__ = [
    "DirectLinearisation",
    "Direction",
    "Event",
    "Linearisation",
    "OrbitProblem",
    "PointKind",
    "Problem",
    "Slices",
    "SolutionProblem",
    "SolutionType",
    "Special",
    "Spectrum",
    "State",
    "SteadyProblem",
    "SwitchPredictor",
    "Variation",
    "first_at",
    "operations",
    "register_kind",
    "start_branch",
    "trace",
]


def start_branch(
    study: Study,
    tag: str,
    parameter: str,
    guess: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Branch:
    """Converge one solution of your own type from a guess, as the first point of a branch.

    The type's x must be the model's unknowns followed by the parameter. A type with further
    unknowns is reached from a point of another branch, through `operations`.

    Parameters
    ----------
    study : Study
        The study that records the branch and the call.
    tag : str
        The ``tag`` of a subclass of `SolutionProblem`.
    parameter : str
        The parameter that varies along the branch.
    guess : dict, optional
        The fields, as for `Study.start`.
    parameters : dict, optional
        Values that override the model's.

    Returns
    -------
    Branch
        A branch with one point.

    Raises
    ------
    ModelError
        If no class has that tag, or its x holds more.
    ConvergenceError
        If Newton's method does not converge from the guess.
    """
    if not isinstance(tag, str) or tag not in SolutionProblem.by_tag:
        advice = suggestion(tag, SolutionProblem.by_tag, "tags")
        raise ModelError(f"No type of solution has the tag {tag!r:.60}. {advice}")
    ledger = ledger_of(study)
    with ledger.activity.doing("starting a branch"):
        return study.branch(starting.steady(ledger, parameter, guess, parameters, tag))
