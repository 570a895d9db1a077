"""What a user may tune in a continuation. The defaults are meant to need no tuning."""

from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from math import isfinite
from numbers import Integral, Real
from typing import Any, cast

from workbench.errors import ModelError
from workbench.linear.backends import LINEAR_SOLVERS

MAX_SPACE_TOLERANCE = 0.1  # a mesh with a larger error is too coarse for that to be estimated


@dataclass(frozen=True)
class Settings:
    """The settings of a continuation. The defaults are meant to need no tuning.

    Lengths are relative: 1 is a field's own size, or the range of the parameter. So they depend
    neither on the mesh nor on units. Give the settings as keywords to `Study`, `configure` or
    `run`.

    Parameters
    ----------
    first_step : float, default 0.01
        The length of the first step.
    max_step : float, default 0.06
        The longest step. Raise it for speed; lower it for smoother pictures or a closer search.
    min_step : float, default 1e-9
        The run ends if a step of this length fails.
    tolerance : float, default 1e-10
        Newton's method has converged when its correction is shorter than this.
    natural : bool, default False
        Step in the parameter (natural continuation) and not in arclength. This stops at folds.
    stability : bool, default True
        Compute a spectrum at each point. Without it, folds are the only bifurcations found.
    eigenvalues : int, default 6
        How many stable eigenvalues or multipliers to compute beside all the unstable ones.
    linear_solver : str, default "auto"
        "superlu", "mumps", "pardiso", "amg" (algebraic multigrid) or "petsc". "auto" picks the best
        that is installed, by the size and structure of each matrix. One that is missing is
        replaced with a warning, and one that fails hands over to the next.
    space_tolerance : float, optional
        The mesh of a `PDE` is refined and coarsened along a run, so that the estimated relative
        error of the fields and of the critical modes stays below this. The default keeps the mesh.
    max_unknowns : int, default 200_000
        A run stops where `space_tolerance` would need a mesh with more unknowns.

    Raises
    ------
    ModelError
        If a value has the wrong type or is not positive, or `min_step` exceeds `max_step`.

    Examples
    --------
    >>> from workbench import ODE, Study
    >>> Study(ODE({"u": "r - u"}, {"r": 0}), max_step=0.2).settings.max_step
    0.2
    """

    first_step: float = 0.01
    max_step: float = 0.06
    min_step: float = 1e-9
    tolerance: float = 1e-10
    natural: bool = False
    stability: bool = True
    eigenvalues: int = 6
    linear_solver: str = "auto"
    space_tolerance: float | None = None
    max_unknowns: int = 200_000

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if item.name == "space_tolerance":
                self._check_space_tolerance()
                continue
            if item.type is bool:
                valid, wanted = value in (True, False), "True or False"
            elif item.name == "linear_solver":
                valid = isinstance(value, str) and value in LINEAR_SOLVERS
                wanted = f"one of {', '.join(map(repr, LINEAR_SOLVERS))}"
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

    def _check_space_tolerance(self) -> None:
        if (value := self.space_tolerance) is None:
            return
        if not (isinstance(value, Real) and 0 < float(value) <= MAX_SPACE_TOLERANCE):
            raise ModelError(
                f"The setting 'space_tolerance' must be a positive number up to "
                f"{MAX_SPACE_TOLERANCE}, or None to keep the mesh; not {value!r}."
            )
        object.__setattr__(self, "space_tolerance", float(value))


def changed(settings: Settings, /, **changes: Any) -> Settings:
    names = [item.name for item in fields(settings)]
    for name in changes:
        if name not in names:
            close = get_close_matches(name, names, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"There are {', '.join(names)}."
            raise ModelError(f"Unknown setting {name!r}. {hint}")
    return replace(settings, **changes)
