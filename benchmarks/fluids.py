"""The cost of flows, on the cylinder in a channel.

    python benchmarks/fluids.py           the share of assembly in a Newton step
    python benchmarks/fluids.py --large   the memory for a Hopf point at over 200,000 unknowns

Times are CPU seconds. Set OMP_NUM_THREADS=1 to compare them.
"""

import argparse
import sys
from math import pi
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


def large_hopf_point() -> None:
    """One step of continuation across it, from a guess that a coarse mesh gives."""
    import resource  # not on Windows

    coarse, model, p = cylinder_in_channel(2), cylinder_in_channel(12), {"Re": 94.0}
    fields = Study(coarse, stability=False).start("Re", parameters=p)[0].fields
    guess = {name: coarse.probe(name, model.nodes(name), True) @ fields[name] for name in fields}
    branch = Study(model, first_step=1, max_step=1, eigenvalues=1).start("Re", guess, p)
    (point,) = branch.run(to=94.7).special("hopf")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(
        f"{model.size:,} unknowns: Hopf point at Re = {point.parameters['Re']:.4f}, Strouhal "
        f"number {point.frequency / (2 * pi):.5f}, in {process_time():.0f} s and {gigabytes:.1f} GB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The cost of flows.")
    parser.add_argument("--large", action="store_true", help="locate a large Hopf point")
    (large_hopf_point if parser.parse_args().large else newton_step)()
