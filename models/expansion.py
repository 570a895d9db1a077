"""A channel that widens threefold, as in Cliffe, Spence and Tavener (2000), section 6.

Lengths are in units of the inlet's width, and speeds of the mean speed there. The parameter
`asymmetry` stretches the half below the centre line by that share, which unfolds the pitchfork.
Each `resolution` cuts the cells of the first into that many parts along x and y.
"""

from workbench import PDE, domains
from workbench.fluids import Outflow, Velocity, navier_stokes
from workbench.mesh.domains import graded

INFLOW = Velocity("6*(0.5 - y)*(y - wall)/(0.5 - wall)**2", 0)
STRETCHED = "y + asymmetry*min(y, 0)"


def sudden_expansion(resolution: int = 2) -> PDE:
    """The walls step outward at x = 0."""
    n = resolution
    x = [graded(-3, 0, 2 * n, 1 / 12), graded(0, 30, 10 * n, 40)]
    y = [
        graded(-1.5, -0.5, 2 * n, 1 / 3),
        graded(-0.5, 0.5, 2 * n, 3, True),
        graded(0.5, 1.5, 2 * n, 3),
    ]
    return _channel(domains.grid(x, y, without="(x < 0)*(abs(y) > 0.5)"), {"y": STRETCHED}, {})


def smooth_expansion(resolution: int = 2) -> PDE:
    """The walls follow a cubic from x = 0 to x = length."""
    n = resolution
    x = [graded(-3, 0, 2 * n, 1 / 4), graded(0, 1, 4 * n), graded(1, 30, 6 * n, 12)]
    s = "min(max(x, 0), 1)"
    shape = {"x": f"x + (length - 1)*{s}", "y": f"({STRETCHED})*(1 + 6*{s}**2 - 4*{s}**3)"}
    return _channel(domains.grid(x, graded(-0.5, 0.5, 4 * n)), shape, {"length": 3})


def _channel(domain: domains.Domain, shape: dict[str, str], more: dict[str, float]) -> PDE:
    return navier_stokes(
        domain,
        "1/Re",
        {"Re": 20, "asymmetry": 0, **more},
        {"left": INFLOW, "right": Outflow()},
        shape=shape,
        where={"wall": "-(1 + asymmetry)/2"},
        observables={"deflection": "integral(v*exp(-(x - 3)**2))"},
    )
