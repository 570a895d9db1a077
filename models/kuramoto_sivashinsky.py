"""The Kuramoto–Sivashinsky equation u_t = −αu_xxxx − u_xx − (u²)_x / 2, periodic on (−2, 2).

With w = u_xx it is of second order, and its mass matrix singular. The mean is conserved, and 0.
"""

from workbench import PDE, Conserved, Translation, domains


def kuramoto_sivashinsky(cells: int = 48, order: int = 2) -> PDE:
    return PDE(
        domains.interval(-2, 2, cells=cells, periodic=True),
        equations={"u": "-alpha*laplace(w) - w - u*dx(u)", "w": "laplace(u) - w"},
        parameters={"alpha": 0.5},
        mass={"w": 0},
        order=order,
        symmetries=[Translation("x"), Conserved("u", 0)],
    )
