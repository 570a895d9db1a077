"""Complex fields against closed forms, through studies, storage, scripts and pictures."""

import numpy as np
import pytest

from workbench import ODE, PDE, Dirichlet, Flux, Gauge, Reflection, Study, Translation, domains
from workbench.errors import ModelError


def stuart_landau(**options):
    equations = {"A": "(r + 1j)*A - (1 + 1j*c)*abs(A)^2*A"}
    return ODE(equations, {"r": -0.5, "c": 0.4}, complex_fields=["A"], **options)


def test_the_orbits_of_a_complex_amplitude_have_their_radius_and_period():
    hopf = Study(stuart_landau()).start("r").run(to=0.5).special("hopf")[0]
    assert (hopf.frequency, hopf.criticality) == (pytest.approx(1), "supercritical")
    branch = hopf.switch().run(to=0.25)
    point = branch[-1]
    assert np.abs(point.fields["A"]) == pytest.approx(0.5, rel=1e-5)
    assert point.period == pytest.approx(2 * np.pi / 0.9)
    assert branch.measure("tmax(imag(A))").iloc[-1] == pytest.approx(0.5, rel=1e-5)
    assert len(point.plot("abs(A)", view="time series").lines[0].get_xdata()) > 1


@pytest.mark.parametrize("guess", [0.4j, "0.4*exp(1j)", lambda: 0.3 + 0.3j])
def test_with_a_gauge_they_are_steady_in_a_turning_frame(guess):
    point = Study(stuart_landau(symmetries=[Gauge("A")])).start("r", {"A": guess}, {"r": 0.25})[0]
    assert point.speeds[Gauge("A")] == pytest.approx(0.9)
    later = point.fields_at(2.0, "lab")["A"][0]
    assert later == pytest.approx(point.fields["A"] * np.exp(1.8j))


def test_a_gauge_turns_the_field_and_the_polarisation_of_a_laser_together():
    """With detuning d, the frequency is pulled to −d k/(1 + k)."""
    equations = {"E": "k*(P - E)", "P": "D*E - (1 + 1j*d)*P", "D": "J - D - real(E*conj(P))"}
    values, guess = {"k": 0.5, "d": 0.6, "J": 2}, {"E": 1, "P": 1 - 0.4j, "D": 1}
    model = ODE(equations, values, complex_fields=["E", "P"], symmetries=[Gauge(["E", "P"])])
    point = Study(model).start("J", guess)[0]
    assert point.speeds["gauge"] == pytest.approx(-0.2)
    assert abs(point.fields["E"]) ** 2 == pytest.approx(2 - 1.16)
    assert point.stable


def test_an_undeclared_gauge_is_suggested_by_the_complex_name():
    model = ODE({"A": "r*A - abs(A)^2*A"}, {"r": 1}, complex_fields="A")
    with pytest.warns(match=r'Gauge\("A"\)'):
        Study(model).start("r", {"A": 0.6 + 0.6j})


def test_a_complex_mass_multiplies_the_time_derivative():
    model = ODE({"A": "w*A"}, {"w": 2}, mass={"A": 1j}, complex_fields=["A"], guess={"A": 1j})
    assert Study(model).simulate(1).final["A"] == pytest.approx(1j * np.exp(-2j), abs=1e-4)


def test_boundary_conditions_and_coefficients_may_be_complex():
    """A = exp(kx) with k² = −i/(1 + i)."""
    k, line = np.sqrt(-1j / (1 + 1j)), domains.interval(0, 1, cells=20)
    ends = {"left": Dirichlet("1j*s"), "right": Flux("(1 + 1j)*k*A")}
    model = PDE(
        line,
        {"A": "(1 + 1j)*laplace(A) + 1j*A"},
        {"s": 1},
        {"k": k},
        {"A": ends},
        order=2,
        complex_fields=["A"],
    )
    point = Study(model).start("s")[0]
    exact = 1j * np.exp(k * model.nodes("A")[:, 0])
    assert point.fields["A"] == pytest.approx(exact, abs=1e-6)
    assert point.refine().fields["A"].dtype == complex


def test_a_plane_wave_is_stored_replayed_drawn_and_exported(tmp_path):
    model = PDE(
        domains.interval(0, 2 * np.pi, cells=16, periodic=True),
        {"A": "r*A + (1 + 0.5j)*laplace(A) - (1 - 1j)*abs(A)^2*A"},
        {"r": 3},
        order=2,
        observables={"power": "mean(A*conj(A))"},
        symmetries=[Gauge("A"), Translation(), Reflection("x", odd="A")],
        complex_fields=["A"],
    )
    study = Study.create(tmp_path / "study", model)
    point = study.start("r", {"A": lambda x: 1.4 * np.exp(1j * x)})[0]
    assert point.branch.table["power"].iloc[0] == pytest.approx(2, rel=1e-3)
    assert point.plot().get_legend().texts[0].get_text() == "abs(A)"
    assert point.plot("real(A)").lines[0].get_ydata().max() == pytest.approx(2**0.5, rel=0.01)
    assert "A_re,A_im" in study.export(tmp_path / "wave.csv", point).read_text()
    study.export(tmp_path / "wave.vtu", point)
    replayed = {}
    exec(study.script(), replayed)
    assert replayed["model"].arguments()["equations"] == model.arguments()["equations"]
    fields = point.fields["A"]
    study.close()
    with Study.open(tmp_path / "study") as again:
        assert np.array_equal(again.branch(0)[0].fields["A"], fields)
        assert repr(again.model) == repr(model)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"equations": {"A": "mu*A"}}, r"'mu' in the equation for 'A'.*\n +mu\*A\n"),
        ({"equations": {"A": "A", "n": "A"}}, "result is complex in the equation for 'n'"),
        ({"parameters": {"A_im": 1}}, "names a part"),
        ({"parameters": {"r": 1j}}, "real number"),
        ({"complex_fields": ["B"]}, "Unknown field 'B'"),
        ({"angles": ["A"]}, "both"),
        ({"symmetries": [Gauge("A_re")]}, "Unknown complex field"),
    ],
)
def test_faults_are_named_in_the_terms_of_the_user(arguments, words):
    with pytest.raises(ModelError, match=words):
        ODE(**{"equations": {"A": "A"}, "complex_fields": ["A"]} | arguments)
