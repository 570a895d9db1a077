"""Coefficients that jump, or have a layer thinner than a cell: solved as typed, or refused."""

import warnings

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from workbench import PDE, Dirichlet, Flux, ModelError, Study, domains
from workbench.fem.resolution import taking_all_as_smooth
from workbench.modelling.records import from_record, to_record

LINE = domains.interval(0, 1, cells=20)
STEP = "1 + 9*(x > 0.5)"
# √r tan(√r/2) = 2, from cos(√r x) on the left and a straight line on the right.
ONSET = brentq(lambda r: np.sqrt(r) * np.tan(np.sqrt(r) / 2) - 2, 1, 9)


def onset(equation, coefficient, domain=LINE, **parameters):
    """Where the zero state of equation + r (x < 0.5) u loses its stability."""
    model = PDE(
        domain,
        {"u": f"{equation} + r*(x < 0.5)*u - u^3"},
        {"r": 2.5, **parameters},
        where={"D": coefficient},
        boundary={"u": {"right": Dirichlet(0)}},
        order=2,
    )
    return Study(model).start("r").run(to=3.5).special()[0].parameters["r"]


def steady(equation, boundary, domain=LINE, guess=None, **arguments):
    model = PDE(domain, {"u": equation}, {"p": 1}, boundary={"u": boundary}, order=2, **arguments)
    return model.nodes("u")[:, 0], Study(model).start("p", guess)[0].fields["u"]


@pytest.mark.parametrize(
    ("equation", "coefficient"),
    [
        ("D*laplace(u)", STEP),
        ("D*dx(dx(u))", "5.5 + 4.5*sign(x - 0.5)"),
        ("laplace(u)/D", "1 - 0.9*heaviside(x - 0.5)"),
        ("D*laplace(u)", "1 + 9*floor(2*x)"),
        ("D*laplace(u)/2 + D*laplace(2*u)/4", "1 + k*(x > 0.5)"),
    ],
)
def test_a_jump_outside_the_laplacian_stays_outside(equation, coefficient):
    assert onset(equation, coefficient, k=9) == pytest.approx(ONSET, rel=1e-6)


def test_so_it_does_in_the_plane_and_for_a_named_region():
    plate = domains.rectangle((0, 1), (0, 1), cells=(8, 2))
    plate = domains.named(plate, regions={"copper": "x > 0.5"})
    assert onset("D*laplace(u)", "1 + 9*copper", plate) == pytest.approx(ONSET, rel=1e-5)


