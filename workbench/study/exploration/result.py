"""What an exploration did, and what it left out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from workbench.study.branch import Branch
    from workbench.study.point import Point


@dataclass(frozen=True)
class Omission:
    """A branch or a direction that an exploration did not follow.

    Parameters
    ----------
    point : Point or None
        Where it begins; None for a start of a sweep.
    reason : str
        Why it was left out.
    direction : str, optional
        Its name in `Point.directions`; None at the end of a branch.
    side : {1, -1}
        Which half of that direction.
    known : Branch, optional
        The branch that it is equivalent to.
    """

    point: "Point | None"
    reason: str
    direction: str | None = None
    side: int = 1
    known: "Branch | None" = None

    def __repr__(self) -> str:
        if self.point is None:
            return self.reason
        point, name = self.point, self.point.branch.parameter
        way = f", {self.direction}, side {self.side:+d}" if self.direction else ""
        place = f"{point.kind}, {name} = {point.parameters[name]:.6g}"
        return f"Point {point.id} ({place}) of branch {point.branch.id}{way}: {self.reason}"


@dataclass(frozen=True)
class Exploration:
    """The outcome of one call of `Study.explore` or `Study.sweep`.

    Parameters
    ----------
    branches : list of Branch
        The new branches.
    points : int
        The number of new points.
    finished : bool
        False if it was stopped or a budget ran out. The same call then goes on.
    equivalent : list of Omission
        What was left out because the study has it, or its mirror image.
    unfollowed : list of Omission
        What could not be followed, and why.
    deeper : list of Point
        The bifurcations within the bounds that lie beyond the depth.
    """

    branches: "list[Branch]"
    points: int
    finished: bool
    equivalent: list[Omission]
    unfollowed: list[Omission]
    deeper: "list[Point]"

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
