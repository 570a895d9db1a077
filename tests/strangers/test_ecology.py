"""Populations and epidemics, counted in individuals."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from workbench import ODE, PDE, Dirichlet, StopReason, Study, domains


def test_enrichment_brings_predators_and_then_cycles_with_deep_troughs(events):
    model = ODE(
        {"N": "r*N*(1 - N/K) - eaten", "P": "e*eaten - d*P"},
        {"r": 1, "K": 100, "a": 0.002, "h": 0.5, "e": 0.1, "d": 0.1},
        where={"eaten": "a*N*P/(1 + a*h*N)"},
    )
    prey = Study(model).start("K", {"N": 100}).run(to=4000)
    assert events(prey) == (["branch"], pytest.approx([1000]))
    both = prey.special()[0].switch().run(to=4000)
    assert events(both) == (["hopf"], pytest.approx([3000]))
    cycles = both.special()[0].switch().run(to=9500, steps=150)
    assert (events(cycles)[0], cycles.stop_reason) == ([], StopReason.TARGET)
    assert 0 < cycles[-1].fields["N"].min() < 1e-5

    def logarithmic(t, u):
        n, p = np.exp(u)
        return [1 - n / 9500 - 2 * p / (1000 + n), 0.2 * n / (1000 + n) - 0.1]

    times = solve_ivp(
        logarithmic, (0, 450), [7, 6], "LSODA", events=lambda t, u: u[0] - 7.5, rtol=1e-12, atol=0
    ).t_events[0]
    assert cycles[-1].period == pytest.approx(times[-1] - times[-3], rel=1e-6)


@pytest.mark.parametrize(("capacity", "guess", "start"), [(3e5, 200, 0.1), (1e8, 1e8, 5)])
def test_the_spruce_budworm_breaks_out_and_collapses_at_its_folds(events, capacity, guess, start):
    half, predation = 1e4, 43200
    model = ODE(
        {"N": "r*N*(1 - N/K) - B*N^2/(A^2 + N^2)"},
        {"r": start, "K": capacity, "A": half, "B": predation},
    )
    x = np.sort(np.roots([2, -capacity / half, 0, capacity / half]))[1:]
    exact = predation / half * 2 * x**3 / (1 + x**2) ** 2
    branch = Study(model).start("r", {"N": guess}).run(bounds=(1e-4, 5))
    assert events(branch) == (["fold", "fold"], pytest.approx(exact, rel=1e-8))


def test_a_food_chain_doubles_its_period(events, miss, off_axis):
    def chain(x, y, z, b):
        grazed, hunted = 5 * x * y / (1 + b * x), 0.1 * y * z / (1 + 2 * y)
        return [x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - 0.01 * z]

    model = ODE(
        {"x": "x*(1 - x) - f1*y", "y": "f1*y - f2*z - 0.4*y", "z": "f2*z - 0.01*z"},
        {"b": 2},
        where={"f1": "5*x/(1 + b*x)", "f2": "0.1*y/(1 + 2*y)"},
    )
    (hopf,) = Study(model).start("b", {"x": 0.8, "y": 0.12, "z": 10}).run(to=3).special()
    assert off_axis(hopf, chain) < 1e-8
    cycles = hopf.switch().run(to=2.35)
    assert events(cycles)[0] == ["period_doubling"]
    doubled = cycles.special()[0].switch().run(to=2.35)
    assert (cycles[-1].unstable, doubled[-1].unstable) == (1, 0)
    assert doubled[-1].period == pytest.approx(2 * cycles[-1].period, rel=0.1)
    assert miss(doubled[-1], chain) < 1e-6


def test_measles_becomes_endemic_with_positive_numbers_of_cases(events):
    mu, sigma, gamma, people = 0.02, 35.84, 100, 5e7
    model = ODE(
        {"S": "μ*(N - S) - β*S*I/N", "E": "β*S*I/N - (μ + σ)*E", "I": "σ*E - (μ + γ)*I"},
        {"μ": mu, "σ": sigma, "γ": gamma, "N": people, "β": 10},
    )
    threshold = (mu + sigma) * (mu + gamma) / sigma
    healthy = Study(model).start("β", {"S": people}).run(to=1800)
    assert events(healthy) == (["branch"], pytest.approx([threshold]))
    endemic = healthy.special()[0].switch().run(to=1800, steps=100)
    assert endemic[-1].fields["I"] == pytest.approx(mu * people * (1 / threshold - 1 / 1800))
    assert endemic[-1].unstable == 0


def test_a_patch_in_metres_and_seconds_holds_a_population_above_the_critical_growth(events):
    length, diffusion, capacity, growth = 5000, 0.1, 1e6, 1e-7
    model = PDE(
        domains.interval(0, length, cells=16),
        {"N": "D*laplace(N) + r*N*(1 - N/K)"},
        {"D": diffusion, "r": 0, "K": capacity},
        boundary={"N": Dirichlet(0)},
        order=2,
    )
    empty = Study(model).start("r").run(to=growth)
    critical = diffusion * (np.pi / length) ** 2
    assert events(empty) == (["branch"], pytest.approx([critical], rel=1e-5, abs=0))
    assert empty.special()[0].criticality == "transcritical"

    def width(peak):  # from the first integral, with N/K = peak·(1 − s²)
        def slowness(s):
            u = peak * (1 - s**2)
            return 2 * np.sqrt(peak / (peak + u - 2 * (peak**2 + peak * u + u**2) / 3))

        return 2 * np.sqrt(diffusion / growth) * quad(slowness, 0, 1)[0]

    peak = capacity * brentq(lambda peak: width(peak) - length, 0.01, 0.99)
    settled = empty.special()[0].switch().run(to=growth)
    assert settled[-1].fields["N"].max() == pytest.approx(peak, rel=1e-5)
