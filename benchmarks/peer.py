"""Beside pyoomph 0.2.2, in one run, on one thread and the same meshes. Errors stand next to times.

Install it first: `.venv/bin/pip install ".[peer]"`. Each case is timed over steps of like length
along the same branch, well away from the Hopf point. The error is that of the last period, against
a solution on the same mesh that is converged in time. pyoomph gets its system compiler, an analytic
Hessian and its default solver, Pardiso, which may reuse old factors as a preconditioner, as we do
(`try_to_reuse_solver`). `--refactor` forbids that, as its default does. Times are CPU seconds.
"""

import contextlib
import os
import sys
import tempfile
import time
from importlib.util import find_spec
from math import pi

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

from workbench.models.brusselator import FLAT, extended_brusselator  # noqa: E402
from workbench.models.ginzburg_landau import PARAMETERS, ginzburg_landau  # noqa: E402

from workbench import PDE, Study  # noqa: E402

TIME_POINTS = 21  # pyoomph's, in cubic Gauss collocation
SCHEMES = {"radau": {"time_points": 20, "degree": 5}, "fourier": {"time_points": TIME_POINTS}}


@contextlib.contextmanager
def silenced():
    """pyoomph prints from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    with tempfile.TemporaryFile() as sink:
        os.dup2(sink.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            os.dup2(saved, 1)
            os.close(saved)


def timed(work, count=1):
    start = time.process_time()
    for _ in range(count):
        work()
    return (time.process_time() - start) / count


def ginzburg_landau_terms(u, v, r):
    q, nu, mu, c3, c5 = u**2 + v**2, *(PARAMETERS[name] for name in ("nu", "mu", "c3", "c5"))
    return [
        (1, r * u - nu * v - q * (c3 * u - mu * v) - c5 * q**2 * u),
        (1, r * v + nu * u - q * (c3 * v + mu * u) - c5 * q**2 * v),
    ]


def brusselator_terms(u, v, w, b):
    return [(0.01, 0.95 - (2 + b) * u + u**2 * v + w), (0.1, b * u - u**2 * v), (1, u - w)]


@contextlib.contextmanager
def peer_problem(terms, fields, cells, length, value, start):
    """Linear elements on an interval with no flux, or on a 2:1 rectangle with zero boundary."""
    import pyoomph
    from pyoomph.expressions import grad, partial_t, var_and_test, weak

    class ReactionDiffusion(pyoomph.Equations):
        def define_fields(self):
            for name in fields:
                self.define_scalar_field(name, "C1")

        def define_residuals(self):
            unknowns, tests = zip(*map(var_and_test, fields), strict=True)
            for u, test, (d, f) in zip(unknowns, tests, terms(*unknowns, parameter), strict=True):
                self.add_residual(weak(partial_t(u) - f, test) + weak(d * grad(u), grad(test)))

    with tempfile.TemporaryDirectory() as folder, silenced(), pyoomph.Problem() as problem:
        problem.set_output_directory(folder)
        problem.ignore_command_line = True
        parameter = problem.define_global_parameter(p=value)
        equations = ReactionDiffusion() + pyoomph.InitialCondition(
            **dict(zip(fields, start, strict=True))
        )
        if isinstance(cells, int):
            problem += pyoomph.LineMesh(N=cells, size=length)
        else:
            problem += pyoomph.RectangularQuadMesh(N=list(cells), size=[length, length / 2])
            sides = ["left", "right", "top", "bottom"]
            equations += pyoomph.DirichletBC(**dict.fromkeys(fields, 0)) @ sides
        problem += equations @ "domain"
        problem.set_c_compiler("system").optimize_for_max_speed()
        problem.setup_for_stability_analysis(analytic_hessian=True)
        problem.quiet()
        problem.solve()
        yield problem, parameter


def reuse_factors(problem):
    """Only for continuing: with it, pyoomph fails to leave the Brusselator's Hopf point."""
    problem.get_la_solver().try_to_reuse_solver = "--refactor" not in sys.argv


def peer_orbits(arguments, warm, steps, length):
    """Seconds a step and for the multipliers, and the last parameter and period."""
    with peer_problem(*arguments) as (problem, parameter):
        values, _ = problem.solve_eigenproblem(6, shift=1j)
        problem.activate_bifurcation_tracking(
            "p", "hopf", eigenvector=int(abs(values - 1j).argmin())
        )
        problem.solve()
        with problem.switch_to_hopf_orbit(eps=0.1, NT=TIME_POINTS, order=3) as orbit:
            reuse_factors(problem)
            step = orbit.get_init_ds()
            for _ in range(warm):
                step = problem.arclength_continuation("p", step, max_ds=length)
            step = length if step > 0 else -length
            seconds = timed(lambda: problem.arclength_continuation("p", step), steps)
            floquet = timed(lambda: orbit.get_floquet_multipliers(n=8))
            return seconds, floquet, float(parameter.value), float(orbit.get_T())


