"""Reference cells with scikit-fem's Lagrange elements, and the ways to divide them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.deferred import skfem


@dataclass(frozen=True, eq=False)
class Shape:
    """A kind of cell. Its nodes of order 2 begin with its vertices."""

    name: str
    family: str  # begins the names of scikit-fem's elements, which end in their order
    # scikit-fem's rule for each order: the smallest with positive weights that is exact for
    # the mass matrix and for advection. On a line, one point more costs next to nothing.
    rules: tuple[int, int]

    def __reduce__(self) -> str:
        return self.name.upper()  # each shape exists once, as a constant of this module

    @cached_property
    def elements(self) -> tuple[Any, ...]:
        """Those of order 1 and 2."""
        return tuple(getattr(skfem, f"{self.family}{order}")() for order in (1, 2))

    @property
    def dimension(self) -> int:
        return int(self.vertices.shape[1])

    @property
    def is_simplex(self) -> bool:
        return len(self.vertices) == self.dimension + 1

    @cached_property
    def vertices(self) -> Array:
        return self.nodes(1)

    @cached_property
    def facets(self) -> Array:
        """The vertices of each facet, in order round it."""
        return np.array(self.elements[0].refdom.facets)

    @cached_property
    def normals(self) -> Array:
        """For each facet, the gradient of the linear function that is 1 on it and 0 opposite."""
        gradients = self.basis(1, self.vertices[self.facets].mean(axis=1))[1]
        return np.array([g[f].sum(axis=0) for g, f in zip(gradients, self.facets, strict=True)])

    def nodes(self, order: int) -> Array:
        """(nodes, dimension)."""
        return np.array(self.elements[order - 1].doflocs, float)

    def basis(self, order: int, points: Array) -> tuple[Array, Array]:
        """Values (..., nodes) and gradients (..., nodes, dimension) at points (..., dimension)."""
        flat, count = points.reshape(-1, self.dimension).T, len(self.nodes(order))
        pairs = [self.elements[order - 1].lbasis(flat, k) for k in range(count)]
        values = np.array([value for value, _ in pairs]).T
        gradients = np.array([gradient for _, gradient in pairs]).transpose(2, 0, 1)
        shape = (*points.shape[:-1], count)
        return values.reshape(shape), gradients.reshape(*shape, self.dimension)

    def quadrature(self, order: int) -> tuple[Array, Array]:
        """Points (count, dimension) and weights, for assembly with elements of that order."""
        return self._rule(self.rules[order - 1])

    def error_quadrature(self, order: int) -> tuple[Array, Array]:
        """The same, exact for the square of a polynomial of one degree more than the elements."""
        # From number 5 on, scikit-fem's rules for tetrahedra are exact to one degree less.
        return self._rule(2 * order + 2 + (self is TETRAHEDRON))

    def _rule(self, number: int) -> tuple[Array, Array]:
        points, weights = skfem.quadrature.get_quadrature(self.elements[0].refdom, number)
        return points.T, weights

    def facet_quadrature(self, order: int) -> tuple[Array, Array, Array]:
        """Points (facets, count, dimension), weights, and tangents (facets, dimension − 1, ...)."""
        corners = self.vertices[self.facets]
        tangents = corners[:, [1, -1][: self.dimension - 1]] - corners[:, :1]
        if self.dimension == 1:
            return corners, np.ones(1), tangents
        points, weights = skfem.quadrature.get_quadrature(
            self.elements[0].refdom.brefdom, 2 * order + 1
        )
        return corners[:, :1] + points.T @ tangents, weights, tangents

    def facet_nodes(self, order: int) -> Array:
        """Whether each node lies on each facet: (facets, nodes)."""
        values, _ = self.basis(1, self.nodes(order))
        on_facet: Array = np.isclose(values[:, self.facets].sum(axis=2), 1).T
        return on_facet

    def excess(self, points: Array) -> Array:
        """How far points (..., dimension) lie outside; at most 0 for those inside."""
        beyond = points.sum(axis=-1) if self.is_simplex else points.max(axis=-1)
        distance: Array = np.maximum(-points.min(axis=-1), beyond - 1)
        return distance

    def node_numbers(self, points: Array) -> Array:
        """Which nodes of order 2 these points (..., dimension) are."""
        numbers: Array = np.abs(points[..., None, :] - self.nodes(2)).sum(axis=-1).argmin(axis=-1)
        return numbers

    @cached_property
    def children(self) -> Array:
        """The cells of half the size that fill this one, by its nodes of order 2."""
        corners = (self.vertices[:, None] + self.vertices) / 2
        inner = np.array(_INNER_CHILDREN.get(self.name, []), int).reshape(-1, len(self.vertices), 2)
        return self.node_numbers(np.concatenate([corners, self.vertices[inner].mean(axis=2)]))

    @cached_property
    def simplices(self) -> Array:
        """Simplices that fill the cell, by its vertices (Kuhn's triangulation of a cube)."""
        if self.is_simplex:
            return np.arange(self.dimension + 1)[None]
        steps = np.array(list(permutations(np.eye(self.dimension))))
        return self.node_numbers(np.concatenate([0 * steps[:, :1], steps.cumsum(axis=1)], axis=1))


# The children that touch no vertex. Each of their corners is the midpoint of an edge.
_INNER_CHILDREN = {
    "triangle": [[(0, 1), (1, 2), (0, 2)]],
    "tetrahedron": [
        [(0, 1), (0, 2), (0, 3), (1, 3)],
        [(0, 1), (0, 2), (1, 2), (1, 3)],
        [(0, 2), (0, 3), (1, 3), (2, 3)],
        [(0, 2), (1, 2), (1, 3), (2, 3)],
    ],
}

SEGMENT = Shape("segment", "ElementLineP", (5, 7))
TRIANGLE = Shape("triangle", "ElementTriP", (2, 5))
QUADRILATERAL = Shape("quadrilateral", "ElementQuad", (3, 5))
TETRAHEDRON = Shape("tetrahedron", "ElementTetP", (2, 6))
HEXAHEDRON = Shape("hexahedron", "ElementHex", (3, 5))

SHAPES = {s.name: s for s in (SEGMENT, TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON)}
