"""Long work runs in a thread, one piece at a time; all else runs on the notebook's event loop."""

import asyncio
import threading
import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


class Loop:
    """The event loop of the cell that made the workbench. Outside a notebook there may be none."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self._loop = None

    @property
    def running(self) -> bool:
        return self._loop is not None and not self._loop.is_closed()

    @property
    def here(self) -> bool:
        return threading.current_thread() is self._thread

    def call(self, function: Callable[[], None]) -> None:
        """At once on the loop's own thread. JupyterLab may deliver a widget's events on another."""
        if self.here or not self.running:
            function()
        else:
            self.later(0, function)

    def later(self, seconds: float, function: Callable[[], None]) -> None:
        """From any thread. Without a loop, never."""
        if self._loop is not None and self.running:
            self._loop.call_soon_threadsafe(self._loop.call_later, seconds, function)


@dataclass
class Job:
    work: Callable[[], Any]
    finish: Callable[["Job"], None]
    title: str | None  # None for a look-up, which changes nothing and disables no control
    result: Any = None
    error: Exception | None = None
    warnings: list[str] = field(default_factory=list)

    def execute(self) -> None:
        # `catch_warnings` would take those of other threads as well, and might never let go.
        thread, show = threading.current_thread(), warnings.showwarning

        def keep(message: Any, category: type[Warning], *place: Any) -> None:
            if threading.current_thread() is not thread:
                show(message, category, *place)
            elif issubclass(category, UserWarning):
                self.warnings.append(str(message))

        warnings.showwarning = keep  # type: ignore[assignment]
        try:
            self.result = self.work()
        except Exception as error:
            self.error = error
        finally:
            warnings.showwarning = show


class Jobs:
    """A thread lives only as long as its job."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._queue: deque[Job] = deque()  # the first is under way
        self._thread: threading.Thread | None = None

    @property
    def title(self) -> str | None:
        """That of the job which is under way or waiting, unless all are look-ups."""
        return next((job.title for job in list(self._queue) if job.title), None)

    @property
    def idle(self) -> bool:
        return not self._queue

    def submit(self, job: Job) -> None:
        self._queue.append(job)
        if len(self._queue) == 1:
            self._begin(job)

    def _begin(self, job: Job) -> None:
        def execute() -> None:
            job.execute()
            self._loop.call(lambda: self._end(job))

        if self._loop.running:
            self._thread = threading.Thread(target=execute, name="workbench", daemon=True)
            self._thread.start()
        else:
            execute()

    def _end(self, job: Job) -> None:
        if self._thread is not None and self._thread is not threading.current_thread():
            self._thread.join()
        if self._queue:
            self._queue.popleft()
            if self._queue:
                self._begin(self._queue[0])
            job.finish(job)

    def close(self, stop: Callable[[], None]) -> None:
        """Drop what waits, and wait for what is under way while calling `stop`."""
        stoppable = bool(self._queue and self._queue[0].title)
        self._queue.clear()
        while self._thread is not None and self._thread.is_alive():
            if stoppable:
                stop()
            self._thread.join(0.02)
