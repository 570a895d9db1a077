"""The quantities that expressions are made of, and the SymPy symbols that stand for them.

Symbols are named by position, so nothing that a user typed reaches SymPy or generated code.
"""

from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

from workbench.deferred import sympy

Expression: TypeAlias = Any  # a SymPy expression; SymPy ships no types

VALUE = -1  # in place of an axis: the field itself, not a derivative


class Source(NamedTuple):
    """Which vector a field's values are read from."""

    rate: bool = False  # u̇ in place of u
    variation: int | None = None  # that variation in place of the state
    by: tuple[int, ...] = ()  # the derivative of the Dirichlet values by these parameters


STATE = Source()
RATE = Source(rate=True)


class Quantity(NamedTuple):
    kind: Literal["parameter", "time", "coordinate", "facet", "region", "field"]
    number: int = 0  # which parameter, coordinate, component of the normal, region or field
    axis: int = VALUE
    source: Source = STATE


_MEANINGS: dict[Expression, Quantity] = {}


@cache
def symbol(quantity: Quantity) -> Expression:
    """The one symbol for a quantity."""
    kind, number, axis, (rate, variation, by) = quantity
    created = sympy.Symbol("_".join(map(str, (kind, number, axis, rate, variation, *by))))
    _MEANINGS[created] = quantity
    return created


def meaning(variable: Expression) -> Quantity:
    """The inverse of `symbol`."""
    return _MEANINGS[variable]


def field(number: int, axis: int = VALUE, source: Source = STATE) -> Expression:
    """The symbol for a field, or for its derivative along an axis."""
    return symbol(Quantity("field", number, axis, source))


CELL_SIZE = Quantity("facet", -1)  # the thickness of the cell behind a facet
# Like x, y and z, the normal of a domain that is a surface is a known function of the place.
SURFACE_NORMAL = tuple(Quantity("coordinate", k) for k in (3, 4, 5))


def quantities(*expressions: Expression) -> set[Quantity]:
    """What the expressions depend on. A shared subexpression is visited once."""
    seen, pending = set(expressions), list(expressions)
    while pending:
        fresh = set(pending.pop().args) - seen
        seen |= fresh
        pending.extend(fresh)
    return {_MEANINGS[part] for part in seen if part.is_Symbol}


def depends_on(expression: Expression, *kinds: str) -> bool:
    """Whether a quantity of one of these kinds appears."""
    return any(quantity.kind in kinds for quantity in quantities(expression))


def has_rate(expression: Expression) -> bool:
    """Whether a field's derivative in time appears."""
    return any(quantity.source.rate for quantity in quantities(expression))


def has_gradient(expression: Expression) -> bool:
    """Whether a field's derivative in space appears."""
    return any(quantity.axis != VALUE for quantity in quantities(expression))
