"""A model as the Python that builds it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from workbench.errors import ModelError
from workbench.space import domains
from workbench.space.mesh import Domain
from workbench.space.model import Model
from workbench.space.ode import ODE
from workbench.space.pde import PDE
from workbench.study.replay.literals import Literals, Source

WIDTH = 96  # beyond it, a dict gets a line for each item


def model_lines(model: Model, write: Literals) -> list[str]:
    if not isinstance(model, ODE | PDE):
        return ["# The model is your own Python code. Build it here, under the name `model`."]
    name = "PDE" if isinstance(model, PDE) else "ODE"
    write.names.add(name)
    arguments = {key: _tidy(key, value) for key, value in model.arguments().items()}
    lines = [f"model = {name}("]
    if "domain" in arguments:
        lines.append(f"    {_domain(arguments.pop('domain'), write)},")
    for key, value in arguments.items():
        if not value:
            continue
        line = f"    {key}={write(value)},"
        if isinstance(value, Mapping) and len(line) > WIDTH:
            items = [f"        {write(k)}: {write(v)}," for k, v in value.items()]
            lines += [f"    {key}={{", *items, "    },"]
        else:
            lines.append(line)
    return [*lines, ")"]


def _tidy(key: str, value: Any) -> Any:
    if key == "order" and len(degrees := set(value.values())) == 1:
        return degrees.pop()
    return list(value) if key == "symmetries" else value


def _domain(domain: Domain, write: Literals) -> str:
    """The call that makes a built-in mesh, if one gives exactly this; else the mesh in full."""
    write.names.add("domains")
    with suppress(ModelError):
        if built_in := _built_in(domain):
            name, values, keywords = built_in
            if _same(getattr(domains, name)(*values, **keywords), domain):
                return write.call(f"domains.{name}", *values, **keywords)
    write.imports.add("from workbench.space.cells import SHAPES")
    rest = {name: getattr(domain, name) for name in ("parts", "periodic", "curved", "radius")}
    shape = Source(f"SHAPES[{write(domain.shape.name)}]")
    return write.call("domains.Domain", shape, domain.points, domain.cells, **rest)


def _built_in(domain: Domain) -> tuple[str, list[Any], dict[str, Any]] | None:
    if domain.radius is not None:
        distances = np.sort(np.linalg.norm(domain.points, axis=1))
        rings = int((np.diff(distances) > 1e-9 * domain.radius).sum())
        return "disk", [domain.radius], {"size": domain.radius / rings}
    ticks = [np.unique(x) for x in domain.points.T]
    spans = [(float(x[0]), float(x[-1])) for x in ticks]
    cells = tuple(len(x) - 1 for x in ticks)
    if np.prod(cells, dtype=float) != len(domain.cells):
        return None
    glued = {"periodic": domain.periodic} if domain.periodic else {}
    if len(ticks) == 1:
        return "interval", list(spans[0]), {"cells": cells[0], **dict.fromkeys(glued, True)}
    return "rectangle" if len(ticks) == 2 else "box", spans, {"cells": cells, **glued}


def _same(a: Domain, b: Domain) -> bool:
    def arrays(domain: Domain) -> list[Any]:
        return [domain.points, domain.cells, domain.curved, *domain.parts.values()]

    labels = [(domain.shape.name, list(domain.parts), domain.periodic) for domain in (a, b)]
    return labels[0] == labels[1] and all(map(np.array_equal, arrays(a), arrays(b)))
