"""The bifurcation diagram in Matplotlib, in one parameter or in the plane of two."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.plots import style
from workbench.plots.dashes import FixedDashes
from workbench.plots.description import DASH_PERIOD, STROKES, Diagram, Entry, Line, describe
from workbench.plots.tracks import Track, chosen_axes
from workbench.study.branch import Branch
from workbench.study.study import Study

BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
MOST_BEADS = 60  # on a branch of orbits; more would fill the gaps of a dashed line
LEGEND_ROWS = 20  # to a column


def plot_diagram(
    branches: Study | Branch | Iterable[Branch],
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    *,
    legend: bool = True,
    labels: bool = False,
    color_by: str | None = None,
) -> Axes:
    """Draw branches with their stability and their special points.

    Parameters
    ----------
    branches : Study, Branch or iterable of Branch
        Hidden ones are left out, unless there are no others.
    x : str, optional
        A quantity, as for `Branch.measure`. By default it is the first branch's parameter.
    y : str, optional
        The same. By default it is the norm, or the second parameter if all the branches are curves.
        A quantity that varies in time is drawn as its least and its greatest value.
    ax : matplotlib.axes.Axes, optional
        By default a new figure is made.
    legend : bool
        Whether to explain the colours, the lines and the markers.
    labels : bool
        Whether to write labels such as H1 and LP2, or their names, beside the special points.
    color_by : str, optional
        "branch", "kind", "stability" or a quantity. By default the colour tells the kind of
        solution, and a branch that has a name has a colour of its own.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ModelError
        If a quantity cannot be read, or no branch has both.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from workbench import ODE, Study
    >>> branch = Study(ODE({"u": "a - u**2"}, {"a": 1})).start("a", {"u": 1}).run(bounds=(-1, 1))
    >>> plot_diagram(branch, y="u", ax=Figure().add_subplot(), labels=True).get_ylabel()
    'u'
    """
    given = _listed(branches)
    tracks = [Track.of(branch) for branch in [b for b in given if not b.hidden] or given]
    if not tracks:
        raise ModelError("There is no branch to draw yet. Begin one with study.start().")
    diagram = describe(tracks, *chosen_axes(tracks, x, y), color_by)
    if not diagram.lines:
        raise ModelError(f"No branch has both {diagram.x!r} and {diagram.y!r}. Choose others.")
    place = BESIDE if ax is None else {}  # the user's own layout may have no room beside the axes
    ax = style.axes_or_new(ax, width=6.8)
    entries = draw_diagram(ax, diagram, labels)
    if legend and entries:
        look: dict[str, Any] = {"fontsize": "small", "framealpha": 0.7, "edgecolor": "none"}
        ax.legend(handles=entries, ncols=-(-len(entries) // LEGEND_ROWS), **look, **place)
    return ax


def _listed(branches: object) -> list[Branch]:
    if isinstance(branches, Study | Branch):
        return branches.branches if isinstance(branches, Study) else [branches]
    given: list[Any] = list(branches) if isinstance(branches, Iterable) else [branches]
    for item in given:
        if not isinstance(item, Branch):
            raise ModelError(f"A diagram is drawn of a study or of branches, not of {item!r:.60}.")
    return given


def draw_diagram(ax: Axes, diagram: Diagram, labels: bool = False) -> list[Line2D]:
    """Draw a few artists for each branch, however long it is. Returns the legend's entries."""
    for line in diagram.lines:
        _draw_line(ax, line, diagram.palette)
    if diagram.all_zero:
        ax.update_datalim([(diagram.lines[0].x[0, -1], 1.0)])
    _draw_marks(ax, diagram, labels)
    ax.set(xlabel=style.literal(diagram.x), ylabel=style.literal(diagram.y))
    if scale := diagram.scale:
        colours = ScalarMappable(
            Normalize(scale.low, scale.high), ListedColormap(list(diagram.palette[:-1]))
        )
        ax.figure.colorbar(colours, ax=ax, location="top", label=style.literal(scale.quantity))
    return [_sample(entry) for entry in diagram.legend]


def _look(name: str) -> dict[str, Any]:
    """The properties of a line with that stroke."""
    width, dashes = STROKES[name].width, sorted(STROKES[name].dashes)
    edges = np.append(np.ravel(dashes), dashes[0][0] + DASH_PERIOD) if dashes else []
    pattern = (0, tuple(np.diff(edges) / width)) if dashes else "-"
    return {"linewidth": width, "linestyle": pattern}


def _draw_line(ax: Axes, line: Line, palette: tuple[str, ...]) -> None:
    track = line.track
    shades = np.zeros(len(line.strokes), int) if line.shades is None else line.shades
    colours = (line.colour,) if line.shades is None else palette
    for order, (name, stroke) in enumerate(STROKES.items()):
        for shade in np.unique(shades[line.strokes == name]):
            ax.plot(
                *_stretches(line, (line.strokes == name) & (shades == shade)),
                color=colours[shade],
                gid=f"branch-{track.branch.id}-{name}",
                zorder=2 + order / len(STROKES),
                path_effects=[FixedDashes(stroke.dashes, DASH_PERIOD)] if stroke.dashes else [],
                **_look(name),
            )
    if line.beads:
        rows = np.arange(track.first, len(track.ids), 1 + len(track.ids) // MOST_BEADS)
        tints, verdicts = np.append(shades, shades[-1:] if len(shades) else 0)[rows], track.verdicts
        for tint, verdict in dict.fromkeys(zip(tints, verdicts[rows], strict=True)):
            chosen = rows[(tints == tint) & (verdicts[rows] == verdict)]
            colour = colours[tint] if len(shades) else line.colour
            face = {"stable": colour, "unstable": "white"}.get(verdict, style.PALE)
            x, y = line.x[:, chosen].ravel(), line.y[:, chosen].ravel()
            ax.plot(x, y, "o", color=colour, ms=3.5, mfc=face, mew=0.8, zorder=3)


def _stretches(line: Line, chosen: Array) -> tuple[Array, Array]:
    """The chosen segments as a single line, broken by NaN."""
    before, after = np.append(False, chosen), np.append(chosen, False)
    rows = np.flatnonzero(before | after)
    breaks = np.flatnonzero(~after[rows]) + 1
    x, y = (np.insert(v[:, rows], breaks, np.nan, axis=1).ravel() for v in (line.x, line.y))
    return x, y


def _draw_marks(ax: Axes, diagram: Diagram, labels: bool) -> None:
    for kind in dict.fromkeys(mark.kind for mark in diagram.marks):
        places = [place for mark in diagram.marks if mark.kind == kind for place in mark.places]
        order = 5 if kind == "unresolved" else 4
        ax.plot(*np.transpose(places), gid=kind, zorder=order, **style.kind_marker(kind))
    for mark in diagram.marks if labels else ():
        text = style.literal(mark.label)
        ax.annotate(text, mark.places[-1], (4, 5), textcoords="offset points", fontsize="small")


def _sample(entry: Entry) -> Line2D:
    # A legend skips a label that begins with an underscore.
    text = style.literal(entry.text if len(entry.text) <= 22 else entry.text[:21] + "…")
    label = " " + text if text.startswith("_") else text
    if entry.kind:
        return Line2D([], [], label=label, **style.kind_marker(entry.kind))
    beads: dict[str, Any] = {"marker": "o", "markersize": 3.5} if entry.beads else {}
    return Line2D([], [], label=label, color=entry.colour, **_look(entry.stroke), **beads)
