"""Onto a curve of connections from a point of codimension two, where that curve begins.

At a Bogdanov–Takens point the equations reduce, about a saddle with eigenvalues near ±λ, to
ÿ = λ²y + τẏ + a y² + b yẏ. To leading order its homoclinic orbit is y = −(3λ²/2a) sech²(λt/2), and
Melnikov's integral gives τ = 6bλ²/7a.

At a noncentral homoclinic point a curve of SNICs ends, and one of homoclinic orbits goes on.
"""

from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.connections import level_sets
from workbench.connections.collocation import Collocation, graded_edges
from workbench.connections.curves import ConnectionCurve, HomoclinicCurve, SnicCurve
from workbench.connections.paths import centre_rank
from workbench.connections.problem import ConnectionProblem
from workbench.connections.start import FAILURES, NEAREST_GUESS, converged, discretisation
from workbench.continuation.newton import converge, parameter_row, tangent_at
from workbench.continuation.problem import State
from workbench.continuation.settings import Settings
from workbench.continuation.trace import first_state
from workbench.curves.normal_forms import jordan_chain
from workbench.curves.problem import CurveProblem
from workbench.curves.test_functions import NEIGHBOUR
from workbench.errors import ConvergenceError
from workbench.fem.slices import Variation
from workbench.steady.expansion import Expansion

FIRST_STEPS = 2.0  # the distance of the first point, in first steps of the continuation
SHRINK = 4.0  # of that distance, after a failure
TRIES = 8
MAX_TRACE = 0.3  # τ/λ, which is the small parameter of Melnikov's method
PULSE_WIDTH = 0.8  # of an interval within the pulse, in units of 1/λ


def from_takens_point(
    state: State[CurveProblem[Any]],
    amplitude: float | None,
    tolerance: float | None,
    settings: Settings,
) -> State[ConnectionCurve]:
    """`amplitude` is the root mean square of the orbit's greatest distance from its saddle."""
    with suppress(*FAILURES):
        predictor = _TakensPredictor(state)
        square = predictor.first_square(FIRST_STEPS * settings.first_step, amplitude)
        for _ in range(TRIES if amplitude is None else 1):
            with suppress(*FAILURES):
                guess, heading = predictor.guess(square, tolerance)
                return _leaving(guess, heading, settings)
            square /= SHRINK
    raise ConvergenceError(
        "No homoclinic orbit was found next to this Bogdanov–Takens point. It may be degenerate. "
        "Leave the amplitude out, or run periodic orbits to their end and follow() the last."
    )


