"""The eigenvalue problem J v = λ M v of a steady state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse

LARGEST_LOGARITHM = 300.0  # of a factor by which an entry is scaled: its square must not overflow


@dataclass(frozen=True, eq=False)
class Pencil:
    """Two dense or two sparse matrices, and each unknown's typical size.

    `uncertainty` gives the change of J within the error of the state at which it was taken. It is
    called only where an eigenvalue is so near the imaginary axis that this could matter.
    """

    jacobian: Sparse
    mass: Sparse
    scales: Array
    uncertainty: Callable[[], Sparse] | None = None

    def __len__(self) -> int:
        return len(self.scales)

    @cached_property
    def magnitudes(self) -> tuple[Sparse, Sparse]:
        """|J| and |M|, entry by entry."""
        return abs(self.jacobian), abs(self.mass)

    @cached_property
    def jacobian_error(self) -> Sparse | None:
        return None if self.uncertainty is None else abs(self.uncertainty())

    @cached_property
    def fastest_rate(self) -> float:
        """That of the differential equations."""
        jacobian, mass = self.magnitudes
        inertia = mass @ self.scales
        moving = inertia > 0
        rates = (jacobian @ self.scales)[moving] / inertia[moving]
        return float(rates.max(initial=0.0)) or 1.0

    def dense(self) -> "Pencil":
        if not sparse.issparse(self.jacobian):
            return self
        return Pencil(self.jacobian.toarray(), self.mass.toarray(), self.scales, self.uncertainty)

    def similar(self, logarithms: Array) -> "Pencil":
        """D⁻¹JD and D⁻¹MD with D = diag(exp(logarithms)), which have the same eigenvalues."""

        def transformed(matrix: Sparse) -> Sparse:
            entries = sparse.coo_array(matrix)
            powers = logarithms[entries.col] - logarithms[entries.row]
            data = entries.data * np.exp(np.clip(powers, -LARGEST_LOGARITHM, LARGEST_LOGARITHM))
            scaled = sparse.csr_array((data, (entries.row, entries.col)), entries.shape)
            return scaled if sparse.issparse(matrix) else scaled.toarray()

        return self._mapped(transformed, np.ones(len(self)))

    def diagonal_block(self, which: Array) -> "Pencil":
        return self._mapped(lambda matrix: matrix[which][:, which], self.scales[which])

    def _mapped(self, change: Callable[[Sparse], Sparse], scales: Array) -> "Pencil":
        uncertainty = None if self.uncertainty is None else lambda: change(self.jacobian_error)
        return Pencil(change(self.jacobian), change(self.mass), scales, uncertainty)
