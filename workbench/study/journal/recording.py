"""Recording a new branch with its first point."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from workbench.continuation.settings import Settings
from workbench.modelling.adapted import root_of
from workbench.modelling.model import Model
from workbench.solution.adaptation import adapted_start
from workbench.solution.problem import Solution
from workbench.study.journal.archive import Entry, Payload
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.payloads import pack, point_key, summary


def point_entry(index: int, branch: int, side: int, previous: int | None, state: Solution) -> Entry:
    place = {"op": "point", "id": index, "branch": branch, "side": side, "previous": previous}
    return {**place, **summary(state)}


def model_entries(ledger: Ledger, model: Model) -> tuple[int, list[Entry], dict[int, Model]]:
    """The model's id, with the entries and the models to commit if the study lacks it."""
    for index, known in ledger.models.items():
        if known is model:
            return index, [], {}
    index = ledger.counts["model"]
    return index, [{"op": "model", "id": index}], {index: model}


def record_branch(
    ledger: Ledger,
    state: Solution,
    settings: Settings,
    call: tuple[tuple[str, int], str, Mapping[str, Any]],
    relation: str | None = None,
    details: Mapping[str, Any] | None = None,
    payloads: Mapping[str, Payload] | None = None,
) -> int:
    """Commit the branch, its first point and the call (target, method, arguments) in one piece.

    If the call's target is a point, that is the parent. Returns the branch's id. The mesh is
    first adapted to the point, if the settings ask for that.
    """
    if relation != "refine":  # whose mesh the user has chosen
        # Next to a bifurcation, the new branch need not reach the same parameter on a new mesh.
        state = adapted_start(state, settings, hold=relation != "switch")
    problem, root = state.problem, root_of(state.problem.source)
    with ledger.lock:
        branch, point = ledger.counts["branch"], ledger.counts["point"]
        model, entries, models = model_entries(ledger, root)
        entries += [
            {
                "op": "branch",
                "id": branch,
                "kind": problem.kind,
                "model": model,
                "free": list(problem.free),
                "parameters": problem.parameters(state.x),
                "settings": asdict(settings),
                "parent": call[0][1] if call[0][0] == "point" else None,
                "relation": relation,
                "details": dict(details or {}),
            },
            point_entry(point, branch, 0, None, state),
            ledger.action(*call, result=("branch", branch)),
        ]
        payloads = {**(payloads or {}), point_key(point): pack(state)}
        ledger.commit(entries, payloads, models)
    if relation is None:
        ledger.latest = point, state
    return branch
