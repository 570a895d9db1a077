"""Hand-written models with symmetries that are given by their generators."""

import numpy as np
import pytest
from scipy import optimize, special

from workbench import (
    ODE,
    Conserved,
    Gauge,
    Generator,
    Model,
    ModelError,
    Reflection,
    Study,
    Transformation,
    Translation,
)

N = 32
X = 2 * np.pi * np.arange(N) / N
K = np.fft.fftfreq(N, 1 / N)[:, None]
D, D2 = (np.fft.ifft((1j * K) ** m * np.fft.fft(np.eye(N), axis=0), axis=0).real for m in (1, 2))
SHIFT = np.roll(np.eye(N), 1, axis=1)


def ring(symmetries, linear=D2, r=0.5, **options):
    return Model.from_functions(
        lambda u, p: linear @ u + p["r"] * u - u**3,
        lambda u, p: linear + np.diag(p["r"] - 3 * u**2),
        len(linear),
        {"r": r},
        symmetries=symmetries,
        **options,
    )


def test_a_circle_of_patterns_leaves_a_double_point():
    (double,) = Study(ring([Generator(D)])).start("r").run(to=1.5).special()
    assert len(double.directions()) == 1
    branch = double.switch(z=[1, 0]).run(to=2)
    m = optimize.brentq(lambda m: (1 + m) * (2 * special.ellipk(m) / np.pi) ** 2 - 2, 0, 0.9)
    square = 4 / (1 + m) * (1 - special.ellipe(m) / special.ellipk(m))  # the mean of a sn²
    assert branch[-1].norm ** 2 == pytest.approx(square, rel=1e-9)
    assert branch[-1].unstable == 1 and not branch.special()


@pytest.mark.slow
def test_a_wave_has_its_speed_and_is_stored_and_replayed(tmp_path):
    def build():
        return ring([Generator(lambda u: D @ u)], D2 - 0.3 * D, 2, mass=2 * np.eye(N), nodes=X)

    with Study.open_or_create(tmp_path / "study", build()) as study:
        wave = study.start("r", guess={"u": "cos(x)"}).run(to=2.2)[-1]
        assert wave.speeds["x"] == pytest.approx(0.15, abs=1e-9)
        later = wave.fields_at([X[1] / 0.15], "lab")["u"][0]
        assert later == pytest.approx(np.roll(wave.fields["u"], 1), abs=1e-6)
        assert wave.verify().holds
    with Study.open(tmp_path / "study", build()) as study:
        assert study.branches[0].run(to=2.4)[-1].speeds["x"] == pytest.approx(0.15, abs=1e-9)
        names = {"model": build()}
        exec(study.script(), names)
        assert names["study"].branches[0][-1].norm == pytest.approx(study.branches[0][-1].norm)


def test_locked_phases_drift_together_and_unlock_at_a_fold():
    def rates(u, p):
        return [1 + p["d"] + np.sin(u[1] - u[0]), 1 + np.sin(u[0] - u[1])]

    def slopes(u, p):
        return np.cos(u[0] - u[1]) * np.array([[-1, 1], [1, -1]])

    model = Model.from_functions(
        rates, slopes, 2, {"d": 0.5}, symmetries=[Generator(np.ones_like, "phase")]
    )
    branch = Study(model).start("d", guess={"u": np.array([0.3, 0])}).run(bounds=(0.4, 3))
    locked = next(point for point in branch if point.stable)
    assert locked.speeds["phase"] == pytest.approx(-1 - locked.parameters["d"] / 2)
    assert branch.special("fold")[0].parameters["d"] == pytest.approx(2)


@pytest.mark.parametrize("symmetry", [Gauge("a", "b"), Generator([[0, 1], [-1, 0]], "ab")])
def test_a_rotating_amplitude_is_a_steady_state(symmetry):
    typed = ODE({"a": "r*a - 2*b - (a^2 + b^2)*a", "b": "r*b + 2*a - (a^2 + b^2)*b"}, {"r": -1})
    model = Model.from_functions(
        typed.residual, typed.jacobian, 2, {"r": -1}, fields=["a", "b"], symmetries=[symmetry]
    )
    end = Study(model).start("r").run(to=1).special("hopf")[0].switch().run(to=4)[-1]
    assert (end.branch.kind, end.stable) == ("steady", True)
    assert (end.norm, end.speeds["ab"]) == pytest.approx((2, 2))


