"""Zeros and near misses of a function known at a few places, each of which is costly."""

from collections.abc import Callable, Sequence
from math import sqrt

import numpy as np

from workbench.continuation.span import Sample, Span

Knot = tuple[float, float]  # s, and the function's value there

CURVATURE_MARGIN = 4.0  # the curvature in an interval may be this many times that seen beside it
LOCATION = 1e-11  # the relative arclength to which a zero is polished
EXTRAPOLATION_ERROR = 0.1  # of a change that is predicted along a straight line over one step
ON_ZERO = 1e-6  # of the rise: an end with a smaller value lies on a zero of its own
END_BISECTIONS = 12  # to get away from such an end
PARABOLAS = 3  # reach a smooth zero; after them every other probe bisects
MAX_PROBES = 45  # twenty bisections part a jump from a steep zero
POLE_RISE = 3.0  # times the rise: a value so large between the ends belongs to a pole
JUMP = 1e-2  # of the rise: if that much is left at the end, the function jumps across zero


def sign_of(value: float) -> int:
    """0 for NaN too."""
    return 1 if value > 0 else -1 if value < 0 else 0


def curvature(left: Knot, right: Knot, third: Knot) -> float:
    """The second divided difference, times the interval's width squared."""
    slope = (right[1] - left[1]) / (right[0] - left[0])
    beyond = (third[1] - right[1]) / (third[0] - right[0])
    return (beyond - slope) / (third[0] - left[0]) * (right[0] - left[0]) ** 2


def may_dip(left: Knot, right: Knot, others: Sequence[Knot]) -> bool:
    """Whether a function of one sign at both ends could cross zero twice in between."""
    sign = sign_of(left[1])
    bend = max((sign * curvature(left, right, third) for third in others), default=0.0)
    return bool(CURVATURE_MARGIN * bend > (sqrt(abs(left[1])) + sqrt(abs(right[1]))) ** 2)


def rebounds(left: Knot, right: Knot, past: Knot) -> bool:
    """Whether a function was heading through zero, and ends near the mirror image of its aim."""
    aim = left[1] + (left[1] - past[1]) * (right[0] - left[0]) / (left[0] - past[0])
    doubt = EXTRAPOLATION_ERROR * abs(left[1] - aim)
    return bool(aim * sign_of(left[1]) < doubt and abs(aim + right[1]) < abs(aim) / 2 + doubt)


def estimate(left: Knot, right: Knot, others: Sequence[Knot]) -> float:
    """The zero between two knots of opposite sign, from the parabola through the nearest third."""
    width, rise = right[0] - left[0], right[1] - left[1]
    share = -left[1] / rise
    if others:
        third = min(others, key=lambda knot: abs(knot[0] - left[0] - share * width))
        bend = curvature(left, right, third)
        # left + (rise − bend) τ + bend τ² has exactly one zero in [0, 1].
        linear = rise - bend
        root = np.sqrt(max(linear**2 - 4 * bend * left[1], 0.0))
        divisor = linear + np.sign(rise) * root
        if divisor:
            share = -2 * left[1] / divisor
    return float(left[0] + min(max(share, 0.0), 1.0) * width)


def polish(
    span: Span,
    value: Callable[[Sample], float],
    left: Knot,
    right: Knot,
    others: Sequence[Knot],
    noise: float = 0.0,
) -> tuple[Sample, bool]:
    """The sample at the zero in a narrow interval, and whether it is a zero and not a jump."""
    rise = abs(right[1] - left[1])
    small = max(rise / (right[0] - left[0]) * LOCATION / span.length, noise)
    for _ in range(END_BISECTIONS):
        # An end may lie on another zero, just before this one; the secant would stay there.
        if min(abs(left[1]), abs(right[1])) > ON_ZERO * abs(right[1] - left[1]):
            break
        middle = (left[0] + right[0]) / 2
        knot = middle, value(span.probe(middle))
        left, right = (knot, right) if (knot[1] > 0) == (left[1] > 0) else (left, knot)
    for iteration in range(MAX_PROBES):
        s = (left[0] + right[0]) / 2 if iteration > PARABOLAS and iteration % 2 else None
        sample = span.probe(estimate(left, right, others) if s is None else s)
        knot = sample.s, value(sample)
        if abs(knot[1]) <= small or not left[0] < sample.s < right[0]:
            break
        if abs(knot[1]) > POLE_RISE * rise:
            break
        if (knot[1] > 0) == (left[1] > 0):
            left, others = knot, [left]
        else:
            right, others = knot, [right]
        if (right[0] - left[0]) * span.length < LOCATION:
            break
    return sample, abs(knot[1]) <= max(JUMP * rise, small)
