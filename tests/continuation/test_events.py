"""Traps for the detection of bifurcations. Each has a closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench import ODE, Study


def events(equations, start=-1.0, to=1.0, guess=None, **options):
    branch = Study(ODE(equations, {"p": start}), **options).start("p", guess).run(to=to)
    assert branch.special("unresolved") == []
    return [
        (p.kind, p.multiplicity, pytest.approx(p.parameters["p"], abs=1e-8))
        for p in branch.special()
    ]


def focus(rate, frequency=1, names="xy"):
    x, y = names
    return {x: f"({rate})*{x} - {frequency}*{y} - {x}**3", y: f"({rate})*{y} + {frequency}*{x}"}


@settings(max_examples=12)
@given(st.floats(-0.9, 0.9), st.floats(-7, -2))
def test_two_real_crossings_in_one_step_are_not_a_hopf_point(place, power):
    other = place + 10**power
    found = events({"x": f"(p - {place!r})*x - x**3", "y": f"(p - {other!r})*y - y**3"})
    assert found == [("branch", 1, place), ("branch", 1, other)]


@settings(max_examples=12)
@given(st.floats(-0.9, 0.9), st.floats(-7, -2))
def test_crossings_in_opposite_directions_do_not_cancel(place, power):
    other = place + 10**power
    found = events({"x": f"(p - {place!r})*x - x**3", "y": f"({other!r} - p)*y - y**3"})
    assert found == [("branch", 1, place), ("branch", 1, other)]


@settings(max_examples=12)
@given(st.floats(-0.8, 0.8), st.floats(-3, -1))
def test_a_brief_window_of_instability_is_found(place, power):
    width = 10**power
    found = events(focus(f"{width**2!r} - (p - {place!r})**2"))
    assert found == [("hopf", 1, place - width), ("hopf", 1, place + width)]


def test_a_multiple_point_has_its_multiplicity_whatever_the_speeds():
    assert events({"x": "(p - 0.3)*x", "y": "5*(p - 0.3)*y"}) == [("branch", 2, 0.3)]
    assert events(focus("p") | focus("2*p", 1, "uv")) == [("hopf", 2, 0)]


def test_coinciding_points_of_different_kinds_are_each_reported():
    found = events({"w": "p*w - w**3"} | focus("p") | focus("p", 1.7, "uv"))
    assert found == [("branch", 1, 0), ("hopf", 1, 0), ("hopf", 1, 0)]


def test_a_neutral_saddle_is_no_hopf_point():
    assert events({"x": "y", "y": "x + p*y"}) == []


def test_a_narrow_hysteresis_loop_is_not_stepped_over():
    fold = 2 * (0.001 / 3) ** 1.5
    found = events({"x": "p + 0.001*x - x**3"}, guess={"x": -1})
    assert found == [("fold", 1, fold), ("fold", 1, -fold)]


def test_a_pitchfork_met_from_the_side_is_a_branch_point():
    model = ODE({"x": "p*x - x**3"}, {"p": 1.0})
    branch = Study(model).start("p", {"x": 1}).run(to=0.5).run(to=2)
    (point,) = branch.special()
    assert point.kind == "branch" and point.parameters["p"] == pytest.approx(0, abs=1e-8)
    trivial = point.switch(side=-1).run(to=-1)
    assert trivial[-1].fields["x"] == pytest.approx(0, abs=1e-12)


def test_a_target_or_a_start_on_a_bifurcation_is_that_point():
    study = Study(ODE(focus("p"), {"p": -1.0}))
    branch = study.start("p").run(to=0)
    assert branch[-1].kind == "hopf"
    assert len(branch.run(to=1).special()) == 1
    assert [
        p.kind for p in study.start("p", parameters={"p": 0}).run(bounds=(-1, 1)).special()
    ] == ["hopf"]


def test_an_eigenvalue_that_stays_at_zero_is_no_event():
    assert events({"w": "-w**3"} | focus("p - 0.2")) == [("hopf", 1, 0.2)]


def test_a_jump_of_the_spectrum_is_marked_and_not_named():
    branch = Study(ODE({"x": "sign(p - 0.3)*x"}, {"p": -1.0})).start("p").run(to=1)
    (mark,) = branch.special("unresolved")
    assert mark.parameters["p"] == pytest.approx(0.3, abs=1e-6) and "jumps" in mark.doubt
    assert branch.special() == []


def test_without_stability_only_folds_are_found():
    branch = Study(ODE({"x": "p - x**2"}, {"p": 1}), stability=False).start("p", {"x": 1})
    branch.run(to=0.5).run(to=1)
    assert [p.kind for p in branch.special()] == ["fold"]
    assert branch.table["unstable"].isna().all()
    assert branch[-1].eigenvalues() == pytest.approx([2])


REACTOR = [("fold", 0.1318027), ("fold", 0.1312014), ("hopf", 0.1315513), ("hopf", 0.1325024)]
powers = st.floats(-6, 6).map(lambda power: 10**power)


@settings(max_examples=12)
@given(powers, powers, powers, powers, st.booleans(), st.sampled_from([0.02, 0.06, 0.2]))
def test_the_reactor_has_its_four_points_in_any_units(a, b, rate, unit, swap, step):
    where = {"x": f"X/{a!r}", "y": f"Y/{b!r}", "Da": f"D/{unit!r}"}
    equations = {
        "X": f"{a * rate!r}*(-x + Da*(1 - x)*exp(y))",
        "Y": f"{b * rate!r}*(-y + 7.06*Da*(1 - x)*exp(y) - 0.74*y)",
    }
    model = ODE(dict(sorted(equations.items(), reverse=swap)), {"D": 0.0}, where)
    branch = Study(model, max_step=step).start("D").run(to=0.2 * unit)
    found = [(p.kind, pytest.approx(p.parameters["D"] / unit, abs=6e-8)) for p in branch.special()]
    assert found == REACTOR
    counts, kinds = np.array(branch.table["unstable"]), np.array(branch.table["kind"])
    assert not ((np.diff(counts) != 0) & (kinds[1:] == "regular") & (kinds[:-1] == "regular")).any()
