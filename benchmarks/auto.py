"""Whole branches of ODEs beside AUTO-07p, and a simulation beside SciPy's LSODA.

It needs gfortran and AUTO (Debian's `auto-07p`, or any other through AUTO_DIR). Both programs
start from the same steady state and end at the same parameter value, with stability and the
detection of special points on. We use our default settings. AUTO gets exact Jacobians, a step
limit that gives it about as many points, and the fewest mesh intervals with which its last period
is as accurate as ours, or right to 1e-8. Errors are against AUTO on 400 intervals. Times are CPU
seconds on one thread, without compiling.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from time import process_time

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402
import sympy  # noqa: E402
from scipy.integrate import solve_ivp  # noqa: E402

from workbench import ODE, Study  # noqa: E402

OBJECTS = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))
INTERVALS = (5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160)
REPEATS = 3
ENOUGH = 1e-8  # the tolerance of both Newton iterations
SOURCE = """subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer ndim, icp(*), ijac
  double precision u(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
{rates}
  if (ijac == 0) return
  dfdu = 0
{jacobian}
  if (ijac == 1) return
{column}
end
subroutine stpnt(ndim, u, par, t)
  integer ndim
  double precision u(ndim), par(*), t
{start}
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("bcnd", "icnd", "fopt", "pvls"))


@dataclass(frozen=True)
class Case:
    equations: dict[str, str]  # in the parameter p
    state: list[float]
    span: tuple[float, float]
    orbits: bool = True


def chain(cells: int) -> dict[str, str]:
    """Brusselators in a row, coupled by diffusion, between ends that are held at rest."""
    u, v = ([rest, *(f"{name}{k}" for k in range(cells)), rest] for name, rest in ("u1", "vp"))
    equations = {}
    for k in range(1, cells + 1):
        reaction = f"{u[k]}**2*{v[k]} - p*{u[k]}"
        equations[u[k]] = f"{u[k - 1]} - 2*{u[k]} + {u[k + 1]} + 1 - {u[k]} + {reaction}"
        equations[v[k]] = f"{v[k - 1]} - 2*{v[k]} + {v[k + 1]} - ({reaction})"
    return equations


REACTOR = {"u": "-u + p*(1 - u)*exp(v)", "v": "-3*v + 14*p*(1 - u)*exp(v)"}
CASES = {
    "steady": Case(REACTOR, [0, 0], (0, 0.2), orbits=False),
    "smooth": Case({"u": "1 - (p + 1)*u + u**2*v", "v": "p*u - u**2*v"}, [1, 1.5], (1.5, 2.5)),
    "relaxation": Case({"x": "y", "y": "(p - x**2)*y - x"}, [0, 0], (-0.5, 10)),
    "chain": Case(chain(10), [1, 2] * 10, (2, 2.5)),
}


def compile_for_auto(case: Case, folder: Path) -> None:
    start = {f"u({k})": value for k, value in enumerate(case.state, 1)} | {"par(1)": case.span[0]}
    compile_equations(case.equations, "p", start, folder)


def compile_equations(
    equations: dict[str, str], parameters: str, start: dict, folder: Path
) -> None:
    """Each parameter is one letter. `start` has the values that AUTO's `stpnt` assigns."""
    size = len(equations)
    u, par = sympy.IndexedBase("u"), sympy.IndexedBase("par")
    names = {name: u[k] for k, name in enumerate(equations, 1)}
    names |= {name: par[k] for k, name in enumerate(parameters, 1)}
    rates = [sympy.sympify(text, names) for text in equations.values()]

    def lines(values: dict) -> str:
        options = {"source_format": "free", "standard": 95}
        return "\n".join(f"  {to} = {sympy.fcode(v, **options)}" for to, v in values.items())

    rows = list(enumerate(rates, 1))
    slopes = {f"dfdu({i}, {j})": f.diff(u[j]) for i, f in rows for j in range(1, size + 1)}
    free = range(1, len(parameters) + 1)
    text = SOURCE.format(
        rates=lines({f"f({i})": f for i, f in rows}),
        jacobian=lines({to: slope for to, slope in slopes.items() if slope != 0}),
        column=lines({f"dfdp({i}, {k})": f.diff(par[k]) for i, f in rows for k in free}),
        start=lines(start),
    )
    (folder / "model.f90").write_text(text)
    command = ["gfortran", "-O2", "-fopenmp", "model.f90", *OBJECTS, "-o", "model"]
    subprocess.run(command, cwd=folder, check=True)


def run_auto(case: Case, folder: Path, step: float, **constants: object) -> tuple[float, list]:
    own = {"NDIM": len(case.state), "UZSTOP": {1: case.span[1]}}
    return run_constants(folder, step, **own | constants)


