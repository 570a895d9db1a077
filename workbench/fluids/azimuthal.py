"""Disturbances of an axisymmetric flow that vary as exp(λt + imθ) round the axis.

In three dimensions each equation reads G(f, f′) + ∂h(f, f′)/∂θ, where f′ = ∂f/∂θ. Taking the f′
as fields of their own, with the equations h, gives a PDE whose Jacobian [[A, B], [C, D]] holds all
that is needed: the mode m has the Jacobian A + im(B + C) − m²D.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import brentq

from workbench.arrays import Array, Parameters, Sparse
from workbench.continuation.newton import converge
from workbench.continuation.reasons import Rejected
from workbench.continuation.scales import Scales
from workbench.eigen.rightmost import rightmost
from workbench.equations.text import real_number
from workbench.errors import ConvergenceError, ModelError
from workbench.fem.boundary import Dirichlet
from workbench.fem.slices import Slices
from workbench.fluids.components import ANGLE, Components
from workbench.mesh.mesh import COINCIDENT
from workbench.modelling.columns import column
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE, mesh_motion
from workbench.solution.mesh_change import alongside
from workbench.solution.problem import SolutionProblem
from workbench.study.actions import arguments
from workbench.study.branch import Branch
from workbench.study.handle import ledger_of
from workbench.study.point import Point

_FLOW = Components(2, axisymmetric=True)
_EQUAL = 1e-7  # relative distance within which eigenvalues count as copies
_LOCATED = 1e-6  # of the step in which a crossing lies
_RANK_CUT = 0.1  # parts singular values that are √2 or 0, but for the eigenvectors' errors


def azimuthal_eigenvalues(point: Point, m: int, count: int = 6) -> Array:
    """Compute the growth rates λ of the disturbances exp(λt + imθ) of an axisymmetric flow.

    Parameters
    ----------
    point : Point
        A steady axisymmetric flow.
    m : int
        The azimuthal wave number. The pattern turns at the rate −Im λ / m.
    count : int, default 6
        The least number to return. All the unstable ones are among them.

    Returns
    -------
    ndarray of complex
        The largest real part comes first.

    Raises
    ------
    ModelError
        If the point is not a steady axisymmetric flow.
    """
    return _Modes.of(point, m).spectrum(*_state(point), arguments.count(count, "count", 1))[0]


def azimuthal_mode(point: Point, m: int, index: int = 0) -> dict[str, Array]:
    """Compute the eigenfunction of one of the `azimuthal_eigenvalues`.

    Parameters
    ----------
    point : Point
        A steady axisymmetric flow.
    m : int
        The azimuthal wave number.
    index : int, default 0
        The place of the eigenvalue.

    Returns
    -------
    dict of ndarray
        The complex values of each field at the model's nodes.

    Raises
    ------
    ModelError
        If the point is not a steady axisymmetric flow.
    """
    modes, index = _Modes.of(point, m), arguments.count(index, "index", 0)
    return modes.fields(modes.spectrum(*_state(point), index + 1)[1][:, index])


def azimuthal_crossings(branch: Branch, m: int) -> pd.DataFrame:
    """Locate where a disturbance exp(λt + imθ) starts or ceases to grow along a branch.

    A mode that crosses and returns between two points of the branch is not seen.

    Parameters
    ----------
    branch : Branch
        Steady axisymmetric flows, or a curve of their folds, branch points or Hopf points.
    m : int
        The azimuthal wave number.

    Returns
    -------
    pandas.DataFrame
        A row has the free parameters, the ``frequency`` Im λ, the number of ``unstable`` modes
        beyond the crossing, and the point ``after`` which it lies.

    Raises
    ------
    ModelError
        If the branch does not hold steady axisymmetric flows.
    """
    if not isinstance(branch, Branch):
        raise ModelError(f"Azimuthal crossings are sought along a branch, not {branch!r:.60}.")
    points, rows = list(branch), []
    modes = _Modes.of(points[0], m)
    spectra = [modes.spectrum(*_state(point), 1)[0] for point in points]
    for (a, b), ends in zip(pairwise(points), pairwise(spectra), strict=True):
        before, after = (int(np.count_nonzero(values.real > 0)) for values in ends)
        for rank in range(before, after) or range(before - 1, after - 1, -1):
            known = [
                values[rank]
                if rank < len(values)
                else modes.spectrum(*_state(end), rank + 1)[0][rank]
                for end, values in zip((a, b), ends, strict=True)
            ]
            p, eigenvalue = _crossing(modes, a, b, rank, known)
            free = [p[name] for name in branch.free]
            rows.append((*free, eigenvalue.imag, rank + (after > before), a.id))
    ours = [column(branch.model, name) for name in ("frequency", "unstable", "after")]
    return pd.DataFrame(rows, columns=[*branch.free, *ours])


def _state(point: Point) -> tuple[dict[str, Array], Parameters]:
    return point.fields, point.parameters


def _crossing(
    modes: "_Modes", a: Point, b: Point, rank: int, ends: Sequence[complex]
) -> tuple[Parameters, complex]:
    """Where the eigenvalue of that rank is imaginary, between two neighbours on a branch."""
    first, last = (ledger_of(point).state(point.id) for point in (a, b))
    last = alongside(last, first)
    problem, start, end = first.problem, first.x, first.problem.transfer(last.problem, last.x)
    found: dict[float, tuple[Parameters, complex]] = {}

    def growth(share: float) -> float:
        if share in (0, 1):
            found[share] = (b if share else a).parameters, ends[int(share)]
            return found[share][1].real
        x = _between(problem, start, end, share, a.branch.settings.tolerance)
        fields = {name: f[0] for name, f in problem.model.fields(problem.slices(x)).items()}
        p = problem.parameters(x)
        found[share] = p, modes.spectrum(fields, p, rank + 1)[0][rank]
        return found[share][1].real

    return found[brentq(growth, 0.0, 1.0, xtol=_LOCATED)]


def _between(problem: SolutionProblem, a: Array, b: Array, share: float, tolerance: float) -> Array:
    try:
        return converge(problem, a + share * (b - a), problem.weights * (b - a), tolerance)
    except Rejected:
        raise ConvergenceError(
            f"A mode crosses between the parameter values {a[-1]:g} and {b[-1]:g}, but no steady "
            "state was found there. Run the branch with a smaller max_step."
        ) from None


class _Modes:
    """The eigenvalue problem of one wave number."""

    def __init__(self, model: PDE, m: int) -> None:
        self._model, self._m = model, m
        self._turning = _with_angular_derivatives(model)
        blocks = self._turning.blocks
        self._size = blocks[model.field_names[-1]].stop
        # The pressure has no twin, and no mean: a constant does not vary with θ.
        twinned = [name for name in model.field_names if name != "p"]
        own, twins = (
            np.concatenate([np.r_[blocks[name + suffix]] for name in twinned])
            for suffix in ("", f"_{ANGLE}")
        )
        self._plain = sparse.eye_array(self._turning.size, self._size, format="csr")
        self._turned = sparse.csr_array((np.ones(len(own)), (twins, own)), self._plain.shape)

    @classmethod
    def of(cls, point: Point, m: Any) -> "_Modes":
        if not isinstance(point, Point) or point.solution_type.time_dependent:
            raise ModelError(f"Azimuthal modes belong to a steady state, not to {point!r:.60}.")
        if any(abs(speed) > COINCIDENT for speed in point.speeds.values()):
            raise ModelError("This flow travels along the axis. Azimuthal modes need one at rest.")
        number = real_number(m, "the wave number m", "a whole number")
        if not number.is_integer() or number == 0:
            raise ModelError(
                f"The wave number m must be a whole number other than 0, not {m!r}. The "
                "axisymmetric modes are those of point.eigenvalues()."
            )
        return cls(_axisymmetric_flow(point.model), int(number))

    def _regular(self, p: Parameters) -> tuple[Sparse, Array]:
        """A basis of the modes that are smooth on the axis, and an unknown for each.

        There all but the pressure vanish, except that for m = ±1 the flow may cross: w = imu.
        """
        model, unknowns = self._turning, {}
        for name in self._model.field_names:
            radii = self._model.positions(name, p)[:, 0]
            on_axis = (np.abs(radii) <= COINCIDENT * radii.max()) & (name != "p")
            to_nodes = sparse.csr_array(model.nodal_maps(name)[0][np.flatnonzero(on_axis)])
            unknowns[name] = model.blocks[name].start + np.unique(to_nodes.indices)
        basis = sparse.eye_array(self._size, dtype=complex, format="csr")
        if abs(self._m) == 1:
            crossing, swirl = unknowns.pop("u"), unknowns["w"]
            links = np.full(len(swirl), 1j * self._m), (swirl, crossing)
            basis = basis + sparse.csr_array(links, basis.shape)
        kept = np.setdiff1d(np.arange(self._size), np.concatenate(list(unknowns.values())))
        return basis[:, kept], kept

    def spectrum(
        self, fields: Mapping[str, Array], p: Parameters, count: int
    ) -> tuple[Array, Array]:
        model, (basis, kept) = self._turning, self._regular(p)
        u = model.state(fields, p)
        at, turned = Slices(u[None], p), 1j * self._m * self._turned
        left = basis.conj().T @ (self._plain + turned).T
        jacobian = left @ model.jacobians(at)[0] @ (self._plain + turned) @ basis
        mass = basis.conj().T @ model.masses(at)[0][: self._size, : self._size] @ basis
        sizes = Scales.of(model, u, p, 1.0).spread(model)[kept]
        speed = max(np.abs(fields[name]).max() for name in _FLOW.velocity)
        if speed:  # a component that the flow lacks is as large as any other in a disturbance
            sizes[kept < model.blocks["w"].stop] = speed
        values, vectors = _complex_rightmost(jacobian, mass, sizes, count)
        return values, basis @ vectors

    def fields(self, vector: Array) -> dict[str, Array]:
        whole = self._turning.mode_fields((self._plain @ vector)[None])
        velocity = np.concatenate([whole[name][0] for name in _FLOW.velocity])
        peak = velocity[np.abs(velocity).argmax()] or 1.0
        return {name: whole[name][0] / peak for name in self._model.field_names}


def _complex_rightmost(
    jacobian: Sparse, mass: Sparse, sizes: Array, count: int
) -> tuple[Array, Array]:
    """The real form of a complex pencil has its eigenvalues and their conjugates.

    An eigenvector (a, b) gives the pencil's own as a + ib, which vanishes for the conjugates.
    """
    real = [
        sparse.csr_array(sparse.block_array([[a.real, -a.imag], [a.imag, a.real]]))
        for a in (jacobian, mass)
    ]
    for matrix in real:
        matrix.eliminate_zeros()
    found = rightmost(real[0], real[1], np.tile(sizes, 2), 2 * count)
    if not found.converged or found.vectors is None:
        raise ConvergenceError("The azimuthal eigenvalues did not converge. Try a finer mesh.")
    scaled, values, vectors = found.vectors / np.tile(sizes, 2)[:, None], [], []
    left = np.ones(len(found), bool)
    for value in found.exponents:
        equal = left & (np.abs(found.exponents - value) <= _EQUAL * np.abs(found.exponents).max())
        if not equal.any():
            continue
        left &= ~equal
        # The two kinds are orthogonal, so these singular values are √2 or 0.
        basis = np.linalg.qr(scaled[:, equal])[0]
        span, singular, _ = np.linalg.svd(basis[: len(sizes)] + 1j * basis[len(sizes) :], False)
        for vector in span.T[singular > _RANK_CUT]:
            values.append(value)
            vectors.append(sizes * vector)
    kept = max(count, sum(value.real > 0 for value in values) + 1)
    return np.array(values[:kept]), np.array(vectors[:kept]).T


def _axisymmetric_flow(model: Model) -> PDE:
    if not (isinstance(model, PDE) and set(_FLOW.definitions()) <= set(model.system.where)):
        raise ModelError(
            "Azimuthal modes need a flow from navier_stokes or boussinesq with axisymmetric=True."
        )
    if mesh_motion(model):
        raise ModelError("Azimuthal modes are not available for a flow with a free surface.")
    return model


@lru_cache(maxsize=2)
def _with_angular_derivatives(model: PDE) -> PDE:
    """The model with a field f_theta = ∂f/∂θ for each f but the pressure, and a free axis."""
    given = model.arguments()
    equations, where, boundary = given["equations"], given["where"], given["boundary"]
    if any(label != "mean(p)" for label in list(model.blocks)[len(equations) :]):
        raise ModelError("Azimuthal modes are not available for equations with a mean or integral.")
    for name in [name for name in model.field_names if name != "p"]:
        twin = f"{name}_{ANGLE}"
        if name in _FLOW.velocity:
            i = _FLOW.velocity.index(name)
            where[_FLOW.slope(i, 2)] += f" + {twin}/x"
            equations[twin] = f"({_FLOW.stress(i, 2)}{' - p' * (i == 2)})/x"
        elif f"diffusivity_{name}" in (*where, *model.parameters):
            equations[name] = f"({equations[name]}\n) - w*{twin}/x"
            equations[twin] = f"diffusivity_{name}*{twin}/x**2"
        else:
            raise ModelError(f"How '{name}' varies with the angle is unknown. Make it a Scalar.")
        given["order"][twin] = given["order"][name]
        boundary[name], boundary[twin] = _off_axis(model, boundary.get(name, {}))
    given.update(symmetries=None, observables=None)
    return PDE(**given)


def _off_axis(model: PDE, conditions: Any) -> tuple[Any, Any]:
    """A field's conditions without those on the axis, and the same for its twin."""
    if not isinstance(conditions, Mapping):
        return conditions, Dirichlet(0) if isinstance(conditions, Dirichlet) else {}
    radii = model.placed(model.parameters).domain.points[:, 0]
    kept = {
        part: condition
        for part, condition in conditions.items()
        if radii[model.domain.facet_vertices(model.domain.part(part))].max()
        > COINCIDENT * radii.max()
    }
    return kept, {part: Dirichlet(0) for part, c in kept.items() if isinstance(c, Dirichlet)}
