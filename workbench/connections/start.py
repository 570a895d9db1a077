"""The first point of a curve of connections, from a leg of a path."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from workbench.arrays import TINY, Array
from workbench.connections.collocation import Collocation, graded_edges
from workbench.connections.curves import (
    ConnectionCurve,
    HeteroclinicBranch,
    HeteroclinicCurve,
    HomoclinicCurve,
    SnicCurve,
)
from workbench.connections.paths import Path, Visit, centre_rank
from workbench.connections.problem import MAX_INTERVALS, ConnectionProblem
from workbench.continuation.newton import converge, parameter_row
from workbench.continuation.problem import State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.settings import Settings
from workbench.continuation.trace import first_at
from workbench.deferred import interpolate
from workbench.errors import ConvergenceError, ModelError
from workbench.linear.factor import SingularMatrix
from workbench.modelling.angles import whole_turns
from workbench.modelling.model import Model

# For ODEs and for PDEs. Parameters are far more accurate than the orbit between its mesh points.
TIME_TOLERANCES = (1e-6, 1e-4)
DEGREES = (6, 4)
REMESHINGS = 12
NEWTON_ITERATIONS = 25
NEAREST_GUESS = 1e-4  # of the leg's extent: what is nearer to a steady state is cut off the guess
NEAREST_FOLD_GUESS = 1e-2  # the same at a saddle-node, which is approached only algebraically
INTERVALS_PER_EXTENT = 8.0  # of the first mesh, for the way that the path covers
MAX_GUESS_ERROR = 0.7  # of the amplitude: a solution further from its guess is another one
FAILURES = (Rejected, SingularMatrix, np.linalg.LinAlgError)

Connection = TypeVar("Connection", bound=ConnectionProblem)


def discretisation(model: Model, tolerance: float | None = None) -> tuple[float, int]:
    """The tolerance in time, and the degree."""
    spatial = model.dimension > 0
    return tolerance or TIME_TOLERANCES[spatial], DEGREES[spatial]


def counts(first: Visit, last: Visit) -> tuple[int, int]:
    """`leaving` and `excluded` for a leg."""
    if first.fold:
        return centre_rank(first.end) + 1, centre_rank(last.end)
    return first.end.unstable, last.end.unstable


def codimension(first: Visit, last: Visit) -> int:
    """The number of parameters that must be tuned for the connection to exist."""
    leaving, excluded = counts(first, last)
    return excluded - leaving + 1 + first.fold


def guessed(
    path: Path,
    first: Visit,
    last: Visit,
    ranges: Mapping[str, float],
    tolerance: float | None = None,
) -> ConnectionCurve:
    """The problem with the leg as its reference. `ranges` has all free parameters, in order."""
    model, values = path.model, first.end.parameters
    winding = whole_turns(model, last.end.u - first.end.u)
    kind: type[ConnectionCurve] = SnicCurve if first.fold else HomoclinicCurve
    states = [first.end.u]
    if not path.same(first.end.u + winding, last.end.u):
        if first.fold:
            raise Rejected(StopReason.NO_CONVERGENCE, "the leg joins two different saddle-nodes")
        kind = HeteroclinicCurve if codimension(first, last) else HeteroclinicBranch
        states, winding = [first.end.u, last.end.u], np.zeros(model.size)
    tolerance, degree = discretisation(model, tolerance)
    leg = _trimmed(path.part(first.index, last.index), first, last)
    mesh = Collocation(
        _first_edges(leg, first, last), degree, first.end.explicit and not first.fold
    )
    orbit = interpolate.CubicSpline(leg.times, leg.states)(mesh.nodes)
    x = np.concatenate([orbit.ravel(), *states, [values[name] for name in ranges]])
    *freed, (parameter, size) = ranges.items()
    scales = replace(path.scales, parameter=size, reach=0.0)
    given = mesh, tolerance, *counts(first, last), dict(freed), winding, x
    return kind(model, dict(values), parameter, scales, *given)


def _trimmed(leg: Path, first: Visit, last: Visit) -> Path:
    """Without the parts in which the path turns round a steady state, or has all but reached it."""
    nearest = (NEAREST_FOLD_GUESS if first.fold else NEAREST_GUESS) * leg.extent
    cuts = []
    for visit, way in ((first, 1), (last, -1)):
        distances, speeds = leg.distances(visit.end.u)[::way], leg.speeds[::way]
        passing = (speeds < 2 * speeds[0]) & (distances < np.sqrt(NEAREST_FOLD_GUESS) * leg.extent)
        cuts.append(max(int(np.argmin(passing | (distances < nearest))) - 1, 0))
    return leg.part(cuts[0], len(leg.times) - 1 - cuts[1])


def _first_edges(leg: Path, first: Visit, last: Visit) -> Array:
    """An interval for each share of the way, and for each e-fold or radian in the tails."""
    distances = np.minimum(*(leg.distances(visit.end.u) for visit in (first, last)))
    distances = np.maximum(distances, NEAREST_GUESS * leg.extent)
    density = leg.speeds * (INTERVALS_PER_EXTENT / leg.extent + 1 / distances)
    return graded_edges(leg.times, 1 / (density + TINY), leg.times[0], leg.times[-1])


def converged(problem: Connection, held: Array | None, settings: Settings) -> Connection:
    """The problem on an adapted mesh, with the solution as its reference.

    The component of x along `held` keeps its value. None holds the last parameter, unless the
    connection is isolated, and so determines that too.
    """
    for _ in range(REMESHINGS):
        guess = problem.reference
        row = parameter_row(len(guess)) if held is None else problem.weights * held
        row = np.ones(len(guess)) if problem.isolated else row
        x = converge(problem, guess, row, settings.tolerance, NEWTON_ITERATIONS)
        if not problem.admissible(guess, x) or _departure(problem, x) > MAX_GUESS_ERROR:
            raise Rejected(StopReason.NO_CONVERGENCE, "Newton's method left the guess")
        problem = problem.centred(x, 1.0)
        if not all(tail.decays for tail in problem.accuracy(x).tails):
            raise Rejected(StopReason.NO_CONVERGENCE, "the orbit does not reach its steady state")
        if problem.excess(x) <= 1:
            return problem
        finer = problem.remeshed(x)
        if finer is None or len(finer.mesh.widths) > MAX_INTERVALS:
            break
        problem, held = finer, None if held is None else finer.transfer(problem, held)
    raise Rejected(StopReason.TIME_MESH, "no mesh in time resolves it")


def _departure(problem: ConnectionProblem, x: Array) -> float:
    """Of the orbit from the reference, in the fields that the guess has given."""
    given = replace(problem.scales, sizes=problem.scales.known).spread(problem.model)
    change = problem.unknowns(x - problem.reference) * given / problem.sizes
    return float(np.sqrt((change**2).sum(axis=1).mean()) / problem.amplitude(problem.reference))


def first_on_curve(problem: Connection, settings: Settings) -> State[Connection]:
    """At the solution that is the reference, facing the way in which the parameter grows."""
    return first_at(problem.centred(problem.reference, 1.0), problem.reference, settings)


def connection_start(
    path: Path, parameter: str, freed: tuple[str, ...], tolerance: float | None, settings: Settings
) -> State[ConnectionCurve]:
    """The first leg of the path that has as many conditions to meet as parameters are freed."""
    ranges = {name: abs(path.parameters[name]) or 1.0 for name in (*freed, parameter)}
    seen, failure = set(), ""
    searches: list[Callable[[], list[tuple[Visit, Visit]]]]
    searches = [path.legs, partial(path.legs, folds=True), path.first_return]
    for search in searches if len(freed) == 1 else searches[:1]:
        for first, last in search():
            if not counts(first, last)[0]:
                continue
            seen.add(codimension(first, last))
            if codimension(first, last) == len(freed):
                try:
                    guess = guessed(path, first, last, ranges, tolerance)
                    return first_on_curve(converged(guess, None, settings), settings)
                except FAILURES as error:
                    failure = failure or getattr(error, "why", "a matrix is singular")
    if failure:
        raise ConvergenceError(
            f"No connection was found from the guess: {failure}. Give a closer guess, or "
            "parameters that are closer to the connection."
        )
    raise ModelError(_no_leg(seen, len(freed)))


def _no_leg(codimensions: set[int], freed: int) -> str:
    if not codimensions:
        return (
            "The guess does not lead from near an unstable steady state to near a steady state. "
            "Give a longer span of time, or a trajectory that starts next to the saddle."
        )
    if (needed := max(codimensions)) < 0:
        return (
            "The first steady state has at least two unstable directions more than the last, so "
            "there is a whole family of orbits between them. Use simulate() for one of these."
        )
    return (
        f"By the steady states' unstable directions, this connection has codimension {needed}: so "
        f"many parameters must vary to keep it, and `free` names {freed}."
        + " Leave `free` out."
        * (not needed)
    )
