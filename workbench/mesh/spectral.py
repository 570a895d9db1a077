"""The grids of the spectral discretisation, and the global interpolants along their axes.

A periodic axis has equally spaced nodes and a Fourier series. Any other has the extrema of a
Chebyshev polynomial as nodes, and one polynomial through them all.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from workbench.arrays import Array
from workbench.deferred import special
from workbench.equations.scope import AXES
from workbench.errors import ModelError
from workbench.mesh.grids import tensor_mesh
from workbench.mesh.mesh import COINCIDENT, Domain

MAX_SPECTRAL_CELLS = 3000  # the matrices are dense: some 1 GB for each pair of coupled fields
GROWTH = 1.5  # of the nodes along each axis in one refinement: half as many digits again


@dataclass(frozen=True)
class Axis:
    """The functions of one coordinate that interpolate values at its nodes."""

    low: float
    high: float
    cells: int  # the gaps between the nodes; the degree, if the axis is not periodic
    periodic: bool

    @cached_property
    def lines(self) -> Array:
        """The nodes, with both ends."""
        steps = np.arange(-self.cells, self.cells + 1, 2) / self.cells
        centred = steps if self.periodic else np.sin(np.pi / 2 * steps)
        lines: Array = (self.low * (1 - centred) + self.high * (1 + centred)) / 2
        return lines

    def quadrature(self) -> tuple[Array, Array]:
        """Points and weights that test a cubic nonlinearity without aliasing."""
        length, count = self.high - self.low, 2 * self.cells
        if self.periodic:  # a multiple of the nodes, so that a shift by one node is a symmetry
            points, weights = (np.arange(count) + 0.5) / count, np.full(count, 1 / count)
            return self.low + length * points, length * weights
        points, weights = special.roots_legendre(count + 1)
        return self.low + length * (1 + points) / 2, length * weights / 2

    @cached_property
    def to_modes(self) -> Array:
        """The matrix from nodal values to the coefficients of modes 0, 1, 2 and so on."""
        modes = self._modes(self.lines[: -1 if self.periodic else None])
        if not self.periodic:
            return np.linalg.inv(modes)
        numbers = np.arange(modes.shape[1])
        paired = (numbers > 0) & (2 * numbers < self.cells)  # with the mode of opposite sign
        matrix: Array = (modes.conj() * (1 + paired) / self.cells).T
        return matrix

    def table(self, x: Array, derivative: bool = False) -> Array:
        """Each node's interpolating function, or its derivative, at the points: (points, nodes)."""
        modes, coefficients, length = self._modes(x), self.to_modes, self.high - self.low
        if derivative and self.periodic:
            modes = modes * (2j * np.pi / length * np.arange(modes.shape[1]))
        elif derivative:
            modes, coefficients = modes[:, :-1], chebyshev.chebder(coefficients, scl=2 / length)
        return np.ascontiguousarray((modes @ coefficients).real)

    def _modes(self, x: Array) -> Array:
        share = (x - self.low) / (self.high - self.low)
        if self.periodic:
            return np.exp(2j * np.pi * np.outer(share, np.arange(self.cells // 2 + 1)))
        return chebyshev.chebvander(np.clip(2 * share - 1, -1, 1), self.cells)


def spectral_grid(axes: list[Axis]) -> Domain:
    """The mesh whose vertices are the nodes."""
    counts = [axis.cells for axis in axes]
    if min(counts) < 2 or math.prod(counts) > MAX_SPECTRAL_CELLS:
        raise ModelError(
            f"A spectral grid needs at least 2 cells along each axis and, as its matrices are "
            f"dense, at most {MAX_SPECTRAL_CELLS:,} in all. This one has "
            f"{' × '.join(map(str, counts))}. Finite elements allow far more."
        )
    periodic = "".join(name for name, axis in zip(AXES, axes, strict=False) if axis.periodic)
    return replace(tensor_mesh([axis.lines for axis in axes], periodic), spectral=True).with_sides()


def axes_of(domain: Domain) -> list[Axis]:
    """Those of a spectral grid, or of the one that is most like this mesh."""
    return [
        Axis(float(x.min()), float(x.max()), len(np.unique(x)) - 1, name in domain.periodic)
        for name, x in zip(AXES, domain.points.T, strict=False)
    ]


def is_spectral_grid(domain: Domain) -> bool:
    """Whether the vertices are the nodes of a spectral grid, in its order."""
    axes = axes_of(domain)
    if domain.dimension > 2 or math.prod(axis.cells + 1 for axis in axes) != len(domain.points):
        return False
    grid = tensor_mesh([axis.lines for axis in axes])
    near = np.abs(grid.points - domain.points) <= COINCIDENT * np.ptp(domain.points, axis=0)
    return bool(near.all()) and np.array_equal(grid.cells, domain.cells)


def finer_grid(domain: Domain) -> Domain:
    """The grid with more nodes along each axis."""
    axes = axes_of(domain)
    finer = spectral_grid([replace(a, cells=2 * math.ceil(GROWTH * a.cells / 2)) for a in axes])
    sides = spectral_grid(axes).parts
    parts = {}
    for name, facets in domain.parts.items():
        own = set(map(tuple, facets.tolist()))
        whole = [side for side, f in sides.items() if own >= set(map(tuple, f.tolist()))]
        if whole and sum(len(sides[side]) for side in whole) == len(own):
            parts[name] = np.vstack([finer.parts[side] for side in whole])
    if lost := [*(name for name in domain.parts if name not in parts), *domain.regions]:
        raise ModelError(
            f"A finer spectral grid has other nodes, so it cannot keep '{lost[0]}', which is no "
            "whole side. Use finite elements, which also converge faster at such an edge."
        )
    return replace(finer, parts=parts)
