"""What holds on a flow's boundary, and its translation to conditions on the components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from workbench.arrays import Array
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.fem.boundary import Dirichlet, Flux
from workbench.fluids.components import Components, normal_part
from workbench.mesh.mesh import COINCIDENT, Domain

# Nitsche's penalty in units of ν over the cell's thickness. It must outweigh the constant of the
# inverse trace inequality, which is below 20 for the stress of quadratic elements.
PENALTY = 100


@dataclass(frozen=True, init=False)
class _Vector:
    components: tuple[str | float, ...]

    def __init__(self, *components: str | float) -> None:
        object.__setattr__(self, "components", components)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.components))})"


class Velocity(_Vector):
    """The velocity is prescribed, as at an inflow or on a moving wall.

    Parameters
    ----------
    *components : str or float
        u, v and perhaps w, as numbers or expressions. Those that are left out are 0.
    """


class Slip(_Vector):
    """No fluid crosses the boundary, and the shear stress is prescribed (free slip by default).

    Parameters
    ----------
    *components : str or float
        A vector whose tangential part is the shear stress. Those that are left out are 0.
    """


class Stress(_Vector):
    """The traction (τ − p I)·n, which is the force per area on the fluid, is prescribed.

    Parameters
    ----------
    *components : str or float
        Its components, as numbers or expressions. Those that are left out are 0.
    """


@dataclass(frozen=True)
class Outflow:
    """The do-nothing condition ν ∂u/∂n − p n = −pressure · n, which a developed flow meets.

    Parameters
    ----------
    pressure : str or float, default 0
        The pressure outside.
    """

    pressure: str | float = 0.0


FlowCondition: TypeAlias = Velocity | Slip | Stress | Outflow
_Scalar: TypeAlias = Dirichlet | Flux


def by_component(
    domain: Domain, true: Sequence[Domain], boundary: object, flow: Components
) -> tuple[Domain, dict[str, dict[str, _Scalar]]]:
    """The domain with parts for the axis and the remaining walls, and each field's conditions.

    `true` holds the domain as its shape places it, at several values of the parameters.
    """
    given = _checked(boundary, domain)
    parts, numbers = dict(domain.parts), domain.facet_numbers

    def without(facets: Array, others: Sequence[Array]) -> Array:
        taken = [numbers[tuple(other.T)] for other in others]
        kept: Array = facets[~np.isin(numbers[tuple(facets.T)], np.concatenate([[], *taken]))]
        return kept

    axis = _axis(true[0]) if flow.axisymmetric else domain.boundary[:0]
    for name in given:
        if name is not None and len(without(parts[name], [axis])) < len(parts[name]):
            raise ModelError(f"'{name}' lies on the axis, which takes no condition. Leave it out.")
    rest = without(domain.boundary, [axis, *(parts[name] for name in given if name is not None)])
    named = {name: condition for name, condition in given.items() if name is not None}
    if len(rest):
        named[_add_part(parts, "walls", rest)] = given.get(None, Velocity())
    fields: dict[str, dict[str, _Scalar]] = {}
    # The later of two Dirichlet values holds where they meet, and a wall at rest must not leak.
    for name, condition in sorted(named.items(), key=lambda item: _precedence(item[1])):
        for field, scalar in _translated(condition, name, parts[name], true, flow).items():
            fields.setdefault(field, {})[name] = scalar
    if len(axis):
        name = _add_part(parts, "axis", axis)
        for field in "uw":
            fields.setdefault(field, {})[name] = Dirichlet(0)
    return replace(domain, parts=parts), fields


def _checked(boundary: Any, domain: Domain) -> dict[str | None, FlowCondition]:
    given: Mapping[Any, Any] = (
        boundary if isinstance(boundary, Mapping) else {} if boundary is None else {None: boundary}
    )
    for name, condition in given.items():
        if not isinstance(condition, FlowCondition):
            place = "" if name is None else f" on '{name}'"
            raise ModelError(
                f"The flow's condition{place} is {condition!r:.60}. Give a dict from parts of the "
                "boundary to Velocity(...), Outflow(), Slip(), Stress(...) or FreeSurface(...)."
            )
        domain.part(None if name is None else str(name))
    return {None if name is None else str(name): condition for name, condition in given.items()}


def _add_part(parts: dict[str, Array], name: str, facets: Array) -> str:
    while name in parts and not np.array_equal(parts[name], facets):
        name += "_"
    parts[name] = facets
    return name


def _axis(domain: Domain) -> Array:
    radii = domain.points[domain.facet_vertices(domain.boundary), 0]
    facets: Array = domain.boundary[(abs(radii) <= COINCIDENT * np.ptp(domain.points[:, 0])).all(1)]
    return facets


def _precedence(condition: FlowCondition) -> int:
    if not isinstance(condition, Velocity):
        return 1
    return 0 if any(value not in (0, "0") for value in condition.components) else 2


def _translated(
    condition: FlowCondition, part: str, facets: Array, true: Sequence[Domain], flow: Components
) -> dict[str, _Scalar]:
    inplane = range(flow.dimension)
    if isinstance(condition, Outflow):
        (pressure,) = texts([condition.pressure], 1, f"the pressure on '{part}'")
        return {
            name: Flux(
                f"viscosity*{normal_part(flow.slope(j, i) for j in inplane)}"
                + f" - {pressure}*{flow.normal(i)}" * (condition.pressure != 0)
            )
            for i, name in enumerate(flow.velocity)
        }
    place = f"{type(condition).__name__} on '{part}'"
    values = dict(
        zip(flow.velocity, texts(condition.components, len(flow.velocity), place), strict=True)
    )
    if isinstance(condition, Velocity):
        return {name: Dirichlet(value) for name, value in values.items()}
    scalars: dict[str, _Scalar] = {name: Flux(value) for name, value in values.items()}
    if isinstance(condition, Stress):
        return scalars
    across = _common_normal(facets, true)
    if across is not None:
        return scalars | {flow.velocity[across]: Dirichlet(0)}
    # Nitsche's method: the normal stress stays what it is, and crossing is penalised.
    crossing = normal_part(flow.velocity[: flow.dimension])
    viscous = normal_part(normal_part(flow.stress(i, j) for j in inplane) for i in inplane)
    given = normal_part(list(values.values())[: flow.dimension])
    push = f"({viscous} - p - {given} - {PENALTY}*viscosity/cell_size*{crossing})"
    for i, name in enumerate(flow.velocity[: flow.dimension]):
        scalars[name] = Flux(f"{values[name]} + {push}*{flow.normal(i)}")
    return scalars | {"p": Flux(f"-{crossing}")}


def _common_normal(facets: Array, true: Sequence[Domain]) -> int | None:
    """The axis to which all these facets are perpendicular, if there is one."""
    spreads = []
    for domain in true:
        on_facet = domain.shape.facet_nodes(2)[facets[:, 1]]
        nodes = domain.mapping(domain.shape.nodes(2)[None], facets[:, 0])[0][on_facet]
        nodes = nodes.reshape(len(facets), -1, domain.dimension)
        spreads.append(np.ptp(nodes, axis=1).max(axis=0) / np.ptp(domain.points, axis=0))
    flat = np.flatnonzero(np.max(spreads, axis=0) <= COINCIDENT)
    return int(flat[0]) if len(flat) else None


def texts(values: object, count: int, place: str) -> list[str]:
    """The components of a vector as factors; those that are left out at the end are 0."""
    if not isinstance(values, list | tuple) or len(values) > count:
        raise ModelError(f"Give at most {count} components for {place}, not {values!r:.60}.")
    contents = [Text.of(value, place).content for value in [*values, *[0] * (count - len(values))]]
    closed = (text + "\n" * ("#" in text) for text in contents)
    return [text if text.replace(".", "").isalnum() else f"({text})" for text in closed]
