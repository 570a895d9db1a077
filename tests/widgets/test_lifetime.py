"""With an event loop, as in a kernel: threads, stopping and closing."""

import asyncio
import gc
import threading
import weakref

import numpy as np
from ipywidgets.widgets.widget import _instances
from matplotlib import pyplot

from workbench import Model, Study, Workbench


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.005)


def endless():
    """A study whose branch takes millions of steps to leave any range."""
    model = Model.from_functions(lambda u, p: p["a"] - u, lambda u, p: -np.eye(1), 1, {"a": 0})
    study = Study(model, first_step=1e-7, max_step=1e-7)
    study.start("a")
    return study


def drawn(me):
    return me["diagram"].diagram.lines[0].x.size


def test_the_diagram_grows_during_a_run_and_stop_keeps_the_points(user):
    async def session():
        me = user(endless())
        bar = me["continue"]
        bar.run.click()
        assert bar.run.disabled and "busy" in bar.run.tooltip and not bar.stop.disabled
        await until(lambda: drawn(me) > 3 and "steps" in me.status)
        bar.stop.click()
        await until(lambda: "Stopped on request" in me.status and not bar.run.disabled)
        assert me.bench.selected == me.study.branches[0][-1]
        assert drawn(me) == len(me.study.branches[0])

    asyncio.run(session())


def test_stop_is_not_lost_if_it_comes_before_the_run_has_begun(user):
    async def session():
        me = user(endless())
        gate = threading.Event()
        me.bench._session.look_up(gate.wait, lambda found: None)
        me["continue"].run.click()
        me["continue"].stop.click()
        gate.set()
        await until(lambda: "Stopped on request" in me.status)

    asyncio.run(session())


def test_a_run_that_holds_the_loop_is_shown_while_it_goes(user):
    async def session():
        me = user(endless())
        me.study.subscribe(lambda: drawn(me) > 3 and me.study.stop())
        branch = me.study.branches[0].run(steps=100_000, progress=False)
        assert branch.stop_reason.name == "STOPPED"
        await until(lambda: not me["continue"].run.disabled)

    asyncio.run(session())


def test_events_from_another_thread_are_handled_on_the_loop(user, pitchfork):
    async def session():
        me, threads = user(pitchfork), []
        pitchfork.subscribe(lambda: threads.append(threading.current_thread()))
        await asyncio.to_thread(me["branches"].hide.click)
        await until(lambda: threads)
        assert threads == [threading.current_thread()]

    asyncio.run(session())


def test_closing_during_a_run_leaves_no_thread_widget_or_figure(pitchfork):
    async def session():
        before = set(threading.enumerate()), set(_instances), pyplot.get_fignums()
        bench = Workbench(pitchfork)
        bench.selected = pitchfork.branches[0].special()[0]
        await until(lambda: bench.panel("switch").chooser)
        bench.panel("table")._repr_mimebundle_()
        bench.selected = pitchfork.branches[0].configure(max_step=1e-7)[0]
        bench.panel("continue").run.click()
        await until(lambda: pitchfork.progress)
        bench.close()
        assert (set(threading.enumerate()), set(_instances), pyplot.get_fignums()) == before
        assert pitchfork.progress is None
        return weakref.ref(bench.panel("solution").plot.figure)

    figure = asyncio.run(session())
    gc.collect()
    assert figure() is None


def test_step_steps_in_a_study_that_recalls_earlier_calls(user, bautin, tmp_path):
    async def session():
        with Study.open_or_create(tmp_path / "study", bautin) as study:
            step = user(study)["continue"].step
            step.click()
            await until(lambda: not step.disabled)
            assert len(study.branches[0]) == 4

    with Study.open_or_create(tmp_path / "study", bautin) as study:
        study.start("r").step().step()
    asyncio.run(session())
