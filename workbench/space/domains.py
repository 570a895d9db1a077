"""Domains for a PDE. Each built-in mesh keeps its domain's symmetry."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from workbench.equations.scope import AXES
from workbench.equations.text import real_number
from workbench.errors import ModelError
from workbench.space.cells import HEXAHEDRON, QUADRILATERAL, SEGMENT, TRIANGLE
from workbench.space.mesh import Domain, check_cell_count, periodic_axes
from workbench.space.meshfiles import from_skfem, read
from workbench.space.rings import ring_mesh

__all__ = ["Domain", "box", "disk", "from_skfem", "interval", "read", "rectangle"]

Span = Sequence[float]


def interval(a: float, b: float, cells: int = 50, periodic: bool | str = False) -> Domain:
    """The interval (a, b) in equal cells. Its ends are "left" and "right"."""
    return _grid([(a, b)], cells, periodic)


def rectangle(
    x: Span, y: Span, cells: int | Sequence[int] = 20, periodic: bool | str = ""
) -> Domain:
    """(x0, x1) × (y0, y1) in quadrilaterals, with sides "left", "right", "bottom" and "top".

    `periodic` names the axes whose ends are glued, such as "x" or "xy".
    """
    return _grid([x, y], cells, periodic)


def box(
    x: Span, y: Span, z: Span, cells: int | Sequence[int] = 10, periodic: bool | str = ""
) -> Domain:
    """As `rectangle`, in hexahedra. The ends of z are "back" and "front"."""
    return _grid([x, y, z], cells, periodic)


def disk(radius: float = 1.0, size: float | None = None) -> Domain:
    """A disk about the origin in triangles of about that size, by default a tenth of the radius.

    The mesh has the symmetry of a regular 16-gon, so the eigenvalues of angular wave numbers
    1 to 7 stay exactly double. Elements of order 2 follow the circle.
    """
    radius = real_number(radius, "the disk's radius")
    size = radius / 10 if size is None else real_number(size, "the size of the disk's cells")
    if radius <= 0 or size <= 0:
        raise ModelError(f"A disk needs a positive radius and size, not {radius:g} and {size:g}.")
    check_cell_count(2 * math.pi * (radius / size) * (radius / size))
    points, cells = ring_mesh(max(1, round(radius / size)))
    return Domain(TRIANGLE, radius * points, cells).with_circle(radius)


def _grid(spans: Sequence[Any], cells: Any, periodic: object) -> Domain:
    dimension = len(spans)
    counts = _cell_counts(cells, dimension)
    ticks = [np.linspace(*_ends(spans[k], AXES[k]), counts[k] + 1) for k in range(dimension)]
    points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, dimension)
    shape = (SEGMENT, QUADRILATERAL, HEXAHEDRON)[dimension - 1]
    corners = np.indices(counts).reshape(dimension, -1, 1) + shape.vertices.T[:, None].astype(int)
    vertices = np.asarray(np.ravel_multi_index(tuple(corners), [count + 1 for count in counts]))
    return Domain(shape, points, vertices, periodic=periodic_axes(periodic, dimension)).with_sides()


def _cell_counts(cells: Any, dimension: int) -> list[int]:
    given = list(cells) if np.iterable(cells) else [cells] * dimension
    counts = [real_number(count, "`cells`", "a whole number") for count in given]
    if len(counts) != dimension or any(count < 1 or not count.is_integer() for count in counts):
        each = f", or {dimension} of them" if dimension > 1 else ""
        raise ModelError(f"`cells` must be a positive whole number{each}, not {cells!r:.60}.")
    check_cell_count(math.prod(counts))
    return [int(count) for count in counts]


def _ends(span: Any, axis: str) -> tuple[float, float]:
    ends = list(span) if np.iterable(span) else []
    if len(ends) != 2:
        raise ModelError(f"Give the range of {axis} as a pair (low, high), not {span!r:.60}.")
    low, high = (real_number(end, f"an end of the range of {axis}") for end in ends)
    if not low < high:
        raise ModelError(f"The range of {axis} must run upward, but it is ({low:g}, {high:g}).")
    return low, high
