"""A user's guess for one field, as values at its nodes."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from workbench.arrays import Array, Parameters
from workbench.equations.kernel import Kernel
from workbench.equations.scope import Scope
from workbench.equations.symbols import SURFACE_NORMAL
from workbench.equations.text import Text
from workbench.errors import ModelError


def nodal_guess(
    name: str,
    guess: Any,
    nodes: Array,
    scope: Callable[[], Scope],
    p: Parameters,
    t: float,
    regions: Callable[[], Any] = tuple,
) -> Array:
    """Evaluate a number, expression, callable or array at nodes of shape (count, dimension).

    `p` lists the parameters in the order of the scope. `regions` gives the indicator of each
    region at the nodes.
    """
    place = f"the guess for '{name}'"
    if isinstance(guess, str):
        guess = _expression_values(Text.of(guess, place), nodes, scope(), p, t, regions)
    elif isinstance(guess, Kernel):
        guess = _kernel_values(guess, nodes, p, t, regions)
    elif callable(guess):
        guess = _callable_values(guess, nodes, place)
    try:
        values = np.asarray(guess)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise ModelError(
            f"Expected real numbers, an expression or a function for {place}, "
            f"but got {guess!r:.60}."
        )
    if values.shape not in ((), (len(nodes),)):
        wanted = f" or an array of shape ({len(nodes)},), one value a node" * (len(nodes) > 1)
        raise ModelError(f"The guess for '{name}' has shape {values.shape}. Give a number{wanted}.")
    values = np.broadcast_to(values, len(nodes)).astype(float)
    if not np.isfinite(values).all():
        node = nodes[np.argmin(np.isfinite(values))]
        where = f" at the point {tuple(node.tolist())}" if node.size else ""
        raise ModelError(f"The guess for '{name}' is not finite{where}.")
    return values


def selected(condition: object, points: Array, place: str) -> Array:
    """Which of the points (count, dimension) meet a condition on the coordinates."""
    scope = Scope((), (), {}, points.shape[1], volume=1.0)
    values = _expression_values(Text.of(condition, place), points, scope, {}, 0.0, tuple)
    return np.broadcast_to(values, len(points)) > 0


def _expression_values(
    text: Text, nodes: Array, scope: Scope, p: Parameters, t: float, regions: Callable[[], Any]
) -> Any:
    return _kernel_values(guess_kernel(text, scope), nodes, p, t, regions)


def guess_kernel(text: Text, scope: Scope) -> Kernel:
    """The compiled expression, which `nodal_guess` takes in place of its text."""
    kernel = Kernel([scope.scalar(text)])
    if any(quantity.kind == "field" for quantity in kernel.inputs):
        advice = "It can depend on coordinates, parameters and time only."
        raise text.error("A field or an integral", 0, len(text.content), advice)
    if not set(SURFACE_NORMAL).isdisjoint(kernel.inputs):
        advice = "The nodes of a surface have none. Write it out in x, y and z."
        raise text.error("A normal or a tangential derivative", 0, len(text.content), advice)
    return kernel


def _kernel_values(
    kernel: Kernel, nodes: Array, p: Parameters, t: float, regions: Callable[[], Any]
) -> Any:
    known = {"parameter": np.array([*p.values()], float), "time": np.array([t], float)}
    known["coordinate"] = nodes.T
    if any(quantity.kind == "region" for quantity in kernel.inputs):
        known["region"] = regions()
    return kernel.run(*(known[q.kind][q.number] for q in kernel.inputs))[0]


def _callable_values(function: Callable[..., Any], nodes: Array, place: str) -> Any:
    """Call f(x, y, ...), or f(x) with x of shape (dimension, count) as scikit-fem does."""
    coordinates = nodes.T.copy()
    if not accepts(function, len(coordinates)):
        if len(coordinates) > 1 and accepts(function, 1):
            return function(coordinates)
        arguments = ", ".join("xyz"[: len(coordinates)])
        raise ModelError(f"The function in {place} must take the arguments ({arguments}).")
    try:
        return function(*coordinates)
    except (TypeError, ValueError):  # written for one point at a time, with `math` or `if`
        return [function(*node) for node in nodes.tolist()]


def accepts(function: Callable[..., Any], count: int) -> bool:
    """Whether a function can be called with that many arguments."""
    if isinstance(function, np.ufunc):
        return function.nin == count
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        pass
    return True
