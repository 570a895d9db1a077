"""Curves as a user of a study meets them."""

import numpy as np
import pytest
from pytest import approx
from workbench.models.stirred_reactor import stirred_reactor

from workbench import ODE, ModelError, StopReason, Study


def states(study):
    return study.start("Da", parameters={"Da": 0.125}).run(to=0.135)


@pytest.fixture(scope="module")
def reactor():
    return states(Study(stirred_reactor()))


@pytest.fixture(scope="module")
def hopfs(reactor):
    return reactor.special("hopf")[1].follow("B").run(to=9, at=8)


def jacobian(point):
    x, y = point.fields["x"], point.fields["y"]
    heat, cooling = point.parameters["B"], 1 + point.parameters["beta"]
    assert y == approx(heat * x / cooling)
    return np.array([[-1 / (1 - x), x], [-heat * x / (1 - x), heat * x - cooling]])


def test_the_reactors_hopf_points_have_no_trace(hopfs):
    assert (hopfs.kind, hopfs.relation, hopfs.free) == ("curve", "follow", ("Da", "B"))
    assert [point.parameters["B"] for point in hopfs.special("user")] == [8]
    for point in hopfs:
        assert np.trace(jacobian(point)) == approx(0, abs=1e-8)
        assert np.linalg.det(jacobian(point)) == approx(point.frequency**2)
        assert point.eigenvalues() == approx([1j * point.frequency, -1j * point.frequency])
        assert point.unstable == 0
    assert list(hopfs.table.frequency) == [point.frequency for point in hopfs]


def test_the_reactors_cusps_obey_their_closed_form(reactor):
    cusp = reactor.special("fold")[0].follow("B").run(bounds=(6, 7.1)).special("cusp")[0]
    table = cusp.follow("beta").run(to=0.9).table
    assert table.B.to_numpy() == approx(4 * (1 + table.beta))
    assert table.Da.to_numpy() == approx(np.exp(-2))


def test_a_point_on_a_curve_leads_back_to_one_parameter_and_onto_orbits(hopfs):
    (point,) = hopfs.special("user")
    again = point.start("Da")
    assert (again.kind, again[0].kind) == ("steady", "hopf")
    assert again[0].coefficients["lyapunov"] == approx(point.coefficients["lyapunov"])
    assert [way.name for way in point.directions()] == ["periodic orbit"]
    assert set(point.kernel()[0]) == {"x", "y"}
    orbits = point.switch()
    assert (orbits.kind, orbits.free, orbits.parent) == ("orbit", ("Da",), point)
    assert orbits[0].frequency == approx(point.frequency, rel=1e-2)
    assert (point.criticality, orbits[0].stable) == ("supercritical", True)
    with pytest.warns(UserWarning, match="already leaves"):
        assert point.switch() == orbits


def test_a_stored_curve_resumes_and_replays(tmp_path):
    def begun(study):
        hopfs = states(study).special("hopf")[1].follow("B").run(to=9, max_step=0.2)
        return hopfs.special("bautin")[0].switch().run(steps=1)

    whole = begun(Study(stirred_reactor())).run(steps=1)
    with Study.create(tmp_path / "study", stirred_reactor()) as study:
        begun(study)
    with Study.open(tmp_path / "study") as study:
        resumed = study.branches[-1].run(steps=1)
        assert resumed.table.B.to_numpy() == approx(whole.table.B, abs=1e-9)
        names = {}
        exec(study.script(), names)
        assert names["study"].branches[-1].table.B.to_numpy() == approx(whole.table.B, abs=1e-9)


@pytest.mark.parametrize(
    ("equations", "kind"),
    [
        ({"x": "1 - p**2 - s**2 - x**2"}, "fold"),
        ({"x": "x*(1 - p**2 - s**2 - x**2)"}, "branch"),
    ],
)
def test_a_closed_curve_is_traced_once(kinds, equations, kind):
    guess = {"x": 0.5 * (kind == "fold")}
    branch = Study(ODE(equations, {"p": 0.8, "s": 0.3})).start("p", guess).run(to=1.2, steps=30)
    curve = branch.special(kind)[0].follow("s").run(bounds=(-2, 2), steps=300)
    assert curve.stop_reason is StopReason.CLOSED
    assert kinds(curve) == ["isola" if kind == "fold" else "coalescence"] * 2


@pytest.mark.parametrize("side", [1, -1])
def test_a_run_may_start_or_end_on_a_singular_point(kinds, side):
    model = ODE({"x": "x*(p + s*x**2 - x**4)"}, {"p": -0.1, "s": 0.0})
    pitchfork = Study(model).start("p").run(to=0.1).special()[0]
    away = pitchfork.follow("s").run(to=0.3 * side)
    back = away[-1].start("p")[0].follow("s").run(to=0)
    assert away[0].kind == back[-1].kind == "quartic"
    assert kinds(away) == kinds(back.run(to=-0.3 * side)) == ["quartic"]


@pytest.mark.parametrize("imperfection", ["s", "s**2", "1e-4*s"])
def test_a_branch_point_that_does_not_persist_says_so(imperfection):
    model = ODE({"x": f"p*x - x**3 + {imperfection}"}, {"p": -0.1, "s": 0})
    point = Study(model).start("p").run(to=0.1).special()[0]
    with pytest.raises(ModelError, match="does not persist as 's' changes"):
        point.follow("s")


def test_a_curve_stops_where_its_branch_point_is_unfolded():
    model = ODE({"x": "(p - s)*x - x**3 + max(s - 0.5, 0)**3"}, {"p": -0.1, "s": 0})
    curve = Study(model).start("p").run(to=0.1).special()[0].follow("s").run(to=1)
    assert curve.stop_reason is StopReason.UNFOLDED
    assert 0.5 < curve[-1].parameters["s"] < 0.5 + 1e-8 ** (1 / 3) * 2


def test_bad_requests_list_the_valid_choices(reactor, hopfs):
    fold = reactor.special("fold")[0]
    with pytest.raises(ModelError, match=rf"'regular'.*{fold.id} \(fold\).*\(hopf\)"):
        reactor[0].follow("B")
    with pytest.raises(ModelError, match=r"start\('Da'\)"):
        hopfs[0].follow("beta")
    for name, fault in (("Da", "varies on this branch"), ("b", "Unknown"), (None, "Unknown")):
        with pytest.raises(ModelError, match=f"{fault}.*one of: B, beta"):
            fold.follow(name)
    with pytest.raises(ModelError, match="fold of orbits"):
        hopfs.special("bautin")[0].switch("torus")
    with pytest.raises(ModelError, match="side must be"):
        hopfs[0].switch(side=2)


@pytest.mark.parametrize("second", ["frequency", "s"])
def test_a_parameter_called_frequency_keeps_its_value_on_a_hopf_curve(second):
    rotation = "(2*frequency + s)"
    model = ODE(
        {"x": f"(p - s)*x - {rotation}*y - x**3", "y": f"(p - s)*y + {rotation}*x"},
        {"p": -1, "frequency": 1, "s": 1},
    )
    end = Study(model).start("p").run(to=2).special()[0].follow(second).run(to=1.5)[-1]
    expected = {"frequency": 1, "s": 1, second: 1.5}
    assert end.parameters == pytest.approx({"p": expected["s"], **expected})
    assert end.frequency == pytest.approx(2 * expected["frequency"] + expected["s"])
