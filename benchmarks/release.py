"""Whole branches beside another installation, such as the last release, as ratios of CPU time.

    python benchmarks/release.py OTHER/bin/python [CASE ...] [--repeats N]

Each installation runs this file in a process of its own, on one thread, with stability on and the
default settings. They take turns. The first run of a case compiles the model's derivatives and is
not counted; of the others, the fastest is. The exit status is 1 if a ratio exceeds 1.2.
"""

import argparse
import gc
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import process_time

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

LIMIT = 1.2
Work = Callable[[], int]  # returns the number of points that it computed


def steady(model, parameter, guess, start, end, **settings) -> Work:
    from workbench import Study

    def work() -> int:
        branch = Study(model, **settings).start(parameter, guess, {parameter: start})
        return len(branch.run(to=end, progress=False))

    return work


def orbits(model, parameter, guess, start, end) -> Work:
    """From the first Hopf point between the two values to the second value."""
    from workbench import Study

    def work() -> int:
        rest = Study(model).start(parameter, guess, {parameter: start}).run(to=end, progress=False)
        return len(rest.special("hopf")[0].switch().run(to=end, progress=False))

    return work


def reactor():
    """The stirred reactor of Uppal, Ray and Poore, with two folds and a Hopf point."""
    from workbench import ODE

    equations = {"u": "-u + rate", "v": "-3*v + 14*rate"}
    return ODE(equations, {"d": 0.0}, where={"rate": "d*(1 - u)*exp(v)"})


def van_der_pol():
    from workbench import ODE

    return ODE({"x": "y", "y": "(m - x^2)*y - x"}, {"m": 5.0})


def ode_steady() -> Work:
    return steady(reactor(), "d", None, 0.0, 0.2)


def ode_stored() -> Work:
    from workbench import Study

    model = reactor()

    def work() -> int:
        with tempfile.TemporaryDirectory() as top, Study.create(Path(top, "s"), model) as study:
            return len(study.start("d").run(to=0.2, progress=False))

    return work


def ode_smooth() -> Work:
    from workbench import ODE

    model = ODE({"u": "1 - (b + 1)*u + u^2*v", "v": "b*u - u^2*v"}, {"b": 1.5})
    return orbits(model, "b", {"u": 1, "v": 1.5}, 1.5, 2.5)


def ode_relaxation() -> Work:
    return orbits(van_der_pol(), "m", None, -0.5, 10.0)


def ode_lorenz() -> Work:
    """Unstable orbits, from the Hopf point towards the homoclinic one."""
    from workbench import ODE

    model = ODE({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}, {"r": 26})
    return orbits(model, "r", {"x": 8, "y": 8, "z": 25}, 26, 15)


def ode_forced() -> Work:
    """Duffing's oscillator, through its resonance."""
    from workbench import ODE, Study

    model = ODE({"x": "y", "y": "-0.2*y - x - x^3 + 0.5*cos(w*t)"}, {"w": 2.5})

    def work() -> int:
        study = Study(model)
        guess = {"x": "-0.1*cos(w*t)", "y": "0.25*sin(w*t)"}
        return len(study.start_orbit("w", guess, period="2*pi/w").run(to=0.8, progress=False))

    return work


def ode_simulate() -> Work:
    from workbench import Study

    model = van_der_pol()
    return lambda: len(Study(model).simulate(100, {"x": 2}).times)


def steady_1d() -> Work:
    """182 unknowns, so that all eigenvalues are computed."""
    from workbench import PDE, domains

    equations = {"u": "laplace(u) + r*u - v - u^3 + cos(x)", "v": "laplace(v) + r*v + u - v^3"}
    return steady(PDE(domains.interval(0, 3, cells=45), equations, {"r": 0}), "r", None, -1, 0.5)


def pulse_1d() -> Work:
    """602 unknowns, and a translation that the walls break very slightly."""
    from workbench.models.fronts import PULSE_SEED, breather

    from workbench import Study

    model = breather()
    pulse = Study(model).simulate(300, PULSE_SEED, tolerance=1e-3).final
    return steady(model, "delta", pulse, 0.05, 0.005, max_step=0.2)


def orbits_1d() -> Work:
    from workbench.models.ginzburg_landau import ginzburg_landau

    return orbits(ginzburg_landau(), "r", None, -0.1, 0.1)


def brusselator_1d() -> Work:
    from workbench.models.brusselator import FLAT, extended_brusselator

    return orbits(extended_brusselator(cells=40), "b", FLAT, 2.75, 2.83)


