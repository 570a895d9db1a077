import math
from math import pi

import numpy as np
import pytest
import skfem
from scipy import integrate, linalg, optimize, special

from workbench.errors import ModelError
from workbench.fem.boundary import Dirichlet, Flux
from workbench.fem.slices import Slices
from workbench.mesh import domains
from workbench.modelling.pde import PDE

UNIT = (0, 1)
LINE = domains.interval(0, 1, 8)
SQUARE = domains.rectangle(UNIT, UNIT, 4)
MESHES = {
    "segments": LINE,
    "quadrilaterals": SQUARE,
    "triangles": skfem.MeshTri.init_symmetric().refined(2),
    "hexahedra": domains.box(UNIT, UNIT, UNIT, 2),
    "tetrahedra": skfem.MeshTet.init_tensor(*[np.linspace(0, 1, 3)] * 3),
    "disk": domains.disk(1, 0.3),
}


def error_rates(model, solve, guess=None):
    """The orders at which the observables fall under one refinement."""
    coarse, fine = (
        m.observe(Slices(solve(m, guess)[None], m.parameters)) for m in (model, model.refined())
    )
    return {name: math.log2(coarse[name][0] / fine[name][0]) for name in coarse}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("mesh", MESHES)
def test_nonlinear_diffusion_with_advection_converges_at_the_elements_order(mesh, order, solve):
    phase = {"segments": "x", "hexahedra": "x - y + z", "tetrahedra": "x - y + z"}.get(
        mesh, "x - y"
    )
    model = PDE(
        MESHES[mesh],
        {"u": "(2 + x + u**2)*laplace(u) - dx(u**2) - source"},
        where={
            "exact": f"sin({phase})",
            "source": f"-(2 + x + exact**2)*{len(phase) // 4 + 1}*exact - sin(2*({phase}))",
        },
        boundary={"u": Dirichlet("exact")},
        order=order,
        observables={"error": "sqrt(integral((u - exact)**2))"},
    )
    assert error_rates(model, solve, {"u": "exact"})["error"] == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize("mesh", list(MESHES)[:-1])
def test_a_flux_is_that_of_the_whole_divergence(mesh, solve):
    """3u″ + 2v″ = 6 and v″ = 0, with u = x² + 1 and v = x, which the elements hold exactly."""
    model = PDE(
        MESHES[mesh],
        {"u": "3*laplace(u) + div(2*grad(v)) - 6", "v": "dx(dx(v)) + laplace(v)"},
        boundary={
            "u": {"left": Flux("-2*u"), "right": Flux("12 - u**2")},
            "v": {"left": Dirichlet(0), "right": Flux(2)},
        },
        order={"u": 2, "v": 1},
    )
    fields = model.fields(Slices(solve(model, {"u": 2})[None], {}))
    assert fields["u"][0] == pytest.approx(model.nodes("u")[:, 0] ** 2 + 1, abs=1e-11)
    assert fields["v"][0] == pytest.approx(model.nodes("v")[:, 0], abs=1e-11)


def test_kovasznay_flow_converges_with_taylor_hood_elements(solve):
    model = PDE(
        domains.rectangle((-0.5, 1), (-0.5, 0.5), 8),
        {
            "u": "laplace(u)/40 - dot([u, v], grad(u)) - dx(p)",
            "v": "laplace(v)/40 - u*dx(v) - v*dy(v) - dy(p)",
            "p": "dx(u) + dy(v) - mean(p - P)",
        },
        where={
            "k": "20 - sqrt(400 + 4*pi**2)",
            "U": "1 - exp(k*x)*cos(2*pi*y)",
            "V": "k/(2*pi)*exp(k*x)*sin(2*pi*y)",
            "P": "-exp(2*k*x)/2",
        },
        boundary={"u": Dirichlet("U"), "v": Dirichlet("V")},
        order={"u": 2, "v": 2, "p": 1},
        mass={"p": 0},
        observables={"u": "sqrt(mean((u - U)**2 + (v - V)**2))", "p": "sqrt(mean((p - P)**2))"},
    )
    rates = error_rates(model, solve, {"u": "U", "v": "V"})
    assert rates["u"] == pytest.approx(3, abs=0.2)
    assert rates["p"] > 1.8
    u = model.state(None, {})
    assert not model.mass_matrix(u, {})[model.blocks["p"].start :].nnz
    assert not model.diffuses_backward(u, {})


def test_linear_elements_have_the_eigenvalues_of_the_consistent_mass(decay_rates):
    rates = decay_rates(PDE(domains.interval(-pi, pi, 30), {"u": "laplace(u)"}))
    h, k = 2 * pi / 30, np.arange(31) / 2
    assert rates == pytest.approx(6 / h**2 * (1 - np.cos(k * h)) / (2 + np.cos(k * h)), abs=1e-10)


