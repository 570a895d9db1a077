"""Folds of steady states, F = 0 and J v = 0; and cusps, where also J h + F″(v, v)/2 = 0.

On the curve of folds the reduced equation f(a, λ, α) has f = f_a = 0. The singular points are the
zeros of its side constraints f_aa and f_λ (Cliffe, Spence and Tavener, Acta Numerica 9, 2000,
section 2.2).
"""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import Event, Special
from workbench.curves.block_elimination import BlockElimination, MatrixLevel, Terms
from workbench.curves.normal_forms import Mode, NormalForm, left_null_vector
from workbench.curves.steady import ZeroCurve
from workbench.curves.test_functions import NEIGHBOUR, SIGNED_ZERO, SumOfTerms, TestFunctions
from workbench.fem.slices import Variation

# At a quartic point f_aa has a triple zero, which errors may move this far.
QUARTIC_LOCATION_ERROR = 0.03
# Beside such a point, the cubic coefficient is below this times quintic · a².
MAX_CUBIC_AT_QUARTIC = 100.0
ISOLA_CLEARANCE = 0.1 * NEIGHBOUR  # nearer to a zero of f_α too, a zero of f_λ is no isola point


@dataclass(frozen=True, eq=False)
class FoldCurve(ZeroCurve):
    tag = "fold curve"

    def residual(self, x: Array) -> Array:
        return np.append(self.derivatives(x).at.derivative(), self._null_residual(x))

    def linearise(self, x: Array) -> BlockElimination:
        bordered = self.derivatives(x).bordered(self._border, self._null_row(x))
        levels, basis = [self._null_level(x, bordered)], self.base.symmetric_basis(x[self.block(0)])
        return self._block_elimination(x, levels, basis=basis)

    def _evaluate_tests(self, x: Array) -> TestFunctions:
        local, (right, left) = self.derivatives(x), self.null_vectors(x)
        inertia = self._inertia(x, right, left)
        quadratic = SumOfTerms.projected(left, local.at.derivative(*[Variation(right)] * 2) / 2)
        tests = {
            "bogdanov_takens": inertia,
            "cusp": quadratic,
            "isola": SumOfTerms.projected(left, local.slopes[:, 0]),
        }
        if self.constrained:  # λ does not vary alone
            del tests["isola"]
        details = {"quadratic": quadratic.value / inertia.value} if inertia.significant else {}
        return TestFunctions(tests, Special("regular", details=details), left)

    def _singularity(self, test: str, x: Array, tangent: Array) -> Special | None:
        if test == "bogdanov_takens":
            return self._double_zero(x)
        local = self.derivatives(x)
        mode = Mode.of(local.at, 0.0, x[self.block(0)])
        form = NormalForm(local.at, [mode], local.factor)
        cusp = Special("cusp", details={"cubic": form.coefficient(0, 3).real})
        if self.constrained:
            return cusp
        apart = self.from_branch_points(x, tangent)
        if test == "isola" and apart > ISOLA_CLEARANCE:
            return self._isola(x, mode, form)
        if apart < QUARTIC_LOCATION_ERROR:
            size = max(apart, NEIGHBOUR) / np.sqrt(mode.right**2 @ self.space_weights)
            quintic = form.coefficient(0, 5).real
            quartic = abs(form.coefficient(0, 3)) < MAX_CUBIC_AT_QUARTIC * abs(quintic) * size**2
            if test == "cusp" and (quartic or apart < NEIGHBOUR):
                return None  # the other test reports that point, and locates it better
            if quartic:
                return Special("quartic", details={"quintic": quintic})
        return cusp

    def singular_point(self, test: str, x: Array) -> Special:
        if test != "isola":
            return super().singular_point(test, x)
        local = self.derivatives(x)  # even where f_α vanishes, as it does at a turn in β
        mode = Mode.of(local.at, 0.0, x[self.block(0)])
        return self._isola(x, mode, NormalForm(local.at, [mode], local.factor))

    def from_branch_points(self, x: Array, tangent: Array) -> float:
        """The distance to a zero of both f_λ and f_α, where the folds run into a curve of them."""
        behind, ahead = (self._gradient(y) for y in self.neighbours(x, tangent))
        change = np.linalg.norm(ahead - behind) or SIGNED_ZERO
        return float(NEIGHBOUR * np.linalg.norm(behind + ahead) / change)

    def _gradient(self, x: Array) -> Array:
        """f_λ and f_α, in relative units."""
        slopes = self.test_functions(x).borders @ self.derivatives(x).slopes
        gradient: Array = slopes / np.sqrt(self.weights[self.scalars])
        return gradient

    def _isola(self, x: Array, mode: Mode, form: NormalForm) -> Special:
        """ȧ = quadratic a² + mixed a δλ + pure δλ² + unfolding δα."""
        local, at = self.derivatives(x), self.derivatives(x).at
        bordered = local.bordered((at.mass @ mode.right)[:, None], (at.mass.T @ mode.left)[None])
        drift = bordered.solve(np.append(-local.slopes[:, 0], 0.0))[:-1]
        onward = Variation(drift, parameter=self.base.parameter)
        details = {
            "quadratic": form.coefficient(0, 2).real,
            "mixed": float(mode.left @ at.derivative(Variation(mode.right), onward)),
            "pure": float(mode.left @ at.derivative(onward, onward)) / 2,
            "unfolding": float(mode.left @ local.slopes[:, 1]),
        }
        crossing = details["mixed"] ** 2 > 4 * details["quadratic"] * details["pure"]
        return Special("transcritical" if crossing else "isola", details=details)


