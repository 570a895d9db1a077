from math import pi

import numpy as np
import pytest
from scipy.special import ellipk
from workbench.models.periodic_ginzburg_landau import on_a_ring, with_gauge

from workbench import (
    ODE,
    PDE,
    Conserved,
    Constraint,
    Dihedral,
    Gauge,
    ModelError,
    Reflection,
    Rotation,
    Study,
    Translation,
    domains,
)

RING = domains.interval(-pi, pi, cells=16, periodic=True)
WAVE = {"u": "1.1*cos(x)", "v": "-1.1*sin(x)"}


def variant(model, **changes):
    return type(model)(**model.arguments() | changes)


@pytest.fixture(scope="module")
def wave():
    return Study(on_a_ring(cells=16)).start("r", WAVE, {"r": 1.3})[0]


def test_a_travelling_wave_has_its_speed_and_the_sideband_spectrum_less_one_zero(wave):
    square = 0.5 + np.sqrt(0.25 + 0.3)
    assert (
        wave.speeds[Translation("x")] == wave.speeds["x"] == pytest.approx(1 - square / 2, abs=1e-4)
    )
    gain, speed = square * (1 - 0.5j - 2 * square), 1 - square / 2
    expected = []
    for q in range(-3, 4):
        matrix = [[-(q**2) + 2 * q + gain, gain], [np.conj(gain), -(q**2) - 2 * q + np.conj(gain)]]
        expected += list(np.linalg.eigvals(matrix) + 1j * q * speed)
    expected = [
        value
        for value in sorted(expected, key=lambda z: (-z.real.round(6), -z.imag))
        if abs(value) > 1e-9
    ]
    assert wave.eigenvalues()[:5] == pytest.approx(expected[:5], abs=5e-3)


def test_the_lab_frame_agrees_with_plain_time_stepping_and_freezing_finds_the_speed(wave):
    plain = wave.simulate(2.0).final["u"]
    assert wave.fields_at(2.0, frame="lab")["u"][0] == pytest.approx(plain, abs=2e-3)
    frozen = wave.study.simulate(2.0, wave.fields, wave.parameters, freeze=True)
    assert frozen.speeds["x"][-1] == pytest.approx(wave.speeds["x"], rel=1e-6)
    assert frozen.final["u"] == pytest.approx(wave.fields["u"], abs=1e-6)
    assert frozen.fields_at(2.0, frame="lab")["u"][0] == pytest.approx(plain, abs=2e-3)


def test_continuation_along_the_group_orbit_shifts_the_wave(wave):
    moved = wave.start(Translation("x")).run(to=pi / 2)[-1]
    shifted = (
        wave.model.probe("u", (wave.model.nodes() + pi / 2) % (2 * pi) - pi) @ wave.fields["u"]
    )
    assert moved.fields["u"] == pytest.approx(shifted, abs=1e-4)


def test_a_gauge_turns_an_oscillation_into_a_steady_state():
    equations = {"u": "(p - q)*u - (2 + q)*v", "v": "(p - q)*v + (2 + q)*u"}
    model = ODE(equations, {"p": -1}, {"q": "u**2 + v**2"}, symmetries=[Gauge("u", "v")])
    (hopf,) = Study(model).start("p").run(to=1).special()
    end = hopf.switch().run(to=0.5)[-1]
    assert end.branch.kind == "steady" and end.speeds["gauge"] == pytest.approx(2.5)
    assert end.eigenvalues() == pytest.approx([-1])
    assert hopf.switch(time="radau").run(to=0.5)[-1].period == pytest.approx(2 * pi / 2.5)


def test_a_conserved_energy_parametrises_the_orbits_of_a_pendulum():
    model = ODE(
        {"x": "v", "v": "-sin(x)"}, {"E": 0.1}, symmetries=[Conserved("v**2/2 + 1 - cos(x)", "E")]
    )
    branch = (
        Study(model)
        .start_orbit("E", {"x": "0.4*cos(t)", "v": "-0.4*sin(t)"}, period=2 * pi)
        .run(to=1.5)
    )
    assert branch[-1].period == pytest.approx(4 * ellipk(0.75), rel=1e-8)
    assert len(branch[-1].multipliers()) == 0 and branch.special() == []


def test_a_constraint_frees_a_parameter_and_leaves_the_spectrum_alone():
    equation = {"u": "laplace(u) + a + p*cos(x) + u - u**3"}
    domain = domains.interval(0, pi, cells=10)
    model = PDE(
        domain,
        equation,
        {"a": 0.0, "p": 0.0},
        observables={"m": "mean(u)"},
        symmetries=[Constraint("u", free="a", value=0.3)],
    )
    branch = Study(model).start("p", {"u": 0.3}).run(to=1.5)
    assert branch.table["m"].tolist() == pytest.approx([0.3] * len(branch), abs=1e-10)
    assert branch[0].parameters["a"] == pytest.approx(0.3**3 - 0.3)
    end = branch[-1]
    free = Study(variant(model, symmetries=None)).start("p", end.fields, end.parameters)[0]
    assert end.eigenvalues() == pytest.approx(free.eigenvalues())
    assert [p.kind for p in branch.special()] == ["fold"]  # of the free equations


