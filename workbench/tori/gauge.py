"""The conditions that say which point of a torus bears which angle and phase.

Sliding the points along the torus by φ(θ) changes the turns ρ(θ) by Lφ, and likewise for the
durations. A step takes the φ that minimises |δρ − mean δρ|² + γ|φ|². So the motion stays close to
a rigid rotation, for which the fewest harmonics are needed, but gives that up in the harmonics that
are near a resonance, where L has small divisors.

What counts as sliding is measured in a metric in which the section's first harmonic is a circle.
In any other, the points would crowd together on a slender ellipse as it grows.
"""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array
from workbench.orbits.rules import trigonometric_basis
from workbench.tori.torus import Torus

MAX_SLENDERNESS = 1e3  # of the first harmonic; a flatter one is not stretched all the way
SMALL_DIVISOR = 0.2  # √γ: no harmonic of the parametrisation is magnified by more than its inverse
# The conditions see the torus only up to about this harmonic. They contain its derivative, so each
# step would otherwise magnify the higher ones, as an explicit step of an advection equation does.
BLUR_HARMONIC = 6


@dataclass(frozen=True)
class Gauge:
    """There is a condition for each angle's turn, and in an autonomous system for its duration."""

    covectors: Array  # (angle, condition, unknown): from a change of a segment's end to its φ
    couplings: Array  # (condition, angle, angle): Lᵀ/γ, without the mean

    @classmethod
    def at(cls, torus: Torus, autonomous: bool, sizes: Array) -> "Gauge":
        grid, turns = torus.grid, _blurred(torus.turns)
        shift = trigonometric_basis(grid.count, grid.angles - turns)
        stretch = 1 - trigonometric_basis(grid.count, grid.angles, 1) @ turns
        slides = np.array([shift - np.diag(stretch), np.eye(grid.count) - shift][: 1 + autonomous])
        couplings = (slides - slides.mean(axis=1, keepdims=True)).swapaxes(1, 2) / SMALL_DIVISOR**2
        tangents = _blurred(torus.tangents(autonomous)) / sizes[:, None]
        return cls(_duals(torus, tangents, sizes), couplings)

    def __call__(self, ends: Array, scalars: Array) -> Array:
        """The conditions, for changes of the segments' ends and of their turns and durations."""
        slid = np.einsum("jca,ja->cj", self.covectors, ends)
        return np.asarray(slid + np.einsum("cjl,cl->cj", self.couplings, scalars))


def _blurred(values: Array) -> Array:
    harmonics = np.fft.rfft(values, axis=0)
    damping = np.exp(-((np.arange(len(harmonics)) / BLUR_HARMONIC) ** 2))
    return np.fft.irfft((damping * harmonics.T).T, len(values), axis=0)


def roughness(scalars: Array) -> Array:
    """The high harmonics of the turns and the durations: traces of the resonances passed."""
    return np.asarray(scalars - _blurred(scalars.T).T)


def _duals(torus: Torus, tangents: Array, sizes: Array) -> Array:
    first = np.fft.rfft(torus.values[-1] / sizes, axis=0)[1]
    flow = tangents[:, :, 1:].mean(axis=0)
    flow *= np.linalg.norm(first) / np.linalg.norm(flow, axis=0)
    axes, lengths, _ = np.linalg.svd(np.column_stack([first.real, first.imag, flow]), False)
    stretches = np.maximum(lengths / lengths[0], 1 / MAX_SLENDERNESS) ** -2
    covectors = (tangents + (axes * (stretches - 1)) @ (axes.T @ tangents)).swapaxes(1, 2)
    return np.asarray(np.linalg.solve((covectors @ tangents).mean(axis=0), covectors) / sizes)
