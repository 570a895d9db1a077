"""The condensed Newton system, and Liouville's formula for two unknowns."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from workbench import ODE, Study
from workbench.fem.slices import MatrixStack
from workbench.orbits import floquet
from workbench.orbits.collocation import CollocationBlocks
from workbench.orbits.condensation import CondensedLinearisation
from workbench.orbits.linearisation import assembled
from workbench.orbits.preconditioners import SpaceTime
from workbench.orbits.rules import radau_derivative
from workbench.orbits.schemes import Gauss, Radau


def solved_both_ways(scheme, jacobians, masses, further, random, units=1.0):
    """The condensed solution and the sparse LU's, in their units, and whether it was condensed."""
    size, count = jacobians.shape[-1], scheme.size * jacobians.shape[-1]
    sizes = np.append(np.tile(units * np.ones(size), scheme.size), np.ones(further))
    pattern = size * np.arange(size + 1), np.tile(np.arange(size), size)
    stacks = [
        MatrixStack(*pattern, (m / units).reshape(scheme.size, -1)) for m in (jacobians, masses)
    ]
    columns = random.normal(size=(count, further))
    rows = random.normal(size=(further, len(sizes))) / sizes
    whole = assembled(SpaceTime(scheme, 1.0, *stacks), sizes, columns, rows[:-1])
    blocks, asked = CollocationBlocks.of(stacks, sizes[:size], scheme.widths, scheme.rule), []
    condensed = CondensedLinearisation(
        blocks, sizes, columns, rows[:-1], sizes, lambda: asked.append(1) or whole
    )
    rhs = random.normal(size=len(sizes))
    ours, theirs = (solver.solve(rows[-1], rhs, 0.0) for solver in (condensed, whole))
    assert condensed.apply(theirs) == pytest.approx(rhs[:-1], abs=1e-6)
    return ours / sizes, theirs / sizes, not asked


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from([Radau, Gauss]), st.integers(1, 6), st.integers(1, 6), st.integers(1, 3))
def test_condensation_solves_the_whole_system_in_any_units(kind, degree, size, further):
    random = np.random.default_rng(degree + 7 * size)
    scheme = kind(np.array([0, *np.sort(random.uniform(size=3)), 1]), degree)
    jacobians, masses = random.normal(size=(2, scheme.size, size, size))
    units = 10 ** random.uniform(-8, 8, size)
    ours, theirs, condensed = solved_both_ways(
        scheme, jacobians, np.eye(size) + masses / 10, further, random, units
    )
    assert condensed and np.abs(ours - theirs).max() < 1e-9 * np.abs(theirs).max()


def test_condensation_is_stable_with_multipliers_of_1e_plus_and_minus_80():
    """Wright's example, on which partial pivoting fails if the boundary conditions are coupled."""
    scheme, random = Radau(np.linspace(0, 1, 601), 3), np.random.default_rng(0)
    jacobians = np.tile(200 * np.array([[-1 / 6, 1], [1, -1 / 6]]), (scheme.size, 1, 1))
    masses = np.tile(np.eye(2), (scheme.size, 1, 1))
    ours, theirs, condensed = solved_both_ways(scheme, jacobians, masses, 2, random)
    assert condensed and np.abs(ours - theirs).max() < 1e-9 * np.abs(theirs).max()


def test_an_interval_at_a_pole_of_the_rule_is_not_condensed():
    scheme = Radau(np.array([0, 0.3, 1]), 3)
    pole = min(np.linalg.eigvals(radau_derivative(3)[:, 1:]), key=lambda z: abs(z.imag)).real
    ones = np.ones((scheme.size, 1, 1))
    ours, theirs, condensed = solved_both_ways(
        scheme, pole / 0.3 * ones, ones, 1, np.random.default_rng(0)
    )
    assert not condensed and ours == pytest.approx(theirs)


@pytest.mark.parametrize("degree", [4, 5])
def test_a_planar_multiplier_needs_no_time_steps_even_with_a_varying_mass(degree, monkeypatch):
    """Van der Pol's oscillator, with its equations multiplied by a matrix."""
    force = "((m - x^2)*y - x)"
    model = ODE(
        {"x": f"(2 + x^2)*y + y*{force}/10", "y": f"y + {force}"},
        {"m": -0.2},
        mass={"x": {"x": "2 + x^2", "y": "y/10"}, "y": {"x": 1, "y": 1}},
    )
    hopf = Study(model).start("m").run(to=0.2).special("hopf")[0]
    orbits = hopf.switch(degree=degree).run(to=1.0)
    monkeypatch.setattr(floquet, "small_chain", None)
    orbit = orbits.run(to=1.5)[-1]

    def rates(t, u):
        return u[1], (1.5 - u[0] ** 2) * u[1] - u[0], 1.5 - u[0] ** 2

    start = [*(np.ravel(orbit.fields[name])[0] for name in "xy"), 0]
    exact = solve_ivp(rates, (0, orbit.period), start, "DOP853", rtol=1e-12, atol=1e-12).y[2, -1]
    error = orbit.spectrum()["error"].max()
    assert abs(orbit.log_multipliers()[0] - exact) < error < 1e-5
