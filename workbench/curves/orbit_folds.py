"""Folds of periodic orbits: R(X, λ, α) = 0 and R_X V = 0, for the collocation equations R.

X holds the orbit and its period, so V is the tangent of the branch of orbits at its fold (Doedel,
Keller and Kernévez, Int. J. Bifurcation and Chaos 1, 1991).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import Special
from workbench.curves.block_elimination import BlockElimination
from workbench.curves.orbits import OrbitCurve, OrbitLevel
from workbench.curves.planes import unit_weights
from workbench.curves.test_functions import SumOfTerms, TestFunctions
from workbench.eigen.spectrum import Spectrum

TEST_ACCURACY = 1e-8  # of the iterative solves for the test functions


@dataclass(frozen=True, eq=False)
class OrbitFoldCurve(OrbitCurve):
    """The vector is V. `borders` is the direction of (f_λ, f_α), for the reduced equation f."""

    tag = "orbit fold curve"
    point_kind = "fold"
    interaction_kinds = ("resonance", "fold_flip", "fold_torus")

    def critical_exponents(self, x: Array) -> Array:
        return np.zeros(1, complex)

    def _floquet_modes(self, x: Array) -> tuple[list[Array], complex]:
        return self.defining_modes(x), 1.0

    def _has_normal_form(self, x: Array) -> bool:
        return len(self.base.free) == 1  # else it is a turn of the path, with no critical mode

    def label(self, x: Array, spectrum: Spectrum | None) -> Special:
        # A curve's criticality is drawn as the stability of what is born, which a fold leaves open.
        return replace(super().label(x, spectrum), criticality=None)

    def _vector_weights(self) -> Array:
        return unit_weights(self.vectors(self.reference), self.sized_base.weights[:-1])

    def _row(self, x: Array) -> Array:
        """The derivative of |V|²/2."""
        return np.append(self.vectors(x) * self._vector_weights(), 0.0)

    @property
    def _swapped(self) -> bool:
        """The parameter on which the equations depend most makes the better border."""
        return bool(abs(self.borders[1]) > 3 * abs(self.borders[0]))

    def _image(self, x: Array) -> Array:
        base, y = self.underlying(x)
        return base.linearise(y).apply(np.append(self.vectors(x), 0.0))

    @cached_property
    def _phase_offset(self) -> Array:
        """What V leaves in the phase conditions, and may keep, once they refer to a new orbit."""
        offset = self._image(self.reference)
        offset[: self.unknowns(self.reference).size] = 0
        return offset

    def _null_residual(self, x: Array) -> Array:
        length = (self._row(x)[:-1] @ self.vectors(x) - 1) / 2
        return np.append(self._image(x) - self._phase_offset, length)

    def residual(self, x: Array) -> Array:
        base, y = self.underlying(x)
        return np.append(base.residual(y), self._null_residual(x))

    def linearise(self, x: Array) -> BlockElimination:
        first, _ = self._state_level(x, self._swapped, self._row(x))
        derivative = self._differenced(self._null_residual, x)
        places = np.arange(self.head, len(x) - 1)
        second = OrbitLevel(places, self.head, derivative, first.linearisation, first.row)
        seeds, other = np.zeros((len(x), 2)), self.head - 1 if self._swapped else -1
        seeds[: self.head - 1, 0] = self.vectors(x)
        seeds[other, 1] = self.weights[other] ** -0.5
        # On small orbits the system is too ill-conditioned for a derivative to be used twice.
        return BlockElimination(x, [first, second], seeds, direct=False)

    def _evaluate_tests(self, x: Array) -> TestFunctions:
        level, column = self._state_level(x, self._swapped, self._row(x))
        null = np.pad(self.vectors(x), (0, len(x) - self.head + 1))
        curvature = self._differenced(self._image, x)(null) / self.norm(null) ** 2
        # The border's unknown is each right-hand side's part outside the range of R_X.
        solved, _ = level.lift(np.column_stack([column, curvature / 2]), TEST_ACCURACY)
        (ratio, quadratic), ranges = solved[-1], self.weights[[self.head - 1, -1]] ** -0.5
        gradient = np.array([ratio, 1.0] if self._swapped else [1.0, ratio]) * ranges
        length = np.copysign(np.linalg.norm(gradient), gradient @ self.borders)
        tests = {
            "cusp": SumOfTerms(float(quadratic / length), 1.0),
            "isola": SumOfTerms(float(gradient[0] / length), 1.0),
        }
        return TestFunctions(tests, Special("regular"), gradient / length)

    def _singularity(self, test: str, x: Array, tangent: Array) -> Special:
        if test == "cusp":
            return replace(self._degenerate(test, x), criticality=None)
        # The determinant of the Hessian of f is f_aa times the slope of f_λ along the curve.
        behind, ahead = (
            self.test_functions(y).tests[test].value for y in self.neighbours(x, tangent)
        )
        sign = (
            self.test_functions(x).tests["cusp"].value * (ahead - behind) * tangent[self.head - 1]
        )
        return Special("isola" if sign > 0 else "transcritical")

    def defining_modes(self, x: Array) -> list[Array]:
        return [self.unknowns(self.vectors(x))]

    def _remodelled_parts(self, x: Array, move: Callable[[Array], Array]) -> tuple[Array, Array]:
        return move(np.append(self.vectors(x), 0.0))[:-1], self.borders

    def _moved(self, source: Self, vector: Array) -> Array:
        return self.base.transfer(source.base, np.append(source.vectors(vector), 0.0))[:-1]
