"""Starting JupyterLab on a notebook that opens a study."""

import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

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


def launch(study: Path | None, options: Sequence[str]) -> int:
    """JupyterLab keeps its token, and listens on this machine only."""
    if find_spec("jupyterlab") is None:
        raise WorkbenchError('JupyterLab is missing. Get it with: pip install "jupyterlab>=4.2"')
    notebook = prepared(study)
    command = [sys.executable, "-m", "jupyterlab", str(notebook)]
    if not any(option.startswith(("--ip", "--ServerApp.ip")) for option in options):
        command.append("--ip=127.0.0.1")
    with subprocess.Popen([*command, *options], cwd=notebook.parent) as server:
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:  # the terminal sent it to Jupyter too, which asks what to do
                continue


def prepared(study: Path | None) -> Path:
    """The notebook to open. One that exists is the user's, and is left as it is."""
    path, cell = Path.cwd() / "workbench.ipynb", FIRST_CELL
    if study is not None:
        FolderArchive.open(study, readonly=True)
        study = study.resolve()
        path = study.with_name(f"{study.name}-lab.ipynb")
        cell = f"from workbench import Study\n\nstudy = Study.open({study.name!r})\nstudy"
    return path if path.exists() else write_text(path, written([v4.new_code_cell(cell)]))
