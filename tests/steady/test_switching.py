from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from workbench.models.brusselator import FLAT, extended_brusselator

from workbench import ODE, PDE, Dirichlet, Model, ModelError, StopReason, Study, domains


def special(equations, guess=None, start=-1.0, to=1.0, **model):
    return Study(ODE(equations, {"p": start}, **model)).start("p", guess).run(to=to).special()


@pytest.mark.parametrize(("sign", "criticality"), [(1, "subcritical"), (-1, "supercritical")])
@pytest.mark.parametrize("side", [1, -1])
def test_both_halves_of_a_pitchfork(sign, criticality, side):
    (point,) = special({"x": f"p*x + {sign}*x**3"})
    assert (point.kind, point.criticality) == ("branch", criticality)
    assert point.coefficients == pytest.approx({"speed": 1, "quadratic": 0, "cubic": sign})
    branch = point.switch(side=side).run(to=-sign * 4)
    assert branch[-1].fields["x"] == pytest.approx(2 * side)
    assert branch.parent == point and set(branch.table["unstable"]) == {sign > 0}


@settings(max_examples=30)
@given(st.floats(-2, 2), st.floats(-2, 0.5), st.sampled_from([1, -1]), st.sampled_from([1, -1]))
def test_a_transcritical_switch_leaves_a_curved_parent_at_any_angle(slope, power, sign, side):
    parent, gap = f"({slope!r}*p + sin(p)**2)", sign * 10**power
    (point,) = special({"x": f"(x - {parent})*({gap!r}*p - x + {parent})"}, {"x": parent})
    assert point.criticality == "transcritical"
    assert point.parameters["p"] == pytest.approx(0, abs=1e-8)
    end, p = point.switch(side=side).run(bounds=(-0.5, 0.5))[-1], sign * side / 2
    assert end.parameters["p"] == p
    assert end.fields["x"] == pytest.approx((slope + gap) * p + np.sin(p) ** 2, abs=1e-8)


def test_a_weakly_subcritical_pitchfork_keeps_its_fold():
    (point,) = special({"x": "p*x + 0.01*x**3 - x**5"})
    (fold,) = point.switch().run(to=1).special()
    assert (fold.kind, fold.parameters["p"]) == ("fold", pytest.approx(-2.5e-5, abs=1e-10))


def test_a_degenerate_pitchfork_is_called_so_and_can_be_left():
    (point,) = special({"x": "p*x - x**5"})
    assert point.criticality == "degenerate"
    assert point.switch().run(to=16)[-1].fields["x"] == pytest.approx(2)


@settings(max_examples=8)
@given(st.floats(0.5, 3))
def test_the_brusselator_has_its_hopf_point_and_lyapunov_sign(a):
    equations = {"x": f"{a!r} - (p + 1)*x + x**2*y", "y": "p*x - x**2*y"}
    (point,) = special(equations, {"x": a, "y": 1 / a}, start=1.0, to=11.0)
    assert point.parameters["p"] == pytest.approx(1 + a**2, abs=1e-8)
    assert (point.frequency, point.criticality) == (pytest.approx(a), "supercritical")


def test_the_hopf_coefficients_are_those_of_the_normal_form():
    equations = {"x": "3*p*x - 2*y + q*(0.7*x - 0.2*y)", "y": "3*p*y + 2*x + q*(0.7*y + 0.2*x)"}
    (point,) = special(equations, where={"q": "x**2 + y**2"})
    # With a mode of unit length, x² + y² = 2|A|².
    expected = {"speed": 3, "frequency_speed": 0, "cubic": 1.4, "frequency_cubic": 0.4}
    assert point.coefficients == pytest.approx(expected | {"lyapunov": 0.7}, abs=1e-9)
    assert point.criticality == "subcritical"


def test_a_branch_that_ends_in_a_known_point_is_joined_to_it():
    first, second = special({"x": "x*(0.25 - x**2 - p**2)"})
    branch = first.switch().run(to=1)
    assert branch.stop_reason is StopReason.JOINED
    assert first.study.graph.edges[branch[-1].id, second.id]["relation"] == "joins"


