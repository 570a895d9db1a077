import numpy as np
import pytest
from workbench.models.periodic_ginzburg_landau import on_a_ring
from workbench.widgets.ranges import offered_range

from workbench import ODE, PDE, Model, ModelError, Point, Study, domains


def labels(tree):
    return ["  " * row["depth"] + row["text"] for row in tree.list.rows]


@pytest.mark.parametrize("met", [(-0.1, 1.2), (0, 0), (0.01, 0.01), (1e-3, 50), (-3e6, -2e6)])
def test_the_offered_range_has_room_on_both_sides_and_keeps_a_parameter_positive(met):
    low, high = offered_range(*met)
    assert low < met[0] and met[1] < high and (low > 0) == (met[0] > 0)


def test_a_click_on_a_bifurcation_brings_switch_forward_from_any_tab(user, pitchfork):
    me, (branch,) = user(pitchfork), pitchfork.branches
    for tab in ("branches", "code", "point"):
        me[tab], me.select(branch.special()[0])
        assert me.tab == "Switch" and "BP1" in me["diagram"].readout.value
        me.select(branch[0])
        assert me.tab == "Branches" and me["diagram"].canvas.selected == branch[0].id


def test_the_buttons_and_the_table_walk_along_the_branch(user, pitchfork):
    me, (branch,) = user(pitchfork), pitchfork.branches
    walks = me["diagram"].walks
    assert walks["next"].disabled and "no next point" in walks["next"].tooltip
    walks["previous"].click()
    assert me.bench.selected == branch[-2] and me["table"].list.value == branch[-2].id
    walks["previous special"].click()
    assert me.bench.selected == branch.special()[0]
    me["table"].list.index = 1
    assert me.bench.selected == branch[1]


def test_keys_walk_step_run_and_change_the_branch(user, pitchfork):
    me, (branch,) = user(pitchfork), pitchfork.branches
    me.key("ArrowLeft")
    assert me.bench.selected == branch[-2]
    me.key("Shift+ArrowLeft")
    me["switch"].switch.click()
    me.key("s")
    assert len(pitchfork.branches[1]) == 2
    me.key("r")
    assert "Reached the bounds" in me.status
    me.key("ArrowUp")
    assert me.bench.selected == branch[-1]


def test_target_steps_marks_reverse_and_settings_reach_the_branch(user, pitchfork):
    me, (branch,) = user(pitchfork), pitchfork.branches
    bar = me["continue"]
    me["settings"].entries["max_step"].value = "0.2"
    bar.target.value, bar.at.value = "1.5", "1.1, 1.2"
    assert bar.low.disabled and "target" in bar.low.tooltip
    bar.run.click()
    assert branch.settings.max_step == 0.2 and me.bench.selected.parameters["a"] == 1.5
    assert [point.parameters["a"] for point in branch.special("user")] == [1.1, 1.2]
    before = len(branch)
    bar.reverse.click()
    bar.target.value, bar.steps.value = "-9", "2"
    bar.run.click()
    assert len(branch) == before + 2 and me.bench.selected.parameters["a"] < -1


def test_mistakes_are_shown_as_text_and_change_nothing(user, pitchfork):
    me, size = user(pitchfork), len(pitchfork.points())
    me["continue"].high.value = "<b>"
    me["continue"].run.click()
    assert "must be a number" in me.status and "<b>" not in me.bench._status.value
    me["start"].guesses["u"].value = "__import__('os')"
    me["start"].start.click()
    assert "wb-error" in me.bench._status.value and "__import__" in me.status
    me["settings"].entries["max_step"].value = "-1"
    assert "positive" in me.status and me["settings"].entries["max_step"].value == "0.06"
    assert len(pitchfork.points()) == size
    with pytest.raises(ModelError, match="point of this study"):
        me.bench.selected = 3
    with pytest.raises(ModelError, match="Did you mean 'spectrum'"):
        me.bench.panel("spectra")


def test_an_exception_in_the_users_own_model_is_shown(user):
    def residual(u, p):
        return {1: -u}[p["a"]]

    me = user(Study(Model.from_functions(residual, lambda u, p: -np.eye(1), 1, {"a": 1})))
    me["start"].values["a"].value = "2"
    me["start"].start.click()
    assert "KeyError" in me.status and not me["start"].start.disabled


