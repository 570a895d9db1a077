"""The motion on a torus: the map θ ↦ g(θ) from one return to the Poincaré section to the next.

It need not be a rigid rotation, so it may lock at a resonance while the torus itself persists.
Long-time means are weighted Birkhoff averages. Their weights vanish smoothly at both ends, and so
they converge faster than any power, whether the motion is quasi-periodic or locked.
"""

from fractions import Fraction
from functools import cached_property

import numpy as np

from workbench.arrays import Array
from workbench.tori.grid import resampled

TABLE_SIZE = 2**15  # linear interpolation in it is good to 1e-8 of the first harmonic
RETURNS = (256, 1024, 4096)  # tried in turn, until the rotation number has converged
STRONG_RESONANCES = tuple(Fraction(*ratio) for ratio in ((0, 1), (1, 2), (1, 3), (1, 4)))
LOCKING_SAMPLES = 2048  # angles; the extreme of a smooth function is then good to 1e-5 of its size


def birkhoff_weights(count: int) -> Array:
    share = (np.arange(count) + 0.5) / count
    weights: Array = np.exp(-1 / (share * (1 - share)))
    return weights / float(weights.sum())


def birkhoff_mean(values: Array) -> tuple[Array, Array]:
    """The mean along the first axis, and how far those of the two halves are from it."""
    whole, *halves = (birkhoff_weights(len(v)) @ v for v in (values, *np.array_split(values, 2)))
    return whole, np.abs(halves - whole).max(axis=0)


class CircleMap:
    """`turns` holds θ − g⁻¹(θ) at equidistant angles: the turn with which each is arrived at."""

    def __init__(self, turns: Array, tolerance: float) -> None:
        self._count, self._tolerance = len(turns), tolerance
        table = resampled(turns, TABLE_SIZE)
        self._turns = np.append(table, table[0])
        self._arrivals = np.linspace(0, 1, TABLE_SIZE + 1)
        self._origins = self._arrivals - self._turns

    @property
    def invertible(self) -> bool:
        return bool((np.diff(self._origins) > 0).all())

    def iterates(self, start: Array, count: int, backward: bool = False) -> Array:
        """`start` and its first `count` images or preimages, not reduced modulo 1."""
        places, turns = (self._arrivals, -self._turns) if backward else (self._origins, self._turns)
        angles, first = [start], places[0]
        for _ in range(count):
            angles.append(angles[-1] + np.interp((angles[-1] - first) % 1 + first, places, turns))
        return np.array(angles)

    @cached_property
    def orbits(self) -> Array:
        """Long orbits, as (return, orbit). Many are needed where each of them is periodic."""
        orbits = (np.arange(self._count) / self._count)[None]
        for count in RETURNS:
            orbits = np.concatenate(
                [orbits, self.iterates(orbits[-1], count + 1 - len(orbits))[1:]]
            )
            if birkhoff_mean(np.diff(orbits, axis=0))[1].max() <= self._tolerance:
                break
        return orbits

    @cached_property
    def rotation(self) -> tuple[float, float]:
        """The rotation number, and the error of its averaging."""
        means, errors = birkhoff_mean(np.diff(self.orbits, axis=0))
        return float(means.mean()), float(errors.max())

    def measure(self, count: int) -> Array:
        """The weights of so many equidistant angles in a long-time mean."""
        waves = np.exp(-2j * np.pi * self.orbits)
        weights, power, moments = birkhoff_weights(len(waves)), np.ones_like(waves), []
        for _ in range(count // 2 + 1):
            moments.append((weights @ power).mean())
            power *= waves
        return np.fft.irfft(moments, count)

    def mismatch(self, ratio: Fraction) -> Array:
        """g^q(θ) − θ − p at equidistant angles. The motion is locked at p/q if it has a zero."""
        angles = np.arange(LOCKING_SAMPLES) / LOCKING_SAMPLES
        return np.asarray(self.iterates(angles, ratio.denominator)[-1] - angles - ratio.numerator)

    def strong_resonances(self) -> list[Fraction]:
        """The ratios of order up to 4 that lie within half a turn of the mean one."""
        mean = float(self._turns.mean())
        near = (
            round(mean - sign * ratio) + sign * ratio
            for ratio in STRONG_RESONANCES
            for sign in (1, -1)
        )
        return sorted(set(near))
