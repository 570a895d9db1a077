"""The state of a study, as the sum of its journal's entries.

Every change is an entry of plain data, given to the archive first and applied here after. Opening a
stored study applies the same entries again.
"""

import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from workbench.continuation.problem import Special
from workbench.continuation.reasons import StopReason
from workbench.continuation.settings import Settings
from workbench.modelling.adapted import on_recorded_mesh
from workbench.modelling.model import Model
from workbench.solution.problem import Solution, SolutionProblem, SolutionType
from workbench.study.journal.archive import Archive, Entry, MemoryArchive, Payload
from workbench.study.journal.payloads import point_key, problem_class, unpack
from workbench.study.journal.records import Action, BranchRecord, PointRecord, TrajectoryRecord
from workbench.study.runtime.activity import Activity
from workbench.study.runtime.interrupts import uninterrupted


class Circumstances(NamedTuple):
    """How things stood when an action was recorded."""

    settings: Settings  # those of its target
    heading: int  # of the target's branch
    points: int  # all that existed have smaller ids


class Memory(Protocol):
    """Recognises calls that were made before."""

    def recall(
        self, target: tuple[str, int], method: str, arguments: Mapping[str, Any]
    ) -> int | None: ...

    def admits(self, action: Entry) -> bool:
        """Hear of an action about to be committed. False if it only repeats an earlier one."""


