"""Which exponents cross the imaginary axis between two spectra.

The k-th largest real part is continuous along a branch, however the exponents collide or overtake
each other, so its zeros are the crossings. Counting misses only an exchange, in which one exponent
leaves as another enters; that shows in the eigenvectors or in the frequencies.
"""

import numpy as np

from workbench.arrays import Array
from workbench.deferred import optimize
from workbench.eigen.spectrum import Spectrum

MATCHED_EXPONENTS = 6  # exponents on either side of the axis that are matched up
SAME_SPACE = 0.6  # the cosine of the largest angle by which the unstable space may turn
INDEPENDENT = 1e-6  # eigenvectors at a smaller angle, as under advection, span rounding errors
FREQUENCY_WEIGHT = 1e-3  # beside the growth rate: so small that it only breaks ties
CROSSING_PENALTY = 0.05  # of a distance, for a match across the axis: it too only breaks ties


def moving(exponents: Array, resting: Array) -> Array:
    """The indices of all exponents but those that rest on the axis throughout a step."""
    if not len(resting):
        return np.arange(len(exponents))
    # Frequency breaks the tie when a crossing exponent is on the axis too.
    offsets = np.abs(exponents.imag[:, None] - resting.imag)
    cost = np.abs(exponents.real)[:, None] + FREQUENCY_WEIGHT * offsets
    return np.setdiff1d(np.arange(len(exponents)), optimize.linear_sum_assignment(cost)[0])


def resting_exponents(first: Spectrum, last: Spectrum) -> Array:
    """Those that are neutral at both ends of a step: from a symmetry, or lost in their error."""
    fewer = first if first.marginal < last.marginal else last
    if not fewer.marginal:
        return fewer.exponents[:0]
    resting: Array = fewer.exponents[np.abs(fewer.growth) <= fewer.errors]
    return resting


def exchanged(first: Spectrum, second: Spectrum, weights: Array | float) -> bool:
    """Whether exponents may have crossed both ways."""
    counts = [int(np.count_nonzero(spectrum.growth > 0)) for spectrum in (first, second)]
    if not min(counts):
        return False
    if first.whole and second.whole and counts == [len(first), len(second)]:
        return False  # there is no stable one to take part
    # A real exponent, or a negative multiplier, cannot appear alone without crossing. On a very
    # unstable orbit this is the only sign of a multiplier's dash through the unit circle.
    angles = [angle for s in (first, second) for angle in s.exponents.imag[s.growth > 0].tolist()]
    odd = [angles.count(angle) % 2 for angle in (0, np.pi)]
    if sum(odd) > abs(counts[0] - counts[1]):
        return True
    window = slice(
        max(min(counts) - MATCHED_EXPONENTS, 0),
        min(max(counts) + MATCHED_EXPONENTS, len(first), len(second)),
    )
    a, b = (s.growth[window] + 1j * np.abs(s.exponents.imag[window]) for s in (first, second))
    distances = np.abs(a[:, None] - b)
    crossing = (a.real[:, None] > 0) != (b.real > 0)
    # Where two matchings tie, the one with fewer crossings wins.
    rows, columns = optimize.linear_sum_assignment(distances * (1 + CROSSING_PENALTY * crossing))
    if crossing[rows, columns].sum() > abs(counts[0] - counts[1]):
        return True
    if first.vectors is None or second.vectors is None:
        return False
    root = np.sqrt(np.reshape(weights, (-1, 1)))
    bases = []
    for vectors, count in zip((first.vectors, second.vectors), counts, strict=True):
        columns = root * vectors[:, :count]
        basis = columns / np.sqrt(np.add.reduce(np.abs(columns) ** 2))
        if count > 1:
            basis, triangle = np.linalg.qr(basis)
            if np.abs(triangle.diagonal()).min() < INDEPENDENT:
                return False
        bases.append(basis)
    overlaps = bases[0].conj().T.dot(bases[1])
    if min(counts) == 1:
        return bool(np.vdot(overlaps, overlaps).real < SAME_SPACE**2)
    return bool(np.linalg.svd(overlaps, compute_uv=False).min() < SAME_SPACE)
