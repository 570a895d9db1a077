"""The integrals ∫∫ φᵢ(x) K(x − y) g(y) on an interval, as a sparse system of linear size.

This is the fast multipole method with polynomial interpolation of the kernel. The interval is
halved again and again into boxes. Where a polynomial matches the kernel between two boxes, the
moments of g in one give a polynomial in the other, its far field. Moments pass up the tree and far
fields down. Both are further unknowns with linear equations, so a sparse LU solves the whole.
All other pairs of cells are integrated directly, as are all pairs of a small mesh.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.fem.kernel_partition import NODES, POINTS, Function, Partition, fit, gauss, lagrange
from workbench.fem.lagrange import Space
from workbench.fem.location import element_probe

DIRECT_NODES = 300  # up to which a dense block is factored faster than the tree's unknowns
KERNEL_ACCURACY = 1e-11  # of a block's interpolant, as a share of the integral of |K|
NEGLIGIBLE = 1e-13  # the same share, below which the kernel's tail is left out
_LEAF_NODES = 20  # at least; with fewer, the moments would outnumber the nodes that they stand for
_DETAIL = 4  # a block may be so many times as long as the kernel's finest piece within it
_SPECTRAL_POINTS = 10  # in a cell, which holds half a wave at most
_SAME_PAIR = 2.0**-46  # of the interval: pairs of cells that differ by less have one integral


class Plan(NamedTuple):
    """The pairs (target, source) of segments that are integrated, and of boxes by level."""

    near: Array
    far: list[Array]


class Tree:
    """Rows are the test functions, the moments and the far fields; columns likewise, from g on."""

    def __init__(self, space: Space) -> None:
        edges, mesh = np.unique(space.domain.points), space.domain
        direct = space.size <= DIRECT_NODES or mesh.spectral
        depth = 0 if direct else int(np.log2(space.size / _LEAF_NODES))
        if depth and len(edges) % 2 == 0:  # so that the boxes are as symmetric as the mesh
            edges = np.sort(np.append(edges, edges[len(edges) // 2 - 1 :][:2].mean()))
        count, half = len(edges) - 1, np.arange(2**depth // 2)
        lower = half * count // 2**depth
        leaves = np.concatenate([lower, [count // 2], count - lower[::-1]]) if depth else [0, count]
        self._cuts = [np.asarray(leaves)[:: 2 ** (depth - k)] for k in range(depth + 1)]
        self._edges, self._widths, self.depth = edges, np.diff(edges), depth
        self._points = _SPECTRAL_POINTS if mesh.spectral else space.order + 1
        places = edges[:-1, None] + self._widths[:, None] * gauss(self._points)[0]
        self._values = element_probe(space, places.reshape(-1, 1)) @ space.to_nodes
        self._starts = POINTS * (2 ** np.arange(depth + 2) - 2)  # of the levels from 1 on
        self.size = int(self._starts[-1])  # the number of moments, and of far fields' values
        self.nodes = space.size

    @property
    def reversal(self) -> Array:
        """How a mirror permutes the moments."""
        return np.concatenate([np.arange(a, b)[::-1] for a, b in pairwise(self._starts[1:])])

    def _boxes(self, level: int) -> tuple[Array, Array]:
        ends = self._edges[self._cuts[level]]
        return ends[:-1], np.diff(ends)

    def plan(self, kernels: Function, partition: Partition, whole: bool) -> Plan:
        """With `whole`, a direct block keeps the pairs at which the kernel is negligible now."""
        extent = self._edges[-1] - self._edges[0]

        def felt(pairs: Array, starts: Array, widths: Array) -> tuple[Array, Array, Array]:
            offsets = starts[pairs[0]] - starts[pairs[1]]
            low, high = offsets - widths[pairs[1]], offsets + widths[pairs[0]]
            kept = ~(partition.peak(low, high) * extent <= NEGLIGIBLE) | (whole and not self.depth)
            return pairs[:, kept], low[kept], high[kept]

        pairs, far = np.zeros((2, 1), int), []
        for level in range(1, self.depth + 1):
            children = (2 * pairs[:, :, None] + [[[0, 0, 1, 1]], [[0, 1, 0, 1]]]).reshape(2, -1)
            pairs, low, high = felt(children, *self._boxes(level))
            errors = partition.relative(fit(kernels, low, high)[0]) * (high - low)
            smooth = (errors < KERNEL_ACCURACY) & (
                high - low < _DETAIL * partition.detail(low, high)
            )
            far.append(pairs[:, smooth])
            pairs = pairs[:, ~smooth]
        cuts = self._cuts[-1]
        local = np.indices([np.diff(cuts).max()] * 2).reshape(2, 1, -1)
        segments = cuts[pairs][:, :, None] + local
        segments = segments[:, (segments < cuts[pairs + 1][:, :, None]).all(axis=0)]
        return Plan(felt(segments, self._edges[:-1], self._widths)[0], far)

    def matrix(self, plan: Plan, kernel: Function | None, partition: Partition) -> Sparse:
        """The part that is linear in the kernel. Without one, a matrix that has its pattern."""
        values, count = self._values if kernel else abs(self._values), len(self._widths)
        blocks = self._integrals(plan.near, kernel, partition) if kernel else None
        near = values.T @ _blocks(blocks, plan.near, count, self._points) @ values
        if not self.depth:
            return sparse.csr_array(near)
        levels = []
        for level, (targets, sources) in enumerate(plan.far, start=1):
            starts, widths = self._boxes(level)
            nodes = starts[:, None] + widths[:, None] * NODES
            offsets = nodes[targets][:, :, None] - nodes[sources][:, None]
            blocks = kernel(offsets)[0] * widths[sources, None, None] if kernel else None
            levels.append(_blocks(blocks, plan.far[level - 1], 2**level, POINTS))
        far, empty = sparse.block_diag(levels), sparse.csr_array((self.size, self.size))
        rows = [[near, None, None], [None, None, empty], [None, far, None]]
        return sparse.block_array(rows, format="csr")

    def transfers(self) -> Sparse:
        """The part that passes moments up and far fields down."""
        if not self.depth:
            return sparse.csr_array((self.nodes, self.nodes))
        lengths = np.concatenate([self._boxes(k)[1] for k in range(1, self.depth + 1)])
        scale = sparse.diags_array(np.repeat(lengths, POINTS))  # moments are means over a box
        unscale, identity = sparse.diags_array(1 / scale.diagonal()), sparse.eye_array(self.size)
        blocks, children, parents = map(np.concatenate, zip(*self._restrictions(), strict=True))
        down = _blocks(blocks, np.array([children, parents]), len(lengths), POINTS)
        tested = self._values.T @ self._leaf_integrals(len(lengths))
        rows = [
            [None, None, tested],
            [unscale @ tested.T, unscale @ down.T @ scale - identity, None],
            [None, None, down - identity],
        ]
        return sparse.block_array(rows, format="csr")

    def _restrictions(self) -> Iterator[tuple[Array, Array, Array]]:
        """Each box's polynomials at the nodes of its halves, with the numbers of both."""
        for level in range(2, self.depth + 1):
            (starts, widths), own = self._boxes(level), np.arange(2**level)
            above, longer = (array[own // 2, None] for array in self._boxes(level - 1))
            places = (starts[:, None] + widths[:, None] * NODES - above) / longer
            yield lagrange(POINTS, places), 2**level - 2 + own, 2 ** (level - 1) - 2 + own // 2

    def _leaf_integrals(self, boxes: int) -> Sparse:
        """Those of each segment's polynomials times its leaf's."""
        points, weights = gauss(POINTS)
        leaves = np.repeat(np.arange(2**self.depth), np.diff(self._cuts[-1]))
        starts, widths = (array[leaves, None] for array in self._boxes(self.depth))
        places = (self._edges[:-1, None] + self._widths[:, None] * points - starts) / widths
        blocks = (lagrange(self._points, points).T * weights) @ lagrange(POINTS, places)
        arrays = blocks * self._widths[:, None, None], 2**self.depth - 2 + leaves
        shape = (len(leaves) * self._points, boxes * POINTS)
        return sparse.csr_array(sparse.bsr_array((*arrays, np.arange(len(leaves) + 1)), shape))

    def _integrals(self, pairs: Array, kernel: Function, partition: Partition) -> Array:
        """Over the offset s = x − y outside, cut at the kernel's pieces, and over x inside."""
        shapes = np.vstack([self._edges[pairs[0]] - self._edges[pairs[1]], self._widths[pairs]])
        keys = np.rint(shapes / (_SAME_PAIR * np.ptp(self._edges)))
        order = np.lexsort(keys)
        fresh = np.append(True, np.diff(keys[:, order]).any(axis=0))[: len(order)]
        offset, a, b = shapes[:, order[fresh]]
        corners = offset + np.sort([-b, 0 * a, a - b, a], axis=0)
        z, weights, owners = partition.rule(corners[:-1].ravel(), corners[1:].ravel())
        owners %= max(len(offset), 1)
        s, a, b = (
            (z - offset[owners, None])[..., None],
            a[owners, None, None],
            b[owners, None, None],
        )
        low, high = np.maximum(s, 0), np.minimum(a, b + s)
        points, inner = gauss(self._points)
        x = low + (high - low) * points
        with np.errstate(all="ignore"):
            density = np.where(weights > 0, kernel(z)[0] * weights, 0)[..., None] * (high - low)
        test, trial = (lagrange(self._points, places) for places in (x / a, (x - s) / b))
        flat = (len(z), POINTS * self._points, self._points)
        pieces = (test * (density * inner)[..., None]).reshape(flat).swapaxes(1, 2)
        distinct = np.zeros((len(offset), self._points, self._points))
        np.add.at(distinct, owners, pieces @ trial.reshape(flat))
        return np.asarray(distinct[(np.cumsum(fresh) - 1)[np.argsort(order)]])


def _blocks(blocks: Array | None, pairs: Array, count: int, size: int) -> Sparse:
    """The square matrix with these blocks, or with ones, at the pairs (row, column)."""
    order = np.argsort(pairs[0], kind="stable")
    data = np.ones((len(order), size, size)) if blocks is None else blocks[order]
    starts = np.searchsorted(pairs[0, order], np.arange(count + 1))
    return sparse.csr_array(sparse.bsr_array((data, pairs[1, order], starts), (count * size,) * 2))
