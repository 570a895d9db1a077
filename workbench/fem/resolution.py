"""Whether a mesh resolves a coefficient well enough for its derivative to be integrated.

Integration by parts rests on ∫ (φ ∇a + a ∇φ) dx = 0 for a test function φ that vanishes on the
boundary. If the quadrature rule misses a jump of a, or a thin layer, this identity fails by as
much as the discrete equations are wrong.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from workbench.arrays import Array, irregular
from workbench.deferred import sympy
from workbench.equations import jumps
from workbench.equations.calculus import partial
from workbench.equations.jumps import Regularity
from workbench.equations.kernel import Kernel
from workbench.equations.symbols import VALUE, Expression, Quantity, depends_on
from workbench.equations.system import System
from workbench.fem.geometry import Geometry
from workbench.fem.lagrange import Space
from workbench.fem.regions import Region
from workbench.fem.traces import common_facets
from workbench.mesh.mesh import COINCIDENT, Domain
from workbench.mesh.surfaces import boundary_mesh, normal_error

_INACCURATE = 1e-3  # defect, against the coefficient nearby, from which another form is preferred
_UNRESOLVED = 0.05  # defect, against its greatest size, from which it counts as a jump
_TILT = 4.0  # times the error of the mesh's normals: a vector with less across them is tangential
_MOST_TILT = 0.2  # on a coarse mesh; one that points anywhere has 0.58 across
_TRIALS = 256  # points of the mesh from which the steps of a coefficient are looked for
_STATES = (
    0.0,
    1e-6,
    1e-3,
    1.0,
    10.0,
    1e3,
)  # sizes of the fields at which a divisor must not vanish

_TRUSTING: ContextVar[bool] = ContextVar("trusting", default=False)


@contextmanager
def taking_all_as_smooth() -> Iterator[None]:
    """Models made here differentiate every coefficient, as those of the first release did."""
    token = _TRUSTING.set(True)
    try:
        yield
    finally:
        _TRUSTING.reset(token)


class Resolution:
    """Judges coefficients on one mesh, at the model's own parameter values and near them."""

    def __init__(self, mesh: Domain, cells: Region, system: System, geometry: Geometry) -> None:
        self._mesh, self._cells, self._geometry = mesh, cells, geometry
        self._fields, self._trusting = len(system.equations), _TRUSTING.get()
        p = np.array([*system.parameters.values()], float)
        self._own, self._nearby = p, p + irregular(len(p)) * (np.abs(p) + (p == 0)) / 100
        self._known: dict[tuple[Expression, bool], Regularity] = {}
        self.found_unresolved = False  # whether any coefficient needs more points of quadrature

    def regularity(self, expression: Expression, outside: bool) -> Regularity:
        """Of a function under a derivative, or of a coefficient `outside` one.

        The latter also jumps where it differs between two glued ends, or across a cut.
        """
        if (expression, outside) not in self._known:
            self._known[expression, outside] = self._judged(expression, outside)
        self.found_unresolved |= self._known[expression, outside] == Regularity.ABRUPT
        return self._known[expression, outside]

    def _judged(self, expression: Expression, outside: bool) -> Regularity:
        if self._trusting or not jumps.varies_in_space(expression, self._fields):
            return Regularity.SMOOTH
        if depends_on(expression, "region"):
            return Regularity.ABRUPT
        pulled, glued = self._geometry.pulled(expression), outside and bool(self._mesh.periodic)
        points = self._cells.places[:, :, 0]
        points = points[:, np.linspace(0, points.shape[1] - 1, _TRIALS).astype(int)]
        ones = np.ones(len(points) - self._mesh.dimension)  # for the normal of a surface
        low, high = self._mesh.points.min(axis=0), self._mesh.points.max(axis=0)
        box = np.append(low, -ones), np.append(high, ones)
        steps = jumps.calls(expression, jumps.STEP_FUNCTIONS)
        for step in map(self._geometry.pulled, steps):
            if jumps.jumps_at(pulled, step, self._fields, points, box, self._nearby):
                return Regularity.ABRUPT
        cut = not outside and jumps.calls(expression, ("atan2",))
        if (
            depends_on(expression, "coordinate")
            and not cut
            and (glued or jumps.may_be_steep(expression))
        ):
            local, overall = self._defects(pulled, glued)
            if overall > _UNRESOLVED and (outside or jumps.may_be_steep(expression)):
                return Regularity.ABRUPT
            if local > _INACCURATE:
                self.found_unresolved = True
                return Regularity.SWITCHING
        switching = jumps.has_switch(expression, self._fields)
        return Regularity.SWITCHING if switching else Regularity.SMOOTH

    @np.errstate(all="ignore")
    def _defects(self, coefficient: Expression, glued: bool) -> tuple[float, float]:
        mesh = self._mesh if glued else replace(self._mesh, periodic="")
        space, axes = Space.lagrange(mesh, 1), range(mesh.dimension)
        slopes = [partial(Quantity("coordinate", axis))(coefficient) for axis in axes]
        values, *gradient = self._values(Kernel([coefficient, *slopes]), self._cells, 1.0)
        weights, numbers = self._cells.weights[..., None], space.cell_coefficients.ravel()
        inner = np.ones(space.size, bool)
        inner[space.node_coefficients[space.nodes_on(mesh.boundary)]] = False

        def tested(integrand: Array) -> Array:
            return np.bincount(numbers, (weights * integrand).sum(axis=1).ravel())[inner]

        hats, *tilts = (self._cells.table(space, axis) for axis in (VALUE, *axes))
        defects = [tested(hats * gradient[k] + tilts[k] * values) for k in axes]
        if mesh.is_surface:  # where the identity holds only along it
            normals = [n.reshape(weights.shape) for n in self._cells.places[mesh.dimension :]]
            across = sum(n * g for n, g in zip(normals, gradient, strict=True))
            level = tested(hats * values) / tested(hats)
            for k in axes:
                defects[k] -= tested(hats * normals[k] * across) + level * tested(tilts[k])
        defect = sum(map(np.abs, defects))
        steepness = sum(map(np.abs, tilts))
        local = defect / tested(steepness * np.abs(values))
        overall = defect / tested(steepness * np.abs(values).max())
        return float(np.nan_to_num(local).max(initial=0)), float(
            np.nan_to_num(overall).max(initial=0)
        )

    @np.errstate(all="ignore")
    def can_divide(self, coefficient: Expression) -> bool:
        """Whether it is finite and of one sign, in the cells and at their vertices."""
        kernel, signs = Kernel([self._geometry.pulled(coefficient)]), set()
        stepped = bool(
            jumps.calls(coefficient, jumps.STEP_FUNCTIONS)
        )  # it may be 0 exactly on a step
        for region in (self._cells,) if stepped else (self._cells, self._vertices):
            for size in _STATES if depends_on(coefficient, "field") else (0.0,):
                values, mirrored = (self._values(kernel, region, s)[0] for s in (size, -size))
                if np.isinf(values).any() or (mirrored == 0).any():
                    return False
                signs |= set(np.unique(np.sign(values[~np.isnan(values)])).tolist())
        return signs in ({1.0}, {-1.0})

    @np.errstate(all="ignore")
    def is_tangential(
        self, vector: Sequence[Expression], normal: Sequence[Expression], parts: tuple[str, ...]
    ) -> bool:
        """Whether it lies along the surface, or along these parts of the boundary, as nearly as
        the mesh can tell."""
        mesh, region = self._mesh, self._cells
        if parts:
            facets = common_facets(mesh, parts)
            region = Region.facets(mesh, 2, facets)
        tilt = 0.0
        if mesh.dimension > 1:
            tilt = _TILT * normal_error(boundary_mesh(mesh, facets) if parts else mesh)
        across = sympy.Add(*(q * n for q, n in zip(vector, normal, strict=True)))
        kernel = Kernel(map(self._geometry.pulled, [across, *vector]))

        def value(number: int, quantity: Quantity) -> Any:
            if quantity.kind in ("field", "time"):
                return irregular(number + 1)[-1]
            is_parameter = quantity.kind == "parameter"
            return self._nearby[quantity.number] if is_parameter else region.known(quantity)

        found = kernel.run(*(value(*pair) for pair in enumerate(kernel.inputs)))
        squares = [np.nansum(np.broadcast_to(v, (region.size, 1)) ** 2) for v in found]
        return bool(squares[0] <= (min(tilt, _MOST_TILT) + COINCIDENT) ** 2 * sum(squares[1:]))

    @cached_property
    def _vertices(self) -> Region:
        corners = self._mesh.shape.vertices
        return Region.everywhere(self._mesh, corners, np.ones(len(corners)))

    def _values(self, kernel: Kernel, region: Region, size: float) -> list[Array]:
        """(cells, points, 1), where the fields are constants of about that size."""

        def value(quantity: Quantity) -> Any:
            if quantity.kind == "field":
                return size * irregular(quantity.number + 1)[-1]
            if quantity.kind in ("coordinate", "region"):
                return region.known(quantity)
            return self._own[quantity.number] if quantity.kind == "parameter" else np.float64(0)

        shape = (*region.weights.shape, 1)
        found = kernel.run(*map(value, kernel.inputs))
        return [np.broadcast_to(v, (region.size, 1)).reshape(shape) for v in found]
