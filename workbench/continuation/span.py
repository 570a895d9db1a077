"""The piece of curve that one step covers, as a function of s in [0, 1].

Between samples it is the cubic Hermite interpolant plus the interpolated corrections. Newton's
method is ill-conditioned next to a branch point, so the last digits of an event are found on this
interpolant alone, between two samples that keep their distance.
"""

from bisect import bisect
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np

from workbench.arrays import Array
from workbench.continuation.newton import correct, tangent_at
from workbench.continuation.problem import Problem, State
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.settings import Settings
from workbench.eigen.spectrum import Spectrum

# Kept between a corrected sample and an event, in s; interpolation errs by EVENT_CLEARANCE².
EVENT_CLEARANCE = 2e-3
NARROW = 3 * EVENT_CLEARANCE  # inside so short an interval, samples are interpolated
MAX_SAMPLE_OFFSET = 0.05  # of its interval: a sample corrected further lies on another branch
MIN_TANGENT_COSINE = 0.9  # the least cosine between an interpolated tangent and the true one
TURN = "turn"  # the test function that vanishes where the parameter turns back


@dataclass(frozen=True)
class Sample:
    s: float
    x: Array
    tangent: Array
    spectrum: Spectrum | None
    tests: dict[str, float]


def parameter_slope(problem: Problem, tangent: Array) -> float:
    """The parameter's share of a unit tangent, with its sign."""
    return float(tangent[-1]) * sqrt(problem.weights[-1])


def read(
    problem: Problem, x: Array, tangent: Array, settings: Settings, near: Spectrum | None
) -> tuple[Spectrum | None, dict[str, float]]:
    """The spectrum and the test functions at a point."""
    spectrum = problem.spectrum(x, settings.eigenvalues, near) if settings.stability else None
    return spectrum, {
        TURN: parameter_slope(problem, tangent),
        **problem.tests(x, tangent, spectrum),
    }


class Span:
    def __init__(self, start: State, end: State, settings: Settings) -> None:
        self.problem, self.settings, self.start, self.end = end.problem, settings, start, end
        self.samples = [
            Sample(s, state.x, state.tangent, state.spectrum, dict(state.tests))
            for s, state in ((0.0, start), (1.0, end))
        ]
        self._corrected = list(self.samples)
        self._frozen = (0.0, 0.0)
        self._chord = end.x - start.x
        self._row = self.problem.weights * self._chord
        self.length = self.problem.norm(self._chord)

    @cached_property
    def _bends(self) -> list[Array]:
        return [
            end.tangent * self.length**2 / (self._row @ end.tangent) - self._chord
            for end in (self.samples[0], self.samples[-1])
        ]

    def interpolate(self, s: float) -> tuple[Array, Array]:
        """The point and the tangent."""
        left, right = self._enclosing(s)
        share = (s - left.s) / (right.s - left.s)
        tangent = (1 - share) * left.tangent + share * right.tangent
        x = self._hermite(s)
        inner = [sample for sample in (left, right) if 0 < sample.s < 1]
        for sample, part in zip(inner, [1 - share, share] if inner[1:] else [1], strict=False):
            envelope = (s * (1 - s) / (sample.s * (1 - sample.s))) ** 2
            x = x + part * envelope * (sample.x - self._hermite(sample.s))
        return x, tangent / self.problem.norm(tangent)

    def add(self, s: float) -> None:
        """Take a sample that refines the span."""
        left, right = self._enclosing(s)
        x, tangent = guess, heading = self.interpolate(s)
        corrected = right.s - left.s > NARROW and not self._frozen[0] < s < self._frozen[1]
        if corrected:
            x = correct(self.problem, guess, self._row, self.settings.tolerance)
            tangent = tangent_at(self.problem, x, heading)
            allowed = (
                MAX_SAMPLE_OFFSET * (right.s - left.s) * self.length + 10 * self.settings.tolerance
            )
            if (
                self.problem.norm(x - guess) > allowed
                or self.problem.inner(tangent, heading) < MIN_TANGENT_COSINE
            ):
                raise Rejected(StopReason.CORNER, "a sample within the step lies off its arc")
        sample = self.sample(s, x, tangent)
        self.samples.insert(_place(self.samples, s), sample)
        if corrected:
            self._corrected.insert(_place(self._corrected, s), sample)

    def freeze(self, left: Sample, right: Sample) -> None:
        """Take further samples between these on the interpolant, for a branch point lies there."""
        self._frozen = left.s, right.s

    def probe(self, s: float) -> Sample:
        """A sample on the interpolant, which is not kept."""
        return self.sample(s, *self.interpolate(s))

    def sample(self, s: float, x: Array, tangent: Array) -> Sample:
        near = min(self.samples, key=lambda sample: abs(sample.s - s)).spectrum
        if near is not None:
            ends = (self.samples[k].spectrum for k in (0, -1))
            distances = [np.abs(e.growth).min(initial=np.inf) for e in ends if e is not None]
            spectra = [each.spectrum for each in self.samples if each.spectrum is not None]
            near = replace(
                near,
                clearance=float(max(distances, default=0.0)),
                unrefined_error=max(each.unrefined_error for each in spectra),
            )
        return Sample(s, x, tangent, *read(self.problem, x, tangent, self.settings, near))

    def _hermite(self, s: float) -> Array:
        bend = (1 - s) * self._bends[0] - s * self._bends[1]
        x: Array = self.start.x + s * self._chord + s * (1 - s) * bend
        return x

    def _enclosing(self, s: float) -> tuple[Sample, Sample]:
        index = min(max(_place(self._corrected, s), 1), len(self._corrected) - 1)
        return self._corrected[index - 1], self._corrected[index]


def _place(samples: list[Sample], s: float) -> int:
    return bisect(samples, s, key=lambda sample: sample.s)
