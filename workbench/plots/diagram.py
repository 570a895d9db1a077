"""The bifurcation diagram in Matplotlib: in one parameter, in the plane of two, or in 3D."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.legend import Legend
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from workbench.errors import ModelError
from workbench.plots import style
from workbench.plots.description import Diagram, describe
from workbench.plots.drawing import draw_diagram as draw_diagram
from workbench.plots.drawing import draw_labels
from workbench.plots.insets import chosen_insets, draw_insets
from workbench.plots.looks import branch_looks
from workbench.plots.placement import add_legend
from workbench.plots.regions import check_map, shade_regions
from workbench.plots.tracks import Track, chosen_axes
from workbench.study.actions.arguments import numbers
from workbench.study.branch import Branch
from workbench.study.point import Point
from workbench.study.study import Study

SCALES = ("linear", "log", "symlog", "asinh", "logit")
FEW_DECADES = 300  # the ratio of an axis' ends up to which 1, 2 and 5 of each decade are labelled
WIDTH, LEGEND_WIDTH = 6.8, 1.6  # inches: of a new figure, and how much of it is for the legend


def plot_diagram(
    branches: Study | Branch | Iterable[Branch],
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    *,
    legend: bool | str | Mapping[str, Any] = True,
    labels: bool = False,
    color_by: str | None = None,
    styles: Mapping[Any, Any] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    insets: Iterable[Point] | Mapping[Point, Mapping[str, Any]] = (),
    shade: bool = False,
    z: str | None = None,
) -> Axes:
    """Draw branches with their stability and their special points.

    Parameters
    ----------
    branches : Study, Branch or iterable of Branch
        Hidden ones are left out, unless there are no others.
    x : str, optional
        A quantity, as for `Branch.measure`. By default it is the first branch's parameter.
    y : str, optional
        The same. By default it is the norm, or the second parameter if all the branches are curves.
        A quantity that varies in time is drawn as its least and its greatest value.
    ax : matplotlib.axes.Axes, optional
        By default a new figure is made.
    legend : bool, str or dict
        Whether to explain the colours, the lines and the markers. The legend goes where it covers
        no data, unless you give its place, such as "upper left", or a dict for ``ax.legend``.
    labels : bool
        Whether to write labels such as H1 and LP2, or their names, beside the special points.
    color_by : str, optional
        "branch", "kind", "stability" or a quantity. By default the colour tells the kind of
        solution, and a branch that has a name has a colour of its own.
    styles : dict, optional
        For a branch, its id or its name: a colour, or a dict of a Matplotlib line's properties,
        such as ``{"color": "k", "linewidth": 3, "label": "flat"}``.
    xscale, yscale : str, optional
        Such as "log", which leaves out values that are not positive.
    xlim, ylim : (float, float), optional
        The ranges of the axes.
    insets : list of Point, or dict, optional
        Solutions to show in free parts of the diagram, each with an arrow to its place. A dict
        gives for each point options of `plot_solution`, and perhaps its ``bounds``: left, bottom,
        width and height, in fractions of the axes.
    shade : bool
        In the plane of two parameters, whether to shade the regions between the curves by what is
        stable there. Only regions that the given branches cross are shaded; hidden ones count.
    z : str, optional
        A third quantity, for a diagram in three dimensions. With two parameters as `x` and `y`, it
        shows the curves together with their branches.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ModelError
        If a quantity cannot be read, no branch has them all, or an option does not apply.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from workbench import ODE, Study
    >>> branch = Study(ODE({"u": "a - u**2"}, {"a": 1})).start("a", {"u": 1}).run(bounds=(-1, 1))
    >>> plot_diagram(branch, y="u", ax=Figure().add_subplot(), labels=True).get_ylabel()
    'u'
    """
    given = _listed(branches)
    tracks = [Track.of(branch) for branch in [b for b in given if not b.hidden] or given]
    if not tracks:
        raise ModelError("There is no branch to draw yet. Begin one with study.start().")
    curves = [track for track in tracks if track.is_curve and (shade or z is not None)]
    diagram = describe(tracks, *chosen_axes(curves or tracks, x, y), color_by, z)
    if not diagram.lines:
        names = [repr(name) for name in (diagram.x, diagram.y, z) if name]
        raise ModelError(
            f"No branch has {'all of' if z else 'both'} {' and '.join(names)}. Choose others."
        )
    looks, pictured = branch_looks(styles or {}, given), chosen_insets(insets, diagram)
    view = _view(diagram, "x", xscale, xlim) | _view(diagram, "y", yscale, ylim)
    options = _legend_options(legend)
    if z is not None and (shade or pictured):
        raise ModelError("A diagram in three dimensions has no shading or insets. Leave out z.")
    if shade:
        check_map(diagram)

    new = ax is None
    ax = style.axes_or_new(ax, None if z is None else "3d", WIDTH)
    entries: list[Artist] = [*draw_diagram(ax, diagram, looks, z)]
    for name, set_scale in (("xscale", ax.set_xscale), ("yscale", ax.set_yscale)):
        if scale := view.pop(name, None):
            set_scale(scale, **({"nonpositive": "mask"} if scale == "log" else {}))
    ax.set(**view)
    ax.autoscale_view()
    for axis, scale in (ax.xaxis, xscale), (ax.yaxis, yscale):
        if scale == "log":
            _plain_ticks(axis)
    if shade:
        known = {track.branch: track for track in tracks}
        entries += shade_regions(ax, diagram, [known.get(b) or Track.of(b) for b in given])
    if legend and entries:
        add_legend(ax, entries, not (new or shade or pictured or z), options)
        if new:
            _widen(ax)
    if pictured:
        if engine := ax.figure.figure.get_layout_engine():
            engine.execute(ax.figure.figure)
        draw_insets(ax, pictured, may_grow=ylim is None)
    if labels and diagram.marks:
        placed = draw_labels(ax, diagram, z)
        if z is None and (crowded := placed.arrange()):
            warnings.warn(
                f"{crowded} of the {len(diagram.marks)} labels find no room at this size, and are "
                "left out. Draw a larger figure, or a part of the diagram.",
                stacklevel=2,
            )
    return ax


def _view(diagram: Diagram, axis: str, scale: object, limits: Any) -> dict[str, Any]:
    """The properties of the axes that the user asked for."""
    view: dict[str, Any] = {}
    if scale is not None:
        if scale not in SCALES:
            raise ModelError(f"{axis}scale is one of {', '.join(SCALES)}; not {scale!r:.60}.")
        if scale == "log" and not any((getattr(line, axis) > 0).any() for line in diagram.lines):
            raise ModelError(
                f"{getattr(diagram, axis)} is nowhere positive, so a logarithmic axis would be "
                "empty. Try 'symlog'."
            )
        view[f"{axis}scale"] = scale
    if limits is not None:
        view[f"{axis}lim"] = numbers(limits, f"{axis}lim")
        if len(set(view[f"{axis}lim"])) != 2 or len(view[f"{axis}lim"]) != 2:
            raise ModelError(f"{axis}lim is a pair of different numbers, not {limits!r:.60}.")
    return view


def _plain_ticks(axis: Axis) -> None:
    """Over a short logarithmic range, Matplotlib's labels such as 3 × 10⁻² run into each other."""
    low, high = sorted(axis.get_view_interval())
    if high < FEW_DECADES * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 10 * low else MaxNLocator(5))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def _legend_options(legend: object) -> dict[str, Any]:
    if isinstance(legend, str) and legend not in Legend.codes:
        raise ModelError(
            f"A legend's place is one of {', '.join(Legend.codes)}; not {legend!r:.60}."
        )
    if isinstance(legend, Mapping):
        return dict(legend)
    return {"loc": legend} if isinstance(legend, str) else {}


def _widen(ax: Axes) -> None:
    """A legend of several columns is not to squeeze the axes, unless the style fixes the size."""
    figure, legend = ax.figure.figure, ax.get_legend()
    if legend and not style.unless_styled("figure.figsize", None):
        width = legend.get_window_extent().width / figure.dpi
        figure.set_figwidth(WIDTH + max(width - LEGEND_WIDTH, 0))


def _listed(branches: object) -> list[Branch]:
    if isinstance(branches, Study | Branch):
        return branches.branches if isinstance(branches, Study) else [branches]
    given: list[Any] = list(branches) if isinstance(branches, Iterable) else [branches]
    for item in given:
        if not isinstance(item, Branch):
            raise ModelError(f"A diagram is drawn of a study or of branches, not of {item!r:.60}.")
    return given
