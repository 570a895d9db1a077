"""Which of a folder's segments make up its study.

The commits form a hash chain: each names its study and the digest of the commit before it. A
segment that does not fit was put there by copying another study, or a copy of this one that went on
differently, over the folder. Commits of format 1 name neither, so their digests are worked out as
they are read, and the header of a migrated study holds the last one.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

from workbench.errors import StorageError
from workbench.study.storage.encoding import ORIGIN, JournalLine, digest
from workbench.study.storage.header import REWRITTEN_IDENTITY, Checkpoint, Header
from workbench.study.storage.segments import Damaged, Segment


class CommitHistory:
    def __init__(self, folder: Path, header: Header) -> None:
        self.header = header
        self.head: Checkpoint | None = None  # how far the study is said to have got
        self.count = 0  # commits read or written so far
        self.segments: list[Segment] = []  # those, in order
        self.damage: list[str] = []
        self.foreign: list[str] = []  # the names of segments that do not fit
        self.superseded: list[Segment] = []  # whose very commits are in a larger one as well
        self._folder = folder
        self._digests = {-1: ORIGIN}
        self._seen: set[str] = set()
        self._reported = 0  # commits up to which a loss has been reported
        self._diverged = False

    @property
    def reached(self) -> Checkpoint:
        return Checkpoint(self.count, self._digests[self.count - 1])

    def includes(self, checkpoint: Checkpoint) -> bool:
        return self._digests.get(checkpoint.commits - 1) == checkpoint.digest

    def shortfall(self) -> str | None:
        """What is missing at the end, by the head's account."""
        if self.head is None or self.head.commits <= max(self.count, self._reported):
            return None
        return (
            f"It is incomplete: it had got to {self.head.commits} commits, and the folder holds "
            f"only the first {self.count}. If it is a copy, let the copying or syncing finish, or "
            "copy it again."
        )

    def read(self, segment: Segment) -> list[JournalLine]:
        """The sound commits of a segment that continues the study; of any other, none.

        Segments must come in the order of `listing`.
        """
        if segment.name in self._seen:
            return []
        covered = segment.last < self.count
        try:
            lines = segment.lines()
        except Damaged as fault:
            self._seen.add(segment.name)
            if not covered:
                self._bridge(segment)
                self.damage.append(str(fault))
                self._reported = max(self._reported, segment.last + 1)
            return []
        self._seen.add(segment.name)
        if not self._fits(segment, lines):
            self.foreign.append(segment.name)
            return []
        if covered:
            if self.holds(segment, lines):
                self.superseded.append(segment)
            return []
        self._bridge(segment)
        if lost := segment.size - len({line.number for line in lines}):
            self.damage.append(
                f"The segment {segment.name} is damaged ({lost} of its commits are lost)."
            )
        self.extend(segment, lines)
        return lines

    def extend(self, segment: Segment, lines: Iterable[JournalLine]) -> None:
        self._digests |= self._chain(lines)
        self._seen.add(segment.name)
        self.segments.append(segment)
        self.count = segment.last + 1

    def holds(self, segment: Segment, lines: list[JournalLine]) -> bool:
        """Whether these are all of the segment's commits, and just those of the study."""
        return len(lines) == segment.size and self.has(lines)

    def has(self, lines: list[JournalLine]) -> bool:
        """Whether these very commits are known to be the study's."""
        digests = self._chain(lines)
        return len(digests) == len(lines) and digests.items() <= self._digests.items()

    def _chain(self, lines: Iterable[JournalLine]) -> dict[int, str]:
        """Each commit's digest, where its predecessor's is known."""
        found: dict[int, str] = {}
        for line in lines:
            before = line.number - 1
            if after := line.after or found.get(before) or self._digests.get(before):
                found[line.number] = digest(after, line.row)
        return found

    def _fits(self, segment: Segment, lines: list[JournalLine]) -> bool:
        if not all(map(self._is_own, lines)):
            return False
        digests = self._chain(lines)
        claims = {line.number - 1: line.after for line in lines if line.after} | digests
        inherited = self.header.inherited
        fits = _agree(claims, self._digests) and _agree(claims, _last(inherited))
        if not fits and lines[0].study is None and (not inherited or segment.last >= self.count):
            self._refuse(segment)
        fits &= _agree(claims, _last(self.head))
        # Behind a gap, nothing tells which of two histories a segment continues.
        fits &= not (self._diverged and segment.first > self.count)
        self._diverged |= not fits
        return fits

    def _is_own(self, line: JournalLine) -> bool:
        identity, version, inherited = self.header
        if line.study is None:
            return version == 1 or (inherited is not None and line.number < inherited.commits)
        return identity in (line.study, REWRITTEN_IDENTITY)

    def _refuse(self, segment: Segment) -> None:
        rival = next((s for s in self.segments if s.last >= segment.first), None)
        raise StorageError(
            f"The folder {self._folder} mixes two studies, as when one is copied over another: "
            f"{segment.name} contradicts {rival.name if rival else 'the study.json'}. Segments of "
            "format 1 do not say whose they are. Copy the study again into an empty folder, or "
            "sort the files by their dates. Nothing was changed."
        )

    def _bridge(self, segment: Segment) -> None:
        first = max(self.count, self._reported)
        if segment.first > first:
            gap = Segment(self._folder, first, segment.first - 1)
            self.damage.append(f"The segment {gap.name}, or those within its range, is missing.")


def _last(checkpoint: Checkpoint | None) -> dict[int, str]:
    return {checkpoint.commits - 1: checkpoint.digest} if checkpoint else {}


def _agree(claims: Mapping[int, str], known: Mapping[int, str]) -> bool:
    return all(known.get(number, claim) == claim for number, claim in claims.items())
