"""Wide kernels in 2D and 3D, through a coarse grid, against closed forms and the direct sum."""

import numpy as np
import pytest

from workbench import PDE, Dihedral, ModelError, Study, domains
from workbench.fem import convolution, kernel_grid
from workbench.fem.slices import Slices, Variation
from workbench.linear.backends import first_choice
from workbench.linear.factor import factorise
from workbench.modelling.pde import nonlocal_terms
from workbench.symmetry.actions import action, generating_motions

GAUSSIAN, KINKED = "exp(-(x^2 + y^2)/s^2)", "exp(-sqrt(x^2 + y^2)/s)"
HAT = "(1 - (x^2 + y^2)/4)*exp(-(x^2 + y^2)/4)"  # its transform is 4π k² exp(−k²)


def square(length, cells, periodic=""):
    return domains.rectangle((0, length), (0, length), (cells, cells), periodic=periodic)


def field(domain, kernel, s=1.0, **options):
    text = f"-u + g*convolve({kernel}, tanh(u))"
    return PDE(domain, {"u": text}, {"g": 0.1, "s": s}, **options)


def on_grid(monkeypatch, *arguments, **options):
    """A small model that is treated as a large one."""
    with monkeypatch.context() as patch:
        patch.setattr(convolution, "MAX_ENTRIES", 0)
        patch.setattr(kernel_grid, "_SIZES", (150, 400))
        return field(*arguments, **options)


def result(model, guess):
    return model.fields(Slices(model.state({"u": guess}, {})[None], {}))["convolve(…)"][0]


@pytest.mark.parametrize(
    ("domain", "kernel", "s", "near"),
    [
        (square(6, 16, "xy"), GAUSSIAN, 0.9, False),
        (square(6, 16, "x"), f"(1 + x - y)*{GAUSSIAN}", 1, False),
        (square(6, 16), KINKED, 1, True),
        (domains.box((0, 1), (0, 1), (0, 1), (4, 4, 4)), "exp(-(x - 0.2)^2 - y^2 - z^2)", 1, None),
    ],
)
def test_the_grid_gives_the_direct_sum(monkeypatch, domain, kernel, s, near):
    model, guess = on_grid(monkeypatch, domain, kernel, s), "1 + sin(3*x + y^2)"
    assert near in (None, nonlocal_terms(model).terms[0].convolution.grid.radius > 0)
    direct = result(field(domain, kernel, s), guess)
    assert result(model, guess) == pytest.approx(direct, abs=kernel_grid.MAX_ERROR * direct.max())


def test_a_kernels_width_has_a_derivative_and_a_limit(monkeypatch):
    model = on_grid(monkeypatch, square(6, 12), KINKED)
    u, v = (model.state({"u": guess}, {}) for guess in ("2 + cos(x)", "sin(x*y)"))
    at, by = Slices(u[None], {"s": 1.2}), Variation(parameter="s")
    above, below = (model.residual(u, {"s": 1.2 + h}) for h in (1e-4, -1e-4))
    assert model.evaluate(at, by)[0] == pytest.approx((above - below) / 2e-4, abs=1e-6)
    mixed = model.evaluate(at, by, Variation(v[None]))[0]
    assert model.jacobians(at, by)[0] @ v == pytest.approx(mixed, abs=1e-9)
    with pytest.raises(ModelError, match="misses its kernel"):
        model.residual(u, {"s": 0.1})


def test_a_jump_is_refused_on_a_large_mesh():
    with pytest.raises(ModelError, match="smooth enough"):
        field(square(6, 70), "x^2 + y^2 < 9")


def test_the_squares_symmetries_act_on_the_grid(monkeypatch):
    model = on_grid(monkeypatch, square(6, 12), KINKED)
    u = model.sample_states(1)[0]
    for motion in generating_motions(model, Dihedral(4)):
        moved = action(model, motion)
        assert model.residual(moved @ u, {}) == pytest.approx(
            moved @ model.residual(u, {}), abs=1e-8
        )


@pytest.mark.slow
def test_the_factors_of_a_large_mesh_are_far_from_dense():
    model = field(square(6, 100), GAUSSIAN, 3)
    jacobian, u = model.jacobian(np.zeros(model.size), {}), model.sample_states(1)[0]
    assert first_choice(jacobian) == "superlu"
    factor = factorise(jacobian)
    assert factor.entries < 101**4 / 10
    assert factor.solve(jacobian @ u) == pytest.approx(u, abs=1e-7)


@pytest.mark.slow
def test_a_wave_is_multiplied_by_an_exponential_kernels_transform():
    model, k = field(square(20, 100, "xy"), KINKED), np.pi / 10 * np.array([3, 1])
    values = result(model, f"1e-4*cos({k[0]}*x + {k[1]}*y)") / 1e-4
    exact = 2 * np.pi / (1 + k @ k) ** 1.5 * np.cos(model.nodes() @ k)
    assert values == pytest.approx(exact, abs=2 * np.pi * kernel_grid.MAX_ERROR)


@pytest.mark.long
def test_a_mexican_hat_has_its_dispersion_relation():
    branch = Study(field(square(20, 100, "xy"), HAT)).start("g").run(steps=1, progress=False)
    squares = 10 * (np.pi / 10) ** 2  # of the wave (3, 1), which is nearest to k = 1
    for point in branch:
        rate = 4 * np.pi * point.parameters["g"] * squares * np.exp(-squares) - 1
        assert point.eigenvalues()[0] == pytest.approx(rate, abs=1e-4)
        assert point.stability == "stable"


@pytest.mark.long
def test_an_exponential_kernel_between_walls_has_the_rate_of_a_direct_sum():
    point = Study(field(square(10, 100), KINKED)).start("g")[0]
    nodes, weights = np.polynomial.legendre.leggauss(48)
    x, y = (5 * part.ravel() for part in np.meshgrid(nodes, nodes))
    kernel = np.exp(-np.hypot(x[:, None] - x, y[:, None] - y))
    vector = np.ones(len(x))
    for _ in range(100):
        vector = kernel @ (25 * np.outer(weights, weights).ravel() * vector / vector.max())
    assert point.eigenvalues()[0] == pytest.approx(0.1 * vector.max() - 1, abs=1e-3)
    assert point.stability == "stable"
