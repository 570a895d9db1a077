from math import cosh, log, sqrt

import numpy as np
import pytest
from scipy.optimize import brentq

from workbench import ODE, PDE, Dirichlet, ModelError, Study, domains


def test_the_disconnected_part_of_an_imperfect_pitchfork_is_found(started, diagram, replayed):
    study = started(ODE({"x": "h + r*x - x**3"}, {"r": -1, "h": 0.1}))
    study.explore((-1, 3))
    found = study.deflate("r", 2)
    roots = sorted(np.roots([-1, 0, 2, 0.1]))[:2]
    assert sorted(b[0].fields["x"] for b in found) == pytest.approx(roots)
    study.explore((-1, 3))
    assert study.points(kind="fold")["r"].tolist() == pytest.approx([3 * 0.05 ** (2 / 3)])
    assert study.deflate("r", 2.5) == []
    assert diagram(replayed(study)) == diagram(study)


def test_both_solutions_of_bratus_problem_are_found():
    model = PDE(
        domains.interval(0, 1, cells=10),
        {"u": "laplace(u) + λ*exp(u)"},
        parameters={"λ": 2},
        boundary={"u": Dirichlet(0)},
        order=2,
    )
    angles = [brentq(lambda a: a - sqrt(4) * cosh(a / 4), *ends) for ends in ((0, 4), (4, 20))]
    peaks = [branch[0].fields["u"].max() for branch in Study(model).deflate("λ")]
    assert peaks == pytest.approx([2 * log(cosh(a / 4)) for a in angles], 1e-3)


def test_mirror_images_are_found_once(chafee_infante):
    found = Study(chafee_infante).deflate("λ", 6)
    assert sorted(branch[0].unstable for branch in found) == [0, 1, 2]


def test_the_units_do_not_matter():
    found = Study(ODE({"x": "r*x - 1e-8*x**3"}, {"r": 4})).deflate("r")
    assert [branch[0].norm for branch in found] == pytest.approx([0, 2e4])


def test_a_search_that_is_cut_short_says_so():
    with pytest.warns(UserWarning, match="count=2"):
        assert len(Study(ODE({"x": "r + sin(x)"}, {"r": 0.1})).deflate("r", count=2)) == 2


def test_equations_with_time_are_refused():
    with pytest.raises(ModelError, match="no steady states"):
        Study(ODE({"x": "r*sin(t) - x"}, {"r": 1})).deflate("r")
