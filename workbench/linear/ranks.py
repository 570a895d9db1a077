"""The ranks of an MPI job. The first runs the study and alone writes it; the others serve it.

For each distributed operation the first rank names a function, which all then call together. A rank
that fails where the others do not would leave them waiting for ever, so it ends the whole job.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from workbench.errors import WorkbenchError
from workbench.linear.interface import SolverFailure

# By which MPICH and Slurm's PMI2, Open MPI, and Slurm's PMIx tell a process how many there are.
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK")  # one of which shows that MPI has launched it
GRACE = 20.0  # seconds for which a rank with an error waits to learn that the others have it too
NAP_SHARE, LONGEST_NAP = 0.05, 0.02  # of the time waited so far, and in seconds

_lock = threading.RLock()
_job: list[Any] = []  # while the ranks serve: the communicator for their orders


def launched_ranks() -> int:
    """How many processes the MPI launcher has started, or 1. MPI itself is not loaded."""
    if not any(name in os.environ for name in RANK_VARIABLES):
        return 1
    return next((int(os.environ[name]) for name in SIZE_VARIABLES if name in os.environ), 1)


def rank_count() -> int:
    return int(_job[0].size) if _job else 1


def communicator() -> Any:
    """That of the functions given to `together`. Outside `on_first_rank`, a process is alone."""
    from mpi4py import MPI

    return MPI.COMM_WORLD if _job else MPI.COMM_SELF


def on_first_rank(work: Callable[[], int]) -> int:
    """Do the work on the first rank, while the others serve it. Returns this rank's exit code."""
    if (count := launched_ranks()) == 1:
        return work()
    try:
        from mpi4py import MPI  # isort: skip  (it starts MPI, and so is also the last to end)
        import workbench.linear.petsc  # noqa: F401  (all ranks start PETSc together)
    except ImportError as fault:
        raise WorkbenchError(
            f"This is one of {count} MPI ranks, but PETSc cannot be loaded ({fault}). Install "
            "petsc4py, slepc4py and mpi4py, or run the command without mpiexec."
        ) from fault
    if MPI.COMM_WORLD.size != count:
        raise WorkbenchError(
            f"The launcher started {count} ranks, but mpi4py sees {MPI.COMM_WORLD.size}. Use the "
            "mpiexec of the MPI library with which mpi4py was built."
        )
    _job.append(orders := MPI.COMM_WORLD.Dup())
    try:
        return _serve(orders) if orders.rank else work()
    finally:
        if not orders.rank:
            _order(orders, None)
        _job.clear()


def together(function: Callable[..., Any], *shared: Any, own: Any = None) -> Any:
    """Call function(own, *shared) on all ranks, where `own` is None on all but the first.

    Raises `SolverFailure` or `MemoryError` if any of them fails.
    """
    with _lock, _signals_held():
        if _job:
            _order(_job[0], (function, shared))
        result, fault = _attempt(function, own, shared)
    if isinstance(fault, MemoryError):
        raise fault
    if fault is not None:
        raise SolverFailure(" ".join(str(fault).split()))
    return result


def _attempt(function: Callable[..., Any], own: Any, shared: Any) -> tuple[Any, Exception | None]:
    result, fault = None, None
    try:
        result = function(own, *shared)
    except Exception as error:
        fault = MemoryError(str(error)) if isinstance(error, MemoryError) else Exception(str(error))
    if not _job:
        return result, fault
    if not _wait(_job[0].Ibarrier(), GRACE if fault else float("inf")):
        print(f"workbench: error: MPI rank {_job[0].rank} failed: {fault}", file=sys.stderr)
        sys.stderr.flush()
        communicator().Abort(1)
    return result, next(filter(None, _job[0].allgather(fault)), None)


def _order(orders: Any, order: Any) -> Any:
    _wait(orders.Ibarrier(), float("inf"))
    return orders.bcast(order)


def _wait(request: Any, seconds: float) -> bool:
    """MPI's own wait would keep a core busy while the first rank assembles."""
    start = time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - start) > seconds:
            return False
        time.sleep(min(NAP_SHARE * waited, LONGEST_NAP))
    return True


def _serve(orders: Any) -> int:
    for number in (signal.SIGINT, signal.SIGTERM):  # the first rank saves, and then dismisses them
        signal.signal(number, signal.SIG_IGN)
    while (order := _order(orders, None)) is not None:
        _attempt(order[0], None, order[1])
    return 0


@contextmanager
def _signals_held() -> Iterator[None]:
    """Ctrl-C must not take the first rank out of an operation that the others are in."""
    if not _job or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            signal.raise_signal(signal.SIGINT)
