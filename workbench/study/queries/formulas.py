"""A quantity's text, compiled for one model.

The model compiles what is in its own language. The rest is cut out and computed first: table
columns, observables, values at a place (`at`), and reductions over the period (`tmax`, `tmin`,
`tmean`). Each such part reaches the model as a name whose value is given.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.equations.parser import Node, parse
from workbench.equations.text import Text, Token, canonical
from workbench.fem.slices import Slices
from workbench.modelling.model import Model, observer, own_names
from workbench.solution.periods import TimeStatistics
from workbench.solution.problem import Solution, SolutionProblem

OVER_TIME = ("tmin", "tmax", "tmean")
OVER_SPACE = ("min", "max", "mean", "integral")


class Reading:
    """A stored point. Its fields are loaded only if they are asked for."""

    def __init__(
        self,
        model: Model,
        parameters: Parameters,
        columns: Mapping[str, Any],
        load: Callable[[], Solution],
    ) -> None:
        self.model, self.parameters, self.columns, self._load = model, parameters, columns, load
        self._periods: dict[Formula, TimeStatistics] = {}

    @cached_property
    def _solution(self) -> tuple[SolutionProblem, Array]:
        state = self._load()
        return state.problem, state.x

    @property
    def moves(self) -> bool:
        return self._solution[0].solution_type().time_dependent

    def reduced(self, formula: "Formula", kind: str) -> float:
        """A formula's "tmin", "tmax" or "tmean"."""
        if not formula.varies:
            return float(formula(self, Slices(np.zeros((1, self.model.size)), self.parameters))[0])
        problem, x = self._solution
        if not self.moves:
            return float(formula(self, self._own(problem.slices(x)))[0])
        if formula not in self._periods:
            self._periods[formula] = problem.over_time(x, lambda at: formula(self, self._own(at)))
        found = self._periods[formula]
        return found.mean if kind == "tmean" else found.extremes[kind == "tmax"]

    def _own(self, at: Slices) -> Slices:
        """Without the unknowns that a moving frame adds."""
        return Slices(at.u[:, : self.model.size], at.parameters, t=at.t)


class _Part(NamedTuple):
    node: Node
    value: Callable[[Reading, Slices], Any]
    varies: bool  # in time


@dataclass(frozen=True)
class _Excerpt(Text):
    """A stretch of a text, with a name in place of each part. Errors still quote the whole."""

    span: tuple[int, int]
    parts: Sequence[Node]

    def tokens(self) -> Iterator[Token]:
        start, end = self.span
        for token in super().tokens():
            if token.kind != "end" and start <= token.start < end:
                inside = [k for k, p in enumerate(self.parts) if p.start <= token.start < p.end]
                if not inside:
                    yield token
                elif token.start == (part := self.parts[inside[0]]).start:
                    yield Token("name", f"#{inside[0]}", part.start, part.end)
        yield Token("end", "", end, end)


class Formula:
    """One number for each state. `varies` says whether it changes in the course of an orbit."""

    def __init__(
        self,
        model: Model,
        columns: Collection[str],
        text: Text,
        node: Node,
        span: tuple[int, int],
        instantaneous: bool,
        pointwise: bool = False,
    ) -> None:
        """`node` is the tree of that span of the text. See `of` for `instantaneous`."""
        self._model, self._columns, self._text = model, columns, text
        self._instantaneous, self._own = instantaneous, own_names(model)
        self._parts = list(self._cut(node, pointwise))
        excerpt = _Excerpt(text.content, text.place, span, [part.node for part in self._parts])
        # The columns are named as well, so that a misspelt one is recognised.
        self._spare = [name for name in columns if canonical(name) not in self._own]
        names = [f"#{k}" for k in range(len(self._parts))]
        self._observer = observer(model, excerpt, names + self._spare)
        self.varies: bool = self._observer.varies_in_time or any(p.varies for p in self._parts)
        if self._observer.varies_in_space and not pointwise:
            advice = "Make it one number with mean, integral, max, min or at, as in max(u)."
            raise text.error("A value that varies in space", *span, advice)

    @classmethod
    def of(cls, model: Model, columns: Collection[str], text: Text) -> "Formula":
        """An observable is its column, the mean over the period, unless time varies around it."""
        given = model, columns, text, parse(text), (0, len(text.content))
        formula = cls(*given, instantaneous=False)
        return cls(*given, instantaneous=True) if formula.varies else formula

    def __call__(self, point: Reading, at: Slices, place: tuple[float, ...] | None = None) -> Array:
        return self._observer(at, [part.value(point, at) for part in self._parts], place)

    def _cut(self, node: Node, in_space: bool) -> Iterator[_Part]:
        name, model = node.value, self._model
        ours = node.kind == "call" and f"{name}()" not in self._own
        if node.kind == "name":
            found = next((c for c in self._columns if canonical(c) == name), None)
            if found and found not in model.parameters and not (in_space and name in self._own):
                yield self._column(node, found)
        elif ours and name in OVER_TIME:
            (inner,) = self._arguments(node, 1, f"Write {name}(u).", instantaneous=True)
            yield _Part(node, lambda point, at: np.float64(point.reduced(inner, name)), False)
        elif ours and name == "at":
            yield self._at(node)
        else:
            reduces = ours and name in OVER_SPACE and len(node.children) == 1
            if reduces and model.size == len(model.field_names):
                advice = "An ODE has no space. Over the period, write tmax, tmin or tmean."
                raise self._text.error(f"No '{name}' of one value", node.start, node.end, advice)
            for child in node.children:
                yield from self._cut(child, in_space or reduces)

    def _column(self, node: Node, name: str) -> _Part:
        if self._instantaneous and name in self._model.observable_names:
            return _Part(node, lambda point, at: self._model.observe(at)[name], True)
        return _Part(node, lambda point, at: np.float64(point.columns.get(name)), False)

    def _at(self, node: Node) -> _Part:
        dimension = self._model.dimension
        if not dimension:
            advice = "The model has no space. Write a variable's name alone."
            raise self._text.error("No 'at'", node.start, node.end, advice)
        advice = f"Write at(u, {', '.join('xyz'[:dimension])}), with numbers for the place."
        inner, *place = self._arguments(node, 1 + dimension, advice, self._instantaneous)
        if any(coordinate.varies for coordinate in place):
            raise self._text.error("A place that moves", node.start, node.end, advice)

        def value(point: Reading, at: Slices) -> Array:
            return inner(point, at, tuple(float(c(point, at)[0]) for c in place))

        return _Part(node, value, inner.varies)

    def _arguments(
        self, node: Node, count: int, advice: str, instantaneous: bool
    ) -> list["Formula"]:
        if len(node.children) != count:
            fault = f"The wrong number of arguments for '{node.value}'"
            raise self._text.error(fault, node.start, node.end, advice)
        # A node's own span leaves out the brackets around it, so the commas must be found.
        marks, depth = [], 0
        for token in self._text.tokens():
            if node.start <= token.start < node.end and token.kind == "operator":
                depth += (token.value in ("(", "[")) - (token.value in (")", "]"))
                if (token.value, depth) in (("(", 1), (",", 1), (")", 0)):
                    marks.append(token)
        context = self._model, self._columns, self._text
        return [
            Formula(
                *context,
                child,
                (marks[k].end, marks[k + 1].start),
                instantaneous,
                pointwise=node.value == "at" and k == 0,
            )
            for k, child in enumerate(node.children)
        ]
