from math import pi, sqrt

import pytest
from workbench.models.convection import double_diffusive, marangoni, rayleigh_benard
from workbench.models.cylinder import cylinder_in_channel
from workbench.models.expansion import sudden_expansion
from workbench.models.taylor_couette import taylor_couette

from workbench import Study

SIDES, ALL = ("left", "right"), ("left", "right", "bottom", "top")


def onset(model, parameter, low, high):
    study = Study(model, first_step=1, max_step=1, eigenvalues=2)
    (point,) = study.start(parameter, parameters={parameter: low}).run(to=high).special()
    return point


@pytest.mark.parametrize(
    ("build", "parameter", "expected"),
    [
        (lambda: rayleigh_benard(SIDES, 8, pi / 3.11632), "Ra", 1707.76178),
        (lambda: rayleigh_benard(ALL, 6, sqrt(2)), "Ra", 27 * pi**4 / 4),
        (lambda: rayleigh_benard(cells=8), "Ra", 2585.01869),
        (lambda: marangoni(6, pi / 1.9929), "Ma", 79.6067),
        (lambda: taylor_couette("periodic", (6, 12), 0.5, 2 * pi / 3.1625), "Re", 68.186),
    ],
)
def test_steady_onsets_are_within_a_thousandth(build, parameter, expected):
    point = onset(build(), parameter, 0.93 * expected, 1.05 * expected)
    assert point.kind == "branch"
    assert point.parameters[parameter] == pytest.approx(expected, rel=1e-3)


def test_double_diffusive_convection_sets_in_as_an_oscillation():
    Pr, tau, Rs, square = 1, 0.1, 2000, 1.5 * pi**2
    Ra = (Pr + tau) / (Pr + 1) * Rs + (1 + tau) * (1 + tau / Pr) * 27 * pi**4 / 4
    frequency = sqrt(Pr * (1 - tau) / (Pr + 1) * Rs / 3 - (tau * square) ** 2)
    point = onset(double_diffusive(6), "Ra", 1800, 2000)
    assert (point.parameters["Ra"], point.frequency) == pytest.approx((Ra, frequency), rel=1e-3)


def test_flow_through_a_sudden_expansion_leaves_the_centre_line():
    point = onset(sudden_expansion(2), "Re", 50, 57)
    assert (point.kind, point.criticality) == ("branch", "supercritical")
    assert point.parameters["Re"] == pytest.approx(53.9, rel=0.01)


def test_a_cylinder_in_a_channel_starts_to_shed_vortices():
    point = onset(cylinder_in_channel(2, length=12), "Re", 92, 96)
    assert point.parameters["Re"] == pytest.approx(94.40, rel=0.01)
    assert point.frequency / (2 * pi) == pytest.approx(0.2093, rel=0.01)
