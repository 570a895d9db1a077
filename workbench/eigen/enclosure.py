"""How far from the origin the unstable eigenvalues of J v = λ M v can lie.

By Bendixson's theorem the symmetric part of J bounds Re λ, and its skew part |Im λ|. Diffusion
drops out of the skew part if all the unknowns of a field are measured in one unit.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.linear.factor import is_positive_definite

MIN_DIAGONAL_SHARE = 0.2  # of a row of M: with less, lumping it does not bound the eigenvalues
MASS_ASYMMETRY = 1e-9  # relative: a mass matrix or a constraint with no more than this is symmetric


class Enclosure:
    """`units` holds the size of each unknown's field. For a block, `whole` is the full pencil."""

    def __init__(
        self, jacobian: Sparse, mass: Sparse, units: Array, whole: "Enclosure | None" = None
    ) -> None:
        self._jacobian, self._mass, self.units, self._whole = jacobian, mass, units, whole

    def _balanced(self, matrix: Sparse) -> Sparse:
        matrix = sparse.csr_array(matrix)
        ratios = self.units[matrix.indices] / np.repeat(self.units, np.diff(matrix.indptr))
        return sparse.csr_array((matrix.data * ratios, matrix.indices, matrix.indptr), matrix.shape)

    @cached_property
    def _lumped(self) -> Array:
        return np.asarray(abs(self._mass).sum(axis=1))

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Estimates of those on Re λ and |Im λ|, by Gershgorin's disks and a lumped mass.

        They are infinite where there are algebraic equations.
        """
        if self._whole is not None:
            return self._whole.bounds
        lumped = self._lumped
        if not (self._mass.diagonal() > MIN_DIAGONAL_SHARE * lumped).all():
            return np.inf, np.inf
        balanced = self._balanced(self._jacobian)
        diagonal, mirrored = balanced.diagonal(), balanced.T.tocsr()
        right = abs(balanced + mirrored).sum(axis=1) / 2 - np.abs(diagonal) + diagonal
        up = abs(balanced - mirrored).sum(axis=1) / 2
        return max(float(np.max(right / lumped)), 0.0), float(np.max(up / lumped))

    @cached_property
    def _constrained(self) -> "Enclosure | None":
        """That of the dynamic unknowns alone, if the others are multipliers, as a pressure is.

        Their force is then orthogonal to every eigenvector, and drops out of its Rayleigh quotient.
        """
        dynamic = self._lumped > 0
        if dynamic.all() or not dynamic.any() or not sparse.issparse(self._jacobian):
            return None
        rows, constraints = (sparse.csr_array(self._jacobian)[k] for k in (dynamic, ~dynamic))
        mass = sparse.csr_array(self._mass)[dynamic]
        ties, forces = constraints[:, dynamic], rows[:, ~dynamic].T
        defects = (abs(ties - sign * forces).sum(axis=1) for sign in (1, -1))
        if abs(constraints[:, ~dynamic]).sum() or abs(mass[:, ~dynamic]).sum():
            return None
        if not any((defect <= MASS_ASYMMETRY * abs(ties).sum(axis=1)).all() for defect in defects):
            return None
        return Enclosure(rows[:, dynamic], mass[:, dynamic], np.ones(rows.shape[0]))

    def within(self, radius: float) -> bool:
        """Whether they lie within that radius.

        Gershgorin's disks are wide for quadratic elements, where a factorisation has to decide.
        """
        right, up = self.bounds
        if up == np.inf and self._constrained is not None:
            return self._constrained.within(radius)
        if right + up <= radius or 2 * up > radius:
            return right + up <= radius
        return self.is_left_of(radius - up)

    def is_left_of(self, growth: float) -> bool:
        """Whether a factorisation shows that no eigenvalue has a larger real part."""
        jacobian, mass = self._balanced(self._jacobian), self._balanced(self._mass)
        if (abs(mass - mass.T).sum(axis=1) > MASS_ASYMMETRY * mass.diagonal()).any():
            return False
        return is_positive_definite(growth * mass - (jacobian + jacobian.T) / 2)

    def widening(self, jacobian: Sparse) -> float:
        """How much any of these bounds grows for another Jacobian, by Weyl's inequality."""
        change = abs(jacobian - self._jacobian)
        sums = change @ self.units / self.units + change.T @ (1 / self.units) * self.units
        return float(np.max(sums / self._lumped)) / 2
