"""Normal forms at branch points and Hopf points, by projection onto the kernel.

With G(u, u̇, p) = F − M u̇, its derivatives B = G″ and C = G‴, and a kernel vector v of unit root
mean square, the amplitude obeys

    branch point:  ȧ = speed · δp · a + quadratic · a² + cubic · a³,       u = u₀ + a v + …
    Hopf point:    Ȧ = (iω + speed · δp) A + cubic · |A|² A,               u = u₀ + A v + c.c. + …

(Kuznetsov, Elements of Applied Bifurcation Theory). Differentiating G
along u̇ as well takes care of a mass matrix that depends on the state. At a branch point of a
conservative system the same right-hand side gives the second derivative ä.

A coefficient counts only where it exceeds its own error. That is measured: the coefficient is
computed again after a Newton step towards the exact point, with other rounding errors and, for a
model without exact derivatives, with other steps in the differences.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from workbench.arrays import Array, Sparse, irregular
from workbench.errors import ModelError
from workbench.fem.slices import Variation
from workbench.linear.factor import Bordered, SingularMatrix, factorise_nudged
from workbench.steady.expansion import Eigenspace, Expansion

STATE_ROUNDING = 16 * float(np.finfo(float).eps)  # of a state, or of the terms of an eigenvalue
# A sum this small beside its terms is zero: eigenvectors are known no better.
COEFFICIENT_CANCELLATION = 1e-11
COEFFICIENT_SAFETY = 10.0  # an error is this multiple of the one difference that samples it
MOST_MISPLACEMENT = 1e-4  # of the range: bounds Newton's step where the crossing has no speed
OTHER_STEPS = 0.3  # the factor of the differences' steps in the second computation
MAX_MODE_OFFSET = 1e-9  # relative: so far along the mode, a state still passes for a branch point
SYMMETRIC = 1e-10  # of the range: a transcritical branch that folds so soon looks like a pitchfork
MESH_ASYMMETRY = 1e-3  # of its terms: what a mesh leaves of an integral that vanishes by symmetry
TURNING = 1e-3  # the slope of the parameter below which a branch turns at the point
LEAST_CUBIC = 0.01  # of its terms: where these cancel further, they still limit the amplitude
MILD_CANCELLATION = 1e-3  # of a field's terms: a larger sum is not decided by its modes' errors

Solver = Callable[[Array], Array]


class HamiltonianHopf(ModelError, SingularMatrix):
    """The critical pair is defective, so the Hopf normal form does not exist."""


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


def _criticality(cubic: float, error: float) -> str:
    if not abs(cubic) > error:
        return "degenerate"
    return "supercritical" if cubic < 0 else "subcritical"


def _error(value: float, again: float, terms: float) -> float:
    return COEFFICIENT_SAFETY * abs(value - again) + COEFFICIENT_CANCELLATION * terms


def _along(kernel: Eigenspace, z: Array | None) -> tuple[Array, Array]:
    z = np.ones(1) if z is None else z / np.linalg.norm(z)
    return kernel.basis @ z, kernel.adjoint @ z


def cancels_in_space(at: Expansion, adjoint: Array, term: Array, share: float) -> bool:
    """Whether each field's part of a projection cancels over the domain, down to this share."""
    products = adjoint * term
    parts = [products[at.model.blocks[name]] for name in at.model.field_names]
    rounding = COEFFICIENT_CANCELLATION * np.abs(products).sum()
    return all(abs(part.sum()) <= share * np.abs(part).sum() + rounding for part in parts)


def regular_solver(at: Expansion, kernel: Eigenspace) -> Solver:
    """From r to the h with J h + r = 0, both taken off the kernel."""
    count = kernel.basis.shape[1]
    rows = np.hstack([kernel.rows(at.mass), np.zeros((count, count))])
    bordered = Bordered(at.jacobian, kernel.columns(at.mass), rows)
    return lambda rhs: bordered.solve(np.append(-rhs, np.zeros(count)))[:-count]


def _solver(matrix: Sparse, nearby: Solver | None) -> Solver:
    """From r to the h with A h + r = 0.

    With the solver of a matrix `nearby`, one correction shows the difference to first order.
    """
    if nearby is None:
        factor = factorise_nudged(matrix)
        return lambda rhs: -factor.solve(rhs)

    def corrected(rhs: Array) -> Array:
        first = nearby(rhs)
        return first + nearby(matrix @ first + rhs)

    return corrected


