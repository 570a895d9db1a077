"""The contract between equations and the engine: M(u, p) du/dt = F(u, p, t).

The unknowns u are the free ones: Dirichlet values are eliminated and periodic copies identified.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from workbench.arrays import Array, Parameters, Sparse
from workbench.space.slices import MatrixStack, Slices, Variation


class Model(ABC):
    """A system M(u, p) du/dt = F(u, p, t)."""

    size: int  # n, the number of unknowns
    parameters: Parameters  # default values, read-only
    field_names: tuple[str, ...]
    observable_names: tuple[str, ...]
    blocks: Mapping[str, slice]  # a partition of u: the fields, then any auxiliary scalars
    weights: Array  # (n,) positive and summing to 1 in each block: each unknown's share of space
    dimension: int  # of space; 0 for an ODE
    autonomous: bool  # t does not appear
    constant_mass: bool  # M does not depend on u (it may depend on p)

    @abstractmethod
    def residual(self, u: Array, p: Parameters, t: float = 0.0) -> Array:
        """F(u, p, t)."""

    @abstractmethod
    def jacobian(self, u: Array, p: Parameters, t: float = 0.0) -> Sparse:
        """∂F/∂u."""

    def mass_matrix(self, u: Array, p: Parameters) -> Sparse:
        """M(u, p). Algebraic equations have rows that are exactly zero."""
        raise NotImplementedError

    def evaluate(self, at: Slices, *variations: Variation) -> Array:
        """G = F − M u̇ at each slice, or its multilinear derivative along up to four variations."""
        raise NotImplementedError

    def jacobians(self, at: Slices, *variations: Variation) -> MatrixStack:
        """The derivative by u of what `evaluate` returns, for up to three variations."""
        raise NotImplementedError

    def masses(self, at: Slices) -> MatrixStack:
        """M at each slice."""
        raise NotImplementedError

    def state(self, guess: Mapping[str, Any] | None, p: Parameters, t: float = 0.0) -> Array:
        """The unknowns for a user's guess."""
        raise NotImplementedError

    def fields(self, at: Slices) -> dict[str, Array]:
        """Each field's nodal values, boundary values included: (m, nodes), or (m,) for an ODE."""
        raise NotImplementedError

    def mode_fields(self, vectors: Array) -> dict[str, Array]:
        """The same for (m, n) perturbations, real or complex, which vanish where u is fixed."""
        raise NotImplementedError

    def square_norm(self, at: Slices) -> Array:
        """The fields' summed squares, averaged over space: (m,)."""
        raise NotImplementedError

    def observe(self, at: Slices) -> dict[str, Array]:
        """Each observable: (m,)."""
        raise NotImplementedError

    def diffuses_backward(self, u: Array, p: Parameters) -> bool:
        """Whether the initial value problem is ill-posed, as for a canonical system."""
        return False
