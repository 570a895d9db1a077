import numpy as np
import pytest
from scipy.integrate import solve_ivp
from workbench.models.bead import bead_on_a_parabola
from workbench.models.pollution import FLAT, pollution

from workbench import ODE, PDE, ConvergenceError, Dirichlet, ModelError, Study, domains


def test_robertsons_stiff_problem_with_its_algebraic_equation():
    equations = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b**2", "c": "a + b + c - 1"}
    trajectory = Study(ODE(equations, mass={"c": 0})).simulate(1e3, {"a": 1, "c": 0.5})

    def rates(_, u):
        a, b, c = u
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    expected = solve_ivp(rates, (0, 1e3), [1, 0, 0], "LSODA", rtol=1e-11, atol=1e-15).y[:, -1]
    assert list(trajectory.final.values()) == pytest.approx(expected, rel=1e-5)
    assert trajectory.fields["c"][0] == pytest.approx(0, abs=1e-8)
    assert len(trajectory.times) < 300 and trajectory.times[-1] == 1e3


def test_a_state_dependent_mass_agrees_with_its_explicit_form():
    trajectory = Study(bead_on_a_parabola()).simulate(10, {"x": 1}, {"mu": 1}, samples=11)

    def rates(_, u):
        x, v = u
        return [v, ((1 - x**2) * v - x - x * v**2) / (1 + x**2)]

    expected = solve_ivp(rates, (0, 10), [1, 0], t_eval=np.arange(11), rtol=1e-11, atol=1e-11)
    assert trajectory.fields["x"] == pytest.approx(expected.y[0], abs=1e-5)


def test_heat_follows_a_boundary_value_that_moves():
    exact = "exp(-x/sqrt(2))*cos(t - x/sqrt(2))"
    model = PDE(
        domains.interval(0, 2, cells=20),
        {"u": "laplace(u)"},
        boundary={"u": Dirichlet(exact)},
        order=2,
    )
    study = Study(model)
    trajectory = study.simulate(3, {"u": exact})
    expected = np.exp(-(0.5**0.5)) * np.cos(trajectory.times - 0.5**0.5)
    assert trajectory.probe("u", 1.0) == pytest.approx(expected, abs=3e-6)
    assert study.trajectories == [trajectory]


def test_a_perturbed_unstable_state_grows_at_its_eigenvalue():
    point = Study(ODE({"x": "p*x - x**3", "y": "-y"}, {"p": 0.5})).start("p")[0]
    assert point.simulate(4, perturb=1e-5).final["x"] == pytest.approx(1e-5 * np.exp(2), rel=1e-5)
    assert point.simulate(4, perturb={"y": 1}).final["y"] == pytest.approx(np.exp(-4), rel=1e-5)


def test_blow_up_is_reported_with_its_time():
    with pytest.raises(ConvergenceError, match=r"t = (1|0\.9999)"):
        Study(ODE({"x": "x**2"})).simulate(2, {"x": 1}, tolerance=1e-3)


def test_backward_diffusion_is_not_stepped_in_time():
    with pytest.raises(ModelError, match="backward"):
        Study(pollution(cells=5)).simulate(1, FLAT)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_forced_stiff_ode_with_a_mass_meets_its_closed_form(tolerance):
    equations = {"x": "-k*(x - sin(t)) + 2*cos(t)", "y": "1e-9*x"}
    model = ODE(equations, {"k": 1.0}, mass={"x": 2})
    run = Study(model).simulate(20, parameters={"k": 1e5}, tolerance=tolerance, samples=41)
    assert np.abs(run.fields["x"].ravel() - np.sin(run.times)).max() < tolerance
    assert np.abs(1e9 * run.fields["y"].ravel() - (1 - np.cos(run.times))).max() < tolerance


def test_an_ode_that_leaves_the_domain_of_a_root_is_reported():
    with pytest.raises(ConvergenceError, match="cannot go beyond"):
        Study(ODE({"x": "-1", "y": "sqrt(x)"})).simulate(2, {"x": 1}, tolerance=1e-3)
