"""Reading and writing single files so that no crash leaves half of one."""

import errno
import os
import re
import secrets
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from workbench.errors import ModelError, StorageError

if sys.platform != "win32":
    import fcntl

T = TypeVar("T")
PathLike = str | os.PathLike[str]
TEMPORARY = ".writing-"  # begins the name of a file that is not whole yet
UNFINISHED = re.compile(r"\.writing-[0-9a-f]{12}\.(h5|json|draft)")  # those of a study's writer

# Windows denies access while a virus scanner, an indexer or a reader has the file open. NFS gives
# ESTALE for a name that another host has replaced, until the name is looked up again.
TRANSIENT = {errno.EACCES, errno.EBUSY, errno.EAGAIN, errno.ESTALE}
PAUSES = tuple(0.002 * 2**k for k in range(10))  # seconds between attempts, about 2 in all
UNSUPPORTED = {errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY}

_REMEDIES = {
    errno.ENOSPC: "Free some space, and try again.",
    errno.EDQUOT: "Free some space, and try again.",
    errno.EACCES: "Close any program that has the file open, or choose a folder that you may "
    "write to.",
    errno.EPERM: "Choose a folder that you may write to.",
    errno.EROFS: "Choose a folder that you may write to.",
    errno.EBUSY: "Close any program that has the file open, and try again.",
    errno.ESTALE: "The network disk has lost track of the folder. Try again when it is back.",
    errno.EIO: "The disk, or the connection to it, has failed. Try again when it is back.",
    errno.ENAMETOOLONG: "Choose a shorter path.",
}


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in str(given):
        raise ModelError(f"A path must be text or a Path, not {given!r:.60}.")
    return Path(given).expanduser().absolute()


def refusal(doing: str, fault: OSError) -> StorageError:
    remedy = _REMEDIES.get(fault.errno or 0, "Check the path and the disk, and try again.")
    return StorageError(f"Could not {doing}: {fault.strerror or fault}. Nothing was lost. {remedy}")


def retried(operation: Callable[[], T]) -> T:
    """The operation's result, waiting a little for a transient error to pass."""
    for pause in PAUSES:
        try:
            return operation()
        except OSError as fault:
            if fault.errno not in TRANSIENT:
                raise
        time.sleep(pause)
    return operation()


@contextmanager
def temporary_beside(path: Path) -> Iterator[Path]:
    """An unused name in the same folder. What is left under it is deleted."""
    temporary = path.with_name(f"{TEMPORARY}{secrets.token_hex(6)}{path.suffix}")
    try:
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def replacing(path: Path, check: Callable[[], None] = lambda: None) -> Iterator[Path]:
    """A temporary name to write to. Its content reaches the disk, and then takes the real name.

    `check` is called at the last moment, and may raise to leave the real name alone.
    """
    with temporary_beside(path) as temporary:
        yield temporary
        with retried(lambda: temporary.open("rb+")) as file:
            _flush(file.fileno())
        rename(temporary, path, check)
    sync_folder(path.parent)


def rename(source: Path, target: Path, check: Callable[[], None] = lambda: None) -> None:
    moved = retried(source.lstat)

    def attempt() -> None:
        check()
        try:
            source.replace(target)
        except OSError:
            # NFS sends a request again if the answer is lost, and the second one then fails.
            if os.path.lexists(source) or not is_at(moved, target):
                raise

    retried(attempt)


def is_at(status: os.stat_result, path: Path) -> bool:
    """Whether the path names the very file that had this status."""
    try:
        return os.path.samestat(status, retried(path.lstat))
    except FileNotFoundError:
        return False


def sync_folder(folder: Path) -> None:
    """Make a rename outlast a power cut. Windows and some network disks offer no way to."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        return
    try:
        _flush(descriptor)
    except OSError as fault:
        if fault.errno not in (errno.EBADF, errno.EACCES, errno.EPERM):
            raise
    finally:
        os.close(descriptor)


def _flush(descriptor: int) -> None:
    """A failure is never retried: the system may have dropped the data, and then report success."""
    try:
        if sys.platform != "win32" and hasattr(fcntl, "F_FULLFSYNC"):
            # On macOS, fsync leaves the data in the drive's cache.
            try:
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
                return
            except OSError as fault:
                if fault.errno not in UNSUPPORTED:
                    raise
        os.fsync(descriptor)
    except OSError as fault:
        if fault.errno not in UNSUPPORTED:
            raise


def open_plain(path: Path) -> BinaryIO:
    """Open for reading, unless it is a link or a device, which would lead out of the study."""
    if not stat.S_ISREG(path.lstat().st_mode):
        raise OSError("it is a link or a special file")
    return path.open("rb")
