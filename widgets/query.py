"""The Query panel: the points that meet a condition, and the solutions that coexist."""

from html import escape

import ipywidgets as widgets
import pandas as pd

from workbench.errors import ModelError
from workbench.modelling import columns

from . import phrases
from .awaited import Awaited
from .controls import column, enable, offer, optional_number, row, words
from .diagram import UNLIT, Canvas
from .panel import Panel
from .session import Session
from .table import aligned

MOST_LISTED = 500  # rows; all the points are lit in the diagram
LEFT_OUT = ("stable", "time_error", "space_error", "multiplier_error")


class QueryPanel(Panel):
    def __init__(self, session: Session, diagram: Canvas) -> None:
        super().__init__(session)
        make, self._diagram = self.make, diagram
        tip = "Compare any quantities, or kind, stability, criticality, multiplicity and name"
        example = "stable and norm > 0.5, or kind == 'hopf'"
        self.condition = make.entry("condition", tip, None, self._find, placeholder=example)
        self.find = make.button("Find", "List these points and light them", self._find)
        self.clear = make.button("Clear", "Put the lights out", self._clear)
        self.parameter = make.menu("coexist in", "The parameter", 72)
        tip = "By default that of the selected point"
        self.value = make.entry("coexist at", tip, 70)
        tip = "Converge every solution that the branches have at exactly this value"
        self.coexist = make.button("Coexisting", tip, self._coexist)
        self.count, self.header = words("", "readout"), words("", "header")
        self.list = make.watched(widgets.Select(), "list", "", None, self._select)
        self.widget = column(
            row(self.find, "points where", self.condition, self.clear),
            row(self.coexist, "solutions at", self.parameter, "=", self.value, self.count),
            column(self.header, self.list, name="table"),
            name="query",
        )
        self._asked: str | None = None  # a condition, which is asked again as the study changes
        self._found = Awaited[pd.DataFrame](session)
        self._ids: list[int] = []

    def update_if_seen(self) -> None:
        """The lights stay true while another tab is in front."""
        if self._asked is not None and not self.visible:
            self.update()
        super().update_if_seen()

    def update(self) -> None:
        session, point, asked = self.session, self.session.point, self._asked
        if point is not None and self.outdated("branch", point.branch):
            offer(self.parameter, list(point.parameters), point.branch.parameter)
        if point is not None and self.parameter.value:
            self.value.placeholder = f"{point.parameters[self.parameter.value]:.6g}"
        enable(self.coexist, session.busy or (point is None and phrases.NO_POINT))
        enable(self.clear, self._diagram.lit == UNLIT and not asked and "Nothing is lit.")
        if asked is None:
            return
        found = self._found.get((asked, session.version), lambda: self.study.points(where=asked))
        if isinstance(found, Exception):
            self._clear()
            session.refresh_soon()
            raise found
        if found is None:
            self.count.value = "Searching…"
        elif self.outdated("rows", asked, session.version):
            self._list(found, "point", phrases.counted(len(found), "point"))
            self._diagram.lit = {"points": self._ids, "rule": None}

    def _column(self, name: str) -> str:
        return columns.column(self.study.model, name)

    def _list(self, rows: pd.DataFrame, ids: str, count: str) -> None:
        self._ids = rows[self._column(ids)].tolist()
        free = {name for track in self.session.tracks.values() for name in track.branch.free}
        fixed = [name for name in self.study.model.parameters if name not in free]
        shown = rows.iloc[:MOST_LISTED].drop(
            columns=[*fixed, *map(self._column, LEFT_OUT)], errors="ignore"
        )
        header, *lines = aligned(shown.dropna(axis=1, how="all"))
        self.header.value = escape(header)
        self.count.value = escape(
            count + f", of which {MOST_LISTED} are listed" * (len(rows) > MOST_LISTED)
        )
        self.list.index, self.list.options = None, list(zip(lines, range(len(lines)), strict=True))
        self.list.index = None
        self.list.layout.min_width = f"{len(header) + 4}ch"

    def _find(self) -> None:
        self._clear()
        self._asked, self.session.message = self.condition.value.strip() or None, None

    def _clear(self) -> None:
        self.outdated("rows")
        self._asked, self._ids, self._diagram.lit = None, [], UNLIT
        self.list.options, self.header.value, self.count.value = (), "", ""

    def _coexist(self) -> None:
        point, name = self.session.point, self.parameter.value
        if point is None:
            raise ModelError(phrases.NO_POINT)
        others = point.parameters
        here, typed = others.pop(name), optional_number(self.value.value, "The value")
        value = here if typed is None else typed

        def done(rows: pd.DataFrame) -> None:
            self._clear()
            stable = int(rows[self._column("stable")].sum())
            count = f"{phrases.counted(len(rows), 'solution')}, {stable} stable"
            self._list(rows, "nearest", count)
            self._diagram.lit = {"points": self._ids, "rule": {"quantity": name, "value": value}}
            advice = "A click on a row selects the stored point nearest to it."
            self.session.message = "plain", f"At {name} = {value:.9g}: {count}. {advice}"

        self.session.compute(
            "converging coexisting solutions",
            lambda: self.study.coexisting(name, value, others),
            done,
        )

    def _select(self) -> None:
        if self.list.value is not None and self.list.value < len(self._ids):
            self.session.select(self.study.point(self._ids[self.list.value]))
