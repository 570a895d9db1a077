"""Tracing on workers, ahead of the one writer.

The writer records one branch at a time. Meanwhile the workers trace that branch and those that come
next, batch by batch, and their steps wait in memory for their turn.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field

from workbench.continuation.trace import AcceptedStep
from workbench.errors import ConvergenceError
from workbench.modelling.adapted import root_of
from workbench.modelling.model import Model
from workbench.solution.problem import Solution, SolutionProblem
from workbench.study.exploration.batches import BatchResult, StepBatch, serialised
from workbench.study.exploration.budget import Budget
from workbench.study.exploration.pools import Pool
from workbench.study.exploration.tasks import ContinuationTask, has_left
from workbench.study.exploration.tracers import Tracer, TracerPlan

BATCH_ATTEMPTS = 3  # at one batch, before it is listed as killing its workers
# Steps of one branch that may wait; only the writer can tell that it has closed.
MAX_WAITING_STEPS = 128
WAITING_BYTES = 2**30  # of all the steps that wait
POLL_SECONDS = 0.1  # seconds between looks at the budget and the stop button


@dataclass
class Stream:
    task: ContinuationTask | None  # what remains to be traced
    model: Model
    origin: int | None  # the bifurcation point that it leaves
    accepted_steps: deque[AcceptedStep[SolutionProblem]] = field(default_factory=deque)
    future: Future[BatchResult] | None = None
    error: Exception | None = None
    losses: int = 0  # of the present batch
    paused: bool = False  # probably known: traced further only if the writer asks


class Workers(Tracer):
    def __init__(
        self, pool: Pool, budget: Budget, known: Callable[[Solution, int | None], object]
    ) -> None:
        self._pool, self._budget, self._known = pool, budget, known
        self._plans: Sequence[TracerPlan] = ()
        self._streams: dict[Hashable, Stream] = {}
        self._current: Stream | None = None
        self._models: dict[int, bytes] = {}
        self._width = pool.width()

    def expect(self, plans: Sequence[TracerPlan]) -> None:
        self._plans = plans

    def accepted_steps(self, plan: TracerPlan) -> Iterator[AcceptedStep[SolutionProblem]]:
        stream = self._streams.pop(plan[0], None) or self._opened(plan)
        wanted = {name for name, _ in self._plans}
        for name in self._streams.keys() - wanted:
            _cancel(self._streams.pop(name))
        return self._drained(stream)

    def close(self) -> None:
        for stream in self._all():
            _cancel(stream)
        self._pool.close()

    def _all(self) -> list[Stream]:
        return [*filter(None, [self._current]), *self._streams.values()]

    def _opened(self, plan: TracerPlan) -> Stream:
        task = plan[1]()
        paused = task.half is None and has_left(task.start, task.bounds)
        origin = task.half.point if task.half else None
        return Stream(task, root_of(task.start.problem.source), origin, paused=paused)

    def _drained(self, stream: Stream) -> Iterator[AcceptedStep[SolutionProblem]]:
        while stream.accepted_steps or stream.task:
            if self._current is not stream:
                if self._current:
                    _cancel(self._current)
                self._current = stream
            self._collect()
            self._dispatch(stream)
            if stream.accepted_steps:
                yield stream.accepted_steps.popleft()
            elif stream.task:
                self._budget.check()
                wait([s.future for s in self._all() if s.future], POLL_SECONDS, FIRST_COMPLETED)
        if stream.error:
            raise stream.error

    def _dispatch(self, current: Stream) -> None:
        needed = (
            not (current.paused and current.accepted_steps)
            and len(current.accepted_steps) < MAX_WAITING_STEPS
        )
        if current.task and not current.future and needed:
            self._submit(current)
        # One batch more than there are workers, so that none waits for the writer.
        room = self._width + 1 - sum(stream.future is not None for stream in self._all())
        # After a loss the batch runs alone: if it kills again, it takes no other with it.
        if current.losses or room <= 0 or self._waiting_bytes() > WAITING_BYTES:
            return
        for plan in self._plans:
            if plan[0] not in self._streams:
                self._streams[plan[0]] = self._opened(plan)
            stream = self._streams[plan[0]]
            idle = stream.task and not (stream.future or stream.paused or stream.losses > 1)
            if idle and len(stream.accepted_steps) < MAX_WAITING_STEPS:
                self._submit(stream)
                if not (room := room - 1):
                    return

    def _waiting_bytes(self) -> int:
        accepted_steps = (
            accepted for stream in self._streams.values() for accepted in stream.accepted_steps
        )
        return sum(2 * state.x.nbytes for accepted in accepted_steps for state in accepted.states)

    def _submit(self, stream: Stream) -> None:
        assert stream.task is not None
        if id(stream.model) not in self._models:
            self._models[id(stream.model)] = serialised(stream.model)
        stream.future = self._pool.submit(StepBatch.of(stream.task, self._models[id(stream.model)]))

    def _collect(self) -> None:
        self._pool.check()
        for stream in self._all():
            if stream.future is None or not stream.future.done():
                continue
            future, stream.future = stream.future, None
            self._width = self._pool.width()
            loss = "It was cancelled" if future.cancelled() else future.exception()
            if loss is None:
                self._take(stream, future.result())
                continue
            stream.losses += 1
            if stream.losses == BATCH_ATTEMPTS:
                stream.task = None
                stream.error = ConvergenceError(
                    f"The workers lost this task {BATCH_ATTEMPTS} times ({loss!r}). Check that "
                    "they have enough memory and the same packages, or explore without an executor."
                )

    def _take(self, stream: Stream, traced: BatchResult) -> None:
        assert stream.task is not None
        accepted_steps = traced.accepted_steps(stream.model)
        stream.accepted_steps.extend(accepted_steps)
        stream.losses, stream.error = 0, traced.error
        if traced.error or accepted_steps[-1].stop:
            stream.task = None
            return
        departed = stream.task.half is not None
        stream.task = stream.task.after([s for accepted in accepted_steps for s in accepted.states])
        if stream is self._current:
            stream.paused = departed  # the writer is about to look whether it is known
        else:
            stream.paused = bool(self._known(accepted_steps[-1].states[-1], stream.origin))


def _cancel(stream: Stream) -> None:
    if stream.future is not None:
        stream.future.cancel()
        stream.future = None
