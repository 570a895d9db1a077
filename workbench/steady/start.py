"""The first steady state of a branch, from a guess.

Damped Newton comes first, since it finds the nearest solution, stable or not. If it fails, implicit
Euler steps of growing length follow the dynamics (pseudo-transient continuation; Kelley and Keyes,
SIAM J. Numer. Anal. 35, 1998).
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.newton import converge, parameter_row
from workbench.continuation.problem import State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.scales import NEGLIGIBLE_SIZE, Scales, block_sizes
from workbench.continuation.settings import Settings
from workbench.continuation.trace import first_at
from workbench.errors import ConvergenceError, ModelError
from workbench.linear.factor import SingularMatrix, factorise_nudged
from workbench.linear.progress import report_progress
from workbench.modelling.model import Model
from workbench.steady.forced import NOT_STEADY, ForcedSteadyProblem
from workbench.steady.natural_sizes import natural_sizes
from workbench.steady.problem import SteadyProblem

logger = logging.getLogger("workbench")

Steady = TypeVar("Steady", bound=SteadyProblem)

RELAXATION_STEPS = 300
RELAXATION_ERROR = 0.003  # of a step that is to follow the dynamics
RELAXATION_CHANGE = 0.2  # relative change of the state that one pseudo-time step aims at
FIRST_DURATION = 0.1  # of the fastest time scale, so that the first step follows the dynamics
MAX_STRAIN = {True: 2.0, False: 5.0}  # times its aim, for a step that is faithful or only stable
RELAXED_CHANGE = 1e-11  # a relative change below Newton's tolerance ends the relaxation
RESCALINGS = 4  # each gains as many digits as Newton's tolerance has
RESCALING_CHANGE = 1e-4  # a solution that new scales move by less had the right ones already


def steady_start(
    model: Model, guess: Array, parameters: Parameters, parameter: str, settings: Settings
) -> State[SteadyProblem]:
    def solution(kind: type[Steady]) -> tuple[Steady, Array]:
        def sized(x: Array) -> Steady:
            scales = Scales.of(model, x[:-1], parameters, abs(float(x[-1])) or 1.0)
            return kind(model, dict(parameters), parameter, scales)

        x = np.append(guess, parameters[parameter])
        return solved(sized(x), x, sized, settings)

    if model.autonomous:
        return first_at(*solution(SteadyProblem), settings)
    try:
        forced, x = solution(ForcedSteadyProblem)  # at t = 0
    except ConvergenceError:
        raise ModelError(NOT_STEADY) from None
    forced.check(x)
    return first_at(forced, x, settings)


def solved(
    problem: Steady,
    guess: Array,
    sized: Callable[[Array], Steady],
    settings: Settings,
    patient: bool = False,
) -> tuple[Steady, Array]:
    """The solution at the guess's parameter. `sized` gives the problem scaled for a state.

    If `patient`, it is the one that the dynamics leads to, and not the nearest.
    """
    row = parameter_row(len(guess))
    if not np.isfinite(problem.residual(guess)).all():
        raise ConvergenceError(
            "The equations give NaN or infinity at the guess (fields left out of it are 0). Give "
            "a guess inside the domain of every root, logarithm and division."
        )
    for scaled, start in _attempts(problem, guess):
        for faithful in (True,) if patient else (None, False, True):
            with suppress(Rejected, SingularMatrix):
                near = (scaled, start) if faithful is None else _relaxed(scaled, start, faithful)
                x = converge(*near, row, settings.tolerance)
                # A phase condition has drifted with the relaxation; the guess says where to be.
                with suppress(Rejected, SingularMatrix):
                    x = converge(scaled, x, row, settings.tolerance)
                return _polished(scaled, x.copy(), sized, settings)
    raise ConvergenceError(_failure(problem, guess))


def _attempts(problem: Steady, guess: Array) -> Iterator[tuple[Steady, Array]]:
    """The guess as it is; then with the sizes that the equations suggest for its zero fields."""
    yield problem, guess
    model = problem.source
    natural = natural_sizes(model, guess[: model.size], problem.parameters(guess))
    if natural is None:
        return
    sizes = np.append(natural, problem.scales.sizes[len(natural) :])
    scales = replace(problem.scales.resized(sizes), known=(True,) * len(sizes))
    logger.debug("  start: trying again with fields of sizes %s", natural)
    yield replace(problem, scales=scales), guess


def _polished(
    problem: Steady, x: Array, sized: Callable[[Array], Steady], settings: Settings
) -> tuple[Steady, Array]:
    """The guess set the scales so far, and what seemed converged by them may not be by its own."""
    model, row = problem.model, parameter_row(len(x))
    for _ in range(RESCALINGS):
        negligible = block_sizes(model, x[:-1]) < NEGLIGIBLE_SIZE * np.array(problem.scales.sizes)
        for name, zero in zip(model.field_names, negligible, strict=False):
            if zero:
                x[model.blocks[name]] = 0.0
        before = x
        x = converge(sized(x), x, row, settings.tolerance).copy()
        problem = sized(x)
        if problem.norm(x - before) < RESCALING_CHANGE:
            return problem, x
    raise Rejected(StopReason.NO_CONVERGENCE)


def _relaxed(problem: SteadyProblem, x: Array, faithful: bool) -> tuple[SteadyProblem, Array]:
    """Long steps may reach unstable states; `faithful` ones follow slow transients."""
    at, residual = SteadyProblem.expansion(problem, x), problem.residual(x)
    inertia = abs(at.mass) @ at.sizes
    rates = (abs(at.jacobian) @ at.sizes + np.abs(residual))[inertia > 0] / inertia[inertia > 0]
    duration = FIRST_DURATION / (rates.max(initial=0.0) or 1.0)
    rate, moving = None, np.append(abs(at.mass).sum(axis=0) > 0, False)
    for _ in range(RELAXATION_STEPS):
        change = np.append(factorise_nudged(at.mass / duration - at.jacobian).solve(residual), 0)
        size = strain = problem.norm(moving * change) / RELAXATION_CHANGE
        if faithful and rate is not None:
            error = problem.norm(moving * (change - duration * rate))
            strain = max(strain, np.sqrt(error / RELAXATION_ERROR))
        report_progress(size * RELAXATION_CHANGE)
        if not (strain < MAX_STRAIN[faithful] and np.isfinite(problem.residual(x + change)).all()):
            duration /= 4
            continue
        x, rate = x + change, change / duration
        problem = problem.centred(x, 1.0)
        at, residual = SteadyProblem.expansion(problem, x), problem.residual(x)
        if size < RELAXED_CHANGE:
            break
        duration *= min(2.0, 1 / strain)
    return problem, x


def _failure(problem: SteadyProblem, x: Array) -> str:
    residual = np.abs(problem.residual(x))
    worst = max(problem.model.blocks.items(), key=lambda item: residual[item[1]].max(initial=0))[0]
    return (
        f"No steady state was found at {problem.parameter} = {x[-1]:g}. Tried damped Newton from "
        f"the guess, where the residual is up to {residual.max():.3g} (in {worst!r}); then "
        f"{RELAXATION_STEPS} implicit time steps, long and then short, and Newton again. Give a "
        "closer guess, start at parameters where the solution is known, or use simulate() to "
        "see where the dynamics goes."
    )
