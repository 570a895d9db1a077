"""Where a study keeps its journal and its arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from workbench.arrays import Array
from workbench.modelling.model import Model

Entry = Mapping[str, Any]  # one change to the study, as plain data; `Ledger.apply` lists the kinds


@dataclass(frozen=True)
class Payload:
    """The heavy part of a point, a trajectory or a guess."""

    data: Mapping[str, Any]  # plain data
    arrays: Mapping[str, Array]


class Commit(NamedTuple):
    """What one `append` added."""

    entries: Sequence[Entry]
    keys: Sequence[str]  # of its payloads


class Archive(Protocol):
    def append(
        self, entries: Sequence[Entry], payloads: Mapping[str, Payload], models: Mapping[int, Model]
    ) -> None:
        """Keep all of this or, with a StorageError, none."""

    def load(self, key: str) -> Payload: ...


class MemoryArchive:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.payloads: dict[str, Payload] = {}
        self.commits: list[Commit] = []

    def append(
        self, entries: Sequence[Entry], payloads: Mapping[str, Payload], models: Mapping[int, Model]
    ) -> None:
        self.payloads.update(payloads)
        self.entries.extend(entries)
        self.commits.append(Commit(list(entries), list(payloads)))

    def load(self, key: str) -> Payload:
        return self.payloads[key]
