"""Rössler's system (1976), whose orbits double their period again and again as c grows."""

from workbench import ODE


def rossler() -> ODE:
    return ODE(
        {"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"},
        parameters={"a": 0.2, "b": 0.2, "c": 2.0},
    )
