"""Lasers and optical cavities."""

import numpy as np
import pytest

from workbench import ODE, PDE, StopReason, Study, domains

DIODE = ODE(  # SI units: carriers and photons in a cubic metre
    {"N": "I/(q*V) - N/τn - g*(N - N0)*S", "S": "Γ*g*(N - N0)*S - S/τp + Γ*β*N/τn"},
    {"I": 0, "β": 0, "q": 1.6e-19, "V": 1e-16, "g": 2e-12, "N0": 1e24}
    | {"Γ": 0.3, "τn": 2e-9, "τp": 2e-12},
)
CLAMPED = 1e24 + 1 / (0.3 * 2e-12 * 2e-12)
THRESHOLD = 1.6e-35 * CLAMPED / 2e-9


def photons(current):
    return 0.3 * 2e-12 * (current - THRESHOLD) / 1.6e-35


def test_a_diode_that_starts_empty_finds_its_threshold(events):
    dark = Study(DIODE).start("I").run(to=0.05, steps=60)
    assert events(dark) == (["branch"], pytest.approx([THRESHOLD]))
    lasing = dark.special()[0].switch().run(to=0.05, steps=60)
    assert dict(lasing[-1].fields) == pytest.approx({"N": CLAMPED, "S": photons(0.05)})


def test_spontaneous_emission_rounds_the_threshold_without_a_jump(events):
    branch = Study(DIODE).start("I", parameters={"β": 1e-7}).run(to=0.05, steps=400)
    assert (events(branch)[0], branch.stop_reason) == ([], StopReason.TARGET)
    assert branch[-1].fields["S"] == pytest.approx(photons(0.05), rel=1e-6)


def test_the_bad_cavity_laser_has_hakens_second_threshold(events, miss):
    model = ODE(
        {"E": "κ*(P - E)", "P": "γ*(E*D - P)", "D": "γp*(λ + 1 - D - λ*E*P)"},
        {"κ": 3e7, "γ": 1e7, "γp": 2.5e6, "λ": 1},
    )
    steady = Study(model).start("λ", {"E": 1, "P": 1, "D": 1}).run(to=30)
    sigma, b = 3, 0.25  # Lorenz's names, with r = λ + 1
    assert events(steady) == (
        ["hopf"],
        pytest.approx([sigma * (sigma + b + 3) / (sigma - b - 1) - 1]),
    )
    assert steady.special()[0].criticality == "subcritical"

    def laser(e, p, d, pump):
        return [3e7 * (p - e), 1e7 * (e * d - p), 2.5e6 * (pump + 1 - d - pump * e * p)]

    pulsing = steady.special()[0].switch().run(to=9)
    assert pulsing[-1].unstable == 1
    assert miss(pulsing[-1], laser) < 1e-6


def test_kerr_combs_of_lugiato_and_lefever_join_two_modulational_instabilities(events):
    model = PDE(
        domains.interval(0, np.pi, cells=12),
        {"a": "F - a + (θ - ρ)*b - laplace(b)", "b": "-b - (θ - ρ)*a + laplace(a)"},
        {"F": 0, "θ": 1},
        where={"ρ": "a^2 + b^2"},
        order=2,
    )
    flat = Study(model).start("F").run(to=1.6)
    rho = np.array([1, 5 / 3])  # the roots of 1 + (θ + k² − 2ρ)² = ρ² for k = 1
    exact = np.sqrt(rho * (1 + (rho - 1) ** 2))
    assert events(flat) == (["branch", "branch"], pytest.approx(exact, rel=2e-5))
    comb = flat.special()[0].switch().run(bounds=(0, 2))
    assert comb.stop_reason is StopReason.JOINED
    assert comb[-1].parameters["F"] == pytest.approx(exact[1], rel=2e-5)
