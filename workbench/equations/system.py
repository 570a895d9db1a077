"""A model's definition as its author wrote it: checked names and texts."""

import dataclasses
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from workbench.equations.auxiliary import Auxiliary, Missing
from workbench.equations.definitions import signature
from workbench.equations.scope import AXES, Scope
from workbench.equations.symbols import RATE, Expression, field
from workbench.equations.tables import Table
from workbench.equations.tangential import WHOLE_BOUNDARY, Surfaces
from workbench.equations.text import Text, canonical, is_name, real_number, suggestion
from workbench.errors import ModelError

_PRIMES = "'’′″"  # that mark a time derivative in a key


@dataclass(frozen=True)
class System:
    """Σⱼ mass[i][j] ∂uⱼ/∂t = equations[i], for each field i."""

    equations: Mapping[str, Text]
    parameters: Mapping[str, float]
    where: Mapping[str, Text]
    mass: Mapping[str, Mapping[str, Text]]  # rows that are not given are those of the identity
    observables: Mapping[str, Text]
    dimension: int
    axisymmetric: bool = False
    regions: tuple[str, ...] = ()  # of the mesh, as they are spelt in expressions
    complex_fields: tuple[str, ...] = ()  # only as typed: see the module of that name
    angles: tuple[str, ...] = ()
    second_order: tuple[str, ...] = ()  # in time; only as typed: see `reduced_order`
    lumped: tuple[str, ...] = ()  # one number each, for the whole domain
    data: Mapping[str, Table] = dataclasses.field(default_factory=dict)
    auxiliaries: tuple[Auxiliary, ...] = ()  # what the last fields stand for
    on_surface: bool = False  # whether the domain is one
    surface_fields: Mapping[str, str] = dataclasses.field(default_factory=dict)  # with their parts

    @property
    def hidden(self) -> tuple[str, ...]:
        """The names of the auxiliary fields."""
        return tuple(self.equations)[len(self.equations) - len(self.auxiliaries) :]

    @classmethod
    def of(
        cls,
        equations: object,
        parameters: object,
        where: object,
        mass: object,
        observables: object,
        dimension: int,
        axisymmetric: bool = False,
        regions: Iterable[str] = (),
        data: Mapping[str, Table] | None = None,
    ) -> "System":
        """Check the arguments of `ODE` or `PDE`."""
        fields = _texts(_unprimed(equations, "equations"), "equations", "the equation for")
        if not fields:
            raise ModelError("There are no equations. Give them as {'u': 'r*u - u**3'}.")
        system = cls(
            fields,
            parameter_values(parameters),
            _texts(_with_matrices(where), "where", "the definition of"),
            _mass_rows(_unprimed(mass, "mass"), fields),
            _texts(observables, "observables", "the observable"),
            dimension,
            axisymmetric,
            region_names(regions),
            second_order=tuple(
                key.rstrip(_PRIMES) for key in named(equations, "equations") if _primes(key) == 2
            ),
            data=data or {},
        )
        system._check_names()
        return system

    def declaring(self, complex_fields: object, angles: object, lumped: object = ()) -> "System":
        """The system with these arguments of `ODE` or `PDE`, which list fields."""
        lists = {"complex_fields": complex_fields, "angles": angles}
        first, second = (listed_fields(given, key, self.equations) for key, given in lists.items())
        if both := set(first) & set(second):
            raise ModelError(f"'{min(both)}' cannot be both complex and an angle.")
        lumped = listed_fields(lumped, "lumped", self.equations)
        if len(lumped) == len(self.equations):
            raise ModelError("Every field is lumped, so the model is an ODE. Write it as one.")
        return replace(self, complex_fields=first, angles=second, lumped=lumped)

    def with_surfaces(self, on_surface: bool, surface_fields: object) -> "System":
        """The system on a surface, or with this argument of `PDE`."""
        if not isinstance(surface_fields, Mapping):
            names = listed_fields(surface_fields, "surface_fields", self.equations)
            surface_fields = dict.fromkeys(names, WHOLE_BOUNDARY)
        given = by_field(surface_fields, "surface_fields", self.equations)
        if both := set(given) & set(self.lumped):
            raise ModelError(f"'{min(both)}' cannot be both lumped and a surface field.")
        parts = {name: str(given[name]) for name in self.equations if name in given}
        return replace(self, on_surface=on_surface, surface_fields=parts)

    def _check_names(self) -> None:
        roles = {"t": "time"} | dict.fromkeys(AXES[: self.dimension], "a coordinate")
        groups: dict[str, Iterable[str]] = {
            "a field": self.equations,
            "a parameter": self.parameters,
            "a definition in `where`": [key for key in self.where if not signature(key)[1]],
            "an entry of `data`": self.data,
        }
        for role, names in groups.items():
            for name in names:
                if not is_name(name):
                    raise ModelError(
                        f"{name!r} cannot name {role}. A name is a letter followed by letters, "
                        "digits and underscores."
                    )
                if canonical(name) in roles:
                    raise ModelError(
                        f"'{name}' cannot name {role}: it is already {roles[canonical(name)]}. "
                        "Choose another name."
                    )
                roles[canonical(name)] = role
        for name, _ in map(signature, self.where):
            if not is_name(name):
                raise ModelError(f"{name!r} cannot name a function. Write it as in 'f(v, k)'.")
        check_columns(self.parameters, self.observables)

    def scope(self, volume: float | None = 1.0) -> Scope:
        """A fresh scope, in which no reduction has been met yet."""
        fields, parameters = list(self.equations), list(self.parameters)
        space = self.dimension, volume, self.axisymmetric, self.regions
        lumped = set(map(fields.index, self.lumped))
        parts = {fields.index(name): part for name, part in self.surface_fields.items()}
        surfaces = Surfaces(self.on_surface, parts)
        return Scope(
            fields, parameters, self.where, *space, self.auxiliaries, lumped, self.data, surfaces
        )

    def check_definitions(self) -> None:
        """Find faults in `where`, also in definitions that nothing uses."""
        scope = self.scope()
        if self.surface_fields:
            scope.add_facet_names()
        for name, arguments in map(signature, self.where):
            with suppress(Missing):  # which matters only if an equation uses the definition
                if arguments:
                    scope.check_function(canonical(name))
                else:
                    scope.value(Text(name, "`where`"))

    def inertia(self, name: str, scope: Scope) -> Expression:
        """The left-hand side of a field's equation."""
        fields = list(self.equations)
        if name not in self.mass:
            return field(fields.index(name), source=RATE)
        row = self.mass[name].items()
        return sum(scope.scalar(text) * field(fields.index(j), source=RATE) for j, text in row)

    def arguments(self) -> dict[str, Any]:
        """Plain data from which `ODE` or `PDE` builds the same system."""

        def contents(texts: Mapping[str, Text]) -> dict[str, str]:
            return {name: text.content for name, text in texts.items()}

        lists = {"complex_fields": self.complex_fields, "angles": self.angles}
        lists["lumped"] = self.lumped
        keyed = {n + "''" * (n in self.second_order): text for n, text in self.equations.items()}
        data = {"data": dict(self.data)} if self.data else {}
        return (
            {
                "equations": contents(keyed),
                "parameters": dict(self.parameters),
                "where": contents(self.where),
                "mass": {name: contents(row) for name, row in self.mass.items()},
                "observables": contents(self.observables),
            }
            | {key: list(names) for key, names in lists.items() if names}
            | data
            | ({"surface_fields": dict(self.surface_fields)} if self.surface_fields else {})
        )


