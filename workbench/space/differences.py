"""Derivatives by central differences, for models that give only F, ∂F/∂u and M.

One order always comes from the model's own Jacobian where it can. The k orders left are nested
differences with relative step ε^(1/(k+2)), which balances truncation against rounding.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Parameters, Sparse
from workbench.space.slices import MatrixStack, Slices, Variation, extent

_EPSILON = float(np.finfo(float).eps)
_SMALL_PARAMETER = 1e-2  # a parameter nearer to 0 than this is stepped as if it had this size


class Equations(Protocol):
    """The part of a model that is differenced."""

    size: int

    @property
    def constant_mass(self) -> bool: ...
    def residual(self, u: Array, p: Parameters, t: float = 0.0) -> Array: ...
    def jacobian(self, u: Array, p: Parameters, t: float = 0.0) -> Sparse: ...
    def mass_matrix(self, u: Array, p: Parameters) -> Sparse: ...


class Site(NamedTuple):
    """One slice."""

    u: Array
    rate: Array
    p: Parameters
    t: float


def sites(at: Slices, variations: Sequence[Variation]) -> Iterator[tuple[Site, list[Variation]]]:
    """Each slice with its own row of each variation."""
    shape = (extent(at, variations)[0], at.u.shape[-1])

    def row(part: Array | None, k: int) -> Any:
        return None if part is None else np.broadcast_to(part, shape)[k].copy()

    times = np.broadcast_to(0.0 if at.t is None else at.t, shape[0])
    for k, t in enumerate(times):
        rate = np.zeros(shape[1]) if at.rate is None else row(at.rate, k)
        own = [Variation(row(v.u, k), row(v.rate, k), v.parameter) for v in variations]
        yield Site(row(at.u, k), rate, at.parameters, float(t)), own


def vector(model: Equations, site: Site, variations: Sequence[Variation]) -> Any:
    """G, or its multilinear derivative."""

    def value(s: Site) -> Any:
        force = np.asarray(model.residual(s.u, s.p, s.t))
        return force - _mass(model, s) @ s.rate if s.rate.any() else force

    if not variations:
        return value(site)
    first, *rest = sorted(variations, key=lambda variation: variation.parameter is not None)
    total = np.zeros(model.size)
    if first.u is not None:
        total = total + difference(lambda s: _jacobian(model, s) @ first.u, site, rest)
        if not model.constant_mass:
            along = [Variation(u=first.u), *rest]
            total = total - difference(lambda s: _mass(model, s) @ s.rate, site, along)
    if first.rate is not None:
        total = total - difference(lambda s: _mass(model, s) @ first.rate, site, rest)
    if first.parameter is not None:
        total = total + difference(value, site, [Variation(parameter=first.parameter), *rest])
    return total


def matrix(model: Equations, site: Site, variations: Sequence[Variation]) -> Sparse:
    """The derivative of `vector` by u."""
    total = difference(lambda s: _jacobian(model, s), site, variations)
    if model.constant_mass or not (site.rate.any() or any(v.rate is not None for v in variations)):
        return total
    columns = []
    for k in range(model.size):
        along = [Variation(u=np.eye(1, model.size, k)[0]), *variations]
        column = difference(lambda s: _mass(model, s) @ s.rate, site, along)
        columns.append(sparse.csc_array(column[:, None]))
    return total - sparse.hstack(columns)


def difference(
    function: Callable[[Site], Any], site: Site, variations: Sequence[Variation], order: int = 0
) -> Any:
    """The multilinear derivative of a function with array or sparse values."""
    if not variations:
        return function(site)
    order = order or len(variations)
    first, *rest = variations
    step = _EPSILON ** (1 / (order + 2))

    def central(shifted: Callable[[float], Site], h: float) -> Any:
        ahead, behind = (difference(function, shifted(s), rest, order) for s in (h, -h))
        return (ahead - behind) / (2 * h)

    def along(name: str, direction: Array) -> Any:
        origin = getattr(site, name)
        h = step / np.max(np.abs(direction) / np.maximum(np.abs(origin), 1.0))
        return central(lambda s: site._replace(**{name: origin + s * direction}), h)

    terms = [
        unit * along(name, component)
        for name, part in (("u", first.u), ("rate", first.rate))
        if part is not None
        for unit, component in ((1, part.real), (1j, part.imag))
        if component.any()
    ]
    if (name := first.parameter) is not None:
        h = step * max(abs(site.p[name]), _SMALL_PARAMETER)
        terms.append(central(lambda s: site._replace(p={**site.p, name: site.p[name] + s}), h))
    return sum(terms[1:], terms[0]) if terms else 0 * function(site)


def stack(matrices: Sequence[Sparse], known: Array, dtype: type) -> tuple[MatrixStack, Array]:
    """Put matrices on one pattern, which includes the `known` flat positions; return those too."""
    size = matrices[0].shape[0]
    triplets = [sparse.coo_array(matrix) for matrix in matrices]
    positions = [triplet.row.astype(np.int64) * size + triplet.col for triplet in triplets]
    known = np.union1d(known, np.concatenate(positions))
    data: Array = np.zeros((len(matrices), len(known)), dtype)
    for row, position, triplet in zip(data, positions, triplets, strict=True):
        np.add.at(row, np.searchsorted(known, position), triplet.data)
    indptr = np.searchsorted(known, np.arange(size + 1) * size)
    return MatrixStack(indptr.astype(np.int32), (known % size).astype(np.int32), data), known


def _jacobian(model: Equations, site: Site) -> Sparse:
    return sparse.csr_array(model.jacobian(site.u, site.p, site.t))


def _mass(model: Equations, site: Site) -> Sparse:
    return sparse.csr_array(model.mass_matrix(site.u, site.p))
