"""Branch points of orbits, and their points of any multiplicity m that a symmetry keeps together.

The variational equation, bordered by the m modes of the previous point, gives an m × m matrix G of
growth rates. Its trace is solved for, and the rest tells whether the point has split. At a branch
point the orbit's own equations are singular: m imperfections μ enter as R + M V μ = 0, and the
derivative by a parameter must lie in their range. μ vanishes where the point persists.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import Linearisation, Special, State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.curves.block_elimination import BlockElimination
from workbench.curves.branch_points import MAX_IMPERFECTION
from workbench.curves.orbits import OrbitLevel, ResolvedModeCurve
from workbench.curves.test_functions import SumOfTerms, TestFunctions
from workbench.linear.factor import SingularMatrix
from workbench.modelling.model import Model
from workbench.orbits.centre_manifold import CentreManifold
from workbench.orbits.expansion import MIN_SINE, SOLVE_ACCURACY, Change, Modes, OrbitExpansion
from workbench.orbits.linearisation import DIRECT_SIZE, KrylovLinearisation, direct
from workbench.orbits.normal_forms import FAILURES, reduced_hessian, resampled

ERROR_MARGIN = 10.0  # times the time mesh's error: an imperfection or splitting that it may cause
MAX_SECANT_SLOPE = 3.0  # of λ against α, beyond which α is the parameter that crosses the curve
MIN_SECANT = 1e-3  # relative: a shorter move may be a correction, and not along the curve


class Guide(NamedTuple):
    """The borders of these curves."""

    modes: Array  # (mode, coefficient, unknown), orthonormal
    slope: float = 0.0  # of the first mode's amplitude by λ, along the parent branch
    swapped: bool = False  # α, and not λ, leads across the curve

    def flat(self) -> Array:
        return np.append(self.modes.astype(complex).ravel().view(float), self[1:])


@dataclass(frozen=True)
class _Conditions:
    """A level without unknowns of its own, so that each equation leaves a slack."""

    equations: int
    derivative: Callable[[Array], Array]

    @property
    def unknowns(self) -> slice:
        return slice(0, 0)

    def apply(self, directions: Array) -> Array:
        return np.column_stack([self.derivative(column) for column in directions.T])

    def lift(self, rhs: Array, accuracy: float) -> tuple[Array, Array]:
        return rhs[:0], rhs

    def magnitudes(self, x: Array) -> Array:
        return np.zeros(self.equations)


@dataclass(frozen=True, eq=False)
class KernelCurve(ResolvedModeCurve):
    @abstractmethod
    def multiplier(self, x: Array) -> complex: ...

    @cached_property
    def guide(self) -> Guide:
        shape = -1, self.base.scheme.size, self.base.model.size
        modes = np.array(self.borders[:-2]).view(complex).reshape(shape)
        modes = modes if self.point_kind == "torus" else modes.real
        return Guide(modes, float(self.borders[-2]), bool(self.borders[-1]))

    @property
    def multiplicity(self) -> int:
        return len(self.guide.modes)

    def critical_exponents(self, x: Array) -> Array:
        exponent = 1j * np.angle(self.multiplier(x))
        pair = [exponent, -exponent] if self.point_kind == "torus" else [exponent]
        return np.tile(pair, self.multiplicity)

    def _vector_weights(self) -> Array:
        return np.ones(len(self.vectors(self.reference)))

    def _modes(self, x: Array) -> Modes:
        if (key := x.tobytes()) not in self._last_modes:
            self._last_modes.clear()
            self._last_modes[key] = self._expansion(x).modes(self.multiplier(x), self.guide.modes)
        return self._last_modes[key]

    @cached_property
    def _last_modes(self) -> dict[bytes, Modes]:
        return {}

    def _floquet_modes(self, x: Array) -> tuple[list[Array], complex]:
        return [mode.coefficients for mode in self._modes(x).changes], self.multiplier(x)

    def _crossing(self, x: Array) -> OrbitExpansion:
        """With the parameter that leads across the curve."""
        base, y, _ = self.pivoted(x, self.guide.swapped)
        return OrbitExpansion(base, base.orbit(y))

    @cached_property
    def _imperfections(self) -> Array:
        """M V / T at the reference, a column for each μ."""
        at, modes = self._expansion(self.reference), self.guide.modes
        modes = modes if self.point_kind == "branch" else modes[:0]
        masses, shape = at.orbit.system.masses, (len(modes), at.orbit.coefficients.size)
        columns = [masses.times(at.collocated(Change(mode))[0]) for mode in modes]
        return np.asarray(np.reshape(columns, shape).T / at.orbit.period)

    def _imperfection(self, x: Array) -> Array:
        push = self._imperfections @ self.vectors(x)[: self._imperfections.shape[1]]
        return np.pad(push, (0, self.head - 1 - len(push)))

    def _conditions(self, rates: Array) -> Array:
        """From the rates that the modes cause, and then that the parameter does."""
        trace = np.trace(rates[: self.multiplicity])
        spin = [trace.imag] if self.point_kind == "torus" else []
        return np.concatenate([[trace.real], spin, rates[self.multiplicity :].real.ravel()])

    def _drifts(self, x: Array) -> list[tuple[Change, Array]]:
        if self.point_kind != "branch":
            return []
        change, rates = self._modes(x).solver.solve(self._crossing(x).slope)
        return [(replace(change, parameter=1.0), rates)]

    def residual(self, x: Array) -> Array:
        base, y = self.underlying(x)
        try:
            rates = [*self._modes(x).offsets.T, *(rates for _, rates in self._drifts(x))]
        except (SingularMatrix, np.linalg.LinAlgError):
            raise Rejected(StopReason.NO_CONVERGENCE, "the modes were not found") from None
        return np.append(
            base.residual(y) + self._imperfection(x), self._conditions(np.array(rates))
        )

    def _bordered(self, x: Array) -> tuple[Linearisation, Array]:
        """The orbit's equations with μ after λ, and the row that holds λ."""
        base, y = self.underlying(x)
        orbit, count = base.orbit(y), self._imperfections.shape[1]
        own, rows = base.border(orbit)
        columns, z = np.column_stack([*own, self._imperfections]), np.pad(y, (0, count))
        held = np.zeros((count, len(z)))
        held[:, : len(columns)] = self.guide.modes[:count].real.reshape(count, len(columns))
        weights = np.append(base.weights, np.ones(count))
        rows = np.vstack([np.pad(rows, ((0, 0), (0, count))), held * weights])
        row = np.eye(1, len(z), len(y) - 1)[0]
        if base.model.size > DIRECT_SIZE:
            arguments = columns, rows, weights, base.workspace, base.backward
            return KrylovLinearisation(orbit.system, z, *arguments), row
        sizes = np.append(np.tile(base.sizes, base.scheme.size), weights[len(columns) :] ** -0.5)
        return direct(orbit, z, columns, rows, sizes), row

    def linearise(self, x: Array) -> BlockElimination:
        (linearisation, row), modes = self._bordered(x), self._modes(x)
        plain, count = self._state_level(x, False, row)[0], self._imperfections.shape[1]
        changes = [*modes.changes, *(change for change, _ in self._drifts(x))]

        def state_derivative(direction: Array) -> Array:
            return np.asarray(plain.derivative(direction) + self._imperfection(direction))

        def loads(z: Array) -> Array:
            at, multiplier = self._crossing(z), self.multiplier(z)
            return np.array([at.linear(replace(c, multiplier=multiplier)) for c in changes])

        def derivative(direction: Array) -> Array:
            rises = self._differenced(loads, x)(direction)
            return self._conditions(np.array([modes.solver.solve(load)[1] for load in rises]))

        places = np.r_[self.head - 1, self.head + count : len(x)]
        seeds = np.zeros((len(x), len(places) + count))
        seeds[places, range(len(places))] = self.weights[places] ** -0.5
        for k, mode in enumerate(self.guide.modes[:count].real, len(places)):
            seeds[: mode.size, k] = mode.ravel()
        first = OrbitLevel(np.arange(len(row)), self.head - 1, state_derivative, linearisation, row)
        return BlockElimination(x, [first, _Conditions(seeds.shape[1] - 1, derivative)], seeds)

    def persists(self, x: Array) -> bool:
        base, y = self.underlying(x)
        error = base.scheme.global_error(base.scheme.error(self._resolved(x)))
        allowed = MAX_IMPERFECTION + ERROR_MARGIN * error
        imperfection = np.abs(self.vectors(x)[: self._imperfections.shape[1]]).max(initial=0.0)
        return bool(
            max(imperfection, np.abs(self._modes(x).offsets).max() * base.period(y)) <= allowed
        )

    def admissible(self, start: Array, end: Array) -> bool:
        if not self.persists(end):
            raise Rejected(StopReason.UNFOLDED)
        return super().admissible(start, end)

    def parent_tangent(self, x: Array) -> Array:
        """That of the one-parameter branch on which the point was found."""
        linearisation, row = self._bordered(x)
        rhs = np.eye(1, len(row), len(row) - 1)[0]
        if count := self._imperfections.shape[1]:
            rhs[-1 - count] = self.test_functions(x).borders[-2]
        return linearisation.solve(row, rhs, SOLVE_ACCURACY)[: self.head]

    def _guide_at(self, x: Array) -> Guide:
        modes = self._expansion(x).orthonormal(self._floquet_modes(x)[0])
        run = (np.abs(x - self.reference) * np.sqrt(self.weights))[[self.head - 1, -1]]
        is_step = run.max() > MIN_SECANT and run[1] > 0
        swapped = run[0] > MAX_SECANT_SLOPE * run[1] if is_step else self.guide.swapped
        return Guide(np.array(modes), self.guide.slope, bool(swapped))

    def _plain(self, x: Array) -> Special:
        return Special(self.point_kind, self.multiplicity)

    def _evaluate_tests(self, x: Array) -> TestFunctions:
        return TestFunctions({}, replace(self._plain(x), kind="regular"), self._guide_at(x).flat())

    def _moved(self, source: Self, vector: Array) -> Array:
        return source.vectors(vector)

    def moved_guide(self, source: Self) -> Array:
        schemes, multiplier = (
            (source.base.scheme, self.base.scheme),
            self.multiplier(self.reference),
        )
        modes = [resampled(mode, multiplier, *schemes) for mode in source.guide.modes]
        return source.guide._replace(modes=np.array(modes)).flat()

    def defining_modes(self, x: Array) -> list[Array]:
        return [np.vstack([v.real, v.imag]) for v in self._floquet_modes(x)[0]]

    def _remodelled_parts(self, x: Array, move: Callable[[Array], Array]) -> tuple[Array, Array]:
        others = self.head - self.guide.modes[0].size

        def moved(part: Array) -> Array:
            return move(np.pad(part.ravel(), (0, others)))[:-others]

        modes = np.array([moved(mode.real) + 1j * moved(mode.imag) for mode in self.guide.modes])
        return self.vectors(x), self.guide._replace(modes=modes).flat()


