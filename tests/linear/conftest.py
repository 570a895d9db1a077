from math import pi

import numpy as np
import pytest


@pytest.fixture(scope="session")
def box_modes():
    """The eigenvalues of −Δ with trilinear elements on a box, in closed form."""

    def modes(sides, cells, walls=True):
        total = np.zeros(1)
        for side in sides:
            cosines = np.cos(pi * np.arange(walls, cells + 1 - walls) / cells)
            total = np.add.outer(total, 6 * (cells / side) ** 2 * (1 - cosines) / (2 + cosines))
        return np.sort(total.ravel())

    return modes
