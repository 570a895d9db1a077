"""Level sets of piecewise linear functions, by marching triangles and tetrahedra.

A slice through a body, a line through a plane domain and an isosurface are all such sets.
"""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from workbench.arrays import Array, Sparse


def level_set(simplices: Array, heights: Array) -> tuple[Sparse, Array]:
    """Where the nodal `heights` pass through 0.

    Returns the matrix from nodal values to values at the set's vertices, and the set's simplices.
    """
    corners = simplices.shape[1]
    above = (heights > 0 if heights.max() > 0 else heights >= 0)[simplices]
    pieces = []
    for count in range(1, corners):
        for high in combinations(range(corners), count):
            low = [corner for corner in range(corners) if corner not in high]
            cut = simplices[above[:, high].all(axis=1) & ~above[:, low].any(axis=1)]
            edges = cut[:, [(a, b) for a in high for b in low]]
            # Two corners on each side cut a quadrilateral out of a tetrahedron.
            pieces += [edges[:, :3], edges[:, 1:]] if edges.shape[1] == 4 else [edges]
    ends, vertex = np.unique(np.concatenate(pieces).reshape(-1, 2), axis=0, return_inverse=True)
    share = heights[ends[:, 0]] / (heights[ends[:, 0]] - heights[ends[:, 1]])
    entries = np.column_stack([1 - share, share]).ravel()
    places = np.repeat(np.arange(len(ends)), 2), ends.ravel()
    matrix = sparse.csr_array((entries, places), shape=(len(ends), len(heights)))
    return matrix, vertex.reshape(-1, corners - 1)


def along_x(nodes: Array, simplices: Array, values: Array) -> tuple[Array, Array]:
    """Values (times, nodes) on the line along x through the domain's middle; NaN in its holes."""
    for axis, middle in list(enumerate(centre(nodes)))[:0:-1]:
        if len(simplices):
            matrix, simplices = level_set(simplices, nodes[:, axis] - middle)
            nodes, values = matrix @ nodes, (matrix @ values.T).T
    x = nodes[:, 0]
    segments = np.take_along_axis(simplices, np.argsort(x[simplices], axis=1), axis=1)
    segments = segments[x[segments[:, 1]] > x[segments[:, 0]]]
    if not len(segments):
        return np.zeros(0), values[:, :0]
    left, right = segments[np.argsort(x[segments[:, 0]])].T
    places = np.union1d(x, np.linspace(x.min(), x.max(), 256))
    found = np.maximum(np.searchsorted(x[left], places, side="right") - 1, 0)
    left, right = left[found], right[found]
    share = (places - x[left]) / (x[right] - x[left])
    share[places > x[right] + 1e-9 * np.ptp(x)] = np.nan
    return places, values[:, left] * (1 - share.clip(max=1)) + values[:, right] * share.clip(max=1)


def along_curve(nodes: Array, segments: Array) -> tuple[Array, Array]:
    """The nodes in their order along a curve, piece by piece, and the length up to each."""
    links = sparse.csr_array((np.ones(len(segments)), tuple(segments.T)), shape=(len(nodes),) * 2)
    count, pieces = csgraph.connected_components(links, directed=False)
    meeting = np.bincount(segments.ravel())  # an open piece begins at an end, where this is 1
    starts = (np.where(pieces == k, meeting, np.inf).argmin() for k in range(count))
    order = np.concatenate([csgraph.depth_first_order(links, k, False, False) for k in starts])
    steps = np.linalg.norm(np.diff(nodes[order], axis=0), axis=1)
    return order, np.append(0, np.cumsum(steps))


def centre(nodes: Array) -> Array:
    """That of the bounding box."""
    middle: Array = (nodes.min(axis=0) + nodes.max(axis=0)) / 2
    return middle
