"""A study as a single file: its folder in a ZIP archive, whichever program made that."""

import errno
import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from workbench.errors import StorageError
from workbench.study.storage.files import refusal
from workbench.study.storage.header import HEAD, HEADER
from workbench.study.storage.segments import NAME


def pack(folder: Path, path: Path, name: str) -> None:
    """The files go into a folder of that name, so that unpacking them does not scatter them."""
    # The fastest level: the journal's text shrinks at any, and the numbers at none.
    with zipfile.ZipFile(
        path, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for file in sorted(folder.iterdir()):
            if _is_needed(file.name):
                archive.write(file, f"{name}/{file.name}")


def is_zipped(path: Path) -> bool:
    return path.is_file() and (path.suffix.lower() == ".zip" or zipfile.is_zipfile(path))


def unpack(path: Path, folder: Path) -> None:
    """Only a study's own files are taken, under their bare names, so none can land elsewhere."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(path, archive)
            if sum(member.file_size for member in members.values()) > shutil.disk_usage(folder)[2]:
                raise OSError(errno.ENOSPC, f"it needs more space than {folder.parent} has")
            for name, member in members.items():
                with archive.open(member) as source, (folder / name).open("wb") as target:
                    shutil.copyfileobj(source, target)
    except OSError as fault:
        raise refusal(f"unpack the study {path}", fault) from fault
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as fault:
        raise StorageError(
            f"{path} is damaged or cut short ({fault}). Fetch it again; or unpack what is left "
            "with another program, and open the folder."
        ) from fault
    except RuntimeError as fault:  # a password, or a method that Python lacks
        raise StorageError(
            f"Cannot unpack {path} ({fault}). Unpack it with another program, and open the folder."
        ) from fault


def _members(path: Path, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    members = {PurePosixPath(m.filename.replace("\\", "/")): m for m in archive.infolist()}
    studies = [name.parent for name in members if name.name == HEADER]
    if not studies:
        raise StorageError(f"There is no study in {path}: it has no {HEADER}. Check the path.")
    if len(studies) > 1:
        raise StorageError(
            f"{path} holds {len(studies)} studies. Unpack it, and open the folder of one."
        )
    return {n.name: m for n, m in members.items() if n.parent == studies[0] and _is_needed(n.name)}


def _is_needed(name: str) -> bool:
    return name in (HEADER, HEAD) or bool(NAME.fullmatch(name))
