"""du/dt = f(u, p, t) for an ODE, by SciPy's LSODA, whose steps are compiled code.

It switches between Adams' methods and backward differences as stiffness comes and goes. Its error
estimate is that of the solution it keeps, whereas Radau's is that of a method of lower order. So it
is given a smaller tolerance, for a result that is as accurate.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.continuation.scales import Scales
from workbench.deferred import integrate
from workbench.evolution.history import History
from workbench.evolution.integrator import FEWEST_STEPS, MIN_FIELD_SIZE, MIN_STEP, MIN_TIME
from workbench.linear.progress import report_progress
from workbench.modelling import angles
from workbench.modelling.model import Model
from workbench.modelling.ode import explicit_rates

TOLERANCE_POWER = 5 / 4  # Radau's result errs as h⁵ where its estimate is of order h⁴
TOLERANCE_FACTOR = 1e-3
MIN_TOLERANCE = 1e-13  # below, LSODA's estimate is rounding
# Unknowns; beyond, its dense Jacobian costs more than the compiled steps save.
MAX_EXPLICIT_SIZE = 200
STEPS_PER_REPORT = 32
MIN_RELATIVE_TOLERANCE = 1e-13  # about the least that SciPy's solvers take
MAX_GROWTH = 1e3  # of a field over its size, after which the absolute tolerances are renewed
MAX_VALUE = 1e154  # the square of a larger one overflows: the solution has blown up


class _Failure(Exception):
    """LSODA cannot go on."""


class _Step:
    """The solver's latest step. It can be interpolated until the next one is made."""

    __slots__ = ("_solver", "duration", "start", "values")

    def __init__(self, solver: Any, before: Array) -> None:
        self.start, self.duration = solver.t_old, solver.t - solver.t_old
        self.values, self._solver = (before, solver.y), solver

    @np.errstate(all="ignore")
    def at(self, times: Array) -> Array:
        return np.asarray(self._solver.dense_output()(times).T)


def explicit_history(
    model: Model, u: Array, p: Parameters, duration: float, tolerance: float, times: Array | None
) -> History | None:
    """None if the model does not have this form, or if LSODA fails: then Radau's method decides."""
    tolerance = TOLERANCE_FACTOR * tolerance**TOLERANCE_POWER
    if model.size > MAX_EXPLICIT_SIZE or tolerance < MIN_TOLERANCE:
        return None
    if (rates := explicit_rates(model, p)) is None:
        return None
    with np.errstate(all="ignore"):
        scales = Scales.of(model, u, p, 1.0)
    with warnings.catch_warnings(), np.errstate(all="raise"):  # as `rates` asks
        warnings.filterwarnings("ignore", "lsoda")
        try:
            return History.of(_steps(model, rates, u, scales, duration, tolerance), times)
        except (_Failure, FloatingPointError):
            return None


def _steps(
    model: Model, rates: Any, u: Array, scales: Scales, duration: float, tolerance: float
) -> Iterator[_Step]:
    sizes, t = np.where(scales.known, 1.0, MIN_FIELD_SIZE) * scales.sizes, 0.0
    # An angle needs no less accuracy for having made many turns.
    is_angle = np.isin(np.arange(model.size), angles.places(model))
    relative = (
        np.where(is_angle, MIN_RELATIVE_TOLERANCE, tolerance) if is_angle.any() else tolerance
    )
    while t < duration:
        sizes = np.maximum(sizes, np.abs(u))
        options = {
            "rtol": relative,
            "atol": tolerance * np.where(is_angle, np.minimum(sizes, np.pi), sizes),
            "max_step": duration / FEWEST_STEPS,
        }
        solver = integrate.LSODA(rates, t, u, duration, **options)
        while t < duration and (np.abs(u) <= MAX_GROWTH * sizes).all():
            report_progress()
            before = t
            for _ in range(STEPS_PER_REPORT):
                try:
                    solver.step()
                except RuntimeError as error:  # before SciPy 1.17, another thread may be using it
                    raise _Failure from error
                if solver.status == "failed" or solver.t <= t:
                    raise _Failure
                yield _Step(solver, u)
                t, u = solver.t, solver.y
                if solver.status == "finished":
                    break
            if not np.abs(u).max() < MAX_VALUE:
                raise _Failure
            if solver.status == "finished":
                return
            if t - before < STEPS_PER_REPORT * MIN_STEP * max(t, MIN_TIME * duration):
                raise _Failure
