"""Time schemes for Floquet modes, which do not repeat but obey v(0) = Σ closure_k · v(k periods).

A multiplier −1 has v(0) = −v(1). A pair exp(±iθ) has v(0) = 2 cos θ · v(1) − v(2), which is real
and stays regular as θ passes 0 or π (Doedel, Govaerts and Kuznetsov, SIAM J. Numer. Anal.
41, 2003). Only the first interval differs from a periodic scheme, so the sweeps still precondition.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.fem.slices import MatrixStack
from workbench.orbits.preconditioners import SpaceTime
from workbench.orbits.schemes import Gauss, Radau, Scheme


@dataclass(frozen=True, eq=False)
class TwistedRadau(Radau):
    """[0, 1] stands for as many periods as `closure` has entries."""

    closure: tuple[float, ...]

    @property
    def ends(self) -> Array:
        """The coefficients that are the values after each period."""
        turns = len(self.closure)
        return np.arange(1, turns + 1) * (self.size // turns) - 1

    def inflow(self, matrix: Sparse, times: Array) -> Array:
        """The weight of v(0) in each row of a periodic `basis` at those times."""
        weights: Array = matrix[:, [self.size - 1]].toarray()[:, 0] * (self._locate(times)[0] == 0)
        return weights

    def periodic(self, times: Array, derivative: int) -> Sparse:
        return super().basis(times, derivative)

    def basis(self, times: Array, derivative: int = 0) -> Sparse:
        matrix, change = self.periodic(times, derivative), np.zeros((1, self.size))
        change[0, self.ends] = self.closure
        change[0, -1] -= 1
        column = sparse.csr_array(self.inflow(matrix, times)[:, None])
        return sparse.csr_array(matrix + column @ sparse.csr_array(change))


@dataclass(frozen=True, eq=False)
class TwistedGauss(TwistedRadau, Gauss):
    pass


def twisted(scheme: Scheme, closure: tuple[float, ...]) -> TwistedRadau:
    turns = len(closure)
    mesh = np.append((np.arange(turns)[:, None] + scheme.mesh[:-1]).ravel() / turns, 1.0)
    return (TwistedGauss if isinstance(scheme, Gauss) else TwistedRadau)(
        mesh, scheme.degree, closure
    )


def repeated(system: SpaceTime, scheme: TwistedRadau) -> SpaceTime:
    """An orbit's linearised equations, over the periods of a twisted scheme."""
    turns = len(scheme.closure)
    jacobians, masses = (
        MatrixStack(stack.indptr, stack.indices, np.tile(stack.data, (turns, 1)))
        for stack in (system.jacobians, system.masses)
    )
    return SpaceTime(scheme, turns * system.period, jacobians, masses)


def start_columns(system: SpaceTime, scheme: TwistedRadau, starts: Array) -> Array:
    """The change in the equations if each row of `starts` is added to v(0)."""
    values, rates = (
        scheme.inflow(scheme.periodic(scheme.points, k), scheme.points) for k in (0, 1)
    )
    columns = np.zeros((scheme.size, *starts.T.shape))
    for k in range(scheme.degree):
        columns[k] = values[k] * (system.jacobians[k] @ starts.T)
        columns[k] -= rates[k] / system.period * (system.masses[k] @ starts.T)
    return columns.reshape(-1, len(starts))
