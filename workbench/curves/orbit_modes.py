"""Period doublings and torus points: an orbit, and a solution of its variational equation.

The mode is collocated on the orbit's time mesh, with a twist in place of periodicity. The mesh is
adapted to both, since the mode may oscillate much faster than the orbit.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import Linearisation, Special, State
from workbench.continuation.reasons import StopReason
from workbench.curves import planes
from workbench.curves.block_elimination import BlockElimination
from workbench.curves.orbits import OrbitLevel, ResolvedModeCurve
from workbench.curves.test_functions import SumOfTerms, TestFunctions
from workbench.fem.slices import Variation
from workbench.modelling.model import Model
from workbench.orbits.linearisation import DIRECT_SIZE, KrylovLinearisation, assembled
from workbench.orbits.normal_forms import RESONANCE_WIDTH
from workbench.orbits.twisted import TwistedRadau, repeated, start_columns, twisted
from workbench.orbits.workspace import Workspace

BORDER_ACCURACY = 1e-3  # a border need only be far from orthogonal
NULL_ACCURACY = 1e-7  # of inverse iteration; Newton's method does the rest
AT_RESONANCE = 1e-9  # of cos θ from ±1: the accuracy of location, which arccos would magnify


@dataclass(frozen=True, eq=False)
class ModeCurve(ResolvedModeCurve):
    """`borders` is the tangent of the branch of orbits in λ."""

    workspace: Workspace = field(default_factory=Workspace)  # for the mode's level

    @abstractmethod
    def closure(self, x: Array) -> tuple[float, ...]: ...

    @abstractmethod
    def _family(self, x: Array) -> list[Array]:
        """Modes that span all solutions of the twisted equation."""

    def scheme(self, x: Array) -> TwistedRadau:
        closure = self.closure(x)
        if closure not in self._schemes:
            if len(self._schemes) > 4:
                self._schemes.clear()
            self._schemes[closure] = twisted(self.base.scheme, closure)
        return self._schemes[closure]

    @cached_property
    def _schemes(self) -> dict[tuple[float, ...], TwistedRadau]:
        return {}

    def modes(self, x: Array) -> Array:
        """(period, coefficient, unknown)."""
        shape = (len(self.closure(x)), *self.unknowns(x).shape)
        return self.vectors(x)[: np.prod(shape)].reshape(shape)

    @cached_property
    def _period_weights(self) -> Array:
        return self.sized_base.weights[: self.unknowns(self.reference).size]

    @cached_property
    def _mode_weights(self) -> Array:
        modes = self.modes(self.reference)
        return planes.unit_weights(modes.ravel(), np.tile(self._period_weights, len(modes)))

    def _vector_weights(self) -> Array:
        scalars = len(self.vectors(self.reference)) - len(self._mode_weights)
        return np.append(self._mode_weights, np.ones(scalars))

    def _rows(self, x: Array) -> Array:
        """The conditions that keep the mode from being scaled, or turned within its family."""
        others = [mode.ravel() for mode in self._family(self.reference)[1:]]
        others = [mode / np.sqrt(mode**2 @ self._mode_weights) for mode in others]
        rows: Array = np.array([self.modes(x).ravel(), *others]) * self._mode_weights
        return rows

    def _mode_residual(self, x: Array) -> Array:
        base, y = self.underlying(x)
        orbit, scheme, modes = base.orbit(y), self.scheme(x), self.modes(x)
        values, rates = (
            (matrix @ np.vstack(list(modes))).reshape(modes.shape)
            for matrix in (scheme.values, scheme.rates / (len(modes) * orbit.period))
        )
        parts = [
            orbit.model.evaluate(orbit.collocated, Variation(value, rate))
            for value, rate in zip(values, rates, strict=True)
        ]
        rows = self._rows((x + self.reference) / 2)
        return np.append(parts, rows @ (modes - self.modes(self.reference)).ravel())

    def residual(self, x: Array) -> Array:
        base, y = self.underlying(x)
        return np.append(base.residual(y), self._mode_residual(x))

    def _mode_level(self, x: Array) -> OrbitLevel:
        base, y = self.underlying(x)
        scheme, modes = self.scheme(x), self.modes(x)
        system, count = repeated(base.orbit(y).system, scheme), len(modes)
        columns = start_columns(system, scheme, modes[:, -1])
        rows, z = np.pad(self._rows(x), ((0, 0), (0, count))), np.pad(modes.ravel(), (0, count))
        linearisation: Linearisation
        if modes.shape[-1] <= DIRECT_SIZE:
            linearisation = assembled(system, z, columns, rows[:-1])
        else:
            weights = np.append(self._mode_weights, np.ones(count))
            linearisation = KrylovLinearisation(
                system, z, columns, rows[:-1], weights, self.workspace, base.backward
            )
        places = self.head + np.arange(modes.size)
        derivative = self._differenced(self._mode_residual, x)
        return OrbitLevel(places, len(z), derivative, linearisation, rows[-1])

    def with_null_mode(self) -> Self:
        """One step of inverse iteration on the reference's mode, which may be any at all."""
        x, level = self.reference.copy(), self._mode_level(self.reference)
        rhs = np.eye(level.equations, 1, len(self.closure(x)) - level.equations)
        mode = level.lift(rhs, NULL_ACCURACY)[0][:, 0]
        x[level.unknowns] = mode / np.sqrt(mode**2 @ np.resize(self._period_weights, len(mode)))
        return replace(self, reference=x)

    @cached_property
    def _border_row(self) -> Array:
        row: Array = self.borders * planes.unit_weights(self.borders, self.sized_base.weights)
        return row

    def linearise(self, x: Array) -> BlockElimination:
        first, second = self._state_level(x, False, self._border_row)[0], self._mode_level(x)
        places = np.arange(second.unknowns[-1] + 1, len(x))
        seeds = np.zeros((len(x), len(places) + 1))
        seeds[places, range(len(places))] = self.weights[places] ** -0.5
        seeds[: self.head, -1] = self.borders
        return BlockElimination(x, [first, second], seeds)

    def parent_tangent(self, x: Array, accuracy: float) -> Array:
        base, y = self.underlying(x)
        linearisation = base.linearise(y)
        defect = np.append(-linearisation.apply(self.borders), 0.0)
        tangent = self.borders + linearisation.solve(self._border_row, defect, accuracy)
        unit: Array = tangent / base.norm(tangent)
        return unit

    def remeshed(self, x: Array) -> Self | None:
        better = self._renormalised() if x is self.reference else None
        if better is not None:
            return replace(self, reference=better)
        return super().remeshed(x)

    def _moved(self, source: Self, vector: Array) -> Array:
        old, modes = source.scheme(source.reference), source.modes(vector)
        new = old.basis(twisted(self.base.scheme, old.closure).nodes) @ np.vstack(list(modes))
        return np.append(new, source.vectors(vector)[modes.size :])

    def defining_modes(self, x: Array) -> list[Array]:
        return [np.vstack(list(self.modes(x)))]

    def remodelled(self, model: Model, x: Array) -> tuple[Self, Array]:
        problem, x = super().remodelled(model, x)
        return replace(problem, workspace=Workspace()), x

    def _remodelled_parts(self, x: Array, move: Callable[[Array], Array]) -> tuple[Array, Array]:
        modes = self.modes(x)
        others = self.head - modes[0].size
        moved = [move(np.pad(mode.ravel(), (0, others)))[:-others] for mode in modes]
        return np.concatenate([*moved, self.vectors(x)[modes.size :]]), move(self.borders)

    def moved_guide(self, source: Self) -> Array:
        return self.base.transfer(source.base, source.borders)


