"""The Taylor expansion of a model about a periodic orbit, and solves with its linear part.

A function h with the multiplier μ obeys h(T) = μ h(0). For μ = 1 the variational equation has the
neutral solutions, so a change of the phase's rate and of the frame's speeds joins the unknowns, and
each conserved quantity adds an equation. All parameters stay fixed, as they do in the dynamics.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from workbench.arrays import TINY, Array, irregular
from workbench.continuation.problem import Linearisation
from workbench.fem.slices import Slices, Variation
from workbench.modelling import differences
from workbench.modelling.model import Model
from workbench.orbits.linearisation import DIRECT_SIZE, KrylovLinearisation, assembled, direct
from workbench.orbits.orbit import Orbit
from workbench.orbits.twisted import repeated, twisted
from workbench.orbits.workspace import Workspace

if TYPE_CHECKING:
    from workbench.orbits.problem import OrbitProblem

DIFFERENCE_STEP = 1e-5  # the relative step that balances truncation against rounding
SOLVE_ACCURACY = 1e-8  # of an iterative solve
MIN_SINE = 0.05  # of a multiplier's angle: below, the second period tells too little of Im h
OFF_CENTRE = 0.4  # taken from numbers in (0, 1), it leaves both signs and a mean that is not 0


@dataclass(frozen=True)
class Change:
    """A change of an orbit. `phase` is the relative change of its frequency."""

    coefficients: Array
    multiplier: complex = 1.0
    phase: complex = 0.0
    speeds: Array = field(default_factory=lambda: np.zeros(0))
    parameter: float = 0.0

    def times(self, factor: float) -> "Change":
        parts = self.phase * factor, self.speeds * factor, self.parameter * factor
        return Change(self.coefficients * factor, self.multiplier, *parts)

    def conjugate(self) -> "Change":
        parts = self.multiplier.conjugate(), self.phase.conjugate(), self.speeds.conj()
        return Change(self.coefficients.conj(), *parts)


@dataclass(frozen=True, eq=False)
class OrbitExpansion:
    """The orbit is collocated by Radau or Gauss, but need not lie on the problem's time mesh."""

    problem: "OrbitProblem"
    orbit: Orbit
    workspaces: dict[int, Workspace] = field(default_factory=dict)  # by the number of periods
    step_factor: float = 1.0  # for derivatives by differences

    @property
    def accuracy(self) -> float:
        """Of a solve, beyond rounding."""
        return SOLVE_ACCURACY * (self.orbit.model.size > DIRECT_SIZE)

    def derivative(self, *variations: Variation, at: Slices | None = None) -> Array:
        """The multilinear derivative of G at the collocation points, and then the means of that
        of the conserved densities, all laid flat."""
        model, at = self.orbit.model, at or self.orbit.collocated
        if self.step_factor != 1 and type(model).evaluate is Model.evaluate:
            values = np.array(
                [
                    differences.vector(model, site._replace(step_factor=self.step_factor), along)
                    for site, along in differences.sites(model, at, variations)
                ]
            )
        else:
            values = model.evaluate(at, *variations)
        levels = [self.orbit.scheme.weights @ d for d in self.problem.conserved(at, *variations)]
        return np.append(values, levels) if levels else values.ravel()

    def inertia(self, rates: Array) -> Array:
        """M times these rates, in the shape of a `derivative`."""
        product = self.orbit.system.masses.times(rates).ravel()
        return np.append(product, np.zeros(self.neutral[1].shape[2]))

    @cached_property
    def neutral(self) -> tuple[Array, Array]:
        """The neutral solutions and the conserved gradients, at the collocation points."""
        modes = self.problem.neutral(self.orbit, self.orbit.scheme.points)
        return modes.directions, modes.gradients

    @cached_property
    def _inflow(self) -> list[Array]:
        """The weight of h(0) in the values and the slopes at the collocation points."""
        scheme = self.orbit.scheme
        last, first = np.eye(1, scheme.size, scheme.size - 1)[0], scheme.points <= scheme.mesh[1]
        return [(matrix @ last) * first for matrix in (scheme.values, scheme.rates)]

    def collocated(self, change: Change) -> tuple[Array, Array]:
        """h and ḣ at the collocation points."""
        scheme, h = self.orbit.scheme, change.coefficients
        values, slopes = scheme.values @ h, scheme.rates @ h
        if change.multiplier != 1:
            jump = (1 / change.multiplier - 1) * h[-1]
            values = values + np.outer(self._inflow[0], jump)
            slopes = slopes + np.outer(self._inflow[1], jump)
        return values, slopes / self.orbit.period

    def mean_square(self, values: Array, weights: Array) -> float:
        return float(self.orbit.scheme.weights @ np.abs(values) ** 2 @ weights)

    def size(self, change: Change) -> float:
        """Relative to the orbit's scales."""
        square = self.mean_square(change.coefficients, self.problem.mode_weights())
        scalars = abs(change.phase), change.parameter / self.problem.scales.parameter
        return float(np.sqrt(square + np.dot(scalars, scalars)))

    def linear(self, change: Change) -> Array:
        """The derivative of the equations along a change."""
        values, rates = self.collocated(change)
        if change.phase:
            rates = rates + change.phase * self.neutral[0][:, :, 0]
        total = self.derivative(Variation(values, rates))
        for name, amount in zip(self.problem.speeds, change.speeds, strict=False):
            total = total + amount * self.derivative(Variation(parameter=name))
        return total + change.parameter * self.slope if change.parameter else total

    @cached_property
    def slope(self) -> Array:
        """The derivative by the parameter, which may change a forcing's period too."""
        slope = self.derivative(Variation(parameter=self.problem.parameter))
        step = DIFFERENCE_STEP * self.problem.scales.parameter
        longer, shorter = (self._forced_period(shift) for shift in (step, -step))
        if longer == shorter:
            return slope
        ahead, behind = (
            self.derivative(at=replace(self.orbit, period=period).collocated)
            for period in (longer, shorter)
        )
        return np.asarray(slope + (ahead - behind) / (2 * step))

    def _shifted(self, shift: float) -> dict[str, float]:
        name, values = self.problem.parameter, self.orbit.parameters
        return {**values, name: values[name] + shift}

    def _forced_period(self, shift: float) -> float:
        if self.orbit.model.autonomous or not shift:
            return self.orbit.period
        return self.problem.timing.prescribed(self.problem.model, self._shifted(shift))

    def moved(self, change: Change) -> Self:
        """About the orbit after a real, periodic change."""
        parameters = self._shifted(change.parameter)
        for name, amount in zip(self.problem.speeds, change.speeds, strict=False):
            parameters[name] += float(amount)
        orbit = replace(
            self.orbit,
            parameters=parameters,
            period=self._forced_period(change.parameter) * float(np.exp(-change.phase.real)),
            coefficients=self.orbit.coefficients + change.coefficients,
        )
        return replace(self, orbit=orbit)

    def second(self, change: Change, along: Change) -> Array:
        """The derivative of `linear(change)` as the orbit moves, by differences."""
        step = DIFFERENCE_STEP / (self.size(along) or 1.0)
        ahead, behind = (self.moved(along.times(s)).linear(change) for s in (step, -step))
        return np.asarray((ahead - behind) / (2 * step))

    def modes(
        self, multiplier: complex, guesses: Sequence[Array] | Array = (), count: int = 1
    ) -> "Modes":
        """The critical modes by inverse iteration, from guesses or else from `count` at random."""
        if not len(guesses):
            decay = (1 - self.orbit.scheme.nodes[:, None]) ** 2  # all frequencies take part
            starts = irregular(count * len(self.problem.sizes)).reshape(count, 1, -1) - OFF_CENTRE
            first = list(decay * starts * self.problem.sizes)
            found = Modes.of(FloquetSolver(self, multiplier, first)).changes
            guesses = self.orthonormal([mode.coefficients for mode in found])
        return Modes.of(FloquetSolver(self, multiplier, guesses))

    def orthonormal(self, modes: list[Array]) -> list[Array]:
        root = np.sqrt(np.outer(self.orbit.scheme.weights, self.problem.mode_weights()))
        basis, triangle = np.linalg.qr(np.transpose([(mode * root).ravel() for mode in modes]))
        basis = basis * np.sign(triangle.diagonal().real)  # each keeps its side
        return [column.reshape(root.shape) / root for column in basis.T]


