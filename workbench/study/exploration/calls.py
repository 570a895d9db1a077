"""`Study.explore`: its arguments, and the branches that it applies to."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from workbench.errors import ModelError
from workbench.orbits.time_mesh import TimeOptions
from workbench.study.actions import arguments
from workbench.study.exploration.budget import Budget
from workbench.study.exploration.explorer import Explorer
from workbench.study.exploration.pools import Pool
from workbench.study.exploration.result import Exploration
from workbench.study.exploration.workers import Workers
from workbench.study.handle import ledger_of
from workbench.study.journal.ledger import Ledger
from workbench.study.journal.records import BranchRecord

if TYPE_CHECKING:
    from workbench.study.study import Study


class ExploreOptions(NamedTuple):
    """As the user gave them."""

    bounds: Any
    depth: Any
    seconds: Any
    points: Any
    steps: Any
    executor: Any
    time: Mapping[str, Any]


def explore(study: "Study", parameter: object, options: ExploreOptions) -> Exploration:
    name = _parameter(study, parameter)
    return explorer(study, name, options).run(lambda: explorable(ledger_of(study), name))


def explorer(study: "Study", parameter: str, options: ExploreOptions) -> Explorer:
    low, high = arguments.interval(options.bounds)
    if not np.isfinite([low, high]).all():
        raise ModelError(f"An exploration needs two finite bounds, not ({low:g}, {high:g}).")
    budget = Budget(
        ledger_of(study),
        ledger_of(study).activity,
        None if options.seconds is None else arguments.positive(options.seconds, "seconds"),
        None if options.points is None else arguments.count(options.points, "points"),
        None if options.steps is None else arguments.count(options.steps, "steps", 1),
    )
    depth, time = arguments.count(options.depth, "depth"), TimeOptions.of(options.time).given()
    search = Explorer(study, parameter, (low, high), depth, budget, time)
    if options.executor is not None:
        search.tracer = Workers(Pool(options.executor), budget, search.known_branches.locate)
    return search


def explorable(ledger: Ledger, parameter: str | None = None) -> list[BranchRecord]:
    """Steady states and orbits in a parameter of the model, but for single refined points."""
    return [
        branch
        for branch in ledger.live_branches()
        if not ledger.solution_type(branch.id).curve
        and branch.free[-1] in ([parameter] if parameter else ledger.models[0].parameters)
        and (branch.relation != "refine" or len(branch.points) > 1)
    ]


def _parameter(study: "Study", given: object) -> str:
    name = None if given is None else arguments.parameter_name(study.model, given)
    names = sorted({branch.free[-1] for branch in explorable(ledger_of(study), name)})
    if not names:
        which = f" in {name}" if name else ""
        raise ModelError(
            f"The study has no branch of steady states or orbits{which} to explore from. Call "
            "study.start() first."
        )
    if len(names) > 1:
        raise ModelError(
            f"The study has branches in {' and in '.join(names)}. Say which the bounds refer to, "
            f"as with parameter={names[0]!r}."
        )
    return names[0]
