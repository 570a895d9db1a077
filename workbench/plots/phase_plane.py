"""The phase plane of an ODE at one point's parameter values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from workbench.arrays import Array
from workbench.continuation.problem import NO_BIFURCATION
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.evolution.phase_plane import Equilibrium, PlanarFlow
from workbench.modelling.model import Model
from workbench.modelling.presentation import solved
from workbench.plots import style
from workbench.plots.scene import AT_REST, FLAT, Scene, is_wave
from workbench.study.handle import ledger_of
from workbench.study.point import Point
from workbench.study.queries.coexistence import coexisting_states
from workbench.study.queries.quantities import extremes
from workbench.study.trajectory import Trajectory
from workbench.symmetry.generators import speed_name

ARROW_SPACING = 6  # grid lines between two arrows
WINDOW_MARGIN = 0.15  # around the solutions, as a share of their range
SAMPLED = 12  # points of each branch whose extent sets the window
SUBDIVISIONS = 4  # of each step in time, so that a curve looks smooth
EQUILIBRIUM_MARKERS: dict[str, dict[str, Any]] = {  # filled where stable, as in the textbooks
    "stable node": {"marker": "s", "mfc": style.INK},
    "stable focus": {"marker": "o", "mfc": style.INK},
    "unstable node": {"marker": "s", "mfc": "white"},
    "unstable focus": {"marker": "o", "mfc": "white"},
    "saddle": {"marker": "^", "mfc": "white", "ms": 7},
    "non-hyperbolic": {"marker": "D", "mfc": style.ORANGE},
}
WindowLimits = Sequence[Sequence[float]]


@dataclass(frozen=True)
class PhasePlane:
    """What is drawn. States have all of the model's variables, of which `axes` are shown."""

    point: Point
    axes: list[int]
    window: Array  # the lower left and the upper right corner
    own: Array  # the point's own states
    equilibria: list[Equilibrium]
    orbits: list[tuple[str | None, Array]]  # with their stability
    lost: int  # coexisting solutions that could not be converged
    flow: PlanarFlow | None = None  # in two variables only, as are the following
    nullclines: list[Array] = field(default_factory=list)
    manifolds: list[tuple[bool, Array]] = field(default_factory=list)  # whether each is stable

    @property
    def settling_time(self) -> float:
        """Long enough for a trajectory to show where it goes: ten turns, or ten decay times."""
        rates = [abs(e.eigenvalues).min() for e in self.equilibria if e.hyperbolic]
        time = 10 * (self.point.period or 2 * np.pi / float(np.median(rates or [1.0])))
        return float(f"{time:.1g}")


def has_phase_plane(model: Model) -> bool:
    return model.size == len(model.field_names) > 1 and model.autonomous


