"""A segment: one HDF5 file that holds a run of commits, and never changes once it has its name.

HDF5 builds the file in memory and Python writes it, so that a full disk is an ordinary error. In
reading, HDF5 only says where three plain, contiguous datasets lie. Whatever could make it open
another file or load a plugin (links, virtual or external datasets, filters) is refused.
"""

from __future__ import annotations

import errno
import io
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np

from workbench.arrays import Array
from workbench.deferred import h5py
from workbench.errors import StorageError
from workbench.study.journal.archive import Payload
from workbench.study.runtime.interrupts import heeded
from workbench.study.storage import encoding
from workbench.study.storage.encoding import NUMBER, Extent, JournalLine, Streams
from workbench.study.storage.files import is_at, open_plain, replacing, retried

T = TypeVar("T")
NAME = re.compile(r"([0-9]{9})-([0-9]{9})\.h5")
DATASETS: dict[str, np.dtype[Any]] = {
    "journal": np.dtype("u1"),
    "text": np.dtype("u1"),
    "values": NUMBER,
}


class Damaged(StorageError):
    """A segment, or a part of one, cannot be read."""


@dataclass
class Segment:
    folder: Path
    first: int  # commit
    last: int

    @property
    def name(self) -> str:
        return f"{self.first:09d}-{self.last:09d}.h5"

    @property
    def size(self) -> int:
        """The number of its commits."""
        return self.last - self.first + 1

    @cached_property
    def path(self) -> Path:
        return self.folder / self.name

    @heeded()
    def write(self, streams: Streams, check: Callable[[], None] = lambda: None) -> None:
        """`check` may raise at the last moment. After any failure there is no segment."""
        image, places = io.BytesIO(), {}
        # From this version of the format on, HDF5 keeps checksums of its own structures.
        with h5py.File(image, "w", libver=("v108", "v108")) as file:
            for name, dtype in DATASETS.items():
                data = np.frombuffer(getattr(streams, name), dtype)
                places[name] = _add_dataset(file, name, data), data.nbytes
        written = None
        try:
            with replacing(self.path, check) as temporary:
                retried(lambda: temporary.write_bytes(image.getbuffer()))
                written = retried(temporary.lstat)
        except OSError:
            with suppress(OSError):  # it has its name already if only the folder's sync failed
                if written and is_at(written, self.path):
                    self.path.unlink()
            raise
        self._places = places

    def lines(self) -> list[JournalLine]:
        def read(file: BinaryIO) -> list[JournalLine]:
            sizes = (self._places[name][1] for name in ("text", "values"))
            lines = encoding.lines(self._bytes(file, "journal"), *sizes)
            return [line for line in lines if self.first <= line.number <= self.last]

        return self._read(read)

    def streams(self) -> Streams:
        return self._read(
            lambda file: Streams(*(bytearray(self._bytes(file, n)) for n in DATASETS))
        )

    def payload(self, extent: Extent) -> Payload:
        def read(file: BinaryIO) -> Payload:
            text = self._bytes(file, "text", extent.text_start, extent.text_size)
            values = self._bytes(file, "values", extent.values_start, extent.values_size)
            return encoding.payload(text, values, extent.checksum)

        return self._read(read)

    def _read(self, reader: Callable[[BinaryIO], T]) -> T:
        """FileNotFoundError passes: a writer may have merged the segment into a larger one."""

        def attempt() -> T:
            with open_plain(self.path) as file:
                return reader(file)

        try:
            return retried(attempt)
        except FileNotFoundError:
            raise
        except (OSError, ValueError, LookupError, TypeError, RuntimeError, OverflowError) as fault:
            if isinstance(fault, OSError) and fault.errno not in (None, errno.EINVAL):
                raise Damaged(
                    f"The segment {self.name} cannot be read ({fault.strerror})."
                ) from fault
            raise Damaged(f"The segment {self.name} is damaged ({fault}).") from fault

    @cached_property
    @heeded()
    def _places(self) -> dict[str, tuple[int, int]]:
        """Each dataset's offset in the file and its size, in bytes."""
        with open_plain(self.path) as file, h5py.File(file, "r") as content:
            size = os.fstat(file.fileno()).st_size
            return {name: _place(content, name, size) for name in DATASETS}

    def _bytes(self, file: BinaryIO, name: str, start: int = 0, size: int | None = None) -> bytes:
        offset, whole = self._places[name]
        size = whole if size is None else size
        if not 0 <= start <= start + size <= whole:
            raise ValueError(f"a payload lies outside the dataset {name!r}")
        file.seek(offset + start)
        return file.read(size)


def _add_dataset(file: h5py.File, name: str, data: Array) -> int:
    """Returns its offset. h5py's `create_dataset` does the same in several times as long."""
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_obj_track_times(False)
    kind, space = h5py.h5t.py_create(data.dtype), h5py.h5s.create_simple(data.shape)
    dataset = h5py.h5d.create(file.id, name.encode(), kind, space, layout)
    dataset.write(space, space, data, kind)
    return int(dataset.get_offset() or 0)


def _place(content: h5py.File, name: str, file_size: int) -> tuple[int, int]:
    if not isinstance(content.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{name!r} is missing, or is a link")
    dataset = content[name]
    if not isinstance(dataset, h5py.Dataset):
        raise ValueError(f"{name!r} is no dataset")
    layout = dataset.id.get_create_plist()
    if layout.get_layout() != h5py.h5d.CONTIGUOUS or layout.get_external_count():
        raise ValueError(f"{name!r} is not stored plainly within the file")
    if dataset.dtype != DATASETS[name] or dataset.ndim != 1:
        raise ValueError(f"{name!r} has the wrong type or shape")
    offset, size = dataset.id.get_offset() or 0, dataset.nbytes
    if offset + size > file_size:
        raise ValueError("the file is cut short")
    return int(offset), int(size)


def names(folder: Path) -> set[str]:
    return set(retried(lambda: os.listdir(folder)))  # noqa: PTH208


def listing(folder: Path) -> list[Segment]:
    """Every segment in order, each before those that it covers."""
    before = names(folder)
    # A listing made while a writer merges may miss both the old files and the new one.
    while not before <= (again := names(folder)):
        before = again
    found = (Segment(folder, int(m[1]), int(m[2])) for m in map(NAME.fullmatch, again) if m)
    return sorted((s for s in found if s.size > 0), key=lambda s: (s.first, -s.last))
