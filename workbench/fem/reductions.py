"""Numbers computed from whole fields: means, extremes, and observables built from them."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from workbench.arrays import Array
from workbench.equations.kernel import Kernel
from workbench.equations.scope import Reduction, Scope
from workbench.equations.symbols import Expression, quantities
from workbench.equations.text import Text
from workbench.fem.extremes import Maximiser
from workbench.fem.geometry import Geometry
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
            else:
                region = self._interior
                values = spread(sample.run(kernel, region)[0], region.size)
                weights = region.weights.ravel() * np.ravel(sample.run(self._measure, region)[0])
                scale = 1 / weights.sum() if kind == "mean" else self._revolution
                result = weights @ values * scale
            sample.reductions[k] = result[None]


def observable_expressions(texts: Mapping[str, Text], scope: Scope) -> list[Expression]:
    """The observables, each of which must be one number for the whole domain."""
    expressions = []
    for text in texts.values():
        expressions.append(scope.scalar(text))
        if any(
            q.kind in ("coordinate", "region")
            or (q.kind == "field" and q.number < scope.calculus.varying)
            for q in quantities(expressions[-1])
        ):
            advice = "Make it one number with mean(...), integral(...), max(...) or min(...)."
            raise text.error("A value that varies in space", 0, len(text.content), advice)
    return expressions
