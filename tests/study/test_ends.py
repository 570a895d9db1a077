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


def test_a_fixed_time_mesh_that_would_hide_a_pitchfork_is_warned_of():
    study = Study(ODE({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}, {"r": 330}))
    trajectory = study.simulate(6, {"x": 1, "z": 320})
    with pytest.warns(UserWarning, match="multiple of 6"):
        study.start_orbit("r", trajectory, time_points=63).run(to=316)


def test_a_start_off_a_curve_is_always_its_special_point():
    model = ODE({"x": "a - (b + 1)*x + x**2*y", "y": "b*x - x**2*y"}, {"a": 1, "b": 1})
    curve = (
        Study(model).start("b", {"x": 1, "y": 1}).run(to=3).special()[0].follow("a").run(steps=8)
    )
    assert [point.start("b")[0].kind for point in curve] == ["hopf"] * len(curve)


@pytest.mark.slow
def test_modulated_waves_end_where_they_become_a_wave_of_another_speed():
    """These lead through the standing wave to the mirror image of the wave that they left."""
    study = Study(on_a_ring(48), max_step=0.2)
    double = study.start("r", parameters={"mu": -0.5}).run(to=1.2).special()[1]
    hopf = double.switch("travelling wave").run(to=2).special("hopf")[0]
    waves = hopf.switch(time_tolerance=1e-4).run(steps=40)
    assert waves.stop_reason is StopReason.SYMMETRIC
    assert waves[-1].parameters["r"] == pytest.approx(hopf.parameters["r"], abs=1e-3)
    assert [point.multiplicity for point in waves.special()] == [1]
