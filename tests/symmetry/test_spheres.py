"""Patterns on a sphere, and its rotations."""

import numpy as np
import pytest

from workbench import PDE, ModelError, Rotation, Study, domains
from workbench.cli.models import described_model
from workbench.plots import plot_solution
from workbench.steady.harmonics import harmonics
from workbench.symmetry.frames import carried
from workbench.symmetry.spheres import axial_patterns


def turing(radius, size=0.4, order=2):
    """Schnakenberg's model, whose flat state is critical for k² = 1/2 and 1/5."""
    equations = {"u": "laplace(u)/R^2 + 0.1 - u + u^2*v", "v": "10*laplace(v)/R^2 + 0.9 - u^2*v"}
    options = {"order": order, "symmetries": [Rotation()], "guess": {"u": 1, "v": 0.9}}
    return Study(PDE(domains.sphere(1, size), equations, {"R": radius}, **options)).start("R")


@pytest.mark.slow
@pytest.mark.parametrize(("order", "size"), [(1, 0.6), (2, 0.6)])
def test_a_turing_onset_converges_at_twice_the_order(order, size):
    [onset] = turing(1.9, size, order).run(to=2.1).special()
    assert onset.multiplicity == 3
    coarse, fine = (abs(point.parameters["R"] - 2) for point in (onset, onset.refine()))
    assert np.log2(coarse / fine) == pytest.approx(2 * order, abs=0.2)


@pytest.mark.long
def test_a_turing_pattern_converges_at_fourth_order():
    pattern = turing(1.9, 0.6).run(to=2.1).special()[0].switch().run(to=2.4)[-1]
    assert pattern.stable
    norms = [pattern.norm, (finer := pattern.refine()).norm, finer.refine().norm]
    assert np.log2(np.divide(*np.diff(norms))) == pytest.approx(4, abs=0.3)


@pytest.mark.long
def test_degree_three_is_one_point_whose_patterns_have_no_false_hopf_point():
    [onset] = turing(4.85).run(to=4.95, max_step=0.05).special()
    assert (onset.multiplicity, onset.parameters["R"]) == (7, pytest.approx(24**0.5, rel=2e-3))
    assert [d.name for d in onset.directions()] == ["axisymmetric", "tetrahedral", "3-fold"]
    assert (onset.switch("axisymmetric").run(steps=1).table["speed_rotation_z"] == 0).all()
    spots = onset.switch("tetrahedral").run(to=5.1)
    assert [(p.kind, p.multiplicity) for p in spots.special()] == [("branch", 3), ("branch", 2)]
    assert spots[-1].stable


@pytest.mark.slow
def test_a_hopf_point_gives_a_wave_that_rotates_at_its_frequency():
    equations = {"A": "(r + 3j)*A + laplace(A) - abs(A)^2*A"}
    options = {"order": 2, "complex_fields": ["A"], "symmetries": [Rotation()]}
    model = PDE(domains.sphere(1, 0.6), equations, {"r": 1.8}, **options)
    [hopf] = Study(model).start("r").run(to=2.2).special()
    assert (hopf.kind, hopf.multiplicity) == ("hopf", 3)
    wave = hopf.switch("rotating wave, m = 1").run(steps=2)[-1]
    assert [abs(wave.speeds[Rotation(a)]) for a in "xyz"] == pytest.approx([0, 0, 3], abs=0.01)
    assert plot_solution(wave).collections


def test_rotations_about_several_axes_are_one_rotation():
    model = PDE(domains.sphere(1, 0.6), {"u": "laplace(u)"}, order=2)
    x, y, _ = model.nodes().T
    third = dict.fromkeys(map(Rotation, "xyz"), np.array([2 * np.pi / 3**1.5]))
    assert np.allclose(carried(model, {"u": x[None]}, third)["u"], y)


def test_only_the_rotations_that_the_equations_have_can_be_declared():
    def start(axis):
        document = {
            "equations": {"u": "laplace(u) - r*u + z"},
            "parameters": {"r": 1},
            "domain": {"shape": "sphere", "size": 0.6},
            "symmetry": [{"kind": "rotation", **axis}],
        }
        return Study(described_model(document, None)).start("r")

    assert start({"axis": "z"})[0].stable
    with pytest.raises(ModelError, match="changes as the sphere turns"):
        start({})


def test_harmonics_obey_the_addition_theorem():
    points = np.random.default_rng(0).standard_normal((5, 3))
    for waves in (False, True):
        assert np.allclose(np.linalg.norm(harmonics(4, points, waves), axis=1), 1)


def test_axial_patterns_include_the_known_polynomials():
    points = np.random.default_rng(0).standard_normal((30, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    for degree, name, known in (
        (3, "tetrahedral", points.prod(axis=1)),
        (4, "octahedral", np.sum(points**4, axis=1) - 3 / 5),
    ):
        ratios = harmonics(degree, points) @ axial_patterns(degree)[name] / known
        assert np.allclose(ratios, ratios[0])
    assert list(axial_patterns(6)) == ["axisymmetric", "octahedral", "icosahedral"]
