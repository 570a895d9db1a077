"""Small pictures of solutions within a diagram, each with a pointer to its place."""

from collections.abc import Iterable, Mapping
from inspect import signature
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.patches import ConnectionPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.plots import looks, style
from workbench.plots.description import Diagram
from workbench.plots.placement import MARKER_RADIUS, Ink, overlapping, pixels_per_point
from workbench.plots.solution import plot_solution
from workbench.study.point import Point

INSET_SIZE = np.array([0.36, 0.42])  # of the axes: an inset with its ticks and labels
SMALLEST = 0.85  # of that size, to which insets shrink before the axes are given more range
FONT = 0.65  # of the figure's font size
# In font sizes, left of the frame, below, right and above.
INSET_MARGINS = np.array([4.0, 2.8, 0.4, 1.6])
COLOUR_BAR = 3.9  # font sizes, further to the right
GROWTH = 1.08  # of the vertical range, each time that there is no room
INSET_PLACES = 25  # that are tried along each side


class Inset(NamedTuple):
    point: Point
    place: tuple[float, float]
    title: str
    options: dict[str, Any]  # of `plot_solution`
    bounds: Any  # in fractions of the axes, if the user chose them


def chosen_insets(given: object, diagram: Diagram) -> list[Inset]:
    """`plot_diagram`'s `insets`, checked."""
    points: Any = given if isinstance(given, Iterable) else [given]
    known = [*(name for name in signature(plot_solution).parameters if name != "ax"), "bounds"][1:]
    labels, insets = {mark.point: mark.label for mark in diagram.marks}, []
    for point in points:
        if not isinstance(point, Point):
            raise ModelError(f"An inset shows a point, such as branch[-1]; not {point!r:.60}.")
        options = given[point] if isinstance(given, Mapping) else {}
        if not isinstance(options, Mapping) or options.keys() - known:
            raise ModelError(f"An inset takes a dict of {', '.join(known)}; not {options!r:.60}.")
        places = [
            (line.x[-1, row], line.y[-1, row])
            for line in diagram.lines
            if line.track.branch.study is point.study
            for row in np.flatnonzero(line.track.ids == point.id)
        ]
        if not places:
            raise ModelError(f"Point {point.id} is on no branch of this diagram. Draw its branch.")
        options = dict(options)
        bounds = options.pop("bounds", None)
        insets.append(Inset(point, places[0], labels.get(point.id, ""), options, bounds))
    return insets


def draw_insets(ax: Axes, insets: list[Inset], may_grow: bool) -> None:
    """Where there is no room and the axes `may_grow`, their vertical range is extended."""
    font = FONT * rcParams["font.size"]
    for inset, cell in zip(insets, _cells(ax, insets, may_grow), strict=True):
        frame = ax.inset_axes((0, 0, 1, 1), zorder=7)
        plot_solution(inset.point, ax=frame, **inset.options)
        frame.set_title(style.symbols(inset.title, prose=True))
        _shrink(frame, font)
        if inset.bounds is None:
            margins = INSET_MARGINS + np.array([0, 0, COLOUR_BAR * bool(frame.child_axes), 0])
            margins = margins * font * pixels_per_point(ax) / np.tile(ax.bbox.size, 2)
            margins = np.minimum(margins, np.tile(cell[2:] - cell[:2], 2) / 3)
            cell = cell + margins * [1, 1, -1, -1]
        box = ax.inset_axes((cell[0], cell[1], cell[2] - cell[0], cell[3] - cell[1]))
        frame.set_axes_locator(box.get_axes_locator())
        box.remove()
        frame.set_in_layout(inset.bounds is not None)
        _point(ax, frame, cell, inset.place)


def _cells(ax: Axes, insets: list[Inset], may_grow: bool) -> list[Array]:
    """A box for each, in fractions of the axes."""
    scales = list(np.linspace(1, SMALLEST, 3))
    for scale in scales + [SMALLEST] * (25 * may_grow):
        if cells := _packed(ax, insets, scale * INSET_SIZE):
            return cells
        if scale == SMALLEST and may_grow:
            transform = ax.yaxis.get_transform()
            low, high = transform.transform(np.array(ax.get_ylim()))
            top = transform.inverted().transform(np.array([low + GROWTH * (high - low)]))
            ax.set_ylim(top=float(top[0]))
    raise ModelError(
        f"There is no room for {len(insets)} insets beside the branches. Ask for fewer, widen "
        "ylim, or place them, as in insets={point: {'bounds': (0.1, 0.6, 0.25, 0.25)}}."
    )


