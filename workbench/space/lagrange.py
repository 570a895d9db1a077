"""Finite element spaces for one scalar field."""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array
from workbench.space.mesh import Domain


@dataclass(frozen=True, eq=False)
class Space:
    """Continuous Lagrange elements, or the constants, which have order 0.

    Nodes are where values are shown. A periodic copy of a node has no coefficient of its own.
    """

    domain: Domain
    order: int
    nodes: Array  # (nodes, dimension)
    cell_nodes: Array  # (cells, nodes of one)
    node_coefficients: Array  # the number of each node's coefficient
    originals: Array  # the node of each coefficient

    @classmethod
    def lagrange(cls, domain: Domain, order: int) -> "Space":
        nodes, cell_nodes = domain.nodes(order), domain.numbering(order)
        if domain.dimension == 1 and order == 2:  # so that values can be plotted as they come
            ascending = np.argsort(nodes[:, 0])
            nodes, cell_nodes = nodes[ascending], np.argsort(ascending)[cell_nodes]
        originals, coefficients = np.unique(domain.originals(nodes), return_inverse=True)
        return cls(domain, order, nodes, cell_nodes, coefficients, originals)

    @classmethod
    def constants(cls, domain: Domain) -> "Space":
        only = np.zeros(1, int)
        return cls(domain, 0, domain.points[:1], np.zeros((len(domain.cells), 1), int), only, only)

    @property
    def size(self) -> int:
        return len(self.originals)

    @property
    def cell_coefficients(self) -> Array:
        coefficients: Array = self.node_coefficients[self.cell_nodes]
        return coefficients

    def basis(self, reference: Array) -> tuple[Array, Array]:
        """A cell's basis functions and their gradients in reference coordinates."""
        if self.order == 0:
            return np.ones_like(reference[..., :1]), np.zeros_like(reference[..., None, :])
        return self.domain.shape.basis(self.order, reference)

    def nodes_on(self, facets: Array) -> Array:
        """The nodes that lie on these facets."""
        on_facet = self.domain.shape.facet_nodes(self.order)[facets[:, 1]]
        return np.unique(self.cell_nodes[facets[:, 0]][on_facet])

    def simplices(self) -> Array:
        """Straight simplices over all the nodes, positively oriented."""
        shape = self.domain.shape
        local = shape.simplices if self.order == 1 else shape.children[:, shape.simplices]
        simplices: Array = self.cell_nodes[:, local].reshape(-1, shape.dimension + 1)
        corners = self.nodes[simplices]
        reversed_ = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
        simplices[reversed_, :2] = simplices[reversed_, 1::-1]
        return simplices
