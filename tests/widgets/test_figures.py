"""The diagram's axes, the pictures' size and theme, the phase plane, queries and saving."""

import asyncio
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from workbench import ODE, PDE, Study, Workbench, domains


@pytest.fixture
def bistable():
    study = Study(ODE({"u": "a + u - u**3 - v", "v": "-v"}, {"a": -1}), max_step=0.2)
    study.start("a", {"u": -1.3}).run(to=1, at=0)
    return study


def pixels(png):
    return np.asarray(Image.open(BytesIO(png)))


def test_an_ode_opens_on_its_first_variable_and_takes_any_quantity(user, bistable):
    me = user(bistable)
    panel, u = me["diagram"], bistable.branches[0].measure("u").to_numpy()
    assert panel.y.value == "u" and (panel.diagram.lines[0].y == u).all()
    panel.y.value = "u^2 + w"
    assert "Fields: u, v" in me.status and panel.y.value == "u^2 + w" and panel.diagram.y == "u"
    panel.y.value, panel.colour.value = "u^2 + v", "abs(u)"
    assert panel.diagram.lines[0].y[0] == pytest.approx(u**2) and "Fields" not in me.status
    assert panel.canvas.latest["scale"]["high"] == pytest.approx(abs(u).max())
    panel.y.value = "period"
    assert "No branch has both" in me.status and panel.y.value == panel.diagram.y == "u^2 + v"


def test_a_quantity_of_many_points_is_computed_off_the_loop(user, pitchfork):
    async def session():
        panel = user(pitchfork.branches[0].run(to=3).study)["diagram"]
        panel.y.value = "u + a"
        assert "Reading" in panel.canvas.latest["words"]
        async with asyncio.timeout(120):
            while "words" in panel.canvas.latest:
                await asyncio.sleep(0.005)
        assert panel.diagram.lines[0].y.max() == 3

    asyncio.run(session())


def test_only_the_branch_that_grew_is_sent_again(user):
    study = Study(ODE({"u": "sin(u) + a"}, {"a": 0}))
    branches = [study.start("a", {"u": k * np.pi}) for k in range(4)]
    me = user(study)
    snapshot = me["diagram"].canvas.snapshot
    me.bench.selected = branches[2].step()[-1]
    assert list(me["diagram"].canvas.latest["changed"]) == ["2"]
    assert me["diagram"].canvas.snapshot is snapshot


@pytest.mark.parametrize("shape", [(260, 170, 1, False), (700, 500, 2, True)])
def test_a_picture_fills_its_panel_with_whole_labels_and_true_colours(user, shape):
    square = domains.rectangle((0, 1e4), (0, 1e4), cells=(2, 2))
    study = Study(PDE(square, {"long_name": "a*x - long_name"}, {"a": 0.0123}))
    study.start("a")
    me = user(study)
    for panel in ("spectrum", "solution"):
        plot = me[panel].plot
        plot.widget.receive({"type": "shape", "shape": shape})
        image = pixels(plot.widget.png)
        assert image.shape[1::-1] == (shape[0] * shape[2], shape[1] * shape[2])
        assert not image[[0, -1], :, 3].any() and not image[:, [0, -1], 3].any()
    x, y = plot.ax.transData.transform((5e3, 4e3)).astype(int)
    assert image[-y, x, :3] == pytest.approx([33, 145, 140], abs=4)  # the middle of viridis


def test_the_frames_of_an_orbit_are_the_pictures_at_their_times(user, bautin, monkeypatch):
    study = Study(bautin)
    study.start("r").run(to=0.1).special()[0].switch()
    me, frames = user(study), {}
    me["solution"].view.value = "time series"
    picture = me["solution"].plot.widget
    monkeypatch.setattr(picture, "send", lambda m, png: frames.update({m["index"]: png[0]}))
    picture.receive({"type": "frames", "first": 7})
    me.seek(20)
    assert sorted(frames) == list(range(len(picture.film["times"])))
    errors = [np.abs(pixels(frames[k]) * 1.0 - pixels(picture.png)).sum() for k in (20, 21)]
    assert errors[0] < errors[1] / 10


