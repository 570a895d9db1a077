"""When to redraw, so that a run keeps most of the processor and Stop is heard."""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from time import monotonic

from .jobs import Loop

PERIOD = 0.2  # seconds between redraws during a run, at least
PAUSE_PER_COST = 2.0  # times its own cost that a redraw then leaves to the run
BREATH = 0.03  # seconds in which the kernel can take a message


class Pacer:
    """`stages` makes a redraw, yielding after each part of it."""

    def __init__(self, loop: Loop, stages: Callable[[], Iterator[None]]) -> None:
        self._loop, self._stages = loop, stages
        self._due = 0.0  # when a run may next be shown
        self._planned = inf
        self._under_way: Iterator[None] | None = None

    @property
    def due(self) -> bool:
        return monotonic() >= self._due

    def now(self) -> None:
        """A whole redraw at once."""
        self._under_way, began = None, monotonic()
        for _ in self._stages():
            pass
        self._rest(monotonic() - began)

    def soon(self, patient: bool = False) -> None:
        """From any thread. One redraw serves all the requests that come before it."""
        when = max(monotonic() + BREATH, self._due if patient else 0.0)
        if when < self._planned:
            self._planned = when
            self._loop.later(when - monotonic(), lambda: self._begin(when, patient))

    def _begin(self, when: float, patient: bool) -> None:
        if when == self._planned:
            self._planned = inf
            if not patient:
                self.now()
            elif not self.due or self._under_way is not None:
                self.soon(patient)
            else:
                self._under_way = self._stages()
                self._go_on(self._under_way, 0.0)

    def _go_on(self, stages: Iterator[None], spent: float) -> None:
        if stages is not self._under_way:
            return
        began = monotonic()
        for _ in stages:
            if (taken := monotonic() - began) > BREATH:
                self._loop.later(BREATH, partial(self._go_on, stages, spent + taken))
                return
        self._under_way = None
        self._rest(spent + monotonic() - began)

    def _rest(self, spent: float) -> None:
        self._due = max(self._due, monotonic() + max(PERIOD, PAUSE_PER_COST * spent))
