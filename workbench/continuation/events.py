"""Find every event in one step: crossings of the axis, turns of the parameter, zeros of tests.

The span is sampled until each interval either is clearly free of events or encloses one narrowly.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import isfinite

import numpy as np

from workbench.arrays import Array
from workbench.continuation import roots
from workbench.continuation.conservative import Paired, SpectralPairing
from workbench.continuation.crossings import exchanged, moving, resting_exponents
from workbench.continuation.problem import Event, Special
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.span import EVENT_CLEARANCE, NARROW, TURN, Sample, Span, parameter_slope
from workbench.continuation.turns import DOUBTFUL_SLOPE, hidden_dip, slope_is_resolved
from workbench.eigen.spectrum import Spectrum

# Where a branch turns at a pitchfork, an eigenvalue is as small as the gap².
TURN_GAP = 5 * EVENT_CLEARANCE
SAME_CROSSING = 5e-9  # crossings this close in relative arclength are one multiple point
MAX_SAMPLES = 400  # a step that needs more is too long
MIN_ARRIVAL_DISTANCE = (
    1e3  # an exponent has arrived on the axis if it came from this many error bars away
)
MIN_REBOUND_STEP = 0.01  # of the longest step: in a shorter one a rebound is taken to be real
MIN_SLOPE = 1e-7  # of the parameter; the rise that goes with less is lost in Newton's noise
MIN_RISE = 0.45  # of what the end slopes promise; a cubic turns twice below a third
LOCATION_NOISE = 1e-4  # of an exponent's error bound: its scatter between neighbouring samples
CREEPING = 3  # samples within an interval's width of it, after which it is bisected
TOUCHING = 1e-2  # of its value at the ends of the step: an exponent that comes so near touches 0
MAX_TOUCHING_BESIDE = 1.0  # of log |μ| a gap away; one that only touches is far smaller there
NONE = np.zeros(0, int)


@dataclass(frozen=True)
class Finding:
    sample: Sample
    special: Special


@dataclass(frozen=True)
class Located:
    """An event before it is named."""

    sample: Sample
    critical: Array  # indices into the sample's spectrum
    turned: bool = False
    crossed: bool = True
    test: str | None = None
    by_turn: bool = False  # the exponents are too uncertain here to name it


def unresolved(why: str) -> Special:
    return Special("unresolved", details={"why": why})


class Scan:
    """The events in a span. `landed` says that its end was prescribed, and may itself be one."""

    def __init__(self, span: Span, landed: bool) -> None:
        self.span, self._landed = span, landed
        self.doubts: list[Finding] = []
        first, last = span.samples
        self._spectral = all(s.spectrum is not None and s.spectrum.converged for s in (first, last))
        self._resting = np.zeros(0, complex)
        self._pairing: SpectralPairing | None = None
        self._paired: dict[int, tuple[Spectrum, Paired]] = {}
        self._past: list[Sample] = []
        self._settled: set[tuple[float, float]] = set()
        if self._spectral:
            assert first.spectrum is not None and last.spectrum is not None
            self._resting = resting_exponents(first.spectrum, last.spectrum)
            self._pairing = SpectralPairing.between(first.spectrum, last.spectrum)
            if (trend := span.start.trend) is not None:
                past = Spectrum(trend.exponents, np.zeros(len(trend.exponents)))
                s = -trend.distance / span.length
                self._past = [Sample(s, first.x, first.tangent, past, dict(trend.tests))]
        self._searched_for_dip = False
        self._first_knots = [self._knots(0, value) for value in self._borderline(0)]
        self.bend = self._bend()
        if self._rebounds():
            raise Rejected(StopReason.CORNER, "an exponent rebounds, as on a crossing branch")

    def locate(self) -> list[Located]:
        """Sample the span. What cannot be located is added to the `doubts`."""
        self._refine()
        located = list(self._crossings())
        located += self._arrival(self._landed)
        return self._with_turns(located) + list(self._zeros())

    def findings(self, located: list[Located]) -> list[Finding]:
        named = [finding for place in located for finding in self._name(place)]
        return sorted(named + self.doubts, key=lambda finding: finding.sample.s)

    def _moving(self, sample: Sample) -> Spectrum:
        assert sample.spectrum is not None
        if self._pairing is not None:
            return self._pairs(self._pairing, sample.spectrum).spectrum
        if not len(self._resting):
            return sample.spectrum
        return sample.spectrum.select(moving(sample.spectrum.exponents, self._resting))

    def _pairs(self, pairing: SpectralPairing, spectrum: Spectrum) -> Paired:
        if id(spectrum) not in self._paired:  # the entry keeps the spectrum, and so its id, alive
            self._paired[id(spectrum)] = spectrum, pairing.paired(spectrum)
        return self._paired[id(spectrum)][1]

    def _collided(self, sample: Sample, critical: Array) -> Sample:
        if self._pairing is None or sample.spectrum is None:
            return sample
        return replace(sample, spectrum=self._pairing.collided(sample.spectrum, critical))

    def _counts(self, sample: Sample) -> tuple[int, int]:
        """The least and the most that the number of unstable exponents can be."""
        spectrum = self._moving(sample)
        if 0 < sample.s < 1:
            return (int(np.count_nonzero(spectrum.growth > 0)),) * 2
        return spectrum.unstable, spectrum.unstable + spectrum.marginal

    def _crossing(self, index: int) -> range:
        """The ranks of the exponents that change sign in this interval."""
        if not self._spectral:
            return range(0)
        (low, high), (next_low, next_high) = map(self._counts, self.span.samples[index : index + 2])
        return range(high, next_low) if high < next_low else range(next_high, low)

    def _growth(self, rank: int, sample: Sample) -> float:
        growth = self._moving(sample).growth
        if rank < len(growth):
            return float(growth[rank])
        return -float(np.abs(growth).max(initial=1.0))  # further left than all that were computed

    def _knots(
        self, index: int, value: Callable[[Sample], float]
    ) -> tuple[roots.Knot, roots.Knot, list[roots.Knot]]:
        samples = self.span.samples
        beside = (samples[index - 1 : index] if index else self._past) + samples[index + 2 :][:1]
        left, right, *others = [(s.s, value(s)) for s in samples[index : index + 2] + beside]
        return left, right, [knot for knot in others if isfinite(knot[1])]

    def _borderline(self, index: int) -> list[partial[float]]:
        """The growth of the exponents that are nearest to the axis on either side."""
        if not self._spectral:
            return []
        pair = self.span.samples[index : index + 2]
        counts = [count for sample in pair for count in self._counts(sample)]
        known = min(len(self._moving(sample)) for sample in pair)
        ranks = [rank for rank in (min(counts) - 1, max(counts)) if 0 <= rank < known]
        return [partial(self._growth, rank) for rank in ranks]

    def _bend(self) -> float:
        """How far those exponents are from straight lines, relative to their size."""
        bends = [
            abs(roots.curvature(left, right, third)) / (abs(left[1]) + abs(right[1]))
            for left, right, others in self._first_knots
            for third in others
        ]
        return max(bends, default=0.0)

    def _rebounds(self) -> bool:
        """Whether the step may have slipped onto a branch that crosses at a small angle.

        The two exchange stability, so an exponent that was about to cross comes back instead.
        """
        if (
            self.span.length < self.span.settings.max_step * MIN_REBOUND_STEP
            or TURN in self._changes(0)
        ):
            return False
        knots = self._first_knots
        return any(roots.rebounds(left, right, *past) for left, right, past in knots if past)

    def _changes(self, index: int) -> list[str]:
        """The test functions that change sign in this interval."""
        left, right = self.span.samples[index : index + 2]
        names = [
            n
            for n in right.tests
            if roots.sign_of(_test(n, left)) * roots.sign_of(_test(n, right)) < 0
        ]
        if TURN in names and not self._slopes_resolved:
            names.remove(TURN)
        return names

    @property
    def _flat(self) -> float:
        return self.span.problem.resolution

    @cached_property
    def _slopes_resolved(self) -> bool:
        """Whether the parameter's slope has a sign to be trusted, which in a canard it has not."""
        ends = [s for s in (self.span.samples[0], self.span.samples[-1]) if s.tests[TURN]]
        if self._flat and self.span.problem.slope_check(ends[0].x if ends else self.span.start.x):
            return all(slope_is_resolved(self.span, end) for end in ends)
        return any(abs(end.tests[TURN]) >= self._flat for end in ends)

    def _refine(self) -> None:
        samples, index = self.span.samples, 0
        while index < len(samples) - 1:
            key = samples[index].s, samples[index + 1].s
            s = None if key in self._settled else self._next_sample(index)
            if s is None:
                self._settled.add(key)
                index += 1
                continue
            if len(samples) > MAX_SAMPLES:
                raise Rejected(StopReason.CORNER, "too many samples are needed to part its events")
            self.span.add(s)
            added = samples[index + 1].spectrum
            if self._spectral and not (added is not None and added.converged):
                raise Rejected(StopReason.CORNER, "a spectrum within the step did not converge")

    def _next_sample(self, index: int) -> float | None:
        left, right = self.span.samples[index : index + 2]
        width, middle = right.s - left.s, (left.s + right.s) / 2
        crossing, changes = self._crossing(index), self._changes(index)
        if crossing and width > NARROW:
            return self._closer(index, partial(self._growth, crossing[0]), EVENT_CLEARANCE)
        for name in changes:
            gap = TURN_GAP if name == TURN else EVENT_CLEARANCE
            if width > 3 * gap:
                return self._closer(index, partial(_test, name), gap)
        if self._spectral and self._exchanged(left, right):
            if width * self.span.length > SAME_CROSSING:
                return middle
            why = "Exponents cross the axis in both directions at once."
            self.doubts.append(Finding(right, unresolved(why)))
        if width > NARROW and TURN not in changes:
            tests = [partial(_test, name) for name in right.tests if name not in (*changes, TURN)]
            watched = [self._knots(index, value) for value in tests]
            if len(self.span.samples) == 2:
                watched += self._first_knots
            else:
                watched += [self._knots(index, value) for value in self._borderline(index)]
            if any(roots.may_dip(*knots) for knots in watched):
                return middle
            if self._may_turn_twice(index):
                return middle
        return self._dip_at_turn(index) if TURN in changes else None

    def _dip_at_turn(self, index: int) -> float | None:
        """A place between a fold and a branch point that lie too close for the samples so far."""
        samples = self.span.samples
        left, right = samples[index : index + 2]
        near = [
            k
            for k in range(len(samples) - 1)
            if samples[k].s < right.s + TURN_GAP and samples[k + 1].s > left.s - TURN_GAP
        ]
        if self._searched_for_dip or any(self._crossing(k) for k in near):
            return None
        self._searched_for_dip = True
        turn = roots.estimate(*self._knots(index, partial(_test, TURN)))
        errors = self._moving(left).errors if self._spectral else NONE
        for growth in self._borderline(index):
            if min(abs(growth(left)), abs(growth(right))) < errors[growth.args[0]]:
                continue  # a dip could not be told from the exponent's error
            if (s := hidden_dip(self.span, left, right, turn, growth)) is not None:
                self.span.freeze(left, right)
                return s
        return None

    def _exchanged(self, left: Sample, right: Sample) -> bool:
        counts = [self._counts(sample) for sample in (left, right)]
        if any(low != high or not high for low, high in counts):
            return False
        weights = self.span.problem.mode_weights()
        return exchanged(self._moving(left), self._moving(right), weights)

    def _may_turn_twice(self, index: int) -> bool:
        """Whether the parameter rises too little for its slopes, as it does between two folds."""
        left, right = self.span.samples[index : index + 2]
        slopes = left.tests[TURN], right.tests[TURN]
        if min(map(abs, slopes)) <= max(self._flat, MIN_SLOPE):
            return False
        problem, chord = self.span.problem, right.x - left.x
        rise = parameter_slope(problem, chord / problem.norm(chord))
        return rise / (sum(slopes) / 2 or np.nan) < MIN_RISE

    def _closer(self, index: int, value: Callable[[Sample], float], gap: float) -> float:
        """A place one gap from the estimated zero, on the side that shortens the interval most."""
        left, right, others = self._knots(index, value)
        width = right[0] - left[0]
        places = np.array([sample.s for sample in self.span.samples])
        crowd = max(
            np.count_nonzero((places < left[0]) & (places > left[0] - width)),
            np.count_nonzero((places > right[0]) & (places < right[0] + width)),
        )
        zero, middle = roots.estimate(left, right, others), left[0] + width / 2
        if crowd >= CREEPING and abs(zero - middle) > 2 * gap:  # the estimates creep: bisect
            return middle
        return zero + gap if zero < middle else zero - gap

    def _crossings(self) -> Iterator[Located]:
        for index in range(len(self.span.samples) - 1):
            ranks = list(self._crossing(index))
            while ranks:
                value = partial(self._growth, ranks[0])
                left, right, others = self._knots(index, value)
                errors = self._moving(self.span.samples[index]).errors
                noise = (
                    LOCATION_NOISE * errors[min(ranks[0], len(errors) - 1)] if len(errors) else 0.0
                )
                sample, smooth = roots.polish(self.span, value, left, right, others, noise)
                if not smooth:
                    why = "The spectrum jumps across the axis, without a crossing to locate."
                    self.doubts.append(Finding(sample, unresolved(why)))
                    break
                spectrum = self._moving(sample)
                slope = abs(right[1] - left[1]) / (right[0] - left[0]) / self.span.length
                near = max(slope * SAME_CROSSING, 2 * abs(value(sample)))
                together = [
                    rank
                    for rank in ranks
                    if rank < len(spectrum)
                    and abs(spectrum.growth[rank]) <= near + spectrum.errors[rank]
                ]
                critical = self._indices(sample, together)
                if len(together) == 1:
                    sample = self._as_real(sample, together[0])
                yield Located(self._collided(sample, critical), critical)
                ranks = [rank for rank in ranks[1:] if rank not in together]

    def _as_real(self, sample: Sample, rank: int) -> Sample:
        """An exponent that crosses without its conjugate is real, or meets that at the origin.

        The two then part like a root of the distance, so that their moduli are errors of location.
        """
        value = self._moving(sample).exponents[rank]
        if self._pairing is not None or not 0 < abs(value.imag) < TOUCHING * min(self._at_ends):
            return sample
        assert sample.spectrum is not None
        pair = np.isin(sample.spectrum.exponents, [value, value.conjugate()])
        errors = np.maximum(sample.spectrum.errors, pair * abs(value))
        return replace(sample, spectrum=replace(sample.spectrum, errors=errors))

    def _indices(self, sample: Sample, ranks: list[int] | range) -> Array:
        assert sample.spectrum is not None
        if self._pairing is not None:
            return self._pairs(self._pairing, sample.spectrum).indices[list(ranks)]
        indices: Array = moving(sample.spectrum.exponents, self._resting)[list(ranks)]
        return indices

    def _arrival(self, landed: bool) -> list[Located]:
        """Deal with ends that lie on the axis, where no change of sign can be seen."""
        first, last = self.span.samples[0], self.span.samples[-1]
        if not self._spectral:
            if last.spectrum is not None and not last.spectrum.converged:
                self.doubts.append(Finding(last, unresolved("The spectrum did not converge.")))
            return []
        why = "An exponent is within its error of the axis, where a crossing cannot be located."
        low, high = self._counts(first)
        emerged = high > low and self._counts(self.span.samples[1])[0] > low
        if emerged and not self.span.start.located:
            self.doubts.append(Finding(last, unresolved(why)))
        low, high = self._counts(last)
        if high == low:
            return []
        errors = self._moving(last).errors
        sharp = all(
            abs(self._growth(k, first)) > MIN_ARRIVAL_DISTANCE * errors[k] for k in range(low, high)
        )
        if landed and sharp:
            return [Located(last, self._indices(last, range(low, high)))]
        if self._counts(self.span.samples[-2])[0] > low:
            self.doubts.append(Finding(last, unresolved(why)))
        return []

    def _with_turns(self, located: list[Located]) -> list[Located]:
        """Mark the crossing that goes with each turn of the parameter, or locate the turn."""
        samples = self.span.samples
        real = [i for i, place in enumerate(located) if _has_real(place)]
        level = [
            i for i in real if abs(located[i].sample.tests[TURN]) < DOUBTFUL_SLOPE * self._flat
        ]
        if level and not self._slopes_resolved:  # as in a canard explosion, where the turn is lost
            return [replace(place, turned=i in level) for i, place in enumerate(located)]
        for index in range(len(samples) - 1):
            if TURN not in self._changes(index):
                continue
            knots = self._knots(index, partial(_test, TURN))
            s = roots.estimate(*knots)
            nearest = min(real, key=lambda i: abs(located[i].sample.s - s), default=None)
            apart = np.inf if nearest is None else abs(located[nearest].sample.s - s)
            if nearest is not None and apart < 3 * TURN_GAP and not self._flat:
                located[nearest] = replace(located[nearest], turned=True)
                continue
            sample = self.span.probe(s)
            if nearest is not None and (
                apart < 3 * TURN_GAP or abs(located[nearest].sample.tests[TURN]) < self._flat
            ):
                # Multipliers carry an error of their own; the turn itself is the sharper mark.
                critical = _nearest_zero(sample, len(located[nearest].critical))
                located[nearest] = Located(sample, critical, turned=True)
            else:
                located.append(self._turn_without_crossing(index, sample))
        return located

    def _turn_without_crossing(self, index: int, sample: Sample) -> Located:
        """An exponent that touches the axis is small beside the turn too. One that dips is not."""
        critical = self._touching(sample)
        if self._flat and len(critical):
            beside = min(map(self._least, self.span.samples[index : index + 2]))
            if beside > MAX_TOUCHING_BESIDE:
                why = "An exponent crosses back too close to this fold to be told from it."
                self.doubts.append(Finding(sample, unresolved(why)))
                return Located(sample, NONE, True, by_turn=True)
        return Located(sample, critical, True, crossed=False)

    def _least(self, sample: Sample) -> float:
        return float(np.abs(self._moving(sample).exponents).min(initial=np.inf))

    @property
    def _at_ends(self) -> list[float]:
        """The least modulus of an exponent at each end of the step."""
        return [self._least(self.span.samples[i]) for i in (0, -1)]

    def _touching(self, sample: Sample) -> Array:
        """The exponents that come to zero at a turn without crossing, as on passing a pitchfork."""
        if not self._spectral:
            return NONE
        here, away = self._moving(sample), max(self._at_ends)
        ranks = np.flatnonzero(np.abs(here.exponents) <= np.maximum(TOUCHING * away, here.errors))
        return self._indices(sample, list(ranks))

    def _zeros(self) -> Iterator[Located]:
        for index in range(len(self.span.samples) - 1):
            for name in self._changes(index):
                if name != TURN:
                    value = partial(_test, name)
                    sample, smooth = roots.polish(self.span, value, *self._knots(index, value))
                    if smooth:  # otherwise a pole
                        yield Located(sample, NONE, test=name)

    def _name(self, place: Located) -> list[Finding]:
        sample = self._collided(place.sample, place.critical)
        # Exact zeros keep a step that starts here from finding the same event again.
        zeros = {name: 0.0 for name in (place.test, TURN if place.turned else None) if name}
        sample = replace(sample, tests=sample.tests | zeros)
        if sample.spectrum is not None:
            sample = replace(sample, spectrum=sample.spectrum.with_critical(place.critical))
        event = Event(
            sample.x,
            sample.tangent,
            None if place.by_turn else sample.spectrum,
            place.critical,
            place.turned,
            place.crossed,
            place.test,
        )
        return [Finding(sample, special) for special in self.span.problem.identify(event)]


def _test(name: str, sample: Sample) -> float:
    return sample.tests.get(name, np.nan)


def _has_real(place: Located) -> bool:
    spectrum = place.sample.spectrum
    return spectrum is not None and bool(spectrum.are_real(place.critical).any())


def _nearest_zero(sample: Sample, count: int) -> Array:
    assert sample.spectrum is not None
    return np.argsort(np.abs(sample.spectrum.exponents))[:count]
