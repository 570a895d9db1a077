"""Conditions, whose value is 1 or 0, and the choice between two expressions."""

from collections.abc import Sequence
from functools import reduce

from workbench.deferred import sympy
from workbench.equations.algebra import Undefined, Value
from workbench.equations.calculus import placeholders
from workbench.equations.functions import call
from workbench.equations.symbols import Expression


def compare(values: Sequence[Expression], operators: Sequence[str]) -> Expression:
    """1 where a chain of comparisons holds, and 0 elsewhere."""
    factors = []
    for left, operator, right in zip(values[:-1], operators, values[1:], strict=True):
        above, below = call("_positive", left - right), call("_positive", right - left)
        equal = (1 - above) * (1 - below)
        cases = {">": above, "<": below, ">=": 1 - below, "<=": 1 - above, "==": equal}
        factors.append(cases.get(operator, 1 - equal))
    return sympy.Mul(*factors)


def truth(value: Expression) -> Expression:
    """1 where the value is not 0."""
    return value if _is_condition(value) else compare([value, sympy.S.Zero], ["!="])


def _is_condition(value: Expression) -> bool:
    if value.is_Function:
        chosen = value.name == "_if" and all(map(_is_condition, value.args[1:]))
        return chosen or bool(value.name == "_positive")
    if value.is_Add:
        return not (1 - value).is_Add and _is_condition(1 - value)
    return (
        all(map(_is_condition, value.args))
        if value.is_Mul
        else value in (sympy.S.Zero, sympy.S.One)
    )


def connect(operator: str, values: Sequence[Expression]) -> Expression:
    """`and` or `or`. A later condition may be undefined where an earlier one decides."""
    if operator == "and":
        return reduce(lambda a, b: choose(a, b, sympy.S.Zero), map(truth, values))
    return reduce(lambda a, b: choose(a, sympy.S.One, b), map(truth, values))


def choose(condition: Expression, first: Value, second: Value) -> Value:
    """The first where the condition holds, and else the second. The other may be undefined."""
    if isinstance(first, tuple) != isinstance(second, tuple):
        raise Undefined("A choice between a vector and a scalar", "Give two of a kind.")
    if isinstance(first, tuple):
        return tuple(choose(condition, a, b) for a, b in zip(first, second, strict=True))
    return _chosen(truth(condition), first, second)


def _chosen(holds: Expression, first: Expression, second: Expression) -> Expression:
    if holds.is_Number or first == second:
        return second if holds == 0 else first
    if sympy.Tuple(first, second).has(
        placeholders.Divergence, placeholders.Slope
    ):  # which must stay linear
        return holds * first + (1 - holds) * second
    if first.could_extract_minus_sign() or (first == 0 and second.could_extract_minus_sign()):
        return -call("_if", holds, -first, -second)  # so that a loss is seen to cancel a gain
    return call("_if", holds, first, second)
