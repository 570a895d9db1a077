import numpy as np
import pytest

from workbench import ODE, ConvergenceError, ModelError, StopReason, Study

CIRCLE = {"x": "x*(1 - x**2 - y**2) - y", "y": "y*(1 - x**2 - y**2) + x"}
AROUND = {"x": "cos(t)", "y": "sin(t)"}


def beside_a_circle(equations, **model):
    study = Study(ODE(CIRCLE | equations, {"p": -0.3}, **model))
    return study.start_orbit("p", AROUND, period=6).run(to=0.3)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("power", "size"), [(2, 0.25), (3, 0.5)], ids=["transcritical", "pitchfork"]
)
def test_both_halves_of_a_branch_point_of_orbits(side, power, size):
    (point,) = beside_a_circle({"a": f"p*a - a**{power}"}).special()
    assert (point.kind, point.parameters["p"]) == ("branch", pytest.approx(0, abs=1e-6))
    end = point.switch(side=side).run(bounds=(-0.25, 0.25))[-1]
    assert end.fields["a"] == pytest.approx(side * size, abs=1e-7)


def test_a_double_multiplier_gives_multiplicity_two():
    (point,) = beside_a_circle({"a": "p*a - a**3", "b": "p*b - b**3"}).special()
    assert point.multiplicity == 2
    end = point.switch(z=(1, 1)).run(to=0.25)[-1]
    assert np.abs([end.fields["a"], end.fields["b"]]) == pytest.approx(0.5, abs=1e-7)


def test_a_doubled_orbit_is_born_and_merges_again_on_a_moebius_band():
    # Half a turn a period: the rate along the band is g, and across it −1.
    band = {
        "a": "(g - 1)/2*a + (g + 1)/2*(x*a + y*b) - b/2",
        "b": "(g - 1)/2*b + (g + 1)/2*(y*a - x*b) + a/2",
    }
    parent = beside_a_circle(band, where={"g": "0.04 - p**2 - a**2 - b**2"})
    first, second = parent.special()
    assert [p.kind for p in (first, second)] == ["period_doubling"] * 2
    assert [p.parameters["p"] for p in (first, second)] == pytest.approx([-0.2, 0.2], abs=1e-6)
    doubled = first.switch().run(to=1, at=0)
    (top,) = doubled.special("user")
    assert top.period == pytest.approx(4 * np.pi)
    assert np.hypot(top.fields["a"], top.fields["b"]) == pytest.approx(0.2, abs=1e-6)
    assert doubled.stop_reason is StopReason.PERIOD_HALVED
    assert parent.study.graph.has_edge(doubled[-1].id, second.id)


def test_the_symmetric_lorenz_orbit_keeps_straight_on_at_its_pitchfork():
    lorenz = ODE(
        {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"},
        {"r": 350},
        observables={"m": "x"},
    )
    study = Study(lorenz)
    symmetric = study.start_orbit("r", study.simulate(6, {"x": 1, "z": 340})).run(to=290)
    (pitchfork,) = symmetric.special()
    assert pitchfork.kind == "branch" and symmetric.table["m"].abs().max() < 1e-7
    assert abs(pitchfork.switch().run(to=290).table["m"].iloc[-1]) > 0.1


def test_the_brusselator_orbits_have_no_further_bifurcation():
    study = Study(ODE({"x": "A - 5*x + x**2*y", "y": "4*x - x**2*y"}, {"A": 2.0}))
    (hopf,) = study.start("A", {"x": 2, "y": 2}).run(to=1).special()
    assert hopf.parameters["A"] == pytest.approx(np.sqrt(3), abs=1e-8)
    branch = hopf.switch().run(to=0.7)
    assert set(branch.table["kind"]) == {"regular"} and branch.table["stable"].all()


def test_a_period_that_grows_without_bound_ends_the_run():
    # With the damping H − p, the orbits are the level sets H = p, up to the saddle loop at 0.
    model = ODE({"x": "y", "y": "x - x**2 - y*(y**2/2 - x**2/2 + x**3/3 - p)"}, {"p": -0.3})
    branch = Study(model).start("p", {"x": 1}).run(to=0).special("hopf")[0].switch().run(to=1)
    assert "approaching a homoclinic orbit" in str(branch.stop_reason)
    assert branch[-1].parameters["p"] == pytest.approx(0, abs=1e-6)
    assert branch.special() == []


def test_the_period_reported_is_the_minimal_one():
    study = Study(ODE(CIRCLE, {"p": 0}))
    assert study.start_orbit("p", AROUND, period=12 * np.pi)[0].period == pytest.approx(2 * np.pi)


def test_a_freed_parameter_keeps_the_period():
    equations = {"x": "x*(p - q) - y*(w + q)", "y": "y*(p - q) + x*(w + q)"}
    study = Study(ODE(equations, {"p": 1, "w": 1}, {"q": "x**2 + y**2"}))
    free = study.start_orbit("p", lambda t: {"x": np.cos(2 * t), "y": np.sin(2 * t)}, period=3)
    table = free[0].start("p", free="w").run(to=1.5).table
    assert table["period"].tolist() == pytest.approx([np.pi] * len(table))
    assert (table["p"] + table["w"]).tolist() == pytest.approx([2] * len(table))


def test_a_guess_without_an_orbit_says_so():
    study = Study(ODE({"x": "-x - y", "y": "x - y"}, {"p": 0}))
    with pytest.raises(ConvergenceError, match="did not help"):
        study.start_orbit("p", AROUND, period=6)
    with pytest.raises(ConvergenceError, match="no period"):
        study.start_orbit("p", study.simulate(60, {"x": 1}))
    assert study.branches == []


def test_a_wrong_period_of_forcing_is_refused():
    with pytest.raises(ModelError, match="do not repeat"):
        Study(ODE({"x": "cos(t) - x"}, {"p": 0})).start_orbit("p", {"x": "cos(t)"}, period=6.28)
