"""A sweep: the same diagram for several values of other parameters."""

from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

from workbench.errors import ConvergenceError, ModelError
from workbench.study.actions import arguments
from workbench.study.exploration.calls import ExploreOptions, explorable, explorer
from workbench.study.exploration.known_branches import shares
from workbench.study.exploration.result import Exploration, Omission
from workbench.study.handle import ledger_of
from workbench.study.journal import guesses
from workbench.study.journal.records import BranchRecord
from workbench.study.runtime.activity import Stopped

if TYPE_CHECKING:
    from workbench.study.study import Study


def sweep(
    study: "Study",
    parameter: object,
    over: object,
    guess: Any,
    parameters: Any,
    options: ExploreOptions,
) -> Exploration:
    model = study.model
    name, common = (
        arguments.parameter_name(model, parameter),
        arguments.overrides(model, parameters),
    )
    cases = [common | case for case in _cases(study, name, over)]
    search = explorer(study, name, options)
    for case in cases:
        if search.budget.spent:
            search.cut_short = True
        elif not _is_started(study, name, guess, case):
            try:
                study.start(name, guess, case)
            except Stopped:
                search.cut_short = True
            except ConvergenceError as failure:
                values = ", ".join(f"{key} = {value:g}" for key, value in case.items())
                search.unfollowed.append(Omission(None, f"No start at {values}. {failure}"))

    def swept() -> list[BranchRecord]:
        return [
            branch
            for branch in explorable(ledger_of(study), name)
            if any(shares(branch, {**model.parameters, **case}) for case in cases)
        ]

    return search.run(swept)


def _cases(study: "Study", parameter: str, over: object) -> list[dict[str, float]]:
    if not (isinstance(over, Mapping) and over):
        raise ModelError(
            f"over must be a dict from parameters to their values, such as {{'a': [1, 2]}}, not "
            f"{over!r:.60}."
        )
    values = {
        arguments.parameter_name(study.model, name): arguments.numbers(given, f"a value of {name}")
        for name, given in over.items()
    }
    if parameter in values:
        raise ModelError(f"{parameter!r} is continued already. Sweep over another parameter.")
    for name in (name for name in values if not values[name]):
        raise ModelError(f"over has no value for {name!r}. Give at least one.")
    return [dict(zip(values, case, strict=True)) for case in product(*values.values())]


def _is_started(study: "Study", parameter: str, guess: Any, case: dict[str, float]) -> bool:
    """Whether an earlier sweep has made this very start."""
    ledger, values = ledger_of(study), {**study.model.parameters, **case}
    kept = guesses.recorded(study.model, guess, study.model.state(guess, values), values)[0]
    given = {"parameter": parameter, "parameters": case} | ({} if kept is None else {"guess": kept})
    return any(
        (action.target[0], action.method, dict(action.arguments)) == ("study", "start", given)
        and action.result is not None
        and not ledger.branches[action.result[1]].removed
        for action in list(ledger.actions.values())
    )
