"""How a rigid motion of the domain, with a linear map of the fields, acts on the unknowns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Parameters, Sparse
from workbench.deferred import spatial
from workbench.equations.complex_fields import real_names
from workbench.equations.scope import AXES
from workbench.fem.slices import Slices
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE, nonlocal_terms
from workbench.modelling.symmetries import Dihedral, Gauge, Reflection
from workbench.symmetry.hidden_fields import with_hidden

SAME_NODE = 1e-8  # of the domain's extent
EQUIVARIANT = 1e-11  # the relative defect of F(g u) = g F(u) that is put down to rounding
ENTRY_ROUNDING = 1e-9  # entries of an orthogonal matrix that differ by less are equal
KEY_DIGITS = 8  # to which two motions must agree to be one
ANGLE_DIGITS = 6  # of an angle in degrees, so that a full turn comes out as 0
ZERO_SINE = 1e-15  # what rounding leaves of the sine of π
_SMALL_TURN = 0.01  # so small that sin(mθ)/θ rounds to m, for a field that turns m times as fast


class Asymmetric(Exception):
    """The mesh or the boundary conditions lack the symmetry; the text says which."""


@dataclass(frozen=True, eq=False)
class Motion:
    """(g u)(x) = fields · u(spaceᵀ x), with x taken from the domain's centre."""

    space: Array
    fields: Array

    def __matmul__(self, other: "Motion") -> "Motion":
        return Motion(self.space @ other.space, self.fields @ other.fields)

    @cached_property
    def key(self) -> bytes:
        return bytes((np.append(self.space, self.fields).round(KEY_DIGITS) + 0.0).tobytes())

    @property
    def angle(self) -> float:
        """Of a rotation in the plane, or twice that of a mirror's line; in degrees."""
        return (
            round(float(np.degrees(np.arctan2(self.space[1, 0], self.space[0, 0]))), ANGLE_DIGITS)
            % 360
        )

    def name(self, model: Model) -> str:
        diagonal = np.diag(self.space)
        if np.allclose(np.abs(diagonal), 1):
            parts = [f"{AXES[k]} → −{AXES[k]}" for k in np.flatnonzero(diagonal < 0)]
        elif np.linalg.det(self.space[:2, :2]) > 0:
            parts = [f"turn by {self.angle:g}°"]
        else:
            parts = [f"mirror at {self.angle / 2:g}°"]
        for row, name in zip(self.fields, model.field_names, strict=True):
            source = int(np.argmax(np.abs(row)))
            image = "−" * bool(row[source] < 0) + model.field_names[source]
            if image != name and np.isclose(abs(row[source]), 1):
                parts.append(f"{name} → {image}")
        return ", ".join(parts) or "identity"


def turning(size: int, pairs: list[tuple[int, int]], angle: float) -> Array:
    """The matrix that turns each pair of coordinates."""
    matrix = np.eye(size)
    for pair in pairs:
        matrix[np.ix_(pair, pair)] = [
            [np.cos(angle), -np.sin(angle)],
            [np.sin(angle), np.cos(angle)],
        ]
    return np.where(np.abs(matrix) < ZERO_SINE, 0.0, matrix)


def generating_motions(model: Model, symmetry: Reflection | Dihedral) -> list[Motion]:
    def indices(*names: str) -> list[int]:
        return [model.field_names.index(n) for n in real_names(names, model.complex_fields)]

    def paired(given: Iterable[Sequence[str]]) -> list[tuple[int, int]]:
        return [pair for a, b in given for pair in zip(indices(a), indices(b), strict=True)]

    space, fields = np.eye(model.dimension), np.eye(len(model.field_names))
    if isinstance(symmetry, Reflection):
        if symmetry.axis:
            space[AXES.index(symmetry.axis)] *= -1
        for first, second in paired(symmetry.swap):
            fields[[first, second]] = fields[[second, first]]
        fields[indices(*symmetry.odd)] *= -1
        return [Motion(space, fields)]
    pairs = paired(symmetry.vectors)
    angle = 2 * np.pi / symmetry.order
    space[1] *= -1
    fields[[second for _, second in pairs]] *= -1
    turn = Motion(turning(len(space), [(0, 1)], angle), turning(len(fields), pairs, angle))
    return [turn, Motion(space, fields)]


