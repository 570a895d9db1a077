"""Stiff, advective, nearly degenerate and conservative systems with closed-form answers.

Each runs with default settings, and must give these special points and this last verdict.
"""

from math import cos, pi, sqrt

import pytest
from pytest import approx

from workbench import ODE, PDE, Dirichlet, Study, domains

FIXED = Dirichlet(0)
CYCLE = {"x": "x*(1 - x**2 - y**2) - y", "y": "y*(1 - x**2 - y**2) + x"}
CIRCLE = {"x": "cos(t)", "y": "sin(t)"}


def steady(model, to, guess=None):
    return Study(model).start("p", guess).run(to=to, progress=False)


def orbits(equations, start, to, where=None, guess=CIRCLE):
    study = Study(ODE(equations, {"p": start}, where))
    return study.start_orbit("p", guess, 2 * pi).run(to=to, progress=False)


def ziegler(damping):
    """The double pendulum under a follower load p, linearised in all but its springs."""
    moments = {
        "f": f"(p - 2)*a + (1 - p)*b + {damping}*(w - 2*v) - a**3",
        "g": f"a - b + {damping}*(v - w) - b**3",
    }
    return ODE({"a": "v", "b": "w", "v": "(f - g)/2", "w": "(3*g - f)/2"}, {"p": 1}, moments)


def slow_hopf_driving_a_fast_variable():
    equations = {"x": "1e-6*(p*x - y - x*z)", "y": "1e-6*(x + p*y)", "z": "1e9*(x**2 - z)"}
    return steady(ODE(equations, {"p": -1}), 1), [("hopf", 0, "supercritical")], "unstable"


def selkov_in_days_with_a_buffer():
    equations = {"x": "1e-5*(-x + f)", "y": "1e-5*(p - f)", "h": "1e11*(x - h)"}
    model = ODE(equations, {"p": 0.1}, {"f": "(0.08 + h**2)*y"})
    found = [("hopf", sqrt(0.12)), ("hopf", sqrt(0.72))]
    return steady(model, 1.2, {"x": 0.1, "y": 1, "h": 0.1}), found, "stable"


def bratu_in_a_micrometre():
    domain, equation = domains.interval(0, 1e-6, 30), {"u": "1e-9*laplace(u) + p*exp(u)"}
    model = PDE(domain, equation, {"p": 0}, boundary={"u": FIXED}, order=2)
    branch = Study(model).start("p").run(bounds=(0, 1e4), steps=45, progress=False)
    return branch, [("fold", 3513.830719)], "unstable"


def epidemic_in_ten_million():
    equations = {"S": "0.01*R - f", "I": "f - 0.2*I", "R": "0.2*I - 0.01*R"}
    model = ODE(equations, {"p": 1e-9}, {"f": "p*S*I"})
    return steady(model, 1e-7, {"S": 1e7}), [("branch", 2e-8, "transcritical")], "unstable"


def lorenz_in_unequal_units():
    equations = {"x": "10*(1e-15*y - x)", "y": "1e15*x*(p - 1e9*z) - y", "z": "1e-6*x*y - 8/3*z"}
    guess = {"x": 5e-9, "y": 5e6, "z": 9e-9}
    found = [("hopf", 470 / 19, "subcritical")]
    return steady(ODE(equations, {"p": 10}), 40, guess), found, "unstable"


def slow_torus_beside_a_fast_mode():
    slow = {"a": "1e-4*p*a - 0.31*b", "b": "1e-4*p*b + 0.31*a", "h": "1e12*(x - h)"}
    return orbits(CYCLE | slow, -1, 1, guess=CIRCLE | {"h": "cos(t)"}), [("torus", 0)], "unstable"


def oscillations_in_a_fast_stream():
    equations = {
        "u": "laplace(u) - 4*dx(u) + p*u - v - u*q",
        "v": "laplace(v) - 4*dx(v) + p*v + u - v*q",
    }
    walls, where = {"u": FIXED, "v": FIXED}, {"q": "u**2 + v**2"}
    model = PDE(domains.interval(0, 15, 90), equations, {"p": 3.9}, where, walls, order=2)
    return steady(model, 4.1), [("hopf", 4 + (pi / 15) ** 2, "supercritical")], "unstable"


def population_in_a_river():
    domain = domains.rectangle((0, 12), (0, 3), (60, 6))
    equation = {"u": "laplace(u) - 3*dx(u) + p*u - u**2"}
    model = PDE(domain, equation, {"p": 3.3}, boundary={"u": FIXED}, order=2)
    branch = Study(model, max_step=0.3).start("p").run(to=3.5, progress=False)
    return branch, [("branch", 2.25 + (pi / 12) ** 2 + (pi / 3) ** 2, "transcritical")], "unstable"


def lattice_with_one_sided_hopping():
    names = ["0", *(f"x{k}" for k in range(30)), "0"]
    equations = {
        x: f"p*{x} + 10*{left} + 0.1*{right} - {x}**3"
        for left, x, right in zip(names, names[1:], names[2:], strict=False)
    }
    return steady(ODE(equations, {"p": -2.5}), -1.98), [("branch", -2 * cos(pi / 31))], "unstable"


