"""The canonical system of an optimal pollution problem, in which the costates diffuse backward.

Emissions v1 feed a pollution stock v2; the control k changes the emissions, and λ1, λ2 are the
costates. From Wirl (2000), as set up in Uecker's user guide on Hopf bifurcation with pde2path
(2021), section 4. `value` is the current value, averaged over space.
"""

from math import pi

from workbench import PDE, domains

EQUATIONS = {
    "v1": "d1*laplace(v1) - k",
    "v2": "d2*laplace(v2) + v1 - v2*(1 - v2)",
    "lambda1": "-d1*laplace(lambda1) + rho*lambda1 - p - lambda2",
    "lambda2": "-d2*laplace(lambda2) + (rho + 1 - 2*v2)*lambda2 + beta",
}
PARAMETERS = {"rho": 0.5, "d1": 0.001, "d2": 0.2, "p": 1.0, "beta": 0.2, "gamma": 300.0}
_STOCK = "((1 + rho - beta/(p + rho))/2)"
FLAT = {"v1": f"{_STOCK}*(1 - {_STOCK})", "v2": _STOCK, "lambda1": -1, "lambda2": "-(p + rho)"}


def pollution(cells: int = 40, order: int = 1) -> PDE:
    return PDE(
        domains.interval(-pi / 2, pi / 2, cells=cells),
        EQUATIONS,
        PARAMETERS,
        where={"k": "-(1 + lambda1)/gamma"},
        order=order,
        observables={"value": "mean(p*v1 - beta*v2 - k - gamma*k**2/2)"},
    )
