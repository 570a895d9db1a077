import math
import time
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.errors import ModelError
from workbench.mesh import domains
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE

U, A = 0.7, 1.3


def value(text, **arguments):
    model = ODE({"u": text}, **{"parameters": {"a": A}} | arguments)
    return model.residual(np.array([U]), model.parameters, 2.5)[0]


def refusal(text, **arguments):
    with pytest.raises(ModelError) as caught:
        PDE(domains.rectangle((0, 1), (0, 1), 1), {"u": text}, {"mu": 1}, **arguments)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-u^2", -(U**2)),
        ("2^3^2", 512),
        ("u**-a", U**-A),
        ("1/2*u", U / 2),
        ("a/u/2", A / U / 2),
        ("a - u - 1", A - U - 1),
        ("−u² + a·u³ × 2", -(U**2) + 2 * A * U**3),
        ("(a + u)⁻¹", 1 / (A + U)),
        ("1e−3 + .5 + 2.", 2.501),
        ("\ufeffa*u  # growth (linear\r\n\t- u**3 \\\n + 1", A * U - U**3 + 1),
        ("sin(π*u) + cos(pi)", math.sin(math.pi * U) - 1),
        ("(t - 4) % a + (t mod 2) + mod(u, 0.5)", (2.5 - 4) % A + 0.5 + U % 0.5),
        ("max(u, a, 1) - min(u, 0)", A),
        ("(0 < u <= 1) + 2*(u > a) + 4*(a >= a) + 8*(a > a)", 5),
        (np.float32(0.5), 0.5),
    ],
)
def test_text_means_what_it_means_on_paper(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "name", ["lambda", "E", "I", "S", "N", "gamma", "λ", "pi", "x", "exp", "v0", "__import__", "if"]
)
def test_any_name_is_ordinary(name):
    assert value(f"{name}*exp(u)", parameters={name: np.int64(3)}) == pytest.approx(3 * math.exp(U))


def test_letters_that_look_alike_are_one_name():
    assert value("\N{MICRO SIGN}*c₁", parameters={"\N{GREEK SMALL LETTER MU}": 2, "c1": 3}) == 6


def test_definitions_refer_to_one_another_in_any_order():
    assert value("f", where={"f": "g**2", "g": "a*h", "h": 2}) == pytest.approx(4 * A**2)


def test_the_caret_stands_under_the_fault():
    assert refusal("laplace(u)\n + mu2*u\n - 1").splitlines() == [
        "Unknown name 'mu2' in the equation for 'u'. Did you mean 'mu'?",
        "     + mu2*u",
        "       ^^^",
    ]
    assert refusal("u*(1 - (u + 1)").splitlines()[1:] == ["    u*(1 - (u + 1)", "      ^"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2u", "Write 2*u"),
        ("u_xx", "Write dx(dx(u))"),
        ("Δu", "Write laplace(u)"),
        ("μ*u", "Did you mean 'mu'"),
        ("muu", "Did you mean 'mu*u'"),
        ("mu(1 - u)", "Write mu*(...)"),
        ("sin x", "Write sin(x)"),
        ("np.sin(u)", "not np.sin"),
        ("laplce(u)", "Did you mean 'laplace'"),
        ("u + 1)", "Unbalanced bracket ')'"),
        ("u +", "Missing value at the end"),
        ("", "Missing value"),
        ("u = 1", "right-hand side"),
        ("0,5*u", "Decimals take a point"),
        ("z*u", "coordinates are x, y"),
        ("grad(u)", "is a vector"),
        ("grad(u)**2", "dot(grad(u), grad(u))"),
        ("div(u)", "vector is needed"),
        ("dx(laplace(u))", "add a field"),
        ("laplace(u)**2", "linearly"),
        ("dx(u)*laplace(u)", "coefficient holds derivatives"),
        ("u - max(u)", "only in an observable"),
        ("u/0", "Division by zero"),
        ("sqrt(-1)*u", "not a finite real"),
        ("sin(u, u)", "takes 1, not 2"),
        ("_positive(u)", "Unknown function"),
        ("__import__('os')", "Unexpected character"),
    ],
)
def test_a_fault_is_named_with_its_remedy(text, words):
    assert words in refusal(text)


