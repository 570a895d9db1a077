"""Stiff, advective and conservative systems, whose bifurcations are known in closed form."""

from math import pi, sqrt

import numpy as np
import pytest

from workbench import ODE, PDE, Dirichlet, ModelError, Study, domains

FIXED = Dirichlet(0)


def events(branch):
    name = branch.parameter
    return [(p.kind, p.parameters[name]) for p in branch if p.kind not in ("regular", "user")]


def string(cells, damping, r=0.0):
    equations = {"u": "v", "v": f"laplace(u) + r*u - u^3 - ({damping})*v"}
    boundary = {"u": FIXED, "v": FIXED}
    return PDE(domains.interval(0, pi, cells=cells), equations, {"r": r}, boundary=boundary)


def test_a_conservative_pitchfork_is_found_classified_and_left():
    branch = Study(ODE({"x": "v", "v": "r*x - 2*x^3"}, {"r": -1})).start("r").run(to=1)
    assert events(branch) == [("branch", pytest.approx(0, abs=1e-9))]
    (point,) = branch.special()
    assert [p.stability for p in (branch[0], point, branch[-1])] == ["marginal"] * 2 + ["unstable"]
    assert (point.multiplicity, point.criticality) == (1, "supercritical")
    assert [point.coefficients[name] for name in ("speed", "cubic")] == pytest.approx([1, -2])
    buckled = point.switch().run(to=1)
    assert abs(buckled[-1].fields["x"]) == pytest.approx(sqrt(0.5))
    assert set(buckled.table["stability"]) == {"marginal"} and not events(buckled)


def test_a_curve_of_conservative_pitchforks_has_no_spurious_point_or_criticality():
    model = ODE({"x": "v", "v": "(r - g)*x - x^3"}, {"r": 0, "g": 1})
    curve = Study(model).start("r").run(to=2).special()[0].follow("g").run(steps=4)
    assert curve[-1].parameters["r"] == pytest.approx(curve[-1].parameters["g"])
    assert {(p.kind, p.stability, p.criticality) for p in curve} == {("regular", "marginal", None)}


@pytest.mark.parametrize("fast", [1, 1e12])
@pytest.mark.parametrize("order", ["uv", "vu"])
def test_an_equation_whose_terms_all_vanish_keeps_its_left_vector(order, fast):
    equations = {"u": "r*u + u^2 - u^3", "v": f"{fast}*(u^2 - v)"}
    model = ODE({name: equations[name] for name in order}, {"r": -0.5})
    (point,) = Study(model).start("r").run(to=0.5).special()
    assert point.criticality == "transcritical"
    assert [point.coefficients[name] for name in ("speed", "quadratic")] == pytest.approx([1, 1])


def test_the_folds_of_a_pendulum_under_a_torque_are_found():
    model = ODE({"x": "v", "v": "torque - sin(x)"}, {"torque": 0})
    branch = Study(model).start("torque").run(bounds=(-0.5, 2))
    assert events(branch) == [("fold", pytest.approx(1, abs=1e-9))]
    assert (branch[0].unstable, branch[-1].unstable) == (0, 1)


def test_flutter_is_located_where_two_frequencies_collide():
    """The stiffness matrix [[1, p], [−p, 4]] has a double eigenvalue 5/2 at p = 3/2."""
    model = ODE({"x": "u", "y": "v", "u": "-x - p*y - x^3", "v": "p*x - 4*y"}, {"p": 0})
    branch = Study(model).start("p").run(to=2)
    assert events(branch) == [("hopf", pytest.approx(1.5, abs=1e-8))]
    (point,) = branch.special()
    assert point.frequency == pytest.approx(sqrt(2.5)) and point.criticality is None
    assert (branch[0].stability, branch[-1].unstable) == ("marginal", 2)
    with pytest.raises(ModelError, match="Hamiltonian Hopf"):
        point.switch()


def test_the_error_of_the_state_gives_a_centre_no_sign():
    model = ODE({"x": "a*x - 0.7*x*y", "y": "0.3*x*y - 1.1*y"}, {"a": 1})
    branch = Study(model).start("a", {"x": 3.5, "y": 1.5}).run(to=7)
    assert set(branch.table["stability"]) == {"marginal"} and not events(branch)


def test_an_undamped_string_buckles_at_the_squares():
    branch = Study(string(24, 0)).start("r").run(to=5)
    assert events(branch) == [("branch", pytest.approx(k**2, rel=1e-2)) for k in (1, 2)]
    first = branch.special()[0]
    assert first.criticality == "supercritical" and first.unstable == 0
    assert first.switch().run(to=1.5)[-1].stability == "marginal"


@pytest.mark.parametrize("cells", [120, 300])
def test_a_damped_string_decays_at_half_its_damping_on_any_mesh(cells):
    branch = Study(string(cells, 0.1)).start("r")
    values = branch[0].eigenvalues()
    assert branch[0].stable and values.real == pytest.approx(-0.05, abs=1e-8)
    assert values.imag[:6:2] == pytest.approx(np.sqrt(np.arange(1, 4) ** 2 - 0.05**2), rel=1e-3)
    band = branch.table.iloc[0].get("frequency_band", np.inf)
    assert (band < np.inf) == (len(values) < 2 * (cells - 1))
    assert band > values.imag.max() and np.diff(np.sort(values.imag)).max() < 2.01


def test_an_instability_far_above_the_band_is_not_missed():
    """Mode k of the string is damped by 0.1 − k²/10⁵: those beyond k = 100 grow."""
    equations = {"u": "v", "v": "laplace(u) - c*v + w", "w": "-1e-5*laplace(v) - w"}
    fixed = dict.fromkeys(equations, FIXED)
    model = PDE(
        domains.interval(0, pi, cells=140), equations, {"c": 0.1}, mass={"w": 0}, boundary=fixed
    )
    assert Study(model).start("c")[0].stability == "unstable"


@pytest.mark.parametrize(("length", "cells"), [(30, 45), (90, 200)])
def test_advection_moves_the_onset_and_leaves_the_mode_exponential(length, cells):
    equations, interval = (
        {"u": "laplace(u) - 2*dx(u) + r*u - u^3"},
        domains.interval(0, length, cells=cells),
    )
    model = PDE(interval, equations, {"r": 0.99}, order=2, boundary={"u": FIXED})
    onset = 1 + (pi / length) ** 2
    branch = Study(model).start("r").run(to=1 + 2 * (pi / length) ** 2)
    assert events(branch) == [("branch", pytest.approx(onset, abs=3e-4))]
    (point,), x = branch.special(), model.nodes("u")[:, 0]
    inner = (x > 1) & (x < length - 1)
    shape = point.kernel()[0]["u"][inner] / (np.exp(x) * np.sin(pi * x / length))[inner]
    assert shape == pytest.approx(shape[0], rel=0.05, abs=0)
    assert point.criticality == "supercritical" and point.coefficients["speed"] == pytest.approx(1)
    left = point.switch().run(steps=2)[-1]
    assert left.stable and left.norm > 0 and left.parameters["r"] > point.parameters["r"] - 1e-9
