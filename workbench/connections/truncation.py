"""The interval of time to which a connection is truncated, and the mesh on it.

At a distance δ from the steady state, a projection condition errs by δ². That error decays into
the interval at the rate of the gap between the eigenvalues that the condition separates. So where
the orbit itself decays at a rate r far below the gap, as at a saddle-node, δ may be larger.
The measure of an end is therefore max(δ², δ r / gap), with δ relative to the size of the orbit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workbench.arrays import TINY, Array
from workbench.connections.collocation import Collocation, graded_edges
from workbench.orbits.time_mesh import GRADING

MESH_AIM = 0.01  # of the tolerance: the error that a new mesh aims at, so that it lasts some steps
END_AIM = 0.05  # the same for the measure of an end
RENEWAL = 0.7  # of either tolerance: a new mesh is due
NEEDLESS = 3e-4  # of its tolerance: an end that is nearer than this is cut off
MAX_END_SHARE = 1 / 3  # of the root of the tolerance: the largest measure of an end
MAX_EXTENSION = 4.0  # of the duration, at once
EXTENSIONS = 2.0 ** -np.arange(0, 16, 0.25)[::-1]  # the shares of that which are tried
MAX_WIDTH_RATIO = 3.0  # between a new interval and the old one at its place
MAX_TURN = 2.0  # radians of a spiralling tail in one interval that is added
LAYER_INTERVALS = 2  # at each end: they hold the layer in which the condition's error decays


@dataclass(frozen=True)
class Tail:
    """The approach to a steady state, seen from the end of the interval inward, node by node."""

    distances: Array
    rates: Array  # the speed over the distance
    leading: complex  # the eigenvalue that rules the decay, with a positive real part if it decays
    gap: float
    decays: bool

    def _measure(self, distances: Array, rates: Array) -> Array:
        return np.asarray(distances * np.maximum(distances, np.minimum(rates / self.gap, 1)))

    @cached_property
    def measure(self) -> float:
        """It is 0 where the steady state has ceased to be hyperbolic: no length would help."""
        return float(self._measure(self.distances[0], self.rates[0])) if self.decays else 0.0

    def _beyond(self, times: Array) -> tuple[Array, Array]:
        """The share of the distance that is left, and the rate, if ξ′ = −λξ − cξ²."""
        linear = max(self.leading.real, TINY)
        rate = linear if self.leading.imag else max(linear, self.rates[0])
        growth = np.expm1(np.minimum(linear * times, -np.log(TINY) / 2)) / linear
        share = 1 / (1 + rate * growth)
        return share, linear + (rate - linear) * share

    def decay(self, times: Array) -> Array:
        """The share of the end's offset that is left at these times beyond it."""
        return self._beyond(times)[0]

    def extension(self, limit: float, nodes: Array, may_cut: bool) -> float:
        """The time to add, or if negative to cut. `nodes` count from the end inward."""
        if self.measure > RENEWAL * limit:
            times = MAX_EXTENSION * nodes[-1] * EXTENSIONS
            share, rates = self._beyond(times)
            enough = self._measure(share * self.distances[0], rates) < END_AIM * limit
            return float(times[np.argmax(enough)] if enough.any() else times[-1])
        if may_cut and self.decays and self.measure < NEEDLESS * limit:
            beyond = self._measure(self.distances, self.rates) > END_AIM * limit
            return -float(nodes[max(int(np.argmax(beyond)) - 1, 0)])
        return 0.0


@dataclass(frozen=True)
class Accuracy:
    """The errors of a connection on its mesh, relative to the size of the orbit."""

    mesh: Collocation
    tolerance: float
    local: Array  # by interval
    tails: tuple[Tail, Tail]

    @property
    def _end_limit(self) -> float:
        return float(MAX_END_SHARE * np.sqrt(self.tolerance))

    @cached_property
    def _shares(self) -> Array:
        """Of what is allowed. No more is asked of the outer intervals than of the conditions."""
        allowed = np.full(len(self.local), self.tolerance)
        first, last = (min(tail.distances[0] ** 2, self._end_limit) for tail in self.tails)
        allowed[:LAYER_INTERVALS] += first / MESH_AIM
        allowed[-LAYER_INTERVALS:] += last / MESH_AIM
        return np.asarray(self.local / allowed)

    @property
    def error(self) -> float:
        return float(self._shares.max() * self.tolerance)

    @property
    def excess(self) -> float:
        ends = max(tail.measure for tail in self.tails) / self._end_limit
        return max(float(self._shares.max()), ends)

    def better_edges(self, may_cut: bool) -> Array | None:
        """Those of a better mesh, if one is due. Without `may_cut` it is nowhere coarser."""
        mesh, shares, nodes = self.mesh, self._shares, self.mesh.nodes
        before, after = (
            tail.extension(self._end_limit, inward, may_cut)
            for tail, inward in zip(
                self.tails, (nodes - nodes[0], nodes[-1] - nodes[::-1]), strict=True
            )
        )
        ratios = (MESH_AIM / (shares + TINY)) ** (1 / (mesh.degree + 1))
        ratios = ratios.clip(1 / MAX_WIDTH_RATIO, MAX_WIDTH_RATIO if may_cut else 1.0)
        ample = 2 * np.sum(1 / ratios) < len(ratios)
        if not (before or after or ample or shares.max() > RENEWAL):
            return None
        places, wanted = mesh.edges[:-1] + mesh.widths / 2, ratios * mesh.widths
        start, end = nodes[0] - before, nodes[-1] + after
        if before > 0:
            offsets, widths = _added(self.tails[0], before, wanted[0])
            places, wanted = (
                np.append(nodes[0] - offsets[::-1], places),
                np.append(widths[::-1], wanted),
            )
        if after > 0:
            offsets, widths = _added(self.tails[1], after, wanted[-1])
            places, wanted = np.append(places, nodes[-1] + offsets), np.append(wanted, widths)
        return graded_edges(places, wanted, start, end)


def _added(tail: Tail, length: float, width: float) -> tuple[Array, Array]:
    """Places in the added time, and the widths that are wanted there."""
    offsets = length * EXTENSIONS[3::4]
    longest = MAX_TURN / (abs(tail.leading.imag) + TINY)
    return offsets, np.minimum(width + GRADING * offsets, max(longest, width))
