"""M(u) du/dt = F(u, p, t) in time, by three-stage Radau IIA with adaptive steps.

The method is L-stable, of order 5, and solves algebraic equations up to index 2. The error estimate
is the filtered defect at the start of the step (Hairer and Wanner, Solving Ordinary Differential
Equations II, section IV.8).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.scales import Scales, block_sizes
from workbench.errors import ConvergenceError, ModelError
from workbench.fem.slices import Slices
from workbench.linear.factor import SingularMatrix, factorise_nudged
from workbench.linear.progress import report_progress
from workbench.modelling import angles
from workbench.modelling.model import Model
from workbench.modelling.pde import mesh_motion
from workbench.orbits.rules import lagrange, radau_derivative, radau_points
from workbench.orbits.stages import FrozenStages

STAGES = 3
RULE = radau_points(STAGES)
NODES = np.append(0.0, RULE)
INITIAL_SLOPE = lagrange(NODES, np.zeros(1), 1)
STAGE_ITERATIONS = 8
MIN_FIELD_SIZE = 1e-6  # of a zero field's stand-in size: below this, its errors are absolute
FEWEST_STEPS = 50  # longer ones would damp an instability that is still below the tolerance
FIRST_STEP = 1e-4  # of the duration; the control lengthens it within a few steps
LAST_STEP_STRETCH = 1.01  # the last step may be so much longer, which leaves no sliver
STEP_SAFETY = 0.9  # of the step at which the error would just reach the tolerance
STEP_FACTORS = (0.2, 5.0)  # the least and the greatest change of the step
MIN_ERROR = 1e-10  # in tolerances: keeps the factor finite where a step is exact
MIN_STEP_GROWTH = 1.3  # less is not worth a new factorisation
ERROR_OF_FAILURE = 20.0  # in tolerances: about halves the step after Newton's method has failed
MIN_STEP = 1e-14  # of the time: shorter steps are lost in its rounding
MIN_TIME = 1e-6  # of the duration: stands for the time in that test, near t = 0
SAME_STEP = 1e-9  # relative: steps that differ by rounding share a factorisation
NEWTON_ACCURACY = 1e-4  # in tolerances: a correction that ends the iteration
PREDICTED_ACCURACY = 1e-3  # or the next correction, as the rate of contraction predicts it
INSTANT = 1e-11  # of the duration: an Euler step that changes only the algebraic unknowns
START_ITERATIONS = 60  # of Newton's method for those, from a guess that may be far off
START_ACCURACY = 1e-12  # the relative correction that ends them
START_NOISE = 1e-3  # corrections that stall below this are rounding, which the short step magnifies


@dataclass(frozen=True)
class TimeStep:
    """One step, with the collocation polynomial's values at NODES."""

    start: float
    duration: float
    values: Array

    def at(self, times: Array) -> Array:
        values: Array = lagrange(NODES, (times - self.start) / self.duration) @ self.values
        return values


def integrate(
    model: Model,
    u: Array,
    p: Parameters,
    start: float,
    duration: float,
    tolerance: float,
    renew: Callable[[Array], Model] | None = None,
    consistent: bool = False,
) -> Iterator[TimeStep]:
    """Yield the steps. `tolerance` is relative to each field's largest size so far.

    `renew` gives the model for a step from the state at its start. A `consistent` u
    satisfies the algebraic equations already.
    """
    if model.diffuses_backward(u, p):
        raise ModelError(
            "Diffusion runs backward in this model, so it cannot be stepped in time. Continue its "
            "steady states and orbits instead."
        )
    stepper = _Stepper(model, u, p, tolerance)
    t, end, step = start, start + duration, FIRST_STEP * duration
    u, previous = u if consistent else stepper.consistent(u, t, duration), None
    while t < end:
        report_progress()
        step = min(step, duration / FEWEST_STEPS)
        last = t + LAST_STEP_STRETCH * step >= end
        time_step, error = stepper.attempt(u, t, end - t if last else step, previous)
        factor = float(np.clip(STEP_SAFETY * max(error, MIN_ERROR) ** -0.25, *STEP_FACTORS))
        if time_step is not None and error <= 1:
            yield time_step
            u, t, previous = time_step.values[-1], end if last else t + step, time_step
            stepper.model = model if renew is None else renew(u)
            step *= 1.0 if 1 <= factor < MIN_STEP_GROWTH else factor
            continue
        step = min(step, end - t) * factor
        if step < MIN_STEP * max(abs(t), MIN_TIME * duration):
            raise ConvergenceError(
                f"Time stepping cannot go beyond t = {t:.6g}, where the largest value is "
                f"{np.abs(u).max():.3g}. The solution may blow up there, or leave the domain of a "
                "root or a logarithm. Simulate for a shorter time to look at it."
            )


