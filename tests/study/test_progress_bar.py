import signal

import pytest

from workbench import ODE, StopReason, Study
from workbench.study.runtime import progress_bar


@pytest.fixture
def branch():
    return Study(ODE({"u": "r - u"}, {"r": 0.0})).start("r", {"u": 0.0})


@pytest.mark.parametrize(("quiet", "wanted"), [(1e9, True), (0, False)])
def test_short_and_silent_runs_make_no_bar(branch, monkeypatch, quiet, wanted):
    monkeypatch.setattr(progress_bar, "QUIET_SECONDS", quiet)
    monkeypatch.setattr(progress_bar.tqdm, "tqdm", lambda **_: pytest.fail("a bar was made"))
    assert len(branch.run(steps=3, progress=wanted)) == 4


def test_a_long_run_shows_its_steps_and_parameter(branch, monkeypatch, capsys):
    monkeypatch.setattr(progress_bar, "QUIET_SECONDS", 0)
    branch.run(steps=3)
    shown = capsys.readouterr().err
    assert "1/3" in shown
    assert f"r = {branch[1].parameters['r']:.6g}" in shown


def test_ctrl_c_waits_for_the_bar_to_be_drawn(branch, monkeypatch):
    drawn = []

    class Interrupted(progress_bar.tqdm.tqdm):
        def update(self, n):
            signal.raise_signal(signal.SIGINT)
            drawn.append(n)

    monkeypatch.setattr(progress_bar, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress_bar.tqdm, "tqdm", Interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            branch.run(steps=3)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(drawn) == 1
    assert branch.stop_reason is StopReason.STOPPED
