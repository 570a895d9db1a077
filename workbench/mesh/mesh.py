"""A meshed domain: cells of one shape, named parts of the boundary, and periodic axes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from workbench.arrays import Array
from workbench.deferred import spatial
from workbench.equations.scope import AXES
from workbench.equations.system import region_names
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.mesh.cells import Shape
from workbench.mesh.metric import measures, unit_normals

MAX_CELLS = 4_000_000  # a sparse factorisation on more would not fit a workstation
COINCIDENT = 1e-9  # points closer than this share of the domain's extent are the same
_FLAT = 1e-12  # a cell whose volume is this share of its edges' product has collapsed
_SAME_SIDE = 1.5  # two unit normals of a facet add up to 0, or to 2 if its cells overlap

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


@dataclass(frozen=True, eq=False)
class Domain:
    """A mesh, as the functions of `workbench.domains` make it.

    Attributes
    ----------
    points : array (vertices, dimension)
        A surface has three coordinates, and triangles or quadrilaterals as its cells.
    cells : array (cells, vertices of one)
    parts : mapping
        The facets of each named part of the boundary, as rows (cell, number of its facet).
    regions : mapping
        The numbers of the cells in each named region.
    periodic : str
        The axes whose ends are glued.
    spectral : bool
        Whether the vertices are the nodes of a Fourier or Chebyshev series along each axis.

    Examples
    --------
    >>> from workbench import domains
    >>> domains.interval(0, 1, cells=2).points.ravel().tolist()
    [0.0, 0.5, 1.0]
    """

    shape: Shape
    points: Array  # (vertices, dimension)
    cells: Array  # (cells, vertices of one)
    parts: Mapping[str, Array] = field(default_factory=dict)
    periodic: str = ""
    curved: Array | None = None  # each cell's nodes of order 2: (cells, nodes, dimension)
    radius: float | None = None  # of a disk, a sphere or a torus about 0, if it is one
    regions: Mapping[str, Array] = field(default_factory=dict)  # the cells in each
    spectral: bool = False
    tube: float | None = None  # the smaller radius of a torus

    def __repr__(self) -> str:
        spans = zip(self.points.min(axis=0), self.points.max(axis=0), strict=True)
        extent = " × ".join(f"({low:.4g}, {high:.4g})" for low, high in spans)
        surface = " of a surface" * self.is_surface
        text = f"{len(self.cells):,} {self.shape.name} cells{surface} in {extent}"
        text += ", spectral" * self.spectral
        text += f", periodic in {self.periodic}" if self.periodic else ""
        text += f", with parts {', '.join(self.parts)}" if self.parts else ""
        return text + (f"; regions {', '.join(region_names(self.regions))}" if self.regions else "")

    @property
    def dimension(self) -> int:
        """The number of coordinates. The cells of a surface have one dimension less."""
        return int(self.points.shape[1])

    @property
    def is_surface(self) -> bool:
        return self.shape.dimension < self.dimension

    def numbering(self, order: int) -> Array:
        """Each cell's nodes: (cells, nodes of one). The vertices keep their numbers."""
        return self.cells if order == 1 else self._quadratic_numbering

    @cached_property
    def _quadratic_numbering(self) -> Array:
        """A node is known by the vertices round it. Stored states rely on this order."""
        around = self.shape.basis(1, self.shape.nodes(2))[0] > COINCIDENT
        numbering = [self.cells]
        for count in np.unique(around.sum(axis=1))[1:]:  # edges, then faces, then interiors
            local = np.nonzero(around[around.sum(axis=1) == count])[1]
            numbers = number_sets(self.cells[:, local].reshape(-1, count))
            numbering.append(numbering[-1].max() + 1 + numbers.reshape(len(self.cells), -1))
        return np.hstack(numbering)

    def nodes(self, order: int) -> Array:
        """The coordinates of the nodes in `numbering`."""
        if order == 1:
            return self.points
        numbering = self.numbering(order)
        nodes = np.empty((numbering.max() + 1, self.dimension))
        nodes[numbering] = self.mapping(self.shape.nodes(order)[None])[0]
        return nodes

    def mapping(self, reference: Array, cells: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Where reference points (cells or 1, count, dimension) lie, and the Jacobians ∂x/∂X."""
        corners = self.points[self.cells[cells]] if self.curved is None else self.curved[cells]
        values, gradients = self.shape.basis(1 if self.curved is None else 2, reference)
        return values @ corners, corners.transpose(0, 2, 1)[:, None] @ gradients

    def facet_vertices(self, facets: Array) -> Array:
        """(facets, vertices of one)."""
        vertices: Array = self.cells[facets[:, :1], self.shape.facets[facets[:, 1]]]
        return vertices

    @cached_property
    def facet_numbers(self) -> Array:
        """(cells, facets of one), where two cells give the same number to a facet they share."""
        vertices = self.cells[:, self.shape.facets]
        return number_sets(vertices.reshape(-1, vertices.shape[2])).reshape(vertices.shape[:2])

    @cached_property
    def exterior(self) -> Array:
        """The facets that belong to one cell."""
        return np.argwhere(np.bincount(self.facet_numbers.ravel())[self.facet_numbers] == 1)

    def side(self, axis: int, end: int) -> Array:
        """Which of the exterior facets lie on the lower (0) or upper (1) end of an axis."""
        x = self.points[:, axis]
        touches = np.abs(x - (x.max() if end else x.min())) <= COINCIDENT * np.ptp(x)
        chosen: Array = touches[self.facet_vertices(self.exterior)].all(axis=1)
        return chosen

    @cached_property
    def boundary(self) -> Array:
        """The exterior facets that are not glued to others."""
        glued = np.zeros(len(self.exterior), bool)
        for axis in map(AXES.index, self.periodic):
            glued |= self.side(axis, 0) | self.side(axis, 1)
        facets: Array = self.exterior[~glued]
        return facets

    def part(self, name: str | None) -> Array:
        """The facets of a named part, or of the whole boundary."""
        if name is None:
            if not len(self.boundary):
                closed = "a closed surface" if self.is_surface else "periodic all round"
                raise ModelError(f"The domain is {closed}, so it has no boundary.")
            return self.boundary
        if name not in self.parts:
            advice = suggestion(name, self.parts, "named parts")
            for letter in self.periodic:
                if name in SIDES[AXES.index(letter)]:
                    advice = f"The domain is periodic in {letter}, so it has no such side."
            raise ModelError(f"Unknown boundary part '{name}'. {advice}")
        return self.parts[name]

    def with_sides(self) -> "Domain":
        """The same, with left, right and so on for flat sides whose names are still free."""
        sides = {
            name: self.exterior[self.side(axis, end)]
            for axis in range(self.dimension)
            if AXES[axis] not in self.periodic
            for end, name in enumerate(SIDES[axis])
        }
        return replace(self, parts={n: f for n, f in sides.items() if len(f)} | dict(self.parts))

    def with_circle(self, radius: float) -> "Domain":
        """The same, with the boundary's nodes moved onto a circle about the origin."""
        straight = replace(self, points=self.points.copy(), curved=None)
        rim = self.facet_vertices(self.exterior)
        straight.points[rim] *= radius / np.linalg.norm(self.points[rim], axis=2, keepdims=True)
        curved, _ = straight.mapping(self.shape.nodes(2)[None])
        facet, node = np.nonzero(self.shape.facet_nodes(2)[self.exterior[:, 1]])
        on_rim = (self.exterior[facet, 0], node)
        curved[on_rim] *= radius / np.linalg.norm(curved[on_rim], axis=1, keepdims=True)
        return replace(straight, curved=curved, radius=radius)

    def originals(self, nodes: Array) -> Array:
        """For each node, the one of which it is a periodic copy, or itself."""
        original = np.arange(len(nodes))
        if not self.periodic:
            return original
        scaled = (nodes - self.points.min(axis=0)) / np.ptp(self.points, axis=0)
        for axis in map(AXES.index, self.periodic):
            lower = np.flatnonzero(scaled[:, axis] <= COINCIDENT)
            upper = np.flatnonzero(scaled[:, axis] >= 1 - COINCIDENT)
            shifted = scaled[upper] - np.eye(self.dimension)[axis]
            distance, nearest = spatial.KDTree(scaled[lower]).query(shifted)
            if len(lower) != len(upper) or distance.max() > 10 * COINCIDENT:
                raise ModelError(
                    f"The mesh cannot be periodic in {AXES[axis]}: the nodes on its two ends do "
                    "not match. Mesh one end as a copy of the other."
                )
            step = np.arange(len(nodes))
            step[upper] = lower[nearest]
            original = step[original]
        return original

    def checked(self) -> "Domain":
        """The same mesh, if no cell has collapsed or is inverted. Either orientation is fine."""
        check_cell_count(len(self.cells))
        if not np.isfinite(self.points if self.curved is None else self.curved).all():
            raise ModelError("The mesh has coordinates that are not finite.")
        if self.is_surface:
            return self._checked_surface()
        affine = self.shape.is_simplex and self.curved is None
        _, jacobians = self.mapping(self.shape.vertices[None, : 1 if affine else None])
        volumes = np.linalg.det(jacobians)
        orientation = np.sign(volumes[:, :1])
        least = _FLAT * np.linalg.norm(jacobians, axis=2).prod(axis=2)
        self._refuse((volumes * orientation <= least).any(axis=1), "is inverted or has no volume")
        # Whichever way cells are numbered, neighbours lie on opposite sides of their facet.
        numbers = self.facet_numbers
        _, jacobians = self.mapping(self.shape.vertices[self.shape.facets].mean(axis=1)[None])
        outward = self.shape.normals[None, :, :, None]
        normals = np.linalg.solve(jacobians.swapaxes(2, 3), outward)[..., 0]
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        total = np.zeros((numbers.max() + 1, self.dimension))
        np.add.at(total, numbers, normals)
        overlaps = (np.linalg.norm(total, axis=1) > _SAME_SIDE) | (np.bincount(numbers.ravel()) > 2)
        self._refuse(overlaps[numbers].any(axis=1), "is inverted or overlaps its neighbour")
        self.originals(self.points)
        return self

    def _checked_surface(self) -> "Domain":
        _, jacobians = self.mapping(self.shape.vertices[None])
        least = _FLAT**0.5 * np.linalg.norm(jacobians, axis=2).prod(axis=2)  # areas are roots
        self._refuse((measures(jacobians) <= least).any(axis=1), "has no area")
        normals = unit_normals(jacobians)
        self._refuse((np.sum(normals * normals[:, :1], axis=2) <= 0).any(axis=1), "is folded")
        crowded = (np.bincount(self.facet_numbers.ravel()) > 2)[self.facet_numbers]
        self._refuse(np.asarray(crowded.any(axis=1)), "has an edge where more than two cells meet")
        self.originals(self.points)
        return self

    def _refuse(self, bad: Array, fault: str) -> None:
        if bad.any():
            cell = int(bad.argmax())
            centre = ", ".join(f"{x:.4g}" for x in self.points[self.cells[cell]].mean(axis=0))
            raise ModelError(
                f"Cell {cell} of the mesh, near ({centre}), {fault} ({bad.sum()} such cells in "
                "all). Mesh the domain again."
            )


def number_sets(rows: Array) -> Array:
    """Number the rows from 0, giving the same number to those with the same set of entries."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    numbers = np.zeros(len(rows), np.int64)
    numbers[order[1:]] = np.cumsum((np.diff(rows[order], axis=0) != 0).any(axis=1))
    return numbers


def check_cell_count(count: float) -> None:
    """Refuse a mesh before it is built."""
    if count > MAX_CELLS:
        amount = f"{count:.3g}" if count < 1e300 else "over 1e300"
        raise ModelError(
            f"The mesh would have {amount} cells; the limit is {MAX_CELLS:,}. Use a coarser "
            "mesh, with order=2 for accuracy."
        )


def periodic_axes(periodic: object, dimension: int) -> str:
    """The letters of the periodic axes, in order. True stands for all of them."""
    axes = AXES[:dimension]
    if periodic is None or isinstance(periodic, bool | np.bool_):
        return axes if periodic else ""
    if not isinstance(periodic, str) or not set(periodic) <= set(axes):
        raise ModelError(f"`periodic` must name axes among '{axes}', but it is {periodic!r:.60}.")
    return "".join(axis for axis in axes if axis in periodic)
