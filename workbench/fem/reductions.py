"""Numbers computed from whole fields: means, extremes, and observables built from them."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from workbench.arrays import Array
from workbench.equations.kernel import Kernel
from workbench.equations.scope import Reduction, Scope
from workbench.equations.symbols import Expression, quantities
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.fem.extremes import Maximiser
from workbench.fem.geometry import Geometry
from workbench.fem.location import locate
from workbench.fem.regions import Region, spread
from workbench.fem.unknowns import KernelInputs
from workbench.mesh.mesh import Domain


class Reductions:
    """Means by quadrature and extremes over the nodes, numbered on from `first` like fields."""

    def __init__(
        self,
        reductions: Sequence[Reduction],
        first: int,
        interior: Region,
        geometry: Geometry,
        revolution: float,
        mesh: Domain,
        order: int,
    ) -> None:
        self._reductions = [(r.kind, Kernel([geometry.pulled(r.operand)])) for r in reductions]
        self._measure, self._revolution = Kernel([geometry.measure]), revolution
        self._first, self._interior, self._mesh, self._order = first, interior, mesh, order
        self._points = {
            k: point_region(mesh, r.place, geometry)
            for k, r in enumerate(reductions, start=first)
            if r.kind == "at"
        }

    @cached_property
    def _nodes(self) -> Region:
        nodes = self._mesh.shape.nodes(self._order)
        return Region.everywhere(self._mesh, nodes, np.ones(len(nodes)))

    @cached_property
    def _maximiser(self) -> Maximiser:
        return Maximiser(self._mesh)

    def _extreme(self, sign: int, kernel: Kernel, sample: KernelInputs) -> Array:
        def values(region: Region) -> Array:
            return sign * spread(sample.run(kernel, region)[0], region.size)

        found = self._maximiser(values) if self._mesh.spectral else values(self._nodes).max(axis=0)
        return sign * found

    def compute(self, sample: KernelInputs) -> None:
        """Put each one, as (1, slices or 1), in the sample, where later ones can use it."""
        for k, (kind, kernel) in enumerate(self._reductions, start=self._first):
            if kind in ("max", "min"):
                result = self._extreme(1 if kind == "max" else -1, kernel, sample)
            elif kind == "at":
                result = np.ravel(sample.run(kernel, self._points[k])[0])
            else:
                region = self._interior
                values = spread(sample.run(kernel, region)[0], region.size)
                weights = region.weights.ravel() * np.ravel(sample.run(self._measure, region)[0])
                scale = 1 / weights.sum() if kind == "mean" else self._revolution
                result = weights @ values * scale
            sample.reductions[k] = result[None]


def point_region(mesh: Domain, place: Sequence[float], geometry: Geometry) -> Region:
    """One point, with weight 1."""
    if geometry.texts:
        raise ModelError(
            "at(...) cannot stand in a model with a `shape`, where the place would move through "
            "the mesh. Use an integral with a narrow weight, or branch.measure('at(...)')."
        )
    cells, reference = locate(mesh, place)
    return Region(mesh, cells, reference[:, None], lambda jacobians: np.ones((1, 1)))


def observable_expressions(texts: Mapping[str, Text], scope: Scope) -> list[Expression]:
    """The observables, each of which must be one number for the whole domain."""
    expressions = []
    for text in texts.values():
        expressions.append(scope.scalar(text))
        if any(
            q.kind in ("coordinate", "region")
            or (q.kind == "field" and scope.calculus.is_spread(q.number))
            for q in quantities(expressions[-1])
        ):
            advice = "Make it one number with mean(...), integral(...), max(...) or min(...)."
            raise text.error("A value that varies in space", 0, len(text.content), advice)
    return expressions
