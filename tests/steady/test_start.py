"""The default guess of zero serves in any units."""

import pytest

from workbench import ODE, PDE, Study, domains

BRUSSELATOR = {"X": "k0 - 2*k*X + k2*X^2*Y", "Y": "k*X - k2*X^2*Y"}


@pytest.mark.parametrize(("unit", "rate"), [(1e-9, 1e6), (1e-15, 1e-3), (1e14, 1), (1e22, 1e-8)])
def test_the_brusselator_starts_from_zero_in_any_units(unit, rate):
    model = ODE(BRUSSELATOR, {"k0": rate * unit, "k": rate, "k2": rate / unit**2})
    point = Study(model).start("k")[0]
    assert list(point.fields.values()) == pytest.approx([unit, unit], rel=1e-9, abs=0)
    assert point.stable


@pytest.mark.parametrize("unit", [1e-12, 1e18])
def test_recombination_starts_from_zero_where_the_jacobian_vanishes(unit):
    model = ODE(
        {"n": "q - a*n*m", "m": "q - a*n*m + a*(n^2 - m^2)"}, {"q": 4 * unit, "a": 1 / unit}
    )
    fields = Study(model).start("q")[0].fields
    assert [abs(fields["n"]), abs(fields["m"])] == pytest.approx([2 * unit] * 2, rel=1e-9, abs=0)


def test_a_nanomolar_pde_starts_from_zero():
    equations = {name: f"1e6*laplace({name}) + {rate}" for name, rate in BRUSSELATOR.items()}
    model = PDE(domains.interval(0, 1, cells=6), equations, {"k0": 1e-3, "k": 1e6, "k2": 1e24})
    assert Study(model).start("k")[0].fields["Y"] == pytest.approx(1e-9, rel=1e-8, abs=0)


@pytest.mark.parametrize("cells", [22, 150])
@pytest.mark.parametrize("rate", ["v", "3*v + v^2"])
def test_a_field_that_is_zero_but_for_rounding_does_not_steer_the_steps(cells, rate):
    """The fold is at u = -s/2 and p = s²/4, and v vanishes all along."""
    equations = {"u": f"laplace(u) + {rate}", "v": "laplace(v) + p + s*u + u^2 - 3*u*v"}
    model = PDE(domains.interval(0, 1, cells=cells), equations, {"p": 0.002, "s": 0.1})
    rest = Study(model, stability=False).start("p", {"u": -0.07}).run(to=1, steps=12)
    folds = rest.special("fold")[0].follow("s").run(to=0.15, steps=20, max_step=0.5)
    assert folds[-1].parameters == pytest.approx({"p": 0.15**2 / 4, "s": 0.15}, rel=1e-7)
