"""Quadrature over the cells or over some facets, as sparse maps that are built once.

Values at the quadrature points of m slices are arrays (points, m), so that one product with a
sparse matrix interpolates, tests or assembles all slices.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.equations.symbols import VALUE, Quantity
from workbench.fem.lagrange import Space
from workbench.mesh.mesh import Domain
from workbench.mesh.metric import inverses, measures, unit_normals

# Its 12 Gauss points integrate a whole wave, the most that one facet holds, to rounding.
_SPECTRAL_FACET_ORDER = 11
MAX_INTEGRATION_POINTS = 200_000  # beyond, that matrix takes much memory and saves little time


class Region:
    """The same number of weighted points in each of some cells."""

    def __init__(
        self, domain: Domain, cells: Array, reference: Array, measure: Callable[[Array], Array]
    ) -> None:
        """`reference` is (cells or 1, points, dimension); `measure` turns ∂x/∂X into weights."""
        positions, jacobians = domain.mapping(reference, cells)
        self.cells = cells
        self.weights = measure(jacobians)  # (cells, points)
        self.size = self.weights.size
        if domain.is_surface:
            positions = np.concatenate([positions, unit_normals(jacobians)], axis=2)
        self.places = positions.reshape(self.size, -1).T.copy()[:, :, None]  # with any normal
        self.coordinates = self.places[: domain.dimension]
        self.facet_values = np.zeros((0, self.size, 1))  # the normal, then the cell's thickness
        self._regions = list(domain.regions.values())
        self._indicator: Callable[[int], Array] = cache(self._region_indicator)
        self._reference = reference
        self._inverses = inverses(jacobians)
        self.table: Callable[[Space, int], Array] = cache(self._table)
        self.interpolation: Callable[[Space, int], Sparse] = cache(self._interpolation)
        self.integration: Callable[[Space, int], Sparse] = cache(self._integration)

    @classmethod
    def interior(cls, domain: Domain, order: int, pieces: int = 1) -> "Region":
        """The rule for elements of that order. A segment may have it on each of several pieces."""
        points, weights = domain.shape.quadrature(order)
        points = np.concatenate([(points + k) / pieces for k in range(pieces)])
        return cls.everywhere(domain, points, np.tile(weights / pieces, pieces))

    @classmethod
    def everywhere(cls, domain: Domain, points: Array, weights: Array) -> "Region":
        """A given rule in every cell."""
        cells = np.arange(len(domain.cells))
        return cls(domain, cells, points[None], lambda j: measures(j) * weights)

    @classmethod
    def facets(cls, domain: Domain, order: int, facets: Array) -> "Region":
        order = _SPECTRAL_FACET_ORDER if domain.spectral else order
        points, weights, tangents = domain.shape.facet_quadrature(order)

        def measure(jacobians: Array) -> Array:
            mapped = tangents[facets[:, 1], None] @ jacobians.swapaxes(2, 3)
            areas: Array = np.sqrt(np.linalg.det(mapped @ mapped.swapaxes(2, 3))) * weights
            return areas

        return cls.on_facets(domain, facets, points[facets[:, 1]], measure)

    @classmethod
    def on_facets(
        cls,
        domain: Domain,
        facets: Array,
        reference: Array,
        measure: Callable[[Array], Array] = lambda jacobians: np.ones(jacobians.shape[:2]),
    ) -> "Region":
        """Given points on each facet, by default with weight 1."""
        region = cls(domain, facets[:, 0], reference, measure)
        outward = (domain.shape.normals[facets[:, 1], None, None] @ region._inverses)[:, :, 0]
        outward = outward.reshape(region.size, -1).T
        thickness = 1 / np.linalg.norm(outward, axis=0)
        region.facet_values = np.vstack([outward * thickness, thickness])[:, :, None]
        return region

    def known(self, quantity: Quantity) -> Array:
        """A coordinate, a component of the normal or a region's indicator, as (points, 1)."""
        if quantity.kind == "region":
            return self._indicator(quantity.number)
        table = self.places if quantity.kind == "coordinate" else self.facet_values
        values: Array = table[quantity.number]
        return values

    def _region_indicator(self, number: int) -> Array:
        inside = np.isin(self.cells, self._regions[number]).astype(float)
        return np.repeat(inside, self.weights.shape[1])[:, None]

    def _table(self, space: Space, axis: int) -> Array:
        """The basis functions or their derivatives along an axis: (cells, points, nodes)."""
        if (table := space.global_basis(self.coordinates[:, :, 0].T, axis)) is not None:
            return table.reshape(*self.weights.shape, -1)
        return self.table_of(space, axis, slice(None))

    def table_of(self, space: Space, axis: int, cells: slice) -> Array:
        """The table of finite elements for some of the cells. It is not kept."""
        reference = self._reference if len(self._reference) == 1 else self._reference[cells]
        values, gradients = space.basis(reference)
        if axis != VALUE:
            values = (gradients @ self._inverses[cells][..., axis, None])[..., 0]
        if space.linear is not None:
            values = values @ space.linear[self.cells[cells]]
        return np.broadcast_to(values, (*self.weights[cells].shape, values.shape[2]))

    def _interpolation(self, space: Space, axis: int) -> Sparse:
        """From coefficients to values or derivatives at the points."""
        table = self._table(space, axis)
        columns = np.broadcast_to(space.cell_coefficients[self.cells, None], table.shape)
        return equal_rows(table, columns, space.size)

    def integrals(self, space: Space, axis: int, values: Array) -> Any:
        """`integration` times values (points, slices)."""
        if self.size <= MAX_INTEGRATION_POINTS:
            return product(self.integration(space, axis), values)
        return product(self.interpolation(space, axis).T, self.weights.reshape(-1, 1) * values)

    def _integration(self, space: Space, axis: int) -> Sparse:
        """From values at the points to their integrals against each basis function."""
        return (self.interpolation(space, axis).T * self.weights.ravel()).tocsr()


def equal_rows(values: Array, columns: Array, width: int) -> Sparse:
    """The sparse matrix whose rows have the entries along the last axis of these arrays."""
    starts = np.arange(0, values.size + 1, values.shape[-1], dtype=np.int32)
    arrays = (values.flatten(), columns.astype(np.int32).ravel(), starts)
    return sparse.csr_array(arrays, shape=(len(starts) - 1, width))


def product(matrix: Sparse, columns: Array) -> Any:
    """A real sparse matrix times real or complex columns, without making the matrix complex."""
    if columns.dtype.kind == "c":
        return (matrix @ np.ascontiguousarray(columns).view(float)).view(complex)
    return matrix @ columns


def spread(values: Any, points: int) -> Array:
    """A kernel's result as (points, slices or 1), also where it does not vary in space."""
    if np.ndim(values) == 2 and len(values) == points:
        return np.asarray(values)
    return np.repeat(np.reshape(values, (1, -1)), points, axis=0)
