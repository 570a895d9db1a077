"""An estimate of the error in space, by recovery on patches of cells.

On each cell and its neighbours, a polynomial of one degree more than the elements is fitted to the
nodal values by least squares (Zhang and Naga 2005). Its distance from the finite element function
on that cell estimates the L² error of interpolating the true solution. The error that the
equations carry in from elsewhere is of the same order, but is not seen.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise, product

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.fem.lagrange import Space
from workbench.fem.regions import Region, equal_rows
from workbench.fem.spectral import SpectralSpace
from workbench.fem.traces import TraceSpace
from workbench.mesh.metric import inverses

_NEGLIGIBLE = 1e-6  # a field this much smaller than the largest is not resolved for its own sake
_RIDGE = 1e-12  # decides the coefficients that a patch is too small to determine
_BATCH = 2000  # cells fitted at once


def recovery_indicators(spaces: Mapping[str, Space], fields: Mapping[str, Array]) -> Array:
    """Each cell's error, averaged over the slices, relative to each field's own norm."""
    errors, norms = zip(*field_errors(spaces, [fields])[0].values(), strict=True)
    floor = max(_NEGLIGIBLE**2 * max(norms), np.finfo(float).tiny)
    indicators: Array = np.sqrt(sum(e / max(n, floor) for e, n in zip(errors, norms, strict=True)))
    return indicators


def field_errors(
    spaces: Mapping[str, Space], functions: Sequence[Mapping[str, Array]]
) -> list[dict[str, tuple[Array, float]]]:
    """By function and field: the cells' squared errors and the squared norm, as means of slices."""
    found: list[dict[str, tuple[Array, float]]] = [{} for _ in functions]
    for space in dict.fromkeys(spaces.values()):
        keys = [(k, name) for k in range(len(found)) for name in spaces if spaces[name] is space]
        rows = [functions[k][name] for k, name in keys]
        errors, norms = _square_errors(space, np.concatenate(rows).T)
        ends = pairwise(accumulate(map(len, rows), initial=0))
        for (k, name), (start, end) in zip(keys, ends, strict=True):
            found[k][name] = errors[:, start:end].mean(axis=1), float(norms[start:end].mean())
    return found


def _square_errors(space: Space, values: Array) -> tuple[Array, Array]:
    """For (nodes, columns) values: squared errors (cells, columns) and squared norms."""
    if isinstance(space, SpectralSpace):
        return space.square_errors(values)
    if isinstance(space, TraceSpace):
        return _trace_errors(space, values)
    domain = space.domain
    rule, weights = domain.shape.error_quadrature(space.order)
    region = Region.everywhere(domain, rule, weights)
    points = region.coordinates[:, :, 0].T.reshape(*region.weights.shape, -1)
    basis, patches = space.basis(rule)[0], _patches(space)
    powers = np.array(list(product(range(space.order + 2), repeat=domain.shape.dimension)))
    powers = powers[powers.sum(axis=1) <= space.order + 1]
    errors, norms = np.empty((len(points), values.shape[1])), np.zeros(values.shape[1])
    for start in range(0, len(points), _BATCH):
        cells = slice(start, start + _BATCH)
        members, present = _padded(patches[cells])
        # Coordinates in which the cell is round keep the fit well conditioned on stretched cells.
        centre, jacobian = domain.mapping(domain.shape.vertices.mean(axis=0)[None, None], cells)
        frame = inverses(jacobian[:, 0]).swapaxes(1, 2)
        design = _monomials((space.nodes[members] - centre) @ frame, powers) * present[:, :, None]
        normal = design.swapaxes(1, 2) @ design
        normal += _RIDGE * normal[:, :1, :1] * np.diag(powers.sum(axis=1) ** 4)
        fit = np.linalg.solve(normal, design.swapaxes(1, 2) @ values[members])
        # The fit less its own interpolant, which vanishes wherever the elements can represent it.
        own = _monomials((space.nodes[space.cell_nodes[cells]] - centre) @ frame, powers)
        missed = (_monomials((points[cells] - centre) @ frame, powers) - basis @ own) @ fit
        errors[cells] = np.einsum("cq,cqm->cm", region.weights[cells], missed**2)
        found = basis @ values[space.cell_nodes[cells]]
        norms += np.einsum("cq,cqm->m", region.weights[cells], found**2)
    return errors, norms


def _trace_errors(space: TraceSpace, values: Array) -> tuple[Array, Array]:
    """The error on a facet counts for the cell behind it. A value at a point has none."""
    errors = np.zeros((len(space.domain.cells), values.shape[1]))
    if space.domain.dimension == 1:
        return errors, np.sum(values**2, axis=0)
    on_facets, norms = _square_errors(space.on_surface, values)
    np.add.at(errors, space.facets[:, 0], on_facets)
    return errors, norms


def _patches(space: Space) -> Sparse:
    """For each cell, the nodes of all cells that touch it."""
    incidence = equal_rows(np.ones(space.cell_nodes.shape), space.cell_nodes, len(space.nodes))
    return sparse.csr_array(incidence @ incidence.T @ incidence)


def _padded(rows: Sparse) -> tuple[Array, Array]:
    """The columns in each row as a rectangular array, and which of its entries are real."""
    lengths = np.diff(rows.indptr)
    present = np.arange(lengths.max()) < lengths[:, None]
    members = np.zeros(present.shape, int)
    members[present] = rows.indices
    return members, present


def _monomials(points: Array, powers: Array) -> Array:
    result = np.ones((len(powers), *points.shape[:-1]))
    for axis, exponents in enumerate(powers.T):
        coordinate = np.ascontiguousarray(points[..., axis])
        for least in range(1, exponents.max() + 1):
            for row in np.flatnonzero(exponents >= least):
                result[row] *= coordinate
    return np.ascontiguousarray(np.moveaxis(result, 0, -1))
