"""Finding room in a figure, so that labels, legends and insets cover nothing.

A box is (left, bottom, right, top) in the figure's pixels.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation
from matplotlib.transforms import IdentityTransform
from mpl_toolkits.mplot3d.proj3d import proj_transform

from workbench.arrays import Array
from workbench.plots import style

INK_CELLS = 300  # along each side of the axes, in the search for room
MARKER_RADIUS = 5.0  # points round a marker's centre that count as covered
DISTANCES = np.array([6.0, 9.0, 15.0, 22.0, 31.0, 42.0, 56.0, 74.0])  # points, marker to label
LEADER = 12.0  # points: from this distance on, a thin line ties a label to its marker
COVERING = 25.0  # points of distance that a label goes to keep off a line
_TURNS = np.exp(2j * np.pi * np.array([2, 6, 14, 10, 4, 12, 0, 8, 1, 3, 5, 7, 9, 11, 13, 15]) / 16)


def rasterised(vertices: Array, cells: int) -> Array:
    """Which cells of the unit square a polyline passes through, indexed by x and then y."""
    a, step = vertices[:-1], np.diff(vertices, axis=0)
    finite = np.isfinite(step).all(axis=1)
    a, step = a[finite], step[finite]
    with np.errstate(divide="ignore", invalid="ignore"):  # clipped to the square (Liang–Barsky)
        near, far = -a / step, (1 - a) / step
    enter = np.fmax(np.fmax.reduce(np.fmin(near, far), axis=1), 0)
    leave = np.fmin(np.fmin.reduce(np.fmax(near, far), axis=1), 1)
    seen = enter <= leave
    a, step, enter, leave = a[seen], step[seen], enter[seen, None], leave[seen, None]
    a, step = a + enter * step, (leave - enter) * step
    counts = 2 + (2 * cells * np.abs(step).max(axis=1, initial=0)).astype(int)
    rows = np.repeat(np.arange(len(a)), counts)
    shares = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]) / (counts[rows] - 1)
    places = np.concatenate([a[rows] + shares[:, None] * step[rows], vertices])
    places = places[(np.abs(places - 0.5) <= 0.5 + 0.5 / cells).all(axis=1)]
    grid = np.zeros((cells, cells), bool)
    grid[tuple((places * cells).astype(int).clip(0, cells - 1).T)] = True
    return grid


class Ink:
    """Where the lines and markers of some axes lie, as they are scaled now."""

    def __init__(self, ax: Axes) -> None:
        self._corner, self._size, gap = ax.bbox.p0, ax.bbox.size, np.full((1, 2), np.nan)
        paths = [gap]
        for line in ax.lines:
            places = line.get_transform().transform(np.asarray(line.get_xydata()))
            if line.get_linestyle() == "None":
                places = np.insert(places, np.arange(len(places)), np.nan, axis=0)
            paths += [places, gap]
        with np.errstate(invalid="ignore"):
            grid = rasterised((np.concatenate(paths) - self._corner) / self._size, INK_CELLS)
        self._sums = np.pad(grid.cumsum(axis=0).cumsum(axis=1), (1, 0))

    def under(self, boxes: Array, margin: float = 0.0) -> Array:
        """Whether each box, grown by the margin, covers any."""
        low = np.floor((boxes[:, :2] - margin - self._corner) / self._size * INK_CELLS)
        high = np.ceil((boxes[:, 2:] + margin - self._corner) / self._size * INK_CELLS)
        (a, b), (c, d) = (corner.clip(0, INK_CELLS).astype(int).T for corner in (low, high))
        sums = self._sums
        return np.asarray(sums[c, d] - sums[a, d] - sums[c, b] + sums[a, b] > 0)


def overlapping(boxes: Array, others: Array) -> Array:
    """Whether each box overlaps any of the others."""
    a, b = boxes[:, None], np.reshape(others, (-1, 4))
    meet = np.asarray(((a[..., :2] < b[:, 2:]) & (b[:, :2] < a[..., 2:])).all(axis=2))
    return np.asarray(meet.any(axis=1))


def pixels_per_point(ax: Axes) -> float:
    return float(ax.figure.dpi) / 72


class Labels(Artist):
    """Labels beside their markers. They are placed anew at each drawing, so for any zoom or size.

    A label never overlaps a text, a marker, the legend or an inset. One that finds no room is
    hidden, and one that the user has moved stays where it was put.
    """

    zorder = 5.5  # after the lines, which in 3D are projected as they are drawn

    def __init__(self, ax: Axes, texts: Sequence[str], places: Array, markers: Array) -> None:
        super().__init__()
        self._ax, self._places, self._markers = ax, places, markers
        look: dict[str, Any] = {"fontsize": "small", "ha": "center", "va": "center", "zorder": 6}
        self._texts = [
            ax.annotate(
                text, place[:2], (0, 0), textcoords="offset points", in_layout=False, **look
            )
            for text, place in zip(texts, places, strict=True)
        ]
        self._offsets = [text.xyann for text in self._texts]
        self._leaders: list[Array] = []
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        self.arrange(renderer)
        leaders = LineCollection(self._leaders, colors=style.GREY, linewidths=0.5)
        leaders.set(transform=IdentityTransform(), figure=self._ax.figure)
        leaders.draw(renderer)

    def _projected(self, places: Array) -> Array:
        if places.shape[1] == 2:
            return places
        solid: Any = self._ax
        scaled = [
            axis.get_transform().transform(values)
            for axis, values in zip((solid.xaxis, solid.yaxis, solid.zaxis), places.T, strict=True)
        ]
        return np.column_stack(proj_transform(*scaled, solid.get_proj())[:2])

    def arrange(self, renderer: Any = None) -> int:
        """Returns how many labels found no room."""
        ax, unit, crowded = self._ax, pixels_per_point(self._ax), 0
        places = self._projected(self._places)
        markers = ax.transData.transform(self._projected(self._markers))
        taken = np.hstack(
            [markers - 0.8 * MARKER_RADIUS * unit, markers + 0.8 * MARKER_RADIUS * unit]
        )
        solids = [inset.get_tightbbox(renderer) for inset in ax.child_axes]
        solids += [legend.get_window_extent(renderer)] if (legend := ax.get_legend()) else []
        others = set(ax.texts) - set(self._texts)
        solids += [text.get_window_extent(renderer) for text in others if text.get_visible()]
        taken = np.vstack([taken, *(box.extents for box in solids if box)])
        ink, self._leaders = Ink(ax), []
        for k, (text, place) in enumerate(zip(self._texts, places, strict=True)):
            text.xy, anchor = tuple(place), ax.transData.transform(place)
            if text.axes is None or text.xyann != self._offsets[k] or not ax.bbox.contains(*anchor):
                continue
            text.set_visible(True)
            box, distance = self._room(text, anchor, taken, ink, renderer)
            if box is None:
                text.set_visible(False)
                crowded += 1
                continue
            text.xyann = self._offsets[k] = tuple(((box[:2] + box[2:]) / 2 - anchor) / unit)
            taken = np.vstack([taken, box])
            if distance >= LEADER:
                way = anchor.clip(box[:2], box[2:]) - anchor
                self._leaders.append(
                    anchor + np.outer([MARKER_RADIUS * unit / np.hypot(*way), 1], way)
                )
        return crowded

    def _room(
        self, text: Annotation, anchor: Array, taken: Array, ink: Ink, renderer: Any
    ) -> tuple[Array | None, float]:
        unit, frame = pixels_per_point(self._ax), self._ax.bbox
        half = np.array(text.get_window_extent(renderer).size) / 2 + unit
        ways = np.column_stack([_TURNS.real, _TURNS.imag])
        beyond = half * ways / np.abs(ways).max(axis=1, keepdims=True)
        centres = (anchor + unit * DISTANCES[:, None, None] * ways + beyond).reshape(-1, 2)
        boxes, distances = np.hstack([centres - half, centres + half]), DISTANCES.repeat(len(ways))
        free = ((boxes[:, :2] >= frame.p0) & (boxes[:, 2:] <= frame.p1)).all(axis=1)
        free &= ~overlapping(boxes, taken)
        best = np.where(free, distances + COVERING * ink.under(boxes), np.inf).argmin()
        return boxes[best] if free[best] else None, float(distances[best])


def add_legend(ax: Axes, handles: Sequence[Artist], inside: bool, options: dict[str, Any]) -> None:
    """Within the axes if it may be and covers nothing there, and otherwise beside them."""
    rows = max(int(ax.bbox.height / pixels_per_point(ax) / _row_height()), 1)
    look = {"fontsize": style.unless_styled("legend.fontsize", "small")}
    look |= {"edgecolor": style.unless_styled("legend.edgecolor", "none")}
    look |= {"handles": handles, "ncols": -(-len(handles) // rows)} | options
    if options.keys() & {"loc", "bbox_to_anchor"} or style.unless_styled("legend.loc", None):
        ax.legend(**look)
        return
    if inside:
        box = ax.legend(loc="best", **look).get_window_extent()
        fits = ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1)
        if (
            fits
            and not Ink(ax).under(np.array([box.extents]), MARKER_RADIUS * pixels_per_point(ax))[0]
        ):
            return
    left = 1.22 if ax.name == "3d" else 1.01  # clear of the third axis' label
    legend = ax.legend(loc="upper left", bbox_to_anchor=(left, 1), borderaxespad=0, **look)
    if ax.figure.figure.get_layout_engine() is None:  # nothing else will make room for it
        share = max((1 - legend.get_window_extent().width / ax.bbox.width) / left, 0.4)
        ax.set_position(ax.get_position().shrunk(share, 1))


def _row_height() -> float:
    font = FontProperties(size=style.unless_styled("legend.fontsize", "small"))
    return float(font.get_size_in_points() * (1 + rcParams["legend.labelspacing"]))
