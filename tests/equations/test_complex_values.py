"""Complex expressions against NumPy's complex arithmetic."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from workbench import ODE
from workbench.errors import ModelError
from workbench.fem.slices import Slices, Variation

Z, W = 0.4 + 0.7j, -1.1 + 0.3j
WHERE = {"z": "a + 1j*b", "w": "-1.1 + 0.3j"}
NUMPY = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "conj", "real", "imag", "abs")}
NUMPY |= {name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
NUMPY |= {"arg": np.angle, "sech": lambda z: 1 / np.cosh(z), "cot": lambda z: 1 / np.tan(z)}


def model_of(text, **parameters):
    return ODE({"a": f"real({text})", "b": f"imag({text})"}, parameters, WHERE)


def value(text):
    return complex(*model_of(text).residual(np.array([Z.real, Z.imag]), {}))


@pytest.mark.parametrize(
    "text",
    [f"{name}(z*w)" for name in NUMPY]
    + ["z**3", "z**-2", "z**0", "z**40", "z**1.5", "z**w", "2**z", "1/z/w", "-2.5e-1j*z"],
)
def test_functions_have_their_principal_values(text):
    assert value(text) == pytest.approx(eval(text, NUMPY | {"z": Z, "w": W}), rel=1e-13, abs=0)


def _combined(inner):
    binary = st.tuples(inner, st.sampled_from("+-*/"), inner).map(" ".join).map("({})".format)
    return binary | st.builds("{}({})".format, st.sampled_from(["conj", "abs", "sin"]), inner)


@settings(max_examples=30)
@given(st.recursive(st.sampled_from(["z", "w", "2j", "3"]), _combined, max_leaves=5))
def test_arithmetic_is_that_of_complex_numbers(text):
    try:
        expected = eval(text, NUMPY | {"z": Z, "w": W})
    except ZeroDivisionError:
        expected = np.nan
    assume(np.isfinite(expected))
    assert value(text) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    "text", ["abs(z)^2*z", "abs(z)*z*abs(z)", "z^2*conj(z)", "abs(z)^(2*s)*z", "abs(a)^2*a"]
)
def test_a_cubic_term_has_its_third_derivative_at_zero(text):
    along = [Variation(np.array([1.0, 0.0]))] * 3
    assert model_of(text, s=1).evaluate(Slices(np.zeros((1, 2)), {}), *along).tolist() == [[6, 0]]


def test_a_value_whose_imaginary_part_cancels_is_real():
    assert value("max((z + w)*conj(z + w), 0)") == pytest.approx(abs(Z + W) ** 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [("z", "result is complex"), ("z > 0", "under '>'"), ("erf(z)", "under 'erf'"), ("i*a", "1j")],
)
def test_a_complex_value_is_refused_where_a_real_one_is_needed(text, words):
    with pytest.raises(ModelError, match=words):
        ODE({"a": text, "b": 0}, where=WHERE)
