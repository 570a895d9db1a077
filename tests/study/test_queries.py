import networkx as nx
import numpy as np
import pytest

from workbench import ODE, ModelError, StopReason, Study

# Orbits of radius² = 1 − λ² join the Hopf points at λ = ∓1; w has a pitchfork at λ = 1.5.
BRIDGE = ODE(
    {"u": "g*u - v", "v": "g*v + u", "w": "(lambda - 1.5)*w - w^3"},
    {"lambda": -1.5, "a": 1.0},
    where={"g": "a - lambda^2 - u^2 - v^2"},
)
CUBIC = ODE({"u": "r + a*u - u**3"}, {"r": -1.0, "a": 1.0})


@pytest.fixture(scope="module")
def study():
    study = Study(BRIDGE, max_step=0.15)
    rest = study.start("lambda").run(to=2)
    assert study.unexplored() == rest.special()
    rest.special("hopf")[0].switch().run(to=2)
    return study


def test_an_orbit_branch_is_joined_to_the_hopf_point_that_it_ends_in(study):
    rest, cycles = study.branches
    first, second = rest.special("hopf")
    assert cycles.stop_reason is StopReason.HOPF
    edges = study.graph.edges
    assert edges[cycles[-1].id, second.id] == {"relation": "joins"}
    assert edges[first.id, cycles[0].id] == {"relation": "switch", "z": (1.0,), "side": 1}
    assert edges[rest[0].id, rest[1].id] == {"relation": "step"}
    assert study.unexplored() == rest.special("branch")


def test_switching_twice_in_one_direction_is_noticed():
    study = Study(ODE({"w": "r*w - w^3"}, {"r": -1}))
    point = study.start("r").run(to=1).special("branch")[0]
    upper = point.switch()
    with pytest.warns(UserWarning, match="already leaves"):
        assert point.switch(z=[-2], side=-1) == upper
    lower = point.switch(side=-1)
    assert study.graph.edges[point.id, lower[0].id]["side"] == -1
    assert study.unexplored() == []
    upper.remove(), lower.remove()
    assert study.unexplored() == [point]


def test_the_tree_has_a_node_for_each_branch(study):
    hopf = study.branches[0].special("hopf")[0]
    assert list(study.tree.edges(data="point")) == [(0, 1, hopf.id)]
    assert study.tree.nodes[1]["kind"] == "orbit"
    with pytest.raises(nx.NetworkXError, match="Frozen"):
        study.tree.add_node(2)


def test_a_path_takes_the_short_way_and_lineage_the_historical_one(study):
    rest, cycles = study.branches
    first, second = rest.special("hopf")
    assert study.path(second, cycles[-2].id) == [second, cycles[-1], cycles[-2]]
    assert cycles[1].lineage() == [*rest[: first.id + 1], cycles[0], cycles[1]]


def test_separate_starts_have_no_path():
    study = Study(CUBIC)
    a, b = (study.start("r", {"u": -1.3})[0] for _ in range(2))
    with pytest.raises(ModelError, match="No path"):
        study.path(a, b)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("lambda > 0.5 and norm < 0.6", lambda t: (t["lambda"] > 0.5) & (t.norm < 0.6)),
        (
            "−1 < lambda ≤ 5e-1 or not stable",
            lambda t: t["lambda"].between(-1, 0.5, "right") | ~t.stable,
        ),
        ("abs(lambda)^2 + norm**2 > 2*a", lambda t: t["lambda"] ** 2 + t.norm**2 > 2),
        ("kind in ('hopf', \"branch\")", lambda t: t.kind != "regular"),
        ("not period > 7", lambda t: t.branch == 1),
        ("norm < 9**9**9**9 and\n branch == 0", lambda t: t.branch == 0),
    ],
)
def test_conditions_in_text_choose_the_same_rows_as_functions(study, where, expected):
    rows = study.points(where=where)
    assert 0 < len(rows) < len(study.points())
    assert rows.equals(study.points(where=expected))


def test_conditions_combine_with_kind_and_stability(study):
    assert list(study.points("hopf", where="lambda > 0")["lambda"]) == [pytest.approx(1)]
    assert set(study.points(stable=True, where="abs(lambda) < 0.9")["branch"]) == {1}
    assert Study(CUBIC).points("fold", True, "r > 0 and kind == 'fold'").empty


