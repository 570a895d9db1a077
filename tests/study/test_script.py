import numpy as np
import pandas as pd
import pytest
import skfem

from workbench import (
    ODE,
    PDE,
    Dirichlet,
    Flux,
    Gauge,
    Model,
    Reflection,
    Study,
    Translation,
    domains,
)
from workbench.modelling.records import to_record

HOPF = {"u": "r*u - v - u*(u^2 + v^2)", "v": "r*v + u - a*v*(u^2 + v^2)"}
AWKWARD = ["<script>alert(1)</script>", "=1+1", "$x_", "it's \"so\"\n'''\\", '"\nraise SystemExit']


def replayed(study, **names):
    exec(study.script(), names)
    return names["study"]


def assert_replays(study, **names):
    again = replayed(study, **names)
    pd.testing.assert_frame_equal(again.points(), study.points(), check_exact=True)
    assert again.script() == study.script()
    return again


def test_the_script_reads_as_one_would_have_typed_it():
    study = Study(ODE({"u": "r*u - u^3"}, {"r": -1}))
    rest = study.start("r").run(to=1)
    rest.special("branch")[0].switch(side=-1).run(bounds=(-np.inf, 0.5)).name = "lower"
    assert study.script().split("\n\n")[2:] == [
        "study = Study(model)\n"
        'branch0 = study.start("r")\n'
        "branch0.run(to=1.0)\n"
        'branch1 = branch0.special("branch")[0].switch(side=-1)\n'
        "branch1.run(bounds=(None, 0.5))",
        'branch1.name = "lower"\n',
    ]


def test_every_kind_of_call_replays_to_the_same_points():
    study = Study(ODE(HOPF, {"r": -0.5, "a": 1}), max_step=0.2)
    rest = study.start("r", {"u": lambda: 0.01}, {"a": 1.5}).run(to=0.5, at=[0.25])
    cycles = rest.special("hopf")[0].switch(z=[1 + 1j], time="fourier").run(steps=3).step()
    cycles[2].start("a").run(steps=2, max_step=0.1)
    rest[-1].start("a").remove()
    study.undo()
    rest.reverse().run(steps=3)
    rest[3].start("a").remove()
    rest.special("user")[0].simulate(1, perturb={"u": 0.1})
    trajectory = study.simulate(30, {"u": 0.7}, {"r": 0.5})
    study.start_orbit("r", trajectory).step()
    circle = lambda t: {"u": 0.7 * np.cos(t), "v": 0.7 * np.sin(t)}  # noqa: E731
    study.start_orbit("r", circle, 2 * np.pi, {"r": 0.5})
    again = replayed(study)
    pd.testing.assert_frame_equal(again.points(), study.points(), rtol=1e-9)
    assert again.trajectories[0].final == study.trajectories[0].final


def test_a_point_is_named_as_it_stood_when_it_was_used():
    study = Study(ODE({"u": "r + a*u - u^3"}, {"r": 0, "a": 1}))
    branch = study.start("r").run(steps=30)
    branch.special("fold")[0].simulate(0.1)
    branch[4].start("a")
    branch.run(bounds=(-1, 1)).reverse()
    branch.special("fold")[0].simulate(0.1)
    again = assert_replays(study)
    assert [t.final for t in again.trajectories] == [t.final for t in study.trajectories]


def test_a_stopped_run_replays_as_far_as_it_came():
    study = Study(ODE({"u": "r - u"}, {"r": 0}))
    branch = study.start("r")
    study.subscribe(lambda: len(branch) == 5 and study.stop())
    branch.run(to=1)
    assert replayed(study).points().equals(study.points())


def test_guesses_that_are_arrays_and_refined_points_replay():
    equations, boundary = {"u": "laplace(u) + r*exp(u)"}, {"u": Dirichlet(0)}
    study = Study(PDE(domains.interval(0, 1, 6), equations, {"r": 1}, boundary=boundary))
    upper = study.start("r", {"u": lambda x: 16 * x * (1 - x)})
    lower = study.start("r", study.simulate(1).final).run(bounds=(0.9, 4))
    lower.special("fold")[0].refine().refine().branch.step()
    assert upper[0].norm > 2
    assert "guess=trajectory0.final" in study.script()
    assert_replays(study)


def test_names_and_notes_stay_text():
    study = Study(ODE({"u": "r - u"}, {"r": 0}))
    branch, trajectory = study.start("r").run(steps=2), study.simulate(1)
    branch.hidden = True
    for text in AWKWARD:
        for item in (study, branch, branch[1], trajectory):
            item.name = item.note = text
        again = replayed(study)
        for item in (again, again.branches[0], again.point(1), again.trajectories[0]):
            assert item.name == item.note == text
    assert again.branches[0].hidden


def test_a_handwritten_model_is_left_to_its_author():
    model = Model.from_functions(lambda u, p: p["r"] - u, lambda u, p: -np.eye(1), 1, {"r": 0})
    study = Study(model)
    study.start("r").run(to=1)
    assert_replays(study, model=model)


@pytest.mark.parametrize(
    ("domain", "call"),
    [
        (domains.interval(-np.pi, 0.1, 5, periodic=True), "interval"),
        (domains.rectangle((0, 1), (-2, 0.3), (3, 4), periodic="y"), "rectangle"),
        (domains.box((0, 1), (0, 2), (0, 3), 2), "box"),
        (domains.disk(2, 0.7), "disk"),
        (domains.disk(2, 0.7, symmetry=3), "disk"),
        (domains.polygon(3, 2, 0.7), "polygon"),
        (domains.polygon(5, 2, 0.7), "polygon"),
        (domains.from_skfem(skfem.MeshTri.init_lshaped()), "Domain"),
        (domains.from_skfem(skfem.MeshLine(np.array([0, 0.1, 1]))), "Domain"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_mesh_is_rebuilt_exactly(domain, call):
    study = Study(PDE(domain, {"u": "laplace(u)"}))
    assert f"domains.{call}(" in study.script()
    (before, old), (after, new) = to_record(study.model), to_record(replayed(study).model)
    assert before == after and old.keys() == new.keys()
    assert all(np.array_equal(old[name], new[name]) for name in old)


def test_all_of_a_models_arguments_are_written():
    model = PDE(
        domains.rectangle((0, 1), (0, 1), 3, periodic="x"),
        {"u": "laplace(u) + q", "v": "laplace(v)", "w": "laplace(w) - λ*w"},
        {"λ": 2},
        where={"q": "u*v"},
        boundary={"u": Dirichlet(0), "v": {"top": Flux("-v"), "bottom": Dirichlet("λ")}},
        order={"w": 2},
        mass={"w": 0, "u": {"u": 1, "v": "λ"}},
        observables={"mass of u": "mean(u)"},
        symmetries=[Translation("x"), Gauge("u", "v"), Reflection("x", odd="w")],
    )
    assert to_record(replayed(Study(model)).model)[0] == to_record(model)[0]


def test_a_run_that_an_exploration_left_is_not_called_stopped(tmp_path):
    model = ODE({"u": "a*u - u**3"}, {"a": -1})
    with Study.create(tmp_path / "study", model) as study:
        study.start("a")
        study.explore((-1, 1), steps=3)
    script = Study.open(tmp_path / "study", readonly=True).script()
    assert "the exploration went no further" in script and "stopped" not in script
