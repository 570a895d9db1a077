"""Two of Dask's defaults that slow a worker's small array operations, suspended during a batch.

Its workers hand freed memory straight back to the system, so that each temporary array is paged in
afresh. They also profile themselves a hundred times a second, which holds the interpreter's lock.
"""

import ctypes
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # the names of glibc's options, in malloc.h
# glibc raises the thresholds this far by itself, unless one of them has been set.
LARGEST_MMAP_THRESHOLD = 2**25
LARGEST_TRIM_THRESHOLD = 2**26
FIRST_MMAP_THRESHOLD = 2**17  # where it otherwise leaves this one


@contextmanager
def without_overheads() -> Iterator[None]:
    """It does nothing outside a Dask worker, and leaves the worker as it was."""
    with ExitStack() as restore:
        if (distributed := sys.modules.get("distributed")) is not None:
            with suppress(ValueError):  # this thread is no worker's
                worker = distributed.get_worker()
                profiler = worker.periodic_callbacks.get("profile")
                if profiler is not None and profiler.is_running():
                    worker.loop.add_callback(profiler.stop)
                    restore.callback(worker.loop.add_callback, _resume, profiler)
                _keep_freed_memory(restore)
        yield


def _resume(profiler: Any) -> None:
    if not profiler.is_running():  # another of the worker's threads may have been first
        profiler.start()


def _keep_freed_memory(restore: ExitStack) -> None:
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not trim.isdigit() or "MALLOC_MMAP_THRESHOLD_" in os.environ:
        return
    if int(trim) < LARGEST_TRIM_THRESHOLD and platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(M_MMAP_THRESHOLD, LARGEST_MMAP_THRESHOLD)
        library.mallopt(M_TRIM_THRESHOLD, LARGEST_TRIM_THRESHOLD)
        restore.callback(library.malloc_trim, 0)
        restore.callback(library.mallopt, M_MMAP_THRESHOLD, FIRST_MMAP_THRESHOLD)
        restore.callback(library.mallopt, M_TRIM_THRESHOLD, int(trim))
