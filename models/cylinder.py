"""Flow past a cylinder on the centre line of a channel (Sahin and Owens 2004).

Lengths are in units of the diameter, and speeds of the inflow's peak. The `blockage` is the
diameter over the channel's width; it moves the walls, and can go up to 0.6. A Hopf point's
Strouhal number is its frequency over 2π.
"""

from workbench import PDE, Reflection, domains
from workbench.fluids import Outflow, Velocity, navier_stokes
from workbench.mesh.domains import graded

NEAR = 0.8  # the cells within this distance of the centre line stay where they are


def cylinder_in_channel(resolution: int = 2, blockage: float = 0.3, length: float = 20) -> PDE:
    """The outlet is at x = length. Cells are 1/resolution the size of the coarsest mesh's."""
    n = resolution
    middle = graded(-NEAR, NEAR, 4 * n)
    x = [graded(-6, -NEAR, 2 * n, 1 / 8), middle, graded(NEAR, length, 10 * n, 12)]
    y = [graded(-NEAR - 1, -NEAR, 2 * n), middle, graded(NEAR, NEAR + 1, 2 * n)]
    return navier_stokes(
        domains.perforated(x, y, radii=graded(0.5, NEAR, 2 * n, 3)),
        "1/Re",
        {"Re": 50, "blockage": blockage},
        {"left": Velocity("1 - (2*blockage*y)**2", 0), "right": Outflow()},
        shape={"y": f"y + sign(y)*max(abs(y) - {NEAR}, 0)*(0.5/blockage - {NEAR} - 1)"},
        observables={"cross_flow": "sqrt(mean(v**2))"},
        symmetries=[Reflection("y", odd="v")],
    )
