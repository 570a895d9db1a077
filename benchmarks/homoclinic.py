"""Curves of homoclinic orbits beside HomCont, which is part of AUTO-07p.

It needs what `auto.py` needs. Both programs start from the same orbit, end at the same value of the
second parameter, and test for neutral saddles and double eigenvalues. We use our default settings.
AUTO gets exact Jacobians, a step limit that gives it about as many points, the longest truncation
that we needed, and the fewest mesh intervals with which its last point is as accurate as ours, or
right to 1e-8. Errors are those of the first parameter, relative to its size on the curve, against
AUTO on 400 intervals and a truncation half as long again. Times are CPU seconds on one thread,
without compiling.
"""

import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import auto
import numpy as np

from workbench import ODE, Study


@dataclass(frozen=True)
class Case:
    equations: dict[str, str]  # in the parameters p, which is freed, and q
    state: list[float]  # on a branch in p that has a Hopf point
    p: tuple[float, float]  # from and to which that branch is run
    q: tuple[float, float]  # the same for the curve


CASES = {
    "takens": Case({"x": "y", "y": "p + q*x + x**2 - x*y"}, [-0.6, 0], (-1, 0.1), (-1, -0.1)),
    "lorenz": Case(
        {"x": "10*(y - x)", "y": "p*x - y - x*z", "z": "x*y - q*z"},
        [7, 7, 19],
        (20, 30),
        (8 / 3, 6),
    ),
    "shilnikov": Case(
        {"x": "y", "y": "z", "z": "-z - q*y + p*x - x**2"}, [0.2, 0, 0], (0.2, 1), (0.5, 2)
    ),
}


def compare(name: str, case: Case, folder: Path) -> None:
    model, end = ODE(case.equations, {"p": case.p[0], "q": case.q[0]}), case.q[1]
    guess = dict(zip(case.equations, case.state, strict=True))
    rest = Study(model).start("p", guess).run(to=case.p[1], progress=False)
    last = rest.special("hopf")[0].switch().run(bounds=(-30, 30), progress=False)[-1]
    starts = [last.follow("q") for _ in range(auto.REPEATS)]
    first = starts[0][0]
    ours, curve = auto.fastest(lambda: starts.pop().run(to=end, progress=False))

    size, saddle = len(guess), first.start("p")[0]
    values = [first.parameters["p"], case.q[0], *(float(v) for v in saddle.fields.values())]
    start = dict(zip([1, 2, *range(12, 12 + size)], values, strict=True))
    auto.compile_equations(case.equations, "pq", {f"par({k})": v for k, v in start.items()}, folder)
    span = np.array([min(p.times[0] for p in curve), max(p.times[-1] for p in curve)])
    options = {"NDIM": size, "IPS": 9, "ICP": [1, 2, 22, 23, 24], "ILP": 0, "ISP": 0, "NTST": 40}
    options |= {"NUNSTAB": saddle.unstable, "NSTAB": size - saddle.unstable, "IEQUIB": 1}
    options |= {"ISTART": 1, "ITWIST": 0, "IPSI": [2, 3, 4], "dat": "'start'", "UZSTOP": {2: end}}
    options |= {"UZR": {22: 0.0, 23: 0.0, 24: 0.0}, "NMX": 1000}

    sign = 1

    def run(step: float, longer: float = 1.0, **more: object) -> tuple[float, list]:
        times = np.union1d(first.times, np.linspace(*span * longer, 200))
        np.savetxt(folder / "start.dat", np.column_stack([times, *first.fields_at(times).values()]))
        return auto.run_constants(folder, step, DS=sign * step / 10, **options | more)

    if (run(0.01, NMX=3)[1][-1][-4] - case.q[0]) * (end - case.q[0]) < 0:
        sign = -1
    step = auto.with_as_many_points(run, len(curve))
    exact = run(step, 1.5, NTST=400)[1][-1][4]
    unit = curve.table["p"].abs().max()
    error = abs(curve[-1].parameters["p"] - exact) / unit
    for options["NTST"] in auto.INTERVALS:
        row = (run(step)[1] or [[np.nan] * 9])[-1]
        other = abs(row[4] - exact) / unit
        if abs(row[-4] - end) < 1e-6 and other <= max(error, auto.ENOUGH):
            break
    theirs, rows = min(run(step) for _ in range(auto.REPEATS))
    assert abs(rows[-1][-4] - end) < 1e-6, "AUTO did not reach the end"
    print(
        f"{name:<11}{ours:6.3f} s, AUTO {theirs:6.4f} s, ratio {ours / theirs:5.1f}; {len(curve)} "
        f"and {len(rows)} points; errors {error:.0e} and {other:.0e}, NTST = {options['NTST']}",
        flush=True,
    )


def main() -> None:
    for name in sys.argv[1:] or CASES:
        if not (auto.OBJECTS and shutil.which("gfortran")):
            print(f"{name}: not measured, since AUTO-07p or gfortran is not installed.")
            continue
        with tempfile.TemporaryDirectory() as folder:
            compare(name, CASES[name], Path(folder))


if __name__ == "__main__":
    main()
