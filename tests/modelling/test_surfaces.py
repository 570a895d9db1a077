"""PDEs on spheres, tori and surfaces from files."""

import re
import tomllib
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy import linalg
from scipy.sparse.linalg import eigsh, spsolve

from workbench import PDE, Dirichlet, Flux, ModelError, Study, domains
from workbench.cli.models import described_model
from workbench.fem.slices import Slices, Variation
from workbench.modelling.records import from_record, to_record


def decay_rates(model, count):
    u, p = np.zeros(model.size), model.parameters
    pencil = -model.jacobian(u, p), count + 4, model.mass_matrix(u, p)
    return np.sort(eigsh(*pencil, sigma=-1, rng=0)[0])[:count]


def linear_solution(model):
    u, p = np.zeros(model.size), model.parameters
    u = spsolve(model.jacobian(u, p).tocsc(), -model.residual(u, p))
    return model.fields(Slices(u[None], p))["u"][0]


def observed(model, guess=None):
    at = Slices(model.state(guess, model.parameters)[None], model.parameters)
    return {name: values[0] for name, values in model.observe(at).items()}


@pytest.mark.parametrize(("order", "size"), [(1, 0.4), (2, 0.8)])
def test_the_spectrum_of_a_sphere_converges_at_twice_the_order(order, size):
    model = PDE(domains.sphere(2, size), {"u": "laplace(u)"}, order=order)
    exact = np.repeat([0, 2, 6, 12], [1, 3, 5, 7]) / 4
    coarse, fine = (np.abs(decay_rates(m, 16) - exact).max() for m in (model, model.refined()))
    assert np.log2(coarse / fine) == pytest.approx(2 * order, abs=0.15)


def test_the_spectrum_of_a_torus_converges_to_that_of_its_separated_equation():
    angles = 2 * np.pi * np.arange(41) / 41
    slope = np.fft.ifft(
        1j * np.fft.fftfreq(41, 1 / 41)[:, None] * np.fft.fft(np.eye(41), axis=0), axis=0
    ).real
    reach = np.diag(2 + np.cos(angles))
    by_wave = [
        linalg.eigvalsh(slope.T @ reach @ slope + m**2 * np.linalg.inv(reach), reach)
        for m in range(-3, 4)
    ]
    exact = np.sort(np.ravel(by_wave))[:7]
    model = PDE(domains.torus(2, 1, size=0.4), {"u": "laplace(u)"}, order=2)
    coarse, fine = (np.abs(decay_rates(m, 7) - exact).max() for m in (model, model.refined()))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize(
    "equation",
    [
        "-laplace(laplace(u)) - u + 5*z",
        "exp(z)*(laplace(u) + 2*z) - u + z",
        "div((2 + z)*grad(u)) + 4*z + 3*z^2 - 1 - u + z",
        "laplace(u) - div(u*[x, y, z]) + 4*z",  # which is not tangential
        "laplace(u) - u + 3*z + dot(grad(u), grad(z)) - 1 + dot(normal, [0, 0, z])",
    ],
)
def test_derivatives_are_tangential(equation):
    model = PDE(domains.sphere(1, 0.4), {"u": equation}, order=2)
    assert np.abs(linear_solution(model) - model.nodes()[:, 2]).max() < 2e-3


@pytest.mark.parametrize("term", ["dx(dx(u))", "div(normal)*u", "div([dx(u), 0, 0])"])
def test_what_needs_the_curvature_is_refused(term):
    with pytest.raises(ModelError, match="curvature"):
        PDE(domains.sphere(1, 0.4), {"u": term})


def test_transport_along_the_surface_conserves():
    assert "conserves u" in repr(PDE(domains.sphere(1, 0.4), {"u": "div(grad(u) + u*[-y, x, 0])"}))


