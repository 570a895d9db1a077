"""Models as plain data, and back. Nothing in a record is code, and loading one runs none.

A record is a description that JSON can hold and a dict of numeric arrays. Whatever has an order,
as the fields do, is stored as a list of pairs.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.equations.text import real_number
from workbench.errors import ModelError, StorageError
from workbench.fem.boundary import KINDS, nested
from workbench.fem.resolution import taking_all_as_smooth
from workbench.mesh.cells import SHAPES
from workbench.mesh.mesh import Domain, periodic_axes
from workbench.modelling import data, pde, symmetries
from workbench.modelling.coupling import LINK_KEYS
from workbench.modelling.model import Model
from workbench.modelling.network import Network
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE

_ORDERED = ("equations", "parameters", "where", "mass", "observables")
_LISTS = ("complex_fields", "angles", "lumped", "surface_fields")
_OPTIONAL = ("shape", "axisymmetric", "discontinuous")


def to_record(model: Model) -> tuple[dict[str, Any], dict[str, Array]]:
    """The description and arrays. For a hand-written model they hold only its class's name."""
    # A subclass may override anything, so it is code like any hand-written model.
    if not isinstance(model, ODE | PDE | Network) or type(model) not in (ODE, PDE, Network):
        return {"type": "handwritten", "name": type(model).__name__}, {}
    arguments = model.typed.arguments()
    description: dict[str, Any] = {"type": "ODE"}
    description |= {key: [list(pair) for pair in arguments[key].items()] for key in _ORDERED}
    description |= {key: arguments[key] for key in _LISTS if key in arguments}
    description["symmetries"] = symmetries.to_data(model.symmetries)
    description |= {"guess": dict(model.default_guess)} if model.default_guess else {}
    tables, arrays = data.to_record(model.typed.data)
    description |= {"data": tables} if tables else {}
    if isinstance(model, Network):
        return _network_record(model.arguments(), description)
    if isinstance(model, ODE):
        return description, arrays
    domain = model.domain
    description |= {
        "type": "PDE",
        "order": dict(model.typed_orders),
        "boundary": [
            [c.field, c.part, c.kind.__name__, *c.arguments] for c in model.typed_conditions
        ],
        "domain": {
            "shape": domain.shape.name,
            "parts": list(domain.parts),
            "regions": list(domain.regions),
            "periodic": domain.periodic,
            "radius": domain.radius,
            **({"spectral": True} if domain.spectral else {}),
            **({"surface": True, "tube": domain.tube} if domain.is_surface else {}),
        },
    }
    description |= pde.options(model)
    arrays |= {"points": domain.points, "cells": domain.cells}
    arrays |= {f"part_{k}": facets for k, facets in enumerate(domain.parts.values())}
    arrays |= {f"region_{k}": cells[:, None] for k, cells in enumerate(domain.regions.values())}
    return description, arrays if domain.curved is None else arrays | {"curved": domain.curved}


def from_record(description: Mapping[str, Any], arrays: Mapping[str, Array]) -> Model:
    """The model again, checked as if it had been typed. A bad record raises StorageError."""
    try:
        if description["type"] == "handwritten":
            raise StorageError(
                f"The model is Python code ({description['name']!s:.60}), which is never stored. "
                "Build the model and pass it in."
            )
        arguments: dict[str, Any] = {key: dict(description[key]) for key in _ORDERED}
        arguments["symmetries"] = symmetries.from_data(description["symmetries"])
        arguments |= {key: description[key] for key in (*_LISTS, "guess") if key in description}
        arguments["data"] = data.from_record(description.get("data", []), arrays)
        if description["type"] == "Network":
            return _network(description["network"], arrays, arguments)
        if description["type"] == "ODE":
            return ODE(**arguments)
        if description["type"] != "PDE":
            raise ValueError(f"unknown type {description['type']!r:.60}")
        stored = description["boundary"]
        boundary = nested([(name, part, KINDS[kind](*own)) for name, part, kind, *own in stored])
        domain = _domain(description["domain"], arrays)
        arguments |= {key: description[key] for key in _OPTIONAL if key in description}
        return _pde(domain, arguments | {"boundary": boundary, "order": description["order"]})
    except (LookupError, TypeError, ValueError, ModelError) as fault:
        raise StorageError(
            f"The stored model is damaged ({type(fault).__name__}: {fault})"
        ) from fault


def _network_record(
    given: Mapping[str, Any], description: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Array]]:
    own = {key: given[key] for key in ("nodes", "periodic")}
    own |= {key: list(given[key]) for key in ("coupling", "data")}
    arrays = {f"nodal_{k}": values for k, values in enumerate(given["data"].values())}
    for k, links in enumerate(given["coupling"].values()):
        arrays |= {f"{key}_{k}": values for key, values in links.items()}
    return {**description, "type": "Network", "network": own}, arrays


def _network(own: Mapping[str, Any], arrays: Mapping[str, Array], rest: dict[str, Any]) -> Network:
    rest["data"] = {name: arrays[f"nodal_{k}"] for k, name in enumerate(own["data"])}
    rest["coupling"] = {
        name: {key: arrays[f"{key}_{k}"] for key in LINK_KEYS}
        for k, name in enumerate(own["coupling"])
    }
    return Network(own["nodes"], periodic=own["periodic"], **rest)


def _pde(domain: Domain, arguments: Mapping[str, Any]) -> PDE:
    """The first release accepted jumps where they are now refused, and its studies must open."""
    try:
        return PDE(domain, **arguments)
    except ModelError as refusal:
        with taking_all_as_smooth():
            model = PDE(domain, **arguments)
        warnings.warn(
            f"The stored results do not solve the equations as typed. {refusal}", stacklevel=2
        )
        return model


def _domain(description: Mapping[str, Any], arrays: Mapping[str, Array]) -> Domain:
    shape = SHAPES[description["shape"]]
    dimension = 3 if description.get("surface") else shape.dimension
    points = _table(arrays, "points", (dimension,))
    cells = _table(arrays, "cells", (len(shape.vertices),), below=len(points))
    if len(np.unique(cells)) != len(points):
        raise ValueError("some points belong to no cell")
    parts = {
        str(name): _table(arrays, f"part_{k}", (2,), below=[len(cells), len(shape.facets)])
        for k, name in enumerate(description["parts"])
    }
    regions = {
        str(name): _table(arrays, f"region_{k}", (1,), below=len(cells))[:, 0]
        for k, name in enumerate(description.get("regions", ()))
    }
    nodes = len(shape.nodes(2)), dimension
    curved = _table(arrays, "curved", nodes) if "curved" in arrays else None
    if curved is not None and len(curved) != len(cells):
        raise ValueError("the array 'curved' does not match the cells")
    periodic = periodic_axes(description["periodic"], dimension)
    radii = description["radius"], description.get("tube")
    radius, tube = (None if r is None else real_number(r, "the radius") for r in radii)
    spectral = bool(description.get("spectral"))
    return Domain(
        shape, points, cells, parts, periodic, curved, radius, regions, spectral, tube
    ).checked()


def _table(
    arrays: Mapping[str, Array], name: str, row: tuple[int, ...], below: Any = None
) -> Array:
    """An array of such rows: real numbers, or indices if they have a bound."""
    array = np.asarray(arrays[name])
    if array.shape[1:] != row or not len(array):
        raise ValueError(f"the array '{name}' has shape {array.shape}")
    if below is None:
        return array.astype(float, casting="same_kind")
    if array.dtype.kind not in "iu" or (array < 0).any() or (array >= below).any():
        raise ValueError(f"the array '{name}' holds indices out of range")
    return array.astype(np.int64)
