"""Steady states whose constraints free some parameters, which are their last unknowns.

The constraints choose the path, but stability is that of the equations at fixed parameters. So the
critical vectors obey δq = 0 for each freed parameter q, in place of the linearised constraint.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from workbench.arrays import Array
from workbench.fem.slices import MatrixStack, Variation
from workbench.steady.expansion import Expansion
from workbench.steady.problem import SteadyProblem


@dataclass(frozen=True)
class HeldExpansion(Expansion):
    """The value is that of the constrained equations, and the derivatives hold the parameters."""

    freed: int = field(kw_only=True)

    def without_constraints(self, stack: MatrixStack, diagonal: float = 0.0) -> MatrixStack:
        last = stack.rows >= stack.size - self.freed
        held = diagonal * (stack.rows == stack.indices)
        return replace(stack, data=np.where(last, held, stack.data))

    @cached_property
    def jacobians(self) -> MatrixStack:
        return self.without_constraints(self.model.jacobians(self.at), 1.0)

    def derivative(self, *variations: Variation) -> Array:
        values = super().derivative(*variations)
        if variations:
            change = variations[0].u if len(variations) == 1 else None
            values[-self.freed :] = 0 if change is None else change[-self.freed :]
        return values


def path_expansion(base: SteadyProblem, y: Array) -> Expansion:
    """With the constraints. Unlike `base.expansion`, it keeps a moving frame's reference."""
    return Expansion(base.model, y[:-1], base.parameters(y), base.parameter, base.scales)


def held_expansion(base: SteadyProblem, y: Array) -> Expansion:
    """At fixed parameters, but for vectors with all the problem's unknowns."""
    if len(base.free) == 1:
        return base.expansion(y)
    arguments = base.model, y[:-1], base.parameters(y), base.parameter, base.scales
    return HeldExpansion(*arguments, freed=len(base.free) - 1)
