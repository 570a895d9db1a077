"""Neumann, Robin and dynamic conditions, and ODE unknowns that are coupled to a PDE."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from workbench import PDE, Dirichlet, ModelError, Neumann, Reflection, Robin, Study, domains

UNIT = domains.interval(0, 1, cells=16)


def first(model, guess=None):
    return Study(model).start(next(iter(model.parameters)), guess)[0]


def leading(model):
    return first(model).spectrum()["value"].iloc[0]


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(0.1, 10), st.floats(0.1, 10), st.floats(-2, 2))
def test_neumann_and_robin_set_the_slope_whatever_the_flux_is(d, a, g):
    ends = {"u": {"left": Neumann(g), "right": Robin(a, 2, 1)}}
    text = "div(d*(1 + x)*grad(u) - [u]) + (1 - d)*dx(u)"  # which every linear function solves
    model = PDE(UNIT, {"u": text}, {"d": d}, boundary=ends)
    x = model.nodes()[:, 0]
    assert first(model).fields["u"] == pytest.approx((1 + 2 * g) / a + g * (1 - x), abs=1e-8)


def test_neumann_is_not_the_conormal_derivative_of_an_anisotropic_medium():
    square = domains.rectangle((0, 1), (0, 1), cells=(4, 4))
    exact = "x^2 + x*y - y"
    sides = {side: Neumann(f"dot(grad({exact}), normal)") for side in ("right", "top", "bottom")}
    ends = {"u": sides | {"left": Dirichlet(exact)}}
    where = {"D": [[2, "a"], ["a", 1]]}
    model = PDE(square, {"u": "div(D*grad(u)) - 4 - 2*a"}, {"a": 0.5}, where, ends, order=2)
    x, y = model.nodes().T
    assert first(model).fields["u"] == pytest.approx(x**2 + x * y - y, abs=1e-10)


def test_neumann_keeps_the_mass_of_a_chemotactic_system():
    equations = {"u": "div(grad(u) - c*u*grad(v))", "v": "2*laplace(v) + u - v"}
    assert "conserves u" in repr(PDE(UNIT, equations, {"c": 1}, boundary={"u": Neumann(0)}))


def test_robin_follows_a_domain_that_grows():
    ends = {"u": Robin(1, 1)}
    model = PDE(UNIT, {"u": "laplace(u)"}, {"L": 3}, {}, ends, order=2, shape={"x": "L*x"})
    k = optimize.brentq(lambda k: k * np.tan(1.5 * k) - 1, 0.1, 1)
    assert leading(model) == pytest.approx(-(k**2), rel=1e-6)


def test_a_dynamic_condition_puts_the_eigenvalue_into_the_boundary():
    ends = {"u": {"left": Dirichlet(0), "right": Neumann("-m*dt(u)")}}
    model = PDE(UNIT, {"u": "3*laplace(u)"}, {"m": 2}, boundary=ends, order=2)
    k = optimize.brentq(lambda k: 6 * k * np.tan(k) - 1, 0.1, 1)
    assert leading(model) == pytest.approx(-3 * k**2, rel=1e-6)


@pytest.mark.slow
def test_a_thermostat_with_a_distant_sensor_oscillates_where_it_should():
    ends = {"u": {"left": Dirichlet("a")}}
    equations = {"u": "laplace(u)", "a": "-a - a^3 - K*at(u, 1)"}
    model = PDE(UNIT, equations, {"K": 10}, boundary=ends, order=2, lumped="a")
    (hopf,) = Study(model).start("K").run(to=30, progress=False).special()

    def gain(omega):
        return -(1 + 1j * omega) * np.cosh(np.sqrt(1j * omega))

    omega = optimize.brentq(lambda omega: gain(omega).imag, 3, 9)
    assert hopf.parameters["K"] == pytest.approx(gain(omega).real, rel=1e-5)
    orbit = hopf.switch().run(steps=2, progress=False)[-1]
    assert orbit.fields["u"][:, 0] == pytest.approx(orbit.fields["a"][:, 0], abs=1e-8)
    assert orbit.stable


def test_a_shadow_system_has_the_fold_of_its_closed_form():
    equations = {"u": "laplace(u) + a", "a": "r + 12*integral(u)*a - a"}  # ∫u = a/12
    model = PDE(UNIT, equations, {"r": 0}, boundary={"u": Dirichlet(0)}, order=2, lumped=["a"])
    branch = Study(model).start("r").run(bounds=(-0.1, 1), progress=False)
    (fold,) = branch.special("fold")
    assert fold.parameters["r"] == pytest.approx(0.25)
    assert branch.measure("a")[fold.id] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.slow
def test_a_mirror_exchanges_two_compartments():
    equations = {"u": "laplace(u) - u", "a": "r*a - a^3 + at(u, 0)", "b": "r*b - b^3 + at(u, 1)"}
    ends = {"u": {"left": Neumann("-a"), "right": Neumann("-b")}}
    mirror = [Reflection("x", swap=[("a", "b")])]
    model = PDE(UNIT, equations, {"r": 0}, {}, ends, 2, symmetries=mirror, lumped=["a", "b"])
    point = Study(model).start("r").run(to=0.6, progress=False).special("branch")[0]
    assert point.parameters["r"] == pytest.approx(np.tanh(0.5), rel=1e-6)


@pytest.mark.parametrize(
    ("equation", "changes", "words"),
    [
        ("u - a", {}, "varies in space"),
        ("at(u, 2)", {}, "outside the domain"),
        ("at(u, r)", {}, "not fixed"),
        ("-a", {"boundary": {"a": Dirichlet(0)}}, "takes no boundary condition"),
        ("-a", {"boundary": {"u": Robin(0, 0, 1)}}, "Both factors are 0"),
        ("at(u, 1)", {"shape": {"x": "r*x"}}, "with a `shape`"),
    ],
)
def test_a_bad_coupling_is_explained(equation, changes, words):
    with pytest.raises(ModelError, match=words):
        PDE(UNIT, {"u": "laplace(u)", "a": equation}, {"r": 1}, lumped="a", **changes)
