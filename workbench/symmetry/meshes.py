"""The symmetries that an adapted mesh must keep.

A mesh that lacks a symmetry of the equations turns a pitchfork into a fold. So it keeps those that
are declared, and the mirrors and quarter turns that are found, even where the solution has lost
them. A turn of a disk or a shift along a periodic axis would multiply the cells too often. Unless a
`Rotation` is declared, these are kept only while the solution has them.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from workbench.arrays import Array
from workbench.equations.scope import AXES
from workbench.errors import ModelError
from workbench.mesh.isometries import SAME_PLACE, Isometry, cell_orbits, smallest_rotation
from workbench.mesh.mesh import Domain
from workbench.modelling.adapted import root_of
from workbench.modelling.pde import PDE
from workbench.modelling.symmetries import Rotation
from workbench.solution.problem import Solution
from workbench.symmetry.actions import EQUIVARIANT, KEY_DIGITS, Asymmetric, Motion, action, defect
from workbench.symmetry.images import images
from workbench.symmetry.steady import INVARIANT
from workbench.symmetry.structure import Structure

NEARBY = 0.0137  # of the parameter's size, over which a symmetry must last; no round number


def mesh_isometries(state: Solution) -> list[Isometry]:
    problem = state.problem
    root, values = root_of(problem.source), problem.parameters(state.x)
    assert isinstance(root, PDE)
    bounds = state.x[-1], state.x[-1] + NEARBY * problem.scales.parameter
    matrices = [image.space for image in images(root, values, problem.free, bounds)[1:]]
    if root.symmetries:
        declared = [motion.space for motion in Structure.of(root).group.motions]
        _check_turns(root.domain, declared)
        matrices += declared
    distinct = {(m.round(KEY_DIGITS) + 0.0).tobytes(): m for m in matrices if m is not None}
    kept = [Isometry(matrix) for matrix in distinct.values()]
    turn, identity = smallest_rotation(root.domain), np.eye(root.dimension)
    if any(isinstance(symmetry, Rotation) for symmetry in root.symmetries):
        kept.append(Isometry(turn))
    else:
        turns = (np.linalg.matrix_power(turn, k) for k in _divisors(_order(turn)))
        kept += _first_kept(state, map(Isometry, turns))
    for axis in map(AXES.index, root.domain.periodic):
        lines = np.sort(root.domain.points[:, axis])
        length = np.ptp(lines)
        count = int(np.count_nonzero(np.diff(lines) > SAME_PLACE * length))
        shifts = (length * k / count * identity[axis] for k in _divisors(count))
        kept += _first_kept(state, (Isometry(identity, shift) for shift in shifts))
    return kept


def _check_turns(domain: Domain, matrices: list[Array]) -> None:
    """No edge of a triangle can be bisected first, if a turn takes each to the next."""
    for matrix in matrices if domain.shape.is_simplex else ():
        third = np.linalg.det(matrix) > 0 and _order(matrix) == 3
        if third and np.bincount(cell_orbits(domain, [Isometry(matrix)])).min() == 1:
            raise ModelError(
                "The declared turn by 120° maps a cell onto itself, so that adapted meshes cannot "
                "keep it. Use a mesh with a vertex at its centre, as domains.polygon makes it."
            )


def _order(turn: Array) -> int:
    angle = np.arctan2(turn[1, 0], turn[0, 0]) if len(turn) > 1 else 0.0
    return round(2 * np.pi / abs(angle)) if angle else 1


def _divisors(count: int) -> list[int]:
    return [k for k in range(1, count) if count % k == 0]


def _first_kept(state: Solution, isometries: Iterator[Isometry]) -> list[Isometry]:
    """The first one that is a symmetry of both the equations and the solution, if any is."""
    problem, model = state.problem, state.problem.source
    u, weights = problem.unknowns(state.x)[:, : model.size].T, problem.mode_weights()[: model.size]
    for isometry in isometries:
        motion = Motion(isometry.matrix, np.eye(len(model.field_names)))
        with suppress(Asymmetric):
            matrix = action(model, motion, np.broadcast_to(isometry.shift, model.dimension))
            fixed = (weights @ (matrix @ u - u) ** 2).max() < INVARIANT**2
            if fixed and defect(model, matrix, problem.parameters(state.x))[0] < EQUIVARIANT:
                return [isometry]
    return []
