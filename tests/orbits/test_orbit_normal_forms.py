"""Normal forms of orbits, against closed forms and against the branches that leave the points.

A circle of period 2π carries a critical mode. Its cubic term comes in part through a slaved
variable and, at a period doubling or a torus point, the mode changes the circle's speed.
"""

from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench import ODE, PDE, Conserved, Gauge, Study, domains

CIRCLE = {"x": "cos(t)", "y": "sin(t)"}
# With s = |amplitude|²/2 on the centre manifold, the growth rate is 2p + (c + 1/2) |amplitude|².
GROWTH = "(2*p + c*N + s)"
MODES = {
    "branch": ({"a": f"{GROWTH}*a + b2*a**2"}, "a**2"),
    "period_doubling": (
        {
            "a": f"({GROWTH} - 1/2)*a + (x*a + y*b)/2 - W*b/2",
            "b": f"({GROWTH} - 1/2)*b + (y*a - x*b)/2 + W*a/2",
        },
        "a**2 + b**2",
    ),
    "torus": (
        {"a": f"{GROWTH}*a - (w + N)*b", "b": f"{GROWTH}*b + (w + N)*a"},
        "a**2 + b**2",
    ),
}
AMPLITUDE_SQUARED = {"branch": 1, "period_doubling": 1, "torus": 2}  # N over that of the unit mode
PARAMETERS = {"p": -0.02, "c": -1.0, "b2": 0.0, "w": 0.31}
_models = {}


def circle(kind, forced=False):
    if (kind, forced) not in _models:
        equations, square = MODES[kind]
        equations = equations | {"s": "N - 2*s"}
        where = {"N": square, "W": "1" if forced else "1 + 0.7*N"}
        if forced:
            where |= CIRCLE
        else:
            radial = "(1 - x**2 - y**2)"
            equations |= {"x": f"{radial}*x - W*y", "y": f"{radial}*y + W*x"}
        _models[kind, forced] = ODE(equations, PARAMETERS, where=where)
    return _models[kind, forced]


def located(kind, forced=False, options=None, **values):
    study = Study(circle(kind, forced))
    guess = {"a": 0} if forced else CIRCLE
    orbits = study.start_orbit("p", guess, 2 * pi, parameters=values, **(options or {}))
    (point,) = orbits.configure(first_step=0.3, max_step=0.5).run(to=0.02).special()
    assert point.kind == kind
    return point


@pytest.mark.parametrize("kind", MODES)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(c=st.sampled_from([-1.3, -0.52, -0.48, 0.6]))
def test_coefficients_match_the_closed_form(kind, c):
    point = located(kind, c=c)
    cubic = (c + 0.5) * AMPLITUDE_SQUARED[kind]
    assert point.criticality == ("supercritical" if cubic < 0 else "subcritical")
    assert abs(point.coefficients["cubic"] - cubic) < point.coefficient_errors["cubic"] + 1e-9
    assert point.coefficient_errors["cubic"] < 0.01 * abs(cubic)
    assert point.coefficients["speed"] == pytest.approx(2, rel=1e-5)
    if kind != "branch":
        shift = 0.7 * AMPLITUDE_SQUARED[kind]
        assert point.coefficients["phase_quadratic"] == pytest.approx(shift, rel=1e-5)


@pytest.mark.parametrize("kind", ["period_doubling", "torus"])
def test_terms_that_cancel_leave_the_point_degenerate(kind):
    assert located(kind, c=-0.5).criticality == "degenerate"


def test_a_quadratic_term_makes_a_branch_point_transcritical():
    point = located("branch", b2=-0.4)
    assert point.criticality == "transcritical"
    assert point.coefficients["quadratic"] == pytest.approx(0.4)


@pytest.mark.slow
@pytest.mark.parametrize("time", ["fourier", "trapezoid", "gauss"])
def test_the_scheme_that_found_the_point_does_not_matter(time):
    point = located("period_doubling", options={"time": time})
    assert point.coefficients["cubic"] == pytest.approx(-0.5, rel=1e-4)


def test_a_mode_that_is_faster_than_the_orbit_is_resolved():
    point = located("torus", w=7.31)
    assert point.coefficients["cubic"] == pytest.approx(-1, rel=1e-4)


@pytest.mark.parametrize(("rotation", "ratio"), [(1 / 3, "1:3"), (1 / 4, "1:4")])
def test_no_criticality_is_claimed_at_a_strong_resonance(rotation, ratio):
    point = located("torus", w=rotation)
    assert point.criticality is None
    assert ratio in point.doubt
    assert located("torus", w=rotation + 1e-3).coefficients["cubic"] == pytest.approx(-1, rel=1e-5)


