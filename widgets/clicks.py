"""A click always means "do it now".

A study from `open_or_create` skips calls that it has had before, so that a cell can be run again.
Step would then do nothing, as often as it was pressed in an earlier sitting.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from workbench.study.archive import Entry
from workbench.study.ledger import Memory
from workbench.study.study import Study


@dataclass(frozen=True)
class _Unrecalling:
    """Recalls nothing, and still tells the study's memory what happens."""

    memory: Memory

    def recall(self, target: tuple[str, int], method: str, arguments: Mapping[str, Any]) -> None:
        return None

    def admits(self, action: Entry) -> bool:
        self.memory.admits(action)
        return True


def as_click(study: Study, call: Callable[[], Any]) -> Any:
    ledger, memory = study._ledger, study._ledger.memory
    ledger.memory = stand_in = memory and _Unrecalling(memory)
    try:
        return call()
    finally:
        if ledger.memory is stand_in:  # or a cell has opened the study anew meanwhile
            ledger.memory = memory
