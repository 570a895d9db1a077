"""Floating-point numbers whose exponent is unbounded.

A steep sigmoid and its derivatives are moderate, but their parts are not: exp(z)/(1 + exp(z))² is
∞/∞ in double precision from z = 710 on. A kernel that overflows or underflows is run again on these
numbers, so only a result that is itself out of range comes out as 0 or infinity.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from workbench.deferred import special

_ZERO_EXPONENT = -1e300  # that of the number 0, which is then the smaller term of any sum
_SATURATED = 2200  # a shift by so many binary places takes any double to 0 or to infinity
_PLAIN_EXP = 700.0  # up to this argument, NumPy's exponential functions stay in range
_PLAIN_EXPONENT = 1000  # up to this binary exponent, a number is a normal double
_LOG_2 = math.log(2)


def _shifted(mantissa: Any, places: Any) -> Any:
    places = np.minimum(np.maximum(np.nan_to_num(places), -_SATURATED), _SATURATED).astype(np.int32)
    if np.iscomplexobj(mantissa):
        return np.ldexp(mantissa.real, places) + 1j * np.ldexp(mantissa.imag, places)
    return np.ldexp(mantissa, places)


class Extended:
    """mantissa × 2^exponent, for scalars or arrays. The mantissa may be complex."""

    __array_ufunc__ = None  # so that NumPy leaves mixed arithmetic to this class

    def __init__(self, mantissa: Any, exponent: Any = 0.0) -> None:
        if np.iscomplexobj(mantissa):
            places = np.frexp(np.abs(mantissa))[1]
            self.mantissa = _shifted(mantissa, -places)
        else:
            self.mantissa, places = np.frexp(mantissa)
        self.exponent = np.where(mantissa == 0, _ZERO_EXPONENT, exponent + places)

    def __neg__(self) -> "Extended":
        return Extended(-self.mantissa, self.exponent)

    def __add__(self, other: Any) -> "Extended":
        other = extended(other)
        top = np.maximum(self.exponent, other.exponent)
        mine = self.mantissa * np.exp2(self.exponent - top)
        return Extended(mine + other.mantissa * np.exp2(other.exponent - top), top)

    def __mul__(self, other: Any) -> "Extended":
        other = extended(other)
        return Extended(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: Any) -> "Extended":
        other = extended(other)
        return Extended(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def __sub__(self, other: Any) -> "Extended":
        return self + -extended(other)

    def __rsub__(self, other: Any) -> "Extended":
        return extended(other) - self

    def __rtruediv__(self, other: Any) -> "Extended":
        return extended(other) / self

    __radd__, __rmul__ = __add__, __mul__


def extended(value: Any) -> Extended:
    return value if isinstance(value, Extended) else Extended(value)


def rounded(value: Any) -> Any:
    """The nearest doubles."""
    return _shifted(value.mantissa, value.exponent) if isinstance(value, Extended) else value


def where(condition: Any, first: Any, second: Any) -> Extended:
    a, b = extended(first), extended(second)
    return Extended(
        np.where(condition, a.mantissa, b.mantissa), np.where(condition, a.exponent, b.exponent)
    )


def _exp(a: Extended) -> Extended:
    z = rounded(a)
    places = np.where((np.abs(z) < _PLAIN_EXP) | ~np.isfinite(z), 0.0, np.rint(z / _LOG_2))
    rest = z - places * _LOG_2
    return Extended(np.exp(np.where(places == 0, z, np.clip(rest, -1, 1))), places)


def _log(a: Extended) -> Extended:
    far = np.log(a.mantissa) + a.exponent * _LOG_2
    return Extended(np.where(np.abs(a.exponent) < _PLAIN_EXPONENT, np.log(rounded(a)), far))


def _power(a: Extended, b: Any) -> Extended:
    """As NumPy's: a negative base needs a whole exponent."""
    b = rounded(b)
    plain = np.power(rounded(a), b)
    far = np.power(np.sign(a.mantissa), b) * _exp(_log(_abs(a)) * b)
    in_range = np.maximum(np.abs(a.exponent), np.abs(far.exponent)) < _PLAIN_EXPONENT
    return where(in_range | (a.mantissa == 0) | ~np.isfinite(a.mantissa), plain, far)


def _power_log(a: Extended, b: Extended, logarithms: Extended) -> Extended:
    value = _power(a, b)
    for _ in range(int(rounded(logarithms))):
        value = value * _log(a)
    return where((a.mantissa == 0) & ~np.isfinite(value.mantissa), 0.0, value)


def _abs(a: Extended) -> Extended:
    return Extended(np.abs(a.mantissa), a.exponent)


def _cosh(a: Extended) -> Extended:
    return (_exp(a) + _exp(-a)) * 0.5


def _growing(plain: Callable[[Any], Any], far: Callable[[Extended], Any]) -> Callable[..., Any]:
    """A function that is the identity near 0, with a formula for large arguments."""

    def values(a: Extended) -> Extended:
        z = rounded(a)
        near = where(a.exponent < -_PLAIN_EXPONENT, a, plain(z))
        return where(np.abs(z) < _PLAIN_EXP, near, far(a))

    return values


def _erfc(a: Extended) -> Extended:
    z = rounded(a)
    return where(z > 1, special.erfcx(z) * _exp(-a * a), special.erfc(z))


# The functions whose arguments or values may be out of range. The others work on doubles.
EXTENDED_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": _exp,
    "expm1": _growing(np.expm1, lambda a: _exp(a) - 1.0),
    "sinh": _growing(np.sinh, lambda a: (_exp(a) - _exp(-a)) * 0.5),
    "cosh": _cosh,
    "sech": lambda a: 1.0 / _cosh(a),
    "erfc": _erfc,
    "log": _log,
    "log1p": _growing(np.log1p, lambda a: _log(a + 1.0)),
    "log2": lambda a: _log(a) / _LOG_2,
    "log10": lambda a: _log(a) / math.log(10),
    "asinh": _growing(
        np.arcsinh, lambda a: np.sign(a.mantissa) * _log(_abs(a) + _power(a * a + 1.0, 0.5))
    ),
    "sqrt": lambda a: _power(a, 0.5),
    "cbrt": lambda a: np.sign(a.mantissa) * _power(_abs(a), 1 / 3),
    "pow": _power,
    "_power_log": _power_log,
    "_either": lambda test, a, b: where(test.mantissa > 0, a, b),
    "_if": lambda holds, a, b: where(holds.mantissa > 0, a, b) + 0.0 * holds,
    "_ldexp": lambda a, k: Extended(a.mantissa, a.exponent + rounded(k)),
    "abs": _abs,
    "sign": lambda a: Extended(np.sign(a.mantissa)),
    "_positive": lambda a: Extended(np.heaviside(a.mantissa, 0.0)),
    "max": lambda a, b: where(((a - b).mantissa > 0) | np.isnan(a.mantissa), a, b),
    "min": lambda a, b: where(((a - b).mantissa < 0) | np.isnan(a.mantissa), a, b),
}
