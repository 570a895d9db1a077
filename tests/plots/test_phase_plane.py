"""Phase planes against closed forms."""

import numpy as np
import pytest

from workbench import ODE, ModelError, Study
from workbench.plots import plot_phase_plane


def drawn(ax, gid):
    rows = np.vstack([line.get_xydata() for line in ax.lines if line.get_gid() == gid])
    return rows[np.isfinite(rows).all(axis=1)]


def start(equations, guess=None, **options):
    return Study(ODE(equations, {"a": 1}, **options)).start("a", guess)[0]


def test_duffings_separatrices_are_the_level_set_of_its_energy(ax):
    plot_phase_plane(start({"u": "v", "v": "a*u - u**3"}), ax=ax, limits=[(-2, 2), (-1.1, 1)])
    assert drawn(ax, "saddle").tolist() == [[0, 0]]
    assert np.sort(drawn(ax, "non-hyperbolic")[:, 0]) == pytest.approx([-1, 1])
    for name, slope in (("stable manifold", -1), ("unstable manifold", 1)):
        u, v = drawn(ax, name).T
        assert v**2 == pytest.approx(u**2 - u**4 / 2, abs=1e-4) and v[1] / u[1] == pytest.approx(
            slope
        )
        assert (u.min(), u.max()) == pytest.approx((-(2**0.5), 2**0.5), abs=2e-3)


def test_axes_can_be_swapped_and_a_mass_matrix_turns_the_flow(ax):
    mass = {"u": {"v": 1}, "v": {"u": -2}}  # so v' = a − v and u' = (v² − u)/2
    point = start({"u": "a - v", "v": "u - v**2"}, mass=mass)
    plot_phase_plane(point, "v", ax=ax, limits=[(-2, 2), (-1, 3)])
    v, u = drawn(ax, "u-nullcline").T
    assert u == pytest.approx(v**2, abs=1e-3) and drawn(ax, "stable node").tolist() == [[1, 1]]
    (arrows,) = ax.collections
    assert (np.sign(arrows.U) == np.sign(1 - arrows.X)).all()


def test_a_pole_is_no_nullcline(ax):
    point = start({"u": "(a - u)/(u + 0.51)", "v": "-v"}, {"u": 0.9})
    plot_phase_plane(point, ax=ax, limits=[(-2, 2), (-1, 1)])
    assert drawn(ax, "u-nullcline")[:, 0] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("third", [{}, {"z": "-z"}])
def test_orbits_and_trajectories_at_the_same_values_are_shown(third, ax):
    growth = {"g": "r + x**2 + y**2 - (x**2 + y**2)**2"}
    study = Study(ODE({"x": "g*x - y", "y": "g*y + x", **third}, {"r": -0.5}, growth), max_step=0.3)
    rest = study.start("r").run(to=0.1, at=-0.16)
    rest.special("hopf")[0].switch().run(to=0.1)
    point = rest.special("user")[0]
    for parameters in (point.parameters, {"r": 1}):
        study.simulate(1, {"x": 0.7}, parameters)
    plot_phase_plane(point, ax=ax)
    for name, square in (("unstable orbit", 0.2), ("stable orbit", 0.8)):
        assert (drawn(ax, name) ** 2).sum(axis=1) == pytest.approx(square, rel=1e-3)
    assert drawn(ax, "stable focus").tolist() == [[0, 0]] and ax.get_xlim()[1] > 1
    assert [line.get_gid() for line in ax.lines].count("trajectory") == 1


def test_what_has_no_phase_plane_is_refused(waves):
    point = start({"u": "a - u", "v": "-v"})
    for given, options, message in (
        (waves[0][0], {}, "needs an ODE"),
        (point.branch, {}, "belongs to a point"),
        (point, {"x": "w"}, "The variables are u, v"),
        (point, {"x": "u", "y": "u"}, "Choose two"),
        (point, {"limits": (0, 1)}, "two ranges"),
    ):
        with pytest.raises(ModelError, match=message):
            plot_phase_plane(given, **options)
