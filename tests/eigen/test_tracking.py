"""Tracked spectra against closed forms, where an eigenvalue arrives from far away."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse
from scipy.linalg import null_space
from workbench.models.cylinder import cylinder_in_channel

from workbench import PDE, Dirichlet, Study, domains
from workbench.eigen.enclosure import Enclosure
from workbench.eigen.pencil import Pencil
from workbench.eigen.rightmost import leading_spectrum
from workbench.eigen.tracker import Tracker, TrackingLost
from workbench.fem.slices import Slices

SIZE = 300
MODES = np.arange(1, SIZE + 1)
DIFFUSIVE = -((2 * (SIZE + 1) / np.pi * np.sin(MODES * np.pi / (2 * SIZE + 2))) ** 2)  # about −k²


def pencil(shift, block):
    """Diffusion, which drives and is not driven by a small block: the spectrum is their union."""
    diffusion = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(SIZE, SIZE))
    diffusion = diffusion * ((SIZE + 1) / np.pi) ** 2 + shift * sparse.eye_array(SIZE)
    drive = sparse.csr_array(np.eye(len(block), SIZE, SIZE // 3))
    jacobian = sparse.block_array([[diffusion, None], [drive, sparse.csr_array(block)]])
    size = jacobian.shape[0]
    return Pencil(sparse.csr_array(jacobian), sparse.eye_array(size, format="csr"), np.ones(size))


def spiral(growth, frequency):
    return np.array([[growth, -frequency], [frequency, growth]], float)


def tracked(blocks):
    """The spectrum of the last of these pencils, and the exact one."""
    first = pencil(0.0, blocks[0])
    tracker = Tracker(first, first.scales, leading_spectrum(first, 4), capacity=320)
    for step, block in enumerate(blocks[1:], 1):
        found = tracker.eigenpairs(pencil(0.1 * step, block), 4, scan=False).spectrum()
    return found, np.append(DIFFUSIVE + 0.1 * step, np.linalg.eigvals(block))


def assert_complete(found, exact):
    exact = exact[np.argsort(-exact.real)]
    assert found.unstable == np.count_nonzero(exact.real > 0)
    assert len(found) >= found.unstable + 4
    assert (np.abs(found.growth - exact.real[: len(found)]) <= found.errors + 1e-12).all()


@pytest.mark.parametrize("frequency", [0, 3, 100])
@pytest.mark.parametrize("depth", [1e2, 1e6])
def test_a_pair_that_leaps_from_deep_in_the_left_half_plane_is_found(depth, frequency):
    found, exact = tracked([spiral(-depth, frequency)] * 4 + [spiral(1e-3, frequency)])
    assert_complete(found, exact)
    assert found.unstable == 2


def test_a_crossing_from_a_tiny_change_of_a_non_normal_block_is_found():
    blocks = [np.array([[-60, 1e3], [feedback, -60]]) for feedback in (0, 0, 0, 3.7)]
    found, exact = tracked(blocks)
    assert_complete(found, exact)
    assert found.unstable == 1


def test_every_copy_of_a_multiple_newcomer_is_found():
    found, exact = tracked([growth * np.eye(3) for growth in (-500.0, -500.0, -500.0, 0.5)])
    assert_complete(found, exact)
    assert found.unstable == 3


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-20, 20).filter(lambda g: abs(g) > 1e-3), st.floats(0, 3000))
def test_tracking_is_right_or_gives_way(growth, frequency):
    try:
        found, exact = tracked([spiral(-300, 1)] * 3 + [spiral(growth, frequency)])
    except TrackingLost:
        assert frequency > 100
    else:
        assert_complete(found, exact)


def flaring(frequency):
    """The uniform mode of (a, b) has the eigenvalues g ± i·frequency where 0.4 < r < 0.6."""
    equations = {
        "u": "laplace(u) - (1 + r)*u",
        "a": "500*laplace(a) + g*a - w*b - a^3",
        "b": "500*laplace(b) + g*b + w*a - b^3",
    }
    where = {
        "window": "(tanh((r - 0.4)/0.005) - tanh((r - 0.6)/0.005))/2",
        "g": "-400 + 404*window",
        "w": f"{frequency}*window",
    }
    return PDE(domains.rectangle((0, 3), (0, 2), cells=(48, 31)), equations, {"r": 0}, where=where)


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [10, 2000])
def test_a_mode_that_crosses_and_returns_within_a_run_gives_two_hopf_points(frequency, caplog):
    with caplog.at_level(logging.DEBUG, "workbench"):
        branch = Study(flaring(frequency), first_step=0.1, max_step=0.1).start("r").run(to=1)
    inside = 0.005 * np.arctanh(2 * 400 / 404 - 1)
    points = branch.special()
    assert [point.kind for point in points] == ["hopf", "hopf"]
    assert [p.parameters["r"] for p in points] == approx([0.4 + inside, 0.6 - inside], abs=1e-7)
    assert [p.frequency for p in points] == approx([frequency * 400 / 404] * 2, rel=1e-5)
    assert branch[0].stable and branch[-1].stable
    assert any(message.startswith("Tracking:") for message in caplog.messages)


def test_a_run_is_tracked_through_a_branch_point_and_ends_with_a_full_scan(caplog):
    square = domains.rectangle((0, np.pi), (0, np.pi), cells=(35, 35))
    model = PDE(
        square, {"u": "laplace(u) + r*u - u^3"}, {"r": 1}, boundary={"u": Dirichlet(0)}, order=2
    )
    with caplog.at_level(logging.DEBUG, "workbench"):
        branch = Study(model, first_step=0.15, max_step=0.15).start("r").run(to=3)
    searches = [m.split(":")[0] for m in caplog.messages if m.startswith(("Tracking", "Full scan"))]
    assert searches[-1] == "Full scan" and searches.count("Tracking") > len(searches) / 2
    (point,) = branch.special()
    assert point.kind == "branch" and point.parameters["r"] == approx(2, abs=1e-5)
    for point in branch:
        exact = point.parameters["r"] - np.array([2, 5, 5, 8, 10, 10])
        assert point.eigenvalues()[:6] == approx(exact, abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_enclosure_of_a_constrained_system_holds_its_unstable_eigenvalues(sign):
    """Only multipliers that act along their constraints' gradients leave the bound intact."""
    random = np.random.default_rng(0)
    dynamics, ties = random.normal(size=(12, 12)), random.normal(size=(4, 12))
    mass = sparse.diags_array(np.repeat([1.0, 0.0], [12, 4]), format="csr")

    def enclosure(forces):
        jacobian = sparse.csr_array(np.block([[dynamics, forces], [ties, np.zeros((4, 4))]]))
        return Enclosure(jacobian, mass, np.ones(16))

    free = null_space(ties)
    values = np.linalg.eigvals(free.T @ dynamics @ free)
    assert not enclosure(sign * ties.T).within(0.99 * np.abs(values[values.real > 0]).max())
    assert enclosure(sign * ties.T).within(100)
    assert not enclosure(random.normal(size=(12, 4))).within(1e6)


