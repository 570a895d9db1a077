"""Each reason to stop is given where it is true."""

import pytest

from workbench import ODE, StopReason, Study


def test_a_branch_that_was_only_started_is_not_run():
    branch = Study(ODE({"x": "p - x"}, {"p": 0})).start("p")
    assert branch.stop_reason is StopReason.NOT_RUN


def test_a_gap_in_the_equations_is_a_corner():
    model = ODE({"x": "p - x*(2 + sign(x - 1))"}, {"p": 0})
    branch = Study(model).start("p").run(to=2)
    assert branch.stop_reason is StopReason.CORNER
    assert branch[-1].parameters["p"] == pytest.approx(1, abs=1e-6)


def test_a_smooth_bend_that_is_too_sharp_for_the_shortest_step_is_no_corner():
    model = ODE({"x": "1 + sqrt((p - 0.3)^2 + 1e-12) - x"}, {"p": -1})
    branch = Study(model, min_step=3e-3).start("p").run(to=1)
    assert branch.stop_reason is StopReason.NO_CONVERGENCE
    assert branch[-1].parameters["p"] == pytest.approx(0.3, abs=0.02)


def test_a_kink_in_time_exhausts_the_harmonics():
    model = ODE({"x": "p*abs(sin(t/2)) + cos(t) - x"}, {"p": 0})
    start = Study(model).start_orbit(
        "p", {"x": "cos(t)"}, "2*pi", time="fourier", time_tolerance=1e-12
    )
    assert start.run(to=1, stability=False, min_step=1e-2).stop_reason is StopReason.TIME_MESH
