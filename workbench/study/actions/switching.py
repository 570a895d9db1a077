"""Branch switching: choosing a direction at a special point, and recording the new branch."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.orbits.time_mesh import SwitchOptions
from workbench.solution import operations
from workbench.solution.bifurcations import point_kind
from workbench.solution.operations import Direction
from workbench.solution.problem import Solution
from workbench.solution.switch_predictor import SwitchPredictor, first_on_branch
from workbench.study.actions.diagnosis import diagnosed
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.recording import record_branch
from workbench.study.journal.records import BranchRecord, decode_z, encode_z

SAME_Z = 1e-9  # two unit vectors whose cosine is so near to 1 are one direction
RECORDED_Z_DIGITS = 6  # to which a measured direction is recorded


def with_modes(state: Solution, modes: int | None) -> Solution:
    """The point with so many modes taken as critical; by default, with its own."""
    own = state.special.multiplicity if state.special else 0
    if modes is None or (modes == own and state.located):
        return state
    if modes < own:
        raise ModelError(
            f"This point has multiplicity {own}, so modes must be at least that, not {modes}."
        )
    return operations.with_modes(state, modes)


def _with_modes_of(state: Solution, direction: Any, z: Any) -> Solution:
    """The point with a mode for each coefficient, if more are given than it has."""
    given = direction.z if isinstance(direction, Direction) else z
    count = len(given) if isinstance(given, list | tuple) or np.ndim(given) == 1 else 0
    switchable = state.special is not None and point_kind(state.kind).switchable
    more = switchable and state.special is not None and count > state.special.multiplicity
    return with_modes(state, count if more else None)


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


def predictor_at(state: Solution, z: Array, side: int, options: SwitchOptions) -> SwitchPredictor:
    steady = not state.problem.solution_type().time_dependent
    forced = steady and not state.problem.model.autonomous
    if not forced and (options.period or options.free):
        raise ModelError(
            "period= and free= apply only at a steady state of equations that depend on t. To keep "
            "the period of another orbit, use point.start(parameter, free=...)."
        )
    if steady and not forced and state.kind == "branch" and options.given():
        raise ModelError("Steady states leave this point, so the options about time do not apply.")
    predictor = operations.predictor(state, z, side, options)
    shift, blur = operations.unfolding(state, z)
    return replace(
        predictor, origin=np.append(predictor.origin[:-1], predictor.origin[-1] + shift), blur=blur
    )


def switch(
    ledger: Ledger,
    point: int,
    direction: Any,
    z: Any,
    side: int,
    amplitude: float | None,
    options: SwitchOptions,
    state: Solution | None = None,
) -> int:
    """The id of the branch in that direction, which is made unless the study has it.

    For a point on a curve, `state` is the point as a one-parameter branch has it.
    """
    state = _with_modes_of(state or ledger.state(point), direction, z)
    unit = coefficients(state, direction, z)
    assert state.special is not None
    check_side(side)
    time = options.given()
    given: dict[str, Any] = {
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
    predictor = predictor_at(state, unit, int(side), options)
    guess = predictor.problem.unknowns(predictor.predict(predictor.scale()))
    first = diagnosed(
        lambda: first_on_branch(predictor, settings, amplitude),
        predictor.problem.source,
        guess,
        predictor.problem.fixed,
    )
    details = direction_details(state, first, given["z"], side) | time
    if "asked_z" in details:
        found = side * np.array(decode_z(details["z"]))
        twin = taken(ledger, point, state.kind, found / np.linalg.norm(found), time)
        _warn_of_landing(point, details, twin)
        if twin is not None:
            return twin
    return record_branch(
        ledger, first, settings, (("point", point), "switch", given), "switch", details
    )


def direction_details(
    state: Solution, first: Solution, z: list[Any] | None, side: int
) -> dict[str, Any]:
    """What a new branch records of its direction: the true z, and the one asked for if other."""
    details = {"z": z or [1.0], "side": int(side)}
    asked = np.array(decode_z(z or [1.0]))
    if len(asked) == 1:
        return details
    found = operations.landing(state, first, asked / np.linalg.norm(asked))
    if found is None:
        return details
    largest = found[np.argmax(np.abs(found).round(RECORDED_Z_DIGITS))]
    # Only the two halves of a branch differ in the sign of z; elsewhere it is a shift in time.
    found = found / (side * abs(largest) if state.kind == "branch" else largest)
    return details | {"z": encode_z(found.round(RECORDED_Z_DIGITS) + 0.0), "asked_z": z}


def _warn_of_landing(point: int, details: dict[str, Any], twin: int | None) -> None:
    asked, found = (
        ", ".join(f"{value:.4g}" for value in decode_z(details[name])) for name in ("asked_z", "z")
    )
    outcome = "The new branch has that z." if twin is None else f"That is branch {twin}."
    warnings.warn(
        f"No branch leaves point {point} along z = ({asked}): Newton's method landed on "
        f"z = ({found}). {outcome} directions() lists the branches.",
        stacklevel=4,
    )


def time_options(branch: BranchRecord) -> dict[str, Any]:
    """Those with which the branch was started."""
    return {n: v for n, v in branch.details.items() if n not in ("z", "asked_z", "side")}


def taken(ledger: Ledger, point: int, kind: str, z: Array, time: dict[str, Any]) -> int | None:
    """The branch, if any, that leaves the point along the unit vector z with these options."""
    # At a Hopf point or a period doubling, a change of phase or sign only shifts time.
    any_phase = kind != "branch"
    for branch in ledger.live_branches():
        details = branch.details
        if branch.parent == point and branch.relation == "switch" and "z" in details:
            known = details["side"] * np.array(decode_z(details["z"]))
            # Further modes come after the point's own, so a shorter z goes on with zeros.
            overlap = np.vdot(known[: len(z)], z[: len(known)]) / np.linalg.norm(known)
            parallel = (abs(overlap) if any_phase else overlap.real) > 1 - SAME_Z
            if parallel and time_options(branch) == time:
                return branch.id
    return None
