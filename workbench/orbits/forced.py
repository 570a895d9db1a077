"""Onto the orbits of forced equations, from a bifurcation of a state that the forcing leaves alone.

At a branch point they have the forcing's period. At a Hopf point that is so only in resonance,
which a freed parameter maintains, while a phase condition chooses the phase against the forcing
(Uecker, user guide on Hopf bifurcation with pde2path, 2021, section 6.4).
"""

from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.orbits.period import Timing, period_value
from workbench.orbits.problem import OrbitProblem
from workbench.orbits.start import check_period
from workbench.orbits.switching import DRIFT, first_mesh
from workbench.orbits.time_mesh import SwitchOptions
from workbench.solution.operations import Direction
from workbench.solution.switch_predictor import SwitchPredictor
from workbench.steady.forced import ForcedSteadyProblem
from workbench.steady.normal_forms import branch_form, hopf_form

MAX_DETUNING = (
    1e-3  # in turns a period: the first orbit makes up for so much by the freed parameter
)
TESTED_STATES = 4  # at which the equations must repeat after the period


def forced_directions(state: State[ForcedSteadyProblem]) -> list[Direction]:
    """The kernel's modes. The bifurcation equations, which would classify them, depend on t."""
    assert state.special is not None
    if state.special.multiplicity == 1:
        return [Direction("periodic orbit", (1.0,))]
    rows = np.eye(state.special.multiplicity).tolist()
    return [Direction(f"mode {k}", tuple(row)) for k, row in enumerate(rows, 1)]


def forced_predictor(
    state: State[ForcedSteadyProblem], z: Array, side: int, options: SwitchOptions
) -> SwitchPredictor[OrbitProblem]:
    special, spectrum = state.special, state.spectrum
    assert special is not None and spectrum is not None
    at, frequency = state.problem.expansion(state.x), special.frequency or 0.0
    timing = _timing(state, frequency, options)
    scheme, policy = first_mesh(at.model, at.u, at.parameters, options)
    freed = [at.parameters[timing.freed]] if timing.freed else []

    def vector(values: Array, parameter: float, extra: list[float]) -> Array:
        coefficients = scheme.fit(np.broadcast_to(values.real, (scheme.size, len(at.u))))
        return np.concatenate([coefficients.ravel(), extra, [parameter]])

    origin, none = vector(at.u, state.x[-1], freed), [0.0] * len(freed)
    problem = OrbitProblem(
        at.model, at.parameters, at.parameter, at.scales, scheme, policy, timing, origin
    )
    # The normal forms are those of the equations at t = 0. They only set the size of a first step.
    if frequency:
        form = hopf_form(at, frequency, at.kernel_of(special), z)
        turns = round(frequency * problem.period(origin) / (2 * np.pi))
        wave = np.exp(2j * np.pi * turns * scheme.nodes)[:, None]
        linear = vector(2 * side * form.first * wave, 0.0, none)
        parent, natural = None, form.natural
    else:
        steady = branch_form(at, state.tangent, at.kernel_of(special), z)
        linear = vector(side * steady.linear[:-1], side * steady.linear[-1], none)
        parent, natural = vector(state.tangent[:-1], state.tangent[-1], none), np.inf
    counts = range(spectrum.unstable, spectrum.unstable + spectrum.marginal + 1)
    predictor = SwitchPredictor(problem, origin, linear, 0 * origin, parent, natural, counts, DRIFT)
    # A multiple point comes from a symmetry, which the forcing may break only at high order.
    return replace(predictor, weakly_isolated=special.multiplicity > 1)


def _timing(state: State[ForcedSteadyProblem], frequency: float, options: SwitchOptions) -> Timing:
    model, name = state.problem.model, state.problem.parameter
    values, period, freed = state.problem.parameters(state.x), options.period, options.free
    others = [other for other in model.parameters if other != name]
    if period is None or (frequency and freed is None):
        raise ModelError(
            "The equations depend on t, so the orbits that leave this point have the period of the "
            "forcing. Give it as period="
            + (", and as free= a parameter that keeps them in resonance." if frequency else ".")
        )
    if freed is not None and not frequency:
        raise ModelError("No frequency has to be kept at a branch point. Leave free= out.")
    if freed is not None and freed not in others:
        raise ModelError(
            f"free must be a parameter other than {name!r}, not {freed!r}. "
            + suggestion(freed, others, "parameters")
        )
    length = period_value(model, period, values) if isinstance(period, str) else period
    check_period(model, model.sample_states(TESTED_STATES), values, length)
    turns = frequency * length / (2 * np.pi)
    nearest = max(round(turns), 1)
    if frequency and abs(turns - nearest) > MAX_DETUNING:
        raise ModelError(
            f"The critical mode turns {turns:.6g} times in the period {length:.6g}, so no orbit of "
            f"that period leaves this point. Start at a value of {freed!r} for which the frequency "
            f"is {2 * np.pi * nearest / length:.6g}, or give a multiple of the period that fits."
        )
    return Timing(period, 1, freed, options.phase or "integral")