@pytest.mark.slow
def test_travelling_and_standing_waves_leave_a_double_hopf_point():
    linear = np.kron(np.eye(2), D2) + np.kron([[0, -1], [1, 0]], np.eye(N))

    def residual(u, p):
        return linear @ u + (p["r"] - np.tile(u[:N] ** 2 + u[N:] ** 2, 2)) * u

    def jacobian(u, p):
        pairs = np.tile(np.eye(N), (2, 2)) * np.outer(u, u)
        return linear + np.diag(p["r"] - np.tile(u[:N] ** 2 + u[N:] ** 2, 2)) - 2 * pairs

    shift = Generator(np.kron(np.eye(2), D))
    model = Model.from_functions(residual, jacobian, 2 * N, {"r": 0.8}, symmetries=[shift])
    (double,) = Study(model).start("r").run(to=1.2).special("hopf")
    wave = double.switch("travelling wave").run(to=1.25)[-1]
    assert (abs(wave.speeds["x"]), 2 * wave.norm**2) == pytest.approx((1, 0.25), abs=1e-8)
    assert double.switch("standing wave").run(steps=2)[-1].period == pytest.approx(2 * np.pi, 1e-4)


def test_a_ring_of_cells_has_the_blocks_and_branches_of_its_group():
    turn = np.roll(np.eye(5), 1, axis=0)
    group = [Transformation(turn, "turn"), Transformation(lambda u: u[::-1], "mirror")]
    model = ring([*group, Reflection(odd="u")], turn + turn.T - 2 * np.eye(5))
    (double,) = Study(model).start("r").run(to=2).special()
    assert double.parameters["r"] == pytest.approx(2 - 2 * np.cos(2 * np.pi / 5))
    assert len(double.isotropy) == 19 and sorted(double.block_sizes.values()) == [1, 1, 1]
    ends = [double.switch(direction).run(to=1.6)[-1] for direction in double.directions()]
    assert sorted(end.unstable for end in ends) == [1, 2]
    assert all(len(end.isotropy) == 1 for end in ends)


def test_differences_have_translations_only_roughly():
    h = X[1]
    model = ring([Generator((SHIFT - SHIFT.T) / (2 * h))], (SHIFT + SHIFT.T - 2 * np.eye(N)) / h**2)
    with pytest.warns(UserWarning, match="due to the grid"):
        Study(model).start("r")


@pytest.mark.parametrize(
    ("symmetry", "linear", "reason"),
    [
        (Translation("x"), D2, r"Generator\(D, 'x'\)"),
        (Conserved("u"), D2, "needs typed equations"),
        (Generator(D), D2 + np.diag(np.cos(X)), "the equations break it"),
        (Generator(D2), D2, "the equations break it"),
        (
            Generator(np.kron([[0, 1], [-1, 0]], np.eye(N))),
            np.kron(np.diag([1, 2]), D2),
            "break it",
        ),
        (Generator(D[:4]), D2, "in the shape"),
        (Generator(1j * D), D2, "real numbers"),
        (Generator(np.sin), D2, "linear function"),
        (Transformation(2 * SHIFT), D2, "no orthogonal matrix"),
        (Transformation(lambda u: u[::-1]), D2 + D, "not symmetric"),
        (Gauge("u", "v"), D2, "Unknown field 'v'"),
    ],
)
def test_a_wrong_declaration_is_refused(symmetry, linear, reason):
    with pytest.raises(ModelError, match=reason):
        Study(ring([symmetry], linear)).start("r")


def test_typed_equations_take_no_generator():
    with pytest.raises(ModelError, match="for hand-written models"):
        ODE({"u": "-u"}, symmetries=[Transformation([[-1]])])
