"""What the names and calls in an expression tree mean: trees to SymPy."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from workbench.deferred import sympy
from workbench.equations import algebra, complex_values, logic
from workbench.equations.algebra import Undefined, Value
from workbench.equations.auxiliary import Auxiliary
from workbench.equations.calculus import Discontinuous, NoWeakForm, placeholders
from workbench.equations.complex_values import Complex
from workbench.equations.definitions import separated
from workbench.equations.functions import BESSEL, FUNCTIONS, SYNONYMS, number
from workbench.equations.monomials import Expander
from workbench.equations.parser import Node, parse
from workbench.equations.removable import regularised
from workbench.equations.symbols import (
    CELL_SIZE,
    Expression,
    Quantity,
    depends_on,
    field,
    has_rate,
    symbol,
)
from workbench.equations.tables import Table, applied
from workbench.equations.tangential import Surfaces, TangentialCalculus
from workbench.equations.text import Derived, Text, canonical, suggestion

AXES = "xyz"
TOTAL = "_total"  # for densities: a mean, to which terms of surface fields add their integrals
MAX_DEPTH = 100  # of a tree with `where` written out; SymPy recurses a few times at each level
MAX_SIZE = 100_000  # nodes of that tree, which can double with each definition

_OPERATORS = (
    "laplace",
    "grad",
    "div",
    "dot",
    "dx",
    "dy",
    "dz",
    "integral",
    "mean",
    "dt",
    "convolve",
    TOTAL,
)
# Where a model has one of these names, gamma(1 - u) is a product that lacks its sign.
_YIELDING = (
    "if",
    "dt",
    "at",
    "convolve",
    "csch",
    "gamma",
    "lgamma",
    *BESSEL,
    *complex_values.PARTS,
)
_CALLABLE = (*(name for name in FUNCTIONS if name[0] != "_"), *_OPERATORS, *_YIELDING)
_SHOWN = tuple(name for name in _CALLABLE if name != TOTAL)


class Reduction(NamedTuple):
    """A number computed from the whole domain. Expressions treat it as a constant field."""

    kind: Literal["mean", "integral", "max", "min", "at"]
    operand: Expression
    label: str
    place: tuple[float, ...] = ()  # of a value at a point
    parts: tuple[str, ...] = ()  # of the boundary: it is taken where these overlap
    added: tuple[tuple[tuple[str, ...], Expression], ...] = ()  # to its integral, over such parts


class _Result(NamedTuple):
    value: Value
    size: int = 1
    depth: int = 1


def alias(number: int) -> str:
    """A name for an auxiliary field, in texts that the library writes."""
    return f"_auxiliary_{number}"


def _names_in(node: Node) -> set[str]:
    return {node.value} if node.kind == "name" else set().union(*map(_names_in, node.children))


class Scope:
    """The names of one model. Reductions are numbered on from the fields as they are met.

    An integral is `volume` times a mean; if that is None, it is a reduction of its own.
    """

    def __init__(
        self,
        fields: Sequence[str],
        parameters: Sequence[str],
        where: Mapping[str, Text],
        dimension: int,
        volume: float | None,
        axisymmetric: bool = False,
        regions: Sequence[str] = (),
        auxiliaries: Sequence[Auxiliary] = (),
        lumped: Collection[int] = (),
        tables: Mapping[str, Table] | None = None,
        surfaces: Surfaces | None = None,
    ) -> None:
        kinds = len(fields), axisymmetric, auxiliaries, lumped
        self.calculus = TangentialCalculus(dimension, *kinds)
        self.calculus.surfaces = surfaces or Surfaces()
        self._tables = {canonical(name): table for name, table in (tables or {}).items()}
        self.dimension = dimension
        self.volume = volume
        self.reductions: list[Reduction] = []
        self._where, self._functions = separated(where)
        self._bound: Mapping[str, _Result] = {}  # the arguments of the function being written out
        self._written_out = 0  # nodes of functions' bodies, for the present text
        fields = [alias(k) if k in self.calculus.auxiliaries else n for k, n in enumerate(fields)]
        self._fields = set(map(canonical, fields))
        self._regions = {name: symbol(Quantity("region", k)) for k, name in enumerate(regions)}
        self._open: list[str] = []
        self._level = 0
        self._expander = Expander()
        names = {canonical(name): field(k) for k, name in enumerate(fields)}
        names |= {canonical(n): symbol(Quantity("parameter", k)) for k, n in enumerate(parameters)}
        names |= {AXES[k]: symbol(Quantity("coordinate", k)) for k in range(dimension)}
        names["t"] = symbol(Quantity("time"))
        for name in ("pi", "π"):
            if name not in self._where:
                names.setdefault(name, number(math.pi))
        self._known = {name: _Result(value) for name, value in names.items()}
        taken = "normal" in (*names, *self._where, *self._regions, *self._tables)
        self._has_surface_normal = self.calculus.surfaces.everywhere and not taken
        if self._has_surface_normal:
            self._known["normal"] = _Result(tuple(self.calculus.normal))

    def value(self, text: Text) -> Value:
        """The scalar or vector that a text stands for."""
        self._written_out = 0
        return (
            text.expression if isinstance(text, Derived) else self._visit(parse(text), text).value
        )

    def check_function(self, name: str) -> None:
        """Find unknown names in a user's function. The rest depends on what it is called with."""
        arguments, body = self._functions[name]
        pending = [parse(body)]
        while pending:
            pending += (node := pending.pop()).children
            if node.kind == "call":
                self._check_callable(node, body)
            elif node.kind == "name" and node.value not in arguments:
                self._visit(node, body)

    def add_facet_names(self) -> None:
        """From now on know `normal` and `cell_size`, unless the model has its own use for them."""
        normal = tuple(symbol(Quantity("facet", k)) for k in range(self.dimension))
        if self._has_surface_normal:  # at an edge, it is the one that points along the surface
            self._known["normal"] = _Result(normal)
        for name, value in (("normal", normal), ("cell_size", symbol(CELL_SIZE))):
            if name not in self._where:
                self._known.setdefault(name, _Result(value))

    def scalar(self, text: Text, second_order: bool = False, rates: bool = False) -> Expression:
        """The same for a scalar. Only with `second_order` may it hold second derivatives that are
        no field, and with that or `rates` the time derivatives of first-order fields."""
        value = self._real(self.value(text))
        if isinstance(value, Complex):
            advice = "Take real(...), imag(...) or abs(...), or list the field in `complex_fields`."
            raise text.error("The result is complex", 0, len(text.content), advice)
        if isinstance(value, tuple):
            advice = "Make it a scalar with div(...) or dot(...), or use dx(...)."
            raise text.error("The result is a vector", 0, len(text.content), advice)
        if not (second_order or rates) and has_rate(value):
            advice = (
                "dt(u) is a field only if u has an equation with the key \"u''\". Otherwise it can "
                "stand in a PDE's equations and flux conditions; in an ODE, use `mass`."
            )
            raise text.error("A time derivative", 0, len(text.content), advice)
        if not second_order and (value := self.calculus.known(value)).has(placeholders.Divergence):
            advice = "They can stand only in an equation."
            raise text.error("Second derivatives", 0, len(text.content), advice)
        try:
            return value if second_order else self.calculus.carried_out(value)
        except Discontinuous as fault:
            raise text.error(fault.FAULT, 0, len(text.content), str(fault)) from None

    def _visit(self, node: Node, text: Text) -> _Result:
        self._level += 1
        try:
            if self._level > MAX_DEPTH:
                raise Undefined("Too deep a nesting", f"The limit is {MAX_DEPTH} levels in all.")
            if node.kind == "name":
                return self._name(node.value)
            if node.kind == "call":
                self._check_callable(node, text)
            self._written_out += bool(self._bound)
            parts = self._parts(node, text)
            if node.kind == "call" and node.value in self._functions:
                return self._call(node.value, parts)
            size = 1 + sum(part.size for part in parts)
            depth = 1 + max((part.depth for part in parts), default=0) + node.operators.count("%")
            if node.kind in ("call", "logic"):
                depth += max(0, len(parts) - 2)  # min, max, and, or nest their further arguments
            if max(size, self._written_out) > MAX_SIZE or depth > MAX_DEPTH:
                raise Undefined(
                    "Too large an expression",
                    f"With `where` written out, the limits are {MAX_SIZE:,} operations and "
                    f"{MAX_DEPTH} levels.",
                )
            value = self._combine(node, [part.value for part in parts], text)
            return _Result(self._tidied(value, node), size, depth)
        except Undefined as fault:
            raise text.error(fault.args[0], node.start, node.end, fault.args[1]) from None
        except Discontinuous as fault:
            raise text.error(fault.FAULT, node.start, node.end, str(fault)) from None
        except NoWeakForm as fault:
            problem = "A derivative of third or higher order"
            raise text.error(problem, node.start, node.end, str(fault)) from None
        finally:
            self._level -= 1

    def _parts(self, node: Node, text: Text) -> list[_Result]:
        """The children. Where a condition is a constant, the case that it rules out is not read."""
        if node.kind == "index":
            advice = "Only a Network has indices. For a product with a vector, write a*[b, c]."
            raise Undefined("An index", advice)
        own = node.value not in self._functions
        if (node.kind, node.value, len(node.children), own) != ("call", "if", 3, True):
            return [self._visit(child, text) for child in node.children]
        condition, cases = self._visit(node.children[0], text), node.children[1:]
        if getattr(condition.value, "is_Number", False):
            return [condition, *[self._visit(cases[int(condition.value == 0)], text)] * 2]
        return [condition, *(self._visit(case, text) for case in cases)]

    def _call(self, name: str, given: Sequence[_Result]) -> _Result:
        arguments, body = self._functions[name]
        algebra.require_count(name, given, len(arguments))
        return self._defined(f"{name}()", body, dict(zip(arguments, given, strict=True)))

    def _defined(self, name: str, text: Text, bound: Mapping[str, _Result]) -> _Result:
        """The value of an entry of `where`, which sees no arguments but its own."""
        if name in self._open:
            circle = " → ".join([*self._open[self._open.index(name) :], name])
            raise Undefined("A circular reference", f"It runs {circle}.")
        self._open.append(name)
        outer, self._bound = self._bound, bound
        try:
            return self._visit(parse(text), text)
        finally:
            self._bound = outer
            self._open.pop()

    def _tidied(self, value: Value, node: Node) -> Value:
        if isinstance(value, Complex):
            return Complex(self._tidied(value.real, node), self._tidied(value.imag, node))
        if isinstance(value, tuple):
            return tuple(self._tidied(component, node) for component in value)
        value = algebra.without_roots(algebra.checked(value))
        return regularised(value, self._expander) if node.kind in ("sum", "product") else value

    def _real(self, value: Value) -> Value:
        """The value, as a real one if its imaginary part cancels when multiplied out."""
        if isinstance(value, Complex) and not isinstance(value.imag, tuple):
            return value if self._expander(value.imag) else value.real
        return value

    def _name(self, name: str) -> _Result:
        if name in self._bound:
            return self._bound[name]
        if name in self._known:
            return self._known[name]
        if name in self._tables and self._tables[name].arity == self.dimension:
            coordinates = [self._known[axis].value for axis in AXES[: self.dimension]]
            return _Result(applied(self._tables[name], coordinates))
        if name not in self._where and name in self._regions:  # any other meaning wins
            return _Result(self._regions[name])
        if name not in self._where:
            raise Undefined(f"Unknown name '{name}'", self._advice(name))
        self._known[name] = self._defined(name, self._where[name], {})
        return self._known[name]

    def _advice(self, name: str) -> str:
        names = [*self._known, *self._where, *self._regions, *self._tables]
        if (match := re.fullmatch(r"(.+?)_?([xyz]{1,4})", name)) and match[1] in names:
            spelling = "".join(f"d{axis}(" for axis in match[2]) + match[1] + ")" * len(match[2])
            if self.dimension:
                return f"Write {spelling} for a derivative."
        if name.endswith("_t") and name[:-2] in names:
            return "Give only the right-hand side; factors of time derivatives go in `mass`."
        if name[0] == "Δ" and name[1:] in names:
            return f"Write laplace({name[1:]})."
        if name in ("normal", "cell_size") and self.dimension:
            return "It can stand only in the text of a Flux, or in an equation on a surface."
        if name in (*self._functions, *self._tables) or (name in _CALLABLE and name != "gamma"):
            return f"It is a function: write {name}(...)."
        if name in tuple(AXES) and self.dimension:
            return f"The domain's coordinates are {', '.join(AXES[: self.dimension])}."
        for split in range(1, min(len(name), 20)):
            if name[:split] in names and name[split:] in names:
                return f"Did you mean '{name[:split]}*{name[split:]}'?"
        if name in ("i", "j", "I"):
            return f"Write 1j for the imaginary unit. {suggestion(name, names)}"
        return "Write exp(u) for e**u." if name == "e" else suggestion(name, names)

    def _check_callable(self, node: Node, text: Text) -> None:
        name = node.value
        taken = name in self._known or name in self._where or name in self._bound
        if name in self._functions or name in self._tables or name in SYNONYMS:
            return
        if name in _CALLABLE and not (taken and name in _YIELDING):
            return
        if taken:
            fault, advice = self._misused(name, node.children)
        else:
            fault = f"Unknown function '{name}'"
            meant = "laplace" if name in ("Δ", "lap") else name
            advice = suggestion(meant, dict.fromkeys([*self._functions, *_SHOWN]), "functions")
        raise text.error(fault, node.start, node.start + len(name), advice)

    def _misused(self, name: str, arguments: Sequence[Node]) -> tuple[str, str]:
        """The fault and the advice, where a name that is no function is followed by a bracket."""
        variables, used = {"t", *AXES[: self.dimension]}, set().union(*map(_names_in, arguments))
        product = f"Write {name}*(...) for a product."
        if all(argument.kind == "name" for argument in arguments) and used <= variables:
            return f"'{name}' takes no arguments", f"Write just {name}."
        if name in self._fields and "t" in used and used.isdisjoint(self._fields):
            return (
                f"A delay, '{name}' at another time,",
                "Delay equations are not supported: every field is taken at the time t. A chain "
                f"of first-order lags, as further fields, can approximate a delay. {product}",
            )
        if name in self._fields and self.dimension and used <= variables:
            return (
                f"'{name}' at another place",
                f"Write at({name}, 0.5) for its value at a fixed point, or use convolve(...) or a "
                f"weighted integral(...). {product}",
            )
        return f"'{name}' is not a function", product

    def _number(self, node: Node, text: Text) -> Expression:
        typed = text.content[node.start : node.end]
        match = re.search("[dD][0-9]*", typed)
        if match and (match[0] in self._known or match[0] in self._where):
            product = f"{typed[: match.start()]}*{typed[match.start() :]}"
            advice = f"'{match[0]}' is also a name. Write {node.value} or {product}."
            raise Undefined("An ambiguous number", advice)
        return number(float(node.value))

    def _complex(self, node: Node, values: list[Value], text: Text) -> Value:
        """The result of an operation on values of which some are complex."""
        name = SYNONYMS.get(node.value, node.value)

        def real(parts: list[Value]) -> Value:
            return self._combine(node, parts, text)

        if node.kind == "product":
            return complex_values.multiply(values, node.operators)
        if node.kind == "power":
            return complex_values.power(*values)
        if name in ("dot", "convolve") and len(values) == 2:
            return complex_values.bilinear(real, *values)
        if name == "at" and name not in self._tables:
            return complex_values.by_part(lambda own: real([*own, *values[1:]]), values[:1])
        if name == "if" and not isinstance(condition := self._real(values[0]), Complex):
            return complex_values.by_part(lambda cases: real([condition, *cases]), values[1:])
        if node.kind in ("sum", "negative", "vector") or name in _OPERATORS:
            return complex_values.by_part(real, values)
        if not any(isinstance(value, Complex) for value in map(self._real, values)):
            return real(list(map(self._real, values)))
        return complex_values.apply(name or " ".join(node.operators) or node.kind, values)

    def _combine(self, node: Node, values: list[Value], text: Text) -> Value:
        if any(isinstance(value, Complex) for value in values):
            return self._complex(node, values, text)
        match node.kind:
            case "imaginary":
                if float(node.value) != 1 and ("j" in self._known or "j" in self._where):
                    advice = f"'j' is also a name. Write {node.value}*1j or {node.value}*j."
                    raise Undefined("An ambiguous number", advice)
                return complex_values.joined(number(0.0), number(float(node.value)))
            case "number":
                return self._number(node, text)
            case "sum":
                return algebra.add(values, node.operators)
            case "product":
                return algebra.multiply(values, node.operators)
            case "negative":
                return algebra.multiply([number(-1.0), *values], ("*",))
            case "power":
                return algebra.power(*algebra.scalars(values))
            case "comparison":
                return logic.compare(algebra.scalars(values), node.operators)
            case "logic":
                return logic.connect(node.operators[0], algebra.scalars(values))
            case "not":
                return 1 - logic.truth(*algebra.scalars(values))
            case "vector":
                if len(values) != self.dimension:
                    raise Undefined(
                        f"A vector of length {len(values)}",
                        f"Space has dimension {self.dimension}. Group with round brackets.",
                    )
                if all(isinstance(row, tuple) and not algebra.is_matrix(row) for row in values):
                    return tuple(values)
                return tuple(algebra.scalars(values))
        if node.value in self._tables:
            algebra.require_count(node.value, values, self._tables[node.value].arity)
            return applied(self._tables[node.value], algebra.scalars(values))
        name = SYNONYMS.get(node.value, node.value)
        if name in complex_values.PARTS:
            return complex_values.apply(name, values)
        if name == "if":
            algebra.require_count(name, values, 3)
            return logic.choose(algebra.scalars(values[:1])[0], *values[1:])
        extreme = name in ("min", "max") and len(values) == 1 and self.dimension
        if name in _OPERATORS or name == "at" or extreme:
            operand = text.content[node.start : node.end].partition("(")[2][:-1]
            return self._operator(name, values, " ".join(operand.split()))
        return algebra.apply(name, algebra.scalars(values))

    def _operator(self, name: str, values: list[Value], operand: str) -> Value:
        if name == "dt":
            algebra.require_count(name, values, 1)
            if isinstance(values[0], tuple):
                return tuple(self._operator(name, [part], operand) for part in values[0])
            return self.calculus.rate(values[0])
        needed = AXES.index(name[1]) + 1 if name in ("dx", "dy", "dz") else 1
        if self.dimension < needed:
            advice = f"The domain has dimension {self.dimension}."
            raise Undefined(f"No '{name}'", advice if self.dimension else "An ODE has no space.")
        counts = {"dot": 2, "convolve": 2, "at": 1 + self.dimension}
        algebra.require_count(name, values, counts.get(name, 1))
        if name == "convolve":
            if isinstance(values[0], tuple):  # as for the velocity of an aggregation model
                return tuple(self._operator(name, [own, values[1]], operand) for own in values[0])
            return self.calculus.convolution(*algebra.scalars(values))
        if name == "dot":
            return algebra.dot(
                *(v if algebra.is_matrix(v) else algebra.vector(v, self.dimension) for v in values)
            )
        if name == "div":
            return self.calculus.divergence(algebra.vector(values[0], self.dimension))
        scalar, *place = algebra.scalars(values)
        if name in ("dx", "dy", "dz"):
            return self.calculus.derivative(scalar, needed - 1)
        if name in ("grad", "laplace"):
            gradient = tuple(self.calculus.derivative(scalar, k) for k in range(self.dimension))
            return gradient if name == "grad" else self.calculus.divergence(gradient)
        return self._reduced(name, scalar, place, operand)

    def _reduced(
        self, name: str, scalar: Expression, place: Sequence[Expression], operand: str
    ) -> Expression:
        if has_rate(scalar := self.calculus.carried_out(self.calculus.lowered(scalar))):
            raise Undefined(f"A time derivative under '{name}'", f"Write dt({name}(...)).")
        if not all(coordinate.is_Number for coordinate in place):
            raise Undefined("A place that is not fixed", "Give its coordinates as numbers.")
        scalar, added = self._by_parts_of_boundary(scalar) if name == TOTAL else (scalar, ())
        parts = self.calculus.parts_of(scalar)
        if not parts and depends_on(scalar, "facet") and self.calculus.part:
            parts = (self.calculus.part,)
        volume = None if parts or name != "integral" else self.volume
        kind: Any = "mean" if name == TOTAL or volume is not None else name
        label = f"{kind}({operand})"
        found = Reduction(kind, scalar, label, tuple(map(float, place)), parts, added)
        known = [r._replace(label=found.label) for r in self.reductions]
        if found not in known:
            # The two parts of a complex operand, or two calls of one function, have one text.
            twins = sum(r.label.startswith(found.label) for r in self.reductions)
            self.reductions.append(found._replace(label=found.label + "′" * twins))
            known.append(found)
        result = field(self.calculus.varying + known.index(found))
        return result if volume is None else number(volume) * result

    def _by_parts_of_boundary(self, density: Expression) -> tuple[Expression, tuple[Any, ...]]:
        """The terms in the bulk, and those on each part; or all of it, if it is in one place."""
        if not self.calculus.parts_of(density):
            return density, ()
        groups: dict[tuple[str, ...], Expression] = {}
        for term in sympy.Add.make_args(sympy.expand_mul(density)):
            parts = self.calculus.parts_of(term)
            groups[parts] = groups.get(parts, sympy.S.Zero) + term
        if len(groups) == 1:
            return density, ()
        return groups.pop((), sympy.S.Zero), tuple(groups.items())
