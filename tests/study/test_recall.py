from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from workbench import ODE, StopReason, Study

CUBIC = ODE({"u": "r + u - u**3"}, {"r": -1.0, "a": 0.0})
HOPF = ODE({"u": "r*u - v - u*(u^2 + v^2)", "v": "r*v + u - v*(u^2 + v^2)"}, {"r": -0.5})
LOW = {"u": -1.3}


def cell(study):
    rest = study.start("r", {"u": np.array([0.0])}).run(to=0.2).run(to=0.5)
    rest.step().step()
    rest.reverse().run(steps=2).run(steps=2)
    cycles = rest.special("hopf")[0].switch().run(to=0.01, at=[0.005])
    cycles[-1].simulate(0.5)
    return rest[-1].id, cycles[-1].id


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("restart", [True, False])
def test_a_cell_run_again_changes_nothing(tmp_path, restart):
    plain = Study(HOPF, max_step=0.2)
    ends = cell(plain)
    for _ in range(3):
        study = Study.open_or_create(tmp_path, HOPF, max_step=0.2)
        assert cell(study) == cell(study) == ends
        assert study.script() == plain.script()
        if restart:
            study.close()
    pd.testing.assert_frame_equal(study.points(), plain.points())


def test_plain_studies_do_what_they_are_told_again(tmp_path):
    Study.open_or_create(tmp_path, CUBIC).start("r", LOW)
    for study in (Study.open(tmp_path), Study(CUBIC)):
        before = len(study.branches)
        study.start("r", LOW), study.start("r", LOW)
        assert len(study.branches) == before + 2


def test_steps_asked_for_again_are_taken(tmp_path):
    branch = Study.open_or_create(tmp_path, CUBIC).start("r", LOW)
    assert len(branch.step().step().run(steps=2).run(steps=2)) == 7


@pytest.mark.parametrize(
    "goal", [{"to": 1.0}, {"steps": 12}, {"bounds": (-1.2, None), "steps": 12}]
)
def test_a_stopped_run_is_completed_and_no_more(tmp_path, goal):
    expected = Study(CUBIC).start("r", LOW).run(**goal)
    for stop_at in (4, 9, None, None):
        with Study.open_or_create(tmp_path, CUBIC) as study:
            branch = study.start("r", LOW)
            study.subscribe(lambda b=branch, n=stop_at: len(b) == n and b.study.stop())
            branch.run(**goal)
            assert len(branch) == (stop_at or len(expected))
    pd.testing.assert_frame_equal(branch.table, expected.table, check_exact=True)


def test_other_arguments_other_settings_and_removal_give_a_new_branch(tmp_path):
    first = Study.open_or_create(tmp_path, CUBIC).start("r", LOW)
    study = Study.open_or_create(tmp_path, CUBIC)
    assert study.start("r", LOW, {"a": 1}).id == 1
    first.remove()
    assert study.start("r", LOW).id == 2
    assert Study.open_or_create(tmp_path, CUBIC, tolerance=1e-12).start("r", LOW).id == 3


def test_a_run_that_was_made_with_other_settings_says_so(tmp_path):
    study = Study.open_or_create(tmp_path, CUBIC)
    count = len(study.start("r", LOW).run(to=0))
    with pytest.warns(UserWarning, match=r"max_step': 0.06.*remove"):
        assert len(study.start("r", LOW).run(to=0, max_step=0.01)) == count


def test_a_failed_run_is_tried_again_with_other_settings(tmp_path):
    study = Study.open_or_create(tmp_path, CUBIC, natural=True)
    assert study.start("r", LOW).run(to=1).stop_reason is not StopReason.TARGET
    assert study.start("r", LOW).run(to=1, natural=False).stop_reason is StopReason.TARGET


def test_an_edited_target_extends_the_branch_or_is_known_to_be_passed(tmp_path):
    study = Study.open_or_create(tmp_path, CUBIC)
    study.start("r", LOW).run(to=-0.8)
    assert study.start("r", LOW).run(to=-0.5)[-1].parameters["r"] == -0.5
    with pytest.warns(UserWarning, match=r"already covers r = -0\.9"):
        assert study.start("r", LOW).run(to=-0.9)[-1].parameters["r"] == -0.5


def test_a_target_repeated_out_of_turn_is_not_swallowed_in_silence(tmp_path):
    branch = Study.open_or_create(tmp_path, CUBIC).start("r", LOW).run(to=0.2).run(to=-0.2)
    with pytest.warns(UserWarning, match="add steps="):
        branch.run(to=0.2)
    assert branch.run(to=0.2, steps=99)[-1].fields["u"] > 1


def test_a_click_is_carried_out_even_if_the_same_was_clicked_before(tmp_path):
    with ThreadPoolExecutor(1) as workbench:
        for count in (2, 3):
            branch = Study.open_or_create(tmp_path, CUBIC).start("r", LOW)
            assert len(workbench.submit(branch.step).result()) == count
