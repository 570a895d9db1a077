"""Measures of an orbit's shape: how far it is from degenerating, and from another orbit."""

import numpy as np

from workbench.arrays import TINY, Array
from workbench.modelling import angles
from workbench.orbits.orbit import Orbit, once_per_orbit

MAX_SADDLE_SPEED = (
    2e-3  # of the orbit's size: the way covered in a whole period at the slowest speed
)
JUMP_SPEED = 30.0  # swings a period, above which a motion is a jump; a sine's is 2π
SHIFT_WEIGHT = 0.2  # left to a jump's shift, so that Newton's method can still follow it
MIN_SWING = 1e-6  # of its size: a field that swings by less may do so by rounding
TROUGH = 3e-3  # of an unknown's peak: below this, its errors count relative to its value
DEEPEST = 1e-12  # of its peak: below this, the errors are those of rounding
# The cosine between two orbits' difference and the direction of a shift in time.
MAX_SHIFT_COSINE = 0.01
ALIGNMENTS = 12
SAME_ORBIT = 1e-12  # a relative difference that is rounding, and has no direction to align by


@once_per_orbit
def _parts(orbit: Orbit) -> tuple[Array, Array]:
    values = orbit.collocated.u
    opposite = orbit.with_advance(orbit.scheme.half_turn @ orbit.coefficients, orbit.scheme.points)
    return values - orbit.mean, (values - opposite) / 2


def overlaps(first: Orbit, second: Orbit, weights: Array) -> list[float]:
    """The inner products of the parts that `amplitudes` measures, for two orbits on one mesh."""
    pairs = zip(_parts(first), _parts(second), strict=True)
    return [float(first.scheme.weights.dot(a * b).dot(weights)) for a, b in pairs]


def amplitudes(orbit: Orbit, weights: Array) -> list[float]:
    """The distances from a steady state, and from two turns of an orbit of half the period."""
    return [orbit.size(part, weights) for part in _parts(orbit)]


def extents(orbit: Orbit, weights: Array) -> list[float]:
    """The same at their largest, which a brief spike in a long period keeps up."""
    return [float(np.sqrt((part * part).dot(weights).max())) for part in _parts(orbit)]


def lingers(orbit: Orbit, weights: Array) -> bool:
    """Whether the orbit all but stops, as it does next to a steady state."""
    assert orbit.collocated.rate is not None
    # Each field counts by its own swing: one alone would stop at each of its extremes.
    swings, weights = (orbit.collocated.u - orbit.mean) ** 2, weights.copy()
    for block in orbit.model.blocks.values():
        weights[block] /= max(np.max(swings[:, block] @ weights[block]), MIN_SWING**2)
    slowest = np.sqrt(np.min(orbit.collocated.rate**2 @ weights))
    return bool(slowest * orbit.period < MAX_SADDLE_SPEED * extents(orbit, weights)[0])


def jump_shifts(orbit: Orbit, change: Array, weights: Array) -> Array:
    """The part of a change that moves the orbit's jumps in time, and hardly bends the branch.

    In the mean square, a jump that moves by its own width turns the tangent by a right angle.
    """
    rate = orbit.collocated.rate
    assert rate is not None
    squares = (rate * rate).dot(weights)
    swing = (_parts(orbit)[0] ** 2).dot(weights).max()
    fast = (JUMP_SPEED / orbit.period) ** 2 * swing
    along = (change * rate).dot(weights) / (squares + (fast + TINY))
    shifts: Array = (1 - SHIFT_WEIGHT) * along[:, None] * rate
    return shifts


@once_per_orbit
def trough_gains(orbit: Orbit) -> Array | float:
    """By how much errors are magnified where an unknown all but vanishes, by interval.

    A population or a light intensity grows back from its trough exponentially, so its relative
    error there becomes an error of the period.
    """
    values, scheme = orbit.collocated.u, orbit.scheme
    peaks = np.abs(values).max(axis=0)
    shares = values * np.sign(orbit.mean) / np.where(peaks > 0, peaks, np.inf)
    lowest = shares.min(axis=0)
    deep = (lowest < TROUGH) & (lowest > -DEEPEST) & (peaks > 0)
    deep[angles.places(orbit.model)] = False
    if not deep.any():
        return 1.0
    levels = shares.reshape(len(scheme.widths), -1, len(peaks)).max(axis=1)
    return np.where(deep, TROUGH / levels.clip(DEEPEST, TROUGH), 1.0)


def shifted_distance(first: Orbit, second: Orbit, weights: Array, shift: float) -> float:
    phases = first.scheme.points + shift
    values = second.with_advance(second.scheme.basis(phases) @ second.coefficients, phases)
    return first.size(angles.wrapped(first.model, first.collocated.u - values), weights)


def _harmonics(orbit: Orbit, count: int) -> tuple[Array, Array]:
    """From so many equidistant states, and the unknown behind each column."""
    values = orbit.scheme.equidistant(count) @ orbit.coefficients
    states = orbit.with_advance(values, np.arange(count) / count)
    points, unknowns = angles.embedded(orbit.model, states)
    return np.fft.rfft(points, axis=0), unknowns


def distance(first: Orbit, second: Orbit, weights: Array, shifts: bool) -> float:
    """The root mean square of the difference, after the best shift in time if `shifts`."""
    if not shifts:
        return shifted_distance(first, second, weights, 0.0)
    count = min(4 * first.scheme.size, 512)
    (a, unknowns), (b, _) = _harmonics(first, count), _harmonics(second, count)
    shift = float(np.argmax(np.fft.irfft((a.conj() * b) @ weights[unknowns], count)) / count)
    least = np.inf
    for _ in range(ALIGNMENTS):  # by the Gauss–Newton method, from the best of those shifts
        moved = second.at(first.scheme.points + shift)
        assert moved.rate is not None
        difference = angles.wrapped(first.model, first.collocated.u - moved.u)
        slope = second.period * moved.rate
        size, speed = first.size(difference, weights), first.size(slope, weights)
        least, along = min(least, size), first.scheme.weights @ (difference * slope) @ weights
        if abs(along) <= MAX_SHIFT_COSINE * size * speed or size < SAME_ORBIT:
            break
        shift += float(np.clip(along / speed**2, -1 / count, 1 / count))
    return float(least)
