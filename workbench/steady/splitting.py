"""Whether only the mesh's error keeps a branch point or a Hopf point apart from its neighbours.

A mesh that lacks a symmetry of the continuous problem splits its multiple points. The test is that
the gap between the parts shrinks like the error of the elements when the cells are halved, while
that between distinct points stays. On each mesh the parts are located together, from the small
matrix G of the bordered system (J − iωM) X + M V G = 0, Wᴴ M X = I, which is singular where J − iωM
is (Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria, 2000).
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from workbench.arrays import Array
from workbench.continuation.problem import SplitPoint, State
from workbench.deferred import optimize
from workbench.eigen.spectrum import Spectrum
from workbench.errors import ModelError
from workbench.fem.slices import Slices, Variation
from workbench.linear.factor import Bordered, SingularMatrix, factorise_nudged
from workbench.linear.progress import report_progress
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE
from workbench.modelling.transfer import transfer
from workbench.steady.expansion import Eigenspace, Expansion
from workbench.steady.normal_forms import STATE_ROUNDING, TURNING

if TYPE_CHECKING:
    from workbench.steady.problem import SteadyProblem

logger = logging.getLogger("workbench")

ISOLATION = 0.2  # a cluster's radius is at most this share of the distance to the next eigenvalue
ERROR_BOUND = 10.0  # times ε² |w|ᵀ|J||v|, which for the Laplacian is 0.4 of an eigenvalue's error
SHRINKAGE = 3.0  # per degree of the elements: halving the cells divides a spurious gap by 4
FIRST_SHRINKAGE = 2.0  # what is asked of the first of two halvings, which may be too coarse
MAX_FINER_UNKNOWNS = {1: 1_000_000, 2: 300_000, 3: 40_000}  # on a finer mesh, by its dimension
SECOND_HALVING = 0.1  # of those: a second halving must be cheap
LOCATED = 0.3  # of the gap: the last Newton step, whose own error is far smaller
FINER_MESH_ITERATIONS = 8
# Of an eigenvalue's terms: all cells repeat the same errors.
ASSEMBLY_ROUNDING = 16 * STATE_ROUNDING
DOMINANT = 1e6  # a mode so much larger than the state makes its boundary values negligible

_finer: WeakKeyDictionary[Model, PDE] = WeakKeyDictionary()


@dataclass(frozen=True)
class _Parts:
    """Where the eigenvalues of a cluster cross the axis on one mesh."""

    parameters: Array
    frequencies: Array
    modes: Array  # their coefficients in the cluster's basis, a column each
    noise: Array  # the rounding errors of a parameter and of a frequency

    def gaps(self, count: int) -> Array:
        """Those of the first so many, in the parameter and in the frequency."""
        return np.array([np.ptp(self.parameters[:count]), np.ptp(self.frequencies[:count])])

    def ordered(self, order: Array) -> "_Parts":
        return _Parts(
            self.parameters[order], self.frequencies[order], self.modes[:, order], self.noise
        )


def split_point(state: State["SteadyProblem"]) -> SplitPoint | None:
    """The multiple point that this one is a part of, if finer meshes show that there is one."""
    problem, special = state.problem, state.special
    assert special is not None
    model, frequency, own = problem.source, special.frequency or 0.0, special.multiplicity
    slope = abs(state.tangent[-1]) * np.sqrt(problem.weights[-1])
    if not isinstance(model, PDE) or state.kind not in ("branch", "hopf"):
        return None
    if len(problem.free) > 1 or slope < TURNING or not _halvings(model):
        return None
    # A sphere's mesh can keep a pattern's rotations and lose its mirrors. A double real eigenvalue
    # then becomes a complex pair, whose frequency shrinks with the cells.
    if frequency and model.domain.is_surface:
        with _undecided_on_failure():
            cluster = _cluster(state, problem.expansion(state.x), 0.0, 2 * own - 1)
            if cluster and (split := _tested(problem, state.x, model, 0.0, *cluster)):
                return split
    with _undecided_on_failure():
        if cluster := _cluster(state, problem.expansion(state.x), frequency, own):
            return _tested(problem, state.x, model, frequency, *cluster)
    return None


def is_split(problem: "SteadyProblem", x: Array, frequency: float, count: int) -> bool:
    """Whether only the mesh keeps the `count` eigenvalues nearest iω from crossing together."""
    if isinstance(problem.source, PDE):
        with _undecided_on_failure():
            kernel = problem.expansion(x).kernel(frequency, count)
            return _tested(problem, x, problem.source, frequency, kernel, [count]) is not None
    return False


@contextmanager
def _undecided_on_failure() -> Iterator[None]:
    try:
        yield
    except (SingularMatrix, np.linalg.LinAlgError, ModelError) as error:
        logger.debug("  no finer mesh tells whether the point is part of a multiple one: %r", error)


def _tested(
    problem: "SteadyProblem",
    x: Array,
    model: PDE,
    frequency: float,
    kernel: Eigenspace,
    counts: list[int],
) -> SplitPoint | None:
    """The largest of the clusters of these sizes whose gap shrinks with the cells."""
    at = problem.expansion(x)
    coarse = _crossings(at, kernel, frequency, None)
    ratio = SHRINKAGE ** min(model.orders[name] for name in _dynamic_fields(at))
    parts, halvings = coarse, _halvings(model)
    for halving in range(1, halvings + 1):
        if model not in _finer:
            _finer[model] = model.refined()
        problem, x = problem.remodelled(_finer[model], x)
        finer = problem.expansion(x)
        kernel = _moved(kernel, at, finer, model, _finer[model])
        at, model = finer, _finer[model]
        before, parts = parts, _crossings(at, kernel, frequency, parts, counts[0])
        least = ratio if halving == halvings else FIRST_SHRINKAGE
        counts = [
            n for n in counts if (parts.gaps(n) <= before.gaps(n) / least + parts.noise).all()
        ]
        logger.debug(
            "  on %d unknowns, the crossings are at %s", model.size, parts.parameters.tolist()
        )
        if not counts:
            return None
    if not halvings:
        return None
    count = counts[-1]
    evidence = {
        "mesh_error": np.abs(parts.parameters - coarse.parameters)[:count].max(),
        "refined_gap": parts.gaps(count)[0],
        "halvings": halvings,
        "mode_error": kernel.mesh_error,
    }
    steady = not frequency and model.domain.is_surface
    if frequency or steady:
        evidence["refined_frequency_gap"] = parts.gaps(count)[1]
    return SplitPoint(coarse.parameters[:count], coarse.frequencies[:count], evidence, steady)


def _halvings(model: PDE) -> int:
    dimension = model.domain.shape.dimension
    growth, most = 2**dimension, MAX_FINER_UNKNOWNS[dimension]
    return int(growth * model.size <= most) + int(growth**2 * model.size <= SECOND_HALVING * most)


def _dynamic_fields(at: Expansion) -> list[str]:
    inertia, names = abs(at.mass).sum(axis=0), at.model.field_names
    return [name for name in names if inertia[at.model.blocks[name]].any()]


def _cluster(
    state: State["SteadyProblem"], at: Expansion, frequency: float, own: int
) -> tuple[Eigenspace, list[int]] | None:
    """The modes whose eigenvalues the mesh's error could make critical, and the possible counts."""
    spectrum = state.spectrum
    assert spectrum is not None
    distances, counts = _isolated(spectrum, frequency, own)
    # A cluster may also fill all the stable eigenvalues computed, if the unstable ones are far off.
    unstable = np.abs(spectrum.exponents[: spectrum.unstable] - 1j * frequency)
    near = unstable.min(initial=np.inf) * ISOLATION < -spectrum.growth[-1]
    if not counts and (spectrum.whole or near):
        return None
    kernel, bound = _with_error(state.problem.source, at, at.kernel(frequency, max([own, *counts])))
    if not spectrum.whole and -spectrum.growth[-1] < ISOLATION * bound:
        # All the stable eigenvalues that were computed may belong to the cluster.
        spectrum = state.problem.spectrum(state.x, 2 * len(spectrum), spectrum)
        distances, counts = _isolated(spectrum, frequency, own)
    counts = [count for count in counts if distances[count - 1] <= bound]
    if not counts:
        return None
    if counts[-1] != kernel.basis.shape[1]:
        kernel = _with_error(state.problem.source, at, at.kernel(frequency, counts[-1]))[0]
    return kernel, counts


