"""Spectra that run along a vertical line, as those of waves, beams and Schrödinger's equation do.

There are then no few rightmost eigenvalues: all have about the same real part. A large pencil is
searched completely in a band of low frequencies, by disks that overlap along the imaginary axis.
Above the band, real poles look for eigenvalues that stand out to the right of the line, and complex
ones sample the line itself at frequencies in geometric progression, up to the mesh's highest.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import TINY, Array
from workbench.eigen.arnoldi import Arnoldi, most_copies
from workbench.eigen.eigenpairs import Eigenpairs
from workbench.eigen.pencil import Pencil
from workbench.eigen.shift_invert import RITZ_TOLERANCE, ShiftInvert

log = logging.getLogger("workbench")

WEAK_DAMPING = 0.05  # of an oscillation's frequency, or of the other terms in an equation
MIN_UNDAMPED_SHARE = 0.25  # of the equations: in a wave equation it is a half
DISK_DIMENSION = 90  # of the Krylov space at one pole; about a third of its Ritz values converge
MIN_IN_BAND = 48  # eigenvalues
MAX_DISKS = 12  # while unstable eigenvalues keep coming
SCAN_DIMENSION = 36  # at a real pole above the band
SCAN_RATIO = 20.0  # from one such pole to the next
SAMPLE_DIMENSION = 16  # at a complex pole that samples the line or checks a suspect
SAMPLE_RATIO = 3.0  # from one sampled frequency to the next
MAX_SUSPECTS = 8
SAME_EIGENVALUE = 1e-7  # relative
DISK_OVERLAP = 0.7  # of a disk's reach: the step to the next pole, so that the two disks meet
SUSPECT_OFFSET = 1e-3  # relative: keeps a pole off the eigenvalue that it is to find
FIRST_PROBE_BEYOND_BAND = 1.5  # times its top frequency, so that the probe finds new eigenvalues
DISK_MARGIN = 1e-3  # relative: keeps the copies of an unconverged value out of a disk as well
DISTANT_POLE = 1e3  # times the fastest rate: seen from there, the inverse is linear in the pencil


@dataclass(frozen=True)
class BandSearch:
    pairs: Eigenpairs
    band: float  # no eigenvalue near the axis with a lower frequency is missing
    unstable_beyond: bool  # whether the line itself is unstable above the band


def may_be_vertical(pencil: Pencil) -> bool:
    """Whether many equations hardly damp their own unknown, as diffusion would."""
    jacobian, mass = pencil.magnitudes
    dynamic = mass.diagonal() > 0
    terms = jacobian @ (pencil.scales * dynamic)
    undamped = jacobian.diagonal() * pencil.scales <= WEAK_DAMPING * terms
    return bool(dynamic.any() and undamped[dynamic].mean() >= MIN_UNDAMPED_SHARE)


def count_weakly_damped(values: Array) -> int:
    """How many of these oscillate with little or no decay."""
    return int(
        np.count_nonzero((values.real > -WEAK_DAMPING * np.abs(values.imag)) & (values.imag != 0))
    )


def search_band(pencil: Pencil, pole: float, tracked: Array) -> BandSearch:
    """`pole` is of the size of the lowest eigenvalues; `tracked` are those of a nearby pencil."""
    pairs, band = _low_band(pencil, pole)
    top = _highest_frequency(pencil)
    line = float(np.median(pairs.values.real)) if len(pairs) else 0.0
    suspects = [value for value in tracked if value.imag >= 0 and abs(value) > band]
    suspects = [value for value in suspects if value.real > line / 2][:MAX_SUSPECTS]
    scanned = max(band, pole) / 2
    while scanned < top:
        suspects += _suspects(pencil, scanned, band)
        scanned *= SCAN_RATIO
    for suspect in suspects:
        if np.abs(pairs.values - suspect).min(initial=np.inf) > SAME_EIGENVALUE * abs(suspect):
            offset = SUSPECT_OFFSET * max(abs(suspect.real), SUSPECT_OFFSET * abs(suspect))
            found = _nearest(pencil, suspect + offset)
            pairs = _united(pairs, found.select(found.values.real - found.errors > line / 2), band)
    unstable_beyond, frequency = False, FIRST_PROBE_BEYOND_BAND * max(band, pole)
    while frequency < top:
        found = _nearest(pencil, complex(pole / 10, frequency))
        known = len(pairs)
        pairs = _united(pairs, found.select(found.values.real > found.errors), band)
        unstable_beyond |= len(pairs) > known
        frequency *= SAMPLE_RATIO
    log.debug("Vertical spectrum: %d eigenvalues, complete up to frequency %.3g", len(pairs), band)
    return BandSearch(pairs, band, unstable_beyond)


def _low_band(pencil: Pencil, pole: float) -> tuple[Eigenpairs, float]:
    """All eigenvalues near the axis up to some frequency, and that frequency."""
    pairs, radius = _disk(pencil, pole)
    band = float(np.sqrt(max(radius**2 - pole**2, 0.0)))
    step, newest = max(band, pole) / 4, pairs.select(np.abs(pairs.values.imag) > band / 2)
    for _ in range(MAX_DISKS):
        if len(pairs) >= MIN_IN_BAND and not (newest.values.real > newest.errors).any():
            break
        centre = complex(step / 8, band + step)
        found, radius = _disk(pencil, centre)
        reach = float(np.sqrt(max(radius**2 - centre.real**2, 0.0)))
        if reach < step:  # the disk does not meet the last one
            step = max(reach, step / 4) * DISK_OVERLAP
            continue
        newest = found.select(found.values.imag > 0)
        pairs, band, step = _united(pairs, newest, 0.0), centre.imag + reach, DISK_OVERLAP * reach
    return pairs, band


def _disk(pencil: Pencil, pole: complex) -> tuple[Eigenpairs, float]:
    """The eigenvalues nearest to the pole, and the radius within which none is missing."""
    operator, block = ShiftInvert(pencil, pole), 2
    while True:
        arnoldi = Arnoldi(operator, operator.random_start(block))
        arnoldi.extend(DISK_DIMENSION * block // 2)
        ritz = arnoldi.ritz()
        distances = 1 / np.maximum(np.abs(ritz.values), TINY)
        open_ = ritz.residuals * distances > RITZ_TOLERANCE
        radius = distances[open_].min(initial=distances.max()) * (1 - DISK_MARGIN)
        pairs = operator.eigenpairs(arnoldi, ritz, np.flatnonzero(distances < radius))
        unstable = pairs.values[pairs.values.real > pairs.errors]
        if most_copies(unstable, SAME_EIGENVALUE * abs(pole)) < block or block >= 8:
            return pairs, float(radius)
        block *= 2


def _highest_frequency(pencil: Pencil) -> float:
    """An upper estimate, from a few steps of the power method with a very distant pole."""
    pole = DISTANT_POLE * pencil.fastest_rate
    operator = ShiftInvert(pencil, pole)
    arnoldi = Arnoldi(
        lambda block: pole * (block + pole * operator(block)), operator.random_start(1)
    )
    arnoldi.extend(SAMPLE_DIMENSION // 2)
    return float(min(2 * np.abs(arnoldi.ritz().values).max(), pole))


def _suspects(pencil: Pencil, pole: float, band: float) -> list[complex]:
    """Ritz values above the band that lie right of the axis by more than their residual."""
    operator = ShiftInvert(pencil, pole)
    arnoldi = Arnoldi(operator, operator.random_start(1))
    arnoldi.extend(SCAN_DIMENSION)
    ritz = arnoldi.ritz()
    values = operator.eigenvalues(ritz.values)
    slack = ritz.residuals * np.abs(values - pole) ** 2 + RITZ_TOLERANCE * np.abs(values)
    chosen = values[(values.real > slack) & (values.imag >= 0) & (np.abs(values) > band / 2)]
    return [complex(value) for value in chosen[np.argsort(-chosen.real)][:MAX_SUSPECTS]]


def _nearest(pencil: Pencil, pole: complex) -> Eigenpairs:
    """The two Ritz pairs nearest to the pole, converged or not: their errors tell."""
    operator = ShiftInvert(pencil, pole if pole.imag else pole.real)
    arnoldi = Arnoldi(operator, operator.random_start(1))
    arnoldi.extend(SAMPLE_DIMENSION)
    ritz = arnoldi.ritz()
    sizes = np.abs(ritz.values)
    pairs = operator.eigenpairs(arnoldi, ritz, np.flatnonzero(sizes >= np.sort(sizes)[-2]))
    # A complex pole gives a real eigenvalue with a trace of an imaginary part.
    real = np.abs(pairs.values.imag) <= pairs.errors
    pairs = replace(pairs, values=np.where(real, pairs.values.real, pairs.values))
    return pairs.select(pairs.values.imag >= 0)


def _united(old: Eigenpairs, new: Eigenpairs, band: float) -> Eigenpairs:
    """Add those of the upper half-plane that are not yet known, and their conjugates."""
    unmatched, fresh = np.ones(len(old), bool), []
    for index, (value, error) in enumerate(zip(new.values, new.errors, strict=True)):
        slack = SAME_EIGENVALUE * abs(value) + error + old.errors
        twins = np.flatnonzero(unmatched & (np.abs(old.values - value) <= slack))
        if len(twins):
            unmatched[twins[np.argmin(np.abs(old.values[twins] - value))]] = False
        elif value.imag > error or abs(value) > band > 0:
            fresh.append(index)
    new = new.select(np.array(fresh, int))
    return old.joined(new).joined(new.select(new.values.imag > 0).conjugate())
