import numpy as np
import pytest
from scipy.integrate import solve_ivp
from workbench.models.ginzburg_landau import EQUATIONS, PARAMETERS, WHERE, ginzburg_landau
from workbench.models.rossler import rossler

from workbench import ODE, PDE, Study, domains
from workbench.orbits import stages

CIRCLE = {"x": "x*(1 - x**2 - y**2) - y", "y": "y*(1 - x**2 - y**2) + x"}
AROUND = {"x": "cos(t)", "y": "sin(t)"}


def monodromy(point):
    model, p = point.model, point.parameters

    def variational(t, state):
        u, matrix = state[: model.size], state[model.size :].reshape(model.size, -1)
        return np.append(model.residual(u, p, t), model.jacobian(u, p, t) @ matrix)

    start = np.append([values[0] for values in point.fields.values()], np.eye(model.size))
    end = solve_ivp(variational, (0, point.period), start, "DOP853", rtol=1e-11, atol=1e-12).y[
        :, -1
    ]
    assert end[: model.size] == pytest.approx(start[: model.size], abs=1e-6)
    return end[model.size :].reshape(model.size, -1)


def test_multipliers_are_those_of_the_variational_equation_and_obey_liouville():
    study = Study(rossler())
    point = study.start_orbit("c", study.simulate(60, {"x": 3}))[0]
    expected = sorted(np.linalg.eigvals(monodromy(point)), key=abs, reverse=True)
    assert point.multipliers() == pytest.approx(expected[1:], abs=1e-8)
    mean = point.fields_at(np.arange(2000) / 2000 * point.period)["x"].mean()
    trace = 0.2 + mean - point.parameters["c"]
    assert point.log_multipliers().real.sum() == pytest.approx(trace * point.period, rel=1e-7)
    assert point.multiplier_error < 1e-8


def test_a_forced_orbit_keeps_all_its_multipliers():
    duffing = ODE({"x": "v", "v": "-0.1*v - x - x**3 + 0.3*cos(w*t)"}, {"w": 1.2})
    study = Study(duffing)
    branch = study.start_orbit("w", study.simulate(60), period="2*pi/w").run(to=2)
    folds = branch.special()
    assert [p.kind for p in folds] == ["fold", "fold"]
    assert branch[-1].period == pytest.approx(np.pi)
    for fold in folds:
        found = sorted(np.linalg.eigvals(monodromy(fold)).real, reverse=True)
        assert found == pytest.approx([1, np.exp(-0.1 * fold.period)], abs=1e-4)
        assert fold.multipliers() == pytest.approx(found, abs=1e-4)


def test_a_mode_much_faster_than_the_orbit_is_not_damped_away():
    fast = {"a": "(p + x**2 - 0.5)*a - 17.3*b - a**3", "b": "(p + x**2 - 0.5)*b + 17.3*a"}
    study = Study(ODE(CIRCLE | fast, {"p": -0.3}))
    (torus,) = study.start_orbit("p", AROUND, period=6).run(to=0.3).special()
    assert (torus.kind, torus.parameters["p"]) == ("torus", pytest.approx(0, abs=1e-6))
    assert torus.rotation_number == pytest.approx(0.3, abs=1e-6)
    fields = torus.simulate(2).fields
    assert 1e-3 < np.hypot(fields["a"], fields["b"]).mean() < 0.05


def test_a_fast_mode_of_a_pde_is_not_damped_away_either():
    fast = {"a": "laplace(a) + 0.05*a - 23.2*b", "b": "laplace(b) + 0.05*b + 23.2*a"}
    model = PDE(domains.interval(0, 1, cells=8), EQUATIONS | fast, PARAMETERS | {"r": 1}, WHERE)
    point = Study(model).start_orbit("r", {"u": "1.3*cos(t)", "v": "1.3*sin(t)"}, period=2 * np.pi)[
        0
    ]
    assert np.abs(point.multipliers()[:2]) == pytest.approx(
        [np.exp(0.05 * point.period)] * 2, rel=1e-3
    )


def uniform_orbit(point, squares):
    square = 0.5 + np.sqrt(0.25 + point.parameters["r"])
    period = 2 * np.pi / (1 - 0.1 * square)
    rates = np.append(-squares[1:], 2 * square - 4 * square**2 - squares)
    return period, np.exp(period * np.sort(rates)[::-1])


def test_twenty_one_time_points_give_the_period_and_no_spurious_multiplier():
    model = ginzburg_landau()
    branch = Study(model).start("r").run(to=0.1).special()[0].switch(time_points=21).run(to=1)
    step = 2 * np.pi / 30 * np.arange(31) / 2
    period, expected = uniform_orbit(
        branch[-1], 6 * (1 - np.cos(step)) / (2 + np.cos(step)) / (2 * np.pi / 30) ** 2
    )
    found = branch[-1].multipliers()
    assert branch[-1].fields["u"].shape == (21, 31)
    assert branch[-1].period == pytest.approx(period, rel=2e-5)
    assert found == pytest.approx(expected[: len(found)], abs=2e-4) and len(found) >= 2
    assert [p.kind for p in branch.special()] == ["fold"]


@pytest.mark.parametrize("room", [stages.MOST_ENTRIES, 0], ids=["local factors", "shared factors"])
def test_double_multipliers_in_the_plane_come_twice(monkeypatch, room):
    monkeypatch.setattr(stages, "MOST_ENTRIES", room)
    square = domains.rectangle((0, 8), (0, 8), cells=6)
    model = PDE(square, EQUATIONS, PARAMETERS | {"r": 0.5}, WHERE, order=2)
    point = Study(model).start_orbit("r", {"u": "1.2*cos(t)", "v": "1.2*sin(t)"}, period=2 * np.pi)[
        0
    ]
    period, expected = uniform_orbit(point, (np.pi / 8) ** 2 * np.array([0, 1, 1, 2, 4, 4]))
    assert point.period == pytest.approx(period, rel=1e-6)
    assert point.multipliers()[:5] == pytest.approx(expected[:5], abs=2e-4)


@pytest.mark.parametrize("time", ["radau", "gauss", "fourier", "bspline"])
def test_a_mass_matrix_on_both_sides_changes_no_orbit_or_multiplier(time):
    f, g = "v", "(mu - x**2)*v - x"
    plain = ODE({"x": f, "v": g}, {"mu": -0.2})
    rows = {"x": {"x": "2 + sin(v)", "v": "x/3"}, "v": {"x": "mu*w/4", "v": "1 + w"}, "w": 0}
    mixed = ODE(
        {"x": f"(2 + sin(v))*{f} + x/3*({g})", "v": f"mu*w/4*{f} + (1 + w)*({g})", "w": "x**2 - w"},
        {"mu": -0.2},
        mass=rows,
    )
    hopfs = [Study(model).start("mu").run(to=0.4).special()[0] for model in (plain, mixed)]
    assert hopfs[1].coefficients == pytest.approx(hopfs[0].coefficients, abs=1e-9)
    assert hopfs[1].eigenvalues() == pytest.approx([1j, -1j], abs=1e-9)
    first, second = (hopf.switch(time=time).run(to=0.3)[-1] for hopf in hopfs)
    assert second.period == pytest.approx(first.period, rel=1e-7)
    assert second.multipliers() == pytest.approx(first.multipliers(), rel=1e-5)