def test_a_shape_gives_the_spheroid_with_exact_derivatives():
    observables = {"area": "integral(1)", "volume": "integral(dot(normal, [x, y, z]))/3"}
    options = {"shape": {"z": "c*z"}, "order": 2, "observables": observables}
    model = PDE(domains.sphere(1, 0.3), {"u": "laplace(u) + z*u^2"}, {"c": 2}, **options)
    e = np.sqrt(3) / 2
    exact = {"area": 2 * np.pi * (1 + 2 * np.arcsin(e) / e), "volume": 8 * np.pi / 3}
    assert observed(model) == pytest.approx(exact, rel=3e-4)
    u = model.state({"u": "x + z^2"}, {"c": 2})
    assert np.allclose(model.residual(u, {"c": 2}), model.placed({"c": 2}).residual(u, {"c": 2}))
    slope = (model.residual(u, {"c": 2.0001}) - model.residual(u, {"c": 1.9999})) / 2e-4
    assert np.allclose(model.evaluate(Slices(u[None], {"c": 2}), Variation(parameter="c")), slope)


def written(path, domain, kind, kept=slice(None)):
    cells = domain.numbering(2 if kind == "triangle6" else 1)[kept].copy()
    cells[::3] = cells[::3, [0, 2, 1, 5, 4, 3][: cells.shape[1]]]  # files need no orientation
    meshio.write_points_cells(path, domain.nodes(2 if kind == "triangle6" else 1), [(kind, cells)])
    return domains.read(path)


@pytest.mark.parametrize(
    ("name", "kind", "order"), [("a.vtu", "triangle6", 2), ("a.obj", "triangle", 1)]
)
def test_a_surface_from_a_file_is_oriented_and_keeps_its_curved_cells(tmp_path, name, kind, order):
    sphere = domains.sphere(1, 0.4)
    options = {"order": order, "observables": {"out": "min(dot(normal, [x, y, z]))"}}
    read, built = (
        PDE(domain, {"u": "laplace(u)"}, **options)
        for domain in (written(tmp_path / name, sphere, kind), sphere)
    )
    assert decay_rates(read, 9) == pytest.approx(decay_rates(built, 9), abs=1e-9)
    assert observed(read)["out"] > 0.9


@pytest.mark.parametrize("condition", [Dirichlet("z"), Flux("dot(normal, [0, 0, 1])")])
def test_an_open_surface_takes_conditions_on_its_edge(tmp_path, condition):
    sphere = domains.sphere(1, 0.3)
    upper = sphere.points[sphere.cells, 2].mean(axis=1) > 0.1
    cap = written(tmp_path / "cap.vtu", sphere, "triangle6", upper)
    model = PDE(cap, {"u": "laplace(u) - u + 3*z"}, boundary={"u": condition}, order=2)
    assert np.abs(linear_solution(model) - model.nodes()[:, 2]).max() < 1e-3


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-np.pi, np.pi), st.floats(-np.pi, np.pi))
def test_points_of_a_torus_are_found_on_its_mesh(longitude, latitude):
    reach = 2 + np.cos(latitude)
    point = reach * np.cos(longitude), reach * np.sin(longitude), np.sin(latitude)
    assert np.abs(TORUS.probe("u", point) @ TORUS.nodes() - point).max() < 5e-3


TORUS = PDE(domains.torus(2, 1, size=0.8), {"u": "laplace(u) - u + r*z"}, {"r": 1}, order=2)


def test_a_point_off_the_surface_is_refused():
    with pytest.raises(ModelError, match="outside"):
        TORUS.probe("u", (2, 0, 0))


def test_a_stored_torus_is_refined_onto_the_torus():
    x, y, z = from_record(*to_record(TORUS)).refined([0, 5]).nodes().T
    assert np.allclose(np.hypot(np.hypot(x, y) - 2, z), 1)


def test_the_script_names_the_torus_and_adaptation_is_refused():
    study = Study(TORUS)
    assert "domains.torus(2.0, 1.0" in study.script()
    with pytest.raises(ModelError, match="does not adapt"):
        Study(TORUS, space_tolerance=1e-3).start("r").run(to=2)


@pytest.mark.slow
def test_the_examples_of_the_manual_run():
    page = (Path(__file__).parents[2] / "docs" / "surfaces.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    pyplot.close("all")
    assert names["onset"].multiplicity == 3 and names["cap"][-1].stable
    assert np.ptp(names["polar"][-1].fields["v"]) > 0.01
    (document,) = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert described_model(tomllib.loads(document), None).check() < 1e-7
