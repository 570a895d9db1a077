"""The Diagram panel: hover reads a point out, a click selects it, a drag zooms."""

from functools import partial
from html import escape
from typing import Any

import numpy as np

from workbench.plots import style
from workbench.plots.description import describe
from workbench.plots.diagram import BESIDE, draw_diagram
from workbench.plots.tracks import Track, chosen_axes, column_names, drawn, is_plane
from workbench.study.point import Point

from . import phrases
from .canvas import REACH, Plot
from .controls import column, enable, gap, offer, row, words
from .panel import Panel
from .session import Session

SIZE = 540, 280
MARGINS = 52, 32, 132, 14
WALKS = {  # the icon, the direction, and whether only special points count
    "previous special": ("fast-backward", -1, True),
    "previous": ("step-backward", -1, False),
    "next": ("step-forward", 1, False),
    "next special": ("fast-forward", 1, True),
}


class DiagramPanel(Panel):
    draws = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        make = self.make
        self.plot = Plot(session, "diagram", *SIZE)
        self.plot.on_click = session.handler(self._click)
        self.plot.canvas.mpl_connect("motion_notify_event", self._hover)
        self.plot.canvas.mpl_connect("figure_leave_event", lambda event: self._read_out(None))
        self.x = make.menu("x", "The column on the horizontal axis", 72, self._chosen)
        self.y = make.menu("y", "The column on the vertical axis", 84, self._chosen)
        self.plane = make.button(
            "Two parameters", "Change between one parameter and two", self._flip, "plane"
        )
        self.fit = make.button("Fit", "Show everything again", self._fit)
        self.walks = {
            name: make.button("", f"The {name} point", partial(self._walk, name), name, icon=icon)
            for name, (icon, _, _) in WALKS.items()
        }
        self.readout = words("", "readout")
        header = row(self.y, "against", self.x, self.plane, self.fit, gap(), *self.walks.values())
        self.widget = column(header, self.plot.canvas, self.readout, name="diagram")
        self._wanted: tuple[str, str] | None = None  # the axes, unless they are the default
        self._drawn: list[Track] = []
        self._axes: tuple[str, str] | None = None

    @property
    def _tracks(self) -> list[Track]:
        return [track for track in self.session.tracks.values() if not track.branch.hidden]

    def update(self) -> None:
        session, tracks, point = self.session, self._tracks, self.session.point
        if self.outdated("branch", session.branch):
            self._turn_to_selection()
        axes = self._choose_axes(tracks)
        names = [(t.branch.id, len(t.ids), t.branch.name) for t in tracks]
        redraw = self.outdated("lines", axes, names)
        if redraw:
            self._draw(tracks, axes)
        if (self.outdated("ring", point) or redraw) and self._axes:
            self.plot.overlay[0].set_data(*self._place(point))  # type: ignore[attr-defined]
            (self.plot.send if redraw else self.plot.send_overlay)()
        self._read_out(None)
        for name, button in self.walks.items():
            none = self._neighbour(name) is None and f"There is no {name} point on this branch."
            enable(button, none)
        enable(self.fit, not self._zoomed and "Everything is shown. Drag a box to zoom in.")
        curves = any(track.branch.solution_type.curve for track in tracks)
        enable(self.plane, not curves and "There is no curve yet. See Follow in the Point tab.")
        self.plane.description = "One parameter" if self._in_plane else "Two parameters"

    def blank(self, why: str) -> None:
        self._axes, self._drawn = None, []
        self.plot.say(why)

    @property
    def _in_plane(self) -> bool:
        return self._axes is not None and is_plane(self._tracks, *self._axes)

    @property
    def _zoomed(self) -> bool:
        ax = self.plot.ax
        return bool(self._axes) and not (ax.get_autoscalex_on() and ax.get_autoscaley_on())

    def _turn_to_selection(self) -> None:
        """A branch that the present axes cannot show gets its own."""
        branch, tracks = self.session.branch, self._tracks
        own = [track for track in tracks if track.branch == branch]
        if branch is None or not own:
            return
        if self._axes is None:
            self._wanted = chosen_axes(own, None, None)
            return
        seen = any(track.branch == branch for track in drawn(tracks, *self._axes))
        faint = self._in_plane and not branch.solution_type.curve and len(branch) == 1
        if not seen or faint or branch.parameter not in self._axes:
            self._wanted = chosen_axes(own, None, None)

    def _choose_axes(self, tracks: list[Track]) -> tuple[str, str] | None:
        names = column_names(tracks)
        if self._wanted and not set(self._wanted) <= set(names):
            self._wanted = None
        axes = self._wanted or (chosen_axes(tracks, None, None) if tracks else None)
        for menu, name in zip((self.x, self.y), axes or (None, None), strict=True):
            offer(menu, names, name)
            enable(menu, not names and "There is no branch to show.")
        return axes

    def _draw(self, tracks: list[Track], axes: tuple[str, str] | None) -> None:
        old = self.plot.ax
        zoom = (old.get_xlim(), old.get_ylim()) if self._zoomed and axes == self._axes else None
        self._axes, self._drawn = axes, drawn(tracks, *axes) if axes else []
        if axes is None:
            hidden = "All the branches are hidden."
            self.plot.say(hidden if self.session.tracks else "The diagram will grow here.")
            return
        ax = self.plot.axes(MARGINS)
        entries = draw_diagram(ax, describe(tracks, *axes))
        ax.legend(handles=entries, frameon=False, labelspacing=0.4, handletextpad=0.5, **BESIDE)
        ring = {"ms": 14, "mfc": "none", "mec": style.INK, "mew": 1.5}
        self.plot.overlay = ax.plot([], [], "o", animated=True, **ring)
        if zoom:
            ax.set(xlim=zoom[0], ylim=zoom[1])

    def _place(self, point: Point | None) -> tuple[Any, Any]:
        for track in self._drawn:
            if point is not None and self._axes and track.branch == point.branch:
                x, y = (track.columns[name][track.ids == point.id] for name in self._axes)
                return x, y
        return [], []

    def _nearest(self, event: Any) -> Point | None:
        """Special points come first, unless the pointer is right on another."""
        best, found = np.inf, None
        for track in self._drawn if self._axes else []:
            x, y = (track.columns[name][track.first :] for name in self._axes or ())
            distances = self.plot.distances(event, x, y)
            distances += np.where(track.kinds[track.first :] == "regular", REACH / 2, 0)
            if distances.min() < best:
                best, found = distances.min(), int(track.ids[track.first + distances.argmin()])
        return None if found is None else self.study.point(found)

    def _click(self, event: Any) -> None:
        if point := self._nearest(event):
            self.session.pick(point)

    def _hover(self, event: Any) -> None:
        self._read_out(self._nearest(event))

    def _read_out(self, hovered: Point | None) -> None:
        point = hovered or self.session.point
        if point is None:
            self.readout.value = ""
            return
        title, facts = escape(point.name or f"Point {point.id}"), escape(phrases.point_facts(point))
        tone = "selected" if point == self.session.point else "hovered"
        self.readout.value = (
            f'<span class="wb-{tone}" title="{facts}"><b>{title}</b> {facts}</span>'
        )

    def _neighbour(self, walk: str) -> int | None:
        point, (_, direction, special) = self.session.point, WALKS[walk]
        track = None if point is None else self.session.tracks.get(point.branch.id)
        if point is None or track is None:
            return None
        ids, kinds = (rows[track.first :][::direction] for rows in (track.ids, track.kinds))
        beyond = np.cumsum(ids == point.id) - (ids == point.id) > 0
        found = ids[beyond & (kinds != "regular")] if special else ids[beyond]
        return int(found[0]) if len(found) else None

    def _walk(self, walk: str) -> None:
        if (index := self._neighbour(walk)) is not None:
            self.session.pick(self.study.point(index))

    def _chosen(self) -> None:
        self._wanted = self.x.value, self.y.value

    def _flip(self) -> None:
        curves = [track for track in self._tracks if track.branch.solution_type.curve]
        others = [track for track in self._tracks if not track.branch.solution_type.curve]
        tracks = sorted(
            others if self._in_plane else curves, key=lambda t: t.branch != self.session.branch
        )
        self._wanted = chosen_axes(tracks, None, None) if tracks else (self.x.value, "norm")

    def _fit(self) -> None:
        self.plot.ax.set_autoscale_on(True)
        self.outdated("lines")
