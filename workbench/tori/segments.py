"""The linearised collocation equations of a torus's segments, as initial value problems.

On each interval, A δY = r + B δy₀ gives the stages δY from the start δy₀. All segments are swept
together: with dense inverses for few unknowns, and with one sparse factorisation an interval for
many. Arrays have the axes (time, angle, unknown, column).
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.linear.factor import SingularMatrix, factorise
from workbench.orbits.rules import radau_derivative
from workbench.tori.torus import Torus

DENSE_UNKNOWNS = 16  # up to so many, batched dense inverses beat a sparse factorisation
# A disturbance of which so little outlasts a return moves neither a correction nor a verdict.
FORGOTTEN = 1e-10


class Segments:
    def __init__(self, torus: Torus, sizes: Array) -> None:
        self.torus, self.sizes = torus, sizes
        grid, at = torus.grid, torus.collocated
        self._shape = grid.degree, grid.count, torus.model.size
        self._derivative = radau_derivative(grid.degree)
        self._steps = np.outer(grid.widths, torus.durations)
        stacks = torus.model.jacobians(at), torus.model.masses(at)
        self.jacobians, self.masses = (stack.block_diagonal() for stack in stacks)
        self._dense = torus.model.size <= DENSE_UNKNOWNS
        if self._dense:
            self._invert(*(stack.dense() for stack in stacks))
        else:
            self._factorise()

    def _invert(self, jacobians: Array, masses: Array) -> None:
        degree, count, size = self._shape
        jacobians, masses = (
            m.reshape(-1, degree, count, size, size).swapaxes(1, 2) for m in (jacobians, masses)
        )
        masses = masses / self._steps[:, :, None, None, None]
        blocks = np.einsum("ijkab,kl->ijkalb", jacobians, np.eye(degree))
        blocks -= np.einsum("ijkab,kl->ijkalb", masses, self._derivative[:, 1:])
        blocks = blocks.reshape(-1, count, degree * size, degree * size)
        loads = masses * self._derivative[:, 0, None, None]
        rows = np.abs(blocks) @ np.tile(self.sizes, degree)  # pivots must not depend on units
        try:
            self._inverses = np.linalg.inv(blocks / rows[..., None]) / rows[..., None, :]
        except np.linalg.LinAlgError:
            raise SingularMatrix from None
        self._transfers = self._inverses @ loads.reshape(-1, count, degree * size, size)

    def _factorise(self) -> None:
        degree, count, size = self._shape
        stages, self._factors, self._loads = degree * count * size, [], []
        for index, steps in enumerate(self._steps):
            own = slice(index * stages, (index + 1) * stages)
            rates = sparse.kron(self._derivative, sparse.diags_array(np.repeat(1 / steps, size)))
            inertia = (self.masses[own, own] @ rates).tocsc()
            self._factors.append(factorise(self.jacobians[own, own] - inertia[:, count * size :]))
            self._loads.append(inertia[:, : count * size].tocsr())

    def _stages(self, index: int, start: Array, rhs: Array | None) -> Array:
        degree, count, size = self._shape
        if self._dense:
            found = self._transfers[index] @ start
            if rhs is not None:
                found += self._inverses[index] @ rhs.swapaxes(0, 1).reshape(found.shape)
            return np.asarray(found.reshape(count, degree, size, -1).swapaxes(0, 1))
        load = self._loads[index] @ start.reshape(count * size, -1)
        load = load if rhs is None else load + rhs.reshape(load.shape)
        return self._factors[index].solve(load).reshape(degree, count, size, -1)

    def sweep(self, start: Array, rhs: Array) -> Array:
        """The solution at all times, from its start and the equations' right-hand sides."""
        found = [start[None]]
        for index, part in enumerate(np.split(rhs, len(self._steps))):
            found.append(self._stages(index, found[-1][-1], part))
        return np.concatenate(found)

    def propagated(self, start: Array) -> Array:
        """What has become of these disturbances at the segments' ends."""
        for index in range(len(self._steps)):
            start = self._stages(index, start, None)[-1]
        return start

    def apply(self, change: Array, magnitudes: bool = False) -> Array:
        """The linearised equations for a change of the values, or the sizes of their terms."""
        torus = self.torus
        if magnitudes:
            rates = np.repeat(1 / self._steps, self._shape[0], axis=0)[:, :, None] * change[1:]
            rates *= np.abs(self._derivative).sum(axis=1).max()
            return np.asarray(
                abs(self.jacobians) @ change[1:].ravel() + abs(self.masses) @ rates.ravel()
            )
        rates = torus.grid.rates(change) / torus.durations[:, None]
        return np.asarray(self.jacobians @ change[1:].ravel() - self.masses @ rates.ravel())

    @cached_property
    def propagators(self) -> tuple[Array, Array]:
        """P V for each segment, and W, such that its propagator P is P V W.

        V = W⁺ spans the disturbances that survive a return. Under diffusion these are few.
        """
        _, count, size = self._shape
        ends = self.propagated(np.tile(np.diag(self.sizes), (count, 1, 1)))
        if not np.isfinite(ends).all():
            raise SingularMatrix
        kept = np.eye(size)
        if not self._dense:
            triangle = np.linalg.qr((ends / self.sizes[:, None]).reshape(-1, size), mode="r")
            _, singular, rows = np.linalg.svd(triangle)
            kept = rows[: max(np.count_nonzero(singular > FORGOTTEN), DENSE_UNKNOWNS)]
        return ends @ kept.T, kept / self.sizes

    def frozen(self, index: int) -> tuple[Sparse, Sparse]:
        """The Jacobian and the mass matrix at one collocation point."""
        own = slice(index * self._shape[2], (index + 1) * self._shape[2])
        return self.jacobians[own, own], self.masses[own, own]
