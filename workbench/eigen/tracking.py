"""The leading spectrum along a branch: tracked where that is safe and pays, and else searched."""

import logging
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
from scipy import sparse

from workbench.eigen.enclosure import Enclosure
from workbench.eigen.pencil import Pencil
from workbench.eigen.rightmost import leading_spectrum
from workbench.eigen.spectrum import Spectrum
from workbench.eigen.tracker import Tracker, TrackingLost
from workbench.eigen.unfactored import is_unfactored
from workbench.linear.factor import SingularMatrix

log = logging.getLogger("workbench")

# Of the subspace, over the root of the unknowns: the projected problem then costs no more than
# the projection. Tracking thus begins at 4,500 unknowns.
DIMENSION_RATIO = 2.0
MIN_DIMENSION, MAX_DIMENSION = 134, 320
MAX_SCANNING_DIMENSION = 110  # in a larger subspace, a run's last scan costs more than the ladder
MAX_BYTES = 2**31  # of the subspace, which holds three doubles for each vector and unknown
PAUSE_GROWTH = 4  # after each loss, so many times as many spectra are searched before the next try


@dataclass(eq=False)
class Tracking:
    """What the spectra along one branch share."""

    tracker: Tracker | None = None
    losses: int = 0
    pause: int = 0  # spectra to be searched before tracking is tried again


def tracked_spectrum(
    pencil: Pencil, count: int, near: Spectrum | None, enclosure: Enclosure
) -> Spectrum:
    """As `leading_spectrum`, and faster if `near` came from this function too."""
    size = len(pencil)
    capacity = int(min(DIMENSION_RATIO * sqrt(size), MAX_DIMENSION, MAX_BYTES / (24 * size)))
    if near is None or capacity < MIN_DIMENSION or not sparse.issparse(pencil.jacobian):
        return leading_spectrum(pencil, count, near, enclosure)
    tracking = near.tracking if isinstance(near.tracking, Tracking) else Tracking()
    tracker, tracking.tracker = tracking.tracker, None  # an interrupt leaves it half changed
    tracking.pause -= 1
    try:
        if tracker is None or len(tracker) != size:
            possible = tracking.pause < 0 and _can_start(pencil, near, enclosure)
            tracker = Tracker(pencil, enclosure.units, near, capacity) if possible else None
        if tracker is not None and near.ends_run and tracker.dimension > MAX_SCANNING_DIMENSION:
            tracking.tracker = tracker
        elif tracker is not None:
            with np.errstate(all="ignore"):
                found = tracker.eigenpairs(pencil, count, near.ends_run).spectrum()
            tracking.tracker = tracker
            return replace(
                found.leading(found.unstable + found.marginal + count), tracking=tracking
            )
    except (TrackingLost, SingularMatrix, np.linalg.LinAlgError) as loss:
        log.debug("Tracking gives way to a full search: %s", loss)
        tracking.losses += 1
        tracking.pause = PAUSE_GROWTH**tracking.losses
    return replace(leading_spectrum(pencil, count, near, enclosure), tracking=tracking)


def _can_start(pencil: Pencil, near: Spectrum, enclosure: Enclosure) -> bool:
    """Algebraic equations, strong advection and a vertical spectrum are left to the full search."""
    plain = near.converged and near.band == np.inf and near.similarity is None and not near.whole
    known = near.vectors is not None and len(near.vectors) == len(pencil) and len(near) > 0
    return plain and known and not is_unfactored(pencil) and enclosure.bounds[1] < np.inf
