"""The branches that leave a steady bifurcation point, one of each class of equivalent ones.

They are the regular solutions of the bifurcation equations. Where those are degenerate, as under
five or more rotations, the equivariant branching lemma supplies the directions that a declared
mirror fixes, and terms of higher order select the others.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import expm

from workbench.arrays import Array
from workbench.continuation.problem import Special, State
from workbench.equations.scope import AXES
from workbench.modelling.symmetries import Continuous, Gauge, Rotation
from workbench.solution.operations import Direction
from workbench.steady.expansion import Eigenspace, Expansion
from workbench.steady.harmonics import harmonic_coefficients, spherical_fields
from workbench.steady.jordan import eigenvectors
from workbench.steady.normal_forms import branch_form, hopf_form
from workbench.steady.problem import SteadyProblem
from workbench.symmetry.families import selected_members
from workbench.symmetry.generators import MESH_NOISE
from workbench.symmetry.reduced import BLURRED, Reduced, Root
from workbench.symmetry.spheres import axial_patterns, axial_waves
from workbench.symmetry.steady import SymmetricProblem

SAME_INVARIANTS = 2e-3  # of the invariants, and of z: what a mesh leaves of an exact symmetry
RANDOM_STARTS = 25  # for each dimension of the kernel
MAX_KERNEL_MODES = 8
MOST_PLAIN_STARTS = 200  # vectors of zeros and units
SHIFTS = 32  # that are tried along each continuous symmetry
MOST_FAMILIES = 4  # circles of solutions, each of which is searched at some cost
MESH_AMPLIFICATION = 3.0  # the invariants are cubic in the modes
MOST_BLUR = 0.1  # a larger coefficient in z counts, however coarse the mesh
SELECTED = 1e-5  # the angle to which terms of higher order locate a member of a circle
# From 1: the cosine between two directions that a symmetry relates.
CONJUGATE_DIRECTIONS = 10 * SAME_INVARIANTS**2
MOST_MODES_WITH_PHASES = 4  # beyond, the plain starts leave out i, as they would be too many
MOST_MODES_WITH_SIGNS = 5  # and beyond this, −1
EQUAL_ENTRIES = 1e-6  # relative: of entries of z so nearly equal, the first counts as the largest
Z_DIGITS = 8  # beyond, z holds only the rounding errors of the iteration
ZERO_SPEED = 1e-10  # a relative speed within Newton's tolerance of 0
DRIFTING = 1e-9  # the share of a mode, above its rounding errors, by which it changes a speed
NODE_DIGITS = 9  # to which the nodes of one mesh line have equal coordinates


@dataclass(frozen=True)
class _Actions:
    """What the symmetries of the point do to z."""

    finite: list[Array]
    continuous: dict[Continuous, Array]

    @classmethod
    def on(cls, problem: SteadyProblem, at: Expansion, kernel: Eigenspace) -> "_Actions":
        if not isinstance(problem, SymmetricProblem):
            return cls([], {})
        tests = kernel.rows(at.mass)
        finite = [tests @ (g @ kernel.basis) for g in problem.actions(at.model, problem.isotropy)]
        generators, weights = problem.structure.generators, problem.space_weights
        continuous = {}
        if generators.names:
            effects = generators.effects(kernel.basis.T, at.parameters, weights, modes=True)
            for symmetry, name, effect in zip(
                generators.symmetries, generators.names, effects.T, strict=True
            ):
                if name not in problem.frame.speeds and effect.any():
                    images = effect.reshape(-1, len(weights)) / np.sqrt(weights)
                    continuous[symmetry] = tests[:, : len(weights)] @ images.T
        return cls(finite, continuous)

    def family(self, z: Array, hopf: bool) -> int:
        """The dimension of z's orbit under the continuous symmetries and the shift in time."""
        images = [a @ z / np.abs(a).max() for a in self.continuous.values()] + [1j * z] * hopf
        stacked = np.reshape([np.append(v.real, v.imag) for v in images], (len(images), 2 * len(z)))
        return (
            int(np.count_nonzero(np.linalg.svd(stacked, compute_uv=False) > MESH_NOISE))
            if images
            else 0
        )

    def axial(self, hopf: bool) -> Iterator[Array]:
        """The lines that an element fixes; at a Hopf point, up to a shift in time."""
        for matrix in [] if self.continuous else self.finite:
            values, vectors = np.linalg.eig(matrix)
            for value, vector in zip(values, vectors.T, strict=True):
                if np.count_nonzero(np.abs(values - value) < SAME_INVARIANTS) == 1 and (
                    hopf or abs(value - 1) < SAME_INVARIANTS
                ):
                    yield vector if hopf else vector.real

    def shifted(self, a: Array, b: Array, blur: float) -> bool:
        """Whether a continuous symmetry, which the mesh has only roughly, takes a to b."""
        images = np.array([g @ a for g in self.finite] or [a])
        for generator in self.continuous.values():
            unit = generator / np.abs(np.linalg.eigvals(generator)).max()
            turns = expm(np.linspace(0, 2 * np.pi, SHIFTS, endpoint=False)[:, None, None] * unit)
            images = np.concatenate(images @ turns.swapaxes(1, 2))
        overlaps = np.abs(images @ b.conj()) / np.linalg.norm(images, axis=1)
        return bool(overlaps.max() > np.cos(2 * np.pi / SHIFTS + blur))

    def conjugate(self, a: Array, b: Array) -> bool:
        return any(abs(np.vdot(b, g @ a)) > 1 - CONJUGATE_DIRECTIONS for g in self.finite)


