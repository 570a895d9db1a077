"""The continuation loop on a mesh in space that follows the solution.

Each step is taken on one mesh, and so each special point is located on one. If the estimated error
at any of its points exceeds `space_tolerance`, the step is discarded and taken again on a mesh that
suits both its ends. Between steps the mesh is coarsened, where that saves enough.
"""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from workbench.arrays import Array
from workbench.continuation.events import unresolved
from workbench.continuation.marks import MESHES_AGREE, ParameterMark
from workbench.continuation.reasons import Rejected, StopReason
from workbench.continuation.settings import Settings
from workbench.continuation.trace import AcceptedStep, trace
from workbench.errors import ModelError
from workbench.modelling import adapted
from workbench.modelling.pde import PDE
from workbench.solution import operations
from workbench.solution.calibration import error_gain
from workbench.solution.mesh_change import on_same_side, resumed, solved_on
from workbench.solution.problem import Solution, SolutionProblem
from workbench.solution.space_error import cell_errors

logger = logging.getLogger("workbench")

# The shares of the tolerance that a new mesh aims at: one that lasts for some steps, and one for
# when that would take too many unknowns.
AIMS = (0.5, 0.9)
WORTH_COARSENING = 0.7  # the share of the cells that may remain
MOST_CHANGES = 30  # of the mesh within one step; a dozen reach the smallest cells
LEAVING = 0.1  # of the first step: the step off a special point, at which no mesh can change
GAIN_AGE = 8  # steps or new meshes, after which the true error is measured again
GAIN_GROWTH = 1.5  # of the unknowns, likewise
UNLIKE = (
    "Stability or a test function differs from that on the previous mesh, and no special point "
    "nearby explains it. That mesh was too coarse: start again from a finer one."
)

Step = AcceptedStep[SolutionProblem]


class _Gain:
    """The factor on the estimate. It changes slowly, and measuring it costs about a step."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.value = settings, 1.0
        self._size, self._age = 0, 0

    def at(self, state: Solution) -> float:
        size, self._age = state.problem.source.size, self._age + 1
        due = self._age > GAIN_AGE or size > GAIN_GROWTH * self._size
        if due and not state.located and (gain := error_gain(state, self._settings)):
            self.value, self._size, self._age = gain, size, 0
        return self.value


def adaptive_trace(
    start: Solution,
    settings: Settings,
    marks: Sequence[ParameterMark] = (),
    last: int | None = None,
) -> Iterator[Step]:
    """`trace`, on meshes that hold the settings' `space_tolerance` if there is one."""
    if not _adapts(start, settings):
        return trace(start, settings, marks, last)
    return _steps(start, settings, marks, last)


def adapted_start(state: Solution, settings: Settings, hold: bool) -> Solution:
    """The first state of a branch on a mesh that is fine enough. `hold` keeps its parameter."""
    if not _adapts(state, settings):
        return state
    gain = _Gain(settings)
    for change in range(MOST_CHANGES + 1):
        [errors] = cell_errors([state], settings, gain.at(state))
        if not _exceeds(errors, settings) or change == MOST_CHANGES:
            break
        try:
            state = solved_on(_finer(state, errors, settings, False), state, settings, hold)[0]
        except Rejected as rejection:
            error = np.sqrt(errors.sum())
            message = f"The first point has an estimated error of {error:.1e}. {rejection.reason}"
            warnings.warn(message, stacklevel=5)
            break
    return _with_error(state, errors)


def _adapts(state: Solution, settings: Settings) -> bool:
    model = state.problem.source
    if settings.space_tolerance is None or not model.dimension:
        return False
    if type(model) is not PDE:  # a subclass may override anything, and cannot be built again
        raise ModelError(
            f"space_tolerance needs a PDE, whose mesh can be changed, and this model is a "
            f"{type(model).__name__}. Leave the setting out."
        )
    if model.domain.is_surface:
        raise ModelError(
            "The mesh of a surface does not adapt during a run. Leave out space_tolerance, and "
            "refine the points that matter with point.refine()."
        )
    return True


