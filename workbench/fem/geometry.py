"""Equations written for the true domain, pulled back to the mesh.

If the mesh's point ξ lies at x(ξ, p), with A = ∂x/∂ξ, then ∇ₓ = A⁻ᵀ∇ξ, dx = det A dξ, and by
Nanson's formula n ds = det A · A⁻ᵀN dS. A body of revolution has the radius as a further factor.
On a surface with the normal N, the vector c = cof(A) N is normal to the image, and areas grow by
|c|. There ∇ₓu = (A (N × ∇ξu)) × c / |c|², which uses A only along the surface.
All of this is symbolic, so derivatives by a shape parameter are exact like any other.

A map that holds fields moves the mesh with the solution. Where only positions are asked for, and
no fields are given, these are 0: that is the mesh at rest.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.deferred import sympy
from workbench.equations.calculus import SpaceCalculus
from workbench.equations.functions import call
from workbench.equations.kernel import Kernel
from workbench.equations.scope import AXES
from workbench.equations.symbols import (
    CELL_SIZE,
    SURFACE_NORMAL,
    VALUE,
    Expression,
    Quantity,
    depends_on,
    field,
    has_gradient,
    quantities,
    symbol,
)
from workbench.equations.system import System, named
from workbench.equations.text import Text, suggestion
from workbench.errors import ModelError
from workbench.fem.regions import Region
from workbench.mesh.mesh import COINCIDENT, Domain
from workbench.mesh.spectral import is_spectral_grid

_GLUED = 100 * COINCIDENT  # share of the domain by which a shape may deform two glued ends apart

FieldValues = Callable[[int, Array], Array]  # of the field with that number, at the mesh's points


class Geometry:
    """The map from the mesh to the true domain, and the measure there."""

    def __init__(self, system: System, shape: object) -> None:
        self.axes = range(system.dimension)
        self.texts = _texts(shape, AXES[: system.dimension])
        own = [Quantity("coordinate", k) for k in self.axes]
        self.map = [symbol(quantity) for quantity in own]
        for name, text in self.texts.items():
            self.map[AXES.index(name)] = _position(text, system)
        self.moving = sorted({q.number for q in quantities(*self.map) if q.kind == "field"})
        slope = SpaceCalculus(system.dimension, len(system.equations)).chain_rule
        jacobian = sympy.Matrix([[slope(x, k) for k in self.axes] for x in self.map])
        if system.on_surface and self.texts:
            self.determinant, self._inverse, across = _along_surface(jacobian)
        else:
            self.determinant, across = jacobian.det(method="laplace"), []
            self._inverse = jacobian.adjugate(method="laplace") / self.determinant
        if self.determinant == 0:
            raise ModelError("`shape` flattens the domain. Let it depend on every coordinate.")
        self._places = [*self.map, *across]
        self._radius = self.map[0] if system.axisymmetric else sympy.S.One
        self.measure = self.determinant * self._radius
        self.plain = not self.texts and not system.axisymmetric
        normal = self._covector([symbol(Quantity("facet", k)) for k in self.axes])
        self._stretch = call("sqrt", sum(n**2 for n in normal)) if self.texts else sympy.S.One
        self._normal = [n / self._stretch for n in normal]
        self._positions = Kernel(self.map)
        self._factors = Kernel(map(self.at_rest, [self.determinant, self._radius]))

    def at_rest(self, expression: Expression) -> Expression:
        """A pulled expression, where the fields that move the mesh are 0."""
        fields = (q for q in quantities(expression) if q.kind == "field")
        return expression.xreplace(
            {symbol(q): sympy.S.Zero for q in fields if q.number in self.moving}
        )

    def prescribed(self, value: Expression, vanishing: Collection[int]) -> Expression:
        """A Dirichlet value, pulled back, on a part where these fields are held at 0."""
        pulled = self.pulled(value)
        if quantities(pulled) & quantities(*(field(k) for k in self.moving if k not in vanishing)):
            raise ModelError(
                "A Dirichlet value depends on a coordinate along which the mesh moves there. "
                "Hold the mesh on that part, as a wall without slip does, or use a Robin condition."
            )
        return self.at_rest(pulled) if self.moving else pulled

    def _covector(self, components: list[Expression]) -> list[Expression]:
        return [sum(self._inverse[j, k] * components[j] for j in self.axes) for k in self.axes]

    def pulled(self, expression: Expression) -> Expression:
        """The same function in the mesh's coordinates, gradients and normals."""
        if not self.texts:
            return expression
        return expression.xreplace({symbol(q): self._image(q) for q in quantities(expression)})

    def _image(self, quantity: Quantity) -> Expression:
        if quantity.kind == "coordinate":
            return self._places[quantity.number]
        if quantity == CELL_SIZE:
            return symbol(quantity) / self._stretch
        if quantity.kind == "facet":
            return self._normal[quantity.number]
        if quantity.axis == VALUE:
            return symbol(quantity)
        gradient = [symbol(quantity._replace(axis=k)) for k in self.axes]
        return self._covector(gradient)[quantity.axis]

    def in_cells(self, terms: Mapping[int, Expression]) -> dict[int, Expression]:
        """The factors of a test function and of its derivatives, as integrands over the mesh."""
        pulled = {axis: self.pulled(term) for axis, term in terms.items()}
        fluxes = {
            j: sum(self.measure * self._inverse[j, k] * pulled[k] for k in self.axes)
            for j in self.axes
        }
        return {VALUE: self.measure * pulled[VALUE]} | fluxes

    def on_facets(self, term: Expression) -> Expression:
        """A term on the boundary, as an integrand over the mesh's facets."""
        return self.measure * self._stretch * self.pulled(term)

    def along_facets(self, terms: Mapping[int, Expression]) -> dict[int, Expression]:
        """The same for the factors of a test function and of its derivatives."""
        return {axis: self._stretch * term for axis, term in self.in_cells(terms).items()}

    def positions(self, points: Array, p: Array, fields: FieldValues | None = None) -> Array:
        """Where the mesh's points (..., dimension) lie at these parameter values."""
        return np.stack(_values(self._positions, points, p, fields), axis=-1)

    def placed(self, mesh: Domain, p: Array, fields: FieldValues | None = None) -> Domain:
        """The mesh with its nodes at their positions."""
        curved = self.positions(mesh.mapping(mesh.shape.nodes(2)[None])[0], p, fields)
        placed = replace(mesh, points=self.positions(mesh.points, p, fields), curved=curved)
        placed = replace(placed, radius=None, tube=None)
        return replace(placed, spectral=mesh.spectral and is_spectral_grid(placed))

    def closed_axes(self, mesh: Domain) -> dict[int, tuple[Expression, ...]]:
        """The ends of the periodic axes along which every wall runs straight.

        A derivative along such an axis integrates to zero. A `shape` may only stretch the axes.
        """
        inputs = [quantities(x) - {Quantity("coordinate", k)} for k, x in enumerate(self.map)]
        if not mesh.periodic or any(q.kind == "coordinate" for found in inputs for q in found):
            return {}
        walls = Region.facets(mesh, 1, mesh.boundary).facet_values if len(mesh.boundary) else None
        ends = np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]).T.tolist()
        return {
            k: tuple(self.map[k].subs(symbol(Quantity("coordinate", k)), x) for x in ends[k])
            for k in map(AXES.index, mesh.periodic)
            if walls is None or np.abs(walls[k]).max() < COINCIDENT
        }

    def check_periodic(self, mesh: Domain, p: Array) -> None:
        """Ends that are glued must stay translates of each other."""
        if not (self.texts and mesh.periodic):
            return
        originals, true = mesh.originals(mesh.points), self.positions(mesh.points, p)
        before, after = mesh.points - mesh.points[originals], true - true[originals]
        before = np.rint(before / np.ptp(mesh.points, axis=0))
        mismatch = before @ np.linalg.lstsq(before, after, rcond=None)[0] - after
        if np.abs(mismatch).max() > _GLUED * np.ptp(true, axis=0).max():
            raise ModelError(
                f"The mesh is periodic in {mesh.periodic}, but `shape` deforms its two ends "
                "differently. Make the deformation periodic too."
            )

    def fault(self, points: Array, p: Array) -> str | None:
        """What is wrong with the domain at any of these inner `places` (count, coordinates)."""
        determinant, radius = _values(self._factors, points, p)
        for values, fault in (
            (determinant, "`shape` inverts or flattens the cells near ({}) of the mesh"),
            (radius, "the radius x is negative near ({}) of the axisymmetric mesh"),
        ):
            if not (values > 0).all():
                place = points[np.argmin(values > 0), : len(self.axes)]
                return fault.format(", ".join(f"{x:.4g}" for x in place))
        return None


