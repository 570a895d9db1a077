"""Values and derivatives where the typed formula overflows or is 0/0, against mpmath."""

import re

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench import ODE, PDE, Study, domains
from workbench.equations.calculus import partial
from workbench.equations.kernel import Kernel
from workbench.equations.scope import Scope
from workbench.equations.symbols import Quantity
from workbench.equations.text import Text

PARAMETERS = {"a": 0.75, "b": 2.5, "n": 400.5}
OFFSETS = [0, 1e-14, -1e-9, 1e-5, -1e-3, 0.03, -0.2, 0.45]


def kernel(text, orders=5):
    terms = [Scope(["u"], list(PARAMETERS), {}, 0, 1.0).scalar(Text(text, "the test"))]
    while len(terms) < orders:
        terms.append(partial(Quantity("field"))(terms[-1]))
    compiled, p = Kernel(terms), np.array([*PARAMETERS.values()])
    return lambda u: compiled.run(
        *(u if q.kind == "field" else p[q.number] for q in compiled.inputs)
    )


def exact(text, u, digits=300, orders=5):
    """By differences in many digits, beside the point. Decimals mean what they say."""
    code = re.sub(r"\b\d+\.?\d*(e-?\d+)?", lambda m: f"mpf('{m[0]}')", text)
    code = compile(code.replace("^", "**"), "<test>", "eval")
    with mpmath.workdps(digits):
        names = vars(mpmath) | {n: mpmath.mpf(v) for n, v in PARAMETERS.items()}
        h = (abs(mpmath.mpf(u)) or 1) * mpmath.mpf("1e-20")
        values = [eval(code, names, {"u": u + (k + mpmath.mpf("0.37")) * h}) for k in range(orders)]
        return [float(mpmath.difference(values, k) / h**k) for k in range(orders)]


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("0.01*(u + 55)/(1 - exp(-(u + 55)/10))", -55),
        ("(2.5 - 0.1*u)/(exp(2.5 - 0.1*u) - 1)", 25),
        ("0.32*(13.1 - u)/(exp((u - 13.1)/(-4.3)) - 1)", 13.1),
        ("a*(u - b)/(1 - exp((b - u)/a))", 2.5),
        ("(a*u - a*b)/expm1((u - b)/a)", 2.5),
        ("(u - b)/(exp(u/a) - exp(b/a))", 2.5),
        ("a*u*b^2*(0.1 - 2*exp(-b*u/a))/(1 - exp(-b*u/a))", 0),
        ("(u*a*exp(2*u/b) - u*b)/(exp(2*u/b) - 1)", 0),
        ("u*(a/(1 - exp(-u)) + b/(1 - exp(u)))", 0),
        ("u*(exp(u) - 1)^-1", 0),
        ("u^2*exp(u)/(exp(u) - 1)^2", 0),
        ("u/(exp(u/2) - exp(-u/2))", 0),
        ("(1 - exp(-a*u))/u", 0),
        ("(2^u - 1)/u", 0),
        ("(b^u - 1)/u", 0),
        ("(exp(u) - 1 - u)/u^2", 0),
        ("(u/(1 - exp(-u)) - 1)/u", 0),
        ("sin(u)/u", 0),
        ("(sin(pi*u)/(pi*u))^2", 0),
        ("sin(3*u)/sin(u)", 0),
        ("(1 - cos(a*u))/u^2", 0),
        ("(u - sin(u))/u^3", 0),
        ("tanh(b*u)/u + u/sinh(u) + u*coth(u) + atan(u)/u + erf(u)/u", 0),
        ("coth(u) - 1/u", 0),
        ("b*coth(u/a) - b*a/u", 0),
        ("1/u - 1/(exp(u) - 1)", 0),
        ("log(1 + u)/u", 0),
        ("(u - b)/log(u/b)", 2.5),
        ("(u - b)/(log(u) - log(b))", 2.5),
        ("(sqrt(1 + u) - 1)/u", 0),
        ("(u^3 - 1)/(u - 1)", 1),
        ("(u^b - 1)/(1 - u)", 1),
        ("(1 - (1 + u/b)^(-b))/u", 0),
        ("(exp(-a*u) - exp(-3*u))/u", 0),
        ("sin(a*u)/sin(u)", 0),
        ("(exp(a*u) - 1)/(exp(u) - 1)", 0),
        ("tanh(sqrt(2*u^2))/sqrt(2*u^2)", 0),
    ],
)
def test_a_removable_singularity_is_removed_with_four_derivatives(text, point):
    points, values = point + np.array(OFFSETS), kernel(text)
    expected = np.array([exact(text, u) for u in points.tolist()]).T
    size = np.abs(expected).max(axis=1, keepdims=True)
    assert (np.abs(np.array(values(points)) - expected) <= 1e-9 * size + 1e-14).all()
    assert values(np.float64(point)) == pytest.approx(expected[:, 0], rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    "text", ["1/(1 - exp(u))", "sin(u)/u^2", "(u + 1e-9)/(1 - exp(u))", "coth(u) - 1.000001/u"]
)
def test_a_true_pole_stays(text):
    assert not np.isfinite(kernel(text, 1)(np.float64(0))[0])
    assert kernel(text, 1)(np.float64(0.01))[0] == pytest.approx(exact(text, 0.01)[0], rel=1e-9)


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("1/(1 + exp(-u/0.01))", [-9, -4, 0.02, 9]),
        ("exp(100*u)/(1 + exp(100*u))", [-9, 0.02, 4, 9]),
        ("exp(100*u)/(exp(100*u) + exp(99*u))", [-9, 0.5, 9]),
        ("(1/(1 + exp(-u/0.01)))^0.01", [-9, -4, 0.02, 9]),
        ("(1 - 1/(1 + exp(100*u)))^0.01", [-9, -0.5, 0.02]),
        ("(0.5*(1 + tanh(50*u)))^0.01", [-9, -0.5, 0.02, 9]),
        ("log(1 + exp(100*u))/100", [-9, 0.02, 9]),
        ("log(1 + exp(100*u))^0.01", [-9, -0.5, 9]),
        ("log(cosh(100*u)) + sinh(100*u)/cosh(100*u)", [-9, 0.02, 9]),
        ("1/cosh(100*u)^2 + sech(100*u)^0.01", [-9, 0.02, 4]),
        ("u^n/(b^n + u^n)", [0.1, 2.49, 90]),
        ("1/(1 + (b/u)^n)", [0.1, 2.49, 90]),
        ("u^40/((1e-9)^40 + u^40)", [0.9e-9, 1.1e-9]),
        ("1/(1 + (u/1e-9)^12)", [0.9e-9, 1.1e-9]),
        ("1/(1 + (u/1e-9)^40)", [0.9e-9, 1.1e-9]),
        ("u^40/((1e-7)^40 + u^40)", [0.9e-7, 1.1e-7]),
        ("u*(a - b*exp(-100*u))/(1 - exp(-100*u))", [-9, 9]),
    ],
)
def test_steep_functions_and_four_derivatives_do_not_overflow(text, points):
    values = kernel(text)
    for u in points:
        expected = exact(text, u, digits=600)
        # Terms of the size of the value, times the steepness for each derivative, may cancel.
        noise = 1e-13 * abs(expected[0]) * (400 / min(abs(u), 1)) ** np.arange(5)
        for found in values(np.float64(u)), np.array(values(np.array([u, points[0]])))[:, 0]:
            assert (np.abs(np.array(found) - expected) <= 1e-9 * np.abs(expected) + noise).all()


