from math import pi, sqrt

import pytest

from workbench import (
    ODE,
    PDE,
    Gauge,
    Model,
    ModelError,
    Reflection,
    StopReason,
    Study,
    Translation,
    domains,
)


def joins(study):
    edges = study.graph.edges(data="relation")
    return [(study.point(a), study.point(b)) for a, b, relation in edges if relation == "joins"]


def test_chafee_infante_has_every_branch_once(chafee_infante, started):
    study = started(chafee_infante)
    found = study.explore(bounds=(0, 20))
    assert [b.parent.parameters["λ"] for b in found.branches] == pytest.approx([1, 4, 9, 16], 2e-3)
    assert [b[-1].unstable for b in found.branches] == [0, 1, 2, 3]
    assert all(b[-1].parameters["λ"] == 20 for b in study.branches)
    assert [(o.side, o.known) for o in found.equivalent] == [(-1, b) for b in found.branches]
    assert "under u → −u" in str(found)
    assert found.finished and not (found.unfollowed or found.deeper or study.unexplored())


def test_an_undeclared_mirror_of_space_is_found_and_other_halves_are_followed(started):
    model = PDE(
        domains.interval(0, pi, cells=8),
        {"u": "laplace(u) + r*u + 0.5*u**2 - u**3"},
        parameters={"r": 0.5},
        order=2,
    )
    found = started(model).explore((0.5, 4.5), depth=1)
    # cos x and −cos x are mirror images. cos 2x and −cos 2x are not, though their norms agree.
    assert [round(b.parent.parameters["r"]) for b in found.branches] == [1, 4, 4]
    assert [o.reason for o in found.equivalent] == ["It is the image of branch 1 under x → −x."]


@pytest.mark.parametrize("term", ["1e-6*x**4", "max(x - 1.5, 0)**3"])
def test_halves_that_are_nearly_mirror_images_are_both_followed(started, term):
    found = started(ODE({"x": f"r*x - x**3 - {term}"}, {"r": -1})).explore((-1, 4))
    assert sorted(b[-1].fields["x"] > 0 for b in found.branches) == [False, True]


def test_a_declared_exchange_of_fields_leaves_one_half(started):
    equations = {"a": "r*(a - b) - (a - b)**3 + 1 - a", "b": "r*(b - a) - (b - a)**3 + 1 - b"}
    declared = ODE(equations, {"r": 0}, symmetries=[Reflection(swap=[("a", "b")])])
    assert len(started(declared).explore((0, 1)).branches) == 1
    assert len(started(ODE(equations, {"r": 0})).explore((0, 1)).branches) == 2


def test_a_shifted_pattern_is_recognised_between_the_nodes():
    model = PDE(
        domains.interval(0, 2 * pi, cells=11, periodic=True),
        {"u": "laplace(u) + r*u + 0.3*u**2 - u**3"},
        parameters={"r": 1.5},
        order=2,
        symmetries=[Translation("x")],
    )
    study = Study(model, max_step=0.3)
    first = study.start("r", {"u": "0.8*cos(x)"})
    second = study.start("r", {"u": "0.8*cos(x - 1)"}, {"r": 1.6})
    found = study.explore((1.4, 1.8), depth=0)
    assert second.stop_reason is StopReason.JOINED and len(second) == 3
    assert [(o.known, "a shift" in o.reason) for o in found.equivalent] == [(first, True)] * 2


def test_a_wave_is_recognised_at_another_phase():
    equations = {"u": "(r - q)*u - v", "v": "(r - q)*v + u"}
    model = ODE(equations, {"r": 1}, where={"q": "u**2 + v**2"}, symmetries=[Gauge("u", "v")])
    study = Study(model, max_step=0.2)
    first, second = (study.start("r", guess) for guess in ({"u": 1}, {"u": 0.6, "v": 0.8}))
    study.explore((0.5, 2))
    assert [(a.branch, b.branch) for a, b in joins(study)] == [(second, first)] * 2


def test_a_bridge_is_followed_from_one_end_and_joined_to_the_other(competition, started):
    study = started(competition)
    found = study.explore((-1, 4))
    assert [b.parent.parameters["r"] for b in found.branches] == pytest.approx([0, 1, 2.5])
    [(arrival, known)] = joins(study)
    assert (arrival.branch, known.branch) == (found.branches[2], found.branches[1])
    assert known.parameters["r"] == pytest.approx(2) and not study.unexplored()


def test_depth_counts_switches_and_lists_what_lies_beyond(competition, started):
    study = started(competition)
    assert [p.parameters["r"] for p in study.explore((-1, 4), 0).deeper] == pytest.approx([0, 1])
    assert [p.parameters["r"] for p in study.explore((-1, 4), 1).deeper] == pytest.approx([2.5, 2])


