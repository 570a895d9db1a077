"""Growth rates against the wavenumber, about a state that is the same everywhere in space."""

import numpy as np
from matplotlib.axes import Axes

from workbench.arrays import Array
from workbench.errors import ModelError
from workbench.fem.boundary import Dirichlet, Flux
from workbench.fem.dispersion import Dispersion
from workbench.modelling.pde import PDE, dispersion
from workbench.modelling.presentation import solved
from workbench.plots import style
from workbench.plots.scene import Scene
from workbench.study.actions import arguments
from workbench.study.point import Point

WAVENUMBERS = 300
FEWEST_MODES, MOST_MODES = 4, 100  # half waves across the domain, at the default axis' end
REAL = 1e-9  # of an eigenvalue's size: a smaller imaginary part is rounding


def is_flat(point: Point) -> bool:
    """Whether it is a steady state of a PDE, and the same everywhere."""
    if not isinstance(point.model, PDE) or point.model.axisymmetric:
        return False
    if point.model.domain.is_surface or point.model.system.surface_fields:
        return False
    return not point.solution_type.time_dependent and Scene.of(point).featureless


def plot_dispersion(point: Point, ax: Axes | None = None, *, up_to: float | None = None) -> Axes:
    """Draw the dispersion relation of a flat steady state: Re λ against the wavenumber k.

    It is that of the equations themselves, for waves along x, and owes nothing to the mesh or the
    boundary. On an interval with no flux, fixed values or periodic ends, dots mark the wavenumbers
    that fit. Means and integrals in the equations are held fixed, as they are for any k but 0.

    Parameters
    ----------
    point : Point
        A steady state of a PDE that is the same everywhere in space.
    ax : matplotlib.axes.Axes, optional
        By default a new figure is made.
    up_to : float, optional
        The largest wavenumber. By default the axis reaches beyond the unstable bands and the peaks.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ModelError
        If the state is not flat, or the linearised equations vary in space.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from workbench import PDE, Study, domains
    >>> model = PDE(domains.interval(0, 3, cells=8), {"u": "laplace(u) + a*u"}, {"a": 2})
    >>> ax = plot_dispersion(Study(model).start("a")[0], Figure().add_subplot(), up_to=3)
    >>> ax.lines[1].get_xydata()[-1].round(9).tolist()
    [3.0, -7.0]
    """
    _flat_model(point)
    up_to = None if up_to is None else arguments.positive(up_to, "up_to")
    ax = style.axes_or_new(ax)
    draw_dispersion(ax, point, up_to)
    ax.legend(fontsize="small", edgecolor="none")
    return ax


def _flat_model(point: Point) -> PDE:
    if isinstance(point, Point) and isinstance(point.model, PDE) and is_flat(point):
        return point.model.placed(point.parameters)
    raise ModelError(
        "A dispersion relation needs a steady state of a PDE that is the same everywhere, such "
        "as a point of the trivial branch, with no field on a surface. "
        "plot_spectrum shows the growth rates of any point."
    )


def draw_dispersion(ax: Axes, point: Point, up_to: float | None = None) -> None:
    model = _flat_model(point)
    state = np.array([values.mean() for values in solved(model, point.fields).values()])
    rates = dispersion(model, state, point.parameters)
    unit = np.pi / np.ptp(model.nodes()[:, 0])
    k = np.linspace(0, up_to or _reach(rates, unit), WAVENUMBERS + 1)
    k[0] = 1e-6 * k[1]  # a pressure is not determined at 0 itself
    values = rates(k)
    ax.axhline(0, color=style.GREY, linewidth=1)
    real = np.abs(values.imag) <= REAL * np.abs(values)
    for label, chosen, colour, dashes in (
        ("real", real, style.BLUE, "-"),
        ("complex", ~real, style.VERMILION, "-."),
    ):
        growth = np.where(chosen, values.real, np.nan)
        growth[:, 1:][np.diff(growth) == 0] = np.nan  # a pair is drawn once
        if np.isfinite(growth).any():
            x, y = (
                np.vstack([a, a[:1] * np.nan]).T.ravel() for a in (k[:, None] + 0 * growth, growth)
            )
            ax.plot(x[:-1], y[:-1], color=colour, linestyle=dashes, label=label, gid=label)
    if len(fitting := _fitting(model, unit, k[-1])):
        leading = rates(np.maximum(fitting, k[0]))[:, 0].real
        ax.plot(fitting, leading, "o", color=style.INK, ms=3, label="k that fit", gid="fitting")
    first = np.append(values[:, 0].real, 0)
    low, high = np.nanmin(first), np.nanmax(first)
    low = max(low, -4 * high) if high > -low / 100 else low  # so that an unstable band is seen
    room = (high - low) / 8 or 1.0
    ax.set(xlim=(0, k[-1]), ylim=(low - room, high + room), ylabel="Re λ")
    ax.set_xlabel("wavenumber k" + " along x" * (model.dimension > 1))


def _reach(rates: Dispersion, unit: float) -> float:
    """A little beyond the last peak of the leading rate, and beyond its last change of sign."""
    k = unit * np.geomspace(0.1, MOST_MODES, WAVENUMBERS // 2)
    growth = rates(k)[:, 0].real
    rises = np.diff(growth) > REAL * np.abs(growth[1:])
    notable = (np.diff(growth > 0) != 0) | np.append(False, rises[:-1] & ~rises[1:])
    return float(max(FEWEST_MODES * unit, 1.8 * k[1:][notable].max(initial=0)))


def _fitting(model: PDE, unit: float, largest: float) -> Array:
    """The wavenumbers of an interval's modes, where all fields share plain conditions."""
    first = 0
    if model.dimension > 1:
        return np.zeros(0)
    if model.domain.periodic:
        unit *= 2
    elif model.conditions:
        fixed = [c.field for c in model.conditions if c.part is None and c.kind is Dirichlet]
        count = len(model.field_names) - len(model.hidden_fields)
        if len(fixed) != count or any(
            (c.order or 0) % 2 or c.kind is Flux for c in model.conditions
        ):
            return np.zeros(0)
        first = 1
    return unit * np.arange(first, min(largest / unit, 2 * MOST_MODES))
