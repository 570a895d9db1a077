"""Oscillating reactions, reactors and thermal explosions."""

import numpy as np
import pytest
from numpy import exp
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

from workbench import ODE, PDE, Dirichlet, Flux, StopReason, Study, domains

OREGONATOR = ODE(  # mol/L and seconds
    {
        "X": "k1*A*Y - k2*X*Y + k3*A*X - 2*k4*X^2",
        "Y": "-k1*A*Y - k2*X*Y + f*k5*B*Z/2",
        "Z": "2*k3*A*X - k5*B*Z",
    },
    {"k1": 1.28, "k2": 2.4e6, "k3": 33.6, "k4": 2400, "k5": 1, "A": 0.06, "B": 0.02, "f": 0.2},
)


def oregonator(x, y, z, f):
    return [
        0.0768 * y - 2.4e6 * x * y + 2.016 * x - 4800 * x**2,
        -0.0768 * y - 2.4e6 * x * y + 0.01 * f * z,
        4.032 * x - 0.02 * z,
    ]


def test_the_oregonator_oscillates_between_two_hopf_points(events, off_axis):
    branch = Study(OREGONATOR).start("f", {"X": 3e-4, "Y": 1e-7, "Z": 0.06}).run(to=3)
    assert events(branch)[0] == ["hopf", "hopf"]
    assert max(off_axis(point, oregonator) for point in branch.special()) < 1e-7


@pytest.mark.long
def test_the_oregonator_has_its_relaxation_oscillation(events, miss):
    study = Study(OREGONATOR)
    transient = study.simulate(1500, {"X": 3e-4, "Y": 1e-7, "Z": 0.06}, {"f": 1})
    branch = study.start_orbit("f", transient).run(to=1.05)
    assert events(branch)[0] == []
    assert branch[-1].unstable == 0
    assert miss(branch[-1], oregonator) < 1e-4


def test_glycolytic_oscillations_join_the_two_hopf_points(events, miss):
    a = 0.08
    model = ODE({"x": "-x + a*y + x^2*y", "y": "b - a*y - x^2*y"}, {"a": a, "b": 0})
    rest = Study(model).start("b").run(to=1.2)
    exact = np.sqrt((1 - 2 * a + np.array([-1, 1]) * np.sqrt(1 - 8 * a)) / 2)
    assert events(rest) == (["hopf", "hopf"], pytest.approx(exact, rel=1e-8))
    cycles = rest.special()[0].switch().run(to=1.2, at=[0.6])
    assert (events(cycles)[0], cycles.stop_reason) == ([], StopReason.HOPF)
    (middle,) = cycles.special("user")
    assert miss(middle, lambda x, y, b: [-x + (a + x**2) * y, b - (a + x**2) * y]) < 1e-6


def test_the_goodwin_oscillator_obeys_the_secant_condition(events):
    model = ODE({"M": "1/(1 + R^n) - b*M", "P": "M - b*P", "R": "P - b*R"}, {"n": 2, "b": 0.4})
    branch = Study(model).start("n", {"R": 1}).run(to=20)
    # The loop's gain n Rⁿ/(1 + Rⁿ) is 8, and b³R(1 + Rⁿ) = 1.
    exact = brentq(lambda n: 0.4**3 * (8 / (n - 8)) ** (1 / n) * n / (n - 8) - 1, 8.01, 20)
    assert events(branch) == (["hopf"], pytest.approx([exact], rel=1e-8))
    assert branch.special()[0].frequency == pytest.approx(0.4 * np.sqrt(3))


def test_a_cooled_reactor_in_kelvin_ignites_and_oscillates(events, off_axis, miss):
    def reactor(c, kelvin, coolant):
        rate = 7.2e10 * exp(-8750 / kelvin) * c
        return [1 - c - rate, 350 - kelvin + 5e4 / 239 * rate + 500 / 239 * (coolant - kelvin)]

    model = ODE(
        {"c": "q/V*(1 - c) - k*c", "T": "q/V*(350 - T) + H/C*k*c + UA/(V*C)*(Tc - T)"},
        {"q": 100, "V": 100, "H": 5e4, "C": 239, "UA": 5e4, "Tc": 280},
        where={"k": "7.2e10*exp(-8750/T)"},
    )
    branch = Study(model).start("Tc", {"c": 1, "T": 300}).run(to=320)
    assert events(branch)[0] == ["fold", "fold", "hopf"]
    assert max(off_axis(point, reactor) for point in branch.special()) < 1e-8
    assert miss(branch.special()[-1].switch().run(to=305.5)[-1], reactor) < 1e-5


