"""The matrix of one convolution, ∫∫ φᵢ(x) K(x − y) φⱼ(y) dy dx, and its derivatives by parameters.

Along a periodic axis the offset x − y is the shortest one. An interval is left to `multipole`. In
more dimensions both integrals use the cells' quadrature, over the pairs within the kernel's reach.
Where those are too many, the kernel goes through the coarse grid of `kernel_grid`.
"""

import logging
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
from scipy import sparse

from workbench.arrays import EPSILON, Array, Sparse
from workbench.equations.calculus import partial
from workbench.equations.jumps import STEP_FUNCTIONS, calls
from workbench.equations.kernel import Kernel
from workbench.equations.scope import AXES
from workbench.equations.symbols import VALUE, Expression, Quantity, depends_on, quantities
from workbench.errors import ModelError
from workbench.fem.kernel_grid import MAX_ERROR, Grid, grid_for
from workbench.fem.kernel_partition import Function, Partition, gauss
from workbench.fem.lagrange import Space
from workbench.fem.multipole import NEGLIGIBLE, Plan, Tree
from workbench.fem.regions import Region

log = logging.getLogger("workbench")

MAX_ENTRIES = (
    10_000_000  # of a convolution in the plane or in space: some 1 GB while it is factored
)
_BATCH = 2**21  # values of the kernel that are computed at once
_PANELS = {
    2: 64,
    3: 16,
}  # along each axis of the offsets, with four points each, to survey a kernel
_REMEMBERED = 8  # matrices: those at one value of the parameters, with their derivatives

By = tuple[int, ...]  # the parameters by which to differentiate
Values = tuple[float, ...]  # of the kernel's parameters


