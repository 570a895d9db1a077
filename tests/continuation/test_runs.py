import threading

import numpy as np
import pytest

from workbench import ODE, PDE, ConvergenceError, ModelError, StopReason, Study, domains

CIRCLE = ODE({"x": "1 - x**2 - p**2"}, {"p": 0.0})
PARABOLA = ODE({"x": "p - x**2"}, {"p": 1.0})
S_CURVE = ODE({"x": "p + x - x**3"}, {"p": -1.0})


def test_a_closed_branch_stops_with_its_two_folds():
    branch = Study(CIRCLE).start("p", {"x": 1}).run(bounds=(-2, 2))
    assert branch.stop_reason is StopReason.CLOSED
    assert [p.parameters["p"] for p in branch.special("fold")] == pytest.approx([1, -1], abs=1e-8)
    assert len(branch.special()) == 2
    assert len(branch.run(steps=5)) == len(branch.table)
    assert branch.stop_reason is StopReason.CLOSED


def test_a_branch_that_starts_on_a_fold_closes_too():
    branch = Study(CIRCLE).start("p", {"x": 0}, {"p": 1}).run(bounds=(-2, 2))
    assert branch[0].kind == "fold"
    assert branch.stop_reason is StopReason.CLOSED


@pytest.mark.parametrize("target", [0.25, 9.0])
def test_a_fresh_start_heads_for_the_target_and_lands_on_it(target):
    branch = Study(PARABOLA).start("p", {"x": 1}).run(to=target)
    assert branch[-1].parameters["p"] == target
    assert branch[-1].fields["x"] == pytest.approx(np.sqrt(target), abs=1e-10)
    assert branch.stop_reason is StopReason.TARGET


def test_any_other_branch_keeps_its_heading_through_a_fold():
    branch = Study(PARABOLA).start("p", {"x": 1}).run(to=0.5).run(to=4)
    assert branch[-1].fields["x"] == pytest.approx(-2)


def test_bounds_extend_both_ends_and_keep_the_order():
    branch = Study(S_CURVE).start("p", {"x": 0}, {"p": 0}).run(bounds=(-1, 1))
    assert {branch[0].parameters["p"], branch[-1].parameters["p"]} == {-1, 1}
    assert (np.diff([p.fields["x"] for p in branch]) < 0).all()
    assert branch.stop_reason is StopReason.BOUNDS


def test_at_adds_an_exact_point_at_each_passage():
    branch = Study(S_CURVE).start("p", {"x": -1}).run(to=1, at=[0])
    marked = branch.special("user")
    assert [p.parameters["p"] for p in marked] == [0, 0, 0]
    assert [p.fields["x"] for p in marked] == pytest.approx([-1, 0, 1], abs=1e-10)


def test_a_step_adds_one_point_and_stops_on_special_ones():
    branch = Study(S_CURVE).start("p", {"x": -1})
    for count in range(2, 90):
        assert len(branch.step()) == count
    assert [p.kind for p in branch.special()] == ["fold", "fold"]


def test_a_run_in_pieces_gives_the_same_points():
    whole = Study(S_CURVE).start("p", {"x": -1}).run(to=1)
    pieces = Study(S_CURVE).start("p", {"x": -1}).run(to=1, steps=7)
    assert pieces.stop_reason is StopReason.STEPS and len(pieces) == 8
    assert pieces.run(to=1).table["p"].tolist() == pytest.approx(whole.table["p"].tolist())


def test_natural_steps_are_even_and_stop_at_a_fold():
    branch = Study(PARABOLA, natural=True).start("p", {"x": 1}).run(to=-1)
    assert branch.stop_reason is StopReason.FOLD and "natural=False" in str(branch.stop_reason)
    assert 0 < branch[-1].parameters["p"] < 1e-4
    assert len(branch.run(to=1, natural=False).special("fold")) == 1


def test_a_run_that_meets_nan_keeps_its_points():
    branch = Study(ODE({"x": "1 + (1 - p)**1.5 - x"}, {"p": 0})).start("p").run(to=2)
    assert branch.stop_reason is StopReason.NOT_FINITE
    assert branch[-1].parameters["p"] == pytest.approx(1, abs=1e-6)


def test_a_branch_that_heads_away_from_its_target_says_so():
    branch = Study(PARABOLA).start("p", {"x": 1}).run(to=-1)
    assert branch.stop_reason is StopReason.DIVERGED


def test_a_corner_is_passed():
    branch = Study(ODE({"x": "abs(p) - x"}, {"p": -1})).start("p").run(to=1)
    assert branch[-1].fields["x"] == pytest.approx(1)


def test_a_nearby_branch_is_not_jumped_onto():
    imperfect = ODE({"x": "1e-6 + p*x - x**3"}, {"p": -1})
    branch = Study(imperfect).start("p").run(to=1)
    assert branch[-1].fields["x"] == pytest.approx(1, abs=1e-5)
    assert branch.special() == []


def test_steps_do_not_depend_on_the_mesh():
    def parameters(cells):
        equation = {"u": "laplace(u) + p + cos(x) + u - u**3"}
        model = PDE(domains.interval(0, np.pi, cells=cells), equation, {"p": -2}, order=2)
        return Study(model, stability=False).start("p", {"u": -1}).run(to=-0.5).table["p"]

    assert parameters(160).tolist() == pytest.approx(parameters(20).tolist(), abs=1e-3)


def test_a_start_that_fails_says_what_was_tried():
    study = Study(ODE({"x": "p + x**2"}, {"p": 1}))
    with pytest.raises(ConvergenceError, match=r"damped Newton.*time steps.*closer guess"):
        study.start("p", {"x": 0.3})
    assert study.branches == []


def test_stop_from_another_thread_keeps_the_points():
    study = Study(S_CURVE)
    branch = study.start("p", {"x": -1})

    def stop_at_ten():
        if len(branch) == 10:
            other = threading.Thread(target=study.stop)
            other.start()
            other.join()

    study.subscribe(stop_at_ten)
    assert len(branch.run(to=1)) == 10 and branch.stop_reason is StopReason.STOPPED


def test_ctrl_c_leaves_a_branch_that_goes_on():
    study = Study(S_CURVE)
    branch = study.start("p", {"x": -1})

    def interrupt():
        if len(branch) == 10:
            end()
            raise KeyboardInterrupt

    end = study.subscribe(interrupt)
    with pytest.raises(KeyboardInterrupt):
        branch.run(to=1)
    assert branch.stop_reason is StopReason.STOPPED
    assert len(branch.run(to=1).special("fold")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"to": "1"}, "real number for to"),
        ({"to": np.nan}, "finite"),
        ({"bounds": (1, 0)}, "low < high"),
        ({"bounds": 3}, "pair"),
        ({"steps": 1.5}, "whole number"),
        ({"maxstep": 1}, "Did you mean 'max_step'"),
        ({"max_step": -1}, "positive"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        Study(PARABOLA).start("p", {"x": 1}).run(**arguments)
