"""The ways out of a special point."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.orbits.problem import OrbitProblem
from workbench.orbits.switching import hopf_departure, orbit_departure, orbit_kernel
from workbench.orbits.time_mesh import TimeOptions
from workbench.solution.switch_predictor import SwitchPredictor, depart
from workbench.steady.problem import SteadyProblem
from workbench.steady.switching import steady_departure
from workbench.study.actions.diagnosis import diagnosed
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.recording import record_branch
from workbench.symmetry.directions import Direction, steady_directions
from workbench.symmetry.orbits import FramedOrbitProblem
from workbench.symmetry.steady import SymmetricProblem
from workbench.symmetry.switching import symmetric_departure

SWITCHABLE = ("branch", "hopf", "period_doubling")
NO_WAY_OUT = {
    "fold": "The branch only turns there: run it further, or follow() it in a second parameter.",
    "torus": "A torus is born there, which is no orbit. point.simulate() steps along its mode.",
}


def directions(state: State) -> list[Direction]:
    special = state.special
    if special is None or special.kind not in SWITCHABLE:
        return []
    if isinstance(state.problem, SteadyProblem):
        return steady_directions(state)
    if special.multiplicity > 1:
        rows = np.eye(special.multiplicity).tolist()
        return [Direction(f"mode {k}", tuple(row)) for k, row in enumerate(rows, 1)]
    return [Direction("doubled orbit" if special.kind == "period_doubling" else "orbit", (1.0,))]


def kernel(state: State) -> list[Array]:
    """The basis that z refers to, as changes of the model's unknowns with a row for each time."""
    problem, special = state.problem, state.special
    if special is None or special.kind not in (*SWITCHABLE, "fold"):
        raise ModelError("Only a fold, or a point that branches leave, has a kernel. Use mode().")
    if special.kind == "fold" and isinstance(problem, OrbitProblem):
        return [problem.scheme.basis(problem.scheme.times) @ problem.unknowns(state.tangent)]
    if isinstance(problem, OrbitProblem):
        base, basis = orbit_kernel(state)
        assert isinstance(base.problem, OrbitProblem)
        shown = base.problem.scheme.basis(base.problem.scheme.times)
        return [shown @ base.problem.unknowns(vector) for vector in basis.T]
    assert isinstance(problem, SteadyProblem)
    found = problem.expansion(state.x).kernel(special.frequency or 0.0, special.multiplicity)
    return [vector[None] for vector in found.basis.T]


def coefficients(state: State, direction: Any, z: Any) -> Array:
    """The unit z that the arguments ask for."""
    special = state.special
    kind = "regular" if special is None else special.kind
    if special is None or kind not in SWITCHABLE:
        advice = NO_WAY_OUT.get(kind, "Choose one of branch.special().")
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


def _chosen(state: State, direction: Any) -> Direction:
    if isinstance(direction, Direction):
        return direction
    known = directions(state)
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


def departure(state: State, z: Array, side: int, options: TimeOptions) -> SwitchPredictor:
    assert state.special is not None
    steady = state.special.kind == "branch" and isinstance(state.problem, SteadyProblem)
    if steady and options.given():
        raise ModelError("Steady states leave this point, so the options about time do not apply.")
    if isinstance(state.problem, SymmetricProblem | FramedOrbitProblem):
        return symmetric_departure(state, z, side, options)
    if isinstance(state.problem, OrbitProblem):
        return orbit_departure(state, z, side, options)
    return steady_departure(state, z, side) if steady else hopf_departure(state, z, side, options)


def plain(z: Array) -> list[Any]:
    """z as plain data: numbers, or [real, imaginary] pairs if any is complex."""
    pairs: list[Any] = (np.column_stack([z.real, z.imag]) if z.imag.any() else z.real).tolist()
    return pairs


def numbers(z: Sequence[Any]) -> tuple[complex, ...]:
    """The inverse of `plain`."""
    return tuple(complex(*item) if isinstance(item, list) else item for item in z)


def switch(
    ledger: Ledger,
    point: int,
    direction: Any,
    z: Any,
    side: int,
    amplitude: float | None,
    options: TimeOptions,
    state: State | None = None,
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
        "z": plain(unit if z is None else np.asarray(z, complex).ravel())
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
            known = details.pop("side") * np.array(numbers(details.pop("z")))
            overlap = np.vdot(known, z) / np.linalg.norm(known)
            if details == time and (abs(overlap) if any_phase else overlap.real) > 1 - 1e-9:
                return branch.id
    return None