def region_names(labels: Iterable[str]) -> tuple[str, ...]:
    """Names for a mesh's regions: "outer shell" becomes outer_shell, and "3" becomes region_3."""
    labels, names = [canonical(label) for label in labels], []
    for label in labels:
        name = "".join(letter if is_name(f"a{letter}") else "_" for letter in label)
        name = name if is_name(name) else f"region_{name}"
        while name in names or (name != label and name in labels):
            name += "_"
        names.append(name)
    return tuple(names)


def named(given: object, argument: str) -> dict[str, Any]:
    """An argument that maps names to values, or is None."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ModelError(f"`{argument}` must be a dict with names as keys, not {given!r:.60}.")
    return {str(name): value for name, value in given.items()}


def by_field(given: object, argument: str, fields: Any) -> dict[str, Any]:
    """The same, where each name must be one of the fields."""
    values = named(given, argument)
    for name in values:
        if name not in fields:
            advice = suggestion(name, fields, "fields")
            raise ModelError(f"Unknown field '{name}' in `{argument}`. {advice}")
    return values


def listed_fields(given: object, argument: str, fields: Any) -> tuple[str, ...]:
    """An argument that is a field's name, a list of them, or None; in the order of the fields."""
    names = [given] if isinstance(given, str) else () if given is None else given
    if not isinstance(names, list | tuple | set):
        raise ModelError(f"`{argument}` must be a list of fields, not {given!r:.60}.")
    chosen = by_field(dict.fromkeys(map(str, names)), argument, fields)
    return tuple(name for name in fields if name in chosen)


def parameter_values(given: object) -> Mapping[str, float]:
    """Parameters as a read-only mapping to floats."""
    values = named(given, "parameters").items()
    return MappingProxyType({n: real_number(v, f"the parameter '{n}'") for n, v in values})


def check_columns(parameters: Mapping[str, object], observables: Mapping[str, object]) -> None:
    """Parameters and observables head columns of a branch's table, so their names must differ."""
    for name in observables:
        if name in parameters:
            raise ModelError(f"'{name}' names both a parameter and an observable. Rename one.")


def _primes(key: str) -> int:
    return sum(1 + (mark == "″") for mark in key[len(key.rstrip(_PRIMES)) :])


def _unprimed(given: object, argument: str) -> dict[str, Any]:
    """With the keys "u'" and "u''" as "u"."""
    values: dict[str, Any] = {}
    for key, value in named(given, argument).items():
        name = key.rstrip(_PRIMES)
        if _primes(key) > 2:
            raise ModelError(
                f"{key!r} in `{argument}` is a time derivative of third or higher order. Give "
                f"the first derivative of '{name}' a field of its own."
            )
        if name in values:
            raise ModelError(f"'{name}' has two entries in `{argument}`. Keep one.")
        values[name] = value
    return values


def _with_matrices(where: object) -> dict[str, Any]:
    """With vectors and matrices that are given as lists or arrays spelt as text."""

    def spelt(value: Any, name: str, depth: int) -> Any:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple) or depth == 2:
            return Text.of(value, f"the definition of '{name}'").content if depth else value
        if len(value) > len(AXES):
            raise ModelError(f"'{name}' in `where` is too long for a vector. Put it in `data`.")
        return f"[{', '.join(spelt(entry, name, depth + 1) for entry in value)}]"

    return {name: spelt(value, name, 0) for name, value in named(where, "where").items()}


def _texts(given: object, argument: str, place: str) -> dict[str, Text]:
    return {name: Text.of(v, f"{place} '{name}'") for name, v in named(given, argument).items()}


def _mass_rows(mass: object, fields: Mapping[str, Text]) -> dict[str, dict[str, Text]]:
    rows = {}
    for name, given in by_field(mass, "mass", fields).items():
        row = by_field(given, "mass", fields) if isinstance(given, Mapping) else {name: given}
        rows[name] = {j: Text.of(value, f"the mass of '{name}'") for j, value in row.items()}
    return rows
