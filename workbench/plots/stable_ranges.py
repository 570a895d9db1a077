"""What is stable over which range of a parameter, counted from the stored points alone."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.errors import StorageError
from workbench.modelling.columns import column
from workbench.plots.tracks import Track
from workbench.study.handle import ledger_of

SAME_LOCATION = 1e-8  # relative: two locations of one bifurcation agree at least as well as this
DETOUR = 1.25  # how much longer than its chord a step of a branch is, at most
OPEN = ("unknown", "undetermined")


@dataclass(frozen=True, eq=False)
class Stretch:
    """Part of a branch with one verdict, on which the parameter is monotonic."""

    track: Track
    verdict: str
    rows: Array  # of the track, by increasing parameter

    @cached_property
    def values(self) -> Array:
        return np.asarray(self.track.columns[self.track.branch.parameter][self.rows])

    @cached_property
    def norms(self) -> Array:
        return np.asarray(self.track.columns[column(self.track.branch.model, "norm")][self.rows])

    @property
    def ends(self) -> tuple[int, int]:
        """The points with the least and the greatest value."""
        return int(self.track.ids[self.rows[0]]), int(self.track.ids[self.rows[-1]])


class ParameterRange(NamedTuple):
    """A range in which the same solutions were found throughout."""

    low: float
    high: float
    ends: tuple[int, int]  # points at those values
    found: dict[str, int]  # how many solutions there are of each family that has any
    stable: dict[str, int]  # the same for the stable ones
    settled: bool  # whether each has a verdict


def stretches(track: Track) -> Iterator[Stretch]:
    steps = np.sign(np.diff(track.columns[track.branch.parameter]))
    changes = (np.diff(steps) != 0) | (track.stretches[1:] != track.stretches[:-1])
    starts = np.flatnonzero(np.append(len(steps) > 0, changes))
    for first, last in zip(starts, [*starts[1:], len(steps)], strict=False):
        rows = np.arange(first, last + 1)
        yield Stretch(track, str(track.stretches[first]), rows[:: -1 if steps[first] < 0 else 1])


def cuts(tracks: Iterable[Track]) -> list[list[Track]]:
    """The branches of solutions, grouped by their mesh and their line in parameter space."""
    groups: dict[object, list[Track]] = {}
    for track in tracks:
        branch = track.branch
        if not track.is_curve and len(track.ids) > 1:
            values = branch[0].parameters.items()
            fixed = [f"{value:.8g}" for name, value in values if name not in branch.free]
            line = (
                (branch.parameter, id(branch.model), *fixed) if len(branch.free) == 1 else branch.id
            )
            groups.setdefault(line, []).append(track)
    return list(groups.values())


def census(cut: Sequence[Track]) -> list[ParameterRange]:
    """The intervals of one cut, in order. A solution that two branches share counts once."""
    parts = [part for track in cut for part in stretches(track)]
    spans = np.array([part.values[[0, -1]] for part in parts])
    edges, first = np.unique(spans, return_index=True)
    points = np.ravel([part.ends for part in parts])[first].tolist()
    places = np.searchsorted(edges, spans)
    found = {track.family: np.zeros(len(edges) - 1, int) for track in cut}
    stable = {family: np.zeros(len(edges) - 1, int) for family in found}
    unsettled = np.zeros(len(edges) - 1, bool)
    for part, (low, high), twins in zip(parts, places, _twins(parts, spans), strict=True):
        new = np.ones(high - low, int)
        for twin in twins:
            new[slice(*(places[twin] - low).clip(0))] = 0
        found[part.track.family][low:high] += new
        stable[part.track.family][low:high] += new * (part.verdict == "stable")
        unsettled[low:high] |= part.verdict in OPEN
    steps = np.array([np.abs(np.diff(part.values)).max() for part in parts])
    scales = np.maximum(np.abs(edges), steps.repeat(2)[first])
    return [
        ParameterRange(
            float(edges[k]),
            float(edges[k + 1]),
            (points[k], points[k + 1]),
            {family: int(counts[k]) for family, counts in found.items() if counts[k]},
            {family: int(counts[k]) for family, counts in stable.items() if counts[k]},
            not unsettled[k],
        )
        for k in np.flatnonzero(
            np.diff(edges) > SAME_LOCATION * np.minimum(scales[1:], scales[:-1])
        )
    ]


def _twins(parts: Sequence[Stretch], spans: Array) -> Iterator[list[int]]:
    """For each stretch, the earlier ones of other branches that hold the same solutions."""
    state = cache(ledger_of(parts[0].track.branch).state)

    def distance(a: int, b: int) -> float:
        return state(a).problem.distance(state(a).x, state(b).problem, state(b).x)

    def same(one: Stretch, other: Stretch) -> bool:
        # Away from the ends, where different branches meet, a point of the one must lie between
        # two neighbours on the other: first by its norm, which costs nothing, then by its fields.
        low, high = max(one.values[0], other.values[0]), min(one.values[-1], other.values[-1])
        row = int(np.abs(one.values - (low + high) / 2).argmin())
        after = int(np.searchsorted(other.values, one.values[row]).clip(1, len(other.rows) - 1))
        norms, pair = other.norms[after - 1 : after + 1], other.rows[after - 1 : after + 1]
        slack = np.ptp(norms) + SAME_LOCATION * norms.max()
        if not low <= one.values[row] <= high or abs(one.norms[row] - norms.mean()) > slack:
            return False
        point, (a, b) = int(one.track.ids[one.rows[row]]), other.track.ids[pair].tolist()
        try:
            return distance(point, a) + distance(point, b) <= DETOUR * distance(a, b)
        except StorageError:  # with the fields lost, nothing shows that there are two
            return True

    branches = np.array([part.track.branch.id for part in parts])
    kinds = np.array([f"{part.verdict} {part.track.family}" for part in parts])
    for k, part in enumerate(parts):
        shared = np.minimum(spans[:k, 1], spans[k, 1]) - np.maximum(spans[:k, 0], spans[k, 0])
        alike = (shared > 0) & (branches[:k] != branches[k]) & (kinds[:k] == kinds[k])
        yield [j for j in np.flatnonzero(alike).tolist() if same(part, parts[j])]


def counted(counts: dict[str, int], adjective: str = "") -> str:
    """Such as "2 stable steady states and 1 stable orbit"."""
    words = [
        f"{count} {adjective}{family if count > 1 else family.removesuffix('s')}"
        for family, count in sorted(counts.items(), reverse=True)
    ]
    return " and ".join(words)
