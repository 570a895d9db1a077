"""Carrying out what a model file asks for, or what remains of it."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

from workbench.cli.edits import Edits
from workbench.cli.plans import Origin, Plan, Task
from workbench.errors import ConvergenceError, ModelError, WorkbenchError
from workbench.report.summary import ORDINARY
from workbench.study.branch import Branch
from workbench.study.exploration.result import Exploration
from workbench.study.handle import Labelled
from workbench.study.point import Point
from workbench.study.study import Study
from workbench.study.trajectory import Trajectory

JobResult = Branch | Trajectory | Exploration | WorkbenchError | str


def carry_out(
    plan: Plan, study: Study, progress: bool, executor: Executor | None = None
) -> Iterator[JobResult]:
    """Yield each result when it is done, or why there is none; the others are still computed."""
    _label(study, plan.labels)
    edits = Edits(study, plan)
    named: dict[str, Branch | Trajectory] = {}
    searched: list[Branch] = []  # those that the searches extend
    for task in plan.tasks:
        try:
            item = _made(task, study, named)
            while isinstance(item, Branch) and edits.outdates(task, item):
                yield edits.remove(task, item)
                item = _made(task, study, named)
        except (ModelError, ConvergenceError) as fault:
            yield type(fault)(f"In {task.title}: {fault}")
            continue
        _label(item, task.labels)
        named[task.name] = item
        if isinstance(item, Branch):
            _run(task, item, edits.claim(task, item), progress)
        else:
            for older in study.trajectories:  # a trajectory cannot be removed
                if task.name and older.name == task.name and older.id != item.id:
                    older.name = f"{task.name} (superseded)"
        if isinstance(item, Branch) and plan.searches and not task.goal:
            searched.append(item)
        else:
            yield item
    yield from edits.settle()
    for task in plan.searches:
        try:
            if task.method == "deflate":
                found = study.deflate(**task.arguments)
                yield f"{task.title} found {len(found)} new steady states."
            else:
                yield getattr(study, task.method)(**task.arguments, executor=executor)
        except (ModelError, ConvergenceError) as fault:
            yield type(fault)(f"In {task.title}: {fault}")
    yield from searched


def falls_short(outcome: JobResult) -> bool:
    if isinstance(outcome, Exploration):
        return not outcome.finished or bool(outcome.unfollowed)
    return isinstance(outcome, Branch) and outcome.stop_reason not in ORDINARY


def _made(task: Task, study: Study, named: Mapping[str, Branch | Trajectory]) -> Any:
    owner: Study | Point = study
    given = dict(task.arguments)
    if task.source is not None:
        if task.source.name not in named:
            raise ModelError(f"It comes from {task.source.name!r}, which could not be started.")
        source = named[task.source.name]
        if isinstance(source, Branch):
            owner = _point(source, task.source)
        elif task.method == "start_orbit":
            given["guess"] = source
        else:
            given["guess"] = source.final
            given["parameters"] = {**source.parameters, **given.get("parameters", {})}
    made = getattr(owner, task.method)(**given)
    return made.branch if isinstance(made, Point) else made


def _run(task: Task, branch: Branch, runs: list[dict[str, Any]], progress: bool) -> None:
    if task.reverse:
        branch.reverse()
    for goal in runs[:-1]:
        branch.run(**goal, progress=progress)
    if runs:
        branch.run(**runs[-1], progress=progress, **task.settings)
    elif any(getattr(branch.settings, name) != value for name, value in task.settings.items()):
        branch.configure(**task.settings)


def _point(branch: Branch, source: Origin) -> Point:
    name, kind, index = source
    ends = {"first": 0, "last": -1}
    points = [branch[ends[kind]]] if kind in ends else branch.special(kind)
    if not -len(points) <= index < len(points):
        raise ModelError(
            f"The branch {name!r} has {len(points)} points of the kind {kind!r}, and none with "
            f"index = {index}, which counts from 0. Lower the index, or run that branch further."
        )
    return points[index]


def _label(item: Labelled, labels: Mapping[str, Any]) -> None:
    for key, value in labels.items():
        if getattr(item, key) != value:
            setattr(item, key, value)
