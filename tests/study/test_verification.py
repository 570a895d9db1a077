"""`verify` confirms what is right, refutes what is wrong, and claims no digit that is false."""

from dataclasses import replace
from math import log10, pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

from workbench import ODE, PDE, Dirichlet, Model, Study, domains
from workbench.cli import main
from workbench.eigen.cross_check import monodromy_eigenvalues, pencil_eigenvalues
from workbench.report.summary import cautions
from workbench.study.handle import ledger_of
from workbench.study.queries.verification import trusted_digits

RING = {"x": "x*(p - q) - y", "y": "y*(p - q) + x"}, {"p": -0.5}, {"q": "x**2 + y**2"}


def rod(cells, order=1, start=8):
    equations, ends = {"u": "laplace(u) + r*u - u**3"}, {"u": Dirichlet(0)}
    return PDE(domains.interval(0, 1, cells), equations, {"r": start}, boundary=ends, order=order)


def failed(result):
    return set(result.checks.query("outcome == 'fails'")["check"])


def falsify(point, **claims):
    """Record what an earlier release might have."""
    records = ledger_of(point).points
    records[point.id] = replace(records[point.id], **claims)


@pytest.mark.parametrize(("cells", "order"), [(6, 1), (40, 1), (12, 2)])
def test_the_digits_of_an_onset_are_true_and_few_are_withheld(cells, order):
    (onset,) = Study(rod(cells, order), max_step=0.3).start("r").run(to=11).special()
    result, true = onset.verify(), -log10(abs(onset.parameters["r"] / pi**2 - 1))
    assert result.holds and true - 1.5 < result.digits <= true
    assert list(result.checks["check"]) == ["finer mesh", "another eigensolver", "time stepping"]
    assert set(result.checks["outcome"]) == {"holds"}


def test_the_digits_at_a_regular_point_are_those_of_the_norm():
    poisson = PDE(
        domains.interval(0, 1, 10), {"u": "laplace(u) + f"}, {"f": 1}, boundary={"u": Dirichlet(0)}
    )
    point = Study(poisson).start("f")[0]
    true = -log10(abs(point.norm * 120**0.5 - 1))
    assert true - 1.5 < point.verify().digits <= true


def test_a_verdict_that_only_the_mesh_gives_fails():
    # Four linear cells put the onset at 10.39, so they call stable what is not.
    point = Study(rod(4, start=10.2)).start("r")[0]
    assert point.stable and failed(point.verify()) == {"finer mesh"}
    assert point.stable and len(point.study.branches) == 1


def test_a_study_of_orbits_holds_and_the_call_is_in_its_script():
    study = Study(ODE(*RING), max_step=0.3)
    study.start("p").run(to=0.5).special()[0].switch().run(to=0.3)
    result = study.verify()
    assert result and set(result.checks["outcome"]) == {"holds"}
    assert {"finer time mesh", "traced again"} < set(result.checks["check"])
    assert list(result.values["kind"]) == ["regular", "hopf", "regular", "regular"]
    assert "Point" in repr(result) and "p = 0\n" in repr(result) + "\n"
    assert study.script().count("study.verify()") == 1


def test_the_special_points_of_a_curve_are_found_again_on_a_finer_mesh():
    # The flat states of u̇ = Δu + a + b u − u³ have a cusp at a = b = 0, on any mesh.
    equation = {"u": "laplace(u) + a + (b - 1)*u - u**3"}
    model = PDE(domains.interval(0, 0.5, 3), equation, {"a": 1, "b": 2})
    folds = Study(model, max_step=0.3).start("a", {"u": 1}).run(to=-1, steps=12).special("fold")
    result = folds[0].follow("b").run(to=0, steps=12).special("cusp")[0].verify()
    assert result.holds and result.digits >= 6
    assert result.values["value"].item() == approx(1)


def test_a_false_stable_is_refuted_by_every_check_of_a_steady_state_and_of_an_orbit():
    steady = Study(ODE(*RING)).start("p", parameters={"p": 0.5})[0]
    equations = {**RING[0], "z": "0.1*z"}
    guess = {"x": "cos(t)", "y": "sin(t)"}
    orbit = Study(ODE(equations, {"p": 1}, RING[2])).start_orbit("p", guess, 2 * pi)[0]
    for point in steady, orbit:
        assert point.verify().holds
        falsify(point, unstable=0, stability="stable")
        result = point.verify()
        assert result.holds is False and set(result.checks["outcome"]) == {"fails"}


