"""The band of a 1D problem's stage equations."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from workbench import PDE, domains
from workbench.fem.slices import Slices
from workbench.orbits.band import stage_band
from workbench.orbits.rules import radau_derivative

EQUATIONS = {"u": "laplace(u) - u*v + w", "v": "0.1*laplace(v) + u^2", "w": "u - v^2"}


def stacks(order, stages, **options):
    model = PDE(domains.interval(0, 1, cells=9), EQUATIONS, order=order, **options)
    at = Slices(np.random.default_rng(0).uniform(1, 2, (stages, model.size)), {})
    return model.jacobians(at), model.masses(at)


@pytest.mark.parametrize("mass", [None, {"w": 0}], ids=["no exchanges", "a zero diagonal"])
@pytest.mark.parametrize("duration", [1e-4, 1e3])
def test_the_band_solves_the_stage_equations(mass, duration):
    jacobians, masses = stacks(2, 5, mass=mass)
    derivative = radau_derivative(5)[:, 1:] / duration
    matrix = block_diag(*jacobians.dense()) - np.kron(derivative, masses.dense()[0])
    rhs = np.random.default_rng(1).normal(size=(5, jacobians.size, 2))
    factor = stage_band(jacobians, masses, 5).factor(jacobians, masses, derivative)
    solution, rhs = factor.solve(rhs).reshape(-1, 2), rhs.reshape(-1, 2)
    terms = np.abs(matrix).sum(axis=1, keepdims=True) * np.abs(solution).max()
    assert (np.abs(matrix @ solution - rhs) < 1e-12 * terms).all()


@pytest.mark.parametrize("order", [1, 2])
def test_the_band_is_no_wider_than_a_cell(order):
    assert stage_band(*stacks(order, 1), 1).width < len(EQUATIONS) * (order + 1)
