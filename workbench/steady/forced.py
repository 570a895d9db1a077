"""Steady states of forced equations: F(u, p, t) = 0 at all times, as u = 0 often is.

The eigenvalues decide the stability only if the linearised equations do not depend on t either, so
that is required too. Both are tested at sample times. The nonlinear terms do depend on t, so the
normal forms of autonomous equations do not apply, and periodic orbits leave every bifurcation.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from workbench.arrays import GOLDEN_SECTION, Array
from workbench.continuation.newton import converge, parameter_row
from workbench.continuation.problem import Event, Special
from workbench.continuation.reasons import Rejected
from workbench.continuation.settings import Settings
from workbench.errors import ModelError
from workbench.fem.slices import Slices, Variation
from workbench.linear.factor import SingularMatrix
from workbench.solution.periods import BATCH_VALUES
from workbench.steady.problem import SteadyProblem

DECADES = 9  # the forcing's time scale is unknown, so the sample times cover 10⁻⁹ to 10⁹
SAMPLE_COUNTS = 32, 4096  # the least and the most sample times
SAMPLED_VALUES = 30_000  # of the residual, which sets their number in between
MAX_FORCING_SHARE = 1e-7  # of the forcing at other states: Newton's error lets so much through
TERM_ROUNDING = 1e-13  # of an equation's terms
PARAMETER_CHANGE = 0.0137  # relative, which the state must survive; no round number

NOT_STEADY = (
    "The equations depend on t, and the guess leads to no steady states, which would solve them at "
    "all times. Use simulate() and start_orbit(). For a model from a file, "
    "read_model(path, time=...) freezes t."
)
NOT_CONSTANT = (
    "This state solves the equations at all times, but their Jacobian there depends on t, so "
    "eigenvalues do not give its stability. Give it to start_orbit() as the guess, with the period "
    "of the forcing, to get its Floquet multipliers."
)


@dataclass(frozen=True, eq=False)
class ForcedSteadyProblem(SteadyProblem):
    tag = "forced steady"

    def time_dependence(self, x: Array) -> str | None:
        """What is wrong, if the equations or their linearisation at x depend on t."""
        at, model = self.expansion(x), self.model
        count = int(np.clip(SAMPLED_VALUES // model.size, *SAMPLE_COUNTS))
        times = 10 ** (DECADES * (2 * (GOLDEN_SECTION * np.arange(1, count + 1) % 1) - 1))
        batches = np.array_split(times, min(count, 1 + count * model.size // BATCH_VALUES))
        change, rate, away = at.units * np.random.default_rng(0).uniform(0.1, 1, (3, model.size))
        rounding = TERM_ROUNDING * (abs(at.jacobian) + abs(at.mass)) @ at.units

        def swing(u: Array, *along: Variation) -> Array:
            """Each equation's largest change from t = 0."""
            largest = np.zeros(model.size)
            for t in batches:
                values = model.evaluate(Slices(u[None], at.parameters, t=np.append(0.0, t)), *along)
                changes = np.nan_to_num(np.abs(values - values[0]), posinf=0.0)
                largest = np.maximum(largest, changes.max(axis=0))
            return largest

        with np.errstate(all="ignore"):
            for along, fault in ((), NOT_STEADY), ((Variation(change, rate),), NOT_CONSTANT):
                excess = swing(at.u, *along) - rounding
                if (excess > 0).any() and (
                    excess > MAX_FORCING_SHARE * swing(at.u + away, *along)
                ).any():
                    return fault
        return None

    def admissible(self, start: Array, end: Array) -> bool:
        return self.time_dependence(end) is None

    def check(self, x: Array) -> None:
        """Raise unless x begins a branch of such states."""
        if fault := self.time_dependence(x):
            raise ModelError(fault)
        nearby = np.append(x[:-1], x[-1] + PARAMETER_CHANGE * (abs(x[-1]) or 1.0))
        with suppress(Rejected, SingularMatrix):  # beyond a fold; then the steps will tell
            nearby = converge(self, nearby, parameter_row(len(x)), Settings().tolerance)
            if self.time_dependence(nearby):
                raise ModelError(
                    f"The forcing acts on this state, or on its stability, once {self.parameter!r} "
                    "changes. Give the state to start_orbit() as the guess, with the period of "
                    "the forcing."
                )

    def towards(self, parameter: str, x: Array) -> tuple[Self, Array]:
        problem, x = super().towards(parameter, x)
        problem.check(x)
        return problem, x

    def _special(self, event: Event, frequency: float, multiplicity: int) -> Special:
        if frequency == 0 and multiplicity == 1 and event.turned and event.crossed:
            return Special("fold")
        return Special("hopf" if frequency else "branch", multiplicity, frequency or None)
