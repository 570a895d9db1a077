from xml.etree import ElementTree

import pytest

from workbench.fem.boundary import Dirichlet, Flux
from workbench.mesh import domains
from workbench.modelling.pde import PDE

LINE = domains.interval(0, 1, 2)


def letters(formula):
    return "".join(ElementTree.fromstring(formula).itertext())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("laplace(u) + lambda*u", "Δu+λu"),
        ("u - (1 - u)", "u−(1−u)"),
        ("-(u + 1)*2", "−(u+1)·2"),
        ("(-u)**2", "(−u)2"),
        ("div(u*grad(u)) + mean(abs(u))", "∇·(u∇u)+⟨|u|⟩"),
        ("1e-3*(u < 1)  # <script>", "1×10−3(u<1)"),
    ],
)
def test_formulas_read_as_typed_with_the_brackets_they_need(text, expected):
    assert letters(PDE(LINE, {"u": text}, {"lambda": 1}).mathml()[0]) == f"∂tu={expected}"


def test_quotients_powers_and_suffixes_are_set_in_two_dimensions():
    tree = ElementTree.fromstring(PDE(LINE, {"u": "c3*u/(1 + u**2)"}, {"c3": 1}).mathml()[0])
    above, below = tree.find(".//mfrac")
    assert [part.text for part in above.find("msub")] == ["c", "3"]
    assert [part.tag for part in below.iter()].count("msup") == 1


def test_masses_definitions_and_boundary_conditions_are_shown():
    model = PDE(
        LINE,
        {"u": "laplace(u)", "w": "q - w"},
        where={"q": "2*u"},
        mass={"w": 0, "u": "1 + u"},
        boundary={"u": {"left": Dirichlet(1), "right": Flux("-u")}},
    )
    assert list(map(letters, model.mathml())) == [
        "(1+u)∂tu=Δu",
        "0=q−w",
        "q=2u",
        "u=1on left",
        "flux of\N{NO-BREAK SPACE}u=−uon right",
    ]
    assert "0 = q - w" in repr(model)
