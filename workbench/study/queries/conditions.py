"""Choosing rows of a table by a condition such as "r > 0.5 and norm < 1".

The text is parsed, and its tree is walked here; it is never run. A comparison with a missing value
is unknown, as in SQL, and a row is chosen only if the whole condition is known to hold. So is a
comparison that holds for only a part of an orbit's period.
"""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.deferred import pd
from workbench.equations.text import canonical, suggestion
from workbench.errors import ModelError

MAX_CONDITION_LENGTH = 2000  # characters
EXAMPLE = """Write it as "r > 0.5 and norm < 1" or "kind == 'hopf' or not stable"."""

_TOKEN = re.compile(
    r"""('[^']*'|"[^"]*"|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|`([^`]*)`|([^\W\d]\w*)"""
)
_SPELLINGS = {"−": "-", "^": "**", "≤": "<=", "≥": ">=", "≠": "!="}
_WORDS = ("and", "or", "not", "in", "True", "False")
_FUNCTIONS = {"abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: operator.and_,
    ast.Or: operator.or_,
}


# From a quantity's text to its least and greatest value over the period, in each row.
ExtremesOf = Callable[[str], tuple[Array, Array]]


class _NotInTable(Exception):
    """A part of a comparison needs the solutions themselves."""


def chosen(rows: pd.DataFrame, where: object, extremes: ExtremesOf) -> pd.DataFrame:
    """The rows that meet a condition: text, or a function from the table to a mask."""
    if isinstance(where, str):
        mask = _Condition(where, rows, extremes).mask()
    elif callable(where):
        mask = _called(where, rows)
    else:
        raise ModelError(f"where must be text or a function, not {where!r:.60}. {EXAMPLE}")
    return rows[mask.fillna(False).to_numpy(bool)]


def _called(function: Callable[..., Any], rows: pd.DataFrame) -> pd.Series:
    advice = (
        "A function for where gets the whole table and returns True or False for each row, as "
        'lambda t: (t["r"] > 0.5) & (t["norm"] < 1) does.'
    )
    try:
        mask = function(rows.copy())
    except ValueError as fault:
        if "truth value" not in str(fault):
            raise
        raise ModelError(f"{advice} Use & and | in place of `and` and `or`.") from fault
    if np.shape(mask) != (len(rows),) or (len(rows) and pd.Series(mask).dtype.kind != "b"):
        raise ModelError(advice)
    return pd.Series(mask, rows.index, "boolean")


