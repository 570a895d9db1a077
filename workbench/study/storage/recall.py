"""Recognising the calls of a cell or a script that is run again.

A call that makes a branch or a trajectory is known by its target and arguments. The calls that
extend a branch are a sequence, in which `step()` twice means two steps; so each branch has a cursor
into its history, which goes back to the beginning whenever the branch itself is recalled.

Only the thread that opened the study repeats itself. The workbench computes in another, so a click
is always carried out.
"""

import json
import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any
from weakref import proxy

from workbench.continuation.reasons import StopReason
from workbench.study.journal.archive import Entry
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import Action
from workbench.study.storage.encoding import to_json

Address = tuple[str, int]
RUNS = ("run", "step")
FINISHED_RUN = (StopReason.TARGET, StopReason.BOUNDS, StopReason.CLOSED)


class Recall:
    def __init__(self, ledger: Ledger, run: Callable[[int, Mapping[str, Any]], None]) -> None:
        """`run` continues a branch with the given arguments."""
        self._ledger: Ledger = proxy(ledger)  # a cycle would keep the study's lock from being freed
        self._run = run
        self._cursors: dict[Address, int] = {}  # the earliest action that a call may still repeat
        self._asked: dict[Address, dict[str, Any]] = {}  # settings given since the study was opened
        self._resuming = False
        self._thread = threading.get_ident()

    @property
    def _listening(self) -> bool:
        return not self._resuming and threading.get_ident() == self._thread

    def ask(self, target: Address, settings: Mapping[str, Any]) -> None:
        self._asked.setdefault(target, {}).update(settings)

    def recall(self, target: Address, method: str, arguments: Mapping[str, Any]) -> int | None:
        if not self._listening:
            return None
        given = _plain({name: value for name, value in arguments.items() if value is not None})
        if method in RUNS:
            return target[1] if self._was_run(target, method, given) else None
        for action in self._history(target, method):
            if action.result is None or _plain(action.arguments) != given:
                continue
            removed = getattr(self._ledger.record(*action.result), "removed", False)
            if not removed and (action.result[0] == "trajectory" or not self._unlike(action)):
                self._cursors.pop(action.result, None)
                self._asked.pop(action.result, None)
                return action.result[1]
        return None

    def admits(self, action: Entry) -> bool:
        target: Address = tuple(action["target"])
        if action["method"] == "configure":
            self.ask(target, action["arguments"])
            return True
        turned = action["method"] == "reverse" and self._listening
        if turned and (earlier := self._ahead(target, "reverse")):
            self._cursors[target] = earlier[0].id + 1
            return False
        self._cursors[target] = action["id"] + 1
        return True

    def _history(self, target: Address, *methods: str) -> list[Action]:
        actions = list(self._ledger.actions.values())
        return [
            action for action in actions if action.target == target and action.method in methods
        ]

    def _ahead(self, target: Address, *methods: str) -> list[Action]:
        cursor = self._cursors.get(target, 0)
        return [action for action in self._history(target, *methods) if action.id >= cursor]

    def _unlike(self, action: Action) -> dict[str, Any]:
        """The action's settings that are not what has been asked for since."""
        then = asdict(self._ledger.circumstances[action.id].settings)
        asked = self._asked.get(action.target, {})
        return {name: then[name] for name, value in asked.items() if then[name] != value}

    def _was_run(self, target: Address, method: str, given: Mapping[str, Any]) -> bool:
        runs, ahead = self._history(target, *RUNS), self._ahead(target, *RUNS)
        branch = self._ledger.branches[target[1]]
        same = [a for a in runs if a.method == method and _plain(a.arguments) == given]
        expected = [action for action in same if action in ahead]
        counted = method == "step" or "steps" in given
        if expected:
            action = min(expected, key=lambda a: bool(self._unlike(a)))
        elif same and not counted:
            action = same[-1]
        else:
            return self._passed(target, given, ahead)
        action = _continued(action, runs)
        if action is runs[-1]:
            if not action.finished:
                return self._resume(action)
            # "Run again to go on" must work, and so must other settings after a failure.
            retry = not expected or (self._unlike(action) and not counted)
            if retry and branch.stop_reason not in FINISHED_RUN:
                return False
        elif not expected:
            _warn(
                f"Branch {branch.id} has had this very run, and others since, so it is returned as "
                "it is. To pass that value once more, add steps= to the call."
            )
        if unlike := self._unlike(action):
            _warn(
                f"Branch {branch.id} has had this run with the settings {unlike}, and is returned "
                "as it is. To compute it with the new ones, remove() it and run the cell again."
            )
        self._asked.pop(target, None)
        self._cursors[target] = action.id + 1
        return True

    def _passed(self, target: Address, given: Mapping[str, Any], ahead: list[Action]) -> bool:
        """Whether an edited call aims at a value that the stored branch has left behind."""
        branch = self._ledger.branches[target[1]]
        self._asked.pop(target, None)
        if not ahead or "to" not in given or "steps" in given:
            return False
        since, points = self._ledger.circumstances[ahead[0].id].points, self._ledger.points
        later = [points[index] for index in branch.points if index >= since]
        later += [points[point.previous] for point in later if point.previous is not None]
        values = [point.values[branch.free[-1]] for point in later]
        if not values or not min(values) <= given["to"] <= max(values):
            return False
        _warn(
            f"The stored branch {branch.id} already covers {branch.free[-1]} = {given['to']:g}, by "
            "a different run, and is returned as it is. To compute it anew, remove() it and run "
            "the cell again.",
            depth=1,
        )
        return True

    def _resume(self, action: Action) -> bool:
        """Take the steps that remain. False if the call itself can simply be made again."""
        if action.method == "step":
            self._cursors[action.target] = action.id + 1
            return action.steps > 0
        if "steps" not in action.arguments:
            return False
        self._resuming = True
        try:
            self._run(action.target[1], _remainder(action))
        finally:
            self._resuming = False
        return True


def _plain(arguments: Mapping[str, Any]) -> Any:
    """As they would come back from the disk."""
    return json.loads(to_json(arguments))


def _remainder(action: Action) -> dict[str, Any]:
    arguments: dict[str, Any] = _plain(action.arguments)
    if "steps" in arguments:
        arguments["steps"] -= action.steps
    return arguments


def _continued(action: Action, runs: list[Action]) -> Action:
    """The last of the runs that resumed this one."""
    for later in runs[runs.index(action) + 1 :]:
        stepped = action.method == "step" and action.steps
        resumes = later.method == action.method and _plain(later.arguments) == _remainder(action)
        if action.finished or stepped or not resumes:
            break
        action = later
    return action


def _warn(message: str, depth: int = 0) -> None:
    warnings.warn(message, stacklevel=7 + depth)  # the line that called `run`