def steady_directions(state: State[SteadyProblem]) -> list[Direction]:
    problem, special = state.problem, state.special
    assert special is not None
    frequency, count = special.frequency or 0.0, special.multiplicity
    if count == 1 and not isinstance(problem, SymmetricProblem):
        name = "periodic orbit" if frequency else _simple_name(special.criticality)
        return [Direction(name, (1.0,), special.criticality)]
    at = problem.expansion(state.x)
    if spherical_fields(at.model) and (on_sphere := _spherical_directions(state, at)):
        return on_sphere
    if count > MAX_KERNEL_MODES:
        return [Direction(f"mode {k}", tuple(z)) for k, z in enumerate(np.eye(count).tolist(), 1)]
    kernel = at.kernel_of(special)
    if count > 1 and (modes := eigenvectors(at, kernel, frequency)) is not None:
        # The bifurcation equations do not hold, but every branch leaves along an eigenvector.
        return _told_apart([Direction("eigenvector", _tidy(z)) for z in modes], at, kernel)
    actions = _Actions.on(problem, at, kernel)
    found = []
    for z in [np.ones(1)] if count == 1 else _classes(at, kernel, special, actions):
        criticality = special.criticality if count == 1 else _criticality(state, at, kernel, z)
        name = (
            _wave_name(problem, z, actions)
            if frequency
            else _pattern_name(problem, state.x, kernel, z, criticality)
        )
        found.append(Direction(name, _tidy(z), criticality))
    return _told_apart(found, at, kernel)


def _criticality(state: State[Any], at: Expansion, kernel: Eigenspace, z: Array) -> str | None:
    assert state.special is not None
    if state.special.frequency:
        return hopf_form(at, state.special.frequency, kernel, z).criticality
    tangent = np.append(state.tangent[: len(at.u)], state.tangent[-1])
    return branch_form(at, tangent, kernel, z).criticality


