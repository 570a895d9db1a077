"""Applying stored commits to a ledger, round whatever was lost.

An entry that refers to something lost is mended where the rest still means something, and dropped
where it does not. The first point behind a gap is marked "unresolved", because special points may
have lain in the gap.
"""

from collections.abc import Container, Iterator
from dataclasses import asdict
from typing import Any

from workbench.continuation.events import unresolved
from workbench.errors import StorageError, WorkbenchError
from workbench.study.journal.archive import Commit, Entry
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.payloads import point_key, unpack
from workbench.study.storage.folder import FolderArchive
from workbench.study.storage.models import model_key, stored_model

LOST_POINTS_NOTE = (
    "The points just before this one were lost with a damaged file, special points perhaps too."
)
_FAULTS = (LookupError, TypeError, ValueError, AttributeError, WorkbenchError)


class Reader:
    def __init__(self, ledger: Ledger, archive: FolderArchive) -> None:
        self.ledger, self.archive = ledger, archive
        self._tables: dict[str, Container[int]] = {
            "point": ledger.points,
            "branch": ledger.branches,
            "trajectory": ledger.trajectories,
            "action": ledger.actions,
        }
        self._turned: set[int] = set()  # rebuilt branches whose sides have changed places

    def commits(self, until: int | None = None) -> Iterator[Commit]:
        """Apply the unread commits, and yield each as it was applied."""
        for entries, keys in self.archive.unread(until):
            applied = []
            for entry in entries:
                try:
                    for mended in self._mended(entry):
                        self.ledger.apply(mended)
                        applied.append(mended)
                except _FAULTS as fault:
                    if not self.archive.damage:
                        self.archive.damage.append(
                            f"An entry up to commit {self.archive.count - 1} is damaged, or comes "
                            f"from a newer release ({type(fault).__name__}: {fault})."
                        )
            yield Commit(applied, keys)
        for index in [b.id for b in self.ledger.branches.values() if not b.ahead]:
            del self.ledger.branches[index]

    def _mended(self, entry: Entry) -> list[Entry]:
        """Raises one of `_FAULTS` for an entry that has to be dropped."""
        ledger, op = self.ledger, entry["op"]
        if op in self._tables and (type(entry["id"]) is not int or entry["id"] in self._tables[op]):
            raise ValueError(f"{entry['id']!r:.20} is no id for a new {op}")
        if op == "point":
            return self._point(entry)
        if op == "model" and entry["id"] not in ledger.models:
            ledger.models[entry["id"]] = stored_model(self.archive.load(model_key(entry["id"])))
        elif op in ("branch", "trajectory"):
            if entry["model"] not in ledger.models:
                raise KeyError(f"model {entry['model']}")
            if entry["parent"] is not None and entry["parent"] not in ledger.points:
                return [{**entry, "parent": None}]
        elif op == "join" and not {entry["arrival"], entry["known"]} <= ledger.points.keys():
            raise KeyError("a joined point")
        elif op == "remove":
            return [{**entry, "branches": [i for i in entry["branches"] if i in ledger.branches]}]
        return [entry]

    def _point(self, entry: Entry) -> list[Entry]:
        ledger, index = self.ledger, entry["branch"]
        changes: dict[str, Any] = {}
        rebuilt = []
        if index not in ledger.branches:
            rebuilt, changes["side"] = [self._rebuilt(entry)], 0
            self._turned |= {index} if entry["side"] < 0 else set()
        elif index in self._turned:
            changes["side"] = -entry["side"]
        if entry["previous"] is not None and entry["previous"] not in ledger.points:
            changes["previous"] = None
            if entry["special"] is None or entry["special"]["kind"] == "regular":
                changes["special"] = asdict(unresolved(LOST_POINTS_NOTE))
        return [*rebuilt, {**entry, **changes}] if changes else [entry]

    def _rebuilt(self, point: Entry) -> Entry:
        """The entry for a branch whose own was lost, from the first of its points that was not."""
        ledger = self.ledger
        if not self.archive.damage or len(ledger.models) != 1:
            raise StorageError(f"branch {point['branch']} is unknown")
        state = unpack(self.archive.load(point_key(point["id"])), ledger.models[0], None)
        problem = state.problem
        if problem.unknowns(state.x).shape[-1] != problem.model.size:
            raise StorageError(f"the mesh of branch {point['branch']} is unknown")
        return {
            "op": "branch",
            "id": int(point["branch"]),
            "kind": problem.kind,
            "model": 0,
            "free": list(problem.free),
            "parameters": problem.parameters(state.x),
            "settings": asdict(ledger.settings),
            "parent": None,
            "relation": None,
            "details": {},
        }