def test_the_tree_shows_descent_and_renames_hides_removes_and_undoes(user, pitchfork):
    me = user(pitchfork)
    assert "unexplored" in labels(me["branches"])[1]
    me.select(pitchfork.branches[0].special()[0])
    me["switch"].side.value = -1
    me["switch"].switch.click()
    half, tree = pitchfork.branches[1], me["branches"]
    assert labels(tree)[2].startswith("    Branch 1") and "unexplored" not in labels(tree)[1]
    tree.name.value, tree.note.value = "<i>$x_", "left half"
    assert (half.name, half.note) == ("<i>$x_", "left half") and "<i>$x_" in me.status
    tree.hide.click()
    assert half.hidden and tree.hide.description == "Show"
    tree.remove.click()
    assert len(pitchfork.branches) == 1 and me.bench.selected.kind == "branch"
    assert me.status.startswith("<i>$x_ was removed")
    tree.undo.click()
    assert pitchfork.branches[1] == half and tree.undo.disabled


def test_a_failed_switch_says_why_and_leaves_nothing(user):
    study = Study(ODE({"u": "a*u - u**3*sqrt(1 - u**2)"}, parameters={"a": -1}))
    me = user(study)
    me.bench.selected = study.start("a").run(to=1).special()[0]
    script = study.script()
    me["switch"].amplitude.value = "1e6"
    me["switch"].switch.click()
    assert "wb-error" in me.bench._status.value and study.script() == script
    assert len(study.branches) == 1 and not me["switch"].switch.disabled


def test_the_choices_for_orbits_reach_the_switch_and_the_code(user, bautin):
    study = Study(bautin)
    me = user(study)
    me.bench.selected = study.start("r").run(to=0.5).special()[0]
    switch = me["switch"]
    assert "subcritical" in switch.facts.value and switch.side.disabled
    switch.time.value, switch.time_points.value = "fourier", "9"
    switch.switch.click()
    assert len(me.bench.selected.times) == 9 and "fourier" in me["code"].script.value
    assert me["continue"].reverse.disabled


def test_a_click_on_an_eigenvalue_shows_its_mode(user):
    model = PDE(domains.interval(0, np.pi, cells=40), {"u": "laplace(u) + a*u"}, {"a": 0.5})
    study = Study(model)
    study.start("a")
    me = user(study)
    me.click("spectrum", 0.5 - 4, 0)
    x, mode = me["solution"].plot.ax.lines[0].get_data()
    assert mode * mode[0] == pytest.approx(np.cos(2 * x), abs=1e-6)
    me["solution"].back.click()
    assert not me["solution"].plot.ax.lines[0].get_ydata().any()


def test_a_spectrum_that_was_not_stored_is_computed_when_shown(user, bautin):
    study = Study(bautin, stability=False)
    study.start("r")
    me = user(study)
    (stable,) = (line for line in me["spectrum"].plot.ax.lines if line.get_gid() == "stable")
    assert stable.get_xdata() == pytest.approx([-0.5, -0.5])
    assert "not computed" in me["diagram"].readout.value


