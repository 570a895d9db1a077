"""A symmetry's eigenvalue is removed only where it is neutral."""

from math import sqrt

import numpy as np
import pytest

from workbench import PDE, Dirichlet, Gauge, Study, Translation, domains


def front(half_width, symmetries):
    interval = domains.interval(-half_width, half_width, cells=4 * half_width)
    equations = {"u": "laplace(u) + r*u - u^3"}
    model = PDE(interval, equations, {"r": 1}, order=2, symmetries=symmetries)
    return Study(model).start("r", {"u": "tanh(x/sqrt(2))"})


def test_a_front_between_near_walls_has_the_spectrum_of_the_free_equations():
    declared, plain = front(4, [Translation("x")]), front(4, [])
    assert (declared[0].stability, declared[0].unstable) == ("unstable", 1)
    assert declared[0].eigenvalues()[:4] == pytest.approx(plain[0].eigenvalues()[:4], rel=1e-6)
    assert declared.run(to=1.2)[-1].unstable == 1 and not declared.special("unresolved")


def test_a_front_between_distant_walls_is_stable():
    point = front(14, [Translation("x")])[0]
    assert point.stable and point.eigenvalues()[0] == pytest.approx(-1.5, rel=1e-3)
    assert list(point.spectrum()["role"]).count("neutral") == 1


def test_a_soliton_is_followed_at_the_frequency_that_the_equations_name():
    """i ψ_t + ψ_xx + |ψ|²ψ = μψ has the stable ground state √(2μ) sech(√μ x)."""
    equations = {"a": "-laplace(b) - (a^2 + b^2 - mu)*b", "b": "laplace(a) + (a^2 + b^2 - mu)*a"}
    interval, fixed = domains.interval(-10, 10, cells=24), dict.fromkeys("ab", Dirichlet(0))
    model = PDE(
        interval, equations, {"mu": 1}, order=2, boundary=fixed, symmetries=[Gauge("a", "b")]
    )
    point = Study(model).start("mu", {"a": "1.3/cosh(x)"})[0]
    assert np.hypot(*point.fields.values()).max() == pytest.approx(sqrt(2), rel=1e-2)
    assert list(point.speeds.values()) == [0]


def test_a_condensate_in_a_double_well_breaks_its_symmetry_where_the_real_equation_does():
    interval, fixed = domains.interval(-12, 12, cells=16), dict.fromkeys("ab", Dirichlet(0))
    where = {"V": "0.02*x^2 + 1/cosh(2*x)^2 - mu"}
    guess = {"a": "0.2/cosh(0.6*(x - 2.5)) + 0.2/cosh(0.6*(x + 2.5))"}
    real = {"a": "laplace(a)/2 - (V - a^2)*a"}
    options = {"parameters": {"mu": 0.2}, "where": where, "order": 2}
    stationary = Study(PDE(interval, real, boundary={"a": Dirichlet(0)}, **options))
    symmetric = stationary.start("mu").run(to=0.4).special()[0].switch().run(to=0.12)
    expected = symmetric.special()[0].parameters["mu"]

    equations = {"a": "-laplace(b)/2 + (V - a^2 - b^2)*b", "b": "laplace(a)/2 - (V - a^2 - b^2)*a"}
    model = PDE(interval, equations, boundary=fixed, symmetries=[Gauge("a", "b")], **options)
    branch = Study(model).start("mu", guess, {"mu": expected - 0.02}).run(to=expected + 0.004)
    (point,) = (point for point in branch if point.kind not in ("regular", "user"))
    assert (point.kind, point.multiplicity) == ("branch", 1)
    assert point.parameters["mu"] == pytest.approx(expected, abs=1e-7)
    assert (branch[0].unstable, branch[-1].stability) == (1, "marginal")
    asymmetric = point.switch().run(to=expected - 0.02)[-1]
    density = np.hypot(*asymmetric.fields.values())
    assert asymmetric.stability == "marginal" and np.abs(density - density[::-1]).max() > 0.05