@dataclass(frozen=True, eq=False)
class OrbitBranchCurve(KernelCurve):
    """The vectors are μ."""

    tag = "orbit branch point curve"
    point_kind = "branch"
    interaction_kinds = ("double_singular", "fold_flip", "fold_torus")

    symmetric: bool = False  # a pitchfork all along

    def multiplier(self, x: Array) -> complex:
        return 1.0

    def _evaluate_tests(self, x: Array) -> TestFunctions:
        guide, tests = self._guide_at(x), {}
        with suppress(*FAILURES):
            if self.multiplicity == 1:
                manifold = CentreManifold(self._modes(x))
                speed = manifold.growth_along(manifold.drift[0]).real
                (square, mixed), (_, pure) = reduced_hessian(manifold, speed)
                slopes = np.roots([square, 2 * mixed, pure]).real * manifold.at.size(manifold.mode)
                nearest = min(slopes, key=lambda s: abs(s - guide.slope), default=guide.slope)
                guide = guide._replace(slope=float(nearest))
                tests = self._coefficient_test(x, "quartic" if self.symmetric else "cusp")
                if self.symmetric:
                    natural = 1 / (manifold.at.orbit.period * self.base.scales.parameter)
                    tests["coalescence"] = SumOfTerms(speed, natural)
        return TestFunctions(tests, Special("regular", self.multiplicity), guide.flat())

    def _manifold(self, x: Array) -> CentreManifold:
        return CentreManifold(self._modes(x))

    def _singularity(self, test: str, x: Array, tangent: Array) -> Special | None:
        if test == "coalescence":
            return replace(self.label(x, None), kind=test)
        return super()._singularity(test, x, tangent)

    def to_data(self) -> dict[str, Any]:
        return super().to_data() | {"symmetric": self.symmetric}

    @classmethod
    def from_data(cls, model: Model, data: Mapping[str, Any], x: Array) -> Self:
        return replace(super().from_data(model, data, x), symmetric=data["symmetric"])


