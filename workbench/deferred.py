"""Libraries that are loaded when they are first used, since many scripts never need them.

A module that names their types in annotations needs `from __future__ import annotations`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["h5py", "integrate", "interpolate", "nx", "optimize", "pd", "spatial"]


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # as doctest and copy ask for
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import h5py
    import networkx as nx
    import pandas as pd
    from scipy import integrate, interpolate, optimize, spatial
else:
    h5py, nx, pd = map(_Deferred, ("h5py", "networkx", "pandas"))
    interpolate, optimize = _Deferred("scipy.interpolate"), _Deferred("scipy.optimize")
    integrate, spatial = _Deferred("scipy.integrate"), _Deferred("scipy.spatial")
