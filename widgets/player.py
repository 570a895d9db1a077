"""The kernel's side of Play: it draws each frame once, and the browser then plays them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from workbench.plots.scene import Scene
from workbench.plots.views import Seek

from .canvas import Plot, look
from .session import Session

FRAMES = 60  # intervals of a period, or of a trajectory


def stillness(scene: Scene | None) -> str:
    """Why there is nothing to play."""
    if scene is not None and scene.frame:
        return "A wave stands still in its own frame. Choose the lab frame."
    return "A steady state does not change in time."


class Player:
    """`frame` is the one at which the picture rests."""

    def __init__(self, session: Session, plot: Plot) -> None:
        self._session, self._plot = session, plot
        self.frame = 0
        self._scene: Scene | None = None
        self._seek: Seek | None = None
        self._whole = False
        self._serial = 0  # tells the frames of one picture from those of another
        self._under_way: Iterator[None] | None = None
        plot.widget.listeners["seek"] = session.handler(self._rest)
        plot.widget.listeners["frames"] = session.handler(self._begin)

    @property
    def time(self) -> float:
        return float(self._times[self.frame])

    @property
    def _times(self) -> Any:
        first, last = (0, 0) if self._scene is None else self._scene.times[[0, -1]]
        return np.linspace(first, last, FRAMES + 1)

    def load(self, scene: Scene | None) -> None:
        self._scene = scene
        self.frame = FRAMES if scene and scene.resting_time > scene.times[0] else 0
        self.attach(None)

    def attach(self, seek: Seek | None, whole: bool = False) -> None:
        """To a new picture. If `whole`, a change of time changes more than its artists' data."""
        self._seek, self._whole, self._under_way = seek, whole, None
        self._serial += 1

    def update(self) -> None:
        scene = self._scene
        times = [""]
        if scene is not None and scene.moves and self._seek is not None:
            times = [f"{scene.clock} = {time:.3g}" for time in self._times]
        self._plot.widget.film = {
            "serial": self._serial,
            "times": times,
            "frame": min(self.frame, len(times) - 1),
            "loops": bool(scene and scene.resting_time == scene.times[0]),
        }

    def _rest(self, message: dict[str, Any]) -> None:
        self.frame = int(np.clip(message["frame"], 0, FRAMES))

    def _begin(self, message: dict[str, Any]) -> None:
        if self._seek is not None:
            self._under_way = self._frames(self._seek, int(message["first"]))
            self._go_on(self._under_way)

    def _go_on(self, frames: Iterator[None]) -> None:
        """A frame at a time, so that the kernel can take a click between two."""
        session = self._session

        def draw() -> None:
            with look(self._plot.shape.dark):
                if next(frames, frames) is frames:
                    self._under_way = None

        while frames is self._under_way and not session.closed:
            if not session.drawing:
                session.attempt(draw)
            if session.loop.running:
                session.loop.later(0.1 if session.drawing else 0.001, lambda: self._go_on(frames))
                return

    def _frames(self, seek: Seek, first: int) -> Iterator[None]:
        plot, ax = self._plot, self._plot.ax
        moving = [] if self._whole else self._moving(seek)
        for artist in moving:
            artist.set_animated(True)  # which leaves it out of the background
        plot.canvas.draw()
        background = plot.canvas.copy_from_bbox(plot.figure.bbox)
        for artist in moving:
            artist.set_animated(False)
        for index in np.roll(np.arange(FRAMES + 1), -first).tolist():
            seek(float(self._times[index]))
            if self._whole:
                plot.canvas.draw()
            else:
                plot.canvas.restore_region(background)
                for artist in moving:
                    ax.draw_artist(artist)
            plot.widget.send({"serial": self._serial, "index": index}, [plot.encoded()])
            yield
        seek(self.time)

    def _moving(self, seek: Seek) -> list[Any]:
        """The artists that a change of time touches, and those drawn over them."""
        ax = self._plot.ax
        artists = [*ax.images, *ax.collections, *ax.lines, *ax.spines.values()]
        artists = sorted(filter(None, [*artists, ax.get_legend()]), key=lambda a: a.zorder)
        for artist in artists:
            artist.stale = False
        seek(self.time)
        lowest = next((k for k, artist in enumerate(artists) if artist.stale), len(artists))
        return artists[lowest:]