class _TakensPredictor:
    def __init__(self, state: State[CurveProblem[Any]]) -> None:
        self.curve, (self.base, self.y) = state.problem, state.problem.underlying(state.x)
        at: Expansion = self.base.expansion(self.y)
        self.at, self.names = at, (self.base.parameter, self.curve.parameter)
        self.first, self.second, left, bordered = jordan_chain(at, at.kernel(0.0, 1).basis[:, 0])
        dual = bordered.transposed().solve(np.append(at.mass.T @ left, 0.0))[:-1]
        dual = dual - (dual @ (at.mass @ self.second)) * left

        def slopes(*variations: Variation) -> Array:
            """Of λ² and τ, along the sum of the variations."""
            position, velocity = (
                sum(at.derivative(mode, variation) for variation in variations)
                for mode in (Variation(self.first), Variation(self.second, self.first))
            )
            return np.array([left @ position, dual @ position + left @ velocity])

        # The steady states form a surface, with the tangents (first, 0) and (drift, change).
        responses = np.array(
            [
                bordered.solve(np.append(-at.derivative(Variation(parameter=n)), 0))
                for n in self.names
            ]
        )
        change = np.array([responses[1, -1], -responses[0, -1]])
        drift = change @ responses[:, :-1]
        along_fold = slopes(Variation(drift))
        along_fold += change @ [slopes(Variation(parameter=name)) for name in self.names]
        along_kernel = slopes(Variation(self.first))
        self.quadratic = along_kernel[0] / 2
        with np.errstate(all="ignore"):
            self.trace = 6 * along_kernel[1] / (7 * self.quadratic)  # τ / λ²
        across, along = np.linalg.solve(np.array([along_kernel, along_fold]).T, [1, self.trace])
        self.shift, self.change = across * self.first + along * drift, along * change  # by λ²
        self.ranges = np.array([self.base.scales.parameter, self.curve.scales.parameter])

    def first_square(self, distance: float, amplitude: float | None) -> float:
        """λ² for that amplitude, or else for that relative distance from the point."""
        height = 1.5 / abs(self.quadratic)  # the kernel's vector has a root mean square of 1
        if amplitude is not None:
            return float(amplitude / height)
        size = height * np.linalg.norm(self.first / self.at.sizes)
        size = np.hypot(size, np.linalg.norm(self.change / self.ranges))
        return float(min(distance / size, (MAX_TRACE / self.trace) ** 2))

    def guess(self, square: float, tolerance: float | None) -> tuple[HomoclinicCurve, Array]:
        """The problem with the guess for λ² as its reference, and the way there from the point."""
        rate, frame = np.sqrt(square), level_sets.to_data(self.at.model)
        model = level_sets.from_data(self.base.source, frame, self.at.parameters)
        tolerance, degree = discretisation(model, tolerance)
        places = np.linspace(-1, 1) * np.log(4 / NEAREST_GUESS)
        edges = graded_edges(places, PULSE_WIDTH * np.cosh(places / degree), places[0], places[-1])
        mesh = Collocation(edges / rate, degree)
        height = -1.5 * square / self.quadratic / np.cosh(rate * mesh.nodes / 2) ** 2
        slope = -rate * height * np.tanh(rate * mesh.nodes / 2)
        pulse = np.outer(height, self.first) + np.outer(slope, self.second)
        states = square * self.shift + np.vstack([pulse, np.zeros(model.size)])
        values = dict(self.at.parameters)
        origin = np.append(np.tile(self.at.u, len(states)), [values[name] for name in self.names])
        way = np.append(states, square * self.change)
        # Fields that vanish at the point get sizes of which this orbit is a first step.
        scales = replace(self.base.scales, parameter=float(self.ranges[1]), reach=0.0)
        scales = scales.following(model, self.at.u + states, FIRST_STEPS * Settings.first_step)
        freed, none = {self.names[0]: float(self.ranges[0])}, np.zeros(model.size)
        given = mesh, tolerance, 0, 0, freed, none, origin + way
        problem = HomoclinicCurve(model, values, self.names[1], scales, *given)
        count = problem.ends(problem.reference)[0].unstable
        return replace(problem, leaving=count, excluded=count), way


def _leaving(guess: ConnectionCurve, heading: Array, settings: Settings) -> State[ConnectionCurve]:
    """The first state next to the guess, facing away from the point that `heading` leaves."""
    problem = converged(guess, heading, settings)
    x, heading = problem.reference, problem.transfer(guess, heading)
    problem = problem.centred(x, 1.0)
    return first_state(
        problem, x, tangent_at(problem, x, heading / problem.norm(heading)), settings
    )


def from_noncentral_point(
    state: State[ConnectionCurve], tolerance: float | None, settings: Settings
) -> State[ConnectionCurve]:
    """From the homoclinic curve onto that of SNICs, or the other way."""
    with suppress(*FAILURES):
        problem, test, sign = _other_type(state.problem, state.x)
        problem = replace(problem, tolerance=tolerance or problem.tolerance)
        row = parameter_row(len(state.x))
        tangent = tangent_at(problem, state.x, row / problem.norm(row))
        behind, ahead = (
            problem.tests(state.x + side * NEIGHBOUR * tangent, tangent, None)[test]
            for side in (-1, 1)
        )
        tangent = tangent * np.sign(sign * (ahead - behind))
        for distance in settings.first_step / SHRINK ** np.arange(TRIES):
            with suppress(*FAILURES):
                row = problem.weights * tangent
                x = converge(problem, state.x + distance * tangent, row, settings.tolerance)
                return _leaving(replace(problem, reference=x), tangent, settings)
    raise ConvergenceError(
        "The other curve through this noncentral homoclinic point was not found, so the point may "
        "be degenerate. Run periodic orbits to their end beyond it, and follow() the last."
    )


def _other_type(curve: ConnectionCurve, x: Array) -> tuple[ConnectionCurve, str, int]:
    """The other problem that x solves, its test for the point, and the test's sign on its curve."""
    data = {item.name: getattr(curve, item.name) for item in fields(ConnectionProblem)}
    data["reference"], rank = x, centre_rank(curve.ends(x)[0])
    if not isinstance(curve, SnicCurve):
        return replace(SnicCurve(**data), leaving=rank + 1, excluded=rank), "central", 1
    start, finish = map(abs, curve.centre_coordinates(x))
    count = rank + (start > finish)  # the zero eigenvalue joins the side whose tail lies along it
    test, sign = ("axis unstable 0", 1) if start > finish else ("axis stable 0", -1)
    return replace(HomoclinicCurve(**data), leaving=count, excluded=count), test, sign