def driven(cells: int):
    """A cubic oscillator in 2D, driven by a constant."""
    from workbench.models.ginzburg_landau import ginzburg_landau

    from workbench import PDE

    equations = {"u": "laplace(u) + r*u - v - u^3 + 1", "v": "laplace(v) + r*v + u - v^3"}
    changes = {"equations": equations, "parameters": {"r": 0.0}, "where": None}
    return PDE(**ginzburg_landau(2, cells).arguments() | changes)


def coarse_1d() -> Work:
    """Steps on 20 fixed time points, whose errors leave the signs of the multipliers open."""
    from workbench.models.brusselator import FLAT, extended_brusselator

    from workbench import Study

    rest = Study(extended_brusselator(cells=100, order=1)).start("b", FLAT, {"b": 2.75})
    hopf = rest.run(to=2.84, progress=False).special("hopf")[0]
    branch = hopf.switch(time_points=20, degree=5).run(to=3.03, stability=False, progress=False)

    def work() -> int:
        onward = branch[-1].start("b", time_points=20, degree=5)
        return len(onward.run(steps=6, stability=True, first_step=0.06, progress=False))

    return work


def steady_2d() -> Work:
    """About 6,000 unknowns."""
    return steady(driven(80), "r", None, 0.0, 0.3, first_step=0.06)


def further(branch, steps: int) -> Work:
    """Each repeat takes the next steps of one branch, so that its start is not timed."""

    def work() -> int:
        known = len(branch)
        return len(branch.run(steps=steps, progress=False)) - known

    return work


def steps_20k(cells: int = 142) -> Work:
    """Runs of 12 steady steps in 2D, at 19,740 unknowns."""
    from workbench import Study

    return further(Study(driven(cells), first_step=0.06).start("r"), 12)


def steps_50k() -> Work:
    return steps_20k(224)


def steps_cylinder() -> Work:
    """Runs of two steps past the Hopf point, at 13,966 unknowns."""
    from workbench.models.cylinder import cylinder_in_channel

    from workbench import Study

    study = Study(cylinder_in_channel(3), first_step=0.02, max_step=0.02)
    return further(study.start("Re", parameters={"Re": 100.0}), 2)


CASES = {
    case.__name__: case
    for case in (
        *(ode_steady, ode_stored, ode_smooth, ode_relaxation, ode_lorenz, ode_forced),
        *(ode_simulate, steady_1d, pulse_1d, orbits_1d, brusselator_1d, coarse_1d, steady_2d),
        *(steps_20k, steps_50k, steps_cylinder),
    )
}


def serve() -> None:
    """Answer each case's name with the seconds of one run and its number of points."""
    prepared: dict[str, Work] = {}
    for name in map(str.strip, sys.stdin):
        if name not in prepared:
            prepared[name] = CASES[name]()
            prepared[name]()
        gc.collect()
        began = process_time()
        count = prepared[name]()
        print(process_time() - began, count, flush=True)


def ask(server: subprocess.Popen, name: str) -> tuple[float, int]:
    print(name, file=server.stdin, flush=True)
    seconds, count = server.stdout.readline().split()
    return float(seconds), int(count)


def importing(python: str, cache: str) -> tuple[float, int]:
    """In a new process, from bytecode, as in an installed package."""
    code = "from time import process_time as t; s = t(); import workbench; print(t() - s)"
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
    return float(subprocess.check_output([python, "-P", "-c", code], env=environment)), 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", nargs="?", help="the other installation's interpreter")
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)} and import")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.python is None:
        print("Not measured: give the Python of another installation to compare with.")
        return 0
    pythons, worst = (sys.executable, options.python), 0.0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen([pythons[0], __file__, "--serve"], **pipes) as ours,
        subprocess.Popen([pythons[1], __file__, "--serve"], **pipes) as theirs,
    ):
        cache = os.environ.get("PYTHONPYCACHEPREFIX", scratch)
        for name in options.cases or [*CASES, "import"]:
            if name == "import":
                runs = [[importing(p, cache) for p in pythons] for _ in range(options.repeats + 1)]
            else:
                runs = [[ask(ours, name), ask(theirs, name)] for _ in range(options.repeats)]
            (new, points), (old, others) = map(min, zip(*runs, strict=True))
            worst = max(worst, new / old)
            counts = f", with {points} and {others} points" if points else ""
            print(
                f"{name:<15}{new:7.3f} s against {old:7.3f} s: {new / old:.2f}{counts}", flush=True
            )
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main())
