"""Finding a point again after the discretisation has changed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice, zip_longest

from workbench.arrays import Array
from workbench.continuation.newton import converge, parameter_row, tangent_at
from workbench.continuation.problem import P, State
from workbench.continuation.reasons import Rejected
from workbench.continuation.settings import Settings
from workbench.continuation.trace import first_state, reversed_state, trace
from workbench.errors import ConvergenceError
from workbench.linear.factor import SingularMatrix

SEARCH_OFFSET = (
    3e-3  # the search starts this far before the old place, where Newton's method is regular
)
SEARCH_STEPS = 25  # each way


def relocated(
    problem: P,
    x: Array,
    tangent: Array,
    settings: Settings,
    is_it: Callable[[State[P]], bool] | None,
) -> State[P]:
    """The solution at the same parameter or, with `is_it`, the nearest special point it accepts."""
    tangent = tangent / problem.norm(tangent)
    try:
        if is_it is None:
            x = converge(problem, x, parameter_row(len(x)), settings.tolerance)
        else:
            x = converge(
                problem, x - SEARCH_OFFSET * tangent, problem.weights * tangent, settings.tolerance
            )
        problem = problem.centred(x, 1.0)
        start = first_state(problem, x, tangent_at(problem, x, tangent), settings)
    except (Rejected, SingularMatrix):
        raise ConvergenceError(
            "The solution was not found again on the finer mesh. It may be an artefact of the "
            "coarse one, or lie just beyond a fold there: refine a neighbouring point."
        ) from None
    if is_it is None:
        return start
    ways = (_accepted_steps(state, settings) for state in (start, reversed_state(start)))
    for states in chain([[start]], chain.from_iterable(zip_longest(*ways, fillvalue=[]))):
        for state in states:
            if state.located and is_it(state):
                onward = state.problem.inner(
                    state.tangent, state.problem.transfer(problem, tangent)
                )
                return replace(state if onward > 0 else reversed_state(state), trend=None)
    raise ConvergenceError(
        f"On the finer mesh there is no such point within {SEARCH_STEPS} steps either way. It "
        "may be an artefact of the coarse mesh."
    )


def _accepted_steps(start: State[P], settings: Settings) -> Iterator[list[State[P]]]:
    return (accepted.states for accepted in islice(trace(start, settings), SEARCH_STEPS))
