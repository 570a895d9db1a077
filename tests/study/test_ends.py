"""Where branches begin and end."""

import numpy as np
import pytest
from workbench.models.periodic_ginzburg_landau import on_a_ring

from workbench import ODE, StopReason, Study


def test_a_target_closer_than_the_first_point_is_reached():
    equations = {"x": "x*(p - x**2 - y**2) - y", "y": "y*(p - x**2 - y**2) + x"}
    branch = Study(ODE(equations, {"p": -1})).start("p").run(to=1).special()[0].switch()
    target = branch[0].parameters["p"] / 10
    assert branch.run(to=target)[-1].norm == pytest.approx(np.sqrt(target), rel=1e-5)
    assert branch.run(to=1)[-1].norm == pytest.approx(1)


def test_a_wave_is_joined_to_the_hopf_point_that_it_shrinks_into():
    study = Study(on_a_ring(cells=8))
    (hopf,) = study.start("r", parameters={"r": 0.9}).run(to=1.1).special()
    wave = study.start("r", {"u": "0.3*cos(x)", "v": "-0.3*sin(x)"}, {"r": 0.92}).run(to=2)
    assert wave.stop_reason is StopReason.SYMMETRIC
    assert study.graph.edges[wave[-1].id, hopf.id]["relation"] == "joins"
