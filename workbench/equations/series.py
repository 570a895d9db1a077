"""Functions of one variable with a removable singularity at 0, evaluated there by their series.

The Laurent coefficients come from Cauchy's integral over a circle, by the trapezoidal rule, which
is one FFT. They show whether the singularity is removable, and they give the function and all its
derivatives near 0, where the typed formula cancels.
"""

import hashlib
from collections.abc import Callable
from functools import cache, reduce
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from workbench.arrays import Array
from workbench.deferred import sympy
from workbench.equations import extended_range
from workbench.equations.calculus import partial
from workbench.equations.functions import FUNCTIONS, Function, call
from workbench.equations.kernel import Kernel
from workbench.equations.symbols import Expression, Quantity, symbol

_VARIABLE = Quantity("time", 1)  # which no model has

# Those functions that NumPy continues analytically into the complex plane.
ANALYTIC = frozenset(
    {"exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "pow", "erf", "erfc", "sech"}
    | {"sin", "cos", "tan", "cot", "sec", "csc", "asin", "atan"}
    | {"sinh", "cosh", "tanh", "coth", "asinh", "atanh"}
)

_SAMPLES = 256  # on the circle
_RADII = 4.0 / 2.0 ** np.arange(12)  # tried in turn; a large one leaves less to cancel outside
_MAX_POLE_ORDER = 8  # a longer tail of negative powers is another singularity inside the circle
_NOISE = 1e-13  # share of the largest value on the circle below which a coefficient is rounding
_MAX_GROWTH = 1e3  # of the values on the circle over the leading term, which loses these digits
_REACH = 0.25  # share of the radius within which the series is used
_TERMS = 36  # enough there for double precision in a fourth derivative
_FEW = 8  # so many values, as the stages of a time step, are quicker one by one


def series_variable() -> Expression:
    """W."""
    return symbol(_VARIABLE)


DEFINITIONS: dict[str, Expression] = {}  # the formula in W behind each function made here


class Series(NamedTuple):
    """Σ coefficients[k] W^(order + k), for |W| up to `reach`."""

    order: int
    coefficients: Array
    reach: float


@np.errstate(all="ignore")
def values_at(formula: Expression, points: Array) -> Any:
    """A formula in W, at real or complex points."""
    if not formula.args:
        return points if formula == series_variable() else np.full_like(points, float(formula))
    parts = [values_at(part, points) for part in formula.args]
    if formula.is_Add or formula.is_Mul:
        return reduce(add if formula.is_Add else mul, parts)
    if formula.is_Pow:
        return parts[0] ** int(formula.exp)
    return FUNCTIONS[formula.name].values(*parts)


@cache
def laurent(formula: Expression) -> Series | None:
    """The series about 0, if the formula is analytic there or has a pole."""
    circle, half = np.exp(2j * np.pi * np.arange(_SAMPLES) / _SAMPLES), _SAMPLES // 2
    for radius in _RADII:
        values = values_at(formula, radius * circle)
        largest = np.abs(values).max()
        if not 0 < largest < np.inf:
            continue
        terms = np.fft.fftshift(np.fft.fft(values)) / _SAMPLES
        significant = np.flatnonzero(np.abs(terms) > _NOISE * largest)
        first, order = significant[0], int(significant[0] - half)
        if order >= -_MAX_POLE_ORDER and largest <= _MAX_GROWTH * abs(terms[first]):
            kept = terms[first : first + _TERMS].real
            powers = order + np.arange(len(kept))
            return Series(order, kept / radius**powers, _REACH * radius)
    return None


def is_even(series: Series) -> bool:
    """Whether every other coefficient is rounding."""
    terms = np.abs(series.coefficients) * (series.reach / _REACH) ** np.arange(_TERMS)
    return bool(terms[1::2].max() <= _NOISE * terms.max())


def patched(formula: Expression, coefficients: Array, reach: float) -> str:
    """The name of a new function: this power series within `reach` of 0, else the formula."""
    name = "_series_" + hashlib.sha256(sympy.srepr(formula).encode()).hexdigest()[:16]
    DEFINITIONS[name] = formula
    return _registered(name, formula, coefficients, reach)


def _registered(name: str, formula: Expression, coefficients: Array, reach: float) -> str:
    if name in FUNCTIONS:
        return name
    kernel: Callable[[], Kernel] = cache(lambda: Kernel([formula]))
    descending = coefficients[::-1].tolist()

    def summed(z: Any) -> Any:
        total = 0.0
        for coefficient in descending:
            total = total * z + coefficient
        return total

    # Overflow in the formula is left for the calling kernel to notice.
    def values(z: Any) -> Any:
        if isinstance(z, float) or not z.ndim:
            return np.float64(summed(float(z))) if abs(z) < reach else kernel().in_doubles(z)[0]
        if z.size <= _FEW:
            return np.array([values(one) for one in z.flat]).reshape(z.shape)
        near = np.abs(z) < reach
        if not near.any():
            return kernel().in_doubles(z)[0]
        result = kernel().in_doubles(np.where(near, reach, z))[0]
        result[near] = np.vander(z[near], len(descending)) @ descending
        return result

    def extended(argument: Any) -> Any:
        z = extended_range.rounded(argument)
        return extended_range.where(np.abs(z) < reach, summed(z), kernel().in_extended(argument)[0])

    def partials(z: Expression) -> tuple[Expression]:
        slope = partial(_VARIABLE)(formula)
        return (call(_registered(f"{name}_d", slope, polynomial.polyder(coefficients), reach), z),)

    FUNCTIONS[name] = Function(1, values, partials, extended)
    return name
