from math import pi

import numpy as np
import pytest
from scipy import linalg, optimize, special
from scipy.sparse.linalg import splu
from workbench.models.taylor_couette import taylor_couette

from workbench import ODE, Dirichlet, ModelError, Study, domains
from workbench.fluids import (
    Outflow,
    Scalar,
    Velocity,
    azimuthal_crossings,
    azimuthal_eigenvalues,
    azimuthal_mode,
    navier_stokes,
    resolvent_norm,
)
from workbench.linear.factor import factorise


def couette_eigenvalue(Re, k, m, n=24):
    """The leading one for a radius ratio of 1/2, by Chebyshev collocation."""
    s = np.cos(pi * np.arange(n + 1) / n)
    signs = (-1.0) ** np.arange(n + 1) * np.r_[2, np.ones(n - 1), 2]
    D = np.outer(signs, 1 / signs) / (s[:, None] - s + np.eye(n + 1))
    D = 2 * (D - np.diag(D.sum(axis=1)))
    r, one, zero = (1.5 + s / 2)[1:-1], np.eye(n - 1), np.zeros((n - 1, n - 1))
    over, spin = np.diag(1 / r), np.diag((4 / r**2 - 1) / 3)
    D, D2 = D[1:-1, 1:-1], (D @ D)[1:-1, 1:-1]
    bubble = 1 - s[1:-1] ** 2  # the pressure is of two degrees less, and has no boundary values
    slope = (D * bubble + np.diag(4 * s[1:-1])) / bubble[:, None]
    L = (D2 + over @ D - m**2 * over**2 - k**2 * one) / Re - 1j * m * spin
    cross = 2j * m * over**2 / Re
    A = np.block(
        [
            [L - over**2 / Re, 2 * spin - cross, zero, -slope],
            [2 / 3 * one + cross, L - over**2 / Re, zero, -1j * m * over],
            [zero, zero, L, -1j * k * one],
            [D + over, 1j * m * over, 1j * k * one, zero],
        ]
    )
    values = linalg.eigvals(A, linalg.block_diag(one, one, one, zero))
    return max(values[np.abs(values) < 1e3], key=np.real)


@pytest.mark.parametrize("elements", ["q2-p1", "taylor-hood"])
def test_stokes_eigenvalues_in_a_square_have_no_spurious_ones_among_them(elements):
    model = navier_stokes(domains.rectangle((0, 1), (0, 1), 10), "nu", {"nu": 1}, elements=elements)
    # The buckling loads of a clamped square plate (Bjørstad and Tjøstheim 1999).
    expected = [-52.344691, -92.124394, -92.124394, -128.209584]
    assert Study(model).start("nu")[0].eigenvalues(4) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("m", [1, -1, 2])
def test_modes_of_a_turning_pipe_decay_as_bessel_functions_and_turn_with_it(m):
    model = navier_stokes(
        domains.rectangle((0, 1), (0, 0.2), (12, 2), periodic="y"),
        "nu",
        {"nu": 0.1},
        {"right": Velocity(0, 0, 1)},
        scalars={"c": Scalar(0.05, {"right": Dirichlet(0)})},
        axisymmetric=True,
    )
    point = Study(model, stability=False).start("nu")[0]
    own, next_ = (special.jn_zeros(order, 2) ** 2 for order in (abs(m), abs(m) + 1))
    rates = np.sort(np.concatenate([0.05 * own, 0.1 * own, 0.1 * next_]))[:4]
    assert azimuthal_eigenvalues(point, m, 4) == pytest.approx(-rates - 1j * m, rel=1e-3)
    if m == 1:  # the fourth is the eddy pair, which crosses the axis
        mode, axis = azimuthal_mode(point, m, 3), model.nodes("u")[:, 0] == 0
        assert np.abs(mode["u"][axis]) == pytest.approx(1, abs=0.05)
        assert mode["w"][axis] == pytest.approx(1j * mode["u"][axis])


def test_spirals_in_couette_flow_set_in_where_a_spectral_method_says():
    k = 3.1625
    model = taylor_couette("periodic", (6, 8), eta=0.5, Gamma=2 * pi / k)
    study = Study(model, stability=False, first_step=1, max_step=1)
    branch = study.start("Re", parameters={"Re": 74}).run(to=77)
    onset = optimize.brentq(lambda Re: couette_eigenvalue(Re, k, 1).real, 70, 80)
    found = azimuthal_crossings(branch, 1)
    assert list(found.unstable) == [1, 2]  # one spiral of each hand
    assert list(found.Re) == pytest.approx([onset] * 2, rel=4e-3)
    assert list(found.frequency) == pytest.approx(
        [couette_eigenvalue(onset, k, 1).imag] * 2, rel=4e-3
    )


def test_azimuthal_modes_need_an_axis_and_a_wave_number():
    point = Study(navier_stokes(domains.rectangle((0, 1), (0, 1), 2), "nu", {"nu": 1})).start("nu")[
        0
    ]
    with pytest.raises(ModelError, match="axisymmetric=True"):
        azimuthal_eigenvalues(point, 1)
    with pytest.raises(ModelError, match="whole number other than 0"):
        azimuthal_eigenvalues(point, 0.5)


def test_resolvent_of_a_sheared_pair_is_that_of_its_matrix():
    point = Study(ODE({"a": "-a + s*b", "b": "-2*b"}, {"s": 50})).start("s")[0]
    z = np.array([0, 1j, 0.5 - 2j])
    expected = [np.linalg.norm(np.linalg.inv([[w + 1, -50], [0, w + 2]]), 2) for w in z]
    assert resolvent_norm(point, z) == pytest.approx(expected)


def test_resolvent_of_a_channel_flow_is_that_on_its_solenoidal_fields():
    domain = domains.grid(domains.graded(0, 4, 6, 3), domains.graded(-1, 1, 4))
    boundary = {"left": Velocity("1 - y**2"), "right": Outflow()}
    model = navier_stokes(domain, "1/Re", {"Re": 100}, boundary)
    point = Study(model).start("Re")[0]
    u, p, n = model.state(point.fields, model.parameters), model.parameters, model.blocks["p"].start
    J, M = model.jacobian(u, p).toarray(), model.mass_matrix(u, p).toarray()[:n, :n]
    basis = linalg.null_space(J[n:, :n])
    basis = basis @ np.linalg.inv(linalg.cholesky(basis.T @ M @ basis))
    A, z = basis.T @ J[:n, :n] @ basis, np.array([0, 0.8j, -0.2 + 2j, 1])
    expected = [1 / linalg.svdvals(w * np.eye(len(A)) - A)[-1] for w in z]
    assert resolvent_norm(point, z) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("elements", ["q2-p1", "taylor-hood"])
@pytest.mark.parametrize("shift", [0, 2j, 1e6])
def test_saddle_points_are_factored_accurately_with_little_fill(elements, shift):
    domain, lid = domains.rectangle((0, 1), (0, 1), 16), {"top": Velocity(1)}
    model = navier_stokes(domain, 1e-3, boundary=lid, elements=elements)
    u = model.sample_states(1)[0]
    matrix = model.jacobian(u, {}) - shift * model.mass_matrix(u, {})
    factor = factorise(matrix)
    assert factor.solve(matrix @ u) == pytest.approx(u, abs=1e-6)
    assert factor.entries < 0.7 * splu(matrix.tocsc()).nnz
