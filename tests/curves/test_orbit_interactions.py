"""Points at which a second multiplier or pair crosses, from each curve that passes through them.

A circle of period 2π carries linear modes, so all multipliers are exact. The variables are mixed,
so that nothing is decoupled in the equations that are solved.
"""

from math import exp, pi

import numpy as np
import pytest

from workbench import ODE, Study

TURNS = {"torus": 0.31, "other torus": 0.17}  # rotation numbers


def mode(kind, growth, a, b):
    """The rates of two variables whose leading Floquet exponent has this real part."""
    if kind in TURNS:
        return {a: f"({growth})*{a} - {TURNS[kind]}*{b}", b: f"({growth})*{b} + {TURNS[kind]}*{a}"}
    if kind == "branch":
        return {a: f"({growth})*{a} - {a}**3", b: f"-{b}"}
    # In a frame that turns by π in a period, the rates are growth and growth − 1.
    return {
        a: f"({growth} - 1/2)*{a} + (X*{a} + Y*{b})/2 - {b}/2",
        b: f"({growth} - 1/2)*{b} + (Y*{a} - X*{b})/2 + {a}/2",
    }


def curve(first, second):
    """Of the first kind, on p = q/2. The second kind of mode becomes unstable at q = 0.1."""
    radial = "(q/2 - p - (1 - R)**2)" if first == "fold" else "(1 - R)"
    rates = {"X": f"{radial}*X - Y", "Y": f"{radial}*Y + X"} | mode(second, "q - 0.1", "C", "D")
    if first != "fold":
        rates |= mode(first, "p - q/2", "A", "B")
    names, where = list(rates), {"R": "X**2 + Y**2"}
    where |= {name: name.lower() for name in names[:3]}
    equations = {name.lower(): rates[name] for name in names[:3]}
    for name in names[3:]:
        where[name] = f"{name.lower()} - c/2"
        equations[name.lower()] = f"{rates[name]} + ({rates['C']})/2"
    model = ODE(equations, {"p": -0.04, "q": 0.0}, where=where)
    radius = 1.2**0.5 if first == "fold" else 1
    guess = {"x": f"{radius}*cos(t)", "y": f"{radius}*sin(t)"}
    orbits = Study(model).start_orbit("p", guess, 2 * pi).configure(first_step=0.1, max_step=0.3)
    orbits.run(to=0.03, bounds=(-0.05, 0.03))
    return orbits.special(first)[0].follow("q").run(to=0.17)


def multipliers(kind):
    if kind in TURNS:
        return list(np.exp(2j * pi * TURNS[kind] * np.array([1, -1])))
    return [-1] if kind == "period_doubling" else [1]


@pytest.mark.parametrize(
    ("first", "second", "kind"),
    [
        pytest.param("fold", "period_doubling", "fold_flip", marks=pytest.mark.long),
        ("fold", "torus", "fold_torus"),
        ("period_doubling", "branch", "fold_flip"),
        ("period_doubling", "torus", "flip_torus"),
        pytest.param("torus", "branch", "fold_torus", marks=pytest.mark.long),
        pytest.param("torus", "period_doubling", "flip_torus", marks=pytest.mark.long),
        ("torus", "other torus", "double_torus"),
    ],
)
def test_a_second_critical_multiplier_is_located_and_named(first, second, kind, kinds):
    branch = curve(first, second)
    assert kinds(branch) == [kind]
    (point,) = branch.special()
    assert point.parameters == pytest.approx({"p": 0.05, "q": 0.1}, abs=1e-6)
    assert point.period == pytest.approx(2 * pi)
    assert (point.multiplicity, point.unstable) == (1, 0)
    assert branch[-1].unstable == len(multipliers(second))
    critical = multipliers(first) + multipliers(second)
    found = point.multipliers()[: len(critical)]
    assert np.poly(found) == pytest.approx(np.poly(critical), abs=1e-5)
    assert abs(branch[-1].multipliers()[0]) == pytest.approx(exp(2 * pi * 0.07), rel=1e-5)
    turns = [TURNS[name] for name in (first, second) if name in TURNS]
    assert point.rotation_number == (pytest.approx(turns[0], abs=1e-6) if turns else None)
    if kind == "double_torus":
        assert point.coefficients["second_rotation_number"] == pytest.approx(turns[1], abs=1e-6)
