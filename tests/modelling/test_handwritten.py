import math

import numpy as np
import pytest
from scipy import sparse

from workbench.errors import ModelError
from workbench.fem.slices import Slices, Variation
from workbench.mesh import domains
from workbench.modelling.model import Model
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE

P = {"a": 1.2, "b": 0.0}
TYPED = ODE({"x": "a - x*exp(b*y)", "y": "sin(a*x)*y**2"}, P, mass={"y": "1 + a*x**2"})


class Written(Model):
    size = 2
    parameters = P
    field_names = ("x", "y")

    def residual(self, u, p, t=0.0):
        x, y = u
        return np.array([p["a"] - x * np.exp(p["b"] * y), np.sin(p["a"] * x) * y**2])

    def jacobian(self, u, p):
        (x, y), a, b = u, p["a"], p["b"]
        first = [-np.exp(b * y), -b * x * np.exp(b * y)]
        return np.array([first, [a * np.cos(a * x) * y**2, 2 * np.sin(a * x) * y]])

    def mass_matrix(self, u, p):
        return np.diag([1, 1 + p["a"] * u[0] ** 2])


@pytest.mark.parametrize(("order", "tolerance"), [(0, 1e-14), (1, 1e-8), (2, 1e-6), (3, 1e-4)])
def test_differences_give_the_exact_derivatives(order, tolerance):
    rng = np.random.default_rng(0)
    u, rate, real, imaginary = rng.uniform(0.3, 1, (4, 2, 2))
    at = Slices(u, P, rate)
    variations = [
        Variation(real + 1j * imaginary, rate[0], "a"),
        Variation(imaginary[0], parameter="b"),
        Variation(1j * real),
    ][:order]
    expected = TYPED.evaluate(at, *variations)
    assert Written().evaluate(at, *variations) == pytest.approx(expected, abs=tolerance)
    found, expected = (
        model.jacobians(at, *variations[:-1]).block_diagonal().toarray()
        for model in (Written(), TYPED)
    )
    assert found == pytest.approx(expected, abs=max(tolerance, 1e-8))


def test_a_subclass_is_a_complete_model():
    model = Written()
    at = Slices(model.state({"x": "2*a", "y": 1}, P)[None], P)
    assert model.autonomous
    assert not model.constant_mass
    assert model.fields(at) == {"x": [2.4], "y": [1]}
    assert model.square_norm(at) == pytest.approx([6.76])
    assert model.masses(at)[0].toarray() == pytest.approx(TYPED.masses(at)[0].toarray())
    assert np.array_equal(model.masses(at).indices, model.jacobians(at).indices)
    assert model.check() < 1e-8


def test_functions_with_nodes_make_a_model_in_space():
    typed = PDE(domains.interval(0, 1, 5), {"u": "laplace(v) + cos(t)", "v": "u**2"})
    model = Model.from_functions(
        typed.residual,
        typed.jacobian,
        fields=["u", "v"],
        mass=typed.mass_matrix(np.zeros(12), {}),
        nodes=np.linspace(0, 1, 6),
        observables={"first": lambda u, p: u[0]},
    )
    at = Slices(model.state({"u": "1 + x", "v": np.sin}, {})[None], {}, np.ones((1, 12)))
    assert model.evaluate(at) == pytest.approx(typed.evaluate(at))
    assert model.probe("u", [0.33]) @ model.fields(at)["u"][0] == pytest.approx([1.33])
    assert model.observe(at) == {"first": [1]}
    assert model.constant_mass
    assert not model.autonomous


def test_python_overflow_becomes_values_that_are_not_finite():
    model = Model.from_functions(lambda u, p: math.exp(u[0]), lambda u, p: math.exp(u[0]), 1)
    at = Slices(np.array([[1e4]]), {})
    assert not np.isfinite([model.evaluate(at), model.jacobians(at).data]).any()


@pytest.mark.parametrize("size", [10, 1000])
def test_check_names_the_wrong_entry(size):
    def jacobian(u, p):
        matrix = sparse.diags_array([3 * u**2, np.ones(size - 1)], offsets=[0, 1]).tolil()
        matrix[size - 3, size - 2] = 1.01
        return matrix

    model = Model.from_functions(
        lambda u, p: u**3 + np.append(u[1:], 0), jacobian, fields={"a": size - 4, "b": 4}
    )
    with pytest.raises(ModelError, match=r"'b'\[1\] by 'b'\[2\]: it is 1.01, but .* give 1\.$"):
        model.check()


def test_check_finds_a_missing_entry_and_accepts_awkward_scales():
    with pytest.raises(ModelError, match="it is 0, but"):
        Model.from_functions(lambda u, p: 1 + 1e-10 * u, lambda u, p: 0, 1).check()
    assert ODE({"u": "1e6 + u", "v": "sin(3000*v)"}).check() < 1e-6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"size": 3}, r"residual has shape \(2,\)"),
        ({"size": 3, "fields": ["u", "v"]}, "divide evenly"),
        ({"size": 2, "mass": np.eye(3)}, "mass has shape"),
        ({"size": 2, "nodes": np.zeros(5)}, "`nodes` has shape"),
        ({}, "`size` must be"),
    ],
)
def test_inconsistent_sizes_are_explained(arguments, words):
    with pytest.raises(ModelError, match=words):
        Model.from_functions(lambda u, p: u[:2], lambda u, p: np.eye(2), **arguments).check()
