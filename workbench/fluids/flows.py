"""Navier–Stokes and Boussinesq flows on a domain, as ordinary PDEs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.arrays import irregular
from workbench.equations.system import System, named, parameter_values
from workbench.errors import ModelError
from workbench.fem.boundary import Conditions
from workbench.fem.geometry import Geometry
from workbench.fluids.components import Components
from workbench.fluids.conditions import FlowCondition, Stress, Velocity, by_component, texts
from workbench.fluids.free_surface import TRACTION, FreeSurface, free_part, with_free_surface
from workbench.mesh.mesh import Domain
from workbench.mesh.meshfiles import from_skfem
from workbench.modelling.pde import PDE
from workbench.modelling.symmetries import Symmetry

ELEMENTS = ("taylor-hood", "q2-p1")


@dataclass(frozen=True)
class Scalar:
    """A field c that the flow carries: ∂c/∂t + u·∇c = div(diffusivity ∇c) + source.

    Parameters
    ----------
    diffusivity : str or float, default 1
        A number or an expression.
    boundary : condition or dict, optional
        The conditions, as for a field of a `PDE`. By default nothing diffuses through.
    source : str or float, default 0
        A number or an expression.
    """

    diffusivity: str | float = 1.0
    boundary: Conditions | None = None
    source: str | float = 0.0


def navier_stokes(
    domain: Domain | Any,
    viscosity: str | float,
    parameters: Mapping[str, float] | None = None,
    boundary: FlowCondition | Mapping[str, FlowCondition | FreeSurface] | None = None,
    *,
    force: Sequence[str | float] = (),
    scalars: Mapping[str, Scalar] | None = None,
    elements: str | None = None,
    axisymmetric: bool = False,
    shape: Mapping[str, str] | None = None,
    where: Mapping[str, str | float] | None = None,
    observables: Mapping[str, str | float] | None = None,
    symmetries: Sequence[Symmetry] | None = None,
) -> PDE:
    """Write the incompressible Navier–Stokes equations, with density 1, as a `PDE`.

    The velocity is u, v (and w), and the pressure is p.

    Parameters
    ----------
    domain : Domain
        A mesh in two or three dimensions.
    viscosity : str or float
        A number, or an expression such as "1/Re".
    parameters : dict, optional
        The parameters' names and default values.
    boundary : condition or dict, optional
        `Velocity`, `Outflow`, `Slip`, `Stress` or `FreeSurface`, by part. The rest is a wall at
        rest (no slip).
    force : sequence of str or float, optional
        The components of the force per mass.
    scalars : dict of Scalar, optional
        Further fields, by name, that the flow carries along.
    elements : {"taylor-hood", "q2-p1"}, optional
        The velocity is quadratic and the pressure linear: continuous for "taylor-hood", and
        discontinuous for "q2-p1", which is the default on quadrilaterals and hexahedra.
    axisymmetric : bool, default False
        Whether x is the radius and y the axis. Then w is the swirl.
    shape, where, observables, symmetries : optional
        As for `PDE`.

    Returns
    -------
    PDE

    Raises
    ------
    ModelError
        If the domain is an interval, a condition is none of these, or a name is one that the
        flow uses itself.

    Examples
    --------
    >>> from workbench import domains
    >>> from workbench.fluids import Velocity, navier_stokes
    >>> cavity = domains.rectangle((0, 1), (0, 1), cells=2)
    >>> navier_stokes(cavity, "1/Re", {"Re": 10}, {"top": Velocity(1, 0)}).field_names
    ('u', 'v', 'p')
    """
    domain = domain if isinstance(domain, Domain) else from_skfem(domain)
    if domain.dimension == 1 or (axisymmetric and domain.dimension == 3):
        raise ModelError("A flow needs a domain in 2D or 3D, and an axisymmetric flow one in 2D.")
    flow, carried = Components(domain.dimension, bool(axisymmetric)), _scalars(scalars)
    own: dict[str, str | float] = {"viscosity": viscosity, **flow.definitions()}
    forces = texts(force, len(flow.velocity), "the force")
    equations = {u: _sum(flow.momentum(i), forces[i]) for i, u in enumerate(flow.velocity)}
    equations["p"] = flow.continuity()
    for name, scalar in carried.items():
        (source,) = texts([scalar.source], 1, f"the source of '{name}'")
        equations[name] = _sum(flow.transport(name), source)
        own[f"diffusivity_{name}"] = scalar.diffusivity
    parameters, where = parameter_values(parameters), named(where, "where")
    own = {name: text for name, text in own.items() if text != name}  # a parameter of that name
    for name in [*parameters, *where, *carried]:
        if name in (*own, *flow.velocity, "p", "normal", "cell_size"):
            raise ModelError(f"The flow has its own use for the name '{name}'. Choose another.")
    true = _placements(domain, shape, parameters, where | own, equations)

    def arguments(given: object) -> dict[str, Any]:
        mesh, conditions = by_component(domain, true, given, flow)
        return {
            "domain": mesh,
            "equations": equations,
            "parameters": parameters,
            "where": where | own,
            "boundary": conditions
            | {name: s.boundary for name, s in carried.items() if s.boundary},
            "order": dict.fromkeys(equations, 2) | {"p": 1},
            "mass": {"p": 0},
            "observables": observables,
            "symmetries": symmetries,
            "shape": shape,
            "axisymmetric": axisymmetric,
            "discontinuous": ["p"] * (_elements(elements, domain) == "q2-p1"),
        }

    if (part := free_part(boundary, domain.dimension)) is None:
        return PDE(**arguments(boundary))
    parts: dict[str, Any] = dict(boundary) if isinstance(boundary, Mapping) else {}
    if any(isinstance(c, Velocity) and any(c.components) for c in parts.values()):
        # Under a lid a net inflow is refused. Here it would leak through the surface unnoticed.
        lidded = arguments(parts | {part: Velocity()})
        del lidded["observables"], lidded["symmetries"]
        PDE(**lidded)
    fixed = arguments(parts | {part: Stress(*TRACTION)})
    return PDE(**with_free_surface(fixed, part, parts[part], true))


def boussinesq(
    domain: Domain | Any,
    viscosity: str | float,
    buoyancy: str | float,
    scalars: Mapping[str, Scalar],
    parameters: Mapping[str, float] | None = None,
    boundary: FlowCondition | Mapping[str, FlowCondition | FreeSurface] | None = None,
    **options: Any,
) -> PDE:
    """Write convection as a `PDE`: a flow that carries scalars, which give it buoyancy.

    Parameters
    ----------
    domain : Domain
        A mesh in two or three dimensions. Up is the last axis: y in 2D, and z in 3D.
    viscosity : str or float
        A number or an expression.
    buoyancy : str or float
        The upward force per mass, such as "Ra*Pr*T".
    scalars : dict of Scalar
        The fields that the flow carries, such as the temperature, by name.
    parameters : dict, optional
        The parameters' names and default values.
    boundary : condition or dict, optional
        The conditions on the flow, as for `navier_stokes`.
    **options
        The further arguments of `navier_stokes`.

    Returns
    -------
    PDE

    Raises
    ------
    ModelError
        As for `navier_stokes`.
    """
    domain = domain if isinstance(domain, Domain) else from_skfem(domain)
    count = max(domain.dimension, 2) + bool(options.get("axisymmetric"))
    force, up = texts(options.pop("force", ()), count, "the force"), domain.dimension - 1
    force[up] = _sum(texts([buoyancy], 1, "the buoyancy")[0], force[up])
    return navier_stokes(
        domain, viscosity, parameters, boundary, force=force, scalars=scalars, **options
    )


def _sum(text: str, term: str) -> str:
    return text if term in ("0", "0.0") else f"{text} + {term}"


def _scalars(given: object) -> dict[str, Scalar]:
    scalars = named(given, "scalars")
    for name, scalar in scalars.items():
        if not isinstance(scalar, Scalar):
            raise ModelError(
                f"The scalar '{name}' is {scalar!r:.60}. Write Scalar(diffusivity, boundary)."
            )
    return scalars


def _elements(elements: object, domain: Domain) -> str:
    if elements is None:
        return "taylor-hood" if domain.shape.is_simplex else "q2-p1"
    if str(elements).lower() not in ELEMENTS:
        raise ModelError(
            f"Unknown elements {elements!r:.60}. Use 'taylor-hood' or 'q2-p1', which satisfy the "
            "inf-sup condition; pairs of equal order, or with a linear velocity, are unstable."
        )
    return str(elements).lower()


def _placements(
    domain: Domain,
    shape: Mapping[str, str] | None,
    parameters: Mapping[str, float],
    where: Mapping[str, str | float],
    equations: Mapping[str, str],
) -> list[Domain]:
    """The true domain, also at nearby parameters: a wall that is flat now may bend with them."""
    if not shape:
        return [domain]
    geometry = Geometry(
        System.of(equations, parameters, where, None, None, domain.dimension), shape
    )
    shifts = zip(parameters.items(), irregular(len(parameters)).tolist(), strict=True)
    nearby = {name: value + (abs(value) or 1) * shift / 1e3 for (name, value), shift in shifts}
    return [geometry.placed(domain, np.array([*p.values()])) for p in (parameters, nearby)]
