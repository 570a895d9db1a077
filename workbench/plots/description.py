"""All that a bifurcation diagram shows, as arrays and words.

`describe` decides the lines, their colours and strokes, the marks and the legend. Matplotlib draws
the result for print (`diagram.py`), and `diagram.js` draws it in a browser (`browser.py`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from workbench.arrays import Array
from workbench.plots import style
from workbench.plots.tracks import Track, drawn, is_plane
from workbench.study.handle import ledger_of
from workbench.study.queries.labels import point_labels


class Stroke(NamedTuple):
    """How a stretch of a line is drawn. Lengths are in points, or in a browser's pixels."""

    width: float
    dashes: tuple[tuple[float, float], ...]  # where it is inked within DASH_PERIOD; none if solid
    legend: str
    colour: str  # where the colours stand for stability


# Dashes are fixed to the axes, not measured along the line. Lines that overlap therefore have their
# gaps in the same places, and never add up to a solid one; see `dashes.py`.
DASH_PERIOD = 14.0
_DASHED = ((0.0, 4.2), (7.0, 11.2))
_DOTTED = ((0.0, 1.4), (2.8, 4.2), (7.0, 8.4), (9.8, 11.2))
STROKES = {  # in the order of drawing
    "faint": Stroke(0.8, (), "", style.PALE),
    "unknown": Stroke(1.1, _DOTTED, "not known", style.GREY),
    "undetermined": Stroke(2.4, _DOTTED, "undetermined", style.GREY),
    "unstable": Stroke(1.2, _DASHED, "unstable", style.BRANCHES[1]),
    "subcritical": Stroke(1.4, _DASHED, "subcritical", style.BRANCHES[1]),
    "marginal": Stroke(1.5, ((7.0, 14.0), (2.8, 4.2)), "marginal", style.BRANCHES[2]),
    "curve": Stroke(1.4, (), "", style.BRANCHES[3]),
    "supercritical": Stroke(2.2, (), "supercritical", style.BRANCHES[0]),
    "stable": Stroke(2.2, (), "stable", style.BRANCHES[0]),
}
_KINDS_OF_BRANCH = (  # by their place in `style.BRANCHES`
    ("steady states", "branch point curve"),
    ("orbits", "Hopf curve"),
    ("travelling waves", "fold curve"),
    ("rotating waves", "orbit fold curve"),
    ("period doubling curve",),
    ("torus curve",),
)
COLOURS = {name: style.BRANCHES[k] for k, names in enumerate(_KINDS_OF_BRANCH) for name in names}
SHADES = 32  # of a colour scale: neighbours can hardly be told apart on a line


@dataclass(frozen=True)
class Line:
    """A branch. Its first column may be the point that it left; see `Track`."""

    track: Track
    title: str
    colour: str
    x: Array  # (1, points); for an envelope (2, points), the least and the greatest values
    y: Array
    strokes: Array  # between each two points, a key of STROKES
    beads: bool  # whether points are drawn too: filled where stable, open where unstable
    shades: Array | None = None  # between each two points, an index into the diagram's palette


class DiagramMark(NamedTuple):
    """A special point, or a named one. On an envelope it has two places."""

    point: int
    branch: int
    kind: str
    label: str
    places: tuple[tuple[float, float], ...]


class LegendEntry(NamedTuple):
    """A row of the legend: a kind of point if `kind` is set, and else a line."""

    text: str
    colour: str = style.GREY
    stroke: str = "curve"
    beads: bool = False
    kind: str = ""
    branch: int | None = None  # if the entry stands for one branch


class Scale(NamedTuple):
    """The values of a quantity at the two ends of the palette."""

    quantity: str
    low: float
    high: float


@dataclass(frozen=True)
class Diagram:
    x: str
    y: str
    lines: list[Line]
    marks: list[DiagramMark]
    legend: list[LegendEntry]
    palette: tuple[str, ...] = ()
    scale: Scale | None = None

    @property
    def all_zero(self) -> bool:
        """Whether it shows only a norm of 0. The axis should then not reach far below it."""
        return self.y == "norm" and bool(self.lines) and not any(a.y.any() for a in self.lines)


