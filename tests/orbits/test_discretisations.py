import numpy as np
import pytest
from scipy.integrate import solve_ivp
from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import ODE, ModelError, StopReason, Study
from workbench.orbits import linearisation

BRUSSELATOR = ODE({"x": "1 - (B + 1)*x + x**2*y", "y": "B*x - x**2*y"}, {"B": 1.5})
SCHEMES = ["radau", "gauss", "fourier", "bspline", "trapezoid"]


def brusselator(_, u, b=2.6):
    return [1 - (b + 1) * u[0] + u[0] ** 2 * u[1], b * u[0] - u[0] ** 2 * u[1]]


@pytest.fixture(scope="module")
def hopf():
    return Study(BRUSSELATOR).start("B", {"x": 1, "y": 1}).run(to=2.5).special()[0]


@pytest.fixture(scope="module")
def orbit(hopf):
    return hopf.switch().run(to=2.6)[-1]


@pytest.fixture(scope="module")
def period():
    def section(_, u):
        return u[0] - 1

    section.direction = 1
    run = solve_ivp(brusselator, (0, 150), [2, 2], "DOP853", events=section, rtol=1e-13, atol=1e-13)
    return np.diff(run.t_events[0])[-1]


@pytest.mark.parametrize(
    ("time", "degree", "points", "order"),
    [
        ("radau", 2, 200, 3),
        ("radau", 3, 192, 5),
        ("gauss", 2, 96, 4),
        ("gauss", 3, 240, 6),
        ("bspline", 3, 96, 4),
        ("bspline", 5, 72, 6),
        ("trapezoid", None, 96, 2),
    ],
)
def test_the_period_converges_at_the_order_of_the_scheme(
    orbit, period, time, degree, points, order
):
    fine = orbit.start("B", time="fourier")[0]  # hands on a uniform mesh
    errors = [
        fine.start("B", time=time, degree=degree, time_points=count)[0].period - period
        for count in (points, 2 * points)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.35)


def test_fourier_converges_faster_than_any_power(orbit, period):
    errors = [
        abs(orbit.start("B", time="fourier", time_points=count)[0].period - period)
        for count in (21, 41, 81)
    ]
    assert errors[1] / errors[2] > 10 * errors[0] / errors[1] and errors[2] < 1e-9


@pytest.mark.parametrize("time", SCHEMES)
def test_the_error_estimate_is_met_and_is_honest(hopf, time):
    point = hopf.switch(time=time, time_tolerance=1e-4).run(to=2.6)[-1]
    times = np.linspace(0, point.period, 500)
    found = np.array([point.fields_at(times)[name] for name in "xy"])
    exact = solve_ivp(
        brusselator, times[[0, -1]], found[:, 0], t_eval=times, rtol=1e-11, atol=1e-11
    )
    error = np.abs(found - exact.y).max() / np.linalg.norm(found.std(axis=1))
    assert point.time_error <= 1e-4 and error < 15 * point.time_error
    assert point.branch.special() == point.branch.special("unresolved") == []


def test_the_plane_condition_gives_the_same_orbit(hopf, period):
    assert hopf.switch(phase="plane").run(to=2.6)[-1].period == pytest.approx(period, rel=1e-8)


def test_an_orbit_is_refined_by_hand(orbit, period):
    coarse = orbit.start("B", time_points=24)[0]
    finer = coarse.refine(time_tolerance=1e-9)
    assert finer.time_error < 1e-9 and finer.period == pytest.approx(period, rel=1e-11)


def test_van_der_pol_reaches_its_relaxation_limit():
    study = Study(ODE({"x": "y", "y": "mu*(1 - x**2)*y - x"}, {"mu": 1}, observables={"s": "x**2"}))
    branch = study.start_orbit("mu", study.simulate(30, {"x": 2})).run(to=100)
    end = branch[-1]
    start = [end.fields[name][0] for name in "xy"]
    run = solve_ivp(
        lambda _, u: [u[1], 100 * (1 - u[0] ** 2) * u[1] - u[0]],
        (0, 1.6 * end.period),
        start,
        "LSODA",
        events=lambda _, u: u[0],
        rtol=1e-11,
        atol=1e-11,
    )
    assert end.period == pytest.approx(run.t_events[0][2] - run.t_events[0][0], rel=1e-7)
    assert branch.special() == [] and branch.table["stable"].all()
    liouville = 100 * end.period * (1 - branch.table["s"].iloc[-1])
    assert end.log_multipliers() == pytest.approx([liouville], rel=1e-4)


def test_canards_lead_from_one_hopf_point_to_the_other():
    study = Study(ODE({"x": "x - x**3/3 - y + I", "y": "0.08*(x - 0.8*y)"}, {"I": -1}))
    first, second = study.start("I").run(to=1).special()
    assert [p.parameters["I"] for p in (first, second)] == pytest.approx(
        [-0.5437187, 0.5437187], abs=5e-8
    )
    assert first.frequency == pytest.approx(0.2755068, abs=5e-8)
    branch = first.switch().run(to=1)
    assert branch.stop_reason is StopReason.HOPF
    assert study.graph.edges[branch[-1].id, second.id]["relation"] == "joins"
    left, right = branch.special()
    assert (left.kind, right.kind) == ("fold", "fold") and branch.special("unresolved") == []
    assert left.parameters["I"] == pytest.approx(-right.parameters["I"], abs=1e-6)


@pytest.mark.parametrize("time", SCHEMES)
def test_the_space_time_matrix_of_a_pde_is_not_factored(monkeypatch, time):
    monkeypatch.setattr(linearisation, "DirectLinearisation", None)
    hopf = Study(ginzburg_landau()).start("r").run(to=0.1).special()[0]
    point = hopf.switch(time=time).run(steps=3, stability=False)[-1]
    square = 0.5 - np.sqrt(0.25 + point.parameters["r"])
    assert point.period == pytest.approx(
        2 * np.pi / (1 - 0.1 * square), rel=max(point.time_error * 3, 1e-8)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "rk4"}, "radau, gauss"),
        ({"time_points": 2}, "from 5"),
        ({"time_points": 30, "time_tolerance": 1e-3}, "not both"),
        ({"timepoints": 30}, "Did you mean 'time_points'"),
    ],
)
def test_bad_time_options_are_named(hopf, options, message):
    with pytest.raises(ModelError, match=message):
        hopf.switch(**options)
