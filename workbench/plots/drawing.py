"""A diagram's description as Matplotlib artists, in a plane or with a third axis."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from workbench.arrays import Array
from workbench.plots import style
from workbench.plots.description import STROKES, Diagram, Line
from workbench.plots.looks import Look, bead_look, legend_lines, mark_look, stroke_look
from workbench.plots.placement import Labels

MOST_BEADS = 60  # on a branch of orbits; more would fill the gaps of a dashed line


def draw_diagram(
    ax: Axes, diagram: Diagram, looks: Mapping[int, Look] | None = None, z: str | None = None
) -> list[Line2D]:
    """Draw a few artists for each branch, however long it is. Returns the legend's entries."""
    looks = looks or {}
    for line in diagram.lines:
        _draw_line(ax, line, _coordinates(line, z), diagram.palette, looks)
    if diagram.all_zero and z is None:
        ax.update_datalim([(diagram.lines[0].x[0, -1], 1.0)])
    places = _mark_places(diagram, z)
    for kind in dict.fromkeys(mark.kind for mark in diagram.marks):
        alike = np.vstack([a for m, a in zip(diagram.marks, places, strict=True) if m.kind == kind])
        ax.plot(*alike.T, gid=kind, zorder=5 if kind == "unresolved" else 4, **mark_look(kind))
    names = {"xlabel": diagram.x, "ylabel": diagram.y, "zlabel": z}
    ax.set(**{key: style.symbols(name) for key, name in names.items() if name})
    if scale := diagram.scale:
        colours = ScalarMappable(
            Normalize(scale.low, scale.high), ListedColormap(list(diagram.palette[:-1]))
        )
        ax.figure.colorbar(colours, ax=ax, location="top", label=style.symbols(scale.quantity))
    return legend_lines(diagram, looks)


def draw_labels(ax: Axes, diagram: Diagram, z: str | None = None) -> Labels:
    places = _mark_places(diagram, z)
    texts = [style.symbols(mark.label, prose=True) for mark in diagram.marks]
    return Labels(ax, texts, np.array([both[-1] for both in places]), np.vstack(places))


def _coordinates(line: Line, z: str | None) -> Sequence[Array]:
    return np.broadcast_arrays(line.x, line.y, *([line.track.values(z)] if z else []))


def _mark_places(diagram: Diagram, z: str | None) -> list[Array]:
    """For each mark one row of coordinates, or two on an envelope."""
    if z is None:
        return [np.array(mark.places) for mark in diagram.marks]
    lines = {line.track.branch.id: line for line in diagram.lines}
    places = []
    for mark in diagram.marks:
        line = lines[mark.branch]
        row = np.flatnonzero(line.track.ids == mark.point)[-1]
        places.append(np.column_stack([values[:, row] for values in _coordinates(line, z)]))
    return places


def _draw_line(
    ax: Axes,
    line: Line,
    coordinates: Sequence[Array],
    palette: tuple[str, ...],
    looks: Mapping[int, Look],
) -> None:
    track, own = line.track, looks.get(line.track.branch.id, {})
    shades = np.zeros(len(line.strokes), int) if line.shades is None else line.shades
    colours = (line.colour,) if line.shades is None else palette
    for order, name in enumerate(STROKES):
        for shade in np.unique(shades[line.strokes == name]):
            look: Look = {"gid": f"branch-{track.branch.id}-{name}"}
            look["zorder"] = 2 + order / len(STROKES)
            look |= stroke_look(name, colours[shade], own)
            look |= {"marker": "none"} if line.beads else {}
            ax.plot(*_stretches(coordinates, (line.strokes == name) & (shades == shade)), **look)
    if line.beads:
        rows = np.arange(track.first, len(track.ids), 1 + len(track.ids) // MOST_BEADS)
        tints, verdicts = np.append(shades, shades[-1:] if len(shades) else 0)[rows], track.verdicts
        for tint, verdict in dict.fromkeys(zip(tints, verdicts[rows], strict=True)):
            chosen = rows[(tints == tint) & (verdicts[rows] == verdict)]
            look = bead_look(colours[tint] if len(shades) else line.colour, verdict, own)
            ax.plot(*(v[:, chosen].ravel() for v in coordinates), ls="none", zorder=3, **look)


def _stretches(coordinates: Sequence[Array], chosen: Array) -> list[Array]:
    """The chosen segments as a single line, broken by NaN."""
    before, after = np.append(False, chosen), np.append(chosen, False)
    rows = np.flatnonzero(before | after)
    breaks = np.flatnonzero(~after[rows]) + 1
    return [np.insert(v[:, rows], breaks, np.nan, axis=1).ravel() for v in coordinates]
