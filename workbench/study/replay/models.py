"""A model as the Python that builds it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from workbench.errors import ModelError
from workbench.mesh import domains
from workbench.mesh.mesh import COINCIDENT, Domain
from workbench.mesh.surfaces import EDGE_ARC
from workbench.modelling.model import Model
from workbench.modelling.network import Network
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE
from workbench.study.replay.literals import Literals, Verbatim

WIDTH = 96  # beyond it, a dict gets a line for each item


def model_lines(model: Model, write: Literals) -> list[str]:
    if not isinstance(model, ODE | PDE | Network) or type(model) not in (ODE, PDE, Network):
        return ["# The model is your own Python code. Build it here, under the name `model`."]
    name = type(model).__name__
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
    for name, values, keywords in _candidates(domain):
        with suppress(ModelError):
            if _same(getattr(domains, name)(*values, **keywords), domain):
                return write.call(f"domains.{name}", *values, **keywords)
    write.imports.add("from workbench.mesh.cells import SHAPES")
    rest = {name: getattr(domain, name) for name in ("parts", "periodic", "curved", "radius")}
    rest |= {"regions": domain.regions} if domain.regions else {}
    rest |= {"spectral": True} if domain.spectral else {}
    rest |= {"tube": domain.tube} if domain.tube else {}
    shape = Verbatim(f"SHAPES[{write(domain.shape.name)}]")
    return write.call("domains.Domain", shape, domain.points, domain.cells, **rest)


def _candidates(domain: Domain) -> Iterator[tuple[str, list[Any], dict[str, Any]]]:
    """Built-in meshes, by name and arguments, that might be this one."""
    count = len(domain.cells)
    ticks = [np.unique(x) for x in domain.points.T]
    spans = [(float(x[0]), float(x[-1])) for x in ticks]
    cells = tuple(len(x) - 1 for x in ticks)
    glued = {"periodic": domain.periodic} if domain.periodic else {}
    method = {"spectral": True} if domain.spectral else {}
    if domain.is_surface:
        if domain.radius and not domain.tube:
            size = EDGE_ARC * domain.radius / (count / 20) ** 0.5
            yield "sphere", [domain.radius], {"size": float(f"{size:.4g}")}
        elif domain.radius:
            around = int(np.count_nonzero(domain.points[:, 2] == 0))
            for share in (0, -1.9, 1.9, -1, 1):  # both counts of cells were rounded from one size
                size = 2 * np.pi * domain.radius / (around + share)
                yield "torus", [domain.radius, domain.tube], {"size": float(f"{size:.4g}")}
    elif len(ticks) == 1:
        yield "interval", list(spans[0]), {"cells": count, **dict.fromkeys(glued, True), **method}
    elif np.prod(cells, dtype=float) == count:
        yield "rectangle" if len(ticks) == 2 else "box", spans, {"cells": cells, **glued, **method}
    elif domain.radius is not None:
        distances = np.sort(np.linalg.norm(domain.points, axis=1))
        rings = int((np.diff(distances) > COINCIDENT * domain.radius).sum())
        for sectors in (int((domain.cells == 0).sum()), 4, 3, 2, 1) if 0 < rings**2 < count else ():
            yield "disk", [domain.radius], {"size": domain.radius / rings, "symmetry": sectors}
    elif len(ticks) == 2:
        radius, edges = spans[0][1], len(domain.exterior)
        if 9 * count == edges**2:
            yield "polygon", [3, radius], {"size": radius * 3**1.5 / edges}
        if count % edges == 0:
            yield "polygon", [edges**2 // count, radius], {"size": radius * edges / count}


def _same(a: Domain, b: Domain) -> bool:
    def arrays(domain: Domain) -> list[Any]:
        return [domain.points, domain.cells, domain.curved, *domain.parts.values()]

    if a.regions or b.regions:  # no built-in mesh has any
        return False
    labels = [(domain.shape.name, list(domain.parts), domain.periodic) for domain in (a, b)]
    return labels[0] == labels[1] and all(map(np.array_equal, arrays(a), arrays(b)))