def run_constants(folder: Path, step: float, **constants: object) -> tuple[float, list]:
    """The seconds, and the rows of the branch: its number, point, type, label, p, and so on."""
    constants = {
        **{"IPS": 1, "IRS": 0, "ILP": 1, "ICP": [1], "NTST": 5, "NCOL": 4},
        **{"IAD": 3, "ISP": 2, "ISW": 1, "NMX": 5000, "NPR": 5000, "MXBF": 0, "IID": 0, "JAC": 1},
        **{"EPSL": ENOUGH, "EPSU": ENOUGH, "EPSS": ENOUGH, "ITMX": 8, "ITNW": 7, "NWTN": 3},
        **{"DS": step / 10, "DSMIN": 1e-8, "DSMAX": step, "IADS": 1},
        **constants,
    }
    text = "".join(f"{name} = {value}\n" for name, value in constants.items())
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(["./model"], cwd=folder, input=text, text=True, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, [[float(word) for word in row] for row in rows if row and row[0] != "0"]


def with_as_many_points(run, count: int) -> float:
    """The step limit with which AUTO makes about so many points."""
    step = 0.1
    for _ in range(3):
        step *= len(run(step)[1]) / count
    return step


def fastest(work):
    """The least CPU time, and the result."""
    times = []
    for _ in range(REPEATS):
        began = process_time()
        result = work()
        times.append(process_time() - began)
    return min(times), result


def compare(name: str, case: Case, folder: Path) -> None:
    compile_for_auto(case, folder)
    model, end = ODE(case.equations, {"p": case.span[0]}), case.span[1]
    guess = dict(zip(case.equations, case.state, strict=True))

    def rest():
        return Study(model).start("p", guess).run(to=end, progress=False)

    ours, branch = fastest(rest)
    options, errors = {}, ""

    def run(step: float, **more: object) -> tuple[float, list]:
        return run_auto(case, folder, step, **options | more)

    if case.orbits:
        hopfs = [rest().special("hopf")[0] for _ in range(REPEATS)]
        ours, branch = fastest(lambda: hopfs.pop().switch().run(to=end, progress=False))
        label = next(int(row[3]) for row in run(0.05)[1] if row[2] == 3)
        shutil.copy(folder / "fort.8", folder / "fort.3")
        options = {"IPS": 2, "IRS": label, "ICP": [1, 11], "NTST": 40}
    step = with_as_many_points(run, len(branch))
    if case.orbits:
        exact = run(step, NTST=400)[1][-1][-1]
        error = abs(branch[-1].period / exact - 1)
        for options["NTST"] in INTERVALS:
            last = run(step)[1][-1]
            other = abs(last[-1] / exact - 1)
            if abs(last[4] - end) < 1e-6 and other <= max(error, ENOUGH):
                break
        errors = f"; errors {error:.0e} and {other:.0e}, on {options['NTST']} intervals"
    theirs, rows = min(run(step) for _ in range(REPEATS))
    assert abs(rows[-1][4] - end) < 1e-6, "AUTO did not reach the end"
    print(
        f"{name:<11}{ours:6.3f} s, AUTO {theirs:6.4f} s, ratio {ours / theirs:5.1f}; "
        f"{len(branch)} and {len(rows)} points{errors}",
        flush=True,
    )


def compare_simulation(duration: float = 100.0) -> None:
    """Van der Pol's oscillator. LSODA gets the loosest tolerance at which it is as accurate."""
    model = ODE(CASES["relaxation"].equations, {"p": 5})

    def lsoda(tolerance: float) -> np.ndarray:
        def rates(t, u):
            return u[1], (5 - u[0] ** 2) * u[1] - u[0]

        options = {"rtol": tolerance, "atol": tolerance}
        return solve_ivp(rates, (0, duration), [2, 0], "LSODA", **options).y[:, -1]

    ours, trajectory = fastest(lambda: Study(model).simulate(duration, {"x": 2}))
    exact = lsoda(1e-13)
    error = np.abs(np.ravel(list(trajectory.final.values())) - exact).max()
    tolerance = next(t for t in 0.1 ** np.arange(6, 14) if np.abs(lsoda(t) - exact).max() <= error)
    equal, nominal = (fastest(lambda t=t: lsoda(t))[0] for t in (tolerance, 1e-6))
    print(
        f"simulate   {ours:6.3f} s, LSODA {equal:5.3f} s, ratio {ours / equal:5.1f}; error "
        f"{error:.0e}. At our nominal tolerance the ratio is {ours / nominal:.1f}, and LSODA errs "
        f"by {np.abs(lsoda(1e-6) - exact).max():.0e}"
    )


def main() -> None:
    for name in sys.argv[1:] or [*CASES, "simulate"]:
        if name == "simulate":
            compare_simulation()
        elif not (OBJECTS and shutil.which("gfortran")):
            print(f"{name}: not measured, since AUTO-07p or gfortran is not installed.")
        else:
            with tempfile.TemporaryDirectory() as folder:
                compare(name, CASES[name], Path(folder))


if __name__ == "__main__":
    main()
