"""Finite element spaces for one scalar field."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.equations.symbols import VALUE
from workbench.mesh.mesh import Domain

# The nodes of a discontinuous field lie this share of the cell inside its corners. So each lies
# in one cell only, while no gap shows in a picture.
_INSET = 1e-3


@dataclass(frozen=True, eq=False)
class Space:
    """Continuous Lagrange elements, discontinuous linear ones, or the constants (of order 0).

    Nodes are where values are shown. A periodic copy of a node has no coefficient of its own.
    """

    domain: Domain
    order: int
    nodes: Array  # (nodes, dimension)
    cell_nodes: Array  # (cells, nodes of one)
    node_coefficients: Array  # the number of each node's coefficient
    originals: Array  # the node of each coefficient
    linear: Array | None = None  # if discontinuous, the basis at the nodes: (cells, nodes, basis)

    @classmethod
    def lagrange(cls, domain: Domain, order: int) -> "Space":
        nodes, cell_nodes = domain.nodes(order), domain.numbering(order)
        if domain.dimension == 1 and order == 2:  # so that values can be plotted as they come
            ascending = np.argsort(nodes[:, 0])
            nodes, cell_nodes = nodes[ascending], np.argsort(ascending)[cell_nodes]
        originals, coefficients = np.unique(domain.originals(nodes), return_inverse=True)
        return cls(domain, order, nodes, cell_nodes, coefficients, originals)

    @classmethod
    def discontinuous(cls, domain: Domain) -> "Space":
        """Linear in x, not in the reference cell, which would cost an order on distorted cells."""
        corners = domain.shape.vertices
        nodes, _ = domain.mapping((_INSET + (1 - 2 * _INSET) * corners)[None])
        centre, frame = domain.mapping(corners.mean(axis=0)[None, None])
        local = (nodes - centre) @ np.linalg.inv(frame[:, 0]).swapaxes(1, 2)
        linear = np.concatenate([np.ones_like(local[..., :1]), np.sqrt(12) * local], axis=2)
        numbers, none = np.arange(domain.cells.size).reshape(domain.cells.shape), np.zeros(0, int)
        return cls(domain, 1, nodes.reshape(-1, domain.dimension), numbers, none, none, linear)

    @classmethod
    def constants(cls, domain: Domain) -> "Space":
        only = np.zeros(1, int)
        return cls(domain, 0, domain.points[:1], np.zeros((len(domain.cells), 1), int), only, only)

    @classmethod
    def numbers(cls, domain: Domain, count: int) -> "Space":
        """A block of unknowns that are no function in space."""
        return replace(cls.constants(domain), originals=np.zeros(count, int))

    @classmethod
    def lumped(cls, domain: Domain) -> "Space":
        """The constants, shown at every vertex so that they are drawn like any field."""
        only = np.zeros(len(domain.points), int)
        return replace(cls.constants(domain), nodes=domain.points, node_coefficients=only)

    @property
    def size(self) -> int:
        return len(self.originals) if self.linear is None else self.linear[:, 0].size

    @property
    def support(self) -> Array | None:
        """The cells in which it is defined, if those are not all."""
        return None

    @cached_property
    def to_nodes(self) -> Sparse:
        """The matrix from coefficients to nodal values."""
        if self.linear is not None:
            return _block_diagonal(self.linear)
        return sparse.eye_array(self.size, format="csr")[self.node_coefficients]

    @cached_property
    def from_nodes(self) -> Sparse:
        """A left inverse of `to_nodes`."""
        if self.linear is not None:
            return _block_diagonal(np.linalg.pinv(self.linear))
        return sparse.eye_array(len(self.nodes), format="csr")[self.originals]

    @property
    def cell_coefficients(self) -> Array:
        if self.linear is not None:
            return np.arange(self.size).reshape(len(self.linear), -1)
        coefficients: Array = self.node_coefficients[self.cell_nodes]
        return coefficients

    def basis(self, reference: Array) -> tuple[Array, Array]:
        """The functions that interpolate a cell's nodes, and their reference gradients."""
        if self.order == 0:
            return np.ones_like(reference[..., :1]), np.zeros_like(reference[..., None, :])
        if self.linear is None:
            return self.domain.shape.basis(self.order, reference)
        values, gradients = self.domain.shape.basis(1, (reference - _INSET) / (1 - 2 * _INSET))
        return values, gradients / (1 - 2 * _INSET)

    def global_basis(self, points: Array, axis: int = VALUE) -> Array | None:
        """If the basis functions span the whole domain, their values or their derivatives along
        an axis, at points (count, dimension): (count, size)."""
        return None

    def nodes_on(self, facets: Array) -> Array:
        """The nodes that lie on these facets."""
        on_facet = self.domain.shape.facet_nodes(self.order)[facets[:, 1]]
        return np.unique(self.cell_nodes[facets[:, 0]][on_facet])

    def region_shares(self) -> list[Array]:
        """For each region, its share of the cells around each node."""
        around = np.bincount(self.cell_nodes.ravel())
        inside = (self.cell_nodes[cells].ravel() for cells in self.domain.regions.values())
        return [np.bincount(found, minlength=len(around)) / around for found in inside]

    def simplices(self) -> Array:
        """Straight simplices over all the nodes, positively oriented."""
        if self.order == 0:
            return Space.lagrange(self.domain, 1).simplices()
        shape = self.domain.shape
        local = shape.simplices if self.order == 1 else shape.children[:, shape.simplices]
        simplices: Array = self.cell_nodes[:, local].reshape(-1, shape.dimension + 1)
        if self.domain.is_surface:
            return simplices
        corners = self.nodes[simplices]
        reversed_ = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
        simplices[reversed_, :2] = simplices[reversed_, 1::-1]
        return simplices


def _block_diagonal(blocks: Array) -> Sparse:
    steps = np.arange(len(blocks) + 1)
    return sparse.csr_array(sparse.bsr_array((blocks, steps[:-1], steps)))
