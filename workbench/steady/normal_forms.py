"""Normal forms at branch points and Hopf points, by projection onto the kernel.

With G(u, u̇, p) = F − M u̇, its derivatives B = G″ and C = G‴, and a kernel vector v of unit root
mean square, the amplitude obeys

    branch point:  ȧ = speed · δp · a + quadratic · a² + cubic · a³,       u = u₀ + a v + …
    Hopf point:    Ȧ = (iω + speed · δp) A + cubic · |A|² A,               u = u₀ + A v + c.c. + …

(Kuznetsov, Elements of Applied Bifurcation Theory, sections 4.3, 5.4 and 10.2). Differentiating G
along u̇ as well takes care of a mass matrix that depends on the state.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Array
from workbench.fem.slices import Variation
from workbench.linear.factor import Bordered, factorise_nudged
from workbench.steady.expansion import Expansion, Kernel

CANCELLATION = 1e-8  # a sum this small beside its terms is zero: events are located no better
MISPLACEMENT = 1e-10  # of the parameter's range: the error of an event's location
SYMMETRIC = 1e-10  # a transcritical branch that folds within this of the range is a pitchfork


@dataclass(frozen=True)
class BranchForm:
    """The branch that is not the parent: x = x₀ + a · linear + a² · quadratic."""

    criticality: str
    coefficients: dict[str, float]
    linear: Array
    quadratic: Array
    symmetry_breaking: bool  # the new branch is the one that turns


@dataclass(frozen=True)
class HopfForm:
    """u = u₀ + a (first e^{iωt} + c.c.) + a² (mean + (second e^{2iωt} + c.c.)), to O(a³)."""

    criticality: str
    coefficients: dict[str, float]
    first: Array
    mean: Array
    second: Array
    parameter_shift: float  # δp / a²
    frequency_shift: float  # δω / a²
    natural: float  # the amplitude at which the nonlinear rates reach ω


def _project(adjoint: Array, *terms: Array) -> tuple[complex, float]:
    """The sum of the terms' projections, and the size of what was summed."""
    return complex(np.vdot(adjoint, sum(terms))), float(np.abs(adjoint) @ sum(map(np.abs, terms)))


def _uncertainty(at: Expansion, adjoint: Array, *modes: Variation) -> float:
    """How much a derivative's projection changes within the error of the point's location.

    That is all there is of a term that vanishes with the growth rate, as μx²ẋ does at μ = 0.
    """
    value = at.parameters[at.parameter] + MISPLACEMENT * at.scales.parameter
    beside = replace(at, parameters={**at.parameters, at.parameter: value})
    return float(abs(np.vdot(adjoint, beside.derivative(*modes) - at.derivative(*modes))))


def _criticality(cubic: float, terms: float, uncertainty: float) -> str:
    if abs(cubic) <= CANCELLATION * terms + uncertainty:
        return "degenerate"
    return "supercritical" if cubic < 0 else "subcritical"


def _along(kernel: Kernel, z: Array | None) -> tuple[Array, Array]:
    z = np.ones(1) if z is None else z / np.linalg.norm(z)
    return kernel.basis @ z, kernel.adjoint @ z


def regular_solver(at: Expansion, kernel: Kernel) -> Callable[[Array], Array]:
    """From r to the h with J h + r = 0, both taken off the kernel."""
    count = kernel.basis.shape[1]
    rows = np.hstack([(at.mass.T @ kernel.adjoint).T, np.zeros((count, count))])
    bordered = Bordered(at.jacobian, at.mass @ kernel.basis, rows)
    return lambda rhs: bordered.solve(np.append(-rhs, np.zeros(count)))[:-count]