def test_semenov_extinction_is_found_eighteen_decades_below_ignition(events):
    epsilon = 0.02
    model = ODE({"θ": "ψ*exp(θ/(1 + ε*θ)) - θ"}, {"ψ": 0, "ε": epsilon})
    branch = Study(model).start("ψ").run(bounds=(0, 1), steps=160)
    theta = np.sort(np.roots([epsilon**2, 2 * epsilon - 1, 1]))
    exact = theta * exp(-theta / (1 + epsilon * theta))
    assert events(branch) == (["fold", "fold"], pytest.approx(exact, rel=1e-6, abs=0))


def test_the_frank_kamenetskii_slab_explodes_at_its_critical_value(events):
    slab = PDE(
        domains.interval(0, 1, cells=12),
        {"θ": "laplace(θ) + δ*exp(θ)"},
        {"δ": 0},
        boundary={"θ": {"right": Dirichlet(0)}},
        order=2,
    )
    s = brentq(lambda s: s * np.tanh(s) - 1, 1, 2)
    branch = Study(slab).start("δ").run(to=1, steps=60)
    assert events(branch) == (["fold"], pytest.approx([2 * (s / np.cosh(s)) ** 2], rel=1e-6))


def test_a_tubular_reactor_has_two_folds_between_two_hopf_points(events):
    model = PDE(
        domains.interval(0, 1, cells=16),
        {"y": "laplace(y)/5 - dx(y) - rate", "T": "laplace(T)/5 - dx(T) - 2.5*(T - 1) + rate/2"},
        {"Da": 0.1},
        where={"rate": "Da*y*exp(25 - 25/T)"},
        boundary={"y": {"left": Flux("1 - y")}, "T": {"left": Flux("1 - T")}},
        order=2,
    )
    branch = Study(model).start("Da", {"y": 1, "T": 1}).run(to=0.3)
    assert events(branch)[0] == ["hopf", "fold", "fold", "hopf"]

    def slopes(x, u):
        rate = damkoehler * u[0] * exp(25 - 25 / u[1])
        return np.array([u[2], u[3], 5 * (u[2] + rate), 5 * (u[3] + 2.5 * (u[1] - 1) - rate / 2)])

    def danckwerts(inlet, outlet):
        return np.append(inlet[2:] - 5 * (inlet[:2] - 1), outlet[2:])

    point, x = branch.special()[0], np.linspace(0, 1, 20)
    damkoehler = point.parameters["Da"]
    exact = solve_bvp(slopes, danckwerts, x, np.outer([1, 1, 0, 0], x**0), tol=1e-7)
    assert point.fields["T"] == pytest.approx(exact.sol(model.nodes("T")[:, 0])[1], abs=2e-5)


@pytest.mark.parametrize("total", [1e-6, 1e-12, 1e-18])
def test_binding_is_converged_from_nothing_however_dilute(total):
    model = ODE({"C": "on*(A - C)*(B - C) - C"}, {"on": 1 / total, "A": total, "B": total})
    bound = Study(model).start("A")[0].fields["C"]
    assert bound / total == pytest.approx((3 - np.sqrt(5)) / 2, rel=1e-9)


def test_a_runaway_that_never_reaches_its_target_ends_by_itself(events):
    branch = Study(ODE({"θ": "ψ*exp(θ) - θ"}, {"ψ": 0})).start("ψ").run(to=1, steps=1000)
    assert events(branch) == (["fold"], pytest.approx([1 / np.e]))
    assert branch.stop_reason is StopReason.DIVERGED


def test_a_generous_range_does_not_make_the_brusselators_cycle_homoclinic(events, miss):
    model = ODE({"x": "A - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"}, {"A": 1, "B": 0})
    (hopf,) = Study(model).start("B", {"x": 1}).run(to=1e5).special()
    cycles = hopf.switch().run(to=3)
    assert (events(cycles)[0], cycles.stop_reason) == ([], StopReason.TARGET)
    assert miss(cycles[-1], lambda x, y, b: [1 - (b + 1 - x * y) * x, (b - x * y) * x]) < 1e-5