def test_a_fold_has_the_coefficients_of_the_radial_equation():
    """ṙ = r (p − (r² − 1)²), in coordinates that make the mass matrix depend on the state."""
    growth = "(p - (x**2 + y**2 - 1)**2)"
    equations = {"x": f"(2 + y)*({growth}*x - y*R)", "y": f"{growth}*y + x*R"}
    model = ODE(equations, {"p": 0.04}, where={"R": "x**2 + y**2"}, mass={"x": "2 + y"})
    guess = {"x": "1.095*cos(1.2*t)", "y": "1.095*sin(1.2*t)"}
    orbits = Study(model).start_orbit("p", guess, 2 * pi / 1.2)
    (fold,) = orbits.run(to=-0.1, bounds=(-0.1, 0.05)).special()
    assert fold.criticality == "supercritical"
    assert fold.coefficients == pytest.approx({"quadratic": 4, "unfolding": -1}, rel=1e-5)


def test_a_kink_on_the_orbit_leaves_the_criticality_open():
    equations = {"x": "(1 - x**2 - y**2)*x - y", "y": "(1 - x**2 - y**2)*y + x"}
    model = ODE(equations | {"a": "p*a + abs(x + a) - abs(x) - a**3"}, {"p": -0.02})
    (point,) = Study(model).start_orbit("p", CIRCLE, 2 * pi).run(to=0.02).special()
    assert point.criticality is None
    assert "not smooth" in point.doubt


def amplitude_law(point, amplitude):
    """The parameter's shift on the new branch, at that root mean square distance."""
    return -point.coefficients["cubic"] / point.coefficients["speed"] * amplitude**2


def test_the_doubled_orbits_of_a_forced_oscillator_follow_the_normal_form():
    """The parameter is the forcing's frequency, so the period changes with it."""
    equations = {"x": "v", "v": "-0.1*v - (1 + 0.4*cos(w*t))*x - x**3 + 0.5*x**2"}
    study = Study(ODE(equations, {"w": 1.75}))
    points = study.start_orbit("w", {"x": 0}, "2*pi/w").run(to=2.25).special()
    assert [point.criticality for point in points] == ["supercritical", "subcritical"]
    for point in points:
        first = point.switch(amplitude=0.003)[-1]
        shift = first.parameters["w"] - point.parameters["w"]
        assert shift == pytest.approx(amplitude_law(point, first.norm), rel=0.02)


@pytest.mark.slow
def test_the_tori_follow_the_normal_form():
    """The means of the squares tell the amplitude, whatever the phases."""
    point = located("torus", c=0.3)
    torus = point.switch()[-1]
    amplitude = np.sqrt(np.mean(torus.fields["a"] ** 2 + torus.fields["b"] ** 2) / 2)
    assert (point.criticality, torus.stable) == ("subcritical", False)
    assert torus.parameters["p"] == pytest.approx(amplitude_law(point, amplitude), rel=0.01)


def test_a_pde_has_the_coefficients_of_its_mode():
    """The mode is uniform in space, and has the modulus exp(sin t) in time."""
    growth = "(p - a**2 - b**2)"
    equations = {
        "a": f"laplace(a)/10 + {growth}*a - 0.31*b + cos(t)*a",
        "b": f"laplace(b)/10 + {growth}*b + 0.31*a + cos(t)*b",
    }
    model = PDE(domains.interval(0, 1, 16), equations, {"p": -0.02}, order=2)
    orbits = Study(model).start_orbit("p", {"a": 0}, 2 * pi)
    (point,) = orbits.configure(first_step=0.3, max_step=0.5).run(to=0.02).special()
    assert point.coefficients["cubic"] == pytest.approx(-2, rel=1e-4)
    assert point.criticality == "supercritical"


@pytest.mark.slow
def test_a_moving_frame_and_a_conserved_total_leave_the_coefficient_as_it_is():
    """The mode turns the pair (f, g) faster, and moves mass from m to n, which acts back."""
    equations, square = MODES["torus"]
    radial, gain = "(1 - x**2 - y**2)", "(2 + x - f**2 - g**2)"
    equations = equations | {
        "x": f"{radial}*x - y",
        "y": f"{radial}*y + x",
        "f": f"{gain}*f - (0.4 + N + a)*g",
        "g": f"{gain}*g + (0.4 + N + a)*f",
        "m": "n - m - N",
        "n": "m - n + N",
    }
    where, symmetries = {"N": square, "s": "n - 1"}, [Gauge("f", "g"), Conserved("m + n")]
    model = ODE(equations, PARAMETERS, where=where, symmetries=symmetries)
    orbits = Study(model).start_orbit("p", CIRCLE | {"f": 1.4, "m": 1, "n": 1}, 2 * pi)
    (point,) = orbits.configure(first_step=0.3, max_step=0.5).run(to=0.02).special()
    found = point.coefficients  # their ratio does not depend on the mode's length
    assert found["cubic"] / found["frequency_cubic"] == pytest.approx(-0.5, rel=1e-5)
