"""A complex field A as two real ones, A_re and A_im.

The real system defines A in `where`, so every expression that the user types still means the same.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from workbench.equations.auxiliary import Missing
from workbench.equations.complex_values import Complex
from workbench.equations.system import System
from workbench.equations.text import Text
from workbench.errors import ModelError

Entry = TypeVar("Entry")

_SIDES = ("real", "imag")


def part_names(name: str) -> tuple[str, str]:
    return f"{name}_re", f"{name}_im"


def real_names(names: Iterable[str], complex_fields: Iterable[str]) -> list[str]:
    """The names, with the two parts in place of each complex field."""
    split = set(complex_fields)
    return [part for name in names for part in (part_names(name) if name in split else [name])]


def for_both_parts(entries: Mapping[str, Entry], system: System) -> dict[str, Entry]:
    return {p: v for name, v in entries.items() for p in real_names([name], system.complex_fields)}


def split_text(name: str, text: Text, system: System) -> dict[str, Text]:
    """What a text that belongs to a field says for each of its real parts."""
    if name not in system.complex_fields:
        return {name: text}
    return dict(zip(part_names(name), _sides(text), strict=True))


def _sides(text: Text) -> list[Text]:
    end = "\n" * ("#" in text.content)  # of a comment
    return [Text(f"{side}({text.content}{end})", text.place) for side in _SIDES]


def real_system(system: System) -> System:
    """The system that is solved. It is the typed one if no field is complex."""
    if not system.complex_fields:
        return system
    where = dict(system.where)
    for name in system.complex_fields:
        real, imag = part_names(name)
        if taken := {real, imag} & {*system.equations, *system.parameters, *system.where}:
            raise ModelError(
                f"'{min(taken)}' names a part of the complex field '{name}'. Choose another name."
            )
        where[name] = Text(f"{real} + 1j*{imag}", f"the definition of '{name}'")
    equations: dict[str, Text] = {}
    mass: dict[str, dict[str, Text]] = {}
    for name, text in system.equations.items():
        equations |= split_text(name, text, system)
    for name, row in system.mass.items():
        mass |= _mass_rows(name, row, system)
    solved = replace(system, equations=equations, where=where, mass=mass, complex_fields=())
    lists = (real_names(own, system.complex_fields) for own in (system.second_order, system.lumped))
    second_order, lumped = map(tuple, lists)
    parts = for_both_parts(system.surface_fields, system)
    solved = replace(solved, second_order=second_order, lumped=lumped, surface_fields=parts)
    scope = solved.scope()
    if parts:
        scope.add_facet_names()
    for name in system.complex_fields:  # so that a fault is shown in the text as it was typed
        with suppress(Missing):
            value = scope.value(system.equations[name])
            if isinstance(value.real if isinstance(value, Complex) else value, tuple):
                scope.scalar(system.equations[name])
    return solved


def _mass_rows(name: str, row: Mapping[str, Text], system: System) -> dict[str, dict[str, Text]]:
    """m (a + ib) = (m_re a − m_im b) + i (m_im a + m_re b)."""
    rows: dict[str, dict[str, Text]] = {p: {} for p in real_names([name], system.complex_fields)}
    for column, text in row.items():
        if column not in system.complex_fields:
            factors = {column: text}
        elif name in system.complex_fields:
            turned = Text(f"1j*({text.content}\n)", text.place)
            factors = dict(zip(part_names(column), (text, turned), strict=True))
        else:
            raise ModelError(
                f"The equation for '{name}' is real, so its `mass` cannot hold the complex field "
                f"'{column}'."
            )
        for field, factor in factors.items():
            for part, entry in split_text(name, factor, system).items():
                rows[part][field] = entry
    return rows
