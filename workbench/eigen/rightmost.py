"""The eigenvalues of J v = λ M v that decide stability, by the method that suits the pencil.

A small pencil is solved whole. A large one is searched by a ladder of real poles or, if that meets
a spectrum along a vertical line, in a band of frequencies. Where the errors leave an eigenvalue in
doubt, a diagonal similarity follows, then inverse iteration on its cluster, and last a dense solve.
Under multigrid or PETSc, the search of `unfactored` comes first.
"""

import logging
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.eigen.balancing import best_balanced, restored, symmetrising_weights
from workbench.eigen.clusters import refine_clusters
from workbench.eigen.dense import AVOIDABLE, whole_spectrum
from workbench.eigen.eigenpairs import Eigenpairs
from workbench.eigen.enclosure import Enclosure
from workbench.eigen.ladder import Ladder, VerticalSpectrum, first_pole
from workbench.eigen.pencil import Pencil
from workbench.eigen.spectrum import Spectrum
from workbench.eigen.unfactored import is_unfactored, unfactored_spectrum
from workbench.eigen.vertical import search_band
from workbench.linear.backends import factoring

log = logging.getLogger("workbench")

ALWAYS_WHOLE = 200  # unknowns; up to here, all eigenvalues cost less than a few
WHOLE_IF_VERTICAL = 400  # up to here, they cost less than a band of them
WHOLE_AS_LAST_RESORT = 1500  # up to here, they take seconds
FACTORS_AS_FALLBACK = 60_000  # up to here, factors cost less than the ladder's multigrid solves
# Relative errors that are worth further searches. Those of an open flow's stable modes stay below.
FIRST_ERROR = 1e-5  # of the unstable eigenvalues and the first stable one
LATER_ERROR = 1e-2


def rightmost(
    jacobian: Sparse,
    mass: Sparse,
    scales: Array,
    count: int,
    near: Spectrum | None = None,
    enclosure: Enclosure | None = None,
) -> Spectrum:
    """`leading_spectrum` for matrices that are exact but for rounding."""
    return leading_spectrum(Pencil(jacobian, mass, scales), count, near, enclosure)


def is_solved_whole(size: int, count: int) -> bool:
    return size <= max(ALWAYS_WHOLE, 6 * count)


def leading_spectrum(
    pencil: Pencil, count: int, near: Spectrum | None = None, enclosure: Enclosure | None = None
) -> Spectrum:
    """All unstable eigenvalues and at least `count` stable ones; for a small pencil, all.

    `near` is the spectrum of a nearby pencil, which only saves work.
    """
    size = len(pencil)
    if is_solved_whole(size, count):
        return whole_spectrum(pencil)
    enclosure = enclosure or Enclosure(pencil.jacobian, pencil.mass, pencil.scales)
    if not is_unfactored(pencil):
        return _by_solves(pencil, count, near, enclosure)
    if (spectrum := unfactored_spectrum(pencil, count, near, enclosure)) is not None:
        return spectrum
    with factoring() if size < FACTORS_AS_FALLBACK else nullcontext():
        return _by_solves(pencil, count, near, enclosure)


def _by_solves(pencil: Pencil, count: int, near: Spectrum | None, enclosure: Enclosure) -> Spectrum:
    size = len(pencil)
    with np.errstate(all="ignore"):  # parallel eigenvectors overflow, and get an infinite error
        try:
            spectrum = _by_ladder(pencil, count, near, enclosure)
        except VerticalSpectrum:
            return _vertical(pencil, near)
        except np.linalg.LinAlgError:
            spectrum = replace(Spectrum.of(np.zeros(0), 0.0, np.zeros((size, 0))), converged=False)
    if size <= WHOLE_AS_LAST_RESORT and (not spectrum.converged or spectrum.undetermined.any()):
        log.debug("Arnoldi's method leaves a sign open: solving for all %d eigenvalues", size)
        return whole_spectrum(pencil)
    return spectrum


def stiffness(jacobian: Sparse, mass: Sparse, scales: Array) -> float:
    """The fastest rate in the differential equations."""
    return Pencil(jacobian, mass, scales).fastest_rate


def _by_ladder(pencil: Pencil, count: int, near: Spectrum | None, enclosure: Enclosure) -> Spectrum:
    if near is not None and near.band < np.inf:
        raise VerticalSpectrum
    inherited = None if near is None else near.similarity
    hint = None if near is None else replace(near, vectors=None)  # those have no weights
    ladder, pairs = Ladder(count, enclosure), None
    if inherited is None or len(inherited) != len(pencil):
        try:
            pairs, inherited = ladder.search(pencil, near, hasty=True), None
        except np.linalg.LinAlgError:  # the solves overflow, or nearly so
            inherited = symmetrising_weights(pencil)
    if inherited is not None:
        pencil = pencil.similar(inherited)
    if pairs is None:
        pairs = ladder.search(pencil, hint, hasty=True)
    weights = None
    if (
        pairs.less_accurate_than(FIRST_ERROR, 1).any()
        or pairs.less_accurate_than(LATER_ERROR).any()
    ):
        pairs, weights = best_balanced(pencil, pairs, lambda p: ladder.search(p, hint, hasty=True))
    pencil = pencil if weights is None else pencil.similar(weights)
    if ladder.was_abandoned(pairs):
        pairs = ladder.search(pencil, hint, hasty=False)
    converged = ladder.has_converged(pairs)
    pairs = _refined(pencil, pairs)
    if inherited is not None:
        weights = inherited if weights is None else inherited + weights
    spectrum = restored(pairs, weights).spectrum()
    return replace(spectrum, converged=converged, similarity=weights, slow_rate=ladder.slow_rate)


def _refined(pencil: Pencil, pairs: Eigenpairs) -> Eigenpairs:
    """Also a value that is lost near zero may be a slow mode with a sign of its own."""
    lost = (np.abs(pairs.values) <= pairs.errors) & (pairs.errors > AVOIDABLE**2 * pairs.rounding)
    which = lost | pairs.undetermined
    return refine_clusters(pencil, pairs, which) if which.any() else pairs


def _vertical(pencil: Pencil, near: Spectrum | None) -> Spectrum:
    if len(pencil) <= WHOLE_IF_VERTICAL:
        return whole_spectrum(pencil)
    tracked = np.zeros(0, complex) if near is None or near.whole else near.exponents
    found = search_band(pencil, first_pole(pencil, None), tracked)
    pairs = _refined(pencil, found.pairs)
    incomplete = found.unstable_beyond or pairs.undetermined.any() or not found.band
    if incomplete and len(pencil) <= WHOLE_AS_LAST_RESORT:
        log.debug("The band does not settle the count: solving for all %d eigenvalues", len(pencil))
        return whole_spectrum(pencil)
    return replace(pairs.spectrum(), band=found.band, converged=found.band > 0)
