"""A time slider with Play."""

import ipywidgets as widgets

from workbench.plots.scene import Scene
from workbench.study.point import Point

from .controls import Controls, enable, words
from .session import Session

FRAMES = 60
PAUSE = 0.04  # seconds between one frame's end and the next
ROUNDS = 10  # of an orbit: a page that was left playing must not keep the kernel busy for ever


def stillness(scene: Scene | None) -> str:
    """Why there is nothing to play."""
    if scene is not None and scene.frame:
        return "A wave stands still in its own frame. Choose the lab frame."
    return "A steady state does not change in time."


class Player:
    """The kernel sets the pace, so that frames never pile up behind a slow picture."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.play = Controls(session).button("", "Play or pause", self._toggle, "play", icon="play")
        self.slider = widgets.IntSlider(max=FRAMES, readout=False).add_class("wb-time")
        self.slider.purpose = "The time shown"
        self.slider.observe(self._moved, "value")
        self.clock = words("", "clock")
        self._scene: Scene | None = None
        self._left = 0  # frames to play
        self._awaited = False

    @property
    def time(self) -> float:
        if self._scene is None:
            return 0.0
        first, last = self._scene.times[[0, -1]]
        return float(first + (last - first) * self.slider.value / FRAMES)

    def load(self, scene: Scene | None) -> None:
        self._scene, self._left = scene, 0
        self.slider.value = FRAMES if scene and scene.resting_time > scene.times[0] else 0

    def update(self) -> None:
        scene = self._scene
        moves = scene is not None and scene.moves
        for control in (self.play, self.slider):
            enable(control, not moves and stillness(scene))
        self.play.icon = "pause" if self._left else "play"
        self.clock.value = f"{scene.clock} = {self.time:.3g}" if scene and moves else ""
        if self._left and not self._awaited:
            self._awaited = True
            self._session.loop.later(PAUSE, self._session.handler(self._advance))

    def _moved(self, change: object) -> None:
        """A dragged slider reports faster than pictures are drawn; only the latest is."""
        self._session.refresh_soon()
        if not self._session.loop.running:
            self._session.refresh()

    def _toggle(self) -> None:
        if self._left or self._scene is None:
            self._left = 0
        elif isinstance(self._scene.source, Point):
            self._left = ROUNDS * FRAMES
        else:
            self.slider.value %= FRAMES
            self._left = FRAMES - self.slider.value

    def _advance(self) -> None:
        self._awaited = False
        if self._left:
            self._left -= 1
            self.slider.value = self.slider.value % FRAMES + 1
