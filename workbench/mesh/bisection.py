"""Meshes that arise from a coarse one by bisecting edges, in any dimension, and back.

Bisecting an edge halves all the simplices round it, so the mesh is always conforming. An edge is
bisected only when it is the longest of each of them (Rivara's longest-edge bisection). The list of
bisected edges is all that describes a mesh, and coarsening strikes edges from that list.

Quadrilaterals and hexahedra are first cut into simplices round their centres. There lengths are
taken in the reference cell, so that stretched cells keep their proportions. The rule treats all
images of a cell under a symmetry of the coarse mesh alike.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.mesh.cells import SEGMENT, TETRAHEDRON, TRIANGLE, Shape
from workbench.mesh.isometries import SAME_PLACE, point_group
from workbench.mesh.mesh import Domain, check_cell_count

# These decide between equally long edges. They need only be small, and unrelated to any mesh.
_SKEW = np.eye(3) + 1e-3 * np.sqrt([[2, 3, 5], [7, 11, 13], [17, 19, 23]])
_GENERIC = np.sqrt([2.0, 0.3, 0.07])


class _Cells(NamedTuple):
    vertices: Array  # (cells, dimension + 1)
    origins: Array  # the coarse cell that each lies in
    reference: Array  # its vertices in that cell's coordinates: (cells, dimension + 1, dimension)
    depths: Array  # the bisections that have led to it

    def select(self, which: Array) -> "_Cells":
        return _Cells(*(part[which] for part in self))

    def halved(self, edges: Array, midpoints: Array) -> "_Cells":
        """All first halves and then all second ones, for an edge of each cell by its own number."""
        rows, ends = np.arange(len(edges)), _local_edges(self.vertices)[edges].T
        middle = (self.reference[rows, ends[0]] + self.reference[rows, ends[1]]) / 2
        halves = self.select(np.tile(rows, 2))
        moved = np.arange(2 * len(rows)), ends.ravel()
        halves.vertices[moved] = np.tile(midpoints, 2)
        halves.reference[moved] = np.tile(middle, (2, 1))
        return halves._replace(depths=halves.depths + 1)


class _Tree(NamedTuple):
    """All cells that there have been, parents before their children."""

    cells: _Cells
    parents: Array  # −1 for a coarse simplex
    splits: Array  # the row of `edges` that halves each cell; −1 for a cell of the mesh
    leaves: Array  # the cells of the mesh, in its order


class Coarse:
    """A mesh as the simplices from which bisection starts."""

    def __init__(self, domain: Domain) -> None:
        self.domain, local = domain, _simplices(domain.shape)
        used, vertices = np.unique(domain.numbering(2)[:, local].ravel(), return_inverse=True)
        self.points = domain.nodes(2)[used]
        origins = np.repeat(np.arange(len(domain.cells)), len(local))
        reference = np.tile(domain.shape.nodes(2)[local], (len(domain.cells), 1, 1))
        self.cells = _Cells(vertices.reshape(len(origins), -1), origins, reference, 0 * origins)

    @cached_property
    def _group(self) -> Array:
        return point_group(self.domain)

    def priorities(self, points: Array, ends: Array) -> Array:
        """The lengths of edges, with ties broken in the same way among all images of a cell."""
        dimension, extent = self.domain.dimension, np.ptp(self.points, axis=0).max()
        heights = (points - self.points.mean(axis=0)) @ (_GENERIC[:dimension] @ self._group).T
        first, second = ends.T
        # Each edge is measured where its image is highest, which is the same place for all images.
        maps = _SKEW[:dimension, :dimension] @ self._group
        highest = maps[(heights[first] + heights[second]).argmax(axis=1)]
        lengths = np.linalg.norm(highest @ (points[first] - points[second])[:, :, None], axis=1)
        # A cell that a mirror cuts is halved along it first. Its other edges are tied in pairs.
        mirrored = np.ptp(heights.max(axis=1)[ends], axis=1) < SAME_PLACE * extent
        mirrored &= second < len(self.points)
        return np.asarray(lengths[:, 0] + 2 * extent * mirrored)


@dataclass(frozen=True, eq=False)
class Bisection:
    """The midpoint of each of the `edges` in turn is the next vertex after those of `coarse`."""

    coarse: Coarse
    edges: Array  # (bisections, 2), each with its lesser vertex first

    @classmethod
    def of(cls, domain: Domain) -> "Bisection":
        return cls(Coarse(domain), np.zeros((0, 2), np.int64))

    @property
    def origins(self) -> Array:
        """The coarse cell in which each cell lies."""
        return np.asarray(self._tree.cells.origins[self._tree.leaves])

    @property
    def depths(self) -> Array:
        """How often each cell has been halved."""
        return np.asarray(self._tree.cells.depths[self._tree.leaves])

    @cached_property
    def _tree(self) -> _Tree:
        count, first = len(self.edges), len(self.coarse.points)
        keys = np.append(_keys(self.edges), np.iinfo(np.int64).max)
        order = np.argsort(keys)
        level, total = self.coarse.cells, 0
        levels, parents, splits = [], [np.full(len(level.depths), -1)], []
        while len(level.depths):
            own = _keys(_ends(level.vertices))
            rows = order[np.searchsorted(keys, own, sorter=order)]
            rows[keys[rows] != own] = count
            earliest = rows.min(axis=1)
            halved = np.flatnonzero(earliest < count)
            levels.append(level)
            splits.append(np.where(earliest < count, earliest, -1))
            parents.append(np.tile(total + halved, 2))
            total += len(earliest)
            edges = rows[halved].argmin(axis=1)
            level = level.select(halved).halved(edges, first + earliest[halved])
        cells, split = _joined(levels), np.concatenate(splits)
        leaves = np.flatnonzero(split < 0)
        centres = cells.reference[leaves].sum(axis=1)
        leaves = leaves[np.lexsort((*centres.T, cells.origins[leaves]))]
        return _Tree(cells, np.concatenate(parents), split, leaves)

    @cached_property
    def domain(self) -> Domain:
        coarse, cells = self.coarse.domain, self._tree.cells.select(self._tree.leaves)
        shape = (SEGMENT, TRIANGLE, TETRAHEDRON)[coarse.dimension - 1]
        points, vertices = self._points, cells.vertices
        if coarse.dimension == 1:  # so that values can be plotted as they come
            ascending = np.argsort(points[:, 0])
            points, vertices = points[ascending], np.argsort(ascending)[vertices]
        parts = {name: _inherited(coarse, f, shape, cells) for name, f in coarse.parts.items()}
        regions = {n: np.flatnonzero(np.isin(cells.origins, c)) for n, c in coarse.regions.items()}
        mesh = Domain(shape, points, vertices, parts, coarse.periodic, regions=regions)
        if coarse.radius is not None:
            return mesh.with_circle(coarse.radius)
        if coarse.curved is None:
            return mesh
        nodes = shape.basis(1, shape.nodes(2))[0] @ cells.reference
        return replace(mesh, curved=coarse.mapping(nodes, cells.origins)[0])

    @cached_property
    def _points(self) -> Array:
        coarse, cells = self.coarse.domain, self._tree.cells.select(self._tree.leaves)
        points = np.empty((len(self.coarse.points) + len(self.edges), coarse.dimension))
        points[cells.vertices] = coarse.mapping(cells.reference, cells.origins)[0]
        return points

    def adapted(self, bisections: Array) -> "Bisection":
        """With each cell halved at least so often. A negative number allows it to be merged."""
        tree, first = self._tree, len(self.coarse.points)
        wanted = np.zeros(len(tree.splits), int)
        wanted[tree.leaves] = self.depths + bisections
        for depth in range(tree.cells.depths.max(), 0, -1):
            level = tree.cells.depths == depth
            np.maximum.at(wanted, tree.parents[level], wanted[level])
        kept = self._needed(wanted > tree.cells.depths)
        halved = np.append(kept, False)[tree.splits]
        remaining = np.flatnonzero(~halved & np.append(halved, True)[tree.parents])
        stays = np.append(np.ones(first, bool), kept)
        numbers, cells = np.cumsum(stays) - 1, tree.cells.select(remaining)
        cells = cells._replace(vertices=numbers[cells.vertices])
        added = _refined(self.coarse, self._points[stays], cells, wanted[remaining])
        return Bisection(self.coarse, np.vstack([numbers[self.edges[kept]], *added]))

    def _needed(self, too_large: Array) -> Array:
        """The edges that halve such cells, with those that had to be bisected before them."""
        tree, first = self._tree, len(self.coarse.points)
        copies = _glued(self.coarse.domain, self._points[first:])
        inner = np.flatnonzero(tree.splits >= 0)
        own = copies[tree.splits[inner]]
        later = tree.parents[inner] >= 0
        before = copies[tree.splits[tree.parents[inner[later]]]]
        needed, fresh = np.zeros(len(self.edges), bool), own[too_large[inner]]
        while len(fresh):
            needed[fresh] = True
            fresh = before[needed[own[later]] & ~needed[before]]
        return np.asarray(needed[copies])


def _refined(coarse: Coarse, points: Array, cells: _Cells, wanted: Array) -> list[Array]:
    """The edges to bisect, in turn, until each cell has the depth that is wanted of it."""
    added = []
    while (too_large := cells.depths < wanted).any():
        check_cell_count(len(wanted))
        every = _ends(cells.vertices)
        _, first, numbers = np.unique(_keys(every).ravel(), return_index=True, return_inverse=True)
        ends, numbers = every.reshape(-1, 2)[first], numbers.reshape(every.shape[:2])
        if coarse.domain.shape.is_simplex and coarse.domain.dimension > 1:
            lengths = coarse.priorities(points, ends)
        else:
            spans = np.diff(cells.reference[:, _local_edges(cells.vertices)], axis=2)
            lengths = np.linalg.norm(spans, axis=-1).ravel()[first]
        midpoints = points[ends].mean(axis=1)
        copies = _glued(coarse.domain, midpoints)
        edges, rows = copies[numbers], np.arange(len(wanted))
        local = np.argsort(np.argsort(lengths))[edges].argmax(axis=1)
        longest = edges[rows, local]
        due, fresh = np.zeros(len(ends), bool), longest[too_large]
        while len(fresh):
            due[fresh] = True
            fresh = longest[due[edges].any(axis=1) & ~due[longest]]
        due[edges[edges != longest[:, None]]] = False  # these wait for a longer one
        chosen, halved = due[copies], due[longest]
        new = (len(points) + np.cumsum(chosen) - 1)[numbers[rows, local]]
        halves = cells.select(halved).halved(local[halved], new[halved])
        cells = _joined([cells.select(~halved), halves])
        wanted = np.append(wanted[~halved], np.tile(wanted[halved], 2))
        points = np.vstack([points, midpoints[chosen]])
        added.append(ends[chosen])
    return added


def _simplices(shape: Shape) -> Array:
    """Simplices that fill a cell and have all its symmetries, by its nodes of order 2."""
    if shape.is_simplex:
        return shape.simplices
    centre, corners = shape.vertices.mean(axis=0), shape.vertices[shape.facets]
    if shape.dimension == 2:
        return shape.node_numbers(np.array([[*edge, centre] for edge in corners]))
    pieces = [[f[k - 1], f[k], f.mean(axis=0), centre] for f in corners for k in range(len(f))]
    return shape.node_numbers(np.array(pieces))


def _inherited(coarse: Domain, facets: Array, shape: Shape, cells: _Cells) -> Array:
    """The cells' facets that lie within these facets of the coarse mesh."""
    found = []
    for number, corners in enumerate(coarse.shape.facets):
        inside = np.flatnonzero(np.isin(cells.origins, facets[facets[:, 1] == number, 0]))
        # Reference coordinates are dyadic fractions, so that these differences are exact.
        offsets = cells.reference[inside] - coarse.shape.vertices[corners[0]]
        on_facet = offsets @ coarse.shape.normals[number] == 0
        cell, facet = np.nonzero(on_facet[:, shape.facets].all(axis=2))
        found.append(np.column_stack([inside[cell], facet]))
    return np.concatenate(found)


def _glued(domain: Domain, points: Array) -> Array:
    """For each point, the one of which it is a periodic copy, or itself."""
    copies = np.arange(len(points))
    low, high = domain.points.min(axis=0), domain.points.max(axis=0)
    at_end = np.minimum(points - low, high - points) <= SAME_PLACE * (high - low)
    for letter in domain.periodic:
        if len(ends := np.flatnonzero(at_end[:, "xyz".index(letter)])):
            step = np.arange(len(points))
            step[ends] = ends[replace(domain, periodic=letter).originals(points[ends])]
            copies = step[copies]
    return copies


def _local_edges(vertices: Array) -> Array:
    return np.array(list(combinations(range(vertices.shape[1]), 2)))


def _ends(vertices: Array) -> Array:
    """(cells, edges of one, 2), with the lesser vertex first."""
    return np.sort(vertices[:, _local_edges(vertices)], axis=2)


def _keys(ends: Array) -> Array:
    return np.asarray(ends[..., 0].astype(np.int64) << 32 | ends[..., 1])


def _joined(parts: list[_Cells]) -> _Cells:
    return _Cells(*map(np.concatenate, zip(*parts, strict=True)))
