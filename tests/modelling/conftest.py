import numpy as np
import pytest
from scipy import linalg
from scipy.sparse.linalg import spsolve


@pytest.fixture
def solve():
    """A model's steady state by Newton's method."""

    def newton(model, guess=None):
        p = model.parameters
        u = model.state(guess, p)
        for _ in range(20):
            step = spsolve(model.jacobian(u, p).tocsc(), model.residual(u, p))
            u -= step
            if np.abs(step).max() < 1e-9:
                return u
        raise AssertionError("Newton's method did not converge")

    return newton


@pytest.fixture
def decay_rates():
    """Minus the eigenvalues of a symmetric problem about 0, ascending."""

    def rates(model):
        u, p = np.zeros(model.size), model.parameters
        return linalg.eigvalsh(-model.jacobian(u, p).toarray(), model.mass_matrix(u, p).toarray())

    return rates
