"""Expressions on a network: values at other nodes, as u[i + 1] and u[j], and sums over nodes.

A quantity's `axis` tells at which node it is taken, so it is differentiated like any other.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from workbench.equations import algebra, complex_values
from workbench.equations.algebra import Undefined, Value
from workbench.equations.parser import Node
from workbench.equations.scope import Scope, _Result
from workbench.equations.symbols import VALUE, Expression, Quantity, field, quantities, symbol
from workbench.equations.system import System
from workbench.equations.text import Text, canonical, suggestion

NEIGHBOUR = 0  # in place of an axis: the node j. Those of `NetworkScope.indices` follow.
OVER_NODES = ("mean", "max", "min")


class Index(NamedTuple):
    offset: int
    relative: bool  # to the node i


class Sum(NamedTuple):
    """Expressions treat it as a field, numbered on from the model's own."""

    kind: Literal["sum", "mean", "max", "min"]
    operand: Expression
    matrix: str = ""  # of a sum


@dataclass(frozen=True)
class NetworkSystem(System):
    nodes: int = 0
    matrices: tuple[str, ...] = ()
    arrays: tuple[str, ...] = ()  # with a value for each node

    def scope(self, volume: float | None = 1.0) -> "NetworkScope":
        return NetworkScope(self)


class NetworkScope(Scope):
    """The index i and the arrays are quantities of the kind "region", numbered from 0."""

    def __init__(self, system: NetworkSystem) -> None:
        names = list(system.equations), list(system.parameters)
        arrays = [canonical(name) for name in ("i", *system.arrays)]
        super().__init__(*names, system.where, 0, 1.0, False, arrays, system.auxiliaries)
        self.sums: list[Sum] = []
        self.indices: list[Index] = []
        self._system, self._count = system, len(system.equations)

    def check_function(self, name: str) -> None:
        """Indices and matrices are no names of their own, so faults are found at a call."""

    def scalar(self, text: Text, second_order: bool = False, rates: bool = False) -> Expression:
        value = super().scalar(text, second_order, rates)
        if _has_neighbour(value):
            advice = "It can stand only in sum(A, ...), for a matrix A of `coupling`."
            raise text.error("The index j", 0, len(text.content), advice)
        return value

    def _is_sum(self, node: Node) -> bool:
        return (node.kind, node.value) == ("call", "sum") and "sum" not in self._functions

    def _check_callable(self, node: Node, text: Text) -> None:
        if not self._is_sum(node):
            super()._check_callable(node, text)

    def _parts(self, node: Node, text: Text) -> list[_Result]:
        if self._is_sum(node):
            matrix, known = node.children[0], list(map(canonical, self._system.matrices))
            if len(node.children) != 2 or matrix.kind != "name" or matrix.value not in known:
                advice = suggestion(matrix.value, known, "matrices in `coupling`")
                raise Undefined("A sum that is not of the form sum(A, u[j])", advice)
            return [self._visit(node.children[1], text)]
        if node.kind != "index":
            return super()._parts(node, text)
        value, outer = self._name(node.value), self._bound
        self._bound = {**outer, "i": _Result(_index(VALUE)), "j": _Result(_index(NEIGHBOUR))}
        try:
            return [value, self._visit(node.children[0], text)]
        finally:
            self._bound = outer

    def _combine(self, node: Node, values: list[Value], text: Text) -> Value:
        if node.kind == "index":
            axis = self._axis(values[1])
            return complex_values.by_part(lambda part: _taken_at(part[0], axis), values[:1])
        over_nodes = node.kind == "call" and node.value in OVER_NODES and len(values) == 1
        if not (over_nodes or self._is_sum(node)):
            return super()._combine(node, values, text)
        if node.value in ("max", "min") and isinstance(values[0], complex_values.Complex):
            raise complex_values.needs_real(node.value)
        matrix = "" if over_nodes else node.children[0].value
        return complex_values.by_part(lambda part: self._sum(node.value, part[0], matrix), values)

    def _sum(self, kind: Any, operand: Expression, matrix: str) -> Expression:
        if not matrix and _has_neighbour(operand):
            raise Undefined(f"The index j under '{kind}'", "It can stand only in sum(A, ...).")
        if operand == 0:
            return operand
        if (found := Sum(kind, algebra.scalars([operand])[0], matrix)) not in self.sums:
            self.sums.append(found)
        return field(self._count + self.sums.index(found))

    def _axis(self, index: Value) -> int:
        for axis in (VALUE, NEIGHBOUR):
            if index == _index(axis):
                return axis
        for relative in () if isinstance(index, complex_values.Complex) else (False, True):
            offset = index - int(relative) * _index(VALUE)
            if offset.is_Integer and abs(offset) < self._system.nodes:
                if (found := Index(int(offset), relative)) not in self.indices:
                    self.indices.append(found)
                return 1 + self.indices.index(found)
        advice = f"Write i, i + 1, j or a number; there are {self._system.nodes} nodes, from 0."
        raise Undefined("An index that names no node", advice)


def _index(axis: int) -> Expression:
    return symbol(Quantity("region", 0, axis))


def _has_neighbour(value: Expression) -> bool:
    return any(quantity.axis == NEIGHBOUR for quantity in quantities(value))


def _taken_at(value: Expression, axis: int) -> Expression:
    nodal = [q for q in quantities(value) if q.kind in ("field", "region")]
    if axis != VALUE and any(q.axis != VALUE for q in nodal):
        raise Undefined("An index on a value that has indices itself", "Write the term out.")
    return value.xreplace(
        {symbol(q): symbol(q._replace(axis=axis)) for q in nodal if q.axis == VALUE}
    )