class _Projection:
    """The equations projected onto the mode v, with the adjoint w. ω is 0 at a branch point.

    A projection `nearby`, onto the same kernel, lends its factors.
    """

    def __init__(
        self,
        at: Expansion,
        frequency: float,
        kernel: Eigenspace,
        v: Array,
        w: Array,
        nearby: "_Projection | None" = None,
    ) -> None:
        self.at, self.frequency, self.kernel, self.v, self.w = at, frequency, kernel, v, w
        self.mode = Variation(v, 1j * frequency * v if frequency else None)
        self.square = at.derivative(self.mode, self.mode)
        self.solve: Solver
        if frequency:
            self.solve = _solver(at.jacobian, nearby.solve if nearby else None)
            doubled = at.jacobian - 2j * frequency * at.mass
            self.solve_doubled: Solver = _solver(doubled, nearby.solve_doubled if nearby else None)
            self._oscillating()
        else:
            self.solve = (
                _solver(at.jacobian, nearby.solve) if nearby else regular_solver(at, kernel)
            )
            self._steady()

    def _steady(self) -> None:
        at, mode = self.at, self.mode
        self.second = self.solve(self.square) / 2
        self.quadratic, self.quadratic_terms = _project(self.w, self.square / 2)
        self.cubic, self.cubic_terms = _project(
            self.w, at.derivative(mode, mode, mode) / 6, at.derivative(mode, Variation(self.second))
        )

    def _oscillating(self) -> None:
        at, mode, spin = self.at, self.mode, 1j * self.frequency
        conjugate = Variation(self.v.conj(), -spin * self.v.conj())
        self.mean = self.solve(at.derivative(mode, conjugate).real)
        self.second = self.solve_doubled(self.square) / 2
        self.cubic, self.cubic_terms = _project(
            self.w,
            at.derivative(mode, mode, conjugate) / 2,
            at.derivative(mode, Variation(self.mean)),
            at.derivative(conjugate, Variation(self.second, 2 * spin * self.second)),
        )

    @cached_property
    def drift(self) -> Array:
        """The derivative of the state by the parameter."""
        return self.solve(self.at.derivative(Variation(parameter=self.at.parameter)))

    @cached_property
    def speed(self) -> complex:
        """That of the eigenvalue."""
        onward = Variation(self.drift, parameter=self.at.parameter)
        return complex(np.vdot(self.w, self.at.derivative(self.mode, onward)))

    def _smallness(self) -> float:
        """How much shorter the steps of differences are if they go by the size of small fields."""
        at, scales = self.at, self.at.scales
        sizes = tuple(np.where(scales.known, np.minimum(scales.sizes, 1.0), 1.0).tolist())
        reach = [
            np.max(np.abs(self.v) / np.maximum(np.abs(at.u), least))
            for least in (1.0, replace(scales, sizes=sizes).spread(at.model))
        ]
        return float(reach[0] / reach[1])

    def again(self) -> "_Projection":
        """The same after a Newton step towards the exact point, and then a rounding error on."""
        at, v, w = self.at, self.v, self.w
        correction = self.solve(at.derivative())
        offset = complex(np.vdot(w, at.jacobian @ v)) - 1j * self.frequency
        offset += complex(np.vdot(w, at.derivative(self.mode, Variation(correction))))
        noise = STATE_ROUNDING * float(np.abs(w) @ (abs(at.jacobian) @ np.abs(v)))
        growth, value = offset.real + np.copysign(noise, offset.real), at.parameters[at.parameter]
        most = MOST_MISPLACEMENT * at.scales.parameter
        shift = float(np.clip(-growth / self.speed.real, -most, most)) if self.speed.real else most
        shift += np.copysign(STATE_ROUNDING * abs(value), shift)
        u = (at.u + correction + shift * self.drift) * (1 + STATE_ROUNDING * irregular(len(v)))
        if not self.frequency:
            u = u + MAX_MODE_OFFSET * v / np.linalg.norm(v / at.sizes)
        parameters = {**at.parameters, at.parameter: value + shift}
        steps = OTHER_STEPS * min(self._smallness(), at.step_factor)
        at = replace(at, u=u, parameters=parameters, step_factor=steps)
        frequency = self.frequency and self.frequency + (offset + shift * self.speed).imag
        if at.model.dimension and abs(self.cubic.real) > MILD_CANCELLATION * self.cubic_terms:
            return _Projection(at, frequency, self.kernel, v, w, nearby=self)
        kernel = at.kernel(frequency, self.kernel.basis.shape[1])
        v = kernel.basis @ (kernel.rows(at.mass) @ v)
        w = kernel.adjoint @ (kernel.columns(at.mass).conj().T @ w)
        return _Projection(at, frequency, kernel, v, w)