def test_an_undamped_pendulum_is_marginal_and_neither_stable_nor_unstable():
    study = Study(ODE({"x": "v", "v": "-g*sin(x) - c*v"}, {"g": 1, "c": 0}))
    undamped, damped = study.start("g").run(to=2), study.start("g", parameters={"c": 0.1})
    inverted = study.start("g", {"x": 3})
    assert set(undamped.table["stability"]) == {"marginal"} and undamped[-1].unstable == 0
    assert [b[0].stable for b in (undamped, damped, inverted)] == [None, True, False]
    assert list(study.points(stable=True)["branch"]) == [damped.id]
    assert list(study.points(stable=False)["branch"]) == [inverted.id]
    assert len(study.points(where="stability == 'marginal'")) == len(undamped)


def test_a_parameter_named_stability_keeps_its_column():
    branch = Study(ODE({"u": "stability - u"}, {"stability": 2})).start("stability")
    assert list(branch.table["stability"]) == [2] and branch[0].stability == "stable"


def test_unknown_stability_is_neither_stable_nor_unstable():
    study = Study(CUBIC, stability=False)
    study.start("r", {"u": -1.3})
    for asked in ({"stable": True}, {"stable": False}, {"where": "not stable"}):
        assert study.points(**asked).empty


@pytest.mark.parametrize(
    "where",
    [
        *("__import__('os').getcwd()", "norm.real > 0", "norm = 1", "norm", "", "kind > 1"),
        *("[n for n in kind]", "kind * 9999999999 == 'a'", "norm > 0 & a > 0", "kind in ()"),
        *("(" * 900 + "stable" + ")" * 900, "-" * 1900 + "a", "1" * 400 + " > a", "a\0", 3),
        lambda t: t.norm > 0 and t.a > 0,
        lambda t: t.norm,
    ],
    ids=range(17),
)
def test_a_bad_condition_is_refused_with_an_example(study, where):
    with pytest.raises(ModelError, match=r"0\.5"):
        study.points(where=where)


def test_misspelt_names_get_a_suggestion(study):
    with pytest.raises(ModelError, match="Did you mean 'norm'"):
        study.points(where="nrm > 1")
    with pytest.raises(ModelError, match="Did you mean 'hopf'"):
        study.points("hopff")


@pytest.mark.parametrize("r", [0.0, 0.2, 0.3848, -1.0, -1.001, 0.9])
def test_coexisting_states_are_the_roots_of_the_cubic(r):
    study = Study(CUBIC)
    branch = study.start("r", {"u": -1.3}).run(bounds=(-1.5, 1))
    branch[-1].start("r").run(to=0.8)  # the same solutions a second time
    count, rows = len(study.points()), study.coexisting("r", r)
    roots = np.sort([u.real for u in np.roots([-1, 0, 1, r]) if abs(u.imag) < 1e-9])
    assert list(rows["norm"]) == pytest.approx(np.abs(roots), abs=1e-8)
    assert list(rows["stable"]) == list(3 * roots**2 > 1)
    assert len(study.points()) == count


@pytest.mark.parametrize("value", [0.3, -0.99999])
def test_coexisting_solutions_include_orbits(study, value):
    rows = study.coexisting("lambda", value)
    assert list(rows["type"]) == ["steady", "orbit"]
    assert list(rows["stable"]) == [False, True]
    assert rows["norm"][1] == pytest.approx(np.sqrt(1 - value**2), rel=1e-4)
    assert study.coexisting("lambda", 5).empty


def test_solutions_at_other_parameters_do_not_coexist():
    study = Study(CUBIC)
    study.start("r", {"u": -1.3}, {"a": 0}).run(to=2)
    assert list(study.coexisting("r", 1)["norm"]) == [pytest.approx(1)]
    study.start("r", {"u": -1.3}).run(to=-0.5)
    with pytest.raises(ModelError, match="different values of a"):
        study.coexisting("r", 1)
    assert study.coexisting("r", 1, {"a": 1}).empty
