"""Branch points and Hopf points whose multiplicity m persists, as a symmetry makes it.

The bordered system (J − iωM) V + B G = 0, Cᴴ V = I gives an m × m matrix G that vanishes at such a
point (Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria, 2000). Only
its trace is solved for, and the rest tells whether the point has split. At a branch point J itself
is singular: m imperfections μ enter as F + B μ = 0, and the state keeps out of the kernel.
Where G does not vanish, finer meshes tell whether it is only the mesh that splits the point.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import polar

from workbench.arrays import Array
from workbench.continuation.direct import DirectLinearisation
from workbench.continuation.problem import Event, Special, State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.curves.steady import LocalDerivatives, SteadyCurve
from workbench.curves.test_functions import TestFunctions
from workbench.fem.slices import Variation
from workbench.linear.factor import Bordered
from workbench.steady.expansion import Expansion
from workbench.steady.splitting import is_split

MAX_RELATIVE_SPLITTING = 1e-7  # of G and μ, beside the change of G over the parameters' ranges
MAX_JORDAN_COSINE = 1e-5  # the cosine between left and right modes at a Bogdanov–Takens point
VANISHING_FREQUENCY = 0.01  # of its peak: a frequency that has fallen so far is about to vanish


class KernelBorders(NamedTuple):
    """Orthonormal bases of the left and right kernels, as the borders B and Cᴴ."""

    columns: Array
    rows: Array
    rate: float  # the change of G over the parameters' ranges
    peak: float  # of the frequency so far; 0 at branch points

    @classmethod
    def of(
        cls, at: Expansion, right: Array, left: Array, rate: float, peak: float
    ) -> "KernelBorders":
        terms = (abs(at.jacobian) + peak * abs(at.mass)) @ at.sizes
        sizes, units = at.sizes[:, None], _row_units(at, terms)[:, None]
        right, left = np.linalg.qr(right / sizes)[0], np.linalg.qr(left * units)[0]
        # Paired in this way, G is a multiple of I with the sign of the critical eigenvalue.
        left = left @ polar((left / units).conj().T @ (at.mass @ (right * sizes)))[0]
        return cls(left * units, (right / sizes).conj().T, rate, peak)

    def flat(self) -> Array:
        borders = np.concatenate([self.columns.ravel(), self.rows.ravel()]).astype(complex)
        return np.append(borders.view(float), [self.rate, self.peak])

    @classmethod
    def unflat(cls, flat: Array, size: int) -> "KernelBorders":
        borders = np.array(flat[:-2]).view(complex)
        columns, rows = np.split(borders if flat[-1] else borders.real, 2)
        return cls(columns.reshape(size, -1), rows.reshape(-1, size), flat[-2], flat[-1])


def _row_units(at: Expansion, terms: Array) -> Array:
    """Each equation's size. The Jacobian may vanish altogether, so the inertia comes first."""
    inertia = abs(at.mass) @ at.sizes
    moving = inertia > 0
    rate = np.max(terms[moving] / inertia[moving], initial=0.0) or 1.0
    return np.where(moving, inertia, terms / rate)


class MultipleLinearisation(DirectLinearisation):
    def null_vector(self) -> Array:
        last = np.eye(1, len(self._x), len(self._x) - 1)[0]
        return self.solve(last, last, 0.0)


