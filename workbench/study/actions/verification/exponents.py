"""A point's stability by another eigensolver, and by time stepping from a disturbed state."""

import numpy as np

from workbench.arrays import Array
from workbench.eigen.cross_check import Estimate
from workbench.eigen.spectrum import Spectrum
from workbench.errors import ConvergenceError
from workbench.evolution.growth import amplification
from workbench.solution.dynamics import Dynamics
from workbench.study.actions.verification.claims import Claim
from workbench.study.queries.verification import Check, Outcome

DISTURBANCES = (1e-3, 1e-5, 1e-7)  # relative sizes, tried in turn until one behaves linearly
AGREEMENT = 0.02  # between a measured amplification and the predicted one
LARGEST_AMPLIFICATION = 1e3  # beyond, a disturbance would have to start below rounding
SHOWN_IMAGINARY = 1e-4  # relative: a smaller part would not show in four digits


def by_another_solver(claim: Claim, estimate: Estimate, slack: float, critical: int) -> Check:
    """`estimate` and `slack` are those of `Dynamics.growth_rates`."""
    outcome, found = _counted(claim, estimate, critical, slack)
    return Check("another eigensolver", outcome, str(claim), f"{found}, by {estimate.method}")


def _counted(claim: Claim, estimate: Estimate, critical: int, slack: float) -> tuple[Outcome, str]:
    growth, errors, complete = estimate.values, estimate.errors, estimate.complete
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
    if (leading := dynamics.leading_growth(spectrum, critical)) is None:
        return Check("time stepping", "inconclusive", str(claim), "no mode sets a time scale")
    duration, exponent = leading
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


def _text(factor: complex) -> str:
    return (
        f"{factor:.4g}"
        if abs(factor.imag) > SHOWN_IMAGINARY * abs(factor)
        else f"{factor.real:.4g}"
    )
