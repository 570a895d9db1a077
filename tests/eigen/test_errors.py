"""The stated errors of eigenvalues, against mpmath and closed forms."""

import mpmath
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from workbench.eigen.dense import whole_spectrum
from workbench.eigen.pencil import Pencil
from workbench.eigen.rightmost import leading_spectrum


def stiff(random, size):
    """Each equation has its own rate, over sixteen decades."""
    return random.normal(size=(size, size)), np.diag(10 ** random.uniform(-8, 8, size))


def non_normal(random, size):
    rotation = np.linalg.qr(random.normal(size=(size, size)))[0]
    triangle = np.triu(random.normal(size=(size, size)), 1) * 10 ** random.uniform(0, 2)
    triangle += np.diag(random.normal(size=size))
    return rotation @ triangle @ rotation.T, np.eye(size)


def badly_scaled(random, size):
    rows, columns = 10 ** random.uniform(-8, 8, (2, size))
    mass = np.eye(size) + 0.2 * random.normal(size=(size, size))
    return (rows[:, None] * matrix * columns for matrix in (random.normal(size=(size, size)), mass))


def constrained(random, size):
    inertia = np.append(10 ** random.uniform(-5, 5, size - 2), [0, 0])
    return random.normal(size=(size, size)), np.diag(inertia)


def defective(random, size):
    mixing = random.normal(size=(size, size))
    jordan = np.diag(np.append([-1, -1, -1], random.normal(size=size - 3)))
    jordan[[0, 1], [1, 2]] = 1
    return mixing @ jordan @ np.linalg.inv(mixing), np.eye(size)


def true_errors(spectrum, jacobian, mass):
    with mpmath.workdps(60):
        operator = mpmath.inverse(mpmath.matrix(jacobian)) * mpmath.matrix(mass)
        inverses = sorted(mpmath.eig(operator, right=False), key=abs)[-len(spectrum) :]
        apart = np.array(
            [[float(abs(complex(v) - 1 / w)) for w in inverses] for v in spectrum.exponents]
        )
    return apart[linear_sum_assignment(np.sqrt(apart))]


@pytest.mark.parametrize("family", [stiff, non_normal, badly_scaled, constrained, defective])
def test_the_stated_error_covers_the_true_one_and_is_seldom_far_larger(family):
    random, ratios = np.random.default_rng(0), []
    for _ in range(10):
        jacobian, mass = family(random, 6)
        spectrum = whole_spectrum(Pencil(jacobian, mass, np.ones(6)))
        assert len(spectrum) == np.count_nonzero(mass.any(axis=1))
        ratios += list(true_errors(spectrum, jacobian, mass) / spectrum.errors)
        if family in (stiff, badly_scaled, constrained):
            assert (spectrum.errors < 1e-9 * np.abs(spectrum.exponents)).all()
    assert max(ratios) < 1
    assert np.mean(np.array(ratios) < 1e-3) < 0.25


def tridiagonal(size, below, on, above):
    diagonals = [below, on, above]
    return sparse.diags_array(diagonals, offsets=[-1, 0, 1], shape=(size, size), format="csr")


@pytest.mark.parametrize("size", [120, 2500])
def test_a_toeplitz_matrix_far_from_normal_gets_its_exact_eigenvalues(size):
    """Its eigenvectors grow by a factor of 2 from entry to entry: over 750 decades at most."""
    identity = sparse.eye_array(size, format="csr")
    spectrum = leading_spectrum(
        Pencil(tridiagonal(size, 4.0, -4.1, 1.0), identity, np.ones(size)), 6
    )
    exact = -4.1 + 4 * np.cos(np.pi * np.arange(1, len(spectrum) + 1) / (size + 1))
    assert spectrum.stability == "stable" and np.isfinite(spectrum.vectors).all()
    assert (np.abs(spectrum.exponents - exact) <= spectrum.errors).all()
    assert spectrum.errors.max() < 1e-8


@pytest.mark.parametrize(
    ("jacobian", "verdict"),
    [
        ([[0, 1], [-1, -2]], "stable"),  # critical damping
        ([[0, 1], [0, 0]], "marginal"),  # a free particle
        ([[0, 1], [-1, 0]], "marginal"),
        ([[1, 1, 0], [-1, -1, 0], [0, 0, -1]], "marginal"),
        (np.eye(60, k=-1) - 0.01 * np.eye(60), "stable"),  # a chain of equal compartments
        ([[0, 1, 0], [0, 0, 1], [-1, -3, -3]], "stable"),  # (λ + 1)³
        ([[0, 1, 0], [0, 0, 1], [1, -3, 3]], "unstable"),
    ],
)
def test_defective_eigenvalues_are_judged_by_their_subspace(jacobian, verdict):
    size = len(jacobian)
    spectrum = whole_spectrum(Pencil(np.array(jacobian, float), np.eye(size), np.ones(size)))
    assert spectrum.stability == verdict and spectrum.errors.max() < 1e-3


def test_a_slow_rate_that_rounding_has_destroyed_is_undetermined():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    jacobian = rotation @ np.diag([1e-3, -1e-3, -1e14]) @ rotation.T
    spectrum = whole_spectrum(Pencil(jacobian, np.eye(3), np.ones(3)))
    assert (spectrum.stability, spectrum.unstable) == ("undetermined", 0)


@pytest.mark.parametrize("slow", [1, 8])
def test_a_large_pencil_resolves_modes_far_slower_than_the_rest(slow):
    rates = np.append(1e-17 * (1.5 - np.arange(slow)), -(np.arange(1.0, 400) ** 2))
    size = len(rates)
    jacobian = sparse.diags_array(rates, format="csr")
    spectrum = leading_spectrum(
        Pencil(jacobian, sparse.eye_array(size, format="csr"), np.ones(size)), 6
    )
    assert spectrum.unstable == min(slow, 2)
    assert spectrum.exponents[0] == pytest.approx(1.5e-17, rel=1e-6, abs=0)


@pytest.mark.parametrize("size", [51, 150])
@pytest.mark.parametrize("above", [1.0, -1.0])
def test_the_errors_of_an_ordinary_pencil_cover_its_closed_form(size, above):
    pencil = Pencil(tridiagonal(size, 1.0, -0.5, above), sparse.eye_array(size), np.ones(size))
    spectrum = whole_spectrum(pencil)
    exact = -0.5 + 2 * np.sqrt(complex(above)) * np.cos(np.pi * np.arange(1, size + 1) / (size + 1))
    assert (np.abs(spectrum.exponents[:, None] - exact).min(axis=1) < spectrum.errors).all()
    assert spectrum.errors.max() < 1e-12
