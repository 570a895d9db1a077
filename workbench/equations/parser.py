"""Text to an expression tree, by precedence climbing. Nothing is evaluated.

From loosest to tightest: `or`, `and`, `not`, comparisons, sums, products (with `%` or `mod`),
signs, powers. The words among these are operators only where a name could not stand.
"""

import math
from dataclasses import dataclass
from typing import Literal

from workbench.equations.functions import FUNCTIONS, SYNONYMS
from workbench.equations.text import Text, Token
from workbench.errors import ModelError

MAX_NESTING = 40  # brackets, signs and powers inside one another

_CLOSING = {"(": ")", "[": "]"}
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_OPERANDS = ("name", "number", "imaginary")
_WORDS = ("or", "and", "mod")

Kind = Literal[
    "number",
    "imaginary",
    "name",
    "call",
    "index",
    "vector",
    "sum",
    "product",
    "negative",
    "power",
    "comparison",
    "logic",
    "not",
]


@dataclass(frozen=True)
class Node:
    """A part of an expression, with the characters that it covers."""

    kind: Kind
    start: int
    end: int
    value: str = ""  # the digits of a number, or the name of a variable or function
    children: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()  # those between the children


def parse(text: Text) -> Node:
    """The tree of an expression, or a ModelError that points at the first fault."""
    return _Parser(text).whole()


class _Parser:
    def __init__(self, text: Text) -> None:
        self.text = text
        self.tokens = list(text.tokens())
        self.position = 0
        self.depth = 0

    @property
    def ahead(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, fault: str, token: Token, advice: str = "") -> ModelError:
        return self.text.error(fault, token.start, token.end, advice)

    def whole(self) -> Node:
        self.check_brackets()
        tree = self.expression()
        if self.ahead.kind != "end":
            raise self.unexpected()
        return tree

    def check_brackets(self) -> None:
        opened: list[Token] = []
        for token in self.tokens:
            if token.value in _CLOSING:
                opened.append(token)
            elif token.value in _CLOSING.values() and (
                not opened or _CLOSING[opened.pop().value] != token.value
            ):
                advice = "No bracket of this kind is open here."
                raise self.error(f"Unbalanced bracket '{token.value}'", token, advice)
        if opened:
            token = opened[-1]
            raise self.error(f"Unbalanced bracket '{token.value}'", token, "It is never closed.")

    def unexpected(self) -> ModelError:
        token, before = self.ahead, self.tokens[self.position - 1]
        if token.kind in _OPERANDS or token.value in _CLOSING:
            advice = f"Write {before.value}*{token.value} for a product."
            if before.kind == "exponent" or token.value in _CLOSING or before.value in ")]":
                advice = "Write * between the factors of a product."
            elif before.value in FUNCTIONS:
                advice = f"Write {before.value}({token.value})."
            return self.error("Missing operator", token, advice)
        advice = "Decimals take a point, and vectors square brackets." if token.value == "," else ""
        return self.error(f"Unexpected '{token.value}'", token, advice)

    def expression(self) -> Node:
        children = [self.conjunction()]
        while self.ahead.value == "or":
            self.take()
            children.append(self.conjunction())
        return _chain("logic", children, ["or"] * (len(children) - 1))

    def conjunction(self) -> Node:
        children = [self.negation()]
        while self.ahead.value == "and":
            self.take()
            children.append(self.negation())
        return _chain("logic", children, ["and"] * (len(children) - 1))

    def negation(self) -> Node:
        words = []
        while self.ahead.value == "not" and _begins_value(self.tokens[self.position + 1]):
            words.append(self.take())
        self.depth += len(words)
        node = self.comparison()
        self.depth -= len(words)
        for word in reversed(words):
            node = Node("not", word.start, node.end, children=(node,))
        return node

    def comparison(self) -> Node:
        children, operators = [self.sum()], []
        while self.ahead.value in _COMPARISONS:
            operators.append(self.take().value)
            children.append(self.sum())
        return _chain("comparison", children, operators)

    def sum(self) -> Node:
        children, operators = [self.product()], []
        while self.ahead.value in ("+", "-"):
            operators.append(self.take().value)
            children.append(self.product())
        return _chain("sum", children, operators)

    def product(self) -> Node:
        children, operators = [self.signed()], []
        while self.ahead.value in ("*", "/", "%", "mod"):
            operators.append(self.take().value.replace("mod", "%"))
            children.append(self.signed())
        return _chain("product", children, operators)

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            advice = f"The limit is {MAX_NESTING} levels."
            raise self.error("Too deep a nesting", self.ahead, advice)
        if self.ahead.value in ("+", "-"):
            sign, node = self.take(), self.signed()
            if sign.value == "-":
                node = Node("negative", sign.start, node.end, children=(node,))
        else:
            node = self.power()
        self.depth -= 1
        return node

    def power(self) -> Node:
        start = self.ahead.start
        base = self.atom()
        if self.ahead.kind == "exponent":
            exponent = self.number(self.take())
        elif self.ahead.value == "**":
            self.take()
            exponent = self.signed()
        else:
            return base
        if self.ahead.value == "(" and base.kind == "name":
            self.check_not_function(base, exponent)
        return Node("power", start, exponent.end, children=(base, exponent))

    def check_not_function(self, base: Node, exponent: Node) -> None:
        """sin²(u) and sin^2(u) are how print has it."""
        name, power = base.value, self.text.content[exponent.start : exponent.end]
        if name in FUNCTIONS or name in SYNONYMS:
            power = exponent.value if exponent.kind == "number" else power
            advice = f"Put the power after the argument: {name}(...)^{power}."
            if power == "-1" and f"a{name}" in FUNCTIONS:
                advice = f"Write a{name}(...) for the inverse function, or else 1/{name}(...)."
            raise self.text.error("A power of a function's name", base.start, exponent.end, advice)

    def number(self, token: Token) -> Node:
        if not math.isfinite(float(token.value)):
            raise self.error("Too large a number", token, "The limit is about 1e308.")
        return Node("number", token.start, token.end, token.value)

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            return self.number(token)
        if token.kind == "imaginary":
            size = self.number(token._replace(value=token.value[:-1]))
            return Node("imaginary", token.start, token.end, size.value)
        if token.kind == "name":
            if self.ahead.value == "[":
                self.take()
                index = self.expression()
                return Node("index", token.start, self.close(), token.value, (index,))
            if self.ahead.value != "(":
                return Node("name", token.start, token.end, token.value)
            self.take()
            arguments = self.listed()
            return Node("call", token.start, self.close(), token.value, arguments)
        if token.value == "(":
            inner = self.expression()
            self.close()
            return inner
        if token.value == "[":
            components = self.listed()
            return Node("vector", token.start, self.close(), children=components)
        where = "at the end" if token.kind == "end" else f"before '{token.value}'"
        raise self.error(f"Missing value {where}", token, "Expected a number, a name or a bracket.")

    def listed(self) -> tuple[Node, ...]:
        items = [self.expression()]
        while self.ahead.value == ",":
            self.take()
            items.append(self.expression())
        return tuple(items)

    def close(self) -> int:
        if self.ahead.value not in _CLOSING.values():
            raise self.unexpected()
        return self.take().end


def _begins_value(token: Token) -> bool:
    return token.value == "(" or (token.kind in _OPERANDS and token.value not in _WORDS)


def _chain(kind: Kind, children: list[Node], operators: list[str]) -> Node:
    if not operators:
        return children[0]
    return Node(kind, children[0].start, children[-1].end, "", tuple(children), tuple(operators))
