"""Where an exploration's steps come from: by default, from this thread, as they are asked for."""

from collections.abc import Callable, Hashable, Iterator, Sequence

from workbench.continuation.trace import AcceptedStep
from workbench.solution.problem import SolutionProblem
from workbench.study.exploration.tasks import ContinuationTask

TracerPlan = tuple[
    Hashable, Callable[[], ContinuationTask]
]  # a task, by a name and a way to make it


class Tracer:
    def expect(self, plans: Sequence[TracerPlan]) -> None:
        """Hear which tasks will be asked for next, in order."""

    def accepted_steps(self, plan: TracerPlan) -> Iterator[AcceptedStep[SolutionProblem]]:
        return plan[1]().accepted_steps()

    def close(self) -> None:
        """Give up whatever is still being traced."""
