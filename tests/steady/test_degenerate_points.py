"""Points where two singularities meet, or nearly: a start on one, and a step across one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from workbench.models.expansion import smooth_expansion

from workbench import ODE, PDE, Dirichlet, Study, domains

TAKENS = {"x": "y", "y": "a*x + b*y - x**3"}


def test_a_jordan_block_is_left_along_its_eigenvector_alone():
    point = Study(ODE(TAKENS, {"a": 0, "b": 0})).start("a")[0]
    (direction,) = point.directions()
    assert (point.kind, direction.name, direction.criticality) == ("branch", "eigenvector", None)
    end = point.switch().run(to=0.25)[-1]
    assert [abs(end.fields["x"]), end.fields["y"]] == pytest.approx([0.5, 0], abs=1e-9)


def test_in_a_feed_forward_chain_the_last_cell_bifurcates_alone():
    chain = {"x": "a*x + y - x**3", "y": "a*y + z - y**3", "z": "a*z - z**3"}
    (point,) = Study(ODE(chain, {"a": -1})).start("a").run(to=1).special()
    (direction,) = point.directions()
    mode = sum(
        z * np.array([*v.values()]) for z, v in zip(direction.z, point.kernel(), strict=True)
    )
    assert np.abs(mode.ravel() / np.abs(mode).max()) == pytest.approx([1, 0, 0], abs=1e-7)


@pytest.mark.parametrize("cells", [12, 150])
def test_a_defective_point_of_a_pde_leads_to_its_branch(cells):
    rod, walls = domains.interval(0, np.pi, cells), {"u": Dirichlet(0), "v": Dirichlet(0)}
    equations = {"u": "laplace(u) + a*u + v - u**3", "v": "laplace(v) + a*v"}
    study = Study(PDE(rod, equations, {"a": 0.9}, boundary=walls, order=2))
    (point,) = study.start("a").run(to=1.1).special()
    end = point.switch("eigenvector").run(to=1.003)[-1]
    # The cubic term of a sine of height A is 3A³/4.
    assert abs(end.fields["u"]).max() == pytest.approx(np.sqrt(0.004), rel=5e-3)


def test_a_fold_with_a_double_zero_is_no_branch_point():
    model = ODE({"x": "y", "y": "a + x**2 + x*y"}, {"a": -1})
    branch = Study(model).start("a", {"x": -1}).run(steps=30)
    assert [point.kind for point in branch.special()] == ["fold"]


@settings(max_examples=10)
@given(st.floats(0.2, 5), st.floats(-3, 3), st.sampled_from([-1, 1]))
def test_a_pair_that_parts_at_the_origin_makes_a_branch_point(damping, power, start):
    rate = 10**power
    model = ODE({"x": f"{rate}*y", "y": f"{rate}*(a*x + {damping}*a*y - x**3)"}, {"a": start / 7})
    (point,) = Study(model).start("a").run(to=-start / 7).special()
    assert (point.kind, point.criticality) == ("branch", "supercritical")
    assert point.parameters["a"] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("skew", [0, 1, 1e4])
def test_a_double_eigenvalue_with_two_modes_keeps_its_directions_however_skew(skew):
    equations = {"x": f"a*x - x**3 + {skew}*z", "y": f"a*y - y**3 + {skew}*z", "z": "-z"}
    directions = Study(ODE(equations, {"a": 0})).start("a")[0].directions()
    assert {direction.criticality for direction in directions} == {"supercritical"}


@pytest.mark.parametrize("gap", [1e-3, 4e-4, 1e-4])
def test_a_branch_that_turns_beside_a_transcritical_point_has_a_fold(gap):
    model = ODE({"x": f"x*(a - x**2 + {gap}*x)"}, {"a": 1})
    fold, branch = Study(model).start("a", {"x": 1}).run(to=-1, steps=40).special()
    assert (fold.kind, branch.kind, branch.criticality) == ("fold", "branch", "transcritical")
    assert fold.parameters["a"] == pytest.approx(-(gap**2) / 4, abs=1e-10)


def test_a_start_from_a_fold_curve_is_a_fold_without_stability_too():
    study = Study(ODE({"x": "a + b*x - x**3"}, {"a": -1, "b": 1}), stability=False)
    fold = study.start("a", {"x": -1.3}).run(to=1).special("fold")[0]
    branch = fold.follow("b").run(to=2)[-1].start("a").run(steps=4)
    assert [point.kind for point in branch] == ["fold"] + 4 * ["regular"]


@pytest.mark.slow
def test_a_flow_starts_on_its_own_pitchfork():
    flow = smooth_expansion(2)
    rest = Study(flow, eigenvalues=2).start("Re", parameters={"Re": 68}).run(to=71)
    (found,) = rest.special()
    point = Study(flow).start("Re", found.fields, found.parameters)[0]
    assert point.fields["u"] == pytest.approx(found.fields["u"], abs=1e-7)
    assert abs(point.eigenvalues()[0]) < 1e-7
