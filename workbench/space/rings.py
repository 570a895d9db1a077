"""A triangulation of the unit disk by concentric rings, with dihedral symmetry.

Under the symmetry of a regular N-gon, cos mθ and sin mθ share an eigenvalue unless 2m is a
multiple of N. The usual hexagonal rings would therefore split m = 3.
"""

import math
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array

SECTORS = 16


class _Ring(NamedTuple):
    """Nodes at the angles (k + shift/2)/edges of a sector, which mirrors keep for shift 0 or 1."""

    edges: int
    shift: int

    def midpoints(self, other: "_Ring", sectors: int) -> Array:
        """The angles of its edges' midpoints, as whole numbers comparable with the other's."""
        return (2 * np.arange(sectors * self.edges) + 1 + self.shift) * other.edges


def ring_mesh(rings: int) -> tuple[Array, Array]:
    """Points and triangles."""
    ring, first = _Ring(1, 0), 1
    around = np.arange(SECTORS)
    points = [np.zeros((1, 2)), _circle(ring) / rings]
    cells = [np.column_stack([0 * around, 1 + around, 1 + (around + 1) % SECTORS])]
    for k in range(2, rings + 1):
        outer = _next_ring(ring, wanted=round(2 * math.pi * k / SECTORS))
        points.append(_circle(outer) * k / rings)
        cells.append(first + _strip(ring, outer))
        ring, first = outer, first + SECTORS * ring.edges
    return np.concatenate(points), np.concatenate(cells)


def _circle(ring: _Ring) -> Array:
    count = SECTORS * ring.edges
    angles = 2 * math.pi * (np.arange(count) + ring.shift / 2) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _next_ring(inner: _Ring, wanted: int) -> _Ring:
    """Two edges that face each other squarely would need a diagonal, which no mirror keeps."""
    if wanted > inner.edges:
        for outer in (_Ring(inner.edges + 1, 0), _Ring(inner.edges + 1, 1)):
            if not np.intersect1d(inner.midpoints(outer, 2), outer.midpoints(inner, 2)).size:
                return outer
    return _Ring(inner.edges, 1 - inner.shift)


def _strip(inner: _Ring, outer: _Ring) -> Array:
    """Join each edge of one ring to the node of the other that lies across its midpoint."""
    a, b = inner.midpoints(outer, SECTORS), outer.midpoints(inner, SECTORS)
    i, j = np.arange(len(a)), np.arange(len(b))
    pointing_out = [i, len(a) + np.searchsorted(b, a) % len(b), (i + 1) % len(a)]
    pointing_in = [len(a) + j, len(a) + (j + 1) % len(b), np.searchsorted(a, b) % len(a)]
    return np.concatenate([np.column_stack(pointing_out), np.column_stack(pointing_in)])
