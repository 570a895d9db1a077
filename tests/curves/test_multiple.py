"""Curves of points that a symmetry makes multiple, against dispersion relations."""

from math import pi

import numpy as np
import pytest
from pytest import approx

from workbench import (
    ODE,
    PDE,
    Dihedral,
    Dirichlet,
    ModelError,
    StopReason,
    Study,
    Translation,
    domains,
)

BRUSSELATOR = {
    "u": "d*laplace(u) + a - (b + 1)*u + u**2*v",
    "v": "e*laplace(v) + b*u - u**2*v",
}


def ring(study, to, kind, **values):
    model = PDE(
        domains.interval(0, 2 * pi, cells=32, periodic=True),
        BRUSSELATOR,
        {"a": 2, "b": 1, "d": 0.1, "e": 0.1} | values,
        order=2,
        symmetries=[Translation()],
    )
    rest = study(model).start("b", {"u": "a", "v": "b/a"}).run(to=to)
    return next(point for point in rest.special(kind) if point.multiplicity == 2)


def test_turing_points_on_a_ring_follow_the_dispersion_relation_and_lead_to_patterns():
    curve = ring(Study, 4, "branch", d=1, e=8).follow("a").run(to=3)
    a, b = curve.table["a"].to_numpy(), curve.table["b"].to_numpy()
    assert b == approx(2 + a**2 / 4, rel=1e-6) and a[-1] == 3
    assert curve[-1].multiplicity == 2 and curve[-1].eigenvalues()[:2] == approx([0, 0])
    pattern = curve[-1].switch().run(steps=5)[-1]
    assert pattern.parameters["a"] == 3 and np.ptp(pattern.fields["u"]) > 0.05


def test_hopf_points_on_a_ring_are_stored_resumed_and_lead_to_both_waves(tmp_path):
    first = (
        ring(lambda model: Study.create(tmp_path / "s", model), 5.3, "hopf")
        .follow("a")
        .run(steps=3)
    )
    first.study.close()
    study = Study.open(tmp_path / "s")
    curve = study.branches[1].run(to=2.5)
    a, b, frequency = (curve.table[name].to_numpy() for name in ("a", "b", "frequency"))
    assert b == approx(1.2 + a**2, rel=1e-6)
    assert frequency**2 == approx(a**2 * b - (0.1 + a**2) ** 2, rel=1e-8, abs=1e-4)
    travelling, standing = (curve[-1].switch(way) for way in ("travelling wave", "standing wave"))
    assert abs(travelling[0].speeds["x"]) == approx(frequency[-1], rel=0.01)
    assert standing[0].frequency == approx(frequency[-1], rel=0.01)
    assert curve[-1].start("b")[0].parameters == approx(curve[-1].parameters)
    replayed = {}
    exec(study.script(), replayed)
    assert replayed["study"].points()["b"].to_numpy() == approx(study.points()["b"].to_numpy())


def test_a_multiple_hopf_curve_ends_where_the_turing_curve_has_its_takens_point():
    # The first waves' trace and determinant vanish together where a² (1 + d − e) = e².
    turing = ring(Study, 4.5, "branch", a=1, d=0.5, e=1.2)
    expected = np.sqrt(1.2**2 / (1.5 - 1.2))
    curve = turing.follow("a").run(bounds=(0.5, 3))
    (takens,) = curve.special("bogdanov_takens")
    assert takens.parameters["a"] == approx(expected, rel=1e-4)
    waves = ring(Study, 12, "hopf", a=3, d=0.5, e=1.2).follow("a").run(to=1)
    assert waves.stop_reason is StopReason.END_OF_CURVE
    assert waves[-1].parameters["a"] == approx(expected, rel=1e-3)


@pytest.mark.parametrize("symmetries", [None, [Dihedral(4)]])
def test_a_double_point_on_a_patterned_state_is_where_a_plain_run_finds_it(symmetries):
    square = domains.rectangle((-1, 1), (-1, 1), cells=10)
    equations = {"u": "laplace(u) + k*u - u**3 + f + s*x**2*u"}
    model = PDE(
        square,
        equations,
        {"k": 9, "f": 1, "s": 0},
        boundary={"u": Dirichlet(0)},
        symmetries=symmetries,
    )
    study = Study(model)

    def double(f):
        branch = study.start("k", parameters={"f": f}).run(to=15)
        return next(point for point in branch.special() if point.multiplicity == 2)

    end = double(0.3).follow("f").run(to=1)[-1]
    assert end.parameters["k"] == approx(double(1).parameters["k"], abs=1e-7)
    with pytest.raises(ModelError, match=r"does not persist|symmetr"):
        double(0.5).follow("s")


def test_a_double_point_of_an_ode_meets_a_third_mode():
    equations = {"x": "(p - s**2)*x - x**3", "y": "(p - s**2)*y - y**3", "z": "(p - 1)*z - z**3"}
    double = Study(ODE(equations, {"p": -0.1, "s": 0.2})).start("p").run(to=0.1).special()[0]
    (point,) = double.follow("s").run(to=2).special()
    assert (point.kind, point.multiplicity) == ("double_singular", 3)
    assert point.parameters == approx({"p": 1, "s": 1})
