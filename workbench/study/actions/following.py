"""From a special point onto its curve, and off a curve again."""

from dataclasses import replace
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.continuation.settings import Settings
from workbench.continuation.trace import reversed_state
from workbench.curves import switching as crossroads
from workbench.curves.folds import FoldCurve
from workbench.curves.multiple import MultipleCurve
from workbench.curves.problem import CurveProblem
from workbench.curves.start import followed
from workbench.equations.text import canonical
from workbench.errors import ModelError
from workbench.orbits.problem import OrbitProblem
from workbench.orbits.time_mesh import TimeOptions
from workbench.solution.problem import SolutionProblem
from workbench.solution.switch_predictor import depart
from workbench.study.actions import switching
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.recording import record_branch
from workbench.symmetry.directions import Direction

CHOICES = (
    "You can follow a fold, hopf or branch point of steady states; a fold, period_doubling or "
    "torus point of orbits; and a cusp of steady folds."
)


def follow(ledger: Ledger, point: int, parameter: object) -> int:
    """The id of the curve through a special point, along which `parameter` varies as well."""
    state = ledger.state(point)
    problem = state.problem
    assert isinstance(problem, SolutionProblem)
    if not _has_curve(state):
        raise ModelError(_no_curve(ledger, point))
    assert state.special is not None
    if state.special.multiplicity > 1 and problem.kind != "steady":
        raise ModelError(
            f"Point {point} has multiplicity {state.special.multiplicity}, and on orbits only "
            "simple points can be followed. Split it with a less symmetric domain, or restrict "
            "the model to the solutions of one symmetry by boundary conditions."
        )
    if problem.kind == "steady" and len(problem.free) > 1:
        raise ModelError(
            f"A constraint frees {problem.free[0]!r} on this branch, and such steady states cannot "
            "be followed. Solve the constraint for that parameter in `where`, or drop it."
        )
    name = _freed(problem, parameter)
    call = ("point", point), "follow", {"parameter": name}
    if (recalled := ledger.recall(*call)) is not None:
        return recalled
    settings = _settings(ledger, point)
    return record_branch(ledger, followed(state, name, settings), settings, call, "follow")


def _settings(ledger: Ledger, point: int) -> Settings:
    # A curve has no use for steps in the parameter, which stop at its first turn.
    return replace(ledger.branches[ledger.points[point].branch].settings, natural=False)


def _has_curve(state: State) -> bool:
    kind = state.special and state.special.kind
    if isinstance(state.problem, CurveProblem):
        return kind == "cusp" and isinstance(state.problem, FoldCurve)
    if isinstance(state.problem, OrbitProblem):
        return kind in ("fold", "period_doubling", "torus")
    return kind in ("fold", "hopf", "branch")


def _no_curve(ledger: Ledger, point: int) -> str:
    record = ledger.points[point]
    branch = ledger.branches[record.branch]
    located = [i for i in branch.points if ledger.points[i].kind not in ("regular", "user")]
    valid = [f"{i} ({ledger.points[i].kind})" for i in located if _has_curve(ledger.state(i))]
    advice = f"On its branch these are the points {', '.join(valid)}." if valid else ""
    if branch.kind == "curve" and record.kind in ("regular", "user"):
        first = branch.free[-2]
        advice += f" To follow it in a third parameter, use start({first!r})[0].follow(...)."
    what = f"Point {point} is of kind {record.kind!r} on a {branch.kind!r} branch"
    return f"{what}, and has no curve. {CHOICES} {advice.strip()}".strip()


def _freed(problem: SolutionProblem, given: object) -> str:
    valid = [name for name in problem.source.parameters if name not in problem.free]
    named = [
        n
        for n in problem.source.parameters
        if isinstance(given, str) and canonical(given) == canonical(n)
    ]
    if named and named[0] in valid:
        return named[0]
    fault = (
        f"{named[0]!r} varies on this branch already."
        if named
        else f"Unknown parameter {given!r:.60}."
    )
    if not valid:
        raise ModelError(f"{fault} The model has no other parameter to free; give it one.")
    raise ModelError(f"{fault} Follow the point in one of: {', '.join(valid)}.")


