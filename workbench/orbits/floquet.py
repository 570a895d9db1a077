"""Floquet multipliers: the eigenvalues of the monodromy matrix, as logarithms.

The neutral directions, such as u̇, are known solutions of the variational equation. Each step map
is taken modulo them, so exactly their multipliers are removed, however near to 1 the others are.
How well the maps carry these directions along measures the error of all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from workbench.arrays import Array
from workbench.eigen.arnoldi import Arnoldi, most_copies
from workbench.eigen.periodic_schur import log_eigenvalues, logarithms, product_eigenvector
from workbench.eigen.spectrum import Spectrum
from workbench.orbits.orbit import Orbit
from workbench.orbits.propagators import (
    Chain,
    backward_chain,
    small_chain,
    sparse_chain,
)
from workbench.orbits.workspace import NEGLIGIBLE, Workspace

SMALL_SIZE = 16  # unknowns up to which every multiplier is resolved and reported
DENSE_SIZE = 128  # up to which the step maps are formed
MODERATE = 1e6  # the range of moduli within which the product may be formed
TOLERANCE = 1e-8  # of Arnoldi's residuals; a hundred times that well inside the circle
GOOD_ENOUGH = 1e-6  # a miss after the whole period for which no second way is tried
LIMIT = 400  # block steps

# From phases to neutral directions and gradients of conserved quantities: (phase, unknown, each).
Neutral = Callable[[Array], tuple[Array, Array]]
Map = Callable[[Array], Array]


@dataclass(frozen=True)
class _Carried:
    """The directions to leave out at each mesh point, their multipliers, and the others' error."""

    directions: Array
    multipliers: Array
    error: float


def _carry(maps: Sequence[Map], known: Array, gradients: Array) -> _Carried:
    """Carry the directions all the way round or, on a very unstable orbit, step by step.

    Perturbations are taken within the level sets, so the gradients are left out as well.
    """
    count, ones = known.shape[2], np.ones(gradients.shape[2], complex)
    if not count:
        return _Carried(gradients, ones, 1e-7)
    lengths, inverses = np.linalg.norm(known, axis=1), np.linalg.pinv(known)

    def miss(k: int, arrived: Array) -> Array:
        # A symmetry that holds only roughly, as for a front, may stretch its own direction.
        expected = known[k] @ (inverses[k] @ arrived)
        expected[:, 0] = known[k, :, 0]
        relative: Array = (arrived - expected) / lengths[k]
        return relative

    def damped(k: int, missed: Array) -> float:
        # One more step removes the stiff part of a miss, which moves no multiplier.
        finite = np.abs(missed).max() < 1e9
        return float(np.linalg.norm(maps[k % len(maps)](missed))) if finite else np.inf

    carried = known.copy()
    with np.errstate(all="ignore"):
        for k, apply in enumerate(maps, 1):
            carried[k] = apply(carried[k - 1])
        turn, whole = inverses[-1] @ carried[-1], damped(0, miss(-1, carried[-1]))
        carried[-1] = known[0]
        if whole > GOOD_ENOUGH:
            steps = [apply(known[k]) for k, apply in enumerate(maps)]
            stepwise = np.linalg.norm([damped(k, miss(k, v)) for k, v in enumerate(steps, 1)])
            if not whole <= stepwise:
                carried, whole, turn = known, float(stepwise), np.eye(count)
                for factor in inverses[1:] @ np.array(steps):
                    turn = factor @ turn
    error = 3 * max(float(whole), abs(turn[0, 0] - 1)) + 1e-10
    return _Carried(
        np.dstack([carried, gradients]), np.append(np.linalg.eigvals(turn), ones), error
    )


def floquet_spectrum(
    orbit: Orbit,
    neutral: Neutral,
    sizes: Array,
    count: int,
    near: Spectrum | None,
    workspace: Workspace,
    backward: bool,
) -> Spectrum:
    """The unstable multipliers and up to `count` more; for a small system, all.

    `sizes` holds each unknown's typical size. The vectors are the modes at time 0.
    """
    column = sizes[:, None]

    def scaled(mesh: Array) -> tuple[Array, Array]:
        directions, gradients = neutral(mesh)
        return directions / column, gradients * column

    if backward or len(sizes) <= SMALL_SIZE:
        chain = (backward_chain if backward else small_chain)(orbit, sizes)
        spectrum = _of_chain(chain, *scaled(chain.mesh), whole=True)
    else:
        mesh, maps = sparse_chain(orbit, sizes, workspace)
        if len(sizes) <= max(DENSE_SIZE, 6 * count):
            chain = Chain(mesh, np.array([apply(np.eye(len(sizes))) for apply in maps]), len(sizes))
            spectrum = _of_chain(chain, *scaled(mesh), whole=False)
        else:
            start = None if near is None or near.vectors is None else near.vectors / column
            spectrum = _by_arnoldi(maps, _carry(maps, *scaled(mesh)), count, start)
        shown = max(int(np.count_nonzero(spectrum.growth > NEGLIGIBLE)), 2)
        if len(sizes) > DENSE_SIZE:
            shown = min(shown, spectrum.unstable + spectrum.marginal + count)
        spectrum = spectrum.leading(int(shown))
    vectors = None if spectrum.vectors is None else column * spectrum.vectors
    return replace(spectrum, vectors=vectors)


