"""Finding removable singularities, such as that of x/(1 − exp(−x)), in typed expressions.

For each argument z of a function, the factors or terms that depend on z alone and that vanish or
are infinite at z = 0 are gathered into one function of z. If that is regular at 0, perhaps after
a power of z has cancelled against the other factors, it is evaluated by its series there.
"""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from workbench.deferred import sympy
from workbench.equations.functions import call, number
from workbench.equations.jumps import calls, parts
from workbench.equations.monomials import SAME_CONSTANT, Expander, ratio
from workbench.equations.series import (
    ANALYTIC,
    DEFINITIONS,
    Series,
    is_even,
    laurent,
    patched,
    series_variable,
    values_at,
)
from workbench.equations.symbols import Expression

_PROBES = np.array([0.0, 0.1])  # the point, and another by which to judge a zero there
_MAX_LEVELS = 4  # of operations below a product, in which arguments of functions are looked for
_NEAR = 0.5  # distance from 1 within which a logarithm or a root takes its argument as 1 + z
_WITH_POLE = ("cot", "coth", "csc")
_LOGARITHMS = ("log", "log2", "log10")


def regularised(expression: Expression, expand: Expander) -> Expression:
    """The same product or sum without its removable singularities. Its parts have none."""
    if expression.is_Mul and _has_pole(expression):
        pieces = [_factored(factor) for factor in expression.args]
        flat = [piece for group in pieces for piece in group]
        denominators = [p.base for p in flat if p.is_Pow and p.exp < 0]
        for z in dict.fromkeys([*_arguments(flat), *denominators]):
            if (found := _product(expression.args, pieces, _Variable(z, expand))) is not None:
                return _guarded(regularised(found, expand), expression)
        if (found := _across_arguments(expression.args, pieces, expand)) is not None:
            return _guarded(found, expression)
    if expression.is_Mul:
        return _distributed(expression, expand)
    if expression.is_Add and len(terms := list(filter(_has_pole, expression.args))) > 1:
        for term in terms:
            for z in dict.fromkeys(_arguments([term])):
                if (found := _sum(expression, term, _Variable(z, expand))) is not None:
                    return _guarded(regularised(found, expand), expression)
    return expression


def _guarded(new: Expression, typed: Expression) -> Expression:
    """The typed formula wherever the new one is worse.

    That is where log(1 + z) would lose the digits of a small argument, and where the base of a
    power, which now stands under a logarithm, is not positive.
    """
    tests = []
    for part in sorted(set(parts(new)) - set(parts(typed)), key=str):
        if _name(part) == "log":
            tests.append(part.args[0])
        elif _name(part) in DEFINITIONS:
            shifted = calls(DEFINITIONS[part.name], (*_LOGARITHMS, "sqrt", "pow"))
            if any(function.args[0].is_Add for function in shifted):
                tests.append(_NEAR**2 - part.args[0] ** 2)
    if not tests:
        return new
    shared = set(sympy.Mul.make_args(new)) & set(sympy.Mul.make_args(typed))
    common = sympy.Mul(typed.as_coeff_Mul()[0], *(f for f in shared if not f.is_Number))
    test = reduce(lambda a, b: call("min", a, b), tests)
    return common * call("_either", test, new / common, typed / common)


class _Variable:
    """Writes expressions as formulas in W, which stands for z."""

    def __init__(self, z: Expression, expand: Expander) -> None:
        self.z, self._expand = z, expand
        self._terms = expand(z)

    def formula(self, expression: Expression) -> Expression | None:
        """None if the expression is not an analytic function of z alone."""
        if expression.is_Number:
            return expression
        if (affine := self._affine(expression)) is not None:
            return affine
        name = _name(expression)
        if name == "_either":
            return self.formula(expression.args[1])
        if not expression.args or (name and name not in ANALYTIC and name not in DEFINITIONS):
            return None
        inner = []
        for part in expression.args:
            if (formula := self.formula(part)) is None:
                return self._with_power(expression) if expression.is_Mul else None
            inner.append(formula)
        return (
            DEFINITIONS[name].subs(series_variable(), *inner)
            if name in DEFINITIONS
            else expression.func(*inner)
        )

    def cofactor(self, expression: Expression) -> Expression | None:
        """The monomial k for which a sum equals k z, if there is one."""
        terms = self._expand(expression)
        if len(terms) == len(self._terms) > 1:
            for monomial in terms:
                k = monomial / next(iter(self._terms))
                if (
                    multiple := ratio(terms, {k * m: c for m, c in self._terms.items()})
                ) is not None:
                    return number(multiple) * k
        return None

    def _affine(self, expression: Expression) -> Expression | None:
        terms, own = dict(self._expand(expression)), dict(self._terms)
        constant, own_constant = float(terms.pop(sympy.S.One, 0)), float(own.pop(sympy.S.One, 0))
        if (slope := ratio(terms, own)) is None:
            return None
        offset = constant - slope * own_constant
        return number(slope) * series_variable() + number(
            offset if abs(offset) > SAME_CONSTANT * abs(constant) else 0.0
        )

    def _with_power(self, product: Expression) -> Expression | None:
        """For a product such as a/x * exp(x/a), whose plain factors together are a power of z."""
        called = [f for f in product.args if _name(f.as_base_exp()[0])]
        plain, formulas = product / sympy.Mul(*called), [self.formula(f) for f in called]
        if None not in formulas:
            for power in (1, -1, 2, -2, 3, -3):
                if (multiple := plain / self.z**power).is_Number:
                    return sympy.Mul(multiple, series_variable() ** power, *formulas)
        return None


