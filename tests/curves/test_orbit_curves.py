"""Curves of folds, period doublings and torus points of orbits, against closed forms."""

from math import cos, pi

import numpy as np
import pytest
from pytest import approx
from scipy.special import mathieu_b
from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import ODE, PDE, StopReason, Study, domains

# The unit circle, of period 2π, carries a plane (a, b) whose multipliers are known.
CIRCLE = {"u": "u*(1 - u**2 - v**2) - v", "v": "v*(1 - u**2 - v**2) + u"}
GUESS = {"u": "cos(t)", "v": "sin(t)"}
# In a frame that turns by π a period, the rates are p + s² and k − s.
MOEBIUS = {
    "a": "(m + d*u)*a + (d*v - 0.5)*b - a*(a**2 + b**2)",
    "b": "(d*v + 0.5)*a + (m - d*u)*b - b*(a**2 + b**2)",
}
RATES = {"m": "(p + s**2 + k - s)/2", "d": "(p + s**2 - k + s)/2"}


def on_circle(equations, where=None, cells=None, **parameters):
    equations = CIRCLE | equations
    if cells is None:
        model = ODE(equations, parameters, where=where)
    else:
        diffusing = {name: f"laplace({name}) + {text}" for name, text in equations.items()}
        model = PDE(domains.interval(0, 1, cells=cells), diffusing, parameters, where=where)
    return Study(model).start_orbit("p", guess=GUESS, period=2 * pi)


def radial(growth, **parameters):
    equations = {"u": f"({growth})*u - v", "v": f"({growth})*v + u"}
    return Study(ODE(equations, parameters, where={"q": "u**2 + v**2"}))


@pytest.fixture(scope="module")
def landau():
    hopf = Study(ginzburg_landau(cells=14)).start("r").run(to=0.1).special("hopf")[0]
    return hopf.follow("c3").run(to=1)


def test_the_bautin_point_of_ginzburg_landau_is_at_vanishing_c3(landau, kinds):
    assert kinds(landau) == ["bautin"]
    (bautin,) = landau.special()
    assert (bautin.parameters["c3"], bautin.parameters["r"]) == approx((0, 0), abs=1e-9)
    # |A|² is twice the squared amplitude of the mode, so the coefficient is −4 c5.
    assert bautin.coefficients["quintic"] == approx(-4)


def test_the_folds_from_that_point_lie_on_the_parabola(landau, kinds):
    folds = landau.special()[0].switch().run(steps=3)
    table = folds.table
    assert table.c3.iloc[-1] < 3 * table.c3.iloc[0] < 0
    assert table.r.to_numpy() == approx(-(table.c3**2) / 4, abs=1e-8)  # Radau damps by 3e-9
    assert kinds(folds) == []


def test_the_fold_of_ginzburg_landau_orbits_lies_on_the_parabola(kinds):
    study = Study(ginzburg_landau(cells=14))
    guess = {"u": "0.715*cos(0.949*t)", "v": "0.715*sin(0.949*t)"}
    orbits = study.start_orbit("r", guess=guess, period=2 * pi / 0.949, parameters={"r": -0.2499})
    fold = orbits.run(to=-0.3, steps=5).special("fold")[0]
    curve = fold.follow("c5").run(to=1.012, at=1.01)
    table = curve.table
    assert table.r.to_numpy() == approx(-1 / (4 * table.c5), abs=1e-7)
    assert table.period.to_numpy() == approx(2 * pi / (1 - 0.05 / table.c5), rel=1e-7)
    assert kinds(curve) == []
    (point,) = curve.special("user")
    assert point.unstable == 0
    assert point.multipliers()[:2] == approx([1, np.exp(-point.period / 4)], rel=1e-2)
    assert point.fields["u"].shape == (len(point.times), 15)
    assert point.start("r")[0].period == approx(point.period)


@pytest.mark.long
def test_the_fold_of_ginzburg_landau_orbits_is_followed_in_two_dimensions(kinds):
    def first_fold(c3):
        rest = Study(model).start("r", parameters={"r": 1.2, "c3": c3}).run(to=1.4, max_step=0.3)
        orbits = rest.special("hopf")[0].switch()
        while not orbits.special():
            orbits.step()
        return orbits.parent.parameters["r"], orbits.special("fold")[0]

    model = ginzburg_landau(2, cells=12)
    curve = first_fold(-1)[1].follow("c3").run(to=-0.85)
    assert kinds(curve) == []
    # Against a branch in r at the new value, and against the one-mode estimate (9/16)²/(25/64).
    onset, fold = first_fold(-0.85)
    assert curve[-1].parameters["r"] == approx(fold.parameters["r"], abs=1e-7)
    assert onset - curve[-1].parameters["r"] == approx(0.81 * 0.85**2 / 4, rel=0.03)


def test_a_curve_of_folds_ends_where_its_orbits_vanish():
    study = radial("p + s*q - q**2", p=-0.0099, s=0.2)
    guess = {"u": "0.33*cos(t)", "v": "0.33*sin(t)"}
    fold = study.start_orbit("p", guess=guess, period=2 * pi).run(to=-1, steps=8).special()[0]
    curve = fold.follow("s").run(to=-1)
    assert curve.stop_reason is StopReason.HOPF
    assert 0 < curve[-1].parameters["s"] < 1e-3


