"""What is found depends neither on units and numbering, nor on how the run is made."""

from dataclasses import dataclass, field
from functools import cache
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import skfem
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from workbench import ODE, PDE, Dirichlet, StopReason, Study
from workbench.orbits.time_mesh import TIME_TOLERANCES


@dataclass(frozen=True)
class System:
    """A steady branch in p, then a switch at the first special point of each branch in turn."""

    equations: dict
    start: float
    targets: tuple
    kinds: tuple  # of the special points, by branch
    guess: dict = field(default_factory=dict)
    mesh: object = None
    boundary: tuple = ()


def line(cells):
    return skfem.MeshLine(np.linspace(0, np.pi, cells + 1))


SYSTEMS = {
    "lorenz": System(
        {"a": "10*(b - a)", "b": "p*a - b - a*c", "c": "a*b - 8/3*c"},
        0.0,
        (30, 30, 23),
        (["branch"], ["hopf"], []),
    ),
    "glycolysis": System(
        {"a": "-a + 0.08*b + a^2*b", "b": "p - 0.08*b - a^2*b"}, 0.0, (1.2,), (["hopf", "hopf"],)
    ),
    "competition": System(
        {"a": "a*(1 - a - 0.5*b)", "b": "b*(p - b - 0.8*a)"},
        0.1,
        (3, 3),
        (["branch"], ["branch"]),
        {"a": 1},
    ),
    "hard oscillator": System(
        {"a": "b", "b": "(p + a^2 - a^4)*b - a"}, -0.3, (0.3, 0.1), (["hopf"], ["fold"])
    ),
    "roessler": System(
        {"a": "-b - c", "b": "a + p*b", "c": "2 + c*(a - 4)"},
        0.05,
        (0.2, 0.35, 0.36),
        (["hopf"], ["period_doubling"], []),
        {"c": 0.5, "b": -0.5},
    ),
    "ignition": System(
        {"a": "laplace(a) + p*b*exp(a/(1 + 0.22*a))", "b": "laplace(b) + 1 - b"},
        0.0,
        (1,),
        (["fold", "fold"],),
        mesh=skfem.MeshTri.init_tensor(np.linspace(0, 4, 5), np.linspace(0, 3, 5)),
        boundary=("a",),
    ),
    "pattern": System(
        {"a": "laplace(a) + p*a + a^3 - a^5 - b", "b": "laplace(b) + a - 3*b"},
        0.0,
        (2, 2),
        (["branch"], ["fold"]),
        mesh=line(8),
        boundary=("a", "b"),
    ),
    "waves": System(
        {"a": "laplace(a) + p*a - 2*b + a^3 - a^5", "b": "laplace(b) + 2*a + p*b"},
        0.0,
        (2, 1.1),
        (["hopf"], ["fold"]),
        mesh=line(4),
        boundary=("a", "b"),
    ),
}


@dataclass(frozen=True)
class Units:
    """The powers of ten by which the numbers are multiplied, and a seed for the numbering."""

    fields: tuple = (0, 0, 0)
    parameter: int = 0
    rate: int = 0
    sign: int = 1  # of the parameter
    seed: int | None = None


PLAIN = Units()


def renumbered(mesh, random):
    order = random.permutation(mesh.nvertices)
    cells = np.argsort(order)[mesh.t][:, random.permutation(mesh.nelements)]
    return type(mesh)(np.ascontiguousarray(mesh.p[:, order]), np.ascontiguousarray(cells))


def begin(system, units, study=Study):
    """The first point, with capital letters for the fields and the parameter in those units."""
    names, mesh = list(system.equations), system.mesh
    sizes = {name: 10.0**power for name, power in zip(names, units.fields, strict=False)}
    unit = units.sign * 10.0**units.parameter
    if units.seed is not None:
        random = np.random.default_rng(units.seed)
        names, mesh = random.permutation(names).tolist(), mesh and renumbered(mesh, random)
    equations = {n.upper(): f"{sizes[n] * 10.0**units.rate}*({system.equations[n]})" for n in names}
    where = {name: f"{name.upper()}/{size}" for name, size in sizes.items()} | {"p": f"P/({unit})"}
    options = {"parameters": {"P": unit * system.start}, "where": where}
    if mesh is None:
        model = ODE(equations, **options)
    else:
        walls = {name.upper(): Dirichlet(0) for name in system.boundary}
        model = PDE(mesh, equations, boundary=walls, **options)
    guess = {name.upper(): sizes[name] * value for name, value in system.guess.items()}
    return study(model).start("P", guess), unit


