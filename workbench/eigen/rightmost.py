"""The rightmost eigenvalues of J v = λ M v, with no shift to choose.

(J − σM)⁻¹M with a real pole σ > 0 maps the right half-plane to the outside of the disk that holds
the stable spectrum, as the Cayley transform does (Meerbergen, Spence and Roose, BIT 34, 1994), so
Arnoldi's method finds what lies near the axis, whatever its frequency, provided that |λ| is not far
above σ. A ladder of poles therefore covers all moduli, from the leading eigenvalues up to a bound
on the unstable ones. Infinite eigenvalues, from a singular M, lie beyond the last rung.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.eigen.arnoldi import Arnoldi, most_copies
from workbench.eigen.enclosure import Enclosure
from workbench.eigen.pencil import ROUNDING, whole_spectrum
from workbench.eigen.spectrum import Spectrum
from workbench.linear.factor import factorise_nudged

DENSE_SIZE = 200  # up to here, all eigenvalues cost less than a few
REACH = 12.0  # a pole answers for moduli up to this multiple of itself
RUNG = 100.0  # from pole to pole; less than REACH², so that the bands overlap
SCAN = 30  # Arnoldi steps in which an eigenvalue at the edge of the reach comes out
TOLERANCE = 1e-10  # relative residual; events are located to 1e-8
PATIENCE = 150  # block steps spent on stable eigenvalues, which may sit in a dense cluster
LIMIT = 1500  # block steps spent on those that decide stability
STABLE_COPIES = 8  # a field that does not diffuse repeats one eigenvalue at every node


def rightmost(
    jacobian: Sparse,
    mass: Sparse,
    scales: Array,
    count: int,
    near: Spectrum | None = None,
    enclosure: Enclosure | None = None,
) -> Spectrum:
    """All unstable eigenvalues and the first `count` stable ones; for a small matrix, all.

    `scales` holds each unknown's typical size, and `near` the spectrum of a nearby matrix.
    """
    size = jacobian.shape[0]
    if size <= max(DENSE_SIZE, 6 * count):
        return whole_spectrum(jacobian.toarray(), mass.toarray(), scales)
    fastest = stiffness(jacobian, mass, scales)
    if near is not None and len(near) > 2 and np.median(np.abs(near.exponents)) > 1e-12 * fastest:
        low = float(np.median(np.abs(near.exponents)))
    else:
        low, near = _lowest_scale(jacobian, mass, scales, fastest), None
    enclosure = enclosure or Enclosure(jacobian, mass, scales)
    found = Spectrum.of(np.zeros(0), 0.0, np.zeros((size, 0)))
    pole, floor, cut = 1.137 * low, 0.0, -np.inf  # an odd factor keeps the pole off the spectrum
    while True:
        band = _Band(_shift_invert(jacobian, mass, scales, pole), pole, floor, cut, count)
        new, cut = band.search(scales, near if floor == 0 else None)
        new = replace(new, errors=new.errors + ROUNDING * fastest)
        found = _merge(found, new, scales)
        last = found.unstable + found.marginal + count - 1
        if enough := last < len(found):
            cut = max(cut, float(found.growth[last]))
        if REACH * pole >= fastest or (enough and enclosure.within(REACH * pole)):
            break
        pole *= RUNG
        floor = pole / REACH
    found = found.select(found.growth + found.errors >= cut)
    return found.leading(found.unstable + found.marginal + count)


def stiffness(jacobian: Sparse, mass: Sparse, scales: Array) -> float:
    """The fastest rate in the differential equations."""
    inertia = abs(mass) @ scales
    moving = inertia > 0
    rates = (abs(jacobian) @ scales)[moving] / inertia[moving]
    return float(rates.max(initial=0.0)) or 1.0


def _shift_invert(
    jacobian: Sparse, mass: Sparse, scales: Array, pole: float
) -> Callable[[Array], Array]:
    factor = factorise_nudged(jacobian - pole * mass)
    scaled = mass @ sparse.diags_array(scales)  # which also drops the pattern's zeros
    return lambda block: factor.solve(scaled @ block) / scales[:, None]


def _lowest_scale(jacobian: Sparse, mass: Sparse, scales: Array, fastest: float) -> float:
    """Roughly the modulus of the sixth eigenvalue from the origin."""
    pole = 1e-9 * fastest
    apply = _shift_invert(jacobian, mass, scales, pole)
    arnoldi = Arnoldi(apply, apply(np.random.default_rng(0).standard_normal((len(scales), 1))))
    arnoldi.extend(16)
    inverses = np.sort(np.abs(arnoldi.ritz().values))[::-1]
    return float(np.clip(1 / max(inverses[5], 1e-300), pole, fastest))


class _Band:
    """The eigenvalues that one pole answers for: floor ≤ |λ| ≤ REACH · pole and Re λ ≥ cut."""

    def __init__(
        self, apply: Callable[[Array], Array], pole: float, floor: float, cut: float, count: int
    ) -> None:
        self.apply, self.pole, self.floor, self.cut, self.count = apply, pole, floor, cut, count

    def search(self, scales: Array, near: Spectrum | None) -> tuple[Spectrum, float]:
        """The eigenvalues, and the real part down to which none is missing."""
        block = 1 if self.floor else 2
        if near is not None:
            block = max(block, min(self._copies(near) + 1, STABLE_COPIES))
        while True:
            found, cut = self._converge(scales, block, near)
            decisive = found.select(found.growth >= -found.errors)
            saturated = self._copies(found if block < STABLE_COPIES else decisive) >= block
            if not saturated:
                return found, cut
            if 8 * block > len(scales) or block >= 64:
                return replace(found, converged=False), cut
            block, near = block + 1 + block // 3, found

    def _copies(self, spectrum: Spectrum) -> int:
        return most_copies(spectrum.exponents, 1e-7 * self.pole)

    def _eigenvalues(self, inverses: Array) -> Array:
        values: Array = self.pole + 1 / np.where(inverses == 0, 1e-300, inverses)
        return values

    def _rank(self, inverses: Array) -> Array:
        values = self._eigenvalues(inverses)
        size = np.abs(values)
        return np.asarray(
            np.where(size <= REACH * self.pole, values.real, -REACH * self.pole - size)
        )

    def _start(self, scales: Array, block: int, near: Spectrum | None) -> Array:
        random = np.random.default_rng(1)
        # Two applications clear out the directions of infinite eigenvalues.
        start = self.apply(self.apply(random.standard_normal((len(scales), block))))
        start = np.asarray(start / np.linalg.norm(start, axis=0))
        if near is None or near.vectors is None or len(near.vectors) != len(scales):
            return start
        known = (near.vectors.real + near.vectors.imag) / scales[:, None]
        mixed: Array = (
            known / np.linalg.norm(known, axis=0) @ random.normal(size=(known.shape[1], block))
        )
        return np.asarray(mixed + start)

    def _converge(self, scales: Array, block: int, near: Spectrum | None) -> tuple[Spectrum, float]:
        arnoldi = Arnoldi(self.apply, self._start(scales, block, near))
        arnoldi.extend(min(SCAN * block, 60))
        while True:
            ritz = arnoldi.ritz()
            values = self._eigenvalues(ritz.values)
            relative = ritz.residuals / np.maximum(np.abs(ritz.values), 1e-300)
            errors = 10 * relative * np.abs(values - self.pole)
            inside = (np.abs(values) >= self.floor) & (np.abs(values) <= REACH * self.pole)
            order = np.flatnonzero(inside & (values.real >= self.cut))
            order = order[np.argsort(-values.real[order], kind="stable")]
            decisive = int(np.count_nonzero(values.real[order] > -1e-7 * self.pole))
            wanted = order[: decisive + self.count + 1]
            done = relative[wanted] <= TOLERANCE
            # A cluster that will not converge must at least lie clearly on the stable side.
            decided = (done | (values.real[wanted] + errors[wanted] / 10 < 0)).all()
            steps = arnoldi.applications // block
            patient = steps < PATIENCE or (steps < 3 * PATIENCE and not done[: decisive + 1].all())
            if steps >= SCAN and (done.all() or (decided and not patient)):
                break
            if steps >= LIMIT or arnoldi.exhausted:
                break
            if arnoldi.dimension >= 2 * len(wanted) + 8 * block + 40:
                arnoldi.restart(self._rank, len(wanted) + 4 * block + 12)
            arnoldi.extend(max(5 * block, 12))
        kept = wanted[: len(wanted) if done.all() else int(np.argmin(done)) + 1]
        complete = done.all() and len(wanted) == len(order)
        cut = self.cut if complete or not len(kept) else float(values.real[kept[-1]])
        tied = order[values.real[order] >= cut]  # brings in the last one's conjugate
        vectors = scales[:, None] * arnoldi.vectors(ritz.coordinates[:, tied])
        found = Spectrum.of(values[tied], np.minimum(errors[tied], _reach(values[tied])), vectors)
        return replace(found, converged=bool(decided)), cut


def _reach(values: Array) -> Array:
    """The most that an error bar may span: a stable value that was decided stays stable."""
    reach: Array = np.maximum(0.99 * np.abs(values.real), 1e-8 * np.abs(values).max(initial=0.0))
    return reach


def _merge(old: Spectrum, new: Spectrum, scales: Array) -> Spectrum:
    """Join the findings of two bands, taking from the later only what the earlier lacks."""
    assert old.vectors is not None and new.vectors is not None
    values, errors, vectors = old.exponents, old.errors, old.vectors
    for value, error, vector in zip(new.exponents, new.errors, new.vectors.T, strict=True):
        twins = vectors[:, np.abs(values - value) <= 1e-6 * abs(value) + error] / scales[:, None]
        if len(old) and twins.size:
            scaled = vector / scales
            rest = scaled - twins @ np.linalg.lstsq(twins, scaled, rcond=None)[0]
            if np.linalg.norm(rest) < 1e-3 * np.linalg.norm(scaled):
                continue
        values, errors = np.append(values, value), np.append(errors, error)
        vectors = np.column_stack([vectors, vector])
    return replace(Spectrum.of(values, errors, vectors), converged=old.converged and new.converged)