def _steps(
    state: Solution, settings: Settings, marks: Sequence[ParameterMark], last: int | None
) -> Iterator[Step]:
    steps: Iterator[Step] | None = None
    changes, taken, gain = 0, 0, _Gain(settings)
    while True:
        if steps is None:
            [behind] = cell_errors([state], settings, gain.at(state))
            steps = trace(state, settings, marks, None if last is None else last - taken)
        needed = behind
        if state.located or not _exceeds(behind, settings):
            step = next(steps)
            if not step.states:
                yield step
                return
            errors = cell_errors(step.states, settings, gain.at(state), state)
            needed = np.max([behind, *errors], axis=0)
            if not any(_exceeds(e, settings) for e in errors) or (state.located and changes):
                states = list(map(_with_error, step.states, errors))
                yield replace(step, states=states)
                if step.stop:
                    return
                state, behind, changes, taken = states[-1], errors[-1], 0, taken + 1
                if coarser := _coarsened(state, needed, settings, marks):
                    state, steps = coarser, None
                continue
        steps, changes = None, changes + 1
        if state.located:
            state = replace(state, step=max(LEAVING * settings.first_step, settings.min_step))
            continue
        try:
            if changes > MOST_CHANGES:
                raise Rejected(StopReason.SPACE_MESH, "the error does not fall")
            state = _refined(state, needed, settings, marks, coarsen=changes == 1)
        except Rejected as rejection:
            logger.info("no mesh for the step: %s; stop: %s", rejection.why, rejection.reason.name)
            yield AcceptedStep([], rejection.reason)
            return
        if state.kind == "unresolved":
            yield AcceptedStep([_with_error(state, *cell_errors([state], settings, gain.value))])
            state = replace(state, special=None)


def _exceeds(errors: Array, settings: Settings) -> bool:
    assert settings.space_tolerance is not None
    return bool(errors.sum() > settings.space_tolerance**2)


def _with_error(state: Solution, errors: Array) -> Solution:
    return replace(state, space_error=float(np.sqrt(errors.sum())))


def _refined(
    state: Solution,
    errors: Array,
    settings: Settings,
    marks: Sequence[ParameterMark],
    coarsen: bool,
) -> Solution:
    """The state from which to take the step again. Raises `Rejected`."""
    if coarsen and adapted.mesh_record(state.problem.source) is not None:
        model = _finer(state, errors, settings, True)
        if moved := _unchanged_on(model, state, settings, marks):
            return moved
    moved = solved_on(_finer(state, errors, settings, False), state, settings)[0]
    return resumed(state, moved, settings, marks) or replace(moved, special=unresolved(UNLIKE))


def _coarsened(
    state: Solution, errors: Array, settings: Settings, marks: Sequence[ParameterMark]
) -> Solution | None:
    model = state.problem.source
    assert isinstance(model, PDE) and settings.space_tolerance is not None
    if state.located or model.domain.spectral or adapted.mesh_record(model) is None:
        return None
    aim, most = AIMS[0] * settings.space_tolerance, WORTH_COARSENING * len(errors)
    if adapted.fewest_cells(model, errors, aim) > WORTH_COARSENING * most:
        return None
    mesh = adapted.equidistributed(model, errors, aim, operations.mesh_isometries(state), True)
    if len(mesh.depths) > most:
        return None
    return _unchanged_on(adapted.on_mesh_of(model, mesh), state, settings, marks)


def _unchanged_on(
    model: PDE, state: Solution, settings: Settings, marks: Sequence[ParameterMark]
) -> Solution | None:
    """The state on a mesh that is coarser in places, unless that turns out to matter."""
    assert settings.space_tolerance is not None
    with suppress(Rejected):
        moved, distance = solved_on(model, state, settings)
        if distance < MESHES_AGREE * settings.space_tolerance and on_same_side(state, moved, marks):
            return moved
    logger.debug("  the mesh of %d unknowns changes the solution too much", model.size)
    return None


def _finer(state: Solution, errors: Array, settings: Settings, coarsen: bool) -> PDE:
    """The model on a mesh on which those errors are within the tolerance. Raises `Rejected`."""
    model = state.problem.source
    assert isinstance(model, PDE)
    for new in _candidates(model, state, errors, settings, coarsen):
        if new is model and not coarsen:
            raise Rejected(StopReason.SPACE_MESH, "the cells cannot be made smaller")
        if new.size <= settings.max_unknowns:
            logger.info("new mesh: %d unknowns in place of %d", new.size, model.size)
            return new
    raise Rejected(StopReason.MAX_UNKNOWNS)


def _candidates(
    model: PDE, state: Solution, errors: Array, settings: Settings, coarsen: bool
) -> Iterator[PDE]:
    assert settings.space_tolerance is not None
    if model.domain.spectral:
        try:
            yield adapted.on_finer_grid(model)
        except ModelError as refusal:
            raise Rejected(StopReason.SPACE_MESH, str(refusal)) from refusal
        return
    isometries = operations.mesh_isometries(state)
    for share in AIMS:
        aim = share * settings.space_tolerance
        mesh = adapted.equidistributed(model, errors, aim, isometries, coarsen)
        if len(mesh.edges) <= settings.max_unknowns:  # each adds an unknown, or a boundary value
            yield adapted.on_mesh_of(model, mesh)
