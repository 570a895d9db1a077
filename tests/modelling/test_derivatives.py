"""Every derivative that the engine can ask for, against differences of the one below it."""

from dataclasses import replace

import numpy as np
import pytest

from workbench.fem import discretisation, pattern
from workbench.fem.boundary import Dirichlet, Flux
from workbench.fem.slices import Slices, Variation
from workbench.mesh import domains
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE

P = {"a": 0.8, "b": 1.3}
SLICES = 3


def ode():
    return ODE(
        {"u": "a*sin(u*v) + b**2*cos(t)*u", "v": "exp(a*u)/(b + v**2) - w", "w": "w**3 - u**b"},
        P,
        mass={"u": {"u": "1 + a*u**2*v", "v": "b"}, "w": 0},
    )


def pde():
    return PDE(
        domains.rectangle((0, 1), (0, 1), (2, 3), periodic="y"),
        {
            "u": "(1 + a*u**2)*laplace(u) + b*x*dx(v) + mean(u*v)*u**2 + a**2*u",
            "v": "div(b*u*grad(v)) + a*laplace(u) + sin(t + y)*v**3 - dy(u**2)",
        },
        P,
        boundary={
            "u": {"left": Dirichlet("a**2*sin(b*t + 1)"), "right": Flux("-b*u**3*v")},
            "v": {"right": Dirichlet("exp(a*b)")},
        },
        order={"u": 2},
        mass={"u": {"u": "1 + a*v**2", "v": "b"}},
    )


@pytest.fixture(scope="module", params=[ode, pde])
def model(request):
    return request.param()


def setting(model):
    rng = np.random.default_rng(1)
    u, rate = rng.uniform(0.3, 1, (2, SLICES, model.size))

    def mixed(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    variations = [
        Variation(mixed(SLICES, model.size), mixed(model.size), "a"),
        Variation(mixed(1, model.size), parameter="b"),
        Variation(rng.normal(size=model.size), parameter="a"),
        Variation(mixed(SLICES, model.size)),
    ]
    return Slices(u, P, rate, rng.uniform(size=SLICES)), variations


def slope(function, at, variation, h=1e-6):
    def along(part, unit):
        def moved(s):
            p = {k: v + s * (k == variation.parameter and unit == 1) for k, v in P.items()}
            rate = at.rate if variation.rate is None else at.rate + s * part(variation.rate)
            return function(Slices(at.u + s * part(variation.u), p, rate, at.t))

        return unit * (moved(h) - moved(-h)) / (2 * h)

    return along(np.real, 1) + along(np.imag, 1j)


def close(found, expected, tolerance):
    return np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_each_order_is_the_slope_of_the_one_below(model, order):
    at, variations = setting(model)
    *lower, last = variations[:order]
    expected = slope(lambda moved: model.evaluate(moved, *lower), at, last)
    assert close(model.evaluate(at, *lower, last), expected, 1e-8)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_jacobians_act_as_one_more_variation(model, order):
    at, variations = setting(model)
    last = variations[-1]
    found = model.jacobians(at, *variations[:order]).block_diagonal() @ last.u.ravel()
    assert close(found, model.evaluate(at, *variations[:order], last).ravel(), 1e-13)


def test_the_mass_multiplies_the_rate(model):
    at, _ = setting(model)
    inertia = model.evaluate(replace(at, rate=None)) - model.evaluate(at)
    assert close(model.masses(at).block_diagonal() @ at.rate.ravel(), inertia.ravel(), 1e-12)
    assert np.array_equal(model.masses(at).indices, model.jacobians(at).indices)
    assert not model.constant_mass
    assert not model.autonomous


def test_one_slice_broadcasts_against_many_variations(model):
    at, variations = setting(model)
    one = Slices(at.u[:1], P, t=at.t[:1])
    expected = model.jacobian(at.u[0], P, at.t[0]) @ variations[-1].u.T
    assert close(model.evaluate(one, variations[-1]), expected.T, 1e-13)
    assert not model.evaluate(at, Variation()).any()


def test_results_do_not_depend_on_chunks_or_on_stored_maps(monkeypatch):
    whole = pde()
    at, (variation, *_) = setting(whole)
    vectors, matrices = whole.evaluate(at, variation), whole.jacobians(at, variation)
    monkeypatch.setattr(discretisation, "_CHUNK", 120)
    monkeypatch.setattr(pattern, "MAX_MAP_ENTRIES", 0)
    assert close(pde().evaluate(at, variation), vectors, 1e-13)
    assert close(pde().jacobians(at, variation).data, matrices.data, 1e-13)


@pytest.mark.filterwarnings("error")
def test_wild_states_give_values_that_are_not_finite(model):
    at = Slices(np.full((2, model.size), 1e200), P)
    for values in (model.evaluate(at), model.jacobians(at).data, model.square_norm(at)):
        assert not np.isfinite(values).all()


def test_changing_a_returned_matrix_leaves_the_model_intact(model):
    u = model.sample_states(1)[0]
    before = model.jacobian(u, P).toarray()
    for matrix in (model.jacobian(u, P), model.mass_matrix(u, P)):
        matrix.data[::2] = 0
        matrix.eliminate_zeros()
    assert np.array_equal(model.jacobian(u, P).toarray(), before)
