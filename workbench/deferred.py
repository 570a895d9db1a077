"""Libraries that are loaded when they are first used, so that a command starts without them.

A module that names their types in annotations needs `from __future__ import annotations`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = [
    "h5py",
    "integrate",
    "interpolate",
    "nx",
    "optimize",
    "pd",
    "skfem",
    "spatial",
    "special",
    "sympy",
    "tqdm",
]


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # as doctest and copy ask for
            raise AttributeError(attribute)
        value = vars(self)[attribute] = getattr(import_module(self._name), attribute)
        return value


if TYPE_CHECKING:
    import h5py
    import networkx as nx
    import pandas as pd
    import skfem
    import sympy
    from scipy import integrate, interpolate, optimize, spatial, special
    from tqdm import auto as tqdm
else:
    h5py, nx, pd = map(_Deferred, ("h5py", "networkx", "pandas"))
    interpolate, optimize = _Deferred("scipy.interpolate"), _Deferred("scipy.optimize")
    integrate, spatial = _Deferred("scipy.integrate"), _Deferred("scipy.spatial")
    skfem, special, sympy, tqdm = map(_Deferred, ("skfem", "scipy.special", "sympy", "tqdm.auto"))