def floquet_mode(orbit: Orbit, sizes: Array, logarithm: complex, backward: bool) -> Array:
    """The mode at time 0 where the spectrum has no vectors, its range being too wide."""
    chain = (backward_chain if backward else small_chain)(orbit, sizes)
    vector = product_eigenvector(chain.maps, logarithm)
    mode: Array = sizes * (vector if chain.basis is None else chain.basis @ vector)
    return mode


def _of_chain(chain: Chain, known: Array, gradients: Array, whole: bool) -> Spectrum:
    """`whole` asks for the small multipliers too, to their own relative accuracy."""
    if chain.restriction is not None and chain.basis is not None:
        known, gradients = chain.restriction @ known, chain.basis.T @ gradients
    carried = _carry([partial(np.matmul, matrix) for matrix in chain.maps], known, gradients)
    removed = carried.directions.shape[2]
    bases = np.linalg.qr(carried.directions, "complete")[0][:, :, removed:]
    factors = bases[1:].transpose(0, 2, 1) @ chain.maps @ bases[:-1]
    rank, vectors = chain.rank - removed, None
    product, largest = np.eye(factors.shape[1]), 1.0
    with np.errstate(all="ignore"):
        for factor in factors:
            product = factor @ product
            largest = max(largest, np.abs(product).max(initial=0.0))
    if moderate := largest < MODERATE:
        values, vectors = np.linalg.eig(product)
        exponents, vectors = logarithms(values + 0j), bases[0] @ vectors
        vectors = vectors if chain.basis is None else chain.basis @ vectors
        moderate = not whole or np.count_nonzero(np.abs(values) * MODERATE > largest) >= rank
    if not moderate:
        exponents, vectors = log_eigenvalues(factors), None
    if chain.averaged is not None and len(chain.averaged):
        exponents, rank, vectors = np.append(exponents, chain.averaged), len(exponents), None
        rank += len(chain.averaged)
    growth = np.abs(exponents.real)
    errors = carried.error + np.where(
        growth > chain.trusted, 0.9 * growth, 1e-4 * np.maximum(growth - 1e3, 0)
    )
    spectrum = Spectrum.of(exponents, errors, vectors).select(slice(0, max(rank, 0)))
    return replace(spectrum, neutral=logarithms(carried.multipliers), converged=chain.trusted > 0)


def _by_arnoldi(maps: Sequence[Map], carried: _Carried, count: int, near: Array | None) -> Spectrum:
    bases = np.linalg.qr(carried.directions)[0]

    def monodromy(block: Array) -> Array:
        for apply, basis in zip(maps, bases[1:], strict=True):
            block = apply(block)
            block = block - basis @ (basis.T @ block)
        return block

    random, block = np.random.default_rng(0), 2
    while True:
        start = random.standard_normal((bases.shape[1], block))
        if near is not None and len(near) == len(start):
            modes = (near.real + near.imag) / np.linalg.norm(near, axis=0)
            start = start / np.linalg.norm(start, axis=0)
            start += modes @ random.standard_normal((modes.shape[1], block))
        values, residuals, vectors, converged = _dominant(Arnoldi(monodromy, start), count)
        saturated = most_copies(values[np.abs(values) > np.exp(NEGLIGIBLE)], 1e-6) >= block
        if not saturated or block >= 16:
            break
        block, near = block + 1 + block // 3, vectors
    noise = 10 * residuals + 1e-14 * np.abs(values).max()
    errors = carried.error + noise / np.maximum(np.abs(values), 1)
    spectrum = Spectrum.of(logarithms(values), errors, vectors)
    decisive = most_copies(values[np.abs(values) > 0.99], 1e-6)
    converged = converged and decisive < block
    return replace(spectrum, neutral=logarithms(carried.multipliers), converged=converged)


def _dominant(arnoldi: Arnoldi, count: int) -> tuple[Array, Array, Array, bool]:
    arnoldi.extend(3 * arnoldi.block)
    while True:
        ritz = arnoldi.ritz()
        order = np.argsort(-np.abs(ritz.values), kind="stable")
        moduli, residuals = np.abs(ritz.values[order]), ritz.residuals[order]
        outside = int(np.count_nonzero(moduli >= 1 - 1e-4))
        above = int(np.count_nonzero(moduli + residuals > np.exp(NEGLIGIBLE)))
        wanted = max(min(outside + count + 1, above), outside + 1, 2)
        allowed = TOLERANCE * np.where(moduli > 0.5, np.maximum(moduli, 1), 100) + 1e-14 * moduli[0]
        done = (residuals <= allowed)[:wanted]
        steps = arnoldi.applications // arnoldi.block
        # Stable multipliers may sit in a cluster; they need only be clearly inside the circle.
        decided = len(moduli) > wanted and (done | (moduli + residuals < 1)[:wanted]).all()
        if (decided and (done.all() or steps > LIMIT // 5)) or steps > LIMIT or arnoldi.exhausted:
            break
        if arnoldi.dimension > 2 * wanted + 100:
            arnoldi.restart(np.abs, wanted + 30)
        arnoldi.extend(max(arnoldi.block, arnoldi.dimension // 8))
    last = wanted if done.all() else max(int(np.argmin(done)), outside + 1)
    kept = order[moduli >= moduli[min(last, len(moduli)) - 1]]
    vectors = arnoldi.vectors(ritz.coordinates[:, kept])
    return ritz.values[kept], ritz.residuals[kept], vectors, bool(decided)
