"""Meshes of surfaces: the sphere, the torus, and a part of another mesh's boundary."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Array
from workbench.mesh.cells import QUADRILATERAL, SEGMENT, TRIANGLE, Shape
from workbench.mesh.mesh import Domain, number_sets
from workbench.mesh.metric import unit_normals
from workbench.mesh.rings import tiled

GOLDEN = (1 + 5**0.5) / 2
_SAME_RADIUS = 1e-6  # relative; mesh files often hold only single precision
EDGE_ARC = 1.2  # the mean length of a unit sphere's edges, times the divisions of an icosahedron's


def icosahedron() -> Array:
    """Its vertices on the unit sphere. The coordinate planes are among its mirrors."""
    first = np.array([(0, a, b * GOLDEN) for a, b in product((1, -1), repeat=2)])
    first /= np.hypot(1, GOLDEN)
    return np.vstack([np.roll(first, k, axis=1) for k in range(3)])


def sphere_mesh(radius: float, divisions: int) -> Domain:
    """An icosahedron whose faces are tiled by smaller triangles, projected from the centre."""
    corners = icosahedron()
    adjacent = corners @ corners.T > 0
    faces = np.array([f for f in combinations(range(12), 3) if adjacent[np.ix_(f, f)].all()])
    points, cells = tiled(corners, faces, divisions)
    points *= radius / np.linalg.norm(points, axis=1, keepdims=True)
    return projected(Domain(TRIANGLE, points, oriented(TRIANGLE, points, cells), radius=radius))


def torus_mesh(radius: float, tube: float, around: int, across: int) -> Domain:
    """Quadrilaterals between equally spaced circles of latitude and of longitude."""

    def placed(steps: Array) -> Array:
        longitude, latitude = np.moveaxis(2 * np.pi * steps / [around, across], -1, 0)
        reach = radius + tube * np.cos(latitude)
        parts = reach * np.cos(longitude), reach * np.sin(longitude), tube * np.sin(latitude)
        return np.stack(parts, axis=-1)

    steps = np.indices((around, across)).reshape(2, -1).T
    corners = (steps[:, None] + QUADRILATERAL.vertices.astype(int)) % [around, across]
    cells, curved = corners @ [across, 1], placed(steps[:, None] + QUADRILATERAL.nodes(2))
    return Domain(QUADRILATERAL, placed(steps), cells, curved=curved, radius=radius, tube=tube)


def projected(domain: Domain) -> Domain:
    """The mesh of a sphere or a torus, with all its nodes moved onto the exact surface."""
    assert domain.radius is not None

    def onto(points: Array, radius: float) -> Array:
        return np.asarray(radius * points / np.linalg.norm(points, axis=-1, keepdims=True))

    def nearest(points: Array, radius: float) -> Array:
        if domain.tube is None:
            return onto(points, radius)
        centres = onto(points * [1, 1, 0], radius)
        return np.asarray(centres + onto(points - centres, domain.tube))

    curved = nearest(domain.mapping(domain.shape.nodes(2)[None])[0], domain.radius)
    return replace(domain, points=nearest(domain.points, domain.radius), curved=curved)


def is_round(domain: Domain) -> bool:
    """Whether it is a sphere or a ball about the origin."""
    if domain.dimension < 3 or domain.is_surface == bool(len(domain.exterior)):
        return False
    rim = domain.cells if domain.is_surface else domain.facet_vertices(domain.exterior)
    radii = np.linalg.norm(domain.points[rim], axis=2)
    # The corners of a box lie on a sphere too, but its faces are far from that.
    middles = np.linalg.norm(domain.points[rim].mean(axis=1), axis=1)
    return bool(np.ptp(radii) < _SAME_RADIUS * radii.max() and middles.min() > 2 / 3 * radii.max())


def oriented(shape: Shape, points: Array, cells: Array) -> Array:
    """The cells, some mirrored so that neighbours agree on the normal, which points outward.

    The normal of an open piece points away from its centre, or else as that of its first cell.
    """
    count, corners = len(cells), cells[:, : len(shape.vertices)]
    starts, ends = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    edges = number_sets(np.column_stack([starts, ends]))
    order = np.argsort(edges, kind="stable")
    shared = np.flatnonzero(np.diff(edges[order]) == 0)
    a, b = order[shared], order[shared + 1]
    # Cell k is vertex k of a graph, and its mirror image is vertex k + count.
    first, second = a // corners.shape[1], b // corners.shape[1] + count * (starts[a] == starts[b])
    links = np.append(first, first + count), np.append(second, (second + count) % (2 * count))
    graph = sparse.coo_array((np.ones(len(links[0])), links), shape=(2 * count,) * 2)
    own, mirrored = np.split(connected_components(graph, directed=False)[1], 2)
    piece, signs = np.minimum(own, mirrored), np.where(own <= mirrored, 1, -1)
    volumes = np.linalg.det(points[corners[:, :3]] - points[starts].mean(axis=0))
    signs *= np.where(np.bincount(piece, signs * volumes) < 0, -1, 1)[piece]
    swapped = shape.node_numbers(shape.nodes(2)[: cells.shape[1], ::-1])
    return np.where(signs[:, None] < 0, cells[:, swapped], cells)


def facet_shape(shape: Shape) -> Shape:
    return {2: SEGMENT, 3: TRIANGLE, 4: QUADRILATERAL}[shape.facets.shape[1]]


def in_cells(shape: Shape, numbers: Array, points: Array) -> Array:
    """Points (facets or 1, count, dimension − 1) of the facets with these numbers, in the
    reference coordinates of their cells."""
    corners = shape.vertices[shape.facets[numbers]]
    return np.asarray(facet_shape(shape).basis(1, points)[0] @ corners)


def boundary_mesh(domain: Domain, facets: Array) -> Domain:
    """Facets of a mesh in two or three dimensions, as the cells of a curve or a surface."""
    shape, vertices = facet_shape(domain.shape), domain.facet_vertices(facets)
    used, cells = np.unique(vertices, return_inverse=True)
    reference = in_cells(domain.shape, facets[:, 1], shape.nodes(2)[None])
    curved = domain.mapping(reference, facets[:, 0])[0]
    return Domain(shape, domain.points[used], cells.reshape(vertices.shape), curved=curved)


def normal_error(surface: Domain) -> float:
    """The typical angle by which the normals of cells differ where they meet."""
    normals = unit_normals(surface.mapping(surface.shape.vertices[None])[1])
    other = np.empty_like(surface.points)
    other[surface.cells] = normals
    cosines = np.sum(normals * other[surface.cells], axis=2, keepdims=True)
    sines = np.linalg.norm(normals - cosines * other[surface.cells], axis=2)
    return float(np.quantile(sines, 0.75))  # not the greatest, which may be that of a true edge
