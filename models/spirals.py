"""Target patterns and spirals on the unit disk (Golubitsky, Knobloch and Stewart, 2000).

The Robin conditions ∂u/∂n = −10u and ∂v/∂n = −0.01v are on the derivatives, so the fluxes carry
the diffusion constants.
"""

from workbench import PDE, Flux, Rotation, domains


def spirals(size: float = 0.1, order: int = 2, alpha: float = 0.0, delta: float = 1.0) -> PDE:
    return PDE(
        domains.disk(1.0, size=size),
        equations={
            "u": "d1*laplace(u) + (0.5 + r)*u + v - q*(u - alpha*v)",
            "v": "d2*laplace(v) + r*v - u - q*(v + alpha*u)",
        },
        where={"q": "u**2 + v**2", "d1": "0.01*delta", "d2": "0.015*delta"},
        parameters={"r": -0.25, "alpha": alpha, "delta": delta},
        boundary={"u": Flux("-10*d1*u"), "v": Flux("-0.01*d2*v")},
        order=order,
        symmetries=[Rotation()],
    )
