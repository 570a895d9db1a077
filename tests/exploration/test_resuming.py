import pytest

from workbench import ODE, StopReason, Study


@pytest.fixture(scope="module")
def whole(competition, started):
    study = started(competition)
    study.explore((-1, 4))
    return study


def test_a_finished_exploration_adds_nothing_when_repeated(whole):
    script = whole.script()
    again = whole.explore((-1, 4))
    assert again.finished and again.points == 0 and whole.script() == script


def test_small_budgets_and_reopening_give_the_same_diagram(
    whole, competition, diagram, replayed, tmp_path
):
    results = []
    while not (results and results[-1].finished):
        with Study.open_or_create(tmp_path / "study", competition, max_step=0.15) as study:
            study.start("r")
            results.append(study.explore((-1, 4), points=12))
    assert len(results) > 3 and all(12 <= r.points <= 14 for r in results[:-1])
    assert diagram(study) == diagram(whole) == diagram(replayed(study))


def test_a_stopped_exploration_goes_on(whole, competition, started, diagram):
    study = started(competition)
    forget = study.subscribe(lambda: len(study.branches) == 3 and study.stop())
    assert not study.explore((-1, 4)).finished and len(study.branches) == 3
    forget()
    assert study.explore((-1, 4)).finished and diagram(study) == diagram(whole)


def test_a_budget_that_ends_with_a_branch_leaves_its_bifurcations_to_do(started):
    model = ODE({"x": "r*x - x**3"}, {"r": -1})
    length = started(model).explore((-1, 0.01), depth=0).points
    assert not started(model).explore((-1, 0.01), points=length).finished


def test_no_step_begins_after_the_time_is_up(competition, started):
    found = started(competition).explore((-1, 4), seconds=1e-9)
    assert not found.finished and found.points == 0


def test_an_endless_branch_holds_up_no_other(started, diagram, replayed):
    study = started(ODE({"x": "x*(r - sin(x))"}, {"r": -2}))
    found = study.explore((-2, 2), depth=1, steps=25)
    assert [b[-1].fields["x"] > 0 for b in found.branches] == [True, False]
    assert [o.point for o in found.unfollowed] == [b[-1] for b in found.branches]
    assert not found.finished and found.branches[0].stop_reason is StopReason.STOPPED
    assert diagram(replayed(study))[1] == diagram(study)[1]
