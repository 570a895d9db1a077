"""SBML models against closed forms."""

import math

import libsbml
import numpy as np
import pytest

from workbench import ModelError, Study, read_model
from workbench.cli import reading


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def species(name, value, where="cell", kind="Concentration", amounts="false", boundary="false"):
    return (
        f'<species id="{name}" compartment="{where}" initial{kind}="{value}" constant="false" '
        f'hasOnlySubstanceUnits="{amounts}" boundaryCondition="{boundary}"/>'
    )


def quantity(name, value, constant="true"):
    return f'<parameter id="{name}" value="{value}" constant="{constant}"/>'


def compartment(name, size, constant="true"):
    return f'<compartment id="{name}" size="{size}" spatialDimensions="3" constant="{constant}"/>'


def reaction(name, reactants, products, law, **local):
    def side(tag, counts):
        rows = (
            f'<speciesReference species="{s}" stoichiometry="{n}" constant="true"/>'
            for s, n in counts.items()
        )
        return f"<listOf{tag}>{''.join(rows)}</listOf{tag}>"

    rows = "".join(f'<localParameter id="{k}" value="{v}"/>' for k, v in local.items())
    return (
        f'<reaction id="{name}" reversible="true">{side("Reactants", reactants)}'
        f"{side('Products', products)}<kineticLaw>{mathml(law)}"
        f"<listOfLocalParameters>{rows}</listOfLocalParameters></kineticLaw></reaction>"
    )


def holder(tag, formula, **attributes):
    listed = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{tag}{listed}>{mathml(formula)}</{tag}>"


def document(**lists):
    body = "\n".join(f"<listOf{k}>\n{chr(10).join(v)}\n</listOf{k}>" for k, v in lists.items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<sbml level="3" version="2" '
        f'xmlns="http://www.sbml.org/sbml/level3/version2/core">\n<model>\n{body}\n</model></sbml>'
    )


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "model").write_text(text, encoding="utf-8")
        return read_model(tmp_path / "model", **options)

    return read


TRANSPORT = document(
    FunctionDefinitions=[holder("functionDefinition", "lambda(k, t, k*t)", id="exp")],
    Compartments=[compartment("cell", 2), compartment("core", 0.5)],
    Species=[species("A", 0), species("B", 1, "core", "Amount"), species("E", 3, boundary="true")],
    Parameters=[quantity("k", 1), quantity("total", 1), quantity("ratio", 0, "false")],
    InitialAssignments=[holder("initialAssignment", "total + B", symbol="A")],
    Rules=[holder("assignmentRule", "B/A", variable="ratio")],
    Reactions=[
        reaction("enter", {"A": 2, "E": 1}, {"B": 1}, "cell*k*A*E"),
        reaction("leave", {"B": 1}, {"A": 2}, "core*back*law(k, B)", k=4, back=1),
    ],
).replace("<ci> law </ci>", "<ci>exp</ci>")  # a function of the file may have any name


def test_reactions_between_compartments_keep_their_moiety(read):
    model = read(TRANSPORT)
    assert model.field_names == ("A", "B")
    assert dict(model.parameters) == {
        **{"leave_k": 4, "back": 1, "E": 3, "k": 1, "total": 1, "cell": 2, "core": 0.5}
    }
    assert model.state(None, model.parameters).tolist() == [3, 2]
    point = Study(model).start("k").run(to=2)[-1]
    # 2 A + B stays 8, and 2·2·3 A = 0.5·4 B.
    assert (point.fields["A"], point.fields["B"]) == pytest.approx((1, 6))
    assert point.branch.table["ratio"].iloc[-1] == pytest.approx(6)
    assert point.eigenvalues() == pytest.approx([-16])
    assert Study(model).start("k", parameters={"total": 3})[0].fields["A"] == pytest.approx(12 / 5)


def test_a_growing_compartment_dilutes_its_species(read):
    model = read(
        document(
            Compartments=[compartment("cell", 2, "false")],
            Species=[species("A", 3), species("B", 5), species("C", 1, amounts="true")],
            Rules=[holder("rateRule", "cell", variable="cell")],
            Reactions=[reaction("decay", {"A": 1}, {"C": 1}, "cell*A")],
        )
    )
    end = Study(model).simulate(1.0, tolerance=1e-9).fields
    assert end["A_amount"][-1] / end["cell"][-1] == pytest.approx(3 * math.exp(-2), rel=1e-6)
    assert end["C"][-1] == pytest.approx(2 + 6 * (1 - math.exp(-1)), rel=1e-6)
    assert model.observable_names == ("A", "B")