@pytest.mark.parametrize(
    ("text", "u", "value", "slope"),
    [
        ("u*(1 - u^b)/b", 0, 0, 0.4),
        ("(1 - u^(2*b))/(1 - u)", -1, 1, -2),
        ("log(u)/(u - 1)", 1e-30, 30 * np.log(10), -1e30),
    ],
)
def test_far_from_the_singularity_the_typed_formula_holds(text, u, value, slope):
    assert kernel(text, 2)(np.float64(u)) == pytest.approx((value, slope))


def test_a_hill_function_works_where_its_powers_underflow():
    model = ODE({"u": "u^40/(K^40 + u^40)"}, {"K": 1e-9})
    assert model.residual(np.array([1e-9]), {}) == pytest.approx([0.5])
    assert model.jacobian(np.array([1e-9]), {}).toarray().item() == pytest.approx(1e10)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-90, 90), st.floats(0.1, 30), st.floats(0.001, 5))
def test_a_gate_has_its_limit_whatever_its_constants(half, width, rate):
    values = kernel(f"{rate!r}*(u - {half!r})/(1 - exp(-(u - {half!r})/{width!r}))", 3)
    expected = [rate * width, rate / 2, rate / (6 * width)]
    assert values(np.float64(half)) == pytest.approx(expected, rel=1e-10)


def test_a_branch_runs_through_the_singular_point_of_a_gate():
    rates = "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n"
    branch = Study(ODE({"n": rates}, {"V": -55})).start("V").run(to=-50)
    assert branch[0].fields["n"] == pytest.approx(0.1 / (0.1 + 0.125 * np.exp(-1 / 8)), rel=1e-12)
    assert branch[-1].parameters["V"] == -50


def test_a_saturated_gain_has_its_hopf_coefficient_at_the_origin():
    # tanh(r)/r = 1 − r²/3 + …, so the orbits have r² = 3 (g − 1)/g.
    equations = {"x": "(g*tanh(r)/r - 1)*x - y", "y": "(g*tanh(r)/r - 1)*y + x"}
    model = ODE(equations, {"g": 0.9}, {"r": "sqrt(x^2 + y^2)"})
    (hopf,) = Study(model).start("g").run(to=1.1).special()
    assert (hopf.parameters["g"], hopf.criticality) == (pytest.approx(1), "supercritical")


def test_a_field_far_below_a_steep_threshold_is_continued():
    equation = "laplace(v) + I - v + 10/(1 + exp(-(v - 50)/0.01))"
    model = PDE(domains.interval(0, 1, cells=4), {"v": equation}, {"I": 0})
    last = Study(model).start("I").run(to=5)[-1]
    assert last.fields["v"] == pytest.approx(5) and last.eigenvalues(1) == pytest.approx([-1])


def test_the_derivatives_of_a_long_product_grow_slowly_and_are_right():
    def third(count):
        text = "*".join(f"(1 + u/{100 + k})" for k in range(count))
        term = Scope(["u"], [], {}, 0, 1.0).scalar(Text(text, "the test"))
        for _ in range(3):
            term = partial(Quantity("field"))(term)
        return Kernel([term])

    short, long = third(20), third(40)
    assert len(long.code.splitlines()) < 4 * len(short.code.splitlines())
    product = np.polynomial.Polynomial.fromroots(-100.0 - np.arange(40))
    assert long.run(0.5)[0] == pytest.approx(product.deriv(3)(0.5) / product(0), rel=1e-12)
