"""The sizes in which steps are measured, as they follow a branch.

The parameter's size is the range that the user asked for, unless the equations have features on a
far smaller scale. These are sought where a step would span decades: at the start, and wherever the
parameter or a field passes through zero. There the sizes are lowered, and from there they grow with
the distance, so that the steps form a geometric progression.
"""

import logging
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from workbench.arrays import Array
from workbench.continuation.newton import FORCING, parameter_row
from workbench.continuation.scales import NEGLIGIBLE_SIZE, Scales, block_sizes
from workbench.linear.factor import SingularMatrix
from workbench.solution.features import RUNG_RATIO, Ray, first_feature

if TYPE_CHECKING:
    from workbench.solution.problem import SolutionProblem

logger = logging.getLogger("workbench")

SIZE_PER_DISTANCE = 6.0  # with the default longest step, this makes about eight steps a decade
MAX_INITIAL_SCALE_GROWTH = 10.0  # a field that starts small is sized up so far by its slope
MAX_RANGE_GROWTH = 16.0  # a later run with a wider range lengthens the steps so far at once
FOLD_GROWTH = 1e6  # a slope that would multiply a field by more is that of a fold
COLLAPSED_STEPS = (1e-7, 1e-4)  # so short that a field which has fallen gets a lower size
STEPS_AHEAD = 1.5  # steps: a zero further off leaves a third of the distance after the step
NEAR_ZERO = 0.25  # a field that falls to this share of its norm is passing through zero
MAX_NARROWING = 1e-20  # in all, along a branch: an approach to a singular point must end
PREDICTION_SHARES = 3.0 ** -np.arange(20)  # of the range, at which a Newton step is tried


def following(problem: "SolutionProblem", x: Array, step: float) -> Scales:
    """The sizes after a step of that length has led to x."""
    model, u = problem.model, problem.unknowns(x)
    scales = problem.scales.following(model, u, step)
    if COLLAPSED_STEPS[0] < step < COLLAPSED_STEPS[1]:
        # A field that has fallen by decades may have a fold that looks like a corner.
        sizes, seen, room = np.array(scales.sizes), block_sizes(model, u), MAX_INITIAL_SCALE_GROWTH
        fallen = (room * step * sizes < seen) & (seen < sizes / room**2) & np.array(scales.known)
        scales = scales.resized(np.where(fallen, room * seen, sizes))
    value, extent = float(x[-1]), scales.extent
    travelled = abs(value - problem.fixed[problem.parameter])
    beyond = travelled * min(max(travelled / extent / 2, 1.0), SIZE_PER_DISTANCE)
    wanted = min(SIZE_PER_DISTANCE * min(travelled, abs(value)), max(extent, beyond))
    if scales.parameter >= extent:
        wanted = max(wanted, travelled)
    if wanted <= scales.parameter and scales.reach == extent:
        return scales
    return replace(scales, parameter=float(max(scales.parameter, wanted)), reach=extent)


def widened(scales: Scales, reach: float) -> Scales:
    """The sizes for a further run, over that range of the parameter."""
    if reach <= scales.extent:
        return scales
    growth = MAX_RANGE_GROWTH if scales.parameter >= scales.extent else 1.0
    return replace(scales, parameter=min(reach, growth * scales.parameter), reach=reach)


def initial(problem: "SolutionProblem", reach: float, x: Array, tangent: Array) -> Scales:
    """The sizes for a first run. The fields that are about to grow get room."""
    scales = replace(problem.scales, parameter=reach, reach=reach)
    if abs(tangent[-1]) < np.finfo(float).eps ** 4 * reach:  # exactly at a fold
        return scales
    slope = tangent / abs(tangent[-1])
    share = _first_feature(problem, x, slope * reach / RUNG_RATIO) / RUNG_RATIO
    size = reach * min(SIZE_PER_DISTANCE * share, 1.0) if share else reach
    sizes, known = np.array(scales.sizes), np.array(scales.known)
    ahead = None if known.all() else _predicted(problem, x, slope * size)
    if ahead is not None:
        # The tangent misses a response of second order, and with it the features of that field.
        change = np.append((ahead - x)[:-1], 0.0) / RUNG_RATIO
        second_order = _second_order(problem, ahead - x, slope)
        share = _first_feature(problem, x, change) / RUNG_RATIO if second_order else np.inf
        if 0 < share < np.inf:
            size = abs(ahead[-1] - x[-1]) * np.sqrt(SIZE_PER_DISTANCE * share)
            ahead = _predicted(problem, x, slope * size)
    if size < reach:
        logger.debug(
            "  the equations have features nearby: %s has size %.3g", problem.parameter, size
        )
    scales = replace(scales, parameter=float(size))
    growth = np.where(known, block_sizes(problem.model, problem.unknowns(slope * size)), 0.0)
    if (growth < FOLD_GROWTH * sizes).all():
        scales = scales.admitting(growth.clip(max=MAX_INITIAL_SCALE_GROWTH * sizes))
    if ahead is None:
        return scales
    there = Scales.of(problem.model, problem.unknowns(ahead), problem.parameters(ahead), size)
    scales = scales.resized(np.where(known, scales.sizes, there.sizes))
    return replace(scales, known=tuple((known | there.known).tolist()))


