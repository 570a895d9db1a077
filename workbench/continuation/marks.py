"""Values of the parameter at which a branch gets an exact point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import sqrt

import numpy as np

from workbench.continuation.newton import correct, parameter_row, tangent_at
from workbench.continuation.problem import State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.settings import Settings
from workbench.continuation.span import MAX_SAMPLE_OFFSET, MIN_TANGENT_COSINE, Sample, Span
from workbench.deferred import optimize

AT_EVENT = 1e-10  # a mark this near to an event, relative to the parameter's range, lies on it
AT_EVENT_IN_STEP = 1e-4  # the same, relative to its range within the step
SAME_POINT = 1e-6  # the relative distance below which two solutions are one
MESHES_AGREE = 5.0  # times space_tolerance: how far apart two adapted meshes may put one solution
ARCLENGTH_ROUNDING = 1e-14  # a mark is placed as exactly as a scaled arclength can be written


@dataclass(frozen=True)
class ParameterMark:
    value: float
    stop: StopReason | None = None  # None: add a point and go on
    direction: int = 0  # if not 0, only passages with this sign count
    only_at: State | None = None  # if given, only passages through this solution count


def passages(
    span: Span, events: Sequence[Sample], marks: Sequence[ParameterMark]
) -> Iterator[tuple[Sample, ParameterMark]]:
    """Each passage of a mark within the span, as an exact sample."""
    values = [float(sample.x[-1]) for sample in (*events, *span.samples)]
    slack = AT_EVENT / sqrt(span.problem.weights[-1])
    marks = [mark for mark in marks if min(values) - slack <= mark.value <= max(values) + slack]
    nodes = sorted([*events, *span.samples], key=lambda sample: sample.s)
    for mark in marks:
        offsets = [node.x[-1] - mark.value for node in nodes]
        # A parameter that decays towards the mark, as after ignition, is near without being on it.
        near = min(slack, AT_EVENT_IN_STEP * max(map(abs, offsets)))
        for i, node in enumerate(nodes):
            if 0 < node.s < 1 and abs(offsets[i]) <= near and any(node is e for e in events):
                offsets[i] = 0.0
        for (left, before), (right, after) in pairwise(zip(nodes, offsets, strict=True)):
            if before == 0 or np.sign(before) == np.sign(after) or mark.direction * before > 0:
                continue
            sample = (
                _exactly(right, mark.value) if after == 0 else _between(span, left, right, mark)
            )
            if sample is not None and _counts(span, sample, mark):
                yield sample, mark


def _exactly(sample: Sample, value: float) -> Sample:
    return replace(sample, x=np.append(sample.x[:-1], value))


def mesh_allowance(settings: Settings) -> float:
    """What a change of the mesh in space may add to the distance between two solutions."""
    return MESHES_AGREE * (settings.space_tolerance or 0.0)


def _counts(span: Span, sample: Sample, mark: ParameterMark) -> bool:
    known, problem = mark.only_at, span.problem
    if known is None:
        return True
    allowed = SAME_POINT + problem.resolution + mesh_allowance(span.settings)
    return problem.distance_across_meshes(sample.x, known.problem, known.x) < allowed


def _between(span: Span, left: Sample, right: Sample, mark: ParameterMark) -> Sample | None:
    problem = span.problem

    def offset(s: float) -> float:
        ends = {left.s: left, right.s: right}
        return float((ends[s].x if s in ends else span.interpolate(s)[0])[-1] - mark.value)

    s = float(optimize.brentq(offset, left.s, right.s, xtol=ARCLENGTH_ROUNDING))
    guess, heading = span.interpolate(s)
    guess[-1] = mark.value
    known = mark.only_at
    reach = span.length + mesh_allowance(span.settings)
    if known is not None and problem.distance_across_meshes(guess, known.problem, known.x) > reach:
        return None
    x = correct(problem, guess, parameter_row(len(guess)), span.settings.tolerance)
    if problem.norm(x - guess) > 2 * MAX_SAMPLE_OFFSET * span.length:
        raise Rejected(StopReason.CORNER, "the point at a given value lies off the step")
    tangent = tangent_at(problem, x, heading)
    return span.sample(
        s, x, tangent if problem.inner(tangent, heading) > MIN_TANGENT_COSINE else heading
    )
