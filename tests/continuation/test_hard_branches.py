"""Branches on which a plain continuation gives up, crawls or mislabels its turns."""

import numpy as np
import pytest

from workbench import ODE, PDE, Conserved, StopReason, Study, domains


def test_an_allen_cahn_interface_is_followed_until_it_is_a_tanh():
    mesh = domains.interval(0, 1, cells=60)
    model = PDE(mesh, {"u": "e^2*laplace(u) + u - u^3"}, {"e": 0.1}, order=2)
    start = Study(model).start("e", {"u": "tanh((x - 0.5)/0.14)"})
    branch = start.run(to=0.03, stability=False)
    assert branch.stop_reason is StopReason.TARGET and branch.special() == []
    exact = np.tanh((np.ravel(model.nodes("u")) - 0.5) / (0.03 * np.sqrt(2)))
    assert branch[-1].fields["u"] == pytest.approx(exact, abs=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("side", [1, -1])
def test_the_drops_of_cahn_hilliard_form_a_closed_branch_with_mirrored_folds(side):
    equations = {"u": "laplace(mu)", "mu": "u^3 - u - 0.05^2*laplace(u) - mu"}
    options = {"mass": {"mu": 0}, "order": 2, "symmetries": [Conserved("u", "m")]}
    model = PDE(domains.interval(0, 1, cells=50), equations, {"m": -0.6}, **options)
    point = Study(model).start("m", {"u": -0.6}).run(to=-0.53).special()[1]
    branch = point.switch(side=side).run(bounds=(-1, 1))
    assert branch.stop_reason is StopReason.CLOSED
    folds = np.array([fold.parameters["m"] for fold in branch.special("fold")])
    assert folds == pytest.approx(folds[0] * np.array([1, -1, -1, 1]), abs=1e-7)


def van_der_pol_canards(epsilon, to):
    model = ODE({"x": "(y - x^3/3 + x)/eps", "y": "a - x"}, {"a": 1.2, "eps": epsilon})
    (hopf,) = Study(model).start("a", {"x": 1.2}).run(to=0.5).special()
    return hopf.switch().run(to=to, stability=False)


def test_a_canard_explosion_has_no_folds_and_lies_where_its_series_says():
    branch = van_der_pol_canards(0.02, 0.98)
    assert branch.stop_reason is StopReason.TARGET and branch.special() == []
    series = 1 - 0.02 / 8 - 3 * 0.02**2 / 32 - 173 * 0.02**3 / 1024
    assert np.median(branch.table["a"]) == pytest.approx(series, abs=2e-7)


@pytest.mark.long
def test_a_far_stiffer_canard_explosion_is_passed():
    branch = van_der_pol_canards(0.002, 0.5)
    assert branch.special() == []
    assert branch[-1].period == pytest.approx(1.905282, abs=2e-6)  # AUTO, 200 intervals


def test_growing_roessler_orbits_keep_their_step():
    model = ODE({"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - 5.7)"}, {"a": 0})
    (hopf,) = Study(model).start("a").run(to=0.1).special()
    branch = hopf.switch().run(bounds=(0, 0.1), stability=False)
    beyond = branch.table["a"][branch.table["a"] > 0.01]
    assert beyond.iloc[-1] == 0.1 and np.diff(beyond)[:-1].min() > 1e-4


@pytest.mark.long
def test_each_turn_of_a_symmetric_orbit_is_a_fold_with_a_branch_point_beside_it():
    equations = {
        "x": "(0.5*y - (0.5 + nu)*x - 0.328578*x^3 + g)/0.6",
        "y": "0.5*x + 0.1*y - z - g",
        "z": "y",
    }
    model = ODE(equations, {"nu": -0.9}, {"g": "0.933578*(y - x)^3"})
    hopf = Study(model).start("nu").run(to=-0.4).special("hopf")[0]
    branch = hopf.switch().run(bounds=(-0.9, -0.4))
    early = branch.table[branch.table["period"] < 65]
    turns = np.count_nonzero(np.diff(np.sign(np.diff(early["nu"]))))
    assert turns == (early["kind"] == "fold").sum() == (early["kind"] == "branch").sum() == 6
    assert branch.special("fold")[3].parameters["nu"] == pytest.approx(-0.799899173, abs=5e-9)


@pytest.mark.parametrize("gap", [1e-2, 1e-3])
def test_a_fold_beside_a_transcritical_point_is_told_from_it(gap):
    model = ODE({"x": f"x*(p + {gap}*x - x^2)"}, {"p": 1.0})
    branch = Study(model).start("p", {"x": 1}).run(to=0.5).run(to=2)
    found = [(point.kind, point.fields["x"]) for point in branch.special()]
    assert found == [
        ("fold", pytest.approx(gap / 2, abs=gap / 50)),
        ("branch", pytest.approx(0, abs=gap / 50)),
    ]
