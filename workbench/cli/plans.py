"""What a TOML file asks to be computed. It is all checked before anything is."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from workbench.cli import models
from workbench.cli.documents import flag, keywords, number, numbers, read_toml, table, tables
from workbench.continuation.settings import Settings, changed
from workbench.equations.text import suggestion
from workbench.errors import ModelError
from workbench.modelling.model import Model
from workbench.orbits.time_mesh import TimeOptions
from workbench.solution.bifurcations import selected
from workbench.study.actions import arguments
from workbench.study.point import Point
from workbench.study.study import Study

LABELS = ("name", "note")
GOALS = ("to", "bounds", "steps", "at")
TIME_OPTIONS = tuple(item.name for item in fields(TimeOptions))
SOURCE = ("from", "point", "index")
STEPPING = ("duration", "tolerance", "samples", "freeze")
WAYS = {  # of starting a branch: the method of the study or of a point, and its keys
    "guess": ("start", ("start", "guess", "parameters")),
    "orbit": ("start_orbit", ("orbit", "guess", "period", "parameters", "free", *TIME_OPTIONS)),
    "start": ("start", ("start", "free", *TIME_OPTIONS)),
    "follow": ("follow", ("follow", *keywords(Point.follow))),
    "refine": ("refine", ("refine", *keywords(Point.refine), *TIME_OPTIONS)),
    "switch": ("switch", (*keywords(Point.switch), *TIME_OPTIONS)),
}
SEARCHES = {  # in the order in which they run: the keys that each needs, and those that it may have
    "deflate": (("parameter",), keywords(Study.deflate)),
    "sweep": (
        ("parameter", "over", "bounds"),
        [*keywords(Study.sweep, ["executor"]), *TIME_OPTIONS],
    ),
    "explore": (("bounds",), [*keywords(Study.explore, ["executor"]), *TIME_OPTIONS]),
}
PLAN_KEYS = (*LABELS, "verify", "settings", "branch", "simulation", *SEARCHES)


class Origin(NamedTuple):
    name: str  # of a branch or a simulation
    kind: str | None = None  # of a branch's point
    which: int = 0


@dataclass(frozen=True)
class Task:
    """One call that the file asks for: a [[branch]], a [[simulation]] or a search."""

    title: str
    place: int  # among the entries of its table, from 1
    method: str  # of the study, or of the source's point
    arguments: Mapping[str, Any]
    source: Origin | None = None
    labels: Mapping[str, Any] = field(default_factory=dict)
    goal: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    reverse: bool = False

    @property
    def name(self) -> str:
        return str(self.labels.get("name", ""))


@dataclass(frozen=True)
class Plan:
    file: str
    model: Model
    labels: Mapping[str, str]
    settings: Mapping[str, Any]
    tasks: list[Task]  # branches and simulations, each after its source
    searches: list[Task]
    verify: bool


def read_plan(
    path: Path, mesh: Path | None = None, encoding: str | None = None, model: Model | None = None
) -> Plan:
    """The file describes the model too, unless that is given."""
    keys = (*models.KEYS, *PLAN_KEYS) if model is None else PLAN_KEYS
    document = table(read_toml(path, encoding), path.name, keys)
    model = model or models.described_model(document, mesh)
    listed = tables(document.get("simulation", []), "simulation")
    simulations = [item.get("name") for item in listed if isinstance(item, dict)]
    tasks = _entries(document, "branch", partial(_branch, model, simulations))
    tasks += _entries(document, "simulation", partial(_simulation, model, simulations))
    searches = []
    for name in SEARCHES:
        if isinstance(document.get(name), dict):  # one is the rule, so [explore] will do
            document[name] = [document[name]]
        searches += _entries(document, name, partial(_search, model, name))
    if not tasks and all(search.method == "explore" for search in searches):
        raise ModelError('The file has nothing to continue. Add [[branch]], start = "r", to = 1.')
    for task in tasks:  # a search decides how far a branch goes, so that its entry need not
        if not (task.goal or searches or task.method in ("simulate", "refine")):
            raise ModelError(f"In {task.title}: Say how far to go, with to, bounds or steps.")
    verify = flag(document.get("verify", False), "verify")
    labels, settings = _labels(document), _settings(document)
    return Plan(path.name, model, labels, settings, _ordered(tasks), searches, verify)


def _entries(
    document: Mapping[str, Any], name: str, read: Callable[[dict[str, Any]], dict[str, Any]]
) -> list[Task]:
    tasks = []
    for place, item in enumerate(tables(document.get(name, []), name), 1):
        described = table(item, f"[[{name}]]")
        title = f"[[{name}]] {described.get('name', place)!r}"
        try:
            tasks.append(Task(title, place, **read(described)))
        except ModelError as fault:
            raise ModelError(f"In {title}: {fault}") from None
    return tasks


def _ordered(tasks: list[Task]) -> list[Task]:
    """As in the file, but that an entry is brought forward if another comes from it."""
    named: dict[str, Task] = {}
    for task in tasks:
        if task.name and named.setdefault(task.name, task) is not task:
            raise ModelError(f"In {task.title}: Another entry has this name. Choose another.")
    ordered: dict[int, Task] = {}
    for task in tasks:
        chain = [task]
        while (source := chain[-1].source) and id(chain[-1]) not in ordered:
            where = f"In {chain[-1].title}: from = {source.name!r}"
            if source.name not in named:
                advice = suggestion(source.name, named, "names")
                raise ModelError(f"{where} names no branch or simulation. {advice}")
            if any(named[source.name] is link for link in chain):
                raise ModelError(f"{where} leads back to this entry. Begin one from a guess.")
            chain.append(named[source.name])
        ordered |= {id(link): link for link in reversed(chain)}
    return list(ordered.values())


def _labels(described: Mapping[str, Any]) -> dict[str, Any]:
    return {key: arguments.text(described[key], key) for key in LABELS if key in described}


def _settings(described: Mapping[str, Any]) -> dict[str, Any]:
    settings = table(described.get("settings", {}), "settings")
    changed(Settings(), **settings)
    return settings


def _branch(model: Model, simulations: list[Any], described: dict[str, Any]) -> dict[str, Any]:
    source = _source(described, simulations)
    if source is not None and source.kind is not None:
        way = next((key for key in ("follow", "start", "refine") if key in described), "switch")
    else:
        way = "orbit" if "orbit" in described else "guess"
    method, keys = WAYS[way]
    keys = tuple(key for key in keys if source is None or key != "guess")
    common = (*LABELS, *GOALS, "settings", "reverse", "hidden", *SOURCE * (source is not None))
    table(described, "this branch", (*common, *keys))
    given = {key: described[key] for key in keys if key in described}
    if way == "guess" and "start" not in given:
        raise ModelError(
            'Give start = "a parameter" or orbit = "a parameter", or from = "another branch".'
        )
    if way == "refine":
        if not flag(given.pop("refine"), "refine"):
            raise ModelError("Leave out the entry in place of refine = false.")
    elif way != "switch":
        given["parameter"] = given.pop(keys[0])
    if way == "orbit" and source is None and not {"guess", "period"} <= given.keys():
        raise ModelError('An orbit needs a guess in t and a period, or from = "a simulation".')
    hidden = {"hidden": flag(described["hidden"], "hidden")} if "hidden" in described else {}
    return {
        "method": method,
        "arguments": _checked(model, given, timed=way == "orbit"),
        "source": source,
        "labels": _labels(described) | hidden,
        "goal": _goal(described),
        "settings": _settings(described),
        "reverse": flag(described.get("reverse", False), "reverse"),
    }


def _simulation(model: Model, simulations: list[Any], described: dict[str, Any]) -> dict[str, Any]:
    source = _source(described, simulations)
    own = (
        ("guess", "parameters") if source is None else ("perturb" if source.kind else "parameters",)
    )
    table(described, "this simulation", (*LABELS, *STEPPING, *own, *SOURCE * (source is not None)))
    if "duration" not in described:
        raise ModelError("Say for how long, as in duration = 100.")
    given = {key: described[key] for key in (*STEPPING, *own) if key in described}
    checked = _checked(model, given)
    return {
        "method": "simulate",
        "arguments": checked,
        "source": source,
        "labels": _labels(described),
    }


def _search(model: Model, method: str, described: dict[str, Any]) -> dict[str, Any]:
    needed, optional = SEARCHES[method]
    for key in set(needed) - table(described, f"this {method}", (*needed, *optional)).keys():
        raise ModelError(f"It needs the key {key!r}.")
    given = _checked(model, described)
    if method == "deflate":  # the default, the branches' values, would change from run to run
        given["parameters"] = {**model.parameters, **given.get("parameters", {})}
    return {"method": method, "arguments": given}


def _checked(model: Model, given: Mapping[str, Any], timed: bool = False) -> dict[str, Any]:
    """Arguments as Python takes them. With `timed`, the guess may depend on t."""

    def parameter(name: Any, key: str) -> str:
        shift = bool(model.symmetries) and str(name).startswith("shift_")
        return str(name) if shift else arguments.parameter_name(model, name)

    def values(value: Any, key: str, read: Any = number) -> dict[str, Any]:
        items = table(value, key).items()
        return {arguments.parameter_name(model, name): read(v, name) for name, v in items}

    readers: dict[str, Callable[[Any, str], Any]] = {
        **dict.fromkeys(("parameter", "free"), parameter),
        **dict.fromkeys(("duration", "seconds", "tolerance"), _positive),
        **dict.fromkeys(("depth", "points", "steps", "count", "samples"), arguments.count),
        "parameters": values,
        "over": partial(values, read=numbers),
        "bounds": _bounds,
        "value": number,
        "freeze": flag,
        "perturb": lambda value, key: value if isinstance(value, dict) else number(value, key),
        "z": lambda value, key: list(map(_coefficient, value)) if type(value) is list else value,
    }
    checked = {key: readers[key](v, key) if key in readers else v for key, v in given.items()}
    TimeOptions.of({key: checked[key] for key in TIME_OPTIONS if key in checked})
    if not timed:
        guess = checked.get("guess", [])
        for each in guess if isinstance(guess, list) else [guess]:
            model.state(each, {**model.parameters, **checked.get("parameters", {})})
    return checked


def _positive(value: object, key: str) -> float:
    return arguments.positive(number(value, key), key)


def _coefficient(value: Any) -> Any:
    """TOML has no complex numbers, so they come as text, such as "1j"."""
    if not isinstance(value, str):
        return value
    with suppress(ValueError):
        return complex(value.replace(" ", "").replace("i", "j"))
    return number(value, "a coefficient in z")


def _bounds(ends: Any, key: str) -> tuple[float, float]:
    if isinstance(ends, list):
        ends = [number(end, key) if isinstance(end, str) else end for end in ends]
    return arguments.interval(ends)


def _source(described: Mapping[str, Any], simulations: list[Any]) -> Origin | None:
    if "from" not in described:
        return None
    name = arguments.text(described["from"], "name in `from`")
    kind, index = described.get("point"), described.get("index", 0)
    if name in simulations:
        if "point" in described or "index" in described:
            raise ModelError(f"{name!r} is a simulation, whose end is taken. Leave out point.")
        return Origin(name)
    try:
        if kind not in ("first", "last") and selected(kind).kind == "regular":
            raise ModelError('The ends of a branch are point = "first" and point = "last".')
    except ModelError as fault:
        raise ModelError(
            f'Say from which kind of point on the branch {name!r}, as in point = "hopf". {fault}'
        ) from None
    if type(index) is not int:
        raise ModelError(f"index counts those points from 0, and cannot be {index!r}.")
    return Origin(name, str(kind), index)


def _goal(described: Mapping[str, Any]) -> dict[str, Any]:
    readers: dict[str, Callable[[Any, str], Any]] = {
        "to": number,
        "bounds": _bounds,
        "steps": arguments.count,
        "at": numbers,
    }
    goal = {key: readers[key](described[key], key) for key in GOALS if key in described}
    if goal.keys() == {"at"}:
        raise ModelError("Say how far to go, with to, bounds or steps.")
    return goal
