"""What a user may tune in a continuation. The defaults are meant to need no tuning."""

from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from math import isfinite
from numbers import Integral, Real
from typing import Any, cast

from workbench.errors import ModelError


@dataclass(frozen=True)
class Settings:
    """Step lengths are relative: 1 is a field's own size, or the range of the parameter."""

    first_step: float = 0.01
    max_step: float = 0.06
    min_step: float = 1e-9
    tolerance: float = 1e-10  # of Newton's correction, in the same relative measure
    natural: bool = False  # step in the parameter instead of in arclength; stops at folds
    stability: bool = True  # without spectra, folds are the only special points found
    eigenvalues: int = 6  # stable ones computed beside all the unstable

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if item.type is bool:
                valid, wanted = value in (True, False), "True or False"
            elif item.type is int:
                valid, wanted = isinstance(value, Integral) and int(value) > 0, "a positive integer"
            else:
                valid = isinstance(value, Real) and isfinite(value) and float(value) > 0
                wanted = "a positive number"
            if not valid:
                raise ModelError(f"The setting {item.name!r} must be {wanted}, not {value!r}.")
            object.__setattr__(self, item.name, cast(type, item.type)(value))
        if self.min_step > self.max_step:
            raise ModelError(
                f"min_step ({self.min_step:g}) exceeds max_step ({self.max_step:g}). Lower it."
            )


def changed(settings: Settings, /, **changes: Any) -> Settings:
    names = [item.name for item in fields(settings)]
    for name in changes:
        if name not in names:
            close = get_close_matches(name, names, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"There are {', '.join(names)}."
            raise ModelError(f"Unknown setting {name!r}. {hint}")
    return replace(settings, **changes)
