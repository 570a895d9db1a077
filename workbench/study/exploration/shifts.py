"""The shift along declared continuous symmetries that lays one solution on another."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, sparse

from workbench.arrays import Sparse
from workbench.deferred import optimize
from workbench.equations.scope import AXES
from workbench.modelling.generators import Generator
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE
from workbench.modelling.symmetries import Continuous, Gauge, Translation
from workbench.solution.problem import Solution
from workbench.symmetry import frames
from workbench.symmetry.actions import gauge_generator
from workbench.symmetry.handwritten import full_turn
from workbench.symmetry.images import Image

SHIFT_SAMPLES = 32  # around the group orbit, before the best is refined
SAME_NORM = 1e-3  # relative: a mesh gives shifted solutions slightly different norms
MAX_SHIFT_ERROR = 0.02  # the most distance that is put down to interpolation
# A shift explains a distance only if it leaves less than this share of it.
MAX_REMAINING_SHARE = 0.3
MAX_DENSE_SHIFT = 300  # unknowns up to which a Generator's exponential is cheap to search through
SHIFT_ACCURACY = 1e-8  # of a turn: a minimum is located to half the digits of a double


def aligned(state: Solution, known: Solution, allowed: float) -> Solution | None:
    """The state shifted onto the known one, if that is possible to the accuracy of the mesh."""
    problem, other, symmetries = state.problem, known.problem, state.problem.moving_symmetries()
    if not symmetries or other.source is not problem.source or other.kind != problem.kind:
        return None
    if problem.source.size > MAX_DENSE_SHIFT and any(isinstance(s, Generator) for s in symmetries):
        return None
    mine, theirs = problem.measures(state.x), other.measures(known.x)
    for name in {"norm", "period"} & mine.keys():
        if abs(mine[name] - theirs[name]) > (SAME_NORM + allowed) * theirs[name]:
            return None
    model, amounts = problem.source, dict.fromkeys(symmetries, 0.0)

    def apart(symmetry: Continuous, amount: float) -> float:
        moved = _shift(model, amounts | {symmetry: amount}).of(state)
        return problem.distance(moved.x, other, known.x)

    for symmetry in symmetries * min(len(symmetries), 2):
        amounts[symmetry] = _least(partial(apart, symmetry), _turn(model, symmetry))
    moved = _shift(model, amounts).of(state)
    back = _shift(model, {s: -amount for s, amount in reversed(amounts.items())}).of(moved)
    blur = min(2 * problem.distance(back.x, problem, state.x), MAX_SHIFT_ERROR)
    before, after = (problem.distance(s.x, other, known.x) for s in (state, moved))
    return moved if after <= min(allowed + blur, MAX_REMAINING_SHARE * before) else None


def _least(distance: Callable[[float], float], turn: float) -> float:
    spacing = turn / SHIFT_SAMPLES
    best = min(spacing * np.arange(-SHIFT_SAMPLES // 2, SHIFT_SAMPLES // 2), key=distance)
    result = optimize.minimize_scalar(
        lambda offset: distance(best + offset) ** 2,
        bounds=(-spacing, spacing),
        options={"xatol": SHIFT_ACCURACY * turn},
    )
    return float(best + result.x)


def _turn(model: Model, symmetry: Continuous) -> float:
    if isinstance(symmetry, Translation):
        return float(np.ptp(model.nodes()[:, AXES.index(symmetry.axis)]))
    return full_turn(model, symmetry) if isinstance(symmetry, Generator) else 2 * np.pi


def _shift(model: Model, amounts: dict[Continuous, float]) -> Image:
    matrix = sparse.eye_array(model.size, format="csr")
    for symmetry, amount in amounts.items():
        matrix = _matrix(model, symmetry, amount) @ matrix
    return Image("a shift", matrix)


def _matrix(model: Model, symmetry: Continuous, amount: float) -> Sparse:
    if isinstance(symmetry, Generator):
        return sparse.csr_array(linalg.expm(-amount * symmetry.affine(model.size)[0].toarray()))
    names = list(model.blocks)
    parts = np.full((len(names), len(names)), None)
    for k, (name, block) in enumerate(model.blocks.items()):
        parts[k, k] = sparse.eye_array(block.stop - block.start)
        if isinstance(model, PDE) and name in model.field_names and not isinstance(symmetry, Gauge):
            to_nodes, from_nodes = model.nodal_maps(name)
            origins = frames.origins_of(model, name, symmetry, amount)
            parts[k, k] = from_nodes @ model.probe(name, origins, extrapolate=True) @ to_nodes
    if isinstance(symmetry, Gauge):
        turn = linalg.expm(amount * gauge_generator(model, symmetry))
        identities = parts.diagonal().copy()
        for i, j in np.argwhere(turn):
            parts[i, j] = turn[i, j] * identities[i]
    return sparse.block_array(parts, format="csr")
