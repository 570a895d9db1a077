"""Floquet multipliers: the eigenvalues of the monodromy matrix, as logarithms with their errors.

A small system gets them all. It measures their errors by a second computation, with a rule of
higher degree and on an orbit that is displaced by its error. A large system gets the leading ones.
"""

import logging
from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.deferred import optimize
from workbench.eigen import products
from workbench.eigen.periodic_schur import logarithms, product_eigenvector
from workbench.eigen.spectrum import Spectrum
from workbench.orbits.fast_modes import StepPlan, joined, on_circle, stiff_exponents
from workbench.orbits.leading_multipliers import leading_multipliers
from workbench.orbits.multiplier_errors import (
    LEAST_ERROR,
    MULTIPLIER_SAFETY,
    PHASES,
    RESOLUTION,
    displaced_for,
)
from workbench.orbits.neutral import (
    MatrixSteps,
    Neutral,
    NeutralModes,
    Removed,
    checked,
)
from workbench.orbits.orbit import Orbit
from workbench.orbits.planar import planar_spectrum
from workbench.orbits.propagators import (
    DEGREE,
    backward_chain,
    small_chain,
    small_plan,
)
from workbench.orbits.workspace import Workspace

log = logging.getLogger("workbench")

SMALL_SIZE = 16  # unknowns up to which every multiplier is resolved and reported
CLEAR_MARGIN = 5.0  # in errors: a sign that is decided by less gets further estimates
GAUSS_ERROR = 1e-10  # Gauss collocation of degree 5 errs by this times |hλ|¹¹ in a step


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
    follows fast modes more closely. The vectors are the modes at time 0.
    """
    column, orbit_error = sizes[:, None], max(orbit_error, LEAST_ERROR)

    def scaled(orbit: Orbit, mesh: Array) -> NeutralModes:
        return neutral(orbit, mesh).scaled(sizes)

    if backward:
        spectrum = _backward(orbit, orbit_error, scaled, sizes)
    elif len(sizes) <= SMALL_SIZE:
        spectrum = planar_spectrum(orbit, orbit_error, scaled, sizes) or _small(
            orbit, orbit_error, scaled, sizes, small_plan(orbit, sizes, effort)
        )
    else:
        return leading_multipliers(
            orbit, orbit_error, neutral, sizes, count, near, workspace, effort
        )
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


def _small(
    orbit: Orbit, orbit_error: float, neutral: Neutral, sizes: Array, plan: StepPlan
) -> Spectrum:
    chain = small_chain(orbit, sizes, plan)
    modes = neutral(orbit, chain.mesh)
    removed = checked(MatrixSteps(chain.maps), modes, orbit_error)
    factors, basis = removed.quotient(chain.maps)
    rank = max(plan.rank - removed.directions.shape[2] - len(plan.stiff), 0)
    found = products.of_matrices(factors, rank)
    exponents, error = found.logarithms[:rank], max(removed.miss, removed.asymmetry, orbit_error)
    errors = error + found.noise[:rank] + error * np.abs(exponents.real)
    if rank:
        modes = replace(modes, directions=modes.directions[:, :, removed.passed])
        modes = replace(modes, wall_effects=np.zeros(len(removed.passed)))
        own = errors
        for phase in PHASES:  # the effect of one displacement may be small by chance
            other = displaced_for(orbit, sizes, error, np.abs(exponents).min(), phase)
            maps = small_chain(other, sizes, plan, DEGREE + 1).maps
            again = checked(MatrixSteps(maps), modes, np.inf)
            second = products.of_matrices(again.quotient(maps)[0], rank, found.schur)
            apart = np.abs(on_circle(exponents[:, None] - second.logarithms[:rank]))
            errors = np.maximum(errors, own + apart[optimize.linear_sum_assignment(apart)])
            margins = np.abs(exponents.real) / (MULTIPLIER_SAFETY * errors)
            if not ((margins > 1) & (margins < CLEAR_MARGIN)).any():
                break
    vectors = None if found.vectors is None else basis @ found.vectors[:, :rank]
    spectrum = Spectrum.of(exponents, MULTIPLIER_SAFETY * errors, vectors)
    if len(plan.stiff):
        spectrum = joined(spectrum, stiff_exponents(plan, spectrum))
    log.debug(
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
    factors, basis = removed.quotient(chain.maps)
    found = products.of_matrices(factors, factors.shape[1])
    miss = _shift_miss(chain.maps, removed) if modes.autonomous else 0.0
    growth, error = np.abs(found.logarithms.real), max(miss, removed.asymmetry, orbit_error)
    steps = GAUSS_ERROR * chain.steps * (growth / chain.steps) ** (2 * DEGREE + 1)
    errors = MULTIPLIER_SAFETY * (error * (1 + growth) + found.noise + steps)
    vectors = None if found.vectors is None else chain.basis @ basis @ found.vectors
    spectrum = Spectrum.of(found.logarithms, errors, vectors)
    spectrum = joined(spectrum, chain.averaged) if len(chain.averaged) else spectrum
    return replace(spectrum, neutral=logarithms(removed.multipliers))


def _shift_miss(maps: Array, removed: Removed) -> float:
    """The least relative change of the rates at both ends of each step that makes them obey it.

    A miss at the end of a step alone is magnified by the modes that grow within it, and in those
    it moves no multiplier.
    """
    rates = removed.directions[:, :, :1]
    misses = (maps @ rates[:-1] - rates[1:]) / np.linalg.norm(rates[1:], axis=1, keepdims=True)
    gram = np.eye(maps.shape[1]) + maps @ maps.transpose(0, 2, 1)
    least = np.sqrt(np.sum(misses * np.linalg.solve(gram, misses)))
    return min(removed.miss, float(max(least, np.abs(removed.multipliers - 1).min())))
