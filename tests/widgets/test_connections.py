"""The curves of connections in the Morris–Lecar model, by clicks."""

import pytest
from pytest import approx
from workbench.models.morris_lecar import morris_lecar

from workbench import ODE, StopReason, Study


def run(me, target):
    me["continue"].target.value = str(target)
    me["continue"].run.click()
    return me.bench.selected.branch


def follow(me, point):
    me.select(point)
    me["point"].parameter.value = "phi"
    assert not me["point"].follow.disabled
    me["point"].follow.click()


@pytest.mark.slow
def test_clicks_lead_from_firing_over_the_snic_and_the_loops_to_the_takens_point(user):
    study = Study(morris_lecar(), max_step=0.15)
    rest = study.start("I", {"V": -60}).run(to=200)
    firing, me = rest.special("hopf")[0].switch().run(bounds=(0, 200)), user(study)
    follow(me, rest.special("fold")[1])
    [takens] = run(me, 0.5).special("BT")
    follow(me, firing[-1])
    assert "SNIC connection of a saddle-node" in me["point"].result.value
    me.select(run(me, 0.5).special("NCH")[0])
    me["switch"].switch.click()
    loops = run(me, 0.5)
    assert loops.stop_reason is StopReason.SHRUNK and study.graph.has_edge(loops[-1].id, takens.id)
    assert me["solution"].plot.ax.lines and me["spectrum"].plot.ax.has_data()
    me.select(takens)
    me["switch"].chooser.buttons["homoclinic curve"].click()
    me["switch"].switch.click()
    assert me.bench.selected.connection["type"] == "homoclinic"


def test_a_button_converges_a_trajectory_to_a_connection(user):
    study = Study(ODE({"x": "y", "y": "k*x - x^2 + mu*y"}, {"mu": -0.01, "k": 1}))
    study.start("mu")
    me = user(study)
    panel = me["point"]
    assert panel.connection.disabled
    panel.duration.value, panel.perturb.value = "16", "0.001"
    panel.simulate.click()
    panel.connection.click()
    assert me.bench.selected.parameters == approx({"mu": 0, "k": 1}, abs=1e-9)
