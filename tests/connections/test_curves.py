"""Curves of homoclinic and heteroclinic orbits, and their singular points."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from workbench.models.morris_lecar import morris_lecar

from workbench import ODE, ConvergenceError, ModelError, StopReason, Study
from workbench.connections import linearisation

from .systems import FRONT, LORENZ, NAGUMO, TAKENS, drift, joined

LOOP = {"x": "1.4/cosh(t/2)^2", "y": "-1.4*tanh(t/2)/cosh(t/2)^2"}


def takens_point(study, guess):
    fold = study.start("b1", guess).run(bounds=(-2, 2)).special("fold")[0]
    return fold.follow("b2").run(to=0.3).special("BT")[0]


def test_nagumos_front_has_the_exact_speed_and_profile():
    fronts = Study(NAGUMO).start_connection("a", FRONT, (-10, 10), free="c").run(bounds=(0.1, 0.7))
    table, point = fronts.table, fronts[-1]
    assert table["c"].tolist() == approx(list((1 - 2 * table["a"]) / np.sqrt(2)), abs=1e-9)
    u, v = point.fields.values()
    assert v == approx(-u * (1 - u) / np.sqrt(2), abs=1e-6)
    assert point.connection == {
        "type": "heteroclinic",
        "steady_state": "saddle",
        "target": "saddle",
    }
    assert fronts.measure("tmin(v)").tolist() == approx([-np.sqrt(2) / 8] * len(fronts), abs=1e-6)
    assert fronts.measure("tmax(u)").iloc[0] == approx(1) and not fronts.special()


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(-6, 6), st.floats(-6, 6), st.floats(-4, 4))
def test_the_speed_does_not_depend_on_units(first, second, clock):
    a, b, r = (10.0**power for power in (first, second, clock))
    rates = {"U": "r*A*V/B", "V": "r*B*(-c*V/B - U/A*(1 - U/A)*(U/A - a))"}
    model = ODE(rates, {"a": 0.25, "c": 0.3, "A": a, "B": b, "r": r})
    guess = {"U": "A/(1 + exp(r*t))", "V": "-B/(4*cosh(r*t/2)^2)"}
    front = Study(model).start_connection("a", guess, (-10 / r, 10 / r), free="c")[0]
    assert front.parameters["c"] == approx(np.sqrt(2) / 4, abs=1e-9)


@pytest.mark.parametrize("marching", [False, True])
def test_the_conservative_loop_is_a_sech_squared_and_its_truncation_follows_it(
    marching, monkeypatch
):
    monkeypatch.setattr(linearisation, "MAX_CONDENSED_SIZE", 0 if marching else 600)
    model = ODE({"x": "y", "y": "k*x - x^2 + mu*y"}, {"mu": 0.05, "k": 1})
    loops = Study(model).start_connection("k", LOOP, (-8, 8), free="mu")
    assert loops[0].fields["x"] == approx(1.5 / np.cosh(loops[0].times / 2) ** 2, abs=2e-6)
    table = loops.run(to=0.5 if marching else 0.04).table
    assert table["mu"].abs().max() < 1e-9 and not loops.special()  # every saddle is neutral
    assert loops.measure("tmax(x)").tolist() == approx(list(1.5 * table["k"]), rel=2e-6)
    assert table["end_distance"].max() < 1e-3 and table["time_error"].max() < 1e-6
    assert marching or table["duration"].iloc[-1] > 3 * table["duration"].iloc[0]


def test_the_curve_leaves_a_bogdanov_takens_point_on_its_parabola_and_returns_to_it():
    study = Study(TAKENS)
    point = takens_point(study, {"x": -0.6})
    assert [way.name for way in point.directions()] == ["hopf curve", "homoclinic curve"]
    loops = point.switch("homoclinic curve").run(to=-0.3)
    b1, b2 = (loops.table[name].to_numpy() for name in ("b1", "b2"))
    assert np.polyfit(b2, b1 / b2**2, 3)[-1] == approx(-6 / 25, abs=1e-6)
    assert drift(loops[-1]) < 1e-5
    back = study.start_connection("b2", loops[-1], free="b1").run(to=1)
    assert back.stop_reason is StopReason.SHRUNK and joined(study)[back[-1].id] == [point]


def test_the_predictor_allows_for_a_mass_matrix_and_further_variables():
    rates = {"x": "(2 + x)*y", "y": "b1 + b2*x + z - x*y", "z": "x^2 - z"}
    model = ODE(rates, {"b1": -1, "b2": -1}, mass={"x": "2 + x", "z": 0})
    first = takens_point(Study(model), {"x": -0.6}).switch("homoclinic curve", amplitude=1e-3)[0]
    assert first.parameters["b1"] / first.parameters["b2"] ** 2 == approx(-6 / 25, rel=1e-3)


def test_a_trajectory_beside_lorenzs_loop_converges_to_it_and_a_neutral_saddle_is_located():
    study = Study(LORENZ)
    trajectory = study.simulate(3, {"x": 1e-4, "y": 1e-4}, {"r": 13})
    assert study.start_connection("b", trajectory, free="r")[0].parameters["r"] == approx(
        13.9266, abs=5e-5
    )
    # A linear damping leaves the trace at the saddle to one parameter: it is neutral at a = 0.
    model = ODE({"x": "y", "y": "x - x^2 + a*y + b*x*y"}, {"a": -0.1, "b": 0.1})
    loops = Study(model).start_connection("b", LOOP, (-8, 8), free="a").run(to=-0.07)
    [neutral] = loops.special()
    assert neutral.kind == "neutral_saddle"
    assert list(neutral.parameters.values()) == approx([0, 0], abs=1e-8)


def test_the_change_to_a_focus_and_shilnikovs_condition_lie_where_the_cubic_says():
    study = Study(ODE({"x": "y", "y": "z", "z": "-z - b*y + c*x - x^2"}, {"c": 0.2, "b": 0.5}))
    orbits = study.start("c", {"x": 0.2}).run(to=1).special("hopf")[0].switch().run(to=2)
    loops = orbits[-1].follow("b").run(bounds=(0.05, 1.5))
    change, shilnikov = loops.special()
    assert (change.kind, shilnikov.kind) == ("focus_transition", "neutral_saddle_focus")
    c, b = change.parameters.values()  # λ³ + λ² + bλ − c has a double root
    assert b**2 - 4 * b**3 + 4 * c - 18 * b * c - 27 * c**2 == approx(0, abs=1e-7)
    c, b = shilnikov.parameters.values()  # its roots sum to −1, so the real one is 1
    assert c == approx(b + 2, abs=1e-8)
    assert [
        (p.connection["steady_state"], p.connection["shilnikov"]) for p in (loops[0], loops[-1])
    ] == [
        ("saddle", False),
        ("saddle-focus", True),
    ]
    assert shilnikov.verify().holds and drift(shilnikov) < 1e-5


def test_a_pair_that_overtakes_the_leading_eigenvalue_makes_a_saddle_focus():
    rates = {"x": "y", "y": "x - x^2 + mu*y + x*y", "v": "-d*v - 3*w + x^2", "w": "3*v - d*w"}
    study = Study(ODE(rates, {"mu": -0.85, "d": 2}))
    [point] = study.start_connection("d", LOOP, (-8, 8), free="mu").run(to=1).special()
    mu, d = point.parameters.values()
    assert d == approx(np.sqrt(1 + mu**2 / 4) - mu / 2, abs=1e-7)
    assert point.connection["cause"] == "three leading stable eigenvalues"


def test_fishers_fronts_need_no_free_parameter_and_spiral_below_speed_two():
    study = Study(ODE({"u": "v", "v": "-c*v - u*(1 - u)"}, {"c": 5 / np.sqrt(6)}))
    fronts = study.start_connection("c", study.simulate(40, {"u": 1 - 1e-4}))
    u, v = fronts[0].fields.values()  # at this speed, u = (1 + exp(t/√6))⁻²
    assert v == approx(-2 / np.sqrt(6) * u * (1 - np.sqrt(u)), abs=1e-6)
    [change] = fronts.run(to=1.7).special()
    assert change.parameters["c"] == approx(2, abs=1e-7)
    assert fronts[-1].connection["target"] == "stable focus"


@pytest.mark.slow
def test_both_curves_end_in_the_same_noncentral_point_and_lead_onto_each_other():
    study = Study(morris_lecar(phi=0.23))
    rest = study.start("I", {"V": -60}).run(to=150)
    loops = rest.special("hopf")[0].switch().run(bounds=(0, 150))[-1].follow("phi").run(to=0.1)
    assert loops.stop_reason is StopReason.END_OF_CURVE
    assert loops[-1].parameters["I"] == approx(rest.special("fold")[0].parameters["I"], abs=1e-7)
    snics = loops[-1].switch("SNIC curve").run(to=0.15)
    again = study.start_connection("phi", snics[-1], free="I").run(to=0.3)
    assert again[-1].parameters["phi"] == approx(loops[-1].parameters["phi"], abs=1e-7)
    assert joined(study)[again[-1].id] == [loops[-1]]
    back = again[-1].switch("homoclinic curve").run(to=0.23)
    assert back[-1].parameters["I"] == approx(loops[0].parameters["I"], abs=1e-7)


def test_the_error_falls_with_the_tolerance():
    study, errors = Study(NAGUMO), []
    for tolerance in (1e-3, 1e-6, 1e-9):
        front = study.start_connection("a", FRONT, (-10, 10), free="c", time_tolerance=tolerance)
        u, v = front[0].fields.values()
        errors.append(np.abs(v + u * (1 - u) / np.sqrt(2)).max())
        assert errors[-1] < tolerance
    assert errors[2] < errors[1] / 30 < errors[0] / 900


@pytest.mark.parametrize(
    ("guess", "span", "free", "message"),
    [
        (FRONT, None, "c", "Give span="),
        (FRONT, (-10, 10), None, "has codimension 1"),
        (FRONT, (-10, 10), "a", "other than 'a'"),
        (FRONT, (-10, 10), "speed", "speed"),
        ({"u": 1}, (-10, 10), "c", "does not lead"),
        (3.0, (-10, 10), "c", "a trajectory, a point"),
    ],
)
def test_a_start_that_cannot_work_says_why(guess, span, free, message):
    study = Study(NAGUMO)
    with pytest.raises(ModelError, match=message):
        study.start_connection("a", guess, span, free=free)
    assert not study.branches


def test_a_guess_beside_no_connection_gives_none():
    model = ODE({"x": "y", "y": "x - x^2 - (1 + mu^2)*y"}, {"mu": 0.3, "k": 1})  # always damped
    with pytest.raises(ConvergenceError, match="closer guess"):
        Study(model).start_connection("k", LOOP, (-8, 8), free="mu")
