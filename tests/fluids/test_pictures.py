import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from workbench import ODE, PDE, ModelError, Study, domains
from workbench.fluids import Outflow, Velocity, navier_stokes
from workbench.fluids.kinematics import stream_function, vorticity
from workbench.plots.flow import FLOW_VIEWS, is_flow, plot_flow
from workbench.plots.pseudospectra import plot_pseudospectra


@pytest.fixture(scope="module")
def channel():
    boundary = {"left": Velocity("1 - y**2"), "right": Outflow()}
    domain = domains.rectangle((0, 1), (-1, 1), 4)
    model = navier_stokes(domain, "1/Re", {"Re": 10, "L": 1}, boundary, shape={"x": "L*x"})
    return Study(model).start("Re", parameters={"L": 3})[0]


def test_stream_function_and_vorticity_are_those_of_the_velocity():
    model = navier_stokes(domains.rectangle((0, 1), (0, 1), 3), 1)
    x, y = model.nodes("u").T
    velocity = np.array([2 * x**2 * y + 1, -2 * x * y**2])
    assert np.ptp(stream_function(model, velocity) - (x * y) ** 2 - y) < 1e-10
    assert vorticity(model, velocity) == pytest.approx(-2 * (x**2 + y**2), abs=1e-10)


def test_stream_function_about_an_axis_counts_the_flow_through_a_disk():
    model = navier_stokes(domains.rectangle((0, 1), (0, 1), 3), 1, axisymmetric=True)
    r = model.nodes("u")[:, 0]
    assert np.ptp(stream_function(model, np.array([0 * r, 1 + 0 * r])) + r**2 / 2) < 1e-10


@pytest.mark.parametrize("view", FLOW_VIEWS)
def test_every_view_shows_the_true_shape(channel, view):
    ax = plot_flow(channel, view, Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert ax.get_xlim() == pytest.approx((0, 3))
    assert ax.dataLim.x1 == pytest.approx(3)


def test_only_flows_have_these_pictures(channel):
    assert is_flow(channel.model)
    assert not is_flow(PDE(domains.rectangle((0, 1), (0, 1), 2), dict.fromkeys("uvp", "-u")))
    with pytest.raises(ModelError, match="Did you mean 'vorticity'"):
        plot_flow(channel, "vortisity")


def test_pseudospectra_of_a_normal_matrix_are_disks():
    point = Study(ODE({"a": "-a - s*b", "b": "s*a - b"}, {"s": 3})).start("s")[0]
    ax = plot_pseudospectra(point, (-2, 0.1), (2, 4.1), Figure().add_subplot(), resolution=24)
    lines = ax.collections[1]
    level = np.argmin(np.abs(lines.levels + 0.3))
    radii = np.linalg.norm(lines.get_paths()[level].vertices - [-1, 3], axis=1)
    assert radii == pytest.approx(10 ** lines.levels[level], rel=0.02)


def test_the_examples_in_the_manual_run():
    page = Path(__file__).parents[2] / "docs" / "fluids.md"
    namespace = {}
    for code in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        exec(code, namespace)
    pyplot.close("all")
    assert namespace["flow"].stable
    assert namespace["box"].check() < 1e-7