@dataclass(frozen=True, eq=False)
class TurningCurve(FoldCurve):
    """Where a path that constraints choose turns back in λ. No eigenvalue is critical there."""

    tag = "turning point curve"
    along_path = True

    def critical_exponents(self, x: Array) -> Array:
        return np.zeros(0, complex)

    def _evaluate_tests(self, x: Array) -> TestFunctions:
        at, null = self.derivatives(x).at, x[self.block(0)]
        left = left_null_vector(at, 0.0, null)
        left = -left if left @ self._border[:, 0] < 0 else left
        quadratic = SumOfTerms.projected(left, at.derivative(*[Variation(null)] * 2))
        return TestFunctions({"cusp": quadratic}, Special("regular"), left)

    def _singularity(self, test: str, x: Array, tangent: Array) -> Special:
        return Special(test)

    def _interactions(self, event: Event) -> list[Special]:
        return [Special("nonhyperbolic")]


@dataclass(frozen=True, eq=False)
class CuspCurve(ZeroCurve):
    tag = "cusp curve"

    def _vector_weights(self) -> Array:
        bend = self.reference[self.block(1)]
        sized = self.space_weights / max(bend**2 @ self.space_weights, 1.0)
        return np.append(super()._vector_weights(), sized)

    def residual(self, x: Array) -> Array:
        at, null, bend = self.derivatives(x).at, Variation(x[self.block(0)]), x[self.block(1)]
        second = at.derivative(Variation(bend)) + at.derivative(null, null) / 2
        held = self._null_row(self.reference) @ (bend - self.reference[self.block(1)])
        return np.concatenate([at.derivative(), self._null_residual(x), second, held])

    def linearise(self, x: Array) -> BlockElimination:
        local = self.derivatives(x)
        null = Variation(x[self.block(0)])
        bend = Variation(x[self.block(1)])
        bordered = local.bordered(self._border, self._null_row(x))
        terms: Terms = [
            (local.jacobian, self.block(1)),
            (local.by_state(null), self.block(0)),
            (local.by_state(bend) + local.by_state(null, null) / 2, self.state),
            (local.by_parameters(bend) + local.by_parameters(null, null) / 2, self.scalars),
        ]
        row = self._null_row(self.reference)
        second = MatrixLevel(self.block(1), terms, row, local.bordered(self._border, row))
        return self._block_elimination(x, [self._null_level(x, bordered), second])

    def _evaluate_tests(self, x: Array) -> TestFunctions:
        local, (right, left) = self.derivatives(x), self.null_vectors(x)
        inertia = self._inertia(x, right, left)
        tests, details = {"bogdanov_takens": inertia}, {}
        if inertia.significant:
            form = NormalForm(local.at, [Mode.of(local.at, 0.0, right, left)], local.factor)
            cubic = SumOfTerms(form.coefficient(0, 3).real, form.terms(0, 3))
            tests["swallowtail"], details["cubic"] = cubic.times(inertia.value), cubic.value
        return TestFunctions(tests, Special("regular", details=details), left)

    def _singularity(self, test: str, x: Array, tangent: Array) -> Special:
        if test == "bogdanov_takens":
            return self._double_zero(x)
        local = self.derivatives(x)
        form = NormalForm(local.at, [Mode.of(local.at, 0.0, x[self.block(0)])], local.factor)
        return Special("swallowtail", details={"quartic": form.coefficient(0, 4).real})
