import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from workbench import PDE, Study, domains
from workbench.eigen import shift_invert
from workbench.eigen.arnoldi import Arnoldi
from workbench.eigen.dense import whole_spectrum
from workbench.eigen.enclosure import Enclosure
from workbench.eigen.pencil import Pencil
from workbench.eigen.rightmost import rightmost
from workbench.linear.factor import factorise


def with_stiff_tail(*blocks, size=600):
    tail = sparse.diags_array(-0.05 * np.arange(1.0, size) ** 2)
    return sparse.csr_array(sparse.block_diag([*map(np.atleast_2d, blocks), tail]))


def leading(jacobian, mass=None):
    size = jacobian.shape[0]
    mass = sparse.eye_array(size, format="csr") if mass is None else mass
    return rightmost(jacobian, mass, np.ones(size), 6)


@settings(max_examples=10)
@given(st.integers(1, 4), st.floats(0, 12))
def test_arnoldis_basis_stays_orthonormal_however_stiff_the_operator(block, decades):
    random = np.random.default_rng(0)
    matrix = np.logspace(0, -decades, 300)[:, None] * np.triu(random.normal(size=(300, 300)))
    arnoldi = Arnoldi(lambda columns: matrix @ columns, random.normal(size=(300, block)))
    arnoldi.extend(120)
    assert arnoldi.basis @ arnoldi.basis.T == pytest.approx(np.eye(120 + block), abs=1e-13)


def test_a_short_spectrum_hands_its_pole_on_to_the_next_search(monkeypatch):
    jacobian = with_stiff_tail([[-0.01]])
    problem = jacobian, sparse.eye_array(600, format="csr"), np.ones(600), 1
    near, factored = rightmost(*problem), []
    monkeypatch.setattr(
        shift_invert, "factorise_nudged", lambda a: factored.append(a) or factorise(a)
    )
    spectrum = rightmost(*problem, near.leading(1))
    assert len(factored) == 1 and spectrum.exponents[0] == pytest.approx(-0.01)


@settings(max_examples=10)
@given(st.floats(-1, 4))
def test_an_unstable_pair_is_found_at_any_frequency(power):
    frequency = 10**power
    spectrum = leading(with_stiff_tail([[0.01, -frequency], [frequency, 0.01]]))
    assert spectrum.converged and spectrum.unstable == 2
    assert spectrum.exponents[0] == pytest.approx(0.01 + 1j * frequency, rel=1e-8)
    assert spectrum.exponents[2:5] == pytest.approx([-0.05, -0.2, -0.45])


def test_every_copy_of_a_multiple_eigenvalue_is_found():
    assert leading(with_stiff_tail(*[0.3] * 5)).exponents[:6] == pytest.approx([0.3] * 5 + [-0.05])


def test_many_unstable_eigenvalues_are_all_counted():
    assert leading(with_stiff_tail(*np.geomspace(0.01, 500, 40))).unstable == 40


def test_a_zero_eigenvalue_is_neither_stable_nor_unstable():
    spectrum = leading(with_stiff_tail(0.0, 2.0))
    assert (spectrum.unstable, spectrum.marginal) == (1, 1)


@pytest.mark.parametrize("size", [20, 400])
def test_constraints_of_index_two_bring_no_spurious_eigenvalues(size):
    random, count = np.random.default_rng(0), size // 4
    diffusion = sparse.diags_array(0.5 - 0.1 * np.arange(size) ** 2.0)
    divergence = sparse.eye_array(count, size, k=2) + 0.3 * sparse.eye_array(count, size, k=5)
    divergence = divergence.tocsr() * random.uniform(0.5, 2, size)
    jacobian = sparse.block_array([[diffusion, divergence.T], [divergence, None]], format="csr")
    mass = sparse.diags_array(np.append(np.ones(size), np.zeros(count)), format="csr")
    free = np.linalg.svd(divergence.toarray())[2][count:].T
    expected = np.linalg.eigvalsh(free.T @ diffusion @ free)[::-1]
    found = leading(jacobian, mass).exponents
    assert 6 <= len(found) <= len(expected)
    assert found == pytest.approx(expected[: len(found)], rel=1e-8)


def test_a_singular_mass_without_zero_rows_is_recognised():
    mixing = np.array([[1.0, 2.0], [3.0, 1.0]])
    jacobian, mass = mixing @ [[-1.0, 1.0], [3.0, -1.0]], mixing @ np.diag([1.0, 0.0])
    assert whole_spectrum(Pencil(jacobian, mass, np.ones(2))).exponents == pytest.approx([2.0])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("growth", [3.0, 4000.0])
def test_the_enclosure_is_tight_for_diffusion_and_hides_no_fast_growth(order, growth):
    equations = {"u": "laplace(u) + g*exp(-400*x**2)*u - 2*v", "v": "5*laplace(v) + 2*u - v"}
    model = PDE(domains.interval(0, 3, cells=150), equations, {"g": growth}, order=order)
    u, p = np.zeros(model.size), model.parameters
    jacobian, mass = model.jacobian(u, p), model.mass_matrix(u, p)
    values = whole_spectrum(Pencil(jacobian, mass, np.ones(model.size))).exponents
    radius = np.abs(values[values.real > -1]).max()
    enclosure = Enclosure(jacobian, mass, np.ones(model.size))
    assert enclosure.within(3 * growth) and not enclosure.within(radius / 2)
    found = Study(model).start("g")[0].eigenvalues()
    assert found == pytest.approx(values[: len(found)], rel=1e-7)
