"""The table of the kinds of point, and the names by which users ask for them."""

import re
from pathlib import Path

import pytest
from matplotlib.colors import is_color_like

import workbench
from workbench import ODE, ModelError, Study
from workbench.plots.style import kind_marker
from workbench.solution.bifurcations import KINDS, PointKind, register_kind, selected


@pytest.mark.parametrize("row", KINDS.values(), ids=KINDS)
def test_each_name_of_a_kind_stands_for_it_alone(row):
    names = [row.name, row.title, *row.synonyms] + [row.label] * row.label.isalpha()
    assert {selected(name).kind for name in names} == {row.name}
    assert is_color_like(kind_marker(row.name)["markerfacecolor"])


def test_every_kind_that_the_source_makes_has_a_row():
    text = "".join(p.read_text("utf-8") for p in Path(workbench.__file__).parent.rglob("*.py"))
    made = set(re.findall(r'Special\(\s*"(\w+)"', text))
    assert "fold" in made and made <= set(KINDS)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Saddle-Node bifurcation", "fold"),
        ("lp", "fold"),
        ("HB", "hopf"),
        ("Neimark-Sacker", "torus"),
        ("period-doubling", "period_doubling"),
        ("Poincare Andronov Hopf", "hopf"),
    ],
)
def test_case_dashes_and_accents_do_not_matter(name, kind):
    assert selected(name).kind == kind


def test_a_narrower_name_gives_only_its_own_points():
    # A transcritical point at r = 0 and a pitchfork at r = 1; the crossing branch folds at −1/4.
    model = ODE({"u": "r*u + u**2 - u**3", "v": "(r - 1)*v - v**3"}, {"r": -0.5})
    trivial = Study(model).start("r").run(to=1.5)
    first, second = trivial.special("BP")
    assert trivial.special("pitchfork") == [second]
    halves = [first.switch(side=side).run(bounds=(-0.5, 0.5)) for side in (1, -1)]
    (fold,) = [point for half in halves for point in half.special("saddle-node")]
    assert fold.parameters["r"] == pytest.approx(-0.25)
    assert fold.branch.special("LPC") == []
    assert list(fold.study.points("limit point")["point"]) == [fold.id]
    assert fold.study.points("LPC").empty


def test_a_misspelt_synonym_is_met_with_the_right_one():
    with pytest.raises(ModelError, match="Did you mean 'saddle-node'"):
        selected("sadle-node")


def test_a_new_kind_cannot_take_the_name_of_another():
    with pytest.raises(ModelError, match="'LP' already stands for 'fold'"):
        register_kind(PointKind("loop", "loop", "LP"))
