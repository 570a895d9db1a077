"""The bifurcation equations on a kernel of several dimensions, and their solutions.

    branch point:  δ L z + Q(z, z) = 0 or, if Q vanishes,  δ L z + C(z, z, z) = 0
    Hopf point:    (δ L − iν) z + C(z, z, z̄) = 0

for |z| = 1, with δ and ν the shifts of the parameter and the frequency. Every regular solution
belongs to a branch (Golubitsky, Stewart and Schaeffer, Singularities and Groups in Bifurcation
Theory II, chapters XIII and XVI).
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from workbench.arrays import Array
from workbench.fem.slices import Variation
from workbench.linear.factor import factorise_nudged
from workbench.linear.progress import report_progress
from workbench.steady.expansion import Expansion, Kernel
from workbench.steady.normal_forms import CANCELLATION, SYMMETRIC, regular_solver

ROOT = 1e-10  # of the equations, whose coefficients are scaled to 1


@dataclass(frozen=True)
class Root:
    z: Array
    invariants: Array  # equal for solutions that a symmetry maps to each other
    neutral: int  # the dimension of the family of solutions through it


@dataclass(frozen=True)
class Reduced:
    linear: Array
    nonlinear: Array  # (equation, z, z) or (equation, z, z, z), symmetric in the z
    hopf: bool

    @classmethod
    def of(cls, at: Expansion, kernel: Kernel, frequency: float) -> "Reduced":
        linear, nonlinear = _hopf(at, kernel, frequency) if frequency else _steady(at, kernel)
        return cls(
            linear / (np.abs(linear).max() or 1),
            nonlinear / (np.abs(nonlinear).max() or 1),
            bool(frequency),
        )

    def _force(self, z: Array) -> Array:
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
        shifts = np.linalg.lstsq(self._real(terms), -self._real(self._force(z)), rcond=None)[0]
        return shifts, self._real(terms @ shifts + self._force(z))

    def residual(self, z: Array) -> float:
        return float(np.linalg.norm(self._balance(z / np.linalg.norm(z))[1]))

    def _jacobian(self, z: Array, shifts: Array) -> Array:
        """By z, at fixed shifts. These differences are exact for a cubic."""
        linear = shifts[0] * self.linear - (1j * shifts[1] * np.eye(len(z)) if self.hopf else 0)
        columns = [
            linear @ e
            + sum(
                w * (self._force(z + h * e) - self._force(z - h * e))
                for w, h in ((2 / 3, 1), (-1 / 12, 2))
            )
            for e in self._unit_changes(len(z))
        ]
        return self._real(np.array(columns).T)

    def solve(self, z: Array) -> Root | None:
        """Gauss–Newton on the unit sphere."""
        for _ in range(40):
            z = z / np.linalg.norm(z)
            shifts, residual = self._balance(z)
            terms = self._real(np.array([self.linear @ z, -1j * z][: 1 + self.hopf]).T)
            jacobian = self._jacobian(z, shifts)
            system = np.block([[jacobian, terms], [self._real(z), np.zeros(len(shifts))]])
            if np.linalg.norm(residual) < ROOT:
                break
            change = np.linalg.lstsq(system, np.append(-residual, 0), rcond=1e-7)[0][
                : len(residual)
            ]
            z = z + min(
                1, 0.5 / max(float(np.linalg.norm(change)), 1e-300)
            ) * change @ self._unit_changes(len(z))
            if np.linalg.norm(change) < 1e-9:  # a family of solutions that the mesh has blurred
                break
        if np.linalg.norm(residual) > 1e-5:
            return None
        # For quadratic terms, −z lies on the other half of the same branch.
        sign = np.sign(shifts[0]) or 1.0 if self.nonlinear.ndim == 3 else 1.0
        powers = [np.trace(np.linalg.matrix_power(sign * jacobian, k)) for k in (1, 2, 3)]
        neutral = int(np.count_nonzero(np.linalg.svd(system, compute_uv=False) < 1e-5))
        return Root(z / np.linalg.norm(z), np.append(sign * shifts, powers), neutral)


def _steady(at: Expansion, kernel: Kernel) -> tuple[Array, Array]:
    solve, tests = regular_solver(at, kernel), kernel.adjoint.T
    modes = [Variation(v) for v in kernel.basis.T]
    count = len(modes)
    onward = Variation(
        solve(at.derivative(Variation(parameter=at.parameter))), parameter=at.parameter
    )
    linear = np.array([tests @ at.derivative(mode, onward) for mode in modes]).T
    quadratic, cubic, bends, terms = np.zeros((count,) * 3), np.zeros((count,) * 4), {}, 0.0
    for i, j in combinations_with_replacement(range(count), 2):
        square = at.derivative(modes[i], modes[j]) / 2
        quadratic[:, i, j] = quadratic[:, j, i] = tests @ square
        bends[i, j] = bends[j, i] = Variation(solve(square))
        terms = max(terms, np.max(np.abs(tests) @ np.abs(square)))
    for i, j, k in combinations_with_replacement(range(count), 3):
        report_progress()
        total = at.derivative(modes[i], modes[j], modes[k]) / 6
        for a, b, c in ((i, j, k), (j, k, i), (k, i, j)):
            total = total + at.derivative(modes[a], bends[b, c]) / 3
        for a, b, c in permutations((i, j, k)):
            cubic[:, a, b, c] = tests @ total
    size = np.abs(quadratic).max()
    reach = 4 * np.abs(cubic).max() * np.abs(linear).max() * at.scales.parameter
    return (
        linear,
        cubic if size <= CANCELLATION * terms or size**2 <= SYMMETRIC * reach else quadratic,
    )


def _hopf(at: Expansion, kernel: Kernel, frequency: float) -> tuple[Array, Array]:
    spin, tests, count = 1j * frequency, kernel.adjoint.conj().T, kernel.basis.shape[1]
    modes = [Variation(q, spin * q) for q in kernel.basis.T]
    conjugates = [Variation(q.conj(), -spin * q.conj()) for q in kernel.basis.T]
    steady, doubled = (
        factorise_nudged(at.jacobian),
        factorise_nudged(at.jacobian - 2 * spin * at.mass),
    )
    drift = -steady.solve(at.derivative(Variation(parameter=at.parameter)))
    linear = np.array(
        [tests @ at.derivative(m, Variation(drift, parameter=at.parameter)) for m in modes]
    ).T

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
