"""What a report says about a study, whatever the format."""

import platform
import warnings
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import pandas as pd

from workbench.continuation.reasons import StopReason
from workbench.mesh.mesh import Domain
from workbench.mesh.spectral import Axis, axes_of
from workbench.modelling.columns import column
from workbench.modelling.pde import PDE
from workbench.modelling.presentation import shown_names, shown_parts
from workbench.plots.description import Diagram, describe
from workbench.plots.diagram import plot_diagram
from workbench.plots.solution import plot_solution
from workbench.plots.spectrum import plot_spectrum
from workbench.plots.style import kind_title
from workbench.plots.tracks import Track
from workbench.report.digits import FOOTNOTE, MESH, Digits
from workbench.report.figures import WIDE, ReportFigure, picture
from workbench.report.findings import BranchFinding, branch_stability, findings
from workbench.report.methods import methods_used
from workbench.report.summary import BranchSummary, cautions, summaries
from workbench.report.tables import frequency, listed_points, remarks, special_points
from workbench.study.handle import ledger_of
from workbench.study.point import Point
from workbench.study.replay.script import expression
from workbench.study.storage.header import release
from workbench.study.study import Study
from workbench.study.trajectory import Trajectory

PICTURE_BYTES = 4_000_000  # of all solutions and spectra; as text in the file they are 4/3 of this
MOST_PICTURED = 200  # points; all the special ones are listed in the table
MOST_ENDS = 20  # last points of branches that are pictured, after the special ones
MOST_TRAJECTORIES = 20  # that are pictured
FEW_NAMES = 12  # up to so many named branches have a colour and a row of the legend each
LIBRARIES = ("bifurcation-workbench", "numpy", "scipy", "scikit-fem", "sympy", "h5py", "matplotlib")


@dataclass(frozen=True)
class Exhibit:
    """A point or a trajectory, with its pictures."""

    item: Point | Trajectory
    title: str
    facts: str
    pictures: list[ReportFigure]


@dataclass(frozen=True)
class Figure:
    """A diagram, for print and for a browser."""

    picture: ReportFigure
    diagram: Diagram


@dataclass(frozen=True)
class Contents:
    study: Study
    title: str
    tally: str
    cautions: list[str]
    setup: dict[str, str]
    findings: list[BranchFinding]
    branches: list[BranchSummary]
    stability: dict[int, str]  # a sentence for each branch
    diagrams: list[Figure]
    special: pd.DataFrame  # the unresolved and the marked points too
    listed: list[Point]  # its rows
    exhibits: list[Exhibit]
    omitted: str  # which points have no pictures, if any
    trajectories: list[Exhibit]
    methods: list[str]
    citation: str
    versions: dict[str, str]

    @property
    def footnotes(self) -> dict[str, str]:
        """What the dagger means, for each section in which there is one."""
        texts = {
            "findings": [words for finding in self.findings for words in finding.sentences],
            "special": self.special.to_numpy().ravel().tolist(),
            "solutions": [exhibit.facts for exhibit in self.exhibits],
        }
        return {name: FOOTNOTE * any(MESH in str(t) for t in part) for name, part in texts.items()}


def contents(study: Study, vector: bool) -> Contents:
    """The diagrams are SVG if `vector`, and otherwise PNG."""
    digits, listed = Digits(study), listed_points(study)
    tracks = [Track.of(branch) for branch in study.branches]
    exhibits, omitted = _exhibits(study, listed, digits)
    versions = {name: release(name) for name in LIBRARIES} | {"Python": platform.python_version()}
    return Contents(
        study,
        study.name or f"Study of {', '.join(shown_names(study.model))}",
        _tally(study),
        cautions(study),
        _setup(study),
        findings(tracks, digits),
        summaries(study),
        {track.branch.id: branch_stability(track, digits) for track in tracks},
        _diagrams(study, tracks, vector),
        special_points(study),
        listed,
        exhibits,
        omitted,
        [_trajectory(t, k < MOST_TRAJECTORIES) for k, t in enumerate(study.trajectories)],
        methods_used(study),
        f"Computed with Bifurcation Workbench, version {versions[LIBRARIES[0]]}.",
        versions,
    )


def _tally(study: Study) -> str:
    branches = study.branches
    counts = {
        ("branch", "branches"): len(branches),
        ("point", "points"): sum(map(len, branches)),
        ("bifurcation point", "bifurcation points"): sum(len(b.special()) for b in branches),
    }
    return " · ".join(f"{count:,} {nouns[count != 1]}" for nouns, count in counts.items())


