"""The branches of multiple points whose symmetry is not declared, and of nearly multiple ones."""

import warnings
from math import cos, pi

import numpy as np
import pytest

from workbench import ODE, ModelError, Study

pytestmark = pytest.mark.filterwarnings("error")


def ring(n, oscillating):
    """n equal cells, coupled so that only the wave number 1 is critical, at p = 0."""

    def coupled(name, k):
        return " + ".join(f"({2 / n * cos(2 * pi * (j - k) / n)})*{name}{j}" for j in range(n))

    rates = {}
    for k in range(n):
        rates[f"x{k}"] = f"(p - 1 + 0.3*x{k} - x{k}**2)*x{k} + {coupled('x', k)}"
        if oscillating:
            rates[f"x{k}"] += f" - 2*y{k}"
            rates[f"y{k}"] = f"(p - 1)*y{k} + {coupled('y', k)} + 2*x{k}"
    return Study(ODE(rates, {"p": -0.1})).start("p").run(to=0.1).special()[0]


def amplitudes(values):
    return np.sort(np.abs(values)) / np.linalg.norm(values)


def standing(n, offset):
    return amplitudes(np.cos(2 * pi * np.arange(n) / n + offset))


def assert_classes(point, n, expected):
    modes = np.array([[mode[f"x{k}"] for mode in point.kernel()] for k in range(n)])
    found = [amplitudes(modes @ direction.z) for direction in point.directions()]
    assert np.array(sorted(found, key=max)) == pytest.approx(
        np.array(sorted(expected, key=max)), abs=1e-4
    )


@pytest.mark.parametrize(("n", "offset"), [(3, pi / 6), (5, pi / 10), (6, pi / 6)])
def test_a_dihedral_hopf_point_has_three_classes_of_orbits(n, offset):
    """A rotating wave, and standing waves with a crest or with a node on a mirror line."""
    hopf = ring(n, oscillating=True)
    assert_classes(hopf, n, [amplitudes(np.ones(n)), standing(n, 0), standing(n, offset)])
    if n == 3:
        assert len({hopf.switch(direction).id for direction in hopf.directions()}) == 3


@pytest.mark.parametrize(("n", "offsets"), [(5, [0]), (6, [0, pi / 6]), (8, [0, pi / 8])])
def test_a_dihedral_branch_point_has_the_patterns_that_its_mirrors_fix(n, offsets):
    assert_classes(ring(n, oscillating=False), n, [standing(n, offset) for offset in offsets])


def competition(gap):
    """Pure modes from p = 0 and p = gap, and x² = (p − 2 gap)/3, y² = (p + gap)/3."""
    rates = {"x": "x*(p - x**2 - 2*y**2)", "y": "y*(p - gap - y**2 - 2*x**2)", "w": "-w"}
    return ODE(rates, {"p": -1, "gap": gap})


def test_modes_takes_the_nearest_modes_as_critical(tmp_path):
    study = Study(competition(0.002))
    point = study.start("p").run(to=1).special()[0]
    assert point.directions(modes=1) == point.directions()
    assert [(mode["x"], mode["y"]) for mode in point.kernel(modes=2)] == [
        pytest.approx(pair, abs=1e-9) for pair in ((1, 0), (0, 1))
    ]
    pure, other, mixed = point.directions(modes=2)
    for direction, squares in (other, (0, 0.498)), (mixed, (0.496 / 3, 0.502 / 3)):
        end = point.switch(direction).run(to=0.5)[-1].fields
        assert (end["x"] ** 2, end["y"] ** 2) == pytest.approx(squares, abs=1e-9)
    own = point.switch()
    with pytest.warns(UserWarning, match="already leaves"):
        assert point.switch(pure).id == own.id
    replayed = {}
    exec(study.script(), replayed)
    edges = list(study.tree.edges(data=True))
    study.save(tmp_path / "study")
    study.close()
    with Study.open(tmp_path / "study") as reopened:
        assert list(reopened.tree.edges(data=True)) == edges
    assert list(replayed["study"].tree.edges(data=True)) == edges


def test_modes_that_cannot_be_taken_are_refused():
    branch = Study(competition(0.0)).start("p").run(to=1)
    (double,) = branch.special()
    with pytest.raises(ModelError, match="at least that"):
        double.directions(modes=1)
    with pytest.raises(ModelError, match="no more than 3"):
        double.switch(z=[1, 0, 0, 1])
    with pytest.raises(ModelError, match="only at a branch point or a Hopf point"):
        branch[0].directions(modes=2)
    rates = {"x": "x*(p - x**2)", "y": "-y", "w": "-w"}
    with pytest.raises(ModelError, match="Take 3"):
        Study(ODE(rates, {"p": -1})).start("p").run(to=1).special()[0].directions(modes=2)


@pytest.mark.parametrize("side", [1, -1])
def test_a_switch_that_lands_elsewhere_says_so_and_records_where(side):
    study = Study(competition(0.0))
    (double,) = study.start("p").run(to=1).special()
    with pytest.warns(UserWarning, match=r"along z = \(1, 0.8\).*landed on z = \(1, 1\)"):
        branch = double.switch(z=[1, 0.8], side=side)
    edge = study.tree.edges[0, branch.id]
    assert (edge["z"], edge["asked_z"], edge["side"]) == ((1, 1), (1, 0.8), side)
    assert side * branch[0].fields["x"] == pytest.approx(side * branch[0].fields["y"])
    with pytest.warns(UserWarning, match=f"That is branch {branch.id}"):
        assert double.switch(z=[1, 0.9], side=side).id == branch.id
    double.switch(z=[1, -1], side=side)


def test_orbits_that_land_elsewhere_say_so():
    hopf = ring(3, oscillating=True)
    (rotating,) = [d.z for d in hopf.directions() if np.iscomplex(d.z).any()]
    with pytest.warns(UserWarning, match="landed on"):
        branch = hopf.switch(z=np.array(rotating) * [1, 0.85])
    assert np.abs(np.vdot(hopf.study.tree.edges[0, branch.id]["z"], rotating)) == pytest.approx(
        np.vdot(rotating, rotating).real, rel=1e-4
    )


def test_a_switch_from_a_double_point_of_orbits_that_lands_elsewhere_says_so():
    rates = {"a": "a*(1 - a**2 - b**2) - b", "b": "b*(1 - a**2 - b**2) + a"}
    rates |= {"x": "x*(p - x**2 - 2*y**2)", "y": "y*(p - y**2 - 2*x**2)"}
    study = Study(ODE(rates, {"p": -0.05}))
    orbits = study.start_orbit("p", {"a": "cos(t)", "b": "sin(t)"}, 2 * pi).run(to=0.05)
    (double,) = orbits.special()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        double.switch(z=[1, 0])
        assert not caught
        branch = double.switch(z=[1, 0.8])
    assert "landed on" in str(caught[0].message)
    modes = [[mode[name].mean() for mode in double.kernel()] for name in "xy"]
    true = np.linalg.solve(modes, [branch[0].fields[name].mean() for name in "xy"])
    assert study.tree.edges[0, branch.id]["z"] == pytest.approx(true / true.max(), abs=1e-3)
