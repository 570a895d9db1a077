"""Recording a new branch with its first point."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from workbench.continuation.settings import Settings
from workbench.solution.problem import Solution
from workbench.study.journal.archive import Entry, Payload
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.payloads import pack, point_key, summary


def point_entry(index: int, branch: int, side: int, previous: int | None, state: Solution) -> Entry:
    place = {"op": "point", "id": index, "branch": branch, "side": side, "previous": previous}
    return {**place, **summary(state)}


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

    If the call's target is a point, that is the parent. Returns the branch's id.
    """
    problem = state.problem
    with ledger.lock:
        branch, point = ledger.counts["branch"], ledger.counts["point"]
        known = [index for index, model in ledger.models.items() if model is problem.source]
        model = known[0] if known else ledger.counts["model"]
        entries: list[Entry] = [] if known else [{"op": "model", "id": model}]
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
        ledger.commit(entries, payloads, {} if known else {model: problem.source})
    return branch
