"""An ODE's functions at one steady state."""

import numpy as np
import pytest

from workbench import ODE
from workbench.modelling.ode import point_functions


@pytest.mark.parametrize("free", ["a", "b", "unused"])
def test_the_functions_at_a_point_agree_with_closed_forms(free):
    values = {"a": 2.0, "unused": 5.0, "b": 3.0}
    model = ODE({"u": "a*v^2", "v": "b - u*v", "w": 1}, values, mass={"v": {"u": "b*w", "v": 0}})
    functions, constants = point_functions(model, free), tuple(map(np.float64, values.values()))
    x = u, v, w, value = np.array([0.5, -1.5, 4.0, 7.0])
    a, _, b = (values | {free: value}).values()
    jacobian = np.array([[0, 2 * a * v, 0], [-v, -u, 0], [0, 0, 0]])
    slope = {"a": [v**2, 0, 0], "b": [0, 1, 0], "unused": [0, 0, 0]}[free]
    mass = [[1, 0, 0], [b * w, 0, 0], [0, 0, 1]]
    assert functions.residual(x, constants) == pytest.approx([a * v**2, b - u * v, 1])
    assert functions.derivative(x, constants) == pytest.approx(np.column_stack([jacobian, slope]))
    assert functions.pencil(x, constants) == pytest.approx(np.array([jacobian, mass]))