def _spherical_directions(state: State[SteadyProblem], at: Expansion) -> list[Direction]:
    """Those that symmetry singles out, if the kernel is the harmonics of one degree."""
    assert state.special is not None
    kernel = at.kernel_of(state.special)
    if (combinations := harmonic_coefficients(at.model, kernel.basis)) is None:
        return []
    found, patterns = [], axial_waves if state.special.frequency else axial_patterns
    for name, coefficients in patterns(len(combinations) // 2).items():
        z = np.array(_tidy(combinations @ coefficients))
        criticality = _criticality(state, at, kernel, z / np.linalg.norm(z))
        found.append(Direction(name, _tidy(z), criticality))
    return found


def _classes(at: Expansion, kernel: Eigenspace, special: Special, actions: _Actions) -> list[Array]:
    frequency = special.frequency or 0.0
    reduced = Reduced.of(at, kernel, frequency)
    if "critical_modes" in special.details:
        offsets = at.offsets(kernel, frequency)
        reduced = replace(reduced, offsets=offsets / (np.abs(offsets).max() or 1))
    same = max(SAME_INVARIANTS, MESH_AMPLIFICATION * kernel.mesh_error)
    roots, families = _roots(reduced, actions, same)
    for family in families:
        members = selected_members(at, kernel, frequency, reduced, family.z)
        known = [root for root in roots if _alike(root, family, same)]
        # What a declared group has given is exact, but the true group may be larger.
        if len(members) > (len(known) if len(actions.finite) > 1 else 0):
            roots = [root for root in roots if not _alike(root, family, same)]
            roots += [replace(family, z=_plainest(z, reduced.hopf)) for z in members]
    used = [_used(root.z, kernel).tolist() for root in roots]
    return [roots[k].z for k in sorted(range(len(roots)), key=lambda k: (len(used[k]), used[k]))]


def _roots(reduced: Reduced, actions: _Actions, same: float) -> tuple[list[Root], list[Root]]:
    """One solution of each class, and one of each circle of them that no symmetry explains."""
    count, hopf = len(reduced.linear), reduced.hopf
    roots: list[Root] = []
    families: list[Root] = []
    for z in sorted(actions.axial(hopf), key=lambda z: tuple(-np.real(_tidy(z)).round(3))):
        root = reduced.solve(z) if reduced.residual(z) < reduced.blur else None
        if root is not None and not any(actions.conjugate(root.z, other.z) for other in roots):
            roots.append(root)
    random = np.random.default_rng(0).standard_normal((RANDOM_STARTS * count, count, 2))
    plain = [z for z in _plain_starts(count, hopf) if reduced.residual(z) < reduced.blur]
    others = [*_plain_starts(count, hopf)][:MOST_PLAIN_STARTS] + list(
        random @ [1, 1j] if hopf else random[:, :, 0]
    )
    for number, start in enumerate(plain + others):
        if (root := reduced.solve(start)) is None:
            continue
        excess = root.neutral - actions.family(root.z, hopf)
        circle = excess == 1 and root.neutral == 1 + hopf and reduced.nonlinear.ndim == 4
        new = circle and not any(_alike(root, other, same) for other in families)
        new &= len(families) < MOST_FAMILIES
        families += [root] * new
        # A family that no declared symmetry explains is represented by its plainest member.
        if number >= len(plain) and excess > hopf and not new:
            continue
        # A declared finite group decides; without one, equal invariants point to a symmetry.
        exact = len(actions.finite) > 1 and not actions.continuous and root.neutral == hopf
        exact &= reduced.blur == BLURRED
        alike = any(_alike(root, other, same) for other in roots)
        if reduced.blur > BLURRED and actions.continuous:
            alike = alike or any(actions.shifted(root.z, r.z, reduced.blur) for r in roots)
        if (exact or not alike) and not any(actions.conjugate(root.z, r.z) for r in roots):
            roots.append(root)
    return roots, families


def _alike(a: Root, b: Root, same: float) -> bool:
    return bool(np.allclose(a.invariants, b.invariants, same, same))


def _used(z: Array, kernel: Eigenspace) -> Array:
    """The modes that take part in a direction."""
    return np.flatnonzero(np.abs(z) > max(SAME_INVARIANTS, min(kernel.mesh_error, MOST_BLUR)))


def _plainest(z: Array, hopf: bool) -> Array:
    """z, or the vector of zeros and units that it is within its accuracy."""
    units = (start / np.linalg.norm(start) for start in _plain_starts(len(z), hopf))
    return next((unit for unit in units if abs(np.vdot(unit, z)) > np.cos(SELECTED)), z)


def _plain_starts(count: int, hopf: bool) -> list[Array]:
    signs = [-1] if count <= MOST_MODES_WITH_SIGNS else []
    entries = [1, *signs, *([1j] if hopf and count <= MOST_MODES_WITH_PHASES else []), 0]
    starts = [
        np.array(z, complex if hopf else float) for z in product(entries, repeat=count) if any(z)
    ]
    return sorted((z for z in starts if z[z != 0][0] == 1), key=np.count_nonzero)


def _tidy(z: Array) -> tuple[complex, ...]:
    """With its first largest entry 1, and without rounding noise."""
    z = (z / z[np.argmax(np.abs(z) > (1 - EQUAL_ENTRIES) * np.abs(z).max())]).round(Z_DIGITS) + 0.0
    return tuple(complex(v) if v.imag else float(v.real) for v in z.astype(complex))


def _simple_name(criticality: str | None) -> str:
    return "transcritical" if criticality == "transcritical" else "pitchfork"


def _pattern_name(
    problem: SteadyProblem, x: Array, kernel: Eigenspace, z: Array, criticality: str | None
) -> str:
    if len(z) > 1:
        used = _used(z, kernel) + 1
        signs = "".join(f" {'+' if z[k - 1] * z[used[0] - 1] > 0 else '-'} {k}" for k in used[1:])
        return f"mode{'s' * bool(signs)} {used[0]}{signs}"
    if isinstance(problem, SymmetricProblem) and problem.frame.speeds:
        n, count = problem.source.size, len(problem.frame.speeds)
        mode = kernel.basis[:, 0] * np.sqrt(problem.mode_weights())
        resting = np.abs(x * np.sqrt(problem.weights))[n : n + count] < ZERO_SPEED
        drifting = resting & (np.abs(mode[n : n + count]) > DRIFTING * np.linalg.norm(mode))
        if drifting.any():
            turns = any(isinstance(s, Rotation) for s in problem.moving_symmetries())
            return "rotating wave" if turns else "travelling wave"
    return _simple_name(criticality)


def _wave_name(problem: SteadyProblem, z: Array, actions: _Actions) -> str:
    def turns(matrix: Array) -> bool:
        image = matrix @ z
        number = np.vdot(z, image)
        return bool(
            abs(number.imag)
            > MESH_NOISE * np.abs(matrix).max()
            > np.linalg.norm(image - number * z)
        )

    spatial = {s: a for s, a in actions.continuous.items() if not isinstance(s, Gauge)}
    for symmetry, matrix in spatial.items():
        if turns(matrix):
            return "rotating wave" if isinstance(symmetry, Rotation) else "travelling wave"
    if isinstance(problem, SymmetricProblem) and problem.frame.speeds:
        return "modulated wave"
    if len(z) == 1:
        return (
            "phase rotation" if any(map(turns, actions.continuous.values())) else "periodic orbit"
        )
    if spatial:
        # A standing wave has one wave number, in equal parts for both ways.
        squares = [a @ a / np.abs(a).max() ** 2 for a in spatial.values()]
        pure = all(np.linalg.norm(s @ z - np.vdot(z, s @ z) * z) < MESH_NOISE for s in squares)
        even = all(abs(np.vdot(z, a @ z)) < MESH_NOISE * np.abs(a).max() for a in spatial.values())
        return "standing wave" if pure and even else "mixed wave"
    if len(actions.finite) > 1:
        return "rotating wave" if any(map(turns, actions.finite)) else "standing wave"
    return (
        "standing wave"
        if abs(z @ z) > 1 - SAME_INVARIANTS and problem.model.dimension
        else "periodic orbit"
    )


def _told_apart(found: list[Direction], at: Expansion, kernel: Eigenspace) -> list[Direction]:
    """Where names repeat, add the axis along which a pattern varies, or else a number."""
    names = [direction.name for direction in found]
    if at.model.dimension > 1:
        for k, direction in enumerate(found):
            if [d.name for d in found].count(direction.name) > 1:
                axes = _varying_axes(at, kernel.basis @ np.array(direction.z))
                names[k] += f" in {axes[0]}" * (len(axes) == 1)
    numbered = [
        f"{name} ({names[: k + 1].count(name)})" if names.count(name) > 1 else name
        for k, name in enumerate(names)
    ]
    return [replace(direction, name=name) for direction, name in zip(found, numbered, strict=True)]


def _varying_axes(at: Expansion, mode: Array) -> list[str]:
    name, values = max(
        at.model.mode_fields(mode[None]).items(), key=lambda item: np.abs(item[1]).max()
    )
    nodes, axes = at.model.nodes(name), []
    for axis in range(at.model.dimension):
        lines = np.unique(
            np.delete(nodes, axis, axis=1).round(NODE_DIGITS), axis=0, return_inverse=True
        )[1].ravel()
        first = np.unique(lines, return_index=True)[1]
        if (
            np.abs(values[0] - values[0, first[lines]]).max()
            > SAME_INVARIANTS * np.abs(values).max()
        ):
            axes.append(AXES[axis])
    return axes
