"""The errors that the library raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class WorkbenchError(Exception):
    """The base of every error raised here."""


class ModelError(WorkbenchError):
    """Bad equations, names, meshes or arguments."""


class ConvergenceError(WorkbenchError):
    """An iteration found no solution."""


class StorageError(WorkbenchError):
    """A study or an export could not be read or written."""


class OutOfMemoryError(WorkbenchError, MemoryError):
    """A computation needs more memory than the machine or the job's limit gives."""


MEMORY_ADVICE = (
    "Free some memory or ask for more, or use a coarser mesh, fewer eigenvalues or fewer time "
    "points."
)


@contextmanager
def memory_explained(task: str) -> Iterator[None]:
    """Turn a MemoryError into one that says what was being done, such as "simulating"."""
    try:
        yield
    except OutOfMemoryError:
        raise
    except MemoryError as fault:
        detail = f" ({fault})" if str(fault) else ""
        raise OutOfMemoryError(
            f"Memory ran out while {task}{detail}. All recorded points are kept. {MEMORY_ADVICE}"
        ) from fault