def describe(
    tracks: Sequence[Track], x: str, y: str, color_by: str | None = None, z: str | None = None
) -> Diagram:
    """The diagram of those tracks that have the quantities. The arguments are `plot_diagram`'s."""
    shown = drawn([t for t in tracks if z is None or np.isfinite(t.values(z)).any()], x, y)
    # Among curves, the other branches only show where the plane was cut.
    faint = z is None and is_plane(shown, x, y) and any(track.is_curve for track in shown)
    entries: dict[LegendEntry, None] = {}
    lines, named = [], 0
    taken = {*style.BRANCHES[:2], *(COLOURS.get(t.family) for t in shown if not t.branch.name)}
    spare = tuple(colour for colour in style.BRANCHES if colour not in taken)
    for track in shown:
        line, branch = _line(track, x, y), track.branch
        entry = LegendEntry(track.family, line.colour, beads=line.beads)
        if faint and not track.is_curve:
            strokes = np.full(len(line.strokes), "faint")
            line = replace(line, colour=style.PALE, strokes=strokes, beads=False)
            entry = LegendEntry("branches", style.PALE, "faint")
        elif color_by == "branch" or (color_by is None and branch.name):
            # By id, so that a branch keeps its colour as others come and go. Named ones among
            # unnamed ones take the colours that no kind has here.
            colours, place = (style.BRANCHES, branch.id) if color_by else (spare, named)
            line = replace(line, colour=colours[place % len(colours)])
            entry, named = (
                LegendEntry(line.title, line.colour, beads=line.beads, branch=branch.id),
                named + 1,
            )
        lines.append(line)
        entries[entry] = None
    diagram = Diagram(x, y, lines, _marks(lines), [])
    legend = sorted(entries, key=lambda entry: entry.branch is None)
    if color_by not in (None, "branch", "kind"):
        legend = []
        diagram = _by_stability(diagram) if color_by == "stability" else _by(diagram, color_by)
    used = {name for line in lines for name in np.unique(line.strokes[_moves(line)])}
    for name, stroke in reversed(STROKES.items()):
        if name in used and stroke.legend:
            colour = stroke.colour if color_by == "stability" else style.GREY
            legend.append(LegendEntry(stroke.legend, colour, name))
    kinds = dict.fromkeys(mark.kind for mark in diagram.marks if mark.kind != "regular")
    legend += [LegendEntry(style.kind_title(kind), kind=kind) for kind in kinds]
    return replace(diagram, legend=legend)


def _line(track: Track, x: str, y: str) -> Line:
    branch, colour = track.branch, COLOURS.get(track.family, style.INK)
    xs, ys = np.broadcast_arrays(track.values(x), track.values(y))
    line = Line(track, branch.name or f"Branch {branch.id}", colour, xs, ys, track.stretches, True)
    # As is the custom, orbits are circles. So is a branch that would else not be seen.
    return replace(line, beads=track.time_dependent or not _moves(line).any())


def _moves(line: Line) -> Array:
    return np.asarray((np.abs(np.diff(line.x)) + np.abs(np.diff(line.y)) > 0).any(axis=0))


def _marks(lines: Sequence[Line]) -> list[DiagramMark]:
    labels = point_labels(ledger_of(lines[0].track.branch)) if lines else {}
    marks, labelled = [], np.fromiter(labels, int)
    for line in lines:
        track = line.track
        for row in track.first + np.flatnonzero(np.isin(track.ids[track.first :], labelled)):
            both = zip(line.x[:, row].tolist(), line.y[:, row].tolist(), strict=True)
            if places := tuple(dict.fromkeys(p for p in both if np.isfinite(p).all())):
                point, kind = int(track.ids[row]), str(track.kinds[row])
                marks.append(DiagramMark(point, track.branch.id, kind, labels[point], places))
    return marks


def _by_stability(diagram: Diagram) -> Diagram:
    lines = [
        replace(line, colour=style.GREY, shades=stroke_numbers(line)) for line in diagram.lines
    ]
    return replace(diagram, lines=lines, palette=tuple(s.colour for s in STROKES.values()))


def _by(diagram: Diagram, quantity: str) -> Diagram:
    """Colours by a quantity, or by its greatest value in time. They are pale where it has none."""
    values = [line.track.values(quantity)[-1] for line in diagram.lines]
    own = [rows[line.track.first :] for rows, line in zip(values, diagram.lines, strict=True)]
    finite = np.concatenate([[], *(rows[np.isfinite(rows)] for rows in own)])
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    high = high if high > low else low + (abs(low) or 1.0)
    lines = []
    for line, rows in zip(diagram.lines, values, strict=True):
        middle = np.fmax(rows[:-1], rows[1:]) / 2 + np.fmin(rows[:-1], rows[1:]) / 2
        share = np.clip(SHADES * (middle - low) / (high - low), 0, SHADES - 1)
        shades = np.where(np.isfinite(middle), share, SHADES).astype(int)
        lines.append(replace(line, colour=style.GREY, shades=shades))
    # The map's last tenth is too pale for a line on white.
    palette = (*map(to_hex, colormaps["viridis"](np.linspace(0, 0.9, SHADES))), style.PALE)
    return replace(diagram, lines=lines, palette=palette, scale=Scale(quantity, low, high))


def stroke_numbers(line: Line) -> Array:
    """The places of a line's strokes in STROKES."""
    return np.select([line.strokes == name for name in STROKES], list(range(len(STROKES))))
