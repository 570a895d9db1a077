"""What models typed as equations have in common."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters, Sparse
from workbench.equations.conservation import LinearLaws
from workbench.equations.forms import Forms, VariationParts
from workbench.equations.mathml import system_formulas
from workbench.equations.scope import AXES
from workbench.equations.spelling import joined, spelt
from workbench.equations.symbols import Quantity
from workbench.equations.system import System, named
from workbench.equations.text import Text, real_number, suggestion
from workbench.errors import ModelError
from workbench.fem.slices import Slices, Variation
from workbench.modelling.angles import check_periodic
from workbench.modelling.model import Model
from workbench.modelling.symmetries import Symmetry, declared


class SymbolicModel(Model):
    """A model with exact derivatives, whose Jacobians and masses all share one pattern.

    `typed` is the system as the user wrote it, and `system` the real one that is solved.
    """

    def __init__(
        self, typed: System, system: System, forms: Forms, symmetries: Sequence[Symmetry] | None
    ) -> None:
        self.symmetries = declared(symmetries, system, typed.complex_fields)
        self.typed, self.system = typed, system
        self.complex_fields, self.angle_fields = typed.complex_fields, typed.angles
        self.hidden_fields = system.hidden
        self.parameters = system.parameters
        self.field_names = tuple(system.equations)
        self.observable_names = tuple(system.observables)
        self.dimension = system.dimension
        self.autonomous = forms.autonomous
        self.constant_mass = forms.constant_mass
        self._forms = forms
        self._parameter_numbers = {name: k for k, name in enumerate(system.parameters)}

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, from which to build the same model or a variant.

        Returns
        -------
        dict

        Examples
        --------
        >>> from workbench import ODE
        >>> model = ODE({"u": "r - u^2"}, {"r": 1})
        >>> ODE(**model.arguments() | {"parameters": {"r": 2}}).parameters["r"]
        2.0
        """
        guess = {"guess": dict(self.default_guess)} if self.default_guess else {}
        return self.typed.arguments() | {"symmetries": self.symmetries} | guess

    def _solved_arguments(self) -> dict[str, Any]:
        return replace(self.system, angles=()).arguments()

    def _finish(self, guess: object) -> None:
        """The last step of a constructor. The guess is numbers and texts, which can be stored."""
        check_periodic(self)
        self.default_guess = {
            name: real_number(value, f"the guess for '{name}'")
            if isinstance(value, Real)
            else Text.of(value, f"the guess for '{name}'").content
            for name, value in named(guess, "guess").items()
        }
        if self.default_guess:
            self.state(None, self.parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled kernels cannot be sent to a worker process, which compiles its own.
        return partial(type(self), **self.arguments()), ()

    def mathml(self) -> list[str]:
        return system_formulas(self.typed)

    def residual(self, u: Array, p: Parameters, t: float = 0.0) -> Array:
        value: Array = self.evaluate(self._slice(u, p, t))[0]
        return value

    def jacobian(self, u: Array, p: Parameters, t: float = 0.0) -> Sparse:
        return self.jacobians(self._slice(u, p, t)).detached(0)

    def mass_matrix(self, u: Array, p: Parameters) -> Sparse:
        matrix = self.masses(self._slice(u, p, 0.0)).detached(0)
        matrix.eliminate_zeros()
        return matrix

    @property
    @abstractmethod
    def _linear_laws(self) -> LinearLaws | None: ...

    def _definitions(self) -> Sequence[str]:
        return list(self.system.where)

    def _system_with(self, names: Sequence[str]) -> System:
        """The same system with further parameters, after its own."""
        return replace(self.system, parameters={**self.parameters, **dict.fromkeys(names, 0.0)})

    def _slice(self, u: Array, p: Parameters, t: float) -> Slices:
        u = np.asarray(u)
        if u.shape != (self.size,):
            raise ModelError(f"The state has shape {u.shape}, but the model's is ({self.size},).")
        return Slices(u[None] if u.dtype.kind in "fc" else u[None] * 1.0, p, t=np.array([t], float))

    def _parameter_values(self, p: Mapping[str, float]) -> Array:
        """All parameters in order, with the model's own values for those not given."""
        return np.array([p.get(name, value) for name, value in self.parameters.items()], float)

    def _directions(self, variations: tuple[Variation, ...]) -> tuple[VariationParts, ...]:
        directions = []
        for variation in variations:
            name = variation.parameter
            if name is not None and name not in self._parameter_numbers:
                advice = suggestion(name, self.parameters, "parameters")
                raise ModelError(f"Unknown parameter '{name}'. {advice}")
            number = None if name is None else self._parameter_numbers[name]
            directions.append(
                VariationParts(variation.u is not None, variation.rate is not None, number)
            )
        return tuple(directions)

    def _summary(self) -> list[str]:
        """The equations, definitions and parameters, a line each."""
        lines = []
        for name, text in self.typed.equations.items():
            row = {j: entry.content for j, entry in self.typed.mass.get(name, {}).items()}
            twice = self.typed.second_order if name in self.typed.second_order else ()
            rates = {j: f"∂²{j}/∂t²" if j in twice else f"∂{j}/∂t" for j in (name, *row)}
            terms = [f"({m}) {rates[j]}" for j, m in row.items() if m not in ("0", "0.0")]
            left = (" + ".join(terms) or "0") if name in self.typed.mass else rates[name]
            lines.append(f"{left} = {' '.join(text.content.split())}")
        for name, text in self.typed.where.items():
            lines.append(f"where {name} = {' '.join(text.content.split())}")
        if self.parameters:
            lines.append("with " + ", ".join(f"{n} = {v:g}" for n, v in self.parameters.items()))
        lines += [f"complex: {', '.join(self.complex_fields)}"] * bool(self.complex_fields)
        lines += [f"angles: {', '.join(self.angle_fields)}"] * bool(self.angle_fields)
        lines += [f"lumped: {', '.join(self.typed.lumped)}"] * bool(self.typed.lumped)
        lines += [f"{name} lives on: {part}" for name, part in self.typed.surface_fields.items()]
        lines += [f"data: {name} = {table!r}" for name, table in self.typed.data.items()]
        if self.symmetries:
            lines.append("symmetries: " + ", ".join(map(repr, self.symmetries)))
        if laws := conserved_densities(self, self.parameters, self.parameters):
            lines.append("conserves " + ", ".join(laws))
        return lines


def solved_arguments(model: SymbolicModel) -> dict[str, Any]:
    """The arguments of a model of the real fields, without declarations or a guess."""
    return model._solved_arguments()  # noqa: SLF001 (its own class)


def conserved_densities(
    model: SymbolicModel, p: Parameters, varied: Iterable[str], pointwise: bool = False
) -> list[str]:
    """Independent linear densities whose means the equations keep, while these parameters vary.

    With `pointwise`, those that are kept at each point of space, since nothing transports them.
    """
    system = model.system
    kinds: dict[Any, Iterable[str]] = {
        "field": system.equations,
        "parameter": system.parameters,
        "coordinate": AXES,
        "region": system.regions,
    }
    names = {Quantity(kind, k): n for kind, given in kinds.items() for k, n in enumerate(given)}
    numbers = [list(model.parameters).index(name) for name in set(varied)]
    texts = []
    laws, values = model._linear_laws, model._parameter_values(p)  # noqa: SLF001 (its own class)
    for density in laws.densities(values, numbers, pointwise) if laws else ():
        with suppress(KeyError):  # it holds the derivative of a power, which has no spelling
            texts.append(joined([spelt(c * monomial, names) for monomial, c in density.items()]))
    return texts
