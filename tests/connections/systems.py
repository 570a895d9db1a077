"""Systems with known connections, and checks by time stepping."""

import numpy as np
from scipy.integrate import solve_ivp

from workbench import ODE

TAKENS = ODE({"x": "y", "y": "b1 + b2*x + x^2 - x*y"}, {"b1": -1, "b2": -1})
NAGUMO = ODE({"u": "v", "v": "-c*v - u*(1 - u)*(u - a)"}, {"a": 0.25, "c": 0.3})
FRONT = {"u": "1/(1 + exp(t))", "v": "-1/(4*cosh(t/2)^2)"}
PENDULUM = ODE({"th": "v", "v": "I - c*v - sin(th)"}, {"I": 1.5, "c": 0.5}, angles=["th"])
LORENZ = ODE(
    {"x": "s*(y - x)", "y": "r*x - y - x*z", "z": "x*y - b*z"}, {"r": 20, "s": 10, "b": 8 / 3}
)
# With the damping H − p the orbits are the level sets H = p, up to the loop at p = 0.
LEVELS = "k*x - x^2 - y*(y^2/2 - k*x^2/2 + x^3/3 - p)"


def joined(study):
    """The known points at which branches have arrived, by the point that arrived."""
    edges = [(a, b) for a, b, data in study.graph.edges(data=True) if data["relation"] == "joins"]
    return {a: [study.point(k) for j, k in edges if j == a] for a, _ in edges}


def drift(point, pieces=12):
    """How far time stepping strays from the point's orbit, over each of so many pieces of it."""
    model, values = point.model, point.parameters
    times = point.times[:: len(point.times) // pieces]
    states = np.column_stack(list(point.fields_at(times).values()))
    options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-12}
    ends = [
        solve_ivp(lambda t, u: model.residual(u, values), times[k : k + 2], u, **options).y[:, -1]
        for k, u in enumerate(states[:-1])
    ]
    return np.max(np.abs(ends - states[1:]) / np.ptp(states, axis=0))
