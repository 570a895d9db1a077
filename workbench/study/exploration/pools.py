"""One face for `concurrent.futures` executors and Dask clients."""

import os
import warnings
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import suppress
from time import monotonic
from typing import Any

from workbench.errors import ModelError, WorkbenchError
from workbench.study.exploration.batches import BatchResult, StepBatch, trace_batch

VACANCY_SECONDS = 60  # of waiting for a cluster that has no worker, before that is said
_GONE = (
    "The Dask cluster has gone, or its client was closed, as happens when a job's time runs out. "
    "All recorded points are kept. Explore again with a new client, or with none, to go on."
)


class Pool:
    def __init__(self, executor: Any) -> None:
        self._client = executor if hasattr(executor, "get_executor") else None
        self._threads = 0  # of the cluster, when it last answered
        self._asked, self._warned = monotonic(), False
        if self._client is not None:
            self.check()
            executor = executor.get_executor(pure=False)
        if not isinstance(executor, Executor):
            raise ModelError(
                "executor must be a concurrent.futures executor or a dask.distributed.Client, not "
                f"{executor!r:.60}. For a Dask cluster, give Client(cluster)."
            )
        self._executor: Executor = executor
        self._replaced = False

    def width(self) -> int:
        """How many batches can be traced at once. A cluster may grow and shrink."""
        if self._client is not None:
            self._asked = monotonic()
            if self._client.status == "running":
                # A client that is losing its scheduler fails in many ways, and may yet reconnect.
                with suppress(Exception):
                    self._threads = sum(self._client.nthreads().values())
            return max(self._threads, 1)
        return int(getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1)

    def check(self) -> None:
        """Raises if the work that is being waited for can never arrive."""
        if self._client is None:
            return
        if self._client.status in ("closing", "closed"):
            raise WorkbenchError(_GONE)
        if not self._warned and monotonic() - self._asked > VACANCY_SECONDS:
            self.width()
            if not self._threads:
                self._warned = True
                warnings.warn(
                    "The Dask cluster has no workers, and the exploration waits for one. Scale "
                    "the cluster up, or interrupt: all recorded points are kept.",
                    stacklevel=2,
                )

    def submit(self, batch: StepBatch) -> Future[BatchResult]:
        try:
            return self._executor.submit(trace_batch, batch)
        except BrokenExecutor as error:
            self._replace(error)
            return self._executor.submit(trace_batch, batch)
        except Exception as error:
            self.check()
            if not isinstance(error, RuntimeError | OSError):
                raise
            raise WorkbenchError(
                f"The executor takes no work ({error}). Explore again with a new one."
            ) from None

    def _replace(self, error: BrokenExecutor) -> None:
        """A pool of processes is beyond use once one of them has died."""
        broken: Any = self._executor
        if not isinstance(broken, ProcessPoolExecutor):
            raise WorkbenchError(
                f"The executor is broken ({error}). All recorded points are kept; explore again "
                "with a new one."
            ) from None
        self.close()
        made = (vars(broken)[name] for name in ("_mp_context", "_initializer", "_initargs"))
        self._executor, self._replaced = ProcessPoolExecutor(self.width(), *made), True

    def close(self) -> None:
        """The user's own executor stays as it is."""
        if self._replaced:
            self._executor.shutdown(wait=False, cancel_futures=True)