def test_the_phase_plane_follows_the_selection_zooms_and_starts_trajectories(user, bistable):
    me = user(bistable)
    solution = me["solution"]

    def drawn(gid):
        return [line.get_xydata() for line in solution.plot.ax.lines if line.get_gid() == gid]

    assert solution.view.value == "phase plane" and not drawn("saddle")
    me.select(bistable.branches[0].special("user")[0])
    assert len(drawn("saddle")[0]) == 1 and len(drawn("stable node")[0]) == 2
    me.click("solution", 0.5, 0.1)
    (path,) = drawn("trajectory")
    assert path[[0, -1]] == pytest.approx(np.array([[0.5, 0.1], [1, 0]]), abs=1e-3)
    assert "simulate(" in bistable.script() and not me["point"].steady.disabled
    me.mouse("solution", "drag", (0.5, -0.2), (1.5, 0.2))
    assert solution.plot.ax.get_xlim() == pytest.approx((0.5, 1.5))
    assert np.nanmin(drawn("u-nullcline")[0][:, 0]) >= 0.5


def test_a_hopf_point_of_a_zero_state_shows_its_mode_and_its_dispersion_relation(user):
    equations = {"u": "laplace(u) + r*u - v - u**3", "v": "laplace(v) + r*v + u"}
    study = Study(PDE(domains.interval(0, np.pi, cells=8), equations, {"r": 0.5}, order=2))
    me = user(study)
    me.bench.selected = study.start("r").run(to=1.5).special("hopf")[0]
    solution, spectrum = me["solution"], me["spectrum"]
    mode = solution.plot.ax.images[0].get_array()
    assert solution.title.value == "Critical mode" and abs(mode).max() > 0.1
    assert mode[:, 0].data == pytest.approx(-mode[:, -1].data)  # cos x
    solution.back.click()
    assert solution.title.value == "Solution"
    spectrum.view.value = "dispersion relation"
    k, growth = spectrum.plot.ax.lines[1].get_xydata()[:300].T
    assert growth == pytest.approx(1 - k**2, abs=1e-3)


def test_a_query_lights_points_as_the_study_grows_and_lists_what_coexists(user, bistable):
    me, (branch,) = user(bistable), bistable.branches
    query, canvas = me["query"], me["diagram"].canvas
    query.condition.value = "u > 0 and kind == 'fold'"
    assert canvas.lit["points"] == [branch.special()[1].id]
    query.list.index = 0
    assert me.bench.selected == branch.special()[1]
    query.condition.value = "a > 1"
    me["branches"], me["continue"].step.click()
    assert canvas.lit["points"] == [branch[-1].id]
    me["query"].condition.value = "w > 1"
    assert "Unknown name 'w'" in me.status and not canvas.lit["points"]
    query.value.value = "0.1"
    query.coexist.click()
    assert "3 solutions, 2 stable" in me.status and len(query.list.options) == 3
    assert canvas.lit["rule"] == {"quantity": "a", "value": 0.1}


def test_the_study_its_figures_and_its_table_are_saved(user, bistable, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    me = user(bistable)
    save = me["save"]
    view = {"xlim": [10, 1000], "ylim": [-7, 7], "xlog": False, "ylog": False, "labels": True}
    me["diagram"].canvas.receive({"type": "view", "view": view})
    for name, word in {"diagram": "1000", "solution": "nullcline", "spectrum": "Re"}.items():
        save.picture.value, save.figure_path.value = name, f"{name}.svg"
        save.figure.click()
        assert word in (tmp_path / f"{name}.svg").read_text(encoding="utf-8"), me.status
    save.table.click()
    assert pd.read_csv("points.csv")["u"].iloc[-1] == pytest.approx(1.324718)
    save.save.click()
    assert bistable.folder == tmp_path / "study" and "saved in" in save.whereabouts.value
    bistable.close()


def test_work_by_mouse_is_kept_when_its_cell_is_run_again(user, pitchfork, bistable):
    idle, busy = user(bistable), user(pitchfork)
    busy["continue"].step.click()
    for me in (idle, busy):
        me.bench._superseded()
    again = user(pitchfork)
    assert not Workbench.earlier and "earlier" not in again.status
    again.bench._superseded()
    assert "Workbench.earlier[0]" in user(bistable).status
    assert Workbench.earlier.pop() is pitchfork and not Workbench.earlier


def test_verify_shows_its_checks(user, bistable):
    me = user(bistable)
    me.select(bistable.branches[0].special()[0])
    me["point"].verify.click()
    assert (
        "holds" in me.status and "0.3849" in me.status and "<td>holds" in me["point"].checks.value
    )
