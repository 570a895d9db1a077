"""The short way to the eigenvalues of a very small pencil, and when it is refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.eigen.pencil import Pencil
from workbench.eigen.plain import plain_spectrum


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_the_errors_cover_the_true_ones_in_any_units(seed):
    """Small integers and powers of two keep the matrices, and so the eigenvalues, exact."""
    random = np.random.default_rng(seed)
    blocks = np.array([[-1, 2, 0, 0], [-2, -1, 0, 0], [0, 0, 3, 0], [0, 0, 0, -8]], float)
    right, left = (np.eye(4) + np.triu(random.integers(-1, 2, (4, 4)), 1) for _ in range(2))
    rows, sizes = 2.0 ** random.integers(-30, 30, (2, 4))
    jacobian, mass = (rows[:, None] * (left.T @ a @ right) / sizes for a in (blocks, np.eye(4)))
    spectrum = plain_spectrum(Pencil(jacobian, mass, sizes))
    assert (np.abs(spectrum.exponents - [3, -1 + 2j, -1 - 2j, -8]) <= spectrum.errors).all()


@pytest.mark.parametrize(
    ("jacobian", "mass"),
    [
        ([[1e-9, 1], [-1, 1e-9]], np.eye(2)),
        ([[-1e12, 1e12], [1e12, -1e12 + 1]], np.eye(2)),
        ([[-2, 1], [-1, 0]], np.eye(2)),
        ([[-1, 1], [1, -2]], [[0.1, 0.3], [0.3, 0.9]]),
    ],
    ids=["near the axis", "swamped by a fast mode", "defective", "singular mass"],
)
def test_a_pencil_that_needs_care_is_refused(jacobian, mass):
    with np.errstate(all="ignore"):
        pencil = Pencil(np.array(jacobian, float), np.array(mass), np.ones(2))
        assert plain_spectrum(pencil) is None
