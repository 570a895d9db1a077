"""How an orbit's period is determined."""

from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from workbench.arrays import Parameters
from workbench.equations.kernel import Kernel
from workbench.equations.text import Text
from workbench.errors import ModelError
from workbench.mesh.guesses import guess_kernel, nodal_guess
from workbench.modelling.model import Model, guess_scope
from workbench.orbits.rotations import Winding

_KERNELS: WeakKeyDictionary[Model, dict[str, Kernel]] = WeakKeyDictionary()  # by expression


@dataclass(frozen=True)
class Timing:
    """By default the period is an unknown, and a phase condition removes the shift in time.

    A prescribed period leaves the phase condition to a freed parameter. Forced equations fix the
    phase themselves, and need neither.
    """

    period: float | str | None = None  # a number, or an expression in the parameters
    turns: int = 1  # of that period, after period doublings
    freed: str | None = None
    phase: str = "integral"
    winding: Winding = ()  # of a rotation's angles

    @property
    def extra(self) -> int:
        """The number of phase conditions, and of unknowns that answer to them."""
        return int(self.period is None or self.freed is not None)

    def prescribed(self, model: Model, parameters: Parameters) -> float:
        assert self.period is not None
        if not isinstance(self.period, str):
            return self.turns * self.period
        return self.turns * period_value(model, self.period, parameters)


def period_value(model: Model, expression: str, parameters: Parameters) -> float:
    ordered = {name: parameters[name] for name in model.parameters}
    origin = np.zeros((1, model.dimension))
    scope, kernels = partial(guess_scope, model), _KERNELS.setdefault(model, {})
    if expression not in kernels:
        kernels[expression] = guess_kernel(Text.of(expression, "the guess for 'period'"), scope())
    period = float(nodal_guess("period", kernels[expression], origin, scope, ordered, 0.0)[0])
    if period <= 0:
        raise ModelError(f"The period {expression!r} is {period:g}, but must be positive.")
    return period
