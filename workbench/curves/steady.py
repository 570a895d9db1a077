"""What curves of steady states share: the first level, F(u, p) = 0, and the blocks of the rest."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from workbench.arrays import Array, Sparse, irregular
from workbench.continuation.problem import Event, Special, State
from workbench.continuation.reasons import StopReason
from workbench.curves import normal_forms
from workbench.curves.block_elimination import BlockElimination, Level, MatrixLevel, Terms
from workbench.curves.constrained import HeldExpansion, held_expansion, path_expansion
from workbench.curves.normal_forms import Mode, left_null_vector
from workbench.curves.planes import unit_weights
from workbench.curves.problem import CurveProblem
from workbench.curves.symmetric_corrections import SymmetricElimination
from workbench.curves.test_functions import SumOfTerms
from workbench.eigen.kernel import eigenspaces
from workbench.eigen.spectrum import ROUNDING_LEVEL, Spectrum
from workbench.fem.slices import Variation
from workbench.linear.factor import DENSE_SIZE, Bordered, Factor, SingularMatrix, factorise_nudged
from workbench.orbits.expansion import OFF_CENTRE
from workbench.steady.expansion import Expansion
from workbench.steady.problem import SMALL_PARAMETER, SteadyProblem

# Of the fastest rate: an equation whose row of J holds only rounding errors is loaded as with this.
LEAST_RATE = 1e-8
PROBE = 0.01  # relative: a change of the state that stays within the equations' domain


class LocalDerivatives:
    """The derivatives of the model at one point of a curve."""

    def __init__(self, at: Expansion, names: Sequence[str]) -> None:
        self.at = at
        self.parameters = [Variation(parameter=name) for name in names]

    def dense_if_small(self, matrix: Sparse) -> Sparse:
        return matrix.toarray() if matrix.shape[0] <= DENSE_SIZE else matrix

    @cached_property
    def jacobian(self) -> Sparse:
        return self.dense_if_small(self.at.jacobian)

    @cached_property
    def factor(self) -> Factor:
        return factorise_nudged(self.jacobian)

    @cached_property
    def slopes(self) -> Array:
        """∂F/∂p, a column for each free parameter."""
        return self.by_parameters()

    def by_state(self, *variations: Variation) -> Sparse:
        at, stack = self.at, self.at.model.jacobians(self.at.at, *variations)
        stack = at.without_constraints(stack) if isinstance(at, HeldExpansion) else stack
        return self.dense_if_small(stack[0])

    def by_parameters(self, *variations: Variation) -> Array:
        return np.column_stack([self.at.derivative(*variations, p) for p in self.parameters])

    def along(self, derive: Callable[..., Any], direction: Array) -> Any:
        """A derivative along a change of the state and of the free parameters."""
        state, amounts = np.split(direction, [-len(self.parameters)])
        total = derive(Variation(state))
        for amount, parameter in zip(amounts, self.parameters, strict=True):
            total = total + amount * derive(parameter) if amount else total
        return total

    def hessian_rows(self, left: Array, direction: Array) -> Array:
        """w · F″(direction, ·), which acts on such changes; a column for each column w."""
        parts = (self.along(derive, direction) for derive in (self.by_state, self.by_parameters))
        return np.concatenate([part.T @ left for part in parts])

    def bordered(self, columns: Array, rows: Array) -> Bordered:
        """J with a border; the rows are padded with zeros to its full width."""
        full = np.zeros((len(rows), len(columns) + len(rows)))
        full[:, : rows.shape[1]] = rows
        return Bordered(self.jacobian, columns, full, self.factor)


@dataclass(frozen=True, eq=False)
class SteadyCurve(CurveProblem[SteadyProblem]):
    # The critical vectors obey the linearised constraints, and do not hold the freed parameters.
    along_path: ClassVar[bool] = False

    @property
    def constrained(self) -> bool:
        return len(self.base.free) > 1

    @property
    def state(self) -> slice:
        return slice(0, self.head - 1)

    def block(self, index: int) -> slice:
        """The place in x of a critical vector."""
        size = self.head - 1
        return slice(self.head + index * size, self.head + (index + 1) * size)

    @cached_property
    def scalars(self) -> Array:
        """The places in x of the free parameters."""
        end = len(self.reference)
        return np.array([self.head - 1, *range(end - len(self.added), end)])

    @cached_property
    def space_weights(self) -> Array:
        return self.sized_base.weights[:-1]

    def derivatives(self, x: Array) -> LocalDerivatives:
        """For the critical vectors."""
        return self._derivatives(x)[-1]

    def path_derivatives(self, x: Array) -> LocalDerivatives:
        """For the state, which obeys the constraints."""
        return self._derivatives(x)[0]

    def _derivatives(self, x: Array) -> list[LocalDerivatives]:
        # The tangent and the test functions ask for the same one in turn.
        key = x[self.state].tobytes() + x[self.scalars].tobytes()
        if key not in self._last:
            base, y = self.underlying(x.copy())
            self._last.clear()
            sites = [path_expansion(base, y)]
            sites += [held_expansion(base, y)] if self.constrained and not self.along_path else []
            self._last[key] = [LocalDerivatives(at, (base.parameter, *self.added)) for at in sites]
        return self._last[key]

    @cached_property
    def _last(self) -> dict[bytes, list[LocalDerivatives]]:
        return {}

    def _without_noise(self, x: Array) -> Array:
        """Where λ stays zero, its rounding errors must not pass for an exponential decay."""
        value = x[self.head - 1]
        if not 0 < abs(value) < SMALL_PARAMETER * self.base.scales.extent:
            return x
        local = self.path_derivatives(x)
        # The Jacobian may vanish altogether, so a finite change shows the size of the terms.
        beside = replace(local.at, u=local.at.u + PROBE * local.at.units * irregular(self.head - 1))
        terms = np.abs(beside.derivative() - local.at.derivative()).max()
        if np.abs(value * local.slopes[:, 0]).max() > SMALL_PARAMETER * terms:
            return x
        return np.where(np.arange(len(x)) == self.head - 1, 0.0, x)

    def longest_step(self, x: Array, tangent: Array) -> float:
        return super().longest_step(self._without_noise(x), tangent)

    def ending(self, state: State) -> StopReason | None:
        return super().ending(replace(state, x=self._without_noise(state.x)))

    def side_constraint(self, test: str, x: Array) -> float:
        """A test function's value, which is smooth in x beside the curve as well."""
        return self.test_functions(x).tests.get(test, SumOfTerms(np.nan)).value

    def singular_point(self, test: str, x: Array) -> Special:
        """The name and the normal form of a point at which that function vanishes."""
        special = self._singularity(test, x, self.linearise(x).null_vector())
        assert special is not None
        return special

    def _renormalised(self) -> Array | None:
        # A moving frame has a new phase condition, which the critical vectors have yet to meet.
        return None if self.model is self.source else self.reference

    def defining_modes(self, x: Array) -> list[Array]:
        return [x[None, self.block(0)]]

    def _moved_blocks(self, flat: Array, count: int, move: Callable[[Array], Array]) -> Array:
        """So many vectors of the model's unknowns on another mesh, and the scalars behind them."""
        *blocks, scalars = np.split(flat, (self.head - 1) * np.arange(1, count + 1))
        return np.concatenate([*(move(np.append(block, 0.0))[:-1] for block in blocks), scalars])

    def _block_elimination(
        self,
        x: Array,
        levels: Sequence[Level],
        extra: Sequence[int] = (),
        unfolding: Array | None = None,
        basis: Sparse | None = None,
    ) -> BlockElimination:
        """Put the state's level first. `unfolding` is ∂F by the further scalars at `extra`.

        With a `basis` of symmetric states, corrections keep that symmetry where the equations do.
        """
        local = self.path_derivatives(x)
        # A load with no structure and the response to it border J whether it is singular or not.
        units = abs(local.jacobian) @ local.at.sizes
        units += np.abs(local.slopes) @ self.weights[self.scalars] ** -0.5
        inertia = abs(local.at.mass) @ local.at.sizes
        rates = units[inertia > 0] / inertia[inertia > 0]
        units = np.maximum(units, LEAST_RATE * rates.max(initial=0.0) * inertia)
        load = (irregular(len(units)) - OFF_CENTRE) * np.where(units > 0, units, 1.0)
        response = np.nan_to_num(local.factor.solve(load))  # a Jordan block may overflow it
        response /= np.abs(response).max()
        response /= np.sqrt(response**2 @ self.space_weights)
        terms: Terms = [(local.jacobian, self.state), (local.slopes, self.scalars)]
        terms += [] if unfolding is None else [(unfolding, np.array(extra))]
        bordered = local.bordered(load[:, None], (response * self.space_weights)[None])
        first = MatrixLevel(self.state, terms, np.zeros((0, len(load))), bordered, held=1)
        places = [*self.scalars, *extra]
        seeds = np.zeros((len(x), len(places) + 1))
        seeds[places, range(len(places))] = self.weights[places] ** -0.5
        seeds[self.state, -1] = response
        if basis is not None:
            return SymmetricElimination(x, [first, *levels], seeds, basis)
        return BlockElimination(x, [first, *levels], seeds)


