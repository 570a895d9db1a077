"""A model file says what Python can say, and can be edited between runs."""

import re
from math import pi, sqrt

import numpy as np
import pytest
from workbench.models.taylor_couette import taylor_couette

from workbench import PDE, Dirichlet, Study, domains
from workbench.cli import main
from workbench.cli.plans import read_plan
from workbench.fluids import Outflow, Scalar, Slip, Velocity, boussinesq, navier_stokes
from workbench.modelling.records import to_record

PITCHFORK = """
equations = { u = "r*u - u^3" }
parameters = { r = -0.2 }
[[branch]]
name = "rest"
start = "r"
to = 0.1
[[branch]]
from = "rest"
point = "branch"
side = -1
to = 0.25
"""
HOPF = """
equations = { x = "r*x - 2*y - x*(x^2 + y^2)", y = "r*y + 2*x - y*(x^2 + y^2)" }
parameters = { r = 1 }
"""


@pytest.fixture
def run(tmp_path, capsys):
    def command(text, *options, code=0, file="m.toml"):
        (tmp_path / file).write_text(text, "utf-8")
        status = main(["run", str(tmp_path / file), "-o", str(tmp_path / "s"), *options])
        command.said = "".join(capsys.readouterr())
        assert status == code, command.said
        return Study.open(tmp_path / "s", readonly=True) if (tmp_path / "s").exists() else None

    return command


def couette():
    model = taylor_couette(cells=(2, 3))
    return PDE(**model.arguments() | {"observables": {}})


def step():
    x = [domains.graded(-2, 0, 2, ratio=1 / 4), 1, pi]
    domain = domains.grid(x, [-1, 0, 1], without="(x < 0)*(y < 0)")
    sides = {"left": Velocity("y*(1 - y)", 0), "right": Outflow()}
    return navier_stokes(domain, "1/r", {"r": 2}, sides, force=[0, "x"], elements="taylor-hood")


def convection():
    plates = {"bottom": Dirichlet(1), "top": Dirichlet(0)}
    square = domains.rectangle((0, 1), (0, 1), 2)
    return boussinesq(square, 1, "r*T", {"T": Scalar(2, plates)}, {"r": 2}, Slip())


def sieve():
    domain = domains.perforated([-2, -1, 1, 2], [-2, -1, 1, 2], [0.5, 1])
    domain = domains.named(domain, {"lid": "y > 1.9"}, {"west": "x < 0"})
    equations, boundary = {"u": "laplace(u)", "v": "west*u - v"}, {"u": {"lid": Dirichlet("r")}}
    return PDE(domain, equations, {"r": 2}, None, boundary, {"u": 2}, discontinuous=["v"])


FILES = {
    couette: """
        parameters = { Re = 40, Gamma = 4, eta = 0.6 }
        shape = { x = "eta/(1 - eta) + x", y = "Gamma*y" }
        flow = { viscosity = "1/Re" }
        symmetry = [{ kind = "reflection", axis = "y", odd = "v" }]
        branch = [{ start = "Re", steps = 1 }]
        [domain]
        shape = "grid"
        axisymmetric = true
        x = { range = [0, 1], cells = 2, ratio = 3, both = true }
        y = { range = ["-1/2", 0.5], cells = 3, ratio = 3, both = true }
        [boundary.flow]
        left = { velocity = [0, 0, 1] }
        bottom = { velocity = [0, 0, 0] }
        top = { velocity = [0, 0, 0] }
    """,
    step: """
        parameters = { r = 2 }
        flow = { viscosity = "1/r", force = [0, "x"], elements = "taylor-hood" }
        boundary.flow = { left = { velocity = ["y*(1 - y)", 0] }, right = { outflow = 0.0 } }
        branch = [{ start = "r", steps = 1 }]
        [domain]
        shape = "grid"
        x = [{ range = [-2, 0], cells = 2, ratio = "1/4" }, 1, "pi"]
        y = [-1, 0, 1]
        without = "(x < 0)*(y < 0)"
    """,
    convection: """
        parameters = { r = 2 }
        domain = { shape = "rectangle", x = [0, 1], y = [0, 1], cells = 2 }
        flow = { viscosity = 1, buoyancy = "r*T", scalars.T.diffusivity = 2 }
        boundary.flow = { slip = [] }
        boundary.T = { bottom = { dirichlet = 1 }, top = { dirichlet = 0 } }
        branch = [{ start = "r", steps = 1 }]
    """,
    sieve: """
        equations = { u = "laplace(u)", v = "west*u - v" }
        parameters = { r = 2 }
        boundary.u.lid = { dirichlet = "r" }
        branch = [{ start = "r", steps = 1 }]
        [domain]
        shape = "perforated"
        x = [-2, -1, 1, 2]
        y = [-2, -1, 1, 2]
        radii = [0.5, 1]
        parts = { lid = "y > 1.9" }
        regions = { west = "x < 0" }
        order = { u = 2 }
        discontinuous = ["v"]
    """,
}


