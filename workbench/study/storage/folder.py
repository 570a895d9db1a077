"""The archive of a study on disk.

Each commit becomes a segment of its own. Small segments are then merged, sixteen of a kind at a
time, so that the number of files grows only with the logarithm of the commits or with their bulk.
"""

import os
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock

from workbench.errors import StorageError
from workbench.modelling.model import Model
from workbench.study.journal.archive import Commit, Entry, Payload
from workbench.study.storage import encoding, header
from workbench.study.storage.encoding import Extent, Line, Streams
from workbench.study.storage.files import TEMPORARY, refusal
from workbench.study.storage.models import model_key, model_payload
from workbench.study.storage.segments import NAME, Damaged, Segment, listing

FAN = 16  # segments that are merged at a time
BULK = 8 * 2**20  # bytes beyond which segments are not merged
BATCH = FAN**2  # commits to a segment when a whole study is written at once
ATTEMPTS = 20  # to catch up with a writer that merges what is being read

Content = tuple[Sequence[Entry], Mapping[str, Payload]]


class FolderArchive:
    def __init__(self, folder: Path, identity: str, lock: BaseFileLock | None) -> None:
        self.folder, self.identity = folder, identity
        self.damage: list[str] = []
        self.count = 0  # commits read or written so far
        self._segments: list[Segment] = []  # those, in order
        self._places: dict[str, tuple[Segment, Extent]] = {}
        self._guard = threading.RLock()
        self._process = os.getpid()
        self._release = weakref.finalize(self, _release, lock, self._process)
        self._barred = "" if lock else "was opened read-only. Open it again without readonly=True"

    @classmethod
    def create(cls, folder: Path, contents: Iterable[Content]) -> "FolderArchive":
        """A new study with these commits: all of them or, whatever happens, none."""
        try:
            _check_vacant(folder)
            folder.mkdir(parents=True, exist_ok=True)
            archive = cls(folder, "", header.locked(folder))
            try:
                _check_vacant(folder)
                archive._fill(contents)
            except BaseException:
                archive.close()
                raise
        except OSError as fault:
            raise refusal(f"create the study {folder}", fault) from fault
        return archive

    @classmethod
    def open(cls, folder: Path, readonly: bool) -> "FolderArchive":
        identity = header.identity(folder)
        try:
            return cls(folder, identity, None if readonly else header.locked(folder))
        except OSError as fault:
            raise StorageError(
                f"Cannot write to the study {folder}: {fault.strerror or fault}. To look at it, "
                "use Study.open(path, readonly=True); its save() makes a copy to go on with."
            ) from fault

    @property
    def writable(self) -> bool:
        return not self._barred and self._process == os.getpid()

    @property
    def in_place(self) -> bool:
        """Whether the folder still holds this study."""
        try:
            return header.identity(self.folder) == self.identity
        except StorageError:
            return False

    def close(self, why: str = "was closed. Open it again with Study.open") -> None:
        with self._guard:
            self._barred = self._barred or why
            self._release()

    def append(
        self, entries: Sequence[Entry], payloads: Mapping[str, Payload], models: Mapping[int, Model]
    ) -> None:
        with self._guard:
            if not self.writable:
                why = self._barred or "belongs to the process that opened it. Write from there"
                raise StorageError(f"Nothing can be changed: the study {self.folder} {why}.")
            self._check_in_place()
            described = {model_key(i): model_payload(model) for i, model in models.items()}
            streams = Streams()
            streams.add(self.count, entries, {**payloads, **described})
            try:
                self._add(Segment(self.folder, self.count, self.count), streams)
            except OSError as fault:
                raise refusal(f"write to the study {self.folder}", fault) from fault
            with suppress(OSError, Damaged):  # merging is only housekeeping
                while self._merge():
                    pass

    def load(self, key: str) -> Payload:
        for _ in range(ATTEMPTS):
            if key not in self._places:
                raise Damaged(f"The data of {key} was lost from the study {self.folder}.")
            segment, extent = self._places[key]
            try:
                return segment.payload(extent)
            except FileNotFoundError:
                self._relocate(segment)
            except Damaged as fault:
                raise Damaged(
                    f"Cannot read {key} of the study {self.folder}. {fault} Restore that file from "
                    "a backup; the rest of the study can still be read."
                ) from fault
        raise Damaged(f"The segment {segment.name} has gone from the study {self.folder}.")

    def payload_keys(self) -> list[str]:
        return list(self._places)

    def unread(self, until: int | None = None) -> Iterator[Commit]:
        """The commits that have not been read yet, in order. Losses are noted in `damage`."""
        for _ in range(ATTEMPTS):
            self._check_in_place()
            with suppress(FileNotFoundError):
                for segment in self._listing():
                    for line in self._read(segment):
                        if until is None or line.number < until:
                            yield Commit(line.entries, list(line.extents))
                return
        raise StorageError(f"The study {self.folder} changes too fast to be read. Try again.")

    def tidy(self) -> None:
        """Delete what a killed writer left: unfinished files, and segments already merged."""
        kept = {segment.name for segment in self._segments}
        with suppress(OSError):
            for path in self.folder.iterdir():
                merged = NAME.fullmatch(path.name) and path.name not in kept
                if merged or path.name.startswith(TEMPORARY):
                    path.unlink()

    def _check_in_place(self) -> None:
        if not self.in_place:
            raise StorageError(
                f"The study {self.folder} was moved, deleted or replaced while it was open. "
                "Put it back, or open it again where it is now."
            )

    def _listing(self) -> list[Segment]:
        try:
            return listing(self.folder)
        except OSError as fault:
            raise StorageError(f"Cannot read the study {self.folder}: {fault.strerror}.") from fault

    def _read(self, segment: Segment) -> list[Line]:
        if segment.last < self.count:
            return []
        if segment.first > self.count:
            gap = Segment(self.folder, self.count, segment.first - 1)
            self.damage.append(f"The segment {gap.name}, or those within its range, is missing.")
            self.count = segment.first
        try:
            lines = segment.lines()
            if lost := segment.last - segment.first + 1 - len({line.number for line in lines}):
                self.damage.append(
                    f"The segment {segment.name} is damaged ({lost} of its commits are lost)."
                )
        except Damaged as fault:
            lines = []
            self.damage.append(str(fault))
        self._index(segment, lines)
        fresh = [line for line in lines if line.number >= self.count]
        self._segments.append(segment)
        self.count = segment.last + 1
        return fresh

    def _index(self, segment: Segment, lines: Iterable[Line]) -> None:
        for line in lines:
            self._places.update((key, (segment, extent)) for key, extent in line.extents.items())

    def _relocate(self, gone: Segment) -> None:
        self._check_in_place()
        for segment in self._listing():
            if segment.first <= gone.first and gone.last <= segment.last:
                with suppress(FileNotFoundError):
                    self._index(segment, segment.lines())
                return

    def _add(self, segment: Segment, streams: Streams) -> None:
        segment.write(streams)
        sizes = len(streams.text), len(streams.values)
        self._index(segment, encoding.lines(bytes(streams.journal), *sizes))
        self._segments.append(segment)
        self.count = segment.last + 1

    def _fill(self, contents: Iterable[Content]) -> None:
        self.tidy()
        self.identity = header.draft(self.folder)
        try:
            streams, number = Streams(), 0
            for number, (entries, payloads) in enumerate(contents):
                streams.add(number, entries, payloads)
                if number % BATCH == 0 or len(streams) > BULK:
                    self._add(Segment(self.folder, self.count, number), streams)
                    streams = Streams()
            if streams:
                self._add(Segment(self.folder, self.count, number), streams)
        except BaseException:
            self._segments = []
            self.tidy()
            raise
        header.publish(self.folder)

    def _merge(self) -> bool:
        """The first segment, which holds the model, always stays apart."""
        parts = self._segments[1:][-FAN:]
        if len(parts) < FAN or len({part.last - part.first for part in parts}) > 1:
            return False
        if sum(part.path.stat().st_size for part in parts) > BULK:
            return False
        whole, streams = Segment(self.folder, parts[0].first, parts[-1].last), Streams()
        for piece in (part.streams() for part in parts):
            streams.journal += piece.journal
            streams.text += piece.text
            streams.values += piece.values
        lines = list(encoding.lines(bytes(streams.journal), len(streams.text), len(streams.values)))
        if len(lines) != whole.last - whole.first + 1:
            return False
        whole.write(streams)
        self._index(whole, lines)
        self._segments[-FAN:] = [whole]
        for part in parts:
            with suppress(OSError):  # Windows keeps a file that is being read; `tidy` gets it later
                part.path.unlink()
        return True


def _check_vacant(folder: Path) -> None:
    if not header.vacant(folder):
        raise StorageError(
            f"{folder} exists, and is never overwritten. Choose another path; or, if it is a "
            "study, use Study.open or Study.open_or_create."
        )


def _release(lock: BaseFileLock | None, process: int) -> None:
    if lock is not None and process == os.getpid():
        lock.release(force=True)
