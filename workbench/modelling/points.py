"""An ODE's F, derivative and mass matrix at one steady state x = (u, parameter), as dense arrays.

`Model.evaluate` serves any number of states and any variation. For a few unknowns, finding out
which of these it was given takes ten times as long as the arithmetic.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.equations.forms import Forms, VariationParts
from workbench.equations.kernel import Kernel
from workbench.equations.symbols import Expression

Constants = tuple[np.float64, ...]  # the values of all parameters, in the model's order
PointFunction = Callable[[Array, Constants], Array]


def picker(places: Sequence[int]) -> Callable[[Any], Sequence[Any]]:
    """The fastest way to take the items at these places."""
    return itemgetter(*places) if len(places) > 1 else lambda items: [items[k] for k in places]


class PointFunctions:
    """For autonomous equations in so many unknowns, with that number of the free parameter."""

    def __init__(self, forms: Forms, size: int, free: int) -> None:
        self._forms, self._size, self._free = forms, size, free

    @cached_property
    def residual(self) -> PointFunction:
        terms = self._forms.varied((), True)
        return self._compiled({(test.number,): term for test, term in terms.items()}, self._size)

    @cached_property
    def derivative(self) -> PointFunction:
        """The Jacobian, with the derivative by the parameter as a further column."""
        slopes = self._forms.varied((VariationParts(False, False, self._free),), True)
        terms = _by_place(self._forms.jacobian((), True))
        terms |= {(test.number, self._size): term for test, term in slopes.items()}
        return self._compiled(terms, self._size, self._size + 1)

    @cached_property
    def pencil(self) -> PointFunction:
        """The Jacobian and the mass matrix, one above the other."""
        matrices = self._forms.jacobian((), True), self._forms.masses()
        terms = {
            (k, *place): term
            for k, matrix in enumerate(matrices)
            for place, term in _by_place(matrix).items()
        }
        return self._compiled(terms, 2, self._size, self._size)

    def _compiled(self, terms: Mapping[tuple[int, ...], Expression], *shape: int) -> PointFunction:
        kernel, size = Kernel(terms.values()), self._size
        places = np.array([np.ravel_multi_index(place, shape) for place in terms], int)
        free = ("parameter", self._free)
        pick = picker(
            [
                size if q[:2] == free else q.number if q.kind == "field" else size + 1 + q.number
                for q in kernel.inputs
            ]
        )

        def evaluate(x: Array, constants: Constants) -> Array:
            values = np.zeros(shape)
            values.put(places, kernel.run(*pick((*x, *constants))))
            return values

        return evaluate


def _by_place(terms: Mapping[Any, Expression]) -> dict[tuple[int, ...], Expression]:
    return {(test.number, trial.number): term for (test, trial), term in terms.items()}
