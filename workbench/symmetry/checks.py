"""Declared symmetries are checked against the equations and the mesh; undeclared ones are found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from workbench.arrays import Array, Parameters, Sparse
from workbench.eigen.rightmost import stiffness
from workbench.equations.scope import AXES
from workbench.equations.symbols import Quantity, quantities
from workbench.errors import ModelError
from workbench.fem.regions import Region
from workbench.fem.slices import Slices
from workbench.linear.factor import SingularMatrix, factorise
from workbench.mesh.mesh import COINCIDENT, SIDES
from workbench.modelling.generators import Generator, Transformation
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE
from workbench.modelling.presentation import shown_names
from workbench.modelling.symbolic import SymbolicModel
from workbench.modelling.symmetries import (
    Conserved,
    Constraint,
    Continuous,
    Dihedral,
    Finite,
    Gauge,
    Reflection,
    Rotation,
    Symmetry,
    Translation,
    turning_plane,
)
from workbench.symmetry import handwritten_checks
from workbench.symmetry.actions import (
    EQUIVARIANT,
    Asymmetric,
    Motion,
    action,
    defect,
    generating_motions,
    turning,
)
from workbench.symmetry.conservation import pointwise_laws, probed_laws
from workbench.symmetry.generators import speed_name
from workbench.symmetry.spheres import can_turn_mesh, fifth_of_a_turn, turning_fault
from workbench.symmetry.structure import Frame, Structure

ROUND = 8  # the least order of rotation with which a mesh stands for a disk
_NUDGE = 0.0137  # relative change of a parameter that a symmetry must survive; no round number
_KEPT = 1e-9  # share of its terms to which the rate of a conserved mean must cancel
_SAME_RADIUS = 1e-8  # relative difference within which two vertices lie on one circle
_INSTANT = 1e-10  # of the fastest time scale: an implicit step that changes nothing
_NEW_DIRECTION = 0.3  # share of a motion's effect that the known neutral directions must leave
_MOVED = 1e-7  # relative change of a state below which a motion leaves it alone
_GAUGE_ANGLE = 0.7  # no fraction of a turn, so it generates all rotations
_MOST_ROTATIONS = 64  # the highest order that is tried on a disk's mesh
_MOST_FIELDS = 6  # whose pairs are tried for an undeclared gauge symmetry


def verify(model: Model, parameters: Parameters) -> None:
    Structure.of(model)  # which refuses what a hand-written model cannot declare
    for symmetry in model.symmetries:
        if (why := _fault(model, symmetry, parameters)) is not None:
            raise ModelError(f"{symmetry} is declared, but {why}. Correct it, or leave it out.")


def _nudged(model: Model, parameters: Parameters, parameter: str) -> Parameters:
    freed = Structure.of(model).freed
    if parameter in freed:
        raise ModelError(f"{parameter!r} is freed by a Constraint. Continue in another parameter.")
    changes = {name: _NUDGE * (abs(parameters[name]) or 1.0) for name in (*freed, parameter)}
    return {name: value + changes.get(name, 0.0) for name, value in parameters.items()}


def lasting_frame(model: Model, parameters: Parameters, parameter: str, frame: Frame) -> Frame:
    """The frame without the continuous symmetries that a change of the parameter breaks."""
    changed, dropped = _nudged(model, parameters, parameter), frame.dropped
    for symmetry in Structure.of(model, frame.laws, dropped).generators.symmetries:
        if not _fault(model, symmetry, changed):
            continue
        if speed_name(symmetry) in frame.speeds:
            raise ModelError(
                f"{symmetry} does not hold once {parameter!r} changes, and it moves this solution "
                "in a way that no other symmetry does. At most a few of its shifted copies "
                f"persist. Leave the symmetry out, and start from this solution at a small change "
                f"of {parameter!r}; with start_orbit() if it has a speed."
            )
        dropped += (speed_name(symmetry),)
    return replace(frame, dropped=dropped)


def lasting(
    model: Model,
    parameters: Parameters,
    parameter: str,
    elements: Sequence[int],
    dropped: Sequence[str] = (),
) -> tuple[int, ...]:
    """The elements of the finite group that outlast a change of the parameter.

    All else must, but for the continuous symmetries whose speeds are `dropped`.
    """
    structure, changed = Structure.of(model), _nudged(model, parameters, parameter)
    for symmetry in model.symmetries:
        if isinstance(symmetry, Continuous) and speed_name(symmetry) in dropped:
            continue
        if not isinstance(symmetry, Finite) and _fault(model, symmetry, changed):
            raise ModelError(
                f"{symmetry} is declared, but does not hold once {parameter!r} changes. Leave it "
                "out of a model that is continued in this parameter."
            )
    matrices = structure.group.matrices
    return tuple(
        k for k in elements if not k or defect(model, matrices[k], changed)[0] < EQUIVARIANT
    )


def mesh_has_group(model: Model) -> bool:
    try:
        return bool(Structure.of(model).group)
    except Asymmetric:
        return False


def _fault(model: Model, symmetry: Symmetry, p: Parameters) -> str | None:
    if isinstance(symmetry, Generator | Transformation) or not isinstance(model, SymbolicModel):
        return handwritten_checks.fault(model, symmetry, p)
    try:
        if isinstance(symmetry, Translation):
            return _translation_fault(_in_space(model), symmetry)
        if isinstance(symmetry, Rotation) and can_turn_mesh(_in_space(model)):
            return turning_fault(_in_space(model), symmetry, p)
        if isinstance(symmetry, Conserved):
            at = Slices(model.sample_states(1), p)
            gradient = Structure.of(model).density(symmetry.density).gradients(at)
            rates, terms = _rates(model, gradient, at)
            return (
                None
                if abs(rates[0]) <= _KEPT * terms[0] and gradient.any()
                else "the equations do not keep its mean"
            )
        for matrix in [] if isinstance(symmetry, Constraint) else _matrices(model, symmetry):
            size, field = defect(model, matrix, p)
            if size > EQUIVARIANT:
                return f"the equation for {field!r}, or its boundary condition, is not symmetric"
    except Asymmetric as fault:
        return f"{fault} symmetric" if str(fault).endswith("not") else str(fault)
    except SingularMatrix:
        return "the mass matrix leaves the rate of that mean undetermined"
    return None


def _matrices(model: Model, symmetry: Gauge | Rotation | Reflection | Dihedral) -> list[Sparse]:
    space, fields = np.eye(model.dimension), np.eye(len(model.field_names))
    if isinstance(symmetry, Gauge):
        index = model.field_names.index
        pairs = [(index(real), index(imag)) for real, imag in symmetry.pairs]
        return [action(model, Motion(space, turning(len(fields), pairs, _GAUGE_ANGLE)))]
    if not isinstance(symmetry, Rotation):
        return [action(model, motion) for motion in generating_motions(model, symmetry)]
    domain = _in_space(model).domain
    edge = domain.cells if domain.is_surface else domain.facet_vertices(domain.exterior)
    rim = domain.points[np.unique(edge)][:, list(turning_plane(symmetry))]
    radii = np.linalg.norm(rim, axis=1)
    outer = int(np.count_nonzero(radii > (1 - _SAME_RADIUS) * radii.max()))
    inner = np.count_nonzero(radii < (1 + _SAME_RADIUS) * radii.min())
    if model.dimension > 2 or len(rim) in (outer, outer + inner):
        for order in (
            k for k in range(min(outer, _MOST_ROTATIONS), ROUND - 1, -1) if outer % k == 0
        ):
            try:
                return [
                    action(
                        model,
                        Motion(
                            turning(len(space), [turning_plane(symmetry)], 2 * np.pi / order),
                            fields,
                        ),
                    )
                ]
            except Asymmetric:
                continue
    if domain.is_surface:
        raise Asymmetric("the surface, with its regions and parts, is not")
    raise Asymmetric("the mesh is not that of a disk about the origin, as domains.disk makes it")


def _in_space(model: Model) -> PDE:
    if not isinstance(model, PDE):
        raise Asymmetric("the model has no domain to move")
    return model


def _translation_fault(model: PDE, symmetry: Translation) -> str | None:
    axis, system = AXES.index(symmetry.axis), model.system
    if not (model.domain.side(axis, 0).any() and model.domain.side(axis, 1).any()):
        return f"the domain does not run straight along {symmetry.axis}"
    texts = [
        *system.equations.items(),
        *((n, t) for n, row in system.mass.items() for t in row.values()),
    ]
    texts += [
        (c.field, text)
        for c in model.conditions
        for text in (*c.factors, c.text)
        if model.dimension > 1 and c.part not in SIDES[axis]
    ]
    for name, text in texts:
        scope = system.scope(model.volume)
        scope.add_facet_names()
        expressions = [
            scope.scalar(text, second_order=True),
            *(r.operand for r in scope.reductions),
        ]
        inputs = quantities(*expressions)
        regions = [
            cells
            for k, cells in enumerate(model.domain.regions.values())
            if Quantity("region", k) in inputs
        ]
        pinned = any(reduction.place for reduction in scope.reductions)
        if (
            pinned
            or Quantity("coordinate", axis) in inputs
            or not all(_runs_along(model, cells, axis) for cells in regions)
        ):
            return f"the equation or boundary condition for {name!r} depends on {symmetry.axis}"
    return None


def _runs_along(model: PDE, cells: Array, axis: int) -> bool:
    """Whether a region's inner edges are all parallel to the axis."""
    domain, numbers = model.domain, model.domain.facet_numbers
    own = np.bincount(numbers[cells].ravel(), minlength=numbers.max() + 1)
    edges = np.argwhere(((own == 1) & (np.bincount(numbers.ravel()) == 2))[numbers])
    return not len(edges) or bool(
        np.abs(Region.facets(domain, 1, edges).facet_values[axis]).max() < COINCIDENT
    )


