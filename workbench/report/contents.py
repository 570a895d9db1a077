"""What a report says about a study, whatever the format."""

import platform
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from workbench.continuation.reasons import StopReason
from workbench.modelling.columns import column
from workbench.modelling.pde import PDE
from workbench.plots.diagram import plot_diagram
from workbench.plots.solution import plot_solution
from workbench.plots.spectrum import plot_spectrum
from workbench.plots.style import kind_title
from workbench.report.figures import WIDE, Picture, picture
from workbench.report.summary import BranchSummary, cautions, summaries
from workbench.study.branch import Branch
from workbench.study.handle import ledger_of
from workbench.study.point import Point
from workbench.study.replay.script import expression
from workbench.study.storage.header import release
from workbench.study.study import Study
from workbench.study.trajectory import Trajectory

MOST_PICTURED = 60  # points; all of them are listed in the table
LIBRARIES = ("bifurcation-workbench", "numpy", "scipy", "scikit-fem", "sympy", "h5py", "matplotlib")


@dataclass(frozen=True)
class Exhibit:
    """A point or a trajectory, with its pictures."""

    item: Point | Trajectory
    title: str
    facts: str
    pictures: list[Picture]


@dataclass(frozen=True)
class Contents:
    study: Study
    title: str
    cautions: list[str]
    setup: dict[str, str]
    branches: list[BranchSummary]
    diagrams: list[Picture]
    special: list[Point]  # the unresolved ones too
    exhibits: list[Exhibit]
    omitted: int  # points beyond MOST_PICTURED
    trajectories: list[Exhibit]
    versions: dict[str, str]


def contents(study: Study) -> Contents:
    branches = summaries(study)
    points = [point for branch in branches for point in branch.branch]
    special = [point for point in points if point.kind not in ("regular", "user")]
    labelled = [point for point in points if point.name or point.note]
    ends = [b.branch[-1] for b in branches if b.branch.stop_reason is not StopReason.CLOSED]
    shown = list(dict.fromkeys([*labelled, *special, *ends]))
    pictured = set(shown[:MOST_PICTURED])
    kept = pictured | set(labelled)
    return Contents(
        study,
        study.name or f"Study of {', '.join(study.model.field_names)}",
        cautions(study),
        _setup(study),
        branches,
        _diagrams(study),
        special,
        [_exhibit(point, point in pictured) for point in points if point in kept],
        len(shown) - len(pictured),
        [_trajectory(trajectory) for trajectory in study.trajectories],
        {name: release(name) for name in LIBRARIES} | {"Python": platform.python_version()},
    )


def place(point: Point) -> str:
    return "\n".join(f"{name} = {point.parameters[name]:.9g}" for name in point.branch.free)


def _setup(study: Study) -> dict[str, str]:
    model = study.model
    setup = {"Parameters": _listed(model.parameters)}
    if isinstance(model, PDE):
        orders = ", ".join(f"{name} of degree {order}" for name, order in model.orders.items())
        setup |= {"Mesh": repr(model.domain), "Elements": orders}
        setup["Boundary"] = "no flux" + ", except as stated above" * bool(model.conditions)
    setup["Unknowns"] = f"{model.size:,}"
    setup["Symmetries"] = ", ".join(map(repr, getattr(model, "symmetries", ())))
    setup["Observables"] = ", ".join(model.observable_names)
    setup["Settings"] = _listed(asdict(study.settings))
    return {label: text for label, text in setup.items() if text}


def _listed(values: Any) -> str:
    return ", ".join(f"{name}\N{NBSP}=\N{NBSP}{value}" for name, value in values.items())


def _diagrams(study: Study) -> list[Picture]:
    """One for each parameter that was continued, and one for each plane of two."""
    groups: dict[frozenset[str], list[Branch]] = {}
    for branch in study.branches:
        if not branch.hidden:
            axes = branch.free[-2:] if branch.solution_type.curve else branch.free[-1:]
            groups.setdefault(frozenset(axes), []).append(branch)
    pictures, norm = [], column(study.model, "norm")
    for branches in groups.values():
        first = branches[0]
        x, y = first.free[-2:] if first.solution_type.curve else (first.parameter, norm)
        title = f"Branches in {x}"
        if first.solution_type.curve:
            title = f"Curves of special points in the plane of {x} and {y}"
        names = ", ".join(expression(ledger_of(study), "branch", branch.id) for branch in branches)
        code = f"plot_diagram([{names}], x={x!r}, y={y!r})"
        pictures.append(picture(title, code, partial(plot_diagram, branches, x, y), WIDE))
    return pictures


def _exhibit(point: Point, pictured: bool) -> Exhibit:
    branch, name = point.branch, expression(ledger_of(point), "point", point.id)
    kind = kind_title(point.kind)
    if point.kind == "regular" and point == branch[-1] and len(branch) > 1:
        kind = "last of its branch"
    facts = repr(point).partition(": ")[2]
    if coefficients := [f"{name} = {value:.6g}" for name, value in point.coefficients.items()]:
        facts += f". Normal form: {', '.join(coefficients)}"
    drawings: dict[str, Any] = {"Solution": plot_solution, "Spectrum": plot_spectrum}
    pictures = [
        picture(f"{title} of point {point.id}", f"{draw.__name__}({name})", partial(draw, point))
        for title, draw in drawings.items()
        if pictured
    ]
    return Exhibit(point, f"Point {point.id}: {kind}", f"On branch {branch.id}: {facts}", pictures)


def _trajectory(trajectory: Trajectory) -> Exhibit:
    title, parent = (
        f"Trajectory {trajectory.id}",
        ledger_of(trajectory).trajectories[trajectory.id].parent,
    )
    start = "a guess" if parent is None else f"point {parent}"
    code = f"plot_solution({expression(ledger_of(trajectory), 'trajectory', trajectory.id)})"
    drawn = picture(title, code, partial(plot_solution, trajectory), WIDE)
    return Exhibit(trajectory, title, f"From {start}, at {_listed(trajectory.parameters)}", [drawn])