@pytest.mark.slow
def test_a_weak_instability_between_two_poles_of_a_flow_is_found():
    """An oscillator is added to a stable flow, at frequencies far above its leading ones."""
    model = cylinder_in_channel(2, length=12)
    point = Study(model, stability=False).start("Re", parameters={"Re": 80})[0]
    at = Slices(model.state(point.fields, point.parameters)[None], point.parameters)
    mass = sparse.block_diag([model.masses(at)[0], np.eye(2)], "csr")
    near = None
    for frequency in (4, 7, 20):
        jacobian = sparse.block_diag([model.jacobians(at)[0], spiral(0.005, frequency)], "csr")
        pencil = Pencil(sparse.csr_array(jacobian), sparse.csr_array(mass), np.ones(mass.shape[0]))
        found = leading_spectrum(pencil, 4, near)
        assert found.unstable == 2 and found.exponents[0] == approx(0.005 + 1j * frequency)
        near = found.select(slice(2, None))  # so that the next one comes unannounced


@pytest.mark.parametrize("frequency", [7, 12, 20])
def test_a_weak_instability_beside_damped_waves_is_found_on_a_small_mesh(frequency):
    ring = domains.interval(0, 20, cells=200, periodic=True)
    model = PDE(ring, {"u": "laplace(u)/50 - dx(u) - a*u"}, {"a": 0.05}, order=2)
    at = Slices(np.zeros((1, model.size)), model.parameters)
    jacobian = sparse.block_diag([model.jacobians(at)[0], spiral(0.003, frequency)])
    mass = sparse.block_diag([model.masses(at)[0], np.eye(2)])
    pencil = Pencil(sparse.csr_array(jacobian), sparse.csr_array(mass), np.ones(model.size + 2))
    assert leading_spectrum(pencil, 4).exponents[0] == approx(0.003 + 1j * frequency)
