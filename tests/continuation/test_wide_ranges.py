"""A range a million times wider finds the same special points. Each has a closed form."""

import numpy as np
import pytest

from workbench import ODE, PDE, StopReason, Study, domains

WIDE = 1e6


def hill_folds(power, decay):
    """The inputs p at the folds of p + xⁿ/(1 + xⁿ) − decay·x."""
    x = np.polynomial.Polynomial([0, 1])
    roots = (power * x ** (power - 1) - decay * (1 + x**power) ** 2).roots()
    x = roots[(abs(roots.imag) < 1e-9) & (roots.real > 0)].real
    return sorted(decay * x - x**power / (1 + x**power))


def found(model, start, to, guess=None):
    branch = Study(model).start("p", guess, {"p": start}).run(to=to, progress=False)
    assert branch.stop_reason is StopReason.TARGET and len(branch) < 220
    points = [point for point in branch if point.kind != "regular"]
    return {p.kind for p in points}, sorted(p.parameters["p"] for p in points)


@pytest.mark.parametrize(("start", "to"), [(0, WIDE), (0.01, WIDE), (WIDE, 0)])
def test_the_folds_of_a_dose_response_curve(start, to):
    model = ODE({"x": "p + x^2/(1 + x^2) - 0.55*x"}, {"p": 0})
    places = pytest.approx(hill_folds(2, 0.55), rel=1e-7)
    assert found(model, start, to, {"x": start / 0.55}) == ({"fold"}, places)


def test_folds_at_the_zero_of_a_field_in_the_middle_of_the_range_in_any_units():
    model = ODE({"X": "1e9*p - 17 + x^4/(1 + x^4) - 0.6*x"}, {"p": 0}, {"x": "1e-5*X"})
    places = pytest.approx(1e-9 * (17 + np.array(hill_folds(4, 0.6))), rel=1e-7, abs=0)
    assert found(model, -1e-3, 1e-3, {"X": -1e11}) == ({"fold"}, places)


def test_the_folds_of_a_response_of_second_order():
    model = ODE({"x": "p^2 + x^2/(1 + x^2) - 0.55*x"}, {"p": 0})
    places = pytest.approx(np.sqrt(hill_folds(2, 0.55)), rel=1e-7)
    assert found(model, 0, WIDE / 2) == ({"fold"}, places)


@pytest.mark.parametrize(("start", "to"), [(0, WIDE), (WIDE, -WIDE)])
def test_a_pair_of_hopf_points_on_a_trivial_branch(start, to):
    rate = {"r": "2.5*p/(1 + p^2) - 1"}
    model = ODE({"x": "r*x - y - x^3", "y": "r*y + x"}, {"p": 0}, rate)
    assert found(model, start, to) == ({"hopf"}, pytest.approx([0.5, 2], rel=1e-7))


def test_close_branch_points_stay_apart():
    model = ODE({"x": "(p - 1)*x - x^3", "y": "(p - 1.001)*y - y^3"}, {"p": 0})
    assert found(model, -WIDE, WIDE) == ({"branch"}, pytest.approx([1, 1.001], rel=1e-8))


def test_a_window_of_instability_in_a_pde():
    equation = {"u": "laplace(u) + (2.5*p/(1 + p^2) - 1)*u - u^3"}
    model = PDE(domains.interval(0, 1, cells=8), equation, {"p": 0})
    assert found(model, 0, WIDE) == ({"branch"}, pytest.approx([0.5, 2], rel=1e-7))


def test_a_field_that_keeps_growing_takes_a_dozen_steps_a_decade():
    branch = Study(ODE({"x": "exp(p) - x"}, {"p": 0})).start("p").run(to=np.log(1e8))
    assert branch[-1].fields["x"] == pytest.approx(1e8)
    assert len(branch) < 8 * 15
