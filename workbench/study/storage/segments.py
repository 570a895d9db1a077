"""A segment: one HDF5 file that holds a run of commits, and never changes once it has its name.

HDF5 builds the file in memory and Python writes it, so that a full disk is an ordinary error. In
reading, HDF5 only says where three plain, contiguous datasets lie. Whatever could make it open
another file or load a plugin (links, virtual or external datasets, filters) is refused.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from workbench.errors import StorageError
from workbench.study.journal.archive import Payload
from workbench.study.runtime.interrupts import heeded
from workbench.study.storage import encoding
from workbench.study.storage.encoding import NUMBER, Extent, Line, Streams
from workbench.study.storage.files import open_plain, replacing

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

    @cached_property
    def path(self) -> Path:
        return self.folder / self.name

    @heeded()
    def write(self, streams: Streams) -> None:
        image, places = io.BytesIO(), {}
        # From this version of the format on, HDF5 keeps checksums of its own structures.
        with h5py.File(image, "w", libver=("v108", "v108")) as file:
            for name, dtype in DATASETS.items():
                data = np.frombuffer(getattr(streams, name), dtype)
                places[name] = (
                    file.create_dataset(name, data=data).id.get_offset() or 0,
                    data.nbytes,
                )
        with replacing(self.path) as temporary:
            temporary.write_bytes(image.getbuffer())
        self._places = places

    def lines(self) -> list[Line]:
        with self._reading() as file:
            sizes = (self._places[name][1] for name in ("text", "values"))
            return list(encoding.lines(self._bytes(file, "journal"), *sizes))

    def streams(self) -> Streams:
        with self._reading() as file:
            return Streams(*(bytearray(self._bytes(file, name)) for name in DATASETS))

    def payload(self, extent: Extent) -> Payload:
        with self._reading() as file:
            text = self._bytes(file, "text", extent.text_start, extent.text_size)
            values = self._bytes(file, "values", extent.values_start, extent.values_size)
            return encoding.payload(text, values, extent.checksum)

    @contextmanager
    def _reading(self) -> Iterator[BinaryIO]:
        """FileNotFoundError passes: a writer may have merged the segment into a larger one."""
        try:
            with open_plain(self.path) as file:
                yield file
        except FileNotFoundError:
            raise
        except (OSError, ValueError, LookupError, TypeError, RuntimeError, OverflowError) as fault:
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


def listing(folder: Path) -> list[Segment]:
    """Every segment in order, each before those that it covers."""
    names = set(os.listdir(folder))  # noqa: PTH208
    # A listing made while a writer merges may miss both the old files and the new one.
    while not names <= (again := set(os.listdir(folder))):  # noqa: PTH208
        names = again
    found = (Segment(folder, int(m[1]), int(m[2])) for m in map(NAME.fullmatch, again) if m)
    return sorted(found, key=lambda segment: (segment.first, -segment.last))
