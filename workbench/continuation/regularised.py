"""Newton systems that are singular to within rounding, all along a stretch of a branch.

An interface far from the walls can be moved at a cost that is exponentially small. Newton's method
then divides rounding errors by that eigenvalue λ. Here 1/λ is replaced by λ/(λ² + σ²), as in
Tikhonov's regularisation, which leaves such modes where the predictor put them. It is the real part
of 1/(λ − iσ), and so takes one complex factorisation. Only when the other modes have
converged, and a residual above rounding is left, does a plain Newton step move these.
"""

import numpy as np
from scipy import sparse

from workbench.arrays import EPSILON, Array, Sparse, chirp
from workbench.continuation.direct import DirectLinearisation
from workbench.linear.factor import Bordered

SHIFT = np.sqrt(EPSILON)  # σ, relative to a row's terms: rounding moves a mode by as much at most
# Of a row's terms. Sums over elements lose digits, and the residual that the corrector leaves in a
# nearly neutral mode is carried on from step to step.
ROW_ROUNDING = 1e4 * EPSILON
UNREDUCED = 0.1  # a residual of which a solve leaves this share lies in the nearly neutral modes


class RegularisedLinearisation(DirectLinearisation):
    """`sizes` holds the typical size of each unknown, and of the parameter."""

    def __init__(self, x: Array, matrix: Sparse, columns: Array, sizes: Array) -> None:
        super().__init__(x, matrix, columns)
        self._terms = abs(matrix) @ sizes[:-1]
        self._scales = self._terms + np.abs(columns[:, 0] * x[-1])
        shift = sparse.diags_array(1j * SHIFT * self._terms / sizes[:-1])
        self._shifted = sparse.csr_array(matrix - shift)
        self._bordered: tuple[Array, Bordered] | None = None

    def solve(self, row: Array, rhs: Array, accuracy: float) -> Array:
        if not rhs[-1] and self.is_rounding(rhs[:-1]):
            return np.zeros_like(rhs)
        if self._bordered is None or self._bordered[0] is not row:
            self._bordered = row, Bordered(self._shifted, self._columns + 0j, row[None] + 0j)
        solution: Array = self._bordered[1].solve(rhs + 0j).real
        left = self._relative(rhs[:-1] - self.apply(solution))
        if left > UNREDUCED * self._relative(rhs[:-1]) and left > ROW_ROUNDING:
            return super().solve(row, rhs, accuracy)
        return solution

    def _relative(self, residual: Array) -> float:
        return float(np.max(np.abs(residual) / np.maximum(self._scales, np.finfo(float).tiny)))

    def is_rounding(self, residual: Array) -> bool:
        return bool(self._relative(residual) <= ROW_ROUNDING)

    def rounding_errors(self) -> Array:
        """A residual such as rounding makes."""
        errors: Array = EPSILON * self._scales * chirp(len(self._scales))
        return errors
