"""The first steady state of a branch, from a guess.

Damped Newton comes first, since it finds the nearest solution, stable or not. If it fails, implicit
Euler steps of growing length follow the dynamics (pseudo-transient continuation; Kelley and Keyes,
SIAM J. Numer. Anal. 35, 1998).
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.newton import converge, parameter_row
from workbench.continuation.problem import State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.scales import NOISE, Scales, block_sizes
from workbench.continuation.settings import Settings
from workbench.continuation.trace import first_at
from workbench.errors import ConvergenceError, ModelError
from workbench.linear.factor import SingularMatrix, factorise_nudged
from workbench.linear.progress import report_progress
from workbench.modelling.model import Model
from workbench.steady.problem import SteadyProblem

Steady = TypeVar("Steady", bound=SteadyProblem)

RELAXATION_STEPS = 300
RELAXATION_ERROR = 0.003  # of a step that is to follow the dynamics
RELAXATION_CHANGE = 0.2  # relative change of the state that one pseudo-time step aims at


def steady_start(
    model: Model, guess: Array, parameters: Parameters, parameter: str, settings: Settings
) -> State[SteadyProblem]:
    def sized(x: Array) -> SteadyProblem:
        scales = Scales.of(model, x[:-1], parameters, abs(float(x[-1])) or 1.0)
        return SteadyProblem(model, dict(parameters), parameter, scales)

    x = np.append(guess, parameters[parameter])
    return first_at(*solved(sized(x), x, sized, settings), settings)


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
    failure = partial(_failure, problem, guess)
    model, row = problem.model, parameter_row(len(guess))
    if not model.autonomous:
        raise ModelError(
            "The equations depend on t, so they have no steady states. Use simulate() and "
            "start_orbit()."
        )
    if not np.isfinite(problem.residual(guess)).all():
        raise ConvergenceError(
            "The equations give NaN or infinity at the guess (fields left out of it are 0). Give "
            "a guess inside the domain of every root, logarithm and division."
        )
    try:
        x = None
        for faithful in (True,) if patient else (None, False, True):
            with suppress(Rejected, SingularMatrix):
                near = (problem, guess) if faithful is None else _relaxed(problem, guess, faithful)
                x = converge(*near, row, settings.tolerance).copy()
                # A phase condition has drifted with the relaxation; the guess says where to be.
                x = converge(problem, x, row, settings.tolerance).copy()
            if x is not None:
                break
        if x is None:
            raise Rejected(StopReason.NO_CONVERGENCE)
        # The guess set the scales so far, and what seemed converged by them may not be by its own.
        for _ in range(4):
            sizes = np.array(problem.scales.sizes)
            for name, zero in zip(
                model.field_names, block_sizes(model, x[:-1]) < NOISE * sizes, strict=False
            ):
                if zero:
                    x[model.blocks[name]] = 0.0
            before = x
            x = converge(sized(x), x, row, settings.tolerance).copy()
            problem = sized(x)
            if problem.norm(x - before) < 1e-4:
                return problem, x
        raise Rejected(StopReason.NO_CONVERGENCE)
    except (Rejected, SingularMatrix):
        raise ConvergenceError(failure()) from None


def _relaxed(problem: SteadyProblem, x: Array, faithful: bool) -> tuple[SteadyProblem, Array]:
    """Long steps may reach unstable states; `faithful` ones follow slow transients."""
    at, residual = SteadyProblem.expansion(problem, x), problem.residual(x)
    inertia = abs(at.mass) @ at.sizes
    rates = (abs(at.jacobian) @ at.sizes + np.abs(residual))[inertia > 0] / inertia[inertia > 0]
    duration = 0.1 / (rates.max(initial=0.0) or 1.0)
    rate, moving = None, np.append(abs(at.mass).sum(axis=0) > 0, False)
    for _ in range(RELAXATION_STEPS):
        change = np.append(factorise_nudged(at.mass / duration - at.jacobian).solve(residual), 0)
        size = strain = problem.norm(moving * change) / RELAXATION_CHANGE
        if faithful and rate is not None:
            error = problem.norm(moving * (change - duration * rate))
            strain = max(strain, np.sqrt(error / RELAXATION_ERROR))
        report_progress(size * RELAXATION_CHANGE)
        if not (
            strain < (2 if faithful else 5) and np.isfinite(problem.residual(x + change)).all()
        ):
            duration /= 4
            continue
        x, rate = x + change, change / duration
        problem = problem.centred(x, 1.0)
        at, residual = SteadyProblem.expansion(problem, x), problem.residual(x)
        if size < 1e-11:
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