def _name(expression: Expression) -> str:
    return str(expression.name) if expression.is_Function else ""


def _has_pole(term: Expression) -> bool:
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term) if factor.args)
    return any(exponent < 0 or _name(base) in _WITH_POLE for base, exponent in powers)


def _arguments(expressions: list[Expression], levels: int = _MAX_LEVELS) -> Iterator[Expression]:
    """Expressions at whose zeros the functions in these take their simple values."""
    for expression in expressions:
        name = _name(expression)
        if name == "pow" and expression.args[0].is_Number and expression.args[0] > 0:
            yield expression.args[1] * math.log(expression.args[0])
        elif name in (*_LOGARITHMS, "sqrt", "pow"):
            yield expression.args[0] - 1
        elif name in ANALYTIC or name in DEFINITIONS:
            yield expression.args[0]
        if levels:
            yield from _arguments(list(expression.args), levels - 1)


def _factored(factor: Expression) -> list[Expression]:
    """Factors with the same product, in which a zero is easier to see."""
    base, exponent = factor.as_base_exp()
    if not base.is_Add:
        return [factor]
    powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in base.args]
    common = sympy.Mul(*(b ** max(0, min(p.get(b, 0) for p in powers)) for b in powers[0]))
    terms = [term / common for term in base.args]
    pieces = _difference(*terms) if len(terms) == 2 else None
    pieces = [*sympy.Mul.make_args(common), *(pieces or [sympy.Add(*terms)])]
    return [piece**exponent for piece in pieces if piece != 1]


def _difference(first: Expression, second: Expression) -> list[Expression] | None:
    """exp(a) − exp(b) as exp(a) (1 − exp(b − a)), and log(a) − log(b) as log(a/b)."""
    (c, f), (d, g) = first.as_coeff_Mul(), second.as_coeff_Mul()
    if _name(f) == _name(g) in _LOGARITHMS and float(c) == -float(d):
        return [c, call(f.name, f.args[0] / g.args[0])]
    a, b = _logarithm(f), _logarithm(g)
    if a is None or b is None or c * d > 0:
        return None
    return [first, 1 - call("exp", b - a + number(math.log(-d / c)))]


def _logarithm(term: Expression) -> Expression | None:
    """Of a product of exponentials, or of powers with a variable exponent."""
    total = 0
    for factor in () if term == 1 else sympy.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if _name(base) == "exp":
            total += power * base.args[0]
        elif _name(base) == "pow" and not base.args[1].is_Number:
            total += power * base.args[1] * call("log", base.args[0])
        else:
            return None
    return total


def _at_zero(formula: Expression) -> float:
    """0, infinity, or else 1."""
    value, nearby = np.abs(values_at(formula, _PROBES))
    if not np.isfinite(value):
        series = laurent(formula)
        return math.inf if series is None or series.order < 0 else float(series.order == 0)
    return 0.0 if value == 0 or value <= SAME_CONSTANT * nearby < math.inf else 1.0


def _product(
    factors: tuple[Expression, ...], pieces: list[list[Expression]], variable: _Variable
) -> Expression | None:
    singular: list[Expression] = []
    rest, has_pole = [], False
    for factor, group in zip(factors, pieces, strict=True):
        kept, count = [], len(singular)
        for piece in group:
            base, exponent = piece.as_base_exp()
            formula = None if piece.is_Number else variable.formula(base)
            if formula is None and (k := variable.cofactor(base)) is not None:
                formula, piece = series_variable(), k**exponent
            elif formula is not None and _at_zero(formula) != 1:
                piece = sympy.S.One
            else:
                formula = None
            kept.append(piece)
            if formula is not None:
                singular.append(formula**exponent)
                has_pole |= (_at_zero(formula) == 0) == bool(exponent < 0)
        # A factor that can supply a power of z stays split; any other stays as it was typed.
        supplies = (
            not variable.z.as_powers_dict()
            .keys()
            .isdisjoint(piece.as_base_exp()[0] for piece in kept if not piece.is_Number)
        )
        rest += kept if len(singular) > count or supplies else [factor]
    formula, others = sympy.Mul(*singular), sympy.Mul(*rest)
    if not formula.has(sympy.Function, sympy.Add):
        return None
    powers = others.as_powers_dict()
    shared = [
        powers[base]
        for base, exponent in variable.z.as_powers_dict().items()
        if exponent > 0 and base in powers and not base.is_Number
    ]
    if not (shared or (has_pole and len(singular) > 1)) or (series := laurent(formula)) is None:
        return None
    if any(power * series.order < 0 for power in shared) or (has_pole and series.order >= 0):
        return others * _function(formula, series, variable.z)
    return None


