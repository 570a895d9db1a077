"""The spectrum of a pencil that is too large to be factored, or whose factors are distributed.

Davidson's method finds the eigenvalues in a disk round its pole. Bendixson's bounds often show that
no unstable one lies outside it. Where they do not, Arnoldi's method with rough multigrid solves
scans the rest at higher poles, as the ladder does, and what it sees must be found as well.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from workbench.arrays import Array
from workbench.eigen.arnoldi import Arnoldi
from workbench.eigen.davidson import Davidson, NotFound
from workbench.eigen.eigenpairs import EIGENVALUE_SAFETY, Eigenpairs
from workbench.eigen.enclosure import Enclosure
from workbench.eigen.ladder import MIN_STEPS, POLE_RATIO, POLE_REACH
from workbench.eigen.pencil import Pencil
from workbench.eigen.spectrum import Spectrum
from workbench.linear.backends import first_choice
from workbench.linear.factor import SingularMatrix, factorise_nudged, preconditioner
from workbench.linear.gmres import gmres
from workbench.linear.interface import SolverFailure

log = logging.getLogger("workbench")

SCAN_ACCURACY = 1e-5  # of a solve; a mode that it finds is then converged by Davidson's method
MAX_SCAN_ITERATIONS = 60
ROUGH_RITZ = 1e-2  # the relative residual up to which a stable Ritz value is taken seriously
NEW_MODE_SINE = 0.3  # from the span of the eigenvectors that were found


class _Scan(NamedTuple):
    values: Array
    errors: Array
    vectors: Array


def is_unfactored(pencil: Pencil) -> bool:
    """Whether the back end in use has no factors of it on this process, and M is regular."""
    elsewhere = first_choice(pencil.jacobian) in ("amg", "petsc")
    return elsewhere and bool((pencil.mass.diagonal() > 0).all())


def unfactored_spectrum(
    pencil: Pencil, count: int, near: Spectrum | None, enclosure: Enclosure
) -> Spectrum | None:
    """As `leading_spectrum`, or None where this method cannot vouch for the result."""
    try:
        return _searched(pencil, count, near, enclosure).spectrum()
    except (NotFound, SolverFailure, SingularMatrix, np.linalg.LinAlgError) as failure:
        log.info("Davidson's method hands over to Arnoldi's: %s", failure)
        return None


def _searched(
    pencil: Pencil, count: int, near: Spectrum | None, enclosure: Enclosure
) -> Eigenpairs:
    bounds = enclosure.bounds  # now, lest its large temporaries add to the subspace
    search = Davidson(pencil, enclosure.units, count)
    known = None if near is None else near.leading(near.unstable + near.marginal + count)
    if known is not None:
        search.aim(known.exponents)
    if dominant := getattr(search.preconditioner(), "dominant", None):  # SLEPc, over all ranks
        inverses, vectors = dominant(pencil.mass, max(count, len(known or ())))
        search.guess(search.pole + 1 / inverses, vectors)
    elif known is not None and known.vectors is not None and len(known.vectors) == len(pencil):
        search.guess(known.exponents, known.vectors)
    pairs = search.eigenpairs()
    for pole in _poles(pencil, enclosure, bounds, search.pole, float(pairs.values.real.min())):
        scan = _scan(pencil, pole)
        if (new := _missing(scan, pairs, pencil)).any():
            search.guess(scan.values[new], scan.vectors[:, new])
            pairs = search.eigenpairs()
            if _missing(scan, pairs, pencil).any():
                raise NotFound("a scan shows modes on which it does not converge")
    if pairs.undetermined.any():
        raise NotFound("an error leaves a sign open")
    return pairs


def _missing(scan: _Scan, pairs: Eigenpairs, pencil: Pencil) -> Array:
    """Which of the scan's modes may be unstable or surely lead, and are not among the pairs."""
    cut, growth = (pairs.values.real + pairs.errors).min(), scan.values.real
    missing: Array = (growth > 0) | (growth - scan.errors > cut)
    if missing.any():
        column = pencil.scales[:, None]
        basis, modes = np.linalg.qr(pairs.right / column)[0], scan.vectors[:, missing] / column
        rest = modes - basis @ (basis.conj().T @ modes)
        sines = np.linalg.norm(rest, axis=0) / np.linalg.norm(modes, axis=0)
        missing[missing.copy()] = sines > NEW_MODE_SINE
    return missing


def _poles(
    pencil: Pencil, enclosure: Enclosure, bounds: tuple[float, float], centre: float, cut: float
) -> Iterator[float]:
    """Those whose scans cover the unstable modes outside the disk through `cut`."""
    radius, (right, up) = centre - cut, bounds
    if np.hypot(max(centre, 0), up) <= radius:
        edge = centre + np.sqrt(radius**2 - up**2)
        if right <= edge or enclosure.is_left_of(edge):
            return
    lowest = max(radius, -cut)
    pole = float(np.clip(up, lowest, lowest * POLE_REACH / 2))
    while True:
        yield pole
        if POLE_REACH * pole >= pencil.fastest_rate or enclosure.within(POLE_REACH * pole):
            return
        pole *= POLE_RATIO


def _scan(pencil: Pencil, pole: float) -> _Scan:
    shifted, column = pencil.jacobian - pole * pencil.mass, pencil.scales[:, None]
    cycle = preconditioner(factorise_nudged(shifted))

    def smoothed(columns: Array) -> Array:
        return np.asarray(cycle.solve(columns) / column).T

    def inverse(block: Array) -> Array:
        start = smoothed(pencil.mass @ (column * block))
        rows, _ = gmres(
            lambda r: smoothed(shifted @ (column * r.T)), start, SCAN_ACCURACY, MAX_SCAN_ITERATIONS
        )
        if rows is None:
            raise NotFound("multigrid stalls in a scan")
        return rows.T

    arnoldi = Arnoldi(inverse, inverse(np.random.default_rng(0).standard_normal((len(pencil), 1))))
    arnoldi.extend(MIN_STEPS)
    ritz = arnoldi.ritz()
    values = pole + 1 / ritz.values
    relative = ritz.residuals / np.abs(ritz.values) + SCAN_ACCURACY
    errors = EIGENVALUE_SAFETY * relative * np.abs(values - pole)
    seen = ((values.real > 0) | (relative < ROUGH_RITZ)) & (values.imag >= 0)
    log.debug("A scan at the pole %.3g sees %d modes", pole, seen.sum())
    return _Scan(values[seen], errors[seen], column * arnoldi.vectors(ritz.coordinates[:, seen]))
