"""The first two orbit branches in 1D, against a closed form and a spectral calculation."""

import numpy as np
import pytest
from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import Study


def hopf_points(**mesh):
    return Study(ginzburg_landau(**mesh)).start("r").run(to=1.2).special("hopf")


def test_hopf_points_are_those_of_the_discrete_laplacian():
    step = 2 * np.pi / 30
    angles = step * np.array([0, 0.5, 1])
    expected = 6 * (1 - np.cos(angles)) / (2 + np.cos(angles)) / step**2
    assert [point.parameters["r"] for point in hopf_points()] == pytest.approx(expected, abs=1e-10)


def test_the_first_orbits_turn_stable_at_their_fold():
    cycles = hopf_points(cells=10)[0].switch().run(to=1)
    (fold,), table = cycles.special(), cycles.table
    assert (fold.kind, fold.parameters["r"]) == ("fold", pytest.approx(-0.25, abs=1e-7))
    square = table["norm"] ** 2
    assert (square**2 - square).tolist() == pytest.approx(table["r"].tolist(), abs=1e-6)
    assert table["period"].tolist() == pytest.approx((2 * np.pi / (1 - 0.1 * square)).tolist())
    assert table["unstable"].tolist() == (table["point"] < fold.id).astype(int).tolist()
    assert table["multiplier_error"].max() < 1e-6


def test_the_second_orbits_converge_to_their_fold_branch_point_and_multipliers():
    cycles = hopf_points(cells=20, order=2)[1].switch().run(to=1)
    fold, branch = cycles.special()
    assert (fold.kind, branch.kind) == ("fold", "branch")
    assert [point.unstable for point in (cycles[0], fold, branch, cycles[-1])] == [3, 2, 1, 1]
    limits = [point.refine().extrapolated["r"] for point in (fold, branch)]
    assert limits == pytest.approx([0.02685546, 0.36298475], abs=3e-7)
    end = cycles[-1].refine()
    assert end.extrapolated["period"] == pytest.approx(7.31892176, abs=1e-6)
    assert end.multipliers() == pytest.approx([189.7196, 0.982656, 0.0126573], rel=1e-4)
