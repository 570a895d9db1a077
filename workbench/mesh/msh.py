"""Gmsh's MSH files: versions 1, 2 and 4, as text or binary.

meshio's reader keeps one physical group for each entity and one dimension for each name, and takes
the sign of a group's tag, which only gives an orientation, for a part of it. So we read them here.
"""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array

# For each of Gmsh's element types: meshio's name for it, its dimension and its number of nodes.
_TYPES = {
    15: ("vertex", 0, 1),
    **{1: ("line", 1, 2), 8: ("line3", 1, 3), 26: ("line4", 1, 4), 27: ("line5", 1, 5)},
    **{2: ("triangle", 2, 3), 9: ("triangle6", 2, 6), 21: ("triangle10", 2, 10)},
    **{3: ("quad", 2, 4), 16: ("quad8", 2, 8), 10: ("quad9", 2, 9), 36: ("quad16", 2, 16)},
    **{4: ("tetra", 3, 4), 11: ("tetra10", 3, 10), 29: ("tetra20", 3, 20)},
    **{5: ("hexahedron", 3, 8), 17: ("hexahedron20", 3, 20), 12: ("hexahedron27", 3, 27)},
    **{6: ("wedge", 3, 6), 18: ("wedge15", 3, 15), 13: ("wedge18", 3, 18)},
    **{7: ("pyramid", 3, 5), 19: ("pyramid13", 3, 13), 14: ("pyramid14", 3, 14)},
}
_HEXAHEDRON_EDGES = [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_VTK_ORDER = {  # where Gmsh lists a cell's nodes in another order
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": _HEXAHEDRON_EDGES,
    "hexahedron27": [*_HEXAHEDRON_EDGES, 22, 23, 21, 24, 20, 25, 26],
}
_MAX_TAGS = 100  # of an element in version 2, which has two, and one for each partition it is in
_SECTION = re.compile(rb"\$(\w+)[ \t]*\r?\n")


class ElementBlock(NamedTuple):
    """Elements of one type, with their nodes in VTK's order."""

    type: str
    dimension: int
    nodes: Array
    groups: dict[str, Array]  # the rows that belong to each named group


class MeshData(NamedTuple):
    points: Array
    blocks: list[ElementBlock]
    empty_groups: tuple[str, ...] = ()  # named in the file, but without any element
    has_volume: bool = False  # the geometry has one, whether or not its cells were saved


class _Numbers:
    """The numbers of a section in turn. `layout` has NumPy's codes for a binary one's types."""

    def __init__(self, content: bytes, layout: dict[str, str] | None) -> None:
        self._content, self._layout, self._position = content, layout, 0
        self._text = np.array([] if layout else content.split(), float)

    def table(self, rows: int, kinds: str) -> Array:
        """Rows of int (i), size_t (s) and double (d), all as floats."""
        start = self._position
        if rows < 0:
            raise ValueError("a count is negative")
        if self._layout is None:
            self._position += rows * len(kinds)
            if self._position > len(self._text):
                raise ValueError("a section is shorter than it says")
            return self._text[start : self._position].reshape(rows, len(kinds))
        row = np.dtype([(f"f{k}", self._layout[kind]) for k, kind in enumerate(kinds)])
        self._position += rows * row.itemsize
        if self._position > len(self._content):
            raise ValueError("a section is shorter than it says")
        records = np.frombuffer(self._content, row, rows, start)
        return np.column_stack([records[name].astype(float) for name in row.names or ()])

    def whole(self, kinds: str) -> list[int]:
        return [int(value) for value in self.table(1, kinds)[0]]

    def tags(self) -> list[int]:
        """A count, and so many integers."""
        return [int(tag) for tag in self.table(self.whole("s")[0], "i")[:, 0]]

    def finish(self) -> None:
        rest = (
            self._content[self._position :].strip()
            if self._layout
            else self._text[self._position :]
        )
        if len(rest):
            raise ValueError("a section is longer than it says")


def parse(content: bytes) -> MeshData:
    """The mesh in a file. ValueError says what is wrong with one that cannot be read."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16").encode()
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    reader = _Reader()
    for name, body in _sections(content):
        try:
            reader.section(name, body)
        except (ValueError, LookupError, OverflowError) as fault:
            raise ValueError(f"in ${name}, {fault}") from fault
    return reader.mesh()


def _sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    position = 0
    while start := _SECTION.search(content, position):
        name = start[1].decode()
        closing = (f"$END{name}" if name in ("NOD", "ELM") else f"$End{name}").encode()
        if (end := content.find(closing, start.end())) < 0:
            raise ValueError(f"the section ${name} never ends")
        yield name, content[start.end() : end]
        position = end + len(closing)


class _Reader:
    def __init__(self) -> None:
        self.version = 1.0
        self.layout: dict[str, str] | None = None
        self.names: dict[tuple[int, int], str] = {}  # by dimension and physical tag
        self.physical: dict[tuple[int, int], list[int]] = {}  # by dimension and entity
        self.nodes: list[Array] = []  # rows of tag, x, y, z
        self.elements: list[tuple[int, Array, dict[int, Array]]] = []  # type, nodes, groups' rows

    def section(self, name: str, body: bytes) -> None:
        if name == "MeshFormat":
            self.read_format(body)
        elif name == "PhysicalNames":
            for dimension, tag, text in re.findall(rb'(\d+)\s+-?(\d+)\s+"(.*)"', body):
                self.names[int(dimension), int(tag)] = _decoded(text)
        elif name in ("Entities", "PartitionedEntities") and self.version >= 4:
            self.read_entities(_Numbers(body, self.layout), partitioned=name != "Entities")
        elif name in ("Nodes", "ParametricNodes", "NOD", "Elements", "ELM"):
            count, _, rest = body.lstrip().partition(b"\n") if self.version < 4 else (0, 0, body)
            numbers = _Numbers(rest, self.layout)
            if self.version >= 4:
                (self.read_node_blocks if name == "Nodes" else self.read_element_blocks)(numbers)
            elif name in ("Elements", "ELM"):
                self.read_element_list(numbers, int(count))
            else:
                self.read_node_list(numbers, int(count), parametric=name == "ParametricNodes")
            numbers.finish()

    def read_format(self, body: bytes) -> None:
        line, _, rest = body.lstrip().partition(b"\n")
        self.version, binary, size = map(float, line.split())
        if not (2 <= self.version < 3 or self.version == 4.1 or (self.version, binary) == (4, 0)):
            raise ValueError(f"version {self.version:g} is not read; save as version 4.1 or 2.2")
        if binary:
            order = "<" if rest[:4] == (1).to_bytes(4, "little") else ">"
            self.layout = {"i": f"{order}i4", "s": f"{order}u{size:g}", "d": f"{order}f8"}

    def read_entities(self, numbers: _Numbers, partitioned: bool) -> None:
        if partitioned:
            numbers.table(numbers.whole("ss")[1], "ii")  # the ghost entities
        for dimension, count in enumerate(numbers.whole("ssss")):
            for _ in range(count):
                tag, parent, *_ = (
                    numbers.whole("iii") if partitioned else [*numbers.whole("i"), dimension]
                )
                if partitioned:
                    numbers.tags()  # its partitions
                numbers.table(1, "d" * (6 if dimension or self.version < 4.1 else 3))
                groups = [abs(group) for group in numbers.tags()]
                # A cut between partitions is listed with the groups of the entity that it cuts.
                self.physical[dimension, tag] = groups if parent == dimension else []
                if dimension:
                    numbers.tags()  # the entities that bound it
        numbers.finish()

    def blocks(self, numbers: _Numbers) -> Iterator[tuple[int, int, int, int]]:
        """Dimension, entity, type or flag, and count."""
        for _ in range(numbers.whole("ssss" if self.version > 4 else "ss")[0]):
            first, second, kind, count = numbers.whole("iiis")
            yield (first, second, kind, count) if self.version > 4 else (second, first, kind, count)

    def read_node_blocks(self, numbers: _Numbers) -> None:
        for dimension, _, parametric, count in self.blocks(numbers):
            if not 0 <= dimension <= 3:
                raise ValueError(f"an entity has dimension {dimension}")
            coordinates = "d" * (3 + dimension * bool(parametric))
            kinds = ("s", coordinates) if self.version > 4 else ("i" + coordinates,)
            self.nodes.append(np.hstack([numbers.table(count, row) for row in kinds])[:, :4])

    def read_element_blocks(self, numbers: _Numbers) -> None:
        for dimension, entity, kind, count in self.blocks(numbers):
            nodes = numbers.table(count, "s" * (1 + _type(kind)[2]))[:, 1:]
            groups = self.physical.get((dimension, entity), [])
            self.elements.append((kind, nodes, dict.fromkeys(groups, np.arange(count))))

    def read_node_list(self, numbers: _Numbers, count: int, parametric: bool) -> None:
        if not parametric:
            self.nodes.append(numbers.table(count, "iddd"))
        for _ in range(count * parametric):
            row = numbers.table(1, "idddii")
            self.nodes.append(row[:, :4])
            if row[0, 4] in (1, 2):
                numbers.table(1, "d" * int(row[0, 4]))

    def read_element_list(self, numbers: _Numbers, count: int) -> None:
        """Each element has its physical tag first, and comes again for each further group."""
        runs: list[tuple[int, list[Array]]] = []
        while count > 0:
            if self.layout:
                kind, rows, tags = numbers.whole("iii")
            else:
                rows, (_, kind, tags) = 1, numbers.whole("iii")
            first = 1 if self.layout else 0  # a binary row begins with its own number
            physical, tags = (tags, 2) if self.version < 2 else (0, tags)
            if rows < 1 or not 0 <= tags <= _MAX_TAGS:
                raise ValueError("an element's header is not valid")
            table = numbers.table(rows, "i" * (first + tags + _type(kind)[2]))[:, first:]
            own = table[:, :1] if tags and self.version >= 2 else np.full((rows, 1), physical)
            if not runs or runs[-1][0] != kind:
                runs.append((kind, []))
            runs[-1][1].append(np.hstack([np.abs(own), table[:, tags:]]))
            count -= rows
        for kind, tables in runs:
            table = np.vstack(tables)
            groups = {int(g): np.flatnonzero(table[:, 0] == g) for g in np.unique(table[:, 0]) if g}
            self.elements.append((kind, table[:, 1:], groups))

    def mesh(self) -> MeshData:
        if not sum(map(len, self.nodes)) or not self.elements:
            raise ValueError("it has no nodes or no elements")
        nodes = np.vstack(self.nodes)
        order = np.argsort(nodes[:, 0], kind="stable")
        blocks, used = [], set()
        for kind, tags, groups in self.elements:
            name, dimension, _ = _type(kind)
            rows = order[np.searchsorted(nodes[order, 0], tags).clip(max=len(nodes) - 1)]
            if (nodes[rows, 0] != tags).any():
                raise ValueError(
                    f"an element has node {tags[nodes[rows, 0] != tags][0]:g}, which is missing"
                )
            named: dict[str, Array] = {}
            for tag, members in groups.items():
                label = self.names.get((dimension, tag)) or str(tag)
                named[label] = np.union1d(named.get(label, members), members)
                used.add(label)
            blocks.append(
                ElementBlock(name, dimension, rows[:, _VTK_ORDER.get(name, slice(None))], named)
            )
        empty = tuple(name for name in self.names.values() if name and name not in used)
        return MeshData(nodes[:, 1:], blocks, empty, any(d == 3 for d, _ in self.physical))


def _type(kind: int) -> tuple[str, int, int]:
    if kind not in _TYPES:
        raise ValueError(f"elements of type {kind} are not read; set Mesh.ElementOrder to 1 or 2")
    return _TYPES[kind]


def _decoded(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")
