"""What curves of periodic orbits share.

Every level is solved as an orbit's own Newton system is, so a PDE's space-time matrix is never
factored. The equations hold exactly. Only their second derivatives, which merely steer Newton's
method, are central differences.
"""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import Event, Linearisation, Special, State
from workbench.continuation.reasons import StopReason
from workbench.curves.deflation import offsets
from workbench.curves.problem import CurveProblem
from workbench.curves.test_functions import CANCELLATION, SumOfTerms
from workbench.eigen.spectrum import Spectrum
from workbench.modelling.model import Model
from workbench.orbits.centre_manifold import CentreManifold
from workbench.orbits.expansion import DIFFERENCE_STEP, OrbitExpansion
from workbench.orbits.normal_forms import FAILURES, ORDERS, with_normal_form
from workbench.orbits.problem import OrbitProblem
from workbench.orbits.workspace import Workspace

MODE_COMPARISON_DISTANCE = 1e-3  # from a double multiplier, where its two modes are compared
MERGING_COSINE = 0.95  # the cosine above which they are about to merge
MIN_RESOLVED_AMPLITUDE = 1e-7  # relative: a smaller orbit is not resolved for its own sake
MAX_SLOPE_CHANGE = 0.5  # of a coefficient's slope on a finer time mesh, if its zero is no artefact
# At each kind of point: the coefficient that vanishes, and the one that takes its place.
DEGENERACIES = {
    "cusp": ("quadratic", "cubic"),
    "quartic": ("cubic", "quintic"),
    "generalised_flip": ("cubic", "quintic"),
    "chenciner": ("cubic", "quintic"),
}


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
    point_kind: ClassVar[str]  # that is followed

    @abstractmethod
    def _floquet_modes(self, x: Array) -> tuple[list[Array], complex]:
        """The critical solutions of the variational equation over a period, and the multiplier."""

    def _plain(self, x: Array) -> Special:
        """What a branch of orbits would call the point."""
        return Special(self.point_kind)

    def _has_normal_form(self, x: Array) -> bool:
        return self._plain(x).multiplicity == 1

    def _with_normal_form(self, x: Array, only: str = "") -> Special:
        mode = self._floquet_modes(x)[0][0]
        return with_normal_form(*self.underlying(x), self._plain(x), mode, only)

    def label(self, x: Array, spectrum: Spectrum | None) -> Special:
        if not self._has_normal_form(x):
            return super().label(x, spectrum)
        return replace(self._with_normal_form(x), kind="regular")

    def _degenerate(self, kind: str, x: Array) -> Special:
        details = self._with_normal_form(x, DEGENERACIES[kind][1]).details
        return Special(kind, criticality="degenerate", details=details)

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
            details = {**plain.details, **details, **self._plain(event.x).details}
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


@dataclass(frozen=True, eq=False)
class ResolvedModeCurve(OrbitCurve):
    """A curve whose time mesh is adapted to the modes too, which may oscillate much faster."""

    form_workspaces: dict[int, Workspace] = field(default_factory=dict, kw_only=True)

    def _resolved(self, x: Array) -> Array:
        """The orbit's oscillation and the periodic factor of each mode, all scaled to size 1."""
        base, y = self.underlying(x)
        orbit, weights, (modes, multiplier) = (
            base.orbit(y),
            base.mode_weights(),
            self._floquet_modes(x),
        )
        size = max(orbit.size(orbit.collocated.u - orbit.mean, weights), MIN_RESOLVED_AMPLITUDE)
        parts = [(orbit.coefficients - orbit.mean) / size]
        for mode in modes:
            factor = mode * (complex(multiplier) ** -base.scheme.nodes)[:, None]
            factor = factor / orbit.size(np.abs(factor), weights)
            parts += [factor.real, factor.imag]
        return np.hstack([part * np.sqrt(weights) for part in parts])

    def excess(self, x: Array) -> float:
        tolerance = self.base.policy.tolerance
        return 0.0 if tolerance is None else self.base.scheme.error(self._resolved(x)) / tolerance

    def remeshed(self, x: Array) -> Self | None:
        scheme = self.base.policy.adapted(self.base.scheme, self._resolved(x))
        return None if scheme is None else self.on(self.base.on(scheme))

    def remodelled(self, model: Model, x: Array) -> tuple[Self, Array]:
        problem, x = super().remodelled(model, x)
        return replace(problem, form_workspaces={}), x

    def _expansion(self, x: Array) -> OrbitExpansion:
        base, y = self.underlying(x)
        return OrbitExpansion(base, base.orbit(y), self.form_workspaces)

    def _manifold(self, x: Array) -> CentreManifold:
        modes, multiplier = self._floquet_modes(x)
        return CentreManifold(self._expansion(x).modes(multiplier, modes))

    def _coefficient_test(self, x: Array, kind: str) -> dict[str, SumOfTerms]:
        """The test function for that kind of point, unless it cannot be computed."""
        order = ORDERS[DEGENERACIES[kind][0]]
        with suppress(*FAILURES):
            if self._has_normal_form(x):
                manifold = self._manifold(x)
                terms = manifold.terms(order) * (1 + manifold.at.accuracy / CANCELLATION)
                terms += manifold.natural(order)  # for a linear mode, the terms are noise too
                return {kind: SumOfTerms(manifold.coefficient(order).real, terms)}
        return {}

    def _singularity(self, test: str, x: Array, tangent: Array) -> Special | None:
        """A zero counts if the coefficient has the same slope on a finer time mesh."""
        name, sides = DEGENERACIES[test][0], self.neighbours(x, tangent)
        coarse = sum(abs(self.test_functions(y).tests[test].value) for y in sides)
        behind, ahead = (self._with_normal_form(y, name).details.get(name, np.nan) for y in sides)
        # `quadratic` comes without its sign.
        rises = np.array([abs(ahead - behind), *([ahead + behind] if name == "quadratic" else [])])
        if not (np.abs(rises - coarse) < MAX_SLOPE_CHANGE * coarse).any():
            return None
        return self._degenerate(test, x)
