"""Dividing cells. Every new vertex is one of the old mesh's nodes of order 2.

Local refinement of triangles is red-green-blue with the longest edge always among those divided
(Carstensen 2004), which keeps the mesh conforming and its angles away from 0. Quadrilaterals are
first cut along both diagonals, which keeps the mesh's symmetry. In 3D, local refinement is by
bisection.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.mesh.bisection import Bisection
from workbench.mesh.cells import QUADRILATERAL, TRIANGLE, Shape
from workbench.mesh.mesh import COINCIDENT, Domain, check_cell_count
from workbench.mesh.spectral import finer_grid
from workbench.mesh.surfaces import projected

_Division = list[tuple[Array, Array]]  # some cells, and their children by nodes of order 2

CRISS_CROSS = np.array([[0, 1, 8], [1, 2, 8], [2, 3, 8], [3, 0, 8]])  # by nodes of order 2
_MIDPOINT = {(0, 1): 3, (1, 2): 4, (0, 2): 5}  # of each edge of a triangle, in its facets' order


def refine(domain: Domain, cells: Any = None) -> Domain:
    """Divide the cells given by number or by a mask, or all. A spectral grid gets more nodes
    everywhere."""
    shape, every = domain.shape, np.arange(len(domain.cells))
    marked = _mask(cells, len(every))
    if not marked.any():
        return domain
    if domain.spectral:
        return finer_grid(domain)
    if marked.all():
        return _divide(domain, shape, [(every, shape.children)])
    if shape.dimension == 3:
        coarse = Bisection.of(domain)
        return coarse.adapted(marked[coarse.origins] * domain.dimension).domain
    if domain.dimension == 1:
        division = [(every[marked], shape.children), (every[~marked], np.array([[0, 1]]))]
        return _divide(domain, shape, division)
    if shape is QUADRILATERAL:
        domain, marked = _divide(domain, TRIANGLE, [(every, CRISS_CROSS)]), np.repeat(marked, 4)
    return _divide(domain, TRIANGLE, _red_green_blue(domain, marked))


def _mask(cells: Any, count: int) -> Array:
    if cells is None:
        return np.ones(count, bool)
    given = np.asarray(cells)
    if given.dtype == bool and given.shape == (count,):
        return given
    if given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= count):
        raise ModelError(f"Give the cells as numbers from 0 to {count - 1}, or as a mask of them.")
    return np.isin(np.arange(count), given)


def _red_green_blue(domain: Domain, marked: Array) -> _Division:
    # An edge is known by its midpoint, which is the same on both periodic ends.
    edges = domain.originals(domain.nodes(2))[domain.numbering(2)[:, 3:]]
    ends = domain.points[domain.cells[:, TRIANGLE.facets]]
    lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
    longest = lengths >= (1 - COINCIDENT) * lengths.max(axis=1, keepdims=True)
    # Choosing between equally long edges would break the mesh's symmetry.
    required = longest | (longest.sum(axis=1, keepdims=True) > 1)
    divided = np.zeros(edges.max() + 1, bool)
    fresh = edges[marked].ravel()
    while len(fresh):
        divided[fresh] = True
        fresh = edges[required & divided[edges].any(axis=1, keepdims=True) & ~divided[edges]]
    cases = np.column_stack([divided[edges], lengths.argmax(axis=1)])
    return [
        (np.flatnonzero((cases == case).all(axis=1)), _triangle_children(case[:3], case[3]))
        for case in np.unique(cases, axis=0)
    ]


def _triangle_children(divided: Array, longest: int) -> Array:
    if divided.all():
        return TRIANGLE.children
    children = [[0, 1, 2]]
    for edge in sorted(np.flatnonzero(divided), key=lambda edge: edge != longest):
        ends, midpoint = list(_MIDPOINT.items())[edge]
        (whole,) = (child for child in children if set(ends) <= set(child))
        children.remove(whole)
        children += [[midpoint if vertex == end else vertex for vertex in whole] for end in ends]
    return np.array(children)


def _divide(domain: Domain, shape: Shape, division: _Division) -> Domain:
    check_cell_count(sum(len(cells) * len(children) for cells, children in division))
    parents = np.concatenate([np.repeat(cells, len(children)) for cells, children in division])
    local = np.concatenate([np.tile(children, (len(cells), 1)) for cells, children in division])
    by_parent = np.argsort(parents, kind="stable")
    parents, local = parents[by_parent], local[by_parent]
    nodes, vertices = domain.nodes(2), domain.numbering(2)[parents[:, None], local]
    used = np.unique(vertices)
    if domain.dimension == 1:
        used = used[np.argsort(nodes[used, 0])]
    renumber = np.zeros(len(nodes), int)
    renumber[used] = np.arange(len(used))
    parts = {name: _inherited(domain, f, shape, parents, local) for name, f in domain.parts.items()}
    regions = {name: np.flatnonzero(np.isin(parents, c)) for name, c in domain.regions.items()}
    finer = Domain(shape, nodes[used], renumber[vertices], parts, domain.periodic, regions=regions)
    if domain.radius is not None and not domain.is_surface:
        return finer.with_circle(domain.radius)
    if domain.curved is None:
        return finer
    reference = shape.basis(1, shape.nodes(2))[0] @ domain.shape.nodes(2)[local]
    curved = domain.mapping(reference, parents)[0]
    finer = replace(finer, curved=curved, radius=domain.radius, tube=domain.tube)
    return finer if domain.radius is None else projected(finer)


def _inherited(domain: Domain, facets: Array, shape: Shape, parents: Array, local: Array) -> Array:
    """The children's facets that lie within these facets of their parents."""
    found = []
    for number, on_facet in enumerate(domain.shape.facet_nodes(2)):
        children = np.flatnonzero(np.isin(parents, facets[facets[:, 1] == number, 0]))
        child, facet = np.nonzero(on_facet[local[children][:, shape.facets]].all(axis=2))
        found.append(np.column_stack([children[child], facet]))
    return np.concatenate(found)
