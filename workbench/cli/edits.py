"""Which branch each entry of a model file gave, so that an edited entry replaces its branch.

An entry is known by its name. One without a name is known by its file and its place there.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from workbench.cli.plans import Plan, Task
from workbench.errors import StorageError
from workbench.report.summary import ORDINARY
from workbench.study.branch import Branch
from workbench.study.handle import ledger_of
from workbench.study.journal.archive import Payload
from workbench.study.storage.encoding import to_json
from workbench.study.study import Study

KEY = "model-file/entries"  # of the payload, which has a record for each branch, by its id


class Edits:
    def __init__(self, study: Study, plan: Plan) -> None:
        self._study, self._plan = study, plan
        # Without records, as in a study of format 1, the names tell.
        names = {task.name for task in plan.tasks} - {""}
        self._records: dict[str, Any] = {
            str(branch.id): {"name": branch.name}
            for branch in study.branches
            if branch.name in names
        }
        with suppress(KeyError, StorageError):
            self._records = dict(ledger_of(study).archive.load(KEY).data)
        self._claimed: dict[int, Task] = {}

    def outdates(self, task: Task, branch: Branch) -> bool:
        """Whether the entry asks for the stretch that the branch has, but computed otherwise.

        New settings alone do not outdate a branch that stopped short or is to go further.
        """
        record, asked = self._records.get(str(branch.id), {}), _asked(task)
        if branch.id in self._claimed or "reverse" not in record:
            return False
        if record["reverse"] != task.reverse:
            return True
        finished = branch.stop_reason in ORDINARY and record["extent"] == asked["extent"]
        return finished and record["manner"] != asked["manner"]

    def claim(self, task: Task, branch: Branch) -> list[dict[str, Any]]:
        """Record the branch as the entry's. Returns the runs that it is to have had.

        `steps` counts from the branch's start, so a raised number adds a run of the difference.
        """
        runs = [dict(task.goal)] if task.goal else []
        if self._claimed.setdefault(branch.id, task) is not task:
            return runs
        record = self._records.get(str(branch.id), {})
        earlier = record.get("counted")
        if "steps" in task.goal and earlier and _target(earlier[-1]) == _target(task.goal):
            left = task.goal["steps"] - sum(run["steps"] for run in earlier)
            runs = earlier + [{**task.goal, "steps": left}] * (left > 0)
        first = record.get("first_place", task.place)
        places = {"file": self._plan.file, "place": task.place, "first_place": first}
        counted = json.loads(to_json(runs)) if "steps" in task.goal else []
        self._store(branch.id, {"name": task.name, **places, **_asked(task), "counted": counted})
        return runs

    def settle(self) -> Iterator[str]:
        """Remove the branches whose entries now give others, and say what was done."""
        complete = len(self._claimed) == sum(t.method != "simulate" for t in self._plan.tasks)
        for branch in self._study.branches:
            record = self._records.get(str(branch.id))
            if record is None or branch.id in self._claimed or branch not in self._study.branches:
                continue
            heir = next((t for i, t in self._claimed.items() if self._succeeds(i, record)), None)
            if heir is not None:
                yield self.remove(heir, branch)
            elif complete and record.get("file") == self._plan.file:
                self._store(branch.id, {"name": record["name"]})
                yield f"Branch {branch.id} has no entry in {self._plan.file} any more, and is kept."

    def remove(self, task: Task, branch: Branch) -> str:
        before = self._study.branches
        branch.remove()
        others = [str(b.id) for b in before if b != branch and b not in self._study.branches]
        also = f", with those that came from it ({', '.join(others)})" * bool(others)
        return (
            f"{task.title} has changed, so its earlier branch {branch.id} was removed{also}. "
            "In Python, study.undo() brings back what was removed last."
        )

    def _succeeds(self, index: int, old: dict[str, Any]) -> bool:
        new = self._records[str(index)]
        if old["name"]:
            return bool(old["name"] == new["name"])
        return (old.get("file"), old.get("place")) == (new["file"], new["first_place"])

    def _store(self, index: int, record: dict[str, Any]) -> None:
        if self._records.get(str(index)) != record:
            self._records[str(index)] = record
            ledger_of(self._study).commit([], {KEY: Payload(dict(self._records), {})})


def _target(goal: Mapping[str, Any]) -> bytes:
    return to_json([goal.get("to"), goal.get("bounds")])


def _asked(task: Task) -> dict[str, Any]:
    extent = {key: value for key, value in task.goal.items() if key != "at"}
    manner = [task.goal.get("at"), sorted(task.settings.items())]
    return {
        "reverse": task.reverse,
        "extent": to_json(extent).decode(),
        "manner": to_json(manner).decode(),
    }
