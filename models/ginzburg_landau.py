"""The cubic-quintic complex Ginzburg–Landau equation, for A = u + iv:

    A_t = ΔA + (r + iν) A − (c3 + iμ) |A|² A − c5 |A|⁴ A.

The domains and values are those of Uecker, User guide on Hopf bifurcation and time periodic orbits
with pde2path (2021), section 2.
"""

from math import pi

from workbench import PDE, Dirichlet, ModelError, domains

EQUATIONS = {
    "u": "laplace(u) + r*u - nu*v - q*(c3*u - mu*v) - c5*q**2*u",
    "v": "laplace(v) + r*v + nu*u - q*(c3*v + mu*u) - c5*q**2*v",
}
WHERE = {"q": "u**2 + v**2"}
PARAMETERS = {"r": -0.1, "nu": 1.0, "mu": 0.1, "c3": -1.0, "c5": 1.0}


def ginzburg_landau(dimension: int = 1, cells: int | None = None, order: int = 1) -> PDE:
    """On (−π, π) with no flux; or on that × (−π/2, π/2), and × (−π/4, π/4), with A = 0 outside.

    `cells` counts along x.
    """
    sides = (-pi, pi), (-pi / 2, pi / 2), (-pi / 4, pi / 4)
    if dimension == 1:
        domain = domains.interval(*sides[0], cells=cells or 30)
    elif dimension == 2:
        count = cells or 40
        domain = domains.rectangle(*sides[:2], cells=(count, count // 2))
    elif dimension == 3:
        count = cells or 26
        domain = domains.box(*sides, cells=(count, count // 2, (count + 2) // 4))
    else:
        raise ModelError(f"dimension must be 1, 2 or 3, not {dimension!r}.")
    boundary = None if dimension == 1 else {"u": Dirichlet(0), "v": Dirichlet(0)}
    return PDE(domain, EQUATIONS, PARAMETERS, where=WHERE, boundary=boundary, order=order)