@dataclass(frozen=True, eq=False)
class MultipleFlipCurve(KernelCurve):
    tag = "multiple period doubling curve"
    point_kind = "period_doubling"
    interaction_kinds = ("fold_flip", "double_singular", "flip_torus")

    def multiplier(self, x: Array) -> complex:
        return -1.0


@dataclass(frozen=True, eq=False)
class MultipleTorusCurve(KernelCurve):
    """The vector is the multipliers' angle. The curve ends just before they become real."""

    tag = "multiple torus curve"
    point_kind = "torus"
    interaction_kinds = ("fold_torus", "flip_torus", "double_torus")

    def multiplier(self, x: Array) -> complex:
        return complex(np.exp(1j * x[-2]))

    def _plain(self, x: Array) -> Special:
        turn = abs(float(np.angle(self.multiplier(x)))) / (2 * np.pi)
        return replace(super()._plain(x), details={"rotation_number": turn})

    def measures(self, x: Array) -> dict[str, float]:
        return {**super().measures(x), **self._plain(x).details}

    def ending(self, state: State) -> StopReason | None:
        angle = state.x[-2]
        if abs(np.sin(angle)) < MIN_SINE and np.sin(2 * angle) * state.tangent[-2] < 0:
            return StopReason.END_OF_CURVE
        return super().ending(state)