def _isolated(spectrum: Spectrum, frequency: float, own: int) -> tuple[Array, list[int]]:
    """The eigenvalues' distances from iω in order, and the counts after which these leap."""
    distances = np.sort(np.abs(spectrum.exponents - 1j * frequency))
    unseen = np.inf if spectrum.whole else max(-spectrum.growth[-1], 0.0)
    following = np.minimum(distances[1:], unseen)
    counts = np.flatnonzero(distances[:-1] < ISOLATION * following) + 1
    return distances, counts[counts > own].tolist()


def _with_error(model: Model, at: Expansion, kernel: Eigenspace) -> tuple[Eigenspace, float]:
    """The kernel with its relative error ε, and a generous bound on its eigenvalues' errors."""
    u, modes = at.u[: model.size], kernel.basis[: model.size].T
    rows = np.vstack([modes.real, modes.imag]) if modes.dtype.kind == "c" else modes
    rows = rows * DOMINANT * max(np.abs(u).max(), 1.0) / np.abs(rows).max()
    error = float(np.linalg.norm(model.error_indicators(Slices(rows, at.parameters))))
    terms = np.sum(np.abs(kernel.adjoint) * (abs(at.jacobian) @ np.abs(kernel.basis)), axis=0)
    return replace(kernel, mesh_error=error), ERROR_BOUND * error**2 * float(terms.max())


