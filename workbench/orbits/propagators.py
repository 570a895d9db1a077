"""The variational equation M v̇ = J v along an orbit, as a chain of one-step maps.

The rule is Radau IIA whatever found the orbit: it damps stiff and algebraic modes, where the
trapezoid and Gauss rules invent multipliers. The orbit's own mesh is subdivided wherever a
perturbation moves faster than the orbit does, for the damping would hide such a mode.
All maps act on unknowns divided by their sizes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np
from scipy.linalg import eig

from workbench.arrays import Array
from workbench.fem.slices import MatrixStack
from workbench.linear.progress import report_progress
from workbench.orbits.orbit import Orbit
from workbench.orbits.rules import gauss_points, lagrange, radau_points
from workbench.orbits.schemes import Fourier, Radau
from workbench.orbits.stages import (
    Interval,
    StageSolver,
    intervals,
    shared_solvers,
    sweep,
)
from workbench.orbits.workspace import Workspace

DEGREE = 5
RESOLVED = {3: 1.2, 4: 1.8}  # |hλ| at which a step errs by 1e-4 or less; 2.5 from degree 5 on
FINELY_RESOLVED = 1.0  # the same for small systems, where it means 1e-9
DECAY_STEPS = 1500  # beyond so many, modes that merely decay are followed to four digits only
MOST_STEPS = 20_000
GROUP = 4  # resolved steps that can be multiplied out without losing digits
STIFF = 250.0  # under backward diffusion, modes beyond this |log μ| are averaged


@dataclass(frozen=True)
class Chain:
    """Dense maps from mesh[k] to mesh[k + 1], in the coordinates `restriction` @ v."""

    mesh: Array
    maps: Array
    rank: int  # the others are algebraic unknowns, which have no multipliers
    trusted: float = np.inf  # multipliers with a larger |log μ| are rough
    basis: Array | None = None
    restriction: Array | None = None
    averaged: Array | None = None  # the logarithms of the multipliers outside the basis


def _base_mesh(orbit: Orbit) -> Array:
    scheme = orbit.scheme
    if isinstance(scheme, Radau):
        return scheme.mesh
    count = max(6, scheme.size // (3 if isinstance(scheme, Fourier) else 4))
    return np.interp(
        np.linspace(0, scheme.size, count + 1), np.arange(scheme.size + 1), scheme.mesh
    )


def _subdivided(mesh: Array, counts: Array) -> Array:
    ends = np.append(0, np.cumsum(np.broadcast_to(counts, len(mesh) - 1)))
    return np.interp(np.arange(ends[-1] + 1), ends, mesh)


def _matrices(orbit: Orbit, mesh: Array, rule: Array) -> tuple[MatrixStack, MatrixStack]:
    phases = (mesh[:-1, None] + np.diff(mesh)[:, None] * rule).ravel()
    if np.array_equal(phases, orbit.scheme.points):
        return orbit.system.jacobians, orbit.system.masses
    at = orbit.at(phases)
    return orbit.model.jacobians(at), orbit.model.masses(at)


def _dense(stack: MatrixStack, sizes: Array) -> Array:
    matrices = np.zeros((len(stack), stack.size, stack.size))
    matrices[:, stack.rows, stack.indices] = stack.data * sizes[stack.indices]
    return matrices


def _step_maps(jacobians: Array, masses: Array, durations: Array, rule: Array) -> Array:
    """Collocation at `rule` on each interval, from (intervals · stages, n, n) matrices."""
    count, stages, size = len(durations), len(rule), jacobians.shape[-1]
    nodes = np.append(0.0, rule)
    derivative, end = lagrange(nodes, rule, 1), lagrange(nodes, np.ones(1))[0]
    end[np.abs(end) < 1e-12] = 0
    rates = masses.reshape(count, stages, size, size) / durations[:, None, None, None]
    jacobians = jacobians.reshape(rates.shape)
    system = -np.einsum("jk,ijab->ijakb", derivative[:, 1:], rates)
    for j in range(stages):
        system[:, j, :, j] += jacobians[:, j]
    system = system.reshape(count, stages * size, -1)
    inflow = (derivative[:, 0, None, None] * rates).reshape(count, -1, size)
    rows = np.abs(system).max(axis=2, keepdims=True)
    values = np.linalg.solve(system / rows, inflow / rows).reshape(rates.shape)
    maps: Array = np.tensordot(values, end[1:], (1, 0)) + end[0] * np.eye(size)
    return maps


def _grouped(mesh: Array, maps: Array, group: int) -> tuple[Array, Array]:
    padding = np.broadcast_to(np.eye(maps.shape[1]), (-len(maps) % group, *maps.shape[1:]))
    parts = np.concatenate([maps, padding]).reshape(-1, group, *maps.shape[1:])
    product = parts[:, 0]
    for k in range(1, group):
        product = parts[:, k] @ product
    return np.append(mesh[:-1:group], 1.0), product


def small_chain(orbit: Orbit, sizes: Array) -> Chain:
    """For a few unknowns: every local eigenvalue is resolved, so that all multipliers are right."""
    base, rule = _base_mesh(orbit), radau_points(DEGREE)
    jacobians, masses = (_dense(stack, sizes) for stack in _matrices(orbit, base, rule))
    pole = 7.137 / orbit.period
    inverses = np.linalg.eigvals(np.linalg.solve(jacobians - pole * masses, masses))
    singular = np.linalg.matrix_rank(_equilibrated(masses[0])) < len(sizes)
    finite = np.abs(inverses) * pole > (1e-6 if singular else 0)
    values = np.where(finite, pole + 1 / np.where(finite, inverses, 1), 0)
    work = np.abs(values).reshape(len(base) - 1, -1) * (orbit.period * np.diff(base))[:, None]
    work /= FINELY_RESOLVED
    lasting = (values.real > -np.abs(values.imag)).reshape(work.shape)
    total = work.max(axis=1).sum()
    excess = max(np.clip(total / DECAY_STEPS, 1, 3), 2 * total / MOST_STEPS)
    counts = np.where(lasting, work, work / excess).max(axis=1)
    shortfall = max(counts.sum() / MOST_STEPS, 1.0)
    mesh = _subdivided(base, np.ceil(counts / shortfall + 1e-9).astype(int))
    if len(mesh) > len(base):
        jacobians, masses = (_dense(stack, sizes) for stack in _matrices(orbit, mesh, rule))
    maps = _step_maps(jacobians, masses, orbit.period * np.diff(mesh), rule)
    trusted = 0.0 if shortfall > 3 else np.inf if excess <= 3 else DECAY_STEPS / 10
    group = GROUP if len(maps) > 50 else 1
    return Chain(*_grouped(mesh, maps, group), int(np.median(finite.sum(axis=1))), trusted)


def _equilibrated(matrix: Array) -> Array:
    for axis in (1, 0):
        sizes = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.where(sizes > 0, sizes, 1)
    return matrix


def backward_chain(orbit: Orbit, sizes: Array) -> Chain:
    """For backward diffusion: Gauss collocation, which favours neither direction of time.

    No symmetric rule tells a very stiff mode from a slow one, so those modes are split off by the
    invariant subspaces of the time-averaged Jacobian, and keep its eigenvalues.
    """
    jacobian, mass = (matrix.toarray() * sizes for matrix in orbit.system.averages())
    values, left, right = eig(jacobian, mass, left=True)
    logarithms = np.where(np.isfinite(values), values, np.inf).real * orbit.period
    order = np.argsort(-logarithms, kind="stable")
    kept = order[np.abs(logarithms[order]) <= STIFF]
    basis, tests = (
        np.linalg.qr(np.where(values[kept].imag >= 0, v[:, kept].real, v[:, kept].imag))[0]
        for v in (right, left)
    )
    tests = np.linalg.solve(tests.T @ mass @ basis, tests.T)
    base, rule = _base_mesh(orbit), gauss_points(DEGREE)
    work = np.abs(values[kept]).max() * orbit.period * np.diff(base)
    mesh = _subdivided(base, np.ceil(work / 3).astype(int))
    maps = []
    for k in range(len(mesh) - 1):
        report_progress()
        stacks = _matrices(orbit, mesh[k : k + 2], rule)
        jacobians, masses = (
            np.array([tests @ (stack[j] @ (sizes[:, None] * basis)) for j in range(DEGREE)])
            for stack in stacks
        )
        maps.append(_step_maps(jacobians, masses, orbit.period * np.diff(mesh[k : k + 2]), rule)[0])
    stiff = values[np.isfinite(values) & (np.abs(logarithms) > STIFF)] * orbit.period
    averaged = stiff.real + 1j * np.angle(np.exp(1j * stiff.imag))
    grouped = _grouped(mesh, np.array(maps), 2)
    return Chain(*grouped, len(kept), STIFF, basis, tests @ mass, averaged)


def sparse_chain(
    orbit: Orbit, sizes: Array, workspace: Workspace
) -> tuple[Array, list[Callable[[Array], Array]]]:
    """The mesh and its maps, which solve sparse stage equations when applied to columns."""
    scheme, base = orbit.scheme, _base_mesh(orbit)
    degree = scheme.degree if isinstance(scheme, Radau) and scheme.degree >= 3 else DEGREE
    durations, resolved = orbit.period * np.diff(base), RESOLVED.get(degree, 2.5)
    rate = workspace.fastest(orbit, sizes, resolved / durations.max())
    # A stiff mode keeps up to 6% a step; after so many steps that is below what is reported.
    least = ceil((4 if degree >= 5 else 5) / len(durations))
    mesh = _subdivided(base, np.clip(np.ceil(rate * durations / resolved), least, 200).astype(int))
    steps = intervals(*_matrices(orbit, mesh, radau_points(degree)), orbit.period * np.diff(mesh))
    fill, own = workspace.fill(orbit.system), scheme.name == "radau" and len(mesh) == len(base)
    if fill.local(steps):
        own = own and degree == scheme.degree
        if own:
            workspace.adopt(scheme, None)
        solvers = fill.local_solvers(steps)
        if own:
            workspace.adopt(scheme, partial(sweep, steps, solvers))
    else:
        solvers = shared_solvers(steps, *orbit.system.averages())
    if not fill.exact(steps):
        solvers = [step.iterative(s, sizes) for step, s in zip(steps, solvers, strict=True)]
    return mesh, [
        partial(_advance, *pair, sizes[:, None]) for pair in zip(steps, solvers, strict=True)
    ]


def _advance(step: Interval, solver: StageSolver, sizes: Array, block: Array) -> Array:
    advanced: Array = solver.solve(step.inflow(sizes * block))[-1] / sizes
    return advanced
