"""Meshes of quadrilaterals or hexahedra between given grid lines, whole or with a piece cut out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.equations.scope import AXES
from workbench.errors import ModelError
from workbench.mesh.cells import HEXAHEDRON, QUADRILATERAL, SEGMENT
from workbench.mesh.mesh import COINCIDENT, Domain, check_cell_count


def checked_lines(given: Any, axis: int) -> Array:
    """Grid lines from numbers, or from several runs of them that share their ends."""
    try:
        lines = np.hstack(list(given)).astype(float)
    except (TypeError, ValueError):
        lines = np.zeros(0)
    if lines.ndim == 1 and len(lines) > 1 and np.isfinite(lines).all():
        steps, least = np.diff(lines), COINCIDENT * np.ptp(lines)
        if least > 0 and (steps >= -least).all():
            kept: Array = lines[np.append(True, steps > least)]
            return kept
    raise ModelError(
        f"The grid lines in {AXES[axis]} must be two or more ascending numbers, not {given!r:.60}."
    )


def tensor_mesh(lines: Sequence[Array], periodic: str = "") -> Domain:
    dimension, counts = len(lines), [len(line) - 1 for line in lines]
    check_cell_count(math.prod(counts))
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, dimension)
    shape = (SEGMENT, QUADRILATERAL, HEXAHEDRON)[dimension - 1]
    corners = np.indices(counts).reshape(dimension, -1, 1) + shape.vertices.T[:, None].astype(int)
    vertices = np.asarray(np.ravel_multi_index(tuple(corners), [count + 1 for count in counts]))
    return Domain(shape, points, vertices, periodic=periodic)


def only(domain: Domain, cells: Array) -> Domain:
    """Some cells of a straight mesh without parts."""
    used, numbers = np.unique(domain.cells[cells], return_inverse=True)
    return replace(
        domain, points=domain.points[used], cells=numbers.reshape(-1, domain.cells.shape[1])
    )


def with_hole(domain: Domain, radii: Array) -> Domain:
    """Replace the square |x|, |y| < radii[-1] by rings of cells round a circle of radius radii[0].

    A ring is a blend of the circle and the square, which crosses the axes at one of the radii.
    """
    reach = radii[-1]
    outside = only(domain, np.abs(domain.points[domain.cells].mean(axis=1)).max(axis=1) > reach)
    square = np.flatnonzero(np.isclose(np.abs(outside.points).max(axis=1), reach, COINCIDENT, 0))
    square = square[np.argsort(np.arctan2(*outside.points[square].T[::-1]))]
    count, layers = len(square), len(radii) - 1
    check_cell_count(len(outside.cells) + count * layers)
    # Cells are placed in the plane of (layer, place round the square), and then mapped.
    local = QUADRILATERAL.nodes(2)
    layer, place = (index.reshape(-1, 1) for index in np.indices((layers, count)))
    start, end = (outside.points[square[k % count]] for k in (place, place + 1))
    on_square = start + local[:, 1:] * (end - start)
    ends = [z / np.abs(z) for z in (start @ [1, 1j], end @ [1, 1j])]
    turned = radii[0] * ends[0] * np.exp(1j * np.angle(ends[1] / ends[0]) * local[:, 1])
    share = np.interp(
        layer + local[:, 0], np.arange(layers + 1), (radii - radii[0]) / np.ptp(radii)
    )
    on_circle = np.stack([turned.real, turned.imag], axis=-1)
    nodes = on_circle + share[..., None] * (on_square - on_circle)
    corner = QUADRILATERAL.vertices.astype(int)
    numbers = np.vstack(
        [len(outside.points) + np.arange(layers * count).reshape(-1, count), square]
    )
    cells = numbers[layer + corner[:, 0], (place + corner[:, 1]) % count]
    whole = Domain(
        QUADRILATERAL,
        np.vstack([outside.points, nodes[:, 0]]),
        np.vstack([outside.cells, cells]),
        periodic=domain.periodic,
        curved=np.vstack([outside.mapping(local[None])[0], nodes]),
    )
    on_hole = np.isin(whole.facet_vertices(whole.exterior), numbers[0]).all(axis=1)
    return replace(whole, parts={"circle": whole.exterior[on_hole]})