@pytest.mark.parametrize(
    ("domain", "expected"),
    [
        (domains.interval(-pi, pi, 12, periodic=True), [0, 1, 1, 4, 4]),
        (domains.rectangle((-pi, pi), (-pi, pi), 6, periodic="x"), [0, 0.25, 1, 1, 1, 1.25]),
        (domains.rectangle((-pi, pi), (-pi, pi), 6, periodic="xy"), [0, 1, 1, 1, 1, 2]),
        (domains.box((0, 1), (0, 1), (-pi, pi), (1, 2, 6), periodic="xyz"), [0, 1, 1]),
    ],
)
def test_periodic_domains_have_the_fourier_spectrum(domain, expected, decay_rates):
    rates = decay_rates(PDE(domain, {"u": "laplace(u)"}, order=2))
    assert rates[: len(expected)] == pytest.approx(expected, rel=2e-3, abs=1e-10)


def test_a_robin_disk_has_bessel_eigenvalues_that_stay_double(decay_rates):
    model = PDE(domains.disk(1, 0.2), {"u": "laplace(u)"}, boundary={"u": Flux("-10*u")}, order=2)
    rates = decay_rates(model)
    for m, index in {0: 0, 1: 1, 2: 3, 3: 6, 4: 10}.items():
        k = optimize.brentq(
            lambda k, m=m: k * special.jvp(m, k) + 10 * special.jv(m, k),
            m + 0.5,
            special.jn_zeros(m, 1)[0],
        )
        assert rates[index] == pytest.approx(k**2, rel=3e-3)
        assert m == 0 or rates[index + 1] == pytest.approx(rates[index], rel=1e-11)


def test_boundary_values_that_move_enter_the_mass_term():
    """u = x² + 2t solves the heat equation, and lies in the space."""
    model = PDE(LINE, {"u": "laplace(u)"}, boundary={"u": Dirichlet("x**2 + 2*t")}, order=2)
    times = np.array([0.0, 0.4])
    u = np.array([model.state({"u": "x**2 + 2*t"}, {}, t) for t in times])
    at = Slices(u, {}, np.full_like(u, 2), times)
    assert np.abs(model.evaluate(at)).max() < 1e-12
    assert model.fields(at)["u"][:, -1] == pytest.approx([1, 1.8])
    assert model.mode_fields(1j * u)["u"][1, [0, 1]] == pytest.approx([0, 1j * u[1, 0]])
    assert not model.autonomous


def test_an_integral_becomes_an_algebraic_unknown(solve):
    """u″ = ∫u on (0, 2) with u = 1 at the ends has u = 1 + 0.6 x (x − 2)."""
    model = PDE(
        domains.interval(0, 2, 3),
        {"u": "laplace(u) - integral(u)/2 - mean(u)"},
        boundary={"u": Dirichlet(1)},
        order=2,
    )
    u, x = solve(model), model.nodes()[:, 0]
    assert model.blocks == {"u": slice(0, 5), "mean(u)": slice(5, 6)}
    assert model.fields(Slices(u[None], {}))["u"][0] == pytest.approx(1 + 0.6 * x * (x - 2))
    assert model.state({"u": "1 + 0.6*x*(x - 2)"}, {}) == pytest.approx(u)


def test_nested_means_are_filled_in_order():
    model = PDE(LINE, {"u": "mean((u - mean(u))**2)"})
    assert model.state({"u": "x"}, {})[-2:] == pytest.approx([1 / 2, 1 / 12])


def test_norms_and_observables_are_integrals_of_the_fields():
    model = PDE(
        domains.interval(0, 2, 4),
        {"u": "laplace(u)", "v": "0"},
        {"a": 3},
        boundary={"u": {"right": Dirichlet(4)}},
        order={"u": 2},
        observables={
            "slope": "integral(dx(u)**2)",
            "range": "max(u) - min(v)",
            "plain": "a*t",
            "wave": "mean(u*sin(x))",
        },
    )
    u = model.state({"u": "x**2", "v": "x - 1"}, model.parameters)
    at = Slices(np.array([u, u]), model.parameters, t=np.array([1.0, 2.0]))
    found = model.observe(at)
    assert model.square_norm(at) == pytest.approx([16 / 5 + 1 / 3] * 2)
    assert found["slope"] == pytest.approx([32 / 3] * 2)
    assert found["range"] == pytest.approx([5, 5])
    assert found["plain"] == pytest.approx([3, 6])
    assert found["wave"][0] == pytest.approx(
        integrate.quad(lambda x: x**2 * np.sin(x), 0, 2)[0] / 2
    )


@pytest.mark.parametrize("mesh", MESHES)
def test_weights_are_positive_shares(mesh):
    model = PDE(MESHES[mesh], {"u": "mean(v)", "v": 0}, order={"u": 2}, boundary={"u": Dirichlet()})
    assert model.weights.min() > 0
    assert [model.weights[b].sum() for b in model.blocks.values()] == pytest.approx([1, 1, 1])


