"""Coefficients that jump or may change within a thin layer, as far as their formulas tell.

The chain rule gives a jump the derivative 0, and quadrature misses the derivative of a layer that
is thinner than a cell. Such a coefficient must therefore never be differentiated.
"""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from workbench.arrays import Array, irregular
from workbench.equations.kernel import Kernel
from workbench.equations.symbols import Expression, Quantity, depends_on, quantities

STEP_FUNCTIONS = ("_positive", "heaviside", "sign", "floor", "ceil")
CYCLIC = ("mod", "atan2")  # their jumps are cuts, across which one wants the plain derivative
_SWITCHES = ("tanh", "sech", "cosh", "erf", "erfc", "atan", "min", "max", "abs")

_LOW_DEGREE = 6  # up to which a power of a coordinate makes no thin layer
_SECANT_STEPS = 30
_SIDE = 1e-9  # relative distance from a step at which its sides are taken
_WIDER = 100  # over so many times that distance, a continuous function changes far more
_ROUNDING = 1e-13  # relative difference between the sides that is no jump


class Regularity(IntEnum):
    SMOOTH = 0  # the mesh resolves it
    SWITCHING = 1  # it does now, but may not at other parameters or states
    ABRUPT = 2  # it jumps, or has a layer thinner than a cell


def parts(expression: Expression) -> Iterator[Expression]:
    """Each distinct subexpression."""
    seen, pending = {expression}, [expression]
    while pending:
        yield (part := pending.pop())
        fresh = [argument for argument in part.args if argument not in seen]
        seen.update(fresh)
        pending += fresh


def calls(expression: Expression, names: tuple[str, ...]) -> list[Expression]:
    return [part for part in parts(expression) if part.is_Function and part.name in names]


def may_jump(expression: Expression) -> bool:
    return depends_on(expression, "region") or bool(calls(expression, STEP_FUNCTIONS + CYCLIC))


def varies_in_space(expression: Expression, fields: int) -> bool:
    """The fields numbered `fields` and up are constants."""
    return any(_is_spatial(quantity, fields) for quantity in quantities(expression))


def _moves(expression: Expression, fields: int) -> bool:
    """Whether it varies in space, in a way that parameters, time or the state can change."""
    changing = any(q.kind in ("parameter", "time", "field") for q in quantities(expression))
    return changing and varies_in_space(expression, fields)


def has_switch(expression: Expression, fields: int) -> bool:
    """Whether a sigmoid, ramp or bump appears whose place or width can change."""
    return any(_is_switch(part) and _moves(part, fields) for part in parts(expression))


def _is_switch(part: Expression) -> bool:
    if part.is_Function and part.name == "exp":  # a Gaussian
        return any(inner.is_Pow and inner.exp > 1 for inner in parts(part))
    if part.is_Function and part.name in STEP_FUNCTIONS + _SWITCHES:
        return True
    if (
        part.is_Pow and part.exp < 0 and part.base.is_Add
    ):  # logistic, Hill, Lorentzian, s/√(s² + w²)
        powers = [inner for inner in parts(part.base) if inner.is_Pow]
        in_space = any(q.kind == "coordinate" for q in quantities(*powers))
        return in_space or any(abs(p.exp) > 2 for p in powers) or bool(calls(part, ("exp", "pow")))
    return bool(part.is_Pow and part.exp < 0 and calls(part.base, ("sqrt",)))


def may_be_steep(expression: Expression) -> bool:
    """Whether it is more than sines, cosines and a polynomial of low degree."""
    return any(
        part.name not in ("sin", "cos") if part.is_Function else not 0 < part.exp <= _LOW_DEGREE
        for part in parts(expression)
        if (part.is_Function or part.is_Pow) and depends_on(part, "coordinate")
    )


@np.errstate(all="ignore")
def jumps_at(
    expression: Expression,
    step: Expression,
    fields: int,
    points: Array,
    box: tuple[Array, Array],
    p: Array,
) -> bool:
    """Whether it is discontinuous at one of its steps, as u*(u > 0) is not at its own.

    The secant method goes to the step from each of the points (dimension, count), with irregular
    values of the fields. A step that cannot move counts only within the box.
    """
    kernel, inside = Kernel([step.args[0], expression]), quantities(step)
    spatial = [q for q in kernel.inputs if q in inside and _is_spatial(q, fields)]
    if not spatial:
        return False
    table = irregular(points.shape[1] * len(kernel.inputs)).reshape(-1, points.shape[1])
    for k, (kind, number, *_) in enumerate(kernel.inputs):
        if kind in ("parameter", "coordinate"):
            table[k] = p[number] if kind == "parameter" else points[number]
    free = spatial[-1]  # a field, if there is one
    row, moves = kernel.inputs.index(free), _moves(step, fields)
    low, high = (end[free.number] for end in box) if free.kind == "coordinate" else (0.0, 1.0)

    def at(s: Array) -> tuple[Array, ...]:
        return kernel.run(*table[:row], s, *table[row + 1 :])

    level = np.rint(at(table[row])[0]) if step.name in ("floor", "ceil") else 0.0
    before, s = table[row] + (high - low) / 100, table[row]
    for _ in range(_SECANT_STEPS):
        value = at(s)[0] - level
        change = value * (s - before) / (value + level - at(before)[0])
        before, s = s, s - np.where(np.isfinite(change), change, 0.0)
    gap = _SIDE * (high - low + np.abs(s))
    (left, below), (right, above) = at(s - gap), at(s + gap)
    wider = np.abs(at(s + _WIDER * gap)[1] - at(s - _WIDER * gap)[1])
    crossed = ((left - level) * (right - level) < 0) & (moves | (low + gap < s) & (s < high - gap))
    jumped = np.abs(above - below) > wider / 2 + _ROUNDING * np.abs(above)
    return bool(jumped[crossed].any()) if crossed.any() else moves


def _is_spatial(quantity: Quantity, fields: int) -> bool:
    kind = quantity.kind
    return kind in ("coordinate", "region") or (kind == "field" and quantity.number < fields)
