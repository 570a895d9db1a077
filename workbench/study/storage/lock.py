"""The lock that gives a study one writer.

The operating system frees it when its process ends. On a disk without such locks, as Lustre is
unless mounted with `flock`, or NFS without its lock daemon, a marker file stands in for it.
"""

import errno
import os
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from workbench.errors import StorageError
from workbench.study.storage.files import UNSUPPORTED, is_at

LOCK = "lock"
MARKER = "lock.marker"


class WriterLock:
    def __init__(self, folder: Path) -> None:
        self._folder, self._process = folder, os.getpid()
        self._take()

    def renew(self) -> bool:
        """Take the lock again if its file was deleted or replaced. Says whether it was."""
        if is_at(self._status, Path(self._lock.lock_file)):
            return False
        void = self._lock
        self._take()
        with suppress(OSError):
            void.release(force=True)
        return True

    def release(self) -> None:
        if self._process == os.getpid():
            with suppress(OSError):  # the disk has gone, and the lock with it
                self._lock.release(force=True)

    def _take(self) -> None:
        for path in (self._folder / LOCK, self._folder / MARKER):
            if path.is_symlink() or (path.exists() and not path.is_file()):
                raise StorageError(f"{path} is a link or a special file. Delete it, and try again.")
        try:
            lock: BaseFileLock = FileLock(
                self._folder / LOCK, thread_local=False, fallback_to_soft=False
            )
            self._acquire(lock, "")
        except OSError as fault:
            if fault.errno not in {errno.ENOLCK, *UNSUPPORTED}:
                raise
            lock = SoftFileLock(self._folder / MARKER, thread_local=False)
            self._acquire(
                lock,
                " This disk has no locks, so a process that was killed on another machine still "
                f"seems to write. If that is so, delete the study's file {MARKER}.",
            )
        self._lock, self._status = lock, Path(lock.lock_file).lstat()

    def _acquire(self, lock: BaseFileLock, advice: str) -> None:
        for _ in range(2):  # the first attempt may only clear a dead process's marker
            with suppress(Timeout):
                lock.acquire(blocking=False)
                return
        raise StorageError(
            f"Another process is writing to the study {self._folder}. To look at it meanwhile, use "
            "Study.open(path, readonly=True). To write, first end that process or its kernel, or "
            f"call study.close() there.{advice}"
        )
