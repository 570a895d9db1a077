"""The orders of convergence on surfaces, as the table in docs/surfaces.md."""

import numpy as np
from scipy import special
from scipy.sparse.linalg import eigsh

from workbench import PDE, Flux, Rotation, Study, domains


def thrice(first, refine):
    return [first, second := refine(first), refine(second)]


def spectrum(order):
    exact, errors = np.repeat([0, 2, 6, 12], [1, 3, 5, 7]), []
    first = PDE(domains.sphere(1, 0.4), {"u": "laplace(u)"}, order=order)
    for model in thrice(first, PDE.refined):
        u = np.zeros(model.size)
        rates = eigsh(-model.jacobian(u, {}), 22, model.mass_matrix(u, {}), sigma=-1)[0]
        errors.append(np.abs(np.sort(rates)[:16] - exact).max())
    return errors


def turing(order):
    model = PDE(
        domains.sphere(1, 0.3 * order),
        {"u": "laplace(u)/R^2 + 0.1 - u + u^2*v", "v": "10*laplace(v)/R^2 + 0.9 - u^2*v"},
        {"R": 1.9},
        order=order,
        symmetries=[Rotation()],
    )
    return Study(model).start("R", guess={"u": 1, "v": 0.9}).run(to=2.1).special()[0]


def onset_errors(point, name, exact):
    return [abs(p.parameters[name] - exact) for p in thrice(point, lambda p: p.refine())]


def pattern(order):
    point = turing(order).switch().run(to=2.3)[-1]
    return [np.nan, *np.abs(np.diff([p.norm for p in thrice(point, lambda p: p.refine())]))]


def membrane(order):
    model = PDE(
        domains.disk(1, 0.17 * order, symmetry=6),
        {"u": "laplace(u) - u", "v": "laplace(v)/2 + r*u - v - v^3"},
        {"r": 3},
        boundary={"u": Flux("v - u")},
        surface_fields=["v"],
        order=order,
    )
    point = Study(model).start("r").run(to=3.6).special()[0]
    return onset_errors(point, "r", 3 / 2 * (1 + special.ivp(1, 1) / special.iv(1, 1)))


if __name__ == "__main__":
    print(
        "| Quantity | Elements | First mesh | Second | Third | Order |\n|---|---|---|---|---|---|"
    )
    for name, errors_of in {
        "Eigenvalues of Δ on a sphere, l ≤ 3": spectrum,
        "Turing onset on a sphere": lambda order: onset_errors(turing(order), "R", 2),
        "Turing pattern": pattern,
        "Bulk–surface onset": membrane,
    }.items():
        for order in (1, 2):
            errors = errors_of(order)
            cells = " | ".join(f"{e:.1e}".replace("nan", "") for e in errors)
            print(
                f"| {name} | {order} | {cells} | {np.log2(errors[1] / errors[2]):.2f} |", flush=True
            )