class _Condition:
    def __init__(self, text: str, rows: pd.DataFrame, extremes: ExtremesOf) -> None:
        self.text, self.rows, self.extremes = text, rows, extremes
        self.names: list[str] = []

    def mask(self) -> pd.Series:
        if len(self.text) > MAX_CONDITION_LENGTH:
            raise ModelError(
                f"The condition has over {MAX_CONDITION_LENGTH} characters. Pass a function."
            )
        source = _TOKEN.sub(self._renamed, self.text.translate(str.maketrans(_SPELLINGS)))
        try:
            with np.errstate(all="ignore"):
                return self._truth(ast.parse(" ".join(source.split()), mode="eval").body)
        except _NotInTable as fault:
            if fault.args:
                advice = suggestion(fault.args[0], list(self.rows.columns), "columns")
                raise ModelError(
                    f"Unknown column {fault.args[0]!r} in the condition {self.text!r:.80}. "
                    f"{advice} A quantity must be compared with something. {EXAMPLE}"
                ) from None
            raise ModelError(f"Cannot read the condition {self.text!r:.80}. {EXAMPLE}") from None
        except (SyntaxError, ValueError, TypeError, OverflowError, RecursionError, MemoryError):
            raise ModelError(f"Cannot read the condition {self.text!r:.80}. {EXAMPLE}") from None

    def _renamed(self, match: re.Match[str]) -> str:
        """Names become _0, _1, …, so that `lambda` is one like any other."""
        name = match[2] or match[3]
        if name is None or match[3] in _WORDS:
            return match[0]
        self.names.append(name)
        return f" _{len(self.names) - 1} "

    def _truth(self, node: ast.expr) -> pd.Series:
        value = self._value(node)
        if value.dtype != "boolean":
            raise TypeError
        return value

    def _number(self, node: ast.expr) -> pd.Series:
        value = self._value(node)
        if value.dtype != "Float64":
            raise TypeError
        return value

    def _value(self, node: ast.expr) -> pd.Series:
        match node:
            case ast.Constant(value=bool() | str() | int() | float() as value):
                return _nullable(pd.Series([value])).repeat(len(self.rows)).reset_index(drop=True)
            case ast.Name(id=name):
                return self._column(self.names[int(name[1:])])
            case ast.BoolOp(op=op, values=values):
                return reduce(_OPERATORS[type(op)], map(self._truth, values))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ~self._truth(operand)
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._number(operand))
            case ast.BinOp(left=left, op=action, right=right) if type(action) in _OPERATORS:
                return _OPERATORS[type(action)](self._number(left), self._number(right))
            case ast.Compare(left=left, ops=ops, comparators=others):
                return reduce(operator.and_, map(self._compared, [left, *others], ops, others))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
                if function := _FUNCTIONS.get(self.names[int(name[1:])]):
                    return function(self._number(argument))
        if isinstance(node, ast.Call) or isinstance(getattr(node, "op", None), ast.Mod):
            raise _NotInTable
        raise SyntaxError

    def _compared(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> pd.Series:
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple):
            found = reduce(operator.or_, (self._compared(left, ast.Eq(), e) for e in right.elts))
            return found if isinstance(op, ast.In) else ~found
        if type(op) not in _OPERATORS:
            raise TypeError
        try:
            a, b = self._value(left), self._value(right)
        except _NotInTable as fault:
            if any(isinstance(getattr(side, "value", None), str) for side in (left, right)):
                raise fault from None
            return self._throughout(left, _OPERATORS[type(op)], right)
        if (a.dtype == "string") != (b.dtype == "string"):
            raise TypeError
        return _OPERATORS[type(op)](a, b).astype("boolean")

    def _throughout(self, left: ast.expr, holds: Callable[..., Any], right: ast.expr) -> pd.Series:
        """A comparison of quantities, which is known where it is the same over the whole period."""
        (a_low, a_high), (b_low, b_high) = self._range(left), self._range(right)
        low, high = a_low - b_high, a_high - b_low
        if (a_low < a_high).any() and (b_low < b_high).any():
            low, high = self._range(ast.BinOp(left, ast.Sub(), right))
        found, other, between = (holds(d, 0) for d in (low, high, np.clip(0, low, high)))
        unknown = np.isnan(low) | np.isnan(high) | (found != other) | (found != between)
        return pd.Series(pd.arrays.BooleanArray(found, unknown))

    def _range(self, node: ast.expr) -> tuple[Array, Array]:
        try:
            values = self._number(node).to_numpy(float, na_value=np.nan)
        except _NotInTable:
            text = re.sub(r"\b_(\d+)\b", lambda name: self.names[int(name[1])], ast.unparse(node))
            return self.extremes(text)
        return values, values

    def _column(self, name: str) -> pd.Series:
        for column in self.rows.columns:
            if canonical(column) == canonical(name):
                return _nullable(self.rows[column]).reset_index(drop=True)
        # A study with no orbits has no periods.
        if name in ("pi", "period") or (name == "period_" and "period" in self.rows):
            return pd.Series([np.pi if name == "pi" else None] * len(self.rows), dtype="Float64")
        raise _NotInTable(name)


def _nullable(values: pd.Series) -> pd.Series:
    kinds = {"b": "boolean", "i": "Float64", "u": "Float64", "f": "Float64"}
    return values.astype(kinds.get(values.dtype.kind, "string"))
