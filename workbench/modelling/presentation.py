"""Between the fields that the user typed and the real ones that are solved for."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import wraps
from typing import Any, Protocol

import numpy as np

from workbench.arrays import Array
from workbench.equations.complex_fields import part_names


class HasFields(Protocol):
    @property
    def field_names(self) -> tuple[str, ...]: ...
    @property
    def complex_fields(self) -> tuple[str, ...]: ...
    @property
    def hidden_fields(self) -> tuple[str, ...]: ...


class Fields(dict[str, Array]):
    """The typed fields. The auxiliary ones, such as "dt(w)", are not listed but can be asked for,
    and are part of the state when this is a guess."""

    def __init__(self, shown: Mapping[str, Array], hidden: Mapping[str, Array]) -> None:
        super().__init__(shown)
        self.hidden = hidden

    def __missing__(self, name: str) -> Array:
        return self.hidden[name]


def _typed_names(model: HasFields, names: Iterable[str]) -> list[str]:
    whole = {part: name for name in model.complex_fields for part in part_names(name)}
    return list(
        dict.fromkeys(whole.get(name, name) for name in names if name not in model.hidden_fields)
    )


def shown_names(model: HasFields) -> list[str]:
    """The fields as the user typed them."""
    return _typed_names(model, model.field_names)


def shown_parts(model: HasFields) -> tuple[str, ...]:
    """The real fields that make up the typed ones. They come first."""
    return model.field_names[: len(model.field_names) - len(model.hidden_fields)]


def unlisted(model: HasFields, fields: dict[str, Array]) -> dict[str, Array]:
    """The same values, with those of auxiliary fields left out of the list."""
    hidden = {name: fields[name] for name in model.hidden_fields if name in fields}
    return (
        Fields({n: v for n, v in fields.items() if n not in hidden}, hidden) if hidden else fields
    )


def presented(model: HasFields, fields: Mapping[str, Array]) -> dict[str, Array]:
    """The values of those fields, from the values of the real ones."""

    def values(name: str) -> Array:
        if name not in model.complex_fields:
            return fields[name]
        real, imag = part_names(name)
        return fields[real] + 1j * fields[imag]

    hidden = [name for name in model.hidden_fields if name in fields]
    return unlisted(model, {name: values(name) for name in _typed_names(model, fields) + hidden})


def with_velocities(model: HasFields, fields: Any) -> Any:
    """A guess with the velocities that it carries unlisted. Other auxiliary fields are derived."""
    hidden = fields.hidden if isinstance(fields, Fields) else {}
    own = [name for name in model.hidden_fields if name.startswith("dt(") and name in hidden]
    return {name: hidden[name] for name in own} | fields if own else fields


def solved(model: HasFields, fields: Mapping[str, Array]) -> dict[str, Array]:
    """The inverse of `presented`: all the real fields."""
    return parted(model, fields) | dict(fields.hidden if isinstance(fields, Fields) else {})


def parted(model: HasFields, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Values or guesses with two parts for each complex field. A part that is given itself wins."""
    found = {}
    for name, given in fields.items():
        if name not in model.complex_fields:
            found[name] = given
            continue
        for part, side in zip(part_names(name), (np.real, np.imag), strict=True):
            found[part] = fields.get(part, _side(given, side))
    return found


def _side(given: Any, side: Callable[[Any], Any]) -> Any:
    if isinstance(given, str):
        return f"{side.__name__}({given}\n)"
    if callable(given):
        return wraps(given)(lambda *coordinates: side(given(*coordinates)))
    try:
        return side(given)
    except ValueError:  # a ragged list, which the reader of guesses refuses
        return given


def on_nodes_of(name: str, real_fields: Collection[str]) -> str:
    """The real field at whose nodes a complex one, its modulus or its phase has its values."""
    first = part_names(re.sub(r"^(?:abs|arg)\((.*)\)$", r"\1", str(name)))[0]
    return first if name not in real_fields and first in real_fields else name
