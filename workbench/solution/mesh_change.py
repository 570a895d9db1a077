"""Going on along a branch on another mesh in space, without losing or repeating a special point.

A new mesh shifts the special points a little, and may shift one across the point from which the
branch goes on. That shows in the number of unstable exponents or in the sign of a test function.
The branch then goes on from the nearest place on the new mesh where all these are as they were.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from workbench.continuation.marks import ParameterMark
from workbench.continuation.newton import converge, parameter_row, tangent_at
from workbench.continuation.problem import State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.settings import Settings
from workbench.continuation.span import TURN, parameter_slope, read
from workbench.continuation.stepping import attempt, prepared
from workbench.continuation.trace import labelled, reversed_state
from workbench.continuation.turns import DOUBTFUL_SLOPE, ROUNDING_SLOPE
from workbench.linear.factor import SingularMatrix
from workbench.modelling.adapted import root_of
from workbench.modelling.model import Model
from workbench.solution.problem import Solution

STEEP = 0.3  # the parameter's share of the tangent, above which it is held during the change
SHORTEST_SEARCH = 2.0**-8  # of the longest step; each step of the search is twice the one before
SEARCH_STEPS = 12  # each way, which reaches five of the longest steps


def interpolated(state: Solution, model: Model) -> Solution:
    """The state with its x and its tangent on the model's mesh, where they solve nothing yet."""
    if state.problem.source is model:
        return state
    problem, x = state.problem.remodelled(model, state.x)
    tangent = state.problem.remodelled_change(model, state.x, state.tangent)
    return State(problem, x, tangent, state.step, special=state.special)


def alongside(state: Solution, other: Solution) -> Solution:
    """The state on the other's mesh, if adaptation has made both meshes from one."""
    model = other.problem.source
    return interpolated(state, model) if root_of(state.problem.source) is root_of(model) else state


def solved_on(
    model: Model, state: Solution, settings: Settings, hold: bool | None = None
) -> tuple[Solution, float]:
    """`converged_on`, with the spectrum and the test functions there."""
    moved, distance = converged_on(model, state, settings, hold)
    try:
        return _read(moved, settings), distance
    except (SingularMatrix, np.linalg.LinAlgError) as failure:
        raise Rejected(StopReason.SPACE_MESH, "the new mesh gives no spectrum") from failure


def converged_on(
    model: Model, state: Solution, settings: Settings, hold: bool | None = None
) -> tuple[Solution, float]:
    """The solution on that mesh, and how far it lies from the old one. Raises `Rejected`.

    `hold` says whether it keeps the parameter; by default it does, unless a fold may be near.
    """
    guess = interpolated(state, model)
    if len(guess.x) != len(guess.problem.weights):
        raise Rejected(StopReason.SPACE_MESH, "this type of solution cannot change its mesh")
    try:
        problem = guess.problem.centred(guess.x, state.step)
        heading = problem.rephased(guess.x, guess.tangent)
        heading = heading / problem.norm(heading)
        hold = abs(parameter_slope(problem, heading)) > STEEP if hold is None else hold
        row = parameter_row(len(heading)) if hold else problem.weights * heading
        x = converge(problem, guess.x, row, settings.tolerance)
        if not problem.admissible(guess.x, x):
            raise Rejected(StopReason.SPACE_MESH, "the new mesh led to another kind of solution")
        moved = State(problem, x, tangent_at(problem, x, heading), state.step)
        return moved, problem.norm(x - guess.x)
    except (Rejected, SingularMatrix, np.linalg.LinAlgError) as failure:
        raise Rejected(
            StopReason.SPACE_MESH, "the point was not found on the new mesh"
        ) from failure


def _read(state: State[Any], settings: Settings) -> Solution:
    spectrum, tests = read(state.problem, state.x, state.tangent, settings, state.spectrum)
    return labelled(replace(state, spectrum=spectrum, tests=tests))


def on_same_side(old: Solution, new: Solution, marks: Sequence[ParameterMark]) -> bool:
    """Whether no special point and no mark lies between the two."""
    flat = max(DOUBTFUL_SLOPE * old.problem.resolution, ROUNDING_SLOPE)
    for name in old.tests.keys() & new.tests.keys():
        values = old.tests[name], new.tests[name]
        if np.sign(values[0]) * values[1] < 0 and (name != TURN or max(np.abs(values)) > flat):
            return False
    if any(_side(old, mark) != _side(new, mark) for mark in marks if mark.only_at is None):
        return False
    if old.spectrum is None or new.spectrum is None:
        return True
    if new.spectrum.marginal and not old.spectrum.marginal:
        return False
    return _count(old) == _count(new)


def _side(state: Solution, mark: ParameterMark) -> float:
    return float(np.sign(state.x[-1] - mark.value or state.tangent[-1]))


def _count(state: Solution) -> float:
    """Where diffusion runs backward, each further node brings an unstable mode of its own."""
    assert state.spectrum is not None
    measures = state.problem.spectral_measures(state.x, state.spectrum)
    return measures.get("defect", state.spectrum.unstable)


def resumed(
    old: Solution, new: Solution, settings: Settings, marks: Sequence[ParameterMark]
) -> Solution | None:
    """The state near `new`, on its branch, that has the same special points behind it as `old`."""
    settings = replace(settings, natural=False)
    behind = map(reversed_state, _walk(reversed_state(new), settings))
    for state in chain([new], chain.from_iterable(zip_longest(behind, _walk(new, settings)))):
        if state is not None and on_same_side(old, state, marks):
            return replace(state, step=old.step)
    return None


def _walk(state: State[Any], settings: Settings) -> Iterator[Solution]:
    length = SHORTEST_SEARCH * settings.max_step
    for _ in range(SEARCH_STEPS):
        with suppress(Rejected, SingularMatrix, np.linalg.LinAlgError):
            state = _read(attempt(prepared(state, settings), length, settings, ()).end, settings)
            yield state
            length = min(2 * length, settings.max_step)
            continue
        length /= 2