def _rates(model: Model, gradients: Array, at: Slices) -> tuple[Array, Array]:
    """∇C · u̇ for each row of gradients, and the size of its terms.

    One implicit Euler step of negligible length gives u̇ where there are algebraic equations too.
    """
    jacobian, mass = model.jacobians(at)[0], model.masses(at)[0]
    step = _INSTANT / stiffness(jacobian, mass, np.ones(model.size))
    tests = factorise((mass / step - jacobian).T).solve(gradients.T).T
    force = model.evaluate(at)[0]
    return tests @ force, np.abs(tests) @ np.abs(force)


def undeclared(
    model: Model, states: Array, p: Parameters, rates: Array | None = None
) -> str | None:
    """Advice, if the equations have a continuous symmetry that makes these states singular."""
    if not isinstance(model, SymbolicModel):
        return None
    states = states[:, : model.size]
    generators = Structure.of(model).generators
    known = generators.apply(generators.names, states, p).reshape(states.size, -1)
    if rates is not None and len(states) > 1:
        known = np.column_stack([known, rates.ravel()])
    found = [
        text
        for symmetry, text, matrix in _candidates(model)
        if symmetry not in model.symmetries
        and _moves(matrix, states, known)
        and defect(model, matrix, p)[0] < EQUIVARIANT
    ]
    if local := pointwise_laws(model, p):
        return (
            f"The equations keep {local[0]} at each point of space, since nothing transports it, "
            "which makes the Jacobian singular. Eliminate one of its fields: define it in `where` "
            "as the total, less the others."
        )
    laws = [law for law in probed_laws(model, states[0], p) if not _fault(model, Conserved(law), p)]
    found += [f'Conserved("{density}")' for density in laws]
    if not found:
        return None
    return (
        "The equations have a symmetry or a conserved quantity that is not declared, which makes "
        f"the Jacobian singular. Add symmetries=[{', '.join(found)}] to the model."
    )


