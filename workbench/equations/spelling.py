"""Expressions back to text in the models' language."""

from collections.abc import Mapping

from workbench.deferred import sympy
from workbench.equations.functions import BESSEL
from workbench.equations.series import DEFINITIONS, series_variable
from workbench.equations.symbols import Expression, Quantity, meaning

_INTERNAL = {"_positive": "({} > 0)", "_either": "({2})", "_if": "if({}, {}, {})"}
_INTERNAL |= {f"_{name}": name + "({}, {})" for name in BESSEL}


def spelt(expression: Expression, names: Mapping[Quantity, str]) -> str:
    """Text that stands for the expression exactly. KeyError if it holds what cannot be typed."""

    def text(part: Expression) -> str:
        if part.is_Symbol:
            return names[meaning(part)]
        if part.is_Number:
            return repr(float(part)).removesuffix(".0")
        if part.is_Add:
            return joined([text(term) for term in part.args])
        if part.is_Mul or part.is_Pow:
            return product(part)
        if part.name in DEFINITIONS:
            return f"({text(DEFINITIONS[part.name].subs(series_variable(), *part.args))})"
        if part.name == "_power_log" and part.args[2] == 0:
            return f"pow({text(part.args[0])}, {text(part.args[1])})"
        if part.name.startswith("_"):
            return _INTERNAL[part.name].format(*map(text, part.args))
        return f"{part.name}({', '.join(map(text, part.args))})"

    def product(whole: Expression) -> str:
        constant, rest = whole.as_coeff_Mul()
        above = [text(abs(constant))] * (abs(float(constant)) != 1)
        below: list[str] = []
        factors = sorted(sympy.Mul.make_args(rest), key=_is_field)
        for base, exponent in (factor.as_base_exp() for factor in factors):
            word = f"({text(base)})" if base.is_Add else text(base)
            word += f"^{abs(exponent)}" if abs(exponent) != 1 else ""
            (above if exponent > 0 else below).append(word)
        return "-" * bool(constant < 0) + "/".join(["*".join(above) or "1", *below])

    return text(expression)


def joined(terms: list[str]) -> str:
    """The sum of terms that may begin with a minus sign."""
    return terms[0] + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in terms[1:])


def _is_field(factor: Expression) -> bool:
    return bool(factor.is_Symbol) and meaning(factor).kind == "field"