def _has_normal(expression: Expression) -> bool:
    return not quantities(expression).isdisjoint(SURFACE_NORMAL)


def _along_surface(jacobian: Expression) -> tuple[Expression, Expression, list[Expression]]:
    """The growth of areas, the matrix that stands for A⁻¹, and the image's normal."""
    normal = sympy.Matrix(list(map(symbol, SURFACE_NORMAL)))
    across = jacobian.adjugate(method="laplace").T @ normal
    square = across.dot(across)
    rows = [(jacobian @ normal.cross(sympy.eye(3)[:, j])).cross(across).T for j in range(3)]
    growth = call("sqrt", square)
    return growth, sympy.Matrix.vstack(*rows) / square, [c / growth for c in across]


def _position(text: Text, system: System) -> Expression:
    value = system.scope().scalar(text)
    names = list(system.equations) if system.dimension == 2 and not system.on_surface else []
    bound = {*system.lumped, *system.surface_fields, *system.hidden}
    bulk = [k for k, name in enumerate(names) if name not in bound]
    stray = any(q.kind == "field" and q.number not in bulk for q in quantities(value))
    if stray or has_gradient(value) or depends_on(value, "time", "region") or _has_normal(value):
        advice = (
            "A shape can depend on coordinates and parameters only, and in the plane on the values "
            "of fields that fill the domain."
        )
        raise text.error("A field, an integral, a region or t", 0, len(text.content), advice)
    return value


def _values(
    kernel: Kernel, points: Array, p: Array, fields: FieldValues | None = None
) -> list[Array]:
    def value(quantity: Quantity) -> Array | float:
        if quantity.kind == "field":
            return fields(quantity.number, points) if fields else np.float64(0)
        return p[quantity.number] if quantity.kind == "parameter" else points[..., quantity.number]

    inputs = map(value, kernel.inputs)
    return [np.broadcast_to(value, points.shape[:-1]) for value in kernel.run(*inputs)]


def _texts(shape: object, axes: str) -> dict[str, Text]:
    given = named(shape, "shape")
    for name in given:
        if name not in tuple(axes):
            raise ModelError(f"Unknown axis '{name}' in `shape`. {suggestion(name, axes, 'axes')}")
    return {name: Text.of(value, f"the shape's {name}") for name, value in given.items()}
