"""Ctrl-C: held back where it would do harm, and repeated where Python would discard it."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_discarded = threading.Event()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back, so that the archive and the ledger cannot come apart."""
    handler = signal.getsignal(signal.SIGINT)
    if not _in_main_thread() or not callable(handler):
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])


@contextmanager
def heeded() -> Iterator[None]:
    """Repeat, at the end at the latest, a Ctrl-C that falls into a finaliser.

    Python prints what a finaliser raises and goes on, and h5py runs one for each of its objects.
    """
    if not _in_main_thread():
        yield
        return
    previous = sys.unraisablehook

    def notice(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            _discarded.set()
        else:
            previous(unraisable)

    try:
        sys.unraisablehook = notice
        yield
    finally:
        sys.unraisablehook = previous
        repeat_discarded()


def repeat_discarded() -> None:
    if _discarded.is_set() and _in_main_thread():
        _discarded.clear()
        signal.raise_signal(signal.SIGINT)