def test_a_simulation_leads_to_an_orbit_its_movie_and_another_parameter(
    user, bautin, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    me = user(Study(bautin))
    start, solution = me["start"], me["solution"]
    start.guesses["x"].value, start.values["r"].value, start.duration.value = "1", "2", "30"
    start.simulate.click()
    assert solution.title.value == "Trajectory 0"
    me["point"].orbit.click()
    orbit = me.bench.selected
    assert orbit.norm == pytest.approx(2**0.5, rel=1e-5)
    me.seek(30)
    half = np.ravel(list(orbit.fields_at(np.pi).values()))
    assert solution.plot.ax.lines[-1].get_xydata()[0] == pytest.approx(half, abs=1e-3)
    solution.movie.click()
    assert (tmp_path / f"point-{orbit.id}.gif").exists()
    me["point"].change.click()
    me["continue"].step.click()
    assert me["diagram"].x.value == "c" and me.bench.selected.parameters["c"] != 1
    me["spectrum"].view.value = "along the branch"
    assert me["spectrum"].plot.ax.get_xlabel() == "c"


def test_slices_isosurfaces_and_probes_follow_their_controls(user):
    box = domains.box((0, 2), (0, 1), (0, 1), cells=(2, 2, 2))
    study = Study(PDE(box, {"u": "a*x - u"}, {"a": 1}))
    study.start("a")
    me = user(study)
    solution = me["solution"]
    solution.axis.value, solution.cut.value = "x", 0.75
    assert solution.plot.ax.collections[0].get_array().data == pytest.approx(1.5)
    solution.view.value = "isosurface"
    assert "u = 1.5" in solution.plot.ax.get_legend().get_texts()[0].get_text()
    me["start"].duration.value = "1"
    me["start"].simulate.click()
    me.click("solution", 0.5, 0.5)
    t, u = solution.plot.ax.lines[0].get_data()
    assert u == pytest.approx(1.5 * (1 - np.exp(-t)), abs=1e-4)


def test_refine_shows_the_extrapolated_value(user):
    model = PDE(domains.interval(0, np.pi, cells=12), {"u": "laplace(u) + a*u - u**3"}, {"a": 0.5})
    study = Study(model)
    me = user(study)
    me.bench.selected = study.start("a").run(to=1.5).special()[0]
    me["point"].refine.click()
    limit = me.bench.selected.extrapolated["a"]
    assert limit == pytest.approx(1, abs=1e-4) and f"a = {limit:.9g}" in me["point"].result.value


def test_a_report_replaces_a_file_only_at_the_second_press(user, pitchfork, tmp_path):
    me, path = user(pitchfork), tmp_path / "report.html"
    path.write_text("mine")
    me["code"].path.value = str(path)
    me["code"].export.click()
    assert path.read_text() == "mine" and "again to replace" in me.status
    me["code"].export.click()
    assert "<img" in path.read_text()


def test_a_picture_that_fails_does_not_leave_that_of_another_point(user, pitchfork, monkeypatch):
    me = user(pitchfork)
    monkeypatch.setattr(Point, "fields", property(lambda point: 1 / 0))
    me["diagram"].walks["previous"].click()
    assert "ZeroDivisionError" in me.status and not me["solution"].plot.ax.lines


def test_a_warning_of_the_engine_is_shown(user, pitchfork):
    me = user(pitchfork)
    for _ in range(2):
        me.select(pitchfork.branches[0].special()[0])
        me["switch"].switch.click()
    assert "already leaves" in me.status and len(pitchfork.branches) == 2


def test_follow_turns_to_the_plane_of_two_parameters_and_leads_on_from_a_bautin_point(user, bautin):
    study = Study(bautin)
    hopf = study.start("r").run(to=0.5).special()[0]
    me = user(study)
    diagram, bar = me["diagram"], me["continue"]
    assert me["point"].follow.disabled and diagram.plane.disabled
    me.bench.selected = hopf
    me["point"].follow.click()
    bar.target.value = "-1"
    bar.run.click()
    assert (diagram.x.value, diagram.y.value) == ("r", "c")
    diagram.plane.click()
    assert (diagram.x.value, diagram.y.value) == ("r", "x")
    diagram.plane.click()
    me.select(study.branches[1].special("bautin")[0])
    me["switch"].chooser.buttons["fold of orbits"].click()
    me["switch"].switch.click()
    assert "orbit fold curve" in me.status


def test_a_wave_travels_in_the_lab_frame_and_stands_in_its_own(user):
    rest = Study(on_a_ring(cells=6)).start("r", parameters={"r": 0.8}).run(to=1.2)
    rest.special("hopf")[0].switch("travelling wave")
    me = user(rest.study)
    solution = me["solution"]
    assert "travelling waves" in me.status and "lab frame" in solution.movie.tooltip
    solution.frame.value, solution.view.value = "lab", "profile"
    u = solution.plot.ax.lines[0].get_ydata()
    me.seek(30)  # half a wavelength on
    assert solution.plot.ax.lines[0].get_ydata() == pytest.approx(-u, abs=0.02 * u.max())


def test_explore_takes_the_unexplored_branches_as_far_as_the_range(user, pitchfork):
    me = user(pitchfork)
    me["continue"].high.value = "4"
    me["continue"].explore.click()
    assert pitchfork.points()["norm"].max() == pytest.approx(2), me.status
    assert not any("unexplored" in label for label in labels(me["branches"]))