def _setup(study: Study) -> dict[str, str]:
    model = study.model
    varied = dict.fromkeys(name for branch in study.branches for name in branch.free)
    setup = {"Parameters": _listed(model.parameters)}
    if varied:
        setup["Parameters"] += f". The study varies {', '.join(varied)}."
    if isinstance(model, PDE):
        domain = model.domain
        spans = zip(domain.points.min(axis=0), domain.points.max(axis=0), strict=True)
        sides = [
            f"{low:.6g} ≤ {axis} ≤ {high:.6g}"
            for axis, (low, high) in zip("xyz", spans, strict=False)
        ]
        setup["Domain"] = ("within " * (model.dimension > 1) + ", ".join(sides)).replace("-", "−")
        if domain.is_surface:
            setup["Domain"] = f"{_surface(domain)}, on which derivatives are tangential"
        setup["Domain"] += ", before it is mapped as stated above" * bool(model.shape)
        setup["Domain"] += "; axisymmetric, with radius x" * model.axisymmetric
        setup["Boundary"] = _boundary(model)
        spread = [name for name in shown_parts(model) if name not in model.system.lumped]
        homes = {name: f" on “{part}”" for name, part in model.system.surface_fields.items()}
        orders = ", ".join(f"{n} of degree {model.orders[n]}{homes.get(n, '')}" for n in spread)
        orders += f", with the auxiliary fields {', '.join(model.hidden_fields)}" * bool(
            model.hidden_fields
        )
        setup["Mesh"] = f"{domain!r}. Finite elements: {orders}."
        if domain.spectral:
            setup["Mesh"] = f"{domain!r}. {'; '.join(map(_series, 'xy', axes_of(domain)))}."
    setup["Unknowns"] = f"{model.size:,}"
    tables = getattr(getattr(model, "system", None), "data", {})
    setup["Data"] = "; ".join(f"{name}: {repr(table)[1:-1]}" for name, table in tables.items())
    setup["Symmetries"] = ", ".join(map(repr, getattr(model, "symmetries", ())))
    texts = getattr(getattr(model, "system", None), "observables", {})
    setup["Observables"] = ", ".join(
        f"{name} = {texts[name].content}" if name in texts else name
        for name in model.observable_names
    )
    setup["Norm"] = _norm(study)
    setup["Settings"] = _listed(asdict(study.settings))
    return {label: text for label, text in setup.items() if text}


def _surface(domain: Domain) -> str:
    if domain.radius is None:
        return "the surface of the mesh"
    if domain.tube is None:
        return f"a sphere of radius {domain.radius:.6g}"
    return f"a torus with the radii {domain.radius:.6g} and {domain.tube:.6g}"


def _series(name: str, axis: Axis) -> str:
    if axis.periodic:
        return f"Fourier series with {axis.cells} terms in {name}"
    return f"Chebyshev series of degree {axis.cells} in {name}"


def _boundary(model: PDE) -> str:
    periodic = model.domain.periodic
    if model.domain.is_surface and not len(model.domain.exterior):
        return "none, as the surface is closed"
    if len(periodic) == model.dimension and not model.conditions:
        return f"periodic in {', '.join(periodic)}"
    rest = "no flux" + ", except as stated above" * bool(model.conditions)
    return f"periodic in {', '.join(periodic)}; elsewhere {rest}" if periodic else rest


def _norm(study: Study) -> str:
    model = study.model
    names = shown_parts(model)
    squares = (
        " + ".join(f"{n}²" for n in names) if len(names) <= 6 else "the fields' summed squares"
    )
    bound = isinstance(model, PDE) and model.system.surface_fields
    means = ["where each field lives" if bound else "the domain"] * bool(model.dimension)
    means += ["an orbit's period"] * any(b.solution_type.time_dependent for b in study.branches)
    mean = f"the mean of {squares} over {' and over '.join(means)}" if means else squares
    return f"“{column(model, 'norm')}” is the square root of {mean}."


def _listed(values: Any) -> str:
    return ", ".join(f"{name}\N{NBSP}=\N{NBSP}{value}" for name, value in values.items())


def _diagrams(study: Study, tracks: list[Track], vector: bool) -> list[Figure]:
    """One for each parameter that was continued, and one for each plane of two."""
    groups: dict[frozenset[str], list[Track]] = {}
    for track in tracks:
        if not track.branch.hidden:
            axes = track.branch.free[-2:] if track.is_curve else track.branch.free[-1:]
            groups.setdefault(frozenset(axes), []).append(track)
    figures, norm = [], column(study.model, "norm")
    for group in groups.values():
        first, branches = group[0], [track.branch for track in group]
        x, y = first.branch.free[-2:] if first.is_curve else (first.branch.parameter, norm)
        title = f"Branches in {x}"
        if first.is_curve:
            title = f"Curves of special points in the plane of {x} and {y}"
        color_by = "kind" if sum(bool(b.name) for b in branches) > FEW_NAMES else None
        names = ", ".join(f"branch{branch.id}" for branch in branches)
        colours = f", color_by={color_by!r}" * bool(color_by)
        code = f"plot_diagram([{names}], x={x!r}, y={y!r}, labels=True{colours})"
        draw = partial(plot_diagram, branches, x, y, labels=True, color_by=color_by)
        with warnings.catch_warnings():  # the caption says that crowded labels are left out
            warnings.filterwarnings("ignore", ".* labels find no room")
            drawn = picture(title, code, draw, WIDE, vector)
        figures.append(Figure(drawn, describe(group, x, y, color_by)))
    return figures