@pytest.mark.parametrize("centre", [0.5, 0.47])
def test_a_layer_thinner_than_a_cell_gives_what_shooting_gives(centre):
    def end(r):
        def rates(x, u):
            return u[1], -r * u[0] / (5.5 + 4.5 * np.tanh((x - centre) / 0.002))

        u, slope = solve_ivp(rates, (0, 0.5), (1, 0), "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
        return u + slope / 2

    exact, layer = brentq(end, 2.5, 3.5, xtol=1e-8), f"5.5 + 4.5*tanh((x - {centre})/0.002)"
    assert onset("D*laplace(u)", layer) == pytest.approx(exact, rel=1e-4)


def test_a_layer_that_becomes_thin_along_the_branch_is_still_right():
    equation = "(5.5 + 4.5*tanh((x - 0.5)/p))*laplace(u) + 1"
    model = PDE(LINE, {"u": equation}, {"p": 0.5}, boundary={"u": {"right": Dirichlet(0)}}, order=2)
    last = Study(model).start("p", parameters={"p": 1e-6})[0]
    assert last.fields["u"][0] == pytest.approx(3 / 8 + 1 / 80, rel=1e-6)


def test_a_flux_includes_the_coefficient_even_where_that_has_a_step_at_the_wall():
    ends = {"left": Dirichlet(0), "right": Flux(20)}
    x, u = steady("(1 + 9*(0.5 < x < 1))*laplace(u)", ends)
    assert u == pytest.approx(2 * x)


def test_a_coefficient_may_jump_with_the_state():
    # u'' = 2/D(u) with D = 1 below u = 1/4 and 4 above it, which u = x² reaches at x = 1/2.
    ends = {"right": Dirichlet(13 / 16)}
    x, u = steady("(1 + 3*(u > 0.25))*laplace(u) - 2", ends, guess={"u": "x^2"})
    assert u == pytest.approx(np.where(x < 0.5, x**2, x - 0.25 + (x - 0.5) ** 2 / 4), abs=1e-9)


def test_a_coefficient_that_differs_between_glued_ends_jumps_there():
    ring = domains.interval(0, 1, cells=20, periodic=True)
    equation = "(1 + 3*x)*(laplace(u)) - u + (1 + (1 + 3*x)*4*pi^2)*sin(2*pi*x)"
    model = PDE(ring, {"u": equation}, {"p": 1}, order=2)
    u = Study(model).start("p")[0].fields["u"]
    assert u == pytest.approx(np.sin(2 * np.pi * model.nodes()[:, 0]), abs=1e-4)


def test_the_derivative_of_a_step_is_a_point_source():
    x, u = steady("laplace(u) + dx(x > 0.5)", Dirichlet(0))
    assert u == pytest.approx(np.minimum(x, 1 - x) / 2)


def test_advection_with_a_jump_is_conservative_and_no_part_of_the_flux():
    # u' − v u is the same everywhere, and u' = 0 at the right end.
    x, u = steady("laplace(u) - dx((1 + (x > 0.5))*u)", {"left": Dirichlet(1)})
    level = np.exp(0.5) / (2 * np.exp(0.5) - 1)
    exact = np.where(x < 0.5, 2 * level + (1 - 2 * level) * np.exp(x), level)
    assert u == pytest.approx(exact, abs=1e-6)


def test_so_it_is_on_a_stretched_body_of_revolution():
    # A ring source at r = 1 in a disk of radius 2: u = log(2/r) outside it.
    options = {"shape": {"x": "2*p*x"}, "axisymmetric": True}
    x, u = steady("laplace(u) + dx(x > 1)", {"right": Dirichlet(0)}, **options)
    assert u == pytest.approx(np.log(2 / np.maximum(2 * x, 1)), abs=1e-5)


@pytest.mark.parametrize(
    ("equation", "advice"),
    [
        ("laplace(D*u)", r"solve for w = D\*u"),
        ("laplace((1 + (u > 0.5))*u)", r"solve for w = D\*u"),
        ("laplace((2 + tanh((x - 0.51)/0.001))*u)", r"solve for w = D\*u"),
        ("D*laplace(u) + dx(D)*dx(u)", r"write div\(D\*grad\(u\)\)"),
        ("div(u*grad(D))", "jumps"),
        ("laplace(u) + dx(D)^2", "jumps"),
        ("D*laplace(u) + laplace(u^2)", "field w of its own"),
        ("(x > 0.5)*laplace(u)", "never 0"),
    ],
)
def test_what_has_no_weak_form_is_refused_with_a_spelling_that_has(equation, advice):
    with pytest.raises(ModelError, match=advice):
        PDE(LINE, {"u": equation}, where={"D": STEP})


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("laplace((u > 0)*u^2)", "div(2*max(u, 0)*grad(u))"),
        ("laplace(u*(1 + (x > 0.5)*(x - 0.5)))", "laplace(u*max(1, x + 0.5))"),
        ("laplace(u*(1 + (x > 7)))", "laplace(u)"),
        ("max(u, 0)*laplace(u)", "div(max(u, 0)*grad(u)) - (u > 0)*dx(u)^2"),
        ("(1 + x*u^2)*laplace(u)", "div((1 + x*u^2)*grad(u)) - dx(x*u^2)*dx(u)"),
    ],
)
def test_continuous_coefficients_are_differentiated_as_they_stand(typed, plain):
    first, second = (PDE(LINE, {"u": text}, order=2) for text in (typed, plain))
    u = first.state({"u": "cos(3*x)"}, {})
    assert first.residual(u, {}) == pytest.approx(second.residual(u, {}), abs=1e-11)


def test_a_stored_model_that_is_now_refused_opens_with_a_warning():
    description, arrays = to_record(PDE(LINE, {"u": "laplace(u)"}, where={"D": STEP}))
    description["equations"] = [["u", "laplace(D*u)"]]
    with pytest.warns(UserWarning, match="do not solve the equations as typed"):
        assert from_record(description, arrays).size == 21


def test_a_branch_that_was_stored_with_the_coefficient_differentiated_goes_on(tmp_path):
    equation = "(1 + 0.5*tanh((x - 0.5)/w))*laplace(u) + r*exp(u)"
    arguments = LINE, {"u": equation}, {"r": 0.5, "w": 0.3}, None, {"u": Dirichlet(0)}
    with taking_all_as_smooth(), Study.create(tmp_path / "study", PDE(*arguments)) as study:
        study.start("r").run(to=0.6)
    with Study.open(tmp_path / "study") as study, warnings.catch_warnings(action="ignore"):
        last = study.branches[0].run(to=0.7)[-1]
        fresh = Study(PDE(*arguments)).start("r", parameters={"r": 0.7})[0]
        assert last.norm == pytest.approx(fresh.norm, rel=1e-8)
