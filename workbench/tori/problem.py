"""Invariant tori: trajectory segments u(τ, θ) that begin on a closed curve and end on it again.

    G(u, ∂u/∂τ / T(θ), p) = 0,    u(0, θ) = u(1, θ − ρ(θ)).

x holds u, then the turns ρ(θ), then log T(θ) unless the system is forced, then the parameter. A
gauge condition answers to each ρ and T. Since ρ may vary with θ, there are no small divisors, and
the equations stay regular where the motion on the torus locks.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from workbench.arrays import Array
from workbench.continuation.events import unresolved
from workbench.continuation.newton import tangent_at
from workbench.continuation.problem import Event, Linearisation, Problem, Special, State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.scales import Scales
from workbench.eigen.spectrum import Spectrum
from workbench.errors import ModelError
from workbench.fem.slices import Slices, Variation
from workbench.modelling.model import Model
from workbench.modelling.transfer import transfer
from workbench.orbits.period import Timing
from workbench.orbits.problem import (
    MAX_LOG_PERIOD,
    MAX_SHRINKAGE,
    MIN_OVERLAP,
    MIN_RESOLUTION,
    PERIOD_STEP,
    VANISHED,
)
from workbench.solution.problem import SolutionProblem, SolutionType
from workbench.tori.accuracy import Accuracy, tube
from workbench.tori.gauge import Gauge, roughness
from workbench.tori.grid import Grid, resampled
from workbench.tori.linearisation import TorusLinearisation
from workbench.tori.lyapunov import normal_spectrum
from workbench.tori.segments import Segments
from workbench.tori.torus import OverTorus, Torus

Kept = TypeVar("Kept")

SHOWN_RETURNS = (12, 60)  # of the trajectory that stands for a torus: enough to go round it twice
SHOWN_SAMPLES = 48  # at least, in each return


@dataclass(frozen=True, eq=False)
class TorusProblem(SolutionProblem):
    kind = "torus"
    tag = "torus"

    grid: Grid
    tolerance: float
    timing: Timing
    reference: Array  # the x that the gauge conditions refer to
    peak: float = 0.0  # the greatest radius of the tube so far
    relaxing: bool = False  # the gauge asks for the reference's rough turns to be smoothed out

    @classmethod
    def solution_type(cls) -> SolutionType:
        return SolutionType("invariant tori", time_dependent=True, floquet=True, periodic=False)

    @property
    def autonomous(self) -> bool:
        return self.timing.period is None

    @property
    def resolution(self) -> float:  # type: ignore[override]
        return max(3 * self.tolerance, MIN_RESOLUTION)

    @cached_property
    def sizes(self) -> Array:
        return 1 / np.sqrt(self.mode_weights())

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        grid = self.grid
        shares = np.convolve(np.diff(grid.times), [0.5, 0.5]).repeat(grid.count) / grid.count
        scalars = np.full((1 + self.autonomous) * grid.count, 1 / grid.count)
        values = np.outer(shares, self.mode_weights())
        return np.concatenate([values, scalars, [self.scales.parameter**-2]], axis=None)

    def unknowns(self, x: Array) -> Array:
        return self.values(x).reshape(-1, self.model.size)

    def values(self, x: Array) -> Array:
        shape = len(self.grid.times), self.grid.count, self.model.size
        return x[: np.prod(shape)].reshape(shape)

    def scalars(self, x: Array) -> Array:
        """A row of turns, and one of log T if it is free."""
        return x[self.values(x).size : -1].reshape(-1, self.grid.count)

    def torus(self, x: Array) -> Torus:
        return self._remembered("_last_torus", x, self._torus)

    def segments(self, x: Array) -> Segments:
        return self._remembered("_last_segments", x, lambda y: Segments(self.torus(y), self.sizes))

    def _remembered(self, name: str, x: Array, make: Callable[[Array], Kept]) -> Kept:
        """The tangent, the exponents and the checks of a step all ask about the same x in turn."""
        last: tuple[Array, Kept] | None = self.__dict__.get(name)
        if last is None or not np.array_equal(last[0], x):
            x = x.copy()
            last = self.__dict__[name] = x, make(x)
        return last[1]

    def _torus(self, x: Array) -> Torus:
        p, scalars = self.parameters(x), self.scalars(x)
        if self.autonomous:
            durations = np.exp(np.minimum(scalars[1], MAX_LOG_PERIOD))
        else:
            try:
                durations = np.full(self.grid.count, self.timing.prescribed(self.model, p))
            except ModelError:  # a trial point beyond the range of the expression
                durations = np.full(self.grid.count, np.nan)
        values = self.values(x)
        return Torus(self.model, p, self.grid, values, scalars[0], durations, self.tolerance)

    @cached_property
    def _gauge(self) -> Gauge:
        return Gauge.at(self._torus(self.reference), self.autonomous, self.sizes)

    def _collocation(self, x: Array) -> Array:
        return self.model.evaluate(self.torus(x).collocated).ravel()

    def residual(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            torus, change = self.torus(x), x - self.reference
            closure = torus.values[0] - torus.arrivals() @ torus.values[-1]
            scalars = self.scalars(change)
            if self.relaxing:
                scalars = scalars + roughness(self.scalars(self.reference))
            held = self._gauge(self.values(change)[-1], scalars)
            return np.concatenate([self._collocation(x), closure, held], axis=None)

    def linearise(self, x: Array) -> Linearisation:
        if isinstance(self.timing.period, str):  # the parameter may set the forcing's period
            step = np.zeros(len(x))
            step[-1] = PERIOD_STEP * (abs(x[-1]) or self.scales.parameter)
            column = (self._collocation(x + step) - self._collocation(x - step)) / (2 * step[-1])
        else:
            by = Variation(parameter=self.parameter)
            column = self.model.evaluate(self.torus(x).collocated, by).ravel()
        return TorusLinearisation(x, self.segments(x), self._gauge, column, self.weights)

    def spectrum(self, x: Array, count: int, near: Spectrum | None) -> Spectrum:
        return normal_spectrum(self.segments(x), self.autonomous, count)

    def mode(self, x: Array, spectrum: Spectrum, index: int) -> Array:
        raise ModelError(
            "A torus has Lyapunov exponents, but no modes. Give simulate() a disturbance of your "
            'own, such as perturb={"u": 0.01}.'
        )

    def slices(self, x: Array) -> Slices:
        torus, grid = self.torus(x), self.grid
        turn = abs((torus.turns.mean() + 0.5) % 1 - 0.5)
        starts = torus.returns(int(np.clip(2 / max(turn, 1 / SHOWN_RETURNS[1]), *SHOWN_RETURNS)))[1]
        parts = -(-SHOWN_SAMPLES // len(grid.widths))
        places = np.arange(parts * len(grid.widths)) / parts
        phases = np.interp(places, np.arange(len(grid.mesh)), grid.mesh)
        return torus.trajectory((starts[:-1, None] + np.outer(np.diff(starts), phases)).ravel())

    def slices_at(self, x: Array, times: Array) -> Slices:
        return self.torus(x).trajectory(times)

    def over_time(self, x: Array, function: Callable[[Slices], Array]) -> OverTorus:
        return self.torus(x).over_time(function)

    def measures(self, x: Array) -> dict[str, float]:
        torus = self.torus(x)
        rotation, averaging = torus.circle_map.rotation
        return {
            "norm": float(np.sqrt(torus.over_time(self.model.square_norm).mean)),
            "period": torus.period,
            "rotation_number": rotation,
            "time_error": max(self._accuracy(x).error, averaging),
        }

    def observed(self, x: Array) -> dict[str, float]:
        def mean(name: str) -> float:
            return self.over_time(x, lambda at: self.model.observe(at)[name]).mean

        return {name: mean(name) for name in self.model.observable_names}

    def _tongues(self, x: Array) -> dict[Fraction, tuple[float, float]]:
        """The range of the mismatch at each strong resonance."""
        circle_map = self.torus(x).circle_map
        found = {ratio: circle_map.mismatch(ratio) for ratio in circle_map.strong_resonances()}
        return {ratio: (float(m.min()), float(m.max())) for ratio, m in found.items()}

    def _locks(self, low: float, high: float) -> bool:
        """Whether the tongue has a width that is more than the discretisation's error."""
        return high - low > self.resolution

    def tests(self, x: Array, tangent: Array, spectrum: Spectrum | None) -> dict[str, float]:
        return {
            f"{ratio} {edge}": value
            for ratio, ends in self._tongues(x).items()
            for edge, value in zip(("least", "greatest"), ends, strict=True)
        }

    def identify(self, event: Event) -> list[Special]:
        if event.test is not None:
            ratio = Fraction(event.test.split()[0])
            details = {"rotation_number": float(ratio), "returns": ratio.denominator}
            locks = self._locks(*self._tongues(event.x)[ratio])
            return [Special("locking", details=details)] * locks
        if event.turned and (event.spectrum is None or len(event.critical) == 1):
            return [Special("fold")]
        if not len(event.critical):
            return [unresolved("The parameter turns back, but no exponent is seen to pass 0.")]
        return [
            unresolved(
                f"{len(event.critical)} of the torus's Lyapunov exponents pass 0 here, as at a "
                "doubling, a symmetry breaking or the birth of a third frequency."
            )
        ]

    def centred(self, x: Array, step: float) -> Self:
        relaxing = self.relaxing and np.array_equal(x, self.reference)
        problem = replace(super().centred(x, step), reference=x, relaxing=relaxing)
        return replace(problem, peak=max(self.peak, self._extent(x)))

    def referring_to(self, x: Array) -> Self:
        return replace(self, reference=x, relaxing=False)

    def spanning(self, reach: float, x: Array, tangent: Array, fresh: bool) -> Self:
        problem = super().spanning(reach, x, tangent, fresh)
        return replace(problem, peak=0.0) if fresh else problem

    def rephased(self, x: Array, tangent: Array) -> Array:
        try:
            return tangent_at(self, x, tangent) * self.norm(tangent)
        except Rejected:
            return tangent

    def _overlap(self, a: Array, b: Array) -> float:
        """The inner product of the two tubes."""
        weights = self.values(self.weights)
        return float(np.sum(tube(self.values(a)) * tube(self.values(b)) * weights))

    def _extent(self, x: Array) -> float:
        """The tube's radius, in the fields' own units, which do not change along the branch."""
        return float(np.sqrt(np.mean(tube(self.values(x)) ** 2 @ self.model.weights)))

    def longest_step(self, x: Array, tangent: Array) -> float:
        growth = self._overlap(x, tangent)
        return MAX_SHRINKAGE * self._overlap(x, x) / -growth if growth < 0 else np.inf

    def admissible(self, start: Array, end: Array) -> bool:
        """Refuse a collapse onto the orbit, and a curve that the segments reach out of order."""
        whole = self._overlap(start, end) > MIN_OVERLAP * self._overlap(start, start)
        return whole and self.torus(end).circle_map.invertible

    def ending(self, state: State) -> StopReason | None:
        x = state.x
        tongues = self._tongues(x).values()
        if state.kind == "locking" or any(a < 0 < b and self._locks(a, b) for a, b in tongues):
            return StopReason.RESONANCE
        if self._overlap(x, state.tangent) < 0 and self._extent(x) < VANISHED * self.peak:
            return StopReason.TORUS_POINT
        return StopReason.BREAKUP if self._accuracy(x).exhausted else None

    def _accuracy(self, x: Array) -> Accuracy:
        return self._remembered("_last_accuracy", x, lambda y: Accuracy(self.torus(y), self.sizes))

    def excess(self, x: Array) -> float:
        return self._accuracy(x).error / self.tolerance

    def remeshed(self, x: Array) -> Self | None:
        grid = self._accuracy(x).better_grid()
        if grid is None:
            return None
        return replace(self.on(grid), relaxing=grid.count > self.grid.count)

    def on(self, grid: Grid) -> Self:
        problem = replace(self, grid=grid)
        return replace(problem, reference=problem.transfer(self, self.reference))

    def transfer(self, source: Self, vector: Array) -> Array:
        values = self.grid.transferred(source.values(vector), source.grid)
        scalars = resampled(source.scalars(vector), self.grid.count, axis=1)
        return np.concatenate([values, scalars, vector[-1:]], axis=None)

    def remodelled(self, model: Model, x: Array) -> tuple[Self, Array]:
        old, at = self.unknowns(x), self.torus(x)
        times = np.outer(self.grid.times, at.durations).ravel()
        new = transfer(old, self.model, model, at.parameters, times)
        x = np.concatenate([new.ravel(), x[old.size :]])
        return replace(self, model=model).referring_to(x), x

    def towards(self, parameter: str, x: Array) -> tuple[Self, Array]:
        problem, x = super().towards(parameter, x)
        return problem.referring_to(x), x

    def distance(self, x: Array, other: Problem, y: Array) -> float:
        """By what does not depend on the gauge: the means, the spread and the rotation."""
        if not isinstance(other, TorusProblem) or other.source is not self.source:
            return np.inf
        apart = self.parameter_distance(x, other, y)
        if apart > 0.5:
            return apart
        mine, theirs = self.torus(x), other.torus(y)
        spread = float(np.linalg.norm((mine.moments - theirs.moments) / self.sizes))
        turn = mine.circle_map.rotation[0] - theirs.circle_map.rotation[0]
        return float(max(apart, spread, abs(turn), abs(np.log(mine.period / theirs.period))))

    def to_data(self) -> dict[str, Any]:
        return super().to_data() | {
            "time_mesh": self.grid.mesh,
            "degree": self.grid.degree,
            "angles": self.grid.count,
            "tolerance": self.tolerance,
            "timing": asdict(self.timing),
            "peak": self.peak,
        }

    @classmethod
    def from_data(cls, model: Model, data: Mapping[str, Any], x: Array) -> Self:
        return cls(
            model,
            data["fixed"],
            data["parameter"],
            Scales.from_data(data["scales"]),
            Grid(data["time_mesh"], data["degree"], data["angles"]),
            data["tolerance"],
            Timing(**data["timing"]),
            x,
            data["peak"],
        )
