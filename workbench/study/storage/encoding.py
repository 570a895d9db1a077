"""Commits as three streams: a journal of JSON lines, the payloads' text, and their numbers.

Lengths are stored and offsets are not, so that joining two runs of commits is concatenation.
"""

import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.errors import StorageError
from workbench.study.journal.archive import Entry, Payload

NUMBER = np.dtype("<f8")
ARRAY_TYPES = {"f": "real", "c": "complex", "i": "integer", "u": "integer", "b": "boolean"}
LARGEST_INTEGER = 2**53  # that a double holds exactly
DIGEST_DIGITS = 16  # hexadecimal: enough against accidents, which is all that they are for
ORIGIN = "0" * DIGEST_DIGITS  # what the first commit comes after


class Extent(NamedTuple):
    """Where a payload lies within a segment's streams, in bytes."""

    text_start: int
    text_size: int
    values_start: int
    values_size: int
    checksum: int


class JournalLine(NamedTuple):
    """One commit, as read from a journal."""

    number: int
    entries: list[Entry]
    extents: dict[str, Extent]
    study: str | None  # its identity; None in format 1
    after: str | None  # the digest of the commit before; None in format 1
    row: bytes  # as it is stored


@dataclass
class Streams:
    journal: bytearray = field(default_factory=bytearray)
    text: bytearray = field(default_factory=bytearray)
    values: bytearray = field(default_factory=bytearray)

    def __len__(self) -> int:
        return len(self.journal) + len(self.text) + len(self.values)

    def lines(self) -> list[JournalLine]:
        return list(lines(bytes(self.journal), len(self.text), len(self.values)))

    def add(
        self,
        number: int,
        study: str,
        after: str,
        entries: Sequence[Entry],
        payloads: Mapping[str, Payload],
    ) -> str:
        """Append a commit, and return its digest."""
        listed = []
        for key, payload in payloads.items():
            arrays = {name: np.asarray(array) for name, array in payload.arrays.items()}
            shapes = [[name, _type(name, a), list(a.shape)] for name, a in arrays.items()]
            text = to_json({"data": payload.data, "arrays": shapes})
            values = b"".join(map(_numbers, arrays.values()))
            checksum = zlib.crc32(values, zlib.crc32(text))
            listed.append([key, len(text), len(values) // NUMBER.itemsize, checksum])
            self.text += text
            self.values += values
        link = {"commit": number, "study": study, "after": after}
        line = to_json({**link, "entries": entries, "payloads": listed})
        row = b"%08x %s" % (zlib.crc32(line), line)
        self.journal += row + b"\n"
        return digest(after, row)


def digest(after: str, row: bytes) -> str:
    """What stands for a commit and, through the digest of the one before, for all earlier ones."""
    return sha256(after.encode("utf-8", "replace") + row).hexdigest()[:DIGEST_DIGITS]


def to_json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=_plain).encode("ascii")


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise StorageError(f"Cannot store {value!r:.60}: it is not plain data.")


def _type(name: str, array: Array) -> str:
    kind = array.dtype.kind
    if kind not in ARRAY_TYPES or (kind in "iu" and (np.abs(array) > LARGEST_INTEGER).any()):
        raise StorageError(f"Cannot store the array {name!r} of type {array.dtype}.")
    return ARRAY_TYPES[kind]


def _numbers(array: Array) -> bytes:
    return array.astype("<c16" if array.dtype.kind == "c" else NUMBER, copy=False).tobytes()


def lines(journal: bytes, text_size: int, values_size: int) -> Iterator[JournalLine]:
    """The commits that are sound.

    Behind a damaged line offsets are unknown, but they can be counted back from the streams' ends
    as far as the last such line.
    """
    rows = journal.split(b"\n")[:-1]
    text = values = 0
    for row in rows:
        if (commit := _parsed(row)) is None:
            break
        line, text, values = _placed(commit, text, values)
        yield line
    else:
        return
    tail = []
    while (commit := _parsed(rows.pop())) is not None:
        tail.append(commit)
    text = text_size - sum(size for c in tail for _, size, _, _ in c["payloads"])
    values = values_size - sum(n * NUMBER.itemsize for c in tail for _, _, n, _ in c["payloads"])
    for commit in reversed(tail):
        line, text, values = _placed(commit, text, values)
        yield line


def _parsed(row: bytes) -> Any:
    if row[:9] != b"%08x " % zlib.crc32(row[9:]):
        return None
    return json.loads(row[9:]) | {"row": row}


def _placed(commit: Mapping[str, Any], text: int, values: int) -> tuple[JournalLine, int, int]:
    extents = {}
    for key, size, count, checksum in commit["payloads"]:
        extent = extents[key] = Extent(text, int(size), values, int(count) * 8, checksum)
        text, values = text + extent.text_size, values + extent.values_size
    study, after = (str(commit[key]) if key in commit else None for key in ("study", "after"))
    line = JournalLine(
        int(commit["commit"]), list(commit["entries"]), extents, study, after, commit["row"]
    )
    return line, text, values


def payload(text: bytes, values: bytes, checksum: int) -> Payload:
    if zlib.crc32(values, zlib.crc32(text)) != checksum:
        raise ValueError("a checksum does not match")
    described, numbers = json.loads(text), np.frombuffer(values, NUMBER)
    arrays: dict[str, Array] = {}
    start = 0
    for name, kind, shape in described["arrays"]:
        end = start + math.prod(map(int, shape)) * (2 if kind == "complex" else 1)
        flat = numbers[start:end].view("<c16") if kind == "complex" else numbers[start:end]
        native = {"real": float, "complex": complex, "integer": np.int64, "boolean": bool}[kind]
        arrays[name], start = flat.astype(native).reshape(shape), end
    return Payload(described["data"], arrays)
