"""SymPy expressions to one vectorised NumPy function.

The code is a list of single operations. Equal operations are done once, which shares common
subexpressions; a variable is reused as soon as its value is spent, which keeps few arrays alive.
It holds only numbered variables, float literals and the names in `FUNCTIONS`.
If an intermediate value leaves the range of doubles, the same code is run in extended range.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from workbench.deferred import sympy
from workbench.equations.extended_range import EXTENDED_FUNCTIONS, extended, rounded
from workbench.equations.functions import FUNCTIONS
from workbench.equations.symbols import Expression, meaning, quantities, symbol

_NAMESPACE: dict[str, Any] = {
    "inf": np.float64("inf"),
    "nan": np.float64("nan"),
    "__builtins__": {},
}

# Underflow is harmless unless one of the second functions, or a division, magnifies the result of
# one of the first, or a power as high as this.
_DECAYING = ("exp", "sech", "erfc", "pow", "_power_log")
_MAGNIFYING = ("log", "log2", "log10", "sqrt", "cbrt", "pow", "_power_log")
_HIGH_POWER = 4
_LARGEST = 1e305  # constant that is written as a literal

# Operands are combined in this order, so that scalars meet each other before they meet an array.
_COST = {"parameter": 1, "time": 2, "coordinate": 3, "facet": 3, "region": 3, "field": 4}

_Operand = int | str  # the number of a value, or a literal


class Kernel:
    """Computes expressions from NumPy values of the quantities listed in `inputs`."""

    def __init__(self, expressions: Iterable[Expression]) -> None:
        outputs = list(expressions)
        self.inputs = tuple(sorted(quantities(*outputs), key=lambda q: symbol(q).name))
        program = _Program([symbol(quantity) for quantity in self.inputs])
        self.code = program.code([program.value(expression) for expression in outputs])
        self._functions = program.functions
        self.in_doubles = self._compiled({name: FUNCTIONS[name].values for name in self._functions})
        underflow: Any = "raise" if program.magnifies_underflow else "ignore"
        self._watched = np.errstate(all="raise", under=underflow)(self.in_doubles)

    def run(self, *inputs: Any) -> tuple[Any, ...]:
        """The values. Solvers try wild states, and learn of a failure from NaN or infinity."""
        try:
            return self._watched(*inputs)
        except FloatingPointError:
            with np.errstate(all="ignore"):
                return tuple(map(rounded, self.in_extended(*map(extended, inputs))))

    @cached_property
    def in_extended(self) -> Callable[..., tuple[Any, ...]]:
        return self._compiled({name: _in_extended_range(name) for name in self._functions})

    def _compiled(self, functions: dict[str, Any]) -> Callable[..., tuple[Any, ...]]:
        namespace = _NAMESPACE | {f"call_{name}": values for name, values in functions.items()}
        exec(compile(self.code, "<kernel>", "exec"), namespace)
        kernel: Callable[..., tuple[Any, ...]] = namespace["kernel"]
        return kernel


def _in_extended_range(name: str) -> Callable[..., Any]:
    function = FUNCTIONS[name]
    if own := function.extended or EXTENDED_FUNCTIONS.get(name):
        return lambda *arguments: own(*map(extended, arguments))
    return lambda *arguments: extended(function.values(*map(rounded, arguments)))


class _Program:
    def __init__(self, inputs: list[Expression]) -> None:
        self.inputs = len(inputs)
        self.values: dict[Expression, _Operand] = {s: k for k, s in enumerate(inputs)}
        self.costs = [_COST[meaning(s).kind] for s in inputs]
        self.operations: dict[tuple[str, tuple[_Operand, ...]], int] = {}
        self.functions: set[str] = set()
        self.magnifies_underflow = False
        self._decaying: set[Expression] = set()

    def cost(self, operand: _Operand) -> int:
        return 0 if isinstance(operand, str) else self.costs[operand]

    def emit(self, template: str, *operands: _Operand) -> int:
        if (template, operands) not in self.operations:
            self.operations[template, operands] = len(self.costs)
            self.costs.append(max(map(self.cost, operands)))
        return self.operations[template, operands]

    def value(self, expression: Expression) -> _Operand:
        if expression not in self.values:
            self.values[expression] = self.compute(expression)
            if expression.args:
                self.note_range(expression)
        return self.values[expression]

    def note_range(self, expression: Expression) -> None:
        """Whether the expression may underflow, and whether it magnifies a part that has."""
        if expression.is_Function:
            decays = expression.name in _DECAYING or bool(FUNCTIONS[expression.name].extended)
            decays = decays or expression.args[0] in self._decaying  # as in log1p(exp(z))
            magnified = expression.args[:1] if expression.name in _MAGNIFYING else ()
        elif expression.is_Add:
            terms = (-t if t.is_Mul and t.args[0] == -1 else t for t in expression.args)
            decays, magnified = self._decaying.issuperset(terms), ()
        else:
            powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(expression)]
            decays = any(k >= _HIGH_POWER or (k > 0 and b in self._decaying) for b, k in powers)
            magnified = [base for base, k in powers if k < 0]
        self.magnifies_underflow |= not self._decaying.isdisjoint(magnified)
        if decays:
            self._decaying.add(expression)

    def compute(self, expression: Expression) -> _Operand:
        if not expression.args:
            return self.constant(expression) if expression.is_Number else "nan"
        if expression.is_Add:
            return self.sum(expression.args)
        if expression.is_Mul or expression.is_Pow:
            return self.product(sympy.Mul.make_args(expression))
        self.functions.add(expression.name)
        slots = ", ".join("{}" for _ in expression.args)
        return self.emit(f"call_{expression.name}({slots})", *map(self.value, expression.args))

    def constant(self, value: Expression) -> _Operand:
        """Derivatives multiply constants together, perhaps beyond the range of doubles."""
        if not value.is_finite or value.is_zero or 1 / _LARGEST < abs(float(value)) < _LARGEST:
            return f"({float(value)!r})"
        exponent = int(sympy.log(abs(sympy.Float(value))) / math.log(2))
        mantissa = value / sympy.Float(2) ** exponent
        self.functions.add("_ldexp")
        self.magnifies_underflow = True
        return self.emit("call__ldexp({}, {})", f"({float(mantissa)!r})", f"({exponent}.0)")

    def sum(self, terms: Iterable[Expression]) -> _Operand:
        signed = []
        for term in terms:
            negative = term.is_Mul and term.args[0] == -1
            signed.append((self.value(-term if negative else term), negative))
        signed.sort(key=lambda pair: (self.cost(pair[0]), pair[1]))
        total = self.emit("-{}", signed[0][0]) if signed[0][1] else signed[0][0]
        for operand, negative in signed[1:]:
            total = self.emit("{} - {}" if negative else "{} + {}", total, operand)
        return total

    def product(self, factors: Iterable[Expression]) -> _Operand:
        powers = []
        for factor in factors:
            base, exponent = factor.args if factor.is_Pow else (factor, 1)
            powers.append((self.power(self.value(base), abs(int(exponent))), bool(exponent < 0)))
        powers.sort(key=lambda pair: (self.cost(pair[0]), pair[1]))
        total = self.emit("1.0 / {}", powers[0][0]) if powers[0][1] else powers[0][0]
        for operand, divides in powers[1:]:
            total = self.emit("{} / {}" if divides else "{} * {}", total, operand)
        return total

    def power(self, base: _Operand, exponent: int) -> _Operand:
        """By repeated squaring, which is many times faster than NumPy's general power."""
        if exponent == 1:
            return base
        if exponent % 2:
            return self.emit("{} * {}", self.power(base, exponent - 1), base)
        root = self.power(base, exponent // 2)
        return self.emit("{} * {}", root, root)

    def code(self, outputs: list[_Operand]) -> str:
        last_use = {
            o: result for (_, operands), result in self.operations.items() for o in operands
        }
        last_use |= dict.fromkeys(outputs, -1)
        names: dict[_Operand, str] = {k: f"v{k}" for k in range(self.inputs)}
        lines = [f"def kernel({', '.join(names.values())}):"]
        spent: list[str] = []
        for (template, operands), result in self.operations.items():
            right = template.format(*(names.get(o, o) for o in operands))
            spent += [names[o] for o in set(operands) if o in names and last_use[o] == result]
            names[result] = spent.pop() if spent else f"v{result}"
            lines.append(f"    {names[result]} = {right}")
        lines.append(f"    return ({''.join(f'{names.get(o, o)}, ' for o in outputs)})")
        return "\n".join(lines)
