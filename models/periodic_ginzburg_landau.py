"""The Ginzburg–Landau equation where it has continuous symmetries in space.

From Uecker's user guide on Hopf bifurcation with pde2path (2021), section 6, and from Rademacher
and Uecker, Symmetries, freezing, and Hopf bifurcations of traveling waves in pde2path (2017).
"""

from math import pi

from workbench import PDE, Gauge, Rotation, Translation, domains

from .ginzburg_landau import EQUATIONS, PARAMETERS, WHERE

RING = -pi, pi


def on_a_ring(cells: int = 24, order: int = 2, delta: float = 1.0) -> PDE:
    """Periodic (−π, π). δ² multiplies ν in the equation for v; δ ≠ 1 breaks the gauge symmetry."""
    return PDE(
        domains.interval(*RING, cells=cells, periodic=True),
        EQUATIONS | {"v": EQUATIONS["v"].replace("nu*u", "delta**2*nu*u")},
        PARAMETERS | {"mu": 0.5, "delta": delta},
        where=WHERE,
        order=order,
        symmetries=[Translation("x")],
    )


def on_a_cylinder(cells: int = 8, order: int = 2) -> PDE:
    """(−π, π)², periodic in x. With equal cells both ways, the Hopf point near r = 1 is triple."""
    domain = domains.rectangle(RING, RING, cells=(cells, cells), periodic="x")
    parameters = PARAMETERS | {"mu": 0.5}
    return PDE(domain, EQUATIONS, parameters, WHERE, order=order, symmetries=[Translation("x")])


def on_a_disk(size: float = 0.6, order: int = 2) -> PDE:
    """The disk of radius π, with no flux."""
    domain, parameters = domains.disk(pi, size=size), PARAMETERS | {"mu": -5.0}
    return PDE(domain, EQUATIONS, parameters, WHERE, order=order, symmetries=[Rotation()])


def with_gauge(cells: int = 24, order: int = 2, gamma: float = 0.0) -> PDE:
    """A_t = ℓ²A_xx + ℓsA_x + … + γ on the ring, from ν = μ = 0. γ ≠ 0 breaks the gauge symmetry."""
    spatial = {f: f"l**2*laplace({f}) + l*s*dx({f})" for f in "uv"}
    equations = {f: text.replace(f"laplace({f})", spatial[f]) for f, text in EQUATIONS.items()}
    return PDE(
        domains.interval(*RING, cells=cells, periodic=True),
        equations | {"u": equations["u"] + " + gamma"},
        PARAMETERS | {"nu": 0.0, "mu": 0.0, "l": 1.0, "s": 0.0, "gamma": gamma},
        where=WHERE,
        order=order,
        symmetries=[Translation("x"), *([] if gamma else [Gauge("u", "v")])],
    )