def _across_arguments(
    factors: tuple[Expression, ...], pieces: list[list[Expression]], expand: Expander
) -> Expression | None:
    """For zeros of functions of different arguments, as in sin(a x)/sin(x) and (xᵃ − 1)/(x − 1)."""
    split = [[f for piece in group for f in _zeros_apart(piece, expand)] for group in pieces]
    sides: dict[Expression, list[set[int]]] = {}  # the factors that have a base above, and below
    for k, factor in enumerate(factors):
        below = bool(factor.as_base_exp()[1] < 0)
        for place, piece in enumerate(split[k]):
            base, exponent = piece.as_base_exp()
            for known in sides if base.is_Add else ():
                if (multiple := ratio(expand(base), expand(known))) is not None:
                    base = known
                    split[k][place] = known**exponent
                    split[k].append(number(multiple) ** exponent)
                    break
            if not base.is_Number and below == bool(exponent < 0):
                sides.setdefault(base, [set(), set()])[below].add(k)
    involved = {k for above, below in sides.values() if above and below for k in above | below}
    if all(split[k] == pieces[k] for k in involved):
        return None
    # One product of all the pieces, so that a number is not multiplied into a sum too early.
    return sympy.Mul(
        *(f for k, factor in enumerate(factors) for f in (split[k] if k in involved else [factor]))
    )


def _zeros_apart(piece: Expression, expand: Expander) -> list[Expression]:
    """Factors with the same product, in which f(z) with a zero at 0 has become zᵐ g(z)."""
    base, exponent = piece.as_base_exp()
    for z in () if piece.is_Number else dict.fromkeys(_arguments([base])):
        formula = None if z == base else _Variable(z, expand).formula(base)
        if formula is None or not formula.has(sympy.Function) or _at_zero(formula) != 0:
            continue
        if (series := laurent(formula)) is not None and series.order > 0:
            regular = _regular(formula, series, z) ** exponent
            inner = [f for factor in sympy.Mul.make_args(z) for f in _factored(factor)]
            power = series.order * exponent
            return [regular, *(g**power for f in inner for g in _zeros_apart(f, expand))]
    return [piece]


def _function(formula: Expression, series: Series, z: Expression) -> Expression:
    return z**series.order * _regular(formula, series, z)


def _regular(formula: Expression, series: Series, z: Expression) -> Expression:
    """The formula at z, divided by z^order."""
    regular = formula * series_variable() ** -series.order
    roots = [f for f in sympy.Mul.make_args(z) if _name(f) in ("sqrt", "abs")]
    if roots and is_even(series):  # as a function of z², it is smooth where the root is not
        squares = (root.args[0] ** (1 if root.name == "sqrt" else 2) for root in roots)
        square = sympy.Mul((z / sympy.Mul(*roots)) ** 2, *squares)
        name = patched(
            regular.subs(series_variable(), call("sqrt", series_variable())),
            series.coefficients[::2],
            series.reach**2,
        )
        return call(name, square)
    return call(patched(regular, series.coefficients, series.reach), z)


def _distributed(product: Expression, expand: Expander) -> Expression:
    """Multiplied out, if the poles of a sum's terms then cancel: x (a/sin x + b/tan x)."""
    for factor in product.args:
        if factor.is_Add and any(_has_pole(t) and any(_arguments([t])) for t in factor.args):
            others = sympy.Mul(*(other for other in product.args if other is not factor))
            if sum(other.is_Add for other in product.args) > 2:  # each multiplies the search
                break
            terms = [others * term for term in factor.args]
            changed = [regularised(t, expand) if _has_pole(t) else t for t in terms]
            if changed != terms:
                return sympy.Add(*changed)
    return product


def _sum(total: Expression, term: Expression, variable: _Variable) -> Expression | None:
    """Gather the terms whose poles cancel that of `term`, as in coth(x) − 1/x."""
    formulas = {factor: variable.formula(factor) for factor in sympy.Mul.make_args(term)}
    if _at_zero(sympy.Mul(*(f for f in formulas.values() if f is not None))) != math.inf:
        return None
    scale = sympy.Mul(*(factor for factor, formula in formulas.items() if formula is None))
    scaled = {other: variable.formula(other / scale) for other in total.args}
    poles = {t: f for t, f in scaled.items() if f is not None and _at_zero(f) == math.inf}
    formula = sympy.Add(*poles.values())
    if len(poles) < 2 or (series := laurent(formula)) is None or series.order < 0:
        return None
    others = (other for other in total.args if other not in poles)
    return sympy.Add(scale * _function(formula, series, variable.z), *others)
