"""The model that a TOML file describes. The file can name no other file and no code."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, get_args

from workbench.cli.documents import table, tables
from workbench.equations.scope import Scope
from workbench.equations.text import Text, real_number, suggestion
from workbench.errors import ModelError
from workbench.fem.boundary import Dirichlet, Flux
from workbench.mesh import domains
from workbench.modelling.model import Model
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE
from workbench.modelling.symmetries import Symmetry

SECTIONS = ("equations", "parameters", "where", "mass", "observables")
KEYS = (*SECTIONS, "domain", "boundary", "symmetry")
SHAPES = {  # the keys that each needs, and those that it may have
    "interval": (("x",), ("cells", "periodic")),
    "rectangle": (("x", "y"), ("cells", "periodic")),
    "box": (("x", "y", "z"), ("cells", "periodic")),
    "disk": ((), ("radius", "size", "symmetry")),
    "polygon": ((), ("sides", "radius", "size")),
    "mesh": ((), ("periodic",)),
}
CONDITIONS = {"dirichlet": Dirichlet, "flux": Flux}


def described_model(document: Mapping[str, Any], mesh: Path | None) -> Model:
    arguments: dict[str, Any] = {key: table(document.get(key, {}), f"[{key}]") for key in SECTIONS}
    if not arguments["equations"]:
        raise ModelError('The file has no [equations], such as u = "r*u - u**3".')
    arguments["parameters"] = {
        name: number(value, f"the parameter {name!r}")
        for name, value in arguments["parameters"].items()
    }
    declared = tables(document.get("symmetry", []), "symmetry")
    arguments["symmetries"] = [_symmetry(table(item, "[[symmetry]]")) for item in declared]
    if "domain" not in document:
        if "boundary" in document or mesh is not None:
            raise ModelError("Boundary conditions and --mesh need a [domain]. Add one.")
        return ODE(**arguments)
    described = table(document["domain"], "[domain]")
    order = described.pop("order", 1)
    boundary = table(document.get("boundary", {}), "[boundary]")
    conditions = {name: _conditions(name, given) for name, given in boundary.items()}
    return PDE(_domain(described, mesh), boundary=conditions, order=order, **arguments)


def number(value: object, name: str) -> float:
    """A number, or a constant expression such as "-pi/2"."""
    if isinstance(value, bool):
        raise ModelError(f"Give a number for {name}, not {str(value).lower()}.")
    if isinstance(value, str):
        constant = Scope((), [], {}, 0, volume=1.0).scalar(Text.of(value, name))
        try:
            value = float(constant)
        except TypeError:
            raise ModelError(f"Give a real constant for {name}, not {value!r:.60}.") from None
    return real_number(value, name)


def _domain(described: dict[str, Any], mesh: Path | None) -> domains.Domain:
    shape = described.get("shape")
    if shape not in list(SHAPES):
        raise ModelError(
            f"Unknown shape {shape!r} in [domain]. {suggestion(shape, SHAPES, 'shapes')}"
        )
    axes, optional = SHAPES[str(shape)]
    table(described, f"a [domain] of the shape {shape!r}", ("shape", "order", *axes, *optional))
    options = {key: described[key] for key in optional if key in described}
    if (shape == "mesh") != (mesh is not None):
        raise ModelError('A mesh file needs both shape = "mesh" in [domain], and --mesh FILE.')
    if mesh is not None:
        return domains.read(mesh, **options)
    if shape in ("disk", "polygon"):
        options |= {key: number(options[key], key) for key in ("radius", "size") if key in options}
        if shape == "disk":
            return domains.disk(**options)
        return domains.polygon(options.pop("sides", None), **options)
    spans = []
    for axis in axes:
        ends = described.get(axis)
        if not isinstance(ends, list) or len(ends) != 2:
            raise ModelError(f'[domain] needs the range of {axis}, as in {axis} = [0, "2*pi"].')
        spans.append([number(end, f"an end of the range of {axis}") for end in ends])
    if shape == "interval":
        return domains.interval(spans[0][0], spans[0][1], **options)
    made: domains.Domain = getattr(domains, str(shape))(*spans, **options)
    return made


def _conditions(field: str, given: object) -> Any:
    if isinstance(given, dict) and given and all(isinstance(v, dict) for v in given.values()):
        return {part: _condition(f"{field}.{part}", value) for part, value in given.items()}
    return _condition(field, given)


def _condition(key: str, given: object) -> Any:
    if isinstance(given, dict) and len(given) == 1:
        [(kind, value)] = given.items()
        if kind.lower() in CONDITIONS:
            return CONDITIONS[kind.lower()](value)
    raise ModelError(
        f'In [boundary], write {key} = {{ dirichlet = 0 }} or {key} = {{ flux = "-u" }}, '
        f"not {given!r:.60}."
    )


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
