"""Algebraic multigrid and the eigensolver without factors, against closed forms and SuperLU."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from workbench import PDE, Dirichlet, Study, domains
from workbench.linear.backends import using
from workbench.linear.factor import Bordered, factorise, is_iterative, is_positive_definite

SIDES, CELLS = (1.0, 1.1, 1.25), 8
WALL = Dirichlet(0)


def in_box(equations, parameters, sides=SIDES, cells=CELLS, walls=True):
    box = domains.box(*((0, side) for side in sides), cells)
    return PDE(
        box, equations, parameters, boundary=dict.fromkeys(equations, WALL) if walls else None
    )


def matrices(model):
    rest = np.zeros(model.size)
    return model.jacobian(rest, model.parameters), model.mass_matrix(rest, model.parameters)


@pytest.fixture(scope="module")
def diffusion():
    return matrices(in_box({"u": "laplace(u)"}, {"r": 0}))


@pytest.fixture
def unfactored(caplog):
    """Fails a test in which multigrid or Davidson's method was not used, or has handed over."""
    caplog.set_level(logging.DEBUG, "workbench")
    yield
    lines = "\n".join(record.getMessage() for record in caplog.get_records("call"))
    assert "Davidson at" in lines
    assert "fails on" not in lines and "hands over" not in lines


@settings(max_examples=10)
@given(st.floats(-500, 90), st.sampled_from([0, 30j]), st.booleans())
def test_indefinite_and_complex_systems_are_solved(diffusion, shift, spin, transposed):
    matrix = diffusion[0] + (shift + spin) * diffusion[1]
    rhs = np.random.default_rng(0).standard_normal((matrix.shape[0], 2)) @ [1, 1j]
    with using("amg"):
        factor = factorise(matrix)
        found = (factor.transposed() if transposed else factor).solve(rhs)
    expected = np.linalg.solve(matrix.toarray(), rhs)
    assert is_iterative(factor)
    assert found == approx(expected, abs=1e-8 * np.abs(expected).max())


def test_a_singular_system_gives_its_null_vector(diffusion, box_modes):
    matrix = diffusion[0] + box_modes(SIDES, CELLS)[0] * (1 + 1e-13) * diffusion[1]
    with using("amg"):
        factor = factorise(matrix)
        found = factor.solve(np.ones(matrix.shape[0]))
    assert is_iterative(factor)
    assert np.abs(matrix @ found).max() < 1e-10 * np.abs(found).max()


def test_a_border_on_a_singular_matrix_needs_no_factorisation(diffusion, box_modes):
    matrix = diffusion[0] + box_modes(SIDES, CELLS)[0] * diffusion[1]
    size = matrix.shape[0]
    column, row = np.ones((size, 1)), np.append(np.ones(size), 0)[None]
    expected = np.cos(np.arange(size + 1.0))
    with using("amg"):
        bordered = Bordered(matrix, column, row)
        for solver in (bordered, bordered.transposed()):
            found = solver.solve(np.block([[matrix.toarray(), column], [row]]) @ expected)
            assert found == approx(expected, abs=1e-10)
            assert solver._whole is None


@pytest.mark.slow
def test_a_curve_of_hopf_points_is_followed(box_modes, monkeypatch):
    equations = {"u": "d*laplace(u) + r*u - 9*v - u**3", "v": "d*laplace(v) + r*v + 9*u"}
    study = Study(in_box(equations, {"r": 24, "d": 1}, cells=5), linear_solver="amg")
    (hopf,) = study.configure(first_step=0.5, max_step=0.5).start("r").run(to=26).special()
    whole = Bordered._factor_whole
    monkeypatch.setattr(Bordered, "_factor_whole", lambda b: b._size < 99 and whole(b))
    end = hopf.follow("d").run(to=1.1)[-1]
    assert end.parameters["r"] == approx(1.1 * box_modes(SIDES, 5)[0], rel=1e-9)


def test_a_tiny_field_is_solved_to_its_own_accuracy():
    model = in_box({"u": "laplace(u) - u + 1e12*v", "v": "9*laplace(v) - 3e-12*u"}, {"r": 0})
    matrix, half = matrices(model)[0], model.size // 2
    expected = np.repeat([1, 1e-12], half) * (2 + np.cos(np.arange(model.size)))
    with using("amg"):
        factor = factorise(matrix)
        assert factor.solve(matrix @ expected) == approx(expected, rel=1e-9, abs=0)
    assert is_iterative(factor)


def test_a_stall_hands_over_to_a_factorisation_and_says_why(diffusion, caplog):
    matrix = diffusion[0] + 700 * diffusion[1]  # half of its modes are unstable
    expected = np.cos(np.arange(matrix.shape[0]))
    with caplog.at_level(logging.INFO, "workbench"), using("amg"):
        assert factorise(matrix).solve(matrix @ expected) == approx(expected, abs=1e-8)
    assert "amg fails on 343 unknowns: GMRES stalls" in caplog.text


@pytest.mark.parametrize("share", [0.5, 0.99, 1.01, 2.5])
def test_definiteness_is_told_without_factors(diffusion, box_modes, share):
    matrix = -diffusion[0] - share * box_modes(SIDES, CELLS)[0] * diffusion[1]
    with using("amg"):
        assert is_positive_definite(matrix) == (share < 1)


