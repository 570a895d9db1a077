"""The Table panel: the selected branch's table, around the selected point."""

from html import escape

import ipywidgets as widgets
import numpy as np
import pandas as pd

from workbench.modelling import columns

from .controls import column, words
from .panel import Panel
from .session import Session

ROWS_AROUND = 100  # rows on each side of the selection; selecting one near an end moves the window
SPACE = "\N{NO-BREAK SPACE}"  # a list would drop ordinary ones


class TablePanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.header = words("", "header")
        self.list = self.make.watched(widgets.Select(), "list", "", None, self._select)
        self.widget = column(self.header, self.list, name="table")
        self._window = range(0)

    def update(self) -> None:
        point = self.session.point
        track = None if point is None else self.session.tracks.get(point.branch.id)
        if point is None or track is None:
            self.header.value, self.list.options, self._window = "", (), range(0)
            return
        table = track.table
        ids = table[columns.column(point.model, "point")]
        place = int(np.argmax(ids.to_numpy() == point.id))
        near = max(place - 5, 0), min(place + 5, len(table) - 1)
        changed = self.outdated("rows", track.branch, len(table), track.ids[-1])
        if changed or any(index not in self._window for index in near):
            self._window = range(
                max(place - ROWS_AROUND, 0), min(place + ROWS_AROUND + 1, len(table))
            )
            shown = slice(self._window.start, self._window.stop)
            rows = table.iloc[shown].drop(columns=columns.column(point.model, "stable"))
            header, *lines = aligned(rows)
            self.header.value = escape(header)
            self.list.options = list(zip(lines, ids.iloc[shown].tolist(), strict=True))
            self.list.layout.min_width = f"{len(header) + 4}ch"
        self.list.value = int(ids.iloc[place])

    def _select(self) -> None:
        if self.list.value is not None:
            self.session.select(self.study.point(self.list.value))


def aligned(table: pd.DataFrame) -> list[str]:
    """The header and the rows, as lines of equal length."""
    columns = []
    for name in table.columns:
        cells = [name, *(_cell(name, value) for value in table[name].tolist())]
        width = max(map(len, cells))
        columns.append([cell.rjust(width, SPACE) for cell in cells])
    return [(2 * SPACE).join(line) for line in zip(*columns, strict=True)]


def _cell(name: str, value: object) -> str:
    if pd.isna(value) or value == "regular":
        return ""
    if isinstance(value, float):
        return f"{value:.1e}" if name.endswith("_error") else f"{value:#.7g}"
    return str(value)
