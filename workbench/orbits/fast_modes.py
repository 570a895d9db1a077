"""Modes that are much faster than the orbit, which the time steps of Radau IIA would damp.

Those that matter are followed with shorter steps. The exponents of the others come from averaging:
a mode far faster than any harmonic of the orbit feels only the mean of its growth rate.
"""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import EPSILON, Array
from workbench.eigen.spectrum import Spectrum
from workbench.orbits.orbit import Orbit
from workbench.orbits.workspace import AFFORDABLE, AVERAGED_MODES, NEGLIGIBLE, Workspace

# Parametric resonance needs a harmonic of the orbit near the sum of two frequencies. Beyond this
# multiple of what the orbit's shortest interval resolves, those harmonics are below its error.
RESONANCE_BAND = 3.0
MOST_SUBDIVISIONS = 200  # of one of the orbit's intervals, to follow a fast mode of a large system
WAVES = 4  # so many faster pairs may be part of a dispersive spectrum
# Frequencies spread this much more than growth rates lie along a vertical line.
VERTICAL_SPREAD = 10.0
DECAY_STEPS = 1500  # beyond so many, modes that merely decay are followed to four digits only
MAX_ORBIT_STEPS = 20_000  # on one orbit of a small system
STIFF_STEP = 10.0  # |hλ| from which a step damps a mode, whichever way it moves
INTEGRAL_ERROR = 1e-3  # relative, of an eigenvalue's integral on the orbit's own mesh


def on_circle(exponents: Array) -> Array:
    """The same multipliers' principal logarithms."""
    turned: Array = exponents.real + 1j * np.angle(np.exp(1j * exponents.imag))
    return turned


def joined(spectrum: Spectrum, more: Spectrum) -> Spectrum:
    vectors = [part.vectors for part in (spectrum, more) if part.vectors is not None]
    return Spectrum.of(
        np.append(spectrum.exponents, more.exponents),
        np.append(spectrum.errors, more.errors),
        np.column_stack(vectors) if len(vectors) == 2 else None,
    )


@dataclass(frozen=True)
class FastModes:
    """What the mean Jacobian of a large system says."""

    rate: float = 0.0  # the fastest that the steps must follow
    dispersive: bool = False  # whether the modes go on to all frequencies without decaying faster
    averaged: Spectrum | None = None  # the logarithms of the multipliers beyond `rate`
    converged: bool = True