def narrowed(problem: "SolutionProblem", x: Array, tangent: Array, length: float) -> Scales:
    """The sizes for a step of that length: lower ones, if it would leap over features at a zero."""
    model, scales = problem.model, problem.scales
    sizes = np.array([*scales.sizes, scales.parameter])
    values, rates = (
        np.array([*block_sizes(model, problem.unknowns(v)).tolist(), abs(v[-1])])
        for v in (x, tangent)
    )
    ahead, span = STEPS_AHEAD * length, RUNG_RATIO * length
    if scales.narrowing < 1:  # features were found, so each step of the approach looks for them
        ahead, span = 2 * ahead, RUNG_RATIO**2 * span
    near_zero = (values < ahead * rates) & (values > NEGLIGIBLE_SIZE * sizes)
    if not np.count_nonzero(near_zero):
        return scales
    wanted = sizes.copy()
    for k in np.flatnonzero(near_zero):
        share = _feature_at_zero(problem, x, span * tangent, int(k)) / RUNG_RATIO
        wanted[k] = min(sizes[k], SIZE_PER_DISTANCE * max(values[k], share * span * rates[k]))
    factor = float((wanted / sizes).min())
    if factor == 1 or factor * scales.narrowing < MAX_NARROWING:
        return scales
    logger.debug("  the equations have features at a zero ahead: sizes fall by %.3g", 1 / factor)
    moving = np.append(scales.known, True) & (rates > NEGLIGIBLE_SIZE * sizes)
    moving[len(problem.source.blocks) : -1] = False  # speeds and multipliers steer no step
    floor = np.minimum(wanted, SIZE_PER_DISTANCE * values)
    wanted = np.where(moving, np.maximum(factor * sizes, floor), sizes)
    return replace(
        scales.resized(wanted[:-1]),
        parameter=float(wanted[-1]),
        reach=scales.extent,
        narrowing=factor * scales.narrowing,
    )


def _feature_at_zero(problem: "SolutionProblem", x: Array, change: Array, index: int) -> float:
    """The share of the change within which features surround the zero ahead of a block.

    The index after the last block's stands for the parameter.
    """
    model, own, varied = problem.source, np.zeros(len(x)), change.copy()
    if index == len(problem.scales.sizes):
        own[-1], varied[:-1] = 1.0, 0.0
    elif len(problem.unknowns(x)) == 1 and index < len(model.blocks):
        block = list(model.blocks.values())[index]
        own[block], varied[model.size :] = model.weights[block], 0.0
    else:
        return np.inf
    overlap, square = own @ (x * change), own @ change**2
    if -overlap <= np.sqrt((1 - NEAR_ZERO**2) * square * (own @ x**2)):
        return np.inf
    zero = x - overlap / square * change
    if np.count_nonzero(own) == 1:
        zero[own > 0] = 0.0
    beside = np.where(own > 0, zero, x)
    return min(_first_feature(problem, zero, side * varied, beside) for side in (1, -1))


def _first_feature(
    problem: "SolutionProblem", x: Array, change: Array, beside: Array | None = None
) -> float:
    model, count = problem.source, len(problem.free)
    moves = {name: by for name, by in zip(problem.free, change[-count:], strict=True) if by}

    def ray(origin: Array) -> Ray:
        u, du = (problem.unknowns(v)[0, : model.size] for v in (origin, change))
        return Ray(u, problem.parameters(origin), du, moves)

    sizes = problem.scales.spread(problem.model)[: model.size]
    return first_feature(model, ray(x), sizes, None if beside is None else ray(beside))


def _second_order(problem: "SolutionProblem", change: Array, slope: Array) -> bool:
    """Whether the tangent accounts for less than half of some field's change."""
    whole, linear = (
        block_sizes(problem.model, problem.unknowns(v)) for v in (change, slope * abs(change[-1]))
    )
    return bool((linear < whole / 2).any())


def _predicted(problem: "SolutionProblem", x: Array, change: Array) -> Array | None:
    """The solution as far along `change` as one Newton step predicts its size; None at a fold."""
    linearisation, row = problem.linearise(x), parameter_row(len(x))

    def correction(y: Array) -> Array:
        residual = problem.residual(y)
        if not np.isfinite(residual).all():
            return np.full_like(y, np.nan)
        return linearisation.solve(row, np.append(-residual, 0.0), FORCING)

    with suppress(SingularMatrix), np.errstate(all="ignore"):
        for share in PREDICTION_SHARES:
            y: Array = x + share * change
            y = y + correction(y)
            moved = problem.norm(np.append((y - x)[:-1], 0.0))
            if np.isfinite(moved) and problem.norm(correction(y)) <= moved / 2:
                return y
    return None
