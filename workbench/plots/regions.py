"""The regions between the curves of a two-parameter map, shaded by what is stable in them.

The evidence is the branches that cut the plane. A region is filled only if a cut crosses it from
border to border, all cuts agree within it, and no unfinished curve ends in it. Elsewhere only the
cuts themselves are coloured. Nothing is solved here.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from scipy import ndimage

from workbench.arrays import Array
from workbench.continuation.problem import NO_BIFURCATION
from workbench.continuation.reasons import StopReason
from workbench.errors import ModelError
from workbench.plots import style
from workbench.plots.description import Diagram
from workbench.plots.placement import rasterised
from workbench.plots.stable_ranges import SAME_LOCATION, ParameterRange, census, counted, cuts
from workbench.plots.tracks import Track, is_plane

REGION_CELLS = 600  # along each side of the map
SNAP_CELLS = 9  # cells by which a curve's chords may miss the point where a cut crosses it
NOTHING = "nothing stable found"
# Light, so that lines show on them, and ordered by lightness for greyscale.
TINTS = ("#E3EFFA", "#F8CD9C", "#8FC7B5", "#B792BD", "#FFF7B8", "#8DA3CF", "#C9907A")
BLANK = "#F3F3F3"


@dataclass
class Evidence:
    """What the cuts say about one region."""

    stable: dict[str, int] = field(default_factory=dict)  # for each family that was found there
    agrees: bool = True
    crossed: bool = False  # from one border to another

    def add(self, intervals: Sequence[ParameterRange], low: float, high: float) -> None:
        """One cut's passage. A cut without any orbit does not contradict another that has one."""
        slack = (high - low) / REGION_CELLS
        within = [a for a in intervals if a.low < high - slack and a.high > low + slack and a.found]
        if not within:
            return
        first = within[0]
        self.crossed |= (
            sum(min(a.high, high) - max(a.low, low) for a in within) > high - low - slack
        )
        self.agrees &= all(part.settled and part.stable == first.stable for part in within)
        for family in first.found:
            count = first.stable.get(family, 0)
            self.agrees &= self.stable.setdefault(family, count) == count


class RegionMap:
    """The plane as cells, each with the number of its region, or 0 on a curve."""

    def __init__(self, ax: Axes, diagram: Diagram) -> None:
        self.axes = diagram.x, diagram.y
        self.scales = [axis.get_transform() for axis in (ax.xaxis, ax.yaxis)]
        self.ranges = []
        for k, view in enumerate((ax.get_xlim(), ax.get_ylim())):
            values = np.concatenate([a.track.columns[self.axes[k]] for a in diagram.lines])
            scaled = self.scales[k].transform(values.clip(min(view), max(view)))
            self.ranges.append((np.nanmin(scaled), np.nanmax(scaled)))
        self.curves = [line.track for line in diagram.lines if line.track.is_curve]
        walls = np.any(
            [rasterised(self._path(curve), REGION_CELLS) for curve in self.curves], axis=0
        )
        self.regions: Array = ndimage.label(~walls)[0]

    def share(self, axis: int, values: Array) -> Array:
        low, high = self.ranges[axis]
        return np.asarray((self.scales[axis].transform(values) - low) / (high - low or 1.0))

    def values(self, axis: int, shares: Array) -> Array:
        low, high = self.ranges[axis]
        return np.asarray(self.scales[axis].inverted().transform(low + shares * (high - low)))

    def _path(self, curve: Track) -> Array:
        return np.column_stack([self.share(k, curve.columns[n]) for k, n in enumerate(self.axes)])

    def unfinished(self) -> Iterator[int]:
        """The regions in which a curve just stops, so that its two sides are not kept apart."""
        for curve in self.curves:
            if curve.branch.stop_reason not in (StopReason.CLOSED, StopReason.JOINED):
                for place, kind in zip(
                    self._path(curve)[[0, -1]], curve.kinds[[0, -1]], strict=True
                ):
                    if (
                        kind in NO_BIFURCATION
                        and (np.abs(place - 0.5) < 0.5 - 1 / REGION_CELLS).all()
                    ):
                        i, j = (place * REGION_CELLS).astype(int)
                        yield from np.unique(self.regions[i - 1 : i + 2, j - 1 : j + 2]).tolist()

    def crossings(
        self, axis: int, level: float, special: Array
    ) -> Iterator[tuple[int, float, float]]:
        """Each region that a cut passes, with the values between which it does.

        Curves are drawn as chords, so a border is moved to the cut's nearest `special` value.
        """
        across = self.share(1 - axis, np.array([level]))[0]
        if not 0 <= across <= 1:
            return
        row = self.regions.take(min(int(across * REGION_CELLS), REGION_CELLS - 1), axis=1 - axis)
        starts, cells = (
            np.flatnonzero(np.diff(row, prepend=-1)),
            REGION_CELLS * self.share(axis, special),
        )

        def border(cell: int, inward: int) -> float:
            gaps = np.abs(cells - cell + inward / 2)
            if 0 < cell < REGION_CELLS and np.fmin.reduce(gaps, initial=np.inf) <= SNAP_CELLS:
                return float(special[np.nanargmin(gaps)])
            return float(self.values(axis, np.array([(cell + inward / 2) / REGION_CELLS]))[0])

        for first, last in zip(starts, [*starts[1:], REGION_CELLS], strict=True):
            if row[first] and (low := border(int(first), 1)) < (high := border(int(last), -1)):
                yield int(row[first]), low, high


