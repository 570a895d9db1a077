"""A spike in the plane: the unknowns that adapted and uniform meshes need for the same error.

The solution of −ε²Δu + u = u² + f is made to be sech²(r/2ε) about a point off the centre of the
unit square, and is continued from ε = 0.1 to 0.01. The error is measured against that formula.
The adapted meshes are given half the uniform error as their tolerance, which is only an estimate.
"""

import time

import numpy as np

from workbench import PDE, Dirichlet, Study, domains

WIDTH, CENTRE = 0.01, (0.4, 0.55)
WHERE = {
    "s": f"sqrt((x - {CENTRE[0]})^2 + (y - {CENTRE[1]})^2 + 1e-30)/(2*eps)",
    "U": "1/cosh(s)^2",
    "f": "U*(U + tanh(s)/s)/2",
}


def spike(cells, order):
    return PDE(
        domains.rectangle((0, 1), (0, 1), cells=(cells, cells)),
        {"u": "eps^2*laplace(u) - u + u^2 + f"},
        {"eps": 0.1},
        WHERE,
        {"u": Dirichlet("U")},
        order,
    )


def error(point):
    """In L², relative, by the midpoint rule on a grid that is graded towards the spike."""
    lines = [c + WIDTH * np.sinh(np.linspace(-3.6, 3.6, 301)) for c in CENTRE]
    x, y = np.meshgrid(*((line[1:] + line[:-1]) / 2 for line in lines), indexing="ij")
    areas = np.outer(*map(np.diff, lines)).ravel()
    exact = np.cosh(np.hypot(x - CENTRE[0], y - CENTRE[1]).ravel() / (2 * WIDTH)) ** -2
    found = point.model.probe("u", np.column_stack([x.ravel(), y.ravel()])) @ point.fields["u"]
    return float(np.sqrt(areas @ (found - exact) ** 2 / (areas @ exact**2)))


def main():
    for order, cells in ((1, 256), (2, 128)):
        study = Study(spike(cells, order), stability=False)
        uniform = study.start("eps", {"u": "U"}, {"eps": WIDTH})[0]
        began = time.process_time()
        study = Study(spike(8, order), space_tolerance=error(uniform) / 2, stability=False)
        branch = study.start("eps", {"u": "U"}).run(to=WIDTH, progress=False)
        seconds, adapted = time.process_time() - began, branch[-1]
        errors = error(adapted), error(uniform)
        print(
            f"order {order}: adapted, {adapted.model.size:,} unknowns and an error of "
            f"{errors[0]:.2e} ({len(branch)} points in {seconds:.0f} s); uniform, "
            f"{uniform.model.size:,} and {errors[1]:.2e}"
        )
        assert adapted.parameters["eps"] == WIDTH
        assert errors[0] <= errors[1] and 5 * adapted.model.size <= uniform.model.size


if __name__ == "__main__":
    main()