def cascade_with_huge_gains():
    equations = {f"x{k}": f"(p - {k / 100})*x{k} + 1e4*x{k + 1} - x{k}**3" for k in range(6)}
    model = ODE(equations | {"x6": "-x6"}, {"p": -0.1})
    return steady(model, 0.015), [("branch", 0), ("branch", 0.01)], "unstable"


def flip_in_skewed_coordinates():
    # The Möbius pair (f, g) has the multipliers −exp(2π(p ± 1/2)); a = f + 1e4 g, b = g.
    where = {
        "f": "a - 1e4*b",
        "df": "p*f + (x*f + y*b)/2 - b/2",
        "dg": "p*b + (y*f - x*b)/2 + f/2",
    }
    branch = orbits(CYCLE | {"a": "df + 1e4*dg", "b": "dg"}, -1, 0, where)
    return branch, [("period_doubling", -0.5)], "unstable"


def hopf_next_to_a_bautin_point():
    where = {"g": "p + 1e-6*q - q**2", "q": "x**2 + y**2"}
    model = ODE({"x": "g*x - y", "y": "g*y + x"}, {"p": -1}, where)
    return steady(model, 1), [("hopf", 0, "subcritical")], "unstable"


def two_hopf_points_a_millionth_apart():
    equations = {"x": "(p - 1)*x - y - x**3", "y": "x + (p - 1)*y"}
    equations |= {"a": "(p - 1.000001)*a - 1.7*b - a**3", "b": "1.7*a + (p - 1.000001)*b"}
    return steady(ODE(equations, {"p": 0}), 2), [("hopf", 1), ("hopf", 1.000001)], "unstable"


def folds_next_to_a_cusp():
    model, fold = ODE({"x": "p + 1e-3*x - x**3"}, {"p": -8}), 2 * (1e-3 / 3) ** 1.5
    return steady(model, 8, {"x": -2}), [("fold", fold), ("fold", -fold)], "stable"


def narrow_window_of_oscillation():
    model = ODE({"x": "g*x - y - x**3", "y": "g*y + x"}, {"p": 0}, {"g": "1e-4 - (p - 3)**2"})
    return steady(model, 100), [("hopf", 2.99), ("hopf", 3.01)], "stable"


def lightly_damped_follower_load():
    return steady(ziegler(1e-3), 1.9), [("hopf", 41 / 28 + 5e-7)], "unstable"


def undamped_follower_load():
    return steady(ziegler(0), 2.5), [("hopf", 3.5 - sqrt(2))], "unstable"


def bead_on_a_turning_hoop():
    model = ODE({"a": "w", "w": "sin(a)*(p**2*cos(a) - 1)"}, {"p": 0.5})
    return steady(model, 2).special()[0].switch().run(to=3, progress=False), [], "marginal"


def undamped_string_on_a_foundation():
    equations = {"u": "v", "v": "laplace(u) + p*sin(u)"}
    walls = {"u": FIXED, "v": FIXED}
    model = PDE(domains.interval(0, pi, 60), equations, {"p": 0}, boundary=walls, order=2)
    branch = Study(model, max_step=0.3).start("p").run(to=2, progress=False)
    return branch, [("branch", 1)], "unstable"


def undamped_forced_duffing():
    model = ODE({"x": "v", "v": "-0.3*x - x**3 + p*cos(t)"}, {"p": 0.05})
    guess = {"x": "-0.07*cos(t)", "v": "0.07*sin(t)"}
    return Study(model).start_orbit("p", guess, 2 * pi).run(to=0.15, progress=False), [], "marginal"


ODES = [
    *(slow_hopf_driving_a_fast_variable, selkov_in_days_with_a_buffer, epidemic_in_ten_million),
    *(lorenz_in_unequal_units, slow_torus_beside_a_fast_mode, lattice_with_one_sided_hopping),
    *(cascade_with_huge_gains, flip_in_skewed_coordinates, hopf_next_to_a_bautin_point),
    *(two_hopf_points_a_millionth_apart, folds_next_to_a_cusp, narrow_window_of_oscillation),
    *(lightly_damped_follower_load, undamped_follower_load, bead_on_a_turning_hoop),
    undamped_forced_duffing,
]
PDES = [
    *(bratu_in_a_micrometre, oscillations_in_a_fast_stream, population_in_a_river),
    undamped_string_on_a_foundation,
]


@pytest.mark.parametrize("system", ODES + PDES)
def test_a_hard_system_has_its_known_points_and_verdict(system):
    branch, known, verdict = system()
    # The PDEs' quadratic cells have kh ≤ 0.53, and so an error (kh)⁴/720 of up to 1e-4.
    accuracy = 4e-4 if system in PDES else 1e-7
    found = [point for point in branch if point.kind != "regular"]
    assert [point.kind for point in found] == [kind for kind, *_ in known]
    for point, (_, value, *criticality) in zip(found, known, strict=True):
        assert point.parameters["p"] == approx(value, rel=accuracy, abs=1e-6 * (not value))
        assert [point.criticality] == criticality or not criticality
    assert branch[-1].stability == verdict
    assert branch.stop_reason.name in ("TARGET", "STEPS")
    assert "undetermined" not in set(branch.table["stability"])
