"""The model that a TOML file describes. The file can name no other file and no code."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, get_args

from workbench import fluids
from workbench.cli.documents import flag, keywords, number, table, tables
from workbench.cli.meshes import described_domain
from workbench.equations.tables import Table
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.fem.boundary import KINDS
from workbench.mesh.mesh import Domain
from workbench.modelling.model import Model
from workbench.modelling.network import Network
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE
from workbench.modelling.symmetries import Symmetry

SECTIONS = ("equations", "parameters", "where", "mass", "observables")
LISTS = ("complex_fields", "angles", "lumped", "surface_fields")
KEYS = (
    *SECTIONS,
    "domain",
    "shape",
    "boundary",
    "flow",
    "symmetry",
    "guess",
    "data",
    "network",
    *LISTS,
)
DISCRETISATION = ("order", "axisymmetric", "discontinuous")  # the keys of [domain] that are a PDE's
CONDITIONS = {name.lower(): kind for name, kind in KINDS.items()}
FLOW_CONDITIONS = {
    kind.__name__.lower(): kind
    for kind in (fluids.Velocity, fluids.Slip, fluids.Stress, fluids.Outflow)
}


def described_model(document: Mapping[str, Any], mesh: Path | None) -> Model:
    arguments: dict[str, Any] = {key: table(document.get(key, {}), f"[{key}]") for key in SECTIONS}
    if not arguments["equations"] and "flow" not in document:
        raise ModelError('The file has no [equations], such as u = "r*u - u**3", and no [flow].')
    arguments["parameters"] = {
        name: number(value, f"the parameter {name!r}")
        for name, value in arguments["parameters"].items()
    }
    declared = tables(document.get("symmetry", []), "symmetry")
    arguments["symmetries"] = [_symmetry(table(item, "[[symmetry]]")) for item in declared]
    arguments |= {key: document[key] for key in LISTS if key in document}
    if "guess" in document:
        arguments["guess"] = table(document["guess"], "[guess]")
    if "network" in document:
        return _network(document, arguments, mesh)
    if "data" in document:
        arguments["data"] = {n: _data(n, v) for n, v in table(document["data"], "[data]").items()}
    if "domain" not in document:
        if "lumped" in document:
            raise ModelError("`lumped` needs a [domain]: without one, every field is lumped.")
        if "surface_fields" in document:
            raise ModelError("`surface_fields` needs a [domain], on whose boundary they live.")
        if {"boundary", "shape", "flow"} & document.keys() or mesh is not None:
            raise ModelError("[boundary], [shape], [flow] and --mesh need a [domain]. Add one.")
        return ODE(**arguments)
    described = table(document["domain"], "[domain]")
    domain = described_domain(described, mesh, DISCRETISATION)
    arguments |= {key: described[key] for key in DISCRETISATION if key in described}
    flag(arguments.get("axisymmetric", False), "axisymmetric")
    if isinstance(document.get("shape"), str):
        raise ModelError('Put shape = "…" under [domain]. [shape] holds such as x = "L*x".')
    arguments["shape"] = table(document.get("shape", {}), "[shape]")
    boundary = table(document.get("boundary", {}), "[boundary]")
    if "flow" in document:
        return _flow(table(document["flow"], "[flow]"), domain, boundary, arguments)
    conditions = {name: _conditions(name, given) for name, given in boundary.items()}
    return PDE(domain, boundary=conditions, **arguments)


def _network(document: Mapping[str, Any], arguments: dict[str, Any], mesh: Path | None) -> Network:
    own = table(document["network"], "[network]", ("nodes", "periodic", "coupling"))
    if {"domain", "boundary", "shape", "flow", "lumped"} & document.keys() or mesh is not None:
        raise ModelError("A [network] has no domain, boundary, shape, flow or lumped fields.")
    nodes, data = own.pop("nodes", None), table(document.get("data", {}), "[data]")
    return Network(nodes, data=data, **own, **arguments)


def _flow(
    described: dict[str, Any], domain: Domain, boundary: dict[str, Any], arguments: dict[str, Any]
) -> PDE:
    """In [boundary], the key `flow` is the velocity's, and the others are the scalars'."""
    table(described, "[flow]", ("viscosity", "buoyancy", "force", "scalars", "elements"))
    for key in ("equations", "mass", "order", "discontinuous", "guess", "data", *LISTS):
        if arguments.pop(key, None):
            raise ModelError(f"A [flow] makes its own choice of {key!r}. Leave that out.")
    if "viscosity" not in described:
        raise ModelError('[flow] needs a viscosity, as in viscosity = "1/Re".')
    carried = table(described.get("scalars", {}), "[flow.scalars]")
    table(boundary, "the [boundary] of a flow", ("flow", *carried))
    described["scalars"] = {
        name: fluids.Scalar(
            **table(given, f"the scalar {name!r}", keywords(fluids.Scalar, but=["boundary"])),
            boundary=_conditions(name, boundary[name]) if name in boundary else None,
        )
        for name, given in carried.items()
    }
    if "flow" in boundary:
        arguments["boundary"] = _conditions("flow", boundary["flow"], _flow_condition)
    build = fluids.boussinesq if "buoyancy" in described else fluids.navier_stokes
    return build(domain, **described, **arguments)


def _data(name: str, given: object) -> Any:
    if not isinstance(given, dict):
        return given
    if (
        not {"points", "values"}
        <= table(given, f"[data.{name}]", [item.name for item in fields(Table)]).keys()
    ):
        raise ModelError(f"[data.{name}] needs the keys 'points' and 'values'.")
    return Table(**given)


def _condition(key: str, given: object) -> Any:
    if isinstance(given, list) and not any(isinstance(item, list) for item in given):
        return [_condition(key, item) for item in given]
    if isinstance(given, dict) and len(given) == 1:
        [(kind, value)] = given.items()
        values, build = value if isinstance(value, list) else [value], CONDITIONS.get(kind.lower())
        if build is not None and len(values) == len(fields(build)):
            return build(*values)
    raise ModelError(
        f'In [boundary], write {key} = {{ dirichlet = 0 }} or {key} = {{ flux = "-u" }}, '
        f"not {given!r:.60}. There are also {{ neumann = g }}, {{ robin = [a, b, g] }} and "
        "{ derivative = [order, g] }."
    )


def _flow_condition(key: str, given: object) -> Any:
    if isinstance(given, dict) and len(given) == 1:
        [(name, value)] = given.items()
        kind = FLOW_CONDITIONS.get(name.lower())
        if kind is fluids.Outflow:
            return kind(value)
        if kind is not None:
            return kind(*value) if isinstance(value, list) else kind(value)
    raise ModelError(
        f"In [boundary], write {key} = {{ velocity = [1, 0] }}, {{ slip = 0 }}, "
        f"{{ stress = [0, 0] }} or {{ outflow = 0 }}, not {given!r:.60}."
    )


def _conditions(field: str, given: object, condition: Any = _condition) -> Any:
    def is_condition(value: object) -> bool:
        return isinstance(value[0] if isinstance(value, list) and value else value, dict)

    if isinstance(given, dict) and given and all(map(is_condition, given.values())):
        return {part: condition(f"{field}.{part}", value) for part, value in given.items()}
    return condition(field, given)


def _symmetry(described: dict[str, Any]) -> Any:
    kinds = {kind.__name__.lower(): kind for kind in get_args(Symmetry)}
    name = str(described.pop("kind", "")).lower()
    if name not in kinds:
        raise ModelError(
            f"Unknown kind {name!r} of [[symmetry]]. {suggestion(name, kinds, 'kinds')}"
        )
    table(described, f"the symmetry {name!r}", [item.name for item in fields(kinds[name])])
    for item in fields(kinds[name]):
        if item.default is MISSING and item.name not in described:
            raise ModelError(f"The symmetry {name!r} needs the key {item.name!r}.")
    return kinds[name](**described)
