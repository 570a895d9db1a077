"""The domain that a TOML file describes."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from workbench.cli.documents import flag, keywords, number, table
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.mesh import domains
from workbench.mesh.mesh import Domain

DOMAINS: dict[str, tuple[Callable[..., Domain], tuple[str, ...]]] = {  # with the keys that it needs
    "interval": (domains.interval, ("x",)),
    "rectangle": (domains.rectangle, ("x", "y")),
    "box": (domains.box, ("x", "y", "z")),
    "grid": (domains.grid, ("x", "y", "z")),
    "perforated": (domains.perforated, ("x", "y", "radii")),
    "disk": (domains.disk, ()),
    "polygon": (domains.polygon, ("sides",)),
    "sphere": (domains.sphere, ()),
    "torus": (domains.torus, ()),
    "mesh": (domains.read, ()),
}
LENGTHS = ("radius", "tube", "size")
NAMED_SETS = ("parts", "regions")


def described_domain(
    described: dict[str, Any], mesh: Path | None, others: Collection[str]
) -> Domain:
    """`others` are the keys of [domain] that are read elsewhere."""
    shape = described.get("shape")
    if not isinstance(shape, str) or shape not in DOMAINS:
        raise ModelError(
            f"Unknown shape {shape!r} in [domain]. {suggestion(shape, DOMAINS, 'shapes')}"
        )
    build, needed = DOMAINS[shape]
    optional = keywords(build)
    known = ("shape", *NAMED_SETS, *others, *needed, *optional)
    table(described, f"a [domain] of the shape {shape!r}", known)
    if (shape == "mesh") != (mesh is not None):
        raise ModelError('A mesh file needs both shape = "mesh" in [domain], and --mesh FILE.')
    options = {key: described[key] for key in optional if key in described}
    options |= {key: number(options[key], key) for key in LENGTHS if key in options}
    given: list[Any]
    if shape == "mesh":
        given = [mesh]
    elif shape == "polygon":
        given = [described.get("sides")]
    elif shape in ("grid", "perforated"):
        count = max(k + 1 for k, axis in enumerate(needed) if k == 0 or axis in described)
        axes = needed[:count] if shape == "grid" else needed
        given = [_lines(described.get(axis), axis) for axis in axes]
    else:
        given = [_range(described.get(axis), axis) for axis in needed]
    domain = build(*given[0] if shape == "interval" else given, **options)
    named = {
        key: table(described[key], f"the {key} of [domain]")
        for key in NAMED_SETS
        if key in described
    }
    return domains.named(domain, **named) if named else domain


def _range(ends: object, axis: str) -> list[float]:
    if not isinstance(ends, list) or len(ends) != 2:
        raise ModelError(f'[domain] needs the range of {axis}, as in {axis} = [0, "2*pi"].')
    return [number(end, f"an end of the range of {axis}") for end in ends]


def _lines(given: object, axis: str) -> list[Any]:
    """Numbers, graded runs, or both."""
    if not isinstance(given, list | dict):
        raise ModelError(
            f"[domain] needs the grid lines {axis}, as in {axis} = [0, 0.5, 1] or "
            f"{axis} = {{ range = [0, 1], cells = 8, ratio = 3 }}."
        )
    return [
        _graded(item, axis) if isinstance(item, dict) else number(item, f"a grid line in {axis}")
        for item in (given if isinstance(given, list) else [given])
    ]


def _graded(run: dict[str, Any], axis: str) -> Any:
    table(run, f"the grid lines {axis}", ("range", "cells", "ratio", "both"))
    if not {"range", "cells"} <= run.keys():
        raise ModelError(f"A run of grid lines in {axis} needs range = [0, 1] and cells = 8.")
    low, high = _range(run["range"], axis)
    ratio, both = number(run.get("ratio", 1), "ratio"), flag(run.get("both", False), "both")
    return domains.graded(low, high, run["cells"], ratio, both)
