from math import pi

import numpy as np
import pytest
from scipy import special

from workbench import PDE, Dirichlet, Flux, ModelError, Study, domains
from workbench.fem.slices import Slices, Variation

ARGUMENTS = {
    "equations": {"c": "div((1 + c**2)*grad(c)) - y*dx(c) + x*integral(c) - mean(c*y)"},
    "parameters": {"a": 0.3},
    "boundary": {"c": {"left": Dirichlet("y"), "top": Flux("c*dot(normal, [1, 2])/cell_size")}},
    "order": 2,
    "observables": {"total": "integral(c**2)", "peak": "max(c + x)"},
}
SQUARE = domains.rectangle((1, 2), (0, 1), 3)
RING = domains.rectangle((0, 1), (0, 1), 3, periodic="x")
SHAPE = {"x": "x + a*y", "y": "y*(1 + a*x**2)"}


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_shape_gives_the_equations_of_the_moved_mesh(axisymmetric):
    model, p = PDE(SQUARE, **ARGUMENTS, shape=SHAPE, axisymmetric=axisymmetric), {"a": 0.2}
    moved, guess = model.placed(p), {"c": "sin(x*y)"}
    assert not moved.shape
    at, there = (Slices(m.state(guess, p)[None], p) for m in (model, moved))
    block = model.blocks["c"]
    assert model.evaluate(at)[0, block] == pytest.approx(moved.evaluate(there)[0, block], abs=1e-11)
    assert model.square_norm(at) == pytest.approx(moved.square_norm(there))
    for name, value in model.observe(at).items():
        assert value == pytest.approx(moved.observe(there)[name])


def test_derivatives_by_a_shape_parameter_are_exact():
    model = PDE(SQUARE, **ARGUMENTS, shape=SHAPE)
    u, step = model.sample_states(1), 1e-5
    ahead, behind = (Slices(u, {"a": 0.3 + sign * step}) for sign in (1, -1))
    at, by = Slices(u, {"a": 0.3}), Variation(parameter="a")
    slope = (model.evaluate(ahead) - model.evaluate(behind)) / (2 * step)
    assert model.evaluate(at, by) == pytest.approx(slope, abs=1e-7)
    slope = (model.jacobians(ahead).data - model.jacobians(behind).data) / (2 * step)
    assert model.jacobians(at, by).data == pytest.approx(slope, abs=1e-7)


def test_a_run_stops_before_its_shape_inverts_a_cell():
    model = PDE(SQUARE, {"c": "laplace(c) - c"}, {"a": 0}, shape={"y": "y - a*y**2"})
    branch = Study(model, stability=False).start("a").run(to=1)
    assert 0.45 < branch[-1].parameters["a"] < 0.54


@pytest.mark.parametrize("operator", ["laplace(c)", "dx(dx(c)) + dx(c)/x"])
def test_axisymmetric_diffusion_has_the_zeros_of_a_bessel_function(operator):
    boundary = {"c": {"right": Dirichlet(0)}}
    model = PDE(
        domains.interval(0, 1, 20),
        {"c": f"d*({operator})"},
        {"d": 1},
        None,
        boundary,
        2,
        axisymmetric=True,
    )
    expected = -(special.jn_zeros(0, 2) ** 2)
    assert Study(model).start("d")[0].eigenvalues(2) == pytest.approx(expected, rel=1e-4)


def test_graded_lines_nest_and_grow_by_their_ratio():
    lines = domains.graded(1, 3, 200, ratio=5)
    assert lines[::2] == pytest.approx(domains.graded(1, 3, 100, ratio=5))
    assert np.diff(lines)[-1] / np.diff(lines)[0] == pytest.approx(5, rel=0.01)
    both = domains.graded(-1, 1, 7, ratio=4, both=True)
    assert both == pytest.approx(-both[::-1])


def test_a_step_is_cut_out_and_named():
    step = domains.grid([0, 1, 3], [domains.graded(0, 1, 2), [1, 2]], without="(x < 1)*(y < 1)")
    step = domains.named(step, {"face": "(abs(x - 1) < 0.01)*(y < 1)"})
    assert PDE(step, {"c": "0"}).volume == pytest.approx(5)
    assert [len(step.parts[name]) for name in ("left", "face", "right")] == [1, 2, 3]


def test_the_area_round_a_hole_converges_at_fourth_order():
    errors = []
    for n in (4, 8):
        lines = [-2, domains.graded(-1, 1, n), 2]
        domain = domains.perforated(lines, lines, radii=[0.5, 0.7, 1])
        errors.append(PDE(domain, {"c": "0"}, order=2).volume - (16 - pi / 4))
        assert len(domain.parts["circle"]) == 4 * n
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.15)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: domains.grid([0, 2, 1]), "ascending"),
        (lambda: domains.perforated([-2, 0, 2], [-2, 0, 2], [0.5, 1]), "inner grid lines in x"),
        (lambda: domains.named(SQUARE, {"lid": "y > 2"}), "'lid' is empty"),
        (lambda: PDE(SQUARE, {"c": "0"}, shape={"x": "x + t"}), "coordinates and parameters only"),
        (lambda: PDE(SQUARE, {"c": "0"}, shape={"x": "x + c"}), "needs elements of order 2"),
        (lambda: PDE(RING, {"c": "0"}, shape={"y": "y*(1 + x)"}), "two ends differently"),
        (lambda: PDE(SQUARE, {"c": "dot(normal, [1, 0])"}), "only in the text of a Flux"),
        (lambda: PDE(SQUARE, {"c": "laplace(d)", "d": "c"}, discontinuous="d"), "no gradient"),
    ],
)
def test_bad_geometry_is_refused(build, message):
    with pytest.raises(ModelError, match=message):
        build()
