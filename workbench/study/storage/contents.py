"""What a folder holds beside a study's own files: what people, desktops and sync tools leave."""

import re
from pathlib import Path

from workbench.errors import StorageError
from workbench.study.storage import header
from workbench.study.storage.files import TEMPORARY
from workbench.study.storage.lock import LOCK, MARKER
from workbench.study.storage.segments import NAME, Segment, listing, names

_METADATA = re.compile(
    r"\.DS_Store|\._.*|\.localized|Icon\r|\.AppleDouble|\.Spotlight-V100|\.fseventsd|\.Trash.*"
    r"|(eh)?thumbs\.db|desktop\.ini|\.directory|lost\+found|\.nfs[0-9a-f]+|\.fuse_hidden[0-9a-f]+"
    r"|\.ipynb_checkpoints|\.gitkeep|\.keep|\.dropbox(\.attr)?|\.stfolder|@eaDir",
    re.IGNORECASE,
)
# Tools mark the second version of a file with text before or behind its suffix.
_SEGMENT_COPY = re.compile(r"[^.]*[0-9]{9}-[0-9]{9}.*\.h5.*")
_HEADER_COPY = re.compile(r"(study|head).*\.json.*")
MOST_FILES_LISTED = 5  # files that a message lists


def remains(folder: Path) -> list[Path]:
    """The files of a creation that was cut short. Raises if anything else is in the way."""
    if not folder.is_dir() and not folder.exists():
        return []
    if folder.is_dir():
        found = {name for name in names(folder) if not _METADATA.fullmatch(name)}
        found = {name for name in found if not name.startswith(TEMPORARY)} - {LOCK, MARKER}
        drafted = _drafted(folder) if header.DRAFT in found else set()
        if found <= drafted:
            return [folder / name for name in sorted(found - {header.DRAFT})]
    raise StorageError(
        f"{folder} exists, and is never overwritten. Choose another path; or, if it is a "
        "study, use Study.open or Study.open_or_create."
    )


def _drafted(folder: Path) -> set[str]:
    try:
        draft, head = header.read(folder, header.DRAFT), header.read_head(folder)
    except StorageError:
        return set()

    def is_own(segment: Segment) -> bool:
        try:
            studies = {line.study for line in segment.lines()}
        except (StorageError, FileNotFoundError):
            return False
        return studies == {draft.identity if draft.version > 1 else None}

    own = {header.DRAFT, *(segment.name for segment in listing(folder) if is_own(segment))}
    return own | ({header.HEAD} if head and head.header == draft else set())


def conflicted_copies(folder: Path) -> list[str]:
    others = names(folder) - {header.HEADER, header.HEAD, header.DRAFT}
    return sorted(
        name
        for name in others
        if (_SEGMENT_COPY.fullmatch(name) and not NAME.fullmatch(name))
        or (_HEADER_COPY.fullmatch(name) and header.is_header(folder / name))
    )


def enumerated(files: list[str]) -> str:
    more = (
        f" and {len(files) - MOST_FILES_LISTED} more" if len(files) > MOST_FILES_LISTED + 1 else ""
    )
    return ", ".join(files[:MOST_FILES_LISTED] if more else files) + more
