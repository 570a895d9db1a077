"""Where an error leaves a multiplier's side of the circle open, the orbit is refined in time."""

import logging
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from workbench.arrays import Array
from workbench.continuation.newton import converge, correct, parameter_row, tangent_at
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.settings import Settings
from workbench.eigen.spectrum import Spectrum
from workbench.linear.factor import SingularMatrix
from workbench.orbits.floquet import open_error
from workbench.orbits.propagators import finer_scheme
from workbench.orbits.workspace import Workspace

if TYPE_CHECKING:
    from workbench.orbits.problem import OrbitProblem

log = logging.getLogger("workbench")

OPEN_ERROR = 1e-6  # of a log μ whose sign is open, above which the orbit is refined
CROSSING_ERROR = 0.02  # the same for one that is passing through the axis
HYSTERESIS = 2.0  # within a step: times an open error that was accepted at the nearest sample
EFFORTS = (2, 4)  # the multiples of the time points on which it is then tried
LARGEST_REFINED = 1_000_000  # space-time unknowns, beyond which memory forbids that
NEAR_FOLD = 1e-3  # the parameter's share of the tangent, below which it cannot be held fixed
REFINING_ITERATIONS = 8  # of Newton's method, from an orbit that is right but for its time error
# What is still expected of the own mesh's error one point later. So that mesh is soon tried again.
ERROR_PERSISTENCE = 0.8


def refined_spectrum(
    problem: "OrbitProblem", x: Array, count: int, near: Spectrum | None
) -> Spectrum:
    """On the orbit's own mesh, and on finer ones while a sign is open."""
    distance = 0.0 if near is None else float(np.abs(near.growth).min(initial=1.0))
    # Beside a spectrum that is clear of the axis by more, an open exponent is just crossing.
    clear = 0.0 if near is None else max(near.clearance, distance)
    allowed = max(OPEN_ERROR, min(clear, CROSSING_ERROR))
    spectrum, efforts = None, list(EFFORTS)
    unrefined = 0.0 if near is None else ERROR_PERSISTENCE * near.unrefined_error
    # A step's samples keep to one mesh, or the jumps between two would pass for crossings.
    in_step = near is not None and near.clearance > 0
    if near is not None and in_step and not unrefined:
        allowed = max(allowed, HYSTERESIS * min(open_error(near), allowed))
    # The own mesh would leave the sign open again.
    if unrefined > (0.0 if in_step else max(distance, CROSSING_ERROR)):
        with suppress(Rejected, SingularMatrix):
            finer, y = _finer(problem, x)
            if (found := finer.spectrum_with(y, count, near, efforts[0])).converged:
                problem, x, spectrum, efforts = finer, y, found, efforts[1:]
    if spectrum is None:
        spectrum, unrefined = problem.spectrum_with(x, count, near, 1), 0.0
    for effort in efforts:
        if (doubt := open_error(spectrum)) <= allowed:
            break
        if spectrum.limited_by_space and spectrum.converged:
            log.debug("Multipliers: the mesh in space leaves a sign open, by %.1e", doubt)
            break
        log.debug("Multipliers: an error of %.1e leaves a sign open; refining in time", doubt)
        try:
            problem, x = _finer(problem, x)
            better = problem.spectrum_with(x, count, spectrum, effort)
        except (Rejected, SingularMatrix):
            break
        if not open_error(better) < doubt:
            break
        spectrum, unrefined = better, unrefined or min(doubt, 1.0)
    return replace(spectrum, unrefined_error=unrefined) if unrefined else spectrum


def _finer(problem: "OrbitProblem", x: Array) -> tuple["OrbitProblem", Array]:
    """The orbit on twice the time points. Only near a fold may the parameter move."""
    if problem.scheme.size * problem.model.size > LARGEST_REFINED:
        raise Rejected(StopReason.NO_CONVERGENCE, "the orbit is too large to be refined")
    here = replace(problem, reference=x, workspace=Workspace())
    finer = here.on(finer_scheme(problem.scheme, problem.backward))
    guess, row = finer.reference, parameter_row(len(finer.reference))
    tangent = tangent_at(finer, guess, row)
    if abs(tangent[-1]) < NEAR_FOLD * problem.scales.parameter:
        row = finer.weights * tangent
    with suppress(Rejected):  # damping takes twice the solves
        return finer, correct(finer, guess, row, Settings.tolerance)
    return finer, converge(finer, guess, row, Settings.tolerance, REFINING_ITERATIONS)
