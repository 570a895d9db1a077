"""A continuation step on the 2D Ginzburg–Landau orbits, beside Newton's method by sparse LU.

41 × 21 nodes and 21 time points, without multipliers. The step makes all its Newton iterations, its
tangent and its checks. The direct method gets the same predictor, and factors the whole space-time
matrix once an iteration. Times are CPU seconds on one thread.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits
from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import Study
from workbench.orbits.linearisation import assembled

STEPS = 8


def direct_newton(state) -> tuple[float, int]:
    problem = state.problem.centred(state.x, state.step)
    x, row = state.x + state.step * state.tangent, problem.weights * state.tangent
    start = time.process_time()
    for iteration in range(1, 10):
        orbit = problem.orbit(x)
        columns, rows = problem._border(orbit)
        matrix = assembled(orbit.system, x, np.column_stack(columns), rows)
        change = matrix.solve(row, np.append(-problem.residual(x), 0), 0)
        x = x + change
        if problem.norm(change) < 1e-6:  # the next correction would be below the tolerance
            return time.process_time() - start, iteration
    raise RuntimeError("Newton's method did not converge.")


def main() -> None:
    hopf = Study(ginzburg_landau(2)).start("r", parameters={"r": 1}).run(to=1.5).special()[0]
    hopf.branch.configure(stability=False)
    branch = hopf.switch(time_points=21).run(to=1.3, steps=22, progress=False)
    start = time.process_time()
    branch.run(steps=STEPS, progress=False)
    step = (time.process_time() - start) / STEPS
    direct, iterations = direct_newton(branch[-1]._state)
    print(f"{len(branch[-1]._state.x):,} unknowns")
    print(f"structured step:      {step:.2f} s")
    print(f"Newton by sparse LU:  {direct:.1f} s in {iterations} iterations")
    print(
        f"ratio:                {direct / step:.0f} ({direct / iterations / step:.0f} for one LU)"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
