"""Recognising a kernel of 2l + 1 modes on a sphere as the spherical harmonics of degree l."""

import numpy as np

from workbench.arrays import Array
from workbench.deferred import special
from workbench.modelling.model import Model

ROUND = 0.05  # relative spread of the nodes' distances from the origin, as on coarse flat cells
MISFIT = 0.1  # the share of a harmonic that the modes may miss; another degree misses all of it


def harmonics(degree: int, points: Array, waves: bool = False) -> Array:
    """Columns of equal mean square at the directions of points (count, 3).

    First comes m = 0, then cos mφ and sin mφ for each m; with `waves`, exp(∓imφ).
    """
    x, y, z = points.T / np.linalg.norm(points, axis=1)
    columns = [special.lpmv(0, degree, z)]
    for m in range(1, degree + 1):
        size = np.sqrt(2 / special.poch(degree - m + 1, 2 * m)) * (-1) ** m
        wave = size * special.lpmv(m, degree, z) * np.exp(1j * m * np.arctan2(y, x))
        columns += [wave.conj() / 2**0.5, wave / 2**0.5] if waves else [wave.real, wave.imag]
    return np.column_stack(columns)


def spherical_fields(model: Model) -> list[str]:
    """The fields whose nodes lie on a sphere about the origin."""
    names = model.field_names if model.dimension == 3 else ()
    radii = {name: np.linalg.norm(model.nodes(name), axis=1) for name in names}
    return [name for name, r in radii.items() if np.ptp(r) < ROUND * r.max()]


def harmonic_coefficients(model: Model, basis: Array) -> Array | None:
    """The combinations of these modes that are the `harmonics`, if they span one degree."""
    count = basis.shape[1]
    if count == 1 or count % 2 == 0 or not (names := spherical_fields(model)):
        return None
    modes = model.mode_fields(basis.T)
    name = max(names, key=lambda name: np.abs(modes[name]).max())
    wanted = harmonics(count // 2, model.nodes(name), waves=basis.dtype.kind == "c")
    coefficients: Array = np.linalg.lstsq(modes[name].T, wanted, rcond=None)[0]
    missed = np.linalg.norm(modes[name].T @ coefficients - wanted, axis=0)
    return coefficients if (missed < MISFIT * np.linalg.norm(wanted, axis=0)).all() else None