def criticality(point, units):
    """That of a fold says on which side of it the orbits lie, so it turns with the parameter."""
    mirrored = {"supercritical": "subcritical", "subcritical": "supercritical"}
    turned = point.kind == "fold" and units.sign < 0
    return mirrored.get(point.criticality, point.criticality) if turned else point.criticality


def survey(name, events, units=PLAIN, study=Study, run=None, **options):
    """All labels, and all numbers in plain units."""
    system, labels, numbers = SYSTEMS[name], [], []
    branch, unit = begin(system, units, study)
    for index, (target, expected) in enumerate(zip(system.targets, system.kinds, strict=True)):
        branch = branch.special()[0].switch() if index else branch.configure(**options)
        branch = run(branch, unit * target) if run else branch
        branch.run(to=unit * target, steps=400)
        kinds, places = events(branch)
        assert (kinds, branch.stop_reason) == (expected, StopReason.TARGET)
        labels += [(criticality(p, units), p.multiplicity, p.unstable) for p in branch.special()]
        labels.append(branch[-1].unstable)
        numbers += [place / unit for place in places]
        if branch.kind == "orbit":
            numbers.append(branch[-1].period * 10.0**units.rate)
    return labels, numbers


@cache
def plain(name, events):
    return survey(name, events)


def assert_same(found, name, events):
    labels, numbers = plain(name, events)
    assert found[0] == labels
    # An orbit's phase and its steps decide its time mesh, so it is the same to that tolerance only.
    system = SYSTEMS[name]
    spatial_orbits = system.mesh is not None and "hopf" in system.kinds[0]
    assert found[1] == pytest.approx(
        numbers, rel=TIME_TOLERANCES["radau"][spatial_orbits], abs=1e-8
    )


def few(count):
    return settings(max_examples=count, phases=[Phase.explicit, Phase.generate])


each_system = pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.long] * (n == "roessler")) for n in SYSTEMS]
)
powers = st.integers(-6, 6)
any_units = st.builds(
    Units,
    st.tuples(powers, powers, powers),
    powers,
    powers,
    st.sampled_from([1, -1]),
    st.integers(0, 99),
)


@each_system
@few(2)
@given(units=any_units)
@example(units=Units((6, -6, 0), -6, 6, -1, 3))
@example(units=Units((-6, 6, -6), 6, -6))
def test_units_and_numbering_change_no_special_point(events, name, units):
    assert_same(survey(name, events, units), name, events)


def test_orbits_leave_a_zero_state_whose_fields_have_very_unequal_units(events):
    name = "hard oscillator"
    assert_same(survey(name, events, Units((6, -4, -1), -4, -5, 1, 83)), name, events)


def test_a_mode_sizes_its_fields_beside_a_far_larger_one_of_second_order(events):
    assert_same(survey("lorenz", events, Units((-6, -4, 6), 3, 2, -1, 53)), "lorenz", events)


@pytest.mark.long
@each_system
@few(30)
@given(units=any_units)
def test_many_more_units_change_no_special_point(events, name, units):
    assert_same(survey(name, events, units), name, events)


@each_system
@few(2)
@given(longest=st.sampled_from([0.5, 0.2, 0.1, 0.03]), first=st.floats(0.002, 0.03))
def test_the_step_size_changes_no_special_point(events, name, longest, first):
    assert_same(survey(name, events, max_step=longest, first_step=first), name, events)


@each_system
@few(1)
@given(steps=st.integers(3, 12))
def test_stopping_and_reopening_changes_no_special_point(events, name, steps):
    with TemporaryDirectory() as folder:
        studies = []

        def create(model):
            studies.append(Study.create(f"{folder}/study", model))
            return studies[-1]

        def interrupted(branch, target):
            index = branch.run(to=target, steps=steps).id
            studies[-1].close()
            studies.append(Study.open(f"{folder}/study"))
            return studies[-1].branches[index]

        found = survey(name, events, study=create, run=interrupted)
        studies[-1].close()
    assert_same(found, name, events)


@each_system
def test_the_way_back_meets_the_same_special_points(events, name):
    system = SYSTEMS[name]
    branch = begin(system, PLAIN)[0].run(to=system.targets[0])
    if len(system.targets) > 1 and system.kinds[1] != ["branch"]:
        branch = branch.special()[0].switch().run(to=system.targets[1])
    kinds, places = events(branch)
    back = branch[-1].start("P")  # which faces the way in which the parameter grows
    if branch[-1].parameters["P"] > branch[-2].parameters["P"]:
        back.reverse()
    while len(back.special()) < len(kinds) and len(back) < 200:
        back.step()
    assert events(back) == (kinds[::-1], pytest.approx(places[::-1], rel=1e-6, abs=1e-8))
