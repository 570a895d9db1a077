"""Multiple points that a mesh splits, and distinct points that it must not join."""

from math import pi, sqrt

import numpy as np
import pytest

from workbench import ODE, PDE, Dirichlet, ModelError, StopReason, Study, domains


def swift_hohenberg(cells, order, stretch=1.0):
    """On this rectangle cos x and cos(x/2) cos(√3 y/2) are both critical at r = 0."""
    return PDE(
        domains.rectangle((0, 2 * pi), (0, stretch * 2 * pi / sqrt(3)), cells=cells),
        {"u": "r*u - u - 2*w - laplace(w) + 1.3*u**2 - u**3", "w": "laplace(u) - w"},
        {"r": -0.02},
        mass={"w": 0},
        order=order,
        observables={"S": "mean(2*u*cos(x))", "R": "mean(2*u*cos(x/2)*cos(sqrt(3)*y/2))"},
    )


def square(cells=(4, 6), order=2, height=pi, r=4.0):
    """With the height π, the modes (1, 2) and (2, 1) are both critical at r = 5 D."""
    return PDE(
        domains.rectangle((0, pi), (0, height), cells=cells),
        {"u": "D*laplace(u) + e*dx(dx(u)) + r*u - u**3"},
        {"r": r, "D": 1, "e": 0},
        boundary={"u": Dirichlet(0)},
        order=order,
    )


@pytest.mark.parametrize(
    ("cells", "order"), [((6, 4), 2), pytest.param((14, 8), 1, marks=pytest.mark.long)]
)
def test_stripes_and_hexagons_leave_one_point(cells, order):
    study = Study(swift_hohenberg(cells, order))
    (onset,) = study.start("r").run(to=0.03).special()
    assert (onset.multiplicity, onset.unstable) == (2, 0)
    evidence = onset.splitting
    assert evidence["refined_gap"] < evidence["gap"] / 100 < evidence["mesh_error"]
    assert onset.parameters["r"] == pytest.approx(evidence["mesh_error"], rel=0.05)
    assert [d.criticality for d in onset.directions()] == ["subcritical", "transcritical"]
    study.explore(bounds=(-0.02, 0.03), depth=1)
    ends = [branch.table.iloc[-1] for branch in study.branches[1:]]
    assert any(abs(end.R) < 1e-8 < abs(end.S) for end in ends)
    hexagons = {end.r: end for end in ends if abs(end.R) > 1e-8}
    assert set(hexagons) == {-0.02, 0.03}
    for r, end in hexagons.items():  # Ȧ = r A + 1.3 A² + …, for each of three waves
        assert (end.S, abs(end.R)) == pytest.approx((-r / 1.3, abs(r) / 1.3), rel=0.1)


def test_a_turing_point_of_a_state_that_is_not_zero_is_joined():
    k = sqrt(sqrt(2) - 1)
    model = PDE(
        domains.rectangle((0, 2 * pi / k), (0, 2 * pi / sqrt(3) / k), cells=(6, 4)),
        {"u": "laplace(u) - u + u**2*v", "v": "60*laplace(v) + r - u**2*v"},
        {"r": 3.3},
        order=2,
    )
    (onset,) = Study(model).start("r", {"u": 3.3, "v": 0.3}).run(to=3.18).special()
    assert onset.multiplicity == 2
    assert onset.parameters["r"] == pytest.approx(sqrt(60) * k**2, abs=1e-4)


@pytest.mark.parametrize(("start", "end"), [(5.0, 5.05), (5.05, 5.0)])
def test_parts_that_lie_many_steps_apart_are_joined(start, end):
    branch = Study(square(r=start)).start("r").run(to=end)
    (point,) = branch.special()
    assert point.multiplicity == 2 and point.splitting["gap"] > 0.4 * abs(end - start)
    assert set(branch.table.unstable) == {1, 3}
    mixed = point.switch("modes 1 + 2").run(to=6.5)[-1]
    modes = np.transpose([mode["u"] for mode in point.kernel()])
    first, second = np.linalg.lstsq(modes, mixed.fields["u"], rcond=None)[0]
    assert first == pytest.approx(second, rel=0.1)


def test_single_steps_meet_the_point_once():
    branch = Study(square()).start("r").run(to=4.9)
    while branch[-1].parameters["r"] < 5.2:
        branch.step()
    assert [point.multiplicity for point in branch.special()] == [2]


def test_a_run_that_ends_between_the_parts_keeps_the_one_it_met():
    (point,) = Study(square()).start("r").run(to=5.02).special()
    assert (point.multiplicity, point.splitting) == (1, None)


@pytest.mark.parametrize(
    ("cells", "order", "stretch"), [((8, 10), 1, 1.001), ((4, 6), 2, 1.0002), ((6, 6), 1, 1.00001)]
)
def test_distinct_points_stay_apart_though_the_mesh_errs_by_more(cells, order, stretch):
    points = Study(square(cells, order, stretch * pi)).start("r").run(to=6).special()
    assert [point.multiplicity for point in points] == [1, 1]
    assert points[1].parameters["r"] - 5 > 10 * 6 * (stretch - 1)


def test_the_points_of_an_ode_stay_apart():
    model = ODE({"x": "x*(p - x**2)", "y": "y*(p - 1e-6 - y**2)"}, {"p": -1})
    assert [p.multiplicity for p in Study(model).start("p").run(to=1).special()] == [1, 1]


def test_hopf_points_are_joined_in_frequency_too():
    model = PDE(
        domains.rectangle((0, pi), (0, pi), cells=(3, 4)),
        {
            "u": "laplace(u) - 0.3*laplace(v) + (r - q)*u - (9 + q/2)*v",
            "v": "laplace(v) + 0.3*laplace(u) + (r - q)*v + (9 + q/2)*u",
        },
        {"r": 4},
        where={"q": "u**2 + v**2"},
        boundary={"u": Dirichlet(0), "v": Dirichlet(0)},
        order=2,
    )
    (point,) = Study(model).start("r").run(to=6).special()
    assert (point.kind, point.multiplicity) == ("hopf", 2)
    assert point.frequency == pytest.approx(9 - 0.3 * 5, rel=0.01)
    assert point.splitting["refined_frequency_gap"] < point.splitting["frequency_gap"] / 100
    (rotating,) = [d for d in point.directions() if np.iscomplex(d.z).any()]
    assert np.abs(rotating.z) == pytest.approx([1, 1], abs=0.1)
    orbits = point.switch(rotating)
    assert "asked_z" not in point.study.tree.edges[0, orbits.id]


def test_a_joined_point_is_followed_while_only_the_mesh_splits_it():
    (point,) = Study(square()).start("r").run(to=6).special()
    curve = point.follow("D").configure(first_step=0.2, max_step=0.5).run(to=1.3)
    assert curve.stop_reason is StopReason.TARGET
    assert curve[-1].parameters["r"] == pytest.approx(5 * 1.3, rel=0.01)
    with pytest.raises(ModelError, match="does not persist"):
        point.follow("e")


def test_a_coarse_mesh_of_a_cube_keeps_all_three_classes_of_branches():
    model = PDE(
        domains.box((0, pi), (0, pi), (0, pi), cells=(6, 7, 8)),
        {"u": "laplace(u) + r*u - u**3"},
        {"r": 5.5},
        boundary={"u": Dirichlet(0)},
    )
    (point,) = Study(model).start("r").run(to=7).special()
    assert [np.count_nonzero(np.abs(d.z) > 0.5) for d in point.directions()] == [1, 2, 3]
