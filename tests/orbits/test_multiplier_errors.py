"""Verdicts on orbits under hostile changes, and stated errors against true ones.

Most systems contain the circle x + iy = exp(it). It attracts with the exponent −2, and a linear
mode that it drives has the mean of its rate as exponent, so all logarithms are known exactly.
"""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from workbench.models.brusselator import FLAT, extended_brusselator

from workbench import ODE, PDE, Conserved, Dirichlet, Gauge, Study, domains

PERIOD = 2 * np.pi
CIRCLE = {"x": "x*(1 - x**2 - y**2) - y", "y": "y*(1 - x**2 - y**2) + x"}
AROUND = {"x": "cos(t)", "y": "sin(t)"}
UNIFORM = {
    "p": "laplace(p) + p*(1 - p**2 - q**2) - q",
    "q": "laplace(q) + q*(1 - p**2 - q**2) + p",
}
UNIFORMLY_AROUND = {"p": "cos(t)", "q": "sin(t)"}


def orbit(model, guess, period=PERIOD, parameters=None, **time):
    name = next(iter(model.parameters))
    return Study(model).start_orbit(name, guess, period, parameters, **time)[0]


def misses_and_errors(point, exact):
    """For the leading exponents: the distance to the true ones, and what is stated."""
    table = point.spectrum().query("role != 'neutral'")[: len(exact)]
    return np.abs(table["growth"] - np.sort(exact)[::-1]).to_numpy(), table["error"].to_numpy()


def assert_covered(point, exact, within):
    misses, errors = misses_and_errors(point, exact)
    assert (misses <= errors).all()
    assert errors[0] < within


def test_stated_errors_cover_the_true_ones_and_are_seldom_far_larger():
    off = "(x**2 + y**2 - 1)"
    modes = {
        "z": f"(g + b*x + k*{off})*z + b*v",
        "v": f"(h + b*y + k*{off})*v - (w + x)*u",
        "u": f"(h + b*y + k*{off})*u + (w + x)*v",
    }
    model = ODE(CIRCLE | modes, dict.fromkeys("gbkhw", 1.0))
    random, ratios = np.random.default_rng(0), []
    meshes = [{}, {"time_points": 18}, {"time_tolerance": 1e-3}, {"time": "trapezoid"}]
    for trial in range(16):
        values = random.choice([-1, 1], 5) * 10 ** random.uniform(-2, [0.7, 0.5, 2, 0.7, 1.5])
        p = dict(zip("gbkhw", values, strict=True))
        point = orbit(model, AROUND, parameters=p, **meshes[trial % 4])
        misses, errors = misses_and_errors(point, PERIOD * np.array([p["g"], p["h"], p["h"], -2]))
        assert (misses <= errors).all()
        ratios += list(errors / np.maximum(misses, 1e-15))
    assert np.mean(np.array(ratios) > 1000) < 0.15


@pytest.mark.parametrize("cells", [6, 50], ids=["dense", "Arnoldi"])
def test_the_errors_of_a_pde_cover_the_true_ones(cells):
    mode = {"z": "laplace(z) + (g + b*p + k*(p**2 + q**2 - 1))*z"}
    model = PDE(domains.interval(0, 2, cells=cells), UNIFORM | mode, dict.fromkeys("gbk", 1.0))
    angles, width = np.pi * np.arange(2) / cells, 2 / cells
    squares = 6 * (1 - np.cos(angles)) / (2 + np.cos(angles)) / width**2
    # The last has a multiplier of 2e16, which swamps the others in any product.
    for g, b, k in (1e-5, 0.5, 1), (-0.01, 2, 100), (3, 1, 1), (6, 0, 10):
        point = orbit(model, UNIFORMLY_AROUND, parameters={"g": g, "b": b, "k": k})
        exact = PERIOD * (g - squares)
        assert_covered(point, exact[exact > -9], within=0.01)
        assert point.unstable == np.count_nonzero(exact > 0)


@pytest.mark.parametrize("growth", [1e-7, -1e-7])
def test_a_slow_mode_is_not_hidden_by_one_that_is_far_faster(growth):
    more = {"z": "(g + h - x)*z", "h": "1e14*(x - h)"}
    point = orbit(ODE(CIRCLE | more, {"g": growth}), AROUND | {"h": "cos(t)"})
    assert point.stable is (growth < 0)
    assert_covered(point, PERIOD * np.array([growth, -2, -1e14]), within=1e-8)