def check_map(diagram: Diagram) -> None:
    curves = [line.track for line in diagram.lines if line.track.is_curve]
    if not is_plane(curves, diagram.x, diagram.y):
        raise ModelError(
            "shade=True needs curves in the plane of two parameters. follow() a special point, "
            "and give the two parameters as x and y."
        )
    if not all(_in_plane(curve, curves[0], (diagram.x, diagram.y)) for curve in curves):
        raise ModelError(
            f"The curves differ in other parameters than {diagram.x} and {diagram.y}, so they "
            "bound no regions. Draw only those of one plane."
        )


def _in_plane(track: Track, curve: Track, axes: tuple[str, str]) -> bool:
    others = [name for name in track.branch.model.parameters if name not in axes]
    return all(
        np.allclose(track.columns[n], curve.columns[n][-1], rtol=SAME_LOCATION, atol=0)
        for n in others
    )


def shade_regions(ax: Axes, diagram: Diagram, tracks: Sequence[Track]) -> list[Patch]:
    """Shade by what the tracks show, whether they are drawn or not. Returns the legend's rows."""
    plane = RegionMap(ax, diagram)
    evidence: dict[int, Evidence] = {}
    strips: dict[str, list[Array]] = {}
    for cut in cuts(track for track in tracks if _in_plane(track, plane.curves[0], plane.axes)):
        if len(free := cut[0].branch.free) > 1 or free[0] not in plane.axes:
            continue
        axis, intervals = plane.axes.index(free[0]), census(cut)
        level = float(cut[0].columns[plane.axes[1 - axis]][-1])
        special = [t.columns[free[0]][~np.isin(t.kinds, NO_BIFURCATION)] for t in cut]
        for region, low, high in plane.crossings(axis, level, np.concatenate(special)):
            evidence.setdefault(region, Evidence()).add(intervals, low, high)
        for part in intervals:
            seen = np.ptp(plane.share(axis, np.array([part.low, part.high]))) > 1 / REGION_CELLS
            if part.found and part.settled and seen:
                ends = np.array([[part.low, level], [part.high, level]])
                strips.setdefault(_title(part.stable), []).append(ends[:, :: 1 - 2 * axis])
    filled: dict[str, list[int]] = {}
    for region in sorted(evidence.keys() - set(plane.unfinished())):
        if evidence[region].agrees and evidence[region].crossed:
            filled.setdefault(_title(evidence[region].stable), []).append(region)
    titles = sorted({*strips, *filled} - {NOTHING}, key=lambda title: (len(title), title))
    tints = dict(zip(titles, cycle(TINTS))) | {NOTHING: BLANK}
    centres = [plane.values(k, np.linspace(0, 1, REGION_CELLS)) for k in (0, 1)]
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    for title, regions in filled.items():
        inside = np.isin(plane.regions, regions).T.astype(float)
        ax.contourf(*centres, inside, [0.5, 2], colors=[tints[title]], zorder=0.5).set_gid(title)
    for title, pieces in strips.items():
        look = {"colors": [tints[title]], "linewidths": 6, "capstyle": "butt"}
        ax.add_collection(LineCollection(pieces, zorder=0.4, **look), autolim=False)
    ax.set(**limits)
    used = [title for title in tints if title in strips or title in filled]
    return [Patch(facecolor=tints[t], edgecolor=style.PALE, linewidth=0.5, label=t) for t in used]


def _title(stable: dict[str, int]) -> str:
    text = counted({family: count for family, count in stable.items() if count}, "stable ")
    return text.replace(" and ", "\nand ") or NOTHING
