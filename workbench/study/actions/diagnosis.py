"""Telling the user of a symmetry that is not declared, or that the time mesh lacks."""

import warnings
from collections.abc import Callable

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.problem import State
from workbench.errors import ConvergenceError
from workbench.modelling.model import Model
from workbench.orbits.problem import OrbitProblem
from workbench.solution.problem import SolutionProblem
from workbench.symmetry.checks import undeclared

NEAR_ONE = 0.2  # the logarithm of a multiplier that may reach 1 within a step or two


def diagnosed(begin: Callable[[], State], model: Model, guess: Array, p: Parameters) -> State:
    """`guess` has a row for each time."""
    try:
        state = begin()
    except ConvergenceError as failure:
        advice = undeclared(model, guess, p, np.roll(guess, -1, axis=0) - np.roll(guess, 1, axis=0))
        raise ConvergenceError(f"{advice} {failure}" if advice else str(failure)) from None
    problem = state.problem
    assert isinstance(problem, SolutionProblem)
    at = problem.slices(state.x)
    if advice := undeclared(model, at.u, problem.parameters(state.x), at.rate):
        warnings.warn(f"{advice} Until then, special points are not to be trusted.", stacklevel=4)
    return state


def warn_of_unfolding(state: State) -> bool:
    """Warn if a time mesh of fixed size is about to hide a pitchfork; say whether it was."""
    problem, spectrum, trend = state.problem, state.spectrum, state.trend
    if not isinstance(problem, OrbitProblem) or spectrum is None or trend is None:
        return False
    now, before = (np.abs(e).min(initial=np.inf) for e in (spectrum.exponents, trend.exponents))
    turns = problem.lacks_turns(state.x) if now < min(before, NEAR_ONE) else None
    if turns is None:
        return False
    multiple = turns * problem.scheme.size // len(problem.scheme.widths)
    warnings.warn(
        f"A multiplier is nearing 1 on orbits that are symmetric under a shift by 1/{turns} of the "
        "period, which this time mesh is not: the branch may turn off at a pitchfork unnoticed. "
        f"Leave time_points out, or give a multiple of {multiple}.",
        stacklevel=6,
    )
    return True
