"""The share of assembly in a Newton step, on the cylinder in a channel.

Times are CPU seconds. Set OMP_NUM_THREADS=1 to compare them.
"""

from time import process_time

import numpy as np
from workbench.models.cylinder import cylinder_in_channel

from workbench import Study
from workbench.continuation.direct import DirectLinearisation
from workbench.continuation.newton import parameter_row
from workbench.fem.slices import Slices, Variation
from workbench.modelling.transfer import transfer


def newton_step() -> None:
    """Re changes at each step, as in continuation, so the viscous terms are assembled anew."""
    coarse, model = cylinder_in_channel(2), cylinder_in_channel(6)
    start = Study(coarse, stability=False).start("Re")[0]
    p = start.parameters
    u = transfer(coarse.state(start.fields, p), coarse, model, p)
    times = []
    for step in range(5):
        at, began = Slices(u[None], p | {"Re": p["Re"] + step}), process_time()
        residual, jacobian = model.evaluate(at)[0], model.jacobians(at)[0]
        column = model.evaluate(at, Variation(parameter="Re")).T
        assembled = process_time()
        x = np.append(u, at.parameters["Re"])
        system = DirectLinearisation(x, jacobian, column)
        u = u - system.solve(parameter_row(len(x)), np.append(residual, 0), 0.0)[:-1]
        times.append((assembled - began, process_time() - assembled))
    assembly, solve = np.median(times[1:], axis=0)  # the first step also compiles and orders
    print(
        f"{model.size:,} unknowns: assembly {assembly:.3f} s, solve {solve:.3f} s; "
        f"assembly is {assembly / (assembly + solve):.0%} of a Newton step"
    )


if __name__ == "__main__":
    newton_step()