def test_nor_is_it_in_a_pde():
    more = {"z": "laplace(z) + g*z", "h": "1e14*(p - h)"}
    model = PDE(domains.interval(0, 1, cells=40), UNIFORM | more, {"g": 1e-6})
    point = orbit(model, UNIFORMLY_AROUND | {"h": "cos(t)"})
    assert point.unstable == 1
    assert_covered(point, [1e-6 * PERIOD], within=1e-6)


@pytest.mark.parametrize("growth", [0.1, -0.1])
def test_an_oscillation_too_fast_for_any_steps_is_averaged(growth):
    fast = {"a": "(g + x)*a - 1e7*b", "b": "(g + x)*b + 1e7*a"}
    point = orbit(ODE(CIRCLE | fast, {"g": growth}), AROUND)
    assert point.stable is (growth < 0)
    assert_covered(point, PERIOD * np.array([growth, growth, -2]), within=0.1)


def test_a_coarse_orbit_is_refined_until_the_sign_is_known():
    model = ODE(CIRCLE | {"z": "(g + x**2 + y**2 - 1)*z"}, {"g": 1e-6})
    point = orbit(model, AROUND, time="trapezoid", time_points=16)
    assert (point.unstable, len(point.times)) == (1, 16)
    assert_covered(point, PERIOD * np.array([1e-6, -2]), within=1e-6)


def test_a_narrow_verdict_does_not_rest_on_one_lucky_estimate():
    """On this mesh the first displacement hardly moves the multiplier, which is off by 0.006."""
    model = ODE({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 2.5})
    study = Study(model, max_step=0.3, first_step=0.3)
    path = study.simulate(150, {"x": 1}, tolerance=1e-5)
    coarse, fine = (
        study.start_orbit("c", path, **mesh).run(to=2.835)[-1]
        for mesh in ({"time_points": 27}, {"time_tolerance": 1e-8})
    )
    assert fine.stable is False and coarse.stable is not True


@pytest.mark.long
def test_a_crossing_is_located_on_one_time_mesh(caplog):
    """The coarse mesh's error is at the limit for refining, so its samples could alternate."""
    study = Study(extended_brusselator(2, 20), max_step=0.25, first_step=0.1, eigenvalues=3)
    hopf = study.start("b", FLAT).run(to=2.93).special("hopf")[1]
    with caplog.at_level("DEBUG", "workbench"):
        orbits = hopf.switch(time_points=18, amplitude=0.1)
        orbits.run(to=2.89, first_step=0.5, max_step=0.8)
    assert [point.kind for point in orbits if point.kind != "regular"] == ["torus"]
    assert 0 < caplog.text.count("Arnoldi took") < 20


@pytest.mark.parametrize(("condition", "growth"), [(1e2, -1e-3), (1e4, 1e-3)])
def test_mixing_the_variables_flips_no_verdict(condition, growth):
    left, right = np.linalg.qr(np.random.default_rng(1).normal(size=(2, 3, 3)))[0]
    mixing = left * condition ** np.array([0, -0.5, -1]) @ right

    def combinations(names, matrix, terms):
        sums = (zip(row.tolist(), terms, strict=False) for row in matrix)
        return {
            n: " + ".join(f"({c!r})*({t})" for c, t in s) for n, s in zip(names, sums, strict=True)
        }

    equations = combinations("abc", mixing, [*CIRCLE.values(), "(g + x)*z"])
    model = ODE(equations, {"g": growth}, combinations("xyz", np.linalg.inv(mixing), "abc"))
    point = orbit(model, combinations("abc", mixing, AROUND.values()))
    assert point.stable is (growth < 0)
    assert_covered(point, PERIOD * np.array([growth, -2]), within=1e-3)


@pytest.mark.parametrize("cells", [60, 160], ids=["dense", "Arnoldi"])
def test_advection_that_a_change_of_variable_removes_flips_no_verdict(cells):
    model = PDE(
        domains.interval(0, 50, cells=cells),
        {"u": "laplace(u) - 2*dx(u) + (r + cos(t))*u - u**3"},
        {"r": 1},
        boundary={"u": Dirichlet(0)},
        order=2,
    )
    for r in 0.97, 1.03:
        point = orbit(model, {"u": "0*t"}, parameters={"r": r})
        exact = PERIOD * (r - 1 - (np.pi / 50 * np.arange(1, 5)) ** 2)
        assert point.unstable == np.count_nonzero(exact > 0)
        assert point.stable is (r < 1)
        assert point.log_multipliers()[:4] == pytest.approx(exact, abs=(10 / cells) ** 3 * 2)


