"""Angles: rotations as periodic orbits, and branches that close modulo 2π."""

import numpy as np
import pytest
from scipy.integrate import quad

from workbench import ODE, PDE, Dirichlet, StopReason, Study, domains
from workbench.errors import ModelError


def adler(w=2.0):
    return ODE({"theta": "w - sin(theta)"}, {"w": w}, angles=["theta"])


def test_the_steady_branch_closes_after_one_turn():
    branch = Study(adler(0)).start("w").run(bounds=(-2, 2))
    assert branch.stop_reason is StopReason.CLOSED
    folds = [point.parameters["w"] for point in branch.special("fold")]
    assert sorted(folds) == pytest.approx([-1, 1])


@pytest.mark.parametrize(
    ("guess", "options"),
    [
        ({"theta": "1.732*t"}, {}),
        ({"theta": "mod(1.732*t, 2*pi) + 200*pi"}, {"time": "fourier"}),
        ({"theta": np.arange(12) * np.pi / 6}, {"time": "bspline", "phase": "plane"}),
    ],
)
def test_a_rotation_has_the_period_of_the_closed_form(guess, options):
    branch = Study(adler()).start_orbit("w", guess, 3.63, **options).run(to=1.2)
    table = branch.table
    assert table["period"].to_numpy() == pytest.approx(2 * np.pi / np.sqrt(table["w"] ** 2 - 1))
    assert set(table["winding_theta"]) == {1}
    # The mean of θ' = w − sin θ is 2π/T.
    assert branch.measure("tmean(sin(theta))").iloc[-1] == pytest.approx(1.2 - 0.44**0.5, rel=1e-5)


def test_a_guess_of_two_turns_backward_is_reduced_to_one():
    point = Study(adler(-2)).start_orbit("w", {"theta": "-1.732*t"}, 7.26)[0]
    assert point.period == pytest.approx(2 * np.pi / np.sqrt(3))
    assert point.branch.table["winding_theta"].tolist() == [-1]


def test_a_uniform_rotation_is_found_from_a_simulation():
    model = ODE({"phi": "w + r - 1", "r": "r*(1 - r^2)"}, {"w": 3}, angles="phi")
    study = Study(model)
    point = study.start_orbit("w", study.simulate(300, {"r": 0.5})).run(to=2)[-1]
    assert point.period == pytest.approx(np.pi)
    assert np.abs(point.multipliers()).min() == pytest.approx(np.exp(-2 * np.pi), rel=1e-5)


@pytest.mark.slow
def test_a_running_pendulum_is_stable_stored_replayed_and_verified(tmp_path):
    """The divergence is −a, so the multiplier is exp(−aT). The torque's work is dissipated."""
    model = ODE({"x": "v", "v": "I - a*v - sin(x)"}, {"I": 1.2, "a": 0.4}, angles=["x"])
    with Study.create(tmp_path / "study", model) as study:
        study.start_orbit("I", study.simulate(60)).run(to=1.1)
    with Study.open(tmp_path / "study") as study:
        branch = study.branch(0).run(to=0.8)
        point = branch[-1]
        assert point.stable
        assert np.abs(point.multipliers()).min() == pytest.approx(np.exp(-0.4 * point.period), 1e-5)
        dissipated = branch.measure("a*tmean(v^2)*period").iloc[-1]
        assert dissipated == pytest.approx(2 * np.pi * 0.8, rel=1e-6)
        assert point.verify().holds
        replayed = {}
        exec(study.script(), replayed)
        assert replayed["study"].branch(0)[-1].period == pytest.approx(point.period)


@pytest.mark.slow
def test_a_shapiro_step_ends_in_folds_whose_curve_is_followed():
    """For θ' = w + a cos t − b sin θ with small b, the first step has the half width b J₁(a)."""
    equation = {"theta": "w + a*cos(t) - b*sin(theta)"}
    study = Study(ODE(equation, {"w": 1, "a": 1.5, "b": 0.02}, angles=["theta"]))
    branch = study.start_orbit("w", {"theta": "t + a*sin(t) + 0.2"}, "2*pi").run(bounds=(0, 2))
    assert branch.stop_reason is StopReason.CLOSED
    low, high = sorted(branch.special("fold"), key=lambda point: point.parameters["w"])
    assert high.parameters["w"] - low.parameters["w"] == pytest.approx(0.04 * 0.557937, rel=1e-3)
    ends = [fold.follow("a").run(to=1)[-1].parameters["w"] for fold in (low, high)]
    assert ends[1] - ends[0] == pytest.approx(0.04 * 0.440051, rel=1e-3)


@pytest.mark.slow
def test_a_rotation_doubles_its_period_and_its_winding_number():
    """In the frame that turns with φ/2, (x, y) has the growth rates r − x² and −1."""
    equations = {
        "phi": "2 - sin(phi)",
        "x": "(r - x^2 - y^2 - 1)/2*x + (r - x^2 - y^2 + 1)/2*(cos(phi)*x + sin(phi)*y) - s*y",
        "y": "(r - x^2 - y^2 - 1)/2*y + (r - x^2 - y^2 + 1)/2*(sin(phi)*x - cos(phi)*y) + s*x",
    }
    model = ODE(equations, {"r": -0.2}, {"s": "1 - sin(phi)/2"}, angles=["phi"])
    branch = Study(model).start_orbit("r", {"phi": "1.732*t"}, 3.63).run(to=0.2)
    (doubling,) = branch.special("period_doubling")
    assert doubling.parameters["r"] == pytest.approx(0, abs=1e-6)
    doubled = doubling.switch().run(to=0.25)
    assert doubled[-1].period == pytest.approx(4 * np.pi / np.sqrt(3))
    assert doubled.table["winding_phi"].iloc[-1] == 2
    assert doubled.measure("tmax(x^2 + y^2)").iloc[-1] == pytest.approx(0.25, rel=1e-4)
    assert doubled[-1].stable


def test_a_field_of_angles_rotates_as_a_whole():
    line = domains.interval(0, 1, cells=4)
    model = PDE(line, {"u": "laplace(u) + w - sin(u)"}, {"w": 2}, angles=["u"])
    point = Study(model).start_orbit("w", {"u": "1.732*t"}, 3.63)[0]
    assert point.refine().period == pytest.approx(2 * np.pi / np.sqrt(3), rel=1e-5)
    with pytest.raises(ModelError, match="boundary conditions change"):
        PDE(line, {"u": "laplace(u) - sin(u)"}, boundary={"u": Dirichlet(0)}, angles=["u"])


@pytest.mark.slow
def test_an_angle_keeps_its_accuracy_over_many_turns():
    period = quad(lambda theta: 1 / (2 - np.sin(theta)), 0, 2 * np.pi)[0]
    final = Study(adler()).simulate(50 * period).final["theta"]
    assert final == pytest.approx(100 * np.pi, abs=2e-3)


@pytest.mark.parametrize("text", ["w - theta", "w - sin(theta/2)", "1 - w*theta"])
def test_an_angle_must_have_period_two_pi(text):
    with pytest.raises(ModelError, match="change when it grows by 2π"):
        ODE({"theta": text}, {"w": 0}, angles=["theta"])
