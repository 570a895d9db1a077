"""The maps that take solutions to solutions, declared or not.

Beside the declared finite group, the mirrors and quarter turns of the mesh are tried, each with
every change of the fields' signs. A map g counts only if G(g u, g u̇) = g G(u, u̇) to rounding, for
irregular states of very different sizes and all across the range of the parameter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Parameters, Sparse
from workbench.fem.slices import Slices
from workbench.mesh.isometries import axis_maps
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE
from workbench.solution.problem import Solution
from workbench.symmetry.actions import EQUIVARIANT, Asymmetric, Motion, action
from workbench.symmetry.structure import Structure

MOST_SIGNED = 6  # blocks of unknowns; beyond, only all signs are changed together
SIZES = (1.0, 1e-3, 10.0, 1e3)  # of the trial states: a term may matter only when u is large
TRIAL_TIMES = (0.377, 2.91, 0.0123, 71.3)
PLACES = (0.0, 0.382, 1.0)  # in the range of the parameter
FREED_CHANGE = 0.1  # of the other free parameters, which a symmetry must survive as well


@dataclass(frozen=True, eq=False)
class Image:
    """A linear map of the model's unknowns. The identity has no name and no matrix."""

    name: str = ""
    matrix: Sparse | None = None
    space: Array | None = None  # the rotation or mirror of the domain that goes with it

    def of(self, state: Solution) -> Solution:
        if self.matrix is None:
            return state
        x, tangent = state.x.copy(), state.tangent.copy()
        for vector in (x, tangent):
            rows = state.problem.unknowns(vector)[:, : self.matrix.shape[0]]
            rows[:] = (self.matrix @ rows.T).T
        return replace(state, x=x, tangent=tangent)


def images(
    model: Model, parameters: Parameters, varied: Sequence[str], bounds: tuple[float, float]
) -> list[Image]:
    """The identity, then the symmetries that last while the last of `varied` crosses the bounds."""
    low, high = bounds
    trials = [
        {**parameters, varied[-1]: low + place * (high - low)}
        | {name: parameters[name] + FREED_CHANGE * place for name in varied[:-1]}
        for place in PLACES
    ]
    found, seen = [Image()], {Motion(np.eye(model.dimension), np.eye(len(model.field_names))).key}
    for motion, matrix in _candidates(model):
        if motion.key not in seen and all(_commutes(model, matrix, p) for p in trials):
            seen.add(motion.key)
            found.append(Image(motion.name(model), matrix, motion.space))
    return found


def _candidates(model: Model) -> Iterator[tuple[Motion, Sparse]]:
    count, fields = len(model.blocks), np.eye(len(model.field_names))
    moves = [(Motion(np.eye(model.dimension), fields), sparse.eye_array(model.size, format="csr"))]
    if model.symmetries:
        group = Structure.of(model).group
        moves = list(zip(group.motions, group.matrices, strict=True))
    for space in axis_maps(model.dimension) if isinstance(model, PDE) else ():
        motion = Motion(space, fields)
        if all(motion.key != known.key for known, _ in moves):
            try:
                moves.append((motion, action(model, motion)))
            except Asymmetric:
                continue
    few = [(1,) * count, (-1,) * count]
    choices = list(product((1, -1), repeat=count)) if count <= MOST_SIGNED else few
    for (motion, matrix), signs in product(moves, choices):
        diagonal = np.ones(model.size)
        for block, sign in zip(model.blocks.values(), signs, strict=True):
            diagonal[block] = sign
        signed = Motion(motion.space, np.diag(signs[: len(fields)]) @ motion.fields)
        yield signed, sparse.csr_array(sparse.diags_array(diagonal) @ matrix)


def _commutes(model: Model, matrix: Sparse, parameters: Parameters) -> bool:
    compared = False
    u, rate = model.sample_states(2)
    for size, time in zip(SIZES, TRIAL_TIMES, strict=True):
        states, rates = (size * np.array([v, matrix @ v]) for v in (u, rate))
        with np.errstate(all="ignore"):
            try:
                before, after = model.evaluate(Slices(states, parameters, rates, np.full(2, time)))
            except (ArithmeticError, ValueError):  # hand-written code, outside its domain
                return False
            moved = matrix @ before
            finite = np.isfinite(after)
            if not np.array_equal(finite, np.isfinite(moved)):
                return False
            errors, terms = (np.where(finite, np.abs(v), 0.0) for v in (after - moved, after))
        for block in model.blocks.values():
            if errors[block].max(initial=0.0) > EQUIVARIANT * terms[block].max(initial=0.0):
                return False
        compared |= bool(finite.all())
    return compared
