"""The spectral discretisation against closed forms, and through all that a study does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

from workbench import (
    PDE,
    Derivative,
    Dihedral,
    Dirichlet,
    Flux,
    ModelError,
    Neumann,
    Robin,
    Study,
    Translation,
    domains,
    fluids,
)
from workbench.fem.slices import Slices
from workbench.mesh.spectral import Axis
from workbench.modelling.fingerprints import fingerprint, mismatch
from workbench.plots.scene import Scene

# Bratu's problem has u = 2 log(cosh θ / cosh(θ (2x − 1))) and r = 8 θ² / cosh² θ.
THETA = optimize.brentq(lambda a: a * np.tanh(a) - 1, 1, 2, xtol=1e-15)
FOLD, HEIGHT = 8 * (THETA / np.cosh(THETA)) ** 2, 2 * np.log(np.cosh(THETA))


def bratu(cells, equation="laplace(u) + r*exp(u)", **options):
    domain = domains.interval(0, 1, cells, spectral=True)
    return PDE(domain, {"u": equation}, {"r": 1, "L": 1}, boundary={"u": Dirichlet(0)}, **options)


def fold(model):
    return Study(model, tolerance=1e-12).start("r").run(bounds=(0.9, 4)).special("fold")[0]


def ring(cells, spectral=True):
    return domains.interval(0, 2 * np.pi, cells, periodic=True, spectral=spectral)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(3, 40), st.booleans(), st.floats(-5, 5), st.floats(0.1, 10))
def test_an_axis_interpolates_differentiates_and_integrates_exactly(cells, periodic, low, length):
    axis, k = Axis(low, low + length, cells, periodic), (cells - 1) // 2
    x, weights = axis.quadrature()
    s, nodes = (x - low) / length, (axis.lines[: cells + (not periodic)] - low) / length
    if periodic:
        phase = 2 * np.pi * k
        own, exact, slope = np.sin(phase * nodes), np.sin(phase * s), phase * np.cos(phase * s)
    else:
        own, exact, slope = nodes**cells, s**cells, cells * s ** (cells - 1)
    assert axis.table(x) @ own == pytest.approx(exact, abs=1e-11)
    assert length * axis.table(x, True) @ own == pytest.approx(slope, abs=1e-9)
    assert weights @ exact**4 / length == pytest.approx(3 / 8 if periodic else 1 / (4 * cells + 1))


def test_bratu_folds_to_twelve_digits_with_twenty_unknowns():
    point = fold(bratu(21, observables={"height": "max(u)"}))  # no node lies at the peak
    assert point.model.size == 20
    assert point.parameters["r"] == pytest.approx(FOLD, rel=1e-12)
    assert point.branch.measure("height").loc[point.id] == pytest.approx(HEIGHT, rel=1e-8)
    assert point.verify().digits >= 10


def test_the_error_falls_exponentially_and_refinement_follows_its_estimate():
    points = [fold(bratu(cells)) for cells in (4, 8, 12)]
    errors = [abs(point.parameters["r"] - FOLD) for point in points]
    assert errors[2] < 1e-3 * errors[1] < 1e-6 * errors[0]
    assert all(point.space_error > error for point, error in zip(points, errors, strict=True))
    finer = points[1].refine()
    assert finer.model.size == 11
    assert finer.parameters["r"] == pytest.approx(points[2].parameters["r"], abs=1e-10)
    assert points[0].refine(tolerance=1e-8).parameters["r"] == pytest.approx(FOLD, rel=1e-11)


def test_the_estimate_sees_a_pattern_whose_next_harmonic_is_cut_off():
    model = PDE(ring(48), {"u": "laplace(u)"})
    u = model.state({"u": "cos(5*x) + 0.01*cos(15*x)"}, {})
    assert np.linalg.norm(model.error_indicators(Slices(u[None], {}))) > 0.01


def test_a_rectangle_solves_a_manufactured_problem_with_fluxes_and_a_mean():
    domain = domains.rectangle((0, 2 * np.pi), (0, 1), (20, 11), periodic="x", spectral=True)
    where = {"w": "exp(sin(x + 0.1) + y)", "size": special.i0(1) * (np.e - 1)}
    equation = "div((1 + y)*grad(u)) - div((1 + y)*grad(w)) + dx(u - w) + r*(w^2 - u^2)"
    model = PDE(
        domain,
        {"u": f"{equation} + size - mean(u)"},
        {"r": 1},
        where,
        {"u": {"bottom": Dirichlet("w"), "top": Flux("2*w + w - u")}},
        observables={"top": "max(u)", "least": "min(u)"},
    )
    assert model.check() < 1e-6
    point = Study(model).start("r", guess={"u": 2})[0]
    x, y = model.nodes().T
    assert point.fields["u"] == pytest.approx(np.exp(np.sin(x + 0.1) + y), abs=1e-8)
    extremes = point.branch.table[["top", "least"]].iloc[0].tolist()
    assert extremes == pytest.approx([np.e**2, 1 / np.e], abs=1e-8)
    value = point.branch.measure("at(u, 1.234, 0.567)").iloc[0]
    assert value == pytest.approx(np.exp(np.sin(1.334) + 0.567), abs=1e-8)


def test_a_square_has_its_double_branch_point():
    square = domains.rectangle((-1, 1), (-1, 1), 12, spectral=True)
    equations, boundary = {"u": "laplace(u) + r*u - u^3"}, {"u": Dirichlet(0)}
    model = PDE(square, equations, {"r": 4}, boundary=boundary, symmetries=[Dihedral(4)])
    points = Study(model).start("r").run(to=13).special()
    assert [point.multiplicity for point in points] == [1, 2]
    found = [point.parameters["r"] for point in points]
    assert found == pytest.approx(np.pi**2 / 4 * np.array([2, 5]), rel=1e-10)
    assert len(points[1].directions()) == 2  # along a side, and along a diagonal


def test_a_travelling_pattern_has_its_speed_and_its_elliptic_amplitude():
    equations = {"u": "laplace(u) - 0.3*dx(u) + r*u - u^3"}
    model = PDE(ring(32), equations, {"r": 2}, symmetries=[Translation("x")])
    branch = Study(model).start("r", guess={"u": "cos(x + 0.1)"})
    m = optimize.brentq(lambda m: (1 + m) * (2 * special.ellipk(m) / np.pi) ** 2 - 2, 0, 0.9)
    assert branch[0].speeds["x"] == pytest.approx(0.3, abs=1e-10)
    assert branch.measure("max(u)").iloc[0] == pytest.approx(np.sqrt(4 * m / (1 + m)), abs=1e-9)


@pytest.mark.slow
def test_orbits_and_a_hopf_curve_match_their_closed_forms():
    equations = {
        "u": "d*laplace(u) + r*u - v - mean(u^2 + v^2)*u",
        "v": "d*laplace(v) + r*v + u - mean(u^2 + v^2)*v",
    }
    domain, walls = domains.interval(0, np.pi, 14, spectral=True), dict.fromkeys("uv", Dirichlet())
    study = Study(PDE(domain, equations, {"r": 0.5, "d": 1}, boundary=walls))
    hopf = study.start("r").run(to=1.5).special("hopf")[0]
    assert hopf.follow("d").run(to=2)[-1].parameters["r"] == pytest.approx(2, abs=1e-10)
    orbit = hopf.switch(time="fourier").run(to=2)[-1]
    assert (orbit.norm, orbit.period) == pytest.approx((1, 2 * np.pi), abs=1e-9)
    assert orbit.stable
    assert orbit.branch.measure("tmax(max(u))").iloc[-1] == pytest.approx(np.sqrt(2), abs=1e-7)


def test_a_stretched_interval_stays_spectral_in_pictures():
    point = Study(bratu(15, shape={"x": "2*L*x"})).start("r", parameters={"r": 0.5})[0]
    theta = optimize.brentq(lambda a: 8 * (a / np.cosh(a)) ** 2 - 2, 0, 1)
    scene = Scene.of(point)
    x = scene.model.nodes()[:, 0]
    exact = 2 * np.log(np.cosh(theta) / np.cosh(theta * (x - 1)))
    assert len(x) > 200
    assert scene.fields["u"][0] == pytest.approx(exact, abs=1e-10)


@pytest.mark.slow
def test_storage_and_the_script_keep_the_discretisation(tmp_path):
    with Study.open_or_create(tmp_path / "study", bratu(12)) as study:
        study.start("r").run(to=2)
    with Study.open(tmp_path / "study") as study:
        assert study.model.domain.spectral
        assert study.branches[0].run(to=3.6, steps=30).special("fold")
        assert "domains.interval(0.0, 1.0, cells=12, spectral=True)" in study.script()
        assert "Chebyshev series of degree 12" in study.report(tmp_path / "a.html").read_text()
    same_nodes = [PDE(ring(4, spectral), {"u": "laplace(u)"}) for spectral in (True, False)]
    assert mismatch(fingerprint(same_nodes[0]), same_nodes[1])


def test_what_a_spectral_grid_cannot_do_is_refused():
    square = domains.rectangle((0, 1), (0, 1), 6, spectral=True)
    with pytest.raises(ModelError, match="pressure has spurious modes"):
        fluids.navier_stokes(square, 1.0)
    with pytest.raises(ModelError, match="at most 3,000"):
        domains.rectangle((0, 1), (0, 1), 100, spectral=True)
    with pytest.raises(ModelError, match="True or False"):
        domains.interval(0, 1, spectral="chebyshev")
    with pytest.raises(ModelError, match="cannot keep 'core'"):
        PDE(domains.named(square, regions={"core": "x < 0.5"}), {"u": "laplace(u)"}).refined()


@pytest.mark.parametrize(
    ("operator", "left", "right", "condition", "power"),
    [
        ("laplace(u)", Neumann(0), Robin(2, 1, 0), lambda k: k * np.sin(k) - 2 * np.cos(k), 2),
        (
            "-laplace(laplace(u))",
            [Dirichlet(0), Neumann(0)],
            [Derivative(2, 0), Derivative(3, 0)],
            lambda k: np.cos(k) * np.cosh(k) + 1,
            4,
        ),
    ],
    ids=["Robin", "cantilever"],
)
def test_other_conditions_and_orders_keep_the_accuracy(operator, left, right, condition, power):
    boundary = {"u": {"left": left, "right": right}}
    line = domains.interval(0, 1, 16, spectral=True)
    model = PDE(line, {"u": f"{operator} + r*u"}, {"r": 0}, boundary=boundary)
    k = optimize.brentq(condition, 0.5, 2, xtol=1e-15)
    assert Study(model).start("r")[0].eigenvalues(1) == pytest.approx([-(k**power)], rel=1e-10)
