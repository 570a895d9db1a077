import subprocess
import sys
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from matplotlib import pyplot

from workbench import ODE, ModelError, Study
from workbench.plots import plot_diagram
from workbench.plots.description import describe
from workbench.plots.diagram import draw_diagram
from workbench.plots.tracks import Track, _stability


def line(ax, gid):
    (found,) = (line for line in ax.lines if line.get_gid() == gid)
    return found


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_lines_change_from_solid_to_dashed_exactly_at_the_bifurcations(waves, ax):
    plot_diagram(waves, ax=ax)
    stable, unstable = line(ax, "branch-0-stable"), line(ax, "branch-0-unstable")
    assert not stable.is_dashed() and unstable.is_dashed()
    assert np.nanmax(stable.get_xdata()) == pytest.approx(0, abs=1e-8)
    assert np.nanmin(unstable.get_xdata()) == pytest.approx(0, abs=1e-8)
    assert np.nanmin(line(ax, "branch-1-stable").get_ydata()) == pytest.approx(0.5**0.5, abs=1e-4)
    assert np.nanmax(line(ax, "branch-1-unstable").get_ydata()) == pytest.approx(0.5**0.5, abs=1e-4)
    assert {"Hopf", "fold", "orbits", "steady states", "stable", "unstable"} == set(legend(ax))


def test_a_branch_is_drawn_from_the_point_that_it_left(waves, ax):
    plot_diagram(waves[1], y="period", ax=ax)
    assert line(ax, "branch-1-unstable").get_xydata()[0] == pytest.approx([0, 2 * np.pi], abs=1e-8)


def test_marginal_and_undetermined_stretches_are_not_drawn_as_stable(ax):
    verdicts = np.array(["stable", "undetermined", "unstable"])
    assert set(_stability(verdicts, np.array(["regular"] * 3))) == {"undetermined"}
    spring = Study(ODE({"x": "v", "v": "-k*x"}, parameters={"k": 1})).start("k").run(to=2)
    assert {"marginal", "stable"} & set(legend(plot_diagram(spring, ax=ax))) == {"marginal"}


def test_stability_is_not_guessed_between_two_critical_points_or_without_spectra(ax):
    kinds = np.array(["regular", "fold", "fold", "regular", "regular"])
    found = _stability(np.array(["stable", "marginal", "marginal", "stable", None]), kinds)
    assert found.tolist() == ["stable", "unknown", "stable", "unknown"]
    study = Study(ODE({"u": "a - u"}, parameters={"a": 0}), stability=False)
    assert "stable" not in legend(plot_diagram(study.start("a").run(to=1), ax=ax))


@pytest.mark.parametrize("name", ["$x_", r"$\frac$", "_first", r"\$a_$^$", "<script>\n=1+1"])
def test_a_name_is_never_read_as_mathematics(name, ax):
    branch = Study(ODE({"u": "a - u"}, parameters={"a": 0})).start("a").step()
    branch.name = name
    plot_diagram(branch, ax=ax).figure.savefig(BytesIO())
    assert legend(ax)[0].replace(r"\$", "$").split() == name.split()


def test_hidden_branches_are_left_out_unless_asked_for_alone(ax):
    study = Study(ODE({"u": "a - u**2"}, parameters={"a": 1}))
    study.start("a", {"u": 1}).step()
    hidden = study.start("a", {"u": -1}).step()
    hidden.hidden = True
    assert "unstable" not in legend(study.plot(ax=ax))
    assert "unstable" in legend(hidden.plot(ax=ax))


def test_a_new_figure_is_made_once_and_a_mistake_makes_none(waves):
    before = set(pyplot.get_fignums())
    with pytest.raises(ModelError, match="Did you mean 'period'"):
        plot_diagram(waves, y="perod")
    with pytest.raises(ModelError, match="no branch to draw"):
        plot_diagram([])
    with pytest.raises(ModelError, match="of a study or of branches"):
        plot_diagram(waves[0][0])
    figure = plot_diagram(waves).figure
    assert set(pyplot.get_fignums()) - before == {figure.number}
    pyplot.close(figure)


def test_plots_need_no_widgets_and_widgets_keep_the_back_end():
    script = (
        "import sys, matplotlib, workbench.plots; assert 'ipywidgets' not in sys.modules;"
        "matplotlib.use('svg'); import workbench.widgets; assert matplotlib.get_backend() == 'svg'"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_curves_alone_are_drawn_in_their_plane_and_dashed_where_subcritical(ax):
    growth = {"g": "r + c*(x**2 + y**2) - (x**2 + y**2)**2"}
    study = Study(ODE({"x": "g*x - y", "y": "g*y + x"}, {"r": -0.5, "c": 1}, growth))
    curve = study.start("r").run(to=0.5).special()[0].follow("c").run(to=-1)
    curve.plot(ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("r", "c") and "Bautin" in legend(ax)
    sub, super_ = line(ax, "branch-1-subcritical"), line(ax, "branch-1-supercritical")
    assert sub.is_dashed() and np.nanmin(sub.get_ydata()) == pytest.approx(0, abs=1e-7)
    assert not super_.is_dashed() and np.nanmax(super_.get_ydata()) == pytest.approx(0, abs=1e-7)
    assert "Hopf curve" not in legend(study.plot(ax=ax))


def test_an_unresolved_point_is_marked(waves, ax):
    track = Track.of(waves[0])
    doubtful = replace(track, kinds=np.where(track.kinds == "hopf", "unresolved", track.kinds))
    entries = draw_diagram(ax, describe([doubtful], "r", "norm"))
    assert "unresolved" in [entry.get_label() for entry in entries]
    assert len(line(ax, "unresolved").get_xdata()) == len(waves[0].special("hopf"))
