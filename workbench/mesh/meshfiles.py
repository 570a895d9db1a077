"""Domains from meshes made elsewhere: Gmsh and other meshio files, and scikit-fem meshes."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.deferred import skfem
from workbench.errors import ModelError
from workbench.mesh import cells as shapes
from workbench.mesh import joining, msh
from workbench.mesh.cells import Shape
from workbench.mesh.mesh import COINCIDENT, Domain, check_cell_count, number_sets, periodic_axes
from workbench.mesh.msh import ElementBlock, MeshData
from workbench.mesh.refinement import CRISS_CROSS
from workbench.mesh.surfaces import oriented

# The nodes of a cell as VTK lists them. Each is given here by twice its reference point.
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
    **dict.fromkeys(("quad", "quad8", "quad9"), shapes.QUADRILATERAL),
    **dict.fromkeys(("tetra", "tetra10"), shapes.TETRAHEDRON),
    **dict.fromkeys(("hexahedron", "hexahedron20", "hexahedron27"), shapes.HEXAHEDRON),
}
_MIXED = (["quad", "triangle"], ["quad8", "triangle6"], ["quad9", "triangle6"])
_JOIN = "Join them in Gmsh, with BooleanFragments or Coherence, and mesh again."


def read(
    path: str | os.PathLike[str], periodic: bool | str = "", merge: bool | None = None
) -> Domain:
    """Read the mesh in a Gmsh file, or in any other file that meshio reads.

    Physical groups of facets become boundary parts, under their names or else their numbers. Flat
    outer sides are also named "left", "right" and so on. Physical groups of cells become regions:
    in equations, a region's name is 1 in its cells and 0 elsewhere. Where quadrilaterals are mixed
    with triangles, each is cut into four triangles. Triangles or quadrilaterals that do not lie in
    the x-y plane are a surface.

    Parameters
    ----------
    path : str or path
        The file. Gmsh's formats 1, 2.2, 4.0 and 4.1 are read, as text or binary.
    periodic : str or bool, optional
        The axes whose ends are glued, such as "x". True stands for all.
    merge : bool, optional
        What to do with parts that touch but share no nodes. True joins nodes that lie at the same
        place, and False keeps the parts apart. By default they stay apart, with a warning.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If the file cannot be read, its cells are of an unknown type or inverted, or parts that
        are to be merged have different nodes where they touch.

    Examples
    --------
    >>> import meshio, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "corner.vtu")
    ...     meshio.write_points_cells(path, np.eye(3, k=-1), [("triangle", [[0, 1, 2]])])
    ...     read(path)
    1 triangle cells in (0, 1) × (0, 1), with parts left, bottom
    """
    if merge not in (None, False, True):
        raise ModelError(f"`merge` is True or False, not {merge!r:.60}.")
    mesh = _load(Path(path))
    blocks = [block for block in mesh.blocks if len(block.nodes)]
    dimension = max((block.dimension for block in blocks), default=0)
    types = sorted({block.type for block in blocks if block.dimension == dimension})
    if types not in _MIXED and (len(types) != 1 or types[0] not in _CELL_TYPES):
        raise ModelError(
            f"The cells in '{path}' are: {', '.join(types) or 'none'}. A mesh needs cells of "
            f"exactly one of these types: {', '.join(_CELL_TYPES)}; or triangles and "
            "quadrilaterals of one order."
        )
    shape = _CELL_TYPES[types[-1]]
    points, cells, regions = _cells(mesh.points, [b for b in blocks if b.type in types], shape)
    used = points[np.unique(cells)]
    if (np.ptp(used[:, dimension:], axis=0) > COINCIDENT * np.ptp(used, axis=0).max()).any():
        if dimension == 1:
            raise ModelError(
                f"The {shape.name} cells in '{path}' do not lie in the x axis. If the domain has "
                "more dimensions, put its interior in a physical group too: Gmsh saves only those."
            )
        if mesh.has_volume:
            warnings.warn(
                f"'{path}' holds only the surface of a solid, and is read as a surface. If you "
                "mean the solid, put its volume in a physical group too: Gmsh saves only those.",
                stacklevel=2,
            )
        dimension, cells = 3, oriented(shape, points, cells)
    if mesh.empty_groups:
        warnings.warn(
            f"No element in '{path}' belongs to the groups {', '.join(mesh.empty_groups)}. With "
            "Mesh.SaveAll, Gmsh leaves all groups out of format 2.2; save in format 4.1 then.",
            stacklevel=2,
        )
    points, groups = points[:, :dimension], _facet_groups(blocks, shape)
    domain = _domain(shape, points, cells, groups, regions, "" if merge else periodic)
    if merge:
        same, vertices = np.arange(len(points)), np.unique(cells[:, : len(shape.vertices)])
        same[vertices], piece = vertices[joining.first_copies(domain)], joining.pieces(domain)
        groups = {name: same[facets] for name, facets in groups.items()}
        domain = _domain(shape, points, same[cells], groups, regions, periodic)
        if len(walls := joining.contacts(domain, piece)):
            raise ModelError(
                f"The parts of the mesh in '{path}' cannot be merged: their nodes differ where "
                f"they touch, near {_place(walls[0])}. {_JOIN}"
            )
    elif merge is None and (fault := _unjoined(domain)):
        warnings.warn(
            f"The mesh in '{path}' {fault} If that is meant, pass merge=False.", stacklevel=2
        )
    return domain


def from_skfem(mesh: Any, periodic: bool | str = "") -> Domain:
    """Make a domain of a scikit-fem mesh. `PDE` calls this when it is given a bare mesh.

    Parameters
    ----------
    mesh : skfem.Mesh
        Its named boundaries become boundary parts, and its subdomains become regions.
    periodic : str or bool, optional
        The axes whose ends are glued, such as "x". True stands for all.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If the cells are of an unknown type or inverted, or the ends to be glued do not match.

    Examples
    --------
    >>> from_skfem(skfem.MeshTri(), periodic="x")
    2 triangle cells in (0, 1) × (0, 1), periodic in x, with parts bottom, top
    """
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
            cells = mesh.dofs.element_dofs.T
            return _domain(shape, mesh.doflocs.T, cells, groups, mesh.subdomains or {}, periodic)
    raise ModelError(
        f"A {type(mesh).__name__} cannot be used. Give a mesh of {', '.join(shapes.SHAPES)} "
        "cells; to glue its ends, write domains.from_skfem(mesh, periodic='x')."
    )


def _load(path: Path) -> MeshData:
    if not path.is_file():
        raise ModelError(f"There is no mesh file '{path}'.")
    try:
        if path.suffix.lower().startswith(".msh"):
            return msh.parse(path.read_bytes())
        return _through_meshio(path)
    except (Exception, SystemExit) as fault:  # meshio's parsers raise anything, or even exit
        detail = str(fault) if type(fault) is ValueError else f"{type(fault).__name__}: {fault}"
        raise ModelError(
            f"'{path}' cannot be read as a mesh ({detail.rstrip(': ')}). Is the file complete, "
            "and does its suffix match its format?"
        ) from fault


def _through_meshio(path: Path) -> MeshData:
    import meshio

    mesh, blocks = meshio.read(path), []
    names = {tuple(e): name for name, e in mesh.field_data.items() if np.shape(e) == (2,)}
    for k, block in enumerate(mesh.cells):
        members = {n: s[k] for n, s in mesh.cell_sets.items() if not n.startswith("gmsh:")}
        if "gmsh:physical" in mesh.cell_data:
            tags = np.abs(mesh.cell_data["gmsh:physical"][k])
            for tag in np.unique(tags[tags > 0]).astype(int).tolist():
                members[names.get((tag, block.dim), str(tag))] = np.flatnonzero(tags == tag)
        groups = {n: np.asarray(r, int) for n, r in members.items() if r is not None and len(r)}
        blocks.append(ElementBlock(block.type, block.dim, block.data, groups))
    return MeshData(mesh.points, blocks)


def _cells(
    points: Array, blocks: list[ElementBlock], shape: Shape
) -> tuple[Array, Array, dict[str, Array]]:
    """The points, with any that had to be added; the cells of one shape; the groups of cells."""
    check_cell_count(sum(len(block.nodes) for block in blocks))
    regions: dict[str, Array] = {}
    tables, start = [], 0
    for block in blocks:
        own = _CELL_TYPES[block.type]
        points, cells = _in_our_order(points, block.nodes, own)
        if own is not shape:
            points, cells = _as_triangles(points, cells)
        children = np.arange(len(cells)).reshape(len(block.nodes), -1)
        for name, rows in block.groups.items():
            regions[name] = np.append(regions.get(name, rows[:0]), start + children[rows])
        tables.append(cells)
        start += len(cells)
    # Format 2.2 lists a cell again for each further physical group that holds it.
    cells = np.concatenate(tables)
    corners = cells[:, : len(shape.vertices)]
    if len({block.type for block in blocks}) > 1:  # each copy of a quadrilateral got its own centre
        places = np.unique(points, axis=0, return_inverse=True)[1].ravel()
        given = max(block.nodes.max() for block in blocks)
        first = np.unique(places, return_index=True)[1][places]
        corners = np.where(corners > given, first[corners], corners)
    numbers = number_sets(corners)
    firsts = np.unique(numbers, return_index=True)[1]
    renumber = np.argsort(np.argsort(firsts))[numbers]
    return points, cells[np.sort(firsts)], {name: renumber[rows] for name, rows in regions.items()}


def _in_our_order(points: Array, cells: Array, shape: Shape) -> tuple[Array, Array]:
    """Serendipity cells, which have nodes on their edges only, get the missing ones first."""
    listed = np.array([list(map(int, node)) for node in _VTK_NODES[shape.name].split()])
    corners, given = len(shape.vertices), cells.shape[1]
    for node in listed[given:] if given > corners else ():
        inner = node == 1  # the axes of the face or the cell whose centre this is
        on_it = (listed[:given] == node)[:, ~inner].all(axis=1)
        weights = on_it * np.where(np.arange(given) < corners, -1 / 4, 2.0 ** (1 - inner.sum()))
        centres = weights @ points[cells[:, :given]]
        cells = np.column_stack([cells, len(points) + np.arange(len(cells))])
        points = np.vstack([points, centres])
    return points, cells[:, np.argsort(shape.node_numbers(listed[: cells.shape[1]] / 2))]


def _as_triangles(points: Array, cells: Array) -> tuple[Array, Array]:
    """Each quadrilateral cut along both diagonals, which favours no direction."""
    quadrilateral, triangle, count = shapes.QUADRILATERAL, shapes.TRIANGLE, len(cells)
    if cells.shape[1] == len(quadrilateral.vertices):
        corners = np.sort(cells, axis=1)  # so that every copy of a cell gets the very same centre
        cells = np.column_stack([cells, *[len(points) + np.arange(count)] * 5])
        return np.vstack([points, points[corners].mean(axis=1)]), cells[:, CRISS_CROSS].reshape(
            -1, 3
        )
    reference = triangle.basis(1, triangle.nodes(2)[3:])[0] @ quadrilateral.nodes(2)[CRISS_CROSS]
    middles = quadrilateral.basis(2, reference.reshape(-1, 2))[0] @ points[cells]
    added = len(points) + np.arange(middles[..., 0].size).reshape(-1, 3)
    cells = np.hstack([cells[:, CRISS_CROSS].reshape(-1, 3), added])
    return np.vstack([points, *middles]), cells


def _facet_groups(blocks: list[ElementBlock], shape: Shape) -> dict[str, Array]:
    """The vertices of the facets in each named set or physical group."""
    groups: dict[str, list[Array]] = {}
    for block in blocks:
        for name, rows in block.groups.items() if block.dimension == shape.dimension - 1 else ():
            groups.setdefault(name, []).append(block.nodes[rows, : shape.facets.shape[1]])
    return {name: np.concatenate(pieces) for name, pieces in groups.items()}


def _place(point: Array) -> str:
    return f"({', '.join(f'{x:.4g}' for x in point)})"


def _unjoined(domain: Domain) -> str | None:
    """What keeps parts of the mesh apart, and the remedy."""
    doubled = np.flatnonzero(joining.first_copies(domain) != np.arange(len(domain.points)))
    piece = joining.pieces(domain)
    places = domain.points[doubled] if len(doubled) else joining.contacts(domain, piece)
    if len(places):
        remedy = "Pass merge=True to join the nodes that coincide." if len(doubled) else _JOIN
        return (
            f"has parts that touch near {_place(places[len(places) // 2])} but were never joined, "
            f"so a wall stands between them. {remedy}"
        )
    if piece.max():
        return f"has {piece.max() + 1} separate pieces, between which nothing can pass. {_JOIN}"
    return None


def _domain(
    shape: Shape,
    points: Array,
    cells: Array,
    groups: Mapping[str, Array],
    regions: Mapping[str, Array],
    periodic: object,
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
        periodic=periodic_axes(periodic, points.shape[1]),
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
    regions = {str(n): np.unique(np.arange(len(cells))[c]) for n, c in regions.items() if len(c)}
    return replace(domain, parts=parts, regions=regions).with_sides()