def test_faults_in_definitions_name_the_definition():
    assert "definition of 'unused'" in refusal("u", where={"unused": "w"})
    assert "f → g → f" in refusal("f", where={"f": "g", "g": "1 + f"})


DOUBLING = {f"f{k + 1}": f"sin(f{k})*cos(f{k})" for k in range(30)} | {"f0": "u"}
CHAIN = {f"f{k}": f"f{k + 1}" for k in range(2000)} | {"f2000": "u"}


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("9**9**9**9", None),
        ("((2*u)**999)**999", None),
        ("exp(exp(exp(9)))", None),
        ("1e999", None),
        ("9" * 5000, None),
        ("*".join(["999999999999999"] * 1000), None),
        ("(" * 5000 + "u" + ")" * 5000, None),
        ("-" * 5000 + "u", None),
        ("u" + "%u" * 5000, None),
        ("max(u" + ",u+1" * 3000 + ")", None),
        ("u+" * 100_000 + "u", None),
        ("f30", DOUBLING),
        ("f0", CHAIN),
    ],
    ids=lambda given: str(given)[:20],
)
def test_excess_is_refused_at_once(text, where):
    start = time.process_time()
    assert len(refusal(text, where=where)) < 500
    assert time.process_time() - start < 1


def test_expressions_just_within_the_limits_can_be_differentiated():
    where = {f"f{k + 1}": f"1/(1 + a*f{k})" for k in range(24)} | {"f0": "u"}
    long = "+".join(f"sin({k}*u)/{k}e3" for k in range(1, 300))
    assert ODE({"u": f"u*f24 + {long}"}, {"a": 1}, where).check() < 1e-6


PIECES = [*"uxt01+-*/^%()[],<²⁻−#\n. ", "mu", "pi", "2.5", "1e308", "999", "**", "mod"]
PIECES += [f"{name}(" for name in ("sin", "log", "max", "dx", "grad", "div", "laplace", "mean")]


def _combined(inner):
    binary = st.tuples(inner, st.sampled_from([*"+-*/^%<"]), inner).map(" ".join)
    functions = st.sampled_from(["-", "sqrt", "exp", "abs", "dx", "grad", "div", "laplace", "mean"])
    pairs = st.sampled_from(["max({},{})", "dot({},{})", "[{},{}]"])
    return (
        binary.map("({})".format)
        | st.builds("{}({})".format, functions, inner)
        | st.builds(str.format, pairs, inner, inner)
    )


GRAMMATICAL = st.recursive(
    st.sampled_from(["u", "u", "mu", "x", "t", "0", "2", "0.5", "1e300"]), _combined
)


@settings(max_examples=300)
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES)).map("".join) | GRAMMATICAL)
def test_any_text_gives_a_model_or_a_model_error(text):
    with suppress(ModelError):
        model = PDE(domains.rectangle((0, 1), (0, 1), 1), {"u": text}, {"mu": 0})
        u = model.state({"u": "x"}, model.parameters)
        assert model.residual(u, model.parameters).dtype == float
        assert model.jacobian(u, model.parameters).shape == (model.size, model.size)
        assert model.mathml()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"parameters": {"t": 1}}, "already time"),
        ({"parameters": {"u": 1}}, "already a field"),
        ({"parameters": {"a": 1}, "observables": {"a": "u"}}, "both"),
        ({"parameters": {"a b": 1}}, "cannot name"),
        ({"parameters": {"a": "1"}}, "real number"),
        ({"parameters": {"a": math.nan}}, "finite"),
        ({"parameters": ["a"]}, "must be a dict"),
        ({"mass": {"uu": 0}}, "Did you mean 'u'"),
    ],
)
def test_bad_declarations_are_refused(arguments, words):
    with pytest.raises(ModelError, match=words):
        ODE({"u": "u"}, **arguments)


def test_a_field_may_share_its_name_with_a_table_column():
    assert ODE({"period": "-period"}).field_names == ("period",)
