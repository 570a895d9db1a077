"""Eigenvalues and Floquet multipliers again, by methods that the continuation does not use.

A pencil goes to LAPACK's QZ algorithm or, if it is large, to ARPACK. A monodromy matrix comes from
a three-stage, L-stable SDIRK rule on two step sizes, in place of Radau collocation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, splu

from workbench.arrays import EPSILON, Array, Sparse
from workbench.linear.backends import is_plain
from workbench.linear.factor import factorise_nudged
from workbench.linear.progress import report_progress

FIRST_ORDER_SAFETY = 10  # on an error estimate of first order
MAX_FINITE_RATE = EPSILON**-0.75  # of any row's rate: a faster mode's mass is a rounding error
LARGEST_QZ = 500  # unknowns; beyond, QZ with both sets of vectors takes many seconds
LARGEST_MONODROMY = 200  # unknowns up to which the whole monodromy matrix is formed
EXTRA = 6  # values sought beyond those that are expected
MOST_SHIFTS = 4  # complex ones; each costs a factorisation
PASSES = 4  # round the orbit, in subspace iteration
MIN_STEPS_A_PERIOD = 48  # in a period
GAMMA = 0.435866521508459  # the root of 6γ³ − 18γ² + 9γ − 1 that makes the rule L-stable
_WEIGHTS = (-(6 * GAMMA**2 - 16 * GAMMA + 1) / 4, (6 * GAMMA**2 - 20 * GAMMA + 5) / 4)
SDIRK_MATRIX = ((), ((1 - GAMMA) / 2,), _WEIGHTS)  # the rule's matrix below its diagonal

# From times to the Jacobian and the mass matrix at each.
Coefficients = Callable[[Array], Iterator[tuple[Sparse, Sparse]]]
SHIFT_OFFSET = 0.1  # of the eigenvalues' mean size: keeps each shift off its eigenvalue
ARPACK_TOLERANCE = 1e-12  # relative: finer than the search that is being checked


@dataclass(frozen=True)
class Estimate:
    """Eigenvalues, or multipliers, with their absolute errors."""

    method: str
    values: Array
    errors: Array
    complete: bool  # none is missing


def pencil_eigenvalues(jacobian: Sparse, mass: Sparse, sizes: Array, expected: Array) -> Estimate:
    """Of J v = λ M v. A large pencil is searched round 0 and round the `expected` values."""
    columns = sparse.diags_array(sizes)
    jacobian, mass = jacobian @ columns, mass @ columns
    inertia, stiffness = (np.ravel(abs(matrix).sum(axis=1)) for matrix in (mass, jacobian))
    rows = sparse.diags_array(1 / np.where(inertia > 0, inertia, stiffness + (stiffness == 0)))
    jacobian, mass = rows @ jacobian, rows @ mass
    if len(sizes) > LARGEST_QZ:
        return _by_arpack(jacobian, mass, expected)
    return _by_qz(jacobian.toarray(), mass.toarray())


def _by_qz(jacobian: Array, mass: Array) -> Estimate:
    with np.errstate(all="ignore"):
        values, left, right = linalg.eig(jacobian, mass, left=True)
        finite = np.isfinite(values)
        values, left, right = values[finite], left[:, finite], right[:, finite]
        terms = abs(jacobian) @ abs(right) + abs(mass) @ abs(right) * abs(values)
        residuals = abs(jacobian @ right - mass @ right * values) + EPSILON * terms
        overlaps = abs((left.conj() * (mass @ right)).sum(axis=0))
        errors = FIRST_ORDER_SAFETY * (abs(left) * residuals).sum(axis=0) / overlaps
    errors = np.where(np.isnan(errors), np.inf, errors)
    # Rounding turns the infinite eigenvalues of algebraic equations into huge ones with no digit.
    # Under a phase condition or a free surface they are defective, and their estimates claim some.
    infinite = abs(values) > MAX_FINITE_RATE * abs(jacobian).sum(axis=1).max()
    accurate = ~infinite & (errors < np.sqrt(EPSILON) * abs(values))
    if accurate.any():
        infinite |= ~accurate & (np.sqrt(EPSILON) * abs(values) > abs(values[accurate]).max())
    fastest = abs(values[~infinite & (errors < abs(values))]).max(initial=0.0)
    infinite |= (errors >= abs(values)) & (abs(values) > fastest)
    infinite &= not mass.any(axis=1).all()
    return Estimate("QZ", values[~infinite], errors[~infinite], complete=True)


def _by_arpack(jacobian: Sparse, mass: Sparse, expected: Array) -> Estimate:
    offset = SHIFT_OFFSET * abs(expected).mean()
    shifts: list[complex] = [max(expected.real.max(), 0) + offset]
    for value in expected[expected.imag > 0]:
        if len(shifts) <= MOST_SHIFTS and abs(value - np.array(shifts)).min() > 5 * offset:
            shifts.append(value + offset)
    found = [_near(jacobian, mass, shift, len(expected) + EXTRA) for shift in shifts]
    values, errors = np.zeros(0, complex), np.zeros(0)
    for own, own_errors in found:
        slack = own_errors + np.sqrt(EPSILON) * (abs(own) + offset)
        known = (abs(own[:, None] - values) <= slack[:, None] + errors).any(axis=1)
        new = ~known & (own.imag >= -slack)
        pair = new & (own.imag > slack)
        values = np.concatenate([values, own[new], own[pair].conj()])
        errors = np.concatenate([errors, own_errors[new], own_errors[pair]])
    return Estimate("ARPACK", values, errors, complete=False)


def _near(jacobian: Sparse, mass: Sparse, shift: complex, count: int) -> tuple[Array, Array]:
    """The eigenvalues nearest the shift. Those of the transpose differ by about their error."""
    shifted = sparse.csc_array(jacobian - shift * mass)
    start = np.random.default_rng(0).standard_normal(mass.shape[0])
    if is_plain(len(start)):
        solve = splu(shifted).solve
        transposed: Callable[[Array], Array] = partial(solve, trans="T")
    else:  # too large for SuperLU's own defaults
        factor = factorise_nudged(shifted)
        solve, transposed = factor.solve, factor.transposed().solve

    def search(apply: Callable[[Array], Array]) -> Array:
        def step(vector: Array) -> Array:
            report_progress()
            return apply(vector)

        operator = LinearOperator(mass.shape, step, dtype=shifted.dtype)
        try:
            inverses = eigs(operator, count, v0=step(start), tol=ARPACK_TOLERANCE, maxiter=60)[0]
        except ArpackNoConvergence as partly:
            inverses = partly.eigenvalues
        return np.asarray(shift + 1 / inverses)

    values = search(lambda vector: solve(mass @ vector))
    again = search(lambda vector: transposed(mass.T @ vector))
    if not shift.imag:
        again = np.append(again, again.conj())
    apart = abs(values[:, None] - again).min(axis=1, initial=np.inf)
    return values, FIRST_ORDER_SAFETY * (apart + ARPACK_TOLERANCE * abs(values - shift))


def monodromy_eigenvalues(
    coefficients: Coefficients, times: Array, sizes: Array, count: int
) -> Estimate:
    """The multipliers of M(t) v̇ = J(t) v over `times`; of a large system, the `count` largest."""
    while len(times) <= MIN_STEPS_A_PERIOD:
        times = _halved(times)
    size, complete = len(sizes), len(sizes) <= max(LARGEST_MONODROMY, count + EXTRA)
    image = np.eye(size) if complete else np.random.default_rng(0).random((size, count + EXTRA))
    results = []
    for mesh in [times] * (1 if complete else PASSES) + [_halved(times)]:
        basis = np.eye(size) if complete else linalg.qr(image, mode="economic")[0]
        with np.errstate(all="ignore"):
            image = _propagated(coefficients, mesh, sizes[:, None] * basis) / sizes[:, None]
        if not np.isfinite(image).all():
            return Estimate("SDIRK monodromy", np.zeros(0, complex), np.zeros(0), complete=False)
        values, vectors = linalg.eig(basis.T @ image)
        results.append(values)
    residuals = linalg.norm(image @ vectors - basis @ vectors * values, axis=0)
    change = abs(values[:, None] - results[-2]).min(axis=1)
    errors = 2 * (change + residuals) + FIRST_ORDER_SAFETY * EPSILON * len(times) * linalg.norm(
        image
    )
    return Estimate("SDIRK monodromy", values, errors, complete)


def _halved(times: Array) -> Array:
    return np.sort(np.append(times, (times[1:] + times[:-1]) / 2))


def _propagated(coefficients: Coefficients, times: Array, block: Array) -> Array:
    steps, nodes = np.diff(times), np.array([GAMMA + sum(row) for row in SDIRK_MATRIX])
    matrices = coefficients((times[:-1, None] + steps[:, None] * nodes).ravel())
    for step in steps:
        report_progress()
        slopes: list[Array] = []
        for row in SDIRK_MATRIX:
            jacobian, mass = next(matrices)
            known = block + step * sum(a * slope for a, slope in zip(row, slopes, strict=True))
            stage = factorise_nudged(mass - step * GAMMA * jacobian).solve(mass @ known)
            slopes.append((stage - known) / (step * GAMMA))
        block = stage  # the rule is stiffly accurate
    return block