@pytest.mark.parametrize(
    ("growth", "p", "s", "radius", "kind"),
    [
        ("p + s*(q - 1) - (q - 1)**3", 0.0, 0.03, 1.0, "cusp"),
        ("s - p**2 - (q - 1)**2", 0.08, 0.01, 1.03, "isola"),
        pytest.param(
            "s + p**2 - (q - 1)**2", 0.11, -0.01, 1.022, "transcritical", marks=pytest.mark.long
        ),
    ],
)
def test_singular_points_on_folds_of_orbits(kinds, growth, p, s, radius, kind):
    guess = {"u": f"{radius}*cos(t)", "v": f"{radius}*sin(t)"}
    orbits = radial(growth, p=p, s=s).start_orbit("p", guess=guess, period=2 * pi)
    to = {"cusp": 0.004, "isola": 0.2, "transcritical": 0.0}[kind]
    while not orbits.special():
        orbits.run(to=to, steps=1)
    curve = orbits.special("fold")[0].follow("s")
    while not curve.special():
        curve.run(to=-10 * s, steps=1)
    assert kinds(curve) == [kind]
    point = curve.special()[0]
    assert (point.parameters["p"], point.parameters["s"]) == approx((0, 0), abs=1e-6)
    if kind == "cusp":  # q − 1 = 2a
        assert abs(point.coefficients["cubic"] + 8) < point.coefficient_errors["cubic"] < 0.08


@pytest.mark.parametrize("cells", [None, 7], ids=["ODE", "PDE"])
def test_period_doublings(kinds, cells):
    orbits = on_circle(MOEBIUS, RATES, cells, p=-0.27, s=0.5, k=-0.2).run(to=-0.23, max_step=0.4)
    curve = orbits.special("period_doubling")[0].follow("s").run(to=0.3)
    assert curve.table.p.to_numpy() == approx(-(curve.table.s**2), abs=1e-7)
    assert kinds(curve) == []
    assert curve[-1].multipliers()[:2] == approx([-1, -np.exp(-pi)], rel=1e-4)
    if cells is None:
        doubled = curve[-1].switch().step()
        assert doubled[-1].period == approx(4 * pi)
        radius = np.hypot(doubled[-1].fields["a"], doubled[-1].fields["b"])
        assert radius**2 == approx(doubled[-1].parameters["p"] + 0.09, rel=1e-3)
        assert kinds(curve.run(to=-0.25)) == ["double_singular"]
        assert curve.special()[0].parameters["s"] == approx(-0.2, abs=1e-6)


@pytest.mark.parametrize("cells", [None, 7], ids=["ODE", "PDE"])
def test_torus_points(kinds, cells):
    plane = {"a": "(p - s**2 + u)*a - s*b", "b": "(p - s**2 + u)*b + s*a"}
    orbits = on_circle(plane, cells=cells, p=0.03, s=0.2).run(to=0.05, first_step=0.3, max_step=0.4)
    curve = orbits.special("torus")[0].follow("s").run(to=0.3)
    table = curve.table
    assert table.p.to_numpy() == approx(table.s**2, abs=1e-6)
    assert table.rotation_number.to_numpy() == approx(table.s, abs=1e-6)
    assert (kinds(curve), curve[-1].unstable) == ([], 0)
    assert curve[-1].multipliers()[:2].real == approx(cos(0.6 * pi), abs=1e-5)
    assert [direction.name for direction in curve[-1].directions()] == ["torus"]


def test_the_time_mesh_resolves_a_mode_that_is_faster_than_its_orbit():
    plane = {"a": "p*a - s*b", "b": "p*b + s*a"}
    orbits = on_circle(plane, p=-0.01, s=6.2).run(to=0.01, max_step=0.4)
    curve = orbits.special("torus")[0].follow("s").run(to=6.22)
    assert np.abs(curve.table.p).max() < 1e-8
    assert curve[-1].rotation_number == approx(0.22, abs=1e-7)


def test_a_torus_curve_ends_on_the_period_doublings_in_a_resonance(kinds):
    # In the turning frame the plane obeys ẍ = s x + p ẋ.
    xx, xy, yy = "(1 + u)/2", "v/2", "(1 - u)/2"
    plane = {
        "a": f"(p*{yy} - (1 + s)*{xy})*a + ({xx} - s*{yy} - p*{xy} - 0.5)*b",
        "b": f"(s*{xx} - {yy} - p*{xy} + 0.5)*a + ((1 + s)*{xy} + p*{xx})*b",
    }
    orbits = on_circle(plane, p=-0.02, s=-0.01).run(to=0.02, max_step=0.4)
    tori = orbits.special("torus")[0].follow("s").run(to=0.02)
    assert (kinds(tori), tori.stop_reason) == (["resonance"], StopReason.END_OF_CURVE)
    assert tori[-1].rotation_number == 0.5
    flip = orbits[0].start("s").run(to=0.01).special("period_doubling")[0]
    flips = flip.follow("p").run(to=0.03)
    assert kinds(flips) == ["resonance"]
    for point in (tori[-1], flips.special()[0]):
        assert (point.parameters["p"], point.parameters["s"]) == approx((0, 0), abs=1e-6)


def test_a_forced_oscillator_doubles_along_the_edge_of_mathieus_tongue(kinds):
    model = ODE({"u": "v", "v": "-(p - 2*s*cos(2*t))*u - c*v"}, {"p": 0.4, "s": 0.5, "c": 1e-3})
    orbits = Study(model).start_orbit("p", guess={}, period=pi).run(to=0.5, max_step=0.4)
    curve = orbits.special("period_doubling")[0].follow("s").run(to=0.8)
    # Damping moves the edge by about c²/s.
    assert curve.table.p.to_numpy() == approx(mathieu_b(1, curve.table.s), abs=3e-6)
    assert kinds(curve) == []