class Ledger:
    def __init__(self, archive: Archive | None = None) -> None:
        self.archive: Archive = archive or MemoryArchive()
        self.models: dict[int, Model] = {}
        self.settings = Settings()  # for new starts
        self.name = self.note = ""
        self.points: dict[int, PointRecord] = {}
        self.branches: dict[int, BranchRecord] = {}
        self.trajectories: dict[int, TrajectoryRecord] = {}
        self.actions: dict[int, Action] = {}
        self.circumstances: dict[int, Circumstances] = {}  # by action
        self.specials: dict[str, list[int]] = {}  # the points of each kind but "regular"
        self.verified: dict[int, Mapping[str, Any]] = {}  # by point: what `verify` last found
        self.retraced: dict[int, Sequence[Mapping[str, Any]]] = {}  # the same by branch
        self.joins: list[tuple[int, int]] = []  # the point that arrived, and the known one
        self.removals: list[list[int]] = []  # the branches of each removal that can be undone
        self.counts = {"point": 0, "branch": 0, "trajectory": 0, "action": 0, "model": 0}
        self.memory: Memory | None = None
        self.damage: list[str] = []  # what could not be read of a stored study
        # The last point of a start or a run, with the factors and modes that help the next run.
        self.latest: tuple[int, Solution] | None = None
        self._types: dict[int, SolutionType] = {}  # by branch
        self.version = 0  # grows with every change
        self.listeners: list[Callable[[], None]] = []
        ledger = weakref.proxy(self)  # in a cycle, a stored study's lock would outlive it
        self.activity = Activity(lambda: ledger.settings.linear_solver)  # what is being computed
        self.lock = threading.RLock()  # held while entries are applied

    def commit(
        self,
        entries: Sequence[Entry],
        payloads: Mapping[str, Payload] | None = None,
        models: Mapping[int, Model] | None = None,
    ) -> None:
        with self.lock, uninterrupted():
            calls = (entry for entry in entries if entry["op"] == "action")
            if self.memory and not all(map(self.memory.admits, calls)):
                return
            self.archive.append(entries, payloads or {}, models or {})
            self.models.update(models or {})
            for entry in entries:
                self.apply(entry)
        self.announce()

    def announce(self) -> None:
        for listener in list(self.listeners):
            listener()

    def apply(self, entry: Entry) -> None:
        """`entry["op"]` is the kind of change; the rest are the fields of its record."""
        op, fields = entry["op"], {name: value for name, value in entry.items() if name != "op"}
        self.version += 1
        if op in self.counts:
            self.counts[op] = max(self.counts[op], fields["id"] + 1)
        if op == "point":
            special = fields["special"] = fields["special"] and Special(**fields["special"])
            point = PointRecord(**fields)
            branch = self.branches[point.branch]
            self.points[point.id] = point
            if special:
                self.specials.setdefault(special.kind, []).append(point.id)
            (branch.behind if point.side < 0 else branch.ahead).append(point.id)
        elif op == "branch":
            self.branches[fields["id"]] = BranchRecord(**_typed(fields))
        elif op == "trajectory":
            self.trajectories[fields["id"]] = TrajectoryRecord(**fields)
        elif op == "action":
            action = Action(**_typed(fields))
            self.circumstances[action.id] = self._circumstances(*action.target)
            self.actions[action.id] = action
        elif op == "verified":
            self.verified[fields["point"]] = fields["report"]
        elif op == "retraced":
            self.retraced[fields["branch"]] = fields["checks"]
        elif op == "join":
            self.joins.append((fields["arrival"], fields["known"]))
        elif op == "set":
            record = self.record(*fields["target"])
            for name, value in _typed(fields["changes"]).items():
                if name not in SETTABLE:
                    raise KeyError(name)
                setattr(record, name, value)
        elif op in ("remove", "restore"):
            if op == "remove":
                self.removals.append(fields["branches"])
            for index in self.removals[-1] if op == "remove" else self.removals.pop():
                self.branches[index].removed = op == "remove"
        elif op != "model":
            raise KeyError(op)

    def _circumstances(self, kind: str, index: int) -> Circumstances:
        if kind not in ("point", "branch"):
            return Circumstances(self.settings, 1, self.counts["point"])
        branch = self.branches[self.points[index].branch if kind == "point" else index]
        return Circumstances(branch.settings, branch.heading, self.counts["point"])

    def record(self, kind: str, index: int) -> Any:
        tables: dict[str, Mapping[int, Any]] = {
            "study": {0: self},
            "branch": self.branches,
            "point": self.points,
            "trajectory": self.trajectories,
            "action": self.actions,
        }
        return tables[kind][index]

    def state(self, point: int) -> Solution:
        record = self.points[point]
        model = self.models[self.branches[record.branch].model]
        return unpack(self.archive.load(point_key(point)), model, record.special)

    def model(self, point: int) -> Model:
        """That of the point's branch, on the point's own mesh."""
        root = self.models[self.branches[self.points[point].branch].model]
        if not root.dimension:
            return root
        return on_recorded_mesh(root, self.archive.load(point_key(point)).arrays.get("mesh"))

    def solution_type(self, branch: int) -> SolutionType:
        """Only where the kind of a branch is not itself a tag must its first point be read."""
        if branch not in self._types:
            record = self.branches[branch]
            problem = SolutionProblem.by_tag.get(record.kind) or problem_class(
                self.archive.load(point_key(record.points[0]))
            )
            self._types[branch] = problem.solution_type()
        return self._types[branch]

    def live_branches(self) -> list[BranchRecord]:
        with self.lock:
            return [branch for branch in self.branches.values() if not branch.removed]

    def recall(
        self, target: tuple[str, int], method: str, arguments: Mapping[str, Any]
    ) -> int | None:
        """The id of what this very call gave before, if it need not be made again."""
        return self.memory.recall(target, method, arguments) if self.memory else None

    def action(
        self,
        target: tuple[str, int],
        method: str,
        arguments: Mapping[str, Any],
        result: tuple[str, int] | None = None,
        finished: bool = True,
    ) -> Entry:
        """The entry for the next action. An argument of None was not given, unless a setting."""
        given = {n: v for n, v in arguments.items() if v is not None or method == "configure"}
        return {
            "op": "action",
            "id": self.counts["action"],
            "target": list(target),
            "method": method,
            "arguments": given,
            "result": result and list(result),
            "finished": finished,
        }


SETTABLE = {
    *("name", "note", "hidden", "heading", "reach", "closed", "stop_reason", "settings"),
    *("steps", "finished"),
}


def change(kind: str, index: int, **changes: Any) -> Entry:
    """The entry that sets fields of a record; settings as a dict, a stop reason by its name."""
    return {"op": "set", "target": [kind, index], "changes": changes}


def _typed(fields: Mapping[str, Any]) -> dict[str, Any]:
    readers: dict[str, Callable[[Any], Any]] = {
        "settings": lambda values: Settings(**values),
        "stop_reason": StopReason.__getitem__,
        "free": tuple,
        "target": tuple,
        "result": lambda pair: pair and tuple(pair),
    }
    return {
        name: readers[name](value) if name in readers else value for name, value in fields.items()
    }