def plot_phase_plane(
    point: Point,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    *,
    limits: WindowLimits | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the phase plane of an ODE at a point's parameter values.

    It shows the point, the equilibria with their type, and the study's periodic orbits and
    trajectories at those values. For two variables it adds the nullclines, the direction field, the
    manifolds of saddles, and equilibria in the window that no branch has. For more variables it is
    a projection.

    Parameters
    ----------
    point : Point
        A steady state or an orbit of an ODE whose equations do not depend on time.
    x, y : str, optional
        Two variables; by default the first two.
    ax : matplotlib.axes.Axes, optional
        By default a new figure is made.
    limits : pair of pairs, optional
        The ranges of x and y. By default they hold the solutions of the study's branches.
    legend : bool
        Whether to explain the lines and the markers.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ModelError
        If the model has no phase plane, or the variables or the limits are wrong.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from workbench import ODE, Study
    >>> point = Study(ODE({"u": "v", "v": "a*u - u**3 - v"}, {"a": 1})).start("a")[0]
    >>> ax = plot_phase_plane(point, ax=Figure().add_subplot(), limits=[(-2, 2), (-1, 1)])
    >>> [len(line.get_xdata()) for line in ax.lines if line.get_gid() == "stable focus"]
    [2]
    """
    plane = phase_plane(point, x, y, limits)
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    place = beside if ax is None else {}
    ax = style.axes_or_new(ax, width=6.8)
    entries = draw_phase_plane(ax, plane)
    if legend:
        ax.legend(handles=entries, fontsize="small", edgecolor="none", **place)
    return ax


def phase_plane(
    point: Point, x: str | None, y: str | None, limits: WindowLimits | None
) -> PhasePlane:
    if not isinstance(point, Point):
        raise ModelError(
            f"A phase plane belongs to a point, such as branch[-1]; not {point!r:.60}."
        )
    model, p = point.model, point.parameters
    if not has_phase_plane(model):
        raise ModelError(
            "A phase plane needs an ODE of at least two variables, whose equations do not depend "
            "on t. point.plot() shows any solution."
        )
    axes = _axes(model, x, y)
    known, orbits, lost = _coexisting(point)
    own = _states(Scene.of(point, "lab" if is_wave(point) else None))
    seen = np.vstack([own, *(e.state for e in known), *(states for _, states in orbits)])
    window = _window(point, axes, seen) if limits is None else _corners(limits)
    if model.size > 2:
        return PhasePlane(point, axes, window, own, known, orbits, lost)
    flow = PlanarFlow(model, p, window[:, axes])  # a swap is its own inverse
    found = flow.equilibria(known)
    saddles = [e for e in found if e.type == "saddle" and not flow.algebraic]
    manifolds = [(s, flow.manifold(e, s, found)) for e in saddles for s in (True, False)]
    nullclines = [flow.nullcline(k) for k in range(2)]
    return PhasePlane(point, axes, window, own, found, orbits, lost, flow, nullclines, manifolds)


def _axes(model: Model, x: str | None, y: str | None) -> list[int]:
    names = list(model.field_names)
    for name in (x, y):
        if name is not None and name not in names:
            raise ModelError(f"Unknown variable {name!r}. {suggestion(name, names, 'variables')}")
    if x == y is not None:
        raise ModelError(f"Both axes are {x!r}. Choose two variables.")
    x = x or next(name for name in names if name != y)
    return [names.index(x), names.index(y or next(name for name in names if name != x))]


def _corners(limits: WindowLimits) -> Array:
    try:
        corners = np.array(limits, float).reshape(2, 2).T
    except (TypeError, ValueError):
        corners = np.full((2, 2), np.nan)
    if not (np.isfinite(corners).all() and (corners[0] < corners[1]).all()):
        raise ModelError(f"limits are two ranges, such as [(-2, 2), (0, 1)]; not {limits!r:.60}.")
    return corners


def _states(scene: Scene) -> Array:
    return np.hstack([scene.fields[name] for name in scene.model.field_names])


def _coexisting(point: Point) -> tuple[list[Equilibrium], list[tuple[str | None, Array]], int]:
    model, p = point.model, point.parameters
    orbits: list[tuple[str | None, Array]] = []
    equilibria, lost = [], 0
    for state in coexisting_states(ledger_of(point), p, first=point.id):
        if state is None:
            lost += 1
            continue
        problem, x = state.problem, state.x
        verdict = None if state.spectrum is None else state.spectrum.stability
        measures, at = problem.measures(x), problem.slices(x)
        if at.t is not None and problem.solution_type().time_dependent:
            end = max(at.t[0] + measures.get("period", 0.0), at.t[-1])
            times = _finer(np.union1d(at.t, [end]))
            orbits.append((verdict, problem.slices_at(x, times).u[:, : model.size]))
        elif all(abs(measures.get(speed_name(s), 0)) <= AT_REST for s in point.speeds):
            critical = state.kind not in NO_BIFURCATION or problem.solution_type().curve
            hyperbolic = False if critical or verdict == "marginal" else verdict == "stable" or None
            equilibria.append(Equilibrium.at(model, p, at.u[0, : model.size], hyperbolic))
    return equilibria, orbits, lost


def _finer(times: Array) -> Array:
    steps = np.arange(SUBDIVISIONS * (len(times) - 1) + 1) / SUBDIVISIONS
    return np.asarray(np.interp(steps, np.arange(len(times)), times))


def _window(point: Point, axes: list[int], seen: Array) -> Array:
    """Around the whole study, so that the frame stands still while the selection moves."""
    branches = [b for b in point.study.branches if not b.hidden]
    ids = [p.id for b in branches for p in [*b[:: 1 + len(b) // SAMPLED], b[-1], *b.special()]]
    corners = []
    for axis in axes:
        found = extremes(ledger_of(point), point.model.field_names[axis], ids)
        values = np.concatenate([*found, seen[:, axis]])
        low, high = np.nanmin(values), np.nanmax(values)
        size = max(abs(low), abs(high))
        flat = high - low <= FLAT * max(size, np.abs(seen).max())
        room = (size if size > FLAT else 1.0) if flat else WINDOW_MARGIN * (high - low)
        corners.append((low - room, high + room))
    return np.array(corners).T


def trajectories_at(point: Point) -> list[Trajectory]:
    return [t for t in point.study.trajectories if t.parameters == point.parameters]


def draw_phase_plane(ax: Axes, plane: PhasePlane) -> list[Line2D]:
    """Returns the legend's entries."""
    names = [style.symbols(name) for name in plane.point.model.field_names]
    entries: dict[str, Line2D] = {}

    def draw(states: Array, label: str, **look: Any) -> None:
        entries[label] = ax.plot(*states[:, plane.axes].T, label=label, gid=label, **look)[0]

    if plane.flow is not None and not plane.flow.algebraic:
        _draw_directions(ax, plane.flow, plane)
    for name, line, colour in zip(
        names, plane.nullclines, (style.GREEN, style.ORANGE), strict=False
    ):
        draw(line, f" {name}-nullcline"[name[0] != "_" :], color=colour, linewidth=1.3)
    for stable, line in plane.manifolds:
        look = {"color": style.SKY} if stable else {"color": style.PURPLE, "linestyle": "-."}
        draw(line, f"{'stable' if stable else 'unstable'} manifold", linewidth=1.1, **look)
    for trajectory in trajectories_at(plane.point):
        fields = trajectory.fields_at(_finer(trajectory.times), "lab")
        path = np.column_stack(list(solved(trajectory.model, fields).values()))
        draw(path, "trajectory", color=style.BLUE, lw=0.9, marker="o", ms=3, markevery=[0])
    for verdict, states in plane.orbits:
        dashes = {"stable": "-", "unstable": style.DASHED}.get(verdict or "", style.DOTTED)
        label = f"{verdict} orbit" if verdict else "orbit"
        draw(states, label, color=style.VERMILION, linewidth=1.8, linestyle=dashes, zorder=3)
    for kind, marker in EQUILIBRIUM_MARKERS.items():
        if found := [e.state for e in plane.equilibria if e.type == kind]:
            draw(np.array(found), kind, ls="none", mec=style.INK, zorder=4, **({"ms": 6} | marker))
    glow: dict[str, Any] = {
        "color": style.YELLOW,
        "alpha": 0.35,
        "lw": 7,
        "zorder": 1.5,
        "gid": "selected",
    }
    ax.plot(*plane.own[:, plane.axes].T, marker="o" * (len(plane.own) == 1), ms=15, mew=0, **glow)
    ax.set(xlim=plane.window[:, 0], ylim=plane.window[:, 1])
    ax.set(xlabel=names[plane.axes[0]], ylabel=names[plane.axes[1]])
    if plane.lost:
        missing = f"not shown: {plane.lost} that did not converge"
        ax.set_title(missing, loc="right", fontsize="small", color=style.GREY)
    return list(entries.values())


def _draw_directions(ax: Axes, flow: PlanarFlow, plane: PhasePlane) -> None:
    """Arrows of one length: the speeds may differ by decades."""
    chosen = slice(ARROW_SPACING // 2, None, ARROW_SPACING)
    places, rates = (
        a[chosen, chosen].reshape(-1, 2)[:, plane.axes] for a in (flow.grid, flow.field)
    )
    size = np.ptp(plane.window, axis=0)
    with np.errstate(all="ignore"):
        steps = rates / np.linalg.norm(rates / size, axis=1, keepdims=True) / 28
    look: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "scale": 1,
        "pivot": "mid",
        "headwidth": 4.5,
    }
    ax.quiver(*places.T, *steps.T, color=style.GREY, alpha=0.55, width=0.003, **look)
