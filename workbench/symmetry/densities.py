"""The mean C(u) of a density, with exact derivatives: a conserved quantity or a constraint."""

from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.equations.scope import TOTAL
from workbench.fem.slices import Slices, Variation
from workbench.modelling.symbolic import SymbolicModel
from workbench.symmetry.generators import auxiliary


class Density:
    """A PDE holds a mean in an unknown of its own. C is read from that unknown's equation."""

    def __init__(self, model: SymbolicModel, text: str) -> None:
        self._size, self._count = model.size, model.blocks[model.field_names[-1]].stop
        first = model.field_names[0]
        self._model = auxiliary(model, {first: f"{TOTAL}({text}\n)" if model.dimension else text})
        self._rows = model.blocks[first]  # of a network, whose nodes are averaged
        self._factor = 1 / self._rows.stop
        if self._model.size > self._count:
            row, self._rows = self._count, slice(self._count, self._count + 1)
            u = self._model.sample_states(1)[0]
            self._factor = -1 / self._model.jacobian(u, model.parameters)[row, row]

    def _padded(self, vectors: Array) -> Array:
        fields = np.atleast_2d(vectors)[:, : self._count]
        return np.pad(fields, ((0, 0), (0, self._model.size - self._count)))

    def _arguments(
        self, at: Slices, variations: tuple[Variation, ...]
    ) -> tuple[Slices, list[Variation]]:
        known = self._model.parameters
        along = [
            Variation(
                self._padded(np.zeros(self._count) if v.u is None else v.u),
                parameter=v.parameter if v.parameter in known else None,
            )
            for v in variations
        ]
        return replace(at, u=self._padded(at.u), rate=None), along

    def evaluate(self, at: Slices, *variations: Variation) -> Array:
        """C at each slice, or its derivative along the variations."""
        at, along = self._arguments(at, variations)
        values: Array = self._factor * self._model.evaluate(at, *along)[:, self._rows].sum(axis=1)
        return values

    def gradients(self, at: Slices, *variations: Variation) -> Array:
        """The derivative of that by u: (m, n)."""
        at, along = self._arguments(at, variations)
        stack = self._model.jacobians(at, *along)
        row = slice(*stack.indptr[[self._rows.start, self._rows.stop]])
        gradients = np.zeros((len(stack), self._size + 1), stack.data.dtype)
        np.add.at(gradients.T, stack.indices[row], self._factor * stack.data[:, row].T)
        gradients[:, self._count :] = 0
        return gradients[:, :-1]
