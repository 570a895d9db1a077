"""A Matplotlib figure in a panel. It is no figure of pyplot's, and ignores the user's style."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from textwrap import fill
from typing import Any
from unittest.mock import patch

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from workbench.arrays import Array
from workbench.plots import style

from .session import Session

with patch.object(matplotlib, "use"):  # or importing ipympl would replace the user's back end
    backend: Any = import_module("ipympl.backend_nbagg")

REACH = 12  # pixels from the pointer within which a point is hit
SLIP = 5  # pixels that the pointer may move during a click; more is a drag
LOOK: dict[Any, Any] = {
    **{key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"},
    "font.size": 8,
    "legend.fontsize": 7.5,
    "axes.edgecolor": style.GREY,
    "axes.linewidth": 0.7,
    "axes.labelpad": 2,
    "axes.formatter.limits": (-3, 4),
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
}


@contextmanager
def look() -> Iterator[None]:
    with matplotlib.rc_context():
        dict.update(matplotlib.rcParams, LOOK)  # these are valid, and checking them is slow
        yield


class Plot:
    """A click calls `on_click` with the mouse event; dragging a box zooms."""

    def __init__(self, session: Session, name: str, width: int, height: int) -> None:
        self._session, self._size = session, (width, height)
        with look(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Toolbar", DeprecationWarning)  # ipympl's own
            self.figure = Figure(figsize=(width / 100, height / 100), dpi=100)
            self.canvas = canvas = backend.Canvas(self.figure)
            backend.FigureManager(canvas, 0)
        canvas.header_visible = canvas.footer_visible = canvas.toolbar_visible = False
        canvas.resizable = canvas.syncing_data_url = False
        canvas.add_class("wb-plot").add_class(f"wb-{name}-plot")
        canvas.layout.width, canvas.layout.height = f"{width}px", f"{height}px"
        canvas.on_msg(canvas._handle_message, remove=True)
        canvas.on_msg(self._receive)
        canvas.mpl_connect("draw_event", self._drawn)
        canvas.mpl_connect("button_press_event", self._pressed)
        canvas.mpl_connect("button_release_event", self._released)
        self.ax: Any = None
        self.overlay: list[Artist] = []  # animated artists, which `send_overlay` redraws alone
        self.on_click: Callable[[Any], None] = lambda event: None
        self._press: Any = None
        self._background: Any = None

    def _receive(self, canvas: Any, content: dict[str, Any], buffers: Any) -> None:
        session = self._session

        def handle() -> None:
            if session.closed or (session.drawing and content["type"] == "motion_notify"):
                return
            if session.drawing:
                session.loop.later(0.1, handle)
                return
            canvas._force_full = True  # the browser may skip a frame, and so a difference
            with look():
                if content["type"] == "draw" and not self.figure.stale and self._background:
                    self.send_overlay()  # the zoom tool asks for a picture after every click
                else:
                    session.attempt(lambda: canvas._handle_message(canvas, content, buffers))

        session.loop.call(handle)

    def axes(self, margins: tuple[int, int, int, int], projection: str | None = None) -> Any:
        """Empty axes, so many pixels from the left, bottom, right and top."""
        (width, height), (left, bottom, right, top) = self._size, margins
        for ax in self.figure.axes:  # or `clear` would first set each of them up anew
            self.figure.delaxes(ax)
        self.figure.clear()
        box = left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height
        self.ax, self.overlay = self.figure.add_axes(box, projection=projection), []
        if (self.canvas.toolbar.mode == "zoom rect") == bool(projection):  # in 3D a drag rotates
            self.canvas.toolbar.zoom()
        return self.ax

    def say(self, text: str) -> None:
        """Words in place of a picture."""
        ax = self.axes((0, 0, 0, 0))
        ax.set_axis_off()
        ax.set_navigate(False)
        lines = fill(style.literal(text), self._size[0] // 8)
        ax.text(0.5, 0.5, lines, ha="center", va="center", color=style.GREY, size=9)
        self.send()

    def send(self) -> None:
        """Draw, and send the picture unasked: during a run in a cell no request could be heard."""
        self.canvas._force_full = True
        self.canvas.draw()

    def send_overlay(self) -> None:
        self.canvas.restore_region(self._background)
        self._draw_overlay()
        self.canvas._force_full = True
        self.canvas.blit()

    def _drawn(self, event: Any) -> None:
        self._background = self.canvas.copy_from_bbox(self.figure.bbox)
        self._draw_overlay()

    def _draw_overlay(self) -> None:
        for artist in self.overlay:
            self.figure.draw_artist(artist)

    def _pressed(self, event: Any) -> None:
        self._press = event

    def _released(self, event: Any) -> None:
        press, self._press = self._press, None
        if press is not None and press.button == 1:
            if max(abs(event.x - press.x), abs(event.y - press.y)) < SLIP:
                self.on_click(press)
            self._session.refresh_soon()

    def distances(self, event: Any, x: Array, y: Array) -> Array:
        """From the pointer to points of the data, in the page's pixels; infinite out of reach."""
        pixels = self.ax.transData.transform(np.column_stack([x, y]))
        found = np.hypot(*(pixels - (event.x, event.y)).T) / self.canvas.device_pixel_ratio
        return np.where(found <= REACH, found, np.inf)

    def pixels(self) -> Array:
        """The picture as it was last drawn, in RGBA."""
        return np.array(self.canvas.get_renderer().buffer_rgba())
