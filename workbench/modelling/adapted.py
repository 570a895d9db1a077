"""A user's model on the meshes that adaptation derives from its own.

Such a model is known by the user's one and a short record of its mesh, from which it is built again
when it is needed. Only the last few are kept.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from workbench.arrays import Array
from workbench.errors import StorageError
from workbench.mesh.bisection import Bisection, Coarse
from workbench.mesh.isometries import SAME_PLACE, Isometry, cell_orbits
from workbench.mesh.spectral import finer_grid
from workbench.modelling.model import Model
from workbench.modelling.pde import PDE, on_domain

KEPT_MODELS = 3  # a step compares two meshes, and perhaps the one at the branch's other end
SMALLEST_CELL = 10 * SAME_PLACE  # of the domain's extent: nodes must still be told apart
MOST_HALVINGS = 2  # of a cell's size at once, either way: the estimate is only asymptotic
THRESHOLD_SEARCHES = 30  # bisections, for a number that need not be exact


class _Family:
    """The models that are derived from one root."""

    def __init__(self, root: PDE) -> None:
        self.root = root
        self._alive: WeakValueDictionary[bytes, PDE] = WeakValueDictionary()
        self._recent: deque[PDE] = deque(maxlen=KEPT_MODELS)

    @staticmethod
    def of(root: PDE) -> "_Family":
        family: _Family = vars(root).setdefault("_family", _Family(root))
        return family

    @cached_property
    def coarse(self) -> Coarse:
        return Coarse(self.root.domain)

    def member(self, record: Array, mesh: Bisection | None = None) -> PDE:
        key = record.astype(np.int64).tobytes()
        if (model := self._alive.get(key)) is None:
            domain = self.root.domain
            if domain.spectral:  # the record has an entry for each refinement
                for _ in record:
                    domain = finer_grid(domain)
            else:
                mesh = mesh or Bisection(self.coarse, record)
                domain = mesh.domain
            model = self._alive[key] = on_domain(self.root, domain)
            vars(model)["_origin"] = _Origin(self.root, record, mesh)
        if model not in self._recent:
            self._recent.append(model)
        return model


@dataclass(frozen=True)
class _Origin:
    root: PDE
    record: Array
    mesh: Bisection | None


def _origin(model: Model) -> _Origin | None:
    return vars(model).get("_origin")


def root_of(model: Model) -> Model:
    """The model that this one was adapted from, or else itself."""
    return origin.root if (origin := _origin(model)) else model


def detached(model: Model) -> Model:
    """The same model, as one from which adaptation starts afresh."""
    return on_domain(model, model.domain) if isinstance(model, PDE) and _origin(model) else model


def mesh_record(model: Model) -> Array | None:
    """The integers that describe an adapted mesh; None for a mesh of the user's."""
    return origin.record if (origin := _origin(model)) else None


def on_recorded_mesh(root: Model, record: Array | None) -> Model:
    """The inverse of `mesh_record`."""
    if record is None:
        return root
    if not isinstance(root, PDE):
        raise StorageError("The point lies on an adapted mesh, but its model is not a PDE.")
    return _Family.of(root).member(record)


def on_finer_grid(model: PDE) -> PDE:
    """The next model in the family of one with a spectral grid."""
    origin = _origin(model)
    count = len(origin.record) + 1 if origin else 1
    return _Family.of(origin.root if origin else model).member(np.arange(count))


def on_mesh_of(model: PDE, mesh: Bisection) -> PDE:
    """The member of the model's family on that mesh."""
    origin = _origin(model)
    return _Family.of(origin.root if origin else model).member(mesh.edges, mesh)


def on_coarser_mesh(model: PDE) -> PDE | None:
    """With cells of twice the size, as far as they were halved before."""
    origin = _origin(model)
    if origin is None or origin.mesh is None:
        return None
    return on_mesh_of(model, origin.mesh.adapted(-np.minimum(origin.mesh.depths, model.dimension)))


def equidistributed(
    model: PDE, squares: Array, aim: float, isometries: Sequence[Isometry], coarsen: bool
) -> Bisection:
    """A mesh on which all cells have about the same error, and the whole is `aim`.

    `squares` are the squared errors of the model's cells. The mesh keeps the isometries.
    """
    origin, dimension = _origin(model), model.dimension
    if origin and origin.mesh:
        mesh = origin.mesh
    else:
        mesh = Bisection(_Family.of(model).coarse, np.zeros((0, 2), np.int64))
        squares = squares[mesh.origins] * len(squares) / len(mesh.origins)
    domain, most = mesh.domain, MOST_HALVINGS * dimension
    least = -np.minimum(mesh.depths, most * coarsen)
    counts = _bisections(squares, aim**2, _gain(model), least)
    sizes = np.ptp(domain.points[domain.cells], axis=1).max(axis=1)
    room = dimension * np.log2(sizes / (SMALLEST_CELL * np.ptp(domain.points, axis=0).max()))
    # In 3D two halvings would multiply the cells by 64.
    counts = np.minimum(counts, np.clip(room.astype(int), 0, most if dimension < 3 else dimension))
    orbits = cell_orbits(domain, isometries)
    shared = np.full(len(counts), -most)
    np.maximum.at(shared, orbits, counts)
    return mesh.adapted(shared[orbits])


def fewest_cells(model: PDE, squares: Array, aim: float) -> float:
    """How many cells would reach the aim, if they could have any size."""
    gain = _gain(model)
    return float(np.sum(squares ** (1 / (gain + 1))) ** (1 + 1 / gain) / aim ** (2 / gain))


def _gain(model: PDE) -> float:
    """Halving a cell's volume divides the squared error within it by 2 to this power."""
    return 2 * (min(model.orders.values()) + 1) / model.dimension


def _bisections(squares: Array, aim: float, gain: float, least: Array) -> Array:
    """How often to halve each cell, for the fewest cells whose squared errors sum to `aim`."""
    levels = np.log2(np.maximum(squares, np.finfo(float).tiny)) / (gain + 1)

    def counts(threshold: float) -> Array:
        return np.asarray(np.maximum(np.ceil(levels - threshold), least).astype(int))

    high = levels.max() - least.min()
    # Here no cell keeps more than its equal share of the aim.
    low = min((np.log2(aim / len(squares)) - levels.max()) / gain, levels.max())
    for _ in range(THRESHOLD_SEARCHES):
        middle = (low + high) / 2
        met = squares @ 2.0 ** (-gain * counts(middle)) <= aim
        low, high = (middle, high) if met else (low, middle)
    return counts(low)
