"""What a worker does: trace a few steps of a task, and send them back.

Only data travels. A worker keeps nothing but the models that it has built, so any batch can be run
again anywhere.
"""

import pickle
import threading
from dataclasses import dataclass, replace
from hashlib import sha256
from importlib import import_module
from importlib.util import find_spec
from time import monotonic
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from workbench.continuation.problem import Special
from workbench.continuation.reasons import StopReason
from workbench.continuation.settings import Settings
from workbench.continuation.trace import AcceptedStep
from workbench.errors import ModelError
from workbench.modelling.model import Model
from workbench.solution.problem import Solution, SolutionProblem
from workbench.study.exploration.overheads import without_overheads
from workbench.study.exploration.tasks import Bounds, ContinuationTask, HalfBranch
from workbench.study.journal.archive import Payload
from workbench.study.journal.payloads import pack, unpack

# A batch begins without the last one's factors, so it should be long; a dead worker loses it whole.
BATCH_STEPS = 16
BATCH_SECONDS = 20.0
KEPT_MODELS = 4

_built = threading.local()  # models keep scratch arrays, so threads do not share one


class Packed(NamedTuple):
    payload: Payload
    special: Special | None

    @classmethod
    def of(cls, state: Solution) -> "Packed":
        return cls(pack(state), state.special)

    def state(self, model: Model) -> Solution:
        return unpack(self.payload, model, self.special)


@dataclass(frozen=True)
class BatchResult:
    """The steps of a batch, and the error that ended it, if one did."""

    steps: list[tuple[list[Packed], StopReason | None]]
    error: Exception | None = None

    def accepted_steps(self, model: Model) -> list[AcceptedStep[SolutionProblem]]:
        return [AcceptedStep([p.state(model) for p in points], stop) for points, stop in self.steps]


@dataclass(frozen=True)
class StepBatch:
    model: bytes
    start: Packed
    settings: Settings
    bounds: Bounds
    half: HalfBranch | None
    other_end: Packed | None
    points: int

    @classmethod
    def of(cls, task: ContinuationTask, model: bytes) -> "StepBatch":
        other = Packed.of(task.other_end) if task.other_end else None
        start = Packed.of(task.start)
        return cls(model, start, task.settings, task.bounds, task.half, other, task.points)


def trace_batch(batch: StepBatch) -> BatchResult:
    model = _model(batch.model)
    other = batch.other_end.state(model) if batch.other_end else None
    task = ContinuationTask(
        batch.start.state(model), batch.settings, batch.bounds, batch.half, other, batch.points
    )
    # A first point comes back alone: it often shows that the branch is known.
    most, deadline = 1 if batch.half else BATCH_STEPS, monotonic() + BATCH_SECONDS
    traced = BatchResult([])
    with threadpool_limits(limits=1, user_api="blas"), without_overheads():
        try:
            for accepted in task.accepted_steps():
                traced.steps.append(
                    ([Packed.of(state) for state in accepted.states], accepted.stop)
                )
                if len(traced.steps) == most or monotonic() > deadline:
                    break
        except Exception as error:  # raised again by the writer, after the steps before it
            return replace(traced, error=error)
    return traced


def serialised(model: Model) -> bytes:
    """The model as it is sent to workers. It is never stored in this form."""
    # cloudpickle comes with Dask, and also takes lambdas and a notebook's functions.
    dumps = import_module("cloudpickle").dumps if find_spec("cloudpickle") else pickle.dumps
    try:
        return bytes(dumps(model))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise ModelError(
            f"The model cannot be sent to workers: {error}. Define its functions at the top of a "
            "module, install cloudpickle, or leave the executor out."
        ) from None


def _model(blob: bytes) -> Model:
    models: dict[bytes, Model] = vars(_built).setdefault("models", {})
    key = sha256(blob).digest()
    if key not in models:
        if len(models) == KEPT_MODELS:
            del models[next(iter(models))]
        models[key] = pickle.loads(blob)
    return models[key]