def test_kuramoto_sivashinsky_has_its_dispersion_relation():
    model = PDE(
        domains.interval(-2, 2, 24, periodic=True),
        {"u": "-alpha*laplace(w) - w - dx(u**2)/2", "w": "laplace(u) - w"},
        {"alpha": 0.08},
        mass={"w": 0},
        order=2,
    )
    u, p = np.zeros(model.size), model.parameters
    rates = linalg.eigvals(model.jacobian(u, p).toarray(), model.mass_matrix(u, p).toarray())
    k = np.array([2, 2, 1, 1, 0]) * pi / 2
    found = np.sort(rates[np.abs(rates) < 1e6].real)[::-1][:5]
    assert found == pytest.approx(np.sort(k**2 - 0.08 * k**4)[::-1], abs=1e-3)


@pytest.mark.parametrize(
    ("u", "w", "mass", "backward"),
    [
        ("laplace(u) + 10*laplace(w)", "laplace(w)", {}, False),
        ("1e-3*laplace(u)", "-1e-3*laplace(w)", {}, True),
        ("1e-12*laplace(u)", "-1e-12*laplace(w)", {}, True),
        ("laplace(u) + 2*laplace(w)", "2*laplace(u) + laplace(w)", {}, True),
        ("laplace(u)", "laplace(w)", {"w": -1}, True),
        ("dx(dx(u)) - dy(dy(u))", "-w", {}, True),
        ("div((u - 0.5)*grad(u))", "-w", {}, True),
        ("laplace(u)", "-laplace(w) - u", {"w": 0}, False),  # an elliptic constraint
        ("-laplace(w)", "laplace(u)", {}, False),  # Schrödinger
        ("w", "laplace(u)", {}, False),  # waves
        ("-0.1*laplace(w) - laplace(u)", "laplace(u) - w", {"w": 0}, False),  # Kuramoto
        ("-laplace(w) - w", "laplace(u) + u - w", {"w": 0}, False),  # Swift–Hohenberg
        ("laplace(w)", "u**3 - u - 1e-4*laplace(u) - w", {"w": 0}, False),  # Cahn–Hilliard
    ],
)
def test_backward_diffusion_is_recognised(u, w, mass, backward):
    model = PDE(SQUARE, {"u": u, "w": w}, mass=mass)
    assert model.diffuses_backward(model.state({"u": "x"}, {}), {}) == backward


def test_all_kinds_of_guess_agree_and_fields_round_trip():
    domain = domains.rectangle(UNIT, (0, 2 * pi), (2, 5), periodic="y")
    model = PDE(domain, {"u": 0, "v": 0}, {"a": 1}, boundary={"u": Dirichlet("a")}, order={"u": 2})
    p = {"a": 2.0}
    u = model.state({"u": "a*x*cos(y)", "v": 3}, p)
    fields = {name: values[0] for name, values in model.fields(Slices(u[None], p)).items()}
    assert fields["u"][model.nodes("u")[:, 0] == 0] == pytest.approx(2)
    for guess in (
        fields["u"],
        list(fields["u"]),
        lambda x, y: 2 * x * np.cos(y),
        lambda x, y: 2 * x * math.cos(y),
        lambda x: 2 * x[0] * np.cos(x[1]),
    ):
        assert model.state({"u": guess, "v": fields["v"]}, p) == pytest.approx(u)


@pytest.mark.parametrize(
    ("guess", "words"),
    [
        ({"uu": 1}, "Did you mean 'u'"),
        ({"u": np.zeros(4)}, r"shape \(4,\).*shape \(9,\)"),
        ({"u": lambda x, y: x}, r"arguments \(x\)"),
        ({"u": "1/x"}, r"not finite at the point \(0.0,\)"),
        ({"u": "u"}, "coordinates, parameters and time only"),
        ({"u": 1j}, "real numbers"),
        ([1], "must be a dict"),
    ],
)
def test_a_bad_guess_is_explained(guess, words):
    with pytest.raises(ModelError, match=words):
        PDE(LINE, {"u": "laplace(u)"}).state(guess, {})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"boundary": {"u": {"lft": Dirichlet(0)}}}, "Did you mean 'left'"),
        ({"boundary": {"u": {"top": Dirichlet(0)}}}, "periodic in y"),
        ({"boundary": {"w": Dirichlet(0)}}, "Unknown field 'w'"),
        ({"boundary": {"u": 0}}, r"Write Dirichlet\(value\)"),
        ({"boundary": {"u": Dirichlet("v")}}, "coordinates, parameters and time"),
        ({"boundary": {"v": Flux(1)}}, "no div or laplace"),
        ({"order": 3}, "must be 1 or 2"),
        ({"observables": {"peak": "u"}}, "varies in space"),
        ({"parameters": {"y": 1}}, "already a coordinate"),
    ],
)
def test_bad_arguments_are_explained(arguments, words):
    domain = domains.rectangle(UNIT, UNIT, 2, periodic="y")
    with pytest.raises(ModelError, match=words):
        PDE(domain, {"u": "laplace(u)", "v": "-v"}, **arguments)
