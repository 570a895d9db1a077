"""MUMPS, Pardiso and PETSc on one process. `make test-backends` installs them and runs this."""

import logging

import numpy as np
import pytest
from pytest import approx
from workbench.models.cylinder import cylinder_in_channel

from workbench import PDE, Dirichlet, Study, domains
from workbench.linear.backends import using
from workbench.linear.factor import factorise, factorise_nudged

pytestmark = [pytest.mark.backends, pytest.mark.filterwarnings("error:The linear solver")]
NAMES = ["mumps", "pardiso", "petsc"]


@pytest.fixture(scope="module")
def flow():
    model = cylinder_in_channel(1)
    state = np.cos(np.arange(model.size))
    return model.jacobian(state, model.parameters), model.mass_matrix(state, model.parameters)


@pytest.mark.parametrize("shift", [0.3, 0.3 + 2j])
@pytest.mark.parametrize("name", NAMES)
def test_saddle_point_systems_are_solved_in_both_directions(flow, name, shift):
    matrix = flow[0] - shift * flow[1]
    expected = np.random.default_rng(0).standard_normal((matrix.shape[0], 3, 2)) @ [1, 1j]
    with using(name):
        factor = factorise(matrix)
    assert factor.solve(matrix @ expected) == approx(expected, abs=1e-7)
    assert factor.transposed().solve(matrix.T @ expected[:, 0]) == approx(expected[:, 0], abs=1e-7)
    assert factor.name == name


@pytest.mark.parametrize("name", NAMES)
def test_a_singular_matrix_gives_its_null_vector(name):
    model = PDE(domains.rectangle((0, 1), (0, 1), 12), {"u": "laplace(u)"}, {"r": 0})
    with using(name):
        factor = factorise_nudged(model.jacobian(np.zeros(model.size), model.parameters))
        found = factor.solve(np.ones(model.size))
    assert found / found[0] == approx(1, abs=1e-8)


@pytest.mark.parametrize("name", NAMES)
def test_a_hopf_point_its_orbits_and_its_curve_have_their_closed_forms(name, box_modes, caplog):
    cubic = "(u**2 + v**2)"
    model = PDE(
        domains.rectangle((0, 1), (0, 1.2), 12),
        {
            "u": f"d*laplace(u) + r*u - 9*v - {cubic}*u",
            "v": f"d*laplace(v) + r*v + 9*u - {cubic}*v",
        },
        {"r": 16, "d": 1},
        boundary={"u": Dirichlet(0), "v": Dirichlet(0)},
    )
    caplog.set_level(logging.INFO, "workbench")
    study = Study(model, linear_solver=name, first_step=0.2, max_step=0.5)
    (hopf,), lowest = study.start("r").run(to=18).special(), box_modes((1, 1.2), 12)[0]
    assert hopf.parameters["r"] == approx(lowest, rel=1e-10)
    assert hopf.follow("d").run(to=1.1)[-1].parameters["r"] == approx(1.1 * lowest, rel=1e-9)
    orbit = hopf.switch().run(steps=1)[-1]
    assert (orbit.period, orbit.stable) == (approx(2 * np.pi / 9, rel=1e-6), True)
    assert f"242 unknowns: {name}" in caplog.text and "fails on" not in caplog.text
