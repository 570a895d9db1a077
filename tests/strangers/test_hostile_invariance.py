"""Changes that leave a system's stability as it is, and make it hard to compute.

The verdict may become undetermined. It must never flip.
"""

from math import pi

import numpy as np
import pytest

from workbench import ODE, PDE, Dirichlet, Study, domains

# The right-hand sides in {x} and {y}, the steady state, the bifurcation at p = 2, and the verdicts
# at p = 1 and p = 3.
SYSTEMS = {
    "Brusselator": (
        ("1 - (p + 1)*{x} + {x}^2*{y}", "p*{x} - {x}^2*{y}"),
        lambda p: (1, p),
        ("hopf", "stable", "unstable"),
    ),
    "buckling": (
        ("{y}", "(p - 2)*{x} - {x}^3 - 0.3*{y}"),
        lambda p: (0, 0),
        ("branch", "stable", "unstable"),
    ),
    "undamped buckling": (
        ("{y}", "(p - 2)*{x} - {x}^3"),
        lambda p: (0, 0),
        ("branch", "marginal", "unstable"),
    ),
}


def transformed(name, matrix, rate=1.0, fast=None):
    """The system in the variables (a, b, c) = matrix (x, y, h), where h decays by itself."""
    texts, state, _ = SYSTEMS[name]
    names, inverse = "abc"[: len(matrix)], np.linalg.inv(matrix)

    def combination(row, terms):
        return (
            "("
            + " + ".join(f"({float(k)!r})*{t}" for k, t in zip(row, terms, strict=True) if k)
            + ")"
        )

    old = [combination(row, names) for row in inverse]
    sides = [f"{rate!r}*({text.format(x=old[0], y=old[1])})" for text in texts]
    sides += [] if fast is None else [f"(-{fast * rate!r}*{old[2]})"]
    equations = {n: combination(row, sides) for n, row in zip(names, matrix, strict=True)}
    return ODE(equations, {"p": 1}), lambda p: dict(
        zip(names, matrix @ np.append(state(p), 0)[: len(matrix)], strict=True)
    )


def assert_unchanged(name, model, guess):
    kind, before, after = SYSTEMS[name][2]
    branch = Study(model).start("p", guess(1)).run(to=3)
    found = [(p.kind, p.parameters["p"]) for p in branch if p.kind not in ("regular", "user")]
    assert found == [(kind, pytest.approx(2, abs=1e-7))]
    assert (branch[0].stability, branch[-1].stability) == (before, after)


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_decoupled_mode_far_faster_changes_nothing(name):
    assert_unchanged(name, *transformed(name, np.eye(3), fast=1e14))


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("rate", [1e-9, 1e9])
def test_units_of_time_and_of_the_variables_change_nothing(name, rate):
    assert_unchanged(name, *transformed(name, np.diag([1e-6, 1e3]), rate))


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_range_a_million_times_wider_flips_no_verdict(name):
    _, before, after = SYSTEMS[name][2]
    model, guess = transformed(name, np.eye(2))
    table = Study(model).start("p", guess(1)).run(to=2e6, steps=12).table
    table = table[(table["p"] - 2).abs() > 1e-6]
    assert list(table["stability"]) == list(np.where(table["p"] < 2, before, after))


@pytest.mark.filterwarnings("ignore:The equations have a symmetry")  # nearly singular, they do
@pytest.mark.parametrize("name", ["buckling", "undamped buckling"])
@pytest.mark.parametrize(("condition", "fast"), [(1e3, 10), (1e6, 10), (1e8, 10), (10, 1e15)])
def test_ill_conditioned_mixing_flips_no_verdict(name, condition, fast):
    random = np.random.default_rng(1)
    first, second = (np.linalg.qr(random.normal(size=(3, 3)))[0] for _ in range(2))
    matrix = first @ np.diag([1, condition**-0.5, 1 / condition]) @ second
    model, guess = transformed(name, matrix, fast=fast)
    for p, verdict in zip((1, 3), SYSTEMS[name][2][1:], strict=True):
        found = Study(model).start("p", guess(p), {"p": p})[0].stability
        assert found == verdict or (found == "undetermined" and condition * fast > 1e5)


@pytest.mark.parametrize(("speed", "cells"), [(0, 80), (2, 80), (3, 300)])
def test_advection_that_a_weight_removes_changes_no_eigenvalue(speed, cells):
    """u = exp(c x / 2) U, and the same for v, gives the equations without advection."""
    drift = f"- {speed}*dx({{0}}) + {speed**2 / 4}*{{0}}"
    equations = {
        "u": f"laplace(u) {drift.format('u')} + r*u - v",
        "v": f"laplace(v) {drift.format('v')} + r*v + u",
    }
    interval, fixed = domains.interval(0, 30, cells=cells), dict.fromkeys("uv", Dirichlet(0))
    study = Study(PDE(interval, equations, {"r": 0}, order=2, boundary=fixed))
    for r, verdict in ((0, "stable"), (0.02, "unstable")):
        point = study.start("r", parameters={"r": r})[0]
        assert point.stability == verdict
        assert point.eigenvalues()[0] == pytest.approx(r - (pi / 30) ** 2 + 1j, abs=1e-4)
