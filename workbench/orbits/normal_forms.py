"""Criticality and coefficients at the simple bifurcations of orbits. The amplitude obeys

    fold:              ȧ = unfolding · δp + quadratic · a²
    branch point:      ȧ = speed · δp · a + quadratic · a² + cubic · a³
    period doubling:   ȧ = speed · δp · a + cubic · a³
    torus point:       Ȧ = speed · δp · A + cubic · |A|² A

A coefficient counts only where it exceeds its own error. That is measured: the point is located
again on a finer time mesh, and the coefficient computed there. The mesh is refined until the sign
is settled, since the mode and its harmonics may need a finer one than the orbit.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from workbench.arrays import EPSILON, Array
from workbench.continuation.problem import Special
from workbench.errors import WorkbenchError
from workbench.linear.factor import SingularMatrix
from workbench.orbits.centre_manifold import CentreManifold
from workbench.orbits.expansion import Change, OrbitExpansion
from workbench.orbits.schemes import Gauss, Radau, Scheme
from workbench.steady.normal_forms import (
    COEFFICIENT_CANCELLATION,
    COEFFICIENT_SAFETY,
    OTHER_STEPS,
    SYMMETRIC,
)

if TYPE_CHECKING:
    from workbench.orbits.problem import OrbitProblem

ORDERS = {"quadratic": 2, "cubic": 3, "quintic": 5}
FAILURES = (SingularMatrix, np.linalg.LinAlgError, ArithmeticError, WorkbenchError)

STRONG_RESONANCES = {"1:1": 0.0, "1:4": 1 / 4, "1:3": 1 / 3, "1:2": 1 / 2}
RESONANCE_WIDTH = 1e-4  # of the rotation number, beside its error: the point counts as resonant
WANTED_ERROR = 1e-2  # relative, where direct solves make a finer mesh cheap
NEGLIGIBLE_ERROR = 1e-5  # of its terms: a coefficient within so small an error vanishes
MAX_EXPONENT_OFFSET = 0.1  # of log μ: further from critical, the mesh has not resolved the mode
MAX_SHIFT = 1e-2  # relative: of the point, in one Newton step on a new mesh
LOCATED = 1e-4  # relative: after so short a Newton step, the next would not matter
LOCATION_ERROR = 1e-10  # of the range: the shift that shows a coefficient to vanish at the point
NEWTON_STEPS = 3
HALVINGS = 5
MAX_REFINED_UNKNOWNS = 200_000  # in space and time, after halving the intervals
DEFAULT_DEGREE = 4  # of the collocation that replaces another scheme


def multiplier_of(special: Special) -> complex:
    if special.kind == "torus":
        return complex(np.exp(2j * np.pi * special.details["rotation_number"]))
    return -1.0 if special.kind == "period_doubling" else 1.0


def with_normal_form(
    problem: "OrbitProblem", x: Array, special: Special, mode: Array | None = None, only: str = ""
) -> Special:
    """The point with its criticality and coefficients, or else with the reason why it has none.

    `mode` is a guess for the Floquet solution. `only` names the one coefficient to compute.
    """
    found = replace(special, details={**special.details, "why": _UNSETTLED})
    with suppress(*FAILURES), np.errstate(all="ignore"):
        previous = None
        for manifold in manifolds(problem, x, special, mode):
            if previous is not None and manifold is not None:
                found, settled = _compared(previous, manifold, special, only)
                if settled:
                    break
            previous = manifold
    return found


_UNSETTLED = "The normal form did not converge as the time mesh was refined."
_KINKED = "The equations are not smooth along the orbit, so it has no normal form."


def manifolds(
    problem: "OrbitProblem", x: Array, special: Special, mode: Array | None = None
) -> Iterator[CentreManifold | None]:
    """On ever finer time meshes; None on one that does not resolve the point."""
    at, multiplier = OrbitExpansion(problem, problem.orbit(x)), multiplier_of(special)
    for scheme in _schemes(problem):
        own, guesses = scheme is problem.scheme, []
        if mode is not None:
            guesses = [resampled(mode, multiplier, at.orbit.scheme, scheme)]
        at = at if own else _interpolated(at, scheme)
        manifold: CentreManifold | None = CentreManifold(at.modes(multiplier, guesses))
        assert manifold is not None
        if not abs(manifold.offset) * at.orbit.period < MAX_EXPONENT_OFFSET:
            manifold = None
        elif not own:
            manifold = _relocated(manifold, special.kind)
        mode = None if manifold is None else manifold.mode.coefficients
        if manifold is not None:
            at, multiplier = manifold.at, manifold.multiplier
        yield manifold


def resampled(mode: Array, multiplier: complex, old: Scheme, new: Scheme) -> Array:
    """A Floquet solution on another time mesh, by way of its periodic factor."""
    before, after = (np.exp(1j * np.angle(multiplier) * s.nodes)[:, None] for s in (old, new))
    moved: Array = old.basis(new.nodes) @ (mode / before) * after
    return moved if multiplier.imag else moved.real


def _schemes(problem: "OrbitProblem") -> Iterator[Scheme]:
    """They keep the symmetries of the first. Only Radau damps stiff modes as the equations do."""
    scheme, kind = problem.scheme, Gauss if problem.backward else Radau
    if not isinstance(scheme, Radau):
        count = 2 * max(ceil(scheme.size / DEFAULT_DEGREE / 2), 2)
        places = np.linspace(0, len(scheme.widths), count + 1)
        scheme = kind(np.interp(places, range(len(scheme.mesh)), scheme.mesh), DEFAULT_DEGREE)
    elif scheme.name != kind.name:
        scheme = kind(scheme.mesh, scheme.degree)
    yield scheme
    # Gauss collocation of even degree cannot solve algebraic equations.
    scheme = replace(scheme, degree=scheme.degree + 1 + problem.backward)
    yield scheme
    for _ in range(HALVINGS):
        if 2 * scheme.size * problem.model.size > MAX_REFINED_UNKNOWNS:
            return
        middles = scheme.mesh[:-1] + scheme.widths / 2
        yield (scheme := replace(scheme, mesh=np.sort(np.append(scheme.mesh, middles))))


def _interpolated(at: OrbitExpansion, scheme: Scheme) -> OrbitExpansion:
    orbit, scales = at.orbit, at.problem.scales
    values = orbit.scheme.basis(scheme.nodes) @ orbit.coefficients
    # Differences take other steps, which go by the size of the smallest field.
    smallest = np.min(scales.sizes, where=scales.known, initial=1.0)
    factor = smallest * (OTHER_STEPS if at.step_factor != smallest * OTHER_STEPS else 1.0)
    return OrbitExpansion(
        at.problem, replace(orbit, scheme=scheme, coefficients=values), {}, factor
    )


def _relocated(manifold: CentreManifold, kind: str) -> CentreManifold | None:
    """Newton's method on the reduced equation."""
    for _ in range(NEWTON_STEPS):
        at, multiplier = manifold.at, manifold.multiplier
        correction, defect = manifold.periodic(at.derivative())
        (drift, unfolding), mode = manifold.drift, manifold.mode
        offset = manifold.offset + manifold.growth_along(correction)
        speed, amplitude = manifold.growth_along(drift), 0.0
        if kind == "branch":  # both slopes of the reduced equation vanish
            slopes = offset.real, unfolding + manifold.periodic(at.second(drift, correction))[1]
            amplitude, shift = (
                np.linalg.lstsq(reduced_hessian(manifold, speed.real), slopes)[0] * -1
            )
        elif kind == "fold":
            shift = np.divide(-defect, unfolding)
            amplitude = -(offset + shift * speed).real / np.float64(
                2 * manifold.coefficient(2).real
            )
        else:
            shift = np.divide(-offset.real, speed.real)
        reach = at.problem.scales.parameter
        shift = _bounded(shift, MAX_SHIFT * reach)
        shift += np.copysign(LOCATION_ERROR * reach, shift)
        steps = [correction, drift.times(shift)]
        steps += [mode.times(_bounded(amplitude, MAX_SHIFT / at.size(mode)))] * (multiplier == 1)
        for step in steps:
            at = at.moved(step)
        if multiplier.imag:
            multiplier *= complex(np.exp(1j * at.orbit.period * (offset + shift * speed).imag))
        manifold = CentreManifold(at.modes(multiplier, [mode.coefficients]))
        if sum(map(at.size, steps)) < LOCATED:
            break
    else:  # at a degenerate point the steps need not shrink, but the mode must stay critical
        if not abs(manifold.offset) * manifold.at.orbit.period < LOCATED:
            return None
    return manifold


