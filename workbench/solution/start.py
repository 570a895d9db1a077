"""The first point of a branch of any type whose x is (u, p), by damped Newton from a guess."""

from dataclasses import MISSING, fields

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.newton import converge, parameter_row
from workbench.continuation.reasons import Rejected
from workbench.continuation.scales import Scales
from workbench.continuation.settings import Settings
from workbench.continuation.trace import first_at
from workbench.errors import ConvergenceError, ModelError
from workbench.linear.factor import SingularMatrix
from workbench.modelling.model import Model
from workbench.solution.problem import Solution, SolutionProblem


def plain_start(
    kind: type[SolutionProblem],
    model: Model,
    u: Array,
    values: Parameters,
    parameter: str,
    settings: Settings,
) -> Solution:
    x = np.append(u, values[parameter])
    given = model, dict(values), parameter, Scales.of(model, u, values, abs(x[-1]) or 1.0)
    further = [f for f in fields(kind)[len(given) :] if f.default is f.default_factory is MISSING]
    if further or len((problem := kind(*given)).weights) != len(x):
        raise ModelError(
            f"The type {kind.tag!r} has more unknowns or data than a guess for the fields gives. "
            "Reach it from a point of another branch."
        )
    try:
        x = converge(problem, x, parameter_row(len(x)), settings.tolerance)
    except (Rejected, SingularMatrix):
        raise ConvergenceError(
            f"No solution of the type {kind.tag!r} was found at {parameter} = {x[-1]:g}. Give a "
            "closer guess."
        ) from None
    return first_at(problem.centred(x, 1.0), x, settings)
