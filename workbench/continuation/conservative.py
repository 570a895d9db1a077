"""Bifurcations of conservative systems, whose spectra are symmetric about the imaginary axis.

No exponent crosses the axis there. Two of them meet on it and leave it to either side: at zero in
a fold or a branch point, and at ±iω in a Hamiltonian Hopf bifurcation (flutter). The square of half
their difference is smooth and changes sign as they meet, so it stands in for the pair as the growth
of one exponent, and is located like any other crossing.
"""

from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Array
from workbench.eigen.spectrum import Spectrum

SPECTRAL_ASYMMETRY = 1e-6  # relative: what an interpolated state makes of the spectrum's symmetry


@dataclass(frozen=True)
class Paired:
    """The exponents that stand in for a spectrum's, and the two indices that each stands for."""

    spectrum: Spectrum
    indices: Array
    partners: Array  # the same as the index, for an exponent that has no partner


@dataclass(frozen=True)
class SpectralPairing:
    """The same rule for all the spectra of one step."""

    resting_zeros: int  # from conservation laws: they take no part
    collisions: Array  # the frequencies at which a pair is off the axis at one end of the step

    @classmethod
    def between(cls, first: Spectrum, last: Spectrum) -> "SpectralPairing | None":
        """None unless both spectra are those of a conservative system."""
        if not (_is_conservative(first) and _is_conservative(last)):
            return None
        zeros = min(np.count_nonzero(np.abs(s.exponents) <= s.errors) for s in (first, last))
        frequencies = [s.exponents.imag[_fluttering(s)] for s in (first, last)]
        return cls(int(zeros), max(frequencies, key=len))

    def paired(self, spectrum: Spectrum) -> Paired:
        values, errors = spectrum.exponents, spectrum.errors
        free = np.ones(len(values), bool)
        free[np.argsort(np.abs(values))[: self.resting_zeros]] = False
        rows: list[tuple[complex, float, int, int]] = []

        def pair(index: int, partner: int, half: complex, frequency: float) -> None:
            error = max(errors[index], errors[partner])
            growth = (half**2).real
            rows.append(
                (complex(growth, frequency), error * (2 * abs(half) + error), index, partner)
            )
            free[[index, partner]] = False

        zeros = np.flatnonzero(free & (np.abs(values) <= errors))
        for index, partner in zip(zeros[::2], zeros[1::2], strict=False):
            pair(index, partner, (values[index] - values[partner]) / 2, 0.0)
        for index in np.flatnonzero(free & (values.real > _slack(spectrum))).tolist():
            mirror = _mirror(spectrum, index, free)
            pair(index, index if mirror is None else mirror, values[index].real, values[index].imag)
        on_axis = np.abs(values.real) <= _slack(spectrum)
        for frequency in self._missing(spectrum):
            for side in (1, -1):
                line = np.flatnonzero(free & on_axis & (side * values.imag > 0))
                line = line[np.argsort(side * values.imag[line])]
                heights = side * values.imag[line]
                if len(line) > 1:
                    middles, gaps = (heights[1:] + heights[:-1]) / 2, np.diff(heights)
                    k = int(np.argmin(gaps + np.abs(middles - frequency)))
                    pair(line[k], line[k + 1], 0.5j * gaps[k], side * middles[k])
        upper, lower = (np.flatnonzero(free & on_axis & (s * values.imag > 0)) for s in (1, -1))
        upper, lower = upper[np.argsort(values.imag[upper])], lower[np.argsort(-values.imag[lower])]
        for index, partner in zip(upper.tolist(), lower.tolist(), strict=False):
            pair(index, partner, 1j * values[index].imag, 0.0)
        free &= ~on_axis | (np.abs(values) <= errors)
        rows += [(values[k], errors[k], k, k) for k in np.flatnonzero(free).tolist()]
        rows.sort(key=lambda row: (-row[0].real, -row[0].imag))
        kinds = complex, float, int, int
        columns: list[Array] = [
            np.array([row[k] for row in rows], kind) for k, kind in enumerate(kinds)
        ]
        return Paired(Spectrum(columns[0], columns[1]), columns[2], columns[3])

    def collided(self, spectrum: Spectrum, critical: Array) -> Spectrum:
        """The spectrum of a located point: each critical pair is a double exponent on the axis."""
        found = self.paired(spectrum)
        exponents, errors = spectrum.exponents.copy(), spectrum.errors.copy()
        members = np.zeros(len(spectrum), bool)
        for index, partner in zip(found.indices, found.partners, strict=True):
            if index != partner and (index in critical or partner in critical):
                both = [index, partner]
                centre = 1j * exponents[both].imag.mean()
                errors[both] = (errors[both] + np.abs(exponents[both] - centre)).max()
                exponents[both], members[both] = centre, True
        merged = replace(spectrum, exponents=exponents, errors=errors)
        return merged.with_critical(np.flatnonzero(members))

    def _missing(self, spectrum: Spectrum) -> list[float]:
        """The collisions whose pairs lie on the axis in this spectrum."""
        missing = list(self.collisions)
        for frequency in spectrum.exponents.imag[_fluttering(spectrum)][: len(missing)]:
            missing.pop(int(np.argmin(np.abs(np.array(missing) - frequency))))
        return missing


def _slack(spectrum: Spectrum) -> Array:
    return np.asarray(spectrum.errors + SPECTRAL_ASYMMETRY * np.abs(spectrum.exponents))


def _fluttering(spectrum: Spectrum) -> Array:
    slack = _slack(spectrum)
    return np.asarray((spectrum.growth > slack) & (spectrum.exponents.imag > slack))


def _mirror(spectrum: Spectrum, index: int, among: Array) -> int | None:
    """The index of the exponent's image in the imaginary axis."""
    values, slack = spectrum.exponents, _slack(spectrum)
    apart = np.where(among & (values.real < 0), np.abs(values + values[index].conj()), np.inf)
    nearest = int(np.argmin(apart))
    return nearest if apart[nearest] <= slack[index] + slack[nearest] else None


def _is_conservative(spectrum: Spectrum) -> bool:
    """Whether it has pairs on the axis or mirrored in it, and no unstable exponent stands alone."""
    if not (spectrum.unstable or spectrum.marginal > 1):
        return False
    if spectrum.band == np.inf and spectrum.unstable and spectrum.growth[-1] >= 0:
        return False  # nothing lies on the left to be a mirror image
    everywhere, moduli = np.ones(len(spectrum), bool), np.abs(spectrum.exponents)
    return not spectrum.undetermined.any() and all(
        moduli[index] > spectrum.band / 2 or _mirror(spectrum, index, everywhere) is not None
        for index in np.flatnonzero(spectrum.growth > spectrum.errors).tolist()
    )
