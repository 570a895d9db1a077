"""Curves of orbits whose coefficients vanish, of branch points of orbits, and of multiple points.

A circle of period 2π carries the modes, so all values are exact.
"""

from math import pi

import numpy as np
import pytest

from workbench import ODE, ModelError, Study

CIRCLE = {"x": "cos(t)", "y": "sin(t)"}


def mode(kind, growth, a="a", b="b"):
    if kind == "branch":
        return {a: f"({growth})*{a}"}
    if kind == "torus":
        return {a: f"({growth})*{a} - W*{b}", b: f"({growth})*{b} + W*{a}"}
    return {
        a: f"({growth} - 1/2)*{a} + (x*{a} + y*{b})/2 - {b}/2",
        b: f"({growth} - 1/2)*{b} + (y*{a} - x*{b})/2 + {a}/2",
    }


def located(equations, **where):
    circle = {"x": "(1 - x**2 - y**2)*x - y", "y": "(1 - x**2 - y**2)*y + x"}
    model = ODE(circle | equations, {"p": -0.02, "q": 0.0}, where=where | {"W": "0.29 + q/10"})
    orbits = Study(model).start_orbit("p", CIRCLE, 2 * pi)
    (point,) = orbits.configure(first_step=0.3, max_step=0.5).run(to=0.02).special()
    return point


@pytest.mark.parametrize(
    ("kind", "name", "scale"),
    [("branch", "quartic", 1), ("period_doubling", "GPD", 1), ("torus", "Chenciner", 2)],
)
def test_the_cubic_coefficient_vanishes_where_it_should(kind, name, scale):
    """On the centre manifold s = N/2 − (q − 0.1) N²/2 + …, so the quintic coefficient is exact."""
    equations = mode(kind, "p - q/2 + (q - 0.6)*N + s - 3*N**2") | {"s": "N - 2*s"}
    point = located(equations, N="a**2" if kind == "branch" else "a**2 + b**2")
    curve = point.follow("q").run(to=0.2)
    (found,) = curve.special()
    assert curve.special(name) == [found]
    assert found.parameters == pytest.approx({"p": 0.05, "q": 0.1}, abs=1e-6)
    assert found.coefficients["quintic"] == pytest.approx(-3 * scale**2, rel=1e-4)
    assert (curve[0].criticality, curve[-1].criticality) == ("supercritical", "subcritical")
    assert curve[-1].coefficients["cubic"] == pytest.approx(0.1 * scale, rel=1e-4)
    if kind != "torus":
        assert curve[-1].switch()[-1].parameters["p"] < 0.1


def test_a_transcritical_point_of_orbits_is_followed_through_its_cusp():
    """The mode also displaces the parent, so the parent is not orthogonal to it."""
    growth = "(p - q/2 + (q - 0.1)*a - 2*a**2)"
    point = located({"a": f"{growth}*a", "s": "a + 3*p + q - s"})
    curve = point.follow("q").run(to=0.2)
    (cusp,) = curve.special()
    assert (cusp.kind, curve[-1].criticality) == ("cusp", "transcritical")
    assert cusp.parameters == pytest.approx({"p": 0.05, "q": 0.1}, abs=1e-6)
    assert np.abs(curve[-1].fields["a"]).max() < 1e-8
    other = curve[-1].switch()[-1]
    a = other.fields["a"].mean()
    assert abs(a) > 1e-4
    assert other.parameters["p"] == pytest.approx(0.1 - 0.1 * a + 2 * a**2, abs=1e-8)


def test_pitchforks_of_orbits_are_followed_round_their_coalescence():
    point = located(mode("branch", "0.01 - (p - 0.1)**2 - q - a**2"))
    curve = point.follow("q").run(to=0.1, bounds=(-0.001, 0.1))
    (turn,) = curve.special()
    assert turn.kind == "coalescence"
    assert turn.parameters == pytest.approx({"p": 0.1, "q": 0.01}, abs=1e-6)
    assert curve[-1].parameters["p"] == pytest.approx(0.1 + 0.011**0.5)


def test_a_branch_point_of_orbits_that_does_not_persist_says_so():
    with pytest.raises(ModelError, match="does not persist as 'q' changes"):
        located({"a": "p*a - a**3 + q"}).follow("q")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["branch", "period_doubling", "torus"])
def test_a_double_point_of_orbits_is_followed_while_it_lasts(kind):
    point = located(mode(kind, "p - q/2") | mode(kind, "p - q/2", "c", "d"))
    end = point.follow("q").run(to=0.2)[-1]
    assert (point.multiplicity, end.multiplicity, end.unstable) == (2, 2, 0)
    assert end.parameters == pytest.approx({"p": 0.1, "q": 0.2}, abs=1e-6)
    assert end.rotation_number == (pytest.approx(0.31, abs=1e-6) if kind == "torus" else None)


def test_a_double_point_of_orbits_that_splits_says_so():
    with pytest.raises(ModelError, match="multiplicity 2 does not persist"):
        located(mode("branch", "p - q") | mode("branch", "p + q", "c")).follow("q")


@pytest.mark.slow
def test_duffings_symmetry_breaking_is_followed_and_stored(tmp_path):
    """The symmetry is a shift by half a period, and the branch at the last damping must agree."""
    model = ODE({"x": "v", "v": "-d*v - x - x**3 + F*cos(0.8*t)"}, {"d": 0.2, "F": 1.0})
    study = Study(model)
    orbits = study.start_orbit("F", study.simulate(150, {"x": 0}), 2 * pi / 0.8).run(to=13)
    curve = orbits.special("pitchfork")[0].follow("d").run(to=0.25)
    study.save(tmp_path / "duffing")
    study.close()
    end = Study.open(tmp_path / "duffing").branch(curve.id).run(to=0.3)[-1]
    other = Study(model)
    guess = other.simulate(150, {"x": 0}, parameters={"d": 0.3})
    again = other.start_orbit("F", guess, 2 * pi / 0.8, parameters={"d": 0.3}).run(to=15)
    (point,) = again.special("branch")
    assert end.parameters == pytest.approx(point.parameters, rel=1e-5)
    assert end.coefficients == pytest.approx(point.coefficients, rel=1e-4)
