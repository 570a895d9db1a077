"""Approximate inverses of the space-time matrix, made from factorisations of spatial size."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Array
from workbench.linear.factor import factorise_nudged
from workbench.linear.pulse import pulse
from workbench.orbits.schemes import Scheme
from workbench.orbits.stages import (
    FrozenStages,
    Interval,
    StageSolver,
    average,
    exact_is_affordable,
    intervals,
)
from workbench.space.slices import MatrixStack

Preconditioner = Callable[[Array], Array]  # on (time, unknown) arrays

DAMPING = 0.3  # per period; the averaged system itself is singular at a Hopf point
MOST_MODES = 400  # time points up to which a factorisation for each is reasonable


@dataclass(frozen=True)
class SpaceTime:
    """The matrix diag(J) (E ⊗ I) − diag(M) (D ⊗ I) / T, in pieces."""

    scheme: Scheme
    period: float
    jacobians: MatrixStack
    masses: MatrixStack

    def intervals(self) -> list[Interval]:
        return intervals(self.jacobians, self.masses, self.period * self.scheme.widths)


def _sweep(steps: list[Interval], solvers: list[StageSolver]) -> Preconditioner:
    """Integrate forward from zero. What is left for GMRES is the return map, of low rank."""

    def solve(residual: Array) -> Array:
        parts = residual.reshape(len(steps), -1, residual.shape[1], 1)
        solution = np.empty_like(parts)
        solution[0] = solvers[0].solve(parts[0])
        for i in range(1, len(steps)):
            solution[i] = solvers[i].solve(parts[i] + steps[i].inflow(solution[i - 1, -1]))
        return solution.reshape(residual.shape)

    return solve


def frozen_sweep(system: SpaceTime) -> Preconditioner:
    """One Jacobian for the whole period, and one factorisation for intervals of similar length."""
    scheme, steps = system.scheme, system.intervals()
    jacobian, mass = (average(s, scheme.weights) for s in (system.jacobians, system.masses))
    classes = np.round(2 * np.log2(scheme.widths / scheme.widths.max()))
    shared = {
        key: FrozenStages(
            jacobian, mass, system.period * scheme.widths[classes == key].mean(), scheme.degree
        )
        for key in np.unique(classes)
    }
    return _sweep(steps, [shared[key] for key in classes])


def local_sweep(system: SpaceTime) -> Preconditioner:
    """Each interval's own Jacobians: exactly if memory allows, else their mean."""
    steps = system.intervals()
    exact = exact_is_affordable(spatial_entries(system), system.scheme.degree, len(steps))
    solvers: list[StageSolver] = []
    for step in steps:
        pulse()
        solvers.append(step.exact() if exact else step.frozen())
    return _sweep(steps, solvers)


def averaged(system: SpaceTime) -> Preconditioner:
    """With the time-averaged Jacobian, the eigenvectors of the time scheme decouple the system.

    On a uniform mesh they are the harmonics. There is no sweep, so this suits backward diffusion.
    """
    scheme = system.scheme
    jacobian, mass = (average(s, scheme.weights) for s in (system.jacobians, system.masses))
    values, shifted = scheme.values.toarray(), (scheme.rates + scheme.values).toarray()
    inverses, modes = np.linalg.eig(np.linalg.solve(shifted, values))
    upper = inverses.imag >= 0
    forth = np.linalg.inv(shifted @ modes)[upper].astype(complex)
    back = (modes * np.where(inverses.imag > 0, 2, 1))[:, upper]
    factors = []
    for inverse in inverses[upper]:
        pulse()
        rate = (1 - inverse * (1 - DAMPING)) / system.period
        factors.append(factorise_nudged(inverse * jacobian - rate * mass))

    def solve(residual: Array) -> Array:
        parts = [factor.solve(part) for factor, part in zip(factors, forth @ residual, strict=True)]
        solution: Array = (back @ np.array(parts)).real
        return solution

    return solve


def spatial_entries(system: SpaceTime) -> int:
    """The size of one spatial factorisation."""
    rate = system.scheme.size / system.period
    return factorise_nudged(system.jacobians[0] - rate * system.masses[0]).entries


def ladder(system: SpaceTime, backward: bool) -> list[Callable[[SpaceTime], Preconditioner]]:
    """The preconditioners to try, cheapest first."""
    if system.scheme.name != "radau" or backward:
        return [averaged] if system.scheme.size <= MOST_MODES else []
    banded = spatial_entries(system) < 3 * len(system.jacobians.indices) + 5000
    return [local_sweep] if banded else [frozen_sweep, local_sweep]
