"""Second time derivatives, and fourth and sixth order in space with their boundary conditions."""

from itertools import combinations

import numpy as np
import pytest
from scipy import linalg, optimize
from scipy.integrate import solve_ivp

from workbench import (
    ODE,
    PDE,
    Derivative,
    Dirichlet,
    Flux,
    Gauge,
    ModelError,
    Neumann,
    Reflection,
    Robin,
    Study,
    Translation,
    domains,
)

CLAMPED, FREE = [Dirichlet(0), Neumann(0)], [Derivative(2, 0), Derivative(3, 0)]
UNIT = domains.interval(0, 1, cells=20)


def rates(model, count=3):
    """The eigenvalues of least modulus about the zero state."""
    u = np.zeros(model.size)
    jacobian, mass = model.jacobian(u, {}).toarray(), model.mass_matrix(u, {}).toarray()
    inverse = linalg.eigvals(np.linalg.solve(jacobian - 0.1 * mass, mass))
    return 0.1 + 1 / inverse[np.argsort(-abs(inverse))[:count]]


def solution(model, name="u"):
    """Of a linear model, with its nodes."""
    u = np.zeros(model.size)
    u -= np.linalg.solve(model.jacobian(u, {}).toarray(), model.residual(u, {}))
    to_nodes, _ = model.nodal_maps(name)
    fields = Study(model).start("r")[0].fields if model.parameters else {name: to_nodes @ u}
    return fields[name], model.nodes(name).T


def exact_rate(polynomial, left, right, near):
    """The σ at which Σ aₖ ∂ᵏu = σu has a solution with those derivatives 0 at the ends."""

    def determinant(rate):
        roots = np.sort_complex(np.roots([*polynomial[:0:-1], polynomial[0] - rate]).round(13))
        rows = [roots**k for k in left] + [roots**k * np.exp(roots) for k in right]
        return np.linalg.det(rows) / np.linalg.det(np.vander(roots))

    return optimize.newton(determinant, near + 0j, tol=1e-9)


@pytest.mark.parametrize("orders", list(combinations(range(4), 2)))
def test_every_pair_of_conditions_gives_the_exact_eigenvalue(orders):
    ends = {"left": CLAMPED, "right": [Derivative(k, 0) for k in orders]}
    text = "-laplace(laplace(u)) + 0.5*dx(dx(dx(u))) + 3*laplace(u) - dx(u)"
    (found,) = rates(PDE(UNIT, {"u": text}, boundary={"u": ends}, order=2), 1)
    assert found == pytest.approx(exact_rate([0, -1, 3, 0.5, -1], (0, 1), orders, found), rel=3e-5)


@pytest.mark.parametrize("orders", [(0, 1, 2), (0, 2, 4), (1, 3, 5), (3, 4, 5), (0, 1, 5)])
def test_sixth_order_gives_the_exact_eigenvalue(orders):
    ends = {"left": [Derivative(k, 0) for k in (0, 2, 4)], "right": [*map(Derivative, orders)]}
    where = {"L": "2*u + laplace(u)"}
    model = PDE(UNIT, {"u": "laplace(2*L + laplace(L)) - 9*u"}, {}, where, {"u": ends}, order=2)
    (found,) = rates(model, 1)
    exact = exact_rate([-9, 0, 4, 0, 4, 0, 1], (0, 2, 4), orders, found)
    assert found == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("orders", [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3)])
@pytest.mark.slow
def test_conditions_with_values_converge_in_the_plane(orders):
    exact = "exp(x)*sin(2*y + 1)"  # its Laplacian is −3 times itself
    slope = f"dot(grad({exact}), normal)"
    given = [Derivative(k, f"(-3)^{k // 2}*{slope if k % 2 else exact}") for k in orders]
    errors = []
    for cells in (4, 8):
        square = domains.rectangle((0, 1), (0, 1), cells=(cells, cells))
        text = f"-laplace(laplace(u)) + laplace(u) - u + (13 + r)*{exact}"
        u, (x, y) = solution(PDE(square, {"u": text}, {"r": 0}, boundary={"u": given}, order=2))
        errors.append(np.abs(u - np.exp(x) * np.sin(2 * y + 1)).max())
    assert errors[1] < min(1e-3, errors[0] / 6)


def test_a_cantilever_has_its_frequencies_with_internal_damping():
    text = "-laplace(laplace(w + 0.001*dt(w)))"
    beam = PDE(UNIT, {"w''": text}, boundary={"w": {"left": CLAMPED, "right": FREE}}, order=2)
    roots = [optimize.brentq(lambda k: np.cos(k) * np.cosh(k) + 1, a, a + 2) for a in (1, 4)]
    exact = [np.roots([1, 0.001 * k**4, k**4]).max() for k in roots]
    found = rates(beam, 4)
    assert found[found.imag > 0] == pytest.approx(np.array(exact), rel=1e-4)


