"""The conditions that say which point of a torus bears which angle and phase.

The end of each segment moves at right angles to the torus. The angles are measured in a metric in
which the section's first harmonic is a circle. In any other, the points would crowd together on a
slender ellipse as it grows.
"""

import numpy as np

from workbench.arrays import Array
from workbench.tori.torus import Torus

MAX_SLENDERNESS = 1e3  # of the first harmonic; a flatter one is not stretched all the way


def gauge(torus: Torus, autonomous: bool, sizes: Array) -> Array:
    """Covectors of unit length in the scaled unknowns, as (angle, condition, unknown)."""
    tangents = torus.tangents(autonomous) / sizes[:, None]
    first = np.fft.rfft(torus.values[-1] / sizes, axis=0)[1]
    flow = tangents[:, :, 1:].mean(axis=0)
    flow *= np.linalg.norm(first) / np.linalg.norm(flow, axis=0)
    axes, lengths, _ = np.linalg.svd(np.column_stack([first.real, first.imag, flow]), False)
    stretches = np.maximum(lengths / lengths[0], 1 / MAX_SLENDERNESS) ** -2
    covectors = tangents + (axes * (stretches - 1)) @ (axes.T @ tangents)
    return np.asarray(np.linalg.qr(covectors)[0].swapaxes(1, 2) / sizes)
