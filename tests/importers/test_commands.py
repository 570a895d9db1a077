"""Model files in the command line, and the choice of their format."""

import shutil
import zipfile
from pathlib import Path
from unittest import mock

import nbformat
import pytest

from workbench import PDE, ModelError, Study, read_model
from workbench.cli import lab, main

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def neuron(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copy(EXAMPLES / "morris_lecar.ode", tmp_path / "it's a neuron.ode"))


def test_lab_opens_on_the_model(neuron):
    with mock.patch.object(lab.subprocess, "Popen") as server:
        server.return_value.__enter__.return_value.wait.return_value = 0
        assert main(["lab", neuron.name, "--time", "1", "--port=8899"]) == 0
    *_, notebook, _, port = server.call_args.args[0]
    assert port == "--port=8899"
    names = {}
    exec(nbformat.read(notebook, as_version=4).cells[0].source, names)
    assert names["study"].model.field_names == ("V", "w")


def test_a_plan_runs_on_an_imported_model_and_the_study_stands_alone(neuron, capsys):
    assert main(["info", str(neuron)]) == 0
    assert "Iapp = 60" in capsys.readouterr().out
    assert main(["run", str(neuron), "-o", "study"]) == 1
    assert "Add --plan FILE" in capsys.readouterr().err
    Path("plan.toml").write_text('[[branch]]\nstart = "Iapp"\nto = 100')
    assert main(["run", str(neuron), "--plan", "plan.toml", "-o", "study"]) == 0
    neuron.unlink()
    study, names = Study.open("study", readonly=True), {}
    exec(study.script(), names)
    for each in (study, names["study"]):
        assert each.points("hopf")["Iapp"].item() == pytest.approx(93.8576, abs=1e-4)


def test_the_content_decides_the_format(tmp_path):
    path = tmp_path / "model.ode"
    shutil.copy(EXAMPLES / "ginzburg_landau.toml", path)
    assert isinstance(read_model(path), PDE)
    path.write_text('equations.u = "-u"')
    assert read_model(str(path)).field_names == ("u",)
    path.write_text(
        '[domain]\nshape = "interval"\nx = [0, 1]\nspectral = true\n[equations]\nu = "laplace(u)"'
    )
    assert read_model(path).domain.spectral
    for text, reason in [
        ("[equations]\nu = r*u", "not valid TOML"),
        ("", "no differential equation"),
        ("par a=1\n" + "#" * 2**20, "larger than"),
    ]:
        path.write_text(text)
        with pytest.raises(ModelError, match=reason):
            read_model(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.xml", "<sbml/>")
    with pytest.raises(ModelError, match="Unpack it"):
        read_model(path)
