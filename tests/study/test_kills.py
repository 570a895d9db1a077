import os
import signal
import time
import traceback
import warnings

import numpy as np
import pandas as pd
import pytest

from workbench import ODE, StopReason, StorageError, Study

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="forking makes many kills cheap")

MODEL = ODE({"u": "r + u - u**3"}, {"r": -1.0})
KILLS = int(os.environ.get("WORKBENCH_KILLS", "15"))


def research(study):
    return study.start("r", {"u": -1.3}).run(bounds=(-1.5, 1), max_step=0.1 / KILLS, progress=False)


def writer(folder):
    """A process that does the research, and reports the number of points after each change."""
    source, sink = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about the test runner's threads
        process = os.fork()
    if process:
        os.close(sink)
        return process, os.fdopen(source)
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        os.write(sink, b"0\n")
        study = Study.open_or_create(folder, MODEL)
        study.subscribe(lambda: os.write(sink, b"%d\n" % sum(map(len, study.branches))))
        research(study)
    except Exception:
        traceback.print_exc()
        os._exit(1)
    finally:
        os._exit(0)


@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_nothing_reported_is_lost_at_any_moment(tmp_path, how):
    random, folder = np.random.default_rng(20), tmp_path / "study"
    expected = research(Study(MODEL))
    for attempt in range(KILLS):
        process, reports = writer(folder)
        with reports:
            # The first kills fall on creating and opening, the others anywhere within a step.
            heard = [reports.readline() for _ in range(1 + (attempt > 3) * random.integers(12))]
            time.sleep(random.uniform(0, 0.012))
            os.kill(process, getattr(signal, how))
            assert os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]) != 1
            reported = max(map(int, "".join([*heard, reports.read()]).split()))
        if reported or (folder / "study.json").exists():
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                study = Study.open(folder, MODEL, readonly=True)
            assert len(study.points()) >= reported
            for branch in study.branches:
                assert branch[-1].fields == expected.study.point(branch[-1].id).fields
    assert study.branches[0].stop_reason is StopReason.STOPPED
    assert KILLS < len(study.branches[0]) < len(expected)
    with Study.open_or_create(folder, MODEL) as study:
        pd.testing.assert_frame_equal(research(study).table, expected.table, check_exact=True)
    assert len(study.branches) == 1
    assert not list(folder.glob(".*"))


def test_readers_work_beside_a_running_writer_and_writers_do_not(tmp_path):
    process, reports = writer(tmp_path)
    try:
        while not int(reports.readline()):
            pass
        with pytest.raises(StorageError, match="Another process"):
            Study.open(tmp_path, MODEL)
        follower = Study.open(tmp_path, MODEL, readonly=True)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            for _ in range(20):
                reported = max(int(reports.readline()) for _ in range(7))
                for study in (Study.open(tmp_path, MODEL, readonly=True), follower.refresh()):
                    assert len(study.branches[0]) >= reported
                    assert study.point(reported - 1).fields["u"] < 2
    finally:
        os.kill(process, signal.SIGKILL)
        os.waitpid(process, 0)
        reports.close()
    Study.open(tmp_path, MODEL).name = "the lock died with its process"
