"""The workbench: all the panels around one study."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from io import BytesIO
from typing import Any, ClassVar
from uuid import uuid4

import ipywidgets as widgets
import traitlets
from matplotlib.figure import Figure
from PIL import Image

from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.plots.diagram import draw_diagram
from workbench.solution.bifurcations import point_kind
from workbench.study.point import Point
from workbench.study.study import Study

from . import keeping
from .canvas import look
from .code import CodePanel
from .continuation import ContinuationPanel
from .controls import column, discard
from .diagram import WALKS, DiagramPanel
from .notebook import Still, after_cell, ipython, kernel_shell, when_cell_is_gone
from .panel import Panel
from .point import PointPanel
from .query import QueryPanel
from .saving import SavePanel
from .scripted import Scripted, source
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
    "query": "Query",
    "settings": "Settings",
    "table": "Table",
    "code": "Code",
    "save": "Save",
}
REDRAW_DELAY = 2.0  # seconds after a change at which the notebook's picture is renewed


class Keys(Scripted):
    _esm = source("keys.js")
    bound: Any = traitlets.List().tag(sync=True)


class Workbench:
    """A study to be worked on with the mouse. It shows as the last line of a notebook's cell.

    It closes when the cell that made it is run again.

    Parameters
    ----------
    study : Study
        Every button is a public call on it, so cells and clicks can be mixed.

    Attributes
    ----------
    earlier : list of Study
        Studies that were changed by mouse, were only in memory, and would have been lost when the
        cell that showed them was run again. The latest is the last.

    Raises
    ------
    ModelError
        If it is given anything but a study.

    Examples
    --------
    >>> from workbench import ODE, Study
    >>> study = Study(ODE({"u": "a*u - u**3"}, {"a": -1}))
    >>> bench = Workbench(study)
    >>> bench.selected = study.start("a").run(to=1).special()[0]
    >>> bench.selected.kind
    'branch'
    >>> bench.close()
    """

    earlier: ClassVar[list[Study]] = keeping.EARLIER

    def __init__(self, study: Study) -> None:
        if not isinstance(study, Study):
            raise ModelError(f"A workbench shows a Study, not {study!r:.60}. Give Study(model).")
        self._session = session = Session(study)
        session.refreshing = True  # the panels are setting their own controls
        self._diagram = DiagramPanel(session)
        self._pictures = SolutionPanel(session), SpectrumPanel(session)
        names = "diagram", "solution", "spectrum"
        figures: dict[str, Panel] = dict(zip(names, (self._diagram, *self._pictures), strict=True))
        self._continue = ContinuationPanel(session)
        self._panels: dict[str, Panel] = {
            **figures,
            "continue": self._continue,
            "start": StartPanel(session),
            "branches": TreePanel(session),
            "switch": SwitchPanel(session),
            "point": PointPanel(session),
            "query": QueryPanel(session, self._diagram.canvas),
            "settings": SettingsPanel(session),
            "table": TablePanel(session),
            "code": CodePanel(session),
            "save": SavePanel(session, figures),
        }
        status = StatusPanel(session)
        self._status = status.widget
        self._marker = f"wb-still-{uuid4().hex[:8]}"
        sheet = files("workbench.widgets").joinpath("workbench.css").read_text(encoding="utf-8")
        still = f".{self._marker}, .jp-OutputArea-child:has(.{self._marker})"
        self._style = widgets.HTML(f"<style>{sheet} {still} {{display: none !important}}</style>")
        self._style.layout.display = "none"
        self._frames: list[Any] = []
        self._keys = self._bound_keys()
        self._arrange()
        self._still = Still(self._images)
        self._printed: tuple[object, Image.Image] | None = None  # a diagram, and its picture
        self._pictured: object = None
        self._forget_cell = when_cell_is_gone(self._superseded)
        session.on_pick = self._picked
        # The pictures take longest, so all else is sent before them. The status comes
        # first, and again last to show what the others ran into.
        panels = sorted(self._panels.values(), key=lambda panel: panel.plot is not None)
        updates = [panel.update_if_seen for panel in panels]
        session.views[:] = self._look_at_tab, status.update, *updates, status.update
        session.views.append(self._renew_still)
        session.refreshing = False
        if notice := keeping.notice([study]):
            session.message = "warning", notice
        session.refresh()

    def _bound_keys(self) -> Keys:
        session, diagram, bar = self._session, self._diagram, self._continue
        actions: dict[str, Callable[[], object]] = {
            **{key: partial(diagram.walk, name) for name, (_, key, _, _) in WALKS.items()},
            "ArrowUp": partial(diagram.change_branch, -1),
            "ArrowDown": partial(diagram.change_branch, 1),
            "s": lambda: bar.step.disabled or bar.step.click(),
            "r": lambda: bar.run.disabled or bar.run.click(),
        }
        handlers = {key: session.handler(action) for key, action in actions.items()}
        handlers["Escape"] = bar.stop.click  # also off the loop, which a cell may hold
        keys = Keys("keys")
        keys.bound = list(handlers)
        keys.listeners["key"] = lambda message: handlers[message["key"]]()
        return keys

    def _arrange(self) -> None:
        part = {name: panel.widget for name, panel in self._panels.items()}
        self._tabs = widgets.Tab([part[name] for name in TABS], titles=list(TABS.values()))
        self._tabs.add_class("wb-tabs").selected_index = 1 if self.study.branches else 0
        self._tabs.observe(self._session.handler(lambda change: None), "selected_index")
        body = column(part["diagram"], part["solution"], part["spectrum"], self._tabs, name="body")
        self._widget = self._frame(part["continue"], self._status, body)
        for panel in self._panels.values():
            panel.framed = lambda widget: self._frame(widget, self._status).add_class("wb-alone")

    def _frame(self, *children: Any) -> Any:
        self._frames.append(column(self._style, self._keys, *children, name="bench"))
        return self._frames[-1]

    @property
    def study(self) -> Study:
        """The study that the workbench shows."""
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

        Parameters
        ----------
        name : str
            "diagram", "solution", "spectrum", "continue", or a tab's name: "start", "branches",
            "switch", "point", "query", "settings", "table", "code" or "save".

        Returns
        -------
        object
            Something for a notebook to display.

        Raises
        ------
        ModelError
            If there is no such panel.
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

    def _superseded(self) -> None:
        """The cell is run again, or was deleted."""
        self.close()
        keeping.keep(self.study)
        after_cell(_tell)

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

    def _picked(self, point: Point, clicked: bool) -> None:
        """Switch comes up at a point that branches leave, and makes way for Branches at others.

        A click on such a point always brings it up. A walk past one leaves other tabs in front.
        """
        present, row = list(TABS)[self._tabs.selected_index or 0], point_kind(point.kind)
        special = row.switchable or row.meets_curve
        if present in ("start", "branches", "switch") or (special and clicked):
            special |= present == "switch" and may_switch(point) and len(point.branch) > 1
            self._tabs.selected_index = list(TABS).index("switch" if special else "branches")

    def _images(self) -> list[Image.Image]:
        """The three figures, for a notebook that is read without a kernel."""
        diagram = self._diagram.diagram
        if self._printed is None or (self._printed[0] is not diagram and not self._session.drawing):
            png = BytesIO()
            with look():
                figure = Figure(figsize=(7.5, 3.2), dpi=100)
                if diagram is not None:
                    draw_diagram(figure.add_axes((0.1, 0.13, 0.87, 0.84)), diagram)
                figure.savefig(png, format="png", facecolor="white")
            self._printed = diagram, Image.open(png)
        return [self._printed[1], *(panel.plot.image() for panel in self._pictures)]

    def _renew_still(self) -> None:
        session = self._session
        state = session.version, session.point, session.trajectory, session.task, session.jobs.idle

        def renew() -> None:
            if self._pictured == state and not session.closed:
                self._still.update()

        if state != self._pictured:
            self._pictured = state
            if not session.task:
                session.loop.later(REDRAW_DELAY, renew)


def _tell(at_hand: list[object]) -> None:
    """If no new workbench has said it, the cell's output does."""
    if notice := keeping.notice(at_hand):
        print(notice)


def show(study: Study) -> None:
    """Display a workbench for a study; where widgets cannot be shown, display its summary.

    Parameters
    ----------
    study : Study
        The study to show.
    """
    if kernel_shell() is None:
        ipython.display.display({"text/plain": repr(study)}, raw=True)
    else:
        Workbench(study)._ipython_display_()