def test_orbits_of_a_hamiltonian_system_are_marginal():
    energy = "(p**2 + q**2 + x**2)/2 + y**2 + x**2*y - y**3/3"
    equations = {"x": "p", "y": "q", "p": "-x - 2*x*y", "q": "-2*y - x**2 + y**2"}
    model = ODE(equations, {"E": 0.02}, symmetries=[Conserved(energy, "E")])
    guess = {"x": "0.2*cos(t)", "p": "-0.2*sin(t)"}
    branch = Study(model).start_orbit("E", guess, PERIOD).run(steps=4)
    assert {(p.kind, p.unstable, p.stability) for p in branch} == {("regular", 0, "marginal")}


@pytest.mark.parametrize(("cells", "damping"), [(6, 0), (40, 0), (110, 0.1)])
def test_the_multipliers_of_a_forced_string_lie_on_their_circle(cells, damping):
    model = PDE(
        domains.interval(0, np.pi, cells=cells),
        {"u": "v", "v": "laplace(u) - c*v - u**3 + 0.2*sin(x)*cos(1.37*t)"},
        {"c": damping},
        boundary={"u": Dirichlet(0), "v": Dirichlet(0)},
        order=2,
    )
    guess = {"u": "-0.2*sin(x)*cos(1.37*t)", "v": "0.3*sin(x)*sin(1.37*t)"}
    point = orbit(model, guess, "2*pi/1.37")
    assert (point.unstable, point.stability) == (0, "stable" if damping else "marginal")
    assert_covered(point, np.full(4, -damping / 2 * point.period), within=1e-5)


def test_a_parametric_resonance_of_a_high_mode_is_found():
    """Only the fifth mode of the string is pumped at twice its frequency."""
    model = PDE(
        domains.interval(0, np.pi, cells=40),
        {"u": "v", "v": "laplace(u) - c*v - 2*cos(10*t)*u"},
        {"c": 0.05},
        boundary={"u": Dirichlet(0), "v": Dirichlet(0)},
        order=2,
    )
    point = orbit(model, {"u": "0*t"}, "2*pi/10")

    def mathieu(t, w):
        return np.r_[w[2:], -0.05 * w[2:] - (25 + 2 * np.cos(10 * t)) * w[:2]]

    end = solve_ivp(mathieu, (0, point.period), [1, 0, 0, 1], rtol=1e-10, atol=1e-12).y[:, -1]
    assert point.unstable == 1
    assert point.multipliers()[0] == pytest.approx(min(np.linalg.eigvals(end.reshape(2, 2))), 1e-4)


def test_the_multiplier_of_a_stiff_orbit_is_that_of_an_independent_integration():
    """The Oregonator. The normal w of its leading plane obeys ẇ = (tr J − Jᵀ) w."""
    equations = {
        "x": "77.27*(y - x*y + x - 8.375e-6*x^2)",
        "y": "(f*z - y - x*y)/77.27",
        "z": "0.161*(x - z)",
    }
    study = Study(ODE(equations, {"f": 1}))
    point = study.start_orbit("f", study.simulate(700, {"x": 1, "y": 2, "z": 3}, tolerance=1e-4))[0]

    def rate(t, state):
        (x, y, z), w = state[:3], state[3:6]
        jacobian = np.array(
            [
                [77.27 * (1 - y - 1.675e-5 * x), 77.27 * (1 - x), 0],
                [-y / 77.27, -(1 + x) / 77.27, 1 / 77.27],
                [0.161, 0, -0.161],
            ]
        )
        change = np.trace(jacobian) * w - jacobian.T @ w
        growth = w @ change / (w @ w)
        own = 77.27 * (y - x * y + x - 8.375e-6 * x * x), (z - y - x * y) / 77.27, 0.161 * (x - z)
        return [*own, *(change - growth * w), growth]

    start = [values[0] for values in point.fields.values()] + [0.5, 0.5, 0.7, 0]
    times = point.period * np.array([1, 2])
    logarithms = solve_ivp(rate, (0, times[1]), start, "LSODA", times, rtol=1e-9, atol=1e-12).y[-1]
    assert point.log_multipliers()[0] == pytest.approx(logarithms[1] - logarithms[0], abs=1e-4)


def test_the_multiplier_of_an_exact_symmetry_is_removed():
    turning = {"a": "(1 + x/2 - a**2 - b**2)*a - 0.3*b", "b": "(1 + x/2 - a**2 - b**2)*b + 0.3*a"}
    model = ODE(CIRCLE | turning, {"s": 0}, symmetries=[Gauge("a", "b")])
    point = orbit(model, AROUND | {"a": "1 + 0.2*cos(t)"})
    assert list(point.spectrum()["role"]) == ["stable", "stable", "neutral", "neutral"]
    assert_covered(point, PERIOD * np.array([-2, -2]), within=1e-3)
