"""The rightmost eigenvalues of a large pencil J v = λ M v, with no shift to choose.

(J − σM)⁻¹M with a real pole σ > 0 maps the right half-plane to the outside of the disk that holds
the stable spectrum, as the Cayley transform does (Meerbergen, Spence and Roose, BIT 34, 1994), so
Arnoldi's method finds what lies near the axis, whatever its frequency, provided that |λ| is not far
above σ. A ladder of poles therefore covers all moduli, from the leading eigenvalues up to a bound
on the unstable ones. Infinite eigenvalues, from a singular M, lie beyond the last rung.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import TINY, Array
from workbench.eigen.arnoldi import Arnoldi, most_copies
from workbench.eigen.dense import OFF_SPECTRUM
from workbench.eigen.eigenpairs import Eigenpairs
from workbench.eigen.enclosure import Enclosure
from workbench.eigen.pencil import Pencil
from workbench.eigen.shift_invert import RITZ_TOLERANCE, ShiftInvert
from workbench.eigen.spectrum import Spectrum
from workbench.eigen.vertical import count_weakly_damped, may_be_vertical

log = logging.getLogger("workbench")

POLE_REACH = 12.0  # a pole answers for moduli up to this multiple of itself
POLE_RATIO = 100.0  # from pole to pole; less than POLE_REACH², so that their ranges overlap
SLOW_MODES = 6  # the first pole goes by the modulus of so many eigenvalues nearest the origin
MIN_STEPS = 30  # block steps in which an eigenvalue at the edge of the reach comes out
MAX_STEPS_IF_STABLE = 150  # spent on stable eigenvalues, which may sit in a dense cluster
# A restart discards what a non-normal pencil has gathered, and doubles its steps. The subspace may
# therefore first grow this large.
DEEP_DIMENSION = 170
MIN_COSTLY_SIZE = 1500  # unknowns, from which the last digits of stable eigenvalues cost too much
MIN_CHEAP_RITZ_SIZE = 50_000  # unknowns, from which a test for convergence costs less than a solve
LATER_TOLERANCE = 1e-6  # for the stable eigenvalues behind the first, once they have proved slow
# Where the spectrum hugs the axis, as a flow's does, a mode between two poles shows late at both.
# The poles are then set closer, and the upper one goes on until it resolves its lowest frequency.
RESOLVED_RESIDUAL = 1e-4
CLOSE_POLE_RATIO = 25.0
MAX_STEPS = 1500  # spent on those that decide stability
MAX_STABLE_COPIES = 8  # a field that does not diffuse repeats one eigenvalue at every node
MAX_BLOCK = 64
COPY_DISTANCE = 1e-7  # of the pole: eigenvalues this close are copies, or lie on the axis
TRIAL_POLE = 1e-9  # of the fastest rate: below the leading eigenvalues of any mesh
MAX_RITZ_CONDITION = 1e7  # of a Ritz value: beyond, a similarity is tried before any more steps
MIN_WEAKLY_DAMPED = 8  # Ritz values, which are then the sign of a vertical spectrum
SAME_ON_RUNGS = 1e-6  # relative: two poles find one eigenvalue at least so nearly
NEW_VECTOR_SINE = 1e-3  # from the span of those already found: the vector of a further copy


class VerticalSpectrum(Exception):
    """The eigenvalues run along the imaginary axis, so that the ladder cannot rank them."""


def first_pole(pencil: Pencil, near: Spectrum | None) -> float:
    """Roughly the modulus of the sixth eigenvalue from the origin."""
    if near is not None and len(near) > 2:
        moduli = np.abs(near.exponents[: near.unstable + 12] if near.whole else near.exponents)
        if np.median(moduli) > np.median(near.errors[: len(moduli)]):
            return OFF_SPECTRUM * float(np.median(moduli))
    elif near is not None and near.slow_rate:
        return OFF_SPECTRUM * near.slow_rate
    pole = TRIAL_POLE * pencil.fastest_rate
    for _ in range(4):  # a much faster mode puts the trial pole above the leading eigenvalues
        operator = ShiftInvert(pencil, pole)
        arnoldi = Arnoldi(operator, operator.random_start(1, seed=0))
        arnoldi.extend(16)
        distance = 1 / max(np.sort(np.abs(arnoldi.ritz().values))[-SLOW_MODES], TINY)
        if distance < COPY_DISTANCE * pole:
            raise np.linalg.LinAlgError("The solves magnify rounding errors beyond all use.")
        if distance > 2 * pole:
            return OFF_SPECTRUM * float(min(distance, pencil.fastest_rate))
        pole *= np.sqrt(TRIAL_POLE)
    return OFF_SPECTRUM * TRIAL_POLE * pencil.fastest_rate  # zero is an eigenvalue many times over


@dataclass(frozen=True)
class _Findings:
    pairs: Eigenpairs
    cut: float  # the real part down to which none is missing
    converged: bool
    abandoned: bool = False
    resolves_reach: bool = True  # within the fewest steps
    slow_rate: float = 0.0


class Ladder:
    """Searches of similar pencils, for all unstable eigenvalues and `count` stable ones."""

    def __init__(self, count: int, enclosure: Enclosure) -> None:
        self._count, self._enclosure = count, enclosure
        self._searches: list[_Findings] = []
        self.slow_rate = 0.0  # as the last search has seen it

    def has_converged(self, pairs: Eigenpairs) -> bool:
        return any(search.pairs is pairs and search.converged for search in self._searches)

    def was_abandoned(self, pairs: Eigenpairs) -> bool:
        return any(search.pairs is pairs and search.abandoned for search in self._searches)

    def search(self, pencil: Pencil, near: Spectrum | None, hasty: bool) -> Eigenpairs:
        """A `hasty` search is abandoned as soon as its Ritz values prove ill-conditioned."""
        pole, floor, cut = first_pole(pencil, near), 0.0, -np.inf
        pairs, converged, descents = None, True, 0
        while True:
            rung = _Rung(ShiftInvert(pencil, pole), floor, cut, self._count, hasty and not floor)
            new = rung.search(near if floor == 0 else None)
            if new.abandoned:
                self._searches.append(new)
                return new.pairs
            sizes = np.abs(new.pairs.values) + new.pairs.errors
            slow = sizes[sizes < COPY_DISTANCE * pole]
            if not floor and len(slow) >= max(self._count, 3) and (descents := descents + 1) < 3:
                pole = OFF_SPECTRUM * float(np.median(slow))  # the pole took them for one
                continue
            if not floor:
                self.slow_rate = new.slow_rate
            pairs = new.pairs if pairs is None else _merge(pairs, new.pairs, pencil.scales)
            cut, converged = new.cut, converged and new.converged
            growth = np.sort(pairs.values.real)[::-1]
            last = np.count_nonzero(pairs.values.real >= -pairs.errors) + self._count - 1
            if enough := last < len(pairs):
                cut = max(cut, float(growth[last]))
            reach = POLE_REACH * pole
            if reach >= pencil.fastest_rate or (enough and self._enclosure.within(reach)):
                break
            floor = pole * POLE_RATIO / POLE_REACH
            pole *= POLE_RATIO if new.resolves_reach else CLOSE_POLE_RATIO
        pairs = pairs.select(pairs.values.real + pairs.errors >= cut)
        self._searches.append(_Findings(pairs, cut, converged))
        return pairs


@dataclass(frozen=True)
class _Rung:
    """The eigenvalues that one pole answers for: floor ≤ |λ| ≤ REACH · pole and Re λ ≥ cut."""

    operator: ShiftInvert
    floor: float
    cut: float
    count: int
    hasty: bool

    @property
    def pole(self) -> float:
        return self.operator.pole.real

    def search(self, near: Spectrum | None) -> _Findings:
        block, known = 1 if self.floor else 2, None
        if near is not None and not near.whole:
            block = max(block, min(self._copies(near.exponents) + 1, MAX_STABLE_COPIES))
            known = near.vectors
        while True:
            found = self._converge(block, known)
            values = found.pairs.values
            if block >= MAX_STABLE_COPIES:
                values = values[values.real >= -found.pairs.errors]
            if found.abandoned or self._copies(values) < block:
                return found
            if 8 * block > len(self.operator.pencil) or block >= MAX_BLOCK:
                return replace(found, converged=False)
            block, known = block + 1 + block // 3, found.pairs.right

    def _copies(self, values: Array) -> int:
        return most_copies(values, COPY_DISTANCE * self.pole)

    def _rank(self, inverses: Array) -> Array:
        values = self.operator.eigenvalues(inverses)
        size = np.abs(values)
        return np.asarray(
            np.where(size <= POLE_REACH * self.pole, values.real, -POLE_REACH * self.pole - size)
        )

    def _start(self, block: int, known: Array | None) -> Array:
        start, scales = self.operator.random_start(block), self.operator.pencil.scales
        if known is None or len(known) != len(scales):
            return start
        known = (known.real + known.imag) / scales[:, None]
        mixture = np.random.default_rng(2).normal(size=(known.shape[1], block))
        return np.asarray(known / np.linalg.norm(known, axis=0) @ mixture + start)

    def _resolves(self, arnoldi: Arnoldi, frequency: float) -> bool:
        return arnoldi.shifted_residual(1 / (1j * frequency - self.pole)) <= RESOLVED_RESIDUAL

    def _converge(self, block: int, known: Array | None) -> _Findings:
        arnoldi = Arnoldi(self.operator, self._start(block, known))
        arnoldi.extend(min(MIN_STEPS * block, 2 * MIN_STEPS))
        first, abandoned = True, False
        size = len(self.operator.pencil)
        resolves_reach = self._resolves(arnoldi, POLE_REACH * self.pole)
        resolves_floor = not self.floor
        while True:
            ritz = arnoldi.ritz()
            values = self.operator.eigenvalues(ritz.values)
            weakly_damped = first and count_weakly_damped(values) >= MIN_WEAKLY_DAMPED
            if weakly_damped and may_be_vertical(self.operator.pencil):
                raise VerticalSpectrum
            relative = ritz.residuals / np.maximum(np.abs(ritz.values), TINY)
            slack = relative * np.abs(values - self.pole)
            inside = (np.abs(values) >= self.floor) & (np.abs(values) <= POLE_REACH * self.pole)
            order = np.flatnonzero(inside & (values.real >= self.cut))
            order = order[np.argsort(-values.real[order], kind="stable")]
            decisive = int(np.count_nonzero(values.real[order] > -COPY_DISTANCE * self.pole))
            wanted = order[: decisive + self.count + 1]
            done, steps = relative[wanted] <= RITZ_TOLERANCE, arnoldi.applications // block
            if size > MIN_COSTLY_SIZE and steps >= 2 * MIN_STEPS:
                done[decisive + 1 :] = relative[wanted[decisive + 1 :]] <= LATER_TOLERANCE
            # A cluster that will not converge must at least lie clearly on the stable side.
            decided = bool((done | (values.real[wanted] + slack[wanted] < 0)).all())
            patient = steps < MAX_STEPS_IF_STABLE * (1 if done[: decisive + 1].all() else 3)
            resolves_floor = (
                resolves_floor
                or arnoldi.dimension >= DEEP_DIMENSION
                or self._resolves(arnoldi, self.floor)
            )
            if steps >= MIN_STEPS and resolves_floor and (done.all() or (decided and not patient)):
                break
            if steps >= MAX_STEPS or arnoldi.exhausted:
                break
            if (
                first
                and self.hasty
                and ritz.conditions()[wanted[:1]].max(initial=0) > MAX_RITZ_CONDITION
            ):
                abandoned = True
                break
            if arnoldi.dimension >= max(2 * len(wanted) + 8 * block + 40, DEEP_DIMENSION):
                arnoldi.restart(self._rank, len(wanted) + 4 * block + 12)
            arnoldi.extend(2 * block if size > MIN_CHEAP_RITZ_SIZE else max(5 * block, 12))
            first = False
        kept = wanted[: len(wanted) if done.all() or abandoned else int(np.argmin(done)) + 1]
        complete = done.all() and len(wanted) == len(order)
        cut = self.cut if complete or not len(kept) else float(values.real[kept[-1]])
        tied = order[values.real[order] >= cut]  # brings in the last one's conjugate
        pairs = self.operator.eigenpairs(arnoldi, ritz, tied)
        # An unconverged Ritz value behind a stable eigenvalue only marks the end of the list.
        stable = pairs.values.real < -pairs.errors
        marker = (relative[tied] > RITZ_TOLERANCE) & ~stable & (np.cumsum(stable) > 0) & decided
        abandoned |= self.hasty and bool(pairs.select(~marker).undetermined.any())
        log.debug(
            "Arnoldi at the pole %.3g: %d solves in blocks of %d give %d eigenvalues%s",
            *(self.pole, arnoldi.applications, block, len(pairs), "" if decided else ", undecided"),
        )
        converged, slow_rate = decided and not abandoned, self._slow_rate(values)
        return _Findings(
            pairs.select(~marker), cut, converged, abandoned, resolves_reach, slow_rate
        )

    def _slow_rate(self, values: Array) -> float:
        """By the Ritz values, or 0 if this pole is too far from the slow modes to tell."""
        rate = float(np.sort(np.abs(values))[:SLOW_MODES][-1])
        return rate if self.pole / POLE_REACH < rate < self.pole * POLE_REACH else 0.0


def _merge(old: Eigenpairs, new: Eigenpairs, scales: Array) -> Eigenpairs:
    """Join the findings of two rungs, taking from the later only what the earlier lacks."""
    fresh = np.ones(len(new), bool)
    for index, (value, error) in enumerate(zip(new.values, new.errors, strict=True)):
        twins = old.right[:, np.abs(old.values - value) <= SAME_ON_RUNGS * abs(value) + error]
        if twins.size:
            twins, scaled = twins / scales[:, None], new.right[:, index] / scales
            rest = scaled - twins @ np.linalg.lstsq(twins, scaled, rcond=None)[0]
            fresh[index] = np.linalg.norm(rest) >= NEW_VECTOR_SINE * np.linalg.norm(scaled)
    return old.joined(new.select(fresh))