class Convolution:
    """`moments` is the number of its further unknowns, which may be 0."""

    def __init__(self, kernel: Expression, space: Space, cells: Region, p: Array) -> None:
        """The parameters `p` decide on a grid, as the number of unknowns cannot change later."""
        self._expression, self._space, self._cells = kernel, space, cells
        self.parameters = sorted(q.number for q in quantities(kernel) if q.kind == "parameter")
        mesh = space.domain
        self._extents = np.ptp(mesh.points, axis=0)
        self._wraps = [axis in mesh.periodic for axis in AXES[: mesh.dimension]]
        steps = [step for step in calls(kernel, STEP_FUNCTIONS) if depends_on(step, "coordinate")]
        self._moving_jumps = {q.number for q in quantities(*steps) if q.kind == "parameter"}
        self.tree = Tree(space) if mesh.dimension == 1 else None
        self._kernel: Callable[[By], Kernel] = cache(self._derivative)
        self.grid = None if self.tree else self._grid(self.key(p))
        carrier = self.tree or self.grid
        self.moments = 2 * carrier.size if carrier else 0
        self._transfers: Sparse = carrier.transfers() if carrier else None
        self._plan = lru_cache(maxsize=_REMEMBERED)(self._planned)
        self._matrix = lru_cache(maxsize=_REMEMBERED)(self._assembled)

    def key(self, p: Array) -> Values:
        return tuple(p[self.parameters].tolist())

    def matrix(self, p: Array, by: By = ()) -> Sparse:
        """From g, the moments and the far fields to the equations of the result and of those."""
        return self._matrix(self.key(p), tuple(sorted(by)))

    def pattern(self, p: Array) -> Sparse:
        """A matrix with an entry wherever that one, or a first derivative, has one."""
        if self.grid:
            return self.grid.pattern()
        if self.tree is None:
            return sum(abs(self.matrix(p, by)) for by in self._first_derivatives())
        partition, plan = self._plan(self.key(p))
        return self.tree.matrix(plan, None, partition) + abs(self._transfers)

    def transform(self, p: Array, wavenumber: float) -> complex:
        """The factor by which it multiplies exp(ikx), far from any wall."""
        if self.tree is None:
            offsets, weights = self._survey()
        else:
            reach = self._extents / (2 if self._wraps[0] else 1)
            z, weights, _ = self._plan(self.key(p))[0].rule(-reach, reach)
            offsets = [z]
        values = self._at(self.key(p), (), offsets)
        return complex((weights * values * np.exp(-1j * wavenumber * offsets[0])).sum())

    def permutation(self, motion: Array) -> Array | None:
        """How a mirror or a turn permutes the moments, if it does."""
        if self.tree is None:
            return self.grid.permutation(motion) if self.grid else np.zeros(0, int)
        mirrored = motion[0, 0] < 0 and self.moments
        return self.tree.reversal if mirrored else np.arange(self.tree.size)

    def _first_derivatives(self) -> list[By]:
        return [(), *((k,) for k in self.parameters if k not in self._moving_jumps)]

    def _derivative(self, by: By) -> Kernel:
        expression = self._expression
        for number in by:
            expression = partial(Quantity("parameter", number))(expression)
        return Kernel([expression])

    def _at(self, values: Values, by: By, offsets: Sequence[Array]) -> Array:
        kernel, p = (
            self._kernel(by),
            dict(zip(self.parameters, map(np.float64, values), strict=True)),
        )
        wrapped = [
            z - extent * np.rint(z / extent) if wraps else z
            for z, extent, wraps in zip(offsets, self._extents, self._wraps, strict=True)
        ]
        inputs = (
            p[q.number] if q.kind == "parameter" else wrapped[q.number] for q in kernel.inputs
        )
        return np.broadcast_to(kernel.run(*inputs)[0], offsets[0].shape)

    def _along_line(self, values: Values, derivatives: Sequence[By]) -> Function:
        return lambda z: np.array([self._at(values, by, [z]) for by in derivatives])

    def _planned(self, values: Values) -> tuple[Partition, Plan]:
        assert self.tree is not None
        kernels = self._along_line(values, self._first_derivatives())
        partition = Partition(kernels, self._extents[0])
        return partition, self.tree.plan(kernels, partition, whole=bool(self.parameters))

    def _assembled(self, values: Values, by: By) -> Sparse:
        if self.grid:
            return self._on_grid(self.grid, values, by)
        if self.tree is None:
            return self._by_quadrature(values, by)
        partition, plan = self._plan(values)
        matrix = self._on_line(plan, values, by) * (1.0 if partition.integrable else np.nan)
        return matrix if by else matrix + self._transfers

    def _on_line(self, plan: Plan, values: Values, by: By) -> Sparse:
        """The kernel's own derivative misses a jump that moves, so that takes differences."""
        assert self.tree is not None
        if not (moving := [k for k in by if k in self._moving_jumps]):
            return self.tree.matrix(plan, self._along_line(values, [by]), self._plan(values)[0])
        place, rest = self.parameters.index(moving[0]), list(by)
        rest.remove(moving[0])
        step = EPSILON ** (1 / (2 + len(by))) * (abs(values[place]) or 1.0)
        above, below = (
            self._on_line(plan, (*values[:place], value, *values[place + 1 :]), tuple(rest))
            for value in (values[place] + step, values[place] - step)
        )
        return (above - below) / (2 * step)

    def _survey(self) -> tuple[list[Array], Array]:
        """A quadrature rule over all offsets."""
        panels, (points, weights) = _PANELS[len(self._extents)], gauss(4)
        line = 2 * (np.arange(panels)[:, None] + points).ravel() / panels - 1
        reaches = self._extents / np.where(self._wraps, 2, 1)
        shares = np.meshgrid(*(np.tile(2 * weights / panels, panels) * r for r in reaches))
        return list(np.meshgrid(*(line * r for r in reaches))), np.prod(shares, axis=0)

    def _reaches(self, values: Values, by: By) -> Array:
        """Along each axis, the offset beyond which the kernel is negligible."""
        offsets, _ = self._survey()
        sizes = np.abs(self._at(values, by, offsets))
        felt = ~(sizes <= NEGLIGIBLE * sizes.max())
        margins = self._extents / _PANELS[len(offsets)]
        return np.asarray(np.array([np.abs(z[felt]).max(initial=0) for z in offsets]) + margins)

    def _grid(self, values: Values) -> Grid | None:
        """None if the pairs of nodes are few enough, or if no grid fits the kernel."""
        if self._moving_jumps:
            raise ModelError(
                "In more than one dimension, a parameter cannot move a jump of a kernel. Write its "
                "place as a number, or smooth the jump with tanh."
            )
        if self._space.domain.spectral or self._pairs(self._reaches(values, ())) <= MAX_ENTRIES:
            return None
        return grid_for(lambda z: self._at(values, (), z), self._space, self._cells, self._wraps)

    def _on_grid(self, grid: Grid, values: Values, by: By) -> Sparse:
        def kernel(offsets: Sequence[Array]) -> Array:
            return self._at(values, by, offsets)

        fit = grid.fit(kernel)
        if by:
            return grid.matrix(kernel, fit)
        if fit.error > MAX_ERROR:
            raise ModelError(
                f"At these parameters, the grid of a convolution misses its kernel by "
                f"{fit.error:.2g}, and the limit is {MAX_ERROR:g}. The grid is chosen for the "
                "model's own `parameters`, so give those the values at which the kernel is "
                "narrowest."
            )
        log.info("convolution through %d splines: error %.1e", grid.size, fit.error)
        return grid.matrix(kernel, fit) + self._transfers

    def _by_quadrature(self, values: Values, by: By) -> Sparse:
        tested = sparse.csc_array(self._cells.integration(self._space, VALUE))
        points, reaches = self._cells.coordinates[:, :, 0], self._reaches(values, by)
        if (entries := self._pairs(reaches)) > MAX_ENTRIES:
            raise ModelError(
                f"This convolution couples about {entries:.2g} pairs of nodes; in more than one "
                f"dimension the limit is {MAX_ENTRIES:.0e}, unless the mesh is of finite elements "
                "and the kernel, at the model's own `parameters`, is smooth enough for a coarse "
                "grid. Use a coarser mesh, or, if the kernel is the Green's function of a PDE, "
                "give the convolution a field with that equation."
            )
        step, parts = max(1, _BATCH // points.shape[1]), []
        for start in range(0, points.shape[1], step):
            targets, own = points[:, start : start + step], tested[:, start : start + step].tocsr()
            gaps = np.abs(points - (targets.min(axis=1) + targets.max(axis=1))[:, None] / 2)
            gaps = np.where(
                np.c_[self._wraps], np.minimum(gaps, self._extents[:, None] - gaps), gaps
            )
            near = (gaps <= (reaches + np.ptp(targets, axis=1) / 2)[:, None]).all(axis=0)
            kernel = self._at(values, by, list(targets[:, :, None] - points[:, None, near]))
            rows = np.flatnonzero(np.diff(own.indptr))
            block = own[rows] @ kernel @ tested[:, near].T
            i, j = np.nonzero(~(np.abs(block) <= NEGLIGIBLE * np.abs(block).max(initial=0)))
            parts.append((block[i, j], rows[i], j))
        data, i, j = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((data, (i, j)), (self._space.size,) * 2)

    def _pairs(self, reaches: Array) -> float:
        return self._space.size**2 * float(np.minimum(2 * reaches / self._extents, 1).prod())
