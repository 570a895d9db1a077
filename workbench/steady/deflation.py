"""Newton's method that is kept away from the solutions it has found.

It solves m(u) F(u) = 0 with m = Π (1 + ‖u − uₖ‖⁻²), whose poles remove the known roots uₖ (Farrell,
Birkisson and Funke, SIAM J. Sci. Comput. 37, 2015). By the Sherman–Morrison formula, its step is
Newton's step δ for F alone, divided by 1 − δ · ∇ log m.
"""

import numpy as np

from workbench.arrays import Array
from workbench.continuation.newton import parameter_row
from workbench.linear.factor import SingularMatrix
from workbench.linear.progress import report_progress
from workbench.steady.problem import SteadyProblem

DEFLATED_ITERATIONS = 60  # the iteration wanders before it settles
UNDEFLATED_BELOW = 1e-8  # the size of δ from which plain Newton takes over
MAX_DEFLATED_STEP = 2.0  # of a step, relative to the state
HALVINGS = 8  # of a step that leaves the domain of the equations
REACHES = 2.0 ** np.arange(-8, 24)  # relative to the state: where nonlinearity is looked for


def deflated_root(problem: SteadyProblem, guess: Array, known: Array) -> Array | None:
    """A solution at the guess's parameter that is none of the rows of `known`, if one is found.

    The rows are states of the model; x may have further unknowns after those.
    """
    x, row, size = guess, parameter_row(len(guess)), known.shape[1]
    weights, residual = problem.weights[:size], problem.residual(guess)
    for _ in range(DEFLATED_ITERATIONS):
        with np.errstate(all="ignore"):
            try:
                change = problem.linearise(x).solve(
                    row, np.append(-residual, 0.0), UNDEFLATED_BELOW
                )
            except SingularMatrix:
                return None
            change[-1] = 0.0
            length = problem.norm(change)
            report_progress(length)
            if length < UNDEFLATED_BELOW:
                return x
            offsets = x[:size] - known
            squares = offsets**2 @ weights
            slope = -2 * np.sum(offsets @ (weights * change[:size]) / (squares + squares**2))
            change /= 1 - slope
            change *= min(
                1.0,
                MAX_DEFLATED_STEP * (1 + np.sqrt(x[:size] ** 2 @ weights)) / problem.norm(change),
            )
            for _ in range(HALVINGS):
                if np.isfinite(residual := problem.residual(x + change)).all():
                    break
                change /= 2
            else:
                return None
        x = x + change
    return None


def nonlinear_reach(problem: SteadyProblem, x: Array, direction: Array) -> Array:
    """The multiple v of the direction at which J⁻¹ F(x + v) differs from v by as much as v itself.

    Other solutions lie about that far from the solution x, whatever the units.
    """
    unit: Array = direction / problem.norm(direction)
    linearisation, row = problem.linearise(x), parameter_row(len(x))
    for reach in REACHES:
        with np.errstate(all="ignore"):
            residual = problem.residual(x + reach * unit)
            if not np.isfinite(residual).all():
                return float(reach) * unit / 2
            try:
                back = linearisation.solve(row, np.append(residual, 0.0), UNDEFLATED_BELOW)
            except SingularMatrix:
                break
        if problem.norm(back - reach * unit) >= reach:
            return float(reach) * unit
    return unit
