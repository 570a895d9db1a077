"""Nonlocal terms, against closed forms."""

import numpy as np
import pytest
from scipy import optimize, special

from workbench import PDE, ModelError, Reflection, Study, Translation, domains
from workbench.fem.slices import Slices, Variation
from workbench.linear.backends import first_choice
from workbench.linear.factor import factorise
from workbench.modelling.pde import dispersion


def convolved(domain, kernel, operand, **options):
    model = PDE(domain, {"u": f"convolve({kernel}, {operand}) - u"}, **options)
    fields = model.fields(Slices(model.state(None, {})[None], {}))
    return fields["convolve(…)"][0], *model.nodes().T


def assert_third_order(meshes, errors):
    """That of quadratic elements. The nodes of a uniform mesh may do better."""
    assert (-np.diff(np.log(errors)) / np.diff(np.log(meshes))).min() > 2.9


def ring(cells):
    return domains.interval(-np.pi, np.pi, cells=cells, periodic=True)


@pytest.mark.parametrize("meshes", [(48, 192), (201, 804)])  # directly, and by the tree
@pytest.mark.parametrize(
    ("kernel", "factor"),
    [
        ("exp(-abs(x))", 1 + np.exp(-np.pi)),
        ("cos(x) + sin(x)", np.pi * (1 - 1j)),
        ("abs(x) < 0.7", 2 * np.sin(0.7)),
        ("exp(-(x - 1)^2/1e-5)", np.sqrt(1e-5 * np.pi) * np.exp(-1j - 1e-5 / 4)),
        ("log(abs(x))", -2 * special.sici(np.pi)[0]),
    ],
)
def test_a_wave_is_multiplied_by_the_kernels_transform(kernel, factor, meshes):
    errors = []
    for cells in meshes:
        values, x = convolved(ring(cells), kernel, "cos(x)", order=2)
        errors.append(np.abs(values - (factor * np.exp(1j * x)).real).max())
        assert errors[-1] < abs(factor) * (2 * np.pi / cells) ** 3 / 100
    assert_third_order(meshes, errors)


def test_walls_cut_the_kernel_off_on_a_graded_mesh():
    meshes, errors = (85, 170, 340), []
    for cells in meshes:
        domain = domains.grid(domains.graded(0, 2, cells, 4))
        values, x = convolved(domain, "exp(-abs(x))", "1", order=2)
        errors.append(np.abs(values - (2 - np.exp(-x) - np.exp(x - 2))).max())
    assert errors[1] < (4 / 170) ** 4
    assert_third_order(meshes, errors)


def test_a_convolution_in_the_plane_wraps_round():
    meshes, errors = (8, 12, 16), []
    for cells in meshes:
        torus = domains.rectangle((0, 2 * np.pi), (0, 2 * np.pi), (cells, cells), periodic="xy")
        values, x, y = convolved(torus, "exp(-2*x^2 - 3*y^2)", "sin(x + y)", order=2)
        errors.append(np.abs(values - np.pi / 6**0.5 * np.exp(-5 / 24) * np.sin(x + y)).max())
    assert errors[1] < (np.pi / 6) ** 4 / 50
    assert_third_order(meshes, errors)


def test_the_factors_grow_linearly_with_the_mesh():
    entries = []
    for cells in (700, 2800):
        model = PDE(ring(cells), {"u": "-u + convolve(exp(-abs(x)), tanh(u))"})
        jacobian = model.jacobian(model.sample_states(1)[0], {})
        assert first_choice(jacobian) == "superlu"  # multigrid would count no factors
        entries.append(factorise(jacobian).entries)
    assert entries[1] < min(5 * entries[0], 2800**2)


