"""What a report says, against systems whose answers are known in closed form."""

import re
from pathlib import Path

import pandas as pd
import pytest

from workbench import ODE, PDE, Dirichlet, ModelError, Study, domains
from workbench.plots.tracks import Track
from workbench.report.digits import Digits
from workbench.report.findings import findings
from workbench.report.markup import latex_formula, latex_table, markdown_table
from workbench.report.methods import METHODS, methods_used
from workbench.report.summary import cautions, summaries
from workbench.report.tables import special_points
from workbench.study.handle import ledger_of


def said(study):
    found = findings([Track.of(branch) for branch in study.branches], Digits(study))
    return " ".join(f"{heading}: {' '.join(sentences)}" for heading, sentences in found)


@pytest.fixture(scope="module")
def hysteresis():
    study = Study(ODE({"u": "mu*u + u**3 - u**5"}, {"mu": -0.5}), max_step=0.2)
    (pitchfork,) = study.start("mu").run(to=0.5).special()
    for side in (1, -1):
        pitchfork.switch(side=side).run(to=0.5)
    return study


def test_mirror_images_count_as_two_and_a_repeated_branch_as_one(hysteresis):
    words = said(hysteresis)
    assert re.search(r"3 steady states for mu from −0.25 \(LP.\) to 0 \(BP1\); and 2 steady", words)
    assert "up to 5 solutions" in words and "No stable" not in words
    study = Study(ODE({"u": "a - u**3 - u"}, {"a": 0}))
    study.start("a").run(to=2)
    study.start("a", parameters={"a": 1}).run(to=3, max_step=0.2)
    assert "from 0 to 3, on branches 0 and 1" in said(study) and "coexist" not in said(study)


def test_the_end_of_a_run_is_not_passed_off_as_a_loss_of_stability():
    study = Study(ODE({"u": "a*u - u**3"}, {"a": -1}))
    study.start("a").run(to=1).special()[0].switch().run(to=0.5)
    assert "from −1 to 0.5 (where branch 1 stops)" in said(study)


def test_solutions_at_other_parameters_do_not_coexist():
    study = Study(ODE({"u": "a*u - b*u"}, {"a": -1, "b": 0}))
    for b in (0, 0.5):
        study.start("a", parameters={"b": b}).run(to=1)
    first, second = said(study).split("As a varies, at b = 0.5")
    assert "No stable solution was found for a from 0 (BP1) to 1" in first
    assert "exist for a from −1 to 0.5 (BP2)" in second and "coexist" not in first + second


def test_nothing_is_called_stable_or_unstable_without_a_verdict():
    blind = Study(ODE({"u": "a - u"}, {"a": 0}), stability=False)
    spring = Study(ODE({"x": "v", "v": "-(1 + a)*x"}, {"a": 0}))
    for study, words in (blind, "not known for a from 0 to 1"), (spring, "marginally stable"):
        study.start("a").run(to=1)
        assert words in said(study) and not re.search("Stable |unstable|No stable", said(study))
    assert not any("igenvalues" in method for method in methods_used(blind))


@pytest.mark.parametrize("scale", [1e-12, 1, 1e9])
def test_rounding_is_zero_and_a_small_value_is_not_in_any_unit(scale):
    model = ODE(
        {"u": "sin(r/s)*u - u**3", "v": "(r/s - 1/3000)*v"}, {"r": -0.7 * scale, "s": scale}
    )
    table = special_points(Study(model).start("r").run(to=0.9 * scale))
    assert table["r"].iloc[0] == "0"
    assert float(table["r"].iloc[1].replace("−", "-")) / scale == pytest.approx(1 / 3000, rel=1e-5)


