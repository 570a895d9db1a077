"""What a TOML file asks to be continued. It is all checked before anything is computed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from workbench.cli import models
from workbench.cli.documents import read_toml, table, tables
from workbench.continuation.settings import Settings, changed
from workbench.equations.text import suggestion
from workbench.errors import ConvergenceError, ModelError, WorkbenchError
from workbench.modelling.model import Model
from workbench.orbits.time_mesh import TimeOptions
from workbench.solution.bifurcations import selected
from workbench.study.actions import arguments
from workbench.study.branch import Branch
from workbench.study.handle import Labelled
from workbench.study.point import Point
from workbench.study.study import Study

LABELS = ("name", "note")
GOALS = ("to", "bounds", "steps", "at")
TIME = tuple(item.name for item in fields(TimeOptions))
SOURCE = ("from", "point", "index")
WAYS = {  # of founding a branch, and their keys
    "guess": ("start", "guess", "parameters"),
    "start": (*SOURCE, "start", *TIME),
    "follow": (*SOURCE, "follow"),
    "switch": (*SOURCE, "direction", "z", "side", "amplitude", *TIME),
}


@dataclass(frozen=True)
class Task:
    """One [[branch]]."""

    title: str
    labels: Mapping[str, str]
    way: str
    source: tuple[str, str, int] | None  # an earlier branch's name, a kind of point, which of them
    founding: Mapping[str, Any]
    goal: Mapping[str, Any]
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Plan:
    model: Model
    labels: Mapping[str, str]
    settings: Mapping[str, Any]
    tasks: list[Task]


def read_plan(path: Path, mesh: Path | None = None, encoding: str | None = None) -> Plan:
    keys = (*LABELS, *models.KEYS, "settings", "branch")
    document = table(read_toml(path, encoding), path.name, keys)
    model = models.described_model(document, mesh)
    tasks: list[Task] = []
    for place, item in enumerate(tables(document.get("branch", []), "branch"), 1):
        described = table(item, "[[branch]]")
        title = f"[[branch]] {described.get('name', place)!r}"
        try:
            tasks.append(_task(title, described, model, tasks))
        except ModelError as fault:
            raise ModelError(f"In {title}: {fault}") from None
    if not tasks:
        raise ModelError('The file has nothing to continue. Add [[branch]], start = "r", to = 1.')
    return Plan(model, _labels(document), _settings(document), tasks)


def _labels(described: Mapping[str, Any]) -> dict[str, str]:
    return {key: arguments.text(described[key], key) for key in LABELS if key in described}


def _settings(described: Mapping[str, Any]) -> dict[str, Any]:
    settings = table(described.get("settings", {}), "settings")
    changed(Settings(), **settings)
    return settings


def _task(title: str, described: dict[str, Any], model: Model, earlier: list[Task]) -> Task:
    way = next((key for key in ("follow", "start") if key in described), "switch")
    way = way if "from" in described else "guess"
    table(described, "this branch", (*LABELS, *GOALS, "settings", *WAYS[way]))
    names = [task.labels["name"] for task in earlier if "name" in task.labels]
    if described.get("name") in names:
        raise ModelError("An earlier branch has this name. Choose another.")
    founding = {key: described[key] for key in WAYS[way] if key in described and key not in SOURCE}
    if way == "guess" and "start" not in founding:
        raise ModelError('Give start = "a parameter", or from = "an earlier branch".')
    if way != "switch":
        name = founding.pop("follow" if way == "follow" else "start")
        founding["parameter"] = arguments.parameter_name(model, name)
    if "parameters" in founding:
        given = table(founding["parameters"], "parameters").items()
        founding["parameters"] = arguments.overrides(
            model, {n: models.number(v, n) for n, v in given}
        )
    if way == "guess":
        model.state(founding.get("guess"), {**model.parameters, **founding.get("parameters", {})})
    TimeOptions.of({key: founding[key] for key in TIME if key in founding})
    source = None if way == "guess" else _source(described, names)
    return Task(
        title, _labels(described), way, source, founding, _goal(described), _settings(described)
    )


def _source(described: Mapping[str, Any], names: list[str]) -> tuple[str, str, int]:
    name, kind, index = described["from"], described.get("point"), described.get("index", 0)
    if name not in names:
        advice = suggestion(name, names, "named branches before it")
        raise ModelError(f"from = {name!r} names no earlier branch. {advice}")
    try:
        if kind != "last" and selected(kind).kind == "regular":
            raise ModelError('The end of a branch is point = "last".')
    except ModelError as fault:
        raise ModelError(f'Say from which kind of point, as in point = "hopf". {fault}') from None
    if type(index) is not int:
        raise ModelError(f"index counts those points from 0, and cannot be {index!r}.")
    return name, str(kind), index


def _goal(described: Mapping[str, Any]) -> dict[str, Any]:
    goal: dict[str, Any] = {}
    if "to" in described:
        goal["to"] = models.number(described["to"], "to")
    if "bounds" in described:
        ends = described["bounds"]
        if isinstance(ends, list):
            ends = [models.number(end, "bounds") if isinstance(end, str) else end for end in ends]
        goal["bounds"] = arguments.interval(ends)
    if "steps" in described:
        goal["steps"] = arguments.count(described["steps"], "steps")
    if not goal:
        raise ModelError("Say how far to go, with to, bounds or steps.")
    if "at" in described:
        values = described["at"] if isinstance(described["at"], list) else [described["at"]]
        goal["at"] = [models.number(value, "at") for value in values]
    return goal


def carry_out(plan: Plan, study: Study, progress: bool) -> Iterator[Branch | WorkbenchError]:
    """Yield each branch when it is done, or why it cannot be founded; the others still are."""
    _label(study, plan.labels)
    named: dict[str, Branch] = {}
    for task in plan.tasks:
        try:
            branch = _founded(task, study, named)
        except (ModelError, ConvergenceError) as fault:
            yield type(fault)(f"In {task.title}: {fault}")
            continue
        _label(branch, task.labels)
        named[task.labels.get("name", "")] = branch
        yield branch.run(**task.goal, progress=progress, **task.settings)


def _founded(task: Task, study: Study, named: Mapping[str, Branch]) -> Branch:
    if task.source is None:
        return study.start(**task.founding)
    branch: Branch = getattr(_point(*task.source, named), task.way)(**task.founding)
    return branch


def _point(name: str, kind: str, index: int, named: Mapping[str, Branch]) -> Point:
    if name not in named:
        raise ModelError(f"It comes from {name!r}, which could not be started.")
    points = [named[name][-1]] if kind == "last" else named[name].special(kind)
    if not -len(points) <= index < len(points):
        raise ModelError(
            f"The branch {name!r} has {len(points)} points of the kind {kind!r}, and none with "
            f"index = {index}, which counts from 0. Lower the index, or run that branch further."
        )
    return points[index]


def _label(item: Labelled, labels: Mapping[str, str]) -> None:
    for key, text in labels.items():
        if getattr(item, key) != text:
            setattr(item, key, text)
