"""The Spectrum panel: eigenvalues or multipliers, their course, or a dispersion relation."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.plots import style
from workbench.plots.dispersion import draw_dispersion, is_flat
from workbench.plots.exponents import draw_exponents, sampled
from workbench.plots.spectrum import accuracy, draw_spectrum, leading
from workbench.study.point import Point

from .awaited import Awaited
from .canvas import Plot
from .controls import column, enable, offer, row, words
from .panel import Panel
from .session import Session, explained

AT, ALONG, DISPERSION = "at the point", "along the branch", "dispersion relation"
EXPONENTS_SHOWN = 6  # exponents along the branch


class SpectrumPanel(Panel):
    draws = True
    projection = None

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.plot: Plot = Plot(session, "spectrum")
        self.plot.on_click = self._click
        self.title, self.readout = words("Spectrum", "title"), words("", "readout")
        self.view = self.make.menu("along", "What to show", 136, self._chosen, (AT, ALONG))
        header = row(self.title, self.readout, self.view)
        self.widget = column(header, self.plot.widget, name="spectrum")
        self._preferred = AT
        self._table: pd.DataFrame | None = None  # that which is shown, with its places
        self._places: Array = np.zeros((0, 2))
        self._rates: dict[int, Array] = {}  # by point
        self._computed = Awaited[pd.DataFrame](session)

    def update(self) -> None:
        point = self.session.point
        if self.outdated("views", point):
            flat = point is not None and is_flat(point)
            views = [AT, ALONG, *[DISPERSION] * flat]
            offer(self.view, views, self._preferred if self._preferred in views else AT)
        view, floquet = self.view.value, point is not None and point.solution_type.floquet
        titles = {AT: "Floquet multipliers", ALONG: "Floquet exponents"} if floquet else {}
        self.title.value = titles.get(view, "Growth rates" if view == DISPERSION else "Eigenvalues")
        enable(self.view, point is None and "No point is selected.")
        if self.outdated("axes", view, point and (point.branch if view == ALONG else point)):
            self.plot.fit()
        awaited = point is not None and view == AT and point.unstable is None
        ready = not awaited or self._spectrum(point) is not None
        length = point and view == ALONG and len(point.branch)
        if not self.outdated("picture", point, view, ready, length, self.plot.state):
            return
        if point is None:
            self.blank("The spectrum of the selected point will be here.")
            return
        try:
            self._table, self._places, caption = self._draw(self.plot.axes(), point)
        except ModelError as refusal:
            self.blank(str(refusal))
            return
        rows = [] if self._table is None else [found for _, found in self._table.iterrows()]
        texts = [f"{self._value(r)}, {r['role']}, error {r['error']:.0e}" for r in rows]
        self.readout.value = f'<span title="{escape(caption)}">{escape(caption)}</span>'
        self.plot.finish()
        self.plot.send(f"{self.title.value}, {view}", self._places, texts)

    def blank(self, why: str) -> None:
        self._table, self.readout.value = None, ""
        self.plot.say(why)

    def figure(self, ax: Axes) -> None:
        """Draw the same in other axes."""
        if self.session.point is None:
            raise ModelError("No point is selected. Begin a branch in the Start tab.")
        self._draw(ax, self.session.point)
        if self.plot.zoom is not None:
            ax.set(xlim=self.plot.zoom[0], ylim=self.plot.zoom[1])

    def _spectrum(self, point: Any) -> pd.DataFrame | Exception | None:
        """One that was not stored takes time, and waits until the study is idle."""
        if point.unstable is not None:
            return leading(point)
        return self._computed.get(point, lambda: leading(point))

    def _draw(self, ax: Axes, point: Point) -> tuple[pd.DataFrame | None, Array, str]:
        """Returns the table of what can be clicked, its places, and a caption."""
        table, places, caption = None, np.zeros(0, complex), "Positive is unstable."
        legend: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        if self.view.value == ALONG:
            self._draw_along(ax, point)
        elif self.view.value == DISPERSION:
            draw_dispersion(ax, point)
        else:
            table = self._spectrum(point)
            if table is None or isinstance(table, Exception):
                raise ModelError(
                    "Computing the spectrum…" if table is None else explained(table)[1]
                )
            places, legend["handles"] = draw_spectrum(ax, point, table)
            caption = accuracy(point, table).capitalize()
        ax.legend(frameon=False, handletextpad=0.3, handlelength=1.5, **legend)
        return table, np.column_stack([places.real, places.imag]), caption

    def _draw_along(self, ax: Axes, point: Point) -> None:
        points = [p for p in sampled(point.branch) if p.unstable is not None]
        if not points:
            raise ModelError("Stability was not computed on this branch. See the Settings tab.")
        known = self._rates
        self._rates = {
            p.id: known[p.id] if p.id in known else p.eigenvalues()[:EXPONENTS_SHOWN]
            for p in points
        }
        draw_exponents(ax, points, list(self._rates.values()))
        ax.axvline(point.parameters[point.branch.parameter], color=style.INK, linewidth=0.8)

    def _chosen(self) -> None:
        self._preferred = self.view.value

    def _nearest(self, pixel: Array) -> Any:
        """The row under the pointer. Further clicks go through those that lie on one spot."""
        if self._table is None or not len(self._places):
            return None
        distances = self.plot.distances(pixel, self._places)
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
        return (
            f"{'μ' if point and point.solution_type.floquet else 'λ'} = {value.real:.5g}{imaginary}"
        )

    def _mode_title(self, found: Any) -> str:
        return f"Mode {found.name}: {self._value(found)}"

    def _click(self, pixel: Array) -> None:
        session, point, found = self.session, self.session.point, self._nearest(pixel)
        if point is None or found is None:
            return
        if found["role"] == "neutral":
            raise ModelError("A neutral mode only shifts the solution in time or along a symmetry.")
        title = self._mode_title(found)

        def done(mode: dict[str, Array]) -> None:
            if session.point == point:
                session.mode = title, mode
                session.message = "plain", f"{title}. It is shown in place of the solution."

        session.compute("computing the mode", lambda: point.mode(int(found.name)), done)