def _moves(matrix: Sparse, states: Array, known: Array) -> bool:
    """Whether the motion changes the states, in a way that the `known` directions do not."""
    change = ((matrix - matrix.T) @ states.T).T.ravel()
    stray = change - known @ np.linalg.lstsq(known, change, rcond=None)[0]
    return bool(
        np.linalg.norm(stray)
        > _NEW_DIRECTION * np.linalg.norm(change)
        > _MOVED * np.linalg.norm(states)
    )


def _candidates(model: SymbolicModel) -> Iterator[tuple[Symmetry, str, Sparse]]:
    if "_candidates" not in vars(model):
        vars(model)["_candidates"] = found = []
        whole = model.complex_fields
        real = [name for name in shown_names(model) if name not in whole]
        trials: list[tuple[Translation | Rotation | Gauge, str]] = [
            (Gauge(a, b), f'Gauge("{a}", "{b}")') for a, b in combinations(real[:_MOST_FIELDS], 2)
        ]
        trials += [(Gauge(name), f'Gauge("{name}")') for name in whole]
        trials += [(Gauge(whole), f"Gauge({list(whole)})")] * (len(whole) > 1)
        if isinstance(model, PDE):
            trials += [(Translation(a), f'Translation("{a}")') for a in model.domain.periodic]
            if model.domain.radius and not any(isinstance(s, Rotation) for s in model.symmetries):
                trials.append((Rotation(), "Rotation()"))
        for symmetry, text in trials:
            try:
                found.append((symmetry, text, _small_motion(model, symmetry)))
            except Asymmetric:
                continue
    turning_fields = [set(s.fields) for s in model.symmetries if isinstance(s, Gauge)]
    for symmetry, text, matrix in vars(model)["_candidates"]:
        if not (isinstance(symmetry, Gauge) and set(symmetry.fields) in turning_fields):
            yield symmetry, text, matrix


def _small_motion(model: SymbolicModel, symmetry: Translation | Rotation | Gauge) -> Sparse:
    if isinstance(symmetry, Rotation) and can_turn_mesh(_in_space(model)):
        return action(model, Motion(fifth_of_a_turn(), np.eye(len(model.field_names))))
    if not isinstance(symmetry, Translation):
        return _matrices(model, symmetry)[0]
    domain = _in_space(model).domain
    axis, shift = AXES.index(symmetry.axis), np.zeros(model.dimension)
    shift[axis] = np.ptp(domain.points[domain.cells[0], axis])
    return action(model, Motion(np.eye(model.dimension), np.eye(len(model.field_names))), shift)