@dataclass(frozen=True, eq=False)
class MultipleCurve(SteadyCurve):
    """The vectors are ω on a curve of Hopf points, and otherwise μ."""

    tag = "curve of multiple points"

    @cached_property
    def _kernel_borders(self) -> KernelBorders:
        return KernelBorders.unflat(self.borders, self.head - 1)

    @property
    def multiplicity(self) -> int:
        return len(self._kernel_borders.rows)

    def frequency(self, x: Array) -> float:
        return float(x[-2]) if self._kernel_borders.peak else 0.0

    def critical_exponents(self, x: Array) -> Array:
        spin = 1j * self.frequency(x)
        return np.tile([spin, -spin] if spin else [0j], self.multiplicity)

    def measures(self, x: Array) -> dict[str, float]:
        own = {"frequency": self.frequency(x)} if self._kernel_borders.peak else {}
        return own | super().measures(x)

    def _vector_weights(self) -> Array:
        size = self.frequency(self.reference) or self._kernel_borders.rate
        return np.full(len(self.vectors(self.reference)), size**-2.0)

    def _solver(self, x: Array, adjoint: bool = False) -> Bordered:
        at = self.derivatives(x).at
        spin = 1j * self.frequency(x)
        columns, rows, _, _ = self._kernel_borders
        matrix = at.jacobian - spin * at.mass if spin else at.jacobian
        if adjoint:
            matrix, columns, rows = matrix.conj().T, rows.conj().T, columns.conj().T
        return Bordered(matrix, columns, np.pad(rows, ((0, 0), (0, self.multiplicity))))

    def _kernel(self, x: Array, adjoint: bool = False) -> list[Array]:
        """V and G, or those of the adjoint system."""
        size, count = self.head - 1, self.multiplicity
        return np.split(self._solver(x, adjoint).solve(np.eye(size + count, count, -size)), [size])

    def defining_modes(self, x: Array) -> list[Array]:
        modes = self._kernel(x)[0].T
        return [np.vstack([modes.real, modes.imag])]

    def _remodelled_parts(self, x: Array, move: Callable[[Array], Array]) -> tuple[Array, Array]:
        def moved(mode: Array) -> Array:
            real, imaginary = (self._moved_blocks(part, 1, move) for part in (mode.real, mode.imag))
            return real + 1j * imaginary

        right, left = (np.array([*map(moved, self._kernel(x, k)[0].T)]) for k in (False, True))
        # These only need to border the solves, until `centred` takes them from the new kernels.
        borders = self._kernel_borders._replace(columns=left.T, rows=right.conj())
        return self.vectors(x), borders.flat()

    def residual(self, x: Array) -> Array:
        state, trace = self.derivatives(x).at.derivative(), np.trace(self._kernel(x)[1])
        if self._kernel_borders.peak:
            return np.append(state, [trace.real, trace.imag])
        held = self._kernel_borders.rows @ (x - self.reference)[self.state]
        return np.concatenate(
            [state + self._kernel_borders.columns @ self.vectors(x), held, [trace]]
        )

    def _gradient(self, local: LocalDerivatives, x: Array, right: Array, left: Array) -> Array:
        """That of the trace of G."""
        spin, gradient = 1j * self.frequency(x), np.zeros(len(x), complex)
        for v, w in zip(right.T, left.T.conj(), strict=True):
            mode = Variation(v, spin * v if spin else None)
            gradient[self.state] -= local.by_state(mode).T @ w
            gradient[self.scalars] -= w @ local.by_parameters(mode)
            gradient[-2] += 1j * w @ (local.at.mass @ v) if spin else 0
        return gradient

    def linearise(self, x: Array) -> MultipleLinearisation:
        local, borders = self.derivatives(x), self._kernel_borders
        gradient = self._gradient(local, x, self._kernel(x)[0], self._kernel(x, adjoint=True)[0])
        if borders.peak:
            middle, rows = np.zeros(self.head - 1), [gradient.real, gradient.imag]
        else:
            held = np.pad(borders.rows, ((0, 0), (0, len(x) - self.head + 1)))
            middle, rows = borders.columns, [*held, gradient.real]
        local = self.path_derivatives(x)
        columns = np.column_stack([local.slopes[:, 0], middle, local.slopes[:, 1]])
        return MultipleLinearisation(x, local.at.jacobian, columns, np.array(rows))

    def persists(self, x: Array) -> bool:
        imperfection = 0.0 if self._kernel_borders.peak else np.abs(self.vectors(x)).max()
        split = np.abs(self._kernel(x)[1]).max()
        allowed = MAX_RELATIVE_SPLITTING * self._kernel_borders.rate
        return bool(imperfection <= allowed) and bool(
            split <= allowed or is_split(*self.underlying(x), self.frequency(x), self.multiplicity)
        )

    def admissible(self, start: Array, end: Array) -> bool:
        if not self.persists(end):
            raise Rejected(StopReason.UNFOLDED)
        return super().admissible(start, end)

    def parent_tangent(self, x: Array) -> Array:
        """That of the one-parameter branch through a branch point, as a change of (u, λ)."""
        push = np.append(self.derivatives(x).slopes[:, 0], np.zeros(self.multiplicity))
        return np.append(self._solver(x).solve(-push)[: self.head - 1], 1.0)

    def _evaluate_tests(self, x: Array) -> TestFunctions:
        local, frequency = self.derivatives(x), self.frequency(x)
        right, left = self._kernel(x)[0], self._kernel(x, adjoint=True)[0]
        gradient = self._gradient(local, x, right, left) / np.sqrt(self.weights)
        rate = np.linalg.norm(gradient[self.state]) + np.abs(gradient[self.scalars]).sum()
        borders = KernelBorders.of(
            local.at, right, left, float(rate), max(self._kernel_borders.peak, frequency)
        )
        return TestFunctions(
            {}, Special("regular", self.multiplicity, frequency or None), borders.flat()
        )

    def _singularity(self, test: str, x: Array, tangent: Array) -> None:
        return None

    def _interactions(self, event: Event) -> list[Special]:
        assert event.spectrum is not None
        groups = event.spectrum.by_frequency(event.critical)
        return [self._interaction(event.x, *group) for group in groups]

    def _interaction(self, x: Array, other: float, count: int) -> Special:
        own = Special("zero_hopf", count, self.frequency(x) or other)
        if other and self._kernel_borders.peak:
            return replace(own, kind="double_hopf", details={"second_frequency": other})
        if own.frequency:
            return own
        at = self.derivatives(x).at
        right = self._kernel(x)[0]
        left = self._kernel(x, adjoint=True)[0]
        inertia, terms = left.T @ (at.mass @ right), np.abs(left).T @ (abs(at.mass) @ np.abs(right))
        if np.linalg.svd(inertia, compute_uv=False).min() < MAX_JORDAN_COSINE * np.linalg.norm(
            terms
        ):
            return Special("bogdanov_takens", count, 0.0)
        return Special("double_singular", count + self.multiplicity)

    def ending(self, state: State) -> StopReason | None:
        slowed = (
            self.frequency(state.x) < VANISHING_FREQUENCY * self._kernel_borders.peak
            and state.tangent[-2] < 0
        )
        return StopReason.END_OF_CURVE if slowed else super().ending(state)
