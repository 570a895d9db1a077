"""Domains from meshes made elsewhere: Gmsh and other meshio files, and scikit-fem meshes."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import skfem

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.mesh import cells as shapes
from workbench.mesh.cells import Shape
from workbench.mesh.mesh import COINCIDENT, Domain, check_cell_count, number_sets, periodic_axes

# meshio lists the nodes of a cell as VTK does. Each is given here by twice its reference point.
_VTK_NODES = {
    "segment": "0 2 1",
    "triangle": "00 20 02 10 11 01",
    "quadrilateral": "00 20 22 02 10 21 12 01 11",
    "tetrahedron": "000 200 020 002 100 110 010 001 101 011",
    "hexahedron": "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 "
    "001 201 221 021 011 211 101 121 110 112 111",
}
_CELL_TYPES = {
    **dict.fromkeys(("line", "line3"), shapes.SEGMENT),
    **dict.fromkeys(("triangle", "triangle6"), shapes.TRIANGLE),
    **dict.fromkeys(("quad", "quad9"), shapes.QUADRILATERAL),
    **dict.fromkeys(("tetra", "tetra10"), shapes.TETRAHEDRON),
    **dict.fromkeys(("hexahedron", "hexahedron27"), shapes.HEXAHEDRON),
}


def read(path: str | os.PathLike[str], periodic: bool | str = "") -> Domain:
    """The mesh in a Gmsh file, or in any other that meshio reads.

    Physical groups of facets become boundary parts, under their names or else their numbers.
    Flat outer sides are also named left, right and so on.
    """
    mesh = _load(Path(path))
    blocks = [block for block in mesh.cells if len(block.data)]
    dimension = max((block.dim for block in blocks), default=0)
    types = sorted({block.type for block in blocks if block.dim == dimension})
    if len(types) != 1 or types[0] not in _CELL_TYPES:
        raise ModelError(
            f"The cells in '{path}' are: {', '.join(types) or 'none'}. A mesh needs cells of "
            f"exactly one of these types: {', '.join(_CELL_TYPES)}."
        )
    shape = _CELL_TYPES[types[0]]
    cells = np.concatenate([block.data for block in blocks if block.dim == dimension])
    check_cell_count(len(cells))
    # Gmsh 2.2 lists a cell again for each further physical group that holds it.
    cells = cells[np.sort(np.unique(number_sets(cells), return_index=True)[1])]
    listed = [list(map(int, node)) for node in _VTK_NODES[shape.name].split()[: cells.shape[1]]]
    cells = cells[:, np.argsort(shape.node_numbers(np.array(listed) / 2))]
    used = mesh.points[np.unique(cells)]
    if (np.ptp(used[:, dimension:], axis=0) > COINCIDENT * np.ptp(used, axis=0).max()).any():
        raise ModelError(
            f"The {shape.name} cells in '{path}' do not lie in the "
            f"{'x axis' if dimension == 1 else 'x-y plane'}. If the domain has more dimensions, "
            "put its interior in a physical group too: Gmsh saves only those."
        )
    groups = _facet_groups(mesh, dimension - 1, shape.facets.shape[1])
    return _domain(shape, mesh.points[:, :dimension], cells, groups, periodic)


def from_skfem(mesh: Any, periodic: bool | str = "") -> Domain:
    """A scikit-fem mesh with its named boundaries. `PDE` calls this for a bare mesh."""
    if not isinstance(mesh, skfem.Mesh):
        raise ModelError(
            f"Expected a domain or a scikit-fem mesh, but got {mesh!r:.60}. Make one with "
            "domains.interval, rectangle, box, disk or read."
        )
    for shape in shapes.SHAPES.values():
        if mesh.elem in map(type, shape.elements):
            groups = {
                n: mesh.facets[:, np.asarray(f)].T for n, f in (mesh.boundaries or {}).items()
            }
            return _domain(shape, mesh.doflocs.T, mesh.dofs.element_dofs.T, groups, periodic)
    raise ModelError(
        f"A {type(mesh).__name__} cannot be used. Give a mesh of {', '.join(shapes.SHAPES)} "
        "cells; to glue its ends, write domains.from_skfem(mesh, periodic='x')."
    )


def _load(path: Path) -> Any:
    import meshio

    if not path.is_file():
        raise ModelError(f"There is no mesh file '{path}'.")
    try:
        # meshio.read would first try .msh as an ANSYS file, and print about it.
        return meshio.gmsh.read(path) if path.suffix.lower() == ".msh" else meshio.read(path)
    except (Exception, SystemExit) as fault:  # its parsers raise anything, or even exit
        detail = f"{type(fault).__name__}: {fault}".rstrip(": ")
        advice = "Is the file complete, and does its suffix match its format?"
        if "gmsh:physical" in detail:
            advice = "Only some of its elements are in physical groups. Save with Mesh.SaveAll = 0."
        raise ModelError(f"'{path}' cannot be read as a mesh ({detail}). {advice}") from fault


def _facet_groups(mesh: Any, dimension: int, corners: int) -> dict[str, Array]:
    """The vertices of the facets in each named set or physical group."""
    names = {
        int(entry[0]): name
        for name, entry in mesh.field_data.items()
        if np.shape(entry) == (2,) and entry[1] == dimension
    }
    groups: dict[str, list[Array]] = {}
    for k, block in enumerate(mesh.cells):
        if block.dim != dimension:
            continue
        members = {n: s[k] for n, s in mesh.cell_sets.items() if not n.startswith("gmsh:")}
        if "gmsh:physical" in mesh.cell_data:
            tags = mesh.cell_data["gmsh:physical"][k]
            for tag in np.unique(tags[tags > 0]).astype(int).tolist():
                members[names.get(tag, str(tag))] = np.flatnonzero(tags == tag)
        for name, chosen in members.items():
            if chosen is not None and len(chosen):
                groups.setdefault(name, []).append(block.data[chosen, :corners])
    return {name: np.concatenate(pieces) for name, pieces in groups.items()}


def _domain(
    shape: Shape, points: Array, cells: Array, groups: Mapping[str, Array], periodic: object
) -> Domain:
    """Drop the nodes that no cell uses, and find each group's facets among the cells'."""
    check_cell_count(len(cells))
    points, corners = np.array(points, float), len(shape.vertices)
    used = np.unique(cells[:, :corners])
    renumber = np.full(len(points), -1)
    renumber[used] = np.arange(len(used))
    domain = Domain(
        shape,
        points[used],
        renumber[cells[:, :corners]],
        periodic=periodic_axes(periodic, shape.dimension),
        curved=points[cells] if cells.shape[1] > corners else None,
    ).checked()
    own = domain.cells[:, shape.facets].reshape(-1, shape.facets.shape[1])
    parts = {}
    for name, vertices in groups.items():
        numbers = number_sets(np.concatenate([own, renumber[vertices]]))
        position = np.full(numbers.max() + 1, -1)
        position[numbers[: len(own)]] = np.arange(len(own))
        found = np.unique(position[numbers[len(own) :]])
        if (found < 0).any():
            raise ModelError(f"The mesh's group '{name}' has facets that belong to no cell.")
        if len(found):
            parts[str(name)] = np.column_stack(np.divmod(found, len(shape.facets)))
    return replace(domain, parts=parts).with_sides()
