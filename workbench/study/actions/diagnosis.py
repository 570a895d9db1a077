"""Telling the user of a symmetry that is not declared."""

import warnings
from collections.abc import Callable

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.errors import ConvergenceError
from workbench.modelling.model import Model
from workbench.solution.problem import Solution
from workbench.symmetry.checks import undeclared


def diagnosed(begin: Callable[[], Solution], model: Model, guess: Array, p: Parameters) -> Solution:
    """`guess` has a row for each time."""
    try:
        state = begin()
    except ConvergenceError as failure:
        advice = undeclared(model, guess, p, np.roll(guess, -1, axis=0) - np.roll(guess, 1, axis=0))
        raise ConvergenceError(f"{advice} {failure}" if advice else str(failure)) from None
    problem = state.problem
    if not problem.solution_type().periodic:
        return state  # a symmetry that leaves its parent orbit alone only turns a torus in itself
    at = problem.slices(state.x)
    if advice := undeclared(model, at.u, problem.parameters(state.x), at.rate):
        warnings.warn(f"{advice} Until then, special points are not to be trusted.", stacklevel=4)
    return state
