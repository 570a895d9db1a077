"""Conditions, `if`, and functions of the user's own."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from workbench import ODE, PDE, Dirichlet, Study, domains
from workbench.errors import ModelError
from workbench.modelling.records import from_record, to_record


def value(text, u=0.7, **arguments):
    model = ODE({"u": text}, **{"parameters": {"a": 1.3}} | arguments)
    return model.residual(np.array([u]), model.parameters)[0]


def _combined(inner):
    pairs = st.tuples(inner, st.sampled_from(["and", "or"]), inner).map(" ".join)
    return pairs | inner.map("not {}".format) | inner.map("({})".format)


COMPARISONS = st.builds(
    "u {} {}".format, st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), st.integers(-1, 1)
)


@settings(max_examples=40)
@given(st.recursive(COMPARISONS | st.just("u"), _combined, max_leaves=6))
def test_conditions_mean_what_they_mean_in_python(condition):
    model = ODE({"u": f"if({condition}, 2, 3)"})
    for u in (-1.0, 0.0, 0.5, 1.0):
        expected = 2 if eval(condition, {"u": u}) else 3
        assert model.residual(np.array([u]), {})[0] == expected


@pytest.mark.filterwarnings("error")
def test_the_case_that_is_not_chosen_may_be_undefined():
    model = ODE({"u": "if(u <= 0 or log(u) > 5, u^2, sqrt(u))"})
    for u, rate, slope in ((-3.0, 9, -6), (4.0, 2, 0.25)):
        assert model.residual(np.array([u]), {})[0] == rate
        assert model.jacobian(np.array([u]), {})[0, 0] == slope
    assert value("f(0) + f(u)", where={"f(v)": "if(v == 0, 1, 1/v)"}) == pytest.approx(1 + 1 / 0.7)


def test_an_undefined_condition_chooses_nothing():
    assert math.isnan(value("if(log(u) > 0, 1, 2)", u=-1.0))


def test_a_switched_flow_from_one_field_to_another_conserves_their_sum():
    model = ODE({"a": "if(a > 1, -a, 0) + b", "b": "if(a > 1, a, 0) - b"})
    assert "conserves a + b" in repr(model)


@pytest.mark.parametrize("name", ["and", "or", "not", "if", "gamma"])
def test_the_new_words_remain_ordinary_names(name):
    assert value(f"{name} - u*{name}", parameters={name: 2}) == pytest.approx(0.6)


def test_a_parameter_gamma_before_a_bracket_is_not_the_gamma_function():
    with pytest.raises(ModelError, match=r"Write gamma\*"):
        value("gamma(1 - u)", parameters={"gamma": 2})


def test_arguments_hide_other_names_only_in_their_own_function():
    where = {"f(a, t)": "a - t + b + g(t)", "b": "10*a", "g(v)": "a*v", "exp(u)": "2*u"}
    assert value("f(u, 2) + exp(3)", where=where) == pytest.approx(0.7 - 2 + 13 + 2.6 + 6)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"f(v)": "f(v - 1)"}, "circular"),
        ({"f(v, w)": "v"}, "takes 2, not 1"),
        ({"f(v, v)": "v"}, "different names"),
        ({"f(v)": "v", "g(v)": "w"}, r"Unknown name 'w' in the definition of 'g\(v\)'"),
        ({"f(v)": "v", "f(w)": "w"}, "twice"),
        ({"f(v)": "g", "g": "v"}, "Unknown name 'v'"),
    ],
)
def test_faulty_functions_are_refused(where, words):
    with pytest.raises(ModelError, match=words):
        value("f(u)", where=where)


@pytest.mark.parametrize("kind", "jyik")
def test_bessel_functions_have_scipys_values_and_slopes(kind):
    model, u = ODE({"u": f"bessel{kind}(1, u)"}), np.array([0.7])
    assert model.residual(u, {})[0] == getattr(special, f"{kind}v")(1, 0.7)
    assert model.jacobian(u, {})[0, 0] == pytest.approx(getattr(special, f"{kind}vp")(1, 0.7))


@pytest.mark.parametrize(
    ("equation", "middle"),
    [("div(flux(grad(u)))", 0.75), ("if(x < 1, laplace(u), 3*laplace(u))", 0.5)],
)
def test_a_coefficient_that_is_chosen_by_place_jumps(equation, middle):
    model = PDE(
        domains.interval(0, 2, cells=8),
        {"u": equation},
        {"r": 1},
        {"flux(g)": "if(x < 1, g, 3*g)"},
        {"u": Dirichlet("r*x/2")},
    )
    assert Study(model).start("r")[0].fields["u"][4] == pytest.approx(middle)


def test_the_default_guess_fills_in_and_is_stored():
    model = ODE(
        {"u": "f(u)", "v": "f(v)"}, {"r": 4}, {"f(w)": "r - w^2"}, guess={"u": "-r", "v": 1}
    )
    for each in (model, from_record(*to_record(model)), ODE(**model.arguments())):
        assert each.state({"v": 3}, {}).tolist() == [-4, 3]
    point = Study(model).start("r")[0]
    assert point.fields == pytest.approx({"u": -2, "v": 2})
    assert point.simulate(0.1, perturb={"v": 0.5}).fields["u"][-1] == pytest.approx(-2)
    assert point.branch.measure("f(0) + if(u < 0, 1, 2)").tolist() == [5]