class _Stepper:
    def __init__(self, model: Model, u: Array, p: Parameters, tolerance: float) -> None:
        self.model, self.p, self.tolerance = model, p, tolerance
        scales = Scales.of(model, u, p, 1.0)
        self._sizes = np.where(scales.known, 1.0, MIN_FIELD_SIZE) * scales.sizes
        mass = abs(model.masses(Slices(u[None], p))[0])
        self._algebraic = not mass.sum(axis=1).all()
        self._differential = mass.sum(axis=0) > 0
        # Auxiliary fields follow from the others, and a short step makes noise of a multiplier.
        self._judged = np.ones(model.size, bool)
        for name in model.blocks if mesh_motion(model) else model.hidden_fields:
            block = model.blocks[name]
            self._judged[block] = self._differential[block]
        self._frozen: tuple[float, FrozenStages] | None = None

    def _weights(self, *states: Array) -> Array:
        sizes = np.max([self._sizes, *(block_sizes(self.model, u) for u in states)], axis=0)
        return Scales(tuple(angles.capped(self.model, sizes)), (), 1.0).weights(self.model)

    def consistent(self, u: Array, t: float, duration: float) -> Array:
        """Satisfy the algebraic equations, by two implicit Euler steps of negligible length."""
        step = INSTANT * duration
        for _ in range(2 * self._algebraic):
            before, previous = u, np.inf
            for _ in range(START_ITERATIONS):
                at = Slices(u[None], self.p, (u - before)[None] / step, np.array([t]))
                matrix = self.model.masses(at)[0] / step - self.model.jacobians(at)[0]
                try:
                    change = factorise_nudged(matrix).solve(self.model.evaluate(at)[0])
                except SingularMatrix:
                    change = np.full_like(u, np.nan)
                u = u + change
                size = np.sqrt(change**2 @ (self._weights(u) * self._judged))
                if not size > START_ACCURACY or previous <= size < START_NOISE:
                    break
                previous = size
            if not size < START_NOISE:
                raise ConvergenceError(
                    "The algebraic equations could not be solved at the start. Give a closer "
                    "guess for the fields that they determine."
                )
        return u

    def attempt(
        self, u: Array, t: float, step: float, previous: TimeStep | None
    ) -> tuple[TimeStep | None, float]:
        """The step and its error in tolerances; no step if Newton's method failed."""
        times = t + step * RULE
        guess = np.tile(u, (STAGES, 1)) if previous is None else previous.at(times)
        if self._frozen is not None and abs(self._frozen[0] / step - 1) > SAME_STEP:
            self._frozen = None
        for stale in (True, False)[self._frozen is None :]:
            try:
                with np.errstate(all="ignore"):
                    if not stale:
                        at = Slices(u[None], self.p, (guess[:1] - u) / step / RULE[0], times[:1])
                        jacobian, mass = self.model.jacobians(at)[0], self.model.masses(at)[0]
                        self._frozen = step, FrozenStages(jacobian, mass, step, STAGES)
                    time_step, error = self._solve(u, guess, t, step)
            except SingularMatrix:
                time_step = None
            if time_step is not None:
                return time_step, error
        self._frozen = None
        return None, ERROR_OF_FAILURE

    def _solve(
        self, u: Array, stages: Array, t: float, step: float
    ) -> tuple[TimeStep | None, float]:
        assert self._frozen is not None
        solver, previous = self._frozen[1], np.inf
        derivative = radau_derivative(STAGES)[:, 1:] / step
        for iteration in range(STAGE_ITERATIONS):  # noqa: B007
            at = Slices(stages, self.p, derivative @ (stages - u), t + step * RULE)
            change = solver.solve(-self.model.evaluate(at)[:, :, None])[:, :, 0]
            stages = stages + change
            weights = self._weights(stages[-1]) * self._differential
            size = np.sqrt(np.max(change**2 @ weights)) / self.tolerance
            contracting = size < previous / 2 < np.inf
            if size < NEWTON_ACCURACY or (contracting and size**2 / previous < PREDICTED_ACCURACY):
                break
            if not size < previous:
                return None, np.inf
            previous = size
        else:
            return None, np.inf
        slope = INITIAL_SLOPE[:, 1:] @ (stages - u) / step
        defect = self.model.evaluate(Slices(u[None], self.p, slope, np.array([t])))[0]
        error = float(np.sqrt(solver.real_factor.solve(defect) ** 2 @ weights)) / self.tolerance
        if not np.isfinite(error):
            return None, np.inf
        if iteration > 3:
            self._frozen = None
        if error <= 1:
            self._sizes = np.maximum(self._sizes, block_sizes(self.model, stages[-1]))
        return TimeStep(t, step, np.vstack([u, stages])), error
