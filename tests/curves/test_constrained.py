"""Curves of steady states on which a constraint frees a parameter."""

import pytest

from workbench import ODE, Constraint, Study


def special_points(equations, parameters, constraint, guess, **run):
    model = ODE(equations, parameters, symmetries=[constraint])
    return Study(model).start("p", guess=guess).run(**run).special()


def test_hopf_points_are_those_of_the_equations_at_fixed_parameters():
    """The Brusselator has x = A, and Hopf points at B = 1 + A² with the frequency A."""
    equations = {"x": "A - (p + 1)*x + x**2*y", "y": "p*x - x**2*y"}
    constraint = Constraint("x", free="A", value="s")
    (hopf,) = special_points(equations, {"A": 1, "p": 1.5, "s": 1}, constraint, {"x": 1}, to=3)
    end = hopf.follow("s").run(to=1.5)[-1]
    assert end.parameters == pytest.approx({"A": 1.5, "p": 3.25, "s": 1.5})
    assert end.frequency == pytest.approx(1.5)
    free = Study(ODE(equations, {"A": 1.5, "p": 3})).start("p", guess={"x": 1.5, "y": 2})
    cubic = free.run(to=4).special()[0].coefficients["cubic"]
    assert end.coefficients["cubic"] == pytest.approx(cubic)


def test_a_fold_that_the_path_passes_straight_is_followed_through_its_cusp():
    constraint = Constraint("x", free="c", value="p")
    equations, values = {"x": "c + s*x - x**3"}, {"c": 0, "p": 0.1, "s": 3}
    (fold,) = special_points(equations, values, constraint, {"x": 0.1}, to=2)
    curve = fold.follow("s").run(to=-1, bounds=(-1, 3.5))
    assert [point.kind for point in curve.special()] == ["cusp"]
    for values in (point.parameters for point in curve):
        assert (values["s"], values["c"]) == pytest.approx(
            (3 * values["p"] ** 2, -2 * values["p"] ** 3), abs=1e-7
        )


def test_a_turn_of_the_path_is_followed_though_no_eigenvalue_vanishes():
    constraint = Constraint("x", free="c", value=0)
    equations, values = {"x": "c**2 - s*c + p - x"}, {"c": 2, "p": 0, "s": 2}
    (turn,) = special_points(equations, values, constraint, {"x": 0}, to=2, bounds=(-1, 2))
    end = turn.follow("s").run(to=3)[-1]
    assert end.parameters == pytest.approx({"c": 1.5, "p": 2.25, "s": 3})
    assert end.eigenvalues() == pytest.approx([-1])


@pytest.mark.parametrize("modes", ["a", "ab"])
def test_branch_points_are_followed(modes):
    equations = {"x": "c*p - x - a**2"} | {a: f"(p - c)*{a} - {a}**3" for a in modes}
    constraint = Constraint("x", free="c", value="s")
    (point,) = special_points(equations, {"c": 2, "p": 0.5, "s": 1}, constraint, {"x": 1}, to=2)
    assert point.kind == "branch"
    end = point.follow("s").run(to=4)[-1]
    assert end.parameters == pytest.approx({"c": 2, "p": 2, "s": 4})
    assert end.multiplicity == len(modes)
