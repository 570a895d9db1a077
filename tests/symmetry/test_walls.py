"""A translation between walls is no symmetry where the solution feels them."""

import numpy as np
import pytest
from workbench.models.fronts import PULSE_SEED, breather

from workbench import PDE, Study, Translation, domains


def breathing_front(length, symmetries):
    """An Allen–Cahn front between Neumann walls, which attract it, beside a uniform oscillator."""
    equations = {
        "u": "laplace(u) + (1 + c*p)*(u - u**3)",
        "p": "laplace(p) + p*(1 - p**2 - q**2) - q",
        "q": "laplace(q) + q*(1 - p**2 - q**2) + p",
    }
    domain = domains.interval(-length, length, cells=5 * length)
    model = PDE(domain, equations, {"c": 0.02}, order=2, symmetries=symmetries)
    guess = {"u": "tanh(x/sqrt(2))", "p": "cos(t)", "q": "sin(t)"}
    return Study(model).start_orbit("c", guess, 2 * np.pi)[0]


def test_a_front_that_near_walls_attract_is_unstable():
    declared, plain = breathing_front(4, [Translation("x")]), breathing_front(4, None)
    assert declared.unstable == plain.unstable == 1
    assert declared.log_multipliers()[0] == pytest.approx(plain.log_multipliers()[0], rel=1e-3)
    # The rate of a steady front is 96 exp(−2√2 L), to leading order.
    assert declared.eigenvalues()[0].real == pytest.approx(96 * np.exp(-8 * np.sqrt(2)), rel=0.15)


def test_far_from_the_walls_its_multiplier_is_neutral():
    point = breathing_front(12, [Translation("x")])
    assert point.stable
    assert list(point.spectrum()["role"]).count("neutral") == 2


@pytest.mark.long
def test_the_breather_sways_as_its_multiplier_says():
    model = breather(cells=80)
    study = Study(model)
    pulse = study.simulate(300, PULSE_SEED, tolerance=1e-4).final
    path = study.simulate(3000, pulse, {"delta": 0.0046}, tolerance=1e-4)
    point = study.start_orbit("delta", path)[0]
    run = point.simulate(3 * point.period, {"u": "1e-4*sin(pi*x/50)"}, samples=4, tolerance=1e-5)
    centres = run.fields["u"] @ model.nodes("u")[:, 0]
    assert point.stable is False
    assert point.multipliers()[0] == pytest.approx(centres[-1] / centres[-2], abs=0.01)
