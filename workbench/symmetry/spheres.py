"""The rotations of a sphere: checking them, and the patterns that they single out.

By the equivariant branching lemma, a branch leaves along each harmonic of degree l that is the
only one with its symmetry. At a Hopf point the same holds for the standing wave with m = 0, and
for a rotating wave with each m.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm, null_space

from workbench.arrays import Array, Parameters, irregular
from workbench.equations.scope import AXES
from workbench.errors import ModelError
from workbench.fem.slices import Slices
from workbench.fem.traces import facet_codes
from workbench.mesh.surfaces import icosahedron, is_round
from workbench.modelling.pde import PDE, used_regions
from workbench.modelling.symmetries import Rotation
from workbench.steady.harmonics import harmonics
from workbench.symmetry.actions import ENTRY_ROUNDING
from workbench.symmetry.generators import variant

_ANGLE = 0.7  # no fraction of a turn, so it generates all rotations about its axis
_INVARIANT = 1e-9  # the relative change of the equations that turning the nodes' rounding explains


def rotation_matrix(vector: Array) -> Array:
    """The anticlockwise turn about a vector in space, by its length."""
    return np.asarray(expm(np.cross(np.eye(3), vector)))


def axis_of(symmetry: Rotation) -> Array:
    return np.asarray(np.eye(3)[AXES.index(symmetry.axis or "z")])


def fifth_of_a_turn() -> Array:
    """One that `domains.sphere` has."""
    return rotation_matrix(2 * np.pi / 5 * icosahedron()[0])


def can_turn_mesh(model: PDE) -> bool:
    """Whether the domain is a sphere or a ball, of which the model tells no parts apart."""
    domain = model.domain
    if not is_round(domain) or used_regions(model):
        return False
    parts = {c.part for c in model.conditions} | set(model.system.surface_fields.values())
    return all(len(facet_codes(domain, part)) == len(domain.boundary) for part in parts)


def turning_fault(model: PDE, symmetry: Rotation, p: Parameters) -> str | None:
    """Invariant equations give the same residual for the same nodal values on a turned mesh."""
    turn, domain = rotation_matrix(_ANGLE * axis_of(symmetry)).T, model.domain
    known = vars(model).setdefault("_turned", {})
    try:
        if symmetry not in known:
            curved = None if domain.curved is None else domain.curved @ turn
            turned = replace(domain, points=domain.points @ turn, curved=curved)
            known[symmetry] = variant(model, domain=turned)
    except ModelError:  # as where a table does not reach
        return "the model's coefficients are not symmetric"
    u, rate = model.sample_states(2)
    at = Slices(u[None], p, rate[None], irregular(1))
    before, after = (np.nan_to_num(m.evaluate(at)[0]) for m in (model, known[symmetry]))
    for name, block in model.blocks.items():
        if np.abs(after - before)[block].max() > _INVARIANT * np.abs(before[block]).max():
            alone = " (Rotation('z') declares that axis alone)" * (symmetry.axis in ("x", "y"))
            return f"the equation for {name!r} changes as the sphere turns{alone}"
    return None


def axial_patterns(degree: int) -> dict[str, Array]:
    """By name, the coefficients of the real `harmonics` that have a symmetry of their own."""
    unit = np.eye(2 * degree + 1)
    patterns = {"axisymmetric": unit[0]}
    third, quarter = np.roll(np.eye(3), 1, axis=0), rotation_matrix(np.pi / 2 * np.eye(3)[2])
    groups = {"octahedral": quarter, "icosahedral": fifth_of_a_turn()}
    groups |= {"tetrahedral": -quarter} if degree % 2 else {}
    points = np.random.default_rng(0).standard_normal((4 * len(unit), 3))
    for name, element in groups.items():
        changes = [
            harmonics(degree, points @ g) - harmonics(degree, points) for g in (third, element)
        ]
        fixed = null_space(np.vstack(changes), ENTRY_ROUNDING)
        patterns |= {name: fixed[:, 0]} if fixed.shape[1] == 1 else {}
    for m in range(max(2, degree // 3 + 1), degree + 1) if degree % 2 else ():
        if (degree, m) != (3, 2):  # which is the tetrahedral one
            patterns[f"{m}-fold"] = unit[2 * m - 1]
    return patterns


def axial_waves(degree: int) -> dict[str, Array]:
    """The same at a Hopf point, for the `harmonics` that are waves."""
    unit = np.eye(2 * degree + 1)
    waves = {f"rotating wave, m = {m}": unit[2 * m - 1] for m in range(1, degree + 1)}
    return {"standing wave": unit[0], **waves}
