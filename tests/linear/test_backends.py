"""The choice of a linear solver, the check of its solutions, and the fall back to the next."""

import logging

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from workbench import ODE, PDE, Dirichlet, ModelError, Study, domains
from workbench.errors import OutOfMemoryError
from workbench.fem import memory
from workbench.linear import backends
from workbench.linear.checked import Candidate, Checked, Fallback
from workbench.linear.factor import factorise
from workbench.linear.structure import is_three_dimensional, least_factor_entries


def grid_laplacian(*counts):
    """With the full stencil of multilinear elements."""
    stiffness, mass = sparse.csr_array((1, 1)), sparse.eye_array(1)
    for n in counts:
        second, mean = (
            sparse.diags_array(row, offsets=[-1, 0, 1], shape=(n, n))
            for row in ([1.0, -2.0, 1.0], [1 / 6, 2 / 3, 1 / 6])
        )
        stiffness = sparse.kron(stiffness, mean) + sparse.kron(mass, second)
        mass = sparse.kron(mass, mean)
    return sparse.csr_array(stiffness)


class Sloppy:
    """A solver whose solutions are off by a given share, and which does not say so."""

    def __init__(self, matrix, error):
        self.factor, self.entries = factorise(matrix), matrix.nnz
        self.factors = 1 + error * np.cos(np.arange(matrix.shape[0]))

    def solve(self, rhs):
        return self.factors * self.factor.solve(rhs)

    def transposed(self):
        return self  # which is wrong as well


@pytest.mark.parametrize(("error", "winner"), [(1e-4, "sloppy"), (3.0, "exact")])
def test_an_inaccurate_solver_is_refined_and_a_wrong_one_replaced(error, winner):
    matrix = sparse.csr_array(grid_laplacian(12, 12) + 0.3 * sparse.eye_array(144, k=1))
    sloppy = Candidate("sloppy", lambda a: Checked(a, Sloppy(a, error)))
    factor = Fallback(matrix, [sloppy, Candidate("exact", factorise)], lambda *_: None)
    expected = np.sin(np.arange(144.0))
    assert factor.solve(matrix @ expected) == approx(expected, abs=1e-8)
    assert factor.name == winner
    assert factor.transposed().solve(matrix.T @ expected) == approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("counts", "multigrid"),
    [((22, 22, 22), True), ((12, 12, 12), False), ((110, 110), False), ((75, 75, 2), False)],
)
def test_auto_takes_multigrid_for_large_solids_only(counts, multigrid):
    assert backends.is_multigrid(grid_laplacian(*counts)) == multigrid


def test_an_unknown_solver_is_refused_with_the_list():
    with pytest.raises(ModelError, match=r"'linear_solver' must be one of 'auto', .*not 'umfpack'"):
        Study(ODE({"u": "r - u"}, {"r": 0}), linear_solver="umfpack")


def test_a_study_goes_on_without_its_back_end(tmp_path, monkeypatch, caplog):
    square = domains.rectangle((0, 1), (0, 1), 10)
    model = PDE(square, {"u": "laplace(u) + r*exp(u)"}, {"r": 5}, boundary={"u": Dirichlet(0)})
    caplog.set_level(logging.INFO, "workbench")
    with Study.create(tmp_path / "study", model, linear_solver="amg", max_step=0.2) as study:
        study.start("r").run(steps=2)
        assert "linear_solver='amg'" in study.script().replace('"', "'")
    assert "linear solver for 81 unknowns: amg" in caplog.text
    caplog.clear()
    monkeypatch.setattr(backends, "is_installed", lambda name: False)
    with Study.open(tmp_path / "study") as study:
        with pytest.warns(UserWarning, match="'amg' is not installed.*pip install pyamg"):
            (fold,) = study.branches[0].run(steps=12).special()
        assert study.settings.linear_solver == "amg"
    assert "fold point" in caplog.text and ": amg" not in caplog.text
    expected = Study(model, max_step=0.2).start("r").run(steps=14).special()[0]
    assert fold.parameters["r"] == approx(expected.parameters["r"], rel=1e-10)


def test_the_estimate_of_the_factors_is_low_but_near():
    matrix = grid_laplacian(24, 18, 12)
    with backends.using("superlu"):
        entries = factorise(matrix).entries
    assert 0.25 * entries < least_factor_entries(matrix) < entries


def test_factors_that_cannot_fit_are_refused_with_an_estimate(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2.5e8)
    refusal = r"64,000 unknowns with SuperLU needs about 0\.2\d+ GB .* can have 0\.25 GB"
    with backends.using("superlu"), pytest.raises(OutOfMemoryError, match=refusal):
        factorise(grid_laplacian(40, 40, 40))


def test_a_dense_row_hides_neither_the_dimension_nor_the_fill():
    plain = grid_laplacian(22, 22, 22)
    ones = np.ones((1, plain.shape[0]))
    bordered = sparse.block_array([[plain, ones.T], [ones, None]], format="csr")
    assert is_three_dimensional(bordered)
    assert least_factor_entries(bordered) == least_factor_entries(plain)


def test_a_model_that_cannot_fit_is_refused_before_it_is_assembled(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e9)
    box, equations = domains.box((0, 1), (0, 1), (0, 1), 30), {"u": "laplace(u) + r*u"}
    with pytest.raises(OutOfMemoryError, match=r"1 field on 27,000 cells needs about 1\.\d+ GB"):
        PDE(box, equations, {"r": 0}, order=2)


def test_the_limit_of_a_batch_job_counts(tmp_path, monkeypatch):
    for name, text in (("job", "300000000\n"), ("step", "max\n")):
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_group_limits", lambda: [tmp_path / "step", tmp_path / "job"])
    assert memory.memory_limit() == 3e8