def test_a_loop_passes_through_known_points_and_closes(started, diagram, replayed):
    study = started(ODE({"x": "x*(1 - r**2 - (x - 0.3*r)**2)"}, {"r": -2}))
    [loop] = study.explore((-2, 2), depth=3).branches
    assert loop.stop_reason is StopReason.CLOSED
    assert [p.parameters["r"] for p in loop.special("fold")] == pytest.approx([1, -1])
    assert diagram(replayed(study)) == diagram(study)


def test_arrival_at_the_mirror_image_of_a_known_point_is_joined(competition, started):
    study = started(competition)
    study.explore((-1, 4), depth=1)
    study.branches[2].remove()
    lower = study.branches[0].special()[1].switch(side=-1)
    bridge = study.explore((-1, 4)).branches[0]
    (arrival, known), (end, _) = joins(study)
    assert (arrival.branch, known.branch) == (bridge, lower) and len(study.branches) == 4
    assert [arrival, end] == bridge[-2:]
    assert arrival.fields["y"] == pytest.approx(-known.fields["y"], abs=1e-4)


def test_orbits_between_two_hopf_points_are_followed_once(started, diagram, replayed):
    equations = {"x": "(1 - r**2 - q)*x - y", "y": "(1 - r**2 - q)*y + x"}
    study = started(ODE(equations, {"r": -2}, where={"q": "x**2 + y**2"}))
    found = study.explore((-2, 2), time="fourier")
    [cycles], [omitted] = found.branches, found.equivalent
    assert omitted.known == cycles and omitted.point.parameters["r"] == pytest.approx(1)
    assert joins(study) == [(cycles[-1], omitted.point)] and not found.unfollowed
    assert diagram(replayed(study)) == diagram(study)


def test_a_second_start_on_a_branch_is_joined_to_it(started, diagram, replayed):
    study = started(ODE({"x": "r - x**2"}, {"r": 1}), {"x": 1})
    second = study.start("r", {"x": -1})
    study.explore((-1, 2))
    assert len(second) == 3 and second.stop_reason is StopReason.JOINED
    assert len(study.points(kind="fold")) == 1 and len(joins(study)) == 2
    assert diagram(replayed(study)) == diagram(study)


def test_branches_that_run_close_together_stay_apart(started):
    study = started(ODE({"x": "(x - r)*(x - r - 1e-4)"}, {"r": 1}), {"x": 0.9})
    upper = study.start("r", {"x": 1.1})
    study.explore((0.9, 1.1))
    assert upper[-1].fields["x"] == pytest.approx(1.1001, abs=1e-9) and not joins(study)


@pytest.mark.parametrize("high", [1e-8, 1e-4])
def test_a_pitchfork_next_to_a_bound_is_followed_once(started, diagram, replayed, high):
    study = started(ODE({"x": "r*x - x**3"}, {"r": -1}))
    assert len(study.explore((-1, high)).branches) == 1
    assert diagram(replayed(study)) == diagram(study)


def test_a_hand_written_model_is_explored(started):
    model = Model.from_functions(
        lambda u, p: p["r"] * u - u**3, lambda u, p: [[p["r"] - 3 * u[0] ** 2]], 1, {"r": -1}
    )
    [branch] = started(model).explore((-1, 2)).branches
    assert branch[-1].norm == pytest.approx(sqrt(2))


def test_a_branch_that_cannot_go_on_is_listed_each_time(started):
    study = started(ODE({"x": "sqrt(1 - r) + 1 - x"}, {"r": 0}), {"x": 2})
    for _ in range(2):
        [failure] = study.explore((-1, 2)).unfollowed
        assert failure.point.parameters["r"] == pytest.approx(1, abs=1e-4)
        assert failure.reason == str(study.branches[0].stop_reason)


def test_a_branch_without_stability_is_listed(competition):
    study = Study(competition, stability=False)
    study.start("r")
    assert "stability=False" in study.explore((-1, 4)).unfollowed[0].reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (0, None)}, "finite bounds"),
        ({"depth": -1}, "depth must be"),
        ({"seconds": 0}, "seconds must be"),
        ({"executor": 4}, "concurrent.futures executor"),
        ({"parameter": "s"}, "Unknown parameter"),
        ({"time_point": 4}, "time_points"),
    ],
)
def test_bad_arguments_are_refused(competition, started, options, message):
    with pytest.raises(ModelError, match=message):
        started(competition).explore(**{"bounds": (0, 1), **options})


def test_the_parameter_must_be_clear():
    study = Study(ODE({"x": "a + b - x"}, {"a": 0, "b": 0}))
    with pytest.raises(ModelError, match=r"study\.start"):
        study.explore((0, 1))
    first, second = study.start("a"), study.start("b")
    with pytest.raises(ModelError, match="parameter='a'"):
        study.explore((0, 1))
    study.explore((0, 1), parameter="b")
    assert len(first) == 1 and second[-1].parameters["b"] == 1
