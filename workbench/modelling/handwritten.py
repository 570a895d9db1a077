"""The checks and conversions that turn plain Python functions into a model."""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Parameters, Sparse
from workbench.equations.system import check_columns, named, parameter_values
from workbench.errors import ModelError
from workbench.fem.slices import Slices
from workbench.mesh.guesses import accepts


class Handwritten:
    """The part of a `FunctionModel` that calls the user's functions."""

    blocks: Mapping[str, slice]

    def __init__(
        self,
        residual: Callable[..., Any],
        jacobian: Callable[..., Any],
        size: int | None,
        parameters: Parameters | None,
        fields: Sequence[str] | Mapping[str, int] | None,
        mass: Any,
        observables: Mapping[str, Callable[[Array, Parameters], float]] | None,
        nodes: Array | None,
        simplices: Array | None,
        symmetries: Any,
    ) -> None:
        self.symmetries = symmetries or ()
        self.parameters = parameter_values(parameters)
        self._residual = _with_time(residual, "residual")
        self._jacobian = _with_time(jacobian, "jacobian")
        self._observables = named(observables, "observables")
        self.observable_names = tuple(self._observables)
        check_columns(self.parameters, self._observables)
        self._nodes = None if nodes is None else np.array(nodes, float).reshape(len(nodes), -1)
        self._simplices = None if simplices is None else np.array(simplices, int)
        self._lay_out(size, (fields,) if isinstance(fields, str) else fields or ("u",))
        self._mass = mass if mass is None or callable(mass) else self._square(mass, "mass")

    def _lay_out(self, size: int | None, fields: Sequence[str] | Mapping[str, int]) -> None:
        self.field_names = tuple(fields)
        if isinstance(fields, Mapping):
            ends = list(accumulate(fields.values(), initial=0))
            if size not in (None, ends[-1]):
                raise ModelError(f"The fields have {ends[-1]} unknowns, but `size` is {size}.")
            size = ends[-1]
            self.blocks = {n: slice(*pair) for n, pair in zip(fields, pairwise(ends), strict=True)}
        elif size is None and self._nodes is not None:
            size = len(fields) * len(self._nodes)
        if not isinstance(size, int | np.integer) or size < 1:
            raise ModelError(f"`size` must be the number of unknowns, but it is {size!r:.60}.")
        self.size = int(size)
        lengths = {block.stop - block.start for block in self.blocks.values()}
        if self._nodes is not None:
            self.dimension = self._nodes.shape[1]
            if lengths != {len(self._nodes)} or self.dimension > 3:
                raise ModelError(
                    f"`nodes` has shape {np.shape(self._nodes)}, but it needs a row of 1 to 3 "
                    f"coordinates for each of a field's {max(lengths)} values."
                )

    def residual(self, u: Array, p: Parameters, t: float = 0.0) -> Array:
        with np.errstate(all="ignore"):
            try:
                value = np.array(self._residual(u, p, t), float, ndmin=1)
            except ArithmeticError:  # Python's floats raise where NumPy's overflow
                return np.full(self.size, np.nan)
        if value.shape != (self.size,):
            raise ModelError(f"The residual has shape {value.shape}, not ({self.size},).")
        return value

    def jacobian(self, u: Array, p: Parameters, t: float = 0.0) -> Sparse:
        with np.errstate(all="ignore"):
            try:
                return self._square(self._jacobian(u, p, t), "Jacobian")
            except ArithmeticError:
                return np.nan * sparse.eye_array(self.size, format="csr")

    def observe(self, at: Slices) -> dict[str, Array]:
        return {
            name: np.array([function(u, at.parameters) for u in at.u], float)
            for name, function in self._observables.items()
        }

    def _square(self, matrix: Any, name: str) -> Sparse:
        matrix = matrix if sparse.issparse(matrix) else np.array(matrix, float, ndmin=2)
        if matrix.shape != (self.size, self.size):
            raise ModelError(f"The {name} has shape {matrix.shape}, not {(self.size, self.size)}.")
        return sparse.csr_array(matrix, dtype=float, copy=True)


def _with_time(
    function: Callable[..., Any], name: str
) -> Callable[[Array, Parameters, float], Any]:
    if callable(function) and accepts(function, 3):
        return function
    if not (callable(function) and accepts(function, 2)):
        raise ModelError(f"`{name}` must be a function of (u, p) or of (u, p, t).")
    return lambda u, p, t: function(u, p)
