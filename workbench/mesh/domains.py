"""Domains for a PDE. Each built-in mesh keeps its domain's symmetry."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.equations import system
from workbench.equations.scope import AXES
from workbench.equations.text import real_number
from workbench.errors import ModelError
from workbench.mesh.cells import TRIANGLE
from workbench.mesh.grids import checked_lines, only, tensor_mesh, with_hole
from workbench.mesh.guesses import selected
from workbench.mesh.mesh import COINCIDENT, Domain, check_cell_count, periodic_axes
from workbench.mesh.meshfiles import from_skfem, read
from workbench.mesh.rings import polygon_mesh, ring_mesh
from workbench.mesh.spectral import Axis, spectral_grid
from workbench.mesh.surfaces import EDGE_ARC, sphere_mesh, torus_mesh

__all__ = [
    "Domain",
    "box",
    "disk",
    "from_skfem",
    "graded",
    "grid",
    "interval",
    "named",
    "perforated",
    "polygon",
    "read",
    "rectangle",
    "sphere",
    "torus",
]

Limits = Sequence[float]


def interval(
    a: float, b: float, cells: int = 50, periodic: bool | str = False, *, spectral: bool = False
) -> Domain:
    """The interval (a, b) in equal cells. Its ends are the parts "left" and "right".

    Parameters
    ----------
    a, b : float
        The ends.
    cells : int, optional
        How many cells.
    periodic : bool, optional
        Whether the ends are glued, which makes a ring.
    spectral : bool, optional
        Whether a field is one Chebyshev series of degree `cells`, or on a ring a Fourier series
        with so many terms, in place of finite elements. The vertices are its nodes.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If a range does not run upward, or `cells` is not a positive whole number or is too large.

    Examples
    --------
    >>> interval(0, 2, cells=4)
    4 segment cells in (0, 2), with parts left, right
    """
    return _grid([(a, b)], cells, periodic, spectral)


def rectangle(
    x: Limits,
    y: Limits,
    cells: int | Sequence[int] = 20,
    periodic: bool | str = "",
    *,
    spectral: bool = False,
) -> Domain:
    """A rectangle in quadrilaterals, with sides "left", "right", "bottom" and "top".

    Parameters
    ----------
    x, y : pair of float
        The range of each coordinate.
    cells : int or pair of int, optional
        How many cells lie along each axis.
    periodic : str or bool, optional
        The axes whose ends are glued, such as "x" or "xy". True stands for all.
    spectral : bool, optional
        Whether a field is a Fourier series along each periodic axis and a Chebyshev series along
        the others, in place of finite elements. The vertices are their nodes.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If a range does not run upward, or `cells` is not a positive whole number or is too large.

    Examples
    --------
    >>> rectangle((0, 2), (0, 1), cells=(4, 2), periodic="x")
    8 quadrilateral cells in (0, 2) × (0, 1), periodic in x, with parts bottom, top
    """
    return _grid([x, y], cells, periodic, spectral)


def box(
    x: Limits, y: Limits, z: Limits, cells: int | Sequence[int] = 10, periodic: bool | str = ""
) -> Domain:
    """A box in hexahedra. Its sides are those of `rectangle`, and "back" and "front" in z.

    Parameters
    ----------
    x, y, z : pair of float
        The range of each coordinate.
    cells : int or three of them, optional
        How many cells lie along each axis.
    periodic : str or bool, optional
        The axes whose ends are glued, such as "x" or "xy". True stands for all.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If a range does not run upward, or `cells` is not a positive whole number or is too large.

    Examples
    --------
    >>> len(box((0, 1), (0, 1), (0, 2), cells=(2, 2, 4)).cells)
    16
    """
    return _grid([x, y, z], cells, periodic)


def graded(a: float, b: float, cells: int, ratio: float = 1.0, both: bool = False) -> Array:
    """Grid lines from a to b whose spacing grows smoothly, for `grid` and `perforated`.

    Doubling the number of cells keeps all the lines.

    Parameters
    ----------
    a, b : float
        The first and the last line.
    cells : int
        How many cells lie between them.
    ratio : float, optional
        The factor by which the spacing grows in all. Below 1 it shrinks.
    both : bool, optional
        Whether it grows from both ends to the middle.

    Returns
    -------
    ndarray of shape (cells + 1,)

    Raises
    ------
    ModelError
        If a is not below b, or `cells` or `ratio` is not positive.

    Examples
    --------
    >>> graded(0, 3, cells=2, ratio=4).round(9).tolist()
    [0.0, 1.0, 3.0]
    """
    a, b = _ends((a, b), "the grid lines")
    ratio, count = real_number(ratio, "`ratio`"), _cell_counts(cells, 1)[0]
    if ratio <= 0:
        raise ModelError(f"`ratio` compares the sizes of cells, so it cannot be {ratio:g}.")

    def stretched(s: Array) -> Array:
        return s if ratio == 1 else np.expm1(s * math.log(ratio)) / (ratio - 1)

    s = np.arange(count + 1) / count
    half = stretched(2 * np.minimum(s, 1 - s)) / 2
    shares = np.where(s <= 0.5, half, 1 - half) if both else stretched(s)
    return np.append(a + (b - a) * shares[:-1], b)


def grid(*lines: Any, periodic: bool | str = "", without: str | None = None) -> Domain:
    """The cells between given grid lines, in one to three dimensions.

    Parameters
    ----------
    *lines : sequence
        The lines in x, y and z: ascending numbers, or runs from `graded` that are joined.
    periodic : str or bool, optional
        The axes whose ends are glued, such as "x" or "xy". True stands for all.
    without : str, optional
        A condition such as "(x < 0)*(y > 1)". Cells whose centres meet it are left out.

    Returns
    -------
    Domain
        Its flat outer sides are named as those of `box`.

    Raises
    ------
    ModelError
        If the lines do not ascend, or no cell is left.

    Examples
    --------
    >>> len(grid([0, 1, 3], [0, 1, 2], without="(x > 1)*(y > 1)").cells)
    3
    """
    if not 1 <= len(lines) <= len(AXES):
        raise ModelError(f"Give grid lines for one, two or three axes, not for {len(lines)}.")
    ticks = [checked_lines(given, axis) for axis, given in enumerate(lines)]
    domain = tensor_mesh(ticks, periodic_axes(periodic, len(lines)))
    if without is not None:
        kept = ~selected(without, domain.points[domain.cells].mean(axis=1), "`without`")
        if not kept.any():
            raise ModelError(f"No cell is left without those where {without}.")
        domain = only(domain, kept).checked()
    return domain.with_sides()


def perforated(x: Any, y: Any, radii: Any, periodic: bool | str = "") -> Domain:
    """A `grid` with a round hole about the origin, whose edge is the part "circle".

    Parameters
    ----------
    x, y : sequence
        The grid lines.
    radii : sequence of float
        Where rings of curved cells cross the axes. The first radius is the hole's. The last, r, is
        that of the square where the rings join the grid.
    periodic : str or bool, optional
        The axes whose ends are glued, such as "x" or "xy". True stands for all.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If a radius is not positive, or ±r are not inner grid lines in x and in y.

    Examples
    --------
    >>> lines = [-2, -1, 0, 1, 2]
    >>> "circle" in perforated(lines, lines, radii=[0.5, 1]).parts
    True
    """
    lines, radii = [checked_lines(x, 0), checked_lines(y, 1)], checked_lines(radii, 0)
    for axis, line in zip(AXES, lines, strict=False):
        joins = np.isclose(np.abs(line[1:-1]), radii[-1], COINCIDENT, 0).sum()
        if radii[0] <= 0 or joins != 2:
            raise ModelError(
                f"The radii must be positive, and ±{radii[-1]:g}, where the rings end, must be "
                f"inner grid lines in {axis}."
            )
    return with_hole(tensor_mesh(lines, periodic_axes(periodic, 2)), radii).checked().with_sides()


def named(
    domain: Domain, parts: Mapping[str, str] | None = None, regions: Mapping[str, str] | None = None
) -> Domain:
    """The same domain with more boundary parts, or with regions of cells.

    Parameters
    ----------
    domain : Domain or skfem.Mesh
        The mesh.
    parts : dict, optional
        For each new part, a condition on the centres of boundary facets, such as "y > 0.99".
    regions : dict, optional
        For each new region, a condition on the centres of cells. In equations, a region's name is 1
        in its cells and 0 elsewhere.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If a condition cannot be read, or nothing meets it.

    Examples
    --------
    >>> named(interval(0, 1, cells=4), regions={"core": "x < 0.5"})
    4 segment cells in (0, 1), with parts left, right; regions core
    """
    domain = domain if isinstance(domain, Domain) else from_skfem(domain)
    facets = domain.part(None) if parts else domain.exterior
    centres, found = domain.points[domain.facet_vertices(facets)].mean(axis=1), {}
    for name, condition in system.named(parts, "parts").items():
        found[name] = facets[selected(condition, centres, f"the part '{name}'")]
        if not len(found[name]):
            raise ModelError(f"The part '{name}' is empty: no facet's centre has {condition}.")
    centres, inside = domain.points[domain.cells].mean(axis=1), {}
    for name, condition in system.named(regions, "regions").items():
        inside[name] = np.flatnonzero(selected(condition, centres, f"the region '{name}'"))
        if not len(inside[name]):
            raise ModelError(f"The region '{name}' is empty: no cell's centre has {condition}.")
    return replace(domain, parts={**domain.parts, **found}, regions={**domain.regions, **inside})


def disk(radius: float = 1.0, size: float | None = None, symmetry: int = 16) -> Domain:
    """A disk about the origin, in triangles. Elements of order 2 follow the circle.

    Parameters
    ----------
    radius : float, optional
        The disk's radius.
    size : float, optional
        About how wide a cell is. The default is a tenth of the radius.
    symmetry : int, optional
        The mesh has the rotations and mirrors of a regular polygon with so many sides, y → −y among
        them. Eigenvalues of angular wave numbers below half of it stay exactly double.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If an argument is not positive, or there would be too many cells.

    Examples
    --------
    >>> disk(radius=2, size=1).radius
    2.0
    """
    radius, size = _radius_and_size(radius, size, "disk")
    sectors = _whole_number(symmetry, "symmetry", least=1)
    check_cell_count(max(2 * math.pi * (radius / size), 2 * sectors) * max(1, radius / size))
    points, cells = ring_mesh(max(1, round(radius / size)), sectors)
    return Domain(TRIANGLE, radius * points, cells).with_circle(radius)


def polygon(sides: int, radius: float = 1.0, size: float | None = None) -> Domain:
    """A regular polygon about the origin, in triangles that have all its symmetries.

    Parameters
    ----------
    sides : int
        How many sides it has.
    radius : float, optional
        One vertex lies at (radius, 0).
    size : float, optional
        About how wide a cell is. The default is a tenth of the radius.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If there are fewer than three sides, or the radius or the size is not positive.

    Examples
    --------
    >>> len(polygon(6, size=1).cells)
    6
    """
    radius, size = _radius_and_size(radius, size, "polygon")
    sides = _whole_number(sides, "sides", least=3)
    span = max(1, radius / size * (math.sqrt(3) if sides == 3 else 1))
    check_cell_count((1 if sides == 3 else sides) * span * span)
    points, cells = polygon_mesh(sides, round(span))
    return Domain(TRIANGLE, radius * points, cells)


def sphere(radius: float = 1.0, size: float | None = None) -> Domain:
    """The surface of a sphere about the origin, in triangles that have an icosahedron's symmetry.

    Its coordinates are x, y and z, and derivatives on it are tangential. Elements of order 2 are
    curved.

    Parameters
    ----------
    radius : float, optional
        The sphere's radius.
    size : float, optional
        About how wide a cell is. The default is a tenth of the radius.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If an argument is not positive, or there would be too many cells.

    Examples
    --------
    >>> sphere(2, size=1.2)
    80 triangle cells of a surface in (-2, 2) × (-2, 2) × (-2, 2)
    """
    radius, size = _radius_and_size(radius, size, "sphere")
    span = max(1, EDGE_ARC * radius / size)
    check_cell_count(20 * span * span)
    return sphere_mesh(radius, round(span))


def torus(radius: float = 2.0, tube: float = 1.0, size: float | None = None) -> Domain:
    """The surface of a torus about the z axis, in quadrilaterals, which are curved at order 2.

    Parameters
    ----------
    radius : float, optional
        The distance from the axis to the middle of the tube.
    tube : float, optional
        The tube's own radius, which must be the smaller.
    size : float, optional
        About how wide a cell is. The default is a tenth of `radius`.

    Returns
    -------
    Domain

    Raises
    ------
    ModelError
        If an argument is not positive, the tube is too thick, or there would be too many cells.

    Examples
    --------
    >>> torus(2, 1, size=0.8)
    128 quadrilateral cells of a surface in (-3, 3) × (-3, 3) × (-1, 1)
    """
    radius, size = _radius_and_size(radius, size, "torus")
    tube = real_number(tube, "the radius of the torus's tube")
    if not 0 < tube < radius:
        raise ModelError(f"`tube` must lie between 0 and the radius {radius:g}, not at {tube:g}.")
    quarters = [max(2, math.pi / 2 * length / size) for length in (radius, tube)]
    check_cell_count(16 * math.prod(quarters))
    return torus_mesh(radius, tube, *(4 * round(count) for count in quarters))


def _radius_and_size(radius: Any, size: Any, figure: str) -> tuple[float, float]:
    radius = real_number(radius, f"the {figure}'s radius")
    size = radius / 10 if size is None else real_number(size, f"the size of the {figure}'s cells")
    if radius <= 0 or size <= 0:
        raise ModelError(
            f"A {figure} needs a positive radius and size, not {radius:g} and {size:g}."
        )
    return radius, size


def _whole_number(given: Any, name: str, least: int) -> int:
    number = real_number(given, f"`{name}`", "a whole number")
    if number < least or not number.is_integer():
        raise ModelError(f"`{name}` must be a whole number of at least {least}, not {number:g}.")
    return int(number)


def _grid(spans: Sequence[Any], cells: Any, periodic: object, spectral: object = False) -> Domain:
    dimension = len(spans)
    counts = _cell_counts(cells, dimension)
    ticks = [np.linspace(*_ends(spans[k], AXES[k]), counts[k] + 1) for k in range(dimension)]
    glued = periodic_axes(periodic, dimension)
    if not isinstance(spectral, bool | np.bool_):
        raise ModelError(
            f"`spectral` is True or False, not {spectral!r:.60}. A periodic axis gets a Fourier "
            "series and any other a Chebyshev series, with `cells` as the resolution."
        )
    if spectral:
        axes = zip(AXES, ticks, counts, strict=False)
        return spectral_grid([Axis(x[0], x[-1], count, name in glued) for name, x, count in axes])
    return tensor_mesh(ticks, glued).with_sides()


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