def branch_form(
    at: Expansion, tangent: Array, kernel: Kernel | None = None, z: Array | None = None
) -> BranchForm:
    """`tangent` is the parent's. At a multiple point, the equations are projected onto z."""
    kernel = kernel or at.kernel(0.0, 1)
    v, w = _along(kernel, z)
    solve = regular_solver(at, kernel)
    drift = solve(at.derivative(Variation(parameter=at.parameter)))
    mode, onward = Variation(v), Variation(drift, parameter=at.parameter)
    square = at.derivative(mode, mode)
    bend = solve(square) / 2
    quadratic, quadratic_terms = _project(w, square / 2)
    cubic, cubic_terms = _project(
        w, at.derivative(mode, mode, mode) / 6, at.derivative(mode, Variation(bend))
    )
    # Tangents α (v, 0) + β (drift, 1) solve b α² + mixed α β + pure β² = 0.
    b, c = quadratic.real, cubic.real
    mixed = float(w @ at.derivative(mode, onward))
    pure = float(w @ at.derivative(onward, onward)) / 2
    symmetric = abs(b) <= CANCELLATION * quadratic_terms + _uncertainty(at, w, mode, mode) or (
        b**2 <= SYMMETRIC * abs(4 * c * mixed) * at.scales.parameter
    )
    b = 0.0 if symmetric else b
    speed = float(np.copysign(np.sqrt(max(mixed**2 - 4 * b * pure, 0.0)), mixed))
    half = -(mixed + speed) / 2
    flat, level = np.append(v, 0.0), np.append(drift, 1.0)
    roots = [-flat * half - level * b, -flat * pure - level * half]
    units = np.append(at.sizes, at.scales.parameter)
    alike = [abs((r / units) @ (tangent / units)) / (np.linalg.norm(r / units) or 1) for r in roots]
    breaking = alike[0] <= alike[1] or not speed
    coefficients = {"speed": speed, "quadratic": b, "cubic": c}
    criticality = "transcritical"
    if symmetric:
        criticality = _criticality(c, cubic_terms, _uncertainty(at, w, mode, mode, mode))
    if not speed:
        return BranchForm("degenerate", coefficients, flat, np.append(bend, 0.0), False)
    if not symmetric:
        new, old = roots if breaking else roots[::-1]
        # Side +1 is where the new branch lies on the kernel vector's side of the parent.
        offset = (new - old * (new[-1] / old[-1] if old[-1] else 0))[:-1] @ (at.mass.T @ w)
        linear = new / (offset or np.linalg.norm(new / units))
        return BranchForm(criticality, coefficients, linear, np.zeros_like(linear), False)
    if not breaking:
        return BranchForm(criticality, coefficients, roots[1] / -half, np.zeros_like(flat), False)
    shift = -c / speed if criticality != "degenerate" else 0.0
    curved = np.append(bend, 0.0) + shift * level
    return BranchForm(criticality, coefficients, roots[0] / -half, curved, True)


def hopf_form(
    at: Expansion, frequency: float, kernel: Kernel | None = None, z: Array | None = None
) -> HopfForm:
    """At a multiple point, the equations are projected onto z."""
    q, w = _along(kernel or at.kernel(frequency, 1), z)
    spin = 1j * frequency
    mode, conjugate = Variation(q, spin * q), Variation(q.conj(), -spin * q.conj())
    steady = factorise_nudged(at.jacobian)
    mean = -steady.solve(at.derivative(mode, conjugate).real)
    doubled = factorise_nudged(at.jacobian - 2 * spin * at.mass)
    second = -doubled.solve(at.derivative(mode, mode)) / 2
    cubic, terms = _project(
        w,
        at.derivative(mode, mode, conjugate) / 2,
        at.derivative(mode, Variation(mean)),
        at.derivative(conjugate, Variation(second, 2 * spin * second)),
    )
    drift = -steady.solve(at.derivative(Variation(parameter=at.parameter)))
    speed = complex(np.vdot(w, at.derivative(mode, Variation(drift, parameter=at.parameter))))
    uncertainty = _uncertainty(at, w, mode, mode, conjugate)
    criticality = _criticality(cubic.real, terms, uncertainty)
    shift = -cubic.real / speed.real if speed.real and criticality != "degenerate" else 0.0
    coefficients = {
        "speed": speed.real,
        "frequency_speed": speed.imag,
        "cubic": cubic.real,
        "frequency_cubic": cubic.imag,
        "lyapunov": cubic.real / frequency,
    }
    natural = (
        float(np.sqrt(frequency / max(abs(cubic), 0.01 * terms))) if terms > uncertainty else np.inf
    )
    return HopfForm(
        criticality,
        coefficients,
        q,
        mean + shift * drift,
        second,
        shift,
        cubic.imag + speed.imag * shift,
        natural,
    )