@dataclass(frozen=True, eq=False)
class ZeroCurve(SteadyCurve):
    """A curve on which J v = 0. The first vector is v, and `borders` begins with the left one."""

    def critical_exponents(self, x: Array) -> Array:
        return np.zeros(1, complex)

    def _vector_weights(self) -> Array:
        return unit_weights(self.reference[self.block(0)], self.space_weights)

    def _remodelled_parts(self, x: Array, move: Callable[[Array], Array]) -> tuple[Array, Array]:
        vectors = self.vectors(x)
        count = len(vectors) // (self.head - 1)
        return self._moved_blocks(vectors, count, move), self._moved_blocks(self.borders, 1, move)

    def _null_row(self, x: Array) -> Array:
        """The derivative of |v|²/2."""
        weights = unit_weights(self.reference[self.block(0)], self.space_weights)
        row: Array = (x[self.block(0)] * weights)[None]
        return row

    @property
    def _border(self) -> Array:
        return self.borders[: self.head - 1, None]

    def _null_residual(self, x: Array) -> Array:
        null = x[self.block(0)]
        length = (self._null_row(x) @ null - 1) / 2
        return np.append(self.derivatives(x).at.derivative(Variation(null)), length)

    def _null_level(self, x: Array, bordered: Bordered) -> Level:
        local, null = self.derivatives(x), Variation(x[self.block(0)])
        terms: Terms = [
            (local.jacobian, self.block(0)),
            (local.by_state(null), self.state),
            (local.by_parameters(null), self.scalars),
        ]
        return MatrixLevel(self.block(0), terms, self._null_row(x), bordered)

    def null_vectors(self, x: Array) -> tuple[Array, Array]:
        """v of unit root mean square and w of unit length, both continuous along the curve."""
        at = self.derivatives(x).at
        right = x[self.block(0)] / at.root_mean_square(x[self.block(0)])
        left = left_null_vector(at, 0.0, right)
        return right, -left if left @ self._border[:, 0] < 0 else left

    def _inertia(self, x: Array, right: Array, left: Array) -> SumOfTerms:
        """wᵀM v, which vanishes where the zero eigenvalue is double and has one eigenvector."""
        at = self.derivatives(x).at
        inertia = SumOfTerms.projected(left, at.mass @ right)
        lengths = np.linalg.norm(at.sizes * (at.mass.T @ left)) * np.linalg.norm(right / at.sizes)
        # In a conservative system each of its terms vanishes, so they cannot show that it does.
        if abs(inertia.value) < ROUNDING_LEVEL * lengths and inertia.significant:
            with suppress(SingularMatrix, np.linalg.LinAlgError):
                if eigenspaces(at.jacobian, at.mass, 0j, 1, at.sizes).defective:
                    return SumOfTerms(0.0, float(lengths))
        return inertia

    def side_constraint(self, test: str, x: Array) -> float:
        if test == "bogdanov_takens":  # where the other tests have no normal form to rest on
            right, left = self.null_vectors(x)
            return float(left @ (self.derivatives(x).at.mass @ right))
        return super().side_constraint(test, x)

    def tests(self, x: Array, tangent: Array, spectrum: Spectrum | None) -> dict[str, float]:
        tests = super().tests(x, tangent, spectrum)
        if spectrum is not None:  # which shows the second eigenvalue crossing
            tests.pop("bogdanov_takens", None)
        return tests

    def _double_zero(self, x: Array) -> Special:
        details = normal_forms.bogdanov_takens(self.derivatives(x).at, x[self.block(0)])
        return Special("bogdanov_takens", frequency=0.0, details=details)

    def _interactions(self, event: Event) -> list[Special]:
        assert event.spectrum is not None
        groups = event.spectrum.by_frequency(event.critical)
        return [self._interaction(event.x, event.tangent, *group) for group in groups]

    def _interaction(self, x: Array, tangent: Array, frequency: float, count: int) -> Special:
        if self.constrained and self.along_path and not frequency:
            return Special("double_singular", count + 1)
        if frequency and (count > 1 or (self.constrained and self.along_path)):
            return Special("zero_hopf", count, frequency)
        if frequency:
            at = self.derivatives(x).at
            wave = Mode.of(at, frequency, at.kernel(frequency, 1).basis[:, 0])
            details = normal_forms.zero_hopf(at, Mode.of(at, 0.0, x[self.block(0)]), wave)
            return Special("zero_hopf", 1, frequency, details=details)
        behind, ahead = (self.test_functions(y).tests for y in self.neighbours(x, tangent))
        if behind["bogdanov_takens"].value * ahead["bogdanov_takens"].value < 0:
            return self._double_zero(x)
        return Special("double_singular", count + 1)