@dataclass(frozen=True, eq=False)
class FlipCurve(ModeCurve):
    """Period doublings. The vector is the mode."""

    tag = "period doubling curve"
    point_kind = "period_doubling"
    interaction_kinds = ("fold_flip", "resonance", "flip_torus")

    def closure(self, x: Array) -> tuple[float, ...]:
        return (-1.0,)

    def critical_exponents(self, x: Array) -> Array:
        return np.array([1j * np.pi])

    def _family(self, x: Array) -> list[Array]:
        return [self.modes(x)]

    def _floquet_modes(self, x: Array) -> tuple[list[Array], complex]:
        return [self.modes(x)[0]], -1.0

    def _evaluate_tests(self, x: Array) -> TestFunctions:
        tests = self._coefficient_test(x, "generalised_flip")
        return TestFunctions(tests, Special("regular"), self.parent_tangent(x, BORDER_ACCURACY))


@dataclass(frozen=True, eq=False)
class TorusCurve(ModeCurve):
    """The vectors are the mode over two periods, and κ = cos θ. The curve ends where κ = ±1."""

    tag = "torus curve"
    point_kind = "torus"
    interaction_kinds = ("fold_torus", "flip_torus", "double_torus")

    def closure(self, x: Array) -> tuple[float, ...]:
        return 2 * float(x[-2]), -1.0

    def _angle(self, x: Array) -> complex:
        cosine = np.sign(x[-2]) if abs(abs(x[-2]) - 1) < AT_RESONANCE else x[-2]
        return complex(np.arccos(complex(cosine)))

    def critical_exponents(self, x: Array) -> Array:
        exponents = 1j * self._angle(x) * np.array([1, -1])
        return np.asarray(np.where(exponents.imag == -np.pi, exponents.conj(), exponents))

    def measures(self, x: Array) -> dict[str, float]:
        return {**super().measures(x), "rotation_number": self._angle(x).real / (2 * np.pi)}

    def _image(self, modes: Array, cosine: float) -> Array:
        """Under A, the shift by a period less κ, for which A² = κ² − 1."""
        first, second = modes
        return np.stack([second - cosine * first, cosine * second - first])

    def _family(self, x: Array) -> list[Array]:
        return [self.modes(x), self._image(self.modes(x), x[-2])]

    def _floquet_modes(self, x: Array) -> tuple[list[Array], complex]:
        (modes, image), multiplier = self._family(x), complex(np.exp(1j * self._angle(x)))
        return [image[0] + (multiplier - x[-2]) * modes[0]], multiplier

    def _plain(self, x: Array) -> Special:
        return Special("torus", details={"rotation_number": self._angle(x).real / (2 * np.pi)})

    def _has_normal_form(self, x: Array) -> bool:
        return bool(abs(np.sin(self._angle(x).real)) > 2 * np.pi * RESONANCE_WIDTH)

    def _renormalised(self) -> Array | None:
        x = self.reference
        modes, image = (member.ravel() for member in self._family(x))
        better = planes.turned(modes, image, 1 - x[-2] ** 2, np.tile(self._period_weights, 2))
        return None if better is None else np.concatenate([x[: self.head], better[0], x[-2:]])

    def _evaluate_tests(self, x: Array) -> TestFunctions:
        label = replace(self._plain(x), kind="regular")
        tests = {"resonance": SumOfTerms(float(1 - x[-2] ** 2))}
        tests |= self._coefficient_test(x, "chenciner")
        return TestFunctions(tests, label, self.parent_tangent(x, BORDER_ACCURACY))

    def _singularity(self, test: str, x: Array, tangent: Array) -> Special | None:
        if test != "resonance":
            return super()._singularity(test, x, tangent)
        return Special("resonance", details={"rotation_number": 0.0 if x[-2] > 0 else 0.5})

    def ending(self, state: State) -> StopReason | None:
        arrived = state.special is not None and state.special.kind == "resonance"
        if (arrived or abs(state.x[-2]) >= 1) and state.x[-2] * state.tangent[-2] > 0:
            return StopReason.END_OF_CURVE
        return super().ending(state)
