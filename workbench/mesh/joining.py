"""Parts of a mesh that touch but share no nodes. Between them stands a wall that nobody sees."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Array
from workbench.deferred import spatial
from workbench.mesh.mesh import Domain
from workbench.mesh.metric import inverses

_SAME_NODE = 1e-4  # share of the least distance between a cell's vertices within which two are one
_OPPOSED = -0.9  # the cosine below which the normals of two facets face each other
_TOUCHING = 0.2  # share of a cell's thickness; two polygons on one curve stay closer than this
_NEIGHBOURS = 8  # of a facet, among which one that faces it is looked for


def _labels(first: Array, second: Array, count: int) -> Array:
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    labels: Array = connected_components(links, directed=False)[1]
    return labels


def pieces(domain: Domain) -> Array:
    """For each cell, the number of the piece that it belongs to. Facets join cells."""
    numbers, count = domain.facet_numbers, len(domain.cells)
    cells = np.repeat(np.arange(count), numbers.shape[1])
    return _labels(cells, count + numbers.ravel(), count + numbers.max() + 1)[:count]


def first_copies(domain: Domain) -> Array:
    """For each vertex, the first that lies at the same place."""
    if not len(domain.exterior):  # a closed surface
        return np.arange(len(domain.points))
    outer = np.unique(domain.facet_vertices(domain.exterior))
    corners = domain.points[domain.cells[domain.exterior[:, 0]]]
    least = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min()
    pairs = outer[
        spatial.KDTree(domain.points[outer]).query_pairs(_SAME_NODE * least, output_type="ndarray")
    ]
    labels = _labels(pairs[:, 0], pairs[:, 1], len(domain.points))
    first: Array = np.unique(labels, return_index=True)[1][labels]
    return first


def contacts(domain: Domain, piece: Array) -> Array:
    """The centres of the exterior facets that lie against those of another piece."""
    if not len(domain.exterior):
        return domain.points[:0]
    cells, facets = domain.exterior.T
    middles = domain.shape.vertices[domain.shape.facets].mean(axis=1)[facets, None]
    centres, jacobians = (part[:, 0] for part in domain.mapping(middles, cells))
    outward = (domain.shape.normals[facets, None] @ inverses(jacobians))[:, 0]
    thickness = 1 / np.linalg.norm(outward, axis=1)
    normals = outward * thickness[:, None]
    corners = domain.points[domain.facet_vertices(domain.exterior)]
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    near = spatial.KDTree(centres).query(centres, min(_NEIGHBOURS, len(centres)))[1]
    offsets, gap = centres[near] - centres[:, None], _TOUCHING * thickness[near]
    touches = (
        (piece[cells[near]] != piece[cells, None])
        & ((normals[near] * normals[:, None]).sum(axis=2) < _OPPOSED)
        & (np.abs((offsets * normals[near]).sum(axis=2)) < gap)
        & (np.linalg.norm(offsets, axis=2) <= np.hypot(radii[near], gap))
    )
    found: Array = centres[touches.any(axis=1)]
    return found
