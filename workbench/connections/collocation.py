"""Continuous piecewise polynomials on an interval of time, and the choice of their mesh.

A function is given by its values at the first time and at the Radau points of each interval, a row
a node. The equations are collocated at those points or at the Gauss points.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.orbits.rules import (
    error_constant,
    gauss_points,
    lagrange,
    quadrature,
    radau_points,
)
from workbench.orbits.time_mesh import GRADING

FEWEST_INTERVALS = 8
SAMPLES = 8  # of the wanted width in each old interval, when a new mesh is laid out


class Rule(NamedTuple):
    """On the unit interval. The matrices act on the d + 1 values of one polynomial."""

    nodes: Array
    weights: Array
    values: Array  # at the collocation points
    slopes: Array  # there
    nodal_slopes: Array  # from the changes since the first node
    top: Array  # the same for the d-th derivative
    constant: float  # C in the local error C h^(d+1) |u^(d+1)|


@cache
def _rule(degree: int, gauss: bool) -> Rule:
    nodes = np.append(0.0, radau_points(degree))
    points = gauss_points(degree) if gauss else nodes[1:]
    return Rule(
        nodes,
        quadrature(points),
        lagrange(nodes, points) if gauss else np.eye(degree + 1)[1:],
        lagrange(nodes, points, 1),
        lagrange(nodes, nodes, 1)[:, 1:],
        lagrange(nodes, points[:1], degree)[0, 1:],
        error_constant(tuple(points.tolist())),
    )


@dataclass(frozen=True, eq=False)
class Collocation:
    edges: Array  # the times at which the intervals begin and end
    degree: int
    gauss: bool = False

    @cached_property
    def rule(self) -> Rule:
        return _rule(self.degree, self.gauss)

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @property
    def duration(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @cached_property
    def nodes(self) -> Array:
        inner = self.edges[:-1, None] + self.widths[:, None] * self.rule.nodes[1:]
        return np.append(self.edges[0], inner)

    @cached_property
    def weights(self) -> Array:
        """Of the quadrature at the collocation points."""
        return np.ravel(self.widths[:, None] * self.rule.weights)

    def _changes(self, u: Array) -> Array:
        """At the d later nodes of each interval. A constant would cost the digits of a tail."""
        changes: Array = u[1:].reshape(-1, self.degree, u.shape[1]) - u[: -1 : self.degree, None]
        return changes

    def collocated(self, u: Array) -> tuple[Array, Array]:
        """The values and the rates at the collocation points."""
        rule, changes, values = self.rule, self._changes(u), u[1:]
        rates = (rule.slopes[:, 1:] @ changes / self.widths[:, None, None]).reshape(values.shape)
        if self.gauss:
            values = u[: -1 : self.degree, None] + rule.values[:, 1:] @ changes
        return values.reshape(rates.shape), rates

    def nodal_rates(self, u: Array) -> Array:
        rates = self.rule.nodal_slopes @ self._changes(u) / self.widths[:, None, None]
        return np.concatenate([rates[0, :1], rates[:, 1:].reshape(-1, u.shape[1])])

    def functional(self, density: Array) -> Array:
        """The row that takes u to ∫ ⟨density, u⟩ dt, for a density at the collocation points."""
        weighted = (self.weights[:, None] * density).reshape(len(self.widths), self.degree, -1)
        parts, row = self.rule.values.T @ weighted, np.zeros((len(self.nodes), density.shape[1]))
        row[1:] = parts[:, 1:].reshape(-1, density.shape[1])
        row[: -1 : self.degree] += parts[:, 0]
        return row

    def interpolate(self, u: Array, times: Array) -> Array:
        """Beyond the ends, the values there."""
        times = np.clip(times, self.edges[0], self.edges[-1])
        index = np.searchsorted(self.edges[1:-1], times)
        basis = lagrange(self.rule.nodes, (times - self.edges[index]) / self.widths[index])
        changes = np.einsum("tl,tln->tn", basis[:, 1:], self._changes(u)[index])
        return np.asarray(u[self.degree * index] + changes)

    def local_errors(self, u: Array) -> Array:
        """C h^(d+1) |u^(d+1)| on each interval, from the jumps of the d-th derivative."""
        widths, rule = self.widths, self.rule
        top = rule.top @ self._changes(u) / widths[:, None] ** self.degree
        jumps = top[1:] - top[:-1]
        beyond = 2 * np.sqrt((jumps**2).sum(axis=1)) / (widths[1:] + widths[:-1])
        # A jump beside a shorter interval mostly tells of that one.
        ratios, derivative = widths[1:] / widths[:-1], np.zeros(len(widths))
        derivative[:-1] = beyond * np.minimum(1, ratios)
        derivative[1:] = np.maximum(derivative[1:], beyond * np.minimum(1, 1 / ratios))
        return np.asarray(rule.constant * widths ** (self.degree + 1) * derivative)


def graded_edges(places: Array, wanted: Array, start: float, end: float) -> Array:
    """A mesh whose widths are at most those wanted at these places, and change gradually."""
    ramp = GRADING * places
    rising = np.minimum.accumulate(wanted - ramp) + ramp
    falling = np.minimum.accumulate((wanted + ramp)[::-1])[::-1] - ramp
    widths = np.minimum(np.minimum(rising, falling), (end - start) / FEWEST_INTERVALS * 2)
    coarse = np.concatenate([[start], places[(places > start) & (places < end)], [end]])
    fine = subdivided(coarse, SAMPLES)
    shares = np.diff(fine) / np.interp((fine[1:] + fine[:-1]) / 2, places, widths)
    total = np.append(0.0, np.cumsum(shares))
    count = max(ceil(total[-1]), FEWEST_INTERVALS)
    return np.asarray(np.interp(np.linspace(0, total[-1], count + 1), total, fine))


def subdivided(times: Array, parts: int) -> Array:
    steps = np.arange(parts * (len(times) - 1) + 1) / parts
    return np.asarray(np.interp(steps, np.arange(len(times)), times))
