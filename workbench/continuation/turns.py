"""Turns of the parameter: whether one is real, and whether a second event hides beside it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from workbench.continuation.newton import correct, tangent_at
from workbench.continuation.reasons import Rejected
from workbench.continuation.span import TURN, Sample, Span, parameter_slope
from workbench.linear.factor import SingularMatrix

DOUBTFUL_SLOPE = 100.0  # times the problem's resolution: in a canard the error reaches ten times it
ROUNDING_SLOPE = 1e-9  # Newton's tolerance over the length of a step
MIN_DIP = 0.05  # of an exponent's values beside it; the interpolant errs by a hundredth of them
DIP_PROBES = 6  # parabolas converge fast, and each probe costs a spectrum


def slope_is_resolved(span: Span, sample: Sample) -> bool:
    """Whether the sign of the parameter's slope is no error of the discretisation.

    A slight slope is computed again on a finer mesh, and must be found there to within a half.
    """
    problem, slope = span.problem, sample.tests[TURN]
    if abs(slope) >= DOUBTFUL_SLOPE * problem.resolution:
        return True
    finer = problem.slope_check(sample.x)
    if finer is not None and abs(slope) > ROUNDING_SLOPE:
        with suppress(Rejected, SingularMatrix):
            x, heading = (finer.transfer(problem, v) for v in (sample.x, sample.tangent))
            x = correct(finer, x, finer.weights * heading, span.settings.tolerance)
            again = parameter_slope(finer, tangent_at(finer, x, heading))
            return abs(again - slope) < abs(slope) / 2
    return False


def hidden_dip(
    span: Span, left: Sample, right: Sample, turn: float, growth: Callable[[Sample], float]
) -> float | None:
    """Where an exponent lies across the axis, although it is on one side at both these samples.

    It must vanish at the turn. If it crosses there, and does not just touch the axis as at a
    pitchfork, then it crosses back close by: a fold lies next to a branch point.
    """
    sign, smooth = np.sign(growth(left)), span.problem.smooth_growth
    beside = min(abs(growth(left)), abs(growth(right)))
    knots, s = [(end.s, sign * smooth(growth(end))) for end in (left, right)], turn
    for _ in range(DIP_PROBES):
        if not left.s < s < right.s or any(s == knot[0] for knot in knots):
            break
        value = growth(span.probe(s))
        if sign * value < -MIN_DIP * beside:
            return s
        knots = sorted([*knots, (s, sign * smooth(value))], key=lambda knot: abs(knot[0] - s))[:3]
        places, values = np.array(knots).T
        curvature, slope, here = np.linalg.solve(np.vander(places - s), values)
        if not curvature > 0:
            break
        # A multiplier's dip is too shallow for the parabola to tell, next to its large values.
        deep = here - slope**2 / (4 * curvature) < -MIN_DIP * beside
        if not deep and abs(smooth(growth(left))) < 2 * abs(growth(left)):
            break
        s = float(s - slope / (2 * curvature))
    return None
