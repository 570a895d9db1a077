"""Connecting orbits: M u̇ = F(u, p) on a finite interval, with F = 0 at the steady states a and b.

The projection conditions ask that u − a lie in the unstable subspace of a at the start, and u − b
in the stable subspace of b at the end. Each is written as the n components of what is left over,
so the residual has more entries than independent equations, and needs no choice of a basis. The
integral phase condition ∫ ⟨u − ū, ū′⟩ dt = 0 keeps the orbit aligned with the previous one, ū.

x holds the orbit's nodes, then the steady states, then the parameters.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from workbench.arrays import TINY, Array
from workbench.connections import level_sets
from workbench.connections.collocation import Collocation, graded_edges
from workbench.connections.ends import End, is_real
from workbench.connections.linearisation import ConnectionLinearisation
from workbench.connections.truncation import Accuracy, Tail
from workbench.continuation.problem import Problem, State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.scales import Scales
from workbench.eigen.spectrum import Spectrum
from workbench.fem.slices import Slices
from workbench.linear.factor import SingularMatrix
from workbench.modelling.angles import whole_turns
from workbench.modelling.model import Model
from workbench.modelling.transfer import transfer
from workbench.solution.periods import OverPeriod, TimeStatistics
from workbench.solution.problem import SolutionProblem
from workbench.steady.problem import SteadyProblem

MAX_INTERVALS = 500  # a connection that needs more spirals for ever, as beside a Hopf point
MAX_RADAU_GROWTH = 0.7  # e-folds in an interval, for each stage: Radau's rule damps faster growth
SHRUNK = 0.01  # of its peak: a connection that has shrunk so far has reached its end
MAX_AMPLITUDE_CHANGE = 0.5  # relative, in one step
MIN_OVERLAP = 0.1  # of the orbit's rate with itself a step before: less is a collapse
REMEMBERED_ENDS = 6  # as many as are asked for again within one step


class _Statistics(NamedTuple):
    mean: float
    extremes: tuple[float, float]


@dataclass(frozen=True, eq=False)
class ConnectionProblem(SolutionProblem):
    kind = "curve"
    end_count: ClassVar[int] = 1  # of distinct steady states
    ending_kinds: ClassVar[tuple[str, ...]] = ("noncentral_homoclinic", "nonhyperbolic")

    mesh: Collocation
    tolerance: float  # of the error in time, relative to the size of the orbit
    leaving: int  # the number of eigenvalues of a along which the orbit may leave
    excluded: int  # and of those of b along which it may not arrive
    freed: Mapping[str, float]  # the further free parameters, with their ranges
    winding: Array  # what the angles gain from a to a, on a homoclinic orbit that rotates
    reference: Array  # the x that the phase condition refers to
    peak: float = 0.0  # of the amplitude so far
    known_ends: dict[bytes, End] = field(default_factory=dict)  # shared with the successors

    @abstractmethod
    def facts(self, x: Array) -> dict[str, Any]:
        """What `Point.connection` says."""

    @cached_property
    def free(self) -> tuple[str, ...]:
        return (*self.freed, self.parameter)

    @property
    def isolated(self) -> bool:
        """Whether the connection determines all free parameters, so that there is no curve."""
        return len(self.free) == self.excluded - self.leaving + len(self.scalars(self.reference))

    @property
    def resolution(self) -> float:  # type: ignore[override]
        return self.tolerance

    @cached_property
    def sizes(self) -> Array:
        return np.asarray(1 / np.sqrt(self.mode_weights()))

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        """Every node counts alike, so a long tail does not outweigh the pulse."""
        count = len(self.mesh.nodes)
        shares = np.repeat([1 / count, 1 / self.end_count], [count, self.end_count]) / 2
        ranges = np.array([*self.freed.values(), self.scales.parameter])
        return np.append(shares[:, None] / self.sizes**2, ranges**-2.0)

    def _states(self, x: Array) -> Array:
        return x[: -len(self.free)].reshape(-1, self.model.size)

    def unknowns(self, x: Array) -> Array:
        return self._states(x)[: -self.end_count]

    def steady_states(self, x: Array) -> Array:
        return self._states(x)[-self.end_count :]

    def ends(self, x: Array) -> list[End]:
        known, values, ends = self.known_ends, x[-len(self.free) :].tobytes(), []
        for u in self.steady_states(x):
            key = u.tobytes() + values
            end = known.pop(key, None) or End(self.model, u.copy(), self.parameters(x), self.sizes)
            ends.append(known.setdefault(key, end))
        for key in list(known)[:-REMEMBERED_ENDS]:
            known.pop(key, None)
        return ends

    def collocated(self, x: Array) -> Slices:
        values, rates = self.mesh.collocated(self.unknowns(x))
        return Slices(values, self.parameters(x), rates)

    def _rates(self, x: Array) -> Array:
        return self.mesh.collocated(self.unknowns(x))[1]

    def with_steady_states(self, x: Array, at: Slices) -> Slices:
        """The collocated orbit and then the steady states, which obey the same equations."""
        states = self.steady_states(x)
        rates = np.concatenate([np.asarray(at.rate), 0 * states])
        return Slices(np.concatenate([at.u, states]), at.parameters, rates)

    def slices(self, x: Array) -> Slices:
        return Slices(self.unknowns(x), self.parameters(x), t=self.mesh.nodes)

    def slices_at(self, x: Array, times: Array) -> Slices:
        u = self._continued(x, times, self.accuracy(x).tails)
        return Slices(u, self.parameters(x), t=times)

    def over_time(self, x: Array, function: Callable[[Slices], Array]) -> TimeStatistics:
        """Over all time, of which the orbit spends nearly all at its steady states."""
        nodes, limits = self.mesh.nodes, function(Slices(self.steady_states(x), self.parameters(x)))
        low, high = OverPeriod(
            lambda times: function(self.slices_at(x, nodes[0] + times)),
            nodes[:-1] - nodes[0],
            self.mesh.duration,
        ).extremes
        return _Statistics(float(limits.mean()), (min(low, *limits), max(high, *limits)))

    def underlying(self, x: Array) -> tuple[SolutionProblem, Array]:
        """The steady state that the connection leaves, in the first of the free parameters."""
        values, name = self.parameters(x), self.free[0]
        scales = replace(self.scales, parameter=self.freed.get(name, self.scales.parameter))
        steady = SteadyProblem(self.model, values, name, scales)
        return steady, np.append(self.steady_states(x)[0], values[name])

    def offsets(self, x: Array) -> tuple[Array, Array]:
        """Of the orbit from the steady state at its start, and from the one at its end."""
        u, states = self.unknowns(x), self.steady_states(x)
        return u - states[0], u - (states[-1] + self.winding)

    def amplitude(self, x: Array) -> float:
        """The greatest relative distance from the first steady state."""
        return float(np.sqrt(((self.offsets(x)[0] / self.sizes) ** 2).sum(axis=1).max()))

    def mean(self, at: Slices, values: Array) -> Array:
        """Weighted by the square of the speed, so that the truncation does not matter."""
        assert at.rate is not None
        weights = self.mesh.weights * (at.rate**2 @ self.model.weights)
        return np.asarray(weights @ values / weights.sum())

    def measures(self, x: Array) -> dict[str, float]:
        at, accuracy = self.collocated(x), self.accuracy(x)
        return {
            "norm": float(np.sqrt(self.mean(at, self.model.square_norm(at)))),
            "duration": self.mesh.duration,
            "time_error": accuracy.error,
            "end_distance": float(max(tail.distances[0] for tail in accuracy.tails)),
        }

    def observed(self, x: Array) -> dict[str, float]:
        if not self.model.observable_names:
            return {}
        at = self.collocated(x)
        return {name: float(self.mean(at, v)) for name, v in self.model.observe(at).items()}

    @cached_property
    def _phase_row(self) -> Array:
        row = self.mesh.functional(self._rates(self.reference) / self.sizes**2)
        return np.append(row, np.zeros(len(self.reference) - row.size))

    def projections(self, ends: list[End], start: Array, finish: Array) -> tuple[Array, Array]:
        """What the conditions leave over of these offsets from the steady states."""
        return (
            start - ends[0].projected(start, self.leaving),
            ends[-1].projected(finish, self.excluded, adjoint=True),
        )

    def scalars(self, x: Array) -> list[float]:
        """The residuals of the phase condition and of any further ones."""
        return [self._phase_row @ (x - self.reference)]

    def scalar_rows(self, x: Array) -> list[Array]:
        return [self._phase_row]

    def residual(self, x: Array) -> Array:
        u, states = self.unknowns(x), self.steady_states(x)
        with np.errstate(all="ignore"):
            equations = self.model.evaluate(self.with_steady_states(x, self.collocated(x)))
            try:
                offsets = u[0] - states[0], u[-1] - states[-1] - self.winding
                conditions = self.projections(self.ends(x), *offsets)
            except SingularMatrix:
                why = "the eigenvalues of a steady state do not split as they did"
                raise Rejected(StopReason.NO_CONVERGENCE, why) from None
            return np.concatenate([equations.ravel(), *conditions, self.scalars(x)])

    def linearise(self, x: Array) -> ConnectionLinearisation:
        return ConnectionLinearisation(self, x, self.__dict__.setdefault("_factored", []))

    def spectrum(self, x: Array, count: int, near: Spectrum | None) -> None:
        """A connection has no stability. Its test functions read the steady states' eigenvalues."""

    def centred(self, x: Array, step: float) -> Self:
        self.__dict__.pop("_factored", None)  # they refer back to this problem, and are large
        values, scales = self.parameters(x), self.scales
        known = {**self.freed, self.parameter: scales.parameter}
        ranges = {n: max(size, abs(values[n] - self.fixed[n])) for n, size in known.items()}
        scales = scales.following(self.model, self.unknowns(x), step)
        scales = replace(scales, parameter=ranges.pop(self.parameter))
        peak = max(self.peak, self._extent(x))
        problem = replace(self, scales=scales, freed=ranges, reference=x, peak=peak)
        if scales.sizes == self.scales.sizes and "_accuracy" in self.__dict__:
            problem.__dict__["_accuracy"] = self.__dict__["_accuracy"]
        return problem

    def _extent(self, x: Array) -> float:
        """The amplitude in the model's own units, which do not change along the branch."""
        return float(np.sqrt((self.offsets(x)[0] ** 2 @ self.model.weights).max()))

    def narrowed(self, x: Array, tangent: Array, length: float) -> Self:
        return self

    def spanning(self, reach: float, x: Array, tangent: Array, fresh: bool) -> Self:
        return replace(self, scales=replace(self.scales, parameter=reach))

    def rephased(self, x: Array, tangent: Array) -> Array:
        shift, row = np.zeros(len(x)), self._phase_row
        self.unknowns(shift)[:] = self.mesh.nodal_rates(self.unknowns(x))
        return np.asarray(tangent - shift * (row @ tangent) / (row @ shift))

    def _growth(self, x: Array, tangent: Array) -> float:
        """The relative rate at which the amplitude grows."""
        offsets = self.offsets(x)[0] / self.sizes
        squares = (offsets**2).sum(axis=1)
        node = np.argmax(squares)
        change = (self.unknowns(tangent)[node] - self.steady_states(tangent)[0]) / self.sizes
        return float(offsets[node] @ change / squares[node])

    def longest_step(self, x: Array, tangent: Array) -> float:
        return MAX_AMPLITUDE_CHANGE / (abs(self._growth(x, tangent)) + TINY)

    def admissible(self, start: Array, end: Array) -> bool:
        """Refuse a collapse to the steady state."""
        before, after = (self._rates(x) / self.sizes for x in (start, end))
        products = self.mesh.weights @ (before * (after - MIN_OVERLAP * before))
        return bool(products.sum() > 0)

    def ending(self, state: State) -> StopReason | None:
        if state.kind in self.ending_kinds:
            return StopReason.END_OF_CURVE
        if self._extent(state.x) < SHRUNK * self.peak and self._growth(state.x, state.tangent) < 0:
            return StopReason.SHRUNK
        return StopReason.ENDLESS_TAIL if len(self.mesh.widths) > MAX_INTERVALS else None

    def splitting(self, x: Array) -> list[tuple[complex, float, bool]]:
        """For the start and the end: `leading`, `gap` and `decays` of its `Tail`."""
        ends, found = self.ends(x), []
        for end, count, sign in ((ends[0], self.leaving, 1), (ends[-1], self.excluded, -1)):
            values = end.eigenvalues
            leading, pair = sign * values[count - (sign > 0)], values[max(count - 1, 0) : count + 1]
            gap = np.ptp(pair.real) or abs(leading.real)
            found.append((leading.real if is_real(leading) else leading, gap, leading.real > 0))
        return found

    def accuracy(self, x: Array) -> Accuracy:
        known = self.__dict__.get("_accuracy")
        if known is None or known[0] is not x:
            known = self.__dict__["_accuracy"] = x, self._estimated(x)
        accuracy: Accuracy = known[1]
        return accuracy

    def _estimated(self, x: Array) -> Accuracy:
        unit = self.sizes * self.amplitude(x)
        start, finish = (offset / unit for offset in self.offsets(x))
        speeds = np.sqrt((self.mesh.nodal_rates(start) ** 2).sum(axis=1))
        tails = []
        for offset, way, split in zip((start, finish), (1, -1), self.splitting(x), strict=True):
            distances = np.sqrt((offset**2).sum(axis=1)) + TINY
            tails.append(Tail(distances[::way], (speeds / distances)[::way], *split))
        local = self.mesh.local_errors(start)
        return Accuracy(self.mesh, self.tolerance, local, (tails[0], tails[1]))

    def excess(self, x: Array) -> float:
        return self.accuracy(x).excess

    def remeshed(self, x: Array) -> Self | None:
        edges = self.accuracy(x).better_edges(may_cut=x is self.reference)
        return None if edges is None else self.on(edges, x)

    def on(self, edges: Array, x: Array) -> Self:
        """The problem on that mesh, with a rule that suits x.

        Radau's damps stiff modes and solves algebraic equations, but it also damps a mode that
        grows fast. Against that, a small model takes Gauss's rule, and a large one short intervals.
        """
        mesh, ends = Collocation(edges, self.mesh.degree), self.ends(x)
        places, limit = edges[:-1] + mesh.widths / 2, MAX_RADAU_GROWTH * mesh.degree
        if ends[0].explicit:
            at = Slices(self.mesh.interpolate(self.unknowns(x), places), self.parameters(x))
            matrices = np.linalg.solve(
                self.model.masses(at).dense(), self.model.jacobians(at).dense()
            )
            growth = np.linalg.eigvals(matrices).real.max(axis=1)
            mesh = replace(mesh, gauss=bool((mesh.widths * growth).max() > limit))
        elif mesh.widths.max() * (growth := max(e.eigenvalues[0].real for e in ends)) > limit:
            wanted = np.minimum(mesh.widths, limit / growth)
            mesh = replace(mesh, edges=graded_edges(places, wanted, edges[0], edges[-1]))
        problem = replace(self, mesh=mesh)
        return replace(problem, reference=problem.transfer(self, self.reference))

    def _continued(self, x: Array, times: Array, tails: tuple[Tail, Tail], turns: int = 1) -> Array:
        """The orbit at any times. Beyond the interval it decays as these tails do."""
        u, states = self.mesh.interpolate(self.unknowns(x), times), self.steady_states(x)
        limits = states[0], states[-1] + turns * self.winding
        outside = self.mesh.edges[0] - times, times - self.mesh.edges[-1]
        for tail, limit, beyond in zip(tails, limits, outside, strict=True):
            if (rows := beyond > 0).any():
                u[rows] = limit + tail.decay(beyond[rows])[:, None] * (u[rows] - limit)
        return u

    def transfer(self, source: Self, vector: Array) -> Array:
        # A solution ends a whole turn from its steady state, and a change of one does not.
        gain = source.unknowns(vector)[-1] - source.steady_states(vector)[-1]
        turns = round(gain @ self.winding / (self.winding @ self.winding or 1))
        tails = source.accuracy(source.reference).tails
        u = source._continued(vector, self.mesh.nodes, tails, turns)
        return np.append(u, vector[source.unknowns(vector).size :])

    def remodelled(self, model: Model, x: Array) -> tuple[Self, Array]:
        old, size, values = self._states(x), self.source.size, self.parameters(x)
        new = transfer(old[:, :size], self.source, model, values)
        data = level_sets.to_data(self.model) | {"frame_reference": new.mean(axis=0)}
        model, new = level_sets.from_data(model, data, values), np.hstack([new, old[:, size:]])
        winding = whole_turns(model, new[-self.end_count - 1] - new[-1])
        x = np.append(new, x[-len(self.free) :])
        return replace(self, model=model, reference=x, winding=winding, known_ends={}), x

    def distance(self, x: Array, other: Problem, y: Array) -> float:
        """By the parameters, the steady states and the mean, which no shift in time changes."""
        if not isinstance(other, ConnectionProblem) or other.source is not self.source:
            return np.inf
        here, there = self.parameters(x), other.parameters(y)
        ranges = {name: abs(value) or 1.0 for name, value in here.items()}
        ranges |= {**self.freed, self.parameter: self.scales.parameter}
        states = []
        for problem, z in ((self, x), (other, y)):
            at = problem.collocated(z)
            states.append(np.vstack([problem.steady_states(z)[[0, -1]], problem.mean(at, at.u)]))
        apart = np.linalg.norm((states[0] - states[1]) / self.sizes, axis=1).max()
        return float(max(apart, *(abs(here[n] - there[n]) / size for n, size in ranges.items())))

    def to_data(self) -> dict[str, Any]:
        return {
            **super().to_data(),
            **level_sets.to_data(self.model),
            "time_mesh": self.mesh.edges,
            "degree": self.mesh.degree,
            "gauss": self.mesh.gauss,
            "tolerance": self.tolerance,
            "counts": [self.leaving, self.excluded],
            "freed": [list(item) for item in self.freed.items()],
            "winding": self.winding,
            "peak": self.peak,
        }

    @classmethod
    def from_data(cls, model: Model, data: Mapping[str, Any], x: Array) -> Self:
        leaving, excluded = data["counts"]
        return cls(
            level_sets.from_data(model, data, data["fixed"]),
            data["fixed"],
            data["parameter"],
            Scales.from_data(data["scales"]),
            Collocation(data["time_mesh"], data["degree"], data["gauss"]),
            data["tolerance"],
            leaving,
            excluded,
            dict(data["freed"]),
            data["winding"],
            x,
            data["peak"],
        )
