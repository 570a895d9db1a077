"""The file that makes a folder a study, and the lock that gives it one writer."""

import json
import secrets
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from workbench.errors import StorageError
from workbench.study.storage.files import TEMPORARY, open_plain, replacing, sync_folder
from workbench.study.storage.segments import NAME

FORMAT = "bifurcation-workbench study"
VERSION = 1
HEADER = "study.json"
DRAFT = "study.json.draft"  # the header's name until the study is whole
LOCK = "lock"
LARGEST = 65_536  # bytes that are read of a header


def release(distribution: str = "bifurcation-workbench") -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "unknown"


def identity(folder: Path) -> str:
    """What tells this study from another at the same path. Checks that it can be read."""
    try:
        with open_plain(folder / HEADER) as file:
            header = json.loads(file.read(LARGEST))
        if header["format"] != FORMAT:
            raise ValueError("it describes something else")
        if header["version"] > VERSION:
            raise StorageError(
                f"The study {folder} has the newer format {header['version']}, and this release "
                f"reads formats up to {VERSION}. Upgrade: pip install -U bifurcation-workbench."
            )
        return str(header["id"])
    except (FileNotFoundError, NotADirectoryError):
        found = f"it has no {HEADER}" if folder.is_dir() else "no such folder exists"
        raise StorageError(
            f"There is no study at {folder}: {found}. Check the path; Study.create makes a new one."
        ) from None
    except (OSError, ValueError, LookupError, TypeError, RecursionError) as fault:
        sound = json.dumps({"format": FORMAT, "version": VERSION, "id": "restored"})
        raise StorageError(
            f"Cannot read {folder / HEADER} ({fault}). If this folder is a study of format "
            f"{VERSION}, a file of that name with the content {sound} restores it."
        ) from fault


def vacant(folder: Path) -> bool:
    """Whether nothing is there, or only the remains of a creation that was cut short."""
    if not folder.is_dir():
        return not folder.exists()
    names = {path.name for path in folder.iterdir() if not path.name.startswith(TEMPORARY)}
    if DRAFT in names:
        names = {name for name in names if name != DRAFT and not NAME.fullmatch(name)}
    return names <= {LOCK}


def draft(folder: Path) -> str:
    """Begin a study, which nobody can open until `publish`. Returns its identity."""
    header = {"format": FORMAT, "version": VERSION, "id": secrets.token_hex(16)}
    with replacing(folder / DRAFT) as temporary:
        temporary.write_text(json.dumps(header | {"release": release()}, indent=2) + "\n")
    return str(header["id"])


def publish(folder: Path) -> None:
    (folder / DRAFT).replace(folder / HEADER)
    sync_folder(folder)
    sync_folder(folder.parent)


def locked(folder: Path) -> BaseFileLock:
    """Take the writer's lock, which the operating system frees when its process ends."""
    path = folder / LOCK
    if path.is_symlink() or (path.exists() and not path.is_file()):
        raise StorageError(f"{path} is a link or a special file. Delete it, and try again.")
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise StorageError(
            f"Another process is writing to the study {folder}. To look at it meanwhile, use "
            "Study.open(path, readonly=True). To write, first end that process or its kernel, or "
            "call study.close() there."
        ) from None
    return lock
