"""Quantities against closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from workbench import ODE, PDE, Dirichlet, Gauge, Model, ModelError, Study, domains
from workbench.solution.periods import OverPeriod
from workbench.study.journal.ledger import Ledger

CIRCLES = {"u": "r*u - v - u*q", "v": "u + r*v - v*q"}  # of radius √r
SQUARE = {"q": "u**2 + v**2"}


def orbits_of(model, **time):
    rest = Study(model).start("r").run(to=0.1)
    return rest.special("hopf")[0].switch(**time).run(to=1, max_step=0.3)


@pytest.fixture(scope="module")
def circles():
    return orbits_of(ODE(CIRCLES, {"r": -0.1}, SQUARE, observables={"power": "u**2"}))


@pytest.fixture(scope="module")
def parabola():
    """u = a x (L − x), which quadratic elements hold exactly."""
    model = PDE(
        domains.interval(0, 1, cells=4),
        {"u": "laplace(u) + 2*a"},
        {"a": 1, "L": 2},
        where={"flux": "-dx(u)"},
        boundary={"u": Dirichlet(0)},
        order=2,
        shape={"x": "L*x"},
    )
    return Study(model).start("L").run(to=3, max_step=0.3)


@pytest.mark.parametrize(
    ("quantity", "exact"),
    [
        ("tmax(u)", lambda r: r**0.5),
        ("tmin(u + v)", lambda r: -((2 * r) ** 0.5)),
        ("(tmax(u) - tmin((u)))/2 + r", lambda r: r**0.5 + r),
        ("tmean(q)", lambda r: r),
        ("tmean(exp(u))", lambda r: special.i0(r**0.5)),
        ("tmax((u - tmin(v))^2)", lambda r: 4 * r),
        ("power", lambda r: r / 2),
        ("tmax(power) - power", lambda r: r / 2),
        ("2*pi/period + norm²", lambda r: 1 + r),
    ],
)
def test_quantities_over_the_period_have_their_closed_forms(circles, quantity, exact):
    found = circles.measure(quantity)
    assert found.index.tolist() == circles.table["point"].tolist()
    assert found.to_numpy() == pytest.approx(exact(circles.table["r"].to_numpy()), rel=2e-5)


def test_extremes_lie_between_the_nodes_of_a_coarse_time_mesh():
    orbits = orbits_of(ODE(CIRCLES, {"r": -0.1}, SQUARE), time="fourier", time_points=5)
    last = orbits[-1].fields
    assert (last["u"] + 0.3 * last["v"]).max() < 0.99 * 1.09**0.5
    assert orbits.measure("tmax(u + 0.3*v)").iloc[-1] == pytest.approx(1.09**0.5, rel=1e-9)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1, 1), min_size=8, max_size=8), st.floats(0.1, 50))
def test_the_extremes_of_any_trigonometric_sum_bound_it_tightly(coefficients, period):
    def function(t):
        angles = np.outer(2 * np.pi * t / period, [1, 2, 3, 4])
        return np.hstack([np.cos(angles), np.sin(angles)]) @ coefficients

    found = OverPeriod(function, np.linspace(0, period, 9, endpoint=False), period)
    dense = function(np.linspace(0, period, 40_001))
    assert found.extremes == pytest.approx((dense.min(), dense.max()), abs=2e-7)
    assert found.mean == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("quantity", "exact"),
    [
        ("max(u)", lambda length: length**2 / 4),
        ("tmin(mean(u))", lambda length: length**2 / 6),
        ("integral(x*u)", lambda length: length**4 / 12),
        ("at(u, 0.3)", lambda length: 0.3 * (length - 0.3)),
        ("at(flux + x, L)", lambda length: 2 * length),
        ("min(u - at(u, L/2))", lambda length: -(length**2) / 4),
        ("mean(u^2)/norm^2", lambda length: 1 + 0 * length),
    ],
)
def test_quantities_over_a_moving_domain_have_their_closed_forms(parabola, quantity, exact):
    lengths = parabola.table["L"].to_numpy()
    assert parabola.measure(quantity).to_numpy() == pytest.approx(exact(lengths), rel=1e-8)


def test_space_and_time_combine_on_an_orbit_of_a_pde():
    equations = {name: f"laplace({name}) + {text}" for name, text in CIRCLES.items()}
    square = domains.rectangle((0, 1), (0, 2), cells=(1, 1))
    orbits = orbits_of(PDE(square, equations, {"r": -0.1}, SQUARE, observables={"u": "max(u)"}))
    exact = {"tmax(at(x*u, 0.5, 0.7))": 0.5, "tmin(integral(u))": -2, "tmax(u)": 1, "u": 0}
    exact["tmax(max(y*(u + at(u, 0, 0))))"] = 4
    for quantity, value in exact.items():
        assert orbits.measure(quantity).iloc[-1] == pytest.approx(value, abs=1e-4), quantity


def test_a_hand_written_model_is_measured_on_its_nodes():
    x = np.linspace(0, 2, 5)
    functions = lambda u, p: p["a"] * x - u, lambda u, p: -np.eye(5)
    for nodes, exact in (
        (x[:, None], {"integral(u)": 6, "at(u + x, 0.7)": 2.8, "max(u) - mean(u)": 3}),
        (None, {"max(u) - mean(u)": 3}),
    ):
        model = Model.from_functions(*functions, 5, {"a": 3}, nodes=nodes)
        branch = Study(model).start("a")
        assert {q: branch.measure(q).item() for q in exact} == pytest.approx(exact)
        with pytest.raises(ModelError, match="varies in space"):
            branch.measure("u")


def test_a_wave_is_measured_in_its_own_frame():
    model = ODE(CIRCLES, {"r": -0.1}, SQUARE, symmetries=[Gauge("u", "v")])
    assert orbits_of(model).measure("tmax(q)").iloc[-1] == pytest.approx(1)


def test_a_condition_on_an_orbit_must_hold_over_the_whole_period(circles):
    study, r = circles.study, circles.measure("r")
    own = f"branch == {circles.id} and "

    def ids(condition):
        return study.points(where=own + condition)["point"].tolist()

    assert ids("tmax(u) > 0.5") == r.index[r > 0.25].tolist() != []
    assert ids("u < 0.5") == ids("not u >= 0.5") == r.index[r < 0.25].tolist() != []
    assert ids("u > 0") == ids("not u > 0") == ids("u != 0") == []
    assert ids("u < u + 0.01") == r.index.tolist()
    assert len(study.points(where="abs(u) < 1e-12")) == len(study.branches[0])


def test_multiplicity_criticality_and_a_branchs_name_can_be_queried(circles):
    study, circles.name = circles.study, "waves"
    hopf = study.points(where="multiplicity == 1 and criticality == 'supercritical'")
    assert hopf["kind"].tolist() == ["hopf"] and list(hopf) == list(study.points())
    assert len(study.points(where="name == 'waves'")) == len(circles)
    assert len(study.points(where=lambda t: t["name"] == "waves")) == len(circles)
    assert study.branches[0].measure("criticality").dropna().tolist() == ["supercritical"]


def test_a_users_own_names_win():
    model = ODE({"name": "at - name"}, {"at": 2, "multiplicity": 7}, observables={"|n|": "-name"})
    branch = Study(model).start("at")
    assert branch.measure("name*multiplicity + at").item() == pytest.approx(16)
    assert len(branch.study.points(where="name > 1 and multiplicity == 7 and `|n|` < 0")) == 1


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        (
            "tmax(w)",
            r"(?s)Unknown name 'w'.*tmax\(w\)\n {9}\^.*Fields: u, v.*Definitions: q.*power",
        ),
        ("perod", "Did you mean 'period'"),
        ("u", r"varies in the course of an orbit.*tmax"),
        ("max(u)", "An ODE has no space. Over the period, write tmax"),
        ("at(u, 0)", "has no space"),
        ("tmax(u, v)", "wrong number of arguments"),
        ("__import__('os')", "Unexpected character"),
        (3, "A quantity is text"),
    ],
)
def test_a_bad_quantity_is_explained(circles, quantity, message):
    with pytest.raises(ModelError, match=message):
        circles.measure(quantity)


def test_a_place_must_be_fixed_and_inside(parabola):
    for quantity, message in {"at(u, 9)": "outside", "at(u, max(u))": "moves"}.items():
        with pytest.raises(ModelError, match=message):
            parabola.measure(quantity)


def test_each_point_is_read_once_and_columns_read_none(monkeypatch):
    branch = Study(ODE({"u": "a - u"}, {"a": 0})).start("a").run(steps=3)
    read, state = [], Ledger.state
    monkeypatch.setattr(Ledger, "state", lambda self, k: read.append(k) or state(self, k))
    branch.measure("norm/2 + a")
    assert not read
    for _ in range(2):
        branch.measure("tmax(u) - tmin(u)")
    assert read == [point.id for point in branch]


def test_an_exported_table_takes_quantities(circles, tmp_path):
    path = circles.study.export(tmp_path / "orbits.csv", circles, quantities=["u", "tmean(q)"])
    last = pd.read_csv(path).iloc[-1]
    assert last[["tmin(u)", "tmax(u)", "tmean(q)"]].tolist() == pytest.approx([-1, 1, 1], abs=1e-4)
