"""Complex expressions, as pairs of real ones. Nothing beyond the scope ever sees one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

from workbench.deferred import sympy
from workbench.equations import algebra
from workbench.equations.algebra import Undefined, Value
from workbench.equations.functions import call, number
from workbench.equations.symbols import Expression

PARTS = ("real", "imag", "conj", "arg")  # the functions that exist for complex values' sake
MAX_MULTIPLIED_POWER = 32  # a higher one is taken in polar form, which keeps the expression small


@dataclass(frozen=True)
class Complex:
    """Both parts are scalars, or both are vectors."""

    real: Value
    imag: Value


def _zero_like(value: Value) -> Value:
    return tuple(map(_zero_like, value)) if isinstance(value, tuple) else sympy.S.Zero


def parts(value: Value) -> tuple[Value, Value]:
    return (value.real, value.imag) if isinstance(value, Complex) else (value, _zero_like(value))


def joined(real: Value, imag: Value) -> Value:
    return real if imag == _zero_like(imag) else Complex(real, imag)


def by_part(linear: Callable[[list[Value]], Value], values: Sequence[Value]) -> Value:
    """The result of a real linear operation."""
    return joined(*(linear(list(part)) for part in zip(*map(parts, values), strict=True)))


def bilinear(product: Callable[[list[Value]], Value], first: Value, second: Value) -> Value:
    """The result of a real operation that is linear in each of its two arguments."""
    (a, b), (c, d) = parts(first), parts(second)
    real = algebra.add([product([a, c]), product([b, d])], ["-"])
    return joined(real, algebra.add([product([a, d]), product([b, c])], ["+"]))


def _times(first: Value, second: Value) -> Value:
    return bilinear(lambda pair: algebra.multiply(pair, ["*"]), first, second)


def multiply(values: Sequence[Value], operators: Sequence[str]) -> Value:
    if "%" in operators:
        raise needs_real("mod")
    pairs = zip(("*", *operators), values, strict=True)
    return reduce(_times, (v if sign == "*" else power(v, -sympy.S.One) for sign, v in pairs))


def power(base: Value, exponent: Value) -> Value:
    """The principal value."""
    a, b, n, _ = algebra.scalars([*parts(base), *parts(exponent)])
    if not isinstance(base, Complex) and not isinstance(exponent, Complex):
        return algebra.power(base, exponent)
    whole = not isinstance(exponent, Complex) and n.is_Integer
    if whole and n < 0:
        inverse = algebra.power(a**2 + b**2, -sympy.S.One)
        return power(joined(a * inverse, -b * inverse), -n)
    if whole and n <= MAX_MULTIPLIED_POWER:
        terms = [
            (-1) ** (k // 2) * math.comb(int(n), k) * a ** (n - k) * b**k for k in range(n + 1)
        ]
        return joined(sympy.Add(*terms[::2]), sympy.Add(*terms[1::2]))
    if isinstance(exponent, Complex):
        return apply("exp", [_times(exponent, apply("log", [base]))])
    return _polar(algebra.power(a**2 + b**2, n / 2), n * call("atan2", b, a))


def _polar(modulus: Expression, angle: Expression) -> Value:
    return joined(modulus * call("cos", angle), modulus * call("sin", angle))


_QUOTIENTS = {
    "tan": ("sin", "cos"),
    "cot": ("cos", "sin"),
    "tanh": ("sinh", "cosh"),
    "coth": ("cosh", "sinh"),
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "sech": "cosh", "csch": "sinh"}


def apply(name: str, values: Sequence[Value]) -> Value:
    """A function of a complex value; those of `PARTS` also take a real one."""
    if name == "pow":
        algebra.require_count(name, values, 2)
        return power(*values)
    if name in _QUOTIENTS:
        return multiply([apply(each, values) for each in _QUOTIENTS[name]], ["/"])
    if name in _RECIPROCALS:
        return power(apply(_RECIPROCALS[name], values), -sympy.S.One)
    if name not in (*PARTS, "abs", "sqrt", "exp", "log", "sin", "cos", "sinh", "cosh"):
        raise needs_real(name)
    algebra.require_count(name, values, 1)
    a, b = parts(values[0])
    if name == "conj":
        return joined(a, algebra.multiply([-sympy.S.One, b], ["*"]))
    if name in ("real", "imag"):
        return a if name == "real" else b
    a, b = algebra.scalars([a, b])
    match name:
        case "abs":
            return call("sqrt", a**2 + b**2)
        case "arg":
            return call("atan2", b, a)
        case "sqrt":
            return power(values[0], number(0.5))
        case "exp":
            return _polar(call("exp", a), b)
        case "log":
            return joined(call("log", a**2 + b**2) / 2, call("atan2", b, a))
        case "sin":
            return joined(call("sin", a) * call("cosh", b), call("cos", a) * call("sinh", b))
        case "cos":
            return joined(call("cos", a) * call("cosh", b), -call("sin", a) * call("sinh", b))
        case "sinh":
            return joined(call("sinh", a) * call("cos", b), call("cosh", a) * call("sin", b))
    return joined(call("cosh", a) * call("cos", b), call("sinh", a) * call("sin", b))


def needs_real(name: str) -> Undefined:
    advice = "Apply it to real(...), imag(...) or abs(...)."
    return Undefined(f"A complex value under '{name}'", advice)