@pytest.mark.parametrize("orders", [(0, 3), (1, 2)])
@pytest.mark.slow
def test_a_beam_whose_conditions_constrain_it_has_no_false_modes(orders):
    ends = {"left": CLAMPED, "right": [*map(Derivative, orders)]}
    text = "-laplace(laplace(w)) - dt(w)"
    beam = PDE(UNIT, {"w''": text}, {"r": 0}, boundary={"w": ends}, order=2)
    point = Study(beam).start("r")[0]
    slowest = min(point.spectrum()["value"], key=abs)
    stiffness = slowest**2 + slowest
    assert stiffness == pytest.approx(
        exact_rate([0, 0, 0, 0, -1], (0, 1), orders, stiffness), rel=1e-4
    )
    assert point.stable


def test_a_mass_at_the_tip_is_a_dynamic_condition():
    ends = {"left": CLAMPED, "right": [Derivative(2, 0), Flux("-dt(dt(w))")]}
    beam = PDE(UNIT, {"w''": "-laplace(laplace(w))"}, boundary={"w": ends}, order=2)

    def frequency_equation(k):
        return 1 + np.cos(k) * np.cosh(k) + k * (np.cos(k) * np.sinh(k) - np.sin(k) * np.cosh(k))

    assert abs(rates(beam, 1)[0]) == pytest.approx(optimize.brentq(frequency_equation, 1, 2) ** 2)


def test_the_moment_is_continuous_in_a_stepped_beam():
    ends = {"left": CLAMPED, "right": [Derivative(2, 0), Flux("r")]}
    text, where = "-dx(dx(EI*dx(dx(u))))", {"EI": "1 + 3*(x < 0.5)"}
    u, _ = solution(PDE(UNIT, {"u": text}, {"r": 1}, where, {"u": ends}, order=2))
    assert u[-1] == pytest.approx(7 / 96 + 1 / 24)  # ∫ (1 − x)²/EI


@pytest.mark.slow
def test_becks_column_flutters_at_the_classical_load():
    text = "-laplace(laplace(w)) - P*laplace(w) - 0.01*dt(w)"
    ends = {"w": {"left": CLAMPED, "right": FREE}}
    column = PDE(domains.interval(0, 1, cells=12), {"w''": text}, {"P": 19}, {}, ends, order=2)
    (hopf,) = Study(column).start("P").run(to=21, progress=False).special()
    assert (hopf.kind, hopf.parameters["P"]) == ("hopf", pytest.approx(20.05095, abs=2e-3))


@pytest.mark.slow
def test_a_thin_film_grows_as_its_dispersion_relation_says():
    ring = domains.interval(0, 8, cells=24, periodic=True)
    film = PDE(ring, {"h": "-dx(h^3*dx(dx(dx(h)) - A/h^3))"}, {"A": 1}, order=2)
    point = Study(film).start("A", {"h": 1.2})[0]
    k = 2 * np.pi / 8
    assert point.spectrum()["value"].to_numpy().real.max() == pytest.approx(
        1.2**3 * k**2 * (3 / 1.2**4 - k**2), rel=1e-4
    )
    assert "conserves h" in repr(film)


@pytest.mark.slow
def test_mixed_derivatives_work_on_a_torus():
    torus = domains.rectangle((0, 2 * np.pi), (0, 2 * np.pi), (12, 12), periodic="xy")
    text = "-dx(dx(dx(dx(u)))) - 2*dx(dx(dy(dy(u)))) - u + r*sin(x + y)"
    u, (x, y) = solution(PDE(torus, {"u": text}, {"r": 4}, order=2))
    assert u == pytest.approx(np.sin(x + y), abs=3e-3)


def test_auxiliary_fields_stay_out_of_the_fields_and_the_norm():
    ends = {"u": [Dirichlet(0), Derivative(2, 0)]}
    text = "-laplace(laplace(u)) + r*pi^4*sin(pi*x)"
    seen = {"bend": "mean(laplace(u)^2)"}
    model = PDE(UNIT, {"u": text}, {"r": 1}, {}, ends, order=2, observables=seen)
    branch = Study(model).start("r")
    assert list(branch[0].fields) == ["u"]
    assert branch[0].norm == pytest.approx(0.5**0.5, rel=1e-5)
    assert branch.table["bend"].iloc[0] == pytest.approx(np.pi**4 / 2, rel=1e-5)
    assert branch[0].fields["laplace(u)"].min() == pytest.approx(-(np.pi**2), rel=1e-5)


def test_an_oscillator_typed_to_second_order_has_van_der_pols_period():
    model = ODE({"x''": "2*((mu - x^2)*dt(x) - x)"}, {"mu": -0.5}, mass={"x": 2})
    study = Study(model)
    (hopf,) = study.start("mu").run(to=1, progress=False).special()
    orbit = hopf.switch().run(to=1, progress=False)[-1]
    assert (list(orbit.fields), orbit.stable) == (["x"], True)
    assert orbit.period == pytest.approx(6.6632868593, rel=1e-7)
    again = study.start_orbit("mu", orbit.fields, period=6.6, parameters={"mu": 1})[0]
    assert again.period == pytest.approx(orbit.period, rel=1e-6)