class FloquetSolver:
    """J h − M ḣ − Σ g_k M v_k + load = 0, for h with that multiplier and orthogonal to the v_k.

    A complex h is found from its real part over two periods, so that all solves are real.
    """

    def __init__(
        self, at: OrbitExpansion, multiplier: complex, modes: Sequence[Array] | Array = ()
    ):
        self.at, self.multiplier, self.modes = at, multiplier, modes
        orbit, weights = at.orbit, at.problem.mode_weights()
        self._turns, self._size = 2 if multiplier.imag else 1, orbit.coefficients.size
        quadrature = orbit.scheme.weights[:, None]
        borders = self._neutral_borders() if multiplier == 1 else []
        self._first_mode = len(borders)
        for mode in modes:
            push = -at.inertia(at.collocated(Change(mode, multiplier))[0])
            borders += [
                (unit * push, unit * mode * quadrature * weights, mode)
                for unit in (1, 1j)[: self._turns]
            ]
        # Each further unknown is scaled to move the orbit by about its size in one period.
        self._units = np.array(
            [1 / (orbit.period * at.mean_square(motion, weights) ** 0.5) for *_, motion in borders]
        )
        count = self._turns * self._size
        self._columns = np.zeros((count, len(borders) + 1))
        self._rows = np.zeros((len(borders) + 1, count + len(borders) + 1))
        for k, (column, row, _) in enumerate(borders):
            self._columns[:, k] = self._units[k] * self._real(column[: self._size])
            self._rows[k, :count] = self._real(row.ravel())
        self._rows[-1, -1] = 1  # a linearisation has one unknown to spare
        self._last_row, self._linearisation = self._rows[-1], self._linearised()

    def _neutral_borders(self) -> list[tuple[Array, Array, Array]]:
        """For each further unknown its column, its row, and the motion that it causes."""
        at, scheme = self.at, self.at.orbit.scheme
        directions, gradients = (list(np.moveaxis(part, 2, 0)) for part in at.neutral)
        columns = [-at.inertia(directions[0])] if at.orbit.model.autonomous else []
        columns += [at.derivative(Variation(parameter=name)) for name in at.problem.speeds]
        normals = [gradient / at.problem.mode_weights() for gradient in gradients]
        columns += [at.inertia(normal) for normal in normals]
        densities = [direction * at.orbit.model.weights for direction in directions] + gradients
        rows = [scheme.values.T @ (scheme.weights[:, None] * density) for density in densities]
        return list(zip(columns, rows, directions + normals, strict=True))

    def _linearised(self) -> Linearisation:
        orbit, problem, columns, rows = self.at.orbit, self.at.problem, self._columns, self._rows
        system, x, ones = orbit.system, np.zeros(rows.shape[1]), np.ones(len(rows))
        if self.multiplier != 1:
            cosine = self.multiplier.real
            closure = (cosine,) if self._turns == 1 else (2 * cosine, -1.0)
            system = repeated(system, twisted(orbit.scheme, closure))
        if self.at.accuracy:
            weights = np.append(np.outer(system.scheme.weights, problem.mode_weights()), ones)
            workspace = self.at.workspaces.setdefault(self._turns, Workspace())
            return KrylovLinearisation(
                system, x, columns, rows[:-1], weights, workspace, problem.backward
            )
        if self.multiplier != 1:
            return assembled(system, x, columns, rows[:-1])
        sizes = np.append(np.tile(problem.sizes, orbit.scheme.size), ones)
        return direct(orbit, x, columns, rows[:-1], sizes)

    def _real(self, values: Array) -> Array:
        later = [(self.multiplier * values).real] if self._turns == 2 else []
        return np.concatenate([values.real, *later])

    def solve(self, load: Array | None, through: Array | None = None) -> tuple[Change, Array]:
        """h and the g_k. With `through`, h has the same parts along the v_k as that."""
        count, rhs = self._turns * self._size, np.zeros(self._rows.shape[1])
        start = np.zeros_like(rhs)
        if through is not None:
            start[:count] = self._real(through.ravel())
            rhs[:-1] = -self._linearisation.apply(start)
            rhs[count + self._first_mode :] = 0
        if load is not None:
            rhs[:count] -= self._real(load[: self._size])
            if self.multiplier == 1:
                levels = load[self._size :].real
                rhs[count + self._first_mode - len(levels) : count + self._first_mode] -= levels
        solution = start + self._solved(rhs)
        h: Array = solution[: self._size]
        amounts: Array = solution[count:-1] * self._units
        rates, shape = amounts[self._first_mode :], self.at.orbit.coefficients.shape
        if self._turns == 2:
            h, rates = h + 1j * self._imaginary(solution, load), rates[::2] + 1j * rates[1::2]
        if self.multiplier != 1:
            return Change(h.reshape(shape), self.multiplier), rates
        shifts = int(self.at.orbit.model.autonomous)
        speeds = amounts[shifts : shifts + len(self.at.problem.speeds)]
        return Change(h.reshape(shape), 1.0, float(amounts[:shifts].sum()), speeds), rates

    def _solved(self, rhs: Array) -> Array:
        size = np.abs(rhs).max()  # a load that is mere noise may have a square that underflows
        if size < TINY:
            return np.zeros_like(rhs)
        return np.asarray(
            size * self._linearisation.solve(self._last_row, rhs / size, SOLVE_ACCURACY)
        )

    def _imaginary(self, solution: Array, load: Array | None) -> Array:
        size, multiplier = self._size, self.multiplier
        if abs(multiplier.imag) < MIN_SINE and load is not None and not len(self.modes):
            return self._solved(np.append(self._real(1j * load[:size]), 0.0))[:size]
        first, second = solution[:size], solution[size : 2 * size]
        return np.asarray((multiplier.real * first - second) / multiplier.imag)


@dataclass(frozen=True)
class Modes:
    """Floquet solutions, and the matrix of their growth rates, which is 0 if all are critical."""

    solver: FloquetSolver
    changes: list[Change]
    offsets: Array

    @classmethod
    def of(cls, solver: FloquetSolver) -> "Modes":
        changes, rates = zip(*(solver.solve(None, mode) for mode in solver.modes), strict=True)
        return cls(solver, list(changes), np.transpose(rates))
