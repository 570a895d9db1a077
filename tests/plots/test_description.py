"""Envelopes, colours, labels, and stability that reads rightly."""

import json
from base64 import b64decode
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from workbench import ODE, ModelError, Study
from workbench.plots import plot_diagram, style
from workbench.plots.browser import as_data, embedded
from workbench.plots.dashes import dashed
from workbench.plots.description import describe
from workbench.plots.tracks import Track


def tracks(branches):
    return [Track.of(branch) for branch in branches]


def test_a_quantity_that_varies_in_time_is_drawn_as_its_envelope(waves):
    rest, orbits = describe(tracks(waves), "r", "mean(u)").lines
    assert rest.y.shape == (1, len(waves[0])) and not rest.y.any()
    # The orbits are circles of radius ρ, with r = ρ⁴ − ρ², and begin at the Hopf point.
    assert orbits.y[1] ** 4 - orbits.y[1] ** 2 == pytest.approx(orbits.x[1], abs=1e-3)
    assert orbits.y[0] == pytest.approx(-orbits.y[1], abs=1e-4) and orbits.y[0, 0] == 0


def test_branches_without_the_quantity_are_left_out_and_a_bad_one_is_explained(waves, ax):
    assert [a.track.branch for a in describe(tracks(waves), "r", "1/period").lines] == [waves[1]]
    with pytest.raises(ModelError, match=r"varies in space.*max\(u\)"):
        plot_diagram(waves, y="u", ax=ax)


def test_labels_count_each_kind_over_the_whole_study_and_yield_to_names(ax):
    branch = Study(ODE({"u": "a + u - u**3"}, {"a": -1})).start("a", {"u": -1.3}).run(to=1)
    branch[0].name = "$start"
    plot_diagram(branch, y="u", ax=ax, labels=True, legend=False)
    assert [text.get_text() for text in ax.texts] == [r"\$start", "LP1", "LP2"]
    assert ax.texts[1].xy == pytest.approx((2 / 27**0.5, -(3**-0.5))) and not ax.get_legend()


def test_colours_tell_branches_stability_or_a_quantity(waves, ax):
    by_branch = describe(tracks(waves[::-1]), "r", "norm", "branch")
    assert [line.colour for line in by_branch.lines] == [style.BRANCHES[1], style.BRANCHES[0]]
    line = describe(tracks(waves), "r", "norm", "stability").lines[1]
    assert len(set(zip(line.strokes, line.shades, strict=True))) == len(set(line.shades)) == 2
    shaded = describe(tracks(waves), "r", "norm", "norm^2")
    assert (np.diff(shaded.lines[1].shades) >= 0).all() and not shaded.lines[0].shades.any()
    assert shaded.scale[1:] == pytest.approx((0, waves[1][-1].norm ** 2))
    assert plot_diagram(waves, ax=ax, color_by="norm^2").figure.axes[1].get_xlabel() == "norm^2"


@pytest.mark.parametrize(("width", "zoom"), [(2.6, 1), (3.1, 1), (4.3, 1), (5, 1e3)])
def test_unstable_lines_that_overlap_keep_their_gaps(width, zoom):
    study = Study(ODE({"x": "x*(x**2 + r**2 - 1)"}, {"r": 0}))
    circle = study.start("r", {"x": 1}).run(bounds=(-2, 2))  # whose halves have one norm
    figure = Figure(figsize=(width, 3), dpi=150)
    canvas, ax = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
    plot_diagram(circle, ax=ax, legend=False).set_axis_off()
    ax.set(xlim=(-0.3 / zoom, 0.3 / zoom), ylim=(0, 2))
    canvas.draw()
    inked = (np.asarray(canvas.buffer_rgba())[..., 0] < 128).any(axis=0)
    assert inked.mean() == pytest.approx(0.6, abs=0.06)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0, 6.28), st.lists(st.floats(0, 1), max_size=12))
def test_dashes_do_not_depend_on_a_lines_vertices_or_its_direction(angle, shares):
    ends = np.array([50.3, 50.7]) + 40 * np.outer([-1, 1], [np.cos(angle), np.sin(angle)])
    finer = ends[1] + np.outer(np.unique(np.round([0, *shares, 1], 3)), ends[0] - ends[1])
    box = np.array([(0, 0), (100, 100)])
    moments = []
    for vertices in (ends, finer):
        pieces = dashed(vertices, [(0, 4)], 7, box)
        lengths = np.linalg.norm(pieces[:, 1] - pieces[:, 0], axis=1)
        moments.append([lengths.sum(), *lengths @ pieces.mean(axis=1)])
    assert moments[0] == pytest.approx(moments[1]) and 40 < moments[0][0] < 52


def test_the_colours_survive_greyscale_and_colour_blindness():
    light = [np.array(to_rgb(colour)) ** 2.2 for colour in style.BRANCHES]
    lightness = [116 * np.cbrt(rgb @ [0.2126, 0.7152, 0.0722]) for rgb in light]
    assert min(abs(a - b) for a, b in combinations(lightness[:4], 2)) > 10
    for share in (0.11, 0.29):  # of red, in what is left of red and green to the two dichromats
        seen = [np.cbrt([share * r + (1 - share) * g, b]) for r, g, b in light[:8]]
        assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 0.1


def test_the_data_for_a_page_are_exact_and_cannot_end_its_script():
    branch = Study(ODE({"u": "a - 3*u"}, {"a": 0})).start("a").step()
    branch.name = "</script><!--"
    text = embedded(as_data(describe(tracks([branch]), "a", "u", "branch")))
    (line,) = json.loads(text)["lines"]
    assert "<" not in text and line["title"] == branch.name
    assert np.frombuffer(b64decode(line["y"])).tolist() == branch.measure("u").tolist()
