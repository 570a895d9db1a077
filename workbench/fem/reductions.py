"""Numbers computed from whole fields: means, extremes, and observables built from them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.deferred import sympy
from workbench.equations.kernel import Kernel
from workbench.equations.scope import Reduction, Scope
from workbench.equations.symbols import Expression, field, quantities
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.fem.extremes import Maximiser
from workbench.fem.geometry import Geometry
from workbench.fem.regions import Region, spread
from workbench.fem.traces import common_facets, region_at
from workbench.fem.unknowns import KernelInputs
from workbench.mesh.mesh import Domain

_Parts = tuple[str, ...]  # of the boundary; none stands for the cells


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
        self._reductions = [
            (r, [(p, Kernel([geometry.pulled(f)])) for p, f in ((r.parts, r.operand), *r.added)])
            for r in reductions
        ]
        self._geometry, self._revolution = geometry, revolution
        self._first, self._interior, self._mesh, self._order = first, interior, mesh, order
        self._points = {
            k: point_region(mesh, r, geometry)
            for k, r in enumerate(reductions, start=first)
            if r.kind == "at"
        }
        self._nodes: Callable[[_Parts], Region] = cache(self._nodal_region)
        self._rule: Callable[[_Parts], tuple[Region, Kernel]] = cache(self._quadrature)

    def _nodal_region(self, parts: _Parts) -> Region:
        shape = self._mesh.shape
        nodes = shape.nodes(self._order)
        if not parts:
            return Region.everywhere(self._mesh, nodes, np.ones(len(nodes)))
        facets = common_facets(self._mesh, parts)
        on_each = np.array([nodes[own] for own in shape.facet_nodes(self._order)])
        return Region.on_facets(self._mesh, facets, on_each[facets[:, 1]])

    def _quadrature(self, parts: _Parts) -> tuple[Region, Kernel]:
        """The points in the cells or on these parts, and the true domain's measure there."""
        if not parts:
            return self._interior, Kernel([self._geometry.measure])
        region = Region.facets(self._mesh, self._order, common_facets(self._mesh, parts))
        return region, Kernel([self._geometry.on_facets(sympy.S.One)])

    def _integral(self, parts: _Parts, kernel: Kernel, sample: KernelInputs) -> tuple[Array, Any]:
        """That of the kernel's values, and that of 1."""
        region, measure = self._rule(parts)
        sizes = sample.run(measure, region)[0]
        values = spread(sample.run(kernel, region)[0], region.size)
        if self._geometry.moving:  # each slice has its own measure
            return region.weights.ravel() @ (sizes * values), region.weights.ravel() @ sizes
        weights = region.weights.ravel() * np.ravel(sizes)
        return weights @ values, weights.sum()

    @cached_property
    def _maximiser(self) -> Maximiser:
        return Maximiser(self._mesh)

    def _extreme(self, sign: int, parts: _Parts, kernel: Kernel, sample: KernelInputs) -> Array:
        def values(region: Region) -> Array:
            return sign * spread(sample.run(kernel, region)[0], region.size)

        if self._mesh.spectral:
            return sign * self._maximiser(values)
        return np.asarray(sign * values(self._nodes(parts)).max(axis=0))

    def compute(self, sample: KernelInputs) -> None:
        """Put each one, as (1, slices or 1), in the sample, where later ones can use it."""
        for k, ((kind, *_), pieces) in enumerate(self._reductions, start=self._first):
            parts, kernel = pieces[0]
            if kind in ("max", "min"):
                result = self._extreme(1 if kind == "max" else -1, parts, kernel, sample)
            elif kind == "at":
                result = np.ravel(sample.run(kernel, self._points[k])[0])
            else:
                integrals, sizes = zip(*(self._integral(*p, sample) for p in pieces), strict=True)
                scale = 1 / sizes[0] if kind == "mean" else self._revolution
                result = np.asarray(sum(integrals)) * scale
            sample.reductions[k] = result[None]


def point_region(mesh: Domain, reduction: Reduction, geometry: Geometry) -> Region:
    """One point, with weight 1."""
    if geometry.texts:
        raise ModelError(
            "at(...) cannot stand in a model with a `shape`, where the place would move through "
            "the mesh. Use an integral with a narrow weight, or branch.measure('at(...)')."
        )
    return region_at(mesh, reduction.place, reduction.parts, mesh)


def mean_squares(fields: Sequence[int], scope: Scope) -> list[Reduction]:
    """The terms of the squared norm: each field's mean square, over where it lives."""
    sums: dict[_Parts, Expression] = {}
    for k in fields:
        parts = scope.calculus.parts_of(field(k))
        sums[parts] = sums.get(parts, 0) + field(k) ** 2
    return [Reduction("mean", total, "norm", parts=parts) for parts, total in sums.items()]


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