def test_algebraic_rules_and_a_frozen_stimulus(read):
    text = document(
        Parameters=[quantity("r", 1), quantity("t", 1, "false"), quantity("y", 1, "false")],
        Rules=[
            holder("rateRule", "piecewise(r, time > 5, 0) - y", variable="t"),
            holder("algebraicRule", "y^3 + y - t"),
        ],
    )
    point = Study(read(text, time=6)).start("r").run(to=2)[-1]
    assert point.fields["t_"] == pytest.approx(10)
    assert point.eigenvalues() == pytest.approx([-1 / 13])


def test_mathml_has_its_values(read):
    values = {
        "a - (b - a) - -a": 3,
        "a/(b*a)/b": 1 / 9,
        "(-a)^2 + a^b^a - (a^b)^a": 452,
        "root(3, -8*a^3) + sqrt(8*a) + root(4, 8*a)": 2,
        "log(a, 8) + log10(50*a) + ln(exponentiale)": 6,
        "factorial(b) + ceil(a/b) + floor(-a/b)": 6,
        "rem(-7, b) + 10*quotient(-7, b)": -21,
        "arccot(a) + arcsech(1/a) + csch(a)": math.atan(0.5) + math.acosh(2) + 1 / math.sinh(2),
        "piecewise(1, a > b, 2, xor(a < b, true, true) && !(a == b), 3)": 2,
        "piecewise(1, lt(1, b, a), 4, implies(a > b, false))": 4,
        "max(a, b, 1) + min(a) + plus() + times() + pi": 6 + math.pi,
        "avogadro/1e23": 6.02214179,
        " + ".join(["a"] * 1500): 3000,
    }
    names = [f"x{k}" for k in range(len(values))]
    model = read(
        document(
            Parameters=[
                quantity("a", 2),
                quantity("b", 3),
                *(quantity(n, 0, "false") for n in names),
            ],
            Rules=[holder("rateRule", f, variable=n) for n, f in zip(names, values, strict=True)],
        )
    )
    found = model.residual(np.zeros(len(names)), model.parameters)
    assert found.tolist() == pytest.approx(list(values.values()))


@pytest.mark.parametrize("level", [(2, 4), (3, 1)])
def test_other_levels_give_the_same_equations(read, level):
    converted = libsbml.readSBMLFromString(TRANSPORT)
    assert converted.setLevelAndVersion(*level, False)
    model = read(libsbml.writeSBMLToString(converted))
    assert model.residual(np.array([3.0, 2.0]), model.parameters).tolist() == [-14, 28]


EVENT = '<listOfEvents><event id="divide" useValuesFromTriggerTime="true"/></listOfEvents></model>'
PACKAGE = 'xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:required="true" '
DELAY = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/delay">lag</csymbol>'


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("</model>", EVENT, "The event 'divide'"),
        ("<divide/>", DELAY, "'delay' makes a delay equation"),
        ("<sbml ", f"<sbml {PACKAGE}", "package 'comp'"),
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml ', "DOCTYPE"),
        ("<sbml ", "<html ", "not with <sbml>"),
        ("</listOfRules>", "", "not well-formed"),
        ("<ci> total </ci>", "<ci> totl </ci>", "Unknown identifier 'totl'"),
        ('id="total" value="1"', 'id="total"', "'total' has no finite value"),
        ('id="total"', 'id="A"', "second definition"),
        ("<ci> total </ci>", "<apply><abs/>" * 9000 + "<cn>1</cn>" + "</apply>" * 9000, "levels"),
        ("<ci> total </ci>", "<cn>1</cn>" * 9000, "operands"),
    ],
    ids=lambda text: text[:16],
)
def test_what_cannot_be_represented_is_refused_by_name_and_line(read, old, new, reason):
    with pytest.raises(ModelError, match=r"line \d+ of") as fault:
        read(TRANSPORT.replace(old, new, 1))
    assert reason in str(fault.value)


def test_a_missing_library_is_named(read, monkeypatch):
    monkeypatch.setattr(reading, "find_spec", lambda name: None)
    with pytest.raises(ModelError, match="pip install python-libsbml"):
        read(TRANSPORT)
