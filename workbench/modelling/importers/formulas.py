"""Writing expressions in the models' own language, with the brackets that its precedence needs."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from workbench.equations.scope import Scope
from workbench.equations.text import Text, real_number


class Binding(IntEnum):
    """How tightly an expression's outermost operator binds."""

    LOGIC = 0
    COMPARISON = 1
    SUM = 2
    PRODUCT = 3
    POWER = 4
    ATOM = 5


class Formula(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM

    def within(self, binding: int) -> str:
        """The text as an operand that must bind at least so tightly."""
        return self.text if self.binding >= binding else f"({self.text})"


def numeral(value: float) -> Formula:
    text = repr(abs(float(value))).removesuffix(".0")
    return negative(Formula(text)) if value < 0 else Formula(text)


def negative(operand: Formula) -> Formula:
    return Formula(f"-{operand.within(Binding.PRODUCT)}", Binding.SUM)


def call(name: str, *arguments: Formula) -> Formula:
    return Formula(f"{name}({', '.join(argument.text for argument in arguments)})")


def binary(left: Formula, operator: str, right: Formula) -> Formula:
    if operator in ("+", "-"):
        text = f"{left.within(Binding.SUM)} {operator} {right.within(Binding.PRODUCT)}"
        return Formula(text, Binding.SUM)
    if operator in ("*", "/"):
        text = left.within(Binding.PRODUCT) + operator + right.within(Binding.POWER)
        return Formula(text, Binding.PRODUCT)
    if operator == "^":
        return Formula(f"{left.within(Binding.ATOM)}^{right.within(Binding.ATOM)}", Binding.POWER)
    binding = Binding.LOGIC if operator in ("and", "or") else Binding.COMPARISON
    return Formula(f"{left.within(binding + 1)} {operator} {right.within(binding + 1)}", binding)


def is_zero(operand: Formula) -> Formula:
    """Logical negation."""
    return binary(operand, "==", numeral(0))


@lru_cache(maxsize=1024)
def constant(text: str) -> float:
    """The value of an expression without names."""
    if text.isdecimal() and text.isascii():  # as most indices of an array are
        return real_number(float(text), "a constant")
    value = Scope((), [], {}, 0, volume=1.0).scalar(Text.of(text, "a constant"))
    return real_number(float(value), "a constant")