def fast_modes(
    orbit: Orbit, sizes: Array, workspace: Workspace, durations: Array, resolved: float
) -> FastModes:
    """`resolved` is the |hλ| that a step follows, and `durations` are the orbit's own steps."""
    harmless = resolved / durations.max()
    spectrum = workspace.averaged_spectrum(orbit, sizes, harmless)
    if spectrum is None:
        return FastModes()
    spectrum = spectrum.select(spectrum.growth * orbit.period > NEGLIGIBLE)
    rates = np.maximum(np.abs(spectrum.exponents.imag), spectrum.growth)
    band, reach = RESONANCE_BAND * resolved / durations.min(), MOST_SUBDIVISIONS * harmless
    waves = spectrum.exponents[spectrum.exponents.imag > AFFORDABLE * harmless]
    dispersive = spectrum.band < np.inf or (
        len(waves) >= WAVES and bool(np.ptp(waves.imag) > VERTICAL_SPREAD * np.ptp(waves.real))
    )
    # Among waves, only those are followed beyond the band that grow.
    matter = spectrum.growth > spectrum.errors if dispersive else np.ones(len(rates), bool)
    rate = max(rates[matter & (rates <= reach)].max(initial=0.0), band if dispersive else 0.0)
    beyond = spectrum.select(rates > rate)
    beyond = beyond.select(slice(0, 2 * (beyond.unstable // 2) + AVERAGED_MODES))
    averaged = _averaged(orbit, sizes, beyond, dispersive) if len(beyond) else None
    return FastModes(rate, dispersive, averaged, spectrum.converged)


def _averaged(orbit: Orbit, sizes: Array, modes: Spectrum, dispersive: bool) -> Spectrum:
    """Averaging errs by the square of the Jacobian's swing over the distance to another mode.

    Neighbouring waves have the same growth rate, which their mixing leaves as it is.
    """
    system, swings = orbit.system, np.zeros(len(modes))
    jacobian, mass = system.averages()
    if modes.vectors is not None:
        inertia = abs(mass) @ sizes
        rows = np.divide(1, inertia, out=np.zeros(len(sizes)), where=inertia > 0)[:, None]
        for k in range(0, len(system.jacobians), max(len(system.jacobians) // 16, 1)):
            change = rows * ((system.jacobians[k] - jacobian) @ modes.vectors)
            swings = np.maximum(swings, np.linalg.norm(change, axis=0))
        swings /= np.linalg.norm(rows * (mass @ modes.vectors), axis=0)
    gaps = np.abs(modes.exponents[:, None] - modes.exponents) + np.diag(np.abs(modes.exponents))
    gaps = np.abs(modes.exponents) if dispersive else gaps.min(axis=1)
    errors = modes.errors + swings**2 / np.maximum(gaps, swings + EPSILON)
    return Spectrum.of(
        on_circle(orbit.period * modes.exponents), orbit.period * errors, modes.vectors
    )


@dataclass(frozen=True)
class StepPlan:
    """How finely a small system's intervals are divided, and which modes that leaves out."""

    counts: Array
    rank: int  # the number of multipliers; algebraic unknowns have none
    stiff: Array  # ∫ λ dt of each local eigenvalue that is not followed
    trace: float  # ∫ Σ λ dt, which by Liouville's formula is the sum of all the logarithms
    trace_error: float
    adequate: bool  # False if some mode is neither followed nor far beyond the steps


def plan_steps(values: Array, durations: Array, weights: Array, effort: int) -> StepPlan:
    """From the local eigenvalues as (interval, stage, each), and the stages' quadrature weights.

    The eigenvalues are ranked by modulus at each time. A rank that would take too many steps is
    left out if it decays for the most part, or if it is always far beyond the steps.
    """
    values = np.take_along_axis(values, np.argsort(np.abs(values), axis=2), axis=2)
    z = values * durations[:, None, None]
    work, lasting = np.abs(z), z.real > -np.abs(z.imag)
    integrals = weights @ (z.real + 1j * np.abs(z.imag)).sum(axis=0)
    totals, needed = work.max(axis=1).sum(axis=0), (work * lasting).max(axis=1).sum(axis=0)
    decays = (totals > 3 * DECAY_STEPS * effort) & (needed < DECAY_STEPS / 10)
    apart = (totals > MAX_ORBIT_STEPS) & (work.min(axis=(0, 1)) > STIFF_STEP)
    stiff = np.logical_and.accumulate((decays | apart)[::-1])[::-1]
    total = totals[~stiff].max(initial=0.0)
    excess = max(np.clip(total / (DECAY_STEPS * effort), 1, 3), 2 * total / MAX_ORBIT_STEPS)
    counts = np.where(lasting, work * (decays | ~stiff), work * ~stiff / excess).max(axis=(1, 2))
    shortfall = max(counts.sum() / MAX_ORBIT_STEPS, 1.0)
    counts = np.floor(counts / shortfall).astype(int) + 1
    damped = (work.min(axis=1) > STIFF_STEP * counts[:, None]).all(axis=0)
    # Two fast oscillations of similar frequency exchange energy, and cannot be averaged apart.
    pairs = np.sort(np.abs(z.imag[:, :, stiff & ~decays]), axis=2)
    distinct = ((pairs[:, :, 2:] - pairs[:, :, :-2] > STIFF_STEP) | (pairs[:, :, 2:] == 0)).all()
    adequate = shortfall <= 3 and bool((decays | damped)[stiff].all() and distinct)
    size = float((weights @ np.abs(z.real).sum(axis=0)).sum())
    error = INTEGRAL_ERROR * size + 10 * EPSILON * float(totals.sum())
    signs = np.where(np.arange(len(stiff)) % 2, -1, 1)
    integrals = integrals.real + 1j * signs * integrals.imag * (z.imag != 0).all(axis=(0, 1))
    trace = float(integrals.real.sum())
    return StepPlan(counts, len(stiff), integrals[stiff], trace, error, adequate)


def stiff_exponents(plan: StepPlan, others: Spectrum) -> Spectrum:
    """The exponents that the steps left out, corrected so that all obey Liouville's formula."""
    gap = plan.trace - others.growth.sum() - plan.stiff.real.sum()
    error = plan.trace_error + others.errors.sum()
    if np.ptp(plan.stiff.real) > error or len(plan.stiff) > 2 or not plan.stiff.imag.all():
        error += abs(gap) * (len(plan.stiff) > 1)  # only their sum is sure
    return Spectrum.of(on_circle(plan.stiff + gap / len(plan.stiff)), error, None)
