"""The light part of a study, which stays in memory: all but the fields and the spectra."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import Special
from workbench.continuation.reasons import StopReason
from workbench.continuation.settings import Settings
from workbench.eigen.spectrum import Stability


@dataclass(slots=True)
class PointRecord:
    id: int
    branch: int
    side: int  # +1 or −1: the end of the branch at which it was added; 0 for the first point
    previous: int | None  # the point that it was reached from, on its own branch
    values: Mapping[str, float]  # the free parameters and the table's other measures
    unstable: int | None
    special: Special | None
    name: str = ""
    note: str = ""
    stability: Stability | None = None

    def __post_init__(self) -> None:
        if self.stability is None and self.unstable is not None:  # stored with only the count
            self.stability = "unstable" if self.unstable else "stable"

    @property
    def kind(self) -> str:
        return "regular" if self.special is None else self.special.kind


@dataclass(slots=True)
class BranchRecord:
    id: int
    kind: str
    model: int
    free: tuple[str, ...]  # the last is the one that `to` and `bounds` refer to
    parameters: Mapping[str, float]  # all of them, at the first point
    settings: Settings
    parent: int | None  # a point
    relation: str | None  # to the parent: "switch", "start", "follow" or "refine"
    details: Mapping[str, Any]  # of that relation, such as z
    name: str = ""
    note: str = ""
    hidden: bool = False
    removed: bool = False
    heading: int = 1  # the side that is the branch's end
    reach: float = 0.0  # the widest range of the parameter that a run has been asked for
    closed: bool = False
    stop_reason: StopReason = StopReason.NOT_RUN
    ahead: list[int] = field(default_factory=list)  # the first point, and those of side +1
    behind: list[int] = field(default_factory=list)  # those of side −1, in the order found

    @property
    def points(self) -> list[int]:
        """In order along the branch."""
        return (self.behind[::-1] + self.ahead)[:: self.heading]

    def end(self, side: int) -> int:
        return self.ahead[-1] if side > 0 else (self.behind or self.ahead[:1])[-1]


@dataclass(slots=True)
class TrajectoryRecord:
    id: int
    model: int
    parameters: Mapping[str, float]
    parent: int | None  # a point
    name: str = ""
    note: str = ""


@dataclass(slots=True)
class Action:
    """A public call that changed the study, whether typed or clicked."""

    id: int
    target: tuple[str, int]  # ("study", 0), or a "branch", "point" or "trajectory" and its id
    method: str
    arguments: Mapping[str, Any]  # those given, as plain data
    result: tuple[str, int] | None = None
    steps: int = 0  # taken so far by a run
    finished: bool = True  # False for a run that was stopped or killed
    note: str = ""  # why it is not finished, if that was the program's own decision


def encode_z(z: Array) -> list[Any]:
    """z as plain data: numbers, or [real, imaginary] pairs if any is complex."""
    pairs: list[Any] = (np.column_stack([z.real, z.imag]) if z.imag.any() else z.real).tolist()
    return pairs


def decode_z(z: Sequence[Any]) -> tuple[complex, ...]:
    """The inverse of `encode_z`."""
    return tuple(complex(*item) if isinstance(item, list) else item for item in z)
