"""The workbench: all the panels around one study."""

from importlib.resources import files
from typing import Any
from uuid import uuid4

import ipywidgets as widgets

from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.solution.bifurcations import point_kind
from workbench.study.point import Point
from workbench.study.study import Study

from .code import CodePanel
from .continuation import ContinuationPanel
from .controls import column, discard, row
from .diagram import DiagramPanel
from .notebook import Still, ipython, kernel_shell, when_cell_is_gone
from .panel import Panel
from .point import PointPanel
from .session import Session
from .settings import SettingsPanel
from .solution import SolutionPanel
from .spectrum import SpectrumPanel
from .start import StartPanel
from .status import StatusPanel
from .switch import SwitchPanel, may_switch
from .table import TablePanel
from .tree import TreePanel

TABS = {
    "start": "Start",
    "branches": "Branches",
    "switch": "Switch",
    "point": "Point",
    "settings": "Settings",
    "table": "Table",
    "code": "Code",
}
SETTLED = 1.0  # seconds after a change at which the notebook's picture is renewed


class Workbench:
    """A study to be worked on with the mouse. It shows as the last line of a notebook's cell.

    It closes when the cell that made it is run again.
    """

    def __init__(self, study: Study) -> None:
        if not isinstance(study, Study):
            raise ModelError(f"A workbench shows a Study, not {study!r:.60}. Give Study(model).")
        self._session = session = Session(study)
        session.refreshing = True  # the panels are setting their own controls
        figures = DiagramPanel(session), SolutionPanel(session), SpectrumPanel(session)
        self._panels: dict[str, Panel] = {
            **dict(zip(("diagram", "solution", "spectrum"), figures, strict=True)),
            "continue": ContinuationPanel(session),
            "start": StartPanel(session),
            "branches": TreePanel(session),
            "switch": SwitchPanel(session),
            "point": PointPanel(session),
            "settings": SettingsPanel(session),
            "table": TablePanel(session),
            "code": CodePanel(session),
        }
        status = StatusPanel(session)  # last, to show what the others ran into
        self._status = status.widget
        self._marker = f"wb-still-{uuid4().hex[:8]}"
        sheet = files("workbench.widgets").joinpath("workbench.css").read_text(encoding="utf-8")
        still = f".{self._marker}, .jp-OutputArea-child:has(.{self._marker})"
        self._style = widgets.HTML(f"<style>{sheet} {still} {{display: none !important}}</style>")
        self._style.layout.display = "none"
        self._frames: list[Any] = []
        self._arrange()
        self._still = Still(*(panel.plot for panel in figures))
        self._pictured: object = None
        self._forget_cell = when_cell_is_gone(self.close)
        session.on_pick = self._picked
        session.views[:0] = self._look_at_tab, status.update  # and first, as figures take time
        session.views.append(self._renew_still)
        session.refreshing = False
        session.refresh()

    def _arrange(self) -> None:
        part = {name: panel.widget for name, panel in self._panels.items()}
        self._tabs = widgets.Tab([part[name] for name in TABS], titles=list(TABS.values()))
        self._tabs.add_class("wb-tabs").selected_index = 1 if self.study.branches else 0
        self._tabs.observe(self._session.handler(lambda change: None), "selected_index")
        left = column(part["diagram"], self._tabs, name="left")
        right = column(part["solution"], part["spectrum"], name="right")
        self._widget = self._frame(part["continue"], self._status, row(left, right, name="body"))
        for panel in self._panels.values():
            panel.framed = lambda widget: self._frame(widget, self._status).add_class("wb-alone")

    def _frame(self, *children: Any) -> Any:
        self._frames.append(column(self._style, *children, name="bench"))
        return self._frames[-1]

    @property
    def study(self) -> Study:
        return self._session.study

    @property
    def selected(self) -> Point | None:
        """The point that the panels show; None only in an empty study. Set it to select another."""
        self._session.refresh()
        return self._session.point

    @selected.setter
    def selected(self, point: Point) -> None:
        if not isinstance(point, Point) or point.study is not self.study:
            raise ModelError(
                f"Select a point of this study, such as branch[-1]; not {point!r:.60}."
            )
        self._session.pick(self.study.point(point.id))
        self._session.refresh()

    def panel(self, name: str) -> object:
        """One panel, which shows by itself as a cell's last line and stays linked to the others.

        There are "diagram", "solution", "spectrum", "continue", "start", "branches", "switch",
        "point", "settings", "table" and "code".
        """
        if name not in self._panels:
            advice = suggestion(name, list(self._panels), "panels")
            raise ModelError(f"Unknown panel {name!r}. {advice}")
        return self._panels[name]

    def close(self) -> None:
        """Stop a run that a button began, and free the panels. The study is left as it is."""
        if not self._session.closed:
            self._session.close()
            self._forget_cell()
            self._still.update()
            discard(*self._frames)

    def __repr__(self) -> str:
        return f"<{'Closed w' if self._session.closed else 'W'}orkbench>\n{self.study!r}"

    def _ipython_display_(self) -> None:
        if self._session.closed or kernel_shell() is None:
            ipython.display.display({"text/plain": repr(self)}, raw=True)
            return
        self._session.refresh()
        bundle = self._widget._repr_mimebundle_() | {"text/plain": repr(self.study)}
        ipython.display.display(bundle, raw=True)
        self._still.display(self._marker)

    def _look_at_tab(self) -> None:
        for index, name in enumerate(TABS):
            self._panels[name].visible = index == self._tabs.selected_index

    def _picked(self, point: Point) -> None:
        """Switch comes up at a point that branches leave, and makes way for Branches at others."""
        present = list(TABS)[self._tabs.selected_index or 0]
        if present in ("start", "branches", "switch"):
            row = point_kind(point.kind)
            special = row.switchable or row.meets_curve
            special |= present == "switch" and may_switch(point) and len(point.branch) > 1
            self._tabs.selected_index = list(TABS).index("switch" if special else "branches")

    def _renew_still(self) -> None:
        session = self._session
        state = session.version, session.point, session.trajectory, session.task

        def renew() -> None:
            if self._pictured == state and not session.closed:
                self._still.update()

        if state != self._pictured:
            self._pictured = state
            if not session.task:
                session.loop.later(SETTLED, renew)


def show(study: Study) -> None:
    """Display a workbench for the study; where widgets cannot be shown, its summary."""
    if kernel_shell() is None:
        ipython.display.display({"text/plain": repr(study)}, raw=True)
    else:
        Workbench(study)._ipython_display_()