@pytest.mark.parametrize("python", FILES)
def test_the_file_gives_the_model_that_python_does(tmp_path, python):
    (tmp_path / "m.toml").write_text(FILES[python])
    found, expected = to_record(read_plan(tmp_path / "m.toml").model), to_record(python())
    assert found[0] == expected[0]
    assert all(np.allclose(found[1][name], array) for name, array in expected[1].items())


def test_orbits_and_steady_states_start_from_simulations_and_the_reverse(run):
    text = f"""{HOPF}
        [[branch]]
        name = "cycles"
        from = "transient"
        orbit = "r"
        to = 1.21
        [[branch]]
        orbit = "r"
        guess = {{ x = "2*cos(2*t)", y = "2*sin(2*t)" }}
        period = "pi"
        parameters = {{ r = 4 }}
        steps = 0
        [[branch]]
        from = "decay"
        start = "r"
        steps = 1
        hidden = true
        [[simulation]]
        name = "transient"
        guess = {{ x = 0.5 }}
        duration = "5*pi"
        tolerance = 1e-4
        [[simulation]]
        name = "decay"
        guess = {{ x = 0.5 }}
        parameters = {{ r = -1 }}
        duration = 3
        [[simulation]]
        from = "cycles"
        point = "last"
        perturb = 0
        duration = 1
        samples = 3
    """
    study = run(text)
    cycles, guessed, rest = study.branches
    assert (cycles[-1].period, cycles[-1].norm) == pytest.approx((pi, 1.1), rel=1e-4)
    assert guessed[0].norm == pytest.approx(2, rel=1e-4)
    assert rest.hidden and rest[0].parameters == {"r": -1}
    assert list(study.trajectories[2].table["norm"]) == pytest.approx([1.1] * 3, rel=1e-3)
    assert run(text).script() == study.script()


def test_a_point_is_refined_on_a_shape_about_an_axis(run):
    """The first Dirichlet eigenvalue of a disk of radius R is (j₀,₁/R)²."""
    study = run("""
        domain = { shape = "interval", x = [0, 1], cells = 6, order = 2, axisymmetric = true }
        shape = { x = "R*x" }
        equations = { u = "laplace(u) + r*u - u^3" }
        parameters = { r = 1, R = 2 }
        boundary.u.right = { dirichlet = 0 }
        branch = [
            { name = "rest", start = "r", to = 2 },
            { from = "rest", point = "branch", refine = true },
        ]
    """)
    limit = study.branches[1][0].extrapolated["r"]
    assert limit == pytest.approx((2.404825557695773 / 2) ** 2, rel=1e-6)


@pytest.mark.long
def test_searches_run_after_the_branches_and_add_nothing_the_second_time(run):
    text = """
        equations = { u = "(r - u^2)*(u - 3) + a" }
        parameters = { r = 1, a = 0 }
        settings = { max_step = 0.2 }
        branch = [{ start = "r", guess = { u = 1 } }]
        deflate = { parameter = "r", guess = [{ u = 2.8 }], count = 2 }
        sweep = { parameter = "r", over = { a = ["1/10"] }, bounds = [-1, 2], guess = { u = 1 } }
        explore = { bounds = [-1, 2], depth = 0 }
    """
    study = run(text)
    found = study.coexisting("r", 2, {"a": 0})["norm"]
    assert sorted(found) == pytest.approx([sqrt(2), sqrt(2), 3])
    assert 0.1 in set(study.points()["a"])
    assert len(run(text).points()) == len(study.points())


