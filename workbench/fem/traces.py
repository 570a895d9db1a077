"""Finite elements on a part of the boundary: the traces of those in the cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.equations.tangential import WHOLE_BOUNDARY
from workbench.errors import ModelError
from workbench.fem.lagrange import Space
from workbench.fem.location import as_points, locate
from workbench.fem.regions import Region, equal_rows
from workbench.mesh.mesh import COINCIDENT, Domain
from workbench.mesh.surfaces import boundary_mesh, in_cells


def facet_codes(mesh: Domain, part: str | None) -> Array:
    """One number for each facet of a part, in ascending order."""
    facets = mesh.part(None if part == WHOLE_BOUNDARY and part not in mesh.parts else part)
    return np.unique(mesh.facet_numbers[facets[:, 0], facets[:, 1]])


def common_facets(mesh: Domain, parts: Sequence[str]) -> Array:
    """The facets that lie in all these parts."""
    codes = reduce(np.intersect1d, (facet_codes(mesh, part) for part in parts))
    if not len(codes):
        raise ModelError(
            f"One expression holds fields of the parts {' and '.join(parts)}, which have no facet "
            "in common. Take the integral or the mean of each by itself."
        )
    first = np.unique(mesh.facet_numbers, return_index=True)[1][codes]
    return np.column_stack(np.divmod(first, len(mesh.shape.facets)))


def locate_on(
    mesh: Domain, facets: Array, points: Any, extrapolate: bool = False
) -> tuple[Array, Array]:
    """For points on or near these facets: the facet of each, and its place in that one's cell."""
    points = as_points(points, mesh.dimension)
    if mesh.dimension > 1:
        found, reference = locate(boundary_mesh(mesh, facets), points, extrapolate)
        return facets[found], in_cells(mesh.shape, facets[found, 1], reference[:, None])[:, 0]
    distances = np.abs(points - mesh.points[mesh.facet_vertices(facets)].ravel())
    if not extrapolate and distances.min(axis=1).max() > COINCIDENT * np.ptp(mesh.points):
        raise ModelError("The field lives on an end of the interval, and has no value elsewhere.")
    nearest = facets[distances.argmin(axis=1)]
    return nearest, mesh.shape.vertices[mesh.shape.facets[nearest[:, 1], 0]]


def region_at(mesh: Domain, place: Sequence[float], parts: Sequence[str], true: Domain) -> Region:
    """One point with weight 1, in the cells or on these parts. `true` is the mesh in its shape."""
    if parts:
        facets, reference = locate_on(true, common_facets(mesh, parts), place)
        return Region.on_facets(mesh, facets, reference[:, None])
    cells, reference = locate(true, place)
    return Region(mesh, cells, reference[:, None], lambda jacobians: np.ones((1, 1)))


@dataclass(frozen=True, eq=False)
class TraceSpace(Space):
    """In a cell behind one of the facets, nodes off the part repeat a node on it.

    That extends the field into the cell, and changes neither its values on the facet nor its
    tangential gradient. It has no meaning in other cells.
    """

    facets: Array = field(kw_only=True)
    bulk: Space = field(kw_only=True)
    bulk_nodes: Array = field(kw_only=True)  # the number there of each node

    @classmethod
    def of(cls, bulk: Space, facets: Array) -> "TraceSpace":
        kept = bulk.nodes_on(facets)
        numbers = np.full(len(bulk.nodes), -1)
        numbers[kept] = np.arange(len(kept))
        own = numbers[bulk.cell_nodes]
        own = np.where(own < 0, own.max(axis=1, keepdims=True, initial=0), own)
        _, originals, coefficients = np.unique(
            bulk.node_coefficients[kept], return_index=True, return_inverse=True
        )
        arrays = bulk.nodes[kept], own, coefficients, originals
        return cls(bulk.domain, bulk.order, *arrays, facets=facets, bulk=bulk, bulk_nodes=kept)

    @property
    def support(self) -> Array:
        return np.unique(self.facets[:, 0])

    @cached_property
    def on_surface(self) -> Space:
        """The same elements, on the mesh whose cells are the facets."""
        surface, shape = boundary_mesh(self.domain, self.facets), self.domain.shape
        reference = in_cells(shape, self.facets[:, 1], surface.shape.nodes(self.order)[None])
        nodes = self.cell_nodes[self.facets[:, :1], shape.node_numbers(reference)]
        return Space(surface, self.order, self.nodes, nodes, self.node_coefficients, self.originals)

    def nodes_on(self, facets: Array) -> Array:
        return np.flatnonzero(np.isin(self.bulk_nodes, self.bulk.nodes_on(facets)))

    def region_shares(self) -> list[Array]:
        return [shares[self.bulk_nodes] for shares in self.bulk.region_shares()]

    def simplices(self) -> Array:
        if self.domain.dimension == 1:
            return np.arange(len(self.nodes))[:, None]
        return self.on_surface.simplices()

    def probe(self, points: Any, extrapolate: bool) -> Sparse:
        """The matrix from nodal values to values at points on the part."""
        facets, reference = locate_on(self.domain, self.facets, points, extrapolate)
        return equal_rows(self.basis(reference)[0], self.cell_nodes[facets[:, 0]], len(self.nodes))
