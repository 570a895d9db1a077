"""Orbits in a moving frame and on level sets: modulated waves, and orbits with conserved means.

The speeds are constant, and each has an integral phase condition ∫ ⟨u − ū, ξū⟩ dτ = 0. The
multipliers are those of the free equations in that frame, less the neutral ones.
On a forced orbit, a freed parameter and the phase condition in time may do the work of one speed
and its condition. That speed is then kept constant, and its mode is neutral like the others.
x holds the coefficients, the speeds, multipliers and freed parameters, and then as for any orbit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.continuation.reasons import StopReason
from workbench.fem.slices import Slices, Variation
from workbench.modelling.model import Model
from workbench.modelling.symmetries import Continuous
from workbench.orbits.neutral import NeutralModes
from workbench.orbits.orbit import Orbit
from workbench.orbits.period import Timing
from workbench.orbits.problem import MAX_SHRINKAGE, OrbitProblem
from workbench.symmetry import checks
from workbench.symmetry.conservation import check_laws_last
from workbench.symmetry.framed import normals
from workbench.symmetry.structure import Frame, Structure
from workbench.symmetry.walls import has_walls, wall_rates

MIN_GENERATOR_ANGLE = 0.03  # the sine of the angle at which a generator has become a shift in time
MIN_GENERATOR_SIZE = 1e-3  # of the largest: a symmetry that hardly moves the orbit sets no scale
ANGLE_RATE_STEP = 1e-4  # the relative step that shows whether that angle is shrinking
MIN_ALIGNMENT = 0.5  # the squared cosine from which one vector is mostly a multiple of another
MIN_TRAVEL = 1e-100  # keeps a speed's size and its square finite where nothing moves


def _alignment(a: Array, b: Array) -> float:
    """The squared cosine of their angle."""
    return float(np.vdot(a, b) ** 2 / (np.vdot(a, a) * np.vdot(b, b) or np.inf))


@dataclass(frozen=True, eq=False)
class FramedOrbitProblem(OrbitProblem):
    tag = "framed orbit"

    frame: Frame = field(default_factory=lambda: Frame((), ()))

    @classmethod
    def of(
        cls, plain: OrbitProblem, frame: Frame, x: Array, values: Mapping[str, float]
    ) -> tuple[Self, Array]:
        """The same problem in another frame, and x with these values for its extras."""
        parts = {item.name: getattr(plain, item.name) for item in fields(OrbitProblem)}
        problem = cls(**parts, frame=frame)
        x = problem.adopted(plain, x, values)
        return replace(problem, reference=x), x

    def adopted(self, other: OrbitProblem, vector: Array, values: Mapping[str, float]) -> Array:
        """The other problem's vector with this one's extras; new ones come from `values`."""
        known = {
            **values,
            **(other.extras(vector) if isinstance(other, FramedOrbitProblem) else {}),
        }
        extras = [known.get(name, 0.0) for name in self._names]
        return np.concatenate(
            [other.unknowns(vector).ravel(), extras, vector[-1 - self.timing.extra :]]
        )

    def timed(self, timing: Timing, x: Array) -> Self:
        return super().timed(timing, x).keeping_a_speed(x)

    def keeping_a_speed(self, x: Array) -> Self:
        """The problem with the speed, if any, that would leave a forced orbit like x undetermined.

        Its generator acts as a shift in time, or it acts on the equations as the freed parameter.
        """
        freed, share, name = self.timing.freed, 0.0, ""
        if freed and self.frame.speeds and not self.model.autonomous:
            orbit = self._orbit(x)
            root = np.sqrt(np.outer(self.scheme.weights, self._space_weights))
            shift = root * orbit.rates_at(self.scheme.points)
            directions = np.moveaxis(self._directions(orbit, orbit.collocated.u), 2, 0)
            effect = self._parameter_column(orbit, freed)
            share, name = max(
                (_alignment(*pair), name)
                for name, direction in zip(self.frame.speeds, directions, strict=True)
                for pair in (
                    (shift, root * direction),
                    (effect, self._parameter_column(orbit, name)),
                )
            )
        return replace(self, frame=replace(self.frame, kept=(name,) * (share > MIN_ALIGNMENT)))

    @property
    def structure(self) -> Structure:
        return Structure.of(self.model, self.frame.laws)

    @property
    def _names(self) -> tuple[str, ...]:
        return self.frame.extras(self.structure)

    def extras(self, x: Array) -> dict[str, float]:
        return dict(
            zip(self._names, x[self.scheme.size * self.model.size :].tolist(), strict=False)
        )

    @property
    def free(self) -> tuple[str, ...]:
        return (*self.structure.freed, *super().free)

    def parameters(self, x: Array) -> dict[str, float]:
        own = dict(zip(super().free[::-1], x[::-1][:2].tolist(), strict=False))
        return {**self.fixed, **{n: self.extras(x)[n] for n in self.structure.freed}, **own}

    def _orbit(self, x: Array) -> Orbit:
        orbit = super()._orbit(x)
        if not self.frame.speeds:
            return orbit
        speeds = {name: self.extras(x)[name] for name in self.frame.speeds}
        return replace(
            orbit, model=self.structure.generators.moving, parameters={**orbit.parameters, **speeds}
        )

    def moving_symmetries(self) -> list[Continuous]:
        return self.frame.symmetries(self.structure)

    def measures(self, x: Array) -> dict[str, float]:
        extras = self.extras(x)
        return super().measures(x) | {
            n: extras.get(n, 0.0) for n in self.structure.generators.names
        }

    def _directions(self, orbit: Orbit, u: Array) -> Array:
        return self.structure.generators.apply(self.frame.speeds, u, orbit.parameters)

    @cached_property
    def _anchors(self) -> tuple[Array, Array]:
        """At the reference orbit: ξū, and the terms M n / T that the multipliers switch on."""
        orbit = self._orbit(self.reference)
        at = orbit.collocated
        mass = orbit.model.masses(at).block_diagonal()
        unfolding = [
            mass @ normals(c.density.gradients(at), self._space_weights).ravel() / orbit.period
            for c in self.structure.conditions
            if c.conserved
        ]
        return self._directions(orbit, at.u), np.reshape(unfolding, (len(unfolding), at.u.size))

    def _extra_sizes(self) -> list[float]:
        directions, period = self._anchors[0], self.period(self.reference)
        lengths = np.sqrt(
            np.einsum("t,tnk,n->k", self.scheme.weights, directions**2, self._space_weights)
        )
        speeds = np.abs([self.extras(self.reference)[name] for name in self.frame.speeds])
        sizes = np.maximum(
            speeds,
            1
            / (
                period * np.maximum(lengths, MIN_GENERATOR_SIZE * lengths.max(initial=0))
                + MIN_TRAVEL
            ),
        ).tolist()
        held = [
            1.0 if c.conserved else abs(self.fixed[c.name]) or 1.0
            for c in self.structure.conditions
        ]
        return [*sizes, *held, *super()._extra_sizes()]

    def _row(self, values: Array) -> Array:
        """The row for ∫ values · u dτ."""
        row = (self.scheme.values.T @ (self.scheme.weights[:, None] * values)).ravel()
        return np.pad(row, (0, len(self.reference) - len(row)))

    @cached_property
    def _frame_rows(self) -> Array:
        rows = [self._row(d * self._space_weights) for d in np.moveaxis(self._anchors[0], 2, 0)]
        for k in map(self.frame.speeds.index, self.frame.kept):
            rows[k] = np.eye(1, len(self.reference), self.scheme.size * self.model.size + k)[0]
        return np.reshape(rows, (len(rows), len(self.reference)))

    def residual(self, x: Array) -> Array:
        residual, at, unfolding = super().residual(x), self.orbit(x).collocated, self._anchors[1]
        first = at.u.size + len(self.frame.speeds)
        residual[: at.u.size] += x[first : first + len(unfolding)] @ unfolding
        held = zip(self.structure.conditions, self.frame.held, strict=True)
        defects = [self.scheme.weights @ condition.defect(at, value) for condition, value in held]
        return np.concatenate([residual, self._frame_rows @ (x - self.reference), defects])

    def border(self, orbit: Orbit) -> tuple[list[Array], Array]:
        (columns, rows), at = super().border(orbit), orbit.collocated
        speeds, freed = (
            [self._parameter_column(orbit, name) for name in names]
            for names in (self.frame.speeds, self.structure.freed)
        )
        places = {
            name: at.u.size + k
            for k, name in enumerate(self._names)
            if name in self.structure.freed
        }
        places |= {name: -1 - k for k, name in enumerate(super().free[::-1])}
        held = []
        for condition in self.structure.conditions:
            held.append(self._row(condition.density.gradients(at)))
            for name, place in places.items():
                held[-1][place] = self.scheme.weights @ condition.defect(
                    at, 0.0, Variation(parameter=name)
                )
        return [*speeds, *self._anchors[1], *freed, *columns], np.vstack(
            [rows, self._frame_rows, *held]
        )

    @property
    def speeds(self) -> tuple[str, ...]:
        return self.frame.speeds

    def conserved(self, at: Slices, *variations: Variation) -> list[Array]:
        held = zip(self.structure.conditions, self.frame.held, strict=True)
        return [c.defect(at, value, *variations) for c, value in held if c.conserved]

    def neutral(self, orbit: Orbit, phases: Array) -> NeutralModes:
        at, shift = orbit.at(phases), super().neutral(orbit, phases)
        gradients = [c.density.gradients(at) for c in self.structure.conditions if c.conserved]
        return replace(
            shift,
            directions=np.dstack([shift.directions, self._directions(orbit, at.u)]),
            gradients=np.dstack([shift.gradients, *gradients]),
            wall_effects=np.append(shift.wall_effects, self._wall_effects(orbit)),
        )

    def _wall_effects(self, orbit: Orbit) -> Array:
        """For each generator, roughly by how much the ends of the domain move its log μ."""
        generators, scheme = self.structure.generators, orbit.scheme
        effects, sizes = np.zeros(len(self.frame.speeds)), self.scales.spread(self.model)
        for k, name in enumerate(self.frame.speeds):
            symmetry = generators.symmetries[generators.names.index(name)]
            if has_walls(symmetry, self.model):
                series = generators.apply([name], orbit.coefficients, orbit.parameters)[:, :, 0]
                mode, rate = scheme.values @ series, scheme.rates @ series / orbit.period
                mass = orbit.system.masses.block_diagonal()
                defect = (
                    orbit.system.jacobians.block_diagonal() @ mode.ravel() - mass @ rate.ravel()
                )
                rows = (v.reshape(mode.shape) / sizes for v in (mode, defect, mass @ mode.ravel()))
                effects[k] = orbit.period * scheme.weights @ wall_rates(self.model, symmetry, *rows)
        return effects

    def _independence(self, x: Array) -> float:
        """The least singular value of u̇ and the ξu, each of length 1; 1 without a frame."""
        if not self.frame.speeds:
            return 1.0
        orbit = self._orbit(x)
        root = np.sqrt(np.outer(self.scheme.weights, self._space_weights))[:, :, None]
        shift = super().neutral(orbit, self.scheme.points).directions
        columns = root * np.dstack([shift, self._directions(orbit, orbit.collocated.u)])
        columns = columns.reshape(-1, columns.shape[2])
        return float(
            np.linalg.svd(columns / np.linalg.norm(columns, axis=0), compute_uv=False).min()
        )

    def _closing_rate(self, now: float, x: Array, tangent: Array) -> float:
        """How fast that independence falls from its value `now`, along the tangent."""
        return (now - self._independence(x + ANGLE_RATE_STEP * tangent)) / ANGLE_RATE_STEP

    def longest_step(self, x: Array, tangent: Array) -> float:
        """A step must not leap over the plain wave in which modulated ones end."""
        now = self._independence(x)
        rate = self._closing_rate(now, x, tangent)
        own = MAX_SHRINKAGE * max(now, MIN_GENERATOR_ANGLE) / rate if rate > 0 else np.inf
        return min(own, super().longest_step(x, tangent))

    def ending(self, state: State) -> StopReason | None:
        now = self._independence(state.x)
        if now < MIN_GENERATOR_ANGLE and self._closing_rate(now, state.x, state.tangent) > 0:
            return StopReason.SYMMETRIC
        return super().ending(state)

    def towards(self, parameter: str, x: Array) -> tuple[Self, Array]:
        change = self.model, self.parameters(x), parameter
        check_laws_last(*change, self.frame.laws)
        frame = checks.lasting_frame(*change, self.frame)
        checks.lasting(*change, (), frame.dropped)
        return OrbitProblem.towards(replace(self, frame=frame), parameter, x)

    def to_data(self) -> dict[str, Any]:
        return super().to_data() | {"frame": self.frame.to_data()}

    @classmethod
    def from_data(cls, model: Model, data: Mapping[str, Any], x: Array) -> Self:
        return replace(super().from_data(model, data, x), frame=Frame.from_data(data["frame"]))
