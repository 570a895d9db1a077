"""Data as functions that an expression may call: splines on a grid, or linear between points.

A table's derivatives are those of its interpolant, so Jacobians stay exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import sha256
from typing import Any

import numpy as np

from workbench.arrays import Array
from workbench.deferred import interpolate, spatial
from workbench.equations.functions import FUNCTIONS, STEPPED_PREFIX, Function, call
from workbench.equations.symbols import Expression
from workbench.errors import ModelError

MAX_ARGUMENTS = 3
_EDGE = 1e-9  # share of a grid's extent by which rounding may put an argument outside
_RIM = 0.5  # share of a simplex by which a curved boundary may lie outside scattered points


@dataclass(frozen=True, eq=False)
class Table:
    """Data that expressions can call as a function, under its name in a model's `data`.

    Parameters
    ----------
    points : array, or tuple of arrays
        The ascending values of the one argument; a tuple of these for a grid in two or three
        arguments; or an array of shape (count, arguments) of scattered points.
    values : array
        One for each point. On a grid, its axes are in the order of the arguments.
    interpolation : {"cubic", "linear"}, optional
        The default is a cubic spline on a grid, and linear between scattered points. A spline
        overshoots beside a jump in the data; linear interpolation has kinks.
    outside : {"undefined", "constant"}, optional
        Beyond the points the function has no value, so that a branch ends there, or else it
        keeps the nearest value.

    Raises
    ------
    ModelError
        If the shapes do not agree, a number is not finite, or the points do not ascend.

    Examples
    --------
    >>> from workbench import ODE
    >>> rate = Table([0, 1, 2, 3], [0, 1, 8, 27])
    >>> model = ODE({"u": "r - k(u)"}, {"r": 4}, data={"k": rate})
    >>> model.residual(np.array([1.5]), {}).round(9).tolist()
    [0.625]
    """

    points: Any
    values: Any
    interpolation: str | None = None
    outside: str = "undefined"

    def __post_init__(self) -> None:
        values = numbers(self.values, "The values of a Table")
        if values.ndim > 1 and isinstance(self.points, list | tuple):
            points: Any = tuple(numbers(axis, "The points of a Table") for axis in self.points)
        else:
            points = numbers(self.points, "The points of a Table")
            points = points.ravel() if points.size == values.size else points
        scattered = isinstance(points, np.ndarray) and points.ndim > 1
        kind = self.interpolation or ("linear" if scattered else "cubic")
        for name, value in (("points", points), ("values", values), ("interpolation", kind)):
            object.__setattr__(self, name, value)
        self._check()

    @property
    def axes(self) -> tuple[Array, ...]:
        """Those of the grid; none if the points are scattered."""
        if isinstance(self.points, tuple):
            return self.points
        return (self.points,) if self.points.ndim == 1 else ()

    @property
    def arity(self) -> int:
        """The number of arguments."""
        return len(self.axes) or int(self.points.shape[-1])

    def _check(self) -> None:
        kinds = ("cubic", "linear") if self.axes else ("linear",)
        for name, allowed in (("interpolation", kinds), ("outside", ("undefined", "constant"))):
            if getattr(self, name) not in allowed:
                raise ModelError(
                    f"`{name}` must be {' or '.join(map(repr, allowed))} for this Table, not "
                    f"{getattr(self, name)!r:.60}."
                )
        shape = tuple(axis.size for axis in self.axes) or self.points.shape[:-1]
        if self.values.shape != shape or not shape or not 0 < self.arity <= MAX_ARGUMENTS:
            raise ModelError(
                f"A Table has values of shape {self.values.shape}, but points for {shape}. Give a "
                f"value for each point, in 1 to {MAX_ARGUMENTS} arguments."
            )
        if any(a.ndim != 1 or len(a) < 2 or (np.diff(a) <= 0).any() for a in self.axes):
            raise ModelError("The points of a Table must ascend, with at least two on each axis.")
        if not self.axes and (
            len(shape) > 1 or np.linalg.matrix_rank(self.points - self.points[0]) < self.arity
        ):
            raise ModelError(
                "The scattered points of a Table must be an array of shape (count, arguments), "
                "and must not all lie on one line or plane."
            )

    def __repr__(self) -> str:
        return f"<Table of {' × '.join(map(str, self.values.shape))} values, {self.interpolation}>"

    @cached_property
    def _digest(self) -> str:
        digest = sha256(repr((self.values.shape, self.interpolation, self.outside)).encode())
        for array in (*(self.axes or [self.points]), self.values):
            digest.update(array.tobytes())
        return digest.hexdigest()[:24]

    @cached_property
    def _interpolant(self) -> Callable[[Array, tuple[int, ...]], Array]:
        return _Spline(self) if self.axes else _Simplices(self)

    def __call__(self, *arguments: Any) -> Any:
        """The interpolated values, for numbers or arrays."""
        return self._values((0,) * self.arity, *arguments)

    def _values(self, orders: tuple[int, ...], *arguments: Any) -> Any:
        points = np.stack(np.broadcast_arrays(*arguments), axis=-1).astype(float)
        flat = points.reshape(-1, self.arity)
        finite = np.isfinite(flat).all(axis=1)
        found = np.full(len(flat), np.nan)
        found[finite] = self._interpolant(flat[finite], orders)
        return found.reshape(points.shape[:-1])[()]

    def _applied(self, orders: tuple[int, ...], *arguments: Expression) -> Expression:
        stepped = self.interpolation == "linear" and any(orders)
        prefix = STEPPED_PREFIX if stepped else "_table"
        name = "_".join([prefix, self._digest, *map(str, orders)])

        def partials(*at: Expression) -> tuple[Expression, ...]:
            raised = np.add(orders, np.eye(self.arity, dtype=int)).tolist()
            return tuple(self._applied(tuple(row), *at) for row in raised)

        FUNCTIONS.setdefault(name, Function(self.arity, partial(self._values, orders), partials))
        return call(name, *arguments)


def applied(table: Table, arguments: list[Expression]) -> Expression:
    """The table as a function of these expressions."""
    return table._applied((0,) * table.arity, *arguments)  # noqa: SLF001 (its own class)


def is_table(expression: Expression) -> bool:
    """Whether it is a call of a table, or of one of its derivatives."""
    return bool(expression.is_Function and expression.name.startswith(("_table", STEPPED_PREFIX)))


def numbers(given: object, subject: str) -> Array:
    """A copy of an array of finite real numbers."""
    try:
        array = np.array(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or not array.ndim or not np.isfinite(array).all():
        raise ModelError(f"{subject} must be an array of finite real numbers, not {given!r:.60}.")
    array = array.astype(float, order="C")
    array.flags.writeable = False
    return array


class _Spline:
    def __init__(self, table: Table) -> None:
        coefficients, knots, degrees = table.values, [], []
        for k, axis in enumerate(table.axes):
            degrees.append(min(3 if table.interpolation == "cubic" else 1, len(axis) - 1))
            spline = interpolate.make_interp_spline(axis, coefficients, degrees[-1], axis=k)
            coefficients = np.moveaxis(spline.c, 0, k)
            knots.append(spline.t)
        self._spline = interpolate.NdBSpline(tuple(knots), coefficients, tuple(degrees))
        self._degrees, self._constant = degrees, table.outside == "constant"
        self._low, self._high = np.array([axis[[0, -1]] for axis in table.axes]).T

    def __call__(self, points: Array, orders: tuple[int, ...]) -> Array:
        inside = np.clip(points, self._low, self._high)
        beyond = np.abs(points - inside) > _EDGE * (self._high - self._low)
        vanishes = np.greater(orders, self._degrees).any() or not len(points)
        values = np.zeros(len(points)) if vanishes else self._spline(inside, nu=orders)
        if self._constant:
            return np.where(beyond[:, np.flatnonzero(orders)].any(axis=1), 0.0, values)
        return np.where(beyond.any(axis=1), np.nan, values)


class _Simplices:
    """Linear on each simplex of the Delaunay triangulation."""

    def __init__(self, table: Table) -> None:
        self._mesh, self._values = spatial.Delaunay(table.points), table.values
        self._solid = np.flatnonzero(np.isfinite(self._mesh.transform).all(axis=(1, 2)))
        self._centres = spatial.KDTree(table.points[self._mesh.simplices[self._solid]].mean(axis=1))
        self._vertices = spatial.KDTree(table.points) if table.outside == "constant" else None

    def __call__(self, points: Array, orders: tuple[int, ...]) -> Array:
        cells = self._mesh.find_simplex(points)
        outside = cells < 0
        cells[outside] = self._solid[self._centres.query(points[outside])[1]]
        transform, corners = self._mesh.transform[cells], self._values[self._mesh.simplices[cells]]
        shares = np.einsum("cij,cj->ci", transform[:, :-1], points - transform[:, -1])
        rises = corners[:, :-1] - corners[:, -1:]
        values: Array = np.zeros(len(points))
        if not any(orders):
            values = corners[:, -1] + (shares * rises).sum(axis=1)
        elif sum(orders) == 1:
            values = (rises * transform[:, :-1, orders.index(1)]).sum(axis=1)
        if self._vertices is not None:
            nearest = self._vertices.query(points[outside])[1]
            values[outside] = 0.0 if any(orders) else self._values[nearest]
        else:
            values[np.minimum(shares.min(axis=1), 1 - shares.sum(axis=1)) < -_RIM] = np.nan
        return values
