"""The Spectrum panel: eigenvalues or multipliers, and the leading ones along the branch."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.plots import style
from workbench.plots.exponents import draw_exponents, sampled
from workbench.plots.spectrum import accuracy, draw_spectrum, leading
from workbench.study.point import Point

from .canvas import Plot
from .controls import column, enable, gap, row, words
from .panel import Panel
from .session import Session, explained

SIZE = 370, 208
MARGINS = 52, 32, 92, 12
VIEWS = ("at the point", "along the branch")
LEADING = 6  # exponents along the branch


class SpectrumPanel(Panel):
    draws = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.plot = Plot(session, "spectrum", *SIZE)
        self.plot.on_click = session.handler(self._click)
        self.plot.canvas.mpl_connect("motion_notify_event", self._hover)
        self.title, self.readout = words("Spectrum", "title"), words("", "readout")
        self.view = self.make.menu("along", "What to show", 128, None, VIEWS)
        header = row(self.title, gap(), self.view)
        self.widget = column(header, self.plot.canvas, self.readout, name="spectrum")
        self._table: pd.DataFrame | None = None
        self._places: Array = np.zeros(0, complex)
        self._caption = ""
        self._rates: dict[int, Array] = {}  # by point
        self._computed: dict[
            Point, pd.DataFrame | Exception | None
        ] = {}  # None while it is awaited

    def update(self) -> None:
        point = self.session.point
        orbit = point is not None and point.solution_type.floquet
        self.title.value = "Floquet multipliers" if orbit else "Eigenvalues"
        enable(self.view, point is None and "No point is selected.")
        if point is None:
            if self.outdated("picture", None):
                self.blank("The spectrum of the selected point will be here.")
        elif self.view.value == VIEWS[1]:
            self.title.value = "Floquet exponents" if orbit else "Eigenvalues"
            self._along(point)
        elif self.outdated("picture", point, self._ready(point)):
            self._at(point)
        self.readout.value = escape(self._caption)

    def _ready(self, point: Point) -> bool:
        """A spectrum that was not stored takes time, and waits until the study is idle."""
        if point.unstable is None and point not in self._computed and not self.session.task:
            self._computed = {point: None}
            self.session.look_up(
                lambda: leading(point), lambda found: self._computed.update({point: found})
            )
        return point.unstable is not None or self._computed.get(point) is not None

    def blank(self, why: str) -> None:
        self._table, self._caption, self.readout.value = None, "", ""
        self.plot.say(why)

    def _at(self, point: Point) -> None:
        table = leading(point) if point.unstable is not None else self._computed.get(point)
        if table is None or isinstance(table, Exception):
            self.blank("Computing the spectrum…" if table is None else explained(table)[1])
            return
        ax = self.plot.axes(MARGINS)
        self._places, entries = draw_spectrum(ax, point, table)
        self._table, self._caption = table, accuracy(point, table).capitalize()
        self._legend(handles=entries)
        self.plot.send()

    def _legend(self, **entries: Any) -> None:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        self.plot.ax.legend(frameon=False, handletextpad=0.1, **place, **entries)

    def _along(self, point: Point) -> None:
        branch = point.branch
        redraw = self.outdated("picture", branch, len(branch))
        if redraw:
            points = [p for p in sampled(branch) if p.unstable is not None]
            if not points:
                self.blank("Stability was not computed on this branch. See the Settings tab.")
                return
            known = self._rates
            self._rates = {
                p.id: known[p.id] if p.id in known else p.eigenvalues()[:LEADING] for p in points
            }
            ax = self.plot.axes(MARGINS)
            draw_exponents(ax, points, list(self._rates.values()))
            self._legend()
            self._table, self._caption = None, "Positive is unstable."
            here = point.parameters[branch.parameter]
            self.plot.overlay = [ax.axvline(here, color=style.INK, linewidth=0.8, animated=True)]
        if (self.outdated("cursor", point) or redraw) and self.plot.overlay:
            self.plot.overlay[0].set(xdata=[point.parameters[branch.parameter]] * 2)
            (self.plot.send if redraw else self.plot.send_overlay)()

    def _nearest(self, event: Any) -> Any:
        """The row under the pointer. Further clicks go through those that lie on one spot."""
        if self._table is None or not len(self._places):
            return None
        distances = self.plot.distances(event, self._places.real, self._places.imag)
        if not np.isfinite(distances.min()):
            return None
        rows = [self._table.iloc[k] for k in np.flatnonzero(distances <= distances.min() + 1)]
        shown = self.session.mode and self.session.mode[0]
        titles = [self._mode_title(found) for found in rows]
        return rows[(titles.index(shown) + 1) % len(rows) if shown in titles else 0]

    def _value(self, found: Any) -> str:
        value, point = complex(found["value"]), self.session.point
        imaginary = (
            f" {'−' if value.imag < 0 else '+'} {abs(value.imag):.5g}i" if value.imag else ""
        )
        symbol = "μ" if point and point.solution_type.floquet else "λ"
        return f"{symbol} = {value.real:.5g}{imaginary}"

    def _mode_title(self, found: Any) -> str:
        return f"Mode {found.name}: {self._value(found)}"

    def _hover(self, event: Any) -> None:
        found, text = self._nearest(event), self._caption
        if found is not None:
            text = f"{self._value(found)}, {found['role']}, error {found['error']:.0e}"
        self.readout.value = escape(text)

    def _click(self, event: Any) -> None:
        session, point, found = self.session, self.session.point, self._nearest(event)
        if point is None or found is None:
            self.outdated("picture")  # which undoes a zoom
            return
        if found["role"] == "neutral":
            raise ModelError("A neutral mode only shifts the solution in time or along a symmetry.")
        title = self._mode_title(found)

        def done(mode: dict[str, Array]) -> None:
            if session.point == point:
                session.mode = title, mode
                session.message = "plain", f"{title}. It is shown in place of the solution."

        session.compute("computing the mode", lambda: point.mode(int(found.name)), done)
