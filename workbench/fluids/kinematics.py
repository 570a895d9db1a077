"""The vorticity and the stream function of a velocity in the plane of a mesh."""

from dataclasses import replace

from scipy import sparse

from workbench.arrays import Array
from workbench.equations.symbols import VALUE
from workbench.fem.lagrange import Space
from workbench.fem.regions import Region
from workbench.linear.factor import factorise
from workbench.modelling.pde import PDE


def _elements(model: PDE) -> tuple[Space, Region]:
    """Without periodic copies: where fluid passes along a period, ψ is not periodic."""
    mesh = replace(model.domain, periodic="")
    order = model.orders[model.velocity[0]]
    return Space.lagrange(mesh, order), Region.interior(mesh, order)


def vorticity(model: PDE, velocity: Array) -> Array:
    """∂v/∂x − ∂u/∂y, projected onto the velocity's elements, from nodal values (2, nodes)."""
    space, region = _elements(model)
    dx, dy = (region.interpolation(space, axis) for axis in (0, 1))
    tested = region.integration(space, VALUE)
    gram = tested @ region.interpolation(space, VALUE)
    return factorise(gram).solve(tested @ (dx @ velocity[1] - dy @ velocity[0]))


def stream_function(model: PDE, velocity: Array) -> Array:
    """The ψ whose curl (∂ψ/∂y, −∂ψ/∂x) is nearest to the velocity, or to r times it about an axis.

    Least squares need no boundary values, so holes and open ends take care of themselves.
    """
    space, region = _elements(model)
    flux = region.interpolation(space, VALUE) @ velocity.T
    if model.axisymmetric:
        flux *= region.coordinates[0]
    tests = [region.integration(space, axis) for axis in (0, 1)]
    stiffness = sum(test @ region.interpolation(space, axis) for axis, test in enumerate(tests))
    anchor = sparse.csr_array(([1.0], ([0], [0])), (space.size, space.size))
    return factorise(stiffness + anchor).solve(tests[1] @ flux[:, 0] - tests[0] @ flux[:, 1])
