"""The stability of a torus: the Lyapunov exponents of the disturbances that leave it.

The torus's own tangent plane is divided out of each return's propagator. The logarithms of the QR
factors of what is left are averaged along an orbit of the circle map. The exponents are those of
one return, like an orbit's log |μ|.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from workbench.arrays import EPSILON, TINY, Array, irregular
from workbench.eigen.spectrum import Spectrum
from workbench.orbits.propagators import STIFF_ERROR
from workbench.orbits.rules import trigonometric_basis
from workbench.tori.circle_map import birkhoff_mean
from workbench.tori.segments import Segments

ERROR_SAFETY = 2.0  # on a change between two computations that is taken for an error
TRANSIENT = 0.25  # the share of the returns in which the QR factors only find their directions
FROZEN_SAMPLES = 3  # states at which the modes that are too fast for the time mesh are examined
MAX_RESOLVED = 4.0  # |λ| h: beyond, Radau's rule damps a mode whatever its true growth is
CLEARLY_DAMPED = -3.0  # Re λ T of such a mode, so that its neglect changes no verdict


def normal_spectrum(segments: Segments, autonomous: bool, count: int) -> Spectrum:
    """The unstable exponents and `count` more. Their errors come from a time mesh twice as fine,
    from the convergence of the averages, and from how nearly the tangent plane is invariant."""
    torus, kept = segments.torus, segments.propagators[1]
    finer = Segments(torus.on(torus.grid.halved()), segments.sizes)
    starts = np.tile((kept * segments.sizes**2).T, (torus.grid.count, 1, 1))
    propagators = kept @ np.stack([segments.propagators[0], finer.propagated(starts)])
    orbit = torus.circle_map.orbits[:, 0]
    across = trigonometric_basis(torus.grid.count, orbit)
    before = trigonometric_basis(
        torus.grid.count, torus.circle_map.iterates(orbit, 1, backward=True)[1]
    )
    plane = np.tensordot(before, kept @ torus.tangents(autonomous), axes=1)
    own, frames = plane.shape[2], np.linalg.qr(plane, mode="complete")[0]
    if own == len(kept):
        return Spectrum(np.zeros(0, complex), np.zeros(0), whole=True)
    maps = np.tensordot(across[:-1], propagators, axes=(1, 1))
    maps = frames[1:, None].swapaxes(2, 3) @ maps @ frames[:-1, None]
    logs = _log_stretches(maps[:, :, own:, own:])
    means, averaging = birkhoff_mean(logs.reshape(len(logs), -1))
    coarse, exponents = means.reshape(2, -1)
    # What leaks out of the tangent plane is the uncertainty of every entry of the propagator.
    size = np.abs(maps).max()
    leak = np.abs(maps[:, 1, own:, :own]).max() + len(kept) * EPSILON * size
    errors = ERROR_SAFETY * (np.abs(exponents - coarse) + averaging[len(coarse) :])
    errors += np.exp(np.minimum(np.log(leak) - exponents, -np.log(EPSILON)))
    damped = np.maximum(np.maximum(coarse, exponents), np.log(leak)) < CLEARLY_DAMPED
    errors = np.where(damped, np.minimum(errors, -STIFF_ERROR * exponents), errors)
    spectrum = Spectrum.of(exponents, errors, None)
    spectrum = spectrum.select(slice(0, spectrum.unstable + count))
    return replace(spectrum, converged=not _hides_fast_mode(segments))


def _log_stretches(maps: Array) -> Array:
    """log |R_kk| at each return after the transient, from maps as (return, mesh, row, column)."""
    size = maps.shape[-1]
    if size == 1:
        return np.asarray(np.log(np.abs(maps[..., 0]) + TINY))
    stretches = np.empty(maps.shape[:-1])
    frame = np.linalg.qr(irregular(size**2).reshape(size, size))[0]
    for index, matrices in enumerate(maps):
        frame, triangle = np.linalg.qr(matrices @ frame)
        stretches[index] = triangle.diagonal(axis1=1, axis2=2)
    return np.asarray(np.log(np.abs(stretches[int(TRANSIENT * len(maps)) :]) + TINY))


def _hides_fast_mode(segments: Segments) -> bool:
    """Whether a weakly damped mode is too fast for the time mesh."""
    torus = segments.torus
    grid, period = torus.grid, torus.durations.max()
    steps = np.repeat(grid.widths, grid.degree * grid.count) * period / 2
    for index in (irregular(FROZEN_SAMPLES) * len(steps)).astype(int):
        jacobian, mass = (m.toarray() * segments.sizes for m in segments.frozen(index))
        rates = linalg.eigvals(jacobian, mass)
        rates = rates[np.abs(rates) * steps[index] * np.sqrt(EPSILON) < 1]  # the finite ones
        if (
            rates.real[np.abs(rates) * steps[index] > MAX_RESOLVED] * period > CLEARLY_DAMPED
        ).any():
            return True
    return False