def period_errors(branch, value, period):
    """Ours and pyoomph's at its last parameter, against an orbit that is converged in time."""
    table, name = branch.table, branch.parameter
    near = branch[int(((table[name] - value).abs() + (table["period"] - period).abs()).argmin())]
    ours, exact = (
        near.start(name, **time).run(to=value, first_step=0.05, progress=False)[-1].period
        for time in ({}, {"time": "radau", "time_tolerance": 1e-7})
    )
    return abs(ours / exact - 1), abs(period / exact - 1)


def compare_orbits(title, model, parameter, guess, span, arguments, warm, steps, length):
    rest = (
        Study(model).start(parameter, guess, {parameter: span[0]}).run(to=span[1], progress=False)
    )
    peer, floquet, value, period = peer_orbits(arguments, warm, steps, length)
    for scheme, options in SCHEMES.items():
        branch = rest.special("hopf")[0].switch(time=scheme, **options)
        ours, both = our_orbits(branch, steps)
        errors = period_errors(branch, value, period)
        print(f"{title}, {scheme}: {options['time_points'] * model.size:,} unknowns")
        print(f"    error of the period   {errors[0]:8.0e},   pyoomph {errors[1]:8.0e}")
        report("step", ours, peer)
        report("with multipliers", both, peer + floquet)


def our_orbits(branch, steps):
    """Seconds a step, without and with multipliers. Locating a bifurcation is other work."""
    branch.run(steps=12, stability=False, progress=False)
    plain = timed(lambda: branch.run(steps=steps, progress=False)) / steps
    branch.run(steps=1, stability=True, progress=False)
    times = sorted(timed(lambda: branch.run(steps=1, progress=False)) for _ in range(steps))
    branch.configure(stability=False)
    return plain, times[len(times) // 2]


def compare_steady(cells=(224, 112), steps=6):
    """A nonuniform steady branch: a cubic oscillator, driven by a constant."""

    def terms(u, v, r):
        return [(1, r * u - v - u**3 + 1), (1, r * v + u - v**3)]

    arguments = ginzburg_landau(2, cells[0]).arguments()
    equations = {"u": "laplace(u) + r*u - v - u**3 + 1", "v": "laplace(v) + r*v + u - v**3"}
    model = PDE(**arguments | {"equations": equations, "parameters": {"r": 0.0}, "where": None})
    branch = Study(model, first_step=0.06).start("r").run(steps=1, progress=False)
    ours = timed(lambda: branch.run(steps=steps, progress=False)) / steps
    with peer_problem(terms, "uv", cells, 2 * pi, 0.0, (0, 0)) as (problem, parameter):

        def step():
            problem.arclength_continuation("p", 0.05)
            problem.solve_eigenproblem(6)

        reuse_factors(problem)
        step()
        peer = timed(step, steps)
        parameter.value = branch[-1].parameters["r"]
        problem.solve()
        leading = max(problem.solve_eigenproblem(6)[0].real)
    difference = abs(leading - branch[-1].eigenvalues()[0].real)
    print(
        f"2D steady: {model.size:,} unknowns; the leading growth rates differ by {difference:.0e}"
    )
    report("step with stability", ours, peer)


def report(work, ours, peer):
    print(
        f"    {work:<22}{ours:8.3f} s, pyoomph {peer:8.3f} s, ratio {peer / ours:5.1f}", flush=True
    )


def main():
    if find_spec("pyoomph") is None:
        print('Not measured: pyoomph is not installed. Add it with pip install ".[peer]".')
        return
    cases = set(sys.argv[1:]) - {"--refactor"} or ["1d", "brusselator", "2d", "steady"]
    if "1d" in cases:
        arguments = ginzburg_landau_terms, "uv", 30, 2 * pi, -0.01, (0, 0)
        compare_orbits(
            "1D Ginzburg–Landau", ginzburg_landau(), "r", None, (-0.1, 0.1), arguments, 8, 8, 0.02
        )
    if "brusselator" in cases:
        arguments = brusselator_terms, "uvw", 100, 2 * pi / 1.4, 2.79, (0.95, 2.79 / 0.95, 0.95)
        model = extended_brusselator(cells=100, order=1)
        compare_orbits("1D Brusselator", model, "b", FLAT, (2.5, 2.84), arguments, 8, 5, 0.015)
    if "2d" in cases:
        arguments = ginzburg_landau_terms, "uv", (40, 20), 2 * pi, 1.24, (0, 0)
        compare_orbits(
            "2D Ginzburg–Landau", ginzburg_landau(2), "r", None, (0.5, 1.5), arguments, 2, 3, 0.02
        )
    if "steady" in cases:
        compare_steady()


if __name__ == "__main__":
    main()
