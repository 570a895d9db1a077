"""The last point of a branch of orbits whose period grows without bound.

It is a periodic orbit, so long that its parameter is the limit's to within the branch's accuracy.
Continuation would need a hundred steps to get there at a SNIC. Instead time is stretched where the
orbit is slow. With v the speed and v₀ its least value, dt′/dt = 1 / (1 − (1 − 1/q) v₀/v) is exact
for ξ̇ = p + ξ² as p becomes p/q. Beside saddles, time is stretched evenly.
"""

from contextlib import suppress
from dataclasses import replace
from math import ceil

import numpy as np

from workbench.arrays import TINY, Array
from workbench.connections.collocation import subdivided
from workbench.connections.limits import Limit, limit_of
from workbench.connections.start import FAILURES
from workbench.continuation.newton import converge, tangent_at
from workbench.continuation.problem import Special, State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.settings import Settings
from workbench.continuation.span import read
from workbench.orbits.problem import OrbitProblem
from workbench.orbits.schemes import Radau

SAMPLES = 8  # of the speed between two nodes
MAX_GAIN = 64.0  # by which the parameter's distance from the limit falls in one round
MIN_GAIN = 2.5  # the same, after Newton's method has failed with more
SLOW = 1e-3  # of the greatest speed: below it, the orbit is beside a saddle
ROUNDS = 12
REMESHINGS = 6
NEWTON_ITERATIONS = 12
INTERVALS_PER_FOLD = 2.0  # that are added for each e-fold by which the stretch varies
SUPERCONVERGENCE = 1.5  # the parameter errs by about this power of the time tolerance
SHORT_STEP = 0.005  # in the logarithm of the period, where no leap is possible
RETRIES = (0.1, 0.1, 0.2, 0.2)  # the same, to further orbits from which a connection is sought

OrbitState = State[OrbitProblem]


def concluded(state: OrbitState, settings: Settings) -> tuple[Limit | None, OrbitState]:
    """The limit of the orbits, and the branch's last point."""
    limit, further = limit_of(state, settings), state
    with suppress(*FAILURES):
        for step in RETRIES if limit is None else ():
            further = _stepped(further, step, settings)
            if limit := limit_of(further, settings):
                break
    if limit is not None and (last := _leap(state, limit, settings)) is not None:
        return limit, last
    with suppress(*FAILURES):
        return limit, _with_reading(_stepped(state, SHORT_STEP, settings), state, settings)
    return limit, state


def _leap(state: OrbitState, limit: Limit, settings: Settings) -> OrbitState | None:
    """The longest orbit that is reached with the same stability, so that no event is skipped.

    Under Shilnikov's condition there is none: infinitely many folds lie ahead.
    """
    problem, value = state.problem, limit.facts["parameter"]
    tolerance, scheme = problem.policy.tolerance, problem.scheme
    if tolerance is None or not isinstance(scheme, Radau) or limit.facts.get("shilnikov"):
        return None
    size = min(problem.scales.parameter, abs(value) + abs(value - problem.fixed[problem.parameter]))
    target, reached = max(tolerance**SUPERCONVERGENCE, settings.tolerance) * size, [state]
    target = max(target, limit.facts["error"] if limit.problem is None else 0.0)
    gain, fold = MAX_GAIN, limit.reason is StopReason.SNIC
    with suppress(*FAILURES):
        while len(reached) <= ROUNDS and (gap := abs(reached[-1].x[-1] - value)) > target:
            guess = _stretched(reached[-1], value, min(2 * gap / target, gain), fold)
            try:
                longer = _at_period(*guess, settings)
            except Rejected:
                if (gain := np.sqrt(gain)) < MIN_GAIN:
                    raise
                continue
            if not abs(longer.x[-1] - value) < gap / 2:
                break
            reached.append(longer)
    for longer in reached[:0:-1]:
        with suppress(*FAILURES):
            last = _with_reading(longer, state, settings)
            if _verdict(last) == _verdict(state):
                return last
    return None


def _verdict(state: OrbitState) -> tuple[int, str] | None:
    return None if state.spectrum is None else (state.spectrum.unstable, state.spectrum.stability)


def _with_reading(state: OrbitState, near: OrbitState, settings: Settings) -> OrbitState:
    spectrum, tests = read(state.problem, state.x, state.tangent, settings, near.spectrum)
    return replace(state, spectrum=spectrum, tests=tests)


def _stretched(
    state: OrbitState, limit: float, gain: float, fold: bool
) -> tuple[OrbitProblem, Array]:
    """A guess for the orbit whose parameter is nearer to the limit by that factor, and its mesh."""
    problem, orbit, gap = state.problem, state.problem.orbit(state.x), state.x[-1] - limit
    phases = subdivided(np.append(orbit.scheme.times, 1.0), SAMPLES)
    speeds = np.sqrt(orbit.rates_at((phases[1:] + phases[:-1]) / 2) ** 2 @ problem.mode_weights())
    if fold:
        factors = 1 / (1 - (1 - 1 / gain) * speeds.min() / (speeds + TINY))
    else:  # the share of the period to add follows from the rate at which the gap closes
        slowness = 1 / (1 + (speeds / (SLOW * speeds.max() + speeds.min())) ** 2)
        added = min(abs(np.log(gain) * gap * state.tangent[-2] / state.tangent[-1]), 1.0)
        factors = 1 + added * slowness / (slowness @ np.diff(phases))
    times = np.append(0.0, np.cumsum(factors * np.diff(phases)))
    edges = orbit.scheme.mesh
    count = np.interp(phases, edges, np.arange(len(edges)))
    variation = np.abs(np.diff(np.log(factors), prepend=np.log(factors[-1])))
    count += INTERVALS_PER_FOLD * np.append(0.0, np.cumsum(variation))
    places = np.linspace(0, count[-1], problem.policy.intervals(orbit.scheme, ceil(count[-1])) + 1)
    scheme = replace(orbit.scheme, mesh=np.interp(places, count, times / times[-1]))
    u = orbit.at(np.interp(scheme.nodes, times / times[-1], phases)).u
    periodic = u - orbit.with_advance(np.zeros_like(u), scheme.nodes)
    x = np.append(scheme.fit(periodic), state.x[orbit.coefficients.size :])
    x[-2:] = x[-2] + np.log(times[-1]), limit + gap / gain
    return problem.on(scheme), x


def _stepped(state: OrbitState, step: float, settings: Settings) -> OrbitState:
    return _at_period(state.problem, state.x + step / state.tangent[-2] * state.tangent, settings)


def _at_period(problem: OrbitProblem, x: Array, settings: Settings) -> OrbitState:
    for _ in range(REMESHINGS):
        problem, row = replace(problem, reference=x), np.zeros(len(x))
        row[-2] = 1.0
        x = converge(problem, x, row, settings.tolerance, NEWTON_ITERATIONS)
        finer = problem.remeshed(x) if problem.excess(x) > 1 else None
        if finer is None:
            problem = problem.centred(x, 1.0)
            tangent = tangent_at(problem, x, row)
            return State(problem, x, tangent, settings.first_step, special=Special("regular"))
        problem, x = finer, finer.transfer(problem, x)
    raise Rejected(StopReason.TIME_MESH)