def test_a_wrong_criticality_is_refuted():
    (hopf,) = Study(ODE(*RING)).start("p").run(to=0.5).special()
    special = ledger_of(hopf).points[hopf.id].special
    falsify(hopf, special=replace(special, criticality="subcritical"))
    assert failed(hopf.verify()) == {"tighter tolerance"}


def test_tracing_again_finds_a_missed_point_and_a_wrong_count():
    study = Study(ODE(*RING))
    branch = study.start("p").run(to=0.5)
    falsify(branch.special()[0], special=None, stability="stable")
    falsify(branch[-2], unstable=0, stability="stable")
    found = " ".join(study.verify().checks.query("check == 'traced again'")["found"])
    assert "hopf, supercritical" in found and "2 unstable" in found
    assert sum("Verification failed on branch 0" in text for text in cautions(study)) == 2


def test_time_stepping_refutes_a_hand_written_jacobian_that_is_wrong():
    model = Model.from_functions(lambda u, p: p["a"] * u, lambda u, p: [[-p["a"]]], 1, {"a": 1})
    point = Study(model).start("a")[0]
    assert point.stable and failed(point.verify()) == {"time stepping"}


def test_a_fold_whose_only_eigenvalue_is_zero_holds_without_time_stepping():
    branch = Study(ODE({"x": "p - x**2"}, {"p": 1}), max_step=0.3).start("p", {"x": 1})
    result = branch.run(bounds=(-1, 1)).special("fold")[0].verify()
    assert result.holds and list(result.checks["outcome"]) == ["holds", "holds", "inconclusive"]


def test_a_conservative_system_is_confirmed_as_marginal():
    point = Study(ODE({"x": "v", "v": "-k*sin(x)"}, {"k": 2})).start("k")[0]
    assert point.stability == "marginal" and point.verify().holds


def test_an_undetermined_verdict_neither_holds_nor_fails():
    point = Study(ODE(*RING)).start("p")[0]
    falsify(point, stability="undetermined")
    result = point.verify()
    assert result.holds is None and not result and "inconclusive" in repr(result)


def test_the_command_has_its_own_code_for_a_wrong_verdict_and_records_only_on_request(tmp_path):
    for name, start in ("right", 8), ("wrong", 10.2):
        with Study.create(tmp_path / name, rod(4, start=start)) as study:
            study.start("r")
    assert [main(["verify", str(tmp_path / name)]) for name in ("right", "wrong")] == [0, 4]
    assert not ledger_of(Study.open(tmp_path / "right", readonly=True)).verified
    assert main(["verify", "--record", str(tmp_path / "right")]) == 0
    assert ledger_of(Study.open(tmp_path / "right", readonly=True)).verified[0]["holds"]


@given(st.floats(1e-30, 1e30), st.floats(1e-12, 10))
def test_trusted_digits_are_within_half_a_unit(value, share):
    digits = trusted_digits(value, share * value, 1.0)
    unit = 10.0 ** (np.floor(np.log10(value)) + 1 - digits)
    assert digits == 0 or unit / 200 < share * value <= unit / 2 * (1 + 1e-9)


def test_arpack_finds_an_unstable_pair_far_up_the_axis_where_it_is_told_to_look():
    size = 600
    jacobian = sparse.block_diag([[[0.3, 500], [-500, 0.3]], sparse.diags(-np.arange(1.0, 599))])
    expected = np.array([0.3 + 500j, 0.3 - 500j, -1])
    found = pencil_eigenvalues(jacobian, sparse.eye_array(size), np.ones(size), expected)
    assert np.sort_complex(found.values[found.values.real > 0]) == approx(expected[1::-1])


@pytest.mark.parametrize("size", [3, 250])
def test_the_stated_errors_of_the_second_monodromy_cover_the_true_ones(size):
    rates = 0.5 - np.arange(size) ** 2.0

    def coefficients(times):
        return ((sparse.diags_array(rates + np.cos(t)), sparse.eye_array(size)) for t in times)

    found = monodromy_eigenvalues(coefficients, np.linspace(0, 2 * pi, 50), np.ones(size), 1)
    order = np.argsort(-abs(found.values))[:2]
    missed = abs(found.values[order] - np.exp(2 * pi * rates[:2]))
    assert (missed <= found.errors[order]).all() and (found.errors[order] < 100 * missed).all()
