"""Phase fields and Turing patterns."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipk

from workbench import PDE, Conserved, Study, domains

UNIT = domains.interval(0, 1, cells=20)


def plateau(epsilon):
    """The height of the monotone solution of ε²u″ + u − u³ = 0, which is a Jacobi sine."""
    m = brentq(lambda m: 2 * epsilon * ellipk(m) * np.sqrt(1 + m) - 1, 0, 1 - 1e-12)
    return np.sqrt(2 * m / (1 + m))


def test_an_allen_cahn_interface_is_a_jacobi_sine_and_is_unstable(events):
    model = PDE(UNIT, {"u": "ε^2*laplace(u) + u - u^3"}, {"ε": 0.5}, order=2)
    mixed = Study(model).start("ε").run(to=0.12)
    assert events(mixed) == (["branch"] * 2, pytest.approx([1 / np.pi, 0.5 / np.pi], rel=1e-5))
    interface = mixed.special()[0].switch().run(to=0.12)
    assert (events(interface)[0], interface[-1].unstable) == ([], 1)
    assert interface[-1].fields["u"].max() == pytest.approx(plateau(0.12), rel=1e-5)


def test_conservation_makes_the_same_interface_stable_in_cahn_hilliard(events):
    model = PDE(
        UNIT,
        {"c": "laplace(μ)", "μ": "c^3 - c - ε^2*laplace(c) - μ"},
        {"ε": 0.5},
        mass={"μ": 0},
        order=2,
        symmetries=[Conserved("c")],
    )
    mixed = Study(model).start("ε").run(to=0.2)
    assert events(mixed) == (["branch"], pytest.approx([1 / np.pi], rel=1e-5))
    interface = mixed.special()[0].switch().run(to=0.2)
    assert (events(interface)[0], interface[-1].unstable) == ([], 0)
    assert interface[-1].fields["c"].max() == pytest.approx(plateau(0.2), rel=1e-5)


@pytest.mark.parametrize(
    ("factor", "criticality"), [(0.99, "supercritical"), (1.01, "subcritical")]
)
def test_swift_hohenberg_stripes_turn_subcritical_at_27_over_38(events, factor, criticality):
    model = PDE(
        domains.interval(0, np.pi, cells=12),
        {"u": "r*u - u - 2*w - laplace(w) + b*u^2 - u^3", "w": "laplace(u) - w"},
        {"r": -0.5, "b": factor * np.sqrt(27 / 38)},
        mass={"w": 0},
        order=2,
    )
    flat = Study(model).start("r").run(to=0.5)
    assert events(flat) == (["branch"], pytest.approx([0], abs=1e-8))
    assert flat.special()[0].criticality == criticality
    stripes = flat.special()[0].switch().run(to=0.1)
    assert events(stripes)[0] == ["fold"] * (criticality == "subcritical")


def test_gray_scott_has_every_instability_of_its_dispersion_relation(events):
    feed, length = 0.04, 0.1
    model = PDE(
        domains.interval(0, length, cells=16),
        {"u": "2e-5*laplace(u) - u*v^2 + F*(1 - u)", "v": "1e-5*laplace(v) + u*v^2 - (F + k)*v"},
        {"F": feed, "k": 0.05},
        order=2,
    )
    branch = Study(model).start("k", {"u": 0.3, "v": 0.3}).run(bounds=(0.05, 0.07))

    def unstable(point):
        u, v, k = point.fields["u"][0], point.fields["v"][0], point.parameters["k"]
        jacobian = np.array([[-(v**2) - feed, -2 * u * v], [v**2, 2 * u * v - feed - k]])
        damping = np.multiply.outer((np.arange(9) * np.pi / length) ** 2, np.diag([2e-5, 1e-5]))
        return np.linalg.eigvals(jacobian - damping).real

    assert set(events(branch)[0]) == {"hopf", "branch", "fold"}
    assert branch.special("fold")[0].parameters["k"] == pytest.approx(np.sqrt(feed) / 2 - feed)
    for point in branch:
        if point.kind == "regular":
            assert point.unstable == np.count_nonzero(unstable(point) > 0)
        else:
            assert np.abs(unstable(point)).min() < 1e-4 * feed
