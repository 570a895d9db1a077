"""Boundary conditions. Where none is given, nothing flows through the boundary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

from workbench.equations.mathml import formula, identifier, rendered
from workbench.equations.system import by_field
from workbench.equations.text import Text
from workbench.errors import ModelError


@dataclass(frozen=True)
class Dirichlet:
    """The boundary condition that gives the field's value.

    Parameters
    ----------
    value : float or str, optional
        A number, or an expression in the coordinates, the parameters, t and `lumped` unknowns.

    Examples
    --------
    >>> Dirichlet("a*sin(pi*y)").value
    'a*sin(pi*y)'
    """

    value: str | float = 0.0


@dataclass(frozen=True)
class Flux:
    """The boundary condition that gives the flux.

    It sets the outward normal component of all that is integrated by parts in the field's equation,
    coefficients included. For `d*laplace(u)` that is d ∂u/∂n.

    Parameters
    ----------
    value : float or str, optional
        A number or an expression, which may also use the fields, `dt(u)`, `normal` and `cell_size`.

    Examples
    --------
    >>> cooling = {"u": {"right": Flux("-10*u")}}  # the argument `boundary` of a PDE
    """

    value: str | float = 0.0


@dataclass(frozen=True)
class Neumann:
    """The boundary condition ∂u/∂n = g, whatever the equation's coefficients. n points outward.

    Parameters
    ----------
    value : float or str, optional
        As for `Flux`. With `dt(u)` in it, the condition is a dynamic one.

    Examples
    --------
    >>> clamped = {"w": [Dirichlet(0), Neumann(0)]}  # the argument `boundary` of a PDE
    """

    value: str | float = 0.0


@dataclass(frozen=True)
class Robin:
    """The boundary condition a u + b ∂u/∂n = g. n points outward.

    Parameters
    ----------
    a, b : float or str
        The factors of the value and of the normal derivative. An expression for b must not vanish.
    value : float or str, optional
        The right-hand side g, as for `Flux`.

    Examples
    --------
    >>> cooling = {"T": {"right": Robin("Bi", 1, "Bi*T_air")}}  # the argument `boundary` of a PDE
    """

    a: str | float
    b: str | float
    value: str | float = 0.0


@dataclass(frozen=True)
class Derivative:
    """The boundary condition on a higher derivative, for a field of fourth or higher order.

    Order 2 sets Δu, order 3 sets ∂(Δu)/∂n, order 4 sets Δ²u, and so on. On an interval these are
    the derivatives along the outward normal: order 3 sets −u_xxx at the left end.

    Parameters
    ----------
    order : int
        That of the derivative. Order 0 is `Dirichlet`, and order 1 is `Neumann`.
    value : float or str, optional
        As for `Flux`.

    Examples
    --------
    >>> free_end = [Derivative(2, 0), Derivative(3, 0)]
    """

    order: int
    value: str | float = 0.0


Given: TypeAlias = Dirichlet | Flux | Neumann | Robin | Derivative
Conditions: TypeAlias = Given | Sequence[Given] | Mapping[str, Given | Sequence[Given]]

KINDS: dict[str, type[Given]] = {kind.__name__: kind for kind in Given.__args__}


class Condition(NamedTuple):
    """One condition on one field."""

    field: str
    part: str | None  # None is the whole boundary
    kind: type[Given]
    text: Text
    order: int | None = None  # of the highest derivative that it names; None for a Flux
    factors: tuple[Text, ...] = ()  # a and b of a Robin condition

    @property
    def arguments(self) -> list[Any]:
        """Those of its kind, as plain data."""
        texts = [text.content for text in (*self.factors, self.text)]
        return [self.order, *texts] if self.kind is Derivative else texts

    def __str__(self) -> str:
        call = f"{self.kind.__name__}({', '.join(map(str, self.arguments))})"
        return f"{self.field}: {call} on {self.part or 'the boundary'}"

    def mathml(self) -> str:
        name, order = identifier(self.field), self.order or 0
        normal = '<msub><mi mathvariant="normal">∂</mi><mi>n</mi></msub>' * (order % 2)
        left = normal + '<mi mathvariant="normal">Δ</mi>' * (order // 2) + name
        if self.kind is Flux:
            left = "<mtext>flux of\N{NO-BREAK SPACE}</mtext>" + name
        if self.factors:
            a, b = map(rendered, self.factors)
            left = f"{a}{name}<mo>+</mo>{b}{left}"
        return formula(left, self.text, f"on {self.part or 'the boundary'}")


def conditions(boundary: object, fields: Sequence[str]) -> list[Condition]:
    """The argument `boundary` of a PDE, laid flat."""
    return [
        _condition(name, None if part is None else str(part), condition)
        for name, given in by_field(boundary, "boundary", fields).items()
        for part, own in (given.items() if isinstance(given, Mapping) else [(None, given)])
        for condition in (own if isinstance(own, list | tuple) else [own])
    ]


def as_argument(flat: Sequence[Condition]) -> dict[str, Any]:
    """The inverse of `conditions`."""
    return nested([(c.field, c.part, c.kind(*c.arguments)) for c in flat])


def nested(flat: Sequence[tuple[str, str | None, Given]]) -> dict[str, Any]:
    """The argument `boundary`, from each condition with its field and its part."""
    grouped: dict[tuple[str, str | None], list[Given]] = {}
    for name, part, given in flat:
        grouped.setdefault((name, part), []).append(given)
    boundary: dict[str, Any] = {}
    for (name, part), group in grouped.items():
        own = group[0] if len(group) == 1 else group
        boundary[name] = own if part is None else boundary.get(name, {}) | {part: own}
    return boundary


def _condition(name: str, part: str | None, given: object) -> Condition:
    place = f"the boundary condition for '{name}'" + ("" if part is None else f" on '{part}'")
    if not isinstance(given, Given):
        raise ModelError(
            f"T{place[1:]} is {given!r:.60}. Write Dirichlet(value) or Flux(value), or one of "
            "Neumann(value), Robin(a, b, value) and Derivative(order, value)."
        )
    text = Text.of(given.value, place)
    if isinstance(given, Robin):
        a, b = Text.of(given.a, place), Text.of(given.b, place)
        if not b.is_zero:
            return Condition(name, part, Robin, text, 1, (a, b))
        if a.is_zero:
            raise ModelError(f"Both factors are 0 in {place}, so it says nothing of '{name}'.")
        return Condition(name, part, Dirichlet, Text(f"({text.content})/({a.content})", place), 0)
    if isinstance(given, Derivative):
        if not isinstance(given.order, Integral) or given.order < 0:
            raise ModelError(
                f"The order of Derivative is {given.order!r:.60} in {place}. Give a whole number, "
                "as in Derivative(2, 0)."
            )
        kind = {0: Dirichlet, 1: Neumann}.get(int(given.order), Derivative)
        return Condition(name, part, kind, text, int(given.order))
    return Condition(name, part, type(given), text, {Dirichlet: 0, Neumann: 1}.get(type(given)))
