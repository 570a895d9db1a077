"""Folds of symmetric states keep their symmetry, unless the second parameter breaks it."""

import numpy as np
import pytest

from workbench import PDE, Reflection, StopReason, Study, domains

ROD = domains.interval(-np.pi / 2, np.pi / 2, cells=200)
EQUATION = {"u": "laplace(u) + a - (u - 1)**2 + 0.3*cos(2*x) + k*(u - mean(u)) + e*sin(x)"}


def fold(symmetries):
    model = PDE(ROD, EQUATION, {"a": 0.5, "k": 0.5, "e": 0}, symmetries=symmetries)
    branch = Study(model, max_step=0.2).start("a", {"u": 1.7}).run(to=-1, steps=20)
    return branch.special("fold")[0]


def test_a_curve_of_folds_can_stop_close_to_a_double_singular_point_and_go_on():
    (known,) = fold([Reflection("x")]).follow("k").run(to=1.5).special("double_singular")
    curve, k = fold([Reflection("x")]).follow("k"), known.parameters["k"]
    for target in k - 1e-2, k - 1e-3, k - 1e-4, k - 1e-5, k + 1e-5, 1.5:
        assert curve.run(to=target).stop_reason is StopReason.TARGET
    (found,) = curve.special("double_singular")
    assert found.parameters["k"] == pytest.approx(k, abs=1e-8)
    assert curve[-1].fields["u"] == pytest.approx(curve[-1].fields["u"][::-1], abs=1e-10)


def test_a_parameter_that_breaks_the_symmetry_leads_where_it_would_without_one():
    declared, plain = (fold(s).follow("e").run(to=0.1)[-1] for s in ([Reflection("x")], None))
    assert declared.fields["u"] == pytest.approx(plain.fields["u"], abs=1e-8)
    assert np.ptp(plain.fields["u"] - plain.fields["u"][::-1]) > 0.1
