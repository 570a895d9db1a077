"""A progress callback from inside long iterations, by which a caller watches or stops them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report_progress(correction: float | None = None) -> None:
    """Call the listener, with the size of a Newton correction if one was just made."""
    listener = _listener.get()
    if listener is not None:
        listener(correction)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send this thread's progress reports to `listener`, which may raise to abandon the work."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
