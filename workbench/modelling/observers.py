"""Expressions that are compiled after a model was made, to be read off its solutions.

Beside the model's own names, such an expression may use some whose values are given with each call.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from math import factorial
from typing import Any, Protocol

import numpy as np

from workbench.arrays import Array, Parameters, Sparse
from workbench.equations.kernel import Kernel
from workbench.equations.scope import Reduction, Scope
from workbench.equations.symbols import VALUE, Quantity, quantities
from workbench.equations.text import Text
from workbench.fem.discretisation import Discretisation
from workbench.fem.geometry import Geometry
from workbench.fem.reductions import Reductions
from workbench.fem.regions import Region
from workbench.fem.slices import Slices
from workbench.fem.traces import region_at
from workbench.fem.unknowns import KernelInputs

Place = tuple[float, ...]


class Observer(ABC):
    """One number for each of some states: for the whole domain, or at a place in it."""

    def __init__(self, text: Text, scope: Scope, parameters: Parameters) -> None:
        self.expression = scope.scalar(text)
        self._parameters, self._fields = parameters, scope.calculus.varying
        self._calculus = scope.calculus
        self.inputs = quantities(self.expression, *(r.operand for r in scope.reductions))

    @property
    def varies_in_time(self) -> bool:
        return any(q.kind in ("field", "time") for q in self.inputs)

    @property
    def varies_in_space(self) -> bool:
        return any(
            q.kind in ("coordinate", "region") or (q.kind == "field" and self._is_spread(q.number))
            for q in quantities(self.expression)
        )

    def _is_spread(self, field: int) -> bool:
        return self._calculus.is_spread(field)

    def _constants(self, at: Slices, given: Sequence[Any]) -> list[Any]:
        own = (at.parameters.get(name, value) for name, value in self._parameters.items())
        return [*map(np.float64, own), *given]

    @abstractmethod
    def __call__(self, at: Slices, given: Sequence[Any], place: Place | None = None) -> Array:
        """(m,) for m states. Each given value is a number or (m,)."""


class ElementObserver(Observer):
    """For finite element fields, with the same means and extremes as a model's observables."""

    def __init__(
        self,
        text: Text,
        scope: Scope,
        parameters: Parameters,
        discrete: Discretisation,
        geometry: Geometry,
        reductions: Callable[[Sequence[Reduction]], Reductions],
    ) -> None:
        super().__init__(text, scope, parameters)
        self._discrete, self._geometry = discrete, geometry
        self._reductions = reductions(scope.reductions)
        self._kernel = Kernel([geometry.pulled(self.expression)])
        self._region = lru_cache(maxsize=1)(self._region_at)

    def _region_at(self, place: Place, p: tuple[float, ...]) -> Region:
        mesh = self._discrete.mesh
        true = self._geometry.placed(mesh, np.array(p)) if p else mesh
        return region_at(mesh, place, self._calculus.parts_of(self.expression), true)

    @np.errstate(all="ignore")
    def __call__(self, at: Slices, given: Sequence[Any], place: Place | None = None) -> Array:
        constants: Any = self._constants(at, given)
        region = self._discrete.interior
        if place is not None:
            shaping = constants[: len(self._parameters)] if self._geometry.texts else ()
            region = self._region(place, tuple(shaping))
        sample = KernelInputs(self._discrete.unknowns, at, constants)
        self._reductions.compute(sample)
        return np.broadcast_to(np.ravel(sample.run(self._kernel, region)[0]), len(at.u))


class NodalModel(Protocol):
    """What is known of a model whose discretisation is its own affair."""

    @property
    def parameters(self) -> Parameters: ...
    @property
    def dimension(self) -> int: ...
    @property
    def field_names(self) -> tuple[str, ...]: ...
    def fields(self, at: Slices) -> Mapping[str, Array]: ...
    def nodes(self, field: str | None = None) -> Array: ...
    def simplices(self, field: str | None = None) -> Array: ...
    def probe(self, field: str, points: Array) -> Sparse: ...


