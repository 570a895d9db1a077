"""Leaving a branch point of steady states along the other branch."""

from dataclasses import replace

from workbench.arrays import Array
from workbench.continuation.problem import State
from workbench.solution.switch_predictor import SwitchPredictor
from workbench.steady.normal_forms import branch_form
from workbench.steady.start import Steady


def steady_predictor(state: State[Steady], z: Array, side: int) -> SwitchPredictor[Steady]:
    problem, special, spectrum = state.problem, state.special, state.spectrum
    assert special is not None and spectrum is not None
    at = problem.expansion(state.x)
    form = branch_form(at, state.tangent, at.kernel_of(special), z)
    least, most = spectrum.unstable, spectrum.unstable + spectrum.marginal
    if spectrum.marginal == 1 and form.symmetry_breaking and form.criticality != "degenerate":
        least = most = least + (form.criticality == "subcritical")
    return SwitchPredictor(
        replace(problem, fixed=at.parameters),
        state.x,
        side * form.linear,
        form.quadratic,
        parent=state.tangent,
        unstable=range(least, most + 1),
    )