@pytest.mark.parametrize("cells", [20, 320])
@pytest.mark.parametrize("kernel", ["a*exp(-abs(x)/s)", "(a + x)*(abs(x) < s)"])
def test_derivatives_by_a_kernels_parameters_match_differences(kernel, cells):
    model = PDE(ring(cells), {"u": f"convolve({kernel}, u^2) - u"}, {"a": 0, "s": 0.8})
    u, v = (model.state({"u": guess}, {}) for guess in ("2 + cos(x)", "sin(x)"))
    for name, p in (("a", {"a": 0, "s": 0.8}), ("s", {"a": 1, "s": 2.1})):
        at, by = Slices(u[None], p), Variation(parameter=name)
        above, below = (model.residual(u, p | {name: p[name] + h}) for h in (1e-5, -1e-5))
        assert model.evaluate(at, by)[0] == pytest.approx((above - below) / 2e-5, abs=1e-6)
        mixed = model.evaluate(at, by, Variation(v[None]))[0]
        assert model.jacobians(at, by)[0] @ v == pytest.approx(mixed, abs=1e-9)
        assert np.array_equal(model.masses(at).indices, model.jacobians(at).indices)


@pytest.mark.slow
def test_a_top_hats_width_sets_the_onset_of_patterns():
    text = "0.002*laplace(u) + u*(1 - convolve((abs(x) < R)/(2*R), u))"
    model = PDE(domains.interval(0, 1, 16, periodic=True), {"u": text}, {"R": 0.2}, order=2)
    k = 2 * np.pi
    rate = dispersion(model, np.ones(3), {"R": 0.3})(np.array([2 * k]))[0, 0]
    assert rate == pytest.approx(-0.008 * k**2 - np.sinc(1.2))
    model = PDE(**model.arguments() | {"equations": {"u": text.replace("0.002", "0.001")}})
    point = Study(model).start("R", {"u": 1}).run(to=0.33, progress=False).special()[0]
    exact = optimize.brentq(lambda r: 0.004 * k**2 + np.sinc(4 * r), 0.26, 0.35)
    assert point.parameters["R"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "b"), [(32, 0.3), pytest.param(161, 0.102, marks=pytest.mark.long)]
)
def test_a_bump_travels_with_the_kernels_odd_part(cells, b):
    text = "-u + convolve(cos(x) + b*sin(x), tanh(u))"
    model = PDE(ring(cells), {"u": text}, {"b": 0.1}, order=2, symmetries=[Translation("x")])
    point = Study(model).start("b", {"u": "3*cos(x)"}).run(to=b, progress=False)[-1]
    x = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    size = optimize.brentq(
        lambda a: 2 * np.pi * np.mean(np.cos(x) * np.tanh(a * np.cos(x))) - a, 1, 5
    )
    assert [*point.speeds.values(), point.norm] == pytest.approx([b, size / 2**0.5], rel=1e-4)
    assert point.stable


@pytest.mark.parametrize(
    "cells", [pytest.param(24, marks=pytest.mark.slow), pytest.param(161, marks=pytest.mark.long)]
)
def test_symmetries_reach_the_operands_and_the_results(cells):
    text = "r*u + convolve(cos(x), u) - u*convolve(exp(-x^2), u^2) + u*dx(convolve(sin(x), u^2))"
    declared = [Reflection("x"), Reflection(odd=["u"])]
    model = PDE(ring(cells), {"u": text}, {"r": -3.5}, order=2, symmetries=declared)
    (point,) = Study(model).start("r").run(to=-3, progress=False).special()
    assert (point.parameters["r"], point.multiplicity) == (pytest.approx(-np.pi, rel=1e-5), 2)


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        ("convolve(u, u)", {}, "in a kernel"),
        ("convolve(sqrt(x), u)", {}, "not finite"),
        ("convolve(1/abs(x), u)", {}, "too singular"),
        ("convolve(1, u - mean(u))", {}, "field of its own"),
        ("convolve(1, u)", {"shape": {"x": "2*x"}}, "scale the kernel"),
        ("-u", {"observables": {"c": "max(convolve(1, u))"}}, "A convolution"),
    ],
)
def test_a_bad_convolution_is_explained(text, changes, words):
    with pytest.raises(ModelError, match=words):
        PDE(domains.interval(0, 1, cells=4), {"u": text}, **changes)
