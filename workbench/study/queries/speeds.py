"""Speeds by symmetry."""

from collections.abc import Mapping
from typing import Any, TypeVar

from workbench.modelling.model import Model
from workbench.modelling.symmetries import Continuous
from workbench.symmetry.generators import speed_name

AT_REST = 1e-8  # a smaller speed is rounding, and the solution stands still

Value = TypeVar("Value")


class Speeds(dict[Continuous, Value]):
    """Keyed by the declared symmetries. A name works too: "x", "rotation" or "gauge"."""

    @classmethod
    def of(cls, model: Model, values: Mapping[str, Value]) -> "Speeds[Value]":
        declared = (s for s in model.symmetries if isinstance(s, Continuous))
        return cls({s: values[speed_name(s)] for s in declared if speed_name(s) in values})

    def __missing__(self, key: Any) -> Value:
        for symmetry, value in self.items():
            name = speed_name(symmetry)
            if str(key).lower() in (
                name,
                name.removeprefix("speed_"),
                type(symmetry).__name__.lower(),
            ):
                return value
        raise KeyError(f"{key!r} is none of the model's continuous symmetries, {list(self)}.")
