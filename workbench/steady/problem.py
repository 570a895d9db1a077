"""Steady states: F(u, p) = 0, with x = (u, p)."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import sqrt
from typing import Self

import numpy as np

from workbench.arrays import Array, Sparse, chirp
from workbench.continuation.direct import DenseLinearisation, DirectLinearisation
from workbench.continuation.events import unresolved
from workbench.continuation.lagged_preconditioner import (
    LARGE,
    LaggedLinearisation,
    LaggedPreconditioner,
)
from workbench.continuation.multigrid import MultigridLinearisation
from workbench.continuation.newton import FORCING, STALLED_CORRECTION
from workbench.continuation.problem import (
    Event,
    Follower,
    Linearisation,
    Problem,
    Special,
    SplitPoint,
    State,
)
from workbench.continuation.reasons import StopReason
from workbench.continuation.regularised import RegularisedLinearisation
from workbench.eigen.dense import whole_spectrum
from workbench.eigen.enclosure import Enclosure
from workbench.eigen.following import FollowedEigenvalue
from workbench.eigen.pencil import Pencil
from workbench.eigen.rightmost import WHOLE_AS_LAST_RESORT
from workbench.eigen.spectrum import Spectrum
from workbench.eigen.tracking import tracked_spectrum
from workbench.errors import ModelError
from workbench.fem.slices import Slices, Variation
from workbench.linear.backends import is_multigrid
from workbench.linear.factor import DENSE_SIZE, SingularMatrix
from workbench.modelling.angles import wrapped
from workbench.modelling.ode import point_functions
from workbench.modelling.points import Constants, PointFunctions
from workbench.solution.problem import SolutionProblem, SolutionType
from workbench.steady.expansion import Expansion
from workbench.steady.linear_stability import dense_error, pencil_of
from workbench.steady.normal_forms import branch_form, hopf_form
from workbench.steady.splitting import split_point

MAX_SIZE_IF_BACKWARD = 4000  # unknowns; beyond, all eigenvalues would take minutes a point
# On a correction, beyond which Newton's method may fail by it.
MAX_ROUNDING_EFFECT = STALLED_CORRECTION / 30
MIN_DECAYED_PARAMETER = 1e-40  # of its range: a parameter that has decayed so far is spent
SMALL_PARAMETER = 1e-5  # of its range: below, the geometry of a step no longer feels its decay
MAX_DECAY = 6  # e-folds of such a parameter in a step; with more, its digits are lost
DECAY_RATES = (10, 1e4)  # by arclength: those of exponential decay, and not of a passage through 0


@dataclass(frozen=True, eq=False)
class SteadyProblem(SolutionProblem):
    kind = "steady"
    tag = "steady"

    lagged: LaggedPreconditioner = field(
        default_factory=LaggedPreconditioner, kw_only=True
    )  # shared with successors
    singular: bool = field(
        default=False, kw_only=True
    )  # to within rounding, as was found on the way

    @classmethod
    def solution_type(cls) -> SolutionType:
        return SolutionType("steady states")

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        return np.append(self.scales.weights(self.model), self.scales.parameter**-2)

    @cached_property
    def _norm_sizes(self) -> Array:
        return 1 / np.sqrt(self.weights[:-1])

    def unknowns(self, x: Array) -> Array:
        return x[None, :-1]

    def slices(self, x: Array) -> Slices:
        return Slices(self.unknowns(x), self.parameters(x))

    def measures(self, x: Array) -> dict[str, float]:
        return {"norm": sqrt(self.model.square_norm(self.slices(x))[0])}

    @cached_property
    def _pointwise(self) -> tuple[PointFunctions, Constants] | None:
        """The quick way to evaluate a small ODE."""
        model = self.model
        functions = point_functions(model, self.parameter)
        if functions is None or model.size > DENSE_SIZE or len(self.free) > 1:
            return None
        return functions, tuple(
            np.float64(self.fixed.get(*item)) for item in model.parameters.items()
        )

    def residual(self, x: Array) -> Array:
        if (quick := self._pointwise) is not None:
            return quick[0].residual(x, quick[1])
        residual: Array = self.model.evaluate(self.slices(x))[0]
        return residual

    def linearise(self, x: Array) -> Linearisation:
        if (quick := self._pointwise) is not None and not self.singular:
            return DenseLinearisation(x, quick[0].derivative(x, quick[1]))
        at = self.slices(x)
        column = self.model.evaluate(at, Variation(parameter=self.parameter)).T
        jacobians = self.model.jacobians(at)
        if len(column) <= DENSE_SIZE and not self.singular:
            return DenseLinearisation(x, np.concatenate((jacobians.dense()[0], column), axis=1))
        return self._linearisation(x, jacobians[0], column)

    def _linearisation(self, x: Array, matrix: Sparse, column: Array) -> DirectLinearisation:
        if self.singular:
            return RegularisedLinearisation(x, matrix, column, self._sizes)
        if is_multigrid(matrix):
            return MultigridLinearisation(x, matrix, column, self.weights)
        if len(x) < LARGE:
            return DirectLinearisation(x, matrix, column)
        return LaggedLinearisation(x, matrix, column, self.weights, self.lagged)

    @property
    def _sizes(self) -> Array:
        return np.append(self.scales.spread(self.model), self.scales.parameter)

    def regularised(self, x: Array) -> Self | None:
        if self.singular:
            return None
        problem = replace(self, singular=True)
        linearisation = problem.linearise(x)
        if not isinstance(linearisation, RegularisedLinearisation):
            return None
        # A generic border, so that a fold does not count.
        row = chirp(len(x)) * np.sqrt(self.weights)
        row[-1] = np.sqrt(self.weights[-1])
        with suppress(SingularMatrix), np.errstate(all="ignore"):
            errors = np.append(linearisation.rounding_errors(), 0.0)
            if self.norm(self.linearise(x).solve(row, errors, FORCING)) < MAX_ROUNDING_EFFECT:
                return None
        return problem

    def symmetric_basis(self, mode: Array) -> Sparse | None:
        """Orthonormal columns for the states with the solutions' symmetry, if the mode has it."""
        return None

    def expansion(self, x: Array) -> Expansion:
        return Expansion(self.model, x[:-1], self.parameters(x), self.parameter, self.scales)

    def spectrum(self, x: Array, count: int, near: Spectrum | None) -> Spectrum:
        if (quick := self._pointwise) is not None:
            jacobian, mass = quick[0].pencil(x, quick[1])
            pencil = Pencil(
                jacobian, mass, self._norm_sizes, lambda: dense_error(self.expansion(x))
            )
            return whole_spectrum(pencil)
        return self._spectrum_of(self.expansion(x), count, near)

    def _spectrum_of(self, at: Expansion, count: int, near: Spectrum | None) -> Spectrum:
        if not at.model.diffuses_backward(at.u, at.parameters):
            enclosure = Enclosure(at.jacobian, at.mass, at.units)
            return tracked_spectrum(pencil_of(at), count, near, enclosure)
        if self.model.size > MAX_SIZE_IF_BACKWARD:
            raise ModelError(
                f"Diffusion runs backward, so all {self.model.size} eigenvalues are needed, and "
                f"the limit is {MAX_SIZE_IF_BACKWARD}. Use a coarser mesh, or stability=False."
            )
        return whole_spectrum(pencil_of(at))

    def follower(self, x: Array, exponent: complex, mode: Array | None) -> Follower | None:
        size = self.model.size
        if size <= WHOLE_AS_LAST_RESORT or is_multigrid(self.expansion(x).jacobian):
            return None
        if mode is None or len(mode) != size:
            mode = chirp(size) * self._norm_sizes[:size]
        followed = FollowedEigenvalue(exponent, mode)
        return lambda y: followed.of(pencil_of(self.expansion(y)))

    def spectral_measures(self, x: Array, spectrum: Spectrum) -> dict[str, float]:
        band = {"frequency_band": spectrum.band} if spectrum.band < np.inf else {}
        return super().spectral_measures(x, spectrum) | band

    def identify(self, event: Event) -> list[Special]:
        spectrum = event.spectrum
        if spectrum is None:
            return [Special("fold")]
        if not len(event.critical):
            return [unresolved("The parameter turns back, but no eigenvalue vanishes.")]
        specials = [self._special(event, *group) for group in spectrum.by_frequency(event.critical)]
        # Neither branch turns at a transcritical point, so a fold lies too near to be parted.
        turns_apart = event.crossed or specials[0].criticality == "transcritical"
        also_fold = event.turned and turns_apart and specials[0].kind == "branch"
        return [Special("fold")] * also_fold + specials

    def _special(self, event: Event, frequency: float, multiplicity: int) -> Special:
        if frequency == 0 and multiplicity == 1 and event.turned and event.crossed:
            return Special("fold")
        kind = "hopf" if frequency else "branch"
        plain = Special(kind, multiplicity, frequency or None)
        if multiplicity > 1:
            return plain
        at = self.expansion(event.x)
        try:
            form = hopf_form(at, frequency) if frequency else branch_form(at, event.tangent)
        except SingularMatrix:
            return plain
        return Special(kind, 1, frequency or None, form.criticality, form.coefficients)

    def split_point(self, state: State["SteadyProblem"]) -> SplitPoint | None:
        return split_point(state)

    def _decay_rate(self, x: Array, tangent: Array, below: float) -> float | None:
        """After ignition, the parameter decays exponentially while the fields grow for ever."""
        if not 0 < abs(x[-1]) < below * self.scales.extent:
            return None
        rate, (slowest, fastest) = float(-tangent[-1] / x[-1]), DECAY_RATES
        return rate if slowest < rate < fastest else None

    def longest_step(self, x: Array, tangent: Array) -> float:
        rate = self._decay_rate(x, tangent, SMALL_PARAMETER)
        return MAX_DECAY / rate if rate else np.inf

    def ending(self, state: State) -> StopReason | None:
        spent = self._decay_rate(state.x, state.tangent, MIN_DECAYED_PARAMETER)
        return StopReason.DIVERGED if spent else None

    def distance(self, x: Array, other: Problem, y: Array) -> float:
        if not isinstance(other, SteadyProblem) or other.source is not self.source:
            return np.inf
        apart = self.norm(np.append(wrapped(self.model, x[:-1] - y[:-1]), 0.0))
        return max(apart, self.parameter_distance(x, other, y))
