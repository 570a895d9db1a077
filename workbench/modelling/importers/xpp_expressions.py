"""XPP's expressions in the models' language.

XPP has three levels of precedence (the table of symbols in its parserslow2.c), and all of its
operators group from the left. From loosest to tightest:

    +  -  |
    *  /  &  and the prefixes - and not
    ^  **  <  >  <=  >=  ==  !=

So 2^3^2 is 64, and a > b + c is (a > b) + c.
"""

import math
import re
import warnings
from collections.abc import Callable

from workbench.equations.parser import MAX_NESTING
from workbench.modelling.importers.draft import Refusal
from workbench.modelling.importers.formulas import (
    Formula,
    binary,
    call,
    is_zero,
    negative,
    numeral,
)

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

# The meaning of one of the file's own names, with its arguments if it is called.
Names = Callable[[str, list[Formula] | None], Formula | None]

_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_LEVELS = (("+", "-", "|"), ("*", "/", "&"), ("^", "**", *_COMPARISONS))
_SPELLINGS = {"|": "or", "&": "and", "**": "^", "ln": "log", "flr": "floor"}
_UNARY = "sin cos tan asin acos atan sinh cosh tanh exp ln log log10 sqrt abs sign heav flr ceil"
_ARITY = dict.fromkeys(f"{_UNARY} erf erfc lgamma".split(), 1) | dict.fromkeys(
    ["atan2", "max", "min", "mod", "besselj", "bessely", "besseli"], 2
)
_REFUSED = {
    **dict.fromkeys(["delay", "del_shft"], "makes a delay equation, which is not supported"),
    **dict.fromkeys(["ran", "normal", "poisson"], "is noise, and a model must be deterministic"),
    **dict.fromkeys(["sum", "shift", "ishift"], "is not supported. Write out its terms"),
}


def translated(text: str, line: int, names: Names) -> Formula:
    return _Parser(text, line, names).whole()


class _Parser:
    def __init__(self, text: str, line: int, names: Names) -> None:
        self.line, self.names, self.depth = line, names, 0
        self.tokens = ["", *reversed(_TOKEN.findall(text.rstrip("; \t")))]  # the next comes last
        self.bare: Formula | None = None  # the latest comparison without brackets of its own
        self.surprising = False

    def whole(self) -> Formula:
        formula = self.level(0)
        self.expect("")
        if self.surprising:
            warnings.warn(
                f"On line {self.line}, XPP compares before it adds or multiplies, so this is read "
                f"as {formula.text:.200}. Add brackets if you mean otherwise.",
                stacklevel=2,
            )
        return formula

    def expect(self, wanted: str) -> None:
        found = self.tokens[-1]
        if found.lower() != wanted:
            said = [f"{t!r:.40}" if t else "the end of the line" for t in (wanted, found)]
            expected = said[0] if wanted else "an operator"
            raise Refusal(self.line, f"Expected {expected}, but found {said[1]}.")
        self.tokens.pop()

    def level(self, level: int) -> Formula:
        left = self.operand(level)
        while (operator := self.tokens[-1]) in _LEVELS[level]:
            self.tokens.pop()
            bare = left is self.bare
            right = self.operand(level)
            self.surprising |= (bare or right is self.bare) and operator not in "&|"
            left = binary(left, _SPELLINGS.get(operator, operator), right)
            self.bare = left if operator in _COMPARISONS else None
        return left

    def operand(self, level: int) -> Formula:
        """XPP itself allows no sign after an operator; here it has the usual meaning."""
        if level == 0:
            return self.level(1)
        self.depth += 1
        if self.depth > 2 * MAX_NESTING:  # a bracket passes through two levels
            raise Refusal(self.line, f"The limit of nesting is {MAX_NESTING} levels.")
        if (prefix := self.tokens[-1].lower()) in ("-", "+", "not"):
            self.tokens.pop()
            inner = self.operand(level)
            self.surprising |= inner is self.bare and prefix == "-"
            formula = {"-": negative(inner), "not": is_zero(inner)}.get(prefix, inner)
        else:
            formula = self.level(2) if level == 1 else self.atom()
        self.depth -= 1
        return formula

    def bracketed(self) -> list[Formula]:
        self.expect("(")
        items = [self.level(0)]
        while self.tokens[-1] == ",":
            self.tokens.pop()
            items.append(self.level(0))
        self.expect(")")
        self.bare = None
        return items

    def single(self) -> Formula:
        first, *others = self.bracketed()
        if others:
            raise Refusal(self.line, "Expected ')', but found ','. Decimals take a point.")
        return first

    def atom(self) -> Formula:
        token = self.tokens[-1]
        if token == "(":
            return self.single()
        if re.fullmatch(NUMBER, token):
            return numeral(finite(self.tokens.pop(), self.line))
        if not re.fullmatch(NAME, token):
            found = repr(token) if token else "the end of the line"
            raise Refusal(self.line, f"Expected a number, a name or a bracket, but found {found}.")
        key = self.tokens.pop().lower()
        if self.tokens[-1] != "(":
            return self.names(token, None) or self.built_in(token, None)
        if key == "if":
            parts = [self.single()]
            for word in ("then", "else"):
                self.expect(word)
                parts.append(self.single())
            return call("if", *parts)
        arguments = self.bracketed()
        return self.names(token, arguments) or self.built_in(token, arguments)

    def built_in(self, name: str, arguments: list[Formula] | None) -> Formula:
        key = name.lower()
        if arguments is None and key == "pi":
            return Formula("pi")
        if arguments is not None and key in _REFUSED:
            raise Refusal(self.line, f"'{name}' {_REFUSED[key]}.")
        if arguments is None or key not in _ARITY:
            noun = "name" if arguments is None else "function"
            raise Refusal(self.line, f"Unknown {noun} '{name:.60}'. Define it, or correct it.")
        if len(arguments) != _ARITY[key]:
            raise Refusal(self.line, f"'{name}' takes {_ARITY[key]} argument(s).")
        if key == "heav":  # which is 1 at 0
            return binary(arguments[0], ">=", numeral(0))
        return call(_SPELLINGS.get(key, key), *arguments)


def finite(digits: str, line: int) -> float:
    if not math.isfinite(value := float(digits)):
        raise Refusal(line, f"{digits:.60} is too large a number.")
    return value
