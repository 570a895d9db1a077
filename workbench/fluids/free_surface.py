"""Free surfaces, in the arbitrary Lagrangian–Eulerian form.

The mesh is displaced by two further fields ξ, which enter the PDE's `shape`. With the tangential
divergence, the normal n and the tension σ,

    Δξ = 0 in the fluid, with ∂ξ/∂n = λ n on the surface,
    (u − ∂ξ/∂t)·n = s on the surface, which is the equation of the multiplier λ,
    (τ − p I)·n = f = div(σ (I − n nᵀ)), which holds both the curvature and Marangoni's stress.

The field f has the velocity's elements, so its weak form passes to the momentum equation unchanged,
and no curvature is ever computed. The flow conserves the volume, so steady states come in families.
The unknown s selects one: its equation sets the volume, and it is 0 in every solution.

The weak form of f leaves a sliding contact line at a right angle. Another angle θ needs the force
σ cos θ along the wall. That value at the ends is the integral of a derivative along the surface,
of a field that is interpolated between them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.equations.system import named
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.fem.boundary import Dirichlet, Flux
from workbench.fem.regions import Region
from workbench.fluids.components import Components, vector
from workbench.fluids.conditions import Outflow, Stress, texts
from workbench.mesh.mesh import Domain
from workbench.modelling.symmetries import Continuous

DISPLACEMENT = ("mesh_x", "mesh_y")
TRACTION = ("capillary_x", "capillary_y")
MULTIPLIER, SLACK, WETTING = "mesh_force", "volume_slack", "wetting"


@dataclass(frozen=True)
class FreeSurface:
    """The boundary moves with the fluid, and carries a surface tension. The pressure outside is 0.

    A contact line is pinned on a wall without slip, and slides along a wall with `Slip`.

    Parameters
    ----------
    tension : str or float
        The surface tension over the density. It may depend on the fields, as on a temperature.
    volume : str or float, optional
        The fluid's volume, or its area in the plane. By default it is that of the given domain.
    contact_angles : dict, optional
        For walls with `Slip`, by part, the angle within the fluid in radians. The default is π/2.

    Examples
    --------
    >>> from workbench import domains
    >>> from workbench.fluids import FreeSurface, navier_stokes
    >>> dish = domains.rectangle((0, 1), (0, 1), cells=2)
    >>> navier_stokes(dish, 1, {"V": 1}, {"top": FreeSurface(1, volume="V")}).field_names[:5]
    ('u', 'v', 'p', 'mesh_x', 'mesh_y')
    """

    tension: str | float
    volume: str | float | None = None
    contact_angles: Mapping[str, str | float] | None = None


def free_part(boundary: object, dimension: int) -> str | None:
    """The part of the boundary that is a free surface, if the flow can have it."""
    given = boundary if isinstance(boundary, Mapping) else {None: boundary}
    parts = [part for part, condition in given.items() if isinstance(condition, FreeSurface)]
    if not parts:
        return None
    if dimension != 2:
        raise ModelError("A free surface needs a mesh in 2D, which may be axisymmetric.")
    if len(parts) > 1 or parts[0] is None:
        raise ModelError(
            "Give FreeSurface for one named part of the boundary, as in {'top': FreeSurface(1)}. "
            "domains.named can join several pieces into one part."
        )
    for part, condition in given.items():
        if isinstance(condition, Outflow | Stress):
            raise ModelError(
                f"'{part}' is open, but the fluid under a free surface has a fixed volume. Give "
                "Velocity(...) or Slip() there."
            )
    return str(parts[0])


def with_free_surface(
    fixed: Mapping[str, Any], part: str, surface: FreeSurface, true: Sequence[Domain]
) -> dict[str, Any]:
    """The arguments of `PDE` for a moving mesh, from those of a flow with the stress `TRACTION`.

    `true` holds the domain as its shape places it, at several values of the parameters.
    """
    flow = Components(2, bool(fixed["axisymmetric"]))
    if any(isinstance(symmetry, Continuous) for symmetry in fixed["symmetries"] or ()):
        raise ModelError(
            "A continuous symmetry cannot be declared for a flow with a free surface. In place of "
            "a periodic layer, take half a wavelength between walls with Slip()."
        )
    (tension,) = texts([surface.tension], 1, "the surface tension")
    angles = named(surface.contact_angles, "contact_angles")
    conditions = _on_walls(fixed["domain"], fixed["boundary"], part, angles, true)
    for axis, name in enumerate(DISPLACEMENT):
        conditions[name][part] = Flux(f"{MULTIPLIER}*{flow.normal(axis)}")
    on_surface = {
        name: _traction(flow, axis, tension, bool(angles)) for axis, name in enumerate(TRACTION)
    }
    on_surface[MULTIPLIER] = f"dot(normal, [u, v]) - {SLACK}"
    on_surface |= {WETTING: f"laplace({WETTING})"} if angles else {}
    own = {name: _harmonic(name, flow) for name in DISPLACEMENT} | on_surface
    own[SLACK] = _excess_volume(surface.volume, flow)
    if taken := own.keys() & {*fixed["equations"], *fixed["parameters"], *fixed["where"]}:
        raise ModelError(f"The flow has its own use for the name '{min(taken)}'. Choose another.")
    mass = dict(fixed["mass"]) | dict.fromkeys(own, 0)
    mass[MULTIPLIER] = {name: flow.normal(axis) for axis, name in enumerate(DISPLACEMENT)}
    for name in fixed["equations"]:
        if name not in fixed["mass"]:  # a time derivative is taken at a point of the mesh
            mass[name] = {name: 1, DISPLACEMENT[0]: f"-dx({name})", DISPLACEMENT[1]: f"-dy({name})"}
    shape = named(fixed["shape"], "shape")
    at_rest = texts([shape.get(axis, axis) for axis in flow.axes], 2, "the shape")
    return dict(fixed) | {
        "equations": fixed["equations"] | own,
        "boundary": fixed["boundary"] | {n: c for n, c in conditions.items() if c and n in own},
        "order": fixed["order"] | dict.fromkeys(own, 2),
        "mass": mass,
        "shape": {a: f"{x} + {d}" for a, x, d in zip("xy", at_rest, DISPLACEMENT, strict=True)},
        "lumped": [SLACK],
        "surface_fields": dict.fromkeys(on_surface, part),
    }


def _harmonic(name: str, flow: Components) -> str:
    """About an axis the radial component is that of a vector, so that a cylinder swells evenly."""
    return f"laplace({name})" + f" - {name}/x^2" * (flow.axisymmetric and name == DISPLACEMENT[0])


def _traction(flow: Components, axis: int, tension: str, wets: bool) -> str:
    tangent = [f"(-{flow.normal(1)})", flow.normal(0)]
    pull = f"({tangent[axis]} - {WETTING})" if wets else tangent[axis]
    text = f"div({tension}*{pull}*{vector(tangent)}) - {TRACTION[axis]}"
    if flow.axisymmetric and axis == 0:
        text += f" - {tension}/x"
    if wets:
        text += f" + dot({vector(tangent)}, grad({tension}*{WETTING}))"
        text += f" + {tension}*{WETTING}*{tangent[0]}/x" * flow.axisymmetric
    return text


def _excess_volume(volume: str | float | None, flow: Components) -> str:
    if volume is not None:
        return f"integral(1) - {texts([volume], 1, 'the volume')[0]}"
    a, b = DISPLACEMENT
    before = f"((1 - dx({a}))*(1 - dy({b})) - dy({a})*dx({b}))"
    return f"integral(1 - {before}{f'*(1 - {a}/x)' * flow.axisymmetric})"


def _on_walls(
    domain: Domain,
    given: Mapping[str, Any],
    surface: str,
    angles: Mapping[str, Any],
    true: Sequence[Domain],
) -> dict[str, dict[str, Dirichlet | Flux]]:
    """Those of the new fields. The mesh slides along the axis, and flat walls with slip."""
    conditions: dict[str, dict[str, Dirichlet | Flux]] = {
        name: {} for name in (*DISPLACEMENT, *TRACTION, MULTIPLIER, WETTING)
    }
    rim, sliding = domain.facet_vertices(domain.part(surface)), []
    walls = [part for part in given["u"] if part != surface]
    for part in walls:
        held = [k for k, u in enumerate("uv") if isinstance(given[u].get(part), Dirichlet)]
        for k in held or (0, 1):
            conditions[DISPLACEMENT[k]][part] = Dirichlet(0)
        if not np.isin(domain.facet_vertices(domain.part(part)), rim).any():
            continue
        if not held:
            raise ModelError(
                f"The free surface meets '{part}', which has slip but is not perpendicular to an "
                "axis. A contact line can slide only along such a wall. Split the part, or pin "
                "the line by a wall without slip."
            )
        for k in held:
            conditions[TRACTION[k]][part] = Dirichlet(0)
        if len(held) == 2:
            conditions[MULTIPLIER][part] = Dirichlet(0)
        elif part in given["v"]:  # which the axis is not
            sliding.append(part)
            value = _wetting(angles[part], part, held[0], domain, true[0]) if part in angles else 0
            conditions[WETTING][part] = Dirichlet(value)
    if not all(conditions[name] for name in DISPLACEMENT):
        raise ModelError(
            "Nothing holds the fluid in place along one of the axes. A free surface needs a wall "
            "without slip, or walls across both axes."
        )
    for part in angles.keys() - set(sliding):
        raise ModelError(
            f"A contact angle is given for '{part}', which is no wall with Slip that meets the "
            f"free surface. {suggestion(part, sliding, 'such walls')}"
        )
    return conditions


def _wetting(angle: Any, part: str, across: int, domain: Domain, true: Domain) -> str:
    """The wall's pull per tension, with the sign of the tangent that has the fluid on its left."""
    normal = Region.facets(true, 1, domain.part(part)).facet_values[across]
    if normal.min() < 0 < normal.max():
        raise ModelError(f"'{part}' has walls that face each other. Give each its contact angle.")
    (text,) = texts([angle], 1, f"the contact angle on '{part}'")
    return f"{'-' * int((normal.mean() > 0) == (across == 0))}cos({text})"
