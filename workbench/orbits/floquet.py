"""Floquet multipliers: the eigenvalues of the monodromy matrix, as logarithms with their errors.

An error has three sources: the eigensolver, the time steps of the variational equation, and the
error of the orbit itself. A small system measures them together, by a second computation with
another rule on an orbit that is displaced by its error. A large one estimates each: a Radau step
errs by twice the square of the mode's highest Legendre coefficient on that step.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from math import ceil

import numpy as np
from scipy.optimize import linear_sum_assignment

from workbench.arrays import Array
from workbench.eigen import products
from workbench.eigen.periodic_schur import logarithms, product_eigenvector
from workbench.eigen.products import Eigenvalues
from workbench.eigen.spectrum import Spectrum
from workbench.orbits.fast_modes import StepPlan, on_circle, stiff_exponents
from workbench.orbits.neutral import MatrixSteps, NeutralModes, OperatorSteps, Removed, checked
from workbench.orbits.orbit import Orbit
from workbench.orbits.propagators import (
    DEGREE,
    SparseChain,
    backward_chain,
    displaced,
    small_chain,
    small_plan,
    sparse_chain,
)
from workbench.orbits.stages import STAGE_ACCURACY
from workbench.orbits.workspace import NEGLIGIBLE, Workspace

LOG = logging.getLogger("workbench")

SMALL_SIZE = 16  # unknowns up to which every multiplier is resolved and reported
DENSE_SIZE = 128  # up to which the step maps are formed
DENSE_FALLBACK_SIZE = 600  # and up to which they are if Arnoldi's method does not converge
SAFETY = 3.0  # on every estimate of an error
LEAST_ERROR = 1e-11  # of an orbit, which Newton's method converges no further
MOST_AMPLIFICATION = 100.0  # of an orbit's error by a multiplier near 1; then it moves the branch
RESOLUTION = 1e-5  # a multiplier on the unit circle with no larger error is marginal
PROMINENT = np.log(0.1)  # multipliers of a larger modulus are worth shorter steps
STEP_ERROR = 1e-2  # the error of such a logarithm that the steps may cause; less for a large one
STEP_ERROR_AIM = 1e-4  # and that shorter steps aim at
MOST_DIVISION = 8  # of a step, in one round
GAUSS_ERROR = 1e-10  # Gauss collocation of degree 5 errs by this times |hλ|¹¹ in a step

# The neutral modes of an orbit at some phases.
Neutral = Callable[[Orbit, Array], NeutralModes]


def floquet_spectrum(
    orbit: Orbit,
    orbit_error: float,
    neutral: Neutral,
    sizes: Array,
    count: int,
    near: Spectrum | None,
    workspace: Workspace,
    backward: bool,
    effort: int = 1,
) -> Spectrum:
    """The unstable multipliers and up to `count` more; for a small system, all.

    `orbit_error` is relative, and `sizes` holds each unknown's typical size. A greater `effort`
    follows stiffer modes of a small system. The vectors are the modes at time 0.
    """
    column, orbit_error = sizes[:, None], max(orbit_error, LEAST_ERROR)

    def scaled(orbit: Orbit, mesh: Array) -> NeutralModes:
        return neutral(orbit, mesh).transformed(lambda v: v / column, lambda g: g * column)

    if backward:
        spectrum = _backward(orbit, orbit_error, scaled, sizes)
    elif len(sizes) <= SMALL_SIZE:
        spectrum = _small(orbit, orbit_error, scaled, sizes, small_plan(orbit, sizes, effort))
    else:
        start = None if near is None or near.vectors is None else near.vectors / column
        spectrum = _large(orbit, orbit_error, scaled, sizes, count, start, workspace)
    vectors = None if spectrum.vectors is None else column * spectrum.vectors
    return replace(spectrum, vectors=vectors, resolution=RESOLUTION)


def open_error(spectrum: Spectrum) -> float:
    """The largest error among the exponents whose sign it leaves open."""
    errors = spectrum.errors[np.abs(spectrum.growth) <= spectrum.errors]
    return float(errors.max(initial=0.0)) if spectrum.converged else np.inf


def floquet_mode(orbit: Orbit, sizes: Array, logarithm: complex, backward: bool) -> Array:
    """The mode at time 0 where the spectrum has no vectors, its range being too wide."""
    if backward:
        chain = backward_chain(orbit, sizes)
        return np.asarray(sizes * (chain.basis @ product_eigenvector(chain.maps, logarithm)))
    maps = small_chain(orbit, sizes, small_plan(orbit, sizes)).maps
    return np.asarray(sizes * product_eigenvector(maps, logarithm))


def _quotient(maps: Array, removed: Removed) -> tuple[Array, Array]:
    """The maps modulo the removed directions, and the basis of their coordinates at time 0."""
    bases = np.linalg.qr(removed.directions, "complete")[0][:, :, removed.directions.shape[2] :]
    return bases[1:].transpose(0, 2, 1) @ maps @ bases[:-1], bases[0]


def _joined(spectrum: Spectrum, more: Spectrum) -> Spectrum:
    known = spectrum.vectors is not None and more.vectors is not None
    return Spectrum.of(
        np.append(spectrum.exponents, more.exponents),
        np.append(spectrum.errors, more.errors),
        np.column_stack([spectrum.vectors, more.vectors]) if known else None,  # type: ignore[list-item]
    )


def _small(
    orbit: Orbit, orbit_error: float, neutral: Neutral, sizes: Array, plan: StepPlan
) -> Spectrum:
    chain = small_chain(orbit, sizes, plan)
    modes = neutral(orbit, chain.mesh)
    removed = checked(MatrixSteps(chain.maps), modes, orbit_error)
    factors, basis = _quotient(chain.maps, removed)
    rank = max(plan.rank - removed.directions.shape[2] - len(plan.stiff), 0)
    found = products.of_matrices(factors, rank)
    exponents, error = found.logarithms[:rank], max(removed.miss, removed.asymmetry, orbit_error)
    errors = error + found.noise[:rank] + error * np.abs(exponents.real)
    if rank:
        distance = np.clip(np.abs(exponents).min(), 1 / MOST_AMPLIFICATION, 1)
        other = displaced(orbit, min(error / distance, STEP_ERROR))
        maps = small_chain(other, sizes, plan, DEGREE + 1).maps
        modes = replace(modes, directions=modes.directions[:, :, removed.passed])
        modes = replace(modes, wall_effects=np.zeros(len(removed.passed)))
        again = checked(MatrixSteps(maps), modes, np.inf)
        second = products.of_matrices(_quotient(maps, again)[0], rank, found.schur)
        apart = np.abs(on_circle(exponents[:, None] - second.logarithms[:rank]))
        errors += apart[linear_sum_assignment(apart)]
    vectors = None if found.vectors is None else basis @ found.vectors[:, :rank]
    spectrum = Spectrum.of(exponents, SAFETY * errors, vectors)
    if len(plan.stiff):
        spectrum = _joined(spectrum, stiff_exponents(plan, spectrum))
    LOG.debug(
        "Multipliers: %d dense steps, %d modes averaged, the neutral ones miss by %.1e",
        *(plan.counts.sum(), len(plan.stiff), removed.miss),
    )
    return replace(spectrum, neutral=logarithms(removed.multipliers), converged=plan.adequate)


def _backward(orbit: Orbit, orbit_error: float, neutral: Neutral, sizes: Array) -> Spectrum:
    chain = backward_chain(orbit, sizes)
    modes = neutral(orbit, chain.mesh).transformed(
        lambda v: chain.restriction @ v, lambda g: chain.basis.T @ g
    )
    removed = checked(MatrixSteps(chain.maps), modes, orbit_error)
    factors, basis = _quotient(chain.maps, removed)
    found = products.of_matrices(factors, factors.shape[1])
    growth, error = np.abs(found.logarithms.real), max(removed.miss, removed.asymmetry, orbit_error)
    steps = GAUSS_ERROR * chain.steps * (growth / chain.steps) ** (2 * DEGREE + 1)
    errors = SAFETY * (error * (1 + growth) + found.noise + steps)
    vectors = None if found.vectors is None else chain.basis @ basis @ found.vectors
    spectrum = Spectrum.of(found.logarithms, errors, vectors)
    spectrum = _joined(spectrum, chain.averaged) if len(chain.averaged) else spectrum
    return replace(spectrum, neutral=logarithms(removed.multipliers))


def _large(
    orbit: Orbit,
    orbit_error: float,
    neutral: Neutral,
    sizes: Array,
    count: int,
    near: Array | None,
    workspace: Workspace,
) -> Spectrum:
    finer, dense = 1, len(sizes) <= max(DENSE_SIZE, 6 * count)
    for _ in range(3):
        chain = sparse_chain(orbit, sizes, workspace, finer)
        found, removed = _leading(
            chain, neutral(orbit, chain.mesh), orbit_error, count, near, dense
        )
        growth = found.logarithms.real
        step_errors, shears = (
            _shared_by_pairs(growth, each) for each in _along_modes(chain, removed, found.schur)
        )
        # Among waves there is always one that the steps only just follow.
        matter = growth > 0 if chain.fast.dispersive else growth + step_errors > PROMINENT
        matter &= growth > NEGLIGIBLE / 2
        worst = (step_errors * (1 + np.maximum(growth, 0)))[matter].max(initial=0.0)
        LOG.debug(
            "Multipliers: %d sparse steps err by %.1e, the neutral ones miss by %.1e",
            *(len(chain.maps), worst, removed.miss),
        )
        if worst <= STEP_ERROR:
            break
        division = (worst / STEP_ERROR_AIM) ** (1 / (2 * chain.degree - 1))
        finer, near = finer * min(ceil(division), MOST_DIVISION), found.vectors
    error = max(removed.miss, orbit_error) + STAGE_ACCURACY * chain.iterative
    errors = _amplified(found, error * (1 + np.abs(growth)) + step_errors)
    # A generator that is no exact mode disturbs those multipliers whose modes drive it.
    apart = np.maximum(np.abs(found.logarithms), LEAST_ERROR)
    errors += removed.asymmetry * np.minimum(shears / np.minimum(apart, 1), 1)
    errors = SAFETY * errors + np.log1p(found.noise)
    # The steps damp a stiff mode less than they should, so a tiny multiplier is an upper bound.
    tiny = growth + np.log1p(found.noise) < NEGLIGIBLE / 2
    errors = np.where(tiny & (error < STEP_ERROR), np.minimum(errors, -0.9 * growth), errors)
    spectrum = Spectrum.of(found.logarithms, errors, found.vectors)
    if chain.fast.dispersive:
        # The waves at the edge of the band are left to averaging, as are those beyond it.
        allowed = np.where(growth + errors < 0, STEP_ERROR_AIM, RESOLUTION / SAFETY**2)
        followed = (step_errors <= np.maximum(allowed, step_errors.min())) | (growth > 0)
        vectors = None if found.vectors is None else found.vectors[:, followed]
        spectrum = Spectrum.of(found.logarithms[followed], errors[followed], vectors)
    if (averaged := chain.fast.averaged) is not None:
        last = (spectrum.growth + spectrum.errors).min() if chain.fast.dispersive else NEGLIGIBLE
        news = averaged.select(averaged.growth - chain.fast.dispersive * averaged.errors > last)
        vectors = None if news.vectors is None else news.vectors / sizes[:, None]
        spectrum = _joined(spectrum, replace(news, vectors=vectors)) if len(news) else spectrum
    if len(sizes) > DENSE_SIZE:
        spectrum = spectrum.leading(spectrum.unstable + spectrum.marginal + count)
    return replace(spectrum, neutral=logarithms(removed.multipliers), converged=found.converged)


def _leading(
    chain: SparseChain,
    modes: NeutralModes,
    orbit_error: float,
    count: int,
    near: Array | None,
    dense: bool,
) -> tuple[Eigenvalues, Removed]:
    """The multipliers that are not negligible, and at least two."""
    size = modes.directions.shape[1]
    if not dense:
        removed = checked(OperatorSteps(chain.maps), modes, orbit_error)
        bases = np.linalg.qr(removed.directions)[0]
        found = products.of_operators(chain.maps, bases, count, np.exp(NEGLIGIBLE), near)
        dense = not found.converged and size <= DENSE_FALLBACK_SIZE
    if dense:
        maps = np.array([apply(np.eye(size)) for apply in chain.maps])
        removed = checked(MatrixSteps(maps), modes, orbit_error)
        factors, basis = _quotient(maps, removed)
        found = products.of_matrices(factors, 0)
        vectors = None if found.vectors is None else basis @ found.vectors
        found = replace(found, schur=basis @ found.schur, vectors=vectors)
    growth = found.logarithms.real
    shown = growth >= min(NEGLIGIBLE, growth[:2].min())
    return replace(
        found,
        logarithms=found.logarithms[shown],
        noise=found.noise[shown],
        conditions=found.conditions[shown],
        schur=found.schur[:, shown],
        vectors=None if found.vectors is None else found.vectors[:, shown],
    ), removed


def _along_modes(chain: SparseChain, removed: Removed, schur: Array) -> tuple[Array, Array]:
    """For each Schur vector: the steps' error in its log μ, and how it drives the generators."""
    (errors, shears), known = np.zeros((2, schur.shape[1])), removed.directions.shape[2]
    for step, directions in zip(chain.maps, removed.directions[1:], strict=True):
        images, highest = step.with_highest(schur)
        basis, triangle = np.linalg.qr(np.column_stack([directions, images]))
        # What lies along the earlier vectors moves only their multipliers.
        highest -= basis @ np.triu(basis.T @ highest, 1 - known)
        schur, gains = basis[:, known:], np.abs(np.diag(triangle)[known:])
        gains = np.maximum(gains, products.ROUNDING)
        errors += 2 * np.sum(highest**2, axis=0) / gains
        shears += np.abs(triangle[removed.generators, known:]).sum(axis=0) / gains
    return errors, shears


def _shared_by_pairs(growth: Array, errors: Array) -> Array:
    """The two Schur vectors of a conjugate pair speak for both multipliers."""
    shared: Array = np.where(growth[:, None] == growth, errors, 0).max(axis=1)
    return shared


def _amplified(found: Eigenvalues, errors: Array) -> Array:
    """Errors of the discretisation, magnified where two multipliers are about to merge.

    They do not depend on the choice of variables, so a bad condition number alone does no harm.
    """
    gaps = np.abs(on_circle(found.logarithms[:, None] - found.logarithms))
    gaps[np.diag_indices_from(gaps)] = np.inf
    gains = np.minimum(found.conditions, 1 / np.maximum(gaps.min(axis=1), np.sqrt(errors)))
    return np.asarray(errors * np.maximum(gains, 1))
