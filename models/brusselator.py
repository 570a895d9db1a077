"""The Brusselator with a third, fast-diffusing species, in which waves and Turing patterns compete.

From Yang, Dolnik, Zhabotinsky and Epstein (2002), as set up in Uecker's user guide on Hopf
bifurcation with pde2path (2021), section 3. The flat state is (u, v, w) = (a, b/a, ac/d).
"""

from math import pi

from workbench import PDE, ModelError, domains

EQUATIONS = {
    "u": "0.01*laplace(u) + a - (1 + b)*u + u**2*v - c*u + d*w",
    "v": "0.1*laplace(v) + b*u - u**2*v",
    "w": "laplace(w) + c*u - d*w",
}
PARAMETERS = {"a": 0.95, "b": 2.75, "c": 1.0, "d": 1.0}
FLAT = {"u": "a", "v": "b/a", "w": "a*c/d"}


def extended_brusselator(dimension: int = 1, cells: int | None = None, order: int = 2) -> PDE:
    """On (−π/1.4, π/1.4), or on (−π/2, π/2) × (−π/8, π/8). `cells` counts along x."""
    if dimension == 1:
        domain = domains.interval(-pi / 1.4, pi / 1.4, cells=cells or 50)
    elif dimension == 2:
        count = cells or 24
        sides = (-pi / 2, pi / 2), (-pi / 8, pi / 8)
        domain = domains.rectangle(*sides, cells=(count, count // 4))
    else:
        raise ModelError(f"dimension must be 1 or 2, not {dimension!r}.")
    return PDE(domain, EQUATIONS, PARAMETERS, order=order)
