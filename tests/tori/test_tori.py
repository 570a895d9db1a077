"""Tori against closed forms, and against long integrations in time."""

import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy.integrate import solve_ivp

from workbench import ODE, PDE, Gauge, ModelError, StopReason, Study, domains
from workbench.tori.circle_map import birkhoff_mean

CIRCLE = {"x": "cos(t)", "y": "sin(t)"}
TURN = 2 * np.pi


def oscillators(growth, frequency="w", study=Study, value=-0.2, **options):
    """The orbits on which only the first of two oscillators moves, with s = u² + v²."""
    model = ODE(
        {"x": "(1 - q)*x - y", "y": "(1 - q)*y + x", "u": "g*u - f*v", "v": "g*v + f*u"},
        {"b": value, "w": 0.37},
        {"q": "x^2 + y^2", "s": "u^2 + v^2", "g": growth, "f": frequency},
        **options,
    )
    return study(model).start_orbit("b", CIRCLE, TURN).run(to=-value)


def onto_tori(orbits, **options):
    return orbits.special("torus")[0].switch(**options)


@pytest.fixture(scope="module")
def tori(tmp_path_factory):
    """s = b, and the rotation number 0.37 − s/2 passes 1/3, where nothing couples the angles."""
    folder = tmp_path_factory.mktemp("tori") / "study"
    orbits = oscillators("b - s", "w - s/2", lambda model: Study.create(folder, model))
    with orbits.study:
        yield onto_tori(orbits).run(to=0.1)


def test_a_torus_has_the_norm_rotation_and_exponents_of_its_closed_form(tori):
    assert (tori.kind, tori.stop_reason, tori.special()) == ("torus", StopReason.TARGET, [])
    for point in tori:
        s = point.parameters["b"]
        assert point.norm == pytest.approx(np.sqrt(1 + s), abs=1e-8)
        assert point.rotation_number == pytest.approx(0.37 - s / 2, abs=1e-8)
        assert point.stable is True
        found = point.spectrum()
        assert (abs(found["growth"] - [-2 * s * TURN, -2 * TURN]) <= found["error"] + 1e-8).all()
    assert tori[-1].eigenvalues()[0] == pytest.approx(-0.2, abs=1e-6)


def test_the_fields_are_a_trajectory_and_the_section_a_closed_curve(tori):
    point, times = tori[-1], np.array([-31.0, 0.0, 2.0, 47.0])
    fields = point.fields_at(times)
    second = fields["u"] + 1j * fields["v"]
    assert second == pytest.approx(second[1] * np.exp(0.32j * times), abs=1e-5)
    assert np.hypot(point.fields["u"], point.fields["v"]) == pytest.approx(0.1**0.5, abs=1e-5)
    section = point.poincare_section(0.3)
    assert np.ptp(section["x"]) < 1e-5
    assert np.ptp(section["u"]) == pytest.approx(2 * 0.1**0.5, abs=1e-3)
    with pytest.raises(ModelError, match="Poincaré section"):
        tori.parent.poincare_section()


def test_quantities_range_over_the_whole_torus(tori):
    last = tori[-1].id
    assert tori.measure("tmax(x + u)")[last] == pytest.approx(1 + 0.1**0.5, abs=1e-5)
    assert tori.measure("tmean(x^2*u^2)")[last] == pytest.approx(0.1 / 4, abs=1e-7)


def test_tori_are_stored_resumed_and_replayed(tori, tmp_path):
    tori.study.save(tmp_path / "copy")
    with Study.open(tmp_path / "copy") as study:
        again = study.branch(tori.id)
        assert again.table.equals(tori.table)
        assert again.run(to=0.11)[-1].rotation_number == pytest.approx(0.315, abs=1e-8)
    replayed = {}
    exec(tori.study.script(), replayed)
    assert replayed["study"].branch(tori.id)[-1].norm == pytest.approx(tori[-1].norm, abs=1e-10)


def test_the_pictures_show_the_tube(tori):
    (curve,) = tori[-1].plot(view="section").lines
    assert np.hypot(*curve.get_data()) == pytest.approx(0.1**0.5, abs=1e-5)
    assert tori[-1].plot().name == "3d"
    plt.close("all")


@pytest.mark.slow
def test_subcritical_tori_turn_stable_in_a_fold():
    branch = onto_tori(oscillators("b + s - s^2"), amplitude=0.1).run(to=0.0001)
    (fold,) = branch.special()
    assert (fold.kind, fold.parameters["b"]) == ("fold", pytest.approx(-0.25, abs=1e-7))
    assert fold.norm == pytest.approx(np.sqrt(1.5), abs=1e-5)
    assert [p.stable for p in branch if p != fold] == [p.id > fold.id for p in branch if p != fold]