def _packed(ax: Axes, insets: list[Inset], size: Array) -> list[Array]:
    """Each as near its point as is free; failing that, packed from the top left."""
    steps = np.linspace(0, 1, INSET_PLACES)
    corners = np.stack(np.meshgrid(steps, steps[::-1]), axis=-1).reshape(-1, 2) * (1 - size)
    boxes = np.hstack([corners, corners + size])
    pixels = ax.transAxes.transform(boxes.reshape(-1, 2)).reshape(-1, 4)
    boxes = boxes[~Ink(ax).under(pixels, MARKER_RADIUS * pixels_per_point(ax))]
    given = {k: _box(inset.bounds) for k, inset in enumerate(insets) if inset.bounds is not None}
    targets = [_fraction(ax, inset.place) for inset in insets]
    order = sorted(set(range(len(insets))) - set(given), key=lambda k: targets[k][0])
    packings = []
    for nearest, direction in product((True, False), (1, -1)):
        cells = dict(given)
        for k in order[::direction]:
            free = boxes[~overlapping(boxes, np.array(list(cells.values())))]
            if not len(free):
                break
            distances = np.hypot(*((free[:, :2] + free[:, 2:]) / 2 - targets[k]).T)
            cells[k] = free[distances.argmin() if nearest else 0]
        else:
            packings.append([cells[k] for k in range(len(insets))])
    return min(packings, key=lambda packing: _crossings(packing, targets), default=[])


def _crossings(cells: list[Array], targets: list[Array]) -> int:
    """How often a pointer would pass beneath another inset."""
    pointers = [Path([t.clip(c[:2], c[2:]), t]) for c, t in zip(cells, targets, strict=True)]
    return sum(
        pointers[j].intersects_bbox(Bbox.from_extents(*cells[k]), filled=False)
        for j, k in permutations(range(len(cells)), 2)
    )


def _box(bounds: Any) -> Array:
    try:
        left, bottom, width, height = map(float, bounds)
    except (TypeError, ValueError):
        raise ModelError(
            f"An inset's bounds are (left, bottom, width, height), not {bounds!r:.60}."
        ) from None
    return np.array([left, bottom, left + width, bottom + height])


def _fraction(ax: Axes, place: tuple[float, float]) -> Array:
    return np.asarray((ax.transData - ax.transAxes).transform(place))


def _shrink(frame: Axes, font: float) -> None:
    for part in (frame, *frame.child_axes):
        part.tick_params(labelsize=font, length=2, pad=1)
        for axis in (part.xaxis, part.yaxis):
            axis.labelpad = 1
            if isinstance(locator := axis.get_major_locator(), MaxNLocator):
                locator.set_params(nbins=2, min_n_ticks=2)
    for text in frame.findobj(Text):
        text.set_fontsize(font)
    if legend := frame.get_legend():
        names = [text.get_text() for text in legend.get_texts()]
        look: dict[str, Any] = {"handlelength": 1.2, "columnspacing": 0.6, "handletextpad": 0.3}
        look |= {"borderpad": 0, "borderaxespad": 0.2, "frameon": False, "ncols": len(names)}
        handles = [handle for handle in legend.legend_handles if handle is not None]
        frame.legend(handles, names, fontsize=font, loc="upper right", **look)
    frame.set_title(frame.get_title(), fontsize=font, pad=2)


def _point(ax: Axes, frame: Axes, box: Array, place: tuple[float, float]) -> None:
    start = ((_fraction(ax, place) - box[:2]) / (box[2:] - box[:2])).clip(0, 1)
    ink = looks.colour(style.INK)
    look: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 7, "shrinkB": 2.5}
    look |= {"color": ink, "linewidth": 0.6, "zorder": 5, "in_layout": False, "gid": "pointer"}
    ax.add_artist(ConnectionPatch(tuple(start), place, frame.transAxes, ax.transData, **look))
