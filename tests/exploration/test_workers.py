import multiprocessing
import os
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

from workbench import ODE, Model, ModelError, Study, WorkbenchError
from workbench.study.exploration import pools


@pytest.fixture(scope="module")
def serial(competition, started):
    study = started(competition)
    study.explore((-1, 4))
    return study


def mortal(token):
    """A pitchfork. The first worker to pass u = 1 takes the token, and dies."""
    writer = os.getpid()

    def residual(u, p):
        if os.getpid() != writer and p["r"] > 1 and u[0] > 1 and token.exists():
            token.unlink()
            os._exit(1)
        return p["r"] * u - u**3

    return Model.from_functions(residual, lambda u, p: [[p["r"] - 3 * u[0] ** 2]], 1, {"r": -1})


def survives(executor, token, started, diagram):
    token.touch()
    study, reference = started(mortal(token)), started(mortal(token))
    found = study.explore((-1, 2), executor=executor)
    reference.explore((-1, 2))
    return not token.exists() and not found.unfollowed and diagram(study) == diagram(reference)


def test_threads_draw_the_serial_diagram(serial, competition, started, diagram):
    study = started(competition)
    with ThreadPoolExecutor(3) as threads:
        assert not study.explore((-1, 4), points=30, executor=threads).finished
        assert study.explore((-1, 4), executor=threads).finished
    assert diagram(study) == diagram(serial)


def test_a_cluster_draws_the_serial_diagram_and_survives_a_death(
    serial, competition, started, diagram, tmp_path
):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, Client(cluster) as client:
        study = started(competition)
        study.explore((-1, 4), executor=client)
        assert diagram(study) == diagram(serial) and study.script() == serial.script()
        assert survives(client, tmp_path / "token", started, diagram)


def test_a_cluster_that_goes_away_is_named_and_the_study_goes_on(
    serial, competition, started, diagram, monkeypatch
):
    monkeypatch.setattr(pools, "VACANCY_SECONDS", 0.05)
    cluster = LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    study, said = started(competition), []
    with cluster, Client(cluster, timeout=5) as client, warnings.catch_warnings(action="always"):

        def shown(message, *_):
            said.append(str(message))
            if "no workers" in said[-1]:
                cluster.close()

        warnings.showwarning = shown
        for _ in ("while it waits", "from the start"):
            with pytest.raises(WorkbenchError, match=r"cluster has gone.*points are kept"):
                study.explore((-1, 4), executor=client, seconds=60)
    assert sum("no workers" in message for message in said) == 1
    assert study.explore((-1, 4)).finished and diagram(study) == diagram(serial)


def test_a_pool_of_processes_survives_a_death(started, diagram, tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert survives(pool, tmp_path / "token", started, diagram)


def test_a_task_that_kills_every_worker_is_listed_and_the_rest_goes_on(competition, started):
    class Unlucky(ThreadPoolExecutor):
        def submit(self, function, batch):
            if batch.half is None or abs(batch.start.payload.arrays["x"][-1]) > 0.5:
                return super().submit(function, batch)
            lost = Future()
            lost.set_exception(MemoryError())
            return lost

    with Unlucky(2) as executor:
        found = started(competition).explore((-1, 1.5), executor=executor)
    assert [b.parent.parameters["r"] for b in found.branches] == pytest.approx([1])
    assert ["lost this task" in o.reason for o in found.unfollowed] == [True, True]


def test_an_executor_that_was_shut_down_is_refused(competition, started):
    with ThreadPoolExecutor(1) as threads:
        pass
    with pytest.raises(WorkbenchError, match="takes no work"):
        started(competition).explore((-1, 4), executor=threads)


def test_a_sweep_has_a_branch_for_each_case_and_resumes(diagram, replayed):
    study = Study(ODE({"x": "r - a - b*x**2"}, {"r": 3, "a": 0, "b": 1}), max_step=0.2)
    call = {"over": {"a": [0, 1], "b": [1, 4]}, "bounds": (-1, 3), "guess": {"x": 1}}
    with ThreadPoolExecutor(2) as threads:
        assert not study.sweep("r", **call, points=20, executor=threads).finished
        assert study.sweep("r", **call, executor=threads).finished
    folds = [point.parameters for branch in study.branches for point in branch.special("fold")]
    assert [(p["a"], p["b"]) for p in folds] == [(0, 1), (0, 4), (1, 1), (1, 4)]
    assert [p["r"] for p in folds] == pytest.approx([0, 0, 1, 1], abs=1e-8)
    assert diagram(replayed(study)) == diagram(study)


def test_a_sweep_lists_the_cases_that_have_no_start():
    study = Study(ODE({"x": "sqrt(a) + r - x"}, {"r": 0, "a": 0}))
    found = study.sweep("r", {"a": [-1, 1]}, (0, 1))
    assert len(found.branches) == 1 and "No start at a = -1" in found.unfollowed[0].reason


@pytest.mark.parametrize("over", [{}, {"r": [1]}, {"a": []}, {"c": [1]}, {"a": ["x"]}, [1, 2]])
def test_bad_sweeps_are_refused(over):
    with pytest.raises(ModelError):
        Study(ODE({"x": "a + r - x"}, {"r": 0, "a": 0})).sweep("r", over, (0, 1))