def test_z_chooses_among_the_branches_of_a_double_point():
    square = domains.rectangle((0, pi), (0, pi), cells=12)
    model = PDE(square, {"u": "laplace(u) + p*u - u**3"}, {"p": 4}, boundary={"u": Dirichlet(0)})
    (point,) = Study(model).start("p").run(to=6).special()
    x, y = model.nodes().T
    products = [np.sin(x) * np.sin(2 * y), np.sin(2 * x) * np.sin(y)]
    assert [direction.z for direction in point.directions()] == [(1, 0), (1, 1)]
    for z in (1, 0), (1, 1):
        found = point.switch(z=z)[0].fields["u"]
        expected = sum(c * mode["u"] for c, mode in zip(z, point.kernel(), strict=True))
        assert np.corrcoef(found, expected)[0, 1] > 0.9999
    assert sorted(
        max(abs(np.corrcoef(m["u"], s)[0, 1]) for m in point.kernel()) for s in products
    ) == pytest.approx([1, 1])
    with pytest.raises(ModelError, match="Several branches"):
        point.switch()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"z": (1, 0)}, "multiplicity 1"), ({"side": 0}, "side"), ({"time": "radau"}, "do not apply")],
)
def test_a_bad_switch_leaves_nothing_behind(arguments, message):
    (point,) = special({"x": "p*x - x**3"})
    with pytest.raises(ModelError, match=message):
        point.switch(**arguments)
    assert len(point.study.branches) == 1


def test_a_fold_can_be_continued_in_another_parameter():
    study = Study(ODE({"x": "p + q - x**2"}, {"p": 1, "q": 0}))
    (fold,) = study.start("p", {"x": 1}).run(to=0.5).run(to=1).special()
    branch = fold.start("q").run(bounds=(-1, 4))
    assert sorted(branch[end].fields["x"] for end in (0, -1)) == pytest.approx([-2, 2])


def test_a_hand_written_model_has_the_same_bifurcations():
    def residual(u, p):
        return np.array(
            [1 - (p["B"] + 1) * u[0] + u[0] ** 2 * u[1], p["B"] * u[0] - u[0] ** 2 * u[1]]
        )

    def jacobian(u, p):
        cross = p["B"] - 2 * u[0] * u[1]
        return np.array([[-1 - cross, u[0] ** 2], [cross, -(u[0] ** 2)]])

    model = Model.from_functions(residual, jacobian, 2, {"B": 1.0})
    (point,) = Study(model).start("B", {"u": [1, 1]}).run(to=3).special()
    assert (point.parameters["B"], point.criticality) == (pytest.approx(2), "supercritical")
    assert point.switch().run(to=2.2)[-1].stable


def dispersion_onset(k):
    """The least b at which the extended Brusselator's wave number k grows."""

    def growth(b):
        reaction = np.array([[b - 2, 0.95**2, 1], [-b, -(0.95**2), 0], [1, 0, -1]])
        return np.linalg.eigvals(reaction - k**2 * np.diag([0.01, 0.1, 1])).real.max()

    return brentq(growth, 2.5, 3.5, xtol=1e-13)


def test_hopf_points_in_the_plane_are_found_without_hints():
    branch = Study(extended_brusselator(2, cells=16)).start("b", FLAT).run(to=2.87)
    found = [point.parameters["b"] for point in branch.special("hopf")]
    assert found == pytest.approx([dispersion_onset(1), dispersion_onset(0)], abs=2e-6)


@pytest.mark.parametrize("order", [1, 2])
def test_a_hopf_point_converges_at_twice_the_order_of_the_elements(order):
    def error(cells):
        study = Study(extended_brusselator(cells=cells, order=order))
        point = study.start("b", FLAT, {"b": 2.78}).run(to=2.8).special("hopf")[0]
        return point.frequency - 1.009298

    assert np.log2(error(4 * (3 - order)) / error(8 * (3 - order))) == pytest.approx(
        2 * order, abs=0.15
    )
