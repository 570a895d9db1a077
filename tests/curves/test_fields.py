"""Curves of PDEs, whose levels are solved by sparse factors, against their dispersion relations."""

from math import pi

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from workbench.models import ginzburg_landau
from workbench.models.brusselator import FLAT, extended_brusselator

from workbench import PDE, Dirichlet, Gauge, Model, StopReason, Study, domains
from workbench.linear import factor

CELLS, LENGTH = 24, 2 * pi / 1.4


def rates(a, b, mode):
    """The Brusselator's eigenvalues for a cosine, with the linear elements' own wave number."""
    width, cosine = LENGTH / CELLS, np.cos(mode * pi / CELLS)
    square = 6 * (1 - cosine) / (2 + cosine) / width**2
    reaction = np.array([[b - 2, a**2, 1], [-b, -(a**2), 0], [1, 0, -1]])
    return np.linalg.eigvals(reaction - square * np.diag([0.01, 0.1, 1]))


@pytest.fixture(scope="module")
def flat():
    model = extended_brusselator(cells=CELLS, order=1)
    return Study(model).start("b", guess=FLAT).run(to=2.93)


@pytest.mark.parametrize("kind", ["hopf", "branch"])
def test_the_brusselators_curves_obey_its_dispersion_relation(flat, kinds, kind):
    first = flat.special(kind)[0]
    curve = first.follow("a").run(to=1.04)
    mode = min(
        range(CELLS),
        key=lambda k: np.abs(
            rates(0.95, first.parameters["b"], k) - 1j * (first.frequency or 0)
        ).min(),
    )
    others = []
    for point in curve:
        a, b = point.parameters["a"], point.parameters["b"]
        critical = 1j * point.frequency if kind == "hopf" else 0
        assert np.abs(rates(a, b, mode) - critical).min() < 1e-8
        growth = np.concatenate([rates(a, b, k).real for k in range(CELLS + 1)])
        assert point.unstable == np.count_nonzero(growth > 1e-7)
        assert point.eigenvalues()[0].real == approx(growth.max(), abs=1e-7)
        others.append(np.count_nonzero(np.abs(growth) < 1e-7) - (2 if kind == "hopf" else 1))
    real, pair = (
        ("zero_hopf", "double_hopf") if kind == "hopf" else ("double_singular", "zero_hopf")
    )
    assert any(others)
    assert kinds(curve) == [(real, pair)[count - 1] for count in others if count]


def test_the_folds_of_bratus_problem_scale_with_diffusion(kinds, monkeypatch):
    model = PDE(
        domains.interval(0, 1, cells=50),
        {"u": "d*laplace(u) + k*exp(u)"},
        {"k": 3, "d": 1},
        boundary={"u": Dirichlet(0)},
        order=2,
    )
    fold = Study(model).start("k").run(to=4, steps=25).special("fold")[0]
    sizes, layout = [], factor.band_layout  # which every sparse factorisation asks for first
    monkeypatch.setattr(factor, "band_layout", lambda a: sizes.append(a.shape[0]) or layout(a))
    curve = fold.follow("d").run(to=2)
    z = brentq(lambda z: z * np.tanh(z) - 1, 1, 2)
    assert (curve.table.k / curve.table.d).to_numpy() == approx(8 * (z / np.cosh(z)) ** 2, rel=1e-7)
    assert kinds(curve) == []
    assert set(sizes) == {model.size}  # no border, and no second level, enters a factorisation


@pytest.mark.parametrize("stability", [True, False])
def test_a_double_zero_with_algebraic_equations(kinds, stability):
    equations = {"u": "laplace(u) + v", "v": "laplace(v) + p + s*u + w", "w": "u**2 - 3*u*v - w"}
    model = PDE(domains.interval(0, 1, cells=22), equations, {"p": -0.02, "s": -0.2}, mass={"w": 0})
    hopf = Study(model).start("p", guess={"u": -0.07}).run(to=0.005).special("hopf")[0]
    hopfs = hopf.follow("s").run(to=0.2, stability=stability)
    assert hopfs.stop_reason is StopReason.END_OF_CURVE
    assert hopfs[-1].parameters == approx({"p": 0, "s": 0}, abs=1e-8)
    assert hopfs[-1].coefficients == approx({"quadratic": 1, "mixed": -3})
    folds = hopfs[-1].switch().run(to=0.1, max_step=0.2)
    rest = Study(model).start("p", {"u": -0.07}, {"p": 0.002, "s": 0.1}).run(to=1, steps=12)
    again = rest.special("fold")[0].follow("s").run(to=-0.1, stability=stability, max_step=0.2)
    assert kinds(hopfs) == kinds(folds) == kinds(again) == ["bogdanov_takens"]
    assert again.special()[0].parameters == approx({"p": 0, "s": 0}, abs=1e-8)


def test_the_folds_of_rotating_waves_run_from_the_bautin_point(kinds):
    arguments = ginzburg_landau.ginzburg_landau(cells=8).arguments()
    model = PDE(**arguments | {"symmetries": [Gauge("u", "v")]})
    hopf = Study(model).start("r", parameters={"c3": -0.2}).run(to=0.1).special("hopf")[0]
    folds = hopf.follow("c3").run(to=0.2).special("bautin")[0].switch().run(to=-0.3)
    assert folds.table.r.to_numpy() == approx(-(folds.table.c3**2) / 4, abs=1e-9)
    assert abs(folds[-1].speeds["gauge"]) == approx(1 - 0.1 * 0.15)
    assert kinds(folds) == []


def test_a_model_from_functions_has_its_cusp(kinds):
    model = Model.from_functions(
        lambda u, p: p["p"] + p["s"] * u - np.sinh(u),
        lambda u, p: np.diag(p["s"] - np.cosh(u)),
        size=1,
        parameters={"p": 0.0, "s": 1.5},
    )
    fold = Study(model).start("p").run(to=1, steps=30).special("fold")[0]
    curve = fold.follow("s").run(bounds=(0, 1.5))
    assert kinds(curve) == ["cusp"]
    assert curve.special()[0].parameters == approx({"p": 0, "s": 1}, abs=1e-7)
    assert curve.special()[0].coefficients["cubic"] == approx(-1 / 6, rel=1e-4)
