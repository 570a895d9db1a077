"""Triangulations with dihedral symmetry: the unit disk by concentric rings, and polygons.

Under the symmetry of a regular N-gon, cos mθ and sin mθ share an eigenvalue unless 2m is a
multiple of N. The usual hexagonal rings would therefore split m = 3.
"""

import math
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.mesh.mesh import number_sets


class _Ring(NamedTuple):
    """Nodes at the angles (k + shift/2)/edges of a sector, which mirrors keep for shift 0 or 1."""

    edges: int
    shift: int

    def midpoints(self, other: "_Ring", sectors: int) -> Array:
        """The angles of its edges' midpoints, as whole numbers comparable with the other's."""
        return (2 * np.arange(sectors * self.edges) + 1 + self.shift) * other.edges


def ring_mesh(rings: int, sectors: int) -> tuple[Array, Array]:
    """Points and triangles of the disk."""
    growth = math.ceil(2 * math.pi / sectors)  # the most edges that a ring adds to a sector
    ring, first = _Ring(math.ceil(5 / sectors), 0), 1
    around = np.arange(sectors * ring.edges)
    points = [np.zeros((1, 2)), _circle(ring, sectors) / rings]
    cells = [np.column_stack([0 * around, 1 + around, 1 + (around + 1) % len(around)])]
    for k in range(2, rings + 1):
        outer = _next_ring(ring, min(round(2 * math.pi * k / sectors), ring.edges + growth))
        points.append(_circle(outer, sectors) * k / rings)
        cells.append(first + _strip(ring, outer, sectors))
        ring, first = outer, first + sectors * ring.edges
    return np.concatenate(points), np.concatenate(cells)


def polygon_mesh(sides: int, divisions: int) -> tuple[Array, Array]:
    """Points and triangles of a regular polygon: each sector is tiled by smaller copies of itself.

    A triangle is tiled as a whole, since its sectors are obtuse.
    """
    corners = np.vstack([_circle(_Ring(1, 0), sides), np.zeros(2)])
    k = np.arange(sides)
    tiles = k[None] if sides == 3 else np.column_stack([0 * k + sides, k, (k + 1) % sides])
    return tiled(corners, tiles, divisions)


def tiled(corners: Array, tiles: Array, divisions: int) -> tuple[Array, Array]:
    """Points and triangles, where each triangle of a mesh is tiled by smaller copies of itself."""
    i, j = np.indices((divisions, divisions)).reshape(2, -1)
    upright = np.array([[i, j], [i + 1, j], [i, j + 1]])[..., i + j < divisions]
    inverted = np.array([[i + 1, j], [i + 1, j + 1], [i, j + 1]])[..., i + j < divisions - 1]
    steps = np.concatenate([upright, inverted], axis=2).transpose(2, 0, 1).reshape(-1, 2)
    shares = np.column_stack([divisions - steps.sum(axis=1), steps])
    # A point is known by its whole shares of the corners, whichever tile it is reached from.
    keys = np.where(shares > 0, tiles[:, None] * (divisions + 1) + shares, 0).reshape(-1, 3)
    cells = number_sets(keys)
    points = np.empty((cells.max() + 1, corners.shape[1]))
    points[cells] = (shares / divisions @ corners[tiles]).reshape(len(cells), -1)
    return points, cells.reshape(-1, 3)


def _circle(ring: _Ring, sectors: int) -> Array:
    count = sectors * ring.edges
    angles = 2 * math.pi * (np.arange(count) + ring.shift / 2) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _next_ring(inner: _Ring, wanted: int) -> _Ring:
    """Two edges that face each other squarely would need a diagonal, which no mirror keeps."""
    for edges in range(wanted, inner.edges, -1):
        for outer in (_Ring(edges, 0), _Ring(edges, 1)):
            if not np.intersect1d(inner.midpoints(outer, 2), outer.midpoints(inner, 2)).size:
                return outer
    return _Ring(inner.edges, 1 - inner.shift)


def _strip(inner: _Ring, outer: _Ring, sectors: int) -> Array:
    """Join each edge of one ring to the node of the other that lies across its midpoint."""
    a, b = inner.midpoints(outer, sectors), outer.midpoints(inner, sectors)
    i, j = np.arange(len(a)), np.arange(len(b))
    pointing_out = [i, len(a) + np.searchsorted(b, a) % len(b), (i + 1) % len(a)]
    pointing_in = [len(a) + j, len(a) + (j + 1) % len(b), np.searchsorted(a, b) % len(a)]
    return np.concatenate([np.column_stack(pointing_out), np.column_stack(pointing_in)])
