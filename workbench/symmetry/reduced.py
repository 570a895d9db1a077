"""The bifurcation equations on a kernel of several dimensions, and their solutions.

    branch point:  δ L z + Q(z, z) = 0 or, if Q vanishes,  δ L z + C(z, z, z) = 0
    Hopf point:    (δ L − iν) z + C(z, z, z̄) = 0

for |z| = 1, with δ and ν the shifts of the parameter and the frequency. Every regular solution
belongs to a branch (Golubitsky, Stewart and Schaeffer, Singularities and Groups in Bifurcation
Theory II).
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from workbench.arrays import Array
from workbench.fem.slices import Variation
from workbench.linear.factor import factorise_nudged
from workbench.linear.progress import report_progress
from workbench.steady.expansion import Eigenspace, Expansion
from workbench.steady.normal_forms import (
    COEFFICIENT_CANCELLATION,
    SYMMETRIC,
    cancels_in_space,
    regular_solver,
)

# All of these refer to equations whose coefficients are scaled to 1, and to |z| = 1.
ROOT = 1e-10  # the residual at which the iteration has converged
BLURRED = 1e-5  # a residual or a singular value that a mesh leaves of an exact zero
RANK = 1e-7  # singular values below this belong to a family, along which no step is taken
STALLED = 1e-9  # the step at which the iteration has come to rest on a blurred family
LONGEST_STEP = 0.5
REDUCED_ITERATIONS = 40


@dataclass(frozen=True)
class Root:
    z: Array
    invariants: Array  # equal for solutions that a symmetry maps to each other
    neutral: int  # the dimension of the family of solutions through it, a shift in time included


@dataclass(frozen=True)
class Reduced:
    linear: Array
    nonlinear: Array  # (equation, z, z) or (equation, z, z, z), symmetric in the z
    hopf: bool
    size: float = 1.0  # by which the nonlinear terms were divided
    blur: float = BLURRED  # more where the mesh has split the point
    offsets: Array | None = None  # the linear terms, where the modes are not all critical

    @classmethod
    def of(cls, at: Expansion, kernel: Eigenspace, frequency: float) -> "Reduced":
        linear, nonlinear = _hopf(at, kernel, frequency) if frequency else _steady(at, kernel)
        size = float(np.abs(nonlinear).max()) or 1.0
        linear, blur = linear / (np.abs(linear).max() or 1), max(BLURRED, kernel.mesh_error)
        return cls(linear, nonlinear / size, bool(frequency), size, blur)

    def force(self, z: Array) -> Array:
        force = self.nonlinear @ z.conj()
        while force.ndim > 1:
            force = force @ z
        return force

    def _unit_changes(self, count: int) -> Array:
        return np.vstack([np.eye(count), 1j * np.eye(count)]) if self.hopf else np.eye(count)

    def _real(self, values: Array) -> Array:
        return np.concatenate([values.real, values.imag]) if self.hopf else values.real

    def _balance(self, z: Array) -> tuple[Array, Array]:
        """The shifts that fit z best, and the residual with them."""
        terms = np.array([self.linear @ z, -1j * z][: 1 + self.hopf]).T
        shifts = np.linalg.lstsq(self._real(terms), -self._real(self.force(z)), rcond=None)[0]
        return shifts, self._real(terms @ shifts + self.force(z))

    def residual(self, z: Array) -> float:
        return float(np.linalg.norm(self._balance(z / np.linalg.norm(z))[1]))

    def _jacobian(self, z: Array, shifts: Array) -> Array:
        """By z, at fixed shifts. These differences are exact for a cubic."""
        linear = shifts[0] * self.linear - (1j * shifts[1] * np.eye(len(z)) if self.hopf else 0)
        columns = [
            linear @ e
            + sum(
                w * (self.force(z + h * e) - self.force(z - h * e))
                for w, h in ((2 / 3, 1), (-1 / 12, 2))
            )
            for e in self._unit_changes(len(z))
        ]
        return self._real(np.array(columns).T)

    def _system(self, z: Array, shifts: Array) -> Array:
        """The Jacobian by z and the shifts, with the row of |z| = 1."""
        terms = self._real(np.array([self.linear @ z, -1j * z][: 1 + self.hopf]).T)
        return np.block(
            [[self._jacobian(z, shifts), terms], [self._real(z), np.zeros(len(shifts))]]
        )

    def solve(self, z: Array, rank: float = RANK) -> Root | None:
        """Gauss–Newton on the unit sphere. It does not move along singular values below `rank`."""
        for _ in range(REDUCED_ITERATIONS):
            z = z / np.linalg.norm(z)
            shifts, residual = self._balance(z)
            system, count = self._system(z, shifts), len(residual)
            if np.linalg.norm(residual) < ROOT:
                break
            change = np.linalg.lstsq(system, np.append(-residual, 0), rcond=rank)[0][:count]
            length = float(np.linalg.norm(change))
            z = z + LONGEST_STEP / max(length, LONGEST_STEP) * change @ self._unit_changes(len(z))
            if length < STALLED:
                break
        if np.linalg.norm(residual) > self.blur:
            return None
        # For quadratic terms, −z lies on the other half of the same branch.
        sign = np.sign(shifts[0]) or 1.0 if self.nonlinear.ndim == 3 else 1.0
        jacobian = sign * system[:count, :count]
        powers = [np.trace(np.linalg.matrix_power(jacobian, k)) for k in (1, 2, 3)]
        regular = np.count_nonzero(np.linalg.svd(system, compute_uv=False) >= self.blur)
        invariants = np.append(sign * shifts, powers)
        if self.blur > BLURRED:  # the others are rough, but the count of unstable modes is exact
            unstable = np.count_nonzero(np.linalg.eigvals(jacobian).real > self.blur)
            invariants = np.append(invariants, np.arange(count) < unstable)
        if self.offsets is not None:  # modes of different eigenvalues are not equivalent
            offset = np.vdot(z, self.offsets @ z)
            invariants = np.append(invariants, [offset.real, offset.imag])
        return Root(z / np.linalg.norm(z), invariants, system.shape[1] - int(regular))

    def along_family(self, z: Array) -> tuple[Array, Array]:
        """At a member of a one-parameter family: its tangent t and the adjoint ψ, Re ψᴴt = 1.

        Re ψᴴg is the part of a further term g that no change of z or the shifts can balance.
        """
        system, units = self._system(z, self._balance(z)[0]), self._unit_changes(len(z))
        if self.hopf:  # a shift in time is no move along the family
            system = np.vstack([system, np.append(self._real(1j * z), [0.0, 0.0])])
        left, _, right = np.linalg.svd(system)
        tangent, adjoint = right[-1, : len(units)] @ units, left[: len(units), -1] @ units
        tangent = tangent / np.linalg.norm(tangent)
        return tangent, adjoint / (np.vdot(adjoint, tangent).real or 1)


def _steady(at: Expansion, kernel: Eigenspace) -> tuple[Array, Array]:
    solve, tests = regular_solver(at, kernel), kernel.adjoint.T
    modes = [Variation(v) for v in kernel.basis.T]
    count = len(modes)
    drift = solve(at.derivative(Variation(parameter=at.parameter)))
    linear = at.speeds(kernel.basis, kernel.adjoint, 0.0, drift)
    quadratic, cubic, bends, terms = np.zeros((count,) * 3), np.zeros((count,) * 4), {}, 0.0
    from_mesh = bool(kernel.mesh_error)  # whether the quadratic terms are only the mesh's error
    for i, j in combinations_with_replacement(range(count), 2):
        square = at.derivative(modes[i], modes[j]) / 2
        quadratic[:, i, j] = quadratic[:, j, i] = tests @ square
        bends[i, j] = bends[j, i] = Variation(solve(square))
        terms = max(terms, np.max(np.abs(tests) @ np.abs(square)))
        from_mesh &= all(cancels_in_space(at, w, square, 3 * kernel.mesh_error) for w in tests)
    for i, j, k in combinations_with_replacement(range(count), 3):
        report_progress()
        total = at.derivative(modes[i], modes[j], modes[k]) / 6
        for a, b, c in ((i, j, k), (j, k, i), (k, i, j)):
            total = total + at.derivative(modes[a], bends[b, c]) / 3
        for a, b, c in permutations((i, j, k)):
            cubic[:, a, b, c] = tests @ total
    size = np.abs(quadratic).max()
    reach = 4 * np.abs(cubic).max() * np.abs(linear).max() * at.scales.parameter
    negligible = (
        from_mesh or size <= COEFFICIENT_CANCELLATION * terms or size**2 <= SYMMETRIC * reach
    )
    return linear, cubic if negligible else quadratic


def _hopf(at: Expansion, kernel: Eigenspace, frequency: float) -> tuple[Array, Array]:
    spin, tests, count = 1j * frequency, kernel.adjoint.conj().T, kernel.basis.shape[1]
    modes = [Variation(q, spin * q) for q in kernel.basis.T]
    conjugates = [Variation(q.conj(), -spin * q.conj()) for q in kernel.basis.T]
    steady, doubled = (
        factorise_nudged(at.jacobian),
        factorise_nudged(at.jacobian - 2 * spin * at.mass),
    )
    drift = -steady.solve(at.derivative(Variation(parameter=at.parameter)))
    linear = at.speeds(kernel.basis, kernel.adjoint, frequency, drift)

    @cache
    def mean(i: int, k: int) -> Variation:
        return Variation(-steady.solve(at.derivative(modes[i], conjugates[k])))

    @cache
    def second(i: int, j: int) -> Variation:
        harmonic = -doubled.solve(at.derivative(modes[i], modes[j]))
        return Variation(harmonic, 2 * spin * harmonic)

    cubic = np.zeros((count,) * 4, complex)
    for (i, j), k in product(combinations_with_replacement(range(count), 2), range(count)):
        report_progress()
        total = at.derivative(modes[i], modes[j], conjugates[k]) + at.derivative(
            conjugates[k], second(i, j)
        )
        total += at.derivative(modes[i], mean(j, k)) + at.derivative(modes[j], mean(i, k))
        cubic[:, i, j, k] = cubic[:, j, i, k] = tests @ total / 2
    return linear, cubic
