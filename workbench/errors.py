"""The errors that the library raises."""


class WorkbenchError(Exception):
    """The base of every error raised here."""


class ModelError(WorkbenchError):
    """Bad equations, names, meshes or arguments."""


class ConvergenceError(WorkbenchError):
    """An iteration found no solution."""


class StorageError(WorkbenchError):
    """A study or an export could not be read or written."""