@pytest.mark.slow
def test_tori_that_shrink_again_join_the_second_torus_point():
    orbits = oscillators("0.01 - b^2 - s")
    branch = onto_tori(orbits, amplitude=0.01).run(to=1)
    assert branch.stop_reason is StopReason.TORUS_POINT
    assert branch[-1].parameters["b"] == pytest.approx(0.1, abs=1e-4)
    assert orbits.study.unexplored() == []


@pytest.mark.slow
def test_a_fast_unstable_oscillation_is_not_taken_for_stable():
    equations = {"x": "(1 - q)*x - y", "y": "(1 - q)*y + x", "a": "0.02*a - 200*c", "c": "200*a"}
    equations |= {"u": "g*u - 0.37*v", "v": "g*v + 0.37*u"}
    model = ODE(equations, {"b": -0.1}, {"q": "x^2 + y^2", "g": "b - u^2 - v^2"})
    orbits = Study(model).start_orbit("b", CIRCLE, TURN).run(to=0.1)
    assert onto_tori(orbits)[0].stable is not True


def test_what_cannot_be_continued_is_refused_with_the_reason():
    with pytest.raises(ModelError, match="only time_tolerance or degree"):
        onto_tori(oscillators("b - s"), time="fourier")
    with pytest.raises(ModelError, match="continuous symmetry"):
        onto_tori(oscillators("b - s", symmetries=[Gauge("u", "v")]))


def van_der_pol(t, state):
    """With the divergence and the squared norm, which are integrated along."""
    x, y = state[:2]
    return [y, (1 - x**2) * y / 2 - x + np.cos(1.4 * t), (1 - x**2) / 2, x**2 + y**2]


@pytest.fixture(scope="module")
def forced():
    model = ODE({"x": "y", "y": "(1 - x^2)*y/2 - x + A*cos(w*t)"}, {"A": 2, "w": 1.4})
    study = Study(model)
    orbits = study.start_orbit("A", study.simulate(100, {"x": 1}), "2*pi/w").run(to=1)
    return onto_tori(orbits).run(to=1.0)[-1]


@pytest.mark.slow
def test_a_forced_torus_rotates_and_attracts_as_a_long_integration_does(forced):
    period, count = TURN / 1.4, 400
    start = [forced.fields["x"][0], forced.fields["y"][0], 0, 0]
    found = solve_ivp(
        van_der_pol,
        (0, count * period),
        start,
        "DOP853",
        period * np.arange(count + 1),
        rtol=1e-10,
        atol=1e-10,
    ).y
    z = found[0] + 1j * found[1]
    turns = np.diff(np.angle(z - z.mean())) / TURN % 1
    assert forced.rotation_number == pytest.approx(birkhoff_mean(turns)[0], abs=1e-6)
    # The exponent along the torus is 0, so the other one is the mean divergence.
    divergence, square = birkhoff_mean(np.diff(found[2:]).T)[0]
    assert forced.log_multipliers()[0] == pytest.approx(divergence, abs=1e-4)
    assert forced.norm == pytest.approx(np.sqrt(square / period), abs=1e-5)


@pytest.mark.slow
def test_a_strong_resonance_ends_the_tori_at_the_fold_that_bounds_its_tongue(forced):
    branch = forced.start("w").run(to=2)
    end = branch[-1]
    assert (branch.stop_reason, end.kind) == (StopReason.RESONANCE, "locking")
    assert end.rotation_number == pytest.approx(1 / 3)
    locked = end.switch().run(steps=25)
    assert locked[0].period * locked[0].parameters["w"] == pytest.approx(3 * TURN)
    edges = [fold.parameters["w"] for fold in locked.special("fold")]
    assert min(edges) == pytest.approx(end.parameters["w"], abs=1e-5)
    tongue = locked.special("fold")[0].follow("A").run(steps=3)
    assert np.ptp(tongue.table["A"]) > 0


@pytest.mark.slow
def test_the_torus_of_a_pde_has_the_exponents_of_its_spatial_modes():
    """In a uniform state, mode cos kx only adds −d k² to each exponent of the reactions."""
    equations = {
        "x_": "laplace(x_)/10 + (1 - q)*x_ - y_",
        "y_": "laplace(y_)/10 + (1 - q)*y_ + x_",
        "u": "laplace(u)/10 + g*u - 0.37*v",
        "v": "laplace(v)/10 + g*v + 0.37*u",
    }
    where = {"q": "x_^2 + y_^2", "g": "b - u^2 - v^2"}
    model = PDE(domains.interval(0, np.pi, cells=4), equations, {"b": -0.05}, where, order=2)
    orbits = Study(model).start_orbit("b", {"x_": "cos(t)", "y_": "sin(t)"}, TURN).run(to=0.05)
    point = onto_tori(orbits, amplitude=0.15).run(to=0.03)[-1]
    assert point.norm == pytest.approx(np.sqrt(1.03), abs=1e-6)
    assert point.rotation_number == pytest.approx(0.37, abs=1e-6)
    assert point.eigenvalues(4) == pytest.approx([-0.06, -0.1, -0.1, -0.16], abs=2e-4)
    assert point.stable is True
