"""A type of solution from outside the package is run, stored, reopened, drawn and replayed."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

from workbench import ODE, ConvergenceError, ModelError, Settings, Study, extend
from workbench.plots import plot_spectrum

HERE = Path(__file__).parent
LOGISTIC = {"u": "r*u*(1 - u)"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps") / "logistic"
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(HERE)
        import_module("maps")
    with Study.create(folder, ODE(LOGISTIC, {"r": 2.5})) as study:
        fixed = extend.start_branch(study, "fixed point", "r", {"u": 0.55}).run(to=3.5)
        fixed.special("flip")[0].switch().run(to=3.2)
    with Study.open(folder) as study:
        study.branches[1].run(to=3.5)
    return folder


@pytest.fixture
def study(folder):
    return Study.open(folder, readonly=True)


def test_the_extension_imports_only_the_module_for_extensions():
    tree = ast.parse((HERE / "maps.py").read_text(encoding="utf-8"))
    imports = [ast.unparse(n) for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert [line for line in imports if "workbench" in line] == ["from workbench import extend"]


def test_the_reopened_study_has_the_doublings_of_the_logistic_map(study):
    fixed, cycles = study.branches
    assert [p.parameters["r"] for p in fixed.special()] == pytest.approx([3], abs=1e-8)
    assert cycles.special("PD2")[0].parameters["r"] == pytest.approx(1 + 6**0.5, abs=1e-8)
    assert fixed[0].stable and not fixed[-1].stable
    assert fixed[-1].fields["u"] == pytest.approx(1 - 1 / 3.5)
    assert fixed[-1].multipliers() == pytest.approx([2 - 3.5])
    assert sorted(cycles[-1].fields["u"]) == pytest.approx([3 / 7, 6 / 7])
    assert cycles[-1].multipliers() == pytest.approx([4 + 2 * 3.5 - 3.5**2])
    assert list(study.points(where="period == 2")["point"]) == [point.id for point in cycles]


def test_its_branches_solutions_and_multipliers_are_drawn(study):
    ax = study.plot(ax=Figure().add_subplot())
    legend = " ".join(text.get_text() for text in ax.get_legend().get_texts())
    assert all(name in legend for name in ("fixed points", "two-cycles", "second flip"))
    ax = study.branches[1][-1].plot(ax=Figure().add_subplot())
    drawn = ax.lines[0].get_ydata()
    assert (drawn.min(), drawn.max()) == pytest.approx((3 / 7, 6 / 7))
    # A fixed point has no period, and yet it has multipliers and not eigenvalues.
    assert "μ" in plot_spectrum(study.branches[0][-1], ax=Figure().add_subplot()).get_xlabel()


def test_its_report_names_it(study, tmp_path):
    assert "Two-cycles: " in study.report(tmp_path / "maps.html").read_text(encoding="utf-8")


def test_its_script_rebuilds_it_and_without_the_extension_the_study_says_what_is_missing(study):
    before = f"""
from workbench import StorageError, Study
stored = Study.open({str(study.folder)!r}, readonly=True)
try:
    stored.branches[0][0].fields
except StorageError as error:
    print(error)
"""
    after = "print(study.points().equals(stored.points()))"
    code = before + study.script() + after
    done = subprocess.run([sys.executable, "-c", code], cwd=HERE, capture_output=True, text=True)
    assert done.stderr == ""
    assert "'fixed point', which an extension adds" in done.stdout
    assert done.stdout.split()[-1] == "True"


def test_what_the_type_does_not_offer_is_refused_in_words(study):
    other = Study(ODE({"u": "u**2 + r"}, {"r": 1}))
    with pytest.raises(ConvergenceError, match="No solution of the type 'fixed point'"):
        extend.start_branch(other, "fixed point", "r")
    with pytest.raises(ModelError, match="Did you mean 'fixed point'"):
        extend.start_branch(other, "fixed points", "r")
    with pytest.raises(ModelError, match="more unknowns"):
        extend.start_branch(other, "orbit", "r")
    with pytest.raises(ModelError, match="has no curve"):
        study.branches[0].special()[0].follow("r")


@pytest.mark.parametrize(
    ("path", "home"),
    [
        ("continuation.direct:DirectLinearisation", "extend"),
        ("continuation.problem:Problem", "extend"),
        ("continuation.problem:Special", "extend"),
        ("continuation.trace:first_at", "extend"),
        ("continuation.trace:trace", "extend"),
        ("plots.flow:plot_flow", "plots"),
        ("plots.pseudospectra:plot_pseudospectra", "plots"),
        ("space.domains:interval", "mesh.domains"),
        ("space.cells:SHAPES", "mesh.cells"),
    ],
)
def test_the_import_paths_in_the_first_manual_and_its_scripts_still_work(path, home):
    name = path.partition(":")[2]
    assert resolve_name(f"workbench.{path}") is resolve_name(f"workbench.{home}:{name}")


def test_a_bare_problem_as_the_first_manual_wrote_it_is_traced():
    class Circle(extend.Problem):
        weights = np.ones(2)

        def residual(self, x):
            return np.array([x @ x - 1])

        def linearise(self, x):
            matrix, column = sparse.csr_array([[2 * x[0]]]), np.array([[2 * x[1]]])
            return extend.DirectLinearisation(x, matrix, column)

        def spectrum(self, x, count, near):
            return None

        def identify(self, event):
            return [extend.Special("fold")]

        def centred(self, x, step):
            return self

        def distance(self, x, other, y):
            return self.norm(x - y)

    start = extend.first_at(Circle(), np.array([1.0, 0.0]), Settings())
    states = (state for stride in extend.trace(start, Settings()) for state in stride.states)
    assert next(state for state in states if state.special).x == pytest.approx([0, 1], abs=1e-6)
