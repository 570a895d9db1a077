"""Text pasted from MATLAB, Fortran and print is read, or refused for its real cause."""

import numpy as np
import pytest

from workbench import ODE, PDE, ModelError, domains


@pytest.mark.parametrize(
    ("text", "value"),
    [("u.^3", 8), ("u .* u ./ 8", 0.5), ("2.*u.^2", 8), ("1d-3*u", 0.002), ("1.5D2 + u", 152)],
)
def test_elementwise_operators_and_fortran_exponents_are_read(text, value):
    model = ODE({"u": text})
    assert model.residual(np.array([2.0]), {}) == pytest.approx([value])
    assert model.mathml()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sin²(u)", r"after the argument: sin\(...\)\^2"),
        ("tanh^3(u)", r"tanh\(...\)\^3"),
        ("sin⁻¹(u)", r"asin\(...\)"),
        ("u(t-1)", "Delay equations are not supported"),
        ("-u(t - d)", "Delay equations are not supported"),
        ("u(x, t)", "Write just u"),
        ("u(x + 1)", "at another place"),
        ("u(1 - u)", r"Write u\*\(...\)"),
        ("2d-3", r"Write 2e-3 or 2\*d-3"),
    ],
)
def test_the_advice_names_the_real_cause(text, message):
    with pytest.raises(ModelError, match=message):
        PDE(domains.interval(0, 1, cells=2), {"u": text}, {"d": 1})
