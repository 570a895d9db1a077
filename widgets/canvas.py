"""A Matplotlib figure in a panel, drawn at the panel's size and in the page's theme.

It is no figure of pyplot's, and ignores the user's style.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from textwrap import fill
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import traitlets
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import TriMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from workbench.arrays import Array
from workbench.plots import style

from .scripted import Scripted, source
from .session import Session

HIT_RADIUS = 12  # pixels from the pointer within which a point is hit
PAD = 5  # pixels around all that is drawn
SMALLEST, SHARPEST = 120, 2.0  # a picture's side in the page's pixels, and its own to each of them
DARK_INK, DARK_PAPER = "#E6E6E6", "#111111"
LOOK: dict[Any, Any] = {
    **{key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"},
    "font.size": 8,
    "legend.fontsize": 7.5,
    "figure.facecolor": "none",
    "axes.facecolor": "none",
    "axes.edgecolor": "#888888",
    "axes.linewidth": 0.7,
    "axes.labelpad": 2,
    "axes.formatter.limits": (-3, 4),
    **{f"{axis}tick.major.{name}": 2.3 for axis in "xy" for name in ("size", "pad")},
}
DARK: dict[Any, Any] = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), DARK_INK),
    **{f"axes3d.{axis}axis.panecolor": "#88888822" for axis in "xyz"},
    "grid.color": "#555555",
}


@contextmanager
def look(dark: bool = False) -> Iterator[None]:
    with matplotlib.rc_context():
        # These are valid, and checking them is slow.
        dict.update(matplotlib.rcParams, LOOK | DARK if dark else LOOK)
        yield


class CanvasSize(NamedTuple):
    width: int = 400
    height: int = 230
    ratio: float = 1.0  # of the screen's pixels to the page's
    dark: bool = False


class Picture(Scripted):
    _esm = source("canvas.js")
    png = traitlets.Bytes().tag(sync=True)
    about: Any = traitlets.Dict({"targets": [], "words": ""}).tag(sync=True)
    film: Any = traitlets.Dict({"serial": 0, "times": [""], "frame": 0}).tag(sync=True)


class Plot:
    """A click calls `on_click` with its place in the figure's pixels; dragging a box zooms.

    Its panel redraws when `state` changes.
    """

    def __init__(self, session: Session, name: str) -> None:
        self.shape = CanvasSize()
        self.zoom: Array | None = None  # the ranges of x and of y
        self.turn = (30.0, -60.0)  # the elevation and azimuth of 3D axes
        with look():
            self.figure = Figure()
        self.canvas: Any = FigureCanvasAgg(self.figure)
        self.widget = Picture("plot").add_class(f"wb-{name}-plot")
        self.widget.listeners = {
            "shape": session.handler(self._reshape),
            "click": session.handler(lambda message: self.on_click(self._pixel(message["from"]))),
            "drag": session.handler(self._drag),
            "fit": session.handler(lambda message: self.fit()),
        }
        self.ax: Any = None
        self._frame = 0.14, 0.14, 0.72, 0.8  # of the last axes, which mostly suits the next
        self.on_click: Callable[[Array], None] = lambda pixel: None

    @property
    def state(self) -> tuple[object, ...]:
        return self.shape, self.turn, None if self.zoom is None else self.zoom.tolist()

    def fit(self) -> None:
        self.zoom = None

    def _reshape(self, message: dict[str, Any]) -> None:
        width, height, ratio, dark = message["shape"]
        self.shape = CanvasSize(
            max(width, SMALLEST), max(height, SMALLEST), min(ratio, SHARPEST), dark
        )

    def _pixel(self, shares: Sequence[float]) -> Array:
        return np.asarray(self.figure.transFigure.transform(shares))

    def _drag(self, message: dict[str, Any]) -> None:
        if self.ax.name == "3d":
            across, up = 180 * np.subtract(message["to"], message["from"])
            self.turn = float(np.clip(self.turn[0] - up, -90, 90)), float(self.turn[1] - across)
        elif self.ax.axison:
            corners = [self.data(self._pixel(message[end])) for end in ("from", "to")]
            ranges = np.sort(corners, axis=0).T
            self.zoom = ranges if (ranges[:, 0] < ranges[:, 1]).all() else self.zoom

    def data(self, pixel: Array) -> Array:
        """The axes' coordinates there."""
        return np.asarray(self.ax.transData.inverted().transform(pixel))

    def axes(self, projection: str | None = None) -> Any:
        """Empty axes in a figure of the present shape."""
        for ax in self.figure.axes:  # or `clear` would first set each of them up anew
            self.figure.delaxes(ax)
        self.figure.clear()
        self.figure.set_dpi(100 * self.shape.ratio)
        self.figure.set_size_inches(self.shape.width / 100, self.shape.height / 100)
        self.ax = self.figure.add_axes(self._frame, projection=projection)
        return self.ax

    def say(self, text: str) -> None:
        """Words in place of a picture."""
        ax = self.axes()
        ax.set_axis_off()
        ax.set_position((0, 0, 1, 1))
        lines = fill(style.literal(text), self.shape.width // 8)
        ax.text(0.5, 0.5, lines, ha="center", va="center", color="#888888", size=9)
        self.send(text)

    def finish(self) -> None:
        """Apply the zoom and the theme to what was drawn, and give its labels their room."""
        ax = self.ax
        if self.shape.dark and not ax.images and not ax.findobj(TriMesh):
            _lighten(ax)
        if ax.name == "3d":
            ax.view_init(*self.turn)
            ax.set_position((0, 0.08, 1, 0.92))
            return
        if self.zoom is not None:
            ax.set_adjustable("box")
            ax.set(xlim=self.zoom[0], ylim=self.zoom[1])
        size, pad = np.tile(self.figure.bbox.size, 2), PAD * self.shape.ratio
        for _ in range(3):  # the ticks, and so their labels, change with the axes' size
            whole = ax.get_tightbbox(self.canvas.get_renderer(), for_layout_only=True)
            margins = np.abs(whole.extents - ax.bbox.extents) + pad
            left, bottom, right, top = np.minimum(margins / size, 0.45).tolist()
            before, self._frame = self._frame, (left, bottom, 1 - left - right, 1 - bottom - top)
            if (np.abs(np.subtract(before, self._frame)) * size < pad / 3).all():
                self._frame = before
                break
            ax.set_position(self._frame)

    def send(self, words: str, places: Array | None = None, texts: Sequence[str] = ()) -> None:
        """Draw, and send the picture. The pointer reads the texts out at those places."""
        self.canvas.draw()
        to_shares = self.ax.transData - self.figure.transFigure
        shares = [] if places is None else to_shares.transform(places).tolist()
        with self.widget.hold_sync():
            self.widget.png = self.encoded()
            self.widget.about = {
                "words": words,
                "targets": [
                    [*s, t] for s, t in zip(shares, texts, strict=True) if np.isfinite(s).all()
                ],
                "turns": self.ax.name == "3d",
                "zoomed": self.zoom is not None,
            }

    def dim(self) -> None:
        """Show that the picture is out of date, until the next is sent."""
        self.widget.about = self.widget.about | {"stale": True}

    def encoded(self) -> bytes:
        png = BytesIO()
        Image.fromarray(np.asarray(self.canvas.buffer_rgba())).save(png, "png", compress_level=1)
        return png.getvalue()

    def distances(self, pixel: Array, places: Array) -> Array:
        """From a pixel to places in the axes, in the page's pixels; infinite out of reach."""
        found = np.hypot(*(self.ax.transData.transform(places) - pixel).T) / self.shape.ratio
        return np.where(found <= HIT_RADIUS, found, np.inf)

    def image(self) -> Image.Image:
        """The picture that was sent last, on the theme's paper and in the page's pixels."""
        size = self.shape.width, self.shape.height
        paper = Image.new("RGBA", size, DARK_PAPER if self.shape.dark else "white")
        if self.widget.png:
            paper.alpha_composite(Image.open(BytesIO(self.widget.png)).resize(size))
        return paper


def _lighten(ax: Any) -> None:
    """Exchange ink and paper in lines and markers. Colours that carry a meaning stay."""
    exchanged = {style.INK: DARK_INK, "white": DARK_PAPER}
    legend = ax.get_legend()
    for line in [*ax.lines, *(legend.findobj(Line2D) if legend else ())]:
        for part in ("markerfacecolor", "markeredgecolor", "color"):
            colour = getattr(line, f"get_{part}")()
            if isinstance(colour, str) and colour in exchanged:
                line.set(**{part: exchanged[colour]})
