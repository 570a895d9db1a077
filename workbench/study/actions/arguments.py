"""Checks of what users pass to a study."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.equations.text import canonical, real_number, suggestion
from workbench.errors import ModelError
from workbench.modelling.model import Model


def parameter_name(model: Model, name: object) -> str:
    for known in model.parameters:
        if isinstance(name, str) and canonical(name) == canonical(known):
            return known
    if not model.parameters:
        raise ModelError("The model has no parameters. Give it some with parameters={...}.")
    hint = suggestion(name, model.parameters, "parameters")
    listed = "" if hint.startswith("The") else f" The parameters are {', '.join(model.parameters)}."
    raise ModelError(f"Unknown parameter {name!r}. {hint}{listed}")


def overrides(model: Model, given: object) -> dict[str, float]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ModelError(f"parameters must be a dict from names to numbers, not {given!r:.60}.")
    return {
        parameter_name(model, name): real_number(value, f"the parameter {name!r}")
        for name, value in given.items()
    }


def position(model: Model, given: object) -> Array:
    """One place in the model's domain, as a row."""
    try:
        return np.asarray(given, float).reshape(1, model.dimension)
    except (TypeError, ValueError):
        raise ModelError(
            f"A position has {model.dimension} coordinates in this model; got {given!r:.60}."
        ) from None


def positive(value: object, name: str) -> float:
    number = real_number(value, name)
    if number <= 0:
        raise ModelError(f"{name} must be positive, not {number:g}.")
    return number


def count(value: object, name: str, least: int = 0) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ModelError(f"{name} must be a whole number, {least} or more, not {value!r:.60}.")
    return int(value)


def numbers(values: Any, name: str) -> list[float]:
    """One number or several."""
    several = (
        isinstance(values, Iterable)
        and not isinstance(values, str)
        and getattr(values, "shape", None) != ()
    )
    return [real_number(value, name) for value in (values if several else [values])]


def interval(values: Any, name: str = "bounds") -> tuple[float, float]:
    """Either end may be infinite, or None."""
    try:
        low, high = values
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a pair (low, high), not {values!r:.60}.") from None
    low = -np.inf if low is None or low == -np.inf else real_number(low, name)
    high = np.inf if high is None or high == np.inf else real_number(high, name)
    if not low < high:
        raise ModelError(f"{name} must be (low, high) with low < high, not ({low:g}, {high:g}).")
    return low, high


def text(value: object, name: str) -> str:
    if not isinstance(value, str):
        raise ModelError(f"A {name} must be text, not {value!r:.60}.")
    return value
