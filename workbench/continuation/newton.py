"""Newton's method on a problem's equations and one linear condition, row · (x − guess) = 0.

Convergence is judged by the corrections alone, so the scaling of the equations does not matter
(Deuflhard, Newton Methods for Nonlinear Problems, 2004).
"""

import logging

import numpy as np

from workbench.arrays import Array, all_true
from workbench.continuation.problem import Linearisation, Problem
from workbench.continuation.reasons import Rejected, StopReason
from workbench.linear.factor import SingularMatrix
from workbench.linear.progress import report_progress

logger = logging.getLogger("workbench")

ITERATIONS = 14  # enough for a chord iteration to gain ten digits
CONTRACTION = 0.7  # a corrector that gains less than this may be heading for another branch
CHORD = 0.02  # while corrections shrink by this much, the old factorisation will do
# Corrections that stall below this are rounding errors of an ill-conditioned system.
STALLED_CORRECTION = 1e-7
FORCING = 1e-4  # the accuracy of an iterative solve within Newton's method
TANGENT_ACCURACY = 3e-5  # that of the change in the tangent
ITERATIVE_GAIN = 3 * FORCING  # the best contraction to be counted on after such a solve
FAST_CONTRACTION = 0.1  # from here on, the last contraction predicts the next correction
MAX_STALL = 1e-5  # a stall up to here, as beside a branch point, is judged by its residual
ROUNDING_MARGIN = 1e3  # which may then be this multiple of the least possible
SMALLEST_DAMPING = 1e-4  # a step damped further makes no headway; time stepping does better
MAX_NEUTRAL_CORRECTION = 1e-3  # along nearly neutral modes; far below a step, and need not shrink
REGULARISED_SOLVES = 4  # for a tangent: the later ones reach the nearly neutral modes


def parameter_row(size: int) -> Array:
    """The condition that holds the parameter fixed."""
    row = np.zeros(size)
    row[-1] = 1.0
    return row


def correct(problem: Problem, guess: Array, row: Array, tolerance: float) -> Array:
    """Converge from a good guess, or raise `Rejected` as soon as that is in doubt."""
    if problem.singular:
        return _correct_to_rounding(problem, guess, row)
    x, previous, contraction = guess, np.inf, 0.0
    linearisation = None
    for iteration in range(ITERATIONS):
        residual = _residual(problem, x)
        if not np.count_nonzero(residual):
            return x
        if linearisation is None or not linearisation.direct or contraction > CHORD:
            linearisation = problem.linearise(x)
            # At a branch point a correction would only magnify the rounding errors.
            if linearisation.is_rounding(residual):
                return x
        change = _correction(linearisation, row, residual)
        size = problem.norm(change)
        _report(iteration, residual, size)
        contraction = size / previous
        if not contraction <= CONTRACTION:
            if previous < STALLED_CORRECTION or (
                previous < MAX_STALL and _nearly_rounding(problem, x, residual)
            ):
                return x
            raise Rejected(StopReason.NO_CONVERGENCE, "Newton's corrections do not shrink")
        x = _moved(x, change, row)
        # An iterative solver gets a new Jacobian every time, and so converges quadratically.
        gain = contraction if linearisation.direct else max(contraction**2, ITERATIVE_GAIN)
        if size < tolerance or (0 < contraction < FAST_CONTRACTION and size * gain < tolerance):
            return x
        previous = size
    raise Rejected(StopReason.NO_CONVERGENCE, "Newton's method converges too slowly")


def _nearly_rounding(problem: Problem, x: Array, residual: Array) -> bool:
    return problem.linearise(x).is_rounding(residual / ROUNDING_MARGIN)


def _correct_to_rounding(problem: Problem, guess: Array, row: Array) -> Array:
    """With nearly neutral modes the corrections tell nothing, and only the residual does."""
    x, previous = guess, np.inf
    for iteration in range(ITERATIONS):
        residual, linearisation = _residual(problem, x), problem.linearise(x)
        if linearisation.is_rounding(residual):
            return x
        change = _correction(linearisation, row, residual)
        size = problem.norm(change)
        _report(iteration, residual, size)
        if not size <= max(CONTRACTION * previous, MAX_NEUTRAL_CORRECTION):
            break
        x, previous = _moved(x, change, row), size
    raise Rejected(StopReason.NO_CONVERGENCE, "the residual does not fall to its rounding errors")


def converge(
    problem: Problem, guess: Array, row: Array, tolerance: float, iterations: int = 50
) -> Array:
    """Converge from a rough guess, damping each step until the next would be shorter."""
    x, damping = guess, 1.0
    residual = _residual(problem, x)
    for iteration in range(iterations):
        linearisation = problem.linearise(x)
        if not residual.any() or linearisation.is_rounding(residual):
            return x
        change = _correction(linearisation, row, residual)
        size = problem.norm(change)
        _report(iteration, residual, size)
        if size < tolerance:
            return _moved(x, change, row)
        before = residual
        while True:
            trial = _moved(x, damping * change, row)
            try:
                residual = _residual(problem, trial)
                following = problem.norm(_correction(linearisation, row, residual))
            except Rejected:
                following = np.inf
            if following <= (1 - damping / 4) * size:
                break
            # On a branch point the correction is rounding, magnified beyond any bound.
            if size < STALLED_CORRECTION or linearisation.is_rounding(before / ROUNDING_MARGIN):
                return x
            damping /= 2
            if damping < SMALLEST_DAMPING:
                raise Rejected(StopReason.NO_CONVERGENCE, "no damping shortens the correction")
        x, damping = trial, min(1.0, 4 * damping)
    raise Rejected(StopReason.NO_CONVERGENCE, "damped Newton converges too slowly")


def tangent_at(problem: Problem, x: Array, heading: Array) -> Array:
    """The unit tangent on the side of `heading`."""
    linearisation = problem.linearise(x)
    tangent, row = heading, problem.weights * heading
    for _ in range(REGULARISED_SOLVES if problem.singular else 1):
        defect = linearisation.apply(tangent)
        if np.count_nonzero(defect):
            tangent = tangent + _correction(linearisation, row, defect, TANGENT_ACCURACY)
    length = problem.norm(tangent)
    if not 0 < length < np.inf:
        raise Rejected(StopReason.NO_CONVERGENCE, "there is no tangent")
    return tangent / length


def _report(iteration: int, residual: Array, correction: float) -> None:
    report_progress(correction)
    if logger.isEnabledFor(logging.DEBUG):
        largest = np.abs(residual).max()
        logger.debug("  Newton %d: residual %.2e, correction %.2e", iteration, largest, correction)


def _moved(x: Array, change: Array, row: Array) -> Array:
    moved: Array = x + change
    if not np.count_nonzero(row[:-1]):  # a parameter that is held keeps every digit
        moved[-1] = x[-1]
    return moved


def _residual(problem: Problem, x: Array) -> Array:
    residual = problem.residual(x)
    if not all_true(np.isfinite(residual)):
        raise Rejected(StopReason.NOT_FINITE, "the residual is not finite")
    return residual


@np.errstate(all="ignore")
def _correction(
    linearisation: Linearisation, row: Array, residual: Array, accuracy: float = FORCING
) -> Array:
    rhs = np.zeros(len(residual) + 1)
    np.negative(residual, rhs[:-1])
    try:
        change = linearisation.solve(row, rhs, accuracy)
    except SingularMatrix:
        raise Rejected(StopReason.NO_CONVERGENCE, "the Jacobian is singular") from None
    if not all_true(np.isfinite(change)):
        raise Rejected(StopReason.NOT_FINITE, "the correction is not finite")
    return change
