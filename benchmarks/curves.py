"""What a step on a curve of folds or of Hopf points costs in two dimensions, in plain steady steps.

Each figure is a ratio from this one run. The exit status is 1 if a step costs more than six.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable
from math import pi

from workbench.models.brusselator import EQUATIONS, FLAT, PARAMETERS

from workbench import PDE, Branch, Dirichlet, Study, domains
from workbench.linear import factor

STEPS = 6
BUDGET = 6.0
RAMP = 3  # steps in which the step length grows to its limit; they also compile the derivatives


def folds(cells: int) -> tuple[Branch, Branch]:
    """Bratu's problem, with a saturating reaction."""
    model = PDE(
        domains.rectangle((0, 1), (0, 1.2), cells=(cells, cells)),
        {"u": "laplace(u) + k*exp(u/(1 + s*u))"},
        {"k": 5.5, "s": 0.0},
        boundary={"u": Dirichlet(0)},
    )
    study = Study(model)
    branch = study.start("k")
    while not branch.special():
        branch.run(to=7, steps=1, progress=False)
    plain = study.start("k", parameters={"k": 3}).run(to=5.5, steps=RAMP, progress=False)
    return plain, branch.special("fold")[0].follow("s").run(to=0.2, steps=RAMP, progress=False)


def hopf_points(cells: int) -> tuple[Branch, Branch]:
    """The extended Brusselator, with a feed that varies in space, so that Newton has work to do."""
    equations = EQUATIONS | {"u": EQUATIONS["u"] + " + 0.01*sin(x)"}
    domain = domains.rectangle((-pi / 2, pi / 2), (-pi / 8, pi / 8), cells=(cells, cells // 3))
    study = Study(PDE(domain, equations, PARAMETERS))
    branch = study.start("b", FLAT)
    while not branch.special():
        branch.run(to=3, steps=1, progress=False)
    plain = study.start("b", FLAT, {"b": 2.2}).run(to=2.7, steps=RAMP, progress=False)
    return plain, branch.special("hopf")[0].follow("a").run(to=0.85, steps=RAMP, progress=False)


def seconds(branch: Branch, stability: bool) -> float:
    """The median step, since locating a special point is work of another kind."""
    branch.run(steps=1, stability=stability, progress=False)
    times = []
    for _ in range(STEPS):
        start = time.process_time()
        branch.run(steps=1, progress=False)
        times.append(time.process_time() - start)
    return sorted(times)[STEPS // 2]


def memory(branch: Branch) -> tuple[int, int]:
    """In one step: the peak of NumPy's arrays in bytes, and the entries of the largest factor."""
    entries, plain = [0], factor.splu

    def counted(*arguments: object, **options: object) -> object:
        result = plain(*arguments, **options)
        entries.append(result.nnz)
        return result

    factor.splu = counted
    tracemalloc.start()
    try:
        branch.run(steps=1, progress=False)
        return tracemalloc.get_traced_memory()[1], max(entries)
    finally:
        tracemalloc.stop()
        factor.splu = plain


def measure(name: str, build: Callable[[int], tuple[Branch, Branch]], cells: int) -> float:
    plain, curve = build(cells)
    (arrays, entries), (curve_arrays, curve_entries) = memory(plain), memory(curve)
    ratio, bare = (seconds(curve, on) / seconds(plain, on) for on in (True, False))
    print(
        f"{name}, {plain.model.size} unknowns: a step costs {ratio:.1f} steady steps, and "
        f"{bare:.1f} with stability=False on both. Its arrays take {curve_arrays / arrays:.1f} "
        f"times the memory, and its largest factor has {curve_entries / entries:.1f} times the "
        "entries."
    )
    return ratio


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=48, help="along the longer side")
    cells = parser.parse_args().cells
    ratios = measure("Folds", folds, cells), measure("Hopf points", hopf_points, cells)
    return int(max(ratios) > BUDGET)


if __name__ == "__main__":
    sys.exit(main())
