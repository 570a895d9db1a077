"""One face for `concurrent.futures` executors and Dask clients."""

import os
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any

from workbench.errors import ModelError, WorkbenchError
from workbench.study.exploration.legs import Leg, Traced, trace_leg


class Pool:
    def __init__(self, executor: Any) -> None:
        self._client = executor if hasattr(executor, "get_executor") else None
        if self._client is not None:
            executor = executor.get_executor(pure=False)
        if not isinstance(executor, Executor):
            raise ModelError(
                "executor must be a concurrent.futures executor or a dask.distributed.Client, not "
                f"{executor!r:.60}. For a Dask cluster, give Client(cluster)."
            )
        self._executor: Executor = executor
        self._replaced = False

    def width(self) -> int:
        """How many legs can be traced at once. A cluster may grow and shrink."""
        if self._client is not None:
            return max(sum(self._client.nthreads().values()), 1)
        return int(getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1)

    def submit(self, leg: Leg) -> Future[Traced]:
        try:
            return self._executor.submit(trace_leg, leg)
        except BrokenExecutor as error:
            self._replace(error)
            return self._executor.submit(trace_leg, leg)
        except RuntimeError as error:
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