def _bounded(value: float, bound: float) -> float:
    return float(np.clip(np.nan_to_num(value), -bound, bound))


def reduced_hessian(manifold: CentreManifold, mixed: float) -> Array:
    """Of ȧ, by a and the parameter."""
    drift: Change = manifold.drift[0]
    pure = manifold.periodic(manifold.at.second(drift, drift))[1]
    return np.array([[2 * manifold.coefficient(2).real, mixed], [mixed, pure]])


def _linear_coefficients(manifold: CentreManifold, kind: str) -> dict[str, float]:
    if kind == "fold":
        return {"unfolding": manifold.drift[1]}
    speed = manifold.growth_along(manifold.drift[0]).real
    if kind == "branch":  # along the parent, which need not be the drift
        square = -np.linalg.det(reduced_hessian(manifold, speed))
        speed = float(np.copysign(np.sqrt(max(square, 0.0)), speed))
    return {"speed": speed}


def _compared(
    coarse: CentreManifold, fine: CentreManifold, special: Special, only: str
) -> tuple[Special, bool]:
    """The point as the finer mesh has it, and whether a still finer one would add nothing."""
    kind, details = special.kind, dict(special.details)
    usual = {"fold": ["quadratic"], "branch": ["quadratic", "cubic"]}.get(kind, ["cubic"])
    names = [only] if only else usual
    if not fine.is_smooth(ORDERS[names[-1]]):
        return replace(special, details=details | {"why": _KINKED}), bool(fine.at.accuracy)
    details |= {} if only else _linear_coefficients(fine, kind)
    for name in names:
        value, terms = fine.coefficient(ORDERS[name]).real, fine.terms(ORDERS[name])
        error = COEFFICIENT_SAFETY * abs(value - coarse.coefficient(ORDERS[name]).real)
        error += (COEFFICIENT_CANCELLATION + fine.at.accuracy) * terms
        error += EPSILON * fine.natural(ORDERS[name])
        details |= {name: value, f"{name}_error": error}
    if not np.isfinite([v for v in details.values() if not isinstance(v, str)]).all():
        raise ArithmeticError
    if details.get("quadratic", 0.0) < 0:  # the sign of the mode is free
        details |= {n: -details[n] for n in ("quadratic", "unfolding") if n in details}
    if kind == "torus":
        details["frequency_cubic"] = fine.coefficient(3).imag
        if (ratio := _resonance(coarse, fine)) is not None:
            why = f"At a {ratio} resonance the cubic coefficient does not decide the criticality."
            return replace(special, details={**special.details, "why": why}), True
    if kind in ("torus", "period_doubling") and fine.at.orbit.model.autonomous:
        details["phase_quadratic"] = fine.phase_coefficient()
    if kind == "branch" and not only:
        reach = 4 * abs(details["cubic"] * details["speed"]) * fine.at.problem.scales.parameter
        if details["quadratic"] ** 2 <= SYMMETRIC * reach:
            details["quadratic_error"] = max(details["quadratic_error"], details["quadratic"])
    criticality, settled = _verdict(fine, kind, names, details)
    details |= {"why": _UNSETTLED} if criticality is None else {}
    return replace(special, criticality=criticality, details=details), settled


def _resonance(coarse: CentreManifold, fine: CentreManifold) -> str | None:
    first, second = (abs(np.angle(m.multiplier)) / (2 * np.pi) for m in (coarse, fine))
    width = RESONANCE_WIDTH + abs(first - second)
    return next((n for n, value in STRONG_RESONANCES.items() if abs(second - value) < width), None)


def _verdict(
    manifold: CentreManifold, kind: str, names: list[str], details: dict[str, float]
) -> tuple[str | None, bool]:
    """From the first coefficient that does not vanish."""
    for name in names:
        value, error, order = details[name], details[f"{name}_error"], ORDERS[name]
        if abs(value) > error:
            settled = bool(manifold.at.accuracy) or error < WANTED_ERROR * abs(value)
            if kind == "branch" and name == "quadratic":
                return "transcritical", settled
            side = details.get("unfolding", value)
            return "supercritical" if side < 0 else "subcritical", settled
        if error > NEGLIGIBLE_ERROR * (manifold.terms(order) + manifold.natural(order)):
            return None, False
        details[name] = 0.0 if kind == "branch" and name == "quadratic" else value
    return "degenerate", True