def test_a_simulation_goes_on_from_its_final_fields_with_their_velocity():
    study = Study(ODE({"x''": "-sin(x) - c*dt(x)"}, {"c": 0.1}))
    first = study.simulate(1.0, {"x": 1, "dt(x)": 0.5})
    exact = solve_ivp(lambda t, y: [y[1], -np.sin(y[0]) - 0.1 * y[1]], (0, 2), [1, 0.5], rtol=1e-9)
    assert study.simulate(1.0, first.final).final["x"] == pytest.approx(exact.y[0, -1], abs=1e-3)


@pytest.mark.slow
def test_a_travelling_wave_of_a_complex_fourth_order_field_has_its_frequency():
    ring = domains.interval(0, 2 * np.pi, cells=24, periodic=True)
    text = "r*A - (1 + 0.5j)*laplace(laplace(A)) - (1 + 1j)*abs(A)^2*A"
    declared = [Gauge("A"), Translation("x"), Reflection("x")]
    model = PDE(ring, {"A": text}, {"r": 3}, order=2, symmetries=declared, complex_fields="A")
    point = Study(model).start("r", {"A": "1.4*exp(1j*x)"})[0]
    assert point.norm == pytest.approx(2**0.5, rel=1e-4)
    assert abs(sum(point.speeds.values())) == pytest.approx(2.5, rel=1e-4)


@pytest.mark.slow
def test_a_front_of_the_damped_wave_equation_has_its_speed():
    line = domains.interval(-15, 15, cells=60)
    text = "laplace(u) - dt(u) + u*(1 - u)*(u - a)"
    model = PDE(line, {"u''": text}, {"a": 0.25}, order=2, symmetries=[Translation("x")])
    point = Study(model).start("a", {"u": "1/(1 + exp(x/1.4))"})[0]
    parabolic = 2**0.5 * (0.5 - 0.25)
    (speed,) = point.speeds.values()
    assert speed == pytest.approx(parabolic / (1 + parabolic**2) ** 0.5, rel=1e-3)


@pytest.mark.slow
def test_an_odd_field_takes_its_laplacian_along():
    text = "-laplace(laplace(u)) - P*laplace(u) - u^3"
    declared = [Reflection(odd=["u"]), Reflection("x")]
    model = PDE(UNIT, {"u": text}, {"P": 30}, {}, {"u": CLAMPED}, order=2, symmetries=declared)
    (point,) = Study(model).start("P").run(to=50, progress=False).special()
    assert point.parameters["P"] == pytest.approx(4 * np.pi**2, rel=1e-4)
    assert len(point.directions()) == 1


SQUARE = domains.rectangle((0, 1), (0, 1), cells=(3, 3))


@pytest.mark.parametrize(
    ("domain", "text", "given", "words"),
    [
        (UNIT, "-laplace(laplace(u))", Dirichlet(0), "a list of 2 conditions.*undetermined"),
        (UNIT, "laplace(u)", CLAMPED, "one condition.*overdetermined"),
        (UNIT, "-laplace(laplace(u))", [Neumann(0), Robin(1, 1)], "both set the derivative"),
        (UNIT, "-laplace(laplace(u))", [Derivative(3), Flux(0)], "both set the derivative"),
        (UNIT, "-laplace(laplace(u))", [Dirichlet(0), Derivative(4)], "up to order 3"),
        (SQUARE, "-laplace(laplace(u))", FREE, "Lopatinskii"),
        (SQUARE, "-dx(dx(dx(dx(u))))", CLAMPED, "no standard boundary conditions"),
        (UNIT, "dx(laplace(u))", CLAMPED, "odd order"),
        (UNIT, "-dx(u)", Neumann(0), "no second derivative"),
        (UNIT, "laplace(u)", Derivative(1.5), "whole number"),
        (UNIT, "laplace(u)", Neumann("dt(u)^2"), "must enter linearly"),
        (UNIT, "laplace(" * 5 + "u" + ")" * 5, [], "limit is order 8"),
    ],
)
def test_an_ill_posed_problem_is_refused_with_the_reason(domain, text, given, words):
    with pytest.raises(ModelError, match=words):
        PDE(domain, {"u": text}, boundary={"u": given})


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ({"x'''": "-x"}, "third or higher order"),
        ({"x": "1", "x''": "-x"}, "two entries"),
        ({"x": "-dt(x)"}, "A time derivative"),
    ],
)
def test_a_misplaced_time_derivative_is_explained(equations, words):
    with pytest.raises(ModelError, match=words):
        ODE(equations)
