"""Boundary conditions. Where none is given, nothing flows through the boundary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from workbench.equations.system import by_field
from workbench.equations.text import Text
from workbench.errors import ModelError


@dataclass(frozen=True)
class Dirichlet:
    """The boundary condition that gives the field's value.

    Parameters
    ----------
    value : float or str, optional
        A number, or an expression in the coordinates, the parameters and t.

    Examples
    --------
    >>> Dirichlet("a*sin(pi*y)").value
    'a*sin(pi*y)'
    """

    value: str | float = 0.0


@dataclass(frozen=True)
class Flux:
    """The boundary condition that gives the flux: a Neumann or Robin condition.

    It sets the outward normal component of all that is integrated by parts in the field's equation,
    coefficients included. For `d*laplace(u)` that is d ∂u/∂n.

    Parameters
    ----------
    value : float or str, optional
        A number or an expression, which may also use the fields, `normal` and `cell_size`.

    Examples
    --------
    >>> cooling = {"u": {"right": Flux("-10*u")}}  # the argument `boundary` of a PDE
    """

    value: str | float = 0.0


Conditions: TypeAlias = Dirichlet | Flux | Mapping[str, Dirichlet | Flux]


class Condition(NamedTuple):
    """One condition on one field."""

    field: str
    part: str | None  # None is the whole boundary
    kind: type[Dirichlet] | type[Flux]
    text: Text


def conditions(boundary: object, fields: Sequence[str]) -> list[Condition]:
    """The argument `boundary` of a PDE, laid flat."""
    flat = []
    for name, given in by_field(boundary, "boundary", fields).items():
        for part, condition in given.items() if isinstance(given, Mapping) else [(None, given)]:
            place = f"'{name}'" if part is None else f"'{name}' on '{part}'"
            if not isinstance(condition, Dirichlet | Flux):
                raise ModelError(
                    f"The boundary condition for {place} is {condition!r:.60}. "
                    "Write Dirichlet(value) or Flux(value)."
                )
            text = Text.of(condition.value, f"the boundary condition for {place}")
            flat.append(Condition(name, None if part is None else str(part), type(condition), text))
    return flat
