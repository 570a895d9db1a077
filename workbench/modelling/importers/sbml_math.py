"""SBML's MathML, as libSBML's trees, in the models' language."""

import math
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from workbench.modelling.importers.draft import Refusal
from workbench.modelling.importers.formulas import (
    Formula,
    binary,
    call,
    is_zero,
    negative,
    numeral,
)

# The meaning of an identifier, with its arguments if it is called; None stands for the time.
Names = Callable[[str | None, list[Formula] | None], Formula]

ZERO, ONE = numeral(0), numeral(1)

_CHAINS = {
    libsbml.AST_PLUS: ("+", ZERO),
    libsbml.AST_TIMES: ("*", ONE),
    libsbml.AST_LOGICAL_AND: ("and", ONE),
    libsbml.AST_LOGICAL_OR: ("or", ZERO),
    libsbml.AST_LOGICAL_XOR: ("!=", ZERO),
}
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: call("exp", ONE),
    libsbml.AST_CONSTANT_PI: Formula("pi"),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
}
_REFUSED = {
    libsbml.AST_FUNCTION_DELAY: "'delay' makes a delay equation, which is not supported.",
    libsbml.AST_FUNCTION_RATE_OF: "'rateOf' is not supported. Write out that rate.",
}
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = {"csc": "sin", "sec": "cos", "cot": "tan"}
_RECIPROCALS |= {f"{name}h": f"{other}h" for name, other in _RECIPROCALS.items()}
_UNARY = {
    **{name: name for name in (*_CIRCULAR, *_RECIPROCALS, "exp", "abs", "floor")},
    **{f"arc{name}": f"a{name}" for name in _CIRCULAR},
    "ln": "log",
    "ceiling": "ceil",
}


def translated(node: Any, line: int, names: Names) -> Formula:
    if node is None:
        raise Refusal(line, "The <math> element is missing.")
    kind = node.getType()
    if kind in _REFUSED:
        raise Refusal(line, _REFUSED[kind])
    if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
        if not math.isfinite(value := node.getValue()):
            raise Refusal(line, f"The formula holds {value}, and numbers must be finite.")
        return numeral(value)
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if node.isName():
        return names(None if kind == libsbml.AST_NAME_TIME else node.getName() or "", None)
    parts = [translated(child, line, names) for child in _operands(node)]
    if kind == libsbml.AST_FUNCTION:
        return names(node.getName() or "", parts)
    if kind in _CHAINS:
        operator, neutral = _CHAINS[kind]
        return _chained(operator, parts or [neutral])
    name = str(node.getName() or node.getOperatorName())
    if (formula := _applied(name, parts)) is None:
        raise Refusal(line, f"'{name:.60}' with {len(parts)} argument(s) is not supported.")
    return formula


def _chained(operator: str, parts: list[Formula]) -> Formula:
    return reduce(lambda left, right: binary(left, operator, right), parts)


def _operands(node: Any) -> list[Any]:
    """libSBML holds a long sum or product as pairs, nested to the left."""
    found: list[Any] = []
    while True:
        children = [node.getChild(k) for k in range(node.getNumChildren())]
        if not (node.getType() in _CHAINS and children and children[0].getType() == node.getType()):
            return children + found
        if not children[0].getNumChildren():
            return children + found
        node, found = children[0], children[1:] + found


def _applied(name: str, parts: list[Formula]) -> Formula | None:
    if name in _RELATIONS and len(parts) > 1:
        return _chained("and", [binary(a, _RELATIONS[name], b) for a, b in pairwise(parts)])
    if name in ("max", "min") and parts:
        return call(name, *parts) if len(parts) > 1 else parts[0]
    if name == "piecewise" and parts:
        # Where no piece applies and there is no other, SBML leaves the value open.
        pieces = parts[: len(parts) - 1 + len(parts) % 2]
        formula = pieces.pop()
        while pieces:
            formula = call("if", pieces.pop(), pieces.pop(), formula)
        return formula
    if len(parts) == 1:
        return _unary(name, parts[0])
    return _binary(name, *parts) if len(parts) == 2 else None


def _unary(name: str, a: Formula) -> Formula | None:
    if name in _UNARY:
        return call(_UNARY[name], a)
    if name.removeprefix("arc") in _RECIPROCALS:
        return call(f"a{_RECIPROCALS[name.removeprefix('arc')]}", binary(ONE, "/", a))
    return {
        "minus": negative(a),
        "not": is_zero(a),
        "root": call("sqrt", a),
        "log": call("log10", a),
        "factorial": call("exp", call("lgamma", binary(a, "+", ONE))),
    }.get(name)


def _binary(name: str, a: Formula, b: Formula) -> Formula | None:
    if operator := {"minus": "-", "divide": "/", "power": "^"}.get(name):
        return binary(a, operator, b)
    if name == "root":
        special = {"2": "sqrt", "3": "cbrt"}.get(a.text)
        return call(special, b) if special else binary(b, "^", binary(ONE, "/", a))
    if name == "log":
        return call("log10", b) if a.text == "10" else binary(call("log", b), "/", call("log", a))
    if name in ("quotient", "rem"):  # both round toward 0
        ratio = binary(a, "/", b)
        whole = binary(call("sign", ratio), "*", call("floor", call("abs", ratio)))
        return whole if name == "quotient" else binary(a, "-", binary(b, "*", whole))
    return binary(is_zero(a), "or", b) if name == "implies" else None
