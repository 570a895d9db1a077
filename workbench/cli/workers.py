"""The processes that `workbench run --workers` starts."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext

from workbench.study.actions import arguments


def worker_pool(count: int | None) -> AbstractContextManager[Executor | None]:
    if count is None:
        return nullcontext()
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(arguments.count(count, "--workers", 1), context, _attach)


def _attach() -> None:
    """A worker leaves Ctrl-C to the writer, and ends with it even if that is killed."""

    def watch() -> None:
        if writer := multiprocessing.parent_process():
            writer.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
