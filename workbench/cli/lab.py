"""Starting JupyterLab on a notebook that opens a study or a model file."""

import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from workbench.cli.reading import is_model_file, read_model
from workbench.errors import WorkbenchError
from workbench.report.notebook import v4, written
from workbench.report.writing import write_text
from workbench.study.storage.folder import FolderArchive

FIRST_CELL = """\
from workbench import Study
from workbench.models.ginzburg_landau import ginzburg_landau

study = Study(ginzburg_landau())
study.start("r").run(to=1.2)
study"""
MODEL_CELL = """\
from workbench import Study, read_model

model = read_model({})
study = Study(model)
study"""
EXAMPLES = "workbench-examples"  # the folder that they are copied to
OFFER = f"""\
There are more examples in the folder `{EXAMPLES}`. Begin with
[the Ginzburg–Landau equation]({EXAMPLES}/ginzburg_landau_1d.ipynb)."""


def launch(study: Path | None, options: Sequence[str], reading: Mapping[str, Any]) -> int:
    """JupyterLab keeps its token, and listens on this machine only."""
    if find_spec("jupyterlab") is None:
        raise WorkbenchError('JupyterLab is missing. Get it with: pip install "jupyterlab>=4.2"')
    notebook = prepared(study, **reading)
    command = [sys.executable, "-m", "jupyterlab", str(notebook)]
    if not any(option.startswith(("--ip", "--ServerApp.ip")) for option in options):
        command.append("--ip=127.0.0.1")
    with subprocess.Popen([*command, *options], cwd=notebook.parent) as server:
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:  # the terminal sent it to Jupyter too, which asks what to do
                continue


def prepared(study: Path | None, **reading: Any) -> Path:
    """The notebook to open. One that exists is the user's, and is left as it is.

    In place of a study may stand a model file, with the keywords for `read_model`.
    """
    if study is None:
        path = Path.cwd() / "workbench.ipynb"
        cells = [v4.new_code_cell(FIRST_CELL), v4.new_markdown_cell(OFFER)]
        if copy_examples(path.with_name(EXAMPLES)):
            print(f"The example notebooks are in {path.with_name(EXAMPLES)}")
    elif is_model_file(study):
        read_model(study, **reading)  # so that a fault shows in the terminal, at once
        path = study.resolve().with_name(f"{study.name}-lab.ipynb")
        if reading and path.exists():
            print(f"{path} exists and is left as it is. Give the options to read_model in it.")
        reading |= {"mesh": str(reading["mesh"].resolve())} if "mesh" in reading else {}
        keywords = "".join(f", {name}={value!r}" for name, value in reading.items())
        cells = [v4.new_code_cell(MODEL_CELL.format(repr(study.resolve().name) + keywords))]
    else:
        FolderArchive.open(study, readonly=True)
        study = study.resolve()
        path = study.with_name(f"{study.name}-lab.ipynb")
        code = f"from workbench import Study\n\nstudy = Study.open({study.name!r})\nstudy"
        cells = [v4.new_code_cell(code)]
    return path if path.exists() else write_text(path, written(cells))


def copy_examples(target: Path) -> bool:
    """Copies that the user may change, unless that folder exists. Returns whether it did not."""
    package = Path(__file__).parents[1]
    installed = package / "examples"  # in a clone they lie beside the package
    if target.exists():
        return False
    target.mkdir()
    for path in (installed if installed.is_dir() else package.with_name("examples")).iterdir():
        if path.is_file():
            shutil.copyfile(path, target / path.name)
    return True
