"""Pseudospectra of a steady state: where a small change of the equations can put eigenvalues."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.fluids.response import resolvent_norm
from workbench.plots import style
from workbench.study.actions import arguments
from workbench.study.point import Point


def plot_pseudospectra(
    point: Point,
    real: Sequence[float] | None = None,
    imag: Sequence[float] | None = None,
    ax: Axes | None = None,
    *,
    resolution: int = 16,
) -> Axes:
    """Draw the boundaries of the ε-pseudospectra, with the leading eigenvalues.

    Parameters
    ----------
    point : Point
        A steady state.
    real : (float, float), optional
        The range of growth rates. By default it holds the axis and the leading eigenvalues.
    imag : (float, float), optional
        The range of frequencies. The lower half-plane mirrors the upper, which is shown.
    resolution : int, default 16
        The grid points along each side. Each point of the grid costs two factorisations.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ModelError
        If the point is an orbit or a wave.
    """
    if not isinstance(point, Point) or point.solution_type.floquet:
        raise ModelError(f"Pseudospectra belong to a steady state, not to {point!r:.60}.")
    count, values = arguments.count(resolution, "resolution", 3), point.eigenvalues()
    size = float(np.abs(values).max()) or 1.0
    depth = max(-values.real.min(), 0.2 * size)
    x = _line(real, "real", (-1.1 * depth, max(values.real.max(), 0) + 0.6 * depth), count)
    y = _line(imag, "imag", (0, 1.3 * max(values.imag.max(), 0.5 * size)), count)
    heights = -np.log10(resolvent_norm(point, x + 1j * y[:, None]))
    ax = style.axes_or_new(ax)
    # Next to an eigenvalue the norm is as large as the grid happens to come close.
    levels = MaxNLocator(9).tick_values(np.quantile(heights, 0.02), heights.max())
    filled = ax.contourf(x, y, heights, levels, cmap="Blues_r", extend="min", alpha=0.75)
    ax.contour(x, y, heights, levels, colors=style.INK, linewidths=0.4, linestyles="solid")
    ax.figure.colorbar(filled, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="log₁₀ ε")
    ax.axvline(0, color=style.INK, linewidth=0.9, linestyle=style.DASHED)
    ax.plot(values.real, values.imag, "o", color=style.VERMILION, markeredgecolor="white")
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]], xlabel="growth rate", ylabel="frequency")
    return ax


def _line(given: Sequence[float] | None, name: str, default: Sequence[float], count: int) -> Array:
    ends = arguments.numbers(default if given is None else given, name)
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise ModelError(f"Give `{name}` as a pair (low, high), not {given!r:.60}.")
    return np.linspace(ends[0], ends[1], count)
