"""The Taylor expansion of a model about a steady state, and the kernel at a bifurcation point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from workbench.arrays import Array, Parameters, Sparse
from workbench.continuation.scales import NOISE, Scales, block_sizes
from workbench.eigen.kernel import eigenspaces
from workbench.fem.slices import Slices, Variation
from workbench.modelling.model import Model


@dataclass(frozen=True)
class Kernel:
    """Critical eigenvectors, a column each, of unit root mean square; adjointᴴ M basis = I."""

    basis: Array
    adjoint: Array


@dataclass(frozen=True, eq=False)
class Expansion:
    model: Model
    u: Array
    parameters: Parameters
    parameter: str
    scales: Scales

    @cached_property
    def at(self) -> Slices:
        return Slices(self.u[None], self.parameters)

    @cached_property
    def jacobian(self) -> Sparse:
        return self.model.jacobians(self.at)[0]

    @cached_property
    def mass(self) -> Sparse:
        return self.model.masses(self.at)[0]

    @cached_property
    def sizes(self) -> Array:
        """Each unknown's size in the relative norm: a vector divided by it has that 2-norm."""
        return 1 / np.sqrt(self.scales.weights(self.model))

    @property
    def units(self) -> Array:
        """The size of each unknown's field."""
        return self.scales.spread(self.model)

    def derivative(self, *variations: Variation) -> Array:
        """The multilinear derivative of F(u, p) − M(u, p) u̇."""
        value: Array = self.model.evaluate(self.at, *variations)[0]
        return value

    def kernel(self, frequency: float, multiplicity: int) -> Kernel:
        """The eigenspace of iω, in a basis that does not depend on the eigensolver."""
        value = complex(0, frequency)
        right, left = eigenspaces(self.jacobian, self.mass, value, multiplicity, self.sizes)
        basis = np.column_stack([self._normalised(v) for v in self._separated(right).T])
        return Kernel(basis, left @ np.linalg.inv(left.conj().T @ (self.mass @ basis)).conj().T)

    def _separated(self, basis: Array) -> Array:
        """Diagonalise moments that weigh each axis and field differently.

        They commute with the reflections of a box, so its modes come out as products of sines.
        """
        if basis.shape[1] == 1:
            return basis
        model, moment = self.model, np.zeros(self.model.size)
        for index, name in enumerate(model.field_names):
            nodes = model.nodes(name)
            weight = np.linspace(0, 0.5, len(nodes))
            if model.dimension:
                distances = np.abs(nodes - nodes.mean(axis=0))
                distances /= distances.max()
                weight = (distances**2 + distances / 2) @ 0.37 ** np.arange(model.dimension)
            block = model.blocks[name]
            moment[block] = model.state({name: 1 + index + weight}, self.parameters)[block]
        tested = (basis * (moment > 0)[:, None] / self.sizes[:, None] ** 2).conj().T
        separated: Array = basis @ eigh((tested * moment) @ basis, tested @ basis)[1]
        return separated

    def _normalised(self, vector: Array) -> Array:
        """Unit root mean square, with the first of its large entries real and positive.

        Fields that are zero come first, so that a species or an intensity appears as positive.
        """
        spread = self.scales.spread(self.model)
        size = np.abs(vector) / spread
        absent = np.zeros_like(size)
        for name in self.model.field_names:
            block = self.model.blocks[name]
            absent[block] = size[block] * (np.abs(self.u[block]) <= NOISE * spread[block]).all()
        size = absent if absent.max() > 1e-6 * size.max() else size
        anchor = vector[np.argmax(size > 0.618 * size.max())]
        norm = np.linalg.norm(block_sizes(self.model, vector)[: len(self.model.field_names)])
        normalised: Array = vector * (abs(anchor) / anchor) / norm
        return normalised
