"""Linear conservation laws are found from the equations, and held without a declaration."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.optimize import brentq

from workbench import ODE, PDE, Conserved, Dirichlet, Flux, ModelError, Study, Translation, domains
from workbench.symmetry.conservation import found_laws

pytestmark = pytest.mark.filterwarnings("error")

LINE, RING = (domains.interval(0, np.pi, cells=10, periodic=glued) for glued in (False, True))
ENZYME = {"E": "-r1 + r2", "S": "-r1 + r3", "C": "r1 - r2", "P": "r2 - r3"}
RATES = {"r1": "k*E*S - 1e3*C", "r2": "10*C", "r3": "0.3*P"}


def laws(model, varied="p"):
    return list(found_laws(model, model.parameters, varied))


def product(enzyme, substrate, k=1e8):
    def excess(c):
        return k * (enzyme - c) * (substrate - c - c / 0.03) - 1010 * c

    return brentq(excess, 0, enzyme, xtol=1e-30) / 0.03


@pytest.mark.parametrize(
    ("equations", "options", "expected"),
    [
        ({"a": "-2*p*a^2 + 2*b", "b": "p*a^2 - b"}, {}, ["a + 2*b"]),
        ({"a": "p*(b - a)*(1 + a)", "b": "p*a + p*a^2 - p*b - p*a*b"}, {}, ["a + b"]),
        (
            {"a": "0.1*3*b - p*a/(1 + a)", "b": "1e-12*p*a/(1 + a) - 3e-13*b"},
            {},
            ["a + 1000000000000*b"],
        ),
        ({"a": "(b - a)/p", "b": "(a - b)/q"}, {}, ["p*a + q*b"]),
        ({"a": "b - a", "b": "a - b"}, {"mass": {"a": "q"}}, ["q*a + b"]),
        ({"a": "j", "b": "-j", "j": "b - p*a - j"}, {"mass": {"j": 0}}, ["a + b"]),
        ({"a": "sin(t)*b - a", "b": "a - sin(t)*b"}, {}, ["a + b"]),
        ({"a": "b - a - z*a", "b": "a - b"}, {}, ["a + b"]),
        ({"a": "b - a - p*a", "b": "a - b"}, {}, []),
        ({"a": "1e20*q*(b - a) - q^2*a", "b": "1e20*q*(a - b)"}, {}, []),
        ({"a": "b - a + 1e-30", "b": "a - b"}, {}, []),
        ({"a": "b - a", "b": "a - b"}, {"mass": {"a": "1 + a^2"}}, []),
    ],
)
def test_the_laws_of_an_ode_are_found_and_no_others(equations, options, expected):
    assert laws(ODE(equations, {"p": 0.0, "q": 3, "z": 0}, **options)) == expected


@pytest.mark.parametrize(
    ("domain", "equations", "options", "expected"),
    [
        (LINE, {"u": "laplace(u) - u*v", "v": "div(u*grad(v)) + u*v"}, {}, ["u + v"]),
        (LINE, {"u": "laplace(u)"}, {"boundary": {"u": {"left": Dirichlet(0)}}}, []),
        (LINE, {"u": "laplace(u)"}, {"boundary": {"u": Flux("-u")}}, []),
        (
            LINE,
            {"u": "laplace(u)", "v": "laplace(v)"},
            {"boundary": {"u": Flux("v - u"), "v": Flux("u - v")}},
            ["u + v"],
        ),
        (LINE, {"u": "laplace(w)", "w": "u^3 - u - laplace(u) - w"}, {"mass": {"w": 0}}, ["u"]),
        (
            RING,
            {"u": "-laplace(w) - w - u*dx(u)", "w": "laplace(u) - w"},
            {"mass": {"w": 0}},
            ["u"],
        ),
        (LINE, {"u": "laplace(u) - u*dx(u)"}, {}, []),
        (RING, {"u": "laplace(u) - dx(u*v)", "v": "laplace(v) - v*dx(u)"}, {}, ["u"]),
        (RING, {"u": "laplace(u) - dx(sin(2*x)*u)"}, {}, ["u"]),
        (RING, {"u": "laplace(u) - dx(sin(p*x)*u)"}, {}, []),
        (RING, {"u": "laplace(u) - dx(x*u)"}, {}, []),
        (LINE, {"u": "laplace(u) + u - u^3 - mean(u - u^3)"}, {}, ["u"]),
        (LINE, {"u": "(1 + (x > 1))*laplace(u)"}, {}, ["u/(1 + (-1 + x > 0))"]),
        (LINE, {"u": "laplace(u)"}, {"symmetries": [Translation("x")]}, []),
        (LINE, {"u": "laplace(u)"}, {"symmetries": [Conserved("2*u", 1)]}, []),
    ],
)
def test_the_laws_of_a_pde_respect_its_boundary(domain, equations, options, expected):
    assert laws(PDE(domain, equations, {"p": 2}, **options)) == expected


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_random_network_in_random_units_has_the_laws_of_its_stoichiometry(seed):
    rng = np.random.default_rng(seed)
    change, units = rng.integers(-2, 3, (6, rng.integers(2, 7))), 10 ** rng.uniform(-9, 9, 6)
    rates = {f"r{j}": f"{10 ** rng.uniform(-9, 9)}*p*c{j}*c{j - 1 if j else 5}^2" for j in range(6)}
    equations = {
        f"c{i}": " + ".join(f"{units[i] * n}*r{j}" for j, n in enumerate(row))
        for i, row in enumerate(change)
    }
    found = laws(ODE(equations, {"p": 1}, rates))
    assert len(found) == null_space(change.T).shape[1]
    for law in found:
        factors = ODE(dict.fromkeys(equations, law)).jacobian(np.ones(6), {}).toarray()[0] * units
        assert np.abs(factors @ change).max() <= 1e-12 * np.abs(factors).max()


def test_an_enzyme_cycle_keeps_both_totals_of_its_guess():
    model = ODE(ENZYME, {"k": 1e8}, RATES)
    assert "conserves E + C, S + C + P" in repr(model)
    assert laws(model, "k") == ["E + C", "S + C + P"]
    branch = Study(model).start("k", {"E": 1e-8, "S": 1e-5}).run(to=2e8)
    assert branch[-1].fields["P"] == pytest.approx(product(1e-8, 1e-5, 2e8), rel=1e-8, abs=0)
    assert branch[0].stable and len(branch[0].eigenvalues()) == 2


def test_a_declared_level_wins_and_the_other_law_is_added():
    model = ODE(ENZYME, {"k": 1e8, "T": 2e-5}, RATES, symmetries=[Conserved("P + S + C", "T")])
    last = Study(model).start("T", {"E": 1e-8, "S": 1e-5}).run(to=3e-5)[-1]
    assert last.fields["P"] == pytest.approx(product(1e-8, 3e-5), rel=1e-8, abs=0)


def test_a_law_of_one_parameter_value_holds_until_that_parameter_is_varied():
    model = ODE({"a": "b - p*a - leak*a", "b": "p*a - b"}, {"p": 1, "leak": 0})
    last = Study(model).start("p", {"a": 4}).run(to=3)[-1]
    assert (last.fields["a"], *last.eigenvalues()) == pytest.approx((1, -4))
    with pytest.raises(ModelError, match="only while 'leak' is 0"):
        last.start("leak")


def test_orbits_curves_storage_and_replay_agree_with_the_reduced_system(tmp_path):
    # The Hopf normal form, with a store s that takes up what x gives: x + s is conserved.
    rates = {"f": "(p + q*(x + s))*x - y - x*(x^2 + y^2)"}
    equations = {"x": "f", "y": "x + (p + q*(x + s))*y - y*(x^2 + y^2)", "s": "-f"}
    with Study.create(tmp_path / "study", ODE(equations, {"p": -3, "q": 1}, rates)) as study:
        (hopf,) = study.start("p", {"s": 2}).run(to=-1).special()
        assert (hopf.parameters["p"], hopf.criticality) == (pytest.approx(-2), "supercritical")
        end = hopf.follow("q").run(steps=3)[-1].parameters
        assert end["q"] != 1 and end["p"] == pytest.approx(-2 * end["q"])
        hopf.switch().step()
        guess = {"x": "cos(t)", "y": "sin(t)", "s": "2 - cos(t)"}
        study.start_orbit("p", guess, period=6.3, parameters={"p": -1.01})
    with Study.open(tmp_path / "study") as study:
        for branch in list(study.branches)[2:]:
            last = branch.run(steps=1)[-1]
            radial = np.exp(-4 * np.pi * (last.parameters["p"] + 2))
            assert last.multipliers() == pytest.approx([radial], rel=1e-3)
            assert last.fields["x"] + last.fields["s"] == pytest.approx(2)
        replayed = {}
        exec(study.script(), replayed)
        assert replayed["study"].branches[3][-1].norm == pytest.approx(last.norm)


def test_cahn_hilliard_separates_at_its_spinodal_and_keeps_its_mass():
    equations = {"u": "laplace(w)", "w": "u^3 - u - p*laplace(u) - w"}
    model = PDE(LINE, equations, {"p": 1}, mass={"w": 0}, order=2, observables={"m": "mean(u)"})
    (onset,) = Study(model).start("p", {"u": 0.2}).run(to=0.7).special()
    assert onset.parameters["p"] == pytest.approx(1 - 3 * 0.2**2, rel=1e-4)
    pattern = onset.switch().run(to=0.7)
    assert pattern.table["m"].to_numpy() == pytest.approx(0.2) and pattern[-1].stable


def test_a_sum_that_nothing_transports_gets_advice_that_works():
    equations = {"u": "laplace(u) - u", "a": "b - p*a", "b": "p*a - b"}
    with pytest.warns(UserWarning, match=r"keep a \+ b at each point"):
        Study(PDE(LINE, equations, {"p": 1})).start("p")


def test_pasted_advice_is_right_for_laws_that_rest_on_an_identity():
    equations, guess = ENZYME | {"C": "r1*(sin(S)^2 + cos(S)^2) - r2"}, {"E": 1e-8, "S": 1e-5}
    with warnings.catch_warnings(record=True, action="always") as caught:
        Study(ODE(equations, {"k": 1e8}, RATES)).start("k", guess)
    advice = [Conserved(law) for law in re.findall(r'Conserved\("(.*?)"\)', str(caught[0].message))]
    first = Study(ODE(equations, {"k": 1e8}, RATES, symmetries=advice)).start("k", guess)[0]
    assert first.fields["P"] == pytest.approx(product(1e-8, 1e-5), rel=1e-8, abs=0)
