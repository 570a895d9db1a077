"""The stability of a square Turing pattern at 50,000 unknowns, with D4 declared and without.

Both ask for the same number of eigenvalues, at a point next to one whose spectrum is known, as
along a branch. Times are CPU seconds on one thread, the median of three.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits
from workbench.models.schnakenberg import FLAT, schnakenberg

from workbench import PDE, Study

CELLS = 158


def main() -> None:
    coarse = Study(schnakenberg(square=True)).start("lambda", FLAT).run(to=3.15)
    pattern = coarse.special()[0].switch(z=(1, 1)).run(to=3.0)[-1]
    model = schnakenberg(square=True, cells=CELLS)
    guess = {n: pattern.model.probe(n, model.nodes(n)) @ v for n, v in pattern.fields.items()}
    results = []
    for symmetries in (None, model.symmetries):
        study = Study(
            PDE(**model.arguments() | {"symmetries": symmetries}), stability=False, first_step=0.02
        )
        branch = study.start("lambda", guess, pattern.parameters).run(steps=1, progress=False)
        before, after = branch[0]._state, branch[-1]._state
        near = before.problem.spectrum(before.x, 6, None)
        times = []
        for _ in range(3):
            start = time.process_time()
            spectrum = after.problem.spectrum(after.x, 6, near)
            times.append(time.process_time() - start)
        results.append((np.median(times), spectrum.exponents))
        print(f"{symmetries or 'no symmetry'}: {results[-1][0]:.2f} s, {len(spectrum)} eigenvalues")
    (plain, first), (blocked, second) = results
    count = min(len(first), len(second))
    difference = np.abs(first[:count] - second[:count]).max()
    print(f"{model.size:,} unknowns; the eigenvalues differ by {difference:.0e}")
    print(f"ratio: {plain / blocked:.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
