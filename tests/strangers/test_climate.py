"""Energy balances and the overturning of the ocean."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from workbench import ODE, PDE, StopReason, Study, domains


def test_the_energy_balance_has_a_snowball_and_a_warm_climate(events):
    model = ODE(
        {"T": "Q*(1 - albedo) - ε*σ*T^4"},
        {"Q": 250, "ε": 0.6, "σ": 5.67e-8},
        where={"albedo": "0.5 - 0.2*tanh((T - 265)/10)"},
        mass={"T": 4e8},
    )

    def sunshine(kelvin):
        return 0.6 * 5.67e-8 * kelvin**4 / (0.5 + 0.2 * np.tanh((kelvin - 265) / 10))

    thaw = -minimize_scalar(lambda kelvin: -sunshine(kelvin), bounds=(230, 265)).fun
    freeze = minimize_scalar(sunshine, bounds=(265, 300)).fun
    branch = Study(model).start("Q", {"T": 220}).run(to=550)
    assert events(branch) == (["fold", "fold"], pytest.approx([thaw, freeze], rel=1e-8))


def test_an_ice_free_planet_has_norths_two_modes(events):
    model = PDE(
        domains.interval(0, 1, cells=8),
        {"T": "div(D*(1 - x^2)*grad(T)) - A - B*T + Q*(1 - 0.482*P2)*(0.54 + 0.16*tanh(T + 10))"},
        {"D": 0.649, "A": 203.3, "B": 2.09, "Q": 400},
        where={"P2": "(3*x^2 - 1)/2"},
        mass={"T": 3e8},
        order=2,
    )
    branch = Study(model).start("Q", {"T": 30}).run(to=380)
    legendre = (3 * model.nodes("T")[:, 0] ** 2 - 1) / 2
    exact = (266 - 203.3) / 2.09 - 266 * 0.482 / (6 * 0.649 + 2.09) * legendre
    assert events(branch)[0] == []
    assert branch[-1].fields["T"] == pytest.approx(exact, abs=1e-7)
    assert branch[-1].eigenvalues()[:2] * 3e8 == pytest.approx([-2.09, -2.09 - 6 * 0.649])


def test_stommels_circulation_collapses_at_a_fold_and_reverses_at_a_kink(events):
    model = ODE(
        {"S": "H - abs(k*(α*T - β*S))*S"}, {"H": 0, "k": 1.5e-6, "α": 1.5e-4, "β": 8e-4, "T": 20}
    )
    branch = Study(model).start("H").run(to=1e-8)
    kinds, places = events(branch)
    assert (kinds, branch.stop_reason) == (["fold", "unresolved"], StopReason.TARGET)
    assert places[0] == pytest.approx(1.5e-6 * (1.5e-4 * 20) ** 2 / (4 * 8e-4), rel=1e-8, abs=0)
    assert abs(places[1]) < 1e-5 * 1e-8


def test_stommels_two_boxes_pass_a_kink_that_all_but_reverses_the_branch(events):
    model = ODE(
        {"x": "δ*(1 - x) - abs(f)*x", "y": "1 - y - abs(f)*y"},
        {"δ": 1 / 6, "R": 1, "λ": 0.2},
        where={"f": "(R*x - y)/λ"},
    )
    branch = Study(model).start("R", {"x": 0.1, "y": 0.4}).run(to=4, steps=200)
    fold = -minimize_scalar(lambda f: (0.2 * f - 1 / (1 + f)) * (1 + 6 * f), bounds=(0, 2)).fun
    assert events(branch) == (["fold", "unresolved"], pytest.approx([fold, 1], rel=1e-5))
    assert (branch.stop_reason, branch[-1].unstable) == (StopReason.TARGET, 0)
