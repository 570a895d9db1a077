"""The archive of a study on disk.

Each commit becomes a segment of its own. Small segments are then merged, sixteen of a kind at a
time, so that the number of files grows only with the logarithm of the commits or with their bulk.
"""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from workbench.errors import StorageError
from workbench.modelling.model import Model
from workbench.study.journal.archive import Commit, Entry, Payload
from workbench.study.storage import contents, header, zipped
from workbench.study.storage.encoding import ORIGIN, Extent, JournalLine, Streams
from workbench.study.storage.files import UNFINISHED, refusal
from workbench.study.storage.header import Head, Header
from workbench.study.storage.history import CommitHistory
from workbench.study.storage.lock import WriterLock
from workbench.study.storage.models import model_key, model_payload
from workbench.study.storage.segments import Damaged, Segment, listing, names

FAN = 16  # segments that are merged at a time
BULK = 8 * 2**20  # bytes beyond which segments are not merged
SEGMENT_COMMITS = FAN**2  # commits to a segment when a whole study is written at once
READ_ATTEMPTS = 20  # to catch up with a writer that merges what is being read

Content = tuple[Sequence[Entry], Mapping[str, Payload]]


class FolderArchive:
    def __init__(self, folder: Path, described: Header, lock: WriterLock | None) -> None:
        self.folder = folder  # what the user opened, which may be a ZIP archive
        self._files = folder  # where the files are
        self.history = CommitHistory(folder, described)
        self.damage = self.history.damage
        self.cautions: list[str] = []  # about the folder, where nothing is known to be lost
        self._places: dict[str, tuple[Segment, Extent]] = {}
        self._guard = threading.RLock()
        self._lock, self._process = lock, os.getpid()
        self._release = weakref.finalize(self, lock.release if lock else lambda: None)
        self._barred = "" if lock else "was opened read-only. Open it again without readonly=True"
        self._shortfall: str | None = None
        self._head_is_behind = False
        self._unpacked_by: FolderArchive | None = None

    @classmethod
    def create(cls, folder: Path, commits: Iterable[Content]) -> "FolderArchive":
        """A new study with these commits: all of them or, whatever happens, none."""
        try:
            contents.remains(folder)
            folder.mkdir(parents=True, exist_ok=True)
            archive = cls(folder, Header.new(), WriterLock(folder))
            try:
                archive._fill(commits)
            except BaseException:
                archive.close()
                raise
        except OSError as fault:
            raise refusal(f"create the study {folder}", fault) from fault
        return archive

    @classmethod
    def open(cls, path: Path, readonly: bool) -> "FolderArchive":
        try:
            if zipped.is_zipped(path):
                return cls._unpacked(path)
            return cls(path, header.read(path), None if readonly else WriterLock(path))
        except OSError as fault:
            raise StorageError(
                f"Cannot write to the study {path}: {fault.strerror or fault}. To look at it, "
                "use Study.open(path, readonly=True); its save() makes a copy to go on with."
            ) from fault

    @classmethod
    def _unpacked(cls, path: Path) -> "FolderArchive":
        folder = Path(tempfile.mkdtemp(prefix="workbench-"))
        try:
            zipped.unpack(path, folder)
            archive = cls(folder, header.read(folder), None)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        weakref.finalize(archive, _discard, folder, os.getpid())
        archive.folder = path
        archive._barred = "is a single file. study.save(path) unpacks it, to go on with"
        return archive

    def from_start(self) -> "FolderArchive":
        """Another reader of the same files, which has read nothing yet."""
        archive = FolderArchive(self._files, self.history.header, None)
        archive.folder, archive._unpacked_by = self.folder, self
        return archive

    @property
    def count(self) -> int:
        """The commits read or written so far."""
        return self.history.count

    @property
    def writable(self) -> bool:
        return not self._barred and self._process == os.getpid()

    @property
    def in_place(self) -> bool:
        """Whether the folder still holds this study."""
        try:
            return header.read(self._files).identity == self.history.header.identity
        except StorageError:
            return False

    def close(self, why: str = "was closed. Open it again with Study.open") -> None:
        with self._guard:
            if self.writable and self._head_is_behind:
                with suppress(OSError, StorageError):
                    self._check_alone()
                    self._write_head(durable=True)
            self._barred = self._barred or why
            self._release()

    def append(
        self, entries: Sequence[Entry], payloads: Mapping[str, Payload], models: Mapping[int, Model]
    ) -> None:
        with self._guard:
            if not self.writable:
                why = self._barred or "belongs to the process that opened it. Write from there"
                raise StorageError(f"Nothing can be changed: the study {self.folder} {why}.")
            stored = {**payloads, **{model_key(i): model_payload(m) for i, m in models.items()}}
            number, after = self.history.reached
            streams = Streams()
            streams.add(number, self.history.header.identity, after, entries, stored)
            segment = Segment(self._files, number, number)
            try:
                if self.history.header.version < header.VERSION:
                    self._migrate()
                segment.write(streams, self._check_alone)
            except OSError as fault:
                self._check_in_place()
                raise refusal(f"write to the study {self.folder}", fault) from fault
            self._extend(segment, streams)
            with suppress(OSError, StorageError, MemoryError):  # the rest is only housekeeping
                self._write_head(durable=False)
                while self._merge():
                    pass

    def load(self, key: str) -> Payload:
        for _ in range(READ_ATTEMPTS):
            if key not in self._places:
                raise Damaged(f"The data of {key} was lost from the study {self.folder}.")
            segment, extent = self._places[key]
            try:
                return segment.payload(extent)
            except FileNotFoundError:
                self._relocate(segment)
            except Damaged as fault:
                self._check_in_place()
                raise Damaged(
                    f"Cannot read {key} of the study {self.folder}. {fault} Restore that file from "
                    "a backup; the rest of the study can still be read."
                ) from fault
        raise Damaged(f"The segment {segment.name} has gone from the study {self.folder}.")

    def payload_keys(self) -> list[str]:
        return list(self._places)

    def unread(self, until: int | None = None) -> Iterator[Commit]:
        """The commits that have not been read yet, in order. Losses are noted in `damage`."""
        history = self.history
        if self._shortfall:  # the rest may have arrived since
            self.damage.remove(self._shortfall)
            self._shortfall = None
        for _ in range(READ_ATTEMPTS):
            history.header = self._check_in_place()
            # The head is written after its segments, so it is read before them.
            head = header.read_head(self._files) if history.header.version > 1 else None
            own = head is not None and head.header.identity == history.header.identity
            history.head = head.reached if head and own else None
            with suppress(FileNotFoundError):
                for segment in self._listing():
                    known, lines = history.count, history.read(segment)
                    self._index(segment, lines)
                    for line in lines:
                        if known <= line.number and (until is None or line.number < until):
                            yield Commit(line.entries, list(line.extents))
                self._take_stock()
                return
        raise StorageError(f"The study {self.folder} changes too fast to be read. Try again.")

    def tidy(self) -> None:
        """Delete what a killed writer left: unfinished files, and segments already merged."""
        with suppress(OSError):
            for name in filter(UNFINISHED.fullmatch, names(self._files)):
                (self._files / name).unlink()
        for segment in self.history.superseded:
            with suppress(OSError, Damaged):
                for line in segment.lines():
                    for key in line.extents:  # the copy that stays must be sound
                        self.load(key)
                segment.path.unlink()

    def _take_stock(self) -> None:
        history = self.history
        self._shortfall = history.shortfall()
        self.damage += filter(None, [self._shortfall])
        self.cautions = []
        if history.foreign:
            self.cautions.append(
                "The folder holds segments of another study, or of a copy of this one that went "
                f"on differently: {contents.enumerated(history.foreign)}. They are left as they "
                "are, and nothing is taken from them. To go on, make a clean copy with "
                "study.save(path)."
            )
        if copies := contents.conflicted_copies(self._files):
            self.cautions.append(
                f"The folder holds a sync tool's conflicted copies: {contents.enumerated(copies)}. "
                "The study was probably changed on two machines at once, and what these files hold "
                "is not part of it. Look for that work on the other machine before you delete them."
            )
        if history.head is None and history.header.version > 1:
            self.cautions.append(
                f"The file {header.HEAD} is missing, damaged or another study's, so nothing shows "
                "whether the latest points are all there. The next change writes it again."
            )

    def _check_in_place(self) -> Header:
        found = None
        try:
            found = header.read(self._files)
        except StorageError as fault:
            if isinstance(fault.__cause__, OSError):
                raise
        if found is None or found.identity != self.history.header.identity:
            raise StorageError(
                f"The study {self.folder} was moved, deleted or replaced while it was open. "
                "Put it back, or open it again where it is now."
            )
        return found

    def _check_alone(self) -> None:
        """A lock does not stop a sync tool, nor whoever deletes it, nor every other host."""
        assert self._lock is not None
        self._check_in_place()
        history = self.history
        overtaken = False
        if self._lock.renew() or history.header.version < header.VERSION:
            overtaken = any(segment.last >= history.count for segment in self._listing())
        elif head := header.read_head(self._files):
            own = head.header.identity == history.header.identity
            overtaken = own and not history.includes(head.reached)
        if overtaken or os.path.lexists(Segment(self._files, self.count, self.count).path):
            self._head_is_behind = False
            self.close(
                "was changed by another process or a sync tool while it was open here. Nothing "
                "was lost. Open it again with Study.open, to go on from what it holds now"
            )
            raise StorageError(f"Nothing can be changed: the study {self.folder} {self._barred}.")

    def _migrate(self) -> None:
        """Format 1 knows no head, so all is as before until the one rename of the header."""
        self._check_alone()
        reached = self.history.reached
        migrated = Header(self.history.header.identity, inherited=reached)
        header.write_head(self._files, Head(migrated, reached), durable=True)
        header.write(self._files, migrated)
        self.history.header = migrated

    def _write_head(self, durable: bool) -> None:
        header.write_head(self._files, Head(self.history.header, self.history.reached), durable)
        self._head_is_behind = False

    def _listing(self) -> list[Segment]:
        try:
            return listing(self._files)
        except OSError as fault:
            raise StorageError(f"Cannot read the study {self.folder}: {fault.strerror}.") from fault

    def _index(self, segment: Segment, lines: Iterable[JournalLine]) -> None:
        for line in lines:
            self._places.update((key, (segment, extent)) for key, extent in line.extents.items())

    def _relocate(self, gone: Segment) -> None:
        self._check_in_place()
        for segment in self._listing():
            if segment.first <= gone.first and gone.last <= segment.last:
                with suppress(FileNotFoundError):
                    lines = [line for line in segment.lines() if line.number < self.count]
                    if self.history.has(lines):
                        return self._index(segment, lines)

    def _extend(self, segment: Segment, streams: Streams) -> None:
        lines = streams.lines()
        self._index(segment, lines)
        self.history.extend(segment, lines)
        self._head_is_behind = True

    def _fill(self, commits: Iterable[Content]) -> None:
        for path in contents.remains(self._files):
            path.unlink()
        self.tidy()
        described = self.history.header
        header.write(self._files, described, header.DRAFT)

        def store(streams: Streams, last: int) -> None:
            segment = Segment(self._files, self.count, last)
            segment.write(streams)
            self._extend(segment, streams)

        try:
            streams, number, after = Streams(), 0, ORIGIN
            for number, (entries, payloads) in enumerate(commits):
                after = streams.add(number, described.identity, after, entries, payloads)
                if number % SEGMENT_COMMITS == 0 or len(streams) > BULK:
                    store(streams, number)
                    streams = Streams()
            if streams:
                store(streams, number)
            self._write_head(durable=True)
        except BaseException:
            for segment in self.history.segments:
                with suppress(OSError):
                    segment.path.unlink()
            raise
        header.publish(self._files)

    def _merge(self) -> bool:
        """The first segment, which holds the model, stays apart, and so do those of format 1."""
        history = self.history
        parts, inherited = history.segments[-FAN:], history.header.inherited
        if len(parts) < FAN or parts[0].first < (inherited.commits if inherited else 1):
            return False
        if len({part.size for part in parts}) > 1:
            return False
        if sum(part.path.stat().st_size for part in parts) > BULK:
            return False
        whole, streams = Segment(self._files, parts[0].first, parts[-1].last), Streams()
        for piece in (part.streams() for part in parts):
            streams.journal += piece.journal
            streams.text += piece.text
            streams.values += piece.values
        lines = streams.lines()
        if not history.holds(whole, lines) or os.path.lexists(whole.path):
            return False
        whole.write(streams)
        self._index(whole, lines)
        history.segments[-FAN:] = [whole]
        for part in parts:
            with suppress(OSError):  # Windows keeps a file that is being read; `tidy` gets it later
                part.path.unlink()
        return True


def _discard(folder: Path, process: int) -> None:
    if process == os.getpid():
        shutil.rmtree(folder, ignore_errors=True)