def directions(state: State) -> list[Direction]:
    """The other curve through the point, if any; then the branches that leave it."""
    name = crossroads.other_curve(state)
    branches = []
    if crossroads.plain_special(state).kind in switching.SWITCHABLE:
        branches = switching.directions(crossroads.plain(state, Settings()))
    return ([] if name is None else [Direction(name, (1.0,))]) + branches


def kernel(state: State) -> list[Array]:
    """The mode that is critical all along the curve."""
    if crossroads.plain_special(state).kind == "unresolved":
        raise ModelError("Several modes are critical at this point. Look at each with mode().")
    return switching.kernel(crossroads.plain(state, Settings()))


def _chosen(state: State, direction: Any) -> Direction:
    known = directions(state)
    if not known:
        assert isinstance(state.problem, CurveProblem) and state.special is not None
        raise ModelError(
            f"No other branch leaves this {state.special.kind} point of a {state.problem.tag}. "
            f"start({state.problem.base.parameter!r}) gives the branch on which it lies."
        )
    name = direction.name if isinstance(direction, Direction) else direction
    return switching.named(known, 0 if name is None else name)


def switch(
    ledger: Ledger,
    point: int,
    direction: Any,
    z: Any,
    side: int,
    amplitude: float | None,
    options: TimeOptions,
) -> int:
    """The id of the curve or the branch in that direction, which is by default the first."""
    state, settings = ledger.state(point), _settings(ledger, point)
    if isinstance(state.problem, MultipleCurve) and not state.located:
        plain = crossroads.plain(state, settings)
        return switching.switch(ledger, point, direction, z, side, amplitude, options, plain)
    chosen = _chosen(state, direction if z is None or direction is not None else -1)
    switching.check_side(side)
    onto_curve, unit = chosen.name == crossroads.other_curve(state), None
    if onto_curve:
        _check_curve_options(chosen.name, z, amplitude, options)
    else:
        state = crossroads.plain(state, settings)
        unit = switching.coefficients(state, None, z)
    halves = state.special is not None and state.special.kind == "branch"
    if halves and unit is not None and unit[0] < 0:
        side, unit = -side, -unit
    time = options.given()
    given = {"direction": chosen.name, "side": -1 if side < 0 else None, "amplitude": amplitude}
    call = ("point", point), "switch", given | time
    if (recalled := ledger.recall(*call)) is not None:
        return recalled
    details = {"direction": chosen.name, "side": int(side) if halves else 1, **time}
    for twin in ledger.live_branches():
        if twin.parent == point and twin.details == details:
            return switching.repeated(point, twin.id)
    if unit is not None:
        departure = switching.departure(state, abs(unit), int(side), options)
        first = depart(departure, settings, amplitude)
    elif crossroads.is_one_sided(state):
        orbits = None
        if chosen.name == crossroads.ORBIT_FOLD:
            orbits = switching.departure(crossroads.plain(state, settings), np.ones(1), 1, options)
        first = crossroads.leave(state, settings, amplitude, orbits)
    else:  # the point lies within the other curve, so both ends are open
        first = crossroads.cross(state, settings)
        first = first if side > 0 else reversed_state(first)
        return record_branch(ledger, first, settings, call, "follow", details)
    return record_branch(ledger, first, settings, call, "switch", details)


def _check_curve_options(name: str, z: Any, amplitude: float | None, options: TimeOptions) -> None:
    if z is not None:
        raise ModelError(f"The {name} is the only one through this point, so leave z out.")
    if name != crossroads.ORBIT_FOLD and (amplitude is not None or options.given()):
        raise ModelError(
            f"The {name} holds steady states, so the amplitude and the options about time do not "
            "apply."
        )
