"""The rotations and mirrors that map a mesh onto itself, and the cells that they exchange."""

from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Array
from workbench.deferred import spatial
from workbench.mesh.mesh import COINCIDENT, Domain

MOST_ROTATIONS = 64  # the highest order that can be declared
SAME_PLACE = 10 * COINCIDENT  # of the domain's extent: an image so near to a point is that point


class Isometry(NamedTuple):
    """x ↦ matrix · (x − centre) + centre + shift, where the centre is the mean of the vertices."""

    matrix: Array
    shift: Array | float = 0.0  # along periodic axes

    def of(self, points: Array, domain: Domain) -> Array:
        centre, low = domain.points.mean(axis=0), domain.points.min(axis=0)
        image = (points - centre) @ self.matrix.T + centre + self.shift
        wrapped = (image - low) % np.ptp(domain.points, axis=0) + low
        return np.asarray(np.where(self.shift != 0, wrapped, image))


def axis_maps(dimension: int) -> Iterator[Array]:
    """The symmetries of a cube."""
    for order in permutations(range(dimension)):
        for signs in product((1.0, -1.0), repeat=dimension):
            yield np.diag(signs)[list(order)]


def smallest_rotation(domain: Domain) -> Array:
    """The turn about the z axis by the least angle that keeps the mesh, which may be 2π."""
    matrix = np.eye(domain.dimension)
    if domain.dimension == 1:
        return matrix
    radii = np.linalg.norm((domain.points - domain.points.mean(axis=0))[:, :2], axis=1)
    outermost = np.count_nonzero(radii > (1 - SAME_PLACE) * radii.max())
    for order in (k for k in range(MOST_ROTATIONS, 1, -1) if outermost % k == 0):
        cosine, sine = np.cos(2 * np.pi / order), np.sin(2 * np.pi / order)
        matrix[:2, :2] = [[cosine, -sine], [sine, cosine]]
        if _keeps(domain, matrix):
            return matrix
    return np.eye(domain.dimension)


def point_group(domain: Domain) -> Array:
    """The matrices, some perhaps twice, that the mesh's rotations and a cube's symmetries give."""
    turn = smallest_rotation(domain)
    powers = [np.eye(domain.dimension)]
    while not np.allclose(following := turn @ powers[-1], powers[0]):
        powers.append(following)
    kept = [matrix for matrix in axis_maps(domain.dimension) if _keeps(domain, matrix)]
    return np.array([power @ matrix for power in powers for matrix in kept])


def cell_orbits(domain: Domain, isometries: Sequence[Isometry]) -> Array:
    """A number for each cell, which it shares with those cells that are its images."""
    count = len(domain.cells)
    links = sparse.eye_array(count, format="csr")
    for isometry in isometries:
        images = _cell_images(domain, isometry)
        found = np.flatnonzero(images >= 0)
        links += sparse.csr_array((np.ones(len(found)), (found, images[found])), (count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def _keeps(domain: Domain, matrix: Array) -> bool:
    return bool((_cell_images(domain, Isometry(matrix)) >= 0).all())


def _cell_images(domain: Domain, isometry: Isometry) -> Array:
    """The cell onto which each one is mapped, or −1."""
    centres = domain.points[domain.cells].mean(axis=1)
    reach = SAME_PLACE * np.ptp(domain.points, axis=0).max()
    tree = spatial.KDTree(centres)
    distances, found = tree.query(isometry.of(centres, domain), distance_upper_bound=reach)
    return np.where(np.isfinite(distances), found, -1)