class NodalObserver(Observer):
    """For hand-written models. Means are by the trapezoidal rule, or over a field's entries."""

    def __init__(self, text: Text, scope: Scope, model: NodalModel) -> None:
        super().__init__(text, scope, model.parameters)
        self._model = model
        self._kernel = Kernel([self.expression])
        self._reductions = [(r.kind, Kernel([r.operand])) for r in scope.reductions]
        self._probe = lru_cache(maxsize=len(model.field_names))(
            lambda name, place: model.probe(name, np.array([place]))
        )
        whole = 0, len(text.content)
        if any(q.axis != VALUE for q in self.inputs):
            raise text.error("A derivative", *whole, "A hand-written model has only nodal values.")
        if not model.dimension and any(q.kind == "coordinate" for q in self.inputs):
            raise text.error("A coordinate", *whole, "The model has no nodes in space.")
        used = [q.number for q in self.inputs if q.kind == "field" and self._is_spread(q.number)]
        self._first = model.field_names[min(used, default=0)]
        nodes = model.nodes(self._first)
        if not all(np.array_equal(nodes, model.nodes(model.field_names[k])) for k in used):
            raise text.error("Fields on different nodes", *whole, "Measure them one at a time.")

    def _is_spread(self, field: int) -> bool:
        return field < self._fields and len(self._model.nodes(self._model.field_names[field])) > 1

    @cached_property
    def _nodes(self) -> Array:
        return self._model.nodes(self._first)

    @cached_property
    def _volumes(self) -> Array:
        """Each node's share of the simplices around it."""
        nodes, dimension = self._nodes, self._model.dimension
        if not dimension:
            return np.ones(len(nodes))
        simplices = self._model.simplices(self._first)
        sizes = np.abs(np.linalg.det(nodes[simplices[:, 1:]] - nodes[simplices[:, :1]]))
        shares = np.repeat(sizes / factorial(dimension + 1), dimension + 1)
        return np.bincount(simplices.ravel(), shares, len(nodes))

    @np.errstate(all="ignore")
    def __call__(self, at: Slices, given: Sequence[Any], place: Place | None = None) -> Array:
        count, constants = len(at.u), self._constants(at, given)
        named = self._model.fields(at) if self.varies_in_time else {}
        fields: list[Array] = [np.reshape(values, (count, -1)).T for values in named.values()]

        def value(q: Quantity, where: Place | None) -> Any:
            if q.kind == "parameter":
                return constants[q.number]
            if q.kind == "time":
                return np.float64(0) if at.t is None else at.t
            if q.kind == "coordinate":
                return self._nodes[:, q.number, None] if where is None else where[q.number]
            if where is None or len(fields[q.number]) == 1:
                return fields[q.number]
            return self._probe(self._model.field_names[q.number], where) @ fields[q.number]

        fields += [np.empty((0, count))] * (self._fields - len(fields))
        for kind, kernel in self._reductions:
            found = kernel.run(*(value(q, None) for q in kernel.inputs))[0]
            found = np.broadcast_to(found, (len(self._nodes), count))
            if kind in ("max", "min"):
                fields.append(getattr(found, kind)(axis=0)[None])
            else:
                total = self._volumes.sum() if kind == "mean" else 1.0
                fields.append((self._volumes @ found / total)[None])
        result = self._kernel.run(*(value(q, place) for q in self._kernel.inputs))[0]
        return np.broadcast_to(np.ravel(result), count)


class LumpedObserver(Observer):
    """For an ODE, whose fields are its unknowns."""

    def __init__(self, text: Text, scope: Scope, parameters: Parameters) -> None:
        super().__init__(text, scope, parameters)
        self._kernel = Kernel([self.expression])

    def _is_spread(self, field: int) -> bool:
        return False

    def __call__(self, at: Slices, given: Sequence[Any], place: Place | None = None) -> Array:
        time = np.float64(0) if at.t is None else at.t
        known: Any = {"parameter": self._constants(at, given), "time": [time], "field": at.u.T}
        result = self._kernel.run(*(known[q.kind][q.number] for q in self._kernel.inputs))[0]
        return np.broadcast_to(result, len(at.u))