def test_branch_points_of_a_cube_come_with_their_multiplicities(box_modes, unfactored):
    model = in_box({"u": "laplace(u) + r*u - u**3"}, {"r": 25}, (1, 1, 1))
    rest = Study(model, linear_solver="amg", max_step=0.4, first_step=0.3).start("r").run(to=70)
    modes = box_modes((1, 1, 1), CELLS)
    assert [point.multiplicity for point in rest.special()] == [1, 3]
    assert [point.parameters["r"] for point in rest.special()] == approx(modes[:2], rel=1e-10)
    table = rest[-1].spectrum()
    assert len(table) >= 10
    assert (np.abs(table.growth - (70 - modes[: len(table)])) <= table.error).all()
    assert table.error.max() < 1e-6


def test_a_fold_is_passed_as_with_factors(unfactored):
    model = in_box({"u": "laplace(u) + r*exp(u)"}, {"r": 7})

    def branch(name):
        return (
            Study(model, linear_solver=name, max_step=0.2, first_step=0.2).start("r").run(steps=7)
        )

    direct, iterative = branch("superlu"), branch("amg")
    assert [point.kind for point in iterative.special()] == ["fold"]
    assert iterative.table.r.to_numpy() == approx(direct.table.r.to_numpy(), rel=1e-5)
    assert iterative.special()[0].parameters == approx(direct.special()[0].parameters, rel=1e-10)
    assert iterative[-1].stability == "unstable"


@pytest.mark.long
def test_a_point_is_verified_under_multigrid():
    model = in_box({"u": "laplace(u) + r*u - u**3"}, {"r": 20}, cells=9)
    assert Study(model, linear_solver="amg").start("r")[0].verify().holds


@pytest.mark.parametrize("frequency", [3, 4000])
def test_an_oscillation_is_found_behind_slow_modes(box_modes, frequency):
    equations = {"u": "laplace(u) + r*u - w*v", "v": "laplace(v) + r*v + w*u", "s": "laplace(s)/99"}
    model = in_box(equations, {"r": 25.5, "w": frequency}, cells=6)
    point = Study(model, linear_solver="amg").start("r")[0]
    expected = 25.5 - box_modes(SIDES, 6)[0] + 1j * frequency
    assert point.stability == "unstable"
    assert point.eigenvalues()[:2] == approx([expected, expected.conjugate()], abs=1e-7)


def test_a_mode_far_to_the_right_is_not_missed(box_modes):
    model = in_box({"u": "laplace(u)/99", "v": "900*laplace(v) + r*v"}, {"r": 3e4}, cells=6)
    point = Study(model, linear_solver="amg").start("r")[0]
    assert point.eigenvalues()[0] == approx(3e4 - 900 * box_modes(SIDES, 6)[0], rel=1e-8)


@pytest.mark.slow
def test_turing_modes_of_a_non_normal_system_lie_within_their_errors(box_modes, unfactored):
    equations = {"u": "laplace(u) + 2 - (b + 1)*u + u**2*v", "v": "8*laplace(v) + b*u - u**2*v"}
    model = in_box(equations, {"b": 3.2}, (8, 7, 6), walls=False)
    table = Study(model, linear_solver="amg").start("b", {"u": 2, "v": 1.6})[0].spectrum()
    blocks = [[[2.2 - k, 4], [-3.2, -4 - 8 * k]] for k in box_modes((8, 7, 6), CELLS, False)]
    exact = np.sort(np.linalg.eigvals(blocks).real.ravel())[::-1]
    assert (table.role == "unstable").sum() == (exact > 0).sum() > 5
    assert (np.abs(table.growth - exact[: len(table)]) <= table.error).all()


@pytest.mark.slow
def test_a_field_that_does_not_diffuse_leaves_a_hopf_point_visible(box_modes, unfactored):
    model = in_box({"u": "laplace(u) + r*u - u**3 - 10*v", "v": "5*u - 2*v"}, {"r": 25}, cells=6)
    rest = Study(model, linear_solver="amg", first_step=0.5, max_step=0.5).start("r").run(to=28)
    (hopf,) = rest.special()
    assert hopf.parameters["r"] == approx(box_modes(SIDES, 6)[0] + 2, rel=1e-9)
    assert (rest[0].stability, rest[-1].stability) == ("stable", "unstable")


@pytest.mark.slow
def test_orbits_and_time_steps_are_those_of_a_factorisation(caplog):
    cubic = "(u**2 + v**2)"
    equations = {
        "u": f"laplace(u) + r*u - 9*v - {cubic}*u",
        "v": f"laplace(v) + r*v + 9*u - {cubic}*v",
    }
    model = in_box(equations, {"r": 24}, cells=5)

    def results(name):
        rest = Study(model, linear_solver=name, first_step=0.2, max_step=0.5).start("r").run(to=26)
        orbit = rest.special("hopf")[0].switch().run(steps=1)[-1]
        final = rest.study.simulate(0.002, {"u": "sin(pi*x)*y*z"}).final
        return orbit.period, orbit.norm, abs(orbit.multipliers()[1]), np.abs(final["v"]).max()

    expected = results("superlu")
    with caplog.at_level(logging.INFO, "workbench"):
        assert results("amg") == approx(expected, rel=1e-5)
    assert ": amg" in caplog.text and "fails on" not in caplog.text
    assert expected[0] == approx(2 * np.pi / 9, rel=1e-6)
