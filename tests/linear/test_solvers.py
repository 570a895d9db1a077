import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from workbench.eigen.periodic_schur import log_eigenvalues, product_eigenvector
from workbench.linear.banded import band_layout
from workbench.linear.factor import Bordered, SingularMatrix, factorise
from workbench.linear.gmres import gmres
from workbench.linear.recycling import Recycler

seeds = st.integers(0, 10_000)


def neumann_laplacian(size):
    matrix = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size)).tolil()
    matrix[0, 0] = matrix[-1, -1] = -1
    return sparse.csr_array(matrix)


@given(seeds, st.sampled_from([10, 300]), st.sampled_from([0.0, 1e-14, 1e-9, 1.0]))
def test_a_border_makes_a_singular_matrix_solvable(seed, size, shift):
    random = np.random.default_rng(seed)
    matrix = neumann_laplacian(size) - shift * sparse.eye_array(size)
    column, row = 1 + random.random((size, 1)), 1 + random.random((1, size + 1))
    expected = random.standard_normal(size + 1)
    rhs = np.block([[matrix.toarray(), column], [row]]) @ expected
    assert Bordered(matrix, column, row).solve(rhs) == pytest.approx(expected, abs=1e-8)


def test_a_dense_row_and_column_cause_no_fill():
    size = 2000
    ones = np.ones((size, 1))
    matrix = sparse.block_array([[neumann_laplacian(size), ones], [ones.T, None]], format="csr")
    factor, expected = factorise(matrix), np.cos(np.arange(size + 1.0))
    assert factor.entries < 10 * size
    assert factor.solve(matrix @ expected) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("size", [3, 100])
@pytest.mark.parametrize("entry", [0.0, np.nan])
def test_a_matrix_without_inverse_is_refused(size, entry):
    with pytest.raises(SingularMatrix):
        factorise(sparse.diags_array(np.append(np.ones(size - 1), entry)))


@given(seeds)
def test_gmres_solves_each_row_to_its_own_accuracy(seed):
    random = np.random.default_rng(seed)
    matrix = np.eye(60) + 0.05 * random.standard_normal((60, 60))
    rhs = random.standard_normal((3, 60)) * [[1], [1e-9], [0]]
    solutions, _ = gmres(lambda rows: rows @ matrix.T, rhs, 1e-9, 60)
    residuals = np.linalg.norm(solutions @ matrix.T - rhs, axis=1)
    assert (residuals <= 1.01e-9 * np.linalg.norm(rhs, axis=1)).all()


def test_gmres_says_when_it_has_not_converged():
    assert gmres(lambda rows: np.roll(rows, 1, axis=1), np.eye(50)[:1], 1e-6, 20)[0] is None


@given(seeds)
def test_periodic_schur_gives_logarithms_beyond_floating_point(seed):
    random, count = np.random.default_rng(seed), 200
    step = np.diag(np.exp([5.0, 0.001, 0.001, 0.0, -5.0]))
    step[1:3, 1:3] = step[1:3, 1:3] @ [[np.cos(0.01), -np.sin(0.01)], [np.sin(0.01), np.cos(0.01)]]
    bases = np.eye(5) + 0.15 * random.standard_normal((count, 5, 5))
    factors = np.roll(bases, -1, axis=0) @ step @ np.linalg.inv(bases)
    found = sorted(log_eigenvalues(factors), key=lambda z: (round(z.real, 3), z.imag))
    assert found == pytest.approx([-1000, 0, 0.2 - 2j, 0.2 + 2j, 1000], abs=1e-6)
    vector = product_eigenvector(factors, found[0])
    assert np.linalg.matrix_rank(np.column_stack([vector, bases[0, :, 4]]), rtol=1e-7) == 1


def test_recycling_saves_iterations_along_a_sequence_and_keeps_the_accuracy():
    random, size = np.random.default_rng(3), 300
    outliers = random.standard_normal((size, 8)) @ random.standard_normal((8, size)) / 40
    drift, recycler, counts = random.standard_normal((size, size)) / 3000, Recycler(size), []
    for k in range(12):  # long enough to fill the store
        matrix, rhs = np.eye(size) + outliers + k * drift, random.standard_normal((1, size))
        solution, count = recycler.solve(lambda rows, a=matrix: rows @ a.T, rhs, 1e-4, 50)
        assert np.linalg.norm(solution @ matrix.T - rhs) <= 1e-4 * np.linalg.norm(rhs)
        counts.append(count)
    assert max(counts[1:]) < counts[0] - 1
    units = 2.0 ** random.integers(-1, 2, size)
    recycler.rescale(units)
    scaled = units[:, None] * matrix / units
    assert recycler.solve(lambda rows: rows @ scaled.T, rhs, 1e-4, 50)[1] < counts[0] - 1


@pytest.mark.parametrize("shift", [0.0, 0.3j])
def test_a_shuffled_band_with_a_zero_diagonal_is_solved_as_a_dense_one_is(shift):
    random, size = np.random.default_rng(0), 150
    offsets = (-2, -1, 1, 2)
    dense = sum(np.diag(random.uniform(1, 2, size - abs(k)), k) for k in offsets)
    order = random.permutation(size)
    dense = (dense + shift * np.eye(size))[order][:, order]
    rhs = random.normal(size=(size, 2)) + 1j * random.normal(size=(size, 2))
    assert band_layout(sparse.csr_array(dense)).width <= 3
    factor = factorise(sparse.csr_array(dense))
    assert factor.solve(rhs) == pytest.approx(np.linalg.solve(dense, rhs), rel=1e-7)
    assert factor.transposed().solve(rhs) == pytest.approx(np.linalg.solve(dense.T, rhs), rel=1e-7)
