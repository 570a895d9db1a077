"""Fronts and a pulse on long intervals, translation-invariant while far from the ends.

From Rademacher and Uecker, Symmetries, freezing, and Hopf bifurcations of traveling waves in
pde2path (2017).
"""

from workbench import PDE, Dirichlet, Translation, domains

STANDING_FRONT = {"u": "tanh(x/(sqrt(2)*eps))", "v": "sign(x)*(1 - exp(-abs(x)))"}
REACTION_FRONT = {"u": "(1 + tanh(x/2))/2", "v": "(1 - tanh(x/2))/2"}
PULSE_SEED = {"u": "abs(x) < 4.999"}


def fitzhugh_nagumo_front(cells: int = 400, order: int = 2, eps: float = 0.1) -> PDE:
    return PDE(
        domains.interval(-10, 10, cells=cells),
        equations={
            "u": "eps**2*laplace(u) + u - u**3 - eps*(p3 + p4*v + p5*v**2 + p6*v**3)",
            "v": "eps**2*(laplace(v) + u - v)",
        },
        parameters={"eps": eps, "p3": 0.0, "p4": 0.5, "p5": 0.0, "p6": -1.0},
        order=order,
        symmetries=[Translation("x")],
    )


def autocatalytic_front(cells: int = 150, order: int = 2) -> PDE:
    return PDE(
        domains.interval(-25, 25, cells=cells),
        equations={"u": "a*laplace(u) - u*f", "v": "laplace(v) + u*f"},
        where={"f": "max(v, 0)**m"},
        parameters={"a": 0.18, "m": 9.0},
        boundary={
            "u": {"left": Dirichlet(0), "right": Dirichlet(1)},
            "v": {"left": Dirichlet(1), "right": Dirichlet(0)},
        },
        order=order,
        symmetries=[Translation("x")],
    )


def breather(cells: int = 150, order: int = 2) -> PDE:
    """A pulse whose width oscillates below δ = 0.005374.

    At its widest it feels the walls, so its shift is no neutral mode. The multiplier of that shift
    passes −1 near δ = 0.005047, and at δ = 0.0046 it is −1.64: the symmetric orbit is unstable.
    """
    return PDE(
        domains.interval(-50, 50, cells=cells),
        equations={
            "u": "laplace(u) + u*(u - 0.11)*(1 - u) - v",
            "v": "2*laplace(v) + delta*(u - 6*v)",
        },
        parameters={"delta": 0.05},
        order=order,
        symmetries=[Translation("x")],
    )