@pytest.mark.parametrize(
    ("equation", "symmetry", "domain", "message"),
    [
        ("cos(x)*u", Translation("x"), RING, "depends on x"),
        ("u**2", Reflection(odd="u"), RING, "equation for 'u'"),
        ("dx(u)", Reflection("x"), RING, "equation for 'u'"),
        ("u", Conserved("u"), RING, "do not keep"),
        ("u", Gauge("u", "v"), RING, "not symmetric"),
        ("u", Rotation(), domains.rectangle((-1, 1), (-1, 1), cells=4), "disk"),
        ("u", Dihedral(4), domains.rectangle((-1, 1), (-1, 1), cells=(4, 6)), "mesh is not"),
        ("p*u**2", Reflection(odd="w"), RING, "Unknown field 'w'"),
        ("p*v", Gauge("u", "v"), RING, "once 'p' changes"),
    ],
)
def test_a_false_declaration_is_refused(equation, symmetry, domain, message):
    equations = {"u": f"laplace(u) - u + {equation}/2", "v": "laplace(v) - v"}
    with pytest.raises(ModelError, match=message):
        Study(PDE(domain, equations, {"p": 0.0}, symmetries=[symmetry])).start("p")


@pytest.mark.parametrize(
    ("equations", "guess", "declaration"),
    [
        ({"u": "laplace(u) + 2*p*u - u**3"}, {"u": "cos(x)"}, r'Translation\("x"\)'),
        (
            {"u": "laplace(u) - p*u + v", "v": "laplace(v) + 2*p*u*(sin(v)^2 + cos(v)^2) - 2*v"},
            {},
            r'Conserved\("u \+ 0.5\*v"\)',
        ),
        (
            {"u": "laplace(u) + u*(p - u**2 - v**2)", "v": "laplace(v) + v*(p - u**2 - v**2)"},
            {"u": 1},
            r'Gauge\("u", "v"\)',
        ),
    ],
)
def test_an_undeclared_symmetry_is_diagnosed(equations, guess, declaration):
    with pytest.warns(UserWarning, match=declaration):
        Study(PDE(RING, equations, {"p": 1.0})).start("p", guess)


def test_a_stored_wave_goes_on_as_if_it_had_never_stopped(tmp_path):
    model = on_a_ring(cells=8)
    whole = Study(model).start("r", WAVE, {"r": 1.3}).run(to=1.5)
    with Study.create(tmp_path / "wave", model) as study:
        study.start("r", WAVE, {"r": 1.3}).run(to=1.5, steps=4)
    with Study.open(tmp_path / "wave") as study:
        resumed = study.branches[0].run(to=1.5).table
    assert resumed["speed_x"].tolist() == pytest.approx(whole.table["speed_x"].tolist())


def test_the_hopf_curve_of_a_travelling_wave_agrees_with_one_parameter_runs(wave):
    hopf = wave.start("r").run(to=1.1).special("hopf")[0]
    end = hopf.follow("mu").run(to=0.6)[-1]
    again = wave.study.start("r", WAVE, {"r": 1.4, "mu": 0.6}).run(to=1.1).special("hopf")[0]
    assert end.parameters["r"] == pytest.approx(again.parameters["r"], abs=1e-7)
    assert end.speeds["x"] == pytest.approx(again.speeds["x"], abs=1e-7)


def test_a_wave_is_refined_with_its_speed(wave):
    exact = 1 - (0.5 + np.sqrt(0.55)) / 2
    limit = wave.refine().extrapolated["speed_x"]
    assert abs(limit - exact) < abs(wave.speeds["x"] - exact) / 100


def test_a_parameter_cannot_take_the_column_of_a_speed():
    ring = domains.interval(0, 1, cells=8, periodic=True)
    with pytest.raises(ModelError, match="'speed_x' cannot be used"):
        PDE(ring, {"u": "laplace(u) - speed_x*u"}, {"speed_x": 1}, symmetries=[Translation()])


def test_a_wave_train_goes_on_in_a_parameter_that_breaks_its_gauge(tmp_path):
    study = Study(with_gauge(8))
    train = study.start("r", WAVE, {"r": 1.3, "nu": 0.5})[0]
    end = train.start("gamma").run(to=0.05)[-1]
    direct = Study(with_gauge(8, gamma=0.05)).start("r", end.fields, end.parameters)[0]
    assert end.speeds["x"] == pytest.approx(direct.speeds["x"]) and end.speeds["gauge"] == 0
    assert end.norm == pytest.approx(direct.norm) and end.norm != pytest.approx(train.norm)
    assert end.eigenvalues(4) == pytest.approx(direct.eigenvalues(4), abs=1e-5)
    study.save(tmp_path / "study")
    with Study.open(tmp_path / "study") as again:
        assert again.point(end.id).start("r").run(to=1.35)[-1].norm > end.norm


def test_a_broken_gauge_is_dropped_unless_the_solution_needs_it():
    equations = {"u": "(r + e - q)*u - v", "v": "(r - e - q)*v + u"}
    model = ODE(equations, {"r": -1, "e": 0}, {"q": "u**2 + v**2"}, symmetries=[Gauge("u", "v")])
    rest = Study(model).start("r").run(to=1)
    with pytest.raises(ModelError, match="no other symmetry"):
        rest.special()[0].switch()[0].start("e")
    (hopf,) = rest[0].start("e").run(to=0.6)[-1].start("r").run(to=1).special()
    assert [way.name for way in hopf.directions()] == ["periodic orbit"]
    orbit = hopf.switch().run(to=0.5)[-1]
    assert orbit.period == pytest.approx(2 * pi / 0.8, rel=1e-6)  # ∮ dθ / (1 − e sin 2θ)
    assert orbit.start("e").run(to=0.8)[-1].period == pytest.approx(2 * pi / 0.6, rel=1e-6)
