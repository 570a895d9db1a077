"""Arithmetic on scalars and vectors of expressions, refused where it is undefined or too large."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import TypeAlias

from workbench.deferred import sympy
from workbench.equations.functions import BESSEL, FUNCTIONS, call, number
from workbench.equations.symbols import Expression

MAX_EXPONENT = 1000
_MAX_EXACT_BITS = 128  # longer fractions are rounded, so that exact arithmetic stays cheap
_MAX_DECADES = 307  # of a double; beyond them, (u/1e-9)^n is not split into a constant and uⁿ

Value: TypeAlias = Expression | tuple[Expression, ...]


class Undefined(Exception):
    """An operation has no result. The arguments are the fault and the advice."""


def scalars(values: Sequence[Value]) -> list[Expression]:
    """The values, none of which may be a vector."""
    if any(isinstance(value, tuple) for value in values):
        raise Undefined(
            "A vector where a scalar is needed",
            "Write dot(grad(u), grad(u)) for a squared gradient, or dx(u) for one component.",
        )
    return list(values)


def vector(value: Value, dimension: int) -> tuple[Expression, ...]:
    """The components of a vector. On a line, a scalar serves as one."""
    if is_matrix(value):
        raise Undefined("A matrix where a vector is needed", "Write div(D*grad(u)).")
    if isinstance(value, tuple):
        return value
    if dimension > 1:
        raise Undefined("A scalar where a vector is needed", "Write grad(u), or [a, b].")
    return (value,)


def is_matrix(value: Value) -> bool:
    """A matrix is the tuple of its rows."""
    return isinstance(value, tuple) and isinstance(value[0], tuple)


def dot(first: Value, second: Value) -> Value:
    """The product of two vectors or matrices."""
    if is_matrix(first):
        return tuple(dot(row, second) for row in first)
    if is_matrix(second):
        return tuple(dot(first, column) for column in zip(*second, strict=True))
    return sympy.Add(*(a * b for a, b in zip(first, second, strict=True)))


def require_count(name: str, values: Sequence[Value], count: int) -> None:
    if len(values) != count:
        fault = f"The wrong number of arguments for '{name}'"
        raise Undefined(fault, f"It takes {count}, not {len(values)}.")


def add(values: Sequence[Value], operators: Sequence[str]) -> Value:
    signs = [1, *(1 if operator == "+" else -1 for operator in operators)]
    if all(isinstance(value, tuple) for value in values):
        return tuple(add(components, operators) for components in zip(*values, strict=True))
    return sympy.Add(*(sign * term for sign, term in zip(signs, scalars(values), strict=True)))


def multiply(values: Sequence[Value], operators: Sequence[str]) -> Value:
    factors = [values[0]]
    for operator, value in zip(operators, values[1:], strict=True):
        if operator == "*":
            factors.append(value)
        elif operator == "/":
            factors.append(power(scalars([value])[0], number(-1.0)))
        else:
            factors = [call("mod", checked(sympy.Mul(*scalars(factors))), *scalars([value]))]
    vectors = [factor for factor in factors if isinstance(factor, tuple)]
    scale = sympy.Mul(*(factor for factor in factors if not isinstance(factor, tuple)))
    if not all(map(is_matrix, vectors[:-1])):
        raise Undefined("A product of vectors", "Write dot(a, b).")
    return _scaled(scale, reduce(dot, vectors)) if vectors else scale


def _scaled(scale: Expression, value: Value) -> Value:
    return tuple(_scaled(scale, v) for v in value) if isinstance(value, tuple) else scale * value


def power(base: Expression, exponent: Expression) -> Expression:
    if exponent.is_Number:
        _check_exponent(exponent)
        if base.is_zero and exponent < 0:
            raise Undefined("Division by zero", "")
        exponent = number(float(exponent))
    if not (exponent.is_Integer and exponent > 0):
        base = _without_cancellation(base)
    if not exponent.is_Integer:
        return call("pow", base, exponent)
    factor, rest = base.as_coeff_Mul()
    if rest != 1 and float(factor) and abs(exponent * math.log10(abs(factor))) > _MAX_DECADES:
        checked(rest**exponent)
        return call("pow", base, exponent)
    return base**exponent


def apply(name: str, arguments: Sequence[Expression]) -> Expression:
    if name in ("min", "max") and len(arguments) > 2:
        return reduce(lambda a, b: call(name, a, b), arguments)
    if name == "csch":
        return power(apply("sinh", arguments), number(-1.0))
    if name in BESSEL:
        require_count(name, arguments, 2)
        if not arguments[0].is_Number:
            raise Undefined("An order that is not a number", f"Write {name}(0, u), for example.")
        return call(f"_{name}", *arguments)
    require_count(name, arguments, FUNCTIONS[name].arity)
    if name in ("log", "log2", "log10", "sqrt", "cbrt"):
        arguments = [_without_cancellation(arguments[0])]
    if name == "log" and arguments[0].is_Add and arguments[0].as_coeff_Add()[0] == 1:
        return call("log1p", arguments[0] - 1)
    return power(*arguments) if name == "pow" else call(name, *arguments)


def _without_cancellation(value: Expression) -> Expression:
    """1 ± tanh z, 1 − tanh² z, 1 ± erf z and 1 − 1/(1 + a) in forms that are accurate when small.

    A root, a logarithm or a division would magnify the rounding error of the difference.
    """
    if value.is_Mul:
        return sympy.Mul(*map(_without_cancellation, value.args))
    constant, rest = value.as_coeff_Add()
    factor, step = rest.as_coeff_Mul()
    if constant == 0 or abs(float(factor)) != abs(float(constant)):
        return value
    sign, (base, exponent) = int(sympy.sign(factor * constant)), step.as_base_exp()
    name = base.name if base.is_Function else None
    if (name, exponent) == ("tanh", 1):
        return 2 * constant / (1 + call("exp", -2 * sign * base.args[0]))
    if (name, exponent, sign) == ("tanh", 2, -1):
        return constant * call("sech", *base.args) ** 2
    if (name, exponent) == ("erf", 1):
        return constant * call("erfc", -sign * base.args[0])
    if (exponent, sign) == (-1, -1) and base.as_coeff_Add()[0] == 1:
        return constant * (base - 1) / base
    return value


def without_roots(value: Expression) -> Expression:
    """|z|² as a sum of squares, and |z|ᵖ as a power of that, whose derivatives are right at 0."""

    def squared(modulus: Expression) -> Expression | None:
        if modulus.is_Function and modulus.name == "abs":
            return modulus.args[0] ** 2
        is_root = modulus.is_Function and modulus.name == "sqrt"
        return modulus.args[0] if is_root and _is_sum_of_squares(modulus.args[0]) else None

    changes = {}
    for factor in sympy.Mul.make_args(value):
        if factor.is_Pow and factor.exp.is_even and (square := squared(factor.base)) is not None:
            changes[factor] = square ** (factor.exp // 2)
        elif factor.is_Function and factor.name == "pow":
            base, exponent = factor.args
            if not exponent.is_Number and (square := squared(base)) is not None and square.is_Add:
                changes[factor] = call("pow", square, exponent / 2)
    return value.xreplace(changes) if changes else value


def _is_sum_of_squares(value: Expression) -> bool:
    factors = (f for term in sympy.Add.make_args(value) for f in sympy.Mul.make_args(term))
    return all(f > 0 if f.is_Number else f.is_Pow and f.exp.is_even for f in factors)


def checked(value: Value) -> Value:
    """The value, if the constants and exponents that SymPy has just combined are in range."""
    if isinstance(value, tuple):
        return tuple(map(checked, value))
    rounded = {}
    for term in sympy.Add.make_args(value):
        for factor in sympy.Mul.make_args(term):
            if factor.is_Pow:
                _check_exponent(factor.exp)
            elif factor.is_Atom and not factor.is_Symbol:
                if not (factor.is_Number and math.isfinite(factor)):
                    raise Undefined("A constant that is not a finite real number", "")
                if factor.is_Rational and (abs(factor.p) + factor.q) >> _MAX_EXACT_BITS:
                    rounded[factor] = number(float(factor))
    return value.xreplace(rounded) if rounded else value


def _check_exponent(exponent: Expression) -> None:
    if abs(exponent) > MAX_EXPONENT:
        raise Undefined("Too large an exponent", f"The limit is {MAX_EXPONENT}.")
