"""Buckling, pull-in and resonance."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from scipy.special import ellipk

from workbench import ODE, PDE, Dirichlet, Study, domains


def test_a_steel_column_buckles_at_eulers_loads_into_the_elastica(events):
    length, stiffness = 2, 1.4e4
    model = PDE(
        domains.interval(0, length, cells=20),
        {"θ": "EI*laplace(θ) + P*sin(θ)"},
        {"EI": stiffness, "P": 0},
        boundary={"θ": {"left": Dirichlet(0)}},
        order=2,
    )
    straight = Study(model).start("P").run(to=1e5)
    loads = stiffness * (np.array([1, 3]) * np.pi / 2 / length) ** 2
    assert events(straight) == (["branch", "branch"], pytest.approx(loads, rel=1e-5))
    load = stiffness * (ellipk(np.sin(1.25) ** 2) / length) ** 2
    bent = straight.special()[0].switch().run(to=load)
    assert bent[-1].fields["θ"].max() == pytest.approx(2.5, rel=1e-6)


def test_a_capacitor_plate_pulls_in_at_a_third_of_a_gap_in_metres(events):
    model = ODE(
        {"w": "v", "v": "ε*A*V^2/(2*(g - w)^2) - k*w - c*v"},
        {"V": 0, "ε": 8.854e-12, "A": 1e-10, "g": 5e-8, "k": 2, "c": 1e-8},
        mass={"v": 1e-15},
    )
    branch = Study(model).start("V")
    while branch[-1].fields["w"] < 3e-8 and len(branch) < 99:  # the plates touch at 5e-8
        branch.run(to=1, steps=1)
    exact = np.sqrt(8 * 2 * 5e-8**3 / (27 * 8.854e-12 * 1e-10))
    assert events(branch) == (["fold"], pytest.approx([exact], rel=1e-8))
    assert branch.special()[0].fields["w"] == pytest.approx(5e-8 / 3, rel=1e-8, abs=0)


def test_a_membrane_pulls_in_where_its_first_integral_says(events):
    model = PDE(
        domains.interval(-0.5, 0.5, cells=16),
        {"u": "laplace(u) - λ/(1 + u)^2"},
        {"λ": 0},
        boundary={"u": Dirichlet(0)},
        order=2,
    )

    def voltage(gap):
        return 2 * gap * (np.sqrt(1 - gap) + gap * np.arccosh(gap**-0.5)) ** 2

    exact = -minimize_scalar(lambda gap: -voltage(gap), bounds=(0.1, 0.9)).fun
    branch = Study(model).start("λ").run(to=2, steps=30)
    assert events(branch) == (["fold"], pytest.approx([exact], rel=1e-5))


def test_duffings_resonance_leans_over_between_two_folds(events):
    model = ODE({"x": "v", "v": "F*cos(ω*t) - c*v - x - x^3"}, {"c": 0.2, "F": 0.3, "ω": 1.1})
    response = Study(model).start_orbit("ω", {"x": "0.8*cos(ω*t - 0.6)"}, period="2*pi/ω")
    assert events(response.run(to=1.6))[0] == ["fold", "fold"]

    def variational(t, u, omega):
        x, v = u.reshape(2, 3)
        force = np.append(0.3 * np.cos(omega * t) - x[0] ** 3, -3 * x[0] ** 2 * x[1:])
        return np.append(v, force - 0.2 * v - x)

    for fold in response.special():
        start, omega = [fold.fields["x"][0], 1, 0, fold.fields["v"][0], 0, 1], fold.parameters["ω"]
        turn = solve_ivp(
            variational, (0, fold.period), start, "DOP853", args=[omega], rtol=1e-11, atol=1e-12
        )
        end = turn.y[:, -1].reshape(2, 3)
        assert end[:, 0] == pytest.approx(start[::3], abs=1e-6)
        assert np.linalg.eigvals(end[:, 1:]).max() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("start", [-1, -0.37])
def test_van_der_pols_hopf_point_is_degenerate(start):
    model = ODE({"x": "v", "v": "μ*(1 - x^2)*v - x"}, {"μ": start})
    (hopf,) = Study(model).start("μ").run(to=1).special()
    assert hopf.criticality == "degenerate"
