"""The two small files of a study: the header says which it is, and the head how far it has got."""

import json
import secrets
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

from workbench.errors import StorageError
from workbench.study.storage import files

FORMAT = "bifurcation-workbench study"
VERSION = 2
HEADER = "study.json"
DRAFT = "study.json.draft"  # the header's name until the study is whole
HEAD = "head.json"
REWRITTEN_IDENTITY = "restored"  # the identity in a header that was written again by hand
MAX_HEADER_BYTES = 65_536  # bytes that are read of either file


class Checkpoint(NamedTuple):
    """A study's history up to some moment."""

    commits: int
    digest: str  # of the last of them, which depends on all


class Header(NamedTuple):
    identity: str  # tells this study from another at the same path
    version: int = VERSION
    inherited: Checkpoint | None = None  # what was written in format 1

    @classmethod
    def new(cls) -> "Header":
        return cls(secrets.token_hex(16))

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> "Header":
        inherited = content.get("inherited") and _checkpoint(content["inherited"])
        return cls(str(content["id"]), int(content["version"]), inherited or None)

    @property
    def content(self) -> dict[str, Any]:
        inherited = {"inherited": self.inherited._asdict()} if self.inherited else {}
        return {"format": FORMAT, "version": self.version, "id": self.identity, **inherited}


class Head(NamedTuple):
    header: Header
    reached: Checkpoint


def release(distribution: str = "bifurcation-workbench") -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "unknown"


def read(folder: Path, name: str = HEADER) -> Header:
    """Checks that this release can read the study."""
    try:
        content = _content(folder / name)
        if content["version"] > VERSION:
            raise StorageError(
                f"The study {folder} has the newer format {content['version']}, and this release "
                f"reads formats up to {VERSION}. Upgrade: update your clone of Bifurcation "
                'Workbench, and run "pip install ." in it.'
            )
        return Header.of(content)
    except (FileNotFoundError, NotADirectoryError):
        found = f"it has no {HEADER}" if folder.is_dir() else "no such folder exists"
        advice = "Check the path; Study.create makes a new one."
        if read_head(folder) and not (folder / DRAFT).exists():
            advice = f"It was one, and a copy of its {HEAD} under that name restores it."
        raise StorageError(f"There is no study at {folder}: {found}. {advice}") from None
    except _FAULTS as fault:
        if isinstance(fault, OSError) and fault.errno:
            raise StorageError(
                f"Cannot read {folder / name}: {fault.strerror}. Check the disk and your "
                "permissions, and try again."
            ) from fault
        head = read_head(folder)
        sound = json.dumps((head.header if head else Header(REWRITTEN_IDENTITY, version=1)).content)
        raise StorageError(
            f"Cannot read {folder / name} ({fault}). If this folder is a study, a file of that "
            f"name with the content {sound} restores it."
        ) from fault


def write(folder: Path, header: Header, name: str = HEADER) -> None:
    with files.replacing(folder / name) as temporary:
        temporary.write_bytes(_text(header.content | {"release": release()}))


def publish(folder: Path) -> None:
    """Turn the draft into the header, so that the study can be opened."""
    files.rename(folder / DRAFT, folder / HEADER)
    files.sync_folder(folder)
    files.sync_folder(folder.parent)


def read_head(folder: Path) -> Head | None:
    """None if it is missing or cannot be read."""
    try:
        content = _content(folder / HEAD)
        return Head(Header.of(content), _checkpoint(content))
    except _FAULTS:
        return None


def write_head(folder: Path, head: Head, durable: bool) -> None:
    """Unless it must be durable, this neither waits for the disk nor tries twice.

    The head only bounds the study from below, so an older one does no harm.
    """
    path, text = folder / HEAD, _text(head.header.content | head.reached._asdict())
    with (files.replacing if durable else files.temporary_beside)(path) as temporary:
        temporary.write_bytes(text)
        if not durable:
            temporary.replace(path)


def is_header(path: Path) -> bool:
    """Whether a file of any name is the header or the head of some study."""
    try:
        return bool(_content(path))
    except _FAULTS:
        return False


_FAULTS = (OSError, ValueError, LookupError, TypeError, RecursionError, OverflowError)


def _content(path: Path) -> Any:
    def data() -> bytes:
        with files.open_plain(path) as file:
            return file.read(MAX_HEADER_BYTES)

    content = json.loads(files.retried(data))
    if content["format"] != FORMAT:
        raise ValueError("it describes something else")
    return content


def _checkpoint(content: Mapping[str, Any]) -> Checkpoint:
    return Checkpoint(int(content["commits"]), str(content["digest"]))


def _text(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content).encode("ascii") + b"\n"
