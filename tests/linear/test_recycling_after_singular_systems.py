"""What GMRES has learnt at a bifurcation point must not spoil the solves beside it."""

import numpy as np
import pytest

from workbench.linear.recycling import Recycler

SIZE, ACCURACY = 120, 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_true_residual_is_small_after_nearly_singular_systems(seed):
    random, recycler = np.random.default_rng(seed), Recycler(SIZE)
    axes = np.linalg.qr(random.normal(size=(SIZE, SIZE)))[0]
    for least in (1e-9, 1e-9, 1e-9, 0.3, 0.2, 0.1):
        matrix = (axes * np.append(least, random.uniform(0.9, 1.1, SIZE - 1))) @ axes.T
        rhs = random.normal(size=(1, SIZE))
        solution, _ = recycler.solve(lambda rows, m=matrix: rows @ m.T, rhs, ACCURACY, SIZE)
        assert np.linalg.norm(solution @ matrix.T - rhs) < 20 * ACCURACY * np.linalg.norm(rhs)
