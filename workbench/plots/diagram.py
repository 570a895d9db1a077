"""The bifurcation diagram, in one parameter or in the plane of two."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from workbench.errors import ModelError
from workbench.modelling.symmetries import Translation
from workbench.plots import style
from workbench.plots.scene import AT_REST
from workbench.plots.tracks import Track, chosen_axes, drawn, is_plane
from workbench.study.branch import Branch
from workbench.study.study import Study

LINES: dict[str, tuple[Any, float, str]] = {  # dashes, width, legend
    "stable": ("-", 2.0, "stable"),
    "unstable": (style.DASHED, 1.2, "unstable"),
    "marginal": ("-.", 1.4, "marginal"),
    "undetermined": (style.DOTTED, 2.2, "undetermined"),
    "supercritical": ("-", 2.0, "supercritical"),
    "subcritical": (style.DASHED, 1.4, "subcritical"),
    "curve": ("-", 1.4, ""),
    "unknown": (style.DOTTED, 1.2, "not known"),
}
COLOURS = {
    "steady states": style.BLUE,
    "orbits": style.VERMILION,
    "travelling waves": style.GREEN,
    "rotating waves": style.SKY,
    "fold curve": style.GREEN,
    "branch point curve": style.BLUE,
    "Hopf curve": style.VERMILION,
    "orbit fold curve": style.SKY,
    "period doubling curve": style.PURPLE,
    "torus curve": style.ORANGE,
}
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
MOST_BEADS = 60  # on a branch of orbits; more would fill the gaps of a dashed line
NAMED = (style.PURPLE, style.ORANGE, style.INK, style.SKY, style.GREEN, "#882255")


def plot_diagram(
    branches: Study | Branch | Iterable[Branch],
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw branches with their stability and their special points, and return the axes.

    Args:
        branches: Hidden ones are left out, unless there are no others.
        x: A parameter or a column of the tables; by default the first branch's parameter.
        y: The same; by default the norm, or the second parameter if all the branches are curves.
    """
    given = _listed(branches)
    tracks = [Track.of(branch) for branch in [b for b in given if not b.hidden] or given]
    if not tracks:
        raise ModelError("There is no branch to draw yet. Begin one with study.start().")
    x, y = chosen_axes(tracks, x, y)
    if not drawn(tracks, x, y):
        raise ModelError(f"No branch has both {x!r} and {y!r}. Choose columns of one table.")
    place = BESIDE if ax is None else {}  # the user's own layout may have no room beside the axes
    ax = style.axes_or_new(ax, width=6.8)
    entries = draw_tracks(ax, tracks, x, y)
    ax.legend(handles=entries, fontsize="small", framealpha=0.7, edgecolor="none", **place)
    return ax


def _listed(branches: object) -> list[Branch]:
    if isinstance(branches, Study | Branch):
        return branches.branches if isinstance(branches, Study) else [branches]
    given: list[Any] = list(branches) if isinstance(branches, Iterable) else [branches]
    for item in given:
        if not isinstance(item, Branch):
            raise ModelError(f"A diagram is drawn of a study or of branches, not of {item!r:.60}.")
    return given


def draw_tracks(ax: Axes, tracks: Sequence[Track], x: str, y: str) -> list[Line2D]:
    """Draw a few artists for each branch, however long it is. Returns the legend's entries."""
    shown = drawn(tracks, x, y)
    # Among curves, the other branches only show where the plane was cut.
    faint = is_plane(shown, x, y) and any(track.branch.kind == "curve" for track in shown)
    families: dict[str, dict[str, Any]] = {}
    names: list[Line2D] = []
    sorts: set[str] = set()
    for track in shown:
        branch = track.branch
        if faint and branch.kind != "curve":
            look: dict[str, Any] = {"color": style.PALE, "linewidth": 0.8}
            ax.plot(track.columns[x], track.columns[y], zorder=1, **look)
            families.setdefault("branches", look)
            continue
        # A named branch has a colour and an entry of its own, as long as the colours last.
        own = branch.name and len(names) < len(NAMED)
        colour = NAMED[len(names)] if own else COLOURS.get(family(branch), style.INK)
        look = {"color": colour, "linewidth": 1.6}
        look |= {"marker": "o", "markersize": 3.5} if branch[0].period else {}
        sorts |= _draw_line(ax, track, x, y, colour)
        if own:
            names.append(Line2D([], [], label=_shortened(branch.name), **look))
        else:
            families.setdefault(family(branch), look)
    entries = [*names, *(Line2D([], [], label=name, **look) for name, look in families.items())]
    entries += [
        Line2D([], [], color=style.GREY, linestyle=dashes, linewidth=width, label=label)
        for sort, (dashes, width, label) in LINES.items()
        if sort in sorts and label
    ]
    if y == "norm" and shown and not any(track.columns[y].any() for track in shown):
        ax.update_datalim([(shown[0].columns[x][0], 1.0)])  # a norm is never negative
    ax.set(xlabel=style.literal(x), ylabel=style.literal(y))
    return entries + _draw_marks(ax, shown, x, y)


def _shortened(name: str) -> str:
    # A legend skips a label that begins with an underscore.
    text = style.literal(name if len(name) <= 20 else name[:19] + "…")
    return " " + text if text.startswith("_") else text


def family(branch: Branch) -> str:
    """What a branch consists of."""
    held, ends = branch.solution_type, (branch[0], branch[-1])
    moving = [s for end in ends for s, speed in end.speeds.items() if abs(speed) > AT_REST]
    if held.curve or held.time_dependent or not moving:
        return held.title.removeprefix("periodic ")
    return (
        "travelling waves" if any(isinstance(s, Translation) for s in moving) else "rotating waves"
    )


def _draw_line(ax: Axes, track: Track, x: str, y: str, colour: str) -> set[str]:
    sorts = set(track.stretches.tolist())
    xs, ys = track.columns[x], track.columns[y]
    moves = (np.diff(xs) != 0) | (np.diff(ys) != 0)
    for sort in sorted(sorts):
        dashes, width, _ = LINES[sort]
        gid = f"branch-{track.branch.id}-{sort}"
        ax.plot(*track.stretch(x, y, sort), color=colour, ls=dashes, lw=width, gid=gid)
    if track.branch[0].period or not moves.any():
        # As is the custom, stable orbits are filled circles and unstable ones are open.
        rows = np.arange(track.first, len(xs), 1 + len(xs) // MOST_BEADS)
        stable = track.verdicts[rows] == "stable"
        for chosen, face in ((rows[stable], colour), (rows[~stable], "white")):
            ax.plot(xs[chosen], ys[chosen], "o", color=colour, ms=3.5, mfc=face, mew=0.8)
    return set(track.stretches[moves].tolist())


def _draw_marks(ax: Axes, tracks: Sequence[Track], x: str, y: str) -> list[Line2D]:
    places: dict[str, list[tuple[float, float]]] = {}
    for track in tracks:
        for row in track.first + np.flatnonzero(track.kinds[track.first :] != "regular"):
            place = track.columns[x][row], track.columns[y][row]
            places.setdefault(str(track.kinds[row]), []).append(place)
    return [
        ax.plot(
            *np.transpose(found),
            label=style.kind_title(kind),
            gid=kind,
            zorder=5 if kind == "unresolved" else 4,
            **style.kind_marker(kind),
        )[0]
        for kind, found in places.items()
    ]
