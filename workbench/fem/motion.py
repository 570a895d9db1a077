"""How far a mesh that moves with the solution is from inverting a cell."""

import numpy as np

from workbench.arrays import Array
from workbench.equations.kernel import Kernel
from workbench.errors import ModelError
from workbench.fem.discretisation import Discretisation
from workbench.fem.geometry import Geometry
from workbench.fem.regions import Region, spread
from workbench.fem.unknowns import KernelInputs
from workbench.mesh.mesh import Domain

_SAFE_SHARE = 0.02  # of the shortest edge: nodes may move so far at random, and invert no cell


class MeshMotion:
    """The local volume of the displaced mesh, as a share of that of the mesh at rest.

    A cell folds first on its rim, so the nodes are watched as well as the points of quadrature.
    Only the latter see the radius of a body of revolution, which is 0 on the axis.
    """

    def __init__(self, geometry: Geometry, mesh: Domain, interior: Region) -> None:
        self.geometry, self._mesh = geometry, mesh
        nodes = mesh.shape.nodes(2)
        regions = interior, Region.everywhere(mesh, nodes, np.ones(len(nodes)))
        sizes = geometry.measure, geometry.determinant
        self._shares = [
            (region, Kernel([size / geometry.at_rest(size)]))
            for region, size in zip(regions, sizes, strict=True)
        ]

    @classmethod
    def of(cls, geometry: Geometry, discrete: Discretisation) -> "MeshMotion | None":
        """None if the mesh stands still."""
        if not geometry.moving:
            return None
        spaces = list(discrete.spaces.values())
        if discrete.mesh.spectral or any(spaces[k].order != 2 for k in geometry.moving):
            raise ModelError("A field that moves the mesh in `shape` needs elements of order 2.")
        return cls(geometry, discrete.mesh, discrete.interior)

    def safe_displacement(self, p: Array) -> float:
        """The size of the irregular displacements at which the equations can be probed."""
        corners = self.geometry.positions(self._mesh.points, p)[self._mesh.cells]
        lengths = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1)
        return _SAFE_SHARE * float(lengths[lengths > 0].min())

    @np.errstate(all="ignore")
    def least_volumes(self, sample: KernelInputs) -> Array:
        """One for each slice. It is 1 at rest, and negative where a cell is inverted."""
        inside, at_nodes = (
            np.real(spread(sample.run(kernel, region)[0], region.size)).min(axis=0)
            for region, kernel in self._shares
        )
        return np.asarray(np.minimum(inside, at_nodes))
