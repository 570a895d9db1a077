"""Finding the cell that holds a point, and interpolating there."""

from typing import Any

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.deferred import spatial
from workbench.errors import ModelError
from workbench.fem.lagrange import Space
from workbench.fem.regions import equal_rows
from workbench.mesh.cells import SEGMENT, TETRAHEDRON, TRIANGLE
from workbench.mesh.mesh import Domain
from workbench.mesh.metric import inverses

_INSIDE = 1e-9  # in reference coordinates, as are the next two
_CONVERGED = 1e-12
_NEARBY = 0.25  # covers the gap between a curved boundary and the cells that approximate it
_NEWTON_STEPS = 12
_PAIRS = 200_000  # of a point and a cell, examined at once


def element_probe(space: Space, points: Any, extrapolate: bool = False) -> Sparse:
    """The matrix from nodal values to values at the points."""
    cells, reference = locate(space.domain, points, extrapolate)
    if space.domain.spectral and space.order:
        table = space.global_basis(space.domain.mapping(reference[:, None], cells)[0][:, 0])
        return sparse.csr_array(table) @ space.from_nodes
    return equal_rows(space.basis(reference)[0], space.cell_nodes[cells], len(space.nodes))


def linear_probe(nodes: Array, simplices: Array, points: Any, extrapolate: bool = False) -> Sparse:
    """The same for values that are linear on each simplex."""
    shape = (SEGMENT, TRIANGLE, TETRAHEDRON)[nodes.shape[1] - 1]
    return element_probe(Space.lagrange(Domain(shape, nodes, simplices), 1), points, extrapolate)


def triangulate(nodes: Array) -> Array:
    """Simplices that fill the nodes' convex hull."""
    if nodes.shape[1] == 0:
        raise ModelError("The model has no nodes in space, so it has no cells or values at points.")
    if nodes.shape[1] == 1:
        ascending = np.argsort(nodes[:, 0])
        return np.column_stack([ascending[:-1], ascending[1:]])
    simplices: Array = spatial.Delaunay(nodes).simplices
    volumes = np.abs(np.linalg.det(nodes[simplices[:, 1:]] - nodes[simplices[:, :1]]))
    solid: Array = simplices[volumes > _CONVERGED * volumes.max()]  # a grid yields flat ones
    return solid


def locate(domain: Domain, points: Any, extrapolate: bool = False) -> tuple[Array, Array]:
    """Each point's cell and reference coordinates. Periodic axes wrap round."""
    points = _wrapped(domain, as_points(points, domain.dimension))
    corners = domain.points[domain.cells]
    centres = corners.mean(axis=1)
    # No cell further away than this can hold a point, or have it nearby.
    reach = 2 * np.linalg.norm(corners - centres[:, None], axis=2).max()
    tree = spatial.KDTree(centres)
    cells, reference = np.zeros(len(points), int), np.zeros((len(points), domain.shape.dimension))
    excess = np.full(len(points), np.inf)
    pending, tried = np.arange(len(points)), 0
    while len(pending) and tried < len(centres):
        ranks = np.arange(tried, min(4 * tried + 1, len(centres))) + 1
        further = []
        for batch in np.array_split(pending, 1 + len(pending) * len(ranks) // _PAIRS):
            distances, candidates = tree.query(points[batch], k=ranks)
            tried_pairs = candidates.ravel(), np.repeat(points[batch], len(ranks), axis=0)
            found = _invert(domain, *tried_pairs)
            outside = _excess(domain, *tried_pairs, found).reshape(candidates.shape)
            best = outside.argmin(axis=1) + len(ranks) * np.arange(len(batch))
            better = outside.ravel()[best] < excess[batch]
            chosen, best = batch[better], best[better]
            cells[chosen], reference[chosen] = candidates.ravel()[best], found[best]
            excess[chosen] = outside.ravel()[best]
            further.append(batch[(excess[batch] > _INSIDE) & (distances[:, -1] < reach)])
        pending, tried = np.concatenate(further), ranks[-1]
    if not extrapolate and (excess > _NEARBY).any():
        point = tuple(points[excess.argmax()].tolist())
        raise ModelError(f"The point {point} lies outside the domain ({domain!r}).")
    return cells, reference


def as_points(points: Any, dimension: int) -> Array:
    array = np.array(points, float)
    if array.ndim < 2 and (dimension == 1 or array.size == dimension):
        array = array.reshape(-1, dimension)
    if array.ndim != 2 or array.shape[1] != dimension or not np.isfinite(array).all():
        raise ModelError(
            f"Points must be finite, with shape (count, {dimension}); these have {array.shape}."
        )
    return array


def _wrapped(domain: Domain, points: Array) -> Array:
    for axis in map("xyz".index, domain.periodic):
        low, length = domain.points[:, axis].min(), np.ptp(domain.points[:, axis])
        points[:, axis] = low + (points[:, axis] - low) % length
    return points


def _excess(domain: Domain, cells: Array, points: Array, reference: Array) -> Array:
    """How far each point is from its cell. Near a surface, only its foot on that counts."""
    excess = domain.shape.excess(reference)
    if not domain.is_surface:
        return excess
    feet, jacobians = domain.mapping(np.clip(reference, 0, 1)[:, None], cells)
    heights = np.linalg.norm(points - feet[:, 0], axis=1)
    heights /= np.linalg.norm(jacobians[:, 0], axis=1).max(axis=1)
    return np.where(heights > _NEARBY, np.maximum(heights, excess), excess)


def _invert(domain: Domain, cells: Array, points: Array) -> Array:
    """Newton's method for x(X) = point in each cell; on a surface, by least squares."""
    reference = np.tile(domain.shape.vertices.mean(axis=0), (len(cells), 1))
    active = np.arange(len(cells))
    for _ in range(_NEWTON_STEPS):
        # Outside its cell a curved map may fold, so it is continued linearly from the cell's box.
        inside = np.clip(reference[active], 0, 1)
        if domain.shape.is_simplex:
            inside /= np.maximum(inside.sum(axis=1, keepdims=True), 1)
        x, jacobians = domain.mapping(inside[:, None], cells[active])
        step = (inverses(jacobians[:, 0]) @ (points[active] - x[:, 0])[:, :, None])[:, :, 0]
        moved = np.abs(inside + step - reference[active]).max(axis=1) > _CONVERGED
        reference[active] = inside + step
        active = active[moved]
        if not len(active):
            break
    return reference