def test_a_curve_along_an_axis_is_zero_all_along(study):
    """The Hopf curve is r = a², and the state on it is 0."""
    assert set(special_points(study)["norm"]) == {"0†"}
    rotation = ODE({"x": "sin(r)*x - w*y - x**3", "y": "w*x + r*y/3"}, {"r": -0.7, "w": 1})
    other = Study(rotation)
    other.start("r").run(to=0.4).special("hopf")[0].follow("w").run(to=2)
    assert "w from 1 to 2 and r = 0." in said(other)


def test_a_zero_is_inherited_and_a_chosen_value_is_kept():
    study = Study(ODE({"x": "(exp(r) - 1)*x - y - x**3", "y": "x + 0*a"}, {"r": -0.7, "a": 1e-12}))
    hopf = study.start("r").run(to=0.4).special("hopf")[0]
    ledger_of(study).points[hopf.id].values["r"] = 3.25e-14
    branch = study.branches[0][-1].start("a").run(to=1)
    record = ledger_of(study).branches[branch.id]
    record.parent, record.parameters = hopf.id, {"r": 3.25e-14, "a": 1e-12}
    assert "at r = 0: The computation covers a from 1e−12 to 1" in said(study)
    assert summaries(study)[1].peculiar == "r = 0.0"


def test_digits_are_the_meshs_until_they_are_verified_and_a_failure_shows():
    equation = {"u": "laplace(u) + r*u - u**3"}
    rod = PDE(domains.interval(0, 1, cells=20), equation, {"r": 9}, boundary={"u": Dirichlet(0)})
    study = Study(rod)
    (onset,) = study.start("r").run(to=11).special()

    def row():
        return tuple(special_points(study).loc["BP1", ["r", "verified"]])

    assert row() == ("9.88991†", "not run")
    onset.verify()
    assert row() == ("9.9", "holds") and not cautions(study)  # π² is 9.87
    ledger_of(study).points[onset.id].unstable = 3
    onset.verify()
    assert row() == ("9.88991†", "FAILED")
    assert "Verification failed at point" in cautions(study)[0]


def test_every_cited_work_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "methods.md").read_text("utf-8").replace("*", "")
    assert [w for method in METHODS.values() for w in method.sources if w not in manual] == []


def test_tables_go_to_latex_and_markdown(hysteresis, tmp_path):
    options = {"special": True, "columns": ["label", "mu"]}
    tex = hysteresis.export(tmp_path / "t.tex", **options).read_text("utf-8")
    assert "label & $\\mu$ \\\\\n\\midrule\nBP1 & $0$ \\\\\nLP1 & $-0.25$ \\\\" in tex
    rest = hysteresis.branches[0]
    lines = hysteresis.export(tmp_path / "t.md", rest).read_text("utf-8").splitlines()
    assert len(lines) == len(rest) + 2 and "note" not in lines[0]
    assert any("| branch | 0 | 0 |" in line for line in lines)
    with pytest.raises(ModelError, match="Did you mean 'norm'"):
        hysteresis.export(tmp_path / "t.md", columns=["nrom"])


def test_a_users_text_stays_text_in_tables():
    rows = pd.DataFrame({"a|b": ["[1] \\input{x} 5% $y_1$ &\n<b>|"], "v": [1.5e-7]})
    assert latex_table(rows).splitlines()[5] == (
        r"{}[1] \textbackslash{}input\{x\} 5\% \$y\_1\$ \& \textless{}b\textgreater{}\textbar{}"
        r" & $1.5\times10^{-7}$ \\"
    )
    assert markdown_table(rows).splitlines()[::2] == [
        r"| a\|b | v |",
        r"| \[1\] \\input{x} 5% \$y_1\$ &amp; &lt;b&gt;\| | 1.5e-07 |",
    ]


def test_equations_become_latex():
    (formula,) = ODE({"u": "sqrt(u)/(1 + mu_1^2) - exp(u)"}, {"mu_1": 0}).mathml()
    assert latex_formula(formula).replace(" ", "") == (
        r"{\partial}_{t}u=\frac{\sqrt{u}}{1+{{\mu}_{1}}^{2}}-\mathrm{exp}(u)"
    )
