"""The Swift–Hohenberg equation with a quadratic and a cubic term.

    ∂u/∂t = r u − (1 + Δ)² u + b u² − u³

For b² > 27/38 stripes set in subcritically at r = 0. Localised patches of them then lie on branches
that snake to and fro about the Maxwell point, gaining stripes at each turn.
"""

from workbench import PDE, domains


def swift_hohenberg(length: float = 40.0, cells: int = 80, b: float = 1.8) -> PDE:
    """On 0 < x < length with mirrors at both ends, so a patch at x = 0 is half of an even one."""
    return PDE(
        domains.interval(0, length, cells=cells),
        {"u": "r*u - u - 2*laplace(u) - laplace(laplace(u)) + b*u^2 - u^3"},
        parameters={"r": -0.2, "b": b},
        order=2,
    )
