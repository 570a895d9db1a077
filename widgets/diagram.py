"""The Diagram panel. The kernel describes it; the browser draws it and handles the mouse."""

from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from typing import Any

import numpy as np
import traitlets
from matplotlib.axes import Axes

from workbench.errors import ModelError
from workbench.modelling import columns
from workbench.modelling.model import Model
from workbench.modelling.presentation import shown_parts
from workbench.plots.browser import as_data
from workbench.plots.description import Diagram, describe
from workbench.plots.diagram import plot_diagram
from workbench.plots.tracks import Track, chosen_axes, column_names, drawn, is_plane
from workbench.study.handle import ledger_of
from workbench.study.queries.quantities import pending, varies_in_time

from . import phrases
from .awaited import Awaited
from .controls import Controls, column, enable, gap, row, words
from .panel import Panel
from .scripted import Scripted, source
from .session import Session, explained

WALKS = {  # the icon, the key, the direction, and whether only special points count
    "previous special": ("fast-backward", "Shift+ArrowLeft", -1, True),
    "previous": ("step-backward", "ArrowLeft", -1, False),
    "next": ("step-forward", "ArrowRight", 1, False),
    "next special": ("fast-forward", "Shift+ArrowRight", 1, True),
}
COLOURINGS = ("branch", "kind", "stability")
AT_ONCE = 20  # points whose fields may be read between two clicks; more are read off the loop
MOST_OFFERED = 12  # fields in the axes' menus
UNLIT: dict[str, Any] = {"points": [], "rule": None}
AxisChoice = tuple[str, str, str]  # x, y and the colouring


class Canvas(Scripted):
    """A view that opens late finds all that it needs in the widget's state.

    That is a snapshot of the lines, and the latest diagram with only those lines that differ from
    it. So a branch that grows among many others is all that is sent.
    """

    _esm = source("diagram.js")
    snapshot: Any = traitlets.Dict().tag(sync=True)
    latest: Any = traitlets.Dict().tag(sync=True)
    selected: Any = traitlets.Int(None, allow_none=True).tag(sync=True)
    lit: Any = traitlets.Dict(UNLIT).tag(sync=True)

    def show(self, diagram: Diagram) -> None:
        data = as_data(diagram)
        lines = {str(line["branch"]): line for line in data.pop("lines")}
        changed = {key: line for key, line in lines.items() if self.snapshot.get(key) != line}
        with self.hold_sync():
            if len(changed) ** 2 > len(lines):  # which balances the costs of the two
                self.snapshot, changed = lines, {}
            self.latest = data | {"order": list(lines), "changed": changed}


class QuantityBox:
    """Takes any text, and has a menu of suggestions beside it."""

    def __init__(self, make: Controls, name: str, tip: str, action: Callable[[], None]) -> None:
        self.entry = make.entry(name, tip, None, action)
        self.menu = make.menu(f"{name} menu", "Suggestions", 20, self._suggested)
        self.widget = row(self.entry, self.menu, name="quantity")

    def show(self, text: str, suggestions: Sequence[str]) -> None:
        if tuple(suggestions) != self.menu.options:
            self.menu.options = tuple(suggestions)
        self.entry.value, self.menu.value = text, text if text in suggestions else None

    def _suggested(self) -> None:
        self.entry.value = self.menu.value or self.entry.value


class DiagramPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        make = self.make
        self.canvas = Canvas("diagram-plot")
        self.canvas.listeners["select"] = session.handler(self._select)
        self.canvas.listeners["view"] = lambda message: setattr(self, "_view", message["view"])
        tip = "Any quantity, such as norm, max(u), at(u, 0.3) or tmax(u) - tmin(u)"
        self._boxes = [QuantityBox(make, name, tip, self._typed) for name in "xy"]
        tip = "Colour by branch, kind, stability or any quantity"
        self._boxes.append(QuantityBox(make, "colour", tip, self._typed))
        self.x, self.y, self.colour = (box.entry for box in self._boxes)
        self.plane = make.button(
            "Two parameters", "Change between one parameter and two", self._flip, "plane"
        )
        self.walks = {
            name: make.button(
                "", f"The {name} point ({key})", partial(self.walk, name), name, icon=icon
            )
            for name, (icon, key, _, _) in WALKS.items()
        }
        self.readout = words("", "readout")
        x, y, colour = (box.widget for box in self._boxes)
        header = row(y, "against", x, "colour", colour, gap(), self.plane)
        footer = row(self.readout, *self.walks.values())
        self.widget = column(header, self.canvas, footer, name="diagram")
        self.diagram: Diagram | None = None  # as it was sent
        self._wanted: tuple[str, str] | None = None  # the axes, unless they are the default
        self._colouring = "branch"
        self._good: AxisChoice | None = None  # the last that could be drawn
        self._recent: list[str] = []  # quantities that were typed
        self._view: dict[str, Any] = {}  # the browser's ranges and scales
        self._measured = Awaited[bool](session)

    @property
    def _tracks(self) -> list[Track]:
        return [track for track in self.session.tracks.values() if not track.branch.hidden]

    def update(self) -> None:
        session, tracks, point = self.session, self._tracks, self.session.point
        if self.outdated("branch", session.branch):
            self._turn_to_selection()
        if not tracks:
            hidden = "All the branches are hidden."
            self.blank(hidden if session.tracks else "The diagram will grow here.")
        else:
            choice = *(self._wanted or self._default_axes(tracks)), self._colouring
            if self.outdated("boxes", choice, column_names(tracks)):
                self._fill_boxes(tracks, choice)
            if self.outdated("lines", choice, session.version):
                self._draw(tracks, choice)
        self.canvas.selected = None if point is None else point.id
        title = "" if point is None else escape(session.title(point))
        facts = "" if point is None else escape(phrases.point_facts(point))
        self.readout.value = f'<span title="{facts}"><b>{title}</b> {facts}</span>'
        for name, button in self.walks.items():
            none = self._neighbour(name) is None and f"There is no {name} point on this branch."
            enable(button, none)
        for control in (self.x, self.y, self.colour):
            enable(control, not tracks and "There is no branch to show.")
        curves = any(track.is_curve for track in tracks)
        enable(self.plane, not curves and "There is no curve yet. See Follow in the Point tab.")
        self.plane.description = "One parameter" if self._in_plane else "Two parameters"

    def blank(self, why: str) -> None:
        self.outdated("lines")
        self.diagram, self.canvas.latest = None, {"words": why}

    def figure(self, ax: Axes) -> None:
        """Draw with Matplotlib what the browser shows."""
        if self.diagram is None or self._good is None:
            raise ModelError("There is no diagram yet. Begin a branch in the Start tab.")
        (x, y, colouring), view = self._good, self._view
        branches, labels = [track.branch for track in self._tracks], view.get("labels", True)
        window: dict[str, Any] = {}
        for axis in "xy" if view else "":
            window[f"{axis}scale"] = "log" if view[f"{axis}log"] else "linear"
            window[f"{axis}lim"] = tuple(view[f"{axis}lim"])
        plot_diagram(branches, x, y, ax, labels=labels, color_by=colouring, **window)

    @property
    def _in_plane(self) -> bool:
        return self.diagram is not None and is_plane(self._tracks, self.diagram.x, self.diagram.y)

    def _default_axes(self, tracks: list[Track]) -> tuple[str, str]:
        """For an ODE its first variable, in place of the norm."""
        model, (x, y) = self.study.model, chosen_axes(tracks, None, None)
        return x, model.field_names[0] if y == columns.column(model, "norm") and _is_lumped(
            model
        ) else y

    def _turn_to_selection(self) -> None:
        """A branch that the present axes cannot show gets its own."""
        branch, tracks, diagram = self.session.branch, self._tracks, self.diagram
        own = [track for track in tracks if track.branch == branch]
        if branch is None or not own:
            return
        if diagram is None:
            self._wanted = self._wanted or self._default_axes(own)
            return
        axes, model = (diagram.x, diagram.y), self.study.model
        try:
            seen = any(track.branch == branch for track in drawn(tracks, *axes))
        except ModelError:
            seen = False
        faint = self._in_plane and not own[0].is_curve and len(branch) == 1
        fixed = branch.parameter not in axes and any(name in model.parameters for name in axes)
        if seen and fixed and not self._in_plane and not own[0].is_curve:
            x, y = (branch.parameter if name in model.parameters else name for name in axes)
            self._wanted = x, y
        elif not seen or faint or fixed:
            self._wanted = self._default_axes(own)

    def _fill_boxes(self, tracks: list[Track], choice: AxisChoice) -> None:
        model = self.study.model
        forms = ["{}"] if _is_lumped(model) else ["max({})", "min({})", "mean({})"]
        fields = [form.format(name) for name in shown_parts(model)[:MOST_OFFERED] for form in forms]
        free = [name for track in tracks for name in track.branch.free]
        offered = list(dict.fromkeys([*self._recent, *free, *fields, *column_names(tracks)]))
        for box, text in zip(self._boxes, choice, strict=True):
            box.show(text, [*COLOURINGS, *offered] if box.entry is self.colour else offered)

    def _draw(self, tracks: list[Track], choice: AxisChoice) -> None:
        quantities = [*choice[:2], *([] if choice[2] in COLOURINGS else choice[2:])]
        try:
            if self._awaits(tracks, quantities):
                self.outdated("lines")
                self.canvas.latest = {"words": "Reading the stored solutions…"}
                return
            diagram = describe(tracks, *choice)
            if not diagram.lines:
                raise ModelError(f"No branch has both {choice[0]!r} and {choice[1]!r}.")
        except Exception as error:  # go back to what could be drawn, and failing that to the norm
            plain = *chosen_axes(tracks, None, None), "branch"
            if choice == plain:
                self.blank(explained(error)[1])
                raise
            back = plain if self._good in (None, choice) else self._good or plain
            self._wanted, self._colouring, self._good = back[:2], back[2], None
            self._fill_boxes(tracks, back)
            self._draw(tracks, back)
            self.session.message = explained(error)
            self.session.refresh_soon()
            return
        if self._good is not None and self._good[:2] != choice[:2]:
            self._view = {}  # until the browser has fitted the new axes
        self.diagram, self._good = diagram, choice
        self.canvas.show(diagram)

    def _awaits(self, tracks: list[Track], quantities: list[str]) -> bool:
        """Whether the quantities are still being computed, off the loop."""
        ledger, session = ledger_of(self.study), self.session
        costly = [q for q in quantities if q not in tracks[0].columns and varies_in_time(ledger, q)]
        ids = [index for track in tracks for index in track.ids.tolist()] if costly else []
        many = any(len(pending(ledger, quantity, ids)) > AT_ONCE for quantity in costly)
        if not many or session.task or self._good is None:
            return False
        found = self._measured.get(
            (*costly, session.version), lambda: bool([t.values(q) for t in tracks for q in costly])
        )
        if isinstance(found, Exception):
            raise found
        return found is None

    def _typed(self) -> None:
        x, y, colouring = (box.entry.value.strip() for box in self._boxes)
        for text in (x, y, *([] if colouring in COLOURINGS else [colouring])):
            if text not in self.study.model.parameters:
                varies_in_time(
                    ledger_of(self.study), text
                )  # a mistake stays in its box, to be mended
            if all(text not in box.menu.options for box in self._boxes):
                self._recent = [text, *self._recent[:MOST_OFFERED]]
        self._wanted, self._colouring, self.session.message = (x, y), colouring, None

    def _select(self, message: dict[str, Any]) -> None:
        self.canvas.selected = message["point"]
        self.session.pick(self.study.point(message["point"]), clicked=not message["byKey"])

    def _neighbour(self, walk: str) -> int | None:
        point, (_, _, direction, special) = self.session.point, WALKS[walk]
        track = None if point is None else self.session.tracks.get(point.branch.id)
        if point is None or track is None:
            return None
        ids, kinds = (rows[track.first :][::direction] for rows in (track.ids, track.kinds))
        beyond = np.cumsum(ids == point.id) - (ids == point.id) > 0
        found = ids[beyond & (kinds != "regular")] if special else ids[beyond]
        return int(found[0]) if len(found) else None

    def walk(self, walk: str) -> None:
        if (index := self._neighbour(walk)) is not None:
            self.session.pick(self.study.point(index))

    def change_branch(self, direction: int) -> None:
        """Select the next or the previous branch, as near as it comes to the same parameter."""
        branches, point = [track.branch for track in self._tracks], self.session.point
        if point is not None and point.branch in branches:
            track = self._tracks[(branches.index(point.branch) + direction) % len(branches)]
            name = track.branch.parameter
            row = np.abs(track.columns[name][track.first :] - point.parameters[name]).argmin()
            self.session.pick(track.branch[int(row)])

    def _flip(self) -> None:
        tracks = [track for track in self._tracks if track.is_curve != self._in_plane]
        tracks.sort(key=lambda track: track.branch != self.session.branch)
        norm = columns.column(self.study.model, "norm")
        self._wanted = self._default_axes(tracks) if tracks else (self.x.value, norm)


def _is_lumped(model: Model) -> bool:
    return model.size == len(model.field_names)
