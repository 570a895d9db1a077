"""Reading and writing single files so that no crash leaves half of one."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from workbench.errors import ModelError, StorageError

PathLike = str | os.PathLike[str]
TEMPORARY = ".writing-"  # begins the name of a file that is not whole yet

_REMEDIES = {
    errno.ENOSPC: "Free some space, and try again.",
    errno.EDQUOT: "Free some space, and try again.",
    errno.EACCES: "Choose a folder that you may write to.",
    errno.EPERM: "Choose a folder that you may write to.",
    errno.EROFS: "Choose a folder that you may write to.",
}


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in str(given):
        raise ModelError(f"A path must be text or a Path, not {given!r:.60}.")
    return Path(given).expanduser().absolute()


def refusal(doing: str, fault: OSError) -> StorageError:
    remedy = _REMEDIES.get(fault.errno or 0, "Check the path and the disk, and try again.")
    return StorageError(f"Could not {doing}: {fault.strerror or fault}. Nothing was lost. {remedy}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to. Its content reaches the disk, and then takes the real name."""
    temporary = path.with_name(f"{TEMPORARY}{secrets.token_hex(6)}{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make a rename outlast a power cut. Windows and some network disks offer no way to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def open_plain(path: Path) -> BinaryIO:
    """Open for reading, unless it is a link or a device, which would lead out of the study."""
    if not stat.S_ISREG(path.lstat().st_mode):
        raise OSError("it is a link or a special file")
    return path.open("rb")
