"""A spectrum without the exponents that are critical all along a curve, and with them again."""

from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.eigen.spectrum import Spectrum

# A neighbour within this multiple of the critical exponent's error shares that error.
JORDAN_PARTNER_RANGE = 100.0
BEYOND_SPECTRUM = 1.1  # times the leftmost growth rate: an exponent further left was not computed
CONJUGATE_PAIR = 1e-6  # of the error: a pair whose sum has a smaller imaginary part is conjugate


def offsets(exponents: Array, target: complex, floquet: bool) -> Array:
    """The differences from the target; for logarithms of multipliers, modulo 2πi."""
    apart: Array = exponents - target
    if floquet:
        apart = apart - 2j * np.pi * np.round(apart.imag / (2 * np.pi))
    return apart


def deflated(spectrum: Spectrum, critical: Array, floquet: bool, allowed: float) -> Spectrum:
    """Remove one exponent for each critical value, which must lie within `allowed` of it.

    Where a second exponent joins a critical one in a Jordan block, as at a Bogdanov–Takens point,
    each is known only to the square root of the error. Their sum stays accurate, so the partner
    takes over the error of the one that is removed.
    """
    exponents, kept = spectrum.exponents.copy(), np.arange(len(spectrum))
    converged, removed = spectrum.converged, []
    for target in critical:
        if target.real < min(BEYOND_SPECTRUM * spectrum.growth.min(initial=0.0), 0.0):
            continue  # the stable half of a neutral saddle, beyond those computed
        if not len(kept):
            converged = False
            break
        apart = offsets(exponents[kept], target, floquet)
        nearest = int(np.argmin(np.abs(apart)))
        converged = converged and bool(abs(apart[nearest]) <= allowed)
        removed.append((target, apart[nearest]))
        kept = np.delete(kept, nearest)
    for target, error in removed if len(kept) else []:
        apart = offsets(exponents[kept], target, floquet)
        partner = int(np.argmin(np.abs(apart)))
        if abs(apart[partner]) <= JORDAN_PARTNER_RANGE * abs(error):
            total = apart[partner] + error
            conjugate = abs(total.imag) <= CONJUGATE_PAIR * abs(error)
            # In a conservative system the partner stays with it, and the sum is only rounding.
            total *= abs(total) > spectrum.errors[kept[partner]] or floquet
            exponents[kept[partner]] = target + (total.real if conjugate else total)
    rest = replace(spectrum, exponents=exponents).select(kept)
    ordered = Spectrum.of(rest.exponents, rest.errors, rest.vectors)
    return replace(
        rest,
        exponents=ordered.exponents,
        errors=ordered.errors,
        vectors=ordered.vectors,
        converged=converged,
        whole=False,
    )


def restored(spectrum: Spectrum, critical: Array) -> Spectrum:
    """The spectrum as a one-parameter branch would have it at this point."""
    return spectrum.including(critical)
