import math

import numpy as np
import pytest

from workbench.equations.functions import FUNCTIONS
from workbench.fem.slices import Slices, Variation
from workbench.modelling.ode import ODE

TYPED = [name for name in FUNCTIONS if not name.startswith("_")]


@pytest.mark.parametrize("name", TYPED)
def test_each_derivative_is_the_slope_of_the_one_before(name):
    arguments = "u" if FUNCTIONS[name].arity == 1 else "u, v"
    model = ODE({"u": f"{name}({arguments})", "v": 0})
    u = np.array([[1.6 if name == "acosh" else 0.6, 0.25], [1.7 if name == "acosh" else 0.3, 0.9]])
    along, h = Variation(np.array([1.0, 0.4])), 1e-6
    for order in range(3):
        ahead, behind = (
            model.evaluate(Slices(u + s * along.u, {}), *[along] * order) for s in (h, -h)
        )
        exact = model.evaluate(Slices(u, {}), *[along] * (order + 1))
        assert exact == pytest.approx((ahead - behind) / (2 * h), rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("name", [n for n in TYPED if hasattr(math, n)])
def test_values_are_those_of_the_standard_library(name):
    point = [1.6 if name == "acosh" else 0.6, 0.25][: FUNCTIONS[name].arity]
    model = ODE({"u": f"{name}({', '.join('uv'[: len(point)])})", "v": 0})
    found = model.residual(np.array([point[0], 0.25]), {})[0]
    assert found == pytest.approx(getattr(math, name)(*point), rel=1e-14)


@pytest.mark.parametrize("n", [1.0, 2.0, 2.5, 9.0])
def test_a_cut_off_power_is_flat_below_zero_also_in_its_exponent(n):
    model = ODE({"v": "max(v, 0)**n"}, {"n": n})
    at, by_v, by_n = Slices(-np.ones((1, 1)), {}), Variation(np.ones(1)), Variation(parameter="n")
    for variations in ([by_n], [by_v, by_n], [by_v] * 3, [by_n, by_n, by_v]):
        assert model.evaluate(at, *variations) == 0


def test_a_modulus_times_the_state_is_flat_at_the_origin():
    model = ODE({"u": "u*sqrt(u**2 + v**2)", "v": "v*abs(v)"})
    assert not model.jacobian(np.zeros(2), {}).toarray().any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text", ["exp(u)", "u/a", "1/a + u", "(a - 1)**0.5*u", "log(-u)", "u**400"]
)
@pytest.mark.parametrize("slices", [1, 3])
def test_overflow_is_silent(text, slices):
    at = Slices(np.full((slices, 1), 1e3), {"a": 0.0})
    assert not np.isfinite(ODE({"u": text}, {"a": 1}).evaluate(at)).any()
