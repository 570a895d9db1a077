"""The steady state at an end of a connection, with the invariant subspaces of its Jacobian.

Eigenvalues are chosen by their rank from the right, and not by their sign. So the boundary
conditions stay smooth where one of them passes the imaginary axis, and that place can be located.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from workbench.arrays import GOLDEN_SECTION, Array, Parameters, Sparse, chirp, irregular
from workbench.continuation.settings import Settings
from workbench.eigen.pencil import Pencil
from workbench.eigen.rightmost import leading_spectrum
from workbench.fem.slices import Slices, Variation
from workbench.linear.factor import SingularMatrix, factorise_nudged
from workbench.modelling.model import Model

MAX_DENSE_SIZE = 24  # unknowns up to which dense matrices are the faster
SHIFT_OFFSET = 1e-5  # of an eigenvalue's distance from the others: the gain of an inverse iteration
INVERSE_ITERATIONS = 3  # which reach rounding errors with that gain
REAL_EIGENVALUE = 1e-7  # a smaller relative imaginary part is rounding, at a double eigenvalue


def is_real(value: complex) -> bool:
    return abs(value.imag) <= REAL_EIGENVALUE * abs(value)


@dataclass(frozen=True, eq=False)
class End:
    """`sizes` are those of the unknowns. Bases are orthonormal after division by them."""

    model: Model
    u: Array
    parameters: Parameters
    sizes: Array
    _bases: dict[tuple[int, bool], Array] = field(default_factory=dict)

    @cached_property
    def at(self) -> Slices:
        return Slices(self.u[None], self.parameters)

    @cached_property
    def matrices(self) -> tuple[Sparse, Sparse]:
        """J and M, which are dense if they are small."""
        stacks = self.model.jacobians(self.at), self.model.masses(self.at)
        if not np.isfinite(stacks[0].data).all():
            raise SingularMatrix
        small = len(self.u) <= MAX_DENSE_SIZE
        jacobian, mass = (stack.dense()[0] if small else stack[0] for stack in stacks)
        return jacobian, mass

    @cached_property
    def _schur(self) -> tuple[Array, Array, Array] | None:
        """Of M⁻¹J in scaled unknowns, with the eigenvalues; None if large, or M is singular."""
        if len(self.u) > MAX_DENSE_SIZE:
            return None
        jacobian, mass = self.matrices
        *_, operator, singular = lapack.dgesv(mass * self.sizes, jacobian * self.sizes)
        if singular:
            return None
        form, _, real, imaginary, vectors, *_ = lapack.dgees(lambda *_: None, operator)
        return form, vectors, real + 1j * imaginary

    @property
    def explicit(self) -> bool:
        """Whether the model is a small one without algebraic equations."""
        return self._schur is not None

    @cached_property
    def eigenvalues(self) -> Array:
        """The rightmost first; of a large model, the unstable and some more."""
        if self._schur is not None:
            values = self._schur[2]
            return np.asarray(values[np.argsort(-values.real, kind="stable")])
        stacks = self.model.jacobians(self.at), self.model.masses(self.at)
        pencil = Pencil(stacks[0][0], stacks[1][0], self.sizes)
        # All of a small pencil's are found, and the solver would labour over an exact zero.
        shift = GOLDEN_SECTION * pencil.fastest_rate if len(self.u) <= MAX_DENSE_SIZE else 0.0
        pencil = replace(pencil, jacobian=pencil.jacobian - shift * pencil.mass)
        spectrum = leading_spectrum(pencil, Settings.eigenvalues)
        if not spectrum.converged:
            raise SingularMatrix
        return spectrum.exponents + shift

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.eigenvalues.real > 0))

    def basis(self, count: int, adjoint: bool = False) -> Array:
        """Of the subspace of the `count` rightmost eigenvalues, in scaled unknowns.

        The adjoint one is orthogonal to the subspace of all other eigenvalues.
        """
        if (count, adjoint) not in self._bases:
            values = self.eigenvalues
            if count > len(values) or (0 < count < len(values) and self._parts_pair(count)):
                raise SingularMatrix
            method = self._by_reordering if self.explicit else self._by_inverse_iteration
            self._bases[count, adjoint] = (
                method(count, adjoint) if count else np.zeros((len(self.u), 0))
            )
        return self._bases[count, adjoint]

    def _parts_pair(self, count: int) -> bool:
        before, after = self.eigenvalues[count - 1 : count + 1]
        return bool(before == after.conjugate())

    def _by_reordering(self, count: int, adjoint: bool) -> Array:
        assert self._schur is not None
        form, vectors, values = self._schur
        leading = (values.real >= self.eigenvalues[count - 1].real) != adjoint
        vectors = lapack.dtrsen(leading.astype(np.int32), form, vectors, job="N")[1]
        return np.asarray(vectors[:, -count:] if adjoint else vectors[:, :count])

    def _by_inverse_iteration(self, count: int, adjoint: bool) -> Array:
        (jacobian, mass), values, sizes = self.matrices, self.eigenvalues, self.sizes[:, None]
        factors = []
        for value in values[:count]:
            apart = np.abs(values[count:] - value).min() if len(values) > count else abs(value) or 1
            shift = (value if value.imag else value.real) + SHIFT_OFFSET * apart
            factors.append(factorise_nudged(jacobian - shift * mass))
        block = chirp(len(self.u) * count).reshape(-1, count)
        for factor in factors * INVERSE_ITERATIONS:
            if adjoint:
                block = sizes * (mass.T @ factor.transposed().solve(block / sizes))
            else:
                block = factor.solve(mass @ (sizes * block)) / sizes
            block = np.linalg.qr(block)[0]
        parts = np.hstack([block.real, block.imag])
        return np.asarray(np.linalg.svd(parts, full_matrices=False)[0][:, :count])

    def projected(self, offset: Array, count: int, adjoint: bool = False) -> Array:
        """The part of an offset from the steady state that lies in the span of `basis`."""
        basis = self.basis(count, adjoint)
        return np.asarray(self.sizes * (basis @ (offset / self.sizes @ basis)))

    def eigenvectors(self, rank: int) -> tuple[Array, Array]:
        """The right and left ones of a simple real eigenvalue, with wᵀM v = 1."""
        jacobian, mass = self.matrices
        value, others = self.eigenvalues[rank].real, np.delete(self.eigenvalues, rank)
        apart = np.abs(others - value).min() if len(others) else 1.0
        factor = factorise_nudged(jacobian - (value + SHIFT_OFFSET * apart) * mass)
        right = self.sizes * irregular(len(self.u))
        left = right / self.sizes**2
        for _ in range(INVERSE_ITERATIONS):
            right = factor.solve(mass @ right)
            right = right / np.linalg.norm(right / self.sizes)
            left = factor.transposed().solve(mass.T @ left)
            left = left / (left @ (mass @ right))
        return right, left

    def gradient(self, rank: int, free: tuple[str, ...]) -> tuple[Array, Array]:
        """Of a real eigenvalue, by the state and by those parameters."""
        right, left = self.eigenvectors(rank)
        mode = Variation(right, self.eigenvalues[rank].real * right)
        slopes = [
            self.model.evaluate(self.at, mode, Variation(parameter=name))[0] @ left for name in free
        ]
        return left @ self.model.jacobians(self.at, mode)[0], np.array(slopes)

    def slopes(self, free: tuple[str, ...]) -> Array:
        """The derivatives of F by those parameters, a column each."""
        return np.array([self.model.evaluate(self.at, Variation(parameter=n))[0] for n in free]).T