def _moved(
    kernel: Eigenspace, old: Expansion, new: Expansion, coarse: Model, fine: Model
) -> Eigenspace:
    """The modes and their adjoints, interpolated. The scalars among the unknowns are kept."""
    vectors = np.hstack([kernel.basis, kernel.adjoint]).T
    sizes = np.abs(vectors).max(axis=1, keepdims=True)
    fields = (vectors / sizes)[:, : coarse.size]
    rows = np.vstack([fields.real, fields.imag, np.zeros(coarse.size)])
    states = transfer(rows, coarse, fine, old.parameters)
    real, imaginary = np.split(states[:-1] - states[-1], 2)
    moved = np.zeros((len(vectors), new.model.size), vectors.dtype)
    moved[:, : fine.size] = sizes * (real + 1j * imaginary if vectors.dtype.kind == "c" else real)
    for name, block in old.model.blocks.items():
        if name not in coarse.field_names and block.stop - block.start == 1:
            moved[:, new.model.blocks[name]] = vectors[:, block]
    basis, left = np.split(moved.T, 2, axis=1)
    adjoint = left @ np.linalg.inv(left.conj().T @ (new.mass @ basis)).conj().T
    return Eigenspace(basis, adjoint, kernel.mesh_error)


def _crossings(
    at: Expansion, kernel: Eigenspace, frequency: float, like: _Parts | None, count: int = 1
) -> _Parts:
    """By Newton's method for the first `count`. They are in the order of `like`, or of distance."""
    for _ in range(FINER_MESH_ITERATIONS):
        report_progress()
        offsets, speeds, correction, drift, pending = _linearised(at, kernel, frequency)
        # Where the mean eigenvalue is critical, the eigenvectors tell the modes apart.
        centre = -np.trace(offsets).real / (np.trace(speeds).real or np.inf)
        values, modes = np.linalg.eig(offsets + centre * speeds)
        rates = np.diag(np.linalg.solve(modes, speeds @ modes))
        if not rates.real.all():
            break
        shifts = -values.real / rates.real
        terms = np.abs(kernel.adjoint).T @ (abs(at.jacobian) @ np.abs(kernel.basis))
        value, noise = at.parameters[at.parameter], ASSEMBLY_ROUNDING * float(terms.max())
        slowest = np.abs(rates.real).min()
        parts = _Parts(
            value + centre + shifts,
            frequency + (values + shifts * rates).imag,
            modes,
            np.array([noise / slowest + STATE_ROUNDING * abs(value), noise]),
        )
        if like is None:
            return parts.ordered(np.argsort(np.abs(values - centre * rates)))
        overlaps = np.abs(like.modes.conj().T @ modes)
        parts = parts.ordered(optimize.linear_sum_assignment(overlaps, maximize=True)[1])
        shift = float(parts.parameters[:count].mean()) - value
        gaps = parts.gaps(count) + parts.noise
        if max(abs(shift), pending / slowest) <= LOCATED * max(gaps[0], gaps[1] / slowest):
            return parts
        frequency = frequency and float(parts.frequencies[:count].mean())
        parameters = {**at.parameters, at.parameter: value + shift}
        at = replace(at, u=at.u + correction + shift * drift, parameters=parameters)
    raise SingularMatrix("The crossings were not found.")


def _linearised(
    at: Expansion, kernel: Eigenspace, frequency: float
) -> tuple[Array, Array, Array, Array, float]:
    """The matrix of J − iωM on the cluster at the corrected state, and its derivative by p.

    Then come that correction, the state's derivative, and the correction's part in the matrix.
    """
    size, count = kernel.basis.shape
    rows = np.pad(kernel.rows(at.mass), ((0, 0), (0, count)))
    matrix = at.jacobian - 1j * frequency * at.mass if frequency else at.jacobian
    bordered = Bordered(matrix, kernel.columns(at.mass), rows)
    modes, negative = np.split(bordered.solve(np.eye(size + count, count, -size)), [size])
    loads = -np.column_stack([at.derivative(), at.derivative(Variation(parameter=at.parameter))])
    if frequency:
        correction, drift = factorise_nudged(at.jacobian).solve(loads).T
    else:
        correction, drift = bordered.solve(np.pad(loads, ((0, count), (0, 0))))[:size].T
    speeds = at.speeds(modes, kernel.adjoint, frequency, drift)
    pending = at.speeds(modes, kernel.adjoint, frequency, correction, with_parameter=False)
    return pending - negative, speeds, correction, drift, float(np.abs(pending).max())
