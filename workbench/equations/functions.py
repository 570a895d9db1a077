"""The functions that an expression may call: their values and their partial derivatives.

They are real functions of real arguments, and opaque to SymPy, which would otherwise rewrite them
by the rules of complex analysis. At a kink the derivative is one-sided, and a jump has none.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from workbench.deferred import special, sympy
from workbench.equations.symbols import Expression


class Function(NamedTuple):
    arity: int
    values: Callable[..., Any]
    partials: Callable[..., tuple[Expression, ...]]
    extended: Callable[..., Any] | None = None  # the values in extended range; see that module


def number(value: float) -> Expression:
    """A constant. Whole numbers are exact, so that u**2.0 is a polynomial."""
    if value.is_integer() and abs(value) < 2**53:
        return sympy.Integer(int(value))
    return sympy.Float(value)


def call(name: str, *arguments: Expression) -> Expression:
    """A function applied to its arguments; a number if they all are."""
    arguments = tuple(sympy.Integer(a) if isinstance(a, int) else a for a in arguments)
    if all(argument.is_Number for argument in arguments):
        with np.errstate(all="ignore"):
            return number(float(FUNCTIONS[name].values(*(np.float64(a) for a in arguments))))
    return sympy.Function(name)(*arguments)


@np.errstate(divide="ignore", invalid="ignore")
def _power_log(base: Any, exponent: Any, logarithms: float) -> Any:
    """aᵇ logᵏ a, which derivatives of aᵇ are made of, with 0 for its singularity at a = 0.

    So max(v, 0)**n and u*sqrt(u**2 + v**2) have their true, finite derivatives where a vanishes.
    """
    value = np.power(base, exponent)
    if logarithms:
        value = value * np.log(base) ** logarithms
    return np.where((base == 0) & ~np.isfinite(value), 0.0, value)


def _power_partials(a: Expression, b: Expression, k: Expression = 0) -> tuple[Expression, ...]:
    by_base = b * call("_power_log", a, b - 1, k)
    if k != 0:
        by_base += k * call("_power_log", a, b - 1, k - 1)
    return by_base, call("_power_log", a, b, k + 1), 0


def _unary(values: Callable[..., Any], slope: Callable[[Expression], Expression]) -> Function:
    return Function(1, values, lambda a: (slope(a),))


def _inverse_root(a: Expression) -> Expression:
    return 1 / call("sqrt", a)


def _select(first: Expression) -> tuple[Expression, Expression]:
    return first, 1 - first


def _bessel(name: str, values: Callable[..., Any], below: int, above: int) -> Function:
    """Its slope is half the sum of the neighbouring orders, with these signs."""

    def partials(n: Expression, a: Expression) -> tuple[Expression, ...]:
        return 0, (below * call(name, n - 1, a) + above * call(name, n + 1, a)) / 2

    return Function(2, values, partials)


def _chosen(holds: Any, first: Any, second: Any) -> Any:
    return np.where(holds > 0, first, second) + 0 * holds  # NaN where the condition is


def _special(name: str) -> Callable[..., Any]:
    """That function of `scipy.special`, which is loaded only when one is called."""
    return lambda *arguments: getattr(special, name)(*arguments)


BESSEL = {
    "besselj": (_special("jv"), 1, -1),
    "bessely": (_special("yv"), 1, -1),
    "besseli": (_special("iv"), 1, 1),
    "besselk": (_special("kv"), -1, -1),
}
STEPPED_PREFIX = "_steps"  # begins the names of the slopes of piecewise linear tables

_ERF_SLOPE = 2 / math.sqrt(math.pi)

FUNCTIONS: dict[str, Function] = {
    "exp": _unary(np.exp, lambda a: call("exp", a)),
    "expm1": _unary(np.expm1, lambda a: call("exp", a)),
    "log": _unary(np.log, lambda a: 1 / a),
    "log1p": _unary(np.log1p, lambda a: 1 / (1 + a)),
    "log2": _unary(np.log2, lambda a: 1 / (math.log(2) * a)),
    "log10": _unary(np.log10, lambda a: 1 / (math.log(10) * a)),
    "sqrt": _unary(np.sqrt, lambda a: call("_power_log", a, sympy.Rational(-1, 2), 0) / 2),
    "cbrt": _unary(np.cbrt, lambda a: call("cbrt", a) ** -2 / 3),
    "sin": _unary(np.sin, lambda a: call("cos", a)),
    "cos": _unary(np.cos, lambda a: -call("sin", a)),
    "tan": _unary(np.tan, lambda a: 1 + call("tan", a) ** 2),
    "cot": _unary(lambda a: 1 / np.tan(a), lambda a: -1 - call("cot", a) ** 2),
    "sec": _unary(lambda a: 1 / np.cos(a), lambda a: call("sec", a) * call("tan", a)),
    "csc": _unary(lambda a: 1 / np.sin(a), lambda a: -call("csc", a) * call("cot", a)),
    "asin": _unary(np.arcsin, lambda a: _inverse_root(1 - a**2)),
    "acos": _unary(np.arccos, lambda a: -_inverse_root(1 - a**2)),
    "atan": _unary(np.arctan, lambda a: 1 / (1 + a**2)),
    "sinh": _unary(np.sinh, lambda a: call("cosh", a)),
    "cosh": _unary(np.cosh, lambda a: call("sinh", a)),
    "tanh": _unary(np.tanh, lambda a: call("sech", a) ** 2),
    "coth": _unary(lambda a: 1 / np.tanh(a), lambda a: 1 - call("coth", a) ** 2),
    "sech": _unary(lambda a: 1 / np.cosh(a), lambda a: -call("sech", a) * call("tanh", a)),
    "asinh": _unary(np.arcsinh, lambda a: _inverse_root(a**2 + 1)),
    "acosh": _unary(np.arccosh, lambda a: _inverse_root(a**2 - 1)),
    "atanh": _unary(np.arctanh, lambda a: 1 / (1 - a**2)),
    "erf": _unary(_special("erf"), lambda a: _ERF_SLOPE * call("exp", -(a**2))),
    "erfc": _unary(_special("erfc"), lambda a: -_ERF_SLOPE * call("exp", -(a**2))),
    "gamma": _unary(_special("gamma"), lambda a: call("gamma", a) * call("_polygamma", 0, a)),
    "lgamma": _unary(_special("gammaln"), lambda a: call("_polygamma", 0, a)),
    "abs": _unary(np.abs, lambda a: call("sign", a)),
    "sign": _unary(np.sign, lambda a: 0),
    "floor": _unary(np.floor, lambda a: 0),
    "ceil": _unary(np.ceil, lambda a: 0),
    "heaviside": _unary(lambda a: np.heaviside(a, 0.5), lambda a: 0),
    "atan2": Function(2, np.arctan2, lambda a, b: (b / (a**2 + b**2), -a / (a**2 + b**2))),
    "mod": Function(2, np.mod, lambda a, b: (1, -call("floor", a / b))),
    "max": Function(2, np.maximum, lambda a, b: _select(call("_positive", a - b))),
    "min": Function(2, np.minimum, lambda a, b: _select(call("_positive", b - a))),
    "pow": Function(2, np.power, lambda a, b: _power_partials(a, b)[:2]),
    # Names with an underscore arise from operators and derivatives, and cannot be typed.
    "_positive": _unary(lambda a: np.heaviside(a, 0.0), lambda a: 0),
    # The second argument where the first is positive, and else the third. Either may be NaN
    # where it is not chosen, so `calculus` differentiates them in place.
    "_either": Function(
        3, lambda test, a, b: np.asarray(np.where(test > 0, a, b))[()], lambda *_: ()
    ),
    "_if": Function(3, _chosen, lambda *_: ()),  # likewise, but chosen by the user
    "_polygamma": Function(
        2,
        lambda n, a: special.polygamma(int(n), a)[()],
        lambda n, a: (0, call("_polygamma", n + 1, a)),
    ),
    **{f"_{name}": _bessel(f"_{name}", *rule) for name, rule in BESSEL.items()},
    "_ldexp": Function(2, lambda a, k: np.ldexp(a, int(k)), lambda *_: ()),  # of constants only
    "_power_log": Function(3, _power_log, _power_partials),
}

SYNONYMS = {
    "ln": "log",
    "arctan2": "atan2",
    "maximum": "max",
    "minimum": "min",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
