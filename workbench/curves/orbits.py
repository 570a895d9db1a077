"""What curves of periodic orbits share.

Every level is solved as an orbit's own Newton system is, so a PDE's space-time matrix is never
factored. The equations hold exactly. Only their second derivatives, which merely steer Newton's
method, are central differences.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import Event, Linearisation, Special, State
from workbench.continuation.reasons import StopReason
from workbench.curves.deflation import offsets
from workbench.curves.problem import CurveProblem
from workbench.orbits.expansion import DIFFERENCE_STEP
from workbench.orbits.problem import OrbitProblem

MODE_COMPARISON_DISTANCE = 1e-3  # from a double multiplier, where its two modes are compared
MERGING_COSINE = 0.95  # the cosine above which they are about to merge


def difference(function: Callable[[Array], Array], x: Array, along: Array, size: float) -> Array:
    """The derivative along a direction of that relative size."""
    step = DIFFERENCE_STEP / (size or 1.0)
    slope: Array = (function(x + step * along) - function(x - step * along)) / (2 * step)
    return slope


@dataclass(frozen=True)
class OrbitLevel:
    """A level that is solved with `row` appended. Beyond the own unknowns come the slacks."""

    unknowns: Array
    equations: int
    derivative: Callable[[Array], Array]
    linearisation: Linearisation
    row: Array

    def apply(self, directions: Array) -> Array:
        return np.column_stack([self.derivative(column) for column in directions.T])

    def lift(self, rhs: Array, accuracy: float) -> tuple[Array, Array]:
        padded = np.pad(rhs, ((0, len(self.row) - len(rhs)), (0, 0)))
        solve = self.linearisation.solve
        solution = np.column_stack([solve(self.row, column, accuracy) for column in padded.T])
        return solution[: len(self.unknowns)], solution[len(self.unknowns) :]

    def magnitudes(self, x: Array) -> Array:
        return np.zeros(self.equations)


@dataclass(frozen=True, eq=False)
class OrbitCurve(CurveProblem[OrbitProblem]):
    floquet = True
    mismatch = 0.2  # next to a double multiplier, errors of 1e-2 grow to this

    # The kind of point at which another multiplier passes +1, −1, or the circle as a pair.
    interaction_kinds: ClassVar[tuple[str, str, str]]

    @abstractmethod
    def _moved(self, source: Self, vector: Array) -> Array:
        """The critical vectors within a solution or tangent of `source`, on this time mesh."""

    def moved_guide(self, source: Self) -> Array:
        return source.borders

    def underlying(self, x: Array) -> tuple[OrbitProblem, Array]:
        # Differences and tests return to the same few parameter values, so their caches are kept.
        if (value := float(x[-1])) not in self._bases:
            if len(self._bases) > 3:
                del self._bases[next(iter(self._bases))]
            self._bases[value] = self._with_known_diffusion(super().underlying(x)[0])
        return self._bases[value], x[: self.head]

    @cached_property
    def _bases(self) -> dict[float, OrbitProblem]:
        return {}

    def _with_known_diffusion(self, base: OrbitProblem) -> OrbitProblem:
        """The direction of diffusion is costly to find, and the same throughout a step."""
        vars(base)["backward"] = self.base.backward
        return base

    def pivoted(self, x: Array, swapped: bool) -> tuple[OrbitProblem, Array, Array]:
        """The orbit's problem in λ, or if `swapped` in α; its x; and where that lies in ours."""
        base, y = self.underlying(x)
        places = np.arange(self.head)
        if not swapped:
            return base, y, places
        places[-1] = len(x) - 1
        base = replace(
            base,
            fixed=base.parameters(y),
            parameter=self.parameter,
            scales=self.scales,
            reference=np.append(base.reference[:-1], self.reference[-1]),
        )
        return self._with_known_diffusion(base), x[places], places

    def _state_level(self, x: Array, swapped: bool, row: Array) -> tuple[OrbitLevel, Array]:
        """The orbit's own equations, and their derivative by the parameter that is left out."""
        base, y, places = self.pivoted(x, swapped)
        linearisation = base.linearise(y)
        other, z, elsewhere = self.pivoted(x, not swapped)
        column = other.linearise(z).apply(np.eye(1, len(z), len(z) - 1)[0])

        def derivative(direction: Array) -> Array:
            change: Array = (
                linearisation.apply(direction[places]) + column * direction[elsewhere[-1]]
            )
            return change

        return OrbitLevel(places, len(y) - 1, derivative, linearisation, row), column

    def _differenced(
        self, function: Callable[[Array], Array], x: Array
    ) -> Callable[[Array], Array]:
        return lambda direction: difference(function, x, direction, self._extent(direction))

    def _extent(self, direction: Array) -> float:
        return float(np.hypot(self.norm(direction), self._vector_change(direction)))

    def _interactions(self, event: Event) -> list[Special]:
        base, y = self.underlying(event.x)
        tangent = event.tangent[: self.head]
        found = []
        for plain in base.classify(replace(event, x=y, tangent=tangent, turned=False)):
            kind = self.interaction_kinds[{"period_doubling": 1, "torus": 2}.get(plain.kind, 0)]
            details = {f"second_{name}": value for name, value in plain.details.items()}
            if kind == "resonance" and not self._merging(event.x, event.tangent):
                kind = "double_singular"
            details = {**plain.details, **details, **self.label(event.x, None).details}
            found.append(Special(kind, plain.multiplicity, details=details))
        return found

    def _merging(self, x: Array, tangent: Array) -> bool:
        """Whether a double multiplier has one mode, and not two that a symmetry keeps apart."""
        x = x + MODE_COMPARISON_DISTANCE * tangent
        base, y = self.underlying(x)
        spectrum = base.spectrum(y, 4, None)
        apart = np.abs(offsets(spectrum.exponents, self.critical_exponents(x)[0], floquet=True))
        first, second = (base.mode(y, spectrum, k) / base.sizes for k in np.argsort(apart)[:2])
        lengths = np.linalg.norm(first) * np.linalg.norm(second)
        return bool(abs(np.vdot(first, second)) > MERGING_COSINE * lengths)

    def ending(self, state: State) -> StopReason | None:
        # The base takes a parameter at rest for a sign of a homoclinic orbit; here both must rest.
        slopes = (state.tangent * np.sqrt(self.weights))[[self.head - 1, -1]]
        base, y, places = self.pivoted(state.x, swapped=abs(slopes[1]) > abs(slopes[0]))
        return base.ending(State(base, y, state.tangent[places], state.step))

    def excess(self, x: Array) -> float:
        base, y = self.underlying(x)
        return base.excess(y)

    def remeshed(self, x: Array) -> Self | None:
        base, y = self.underlying(x)
        better = base.remeshed(y)
        return None if better is None else self.on(better)

    def on(self, base: OrbitProblem) -> Self:
        """The same curve, around an orbit problem on another time mesh."""
        problem = replace(self, base=base)
        borders = problem.moved_guide(self)
        return replace(problem, reference=problem.transfer(self, self.reference), borders=borders)

    def transfer(self, source: Self, vector: Array) -> Array:
        if source.base.scheme is self.base.scheme:
            return super().transfer(source, vector)
        orbit = self.base.transfer(source.base, vector[: source.head])
        return np.concatenate([orbit, self._moved(source, vector), vector[-1:]])