def action(model: Model, motion: Motion, shift: Array | None = None) -> Sparse:
    """The orthogonal matrix on the unknowns. `shift` moves along periodic axes as well."""
    names = model.field_names
    maps = [_nodal_maps(model, name) for name in names]
    parts = [[sparse.csr_array((a[1].shape[0], b[0].shape[1])) for b in maps] for a in maps]
    preimages = partial(_preimages, model, space=motion.space, shift=shift)
    fields = with_hidden(model, motion.fields, preimages)
    for i, j in np.argwhere(fields):
        moved = maps[j][0][preimages(names[i], names[j])]
        parts[i][j] = fields[i, j] * (maps[i][1] @ moved)
    matrix, count = sparse.block_array(parts, format="csr"), model.blocks[names[-1]].stop
    whole = matrix.data.round()
    matrix.data = np.where(np.abs(matrix.data - whole) < ENTRY_ROUNDING, whole, matrix.data)
    matrix.eliminate_zeros()
    if abs(matrix @ matrix.T - sparse.eye_array(count)).max() > ENTRY_ROUNDING:
        culprit = "equations or the boundary" if model.hidden_fields else "Dirichlet"
        raise Asymmetric(f"the {culprit} conditions are not")
    if not (convolutions := nonlocal_terms(model)) or not convolutions.moment_count:
        return _with_means(model, matrix, model.size)
    if shift is not None or (moments := convolutions.moment_map(fields, motion.space)) is None:
        raise Asymmetric("the boxes of the convolution are not")
    matrix = _with_means(model, matrix, model.size - convolutions.moment_count)
    return sparse.csr_array(sparse.block_diag([matrix, moments]))


def gauge_generator(model: Model, symmetry: Gauge) -> Array:
    """The matrix on the fields whose exponential, times an angle, turns the phase by it."""
    index, count = model.field_names.index, len(model.field_names)
    turn = turning(count, [(index(a), index(b)) for a, b in symmetry.pairs], _SMALL_TURN)
    turn = with_hidden(model, turn, lambda name, _: np.arange(len(model.nodes(name))))
    return np.asarray(((turn - turn.T) / (2 * _SMALL_TURN)).round())


def _nodal_maps(model: Model, field: str) -> tuple[Sparse, Sparse]:
    """From a field's unknowns to its nodal values, and back."""
    if isinstance(model, PDE):
        return model.nodal_maps(field)
    return (sparse.eye_array(len(model.nodes(field)), format="csr"),) * 2


def _preimages(model: Model, target: str, source: str, space: Array, shift: Array | None) -> Array:
    nodes, candidates = model.nodes(target), model.nodes(source)
    if not isinstance(model, PDE):
        return np.arange(len(nodes))
    corners = model.domain.points
    centre, low, extent = corners.mean(axis=0), corners.min(axis=0), np.ptp(corners, axis=0)
    wanted = (nodes - centre) @ space + centre
    if shift is not None:
        wanted = np.where(shift != 0, (wanted - shift - low) % extent + low, wanted)
    distances, found = spatial.KDTree(candidates).query(wanted)
    if len(nodes) != len(candidates) or distances.max() > SAME_NODE * extent.max():
        raise Asymmetric("the mesh is not")
    return np.asarray(found)


def _with_means(model: Model, matrix: Sparse, end: int) -> Sparse:
    """An integral in the equations is an unknown too, which keeps or changes its sign.
    Values at two points may change places."""
    count = matrix.shape[0]
    if count == end:
        return matrix
    u = model.sample_states(1)[0]
    states = np.array([u, np.append(matrix @ u[:count], u[count:])])
    fields = model.fields(Slices(states, model.parameters))
    before, after = (
        model.state({name: values[k] for name, values in fields.items()}, model.parameters)[
            count:end
        ]
        for k in (0, 1)
    )
    alike = np.isclose(np.abs(after)[:, None], np.abs(before), rtol=ENTRY_ROUNDING, atol=0)
    own = np.arange(len(after))
    sources = np.where(alike.diagonal() | ~alike.any(axis=1), own, alike.argmax(axis=1))
    signed = np.where(before[sources] * after < 0, -1, 1)[:, None] * np.eye(len(own))[sources]
    return sparse.csr_array(sparse.block_diag([matrix, signed]))


def defect(model: Model, matrix: Sparse, parameters: Parameters) -> tuple[float, str]:
    """How far F − M u̇ is from commuting with the matrix, and in which equation."""
    u, rate = model.sample_states(2)
    at = Slices(np.array([u, matrix @ u]), parameters, np.array([rate, matrix @ rate]))
    before, after = np.nan_to_num(model.evaluate(at), nan=0, posinf=0, neginf=0)
    errors, terms = np.abs(after - matrix @ before), np.abs(after) + abs(matrix) @ np.abs(before)
    defects = {name: errors[b].max() / (terms[b].max() or 1) for name, b in model.blocks.items()}
    worst = max(defects, key=lambda name: defects[name])
    return float(defects[worst]), worst
