"""The leading growth rates along a branch."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.plots import style
from workbench.study.actions import arguments
from workbench.study.branch import Branch
from workbench.study.point import Point

MAX_SPECTRA = 200  # regular ones whose spectra are read


def plot_exponents(branch: Branch, count: int = 6, ax: Axes | None = None) -> Axes:
    """Draw the real parts of the leading eigenvalues or Floquet exponents along a branch.

    Parameters
    ----------
    branch : Branch
        Its parameter is on the horizontal axis.
    count : int, default 6
        The most exponents to draw at each point.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ModelError
        If the first argument is not a branch.
    """
    if not isinstance(branch, Branch):
        raise ModelError(f"Exponents are drawn along a branch, not along {branch!r:.60}.")
    count = arguments.count(count, "count", 1)
    points = sampled(branch)
    rates = [point.eigenvalues()[:count] for point in points]
    ax = style.axes_or_new(ax)
    draw_exponents(ax, points, rates)
    ax.legend(fontsize="small", edgecolor="none")
    return ax


def sampled(branch: Branch) -> list[Point]:
    """All the special points, both ends, and evenly many of the others."""
    points = branch[:]
    stride = 1 + len(points) // MAX_SPECTRA
    last = len(points) - 1
    return [p for k, p in enumerate(points) if k % stride == 0 or k == last or p.kind != "regular"]


def draw_exponents(ax: Axes, points: Sequence[Point], rates: Sequence[Array]) -> None:
    """Dots, not lines: which exponent at one point continues which at the next is not known."""
    name = points[0].branch.parameter
    places = np.array([point.parameters[name] for point in points])
    x, values = np.repeat(places, [len(found) for found in rates]), np.concatenate(rates)
    real = np.abs(values.imag) <= 1e-9 * np.abs(values)
    ax.axhline(0, color=style.GREY, linewidth=1)
    ax.plot(x[real], values.real[real], "o", color=style.BLUE, ms=2.5, label="real")
    ax.plot(x[~real], values.real[~real], "x", color=style.VERMILION, ms=3.5, label="complex")
    kinds = np.array([point.kind for point in points])
    for kind in sorted(set(kinds.tolist()) - {"regular", "user"}):
        at = places[kinds == kind]
        ax.plot(at, 0 * at, label=style.kind_title(kind), **style.kind_marker(kind))
    ylabel = "Re Floquet exponent" if points[0].solution_type.floquet else "Re λ"
    ax.set(xlabel=style.symbols(name), ylabel=ylabel)
