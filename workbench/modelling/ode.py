"""Ordinary differential and differential-algebraic equations: M(u, p) du/dt = F(u, p, t)."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.equations.conservation import Balance, LinearLaws
from workbench.equations.forms import Forms, Test, VariationParts
from workbench.equations.kernel import Kernel
from workbench.equations.reduced_order import solved_system
from workbench.equations.scope import Scope
from workbench.equations.symbols import VALUE, Expression, Quantity, quantities
from workbench.equations.system import System
from workbench.equations.tables import Table
from workbench.equations.text import Text
from workbench.fem.slices import MatrixStack, Slices, Variation, extent
from workbench.modelling.data import tables
from workbench.modelling.model import Model
from workbench.modelling.observers import LumpedObserver, Observer
from workbench.modelling.points import PointFunctions, picker
from workbench.modelling.symbolic import SymbolicModel
from workbench.modelling.symmetries import Symmetry


class _Table:
    """Expressions that fill some columns of an array with a row for each slice."""

    def __init__(self, columns: Mapping[int, Expression], width: int, names: Sequence[str]) -> None:
        self.width = width
        self.columns = list(columns)
        self.kernel = Kernel(columns.values())
        # The kernel's inputs come sorted by kind: fields, parameters, time.
        inputs = self.kernel.inputs
        self.sources = list(dict.fromkeys(q.source for q in inputs if q.kind == "field"))
        self.fields = [
            (self.sources.index(q.source), q.number) for q in inputs if q.kind == "field"
        ]
        self.parameters = [names[q.number] for q in inputs if q.kind == "parameter"]
        self.timed = Quantity("time") in inputs

    def fill(self, at: Slices, variations: Sequence[Variation], defaults: Parameters) -> Array:
        count, dtype = extent(at, variations)
        vectors = []
        for rate, variation, _ in self.sources:
            holder = at if variation is None else variations[variation]
            vector: Any = holder.rate if rate else holder.u
            # NumPy is ten times faster on scalars than on arrays of one element.
            vectors.append(vector[0] if vector.ndim == 2 and len(vector) == 1 else vector.T)
        inputs = [vectors[source][number] for source, number in self.fields]
        p = at.parameters
        inputs += [np.float64(p[n] if n in p else defaults[n]) for n in self.parameters]
        if self.timed:
            inputs.append(np.float64(0) if at.t is None else at.t[0] if count == 1 else at.t)
        table: Array = np.zeros((count, self.width), dtype)
        target = table[0] if count == 1 else table.T
        for column, value in zip(self.columns, self.kernel.run(*inputs), strict=True):
            target[column] = value
        return table


class ODE(SymbolicModel):
    """A system of ordinary differential equations, typed as text.

    Parameters
    ----------
    equations : dict
        For each field, the right-hand side of its time derivative. The key "x''" gives the second
        derivative, and dt(x) is then the first.
    parameters : dict, optional
        Names and default values.
    where : dict, optional
        Named subexpressions, which may refer to one another.
    mass : dict, optional
        For a field, the factor of its time derivative: 0 makes the equation algebraic. A dict by
        field gives the whole row of the mass matrix.
    observables : dict, optional
        Expressions that become columns of a branch's table.
    symmetries : list, optional
        Declarations such as `Gauge("u", "v")` or `Conserved("u + v", 1)`. Linear conservation laws
        need none: they are found, and held at the levels of the guess.
    guess : dict, optional
        Numbers or expressions for the fields that a guess leaves out, in place of 0.
    complex_fields : list of str, optional
        The fields whose values are complex.
    angles : list of str, optional
        The fields that are taken modulo 2π, so that a rotation is a periodic orbit.
    data : dict, optional
        For a name, a `Table` that expressions call as a function.

    Raises
    ------
    ModelError
        If a text cannot be read or a name is used twice. The message points at the fault.

    Examples
    --------
    >>> ODE({"a": "b - k*a", "b": "k*a - b"}, {"k": 2})
    ODE
      ∂a/∂t = b - k*a
      ∂b/∂t = k*a - b
      with k = 2
      conserves a + b
    """

    def __init__(
        self,
        equations: Mapping[str, str | float],
        parameters: Mapping[str, float] | None = None,
        where: Mapping[str, str | float] | None = None,
        mass: Mapping[str, str | float | Mapping[str, str | float]] | None = None,
        observables: Mapping[str, str | float] | None = None,
        symmetries: Sequence[Symmetry] | None = None,
        *,
        guess: Mapping[str, str | complex] | None = None,
        complex_fields: str | Sequence[str] = (),
        angles: str | Sequence[str] = (),
        data: Mapping[str, Table] | None = None,
    ) -> None:
        if isinstance(equations, System):  # of a variant that the library makes
            typed: System = equations
        else:
            typed = System.of(equations, parameters, where, mass, observables, 0, data=tables(data))
            typed = typed.declaring(complex_fields, angles)
        system = solved_system(typed)
        scope = system.scope()
        self._balances = [
            Balance(system.inertia(name, scope), scope.scalar(text))
            for name, text in system.equations.items()
        ]
        terms = {Test(0, k, VALUE): b.source - b.inertia for k, b in enumerate(self._balances)}
        super().__init__(typed, system, Forms(terms), symmetries)
        self.size = len(terms)
        self.blocks = {name: slice(k, k + 1) for k, name in enumerate(self.field_names)}
        self.weights = np.ones(self.size)
        self._observables = [scope.scalar(text) for text in system.observables.values()]
        self._entries = {pair: k for k, pair in enumerate(sorted(self._forms.couplings()))}
        rows, columns = np.array(list(self._entries), np.int32).reshape(-1, 2).T
        self._indptr = np.searchsorted(rows, np.arange(self.size + 1)).astype(np.int32)
        self._indices = columns.copy()
        self._vectors: dict[tuple[tuple[VariationParts, ...], bool], _Table] = {}
        self._matrices: dict[tuple[tuple[VariationParts, ...], bool], _Table] = {}
        self._points: dict[str, PointFunctions] = {}  # by free parameter
        self._finish(guess)

    def __repr__(self) -> str:
        return "\n  ".join(["ODE", *self._summary()])

    def evaluate(self, at: Slices, *variations: Variation) -> Array:
        key = (self._directions(variations), at.rate is None)
        if key not in self._vectors:
            terms = {test.number: term for test, term in self._forms.varied(*key).items()}
            self._vectors[key] = _Table(terms, self.size, list(self.parameters))
        return self._vectors[key].fill(at, variations, self.parameters)

    def jacobians(self, at: Slices, *variations: Variation) -> MatrixStack:
        key = (self._directions(variations), at.rate is None)
        if key not in self._matrices:
            self._matrices[key] = self._matrix_table(self._forms.jacobian(*key))
        data = self._matrices[key].fill(at, variations, self.parameters)
        return MatrixStack(self._indptr, self._indices, data)

    def masses(self, at: Slices) -> MatrixStack:
        data = self._mass_table.fill(at, (), self.parameters)
        return MatrixStack(self._indptr, self._indices, data)

    def observe(self, at: Slices) -> dict[str, Array]:
        values = self._observable_table.fill(at, (), self.parameters)
        return dict(zip(self.observable_names, values.T, strict=True))

    def _scope(self) -> Scope:
        return self.system.scope()

    def _observer(self, text: Text, given: Sequence[str]) -> Observer:
        return LumpedObserver(text, self._system_with(given).scope(), self.parameters)

    def _matrix_table(self, terms: Mapping[tuple[Test, Quantity], Expression]) -> _Table:
        columns = {self._entries[i.number, j.number]: term for (i, j), term in terms.items()}
        return _Table(columns, len(self._entries), list(self.parameters))

    @cached_property
    def _linear_laws(self) -> LinearLaws:
        return LinearLaws(self._balances, self.size, {})

    @cached_property
    def _mass_table(self) -> _Table:
        return self._matrix_table(self._forms.masses())

    @cached_property
    def _observable_table(self) -> _Table:
        columns = dict(enumerate(self._observables))
        return _Table(columns, len(columns), list(self.parameters))


def point_functions(model: Model, parameter: str) -> PointFunctions | None:
    """Those of an autonomous ODE along that parameter; None for any other model."""
    if type(model) is not ODE or not model.autonomous or parameter not in model.parameters:
        return None
    known, forms = model._points, model._forms  # noqa: SLF001 (its own class)
    if parameter not in known:
        free = list(model.parameters).index(parameter)
        known[parameter] = PointFunctions(forms, model.size, free)
    return known[parameter]


def explicit_rates(model: Model, p: Parameters) -> Callable[[float, Array], Any] | None:
    """f(t, u) of an ODE that is du/dt = f, with the least overhead; None for any other model.

    Call it under `np.errstate(all="raise")`, by which it learns that a value has left the range of
    doubles. To set that at each call would take longer than the call.
    """
    if type(model) is not ODE or not model.constant_mass:
        return None
    balances = model._balances  # noqa: SLF001 (its own class)
    at = Slices(np.zeros((1, model.size)), p)
    masses = model.masses(at)[0].toarray()
    steady = Quantity("time") not in quantities(*(balance.inertia for balance in balances))
    if not (
        steady and np.array_equal(masses, np.diag(masses.diagonal())) and masses.diagonal().all()
    ):
        return None
    kernel = Kernel(balance.source for balance in balances)
    values = [np.float64(p.get(name, value)) for name, value in model.parameters.items()]
    fields = [q.number for q in kernel.inputs if q.kind == "field"]
    parameters = [values[q.number] for q in kernel.inputs if q.kind == "parameter"]
    timed, factors = Quantity("time") in kernel.inputs, 1 / masses.diagonal()
    unit, in_doubles = bool((factors == 1).all()), kernel.in_doubles
    pick = picker(fields)

    def rates(t: float, u: Array) -> Any:
        inputs = (*pick(u), *parameters, np.float64(t)) if timed else (*pick(u), *parameters)
        try:
            return in_doubles(*inputs) if unit else factors * in_doubles(*inputs)
        except FloatingPointError:
            with np.errstate(all="ignore"):
                return factors * kernel.run(*inputs)

    return rates
