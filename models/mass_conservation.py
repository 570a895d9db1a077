"""Two species that turn into each other, with cross diffusion, so that their total is conserved.

From Uecker's user guide on Hopf bifurcation with pde2path (2021), section 5.1. There β varies with
α so that the flat state stays at (−φ, φ), with φ the golden ratio.
"""

from math import pi

from workbench import PDE, Conserved, domains

GOLDEN = (1 + 5**0.5) / 2
FLAT = {"u1": -GOLDEN, "u2": GOLDEN}


def mass_conservation(cells: int = 20, order: int = 2) -> PDE:
    return PDE(
        domains.interval(-pi, pi, cells=cells),
        equations={"u1": "laplace(u1) + 10*laplace(u2) + f", "u2": "laplace(u2) - f"},
        where={
            "f": "alpha*u1 - u1**3 + beta*u1*u2",
            "beta": "(phi**2 - alpha)/phi",
            "phi": "(1 + sqrt(5))/2",
        },
        parameters={"alpha": 1.0},
        order=order,
        observables={"total": "mean(u1 + u2)"},
        symmetries=[Conserved("u1 + u2", 0)],
    )
