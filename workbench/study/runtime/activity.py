"""The computation that a study is busy with: one at a time, watched and stopped from any thread."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from threadpoolctl import ThreadpoolController

from workbench.errors import WorkbenchError, memory_explained
from workbench.linear.backends import using
from workbench.linear.progress import listening
from workbench.study.runtime.interrupts import heeded, repeat_discarded


class Stopped(WorkbenchError):
    """`Study.stop` broke off a computation that had nothing to keep."""


@dataclass(frozen=True)
class Progress:
    """What a study is computing at the moment.

    Parameters
    ----------
    task : str
        The computation, in words.
    steps : int
        The steps that it has taken.
    corrections : tuple of float
        The latest corrections of Newton's method, relative to the solution's size.
    """

    task: str
    steps: int
    corrections: tuple[float, ...]


class Activity:
    def __init__(self, linear_solver: Callable[[], str]) -> None:
        """`linear_solver` gives the study's, for a task that has none of its own."""
        self._linear_solver = linear_solver
        self._lock = threading.RLock()
        self._stop = threading.Event()
        self._task: str | None = None
        self._corrections: deque[float] = deque(maxlen=6)
        self._threads: ThreadpoolController | None = None
        self.steps = 0

    @property
    def progress(self) -> Progress | None:
        task = self._task
        return None if task is None else Progress(task, self.steps, tuple(self._corrections.copy()))

    @property
    def stopping(self) -> bool:
        return self._stop.is_set()

    def stop(self) -> None:
        if self._task is not None:
            self._stop.set()

    @contextmanager
    def doing(self, task: str, linear_solver: str | None = None) -> Iterator[None]:
        """May be nested; a stop then holds until the outermost ends."""
        if not self._lock.acquire(blocking=False):
            raise WorkbenchError(
                f"The study is busy ({self._task}). Wait for that to end, or call study.stop()."
            )
        outer = self._task
        try:
            if outer is None:
                self._stop.clear()
                self._corrections.clear()
            self._task, self.steps = task, 0
            # The dense work here is small or thin; BLAS threads only spin against each other.
            self._threads = self._threads or ThreadpoolController()
            with (
                memory_explained(task),
                heeded(),
                using(linear_solver or self._linear_solver()),
                listening(self._listen),
                self._threads.limit(limits=1, user_api="blas"),
            ):
                yield
        finally:
            self._task = outer
            self._lock.release()

    def _listen(self, correction: float | None) -> None:
        repeat_discarded()
        if correction is not None:
            self._corrections.append(correction)
        if self._stop.is_set():
            raise Stopped("Stopped on request.")
