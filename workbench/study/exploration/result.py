"""What an exploration did, and what it left out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from workbench.study.branch import Branch
    from workbench.study.point import Point


@dataclass(frozen=True)
class Omission:
    """A way on that was not taken."""

    point: "Point | None"  # where it begins; None for a start of a sweep
    reason: str
    direction: str | None = None  # the name in `point.directions()`; None at the end of a branch
    side: int = 1
    known: "Branch | None" = None  # the branch that it is equivalent to

    def __repr__(self) -> str:
        if self.point is None:
            return self.reason
        point, name = self.point, self.point.branch.parameter
        way = f", {self.direction}, side {self.side:+d}" if self.direction else ""
        place = f"{point.kind}, {name} = {point.parameters[name]:.6g}"
        return f"Point {point.id} ({place}) of branch {point.branch.id}{way}: {self.reason}"


@dataclass(frozen=True)
class Exploration:
    """The outcome of one call of `Study.explore` or `Study.sweep`."""

    branches: "list[Branch]"  # the new ones
    points: int  # the number of new ones
    finished: bool  # False if it was stopped, or a budget ran out: the same call goes on
    equivalent: list[Omission]  # left out because the study has them, or their mirror images
    unfollowed: list[Omission]  # what could not be followed, and why
    deeper: "list[Point]"  # within the bounds, but beyond the depth

    def __repr__(self) -> str:
        state = "Explored" if self.finished else "Not finished; the same call goes on. So far"
        lines = [f"{state}: {len(self.branches)} new branches, {self.points} new points."]
        for title, items in (
            ("Could not be followed", self.unfollowed),
            ("Left out as equivalent", self.equivalent),
        ):
            lines += [f"{title}:", *(f"  {item}" for item in items)] if items else []
        if self.deeper:
            lines.append(f"Beyond the depth: points {', '.join(str(p.id) for p in self.deeper)}.")
        return "\n".join(lines)
