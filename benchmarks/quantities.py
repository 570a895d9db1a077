"""A quantity at every point of a stored 1D branch: first, again, and against continuing it.

python benchmarks/quantities.py [POINTS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from workbench import PDE, Dirichlet, Study, domains

QUANTITIES = ("max(u)", "at(u, 0.3)", "integral(dx(u)^2)/norm")


def timed(work, *arguments, **options) -> float:
    began = process_time()
    work(*arguments, **options)
    return process_time() - began


def main(points: int) -> None:
    equation, fixed = {"u": "laplace(u) + a*exp(u)"}, {"u": Dirichlet(0)}
    model = PDE(domains.interval(0, 1, cells=100), equation, {"a": 0.1}, boundary=fixed)
    steps = {"first_step": 1 / points, "max_step": 1 / points, "stability": False}
    with TemporaryDirectory() as folder:
        with Study.create(Path(folder, "study"), model, **steps) as study:
            run = timed(study.start("a").run, steps=points - 1, progress=False)
        with Study.open(Path(folder, "study")) as study:
            (branch,) = study.branches
            for quantity in QUANTITIES:
                first, again = (timed(branch.measure, quantity) for _ in range(2))
                print(
                    f"{quantity} at {len(branch):,} points: {first:.2f} s, which is "
                    f"{first / run:.2f} of the run; {again:.2f} s again"
                )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
