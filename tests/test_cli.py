import re
import signal
import subprocess
import sys
from pathlib import Path

import meshio
import nbformat
import pandas as pd
import pytest
from workbench.models.ginzburg_landau import ginzburg_landau

from workbench import PDE, Dirichlet, Flux, Reflection, Study, domains
from workbench.cli import lab, main
from workbench.cli.plans import read_plan
from workbench.modelling.records import to_record
from workbench.study.storage.segments import Segment

ROOT = Path(__file__).parent.parent
PITCHFORK = """\
name = "Fourche à trois dents"
note = '''two
lines'''
[equations]
u = "r*u - u^3"
[parameters]
r = -1
[[branch]]
name = "rest"
start = "r"
to = 1
[[branch]]
from = "rest"
point = "branch"
side = -1
to = "pi/4"
"""


@pytest.fixture
def workbench(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder with an awkward name, and gives its code, output and errors."""
    (tmp_path / "mes études").mkdir()
    monkeypatch.chdir(tmp_path / "mes études")

    def command(line, toml=None):
        if toml is not None:
            Path("m.toml").write_bytes(toml if isinstance(toml, bytes) else toml.encode())
        return main(line.split()), *capsys.readouterr()

    return command


def test_run_again_changes_nothing_and_the_other_commands_read_it(workbench):
    first = workbench("run m.toml -o s", PITCHFORK)
    files = sorted(Path("s").iterdir())
    assert first[0] == 0 and workbench("run m.toml -o s") == first
    assert sorted(Path("s").iterdir()) == files
    study = Study.open("s")
    assert study.branches[1][-1].norm == pytest.approx(0.785398163**0.5)
    code, out, _ = workbench("info s --check")
    assert code == 0 and "Fourche à trois dents" in out and "switched from point" in out
    assert workbench("export s -o b.csv --branch 1")[0] == workbench("report s -o r.html")[0] == 0
    assert len(pd.read_csv("b.csv")) == len(study.branches[1])
    assert "two\nlines" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_files_are_read_however_they_were_saved(tmp_path, encoding, ending):
    (tmp_path / "m.toml").write_bytes(PITCHFORK.replace("\n", ending).encode(encoding))
    labels = read_plan(tmp_path / "m.toml").labels
    assert labels == {"name": "Fourche à trois dents", "note": "two\nlines"}


def test_a_code_page_is_asked_for_and_not_guessed(workbench):
    code, _, said = workbench("run m.toml -o s", PITCHFORK.encode("cp1252"))
    assert code == 1 and re.search("Line 1 .* --encoding cp1252", said)
    assert workbench("run m.toml -o s --encoding cp1252")[0] == 0
    assert Study.open("s").name == "Fourche à trois dents"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("[equations]", "[equation]", "Did you mean 'equations'"),
        ('"r*u - u^3"', "r*u", "line 5.*need quotes"),
        ('"r*u - u^3"', "“r*u”", "straight quotes"),
        ('"r*u - u^3"', "\"open('x')\"", "equation for 'u'"),
        ("r = -1", "λ = -1", '"λ" = 1'),
        ("r = -1", "r = -1,5", "decimals a point"),
        ("r = -1", "r = true", "parameter 'r'"),
        ('start = "r"', 'start = "q"', "'rest'.*Unknown parameter 'q'"),
        ('from = "rest"', 'from = "rst"', r"\] 2.*Did you mean 'rest'"),
        ('point = "branch"', 'point = "brunch"', "Did you mean 'branch'"),
        ('to = "pi/4"', 'to = "9**9**9**9"', "to"),
        ('to = "pi/4"', "", "how far"),
        ('to = "pi/4"', "too = 1", "Did you mean 'to'"),
        ("side = -1", "settings = { maxstep = 1 }", "Did you mean 'max_step'"),
        ("[parameters]", '[domain]\nshape = "mesh"\nfile = "a.msh"\n[parameters]', "key 'file'"),
        ("[parameters]", '[domain]\nshape = "interval"\n[parameters]', "range of x"),
        ("[parameters]", '[[symmetry]]\nkind = "gauge"\n[parameters]', "needs the key 'real'"),
    ],
)
def test_a_mistake_is_named_before_anything_is_computed(workbench, old, new, said):
    code, _, complaint = workbench("run m.toml -o s", PITCHFORK.replace(old, new))
    assert code == 1 and re.search(said, complaint)
    assert not Path("s").exists()


def test_other_errors_are_messages_too(workbench):
    code, out, said = workbench("run m.toml -o s", PITCHFORK.replace("side", "index = 3\nside"))
    assert code == 1 and "Branch 0" in out and "has 1 points of the kind 'branch'" in said
    for line, toml, said in [
        ("run m.toml -o s", PITCHFORK.replace("u^3", "u^5"), "equations.*changed"),
        ("run none.toml -o t", None, "Cannot read"),
        ("run m.toml -o m.toml", PITCHFORK, "never overwritten"),
        ("info t", None, "no study"),
        ("lab t", None, "no study"),
        ("export s -o x.csv --branch 7", None, r"no branch 7. It has \[0\]"),
        ("report s -o x.doc", None, r"\.html"),
    ]:
        code, _, complaint = workbench(line, toml)
        assert code == 1 and re.match(f"workbench: error: .*{said}", complaint)


def test_a_branch_that_falls_short_changes_the_exit_code(workbench):
    toml = '[equations]\nu = "1 - u^2 - r"\n[parameters]\nr = 0\n[settings]\nnatural = true\n'
    code, _, said = workbench("run m.toml -o s", toml + "[[branch]]\nstart='r'\nguess={u=1}\nto=2")
    assert code == 3 and "incomplete" in said


def test_notes_cannot_steer_the_terminal(workbench):
    workbench("run m.toml -o s", PITCHFORK.replace("dents", r"\u001b[2J"))
    assert r"\x1b[2J" in workbench("info s")[1]


def test_the_example_is_the_catalogues_model():
    plan = read_plan(ROOT / "examples" / "ginzburg_landau.toml")
    assert Study(plan.model).script() == Study(ginzburg_landau()).script()


@pytest.mark.parametrize(("index", "count"), [(0, 3), (1, 1), (2, 2)])
def test_the_manuals_files_run(workbench, index, count):
    manual = (ROOT / "docs" / "cli.md").read_text("utf-8")
    toml = re.findall(r"```toml\n(.*?)```", manual, re.S)[index]
    assert workbench("run m.toml -o s", toml)[0] == 0
    assert len(Study.open("s").branches) == count


def test_boundaries_symmetries_and_a_mesh_file_are_read(tmp_path):
    square = meshio.Mesh([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1.0, 0]], [("quad", [[0, 1, 2, 3]])])
    square.write(tmp_path / "square.vtu")
    (tmp_path / "m.toml").write_text("""
        domain = { shape = "mesh", order = 2 }
        equations = { u = "laplace(u)", v = "laplace(v)" }
        parameters = { r = 1 }
        boundary.u = { dirichlet = 0 }
        boundary.v.top = { flux = "-r*v" }
        symmetry = [{ kind = "reflection", axis = "x", odd = ["u"] }]
        branch = [{ start = "r", steps = 1 }]
    """)
    expected = PDE(
        domains.read(tmp_path / "square.vtu"),
        {"u": "laplace(u)", "v": "laplace(v)"},
        {"r": 1},
        boundary={"u": Dirichlet(0), "v": {"top": Flux("-r*v")}},
        order=2,
        symmetries=[Reflection("x", odd="u")],
    )
    model = read_plan(tmp_path / "m.toml", mesh=tmp_path / "square.vtu").model
    assert to_record(model)[0] == to_record(expected)[0]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_job_resumes_with_the_same_command(workbench, monkeypatch, stop):
    workbench("run m.toml -o unbroken", PITCHFORK)
    write = Segment.write

    def signalled(segment, *rest):
        write(segment, *rest)
        if segment.first == segment.last and segment.first in (3, 12, 35):
            signal.raise_signal(stop)

    monkeypatch.setattr(Segment, "write", signalled)
    for _ in range(3):
        code, _, said = workbench("run m.toml -o s")
        assert code == 130 and said.startswith("workbench: stopped. Every point")
    assert workbench("run m.toml -o s")[0] == 0
    pd.testing.assert_frame_equal(Study.open("s").points(), Study.open("unbroken").points())


def test_lab_opens_the_study_on_loopback_and_keeps_the_users_notebook(workbench, monkeypatch):
    workbench("run m.toml -o it's", PITCHFORK)
    started, popen = [], subprocess.Popen

    def jupyter(command, cwd):
        started.append(command)
        return popen([sys.executable, "-c", ""], cwd=cwd)

    monkeypatch.setattr(lab.subprocess, "Popen", jupyter)
    assert workbench("lab it's --no-browser")[0] == 0
    *_, notebook, address, option = started[0]
    assert (address, option) == ("--ip=127.0.0.1", "--no-browser")
    names = {}
    exec(nbformat.read(notebook, as_version=4).cells[0].source, names)
    assert len(names["study"].branches) == 2
    Path(notebook).write_text("mine")
    workbench("lab it's")
    assert Path(notebook).read_text() == "mine"


def test_lab_offers_the_examples_and_keeps_the_users_copies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = Path("workbench-examples", "ginzburg_landau_1d.ipynb")
    assert example.as_posix() in nbformat.read(lab.prepared(None), as_version=4).cells[1].source
    assert nbformat.read(example, as_version=4).cells
    example.write_text("mine")
    lab.prepared(None)
    assert example.read_text() == "mine"