def _exhibits(study: Study, listed: list[Point], digits: Digits) -> tuple[list[Exhibit], str]:
    """Every point with a label or a note, and some ends. Pictures go to the foremost of them."""
    ledger = ledger_of(study)
    order = [index for branch in ledger.live_branches() for index in branch.points]
    own = [study.point(i) for i in order if ledger.points[i].name or ledger.points[i].note]
    ends = [
        branch[-1]
        for branch in study.branches
        if branch.stop_reason is not StopReason.CLOSED and not branch.solution_type.curve
    ]
    # Those on curves come last: a crossing of curves shows no new solution.
    special = sorted(listed, key=lambda point: point.solution_type.curve)
    wanted, size, omitted = {*own, *listed}, 0, 0
    exhibits: dict[int, Exhibit] = {}
    for point in dict.fromkeys([*own, *special, *ends[:MOST_ENDS]]):
        fits = size < PICTURE_BYTES and len(exhibits) < MOST_PICTURED
        if fits or point in wanted:
            exhibits[point.id] = _exhibit(point, digits, fits)
            size += sum(len(drawn.png) for drawn in exhibits[point.id].pictures)
            omitted += not fits
    words = f"To keep the file small, {omitted:,} points have no pictures. Those with a name or a "
    words += "note come first."
    return [exhibits[index] for index in order if index in exhibits], words * bool(omitted)


def _exhibit(point: Point, digits: Digits, pictured: bool) -> Exhibit:
    branch, kind = point.branch, kind_title(point.kind)
    title = (
        f"{digits.labels[point.id]}: {kind}" if point.id in digits.labels else f"Point {point.id}"
    )
    if point.id not in digits.labels and point == branch[-1] and len(branch) > 1:
        title = f"The last point of branch {branch.id}"
    facts = [f"{n} = {digits.number(point.id, n)}" for n in (*branch.free[::-1], digits.norm)]
    facts += [f"frequency {value}"] if (value := frequency(point, digits)) else []
    facts += remarks(point)
    if point.unstable:
        facts += [f"{point.unstable} unstable mode{'s' * (point.unstable > 1)}"]
    elif point.stability in ("stable", "marginal"):
        facts += ["no other mode unstable" if point.multiplicity else point.stability]
    text = f"Point {point.id} of branch {branch.id}: {', '.join(facts)}."
    mesh, values = MESH * digits.on_mesh(point.id), point.coefficients
    if coefficients := [
        f"{name} = {values[name] * (abs(values[name]) > error) + 0.0:.4g}{mesh}".replace("-", "−")
        for name, error in point.coefficient_errors.items()
    ]:
        text += f" Normal form: {', '.join(coefficients)}."
    if not pictured:
        return Exhibit(point, title, text, [])
    name = expression(ledger_of(point), "point", point.id)
    drawings: dict[str, Any] = {"Solution": plot_solution}
    if point.unstable is not None:  # a report computes no spectrum that the study lacks
        drawings["Spectrum"] = plot_spectrum
    pictures = [
        picture(f"{what} of point {point.id}", f"{draw.__name__}({name})", partial(draw, point))
        for what, draw in drawings.items()
    ]
    return Exhibit(point, title, text, pictures)


def _trajectory(trajectory: Trajectory, pictured: bool) -> Exhibit:
    ledger, title = ledger_of(trajectory), f"Trajectory {trajectory.id}"
    parent = ledger.trajectories[trajectory.id].parent
    start = "a guess" if parent is None else f"point {parent}"
    values = {name: f"{value:.6g}" for name, value in trajectory.parameters.items()}
    if parent is not None and not ledger.branches[ledger.points[parent].branch].removed:
        digits, source = Digits(trajectory.study), trajectory.study.point(parent).parameters
        kept = [name for name, value in trajectory.parameters.items() if value == source[name]]
        values |= {name: f"{digits.value(parent, name):.6g}" for name in kept}
    code = f"plot_solution({expression(ledger, 'trajectory', trajectory.id)})"
    drawn = [picture(title, code, partial(plot_solution, trajectory))] if pictured else []
    return Exhibit(trajectory, title, f"From {start}, at {_listed(values)}.", drawn)