@pytest.mark.parametrize(
    ("old", "new", "u"),
    [
        ("side = -1", "side = 1", 0.5),
        ("side = -1", "side = -1\nat = 0.1", -0.5),
        ("side = -1", "side = -1\nsettings = { max_step = 0.08 }", -0.5),
        ('start = "r"', 'start = "r"\nparameters = { r = -2 }', -0.5),
        ("[[branch]]\nname", "[settings]\nmax_step = 0.07\n[[branch]]\nname", -0.5),
    ],
)
def test_an_edited_entry_replaces_its_branch(run, old, new, u):
    run(PITCHFORK)
    study = run(PITCHFORK.replace(old, new))
    assert "was removed" in run.said and "warning" not in run.said
    assert [branch.name for branch in study.branches] == ["rest", ""]
    assert study.branches[1].id > 1 and study.branches[1][-1].fields["u"] == pytest.approx(u)
    assert run(PITCHFORK.replace(old, new)).script() == study.script()


def test_a_search_that_ran_out_of_budget_is_finished_by_the_next_run(run):
    text = PITCHFORK + "[explore]\nbounds = [-2, 2]\n"
    run(text + "points = 2", code=3)
    assert [branch[-1].parameters["r"] for branch in run(text).branches] == [2, 2]


def test_a_file_can_ask_for_verification(run, tmp_path, capsys):
    run(f'{HOPF}verify = true\nbranch = [{{ start = "r", steps = 2 }}]')
    assert main(["verify", str(tmp_path / "s")]) == 0
    assert capsys.readouterr().out in run.said


def test_a_further_target_keeps_the_branch_even_with_new_settings(run):
    run(PITCHFORK)
    study = run(PITCHFORK.replace("to = 0.25", "to = 1\nsettings = { max_step = 0.2 }"))
    assert [branch.id for branch in study.branches] == [0, 1]
    assert study.branches[1][-1].fields["u"] == pytest.approx(-1)


def test_steps_count_from_the_start_of_the_branch(run):
    for steps, points in [(2, 3), (4, 5), (4, 5), (6, 7), (3, 7)]:
        text = f'{HOPF}branch = [{{ start = "r", steps = {steps}, bounds = [-inf, 9] }}]'
        assert [len(branch) for branch in run(text).branches] == [points]


def test_only_an_edit_removes_a_branch(run, tmp_path):
    head, rest, left = PITCHFORK.split("[[branch]]")
    right = left.replace("-1", "1")
    run("[[branch]]".join([head, rest, left, right]))
    with Study.open(tmp_path / "s") as study:
        study.start("r", parameters={"r": -3}).name = "by hand"
    assert len(run("[[branch]]".join([head, rest, right])).branches) == 4
    assert "Branch 1 has no entry" in run.said
    other = "[[branch]]".join([head, rest, '\nstart = "r"\nparameters = { r = -4 }\nsteps = 1'])
    assert len(run(other, file="other.toml").branches) == 5
    failing = PITCHFORK.replace('start = "r"', 'start = "r"\nguess = { u = 1e200 }')
    assert len(run(failing, code=1).branches) == 5


def test_a_named_entry_replaces_a_branch_that_has_no_record_of_it(run, tmp_path):
    (tmp_path / "m.toml").write_text(PITCHFORK)
    with Study.create(tmp_path / "s", read_plan(tmp_path / "m.toml").model) as study:
        study.start("r", parameters={"r": -3}).name = "rest"
    assert [branch.id for branch in run(PITCHFORK).branches] == [1, 2]


@pytest.mark.parametrize(
    ("addition", "said"),
    [
        ("[[simulation]]\nguess = { u = 1 }", "for how long"),
        ("[[simulation]]\nduration = 1\nguess = { w = 1 }", "'w'"),
        ('[[simulation]]\nname = "rest"\nduration = 1', "is a simulation"),
        ('[[simulation]]\nname = "a"\nfrom = "a"\nduration = 1', "leads back"),
        ('[[branch]]\norbit = "r"\nto = 1', "a guess in t and a period"),
        ("[explore]\ndepth = 1", "needs the key 'bounds'"),
        ("[explore]\nbounds = [0, 1]\nexecutor = 2", "Unknown key 'executor'"),
        ('[sweep]\nparameter = "r"\nbounds = [0, 1]\nover = { q = [1] }', "parameter 'q'"),
        ('[flow]\nviscosity = 1\n[domain]\nshape = "disk"', "own choice of 'equations'"),
        ('[shape]\nx = "r*x"', r"need a \[domain\]"),
        ('[domain]\nshape = "grid"\nx = [0, 1]\nz = [0, 1]', "grid lines y"),
        ('[domain]\nshape = "disk"\naxisymmetric = "no"', "true or false"),
    ],
)
def test_a_mistake_is_named_before_anything_is_computed(run, addition, said):
    assert run(PITCHFORK + addition, code=1) is None
    assert re.search(said, run.said)