def branch_form(
    at: Expansion, tangent: Array, kernel: Eigenspace | None = None, z: Array | None = None
) -> BranchForm:
    """`tangent` is the parent's. At a multiple point, the equations are projected onto z."""
    kernel = kernel or at.kernel(0.0, 1)
    v, w = _along(kernel, z)
    at = at.resolving(v)
    here = _Projection(at, 0.0, kernel, v, w)
    again, drift, bend = here.again(), here.drift, here.second
    # Tangents α (v, 0) + β (drift, 1) solve b α² + mixed α β + pure β² = 0.
    b, c, mixed = here.quadratic.real, here.cubic.real, here.speed.real
    onward = Variation(drift, parameter=at.parameter)
    pure = float(w @ at.derivative(onward, onward)) / 2
    units = np.append(at.sizes, at.scales.parameter)
    cubic_error = _error(c, again.cubic.real, here.cubic_terms)
    quadratic_error = _error(b, again.quadratic.real, here.quadratic_terms)
    folds_at_once = b**2 <= SYMMETRIC * abs(4 * c * mixed) * at.scales.parameter
    # From the branch that turns, a pitchfork is located only to the square root of the tolerance.
    turning = abs(tangent[-1] / units[-1]) < TURNING * np.linalg.norm(tangent / units)
    share = max(3 * kernel.mesh_error, MESH_ASYMMETRY * folds_at_once)
    if (folds_at_once and turning) or cancels_in_space(at, w, here.square, share):
        quadratic_error = max(quadratic_error, abs(b))
    symmetric = not abs(b) > quadratic_error
    criticality = _criticality(c, cubic_error) if symmetric else "transcritical"
    quadratic, b = 0.0 if symmetric else b, 0.0 if symmetric or folds_at_once else b
    speed = float(np.copysign(np.sqrt(max(mixed**2 - 4 * b * pure, 0.0)), mixed))
    half = -(mixed + speed) / 2
    flat, level = np.append(v, 0.0), np.append(drift, 1.0)
    roots = [-flat * half - level * b, -flat * pure - level * half]
    alike = [abs((r / units) @ (tangent / units)) / (np.linalg.norm(r / units) or 1) for r in roots]
    breaking = alike[0] <= alike[1] or not speed
    coefficients = {"speed": speed, "quadratic": quadratic, "cubic": c}
    coefficients |= {"quadratic_error": quadratic_error, "cubic_error": cubic_error}
    if not speed:
        return BranchForm("degenerate", coefficients, flat, np.append(bend, 0.0), False)
    if b:
        new, old = roots if breaking else roots[::-1]
        # Side +1 is where the new branch lies on the kernel vector's side of the parent.
        coordinate = (kernel.columns(at.mass).T @ w) @ kernel.rows(at.mass)
        offset = (new - old * (new[-1] / old[-1] if old[-1] else 0))[:-1] @ coordinate
        linear = new / (offset or np.linalg.norm(new / units))
        return BranchForm(criticality, coefficients, linear, np.zeros_like(linear), False)
    if not breaking:
        return BranchForm(criticality, coefficients, roots[1] / -half, np.zeros_like(flat), False)
    shift = -c / speed if criticality != "degenerate" else 0.0
    curved = np.append(bend, 0.0) + shift * level
    return BranchForm(criticality, coefficients, roots[0] / -half, curved, symmetric)


def hopf_form(
    at: Expansion, frequency: float, kernel: Eigenspace | None = None, z: Array | None = None
) -> HopfForm:
    """At a multiple point, the equations are projected onto z."""
    kernel = kernel or at.kernel(frequency, 1)
    if kernel.generalised is not None:
        raise HamiltonianHopf(
            "Two frequencies of a conservative system collide at this point (a Hamiltonian Hopf "
            "bifurcation). Its orbits come in families at each parameter value, not in a branch. "
            "Add a little damping to follow them."
        )
    v, w = _along(kernel, z)
    here = _Projection(at.resolving(v), frequency, kernel, v, w)
    again, cubic, speed, terms = here.again(), here.cubic, here.speed, here.cubic_terms
    error = _error(cubic.real, again.cubic.real, terms)
    criticality = _criticality(cubic.real, error)
    shift = -cubic.real / speed.real if speed.real and criticality != "degenerate" else 0.0
    coefficients = {
        "speed": speed.real,
        "frequency_speed": speed.imag,
        "cubic": cubic.real,
        "frequency_cubic": cubic.imag,
        "lyapunov": cubic.real / frequency,
        "cubic_error": error,
    }
    nonlinear = max(abs(cubic), LEAST_CUBIC * terms)
    return HopfForm(
        criticality,
        coefficients,
        here.v,
        here.mean + shift * here.drift,
        here.second,
        shift,
        cubic.imag + speed.imag * shift,
        float(np.sqrt(frequency / nonlinear)) if terms > error else np.inf,
    )
