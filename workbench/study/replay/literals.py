"""Values as Python source. Text always stays inside a string literal."""

import keyword
import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from workbench.errors import StorageError


@dataclass(frozen=True)
class Verbatim:
    """Code that is passed through as it is."""

    code: str


def identifier(name: object) -> str:
    """A stored name that is to become code: a method or a keyword argument."""
    if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
        raise StorageError(f"The study's record of calls is damaged: {name!r:.60} is no name.")
    return name


class Literals:
    """Writes values, and notes which imports they need."""

    def __init__(self) -> None:
        self.names: set[str] = set()  # from workbench
        self.imports: set[str] = set()  # whole lines

    def __call__(self, value: Any) -> str:
        if isinstance(value, Verbatim):
            return value.code
        if isinstance(value, np.ndarray) and value.ndim:
            self.imports.add("import numpy as np")
            return f"np.array({self(value.tolist())})"
        if isinstance(value, np.generic | np.ndarray):
            return self(value.item())
        if isinstance(value, str):
            quoted = repr(value)
            return quoted if '"' in value or "'" in value else f'"{quoted[1:-1]}"'
        if isinstance(value, float) and not math.isfinite(value):
            return f'float("{value}")'
        if isinstance(value, complex):
            return f"complex({self(value.real)}, {self(value.imag)})"
        if value is None or isinstance(value, int | float):
            return repr(value)
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{self(k)}: {self(v)}" for k, v in value.items()) + "}"
        if isinstance(value, list):
            return f"[{', '.join(map(self, value))}]"
        if isinstance(value, tuple):
            return f"({', '.join(map(self, value))}{',' * (len(value) == 1)})"
        return self._instance(value)

    def call(self, function: str, *values: Any, **keywords: Any) -> str:
        named = [f"{identifier(name)}={self(value)}" for name, value in keywords.items()]
        return f"{function}({', '.join([*map(self, values), *named])})"

    def _instance(self, value: Any) -> str:
        """One of the library's own descriptions, such as a boundary condition."""
        name = type(value).__name__
        if not is_dataclass(value):
            raise StorageError(f"Cannot write {value!r:.60} into a script.")
        self.names.add(name)
        given = [(item, getattr(value, item.name)) for item in fields(value) if item.init]
        if len(given) == 1:
            return self.call(name, given[0][1])
        return self.call(
            name, **{i.name: v for i, v in given if i.default is MISSING or v != i.default}
        )
