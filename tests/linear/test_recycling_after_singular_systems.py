"""What GMRES has learnt at a bifurcation point must not spoil the solves beside it."""

import numpy as np
import pytest

from workbench.linear.recycling import Recycler

SIZE, ACCURACY = 120, 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_the_true_residual_is_small_after_nearly_singular_systems(seed):
    random, recycler = np.random.default_rng(seed), Recycler(SIZE)
    axes = np.linalg.qr(random.normal(size=(SIZE, SIZE)))[0]
    others = random.uniform(0.3, 1.7, SIZE - 1)
    for least in (1e-7, 1e-7, 1e-7, 0.3, 0.2, 0.1, 0.1, 0.1):
        drift = 0.02 * (least > 1e-3) * random.normal(size=(SIZE, SIZE))
        matrix = (axes * np.append(least, others)) @ axes.T + drift
        rhs = random.normal(size=(1, SIZE))
        solution, _ = recycler.solve(lambda rows, m=matrix: rows @ m.T, rhs, ACCURACY, SIZE)
        assert np.linalg.norm(solution @ matrix.T - rhs) < 20 * ACCURACY * np.linalg.norm(rhs)
