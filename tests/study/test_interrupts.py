"""Python discards what a finaliser raises; a Ctrl-C that falls there must still arrive."""

import signal
import sys

import h5py
import pytest

from workbench import ODE, StopReason, Study

MODEL = ODE({"u": "r + u - u**3"}, {"r": -1.0})


class Interrupting:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def ordinary_handler():
    previous, hook = signal.signal(signal.SIGINT, signal.default_int_handler), sys.unraisablehook
    yield
    signal.signal(signal.SIGINT, previous)
    assert sys.unraisablehook is hook


def test_a_run_stops_and_goes_on():
    study = Study(MODEL)
    branch = study.start("r", {"u": -1.3})
    victims = [Interrupting()]
    study.subscribe(lambda: len(branch) > 3 and victims.clear())
    with pytest.raises(KeyboardInterrupt):
        branch.run(to=1, max_step=0.05)
    assert branch.stop_reason is StopReason.STOPPED
    assert len(branch) < 6
    assert [point.kind for point in branch.run(to=1).special()] == ["fold", "fold"]


@pytest.mark.parametrize("stored", [False, True])
def test_opening_and_creating_stop(tmp_path, monkeypatch, stored):
    folder, victims, close = tmp_path / "study", [], h5py.File.close
    if stored:
        Study.create(folder, MODEL).close()
    victims.append(Interrupting())
    monkeypatch.setattr(h5py.File, "close", lambda file: victims.clear() or close(file))
    with pytest.raises(KeyboardInterrupt):
        Study.open_or_create(folder, MODEL)
    with Study.open_or_create(folder, MODEL) as study:
        assert len(study.start("r", {"u": -1.3})) == 1
