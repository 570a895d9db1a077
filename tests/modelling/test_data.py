"""Tables and arrays as coefficients, and the ways in which a model with them is kept."""

import pickle
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench import (
    ODE,
    PDE,
    Derivative,
    Dirichlet,
    ModelError,
    Neumann,
    Robin,
    Study,
    Table,
    domains,
)
from workbench.cli.models import described_model
from workbench.modelling.fingerprints import fingerprint, mismatch

UNIT = domains.interval(0, 1, cells=8)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.floats(-1, 2))
def test_a_spline_on_a_grid_reproduces_a_cubic(a, b):
    x, y = np.linspace(0, 1, 5), np.array([-1, -0.5, 0, 0.2, 1, 2])
    table = Table((x, y), np.outer(x**3, y) + y**2)
    assert table(a, b) == pytest.approx(a**3 * b + b**2, abs=1e-12)


@pytest.mark.slow
def test_a_tabulated_rate_gives_the_folds_and_the_cusp_of_its_formula(tmp_path):
    u = np.linspace(-2, 2, 9)
    model = ODE({"u": "r + a*u - k(u)"}, {"r": -1, "a": 0.75}, data={"k": Table(u, u**3)})
    with Study.create(tmp_path / "study", model) as study:
        folds = study.start("r", {"u": -1.2}).run(to=1, progress=False).special("fold")
        assert [fold.parameters["r"] for fold in folds] == pytest.approx([0.25, -0.25])
    with Study.open(tmp_path / "study") as again:
        curve = (
            again.branches[0].special("fold")[0].follow("a").run(to=-1, steps=25, progress=False)
        )
        assert curve.special("cusp")[0].parameters["a"] == pytest.approx(0, abs=1e-8)


@pytest.mark.slow
def test_a_branch_does_not_go_beyond_its_data():
    points = [0, 1, 2, 3]
    for outside, end in (("undefined", 3), ("constant", 5)):
        rate = Table(points, [0, 0, 0, 0], outside=outside)
        branch = Study(ODE({"u": "r - u + k(u)"}, {"r": 1}, data={"k": rate})).start("r", {"u": 1})
        assert branch.run(to=5, progress=False)[-1].parameters["r"] == pytest.approx(end, abs=0.01)


@pytest.mark.parametrize(
    "domain", [domains.rectangle((0, 1), (0, 1), (3, 4)), domains.disk(size=0.5)]
)
def test_an_array_over_the_vertices_survives_refinement(domain):
    x, y = domain.points.T
    text, ends = "div(D*grad(u)) - r", {"u": Dirichlet("x + y")}
    model = PDE(domain, {"u": text}, {"r": 3}, {}, ends, 2, data={"D": 4 + x + 2 * y}).refined()
    assert Study(model).start("r")[0].fields["u"] == pytest.approx(
        model.nodes().sum(axis=1), abs=1e-4
    )


def test_a_rotated_matrix_of_diffusivities_has_the_rates_of_its_axes():
    torus = domains.rectangle((0, 2 * np.pi), (0, 2 * np.pi), (8, 8), periodic="xy")
    where = {"Q": "[[1, -1], [1, 1]]", "D": "Q*[[a, 0], [0, 1]]*[[1, 1], [-1, 1]]/2"}
    model = PDE(torus, {"u": "div(dot(D, grad(u))) - u + sin(x + y)"}, {"a": 3}, where, order=2)
    exact = np.sin(model.nodes().sum(axis=1)) / 7
    assert Study(model).start("a")[0].fields["u"] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Table([0, 2, 1], [1, 2, 3]), "must ascend"),
        (lambda: Table([0, 1], [1, 2, 3]), "a value for each point"),
        (lambda: Table([0, 1], [1, np.nan]), "finite real numbers"),
        (lambda: Table([[0, 0], [1, 1], [2, 2]], [1, 2, 3]), "on one line"),
        (lambda: Table([0, 1], [1, 2], "quintic"), "'cubic' or 'linear'"),
        (lambda: PDE(UNIT, {"u": "D"}, data={"D": np.ones(8)}), "each of 9 vertices"),
        (lambda: PDE(UNIT, {"u": "D"}, data={"D": Table([0, 0.5], [1, 2])}), "do not cover"),
        (lambda: PDE(UNIT, {"u": "laplace(D)"}, data={"D": np.ones(9)}), "linear table jumps"),
        (lambda: PDE(UNIT, {"u": "u"}, data={"u": np.ones(9)}), "already a field"),
        (lambda: PDE(UNIT, {"u": "div([[u]])"}), "A matrix where a vector"),
    ],
)
def test_bad_data_are_explained(build, words):
    with pytest.raises(ModelError, match=words):
        build()


FILE = """
lumped = ["a"]
[equations]
"w''" = "-laplace(laplace(w)) - dt(w) + k(x)*convolve(exp(-abs(x)), tanh(w)) + r + a"
a = "at(w, 1) - 5*a"
[parameters]
r = 0.1
[domain]
shape = "interval"
x = [0, 1]
cells = 8
order = 2
[boundary]
w.left = [{ dirichlet = 0 }, { neumann = 0 }]
w.right = [{ robin = [1, 2, 0] }, { derivative = [2, 0] }]
[data.k]
points = [0, 0.5, 1]
values = [1, 2, 4]
"""


def everything(values=(1, 2, 4), order=2, b=2):
    document = tomllib.loads(FILE)
    ends = {"left": [Dirichlet(0), Neumann(0)], "right": [Robin(1, b, 0), Derivative(order, 0)]}
    options = {"order": 2, "lumped": "a", "data": {"k": Table([0, 0.5, 1], values)}}
    return PDE(UNIT, document["equations"], {"r": 0.1}, {}, {"w": ends}, **options)


def test_a_model_is_known_again_from_its_file_and_told_from_its_variants():
    known = fingerprint(everything())
    assert mismatch(known, described_model(tomllib.loads(FILE), None)) is None
    assert mismatch(known, pickle.loads(pickle.dumps(everything()))) is None
    for other in (everything(values=(1, 2, 4.001)), everything(order=3), everything(b=3)):
        assert mismatch(known, other)


@pytest.mark.slow
def test_a_study_of_it_is_stored_replayed_checked_and_reported(tmp_path):
    with Study.create(tmp_path / "study", everything()) as study:
        end = study.start("r").run(to=0.2, progress=False)[-1]
        norm, script = end.norm, study.script()
        assert end.verify().holds
        assert list(end.mode()) == list(end.fields) == ["w", "a"]
        settled = end.simulate(0.05, perturb={"dt(w)": "1e-4*x^2"}).final["w"]
        assert settled == pytest.approx(end.fields["w"], abs=1e-5)
        study.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "the mean of w² + a² over" in page and "<mi>tt</mi>" in page
    replayed = {}
    exec(script, replayed)
    assert replayed["study"].branches[0][-1].norm == pytest.approx(norm, rel=1e-12)
    with Study.open(tmp_path / "study") as again:
        assert again.branches[0].run(to=0.3, progress=False)[-1].norm > norm
