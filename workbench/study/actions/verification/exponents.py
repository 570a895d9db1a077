"""A point's stability by another eigensolver, and by time stepping from a disturbed state."""

from collections.abc import Iterator

import numpy as np

from workbench.arrays import Array, Sparse
from workbench.eigen.cross_check import Estimate, monodromy_eigenvalues, pencil_eigenvalues
from workbench.eigen.spectrum import Spectrum
from workbench.errors import ConvergenceError
from workbench.evolution.growth import amplification
from workbench.solution.dynamics import Dynamics
from workbench.study.actions.verification.claims import Claim
from workbench.study.queries.verification import Check, Outcome

NEARLY_CRITICAL = 1e-3  # of the exponents' size: how near the axis a critical one must be found
NEARLY_ZERO = 1e-5  # of the leading exponents' size
FEW = 4  # eigenvalues beside the critical ones, among which a time scale is sought
BATCH = 24  # Jacobians that are assembled at once
DISTURBANCES = (1e-3, 1e-5, 1e-7)  # relative sizes, tried in turn until one behaves linearly
AGREEMENT = 0.02  # between a measured amplification and the predicted one
LARGEST_AMPLIFICATION = 1e3  # beyond, a disturbance would have to start below rounding


def by_another_solver(dynamics: Dynamics, claim: Claim, spectrum: Spectrum, critical: int) -> Check:
    """`spectrum` is today's, which tells a search where to look and how many values are neutral."""
    if dynamics.period is None:
        at = dynamics.at(np.zeros(1))
        matrices = dynamics.model.jacobians(at)[0], dynamics.model.masses(at)[0]
        expected = spectrum.exponents[: spectrum.unstable + critical + 2]
        estimate = pencil_eigenvalues(*matrices, dynamics.sizes, expected)
        growth, errors = estimate.values.real, estimate.errors
        # A double zero, as at a Bogdanov–Takens point, is split by the root of the point's error.
        split = np.sort(np.abs(spectrum.growth))[:critical].max(initial=0.0)
        slack = NEARLY_CRITICAL * np.abs(expected).max() + 2 * split
    else:
        estimate = _multipliers(dynamics, spectrum.unstable + critical + len(spectrum.neutral))
        order = np.argsort(np.abs(estimate.values - 1))
        kept, neutral = order[len(spectrum.neutral) :], order[: len(spectrum.neutral)]
        # The neutral multipliers are 1, so their distance from it is this method's error too.
        missed = np.abs(estimate.values[neutral] - 1).max(initial=0.0)
        growth, errors = np.abs(estimate.values[kept]) - 1, estimate.errors[kept] + missed
        slack = NEARLY_CRITICAL
    outcome, found = _counted(claim, growth, errors, critical, slack, estimate.complete)
    return Check("another eigensolver", outcome, str(claim), f"{found}, by {estimate.method}")


def _multipliers(dynamics: Dynamics, count: int) -> Estimate:
    model, period = dynamics.model, dynamics.period
    assert period is not None and dynamics.phases is not None

    def coefficients(times: Array) -> Iterator[tuple[Sparse, Sparse]]:
        for first in range(0, len(times), BATCH):
            at = dynamics.at(times[first : first + BATCH] / period)
            jacobians, masses = model.jacobians(at), model.masses(at)
            yield from ((jacobians[k], masses[k]) for k in range(len(at.u)))

    times = period * np.append(dynamics.phases, 1.0)
    return monodromy_eigenvalues(coefficients, times, dynamics.sizes, count)


def _counted(
    claim: Claim, growth: Array, errors: Array, critical: int, slack: float, complete: bool
) -> tuple[Outcome, str]:
    if not len(growth) and not complete:
        return "inconclusive", "no value converged"
    order = np.argsort(np.abs(growth))[:critical]
    on_axis = order[np.abs(growth[order]) <= errors[order] + slack]
    growth, errors = np.delete(growth, on_axis), np.delete(errors, on_axis)
    unstable, open_ = int((growth > errors).sum()), int((np.abs(growth) <= errors).sum())
    found = f"{unstable} unstable" + f", {len(on_axis)} critical" * bool(critical)
    found += f", {open_} within their error of neutral" * bool(open_)
    recorded = claim.unstable or 0
    if claim.undetermined:
        return "inconclusive", found
    if unstable > recorded:
        return "fails", found
    if unstable + open_ < recorded or len(on_axis) < critical:
        return "fails" if complete else "inconclusive", found
    # A marginal verdict says that some exponents are neutral. Any other says that none is.
    settled = unstable == recorded and (not open_ or claim.stability == "marginal")
    return "holds" if settled else "inconclusive", found


def by_time_stepping(
    dynamics: Dynamics, claim: Claim, spectrum: Spectrum, critical: int, mode: Array
) -> Check:
    """The growth of the leading mode over one period, or in the time that it takes to change."""
    exponent, duration = complex(spectrum.exponents[0]), dynamics.period
    if duration is None:
        if (duration := _time_scale(spectrum, critical)) is None:
            return Check("time stepping", "inconclusive", str(claim), "no mode sets a time scale")
        exponent *= duration
    if exponent.real > np.log(LARGEST_AMPLIFICATION):
        why = "the orbit is too unstable to be followed for a period"
        return Check("time stepping", "inconclusive", str(claim), why)
    predicted = complex(np.exp(exponent))
    recorded = f"{claim}; the leading mode grows by {_text(predicted)} in the time {duration:.3g}"
    scale, measured = max(abs(predicted), 1.0), None
    outcome: Outcome = "inconclusive"
    for size in DISTURBANCES:
        try:
            before, measured = measured, amplification(dynamics, mode, duration, size / scale)
        except ConvergenceError as error:
            return Check(
                "time stepping", "inconclusive", recorded, str(error).partition(". ")[0].rstrip(".")
            )
        if measured is None:
            continue
        if abs(measured - predicted) <= AGREEMENT * scale:
            grows = abs(measured) > 1 + AGREEMENT and claim.unstable == 0
            outcome = "fails" if grows and not claim.undetermined else "holds"
            break
        if before is not None and abs(measured - before) <= AGREEMENT * scale / 4:
            outcome = "fails"
            break
    found = "the trajectories leave the solution" if measured is None else _text(measured)
    return Check("time stepping", outcome, recorded, found)


def _time_scale(spectrum: Spectrum, critical: int) -> float | None:
    """That of the leading eigenvalue. One that is 0 has none, so the next one lends it."""
    leading = spectrum.leading(critical + FEW)
    rates, noise = np.abs(leading.exponents), 2 * leading.errors
    on_axis = np.argsort(np.abs(leading.growth))[:critical]
    noise[on_axis] += np.abs(leading.growth[on_axis]) / NEARLY_ZERO
    usable = rates[rates > noise + NEARLY_ZERO * rates.max()]
    return float(1 / usable[0]) if len(usable) else None


def _text(factor: complex) -> str:
    return f"{factor:.4g}" if abs(factor.imag) > 1e-4 * abs(factor) else f"{factor.real:.4g}"
