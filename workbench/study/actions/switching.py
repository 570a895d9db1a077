"""Branch switching: choosing a direction at a special point, and recording the new branch."""

import warnings
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.orbits.time_mesh import TimeOptions
from workbench.solution import operations
from workbench.solution.bifurcations import point_kind
from workbench.solution.operations import Direction
from workbench.solution.problem import Solution
from workbench.solution.switch_predictor import SwitchPredictor, depart
from workbench.study.actions.diagnosis import diagnosed
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.recording import record_branch
from workbench.study.journal.records import decode_z, encode_z


def coefficients(state: Solution, direction: Any, z: Any) -> Array:
    """The unit z that the arguments ask for."""
    special, kind = state.special, state.kind
    if special is None or not point_kind(kind).switchable:
        advice = point_kind(kind).advice or "Choose one of branch.special()."
        raise ModelError(f"No branch leaves a point of kind {kind!r}. {advice}")
    if direction is not None and z is not None:
        raise ModelError("Give a direction or z, not both.")
    if z is None:
        z = (
            [1.0]
            if special.multiplicity == 1 and direction is None
            else _chosen(state, direction).z
        )
    try:
        values = np.atleast_1d(np.asarray(z, complex))
    except (TypeError, ValueError):
        values = np.zeros(0, complex)
    if values.shape != (special.multiplicity,) or not (np.isfinite(values).all() and values.any()):
        raise ModelError(
            f"This point has multiplicity {special.multiplicity}, so z must hold that many finite "
            f"numbers, not all zero. Got {z!r:.60}."
        )
    if kind != "hopf" and values.imag.any():
        raise ModelError(f"z is complex only at a Hopf point. Give real numbers, not {z!r:.60}.")
    unit: Array = (values if kind == "hopf" else values.real) / np.linalg.norm(values)
    return unit


def _chosen(state: Solution, direction: Any) -> Direction:
    if isinstance(direction, Direction):
        return direction
    known = operations.directions(state)
    names = [item.name for item in known]
    if direction is None and len(known) == 1:
        return known[0]
    if direction is None:
        raise ModelError(
            f"Several branches leave this point. Give direction=, one of {names}, or your own z."
        )
    return named(known, direction)


def named(known: list[Direction], direction: Any) -> Direction:
    """The one with that name or index."""
    names = [item.name for item in known]
    if isinstance(direction, int | np.integer) and -len(known) <= direction < len(known):
        return known[direction]
    if isinstance(direction, str) and direction in names:
        return known[names.index(direction)]
    raise ModelError(
        f"Unknown direction {direction!r:.60}. {suggestion(direction, names, 'directions')}"
    )


def check_side(side: int) -> None:
    if side not in (1, -1):
        raise ModelError(f"side must be +1 or -1, not {side!r}.")


def repeated(point: int, twin: int) -> int:
    """The branch that a second switch in one direction returns."""
    message = f"Branch {twin} already leaves point {point} in this direction; it is returned."
    warnings.warn(message, stacklevel=4)
    return twin


def departure(state: Solution, z: Array, side: int, options: TimeOptions) -> SwitchPredictor:
    steady = state.kind == "branch" and not state.problem.solution_type().time_dependent
    if steady and options.given():
        raise ModelError("Steady states leave this point, so the options about time do not apply.")
    return operations.predictor(state, z, side, options)


def switch(
    ledger: Ledger,
    point: int,
    direction: Any,
    z: Any,
    side: int,
    amplitude: float | None,
    options: TimeOptions,
    state: Solution | None = None,
) -> int:
    """The id of the branch in that direction, which is made unless the study has it.

    For a point on a curve, `state` is the point as a one-parameter branch has it.
    """
    state = state or ledger.state(point)
    unit = coefficients(state, direction, z)
    assert state.special is not None
    check_side(side)
    time = options.given()
    given = {
        "z": encode_z(unit if z is None else np.asarray(z, complex).ravel())
        if len(unit) > 1 or z is not None
        else None,
        "side": -1 if side < 0 else None,
        "amplitude": amplitude,
        **time,
    }
    if (recalled := ledger.recall(("point", point), "switch", given)) is not None:
        return recalled
    if (twin := taken(ledger, point, state.special.kind, side * unit, time)) is not None:
        return repeated(point, twin)
    settings = ledger.branches[ledger.points[point].branch].settings
    way = departure(state, unit, int(side), options)
    guess = way.problem.unknowns(way.predict(way.scale()))
    first = diagnosed(
        lambda: depart(way, settings, amplitude), way.problem.source, guess, way.problem.fixed
    )
    details = {"z": given["z"] or [1.0], "side": int(side), **time}
    return record_branch(
        ledger, first, settings, (("point", point), "switch", given), "switch", details
    )


def taken(ledger: Ledger, point: int, kind: str, z: Array, time: dict[str, Any]) -> int | None:
    # At a Hopf point or a period doubling, a change of phase or sign only shifts time.
    any_phase = kind != "branch"
    for branch in ledger.live_branches():
        details = dict(branch.details)
        if branch.parent == point and branch.relation == "switch" and "z" in details:
            known = details.pop("side") * np.array(decode_z(details.pop("z")))
            overlap = np.vdot(known, z) / np.linalg.norm(known)
            if details == time and (abs(overlap) if any_phase else overlap.real) > 1 - 1e-9:
                return branch.id
    return None
