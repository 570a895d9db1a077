from io import BytesIO

import numpy as np
import pytest
from matplotlib.animation import FFMpegWriter
from matplotlib.figure import Figure
from PIL import Image
from workbench.models.convection import rayleigh_benard

from workbench import ODE, PDE, Model, ModelError, StorageError, Study, domains
from workbench.plots import plot_solution, save_movie
from workbench.plots.scene import Scene
from workbench.plots.sections import along_x, level_set
from workbench.plots.solution import VIEWS, view_names

DOMAINS = [
    domains.interval(0, 2, cells=4),
    domains.rectangle((0, 2), (0, 1), cells=(4, 3)),
    domains.box((0, 2), (0, 1), (0, 1), cells=(3, 3, 3)),
]


@pytest.mark.parametrize("dimension", range(4))
def test_every_view_on_offer_can_be_drawn(dimension):
    equations = {"u": "a - u", "v": "u - 2*v"}
    if dimension:
        model = PDE(DOMAINS[dimension - 1], equations | {"u": "a*x - u"}, parameters={"a": 1})
    study = Study(model if dimension else ODE(equations, parameters={"a": 1}))
    for source in (study.start("a")[0], study.simulate(1, samples=4)):
        for name in view_names(Scene.of(source)):
            ax = Figure(dpi=30).add_subplot(projection=VIEWS[name].projection)
            assert plot_solution(source, "v", ax, view=name, time=0.5).has_data()
            ax.figure.savefig(BytesIO(), format="raw")


def test_a_quadratic_profile_is_drawn_in_order_of_x(ax):
    model = PDE(DOMAINS[0], {"u": "a*x**2 - u"}, parameters={"a": 1}, order=2)
    x, u = Study(model).start("a")[0].plot(ax=ax).lines[0].get_data()
    assert x == pytest.approx(np.linspace(0, 2, 9)) and u == pytest.approx(x**2)


def test_a_slice_shows_the_field_in_its_plane(ax):
    model = PDE(DOMAINS[2], {"u": "a*(x + 10*y) - u"}, parameters={"a": 1})
    point = Study(model).start("a")[0]
    values = point.plot(ax=ax, plane=("y", 0.4)).collections[0].get_array()
    assert (values.min(), values.max()) == pytest.approx((4, 6))
    assert point.plot(ax=ax, plane=("y", 1)).collections[1].get_array().min() == pytest.approx(10)
    with pytest.raises(ModelError, match="between 0 and 1"):
        point.plot(ax=ax, plane=("y", 3))


def test_an_isosurface_has_the_area_of_its_sphere():
    model = PDE(domains.box((-1, 1), (-1, 1), (-1, 1), cells=(12, 12, 12)), {"u": "-u"})
    nodes = model.nodes()
    matrix, triangles = level_set(model.simplices(), np.linalg.norm(nodes, axis=1) - 0.8)
    a, b, c = (matrix @ nodes)[triangles].transpose(1, 0, 2)
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    assert area == pytest.approx(4 * np.pi * 0.8**2, rel=0.02)


def test_a_line_through_a_domain_is_blank_in_its_holes():
    nodes = np.array([[0.0], [1], [2], [3]])
    x, values = along_x(nodes, np.array([[1, 0], [2, 3]]), 2 * nodes.T)
    hole = (x > 1) & (x < 2)
    assert np.isnan(values[0, hole]).all() and values[0, ~hole] == pytest.approx(2 * x[~hole])


def test_a_probe_of_an_orbit_has_its_amplitude_and_period(waves, ax):
    orbit = waves[1][-1]
    t, u = orbit.plot("u", ax, position=0.3).lines[0].get_data()
    assert t[-1] == orbit.period
    assert u.max() == pytest.approx(np.sqrt(0.5 + np.sqrt(0.25 + 0.5)), rel=1e-3)


def test_rounding_is_not_drawn_as_a_pattern():
    noise = 1e-17 * np.arange(5.0)[None]
    scene = Scene(None, np.zeros(1), {"u": 3 + 100 * noise, "v": noise})
    assert np.ptp(scene.limits(["u"])) > 0.1 and np.ptp(scene.limits(["v"])) > 0.1


def test_a_hand_written_model_without_nodes_is_drawn_against_the_index(ax):
    model = Model.from_functions(
        lambda u, p: p["a"] * np.arange(3) - u, lambda u, p: -np.eye(3), 3, {"a": 2}
    )
    assert Study(model).start("a")[0].plot(ax=ax).lines[0].get_ydata() == pytest.approx([0, 2, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"field": "w"}, "Unknown field 'w'"),
        ({"view": "map"}, "no view 'map'"),
        ({"view": "profile", "position": 1}, "belongs to the view 'probe'"),
        ({"position": (1, 2)}, "1 coordinates"),
    ],
)
def test_bad_options_are_named(waves, ax, options, message):
    with pytest.raises(ModelError, match=message):
        plot_solution(waves[1][-1], ax=ax, **options)


def test_a_movie_has_the_frames_asked_for(waves, tmp_path):
    with Image.open(save_movie(waves[1][-1], tmp_path / "orbit.gif", frames=4)) as movie:
        assert movie.n_frames == 4
    if FFMpegWriter.isAvailable():
        assert b"ftyp" in save_movie(waves[1][-1], tmp_path / "a.mp4", frames=4).read_bytes()
    else:
        with pytest.raises(ModelError, match="needs ffmpeg"):
            save_movie(waves[1][-1], tmp_path / "a.mp4")
    with pytest.raises(ModelError, match="steady state makes no movie"):
        save_movie(waves[0][0], tmp_path / "rest.gif")
    with pytest.raises(StorageError, match="Cannot write"):
        save_movie(waves[1][-1], tmp_path / "missing" / "orbit.gif")


def test_a_flow_is_shown_by_its_speed_unless_a_field_is_named(tmp_path):
    stirred = {"T": "1 - y + 0.3*x"}
    trajectory = Study(rayleigh_benard(cells=3)).simulate(0.01, stirred, tolerance=1e-2, samples=3)
    for field, label in ((None, "speed"), ("T", "T")):
        ax = plot_solution(trajectory, field, Figure().add_subplot(), time=0.005)
        assert [bar.get_ylabel() for bar in ax.child_axes] == [label]
    with Image.open(save_movie(trajectory, tmp_path / "flow.gif", frames=2)) as movie:
        assert movie.n_frames == 2


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_cut_along_a_nodal_set_shows_no_pattern(dimension, ax):
    sides, cells = [(0, 1)] * dimension, (3,) * dimension
    domain = (domains.rectangle if dimension == 2 else domains.box)(*sides, cells=cells)
    odd = "x*(y - 0.5)" if dimension == 2 else "x*y*(z - 0.5)"
    study = Study(PDE(domain, {"u": f"a*{odd} - u"}, {"a": 1}))
    source = study.start("a")[0] if dimension == 3 else study.simulate(1)
    plot_solution(source, ax=ax, view="slice" if dimension == 3 else "space-time")
    (picture,) = [*ax.collections, *ax.images]
    assert np.abs(picture.get_array()).max() < 1e-9 < 0.1 < picture.norm.vmax
