"""Convection in a layer of depth 1 that is heated from below, with time in thermal diffusion times.

T and S are the departures from the linear profiles of conduction, which is therefore the zero
state. The width is the parameter Gamma, and the sides are insulated. Between sides that slip it
is half a wavelength of the infinite layer's rolls, whose wave number is then k = π/Gamma.
"""

from collections.abc import Sequence
from typing import Any

from workbench import PDE, Dirichlet, domains
from workbench.fluids import Scalar, Slip, boussinesq

PLATES = {"bottom": Dirichlet(0), "top": Dirichlet(0)}


def rayleigh_benard(
    slip: Sequence[str] = (), cells: int | Sequence[int] = 8, Gamma: float = 1.0
) -> PDE:
    """Buoyancy drives the flow. The walls are rigid, but for those named in `slip`."""
    heat = {"T": Scalar(1, PLATES, source="v")}
    parameters = {"Ra": 500, "Pr": 1, "Gamma": Gamma}
    return _layer(cells, "Pr*Ra*T", heat, parameters, dict.fromkeys(slip, Slip()))


def marangoni(cells: int | Sequence[int] = 8, Gamma: float = 1.5) -> PDE:
    """Surface tension drives it, in a flat and insulated surface (Pearson 1958). The sides slip."""
    heat = {"T": Scalar(1, {"bottom": Dirichlet(0)}, source="v")}
    boundary = {"left": Slip(), "right": Slip(), "top": Slip("-Pr*Ma*dx(T)", 0)}
    return _layer(cells, 0, heat, {"Ma": 50, "Pr": 1, "Gamma": Gamma}, boundary)


def double_diffusive(cells: int | Sequence[int] = 8, Gamma: float = 2**0.5) -> PDE:
    """Salt, which diffuses slowly, holds the layer down. All walls slip."""
    scalars = {"T": Scalar(1, PLATES, source="v"), "S": Scalar("tau", PLATES, source="v")}
    parameters = {"Ra": 1000, "Rs": 2000, "Pr": 1, "tau": 0.1, "Gamma": Gamma}
    boundary = dict.fromkeys(("left", "right", "bottom", "top"), Slip())
    return _layer(cells, "Pr*(Ra*T - Rs*S)", scalars, parameters, boundary)


def convection_box(cells: int | Sequence[int] = 4, sides: tuple[float, float] = (2.0, 2.0)) -> PDE:
    """Rayleigh–Bénard convection in 3D, between walls that all slip, with z upward.

    In the default box the first mode is a quarter of a square cell, at Ra = 27π⁴/4.
    """
    plates = {"back": Dirichlet(0), "front": Dirichlet(0)}
    return boussinesq(
        domains.box((0, sides[0]), (0, sides[1]), (0, 1), cells),
        "Pr",
        "Pr*Ra*T",
        {"T": Scalar(1, plates, source="w")},
        {"Ra": 500, "Pr": 1},
        Slip(),
        elements="taylor-hood",
        observables={"Nusselt": "1 + mean(w*T)"},
    )


def _layer(cells: int | Sequence[int], buoyancy: str | float, *arguments: Any) -> PDE:
    return boussinesq(
        domains.rectangle((0, 1), (0, 1), cells),
        "Pr",
        buoyancy,
        *arguments,
        shape={"x": "Gamma*x"},
        observables={"Nusselt": "1 + mean(v*T)"},
    )
